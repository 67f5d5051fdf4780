"""What the checkpoints in tests/fixtures hold. Run with a release's library to write that release's files:

CHEMGP_LIBRARY=... PYTHONPATH=its/python python tests/python/fixture_cases.py tests/fixtures/vN
"""

import json
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

from chemgp import InvalidArgumentError, Model, Search


def morse(x):
    between = x.reshape(-1, 1, 3) - x.reshape(1, -1, 3)
    r = np.linalg.norm(between, axis=2) + 1e3 * np.eye(x.size // 3)
    y = np.exp(-1.4 * (r - 2.5))
    return float((y * (y - 2)).sum() / 2), ((2.8 * y * (1 - y) / r)[..., None] * between).sum(axis=1).ravel()


def morse_in_nm(x):
    energy, gradient = morse(10 * x)
    return 96.485 * energy, 964.85 * gradient


def bumps(x):
    return float(np.sin(2 * x[0]) * np.cos(x[1]) + x[-1] ** 2), np.array(
        [2 * np.cos(2 * x[0]) * np.cos(x[1]), -np.sin(2 * x[0]) * np.sin(x[1]), *np.zeros(x.size - 2)]
    ) + 2 * x[-1] * np.eye(x.size)[-1]


def parabola(x):
    return [x[0] ** 2], [2 * x[0], 0]


def butterfly(angle, shake=0.0):
    out, up = 2.165 * np.cos(angle), 2.165 * np.sin(angle)
    return np.array([1.25, 0, 0, -1.25, 0, 0, 0, out, up, 0, -out, up]) + shake * np.sin(7.0 * np.arange(12) ** 2)


def taught(model, surface, centre, count):
    for x in centre + np.random.default_rng(0).uniform(-0.3, 0.3, (count, len(centre))):
        model.add_obs(x, *surface(x))
    return model


def models():
    symmetric = Model([29] * 4)
    symmetric.set_symmetry([[1, 0, 2, 3], [0, 1, 3, 2]])
    yield "symmetry", taught(symmetric, morse, butterfly(0.7), 3)
    mirrored = Model.cartesian(2, noise=1e-6)
    mirrored.set_symmetry(matrices=[[[1, 0], [0, -1]]])
    yield "mirror", taught(mirrored, bumps, np.ones(2), 4)
    grid = Model.cartesian(2, solver="ski", noise=1e-4, interpolation="cubic", cg_tolerance=1e-10)
    grid.set_array("grid_bounds", [0, 0, 2, 2])
    grid.set_array("grid_points", [30, 20])
    yield "grid", taught(grid, bumps, np.ones(2), 8)
    yield "reduced", taught(Model.cartesian(5, noise=1e-4), bumps, np.ones(5), 6).reduced(3)
    trained = taught(Model([29, 29, 47, 29], anisotropic=True, train_noise=True), morse, butterfly(0.7), 5)
    trained.train_fps(4)
    yield "trained", trained
    partial = taught(Model.cartesian(2, profile="cubic", noise=1e-6), bumps, np.ones(2), 4)
    partial.add_batch([[0.5, 0.5]], gradients=[[1.0, 0.0]], known=[[True, False]])
    yield "partial", partial
    counts = Model.cartesian(1, likelihood="poisson", cg_tolerance=1e-10)
    counts.add_batch(np.linspace(0, 3, 8)[:, None], [0, 1, 4, 6, 3, 1, 0, 2])
    yield "counts", counts
    tailed = Model.cartesian(2, noise=1e-6)
    tailed.set_tail(1, parabola)
    yield "tail", taught(tailed, bumps, np.ones(2), 4)
    saddle = Search.saddle(Model([29] * 4), butterfly(0.3, 0.1))
    saddle.run(morse)
    yield "stationary-point", saddle.model()
    # The first release took this cutoff of 60 Å because it came before its unit.
    late = Model([29, 29], cutoff=6.0)
    with suppress(InvalidArgumentError):
        late.set(length_unit="nm")
        yield "late-unit", late


def morse_on_a_grid(x):
    energy, gradient = morse(x)
    return energy + 1e-3 * np.cos(30 * x).sum(), gradient - 0.03 * np.sin(30 * x)


def morse_with_a_wrong_start(x):
    energy, gradient = morse(x)
    return energy + 3.0 * np.array_equal(x, butterfly(0.8, 0.05)), gradient


def softer_morse(x):
    energy, gradient = morse(1.02 * x)
    return 0.9 * energy, 0.9 * 1.02 * gradient


def one_atom_crystal(x):
    cell = np.reshape(x, (4, 3))[1:]
    vectors = np.array([n for n in np.ndindex(5, 5, 5) if n != (2, 2, 2)]) @ cell - 2 * cell.sum(axis=0)
    lengths = np.linalg.norm(vectors, axis=1)
    decay = np.exp(-1.5 * (lengths - 2.6))
    virial = np.einsum("p,pi,pj->ij", 0.45 * (decay - decay**2) / lengths, vectors, vectors)
    return 0.15 * (decay**2 - 2 * decay).sum(), np.append(np.zeros(3), virial / abs(np.linalg.det(cell)))


SURFACES = {
    "crystal": one_atom_crystal,
    "grid-ripple": morse_on_a_grid,
    "set-aside": morse_with_a_wrong_start,
    "bayesian": bumps,
    "units": morse_in_nm,
}


def searches():
    """Each with the calls to make before saving; None stops at the first confirming probe."""
    copper, ends = Model([29] * 4), [butterfly(0.955), butterfly(-0.955)]
    yield "bayesian", Search.bayesian(Model.cartesian(2), [0, 0], [2, 2], max_calls=20), 15
    yield "push", Search.saddle_from_minimum(copper, ends[0], butterfly(0.8) - ends[0], max_energy=5.0), 2
    yield "dimer", Search.saddle(copper, butterfly(0.3, 0.1), method="dimer"), 3
    yield "confirming", Search.saddle(copper, butterfly(0.3, 0.1)), None
    yield "strict", Search.band(copper, ends, strict=True, images=5), 9
    yield "confirming-band", Search.band(copper, ends, images=5), None
    yield "working-set", Search.minimum(Model([29] * 4, max_gp_points=3), butterfly(0.4, 0.2), tolerance=1e-4), 6
    in_nm = Model([29] * 4, length_unit="nm", energy_unit="kj/mol")
    yield "units", Search.minimum(in_nm, butterfly(0.5, 0.1) / 10, tolerance=5.0, norm="rms"), 2
    yield "grid-ripple", Search.saddle(copper, butterfly(0.3, 0.1)), 6
    yield "set-aside", Search.minimum(copper, butterfly(0.8, 0.05), tolerance=1e-4), 5
    yield "path", Search.reaction_path(copper, butterfly(0.02, 0.01)), 9
    vibrations = Search.vibrations(copper, ends[0], [2, 3])
    vibrations.set_array("masses", [60, 61, 62, 63])
    yield "vibrations", vibrations, 4
    scan = Search.scan(copper, ends[0], [2, 0, 1, 3], [80, 100, 130])
    scan.hold([0, 1]), scan.hold_to_plane(0, [1, 1, 0])
    yield "scan", scan, 5
    yield "process", Search.process(copper, ends[0], butterfly(0.7) - ends[0], prefactors=True), 20
    yield "exploration", Search.exploration(copper, ends[0], pushes=3), 25
    yield "reaction", Search.reaction(copper, ends, temperature=500.0), 40
    yield "steered", Search.saddle_from_bonds(copper, butterfly(0.3, 0.1), breaking=[(2, 3)], given="guess"), 3
    yield "grid-scan", Search.scan_several(copper, ends[0], [[0, 1], [2, 3]], [[2.5, 2.6], [2.5, 2.7]], grid=True), 4
    guided = Search.saddle(copper, butterfly(0.3, 0.1))
    guided.set_guide(softer_morse)
    yield "guided", guided, 2
    cell = 1.9 * (1 - np.eye(3))
    crystal = Model([29], cell=cell, variable_cell=1, pressure=0.01, strain_xy=0)
    yield "crystal", Search.minimum(crystal, [np.zeros(3), *cell], symmetry_tolerance=1e-3, stress_tolerance=1e-4), 2
    yield "stopped", Search.minimum(copper, butterfly(0.8)), 100


def advanced(search, surface, calls):
    lines = []
    search.set_log(lines.append)
    if calls == 3:
        search.ask(), search.tell_failure()
    before = search.to_bytes()
    while search.calls < (calls or 100) and (x := search.ask()) is not None:
        before = search.to_bytes()
        search.tell(*surface(x))
        if calls is None and "confirm" in lines[-1]:
            return Search.from_bytes(before)
    search.ask()
    return search


def state_of(handle):
    """What a checkpoint must bring back."""
    if isinstance(handle, Search):
        counts = [handle.calls, handle.get("failures"), handle.get("tolerance"), handle.converged]
        waiting = [] if (x := handle.ask()) is None else x
        return [*counts, *waiting, *handle.x, *handle.get_array("history_energies"), *state_of(handle.model())]
    if handle.n_obs == 0:
        return [0, handle.get("cutoff")]
    x = 1.01 * handle.observation(0)[0]
    energy, gradient, _ = handle.predict(x)
    return [handle.n_obs, *handle.get_array("length_scales"), *handle.subset, energy, *gradient]


def write(folder):
    handles = dict(models())
    handles |= {name: advanced(search, SURFACES.get(name, morse), calls) for name, search, calls in searches()}
    # A kind whose format has not changed needs no new files.
    handles = {name: handle for name, handle in handles.items() if f"v{handle.to_bytes()[8]}" == folder.name}
    for name, handle in handles.items():
        handle.save(folder / f"{name}.chemgp")
    lines = [f'"{name}": {json.dumps([float(v) for v in state_of(handle)])}' for name, handle in handles.items()]
    (folder / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
