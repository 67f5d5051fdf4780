"""A cell that moves with the atoms: the model, relaxations and transitions, against independent results."""

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, fcc111, make_supercell
from ase.calculators.emt import EMT
from ase.calculators.lj import LennardJones
from ase.constraints import FixAtoms, FixCartesian, FixSymmetry
from ase.filters import FrechetCellFilter, StrainFilter, UnitCellFilter
from ase.optimize import BFGS
from ase.units import Bohr, GPa, Hartree
from scipy.optimize import minimize_scalar
from scipy.spatial.transform import Rotation

from chemgp import ChemGPError, InvalidArgumentError, Model, Search
from chemgp.ase import Band, Minimize, ModelCalculator, Saddle, Vibrations, model_for


def strained(atoms, seed=0, size=0.03):
    atoms, strain = atoms.copy(), np.random.default_rng(seed).normal(0, size, (3, 3))
    strain *= np.outer(atoms.pbc, atoms.pbc)
    atoms.set_cell(atoms.cell @ (np.eye(3) + (strain + strain.T) / 2), scale_atoms=True)
    atoms.rattle(size, seed=seed)
    atoms.calc = EMT()
    return atoms


def alloy():
    atoms = bulk("Cu", a=3.75, cubic=True)
    atoms.symbols[0] = "Au"
    return strained(atoms)


def vectors(atoms):
    """The geometry, the energy and the gradient, as the library takes them."""
    gradient = np.vstack([-atoms.get_forces(), atoms.get_stress(voigt=False)])
    return np.vstack([atoms.positions, atoms.cell]), atoms.get_potential_energy(), gradient


def turned(atoms, seed):
    turn, atoms = Rotation.random(random_state=seed).as_matrix(), atoms.copy()
    atoms.set_cell(atoms.cell @ turn, scale_atoms=True)
    atoms.calc = EMT()
    return atoms


@pytest.mark.parametrize("crystal", [bulk("Cu"), bulk("C", a=3.9), bulk("CN", "wurtzite", a=2.7)], ids=str)
@pytest.mark.parametrize("solver", ["dense", "matrix_free"])
def test_the_model_s_stress_is_the_derivative_of_its_energy_in_any_frame(crystal, solver):
    model = model_for(crystal, variable_cell=True, pressure=3 * GPa, angle_terms=1, solver=solver, cg_tolerance=1e-11)
    seen = [turned(strained(crystal, seed, 0.02), seed) for seed in range(3)]
    for atoms in seen:
        model.add_obs(*vectors(atoms))
    model.train_fps()
    x, energy, gradient = vectors(seen[1])
    assert model.predict(x).energy == pytest.approx(energy, abs=1e-4)
    assert model.predict(x).gradient == pytest.approx(gradient, abs=2e-3)
    new = turned(strained(crystal, 9, 0.02), 9)
    new.calc = ModelCalculator(model)
    x, strain = vectors(new)[0], np.random.default_rng(1).normal(size=(3, 3))
    ahead, behind = (model.predict(x @ (np.eye(3) + step * strain)).energy for step in (1e-4, -1e-4))
    assert (ahead - behind) / 2e-4 == pytest.approx(new.get_volume() * np.vdot(new.get_stress(False), strain), abs=2e-3)
    model.set(pressure=0.0)
    assert Model.from_bytes(model.to_bytes()).observation(1)[1] == pytest.approx(energy, abs=1e-9)


FILTERS = {
    "all": {},
    "pressure": {"scalar_pressure": 20 * GPa},
    "mask": {"mask": [1, 1, 0, 0, 0, 1]},
    "volume": {"constant_volume": True},
    "shape": {"hydrostatic_strain": True, "scalar_pressure": -2 * GPa},
    "factor": {"exp_cell_factor": 0.5},
}


@pytest.mark.parametrize("name", FILTERS)
def test_a_filter_ends_where_ase_s_own_optimiser_does_in_half_its_calls(name):
    ours, theirs = (FrechetCellFilter(alloy(), **FILTERS[name]) for _ in range(2))
    search, peer = Minimize(ours, logfile=None), BFGS(theirs, logfile=None)
    assert search.run(0.05) and search.run(1e-3) and peer.run(1e-3)
    assert ours.atoms.calc.check_state(ours.atoms) == [] and np.linalg.norm(ours.get_forces(), axis=1).max() < 1.1e-3
    assert ours.get_potential_energy() == pytest.approx(theirs.get_potential_energy(), abs=1e-5)
    assert ours.atoms.cell.cellpar() == pytest.approx(theirs.atoms.cell.cellpar(), abs=0.03)
    assert search.nsteps <= peer.nsteps / 2


