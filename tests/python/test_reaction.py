"""A reaction as one task: its ways in, its steps, its rates, and its output."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase import Atoms, units
from ase.build import molecule
from ase.calculators.calculator import CalculationFailed
from ase.constraints import FixInternals
from ase.optimize import BFGS
from ase.thermochemistry import IdealGasThermo
from scipy.spatial.transform import Rotation
from tblite.ase import TBLite
from test_whole_job import CYANIDE, done, true_frequencies, xtb

from chemgp import InvalidArgumentError, Model, Search
from chemgp.ase import Reaction, Saddle, Scan, Vibrations, model_for, plot_profile
from chemgp.command import main

FORMALDEHYDE = Atoms("COHH", [(0, 0, 0), (1.2, 0, 0), (-0.58, 0.94, 0), (-0.58, -0.94, 0)])
CIS_CARBENE = Atoms("COHH", [(0, 0, 0), (1.3, 0, 0), (1.7, -0.88, 0.05), (-0.32, -1.07, 0)])
# Formaldehyde's hydrogen 2 goes to the oxygen.
SHIFT, SHIFT_BARRIER = {"forming": [(1, 2)], "breaking": [(0, 2)]}, 3.988


def free_energy(atoms, modes, symmetry, temperature, shape="nonlinear"):
    """By ASE, from central differences."""
    frequencies = true_frequencies(atoms, modes)
    quanta = frequencies[frequencies > 0] * units.invcm
    energy = xtb(atoms).get_potential_energy()
    peer = IdealGasThermo(quanta, shape, energy, atoms, symmetry, 0, vib_selection="all")
    return peer.get_gibbs_energy(temperature, 1e5, False)


def eyring(barrier, temperature):
    return units._k * temperature / units._hplanck * np.exp(-barrier / (units.kB * temperature))


@pytest.fixture(scope="module")
def shift():
    return done(Reaction.from_reactant, xtb(FORMALDEHYDE), **SHIFT)


def test_a_reactant_and_its_bonds_give_eyrings_rate(shift):
    found = shift.results
    assert found["barrier"] == pytest.approx(SHIFT_BARRIER, abs=2e-3) and found["product"]["is_as_given"]
    assert (found["forming"], found["breaking"], found["reactant"]["symmetry_number"]) == ([[1, 2]], [[0, 2]], 2)
    barrier = free_energy(shift.saddle, 6, 1, 800) - free_energy(shift.reactant, 6, 2, 800)
    at_800 = shift.rates(800)
    assert at_800["free_energy_barrier"] == pytest.approx(barrier, abs=3e-3)
    assert at_800["eyring_rate"] == pytest.approx(eyring(barrier, 800), rel=0.05)
    assert shift.search.converged and shift.search.get("temperature") == 298.15


def test_an_isotope_effect_is_that_of_central_differences(shift):
    heavy, calls = [shift.saddle, shift.reactant], shift.search.calls
    for atoms in heavy:
        atoms.set_masses([12.011, 15.999, 2.014, 1.008])
    barriers = [
        free_energy(saddle, 6, 1, 600) - free_energy(reactant, 6, symmetry, 600)
        for saddle, reactant, symmetry in [(shift.saddle, shift.reactant, 2), (*heavy, 1)]
    ]
    effects = shift.isotope_effects(heavy[0].get_masses(), 600)
    assert effects["eyring_rate"] == pytest.approx(eyring(barriers[0], 600) / eyring(barriers[1], 600), rel=0.03)
    assert effects["rate_with_tunnelling"] > effects["eyring_rate"] and shift.search.calls == calls


def test_finished_vibrations_have_their_thermochemistry(shift):
    modes = done(Vibrations, xtb(shift.reactant))
    assert modes.thermochemistry(500).free_energy == pytest.approx(free_energy(shift.reactant, 6, 2, 500), abs=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_bonds_steer_a_rough_guess_and_name_its_sides(shift, seed):
    guess = xtb(shift.saddle)
    guess.rattle(0.1, seed=seed)
    assert done(Reaction, guess, **SHIFT).barrier == pytest.approx(SHIFT_BARRIER, abs=2e-3)
    assert done(Saddle, guess, **SHIFT).search.energy == pytest.approx(shift.search.energy, abs=1e-3)


def test_a_saddle_from_the_reactant_leaves_the_atoms_there_and_can_be_tightened(shift):
    search = done(Saddle.from_reactant, atoms := xtb(FORMALDEHYDE), **SHIFT)
    assert search.run(0.001) and abs(atoms.get_forces()).max() < 0.001 and not search.advice
    assert atoms.get_potential_energy() == pytest.approx(shift.search.energy, abs=1e-3) and search.curvature < -1


def test_a_tighter_tolerance_refines_the_whole_job():
    job = done(Reaction, xtb(CYANIDE), fmax=0.1)
    assert job.run(0.001)
    assert max(abs(xtb(point).get_forces()).max() for point in job.steps[0]) < 0.0011


@pytest.mark.parametrize("seed", range(3))
def test_molecules_drawn_apart_and_turned_have_a_bimolecular_rate(seed):
    hydrogen, monoxide = molecule("H2"), molecule("CO")[::-1]
    hydrogen.positions = Rotation.random(random_state=seed).apply(hydrogen.positions) + (9, 2, 0)
    job = done(Reaction, [xtb(monoxide + hydrogen), FORMALDEHYDE], temperature=1000)
    found = job.results
    assert (found["molecularity"], found["reverse_molecularity"], found["breaking"]) == (2, 1, [[2, 3]])
    for part in (parts := [xtb(hydrogen), xtb(monoxide)]):
        BFGS(part, logfile=None).run(0.001)
    assert found["reactant"]["separated_energy"] == pytest.approx(sum(map(Atoms.get_potential_energy, parts)), abs=1e-3)
    apart = free_energy(parts[0], 1, 2, 1000, "linear") + free_energy(parts[1], 1, 1, 1000, "linear")
    barrier = free_energy(job.saddle, 6, 1, 1000) - apart
    litres = 1000 * units._k * units._Nav * 1000 / 1e5
    assert found["eyring_rate"] == pytest.approx(eyring(barrier, 1000) * litres, rel=0.06)


def test_a_nucleophile_drawn_far_off_attacks_from_behind():
    atoms = molecule("CH3Cl") + Atoms("F", [(4, 4, 3)])
    atoms.calc = TBLite(verbosity=0, charge=-1)
    search = Saddle.from_reactant(atoms, forming=[(0, 5)], breaking=[(0, 1)], logfile=None)
    assert Atoms(atoms.numbers, search.search.ask().reshape(-1, 3)).get_angle(1, 0, 5) > 170


def test_conformers_that_one_step_does_not_join_are_no_converged_job():
    heavy = [(0, 0, 0), (0, 1.2, 0), (1.09, -0.78, 0), (-1.09, -0.78, 0)]
    ends = [Atoms("CO3H2", [*heavy, (x, y, 0.03), (-x, y, 0.02)]) for x, y in [(1.85, -0.18), (0.95, -1.74)]]
    job = Reaction([xtb(ends[0]), ends[1]], logfile=None, max_steps=1)
    assert not job.run() and job.search.stop == "other_ends"
    job.search.set(max_steps=4)
    assert job.run() and len(job.steps) == 2 and not job.results["product"]["is_other_conformer"]


def test_a_barrier_below_the_ends_as_they_were_drawn_is_found():
    def three(radius, height):
        return [(radius * np.cos(turn), radius * np.sin(turn), height) for turn in np.radians([0, 120, 240])]

    first = Atoms("CH4CH3", [(0, 0, 0), (0, 0, 1.09), *three(1.03, -0.36), (0, 0, 4.5), *three(1.08, 4.5)])
    last = Atoms("CH4CH3", [(0, 0, 0), (0, 0, 3.41), *three(1.08, 0), (0, 0, 4.5), *three(1.03, 4.86)])
    job = Reaction([xtb(first), last], logfile=None)
    job.run()
    assert job.barrier == pytest.approx(0.058, abs=0.01) and job.results["forming"] == [[1, 5]]


def test_a_host_that_fails_on_separate_molecules_costs_only_the_bimolecular_rate():
    class Near(TBLite):
        def calculate(self, atoms, *rest):
            if atoms.get_all_distances().max() > 8:
                raise CalculationFailed("too far")
            super().calculate(atoms, *rest)

    atoms = FORMALDEHYDE.copy()
    atoms.calc = Near(verbosity=0)
    job = done(Reaction.from_reactant, atoms, forming=[(2, 3)], breaking=[(0, 2), (0, 3)])
    assert "no bimolecular rate" in job.advice and job.results["eyring_rate"] > 0
    ends = job.product.get_potential_energy() - job.reactant.get_potential_energy()
    assert job.results["reaction_energy"] == pytest.approx(ends)


def test_both_steps_of_a_molecular_reaction_are_those_of_central_differences():
    """Two hydrogen atoms of glyoxal go to their oxygen atoms, one after the other."""
    heavy = [(0.75, 0, 0), (-0.75, 0, 0), (1.35, 1.05, 0), (-1.35, -1.05, 0)]
    ends = [Atoms("C2O2H2", [*heavy, (x, y, 0.02), (-x, -y, 0.03)]) for x, y in [(1.25, -1.0), (2.3, 0.9)]]
    ends[1].positions[:4, :2] = [(0.6, 0), (-0.6, 0), (1.9, 0.05), (-1.9, -0.05)]
    job = done(Reaction, [xtb(ends[0]), ends[1]])
    steps = job.results["steps"]
    assert len(steps) >= 2 and job.search.energy == max(step["saddle"]["energy"] for step in steps)
    assert job.barrier == pytest.approx(job.search.energy - steps[0]["reactant"]["energy"])
    for step, points in zip(steps, job.steps, strict=True):
        for name, atoms in zip(("reactant", "saddle", "product"), points, strict=True):
            ours = np.array(step[name]["frequencies"])
            true = true_frequencies(atoms, len(ours))
            assert ours[abs(true) > 200] == pytest.approx(true[abs(true) > 200], abs=20)
            assert (true < -50).sum() == (name == "saddle")


def test_a_path_that_ends_in_another_isomer_says_so():
    job = done(Reaction, [xtb(FORMALDEHYDE), CIS_CARBENE])
    BFGS(given := xtb(CIS_CARBENE), logfile=None).run(0.001)
    difference = job.product.get_potential_energy() - given.get_potential_energy()
    assert job.results["product"]["above_given"] == pytest.approx(difference, abs=1e-3)
    assert "isomer of the product" in job.advice and f"{abs(difference):.2f}"[:3] in job.advice


def test_batches_and_a_guide_give_the_same_reaction(shift):
    search, largest = Search.reaction_from_bonds(model_for(FORMALDEHYDE), FORMALDEHYDE.positions, **SHIFT), 0
    while len(batch := search.ask_batch(4)):
        largest = max(largest, len(batch))
        for index in reversed(range(len(batch))):
            atoms = xtb(Atoms("COHH", batch[index].reshape(-1, 3)))
            search.tell_forces(atoms.get_potential_energy(), atoms.get_forces(), index=index)
            search = Search.from_bytes(search.to_bytes())
    guided = done(Reaction.from_reactant, xtb(FORMALDEHYDE), guide=TBLite(method="GFN1-xTB", verbosity=0), **SHIFT)
    assert largest == 4 and guided.search.calls < shift.search.calls
    for other in search, guided.search:
        assert other.get("free_energy_barrier") == pytest.approx(shift.results["free_energy_barrier"], abs=3e-3)


def test_a_held_bond_holds_through_the_whole_job():
    atoms = xtb(CYANIDE)
    atoms.set_constraint(FixInternals(bonds=[[1.25, [0, 1]]]))
    job = done(Reaction, atoms)
    assert [image.get_distance(0, 1) for image in job.images] == pytest.approx([1.25] * len(job.images), abs=1e-6)


@pytest.mark.parametrize(
    ("bonds", "words"),
    [
        ({"forming": [(0, 2)]}, "forming: atoms 0 and 2 .* are bonded already"),
        ({"breaking": [(1, 2)]}, "breaking: atoms 1 and 2 .* are not bonded"),
        ({"forming": [(1, 7)]}, "forming: there is no atom 7"),
        ({"forming": [(1, -1)]}, "forming: there is no atom -1"),
        ({"forming": [(1, 2)], "breaking": [(2, 1)]}, "listed twice"),
        ({"forming": [(1, 2, 3)]}, "forming: must be pairs"),
        ({}, "at least one bond"),
    ],
)
def test_bad_bonds_are_named_before_any_call(bonds, words):
    for kind in Reaction, Saddle:
        with pytest.raises(InvalidArgumentError, match=words):
            kind.from_reactant(FORMALDEHYDE.copy(), **bonds)


def test_bad_ends_are_named_before_any_call():
    turned = FORMALDEHYDE.copy()
    turned.rotate(40, "y")
    with pytest.raises(InvalidArgumentError, match="the two ends are the same"):
        Reaction([FORMALDEHYDE, turned])
    with pytest.raises(InvalidArgumentError, match=r"atom 1 .* is O in the first and H"):
        Reaction([FORMALDEHYDE, CIS_CARBENE[[0, 2, 1, 3]]])
    with pytest.raises(InvalidArgumentError, match="plain coordinates"):
        Search.reaction_from_bonds(Model.cartesian(2), [0, 0], [(0, 1)])


def test_the_command_prints_stages_and_a_table_and_writes_its_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    FORMALDEHYDE.write("a.xyz")
    flags = "--form 1,2 --break 0,2 --calculator xtb --temperature 500,600 --units kcal/mol --isotope 2=D"
    assert main(["reaction", "a.xyz", *flags.split()]) == 0
    printed, found = capsys.readouterr().out, json.loads(Path("reaction.json").read_text())
    assert len(printed.splitlines()) < 45 and "forms O1-H2; breaks C0-H2" in printed
    assert f"{found['free_energy_barrier'] / (units.kcal / units.mol):.2f} kcal/mol" in printed
    assert Path("reaction-calls.log").read_text().count("\n") > found["calls"] and Path("reaction-levels.png").exists()
    assert (found["calculator"], found["charge"], found["multiplicity"], found["temperature"]) == ("xtb", 0, 1, 500)
    cold, warm = found["temperatures"]
    assert cold["eyring_rate"] < warm["eyring_rate"] and cold["isotope_effects"]["eyring_rate"] > 2
    frames = np.array([frame.positions for frame in ase.io.read("reaction-mode.xyz", ":")])
    assert np.ptp(frames, axis=0).max(axis=1).argmax() == 2


@pytest.mark.parametrize("grid", [False, True])
def test_a_scan_of_two_coordinates_has_the_energies_of_ases_constrained_minima(grid):
    lengths, angles = [0.95, 1.05, 1.15], [100, 112, 124]
    scan = done(Scan, xtb(molecule("NH3")), [[0, 1], [2, 0, 3]], [lengths, angles], grid=grid)
    for i, j in [(1, 0), (1, 2), (2, 1)] if grid else [(1, 1), (2, 2)]:
        peer = xtb(molecule("NH3"))
        peer.set_constraint(FixInternals(bonds=[[lengths[i], [0, 1]]], angles_deg=[[angles[j], [2, 0, 3]]]))
        peer.set_positions(peer.positions)
        BFGS(peer, logfile=None).run(0.002)
        assert scan.energies[(i, j) if grid else i] == pytest.approx(peer.get_potential_energy(), abs=1e-3)
    assert plot_profile(scan).get_xlabel() == "distance 0-1 in Å"


def test_a_grid_of_three_coordinates_comes_back_in_the_order_given():
    values = [[0.95, 1.0], [0.9, 1.0, 1.1], [100, 110]]
    scan = done(Scan, xtb(molecule("H2O")), [[0, 1], [0, 2], [1, 0, 2]], values, grid=True)
    for index in np.ndindex(2, 3, 2):
        first, second, angle = (own[k] for own, k in zip(values, index, strict=True))
        arm = second * np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle)), 0])
        true = xtb(Atoms("OHH", [(0, 0, 0), (first, 0, 0), arm])).get_potential_energy()
        assert scan.energies[index] == pytest.approx(true, abs=1e-5)


SLAB = """
import ctypes
import os

