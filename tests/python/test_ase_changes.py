"""A result belongs to the system as it is now."""

import re

import numpy as np
import pytest
from ase.calculators.emt import EMT
from ase.calculators.mixing import SumCalculator
from ase.constraints import FixAtoms
from test_ase_calculators import Pulled, hide_and_reset, true_fmax

from chemgp import InvalidArgumentError
from chemgp.ase import Band, Minimize, Saddle, model_for
from chemgp.ase.system import MODEL_OPTIONS


def lift_fixed_layer(atoms):
    atoms.positions[4:8, 2] += 0.1


CHANGES = {
    "calculator": lambda atoms: setattr(atoms, "calc", Pulled(pull=1.0)),
    "look-alike calculator": lambda atoms: setattr(atoms, "calc", Pulled(hidden=1.0)),
    "parameter": lambda atoms: atoms.calc.set(pull=1.0),
    "hidden parameter": lambda atoms: hide_and_reset(atoms.calc),
    "released": lambda atoms: atoms.set_constraint(FixAtoms(range(4))),
    "cell": lambda atoms: atoms.set_cell(atoms.cell.array * [[1.03], [1.03], [1]]),
    "element": lambda atoms: atoms.symbols.__setitem__(-1, "Cu"),
    "charge": lambda atoms: atoms.set_initial_charges(np.eye(13)[0]),
    "moment": lambda atoms: atoms.set_initial_magnetic_moments(np.eye(13)[0]),
    "info": lambda atoms: atoms.info.update(charge=1),
    "fixed atoms moved": lift_fixed_layer,
}


def fresh(calculator):
    return Pulled(calculator.hidden, **calculator.parameters)


@pytest.fixture
def pulled(slab):
    def pulled(hop):
        atoms = slab(hop)
        atoms.calc = Pulled()
        return atoms

    return pulled


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(("kind", "hop"), [(Minimize, 0.1), (Saddle, 0.4)])
@pytest.mark.parametrize("when", ["between runs", "by an observer", "during irun"])
def test_a_change_is_followed(pulled, change, kind, hop, when):
    atoms = pulled(hop)
    optimiser = kind(atoms, logfile=None)
    if when == "between runs":
        assert optimiser.run(0.01) and optimiser.converged()
        CHANGES[change](atoms)
        assert not optimiser.converged()
    elif when == "by an observer":
        optimiser.attach(CHANGES[change], -2, atoms)
    for step, _ in enumerate(optimiser.irun(0.01)):
        if when == "during irun" and step == 2:
            CHANGES[change](atoms)
    assert optimiser.converged() and true_fmax(atoms, fresh(atoms.calc)) <= 0.01
    assert optimiser.search.energy == pytest.approx(fresh(atoms.calc).get_potential_energy(atoms.copy()))


@pytest.mark.parametrize("change", CHANGES)
def test_a_band_follows_a_change_of_its_ends(pulled, change):
    def relaxed(ends):
        for end in ends:
            Minimize(end, logfile=None).run(0.005)
        return ends

    ends = relaxed([pulled(0), pulled(1)])
    band = Band(ends, n_images=5, logfile=None)
    assert band.run(0.02)
    for end in ends:
        CHANGES[change](end)
    if change == "released":
        relaxed(ends)
    assert band.run(0.02) and true_fmax(band.saddle, fresh(ends[0].calc)) <= 0.02
    first, top = (fresh(ends[0].calc).get_potential_energy(image.copy()) for image in (ends[0], band.saddle))
    assert band.barrier == pytest.approx(top - first)


def test_a_part_of_a_sum_is_watched(slab):
    atoms, part = slab(0.1), Pulled()
    atoms.calc = SumCalculator([part])
    optimiser = Minimize(atoms, logfile=None)
    optimiser.run(0.01)
    part.set(pull=1.0)
    assert optimiser.run(0.01) and true_fmax(atoms, fresh(part)) <= 0.01


def test_atoms_fixed_later_stay_and_options_outlive_the_change(slab):
    atoms = slab(0.2)
    optimiser = Minimize(atoms, logfile=None, model=model_for(atoms, profile="matern72", seed=7))
    optimiser.search.set(max_step=0.15)
    optimiser.run(0.01, steps=2)
    atoms.set_constraint(FixAtoms(range(12)))
    before = atoms.positions[:12].copy()
    assert optimiser.run(0.01) and np.array_equal(atoms.positions[:12], before)
    assert (optimiser.model.get("profile"), optimiser.model.get("seed"), optimiser.maxstep) == ("matern72", 7, 0.15)