@pytest.mark.parametrize("kind", [UnitCellFilter, StrainFilter])
def test_fixed_atoms_follow_the_cell(kind):
    atoms = alloy()
    atoms.set_constraint(FixAtoms([0, 1]))
    before, held = atoms.get_scaled_positions(wrap=False), slice(None if kind is StrainFilter else 2)
    assert Minimize(kind(atoms), logfile=None).run(0.01) and np.abs(atoms.get_stress()).max() < 0.2 * GPa
    assert atoms.get_scaled_positions(wrap=False)[held] == pytest.approx(before[held], abs=1e-10)


def copper_volume(pressure=0.0):
    def enthalpy(a):
        return EMT().get_potential_energy(bulk("Cu", a=a)) + pressure * a**3 / 4

    return minimize_scalar(enthalpy, (3.4, 3.7)).x ** 3 / 4


@pytest.mark.parametrize("shear", [0, 9])
def test_one_atom_in_a_plain_or_very_skewed_cell_and_then_under_pressure(shear):
    atoms = strained(make_supercell(bulk("Cu"), [[1, 0, 0], [shear, 1, 0], [-shear, shear, 1]]))
    search = Minimize(atoms, variable_cell=True, stress_tolerance=0.005 * GPa, logfile=None)
    assert search.run() and atoms.get_volume() == pytest.approx(copper_volume(), abs=1e-3) and search.nsteps < 10
    assert search.search.get("stress") == pytest.approx(np.abs(atoms.get_stress()).max(), abs=1e-9)
    again = Minimize(atoms, variable_cell=True, pressure=10 * GPa, model=search.model, logfile=None)
    assert again.run(1e-3) and atoms.get_volume() == pytest.approx(copper_volume(10 * GPa), abs=2e-3)


def test_a_slab_keeps_its_vacuum():
    atoms = strained(fcc111("Au", (1, 1, 3), vacuum=6))
    assert Minimize(FrechetCellFilter(atoms), logfile=None).run(1e-3)
    assert atoms.cell[2] == pytest.approx([0, 0, 12 + 2 * 4.08 / 3**0.5]) and atoms.cell.angles()[2] == pytest.approx(
        60, abs=0.1
    )


def test_a_symmetric_start_keeps_its_symmetry_when_asked():
    """Body-centred copper is a maximum along the Bain path."""
    atoms = bulk("Cu", "bcc", a=2.7, cubic=True) * (2, 1, 1)
    atoms.calc, atoms.constraints = EMT(), FixSymmetry(atoms)
    assert Minimize(FrechetCellFilter(atoms, mask=[1, 1, 1, 0, 0, 0]), logfile=None).run(1e-3)
    assert atoms.cell[1, 1] == pytest.approx(atoms.cell[2, 2], abs=1e-9)
    assert atoms.get_scaled_positions(wrap=False)[1] - atoms.get_scaled_positions(wrap=False)[0] == pytest.approx(
        [0.25, 0.5, 0.5]
    )
    rough = bulk("Cu", "bcc", a=2.7)
    rough.set_cell(rough.cell @ np.diag([1, 1, 1.0002]))
    for tolerance, is_cubic in (0.01, True), (0.0, False):
        atoms = Atoms(rough, calculator=EMT())
        assert Minimize(atoms, variable_cell=True, symmetry_tolerance=tolerance, logfile=None).run(1e-6)
        assert (np.ptp(atoms.cell.angles()) < 0.1) == is_cubic


def phases(repeats=(1, 1, 1)):
    """Hexagonal copper, and the face-centred that a shear makes of it."""
    ends = [bulk("Cu", "hcp", a=2.54), bulk("Cu", "hcp", a=2.54)]
    step = ends[0].positions[1] * [1, 1, 0]
    ends[1].cell[2] -= step
    for end in ends:
        end.calc = EMT()
        assert BFGS(FrechetCellFilter(end), logfile=None).run(1e-4)
    return [Atoms(end * repeats, calculator=EMT()) for end in ends]


