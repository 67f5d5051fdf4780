"""chemgp-eon on job folders like those of eOn's server, judged by eOn's own potential."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase.build import add_adsorbate, fcc100
from ase.cluster import Octahedron
from ase.constraints import FixAtoms

pyeonclient = pytest.importorskip("pyeonclient")

from chemgp import Search  # noqa: E402
from chemgp.eon import knowledge, main, store  # noqa: E402
from chemgp.eon.searches import Searcher  # noqa: E402
from chemgp.eon.settings import read_settings  # noqa: E402
from chemgp.eon.surface import Point, Surface  # noqa: E402
from chemgp.errors import EvaluationFailed  # noqa: E402

HOP = (0.3, 0.02, 0.0)
CONFIG = {
    "Main": {"job": "process_search"},
    "Potential": {"potential": "eam_al"},
    "Prefactor": {"default_value": "1e12"},
}


def adatom():
    atoms = fcc100("Al", (4, 4, 2), a=4.05, vacuum=8.0, periodic=True)
    add_adsorbate(atoms, "Al", 1.8, "hollow", offset=(1, 1))
    atoms.set_constraint(FixAtoms(mask=(atoms.get_tags() > 0) & (atoms.get_distances(-1, range(33), mic=True) > 3)))
    return atoms


def write_job(folder, changes=None, push=HOP, atoms=None, suffix=""):
    folder.mkdir(parents=True, exist_ok=True)
    atoms, changes = atoms or adatom(), changes or {}
    sections = {name: {**CONFIG.get(name, {}), **changes.get(name, {})} for name in {**CONFIG, **changes}}
    lines = [f"[{name}]\n" + "".join(f"{k} = {v}\n" for k, v in values.items()) for name, values in sections.items()]
    (folder / f"config{suffix}.ini").write_text("".join(lines))
    atoms.write(folder / "pos.con")
    displaced, direction = atoms.copy(), np.zeros((len(atoms), 3))
    direction[-1] = push
    displaced.positions += direction
    displaced.write(folder / f"displacement{suffix}.con")
    np.savetxt(folder / f"direction{suffix}.dat", direction)
    return folder


def results_in(folder, name="results.dat"):
    pairs = map(str.split, (folder / name).read_text().splitlines())
    return {key: value if value[0].isalpha() else float(value) for value, key in pairs}


def truly(path, potential="EAM_AL"):
    """The energy and the free forces of a file, without the client's code."""
    atoms = ase.io.read(path)
    true = pyeonclient.make_potential(getattr(pyeonclient.PotType, potential), pyeonclient.Parameters())
    energy, forces = true.get_ef(atoms.positions, atoms.numbers.astype(np.int64), atoms.cell.array)
    return energy, np.delete(forces, [i for fixed in atoms.constraints for i in fixed.index], axis=0)


@pytest.fixture
def client(monkeypatch):
    monkeypatch.delenv("CHEMGP_EON_SHARED", raising=False)

    def client(folder):
        monkeypatch.chdir(folder)
        assert main([]) == 0
        return results_in(folder)

    return client


@pytest.fixture
def refusal(monkeypatch, capfd):
    def refusal(folder):
        monkeypatch.chdir(folder)
        assert main([]) == 2
        assert not (folder / "results.dat").exists()
        return capfd.readouterr().err

    return refusal


@pytest.fixture
def scratch(tmp_path):
    (tmp_path / "wuid").write_text("0\n")
    return tmp_path


def test_a_process_is_a_saddle_between_two_minima(tmp_path, client):
    results = client(write_job(tmp_path))
    assert (results["termination_reason"], results["job_type"]) == (0, "process_search")
    for name in ("reactant", "saddle", "product"):
        energy, forces = truly(tmp_path / f"{name}.con")
        assert energy == pytest.approx(results[f"potential_energy_{name}"], abs=1e-8)
        assert np.linalg.norm(forces) < 0.01
    reactant, product = (ase.io.read(tmp_path / f"{name}.con") for name in ("reactant", "product"))
    # The next hollow site has two fixed atoms, so it is not quite a copy of the first.
    assert product.positions[-1] - reactant.positions[-1] == pytest.approx([4.05 / 2**0.5, 0, 0], abs=0.15)
    assert results["barrier_reactant_to_product"] == pytest.approx(results["barrier_product_to_reactant"], abs=0.1)
    assert results["prefactor_reactant_to_product"] == results["prefactor_product_to_reactant"] == 1e12
    assert abs(np.loadtxt(tmp_path / "mode.dat")[-1, 0]) > 0.8
    assert results["total_force_calls"] == results["force_calls_saddle"] + results["force_calls_minimization"]


