"""The two calculators, and the small true calculators that the other ASE tests share."""

import numpy as np
import pytest
from ase import Atoms
from ase.calculators.emt import EMT
from ase.constraints import FixAtoms, FixBondLength
from ase.optimize import BFGS

from chemgp import InvalidArgumentError, UnknownNameError
from chemgp.ase import Minimize, ModelCalculator, ProxyCalculator, model_for


class Pulled(EMT):
    """EMT with a spring on the last atom's height. A parameter, a hidden attribute, or a charge sets its strength."""

    def __init__(self, hidden=0.0, **parameters):
        super().__init__(**parameters)
        self.hidden, self.calls = hidden, 0

    def calculate(self, atoms, *rest):
        self.calls += 1
        super().calculate(atoms, *rest)
        state = atoms.get_initial_charges().sum() + atoms.get_initial_magnetic_moments().sum()
        strength = self.hidden + self.parameters.get("pull", 0.0) + state + atoms.info.get("charge", 0)
        stretch = atoms.positions[-1, 2] - 12.5
        self.results["energy"] = self.results["free_energy"] = self.results["energy"] + 0.5 * strength * stretch**2
        self.results["forces"][-1, 2] -= strength * stretch


def true_fmax(atoms, calculator):
    fresh = atoms.copy()
    fresh.calc = calculator
    return np.linalg.norm(fresh.get_forces(), axis=1).max()


@pytest.fixture
def model(slab):
    optimiser = Minimize(slab(0.3), logfile=None)
    optimiser.run(fmax=0.05)
    return optimiser.model


@pytest.mark.parametrize(
    "change",
    [
        lambda calculator: calculator.model.set(length_scale=0.5),
        lambda calculator: calculator.set(profile="matern72"),
        lambda calculator: calculator.model.set_array("length_scales", [1.0]),
        lambda calculator: calculator.model.train(),
    ],
)
def test_a_model_calculator_follows_its_model(slab, model, change):
    atoms = slab(0.6)
    atoms.calc = ModelCalculator(model)
    before = atoms.get_potential_energy()
    change(atoms.calc)
    assert before != atoms.get_potential_energy() == model.predict(atoms.positions).energy


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda atoms: atoms.symbols.__setitem__(-1, "Cu"), "elements"),
        (lambda atoms: atoms.set_cell(1.05 * atoms.cell.array), "cell"),
        (lambda atoms: atoms.set_pbc(False), "pbc"),
        (lambda atoms: atoms.set_constraint(), "free along"),
        (lambda atoms: atoms.translate([0, 0, 0.1]), "holds fixed"),
        (lambda atoms: atoms.set_initial_charges(np.eye(13)[0]), "charges"),
    ],
)
def test_a_model_calculator_refuses_other_atoms(slab, model, change, cause):
    atoms = slab(0.2)
    atoms.calc = ModelCalculator(model)
    atoms.get_forces()
    change(atoms)
    with pytest.raises(InvalidArgumentError, match=cause):
        atoms.get_forces()


def test_a_model_calculator_takes_wrapped_atoms_and_further_constraints(slab, model):
    atoms = slab(0.2)
    expected = model.predict(atoms.positions).energy
    atoms.positions[0] += atoms.cell[0]
    atoms.constraints.append(FixBondLength(11, 12))
    atoms.calc = ModelCalculator(model)
    assert atoms.get_potential_energy() == pytest.approx(expected)


def test_a_second_run_sees_that_a_model_calculator_changed(slab, model):
    atoms = slab(0.2)
    atoms.calc = ModelCalculator(model)
    optimiser = Minimize(atoms, logfile=None)
    assert optimiser.run(fmax=0.001)
    model.set(length_scale=0.3)
    assert optimiser.run(fmax=0.001) and true_fmax(atoms, ModelCalculator(model)) <= 0.001


