"""Reaction paths, vibrations, rates and processes, against independent answers."""

import numpy as np
import pytest
from ase import Atoms, units
from ase.calculators.emt import EMT
from ase.calculators.morse import MorsePotential
from ase.constraints import FixedPlane
from ase.vibrations import Vibrations as CentralDifferences
from fixture_cases import butterfly, morse
from flaws import Flawed, adatom
from scipy.integrate import solve_ivp
from test_right_point import with_gradient

from chemgp import InvalidArgumentError, Model, Search, WrongStateError
from chemgp.ase import IRC, Exploration, Minimize, ProcessSearch, Saddle, Vibrations, model_for, plot_profile

FLAWS = [{}, {"ripple": 0.02}, {"field": 0.03}, {"scatter": 0.001, "wobble": 0.003}, {"wrong_calls": {6: 2.5}}]


def converged(kind, atoms, fmax=1e-3, **flaws):
    atoms.calc = Flawed(**flaws)
    optimiser = kind(atoms, logfile=None)
    assert optimiser.run(fmax)
    return optimiser


def curved_valley(x):
    return (x[0] ** 2 - 1) ** 2 + 3 * (x[1] - 0.5 * x[0] ** 2 - 0.2 * x[0]) ** 2


@pytest.mark.parametrize("masses", [[1, 1], [1, 12]])
def test_a_path_is_the_finely_integrated_one(masses):
    evaluate = with_gradient(curved_valley)
    search = Search.reaction_path(Model.cartesian(2), [0, 0], [1, 0], max_step=0.3)
    search.set_array("masses", masses)
    assert search.run(evaluate) == "converged" and search.calls < 40
    assert search.path[[0, -1]] == pytest.approx(np.array([[-1, 0.3], [1, 0.7]]), abs=0.01)
    starts = [[1e-4, 2e-5], [-1e-4, -2e-5]]
    sides = [solve_ivp(lambda _, x: -np.divide(evaluate(x)[1], masses), (0, 40), x, max_step=0.01).y.T for x in starts]
    assert np.linalg.norm(search.path[:, None] - np.vstack(sides), axis=2).min(axis=1).max() < 0.02
    energies, deviations = search.profile
    assert energies == pytest.approx([curved_valley(x) for x in search.path], abs=0.02)
    assert deviations[[0, search.get("top_image"), -1]].tolist() == [0, 0, 0] and deviations.max() > 0
    assert (np.diff(search.get_array("path_lengths")) > 0).all()


@pytest.mark.parametrize("flaws", FLAWS)
def test_the_path_of_a_hop_ends_in_both_hollows(flaws):
    saddle = converged(Saddle, adatom(0.45, "Cu"), 0.01, **flaws)
    path = IRC(saddle.atoms, model=saddle.model, direction=np.eye(27)[24], logfile=None)
    assert path.run(0.01, 45) and saddle.atoms.positions == pytest.approx(
        path.images[path.search.get("top_image")].positions
    )
    for image, shift in (path.images[0], 0), (path.images[-1], 1):
        assert image.positions[-1, :2] == pytest.approx(adatom(shift, "Cu").positions[-1, :2], abs=0.15)
        assert np.linalg.norm(image.get_forces(), axis=1).max() <= 0.01 and not image.info["predicted"]
    assert plot_profile(path).get_xlabel().startswith("mass-weighted")


def test_a_side_that_falls_apart_ends_cleanly():
    def surface(x):
        r = np.linalg.norm(x[:3] - x[3:])
        return 4 * (1 - np.exp(-2 * (r - 1.2))) ** 2 + 1.5 * np.exp(-((r - 2.2) ** 2) / 0.5)

    saddle = Search.saddle(Model([6, 8]), [0, 0, 0, 2.3, 0, 0])
    assert saddle.run(with_gradient(surface)) == "converged"
    path = Search.reaction_path(saddle.model(), saddle.x, [-1, 0, 0, 1, 0, 0])
    assert path.run(with_gradient(surface)) == "converged" and path.calls < 35
    assert path.get_array("ends_apart").tolist() == [0, 1]


def test_a_path_from_a_minimum_says_so():
    path = IRC(converged(Minimize, adatom(0, "Cu")).atoms, logfile=None)
    assert not path.run(0.01) and path.nsteps < 20 and "saddle search first" in path.advice