@pytest.mark.parametrize(
    ("metric", "size"),
    [
        ("norm", np.linalg.norm),
        ("max_atom", lambda forces: np.linalg.norm(forces, axis=1).max()),
        ("max_component", lambda forces: np.abs(forces).max()),
        ("rms", lambda forces: np.sqrt(np.mean(forces**2))),
    ],
)
def test_a_minimisation_stops_at_the_first_force_under_its_threshold(tmp_path, client, monkeypatch, metric, size):
    sizes, evaluate = [], Surface.evaluate

    def noting(surface, x):
        point = evaluate(surface, x)
        sizes.append(size(point.gradient[surface.is_free.any(axis=1)]))
        return point

    monkeypatch.setattr(Surface, "evaluate", noting)
    changes = {"Main": {"job": "minimization"}, "Optimizer": {"convergence_metric": metric, "converged_force": 0.002}}
    results = client(write_job(tmp_path, changes))
    energy, forces = truly(tmp_path / "min.con")
    assert results["termination_reason"] == 0 and results["potential_energy"] == pytest.approx(energy)
    assert size(forces) < 0.002 <= min(sizes[:-1]) and results["total_force_calls"] == len(sizes)


def test_a_minimisation_keeps_to_its_moves_and_iterations(tmp_path, client):
    changes = {"Main": {"job": "minimization"}, "Optimizer": {"max_move": 0.01, "max_iterations": 2}}
    assert client(write_job(tmp_path, changes))["termination_reason"] == 1
    moves = np.linalg.norm(ase.io.read(tmp_path / "min.con").positions - adatom().positions, axis=1)
    assert 0 < moves.max() < 0.031


def test_a_saddle_search_has_a_threshold_of_its_own(tmp_path, client):
    changes = {"Main": {"job": "saddle_search"}, "Saddle Search": {"converged_force": "1e-4"}}
    results = client(write_job(tmp_path, changes))
    assert results["termination_reason"] == 0 and results["final_eigenvalue"] < 0
    assert np.linalg.norm(truly(tmp_path / "saddle.con")[1]) < 1e-4
    assert results["potential_energy_reactant"] == pytest.approx(truly(tmp_path / "pos.con")[0])


def test_a_recycled_saddle_is_followed_along_its_mode(tmp_path, client):
    pushed = client(write_job(tmp_path / "pushed"))
    recycled = write_job(tmp_path / "recycled")
    shutil.copy(tmp_path / "pushed" / "saddle.con", recycled / "displacement.con")
    shutil.copy(tmp_path / "pushed" / "mode.dat", recycled / "direction.dat")
    results = client(recycled)
    assert results["potential_energy_saddle"] == pytest.approx(pushed["potential_energy_saddle"], abs=1e-4)
    assert results["termination_reason"] == 0 and results["force_calls_saddle"] < pushed["force_calls_saddle"]


@pytest.mark.parametrize("missing", ["displacement.con", "direction.dat"])
def test_either_file_of_a_displacement_will_do(tmp_path, client, missing):
    (write_job(tmp_path, {"Saddle Search": {"displace_magnitude": 0.3}}) / missing).unlink()
    assert client(tmp_path)["termination_reason"] == 0


def test_without_minimising_first_the_reactant_is_as_given(tmp_path, client):
    changes = {"Process Search": {"minimize_first": "false"}, "Structure Comparison": {"distance_difference": 0.5}}
    results = client(write_job(tmp_path, changes))
    assert results["termination_reason"] == 0
    assert results["potential_energy_reactant"] == pytest.approx(truly(tmp_path / "pos.con")[0])


def test_a_free_cluster_has_the_same_saddle_wherever_its_box_cuts_it(tmp_path, client):
    changes = {"Potential": {"potential": "morse_pt"}, "Structure Comparison": {"check_rotation": "true"}}
    atoms, barriers = Octahedron("Pt", 2, latticeconstant=3.9), []
    for name, about in (("middle", None), ("corner", 0.0)):
        atoms.center(vacuum=12.0, about=about)
        results = client(write_job(tmp_path / name, changes, push=(0.3, 0.2, 0.1), atoms=atoms))
        assert results["termination_reason"] == 0
        assert np.linalg.norm(truly(tmp_path / name / "saddle.con", "MORSE_PT")[1]) < 0.01
        barriers.append(results["barrier_reactant_to_product"])
    assert barriers[0] == pytest.approx(barriers[1], abs=1e-3) and barriers[0] > 0.1