def test_a_transition_is_a_first_order_saddle_whatever_the_supercell():
    barriers = []
    for repeats in (1, 1, 1), (2, 1, 1):
        ends = phases(repeats)
        band = Band([ends[0], turned(ends[1], 1)], variable_cell=True, logfile=None)
        assert band.run(0.005) and band.search.calls < 25
        saddle = Atoms(band.saddle, calculator=EMT())
        assert np.abs(saddle.get_stress()).max() < 0.1 * GPa and np.abs(saddle.get_forces()).max() < 0.005
        assert band.barrier == pytest.approx(saddle.get_potential_energy() - ends[0].get_potential_energy(), abs=1e-9)
        barriers.append(band.barrier / len(saddle))
    assert barriers[0] == pytest.approx(barriers[1], abs=1e-4) and barriers[0] > 0.01

    guess = strained(band.saddle, 2, 0.01)
    search = Saddle(chart := FrechetCellFilter(guess), logfile=None)
    assert search.run(0.002) and search.mode.shape == (len(guess) + 3, 3)
    assert guess.get_potential_energy() == pytest.approx(saddle.get_potential_energy(), abs=1e-4)
    centre, rows = chart.get_positions(), []
    for step in 1e-3 * np.eye(centre.size):
        forces = [(chart.set_positions(centre + sign * step.reshape(-1, 3)), chart.get_forces())[1] for sign in (-1, 1)]
        rows.append((forces[0] - forces[1]).ravel() / 2e-3)
    assert (np.linalg.eigvalsh((np.array(rows) + np.transpose(rows)) / 2) < -0.02).sum() == 1


def run(search, atoms, factor=1.0, of_forces=1.0):
    while (x := search.ask()) is not None:
        rows = x.reshape(-1, 3)
        atoms.positions, atoms.cell = rows[:-3], rows[-3:]
        _, energy, gradient = vectors(atoms)
        search.tell(energy, gradient * ([[of_forces]] * len(atoms) + [[factor]] * 3))
    return search


@pytest.mark.parametrize("crystal", [lambda: strained(bulk("Cu")), alloy], ids=["one atom", "alloy"])
@pytest.mark.parametrize(
    ("factor", "cause"),
    [(-1, "stress has the wrong sign"), (1 / GPa, "in GPa"), (-10 / GPa, "sign.*kbar"), (0, "all exactly zero")],
)
def test_a_stress_with_the_wrong_sign_or_unit_is_named(crystal, factor, cause):
    atoms = crystal()
    with pytest.raises(ChemGPError, match=cause):
        run(Search.minimum(model_for(atoms, variable_cell=True, pressure=GPa), vectors(atoms)[0]), atoms, factor)


def test_small_units_of_stress_and_wrong_forces_are_named_too():
    for factors, cause in ((Bohr**3 / Hartree, 1), "Hartree/Bohr"), ((1, -1), "forces were passed as gradients"):
        atoms = alloy()
        with pytest.raises(ChemGPError, match=cause):
            run(Search.minimum(model_for(atoms, variable_cell=True), vectors(atoms)[0]), atoms, *factors)


@pytest.mark.parametrize(("pressure", "max_step"), [(-100, 0.4), (-100, 50), (3e4, 0.4), (3e4, 50)])
def test_a_cell_that_collapses_or_flies_apart_is_a_stop_with_advice(pressure, max_step):
    atoms = strained(bulk("Cu"))
    search = Minimize(atoms, variable_cell=True, pressure=pressure * GPa, max_step=max_step, logfile=None)
    assert not search.run() and search.search.stop == "cell_unstable" and "pressure" in search.advice


def test_a_fixed_cell_s_prediction_is_the_same_after_a_variable_one_s():
    fixed, variable, atoms = (
        model_for(alloy(), angle_terms=1),
        model_for(alloy(), variable_cell=True, angle_terms=1),
        strained(alloy(), seed=1),
    )
    fixed.add_obs(alloy().positions, 1.0, -alloy().get_forces())
    variable.add_obs(*vectors(alloy()))
    before = fixed.predict(atoms.positions)
    variable.predict(vectors(atoms)[0])
    after = fixed.predict(atoms.positions)
    assert after.energy == before.energy and np.array_equal(after.gradient, before.gradient)


def test_a_filter_that_is_changed_between_runs_is_followed():
    atoms = alloy()
    cell_filter = FrechetCellFilter(atoms)
    relaxation = Minimize(cell_filter, logfile=None)
    assert relaxation.run(0.01)
    cell_filter.scalar_pressure = 10 * GPa
    assert not relaxation.converged()
    assert relaxation.run(0.01) and relaxation.model.n_obs == relaxation.nsteps
    assert atoms.get_stress() / GPa == pytest.approx([-10, -10, -10, 0, 0, 0], abs=0.15)
    cell_filter.scalar_pressure, cell_filter.mask[:], before = 0, np.diag([0, 0, 1]), atoms.cell.copy()
    assert relaxation.run(0.01) and abs(atoms.get_stress()[2]) < 0.15 * GPa
    assert atoms.cell[:, :2] == pytest.approx(before[:, :2])