def by_central_differences(atoms, indices, folder):
    atoms = atoms.copy()
    atoms.calc = EMT()
    reference = CentralDifferences(atoms, indices=indices, name=str(folder / "vibrations"), delta=0.003)
    reference.run()
    found = reference.get_frequencies()
    return np.sort(found.real - found.imag), reference.get_zero_point_energy()


@pytest.mark.parametrize("indices", [None, [8, 5]])
@pytest.mark.parametrize("inherits", [True, False])
def test_frequencies_are_those_of_central_differences(tmp_path, indices, inherits):
    saddle = converged(Saddle, adatom(0.45))
    vibrations = Vibrations(saddle.atoms, indices, model=saddle.model if inherits else None, logfile=None)
    expected, zero_point = by_central_differences(saddle.atoms, indices or range(4, 9), tmp_path)
    assert vibrations.run() and vibrations.nsteps <= expected.size + (not inherits)
    assert vibrations.frequencies == pytest.approx(expected, abs=2) and vibrations.order == 1
    assert vibrations.zero_point_energy == pytest.approx(zero_point, abs=5e-4)
    converted = vibrations.get_vibrations().get_frequencies()
    assert np.sort(converted.real - converted.imag) == pytest.approx(vibrations.frequencies, abs=0.01)
    assert abs(vibrations.modes[0, -1, 0]) > 0.7


@pytest.mark.parametrize("flaws", FLAWS[1:])
def test_frequencies_survive_flaws(tmp_path, flaws):
    minimum = converged(Minimize, adatom(0, "Pt"), 0.01)
    minimum.atoms.calc = Flawed(**flaws)
    vibrations = Vibrations(minimum.atoms, logfile=None)
    assert vibrations.run() and vibrations.order == 0 and vibrations.nsteps <= 18
    assert abs(vibrations.frequencies - by_central_differences(minimum.atoms, range(4, 9), tmp_path)[0]).mean() < 8


def test_all_vibrations_are_one_batch_and_a_failure_is_made_good():
    minimum = Search.minimum(Model([29] * 4), butterfly(0.9, 0.05), tolerance=1e-4)
    minimum.run(morse)
    whole, failing = (Search.vibrations(Model([29] * 4), minimum.x) for _ in range(2))
    for search in whole, failing:
        batch = search.ask_batch(100)
        assert len(batch) == 1 + 6
        for index, x in enumerate(batch):
            search.tell_failure(index=index) if search is failing and index == 3 else search.tell(
                *morse(x), index=index
            )
    assert whole.ask() is None and failing.run(morse) == "converged" and failing.calls == 8
    assert failing.get_array("frequencies") == pytest.approx(whole.get_array("frequencies"), abs=1)
    before = whole.get_array("frequencies")
    whole.set_array("masses", 4 * whole.get_array("masses"))
    assert whole.get_array("frequencies") == pytest.approx(before / 2)


def test_a_hosts_hessian_needs_no_call():
    x = Search.minimum(Model([29] * 4), butterfly(0.9, 0.05), tolerance=1e-4)
    x = (x.run(morse), x.x)[1]
    hessian = np.array([morse(x + h)[1] - morse(x - h)[1] for h in 1e-5 * np.eye(12)]) / 2e-5
    model = Model([29] * 4)
    model.add_hessian(x, *morse(x), hessian)
    assert model.hessian(x) == pytest.approx(hessian, abs=0.05) and model.nearest(x + 1e-3) == 0
    given = Search.vibrations(Model([29] * 4), x)
    given.add_hessian(x, *morse(x), hessian)
    for search in given, Search.vibrations(model, x):
        assert search.run(morse) == "converged" and search.calls == 0
        assert search.get_array("hessian").reshape(12, 12) == pytest.approx(hessian, abs=5e-3)
    with pytest.raises(InvalidArgumentError, match="hessian: is not symmetric"):
        model.add_hessian(x, *morse(x), np.triu(hessian))
    assert model.n_obs == 7