def test_prefactors_are_computed_once_for_a_state(scratch, client):
    changes = {"Prefactor": {"default_value": 0}}
    first, second = (client(write_job(scratch / name, changes)) for name in ("0_0", "0_1"))
    assert first["termination_reason"] == 0 and 1e12 < first["prefactor_reactant_to_product"] < 1e14
    assert second["prefactor_reactant_to_product"] == first["prefactor_reactant_to_product"]
    assert first["force_calls_prefactors"] > second["force_calls_prefactors"] == 0


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"Saddle Search": {"max_energy": 0.05}}, 3),
        ({"Saddle Search": {"max_iterations": 2}}, 5),
        ({"Main": {"max_force_calls": 9}}, 5),
        ({"Structure Comparison": {"distance_difference": 4}}, 6),
        ({"Prefactor": {"default_value": 0, "max_value": "1e10"}}, 7),
        ({"Optimizer": {"max_iterations": 4}, "Saddle Search": {"max_iterations": 100}}, 9),
        ({"Saddle Search": {"nonlocal_count_abort": 1, "nonlocal_distance_abort": 0.3}}, 13),
    ],
)
def test_a_bad_search_has_its_status_and_every_file(tmp_path, client, changes, status):
    results = client(write_job(tmp_path, changes))
    assert results["termination_reason"] == status
    assert {"barrier_reactant_to_product", "displacement_saddle_distance", "force_calls_prefactors"} <= set(results)
    assert all((tmp_path / name).exists() for name in ("reactant.con", "saddle.con", "product.con", "mode.dat"))


@pytest.mark.parametrize(
    ("job", "good_calls", "status"),
    [
        ("process_search", 0, 11),
        ("process_search", 8, 11),
        ("saddle_search", 0, 11),
        ("saddle_search", 2, 11),
        ("minimization", 0, 1),
        ("minimization", 2, 1),
    ],
)
def test_a_potential_that_fails(tmp_path, client, monkeypatch, job, good_calls, status):
    evaluate = Surface.evaluate

    def failing(surface, x):
        point = evaluate(surface, x)
        if surface.calls > good_calls:
            raise EvaluationFailed("no self-consistency")
        return point

    monkeypatch.setattr(Surface, "evaluate", failing)
    assert client(write_job(tmp_path, {"Main": {"job": job}}))["termination_reason"] == status


@pytest.mark.parametrize("potential", ["ext_pot", "lammps", "emt"])
def test_one_of_eons_potentials_that_cannot_run(tmp_path, client, potential):
    """The first two lack their files, and the last throws on this slab."""
    assert client(write_job(tmp_path, {"Potential": {"potential": potential}}))["termination_reason"] == 11


def test_failed_prefactors_are_explained_and_not_paid_for_again(scratch, client, monkeypatch, capfd):
    tries = []

    def failing(*_):
        tries.append(1)
        raise RuntimeError("bad Hessian")

    monkeypatch.setattr(pyeonclient, "get_prefactors", failing)
    for name in ("0_0", "0_1"):
        assert client(write_job(scratch / name, {"Prefactor": {"default_value": 0}}))["termination_reason"] == 10
    assert len(tries) == 1 and "bad Hessian" in capfd.readouterr().out


def test_the_reactant_is_never_a_saddle(tmp_path, client, monkeypatch):
    """A cutoff's step in the forces can pass for a negative curvature there."""
    monkeypatch.setattr(Searcher, "_start_climb", lambda self, reactant, *_: Search.minimum(self._model, reactant.x))
    monkeypatch.setattr(Search, "mode", property(lambda search: np.ones_like(search.x)))
    monkeypatch.setattr(Search, "curvature", -20.0)
    assert client(write_job(tmp_path))["termination_reason"] == 16


def test_a_fortran_exponent_holds_in_any_section_and_a_misspelt_section_is_refused(tmp_path, refusal):
    write_job(tmp_path, {"Hessian": {"zero_freq_value": "1D-4"}})
    assert read_settings(tmp_path / "config.ini").parameters.hessian_zero_freq_value == 1e-4
    assert "[optimizer]" in refusal(write_job(tmp_path, {"Optimiser": {"converged_force": 0.001}}))


