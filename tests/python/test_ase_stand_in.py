"""The classes take the place of ASE's optimisers."""

import io
from subprocess import CalledProcessError
from types import SimpleNamespace

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.calculator import Calculator
from ase.calculators.emt import EMT
from ase.cluster import Icosahedron
from ase.constraints import FixedLine, FixedPlane, FixInternals, FixScaled, Hookean
from ase.filters import Filter
from ase.io import Trajectory, read
from ase.optimize import BFGS
from ase.optimize.basin import BasinHopping
from ase.optimize.minimahopping import MinimaHopping
from test_ase_calculators import Pulled, true_fmax

from chemgp import InvalidArgumentError
from chemgp.ase import Minimize, Saddle


def test_tolerance_and_max_calls_hold_unless_run_says_otherwise(slab):
    atoms = slab(0.2)
    assert Minimize(atoms, logfile=None, tolerance=1e-4).run() and true_fmax(atoms, EMT()) <= 1e-4
    optimiser = Minimize(slab(0.2), logfile=None, max_calls=3)
    assert not optimiser.run(1e-4, steps=2) and not optimiser.run(1e-4, steps=50) and not optimiser.run(1e-4)
    assert optimiser.nsteps == 3 and optimiser.search.stop == "max_calls"
    optimiser.search.set(max_calls=100, tolerance=1e-3)
    assert optimiser.run() and optimiser.fmax == 1e-3


def test_an_observer_may_tighten_the_tolerance(slab):
    for tighten in lambda it: setattr(it, "fmax", 1e-4), lambda it: it.search.set(tolerance=1e-4):
        optimiser = Minimize(slab(0.2), logfile=None)
        optimiser.attach(tighten, -1, optimiser)
        assert optimiser.run(0.05) and true_fmax(optimiser.atoms, EMT()) <= 1e-4


def test_ases_keywords_and_attributes(slab, tmp_path):
    atoms, log, path, seen = slab(0.3), io.StringIO(), tmp_path / "steps.traj", []
    with Minimize(atoms, None, log, path, maxstep=0.05, loginterval=3) as optimiser:
        assert optimiser.fmax is None
        optimiser.attach(lambda: seen.append(atoms.get_positions()))
        optimiser.insert_observer(lambda: seen or seen.append(atoms.get_positions()))
        assert optimiser.run(fmax=0.01, steps=200)
    assert np.linalg.norm(np.diff(seen, axis=0), axis=2).max() < 0.05 + 1e-9 and len(seen) == optimiser.nsteps + 1
    assert [int(step) for step in np.array(log.getvalue().split())[[5, 10]]] == [0, 3]
    assert len(read(path, ":")) <= optimiser.nsteps // 3 + 2 and np.array_equal(read(path).positions, atoms.positions)
    with Trajectory(path) as trajectory:
        assert trajectory.description == optimiser.todict()
    assert optimiser.todict().items() >= {"optimizer": "Minimize", "maxstep": 0.05, "fmax": 0.01}.items()


@pytest.mark.parametrize("keywords", [{"maxstep": 0.1, "max_step": 0.2}, {"loginterval": 0}, {"max_calls": None}])
def test_keywords_that_cannot_be_heeded_are_refused(slab, keywords):
    with pytest.raises(InvalidArgumentError, match=next(iter(keywords))):
        Minimize(slab(0), **keywords)


@pytest.mark.parametrize(("rank", "master", "writes"), [(1, None, False), (0, False, False), (1, True, True)])
def test_only_the_master_writes(slab, tmp_path, rank, master, writes):
    comm = SimpleNamespace(rank=rank, size=2, barrier=lambda: None)
    files = {name: tmp_path / name for name in ("restart", "logfile", "trajectory")}
    assert Minimize(slab(0.1), comm=comm, master=master, **files).run()
    assert {path.exists() for path in files.values()} == {writes} == {any(tmp_path.iterdir())}