def test_the_prefactor_and_rate_are_the_known_ones():
    evaluate = with_gradient(lambda x: 0.25 * (1 - np.cos(2 * x[0])) + (2 + np.cos(2 * x[0])) * x[1] ** 2)
    minimum, saddle = (Search.vibrations(Model.cartesian(2), [x, 0]) for x in (0, np.pi / 2))
    with pytest.raises(InvalidArgumentError, match="minimum: must be a search for vibrations that has converged"):
        minimum.rate(saddle, 300)
    assert minimum.run(evaluate) == saddle.run(evaluate) == "converged"
    # Curvatures of 1 and 6 at the minimum, and 2 across the saddle, on one Da.
    prefactor = np.sqrt(1 * 6 / 2 * units._e / units._amu) * 1e10 / (2 * np.pi)
    assert minimum.rate(saddle, 300) == pytest.approx(
        (prefactor, prefactor * np.exp(-0.5 / (300 * units.kB))), rel=2e-3
    )
    with pytest.raises(InvalidArgumentError, match="minimum: has 1 imaginary"):
        saddle.rate(minimum, 300)


def test_a_linear_minimum_has_the_rate_of_full_transition_state_theory():
    def surface(x):
        first, second = x[:3] - x[3:6], x[6:] - x[3:6]
        lengths = np.linalg.norm([first, second], axis=1)
        return 15 * ((lengths - [1.1, 1.6]) ** 2).sum() + 1 - (first @ second / lengths.prod()) ** 2

    numbers, places, free = [1, 6, 7], {"linear": [0, 0, 1.1, 0, 0, 0, 0, 0, -1.6]}, {}
    places["nonlinear"], searches, kt = [1.1, 0, 0, 0, 0, 0, 0, 0, -1.6], [], 500 * units.kB
    for shape, x in places.items():
        searches.append(Search.vibrations(Model(numbers), x))
        searches[-1].run(with_gradient(surface))
        quanta = searches[-1].get_array("frequencies") * units.invcm
        moments = Atoms(numbers, np.reshape(x, (3, 3))).get_moments_of_inertia() * units._amu * 1e-20
        turns = 8 * np.pi**2 * moments * kt * units._e / units._hplanck**2
        free[shape] = np.prod(kt / quanta[quanta > 0]) * (
            turns[2] if shape == "linear" else np.sqrt(np.pi * turns.prod())
        )
    expected = kt * units._e / units._hplanck * free["nonlinear"] / free["linear"]
    assert searches[0].rate(searches[1], 500).prefactor == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("flaws", FLAWS)
def test_a_process_has_its_saddle_and_both_minima(flaws):
    barrier = converged(Saddle, adatom(0.45, "Cu")).search.energy - converged(Minimize, adatom(0, "Cu")).search.energy
    atoms = converged(Minimize, adatom(0, "Cu"), 0.01, **flaws).atoms
    start, search = atoms.get_positions(), ProcessSearch(atoms, 0.6 * np.eye(27)[24], logfile=None)
    assert search.run(0.01, 60) and np.array_equal(atoms.positions, start)
    process = search.process
    assert process.is_connected and process.prefactor == 0 and process.mode[-1, 0] > 0
    assert (process.barrier, process.reverse_barrier) == pytest.approx((barrier, barrier), abs=0.06 if flaws else 2e-3)
    assert process.product.positions[-1, :2] == pytest.approx(adatom(1, "Cu").positions[-1, :2], abs=0.15)


def test_the_prefactors_of_a_process_are_vineyards(tmp_path):
    search = ProcessSearch(
        converged(Minimize, adatom(0, "Cu")).atoms, 0.6 * np.eye(27)[24], prefactors=True, logfile=None
    )
    assert search.run(1e-3)
    low, high = (by_central_differences(search.process[k], range(4, 9), tmp_path / str(k))[0] for k in (0, 1))
    expected = low.prod() / high[1:].prod() * 100 * units._c
    assert search.process[-2:] == pytest.approx((expected, expected), rel=0.05)


@pytest.mark.parametrize("workers", [1, 4])
def test_an_exploration_finds_each_hop_once(workers):
    atoms = converged(Minimize, adatom(0, "Cu")).atoms
    search = Exploration(atoms, [8], logfile=None, pushes=24, push_radius=0, push_size=0.4).search
    search.set(tolerance=0.01)
    sizes = []
    while len(batch := search.ask_batch(workers)):
        sizes.append(len(batch))
        for index, x in reversed(list(enumerate(batch))):
            atoms.positions = x.reshape(-1, 3)
            search.tell_forces(atoms.get_potential_energy(), atoms.get_forces(), index=index)
    hops = (search.get_array("products") - search.get_array("reactants")).reshape(-1, 27)[:4, 24:26]
    assert sorted(np.round(hops / 2.55).tolist()) == [[-1, 0], [0, -1], [0, 1], [1, 0]]
    assert search.converged and max(sizes) == workers and search.get("repeats") > 10 and search.calls < 24 * 8
    assert np.ptp(search.get_array("barriers")[:4]) < 2e-3 and search.get_array("connected")[:4].all()