def test_a_displacement_onto_another_atom_is_one_bad_search(tmp_path, client):
    atoms = adatom()
    neighbour = np.argsort(atoms.get_distances(-1, range(len(atoms))))[1]
    folder = write_job(
        tmp_path, {"Main": {"job": "saddle_search"}}, push=atoms.positions[neighbour] - atoms.positions[-1]
    )
    assert client(folder)["termination_reason"] == 19


@pytest.mark.parametrize(
    ("section", "key", "value"),
    [
        ("Main", "job", "basin_hopping"),
        ("Potential", "potential", "eam_all"),
        ("Saddle Search", "method", "dynamics"),
        ("Saddle Search", "client_displace_type", "random"),
        ("Saddle Search", "nonnegative_displacement_abort", "true"),
        ("Saddle Search", "confine_positive", "true"),
        ("Saddle Search", "zero_mode_abort_curvature", "0.1"),
        ("Surrogate", "use_surrogate", "true"),
        ("Optimizer", "convergence_metric", "largest"),
        ("Optimizer", "converged_force", "0,01"),
        ("Optimizer", "max_move", "-0.1"),
        ("Optimizer", "max_iterations", "2.5"),
        ("Process Search", "minimize_first", "perhaps"),
        ("Prefactor", "rate_estimation", "instanton"),
    ],
)
def test_a_setting_is_refused_by_name(tmp_path, refusal, section, key, value):
    assert f"[{section}] {key}" in refusal(write_job(tmp_path, {section: {key: value}}))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("config.ini", None),
        ("config.ini", "job = minimization"),
        ("config.ini", ""),
        ("pos.con", None),
        ("pos.con", "Al 0 0 0"),
        ("displacement.con", ""),
        ("direction.dat", "1 0 0"),
        ("direction.dat", "x y z"),
    ],
)
def test_a_bad_file_is_named(tmp_path, refusal, name, text):
    path = write_job(tmp_path) / name
    (tmp_path / "results.dat").write_text("0 termination_reason\n")
    path.unlink() if text is None else path.write_text(text)
    assert name in refusal(tmp_path)


def test_settings_of_eons_own_methods_are_named(tmp_path, client, capfd):
    client(write_job(tmp_path, {"Main": {"job": "minimization"}, "Optimizer": {"opt_method": "lbfgs"}}))
    assert "not used, since they steer eOn's own methods: [optimizer] opt_method" in capfd.readouterr().out


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_windows_saves_and_people_type_them(tmp_path, client, encoding):
    clean = client(write_job(tmp_path / "clean", {"Optimizer": {"converged_force": "0.005"}}))
    typed = write_job(tmp_path / "typed", {"optimizer": {"  Converged_Force": "5D-3  # eV/Å"}})
    for path in typed.iterdir():
        path.write_text(path.read_text() + " \n\n", encoding=encoding, newline="\r\n")
    assert client(typed) == clean


def test_a_bundle_of_jobs(tmp_path, monkeypatch):
    write_job(tmp_path, suffix="_0")
    write_job(tmp_path, push=(0.02, 0.3, 0.0), suffix="_1")
    monkeypatch.chdir(tmp_path)
    assert main([]) == 0
    for job in (0, 1):
        assert results_in(tmp_path, f"results_{job}.dat")["termination_reason"] == 0
        assert np.abs(np.loadtxt(tmp_path / f"mode_{job}.dat")[-1]).argmax() == job


def test_a_second_search_from_a_state_uses_the_first(scratch, client, monkeypatch):
    first = client(write_job(scratch / "0_0"))
    second = client(write_job(scratch / "0_1", {"Main": {"random_seed": 7}}, push=(0.25, -0.03, 0.02)))
    monkeypatch.setenv("CHEMGP_EON_SHARED", "off")
    alone = client(scratch / "0_1")
    assert second["termination_reason"] == 0 and second["potential_energy_saddle"] == first["potential_energy_saddle"]
    assert second["total_force_calls"] < alone["total_force_calls"] / 2


@pytest.mark.parametrize("change", ["state", "threshold", "potential file", "forces", "damage"])
def test_what_may_be_wrong_is_not_shared(scratch, client, monkeypatch, capfd, change):
    client(write_job(scratch / "0_0"))
    atoms, evaluate = adatom(), Surface.evaluate
    if change == "state":
        atoms.positions[-1, 2] += 0.01
    elif change == "potential file":
        (scratch / "0_1").mkdir()
        (scratch / "0_1" / "Al.eam").write_text("another table")
    elif change == "forces":
        monkeypatch.setattr(Surface, "evaluate", lambda *given: Point(*np.array(evaluate(*given), object) * [1, 2, 2]))
    elif change == "damage":
        (path,) = scratch.glob("*.npz")
        path.write_bytes(path.read_bytes()[:-1000])
    changes = {"Optimizer": {"converged_force": 0.005}} if change == "threshold" else {}
    capfd.readouterr()
    assert client(write_job(scratch / "0_1", changes, atoms=atoms))["termination_reason"] == 0
    assert "0 observations and 0 saddles are known" in capfd.readouterr().out.splitlines()