def test_inside_basin_hopping(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.random.seed(1)
    atoms = Icosahedron("Cu", 2)[:7]
    atoms.calc = EMT()
    with BasinHopping(atoms, optimizer=Minimize, fmax=0.02, dr=0.5, logfile=None, optimizer_logfile=None) as hopping:
        hopping.run(4)
    minima = read("local_minima.traj", ":")
    assert len(minima) >= 5 and max(true_fmax(minimum, EMT()) for minimum in minima) <= 0.02
    assert hopping.get_minimum()[0] == pytest.approx(min(minimum.get_potential_energy() for minimum in minima))


def test_inside_minima_hopping(slab, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for steps in 2, 3:
        MinimaHopping(slab(0.1), optimizer=Minimize, fmax=0.02)(totalsteps=steps)
    assert max(true_fmax(read(f"qn{step:05}.traj"), EMT()) for step in range(3)) <= 0.02


@pytest.mark.parametrize("interval", [1, 4])
def test_an_attached_trajectory_ends_on_the_result_which_costs_no_call(slab, tmp_path, interval):
    atoms = slab(0.4)
    atoms.calc = calculator = Pulled()
    optimiser = Saddle(atoms, logfile=None)
    with Trajectory(tmp_path / "saddle.traj", "w", atoms) as trajectory:
        optimiser.attach(trajectory.write, interval)
        assert optimiser.run(0.005)
    last = read(tmp_path / "saddle.traj")
    assert np.array_equal(last.positions, atoms.positions)
    assert last.get_potential_energy() == atoms.get_potential_energy() == optimiser.search.energy
    assert atoms.get_forces(apply_constraint=False) == pytest.approx(EMT().get_forces(atoms.copy()))
    assert atoms.calc is calculator and calculator.calls == optimiser.nsteps


def test_a_further_property_belongs_to_the_result_and_not_to_the_last_probe(slab):
    class Lazy(Calculator):
        """Like a DFT code, it solves once per geometry and derives properties on demand."""

        implemented_properties = ["energy", "forces", "dipole"]

        def calculate(self, atoms, properties, system_changes):
            super().calculate(atoms, properties, system_changes)
            if system_changes:
                self.solved = atoms.copy()
                self.results = {
                    "energy": EMT().get_potential_energy(self.solved),
                    "forces": EMT().get_forces(self.solved),
                }
            if "dipole" in properties:
                self.results["dipole"] = self.solved.positions[-1]

    atoms = slab(0.4)
    atoms.calc = Lazy()
    assert Saddle(atoms, logfile=None).run(0.01)
    assert np.array_equal(atoms.get_dipole_moment(), atoms.positions[-1]) and "calculate" not in vars(atoms.calc)


@pytest.mark.parametrize(
    "constraint",
    [FixedLine(12, [0, 0, -2]), FixedPlane([11, 12], [1, 0, 0]), FixScaled(12, [True, True, False]), FixScaled(12)],
)
def test_constraints_along_axes_agree_with_bfgs(slab, constraint):
    found = []
    for kind in BFGS, Minimize:
        found.append(slab(0.2))
        found[-1].constraints.append(constraint)
        assert kind(found[-1], logfile=None).run(0.001)
    assert found[1].positions == pytest.approx(found[0].positions, abs=5e-3)


def test_what_is_not_supported_says_so():
    atoms = bulk("Cu") * 2
    with pytest.raises(InvalidArgumentError, match="Filter is not supported; only Minimize and Saddle"):
        Minimize(Filter(atoms, indices=[0]))
    with pytest.raises(InvalidArgumentError, match="no calculator"):
        Minimize(atoms, logfile=None).run()
    for constraint in Hookean(0, 1, k=1, rt=2), FixInternals(bondcombos=[[1.0, [[0, 1, 1], [1, 2, -1]]]]):
        atoms.set_constraint(constraint)
        with pytest.raises(InvalidArgumentError, match="not supported"):
            Saddle(atoms)


def test_a_failed_program_is_backed_away_from_and_nan_on_a_fixed_atom_is_not(slab):
    class Fragile(Pulled):
        def calculate(self, *arguments):
            super().calculate(*arguments)
            self.results["forces"][0] = np.nan
            if self.calls == 3:
                raise CalledProcessError(2, "program")

    atoms, log = slab(0.3), io.StringIO()
    atoms.calc = Fragile()
    optimiser = Minimize(atoms, logfile=log)
    assert optimiser.run(0.01) and optimiser.search.get("failures") == 1 and "exit status 2" in log.getvalue()