@pytest.mark.parametrize("angle", [40, 90, 180])
def test_atoms_that_are_turned_between_runs_stay_turned(angle):
    atoms = alloy()
    relaxation = Minimize(FrechetCellFilter(atoms, mask=[0, 0, 1, 0, 0, 0]), logfile=None)
    assert relaxation.run(0.01)
    atoms.rotate(angle, "x", rotate_cell=True)
    before = atoms.cell.copy()
    assert relaxation.run(0.01) and abs(atoms.get_stress()[2]) < 0.15 * GPa
    assert atoms.cell[:, :2] == pytest.approx(before[:, :2])


def test_a_partly_fixed_atom_needs_a_cell_that_cannot_shear_across_its_axes():
    atoms = alloy()
    atoms.set_constraint(FixCartesian([0, 1], [0, 0, 1]))
    with pytest.raises(InvalidArgumentError, match="atom 0 .* is partly fixed"):
        Minimize(FrechetCellFilter(atoms))
    assert Minimize(FrechetCellFilter(atoms, mask=[1, 1, 1, 0, 0, 1]), logfile=None).run(0.001)
    assert np.abs(atoms.get_forces()).max() < 0.001


@pytest.mark.parametrize("roughness", [0, 0.002])
def test_the_force_that_a_rough_symmetry_hides_is_reported(roughness):
    atoms = bulk("Cu", a=3.75, cubic=True)
    atoms.symbols[0] = "Au"
    atoms.rattle(roughness)
    atoms.calc = EMT()
    relaxation = Minimize(FrechetCellFilter(atoms), symmetry_tolerance=0.02, logfile=None)
    assert relaxation.run(0.002)
    whole = np.linalg.norm(atoms.get_forces(), axis=1).max()
    assert (
        f"the whole force is {whole:.2e}".replace("e-0", "e-") in relaxation.advice
        if roughness
        else not relaxation.advice
    )


def test_a_restart_and_a_guide(tmp_path):
    whole, cut = (Minimize(FrechetCellFilter(alloy()), restart=tmp_path / name, logfile=None) for name in "ab")
    assert whole.run(1e-3) and not cut.run(1e-3, steps=3)
    again = Minimize(FrechetCellFilter(alloy()), restart=tmp_path / "b", logfile=None)
    assert again.run(1e-3) and again.search.x == pytest.approx(whole.search.x, abs=1e-9)
    guided = Minimize(FrechetCellFilter(alloy(), scalar_pressure=GPa), guide=EMT(asap_cutoff=True), logfile=None)
    assert guided.run(1e-3) and guided.nsteps < whole.nsteps and guided.search.get("guide_trusted")


def test_what_cannot_be_done_is_refused_by_name():
    atoms = alloy()
    model, (x, energy, gradient) = model_for(atoms, variable_cell=True, strain_xy=0), vectors(atoms)
    no_stress = type("NoStress", (LennardJones,), {"implemented_properties": ["energy", "forces"]})
    for attempt, cause in [
        (lambda: model.add_obs(x * [1, 1, -1], energy, gradient), "inside out"),
        (lambda: model.add_obs(x @ [[1, 0.1, 0], [0, 1, 0], [0, 0, 1]], energy, gradient), "forbid"),
        (lambda: model.add_obs(x[:-3], energy, gradient[:-3]), "21"),
        (lambda: Search.vibrations(model, x), "needs a fixed cell"),
        (lambda: Vibrations(FrechetCellFilter(atoms)), "only Minimize and Saddle"),
        (lambda: Minimize(atoms, pressure=1.0), "needs variable_cell"),
        (lambda: Minimize(atoms, variable_cell=True, mask=[0] * 6), "no way to change"),
        (lambda: Minimize(Atoms("Cu2", [[0, 0, 0], [0, 0, 2]]), variable_cell=True), "needs pbc"),
        (lambda: Minimize(Atoms(atoms, calculator=no_stress()), variable_cell=True).run(), "gives no stress"),
    ]:
        with pytest.raises(InvalidArgumentError, match=cause):
            attempt()
    assert model.n_obs == 0