def test_a_folder_that_cannot_be_shared_stops_no_job(tmp_path, client, monkeypatch, capfd):
    monkeypatch.setenv("CHEMGP_EON_SHARED", str(tmp_path / "pos.con" / "shared"))
    assert client(write_job(tmp_path))["termination_reason"] == 0
    assert "are not shared" in capfd.readouterr().out


ORIGIN = Point(np.zeros((2, 3)), 0.0, np.zeros((2, 3)))
KEY = "0" * 32
WRITER = f"""
import os, signal, sys
from pathlib import Path
import numpy as np
from chemgp.eon.knowledge import Knowledge, Saddle
from chemgp.eon.store import Store
from chemgp.eon.surface import Point

folder, first, last = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
if "killed" in sys.argv:
    np.savez = lambda file, **arrays: (file.write(b"PK"), file.flush(), os.kill(os.getpid(), signal.SIGKILL))
zero = np.zeros((2, 3))
print(flush=True)
sys.stdin.read()
for n in range(first, last):
    saddle = Saddle(Point(zero + n, float(n), zero), zero, -1.0)
    Store(folder, "{KEY}").add(Knowledge(Point(zero, 0.0, zero), saddles=[saddle]))
"""


def write_at_once(folder, *ranges):
    environment = {**os.environ, "PYTHONPATH": str(Path(store.__file__).parents[2])}
    commands = ([sys.executable, "-c", WRITER, folder, *map(str, each)] for each in ranges)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    writers = [subprocess.Popen(command, env=environment, **pipes) for command in commands]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:
        writer.stdin.close()
    return [writer.wait() for writer in writers]


def stored_energies(folder):
    return [saddle.point.energy for saddle in store.Store(folder, KEY).load(ORIGIN).saddles]


def test_two_clients_at_once_lose_nothing(tmp_path):
    assert write_at_once(tmp_path, (0, 50), (50, 100)) == [0, 0]
    assert stored_energies(tmp_path) == list(range(100))


def test_a_client_killed_while_it_writes_leaves_the_state_whole_and_unlocked(tmp_path):
    assert write_at_once(tmp_path, (0, 2)) == [0]
    assert write_at_once(tmp_path, (2, 3, "killed")) == [-signal.SIGKILL]
    assert write_at_once(tmp_path, (3, 4)) == [0]
    assert stored_energies(tmp_path) == [0, 1, 3]


def test_what_is_shared_is_bounded(tmp_path):
    points = [Point(ORIGIN.x + n, float(n), ORIGIN.x) for n in range(300)]
    learnt = knowledge.Knowledge(ORIGIN, None, points, [knowledge.Saddle(point, ORIGIN.x, -1.0) for point in points])
    for state in reversed(range(store.MOST_STATES + 3)):
        store.Store(tmp_path, f"{state:032x}").add(learnt)
    known = store.Store(tmp_path, KEY).load(ORIGIN)
    assert [point.energy for point in known.observations] == list(range(300))[-knowledge.MOST_OBSERVATIONS :]
    assert stored_energies(tmp_path) == list(range(knowledge.MOST_SADDLES))
    assert len(list(tmp_path.glob("*.npz"))) == store.MOST_STATES


def test_the_step_off_a_saddle_does_not_follow_max_move(tmp_path, client):
    results = client(write_job(tmp_path, {"Optimizer": {"max_move": 0.1, "converged_force": 0.05}}))
    assert results["termination_reason"] == 0
    assert results["barrier_product_to_reactant"] == pytest.approx(0.377, abs=0.02)


def test_a_minimisation_whose_potential_fails_is_no_minimum_for_the_server(tmp_path, client):
    atoms = adatom()
    atoms.positions[-1] = atoms.positions[-2]
    results = client(write_job(tmp_path, {"Main": {"job": "minimization"}}, atoms=atoms))
    assert (results["termination_reason"], results["termination_reason_text"]) == (1, "potential_failed")