def started(kind):
    copper, minimum = Model([29] * 4), butterfly(0.955)
    search = {
        "path": lambda: Search.reaction_path(copper, butterfly(0.02, 0.01)),
        "vibrations": lambda: Search.vibrations(copper, minimum, [2, 3]),
        "scan": lambda: Search.scan(copper, minimum, [2, 0, 1, 3], [80, 100, 130]),
        "process": lambda: Search.process(copper, minimum, butterfly(0.7) - minimum, prefactors=True),
        "exploration": lambda: Search.exploration(copper, minimum, pushes=3),
    }[kind]()
    if kind == "path":
        search.set_array("masses", [10, 20, 30, 40])
        search.hold([0, 1])
    return search


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("kind", ["path", "vibrations", "scan", "process", "exploration"])
def test_every_task_resumes_to_the_last_bit_and_backs_off(kind, workers):
    whole, resumed = started(kind), started(kind)
    while len(batch := whole.ask_batch(workers)):
        resumed = Search.from_bytes(resumed.to_bytes())
        assert np.array_equal(resumed.ask_batch(workers), batch)
        for index, x in enumerate(batch):
            resumed = Search.from_bytes(resumed.to_bytes())
            for search in whole, resumed:
                search.tell_failure(index=index) if search.calls % 7 == 5 else search.tell(*morse(x), index=index)
    assert whole.converged and resumed.ask() is None and resumed.to_bytes() == whole.to_bytes()


def test_bad_input_is_refused_by_name():
    copper, x = Model([29] * 4, fixed=[1, 0, 0, 0]), butterfly(0.9)
    for message, make in {
        "atoms: there is no atom 4": lambda: Search.vibrations(copper, x, [4]),
        "atoms: atom 1 .* twice": lambda: Search.exploration(copper, x, [1, 1]),
        "atoms: atom 0 .* fixed": lambda: Search.vibrations(copper, x, [0]),
        "atoms: must be whole": lambda: Search.vibrations(copper, x, [1.5]),
        "values: the angle": lambda: Search.scan(copper, x, [0, 1, 2], [90, 181]),
        "values: mass 1": lambda: Search.vibrations(copper, x).set_array("masses", [1, 0, 1, 1]),
        "masses have no effect": lambda: Search.minimum(copper, x).set_array("masses", [1, 1, 1, 1]),
        "displacement: is zero": lambda: Search.process(copper, x, np.zeros(12)),
    }.items():
        with pytest.raises(InvalidArgumentError, match=message):
            make()
    with pytest.raises(WrongStateError, match="no frequencies yet"):
        Search.vibrations(copper, x).get_array("frequencies")


def test_vibrations_within_a_plane_lose_a_mode():
    atoms = adatom(0)
    atoms.constraints.append(FixedPlane(8, [0, 1, 1]))
    vibrations = Vibrations(converged(Minimize, atoms).atoms, logfile=None)
    assert vibrations.run() and len(vibrations.frequencies) == 14
    assert vibrations.modes[:, 8] @ [0, 1, 1] == pytest.approx(0, abs=1e-9)


def largest_force(frame):
    frame.calc = EMT()
    return np.linalg.norm(frame.get_forces(), axis=1).max()


@pytest.mark.parametrize("kind", [IRC, ProcessSearch, Exploration])
def test_a_tighter_tolerance_refines_the_saddle_and_both_minima(kind):
    if kind is IRC:
        task = IRC(converged(Saddle, adatom(0.45, "Cu"), 0.1).atoms, logfile=None)
    else:
        given = {"displacement": 0.5 * np.eye(27)[24]} if kind is ProcessSearch else {"indices": [8], "pushes": 3}
        task = kind(converged(Minimize, adatom(0, "Cu"), 0.1).atoms, logfile=None, **given)
    assert task.run(0.1) and task.run(0.001)
    points = [task.images[i] for i in (0, task.search.get("top_image"), -1)] if kind is IRC else task.processes[0][:3]
    assert max(map(largest_force, points)) <= 0.001