def test_models_in_other_units_are_refused(slab):
    model = model_for(slab(0), energy_unit="hartree")
    for use in ModelCalculator, lambda m: ProxyCalculator(EMT(), 0.01, model=m), lambda m: Minimize(slab(0), model=m):
        with pytest.raises(InvalidArgumentError, match="model: is in hartree"):
            use(model)


def hide_and_reset(calculator):
    calculator.hidden = 1.0
    calculator.reset()


@pytest.mark.parametrize(
    "change",
    [
        lambda atoms: atoms.set_initial_charges(np.eye(13)[0]),
        lambda atoms: atoms.set_initial_magnetic_moments(np.eye(13)[0]),
        lambda atoms: atoms.info.update(charge=1),
        lambda atoms: atoms.calc.calculator.set(pull=1.0),
        lambda atoms: setattr(atoms.calc, "calculator", Pulled(hidden=1.0)),
        lambda atoms: hide_and_reset(atoms.calc.calculator),
    ],
)
def test_a_proxy_follows_the_charges_and_its_calculator(slab, change):
    atoms = slab(0.2)
    atoms.calc = ProxyCalculator(Pulled(), 0.01)
    BFGS(atoms, logfile=None).run(0.01)
    change(atoms)
    assert atoms.get_potential_energy() == pytest.approx(Pulled(hidden=1.0).get_potential_energy(bare(atoms)))


def bare(atoms):
    return Atoms(atoms.numbers, atoms.positions, cell=atoms.cell, pbc=atoms.pbc)


def test_a_proxy_gives_forces_on_atoms_that_were_released(slab):
    atoms = slab(0.2)
    atoms.calc = ProxyCalculator(EMT(), 0.01)
    BFGS(atoms, logfile=None).run(0.01)
    atoms.set_constraint(FixAtoms(range(4)))
    assert BFGS(atoms, logfile=None).run(0.01) and true_fmax(atoms, EMT()) < 0.01


def test_a_proxy_does_not_answer_from_a_model_of_another_calculator(slab):
    atoms = slab(0.2)
    optimiser = Minimize(atoms, logfile=None)
    optimiser.run(fmax=0.001)
    # A copy has no note of its calculator.
    atoms.calc = ProxyCalculator(Pulled(hidden=1.0), 0.01, model=optimiser.model.copy())
    assert BFGS(atoms, logfile=None).run(0.01) and true_fmax(atoms, Pulled(hidden=1.0)) < 0.01


def test_a_proxy_takes_from_like_what_its_host_leaves_out(slab):
    atoms, calculator = bare(slab(0.2)), ProxyCalculator(EMT(), 0.01, like=slab(0.2))
    atoms.pbc = True
    calculator.get_forces(atoms)
    assert calculator.proxy.model().get("n_free") == 15
    atoms.set_cell(1.1 * atoms.cell.array)
    with pytest.raises(InvalidArgumentError, match="cell"):
        calculator.get_forces(atoms)


def test_a_proxys_options_are_heeded_or_refused(slab):
    with pytest.raises(UnknownNameError):
        ProxyCalculator(EMT(), 0.01, relative_eror=0.1)
    with pytest.raises(InvalidArgumentError, match="tolerance"):
        ProxyCalculator(EMT(), 0.01, tolerance=0.1)
    calculator = ProxyCalculator(EMT(), 0.01, norm="rms")
    calculator.set(fmax=0.2)
    calculator.get_forces(slab(0.2))
    assert (calculator.proxy.get("tolerance"), calculator.proxy.get("norm")) == (0.2, "rms")


def test_a_proxy_leaves_other_constraints_to_the_optimiser():
    atoms = Atoms("Cu4", [[0, 0, 0], [2.8, 0, 0], [1.3, 2.2, 0], [1.4, 0.7, 2.2]], constraint=FixBondLength(0, 1))
    atoms.calc = ProxyCalculator(EMT(), 0.01)
    assert BFGS(atoms, logfile=None).run(0.01, 100) and atoms.get_distance(0, 1) == pytest.approx(2.8)
    atoms.calc = EMT()
    assert np.linalg.norm(atoms.get_forces(), axis=1).max() < 0.011