def test_every_model_option_for_atoms_is_carried_over(root):
    table = (root / "docs/options.md").read_text().split("## Model")[1].split("| result |")[0]
    for_counts, units = {"likelihood", "log_intensity", "log_determinant"}, {"length_unit", "energy_unit"}
    assert set(re.findall(r"^\| `(\w+)`", table, re.MULTILINE)) - for_counts - units == set(MODEL_OPTIONS)


def test_a_push_from_a_minimum_is_not_repeated_after_a_change(pulled):
    atoms = pulled(0)
    optimiser = Saddle(atoms, logfile=None, displacement=0.6 * np.eye(39)[36])
    assert optimiser.run(0.01)
    found, visited = atoms.positions[-1, 0], []
    atoms.calc.set(pull=0.1)
    optimiser.attach(lambda: visited.append(atoms.positions[-1, 0]))
    assert optimiser.run(0.01) and visited == pytest.approx([found] * len(visited), abs=0.1)


@pytest.mark.parametrize(("kind", "hop"), [(Minimize, 0.1), (Saddle, 0.4), (Band, None)])
def test_runs_of_one_step_cost_no_more_than_one_run(pulled, kind, hop):
    calls = []
    for steps in 1000, 1:
        frames = [pulled(0), pulled(1)] if kind is Band else [pulled(hop)]
        optimiser = kind(frames if kind is Band else frames[0], logfile=None)
        assert any(optimiser.run(0.02, steps) for _ in range(100)) and optimiser.run(0.02)
        calls.append(sum(frame.calc.calls for frame in frames))
    assert calls[0] == calls[1]


def test_an_observer_may_wrap_the_atoms(slab):
    atoms, plain = slab(0.4), Saddle(slab(0.4), logfile=None)
    atoms.positions[-1] -= atoms.cell[1]
    optimiser = Saddle(atoms, logfile=None)
    optimiser.attach(atoms.wrap)
    assert optimiser.run(0.01) and plain.run(0.01) and optimiser.nsteps == plain.nsteps


def test_leaving_irun_keeps_what_the_host_did(slab):
    atoms = slab(0.1)
    steps = Minimize(atoms, logfile=None).irun(0.01)
    next(steps)
    atoms.positions = slab(0.9).positions
    steps.close()
    assert np.array_equal(atoms.positions, slab(0.9).positions)


@pytest.mark.filterwarnings("ignore:model. its observations")
@pytest.mark.parametrize("change", [name for name in CHANGES if name not in ("element", "parameter", "info")])
@pytest.mark.parametrize("has_note", [True, False])
@pytest.mark.parametrize("shift", [0.0, 0.05])
def test_a_model_does_not_overrule_the_atoms(pulled, change, has_note, shift):
    atoms = pulled(0.1)
    first = Minimize(atoms, logfile=None)
    first.run(0.01)
    model = first.model if has_note else first.model.copy()
    CHANGES[change](atoms)
    atoms.positions[-1, 0] += shift
    second = Minimize(atoms, model=model, logfile=None)
    assert second.run(0.01) and true_fmax(atoms, fresh(atoms.calc)) <= 0.01
    assert second.model.observation(0)[1] != model.observation(0)[1]


def test_a_model_of_other_atoms_is_refused_or_warned_of(slab):
    first, atoms = Minimize(slab(0.1), logfile=None), slab(0.1)
    first.run(0.01)
    atoms.set_constraint()
    with pytest.warns(UserWarning, match="model: .* other constraints"):
        Minimize(atoms, model=first.model)
    atoms.symbols[-1] = "Cu"
    with pytest.raises(InvalidArgumentError, match="model: .* other elements"):
        Minimize(atoms, model=first.model)


def test_an_equal_calculator_keeps_the_observations_for_one_call(slab):
    atoms = slab(0.1)
    first = Minimize(atoms, logfile=None)
    first.run(0.01)
    atoms.calc = EMT()
    second = Minimize(atoms, model=first.model, logfile=None)
    assert second.run(0.01) and second.nsteps == 1 and second.model.n_obs == first.model.n_obs