def test_the_mode_of_a_path_points_to_its_last_image():
    for sign in 1, -1:
        search = Search.reaction_path(Model.cartesian(2), [0, 0], [sign, 0], max_step=0.3)
        assert search.run(with_gradient(curved_valley)) == "converged" and search.mode @ search.path[-1] > 0


def test_a_stiff_anharmonic_bond_has_its_known_frequency():
    depth, width = 6.0, 2.2
    atoms = Atoms("HF", [[0, 0, 0], [0.5, 0.6, 0.48]])
    atoms.calc = MorsePotential(epsilon=depth, r0=(length := atoms.get_distance(0, 1)), rho0=width * length)
    vibrations = Vibrations(atoms, logfile=None)
    angular = width * np.sqrt(2 * depth * units._e * (1 / atoms.get_masses()).sum() / units._amu) * 1e10
    assert vibrations.run() and vibrations.frequencies == pytest.approx([angular / (200 * np.pi * units._c)], rel=0.006)


def test_the_order_of_chosen_atoms_does_not_matter_and_a_rate_needs_the_same_ones():
    low, high = converged(Minimize, adatom(0, "Au")).atoms, converged(Saddle, adatom(0.45, "Au")).atoms
    mixed, few, other = (Vibrations(*given, logfile=None) for given in ((low, [8, 4]), (low, 4), (high, [8])))
    assert mixed.run() and few.run() and other.run()
    for each in mixed, few:
        assert each.get_vibrations().get_frequencies().real == pytest.approx(each.frequencies, abs=0.01)
    with pytest.raises(InvalidArgumentError, match="saddle: has other atoms vibrating"):
        few.rate(other, 300)


def test_a_second_hessian_at_one_point_is_refused():
    model = Model.cartesian(2)
    model.add_hessian([0, 0], 0, [0, 0], np.eye(2))
    with pytest.raises(InvalidArgumentError, match="hessian: one is held"):
        model.add_hessian([0, 0], 0, [0, 0], 2 * np.eye(2))
    assert model.n_obs == 3


def test_pauses_do_not_change_an_exploration():
    atoms, outcomes = converged(Minimize, adatom(0, "Cu")).atoms, []
    for limits in [1000], range(1, 200):
        search = Search.exploration(model_for(atoms), atoms.positions, pushes=3)
        for limit in limits:
            search.set(max_calls=limit)
            search.run(lambda x: emt_at(atoms, x))
        outcomes.append((search.stop, search.calls, search.get_array("barriers").tolist()))
    assert outcomes[0] == outcomes[1]


def emt_at(atoms, x):
    moved = atoms.copy()
    moved.positions, moved.calc = x.reshape(-1, 3), EMT()
    return moved.get_potential_energy(), -moved.get_forces()


def test_a_long_exploration_outlasts_occasional_failures():
    atoms = converged(Minimize, adatom(0, "Cu")).atoms
    search = Search.exploration(model_for(atoms), atoms.positions, pushes=8, max_failures=1)
    while (x := search.ask()) is not None:
        search.tell_failure() if search.calls % 25 == 24 else search.tell(*emt_at(atoms, x))
    assert search.converged and search.get("failures") > 1


def test_a_resumed_process_leaves_the_atoms_at_its_minimum(tmp_path):
    atoms = converged(Minimize, adatom(0, "Cu")).atoms
    minimum, given = atoms.get_positions(), {"displacement": 0.5 * np.eye(27)[24], "restart": tmp_path / "saved"}
    steps = ProcessSearch(atoms, logfile=None, **given).irun(0.01)
    last = [atoms.copy() for _ in zip(range(4), steps, strict=False)][-1]
    last.calc = atoms.calc
    assert ProcessSearch(last, logfile=None, **given).run(0.01) and last.positions == pytest.approx(minimum)


def test_vibrations_keep_their_centre_when_the_calculator_changes():
    atoms = converged(Minimize, adatom(0, "Cu")).atoms
    centre, vibrations = atoms.get_positions(), Vibrations(atoms, [8], logfile=None)
    for step, _ in enumerate(vibrations.irun()):
        if step in (1, 3):
            atoms.calc = EMT(asap_cutoff=step == 1)
    assert vibrations.converged() and atoms.positions == pytest.approx(centre, abs=1e-9)