import numpy as np
from ase import Atoms
from ase.calculators.calculator import Calculator
from ase.constraints import FixAtoms

slab = ctypes.CDLL(os.path.abspath("slab.so"))


class Slab(Calculator):
    implemented_properties, calls = ["energy", "forces"], 0

    def calculate(self, atoms, *rest):
        super().calculate(atoms, *rest)
        if (calls := self.calls + 1) > 15:
            os.kill(os.getpid(), 9)
        energy, gradient, self.calls = ctypes.c_double(), np.empty((19, 3)), calls
        x = atoms.get_positions()
        slab.slab_evaluate(ctypes.c_int64(57), x.ctypes, ctypes.byref(energy), gradient.ctypes, None)
        self.results = {"energy": energy.value, "forces": -gradient}


if __name__ == "__main__":
    for hop in 0, 1:
        x, cell = np.empty((19, 3)), np.empty((3, 3))
        slab.slab_geometry(ctypes.c_double(hop), x.ctypes, cell.ctypes)
        Atoms("Pt19", x, cell=cell, pbc=True, constraint=FixAtoms(range(9))).write(f"end{hop}.traj")
"""


def test_c_fortran_and_the_command_give_the_same_numbers_when_killed_and_resumed(root, run, tmp_path):
    run("make", *(f"build/{name}" for name in ("resumed_c", "resumed_fortran", "slab_pic.o")))
    run("cc", "-shared", "-o", tmp_path / "slab.so", "build/slab_pic.o", "-lm")
    (tmp_path / "slab_host.py").write_text(SLAB)
    run(sys.executable, "slab_host.py", cwd=tmp_path)

    def to_the_end(*command):
        (tmp_path / "job.chemgp").unlink(missing_ok=True)
        for runs in range(20):
            last = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, env=environment)
            if last.returncode != -signal.SIGKILL:
                assert last.returncode == 0 and runs > 2, last.stderr
                return last.stdout
        pytest.fail("it makes no progress")

    environment = {**os.environ, "PYTHONPATH": str(root / "python")}
    hosts = [root / "build/resumed_c"], [root / "build/resumed_fortran"], [root / "build/resumed_fortran", "77"]
    in_c, *in_fortran = (np.array(to_the_end(*host).split(), float) for host in hosts)
    assert all(np.allclose(numbers, in_c, rtol=1e-10, atol=0) for numbers in in_fortran)
    to_the_end(sys.executable, "-m", "chemgp", "reaction", "end0.traj", "end1.traj", "--calculator", "slab_host:Slab")
    found = json.loads((tmp_path / "reaction.json").read_text())
    names = "calls", "barrier", "free_energy_barrier", "rate", "eyring_rate", "eckart_factor"
    assert [found[name] for name in names] == pytest.approx(in_c, rel=2e-3)
