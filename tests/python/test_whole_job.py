"""The tasks chained as users chain them, at default settings, and what must not change their answers."""

import json
from functools import cache
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase import Atoms, units
from ase.build import add_adsorbate, fcc100, molecule
from ase.calculators.calculator import Calculator
from ase.calculators.emt import EMT
from ase.constraints import FixAtoms, FixBondLength, FixInternals
from flaws import Flawed, adatom
from scipy.spatial.transform import Rotation
from tblite.ase import TBLite

from chemgp import Model, Search, WrongStateError
from chemgp.ase import IRC, Band, Exploration, Minimize, ProcessSearch, Saddle, Scan, Vibrations
from chemgp.command import main

WAVENUMBER = units._hbar * 1e10 / np.sqrt(units._e * units._amu) / units.invcm
CYANIDE = Atoms("CNH", [(0, 0, 0), (1.2, 0, 0), (0.4, 1.1, 0)])
AMMONIA = Atoms("NH3", [(0, 0, 0.05), (1, 0, 0), (-0.5, 0.87, 0), (-0.5, -0.87, 0)])
METHOXY = Atoms("COH3", [(0, 0, 0), (1.37, 0, 0), (0.95, 0, 1), (-0.5, 0.93, -0.1), (-0.5, -0.93, -0.1)])


class Unboxed(Calculator):
    """A molecule's energy, whatever box it is in and however it is wrapped."""

    implemented_properties = ("energy", "forces")

    def calculate(self, atoms, *rest):
        whole = Atoms(atoms.numbers, atoms.get_distances(0, range(len(atoms)), mic=atoms.pbc.any(), vector=True))
        whole = xtb(whole)
        self.results = {"energy": whole.get_potential_energy(), "forces": whole.get_forces()}
        self.atoms = atoms.copy()


def xtb(atoms):
    atoms = atoms.copy()
    atoms.calc = TBLite(verbosity=0, accuracy=0.01, multiplicity=1 + atoms.numbers.sum() % 2)
    return atoms


def done(kind, atoms, *given, fmax=0.01, **keywords):
    search = kind(atoms, *given, logfile=None, **keywords)
    assert search.run(fmax), search.advice
    return search


def true_frequencies(atoms, count):
    """The `count` furthest from zero, by central differences."""
    probe, rows = xtb(Atoms(atoms.numbers, atoms.positions)), []
    for step in 0.003 * np.eye(3 * len(atoms)).reshape(-1, len(atoms), 3):
        forces = []
        for sign in -1, 1:
            probe.positions = atoms.positions + sign * step
            forces.append(probe.get_forces().ravel())
        rows.append((forces[0] - forces[1]) / 0.006)
    roots = np.repeat(atoms.get_masses(), 3) ** 0.5
    curvatures = np.linalg.eigvalsh((np.array(rows) + np.array(rows).T) / 2 / np.outer(roots, roots))
    curvatures = np.sort(curvatures[np.argsort(-abs(curvatures))[:count]])
    return np.sign(curvatures) * np.sqrt(abs(curvatures)) * WAVENUMBER


def whole_job(atoms, fmax=0.01, **options):
    """The barriers, the saddle's frequencies, and the prefactors, each rising."""
    saddle = done(Saddle, atoms, fmax=fmax, **options)
    top = done(Vibrations, atoms, model=saddle.model)
    path = done(IRC, atoms, fmax=fmax, model=top.model, **options)
    prefactors = []
    for end in path.images[0], path.images[-1]:
        end.calc = atoms.calc
        prefactors.append(done(Vibrations, end, model=path.model).rate(top, 500).prefactor)
    return sorted([path.barrier, path.reverse_barrier]), top.frequencies, sorted(prefactors)


@cache
def isomerisation():
    return whole_job(xtb(CYANIDE))


@pytest.mark.parametrize("seed", range(8))
def test_the_answer_is_the_same_however_the_molecule_is_given(seed):
    random = np.random.default_rng(seed)
    atoms = xtb(CYANIDE[random.permutation(3)])
    atoms.positions = Rotation.random(rng=random).apply(atoms.positions) + random.normal(size=3)
    if seed % 2:
        atoms.cell, atoms.pbc, atoms.calc = 12 * np.eye(3) + random.normal(size=(3, 3)), True, Unboxed()
        atoms.wrap()
    found = whole_job(atoms, random.choice([0.05, 0.01, 0.002]), maxstep=random.choice([0.1, 0.2, 0.4]))
    barriers, frequencies, prefactors = isomerisation()
    assert found[0] == pytest.approx(barriers, abs=0.005) and found[1] == pytest.approx(frequencies, abs=25)
    assert found[2] == pytest.approx(prefactors, rel=0.1)


def test_the_answer_is_the_same_in_atomic_units():
    atoms = xtb(CYANIDE)

    def evaluate(x):
        atoms.positions = x.reshape(-1, 3) * units.Bohr
        return atoms.get_potential_energy() / units.Hartree, -atoms.get_forces() * units.Bohr / units.Hartree

    saddle = Search.saddle(Model([6, 7, 1], length_unit="bohr", energy_unit="hartree"), CYANIDE.positions / units.Bohr)
    assert saddle.run(evaluate) == "converged"
    top, path = Search.vibrations(saddle.model(), saddle.x), Search.reaction_path(saddle.model(), saddle.x)
    assert top.run(evaluate) == path.run(evaluate) == "converged"
    barriers = sorted(path.get(name) * units.Hartree for name in ("barrier", "reverse_barrier"))
    assert barriers == pytest.approx(isomerisation()[0], abs=1e-3)
    assert top.get_array("frequencies") == pytest.approx(isomerisation()[1], abs=2)


@pytest.mark.parametrize("guess", [CYANIDE, AMMONIA, METHOXY], ids=["linear ends", "flat saddle", "mirror plane"])
def test_the_command_gives_the_frequencies_of_central_differences(guess, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    guess.write("guess.xyz")
    spin = ["--multiplicity", str(1 + guess.numbers.sum() % 2)]
    assert main(["reaction", "guess.xyz", "--calculator", "xtb", *spin]) == 0
    found = json.loads(Path("reaction.json").read_text())
    for name, suffix, order in ("saddle", "", 1), ("reactant", "-reactant", 0), ("product", "-product", 0):
        frequencies, errors = (np.array(found[name][key]) for key in ("frequencies", "frequency_errors"))
        true = true_frequencies(ase.io.read(f"reaction{suffix}.xyz"), len(frequencies))
        assert frequencies == pytest.approx(true, abs=20) and (true < 0).sum() == order == found[name]["order"]
        assert (abs(frequencies - true) < 3 * errors + 3).all() and errors.max() < 30
    assert found["rate"] > 0 < found["reverse_rate"] and not found["saddle"]["left_guess"]


def test_a_path_takes_over_an_established_saddle_through_a_saved_model():
    atoms = xtb(AMMONIA)
    model = Model.from_bytes(done(Vibrations, atoms, model=done(Saddle, atoms).model).model.to_bytes())
    path, lines = IRC(atoms, model=model, logfile=None), []
    path.search.set_log(lines.append)
    assert path.run(0.01) and "follow" in lines[0] and path.barrier == pytest.approx(0.265, abs=0.002)


def test_a_saddle_from_elsewhere_is_kept_and_followed():
    flat = xtb(Atoms("NH3", [(0, 0, 0), *[(np.cos(t), np.sin(t), 0) for t in np.radians([0, 120, 240])]]))
    done(Minimize, flat, fmax=0.002)
    start = flat.get_positions()
    assert done(Saddle, flat).curvature < -1 and flat.positions == pytest.approx(start)
    assert done(IRC, flat).barrier == pytest.approx(0.265, abs=0.002)


def test_a_minimisation_steps_off_a_mode_that_vibrations_have_shown():
    flat = xtb(Atoms("NH3", [(0, 0, 0), *[(np.cos(t), np.sin(t), 0) for t in np.radians([0, 120, 240])]]))
    top = done(Minimize, flat).search.energy
    lower = done(Minimize, flat, model=done(Vibrations, flat).model)
    assert top - lower.search.energy == pytest.approx(0.265, abs=0.002)


def test_a_path_does_not_end_beside_a_broad_top():
    atoms = xtb(molecule("CH3CHO"))
    bottom = done(Minimize, atoms, fmax=0.001).search.energy
    atoms.rotate_dihedral(0, 1, 3, 4, 55, indices=[4, 5, 6])
    barrier = done(Saddle, atoms, fmax=0.001).search.energy - bottom
    path = done(IRC, atoms, fmax=None)
    assert (path.barrier, path.reverse_barrier) == pytest.approx((barrier, barrier), abs=0.005)


@pytest.mark.parametrize("bend", [0.2, 2])
def test_a_nearly_linear_molecule_keeps_both_bends(bend):
    angle = np.radians(bend)
    atoms = xtb(Atoms("CNH", [(0, 0, 0), (1.1375, 0, 0), (-1.0585 * np.cos(angle), 1.0585 * np.sin(angle), 0)]))
    frequencies = done(Vibrations, atoms).frequencies
    assert len(frequencies) == 4 and frequencies[0] == pytest.approx(frequencies[1], abs=15)


def test_a_faint_imaginary_mode_is_soft_and_leaves_a_rate():
    def evaluate(x):
        return np.cos(x[0]) - 1e-3 * x[1] ** 2, [-np.sin(x[0]), -2e-3 * x[1]]

    minimum, saddle = (Search.vibrations(Model.cartesian(2), [x, 0]) for x in (np.pi, 0))
    assert minimum.run(evaluate) == saddle.run(evaluate) == "converged"
    assert (minimum.get("order"), minimum.get("soft_modes"), saddle.get("order")) == (0, 1, 1)
    assert minimum.rate(saddle, 300).prefactor == pytest.approx(WAVENUMBER * 100 * units._c, rel=1e-3)


def test_a_mode_of_doubtful_sign_gets_a_call_from_the_other_side():
    atoms = xtb(molecule("CH3NO2"))
    done(Minimize, atoms, fmax=0.002)
    modes = done(Vibrations, atoms)
    assert 1 + 15 < modes.nsteps <= 1 + 15 + 4 and modes.order == 0


def test_a_guess_without_a_barrier_gives_no_rotor_in_silence():
    """Ammonia borane comes apart without a barrier."""
    places = [(0, 0, 0), (0.95, 0, -0.35), (-0.475, 0.823, -0.35), (-0.475, -0.823, -0.35)]
    places += [(0, 0, 2.05), (1.17, 0.1, 2.37), (-0.67, 0.96, 2.37), (-0.5, -1.06, 2.37)]
    atoms = xtb(Atoms("NH3BH3", places))
    search = Saddle(atoms, logfile=None)
    assert not search.run(0.01) or search.search.get("left_guess") == 1
    assert "no barrier" in search.advice


def test_a_search_that_ends_on_a_rotor_says_so():
    """Ethane's stretched bond has no barrier to break, and closes again."""
    atoms = xtb(molecule("C2H6"))
    atoms.rotate_dihedral(2, 0, 1, 5, 50, indices=[5, 6, 7])
    atoms.set_distance(0, 1, 1.85, fix=0, indices=[1, 5, 6, 7])
    search = done(Saddle, atoms)
    assert atoms.get_distance(0, 1) < 1.6
    assert search.search.get("left_guess") == 1 and "another reaction" in search.advice


@pytest.mark.parametrize("seed", range(6))
def test_a_rough_guess_comes_back_to_its_saddle(seed):
    ring = [(0, 0, 0), (1.45, 0, 0), (-0.4, 1.4, 0), (1.9, 1.8, 0)]
    atoms = xtb(Atoms("C2HFH4", ring + [(x, -0.4, z) for x in (-0.4, 1.9) for z in (0.95, -0.95)]))
    known = done(Saddle, atoms).search.energy
    atoms.rattle(0.1, seed=seed)
    again = done(Saddle, atoms)
    assert again.search.energy == pytest.approx(known, abs=0.005) and not again.advice


def test_a_rotor_too_soft_to_count_is_not_said_to_come_apart():
    atoms = xtb(molecule("CH3NO2"))
    done(Minimize, atoms, fmax=0.001)
    atoms.rotate_dihedral(5, 1, 0, 2, 25, indices=[2, 3, 4])
    search = Saddle(atoms, logfile=None)
    assert not search.run(0.001) and "too soft" in search.advice and atoms.get_distance(0, 1) < 1.6


@pytest.mark.parametrize("step", [0.25, 5, 20])
def test_the_step_of_a_scan_does_not_change_its_energies(step):
    atoms = xtb(molecule("H2O2"))
    coarse = done(Scan, xtb(atoms), [2, 0, 1, 3], [110, 130]).profile[0]
    energies = done(Scan, atoms, [2, 0, 1, 3], np.arange(110, 130.1, step), fmax=0.01).profile[0]
    assert energies[[0, -1]] == pytest.approx(coarse, abs=2e-4)


def test_a_scan_with_nothing_to_relax_takes_a_call_a_value():
    scan = done(Scan, xtb(molecule("CO")), [0, 1], np.linspace(1, 1.5, 6))
    assert scan.nsteps == 7 and scan.search.get("set_aside") == 0


@pytest.mark.parametrize(("name", "values"), [("CO2", [180, 170, 150]), ("H2O", [140, 160, 180])])
def test_an_angle_is_scanned_from_and_to_a_straight_line(name, values):
    scan = done(Scan, xtb(molecule(name)), [1, 0, 2], values)
    assert [image.get_angle(1, 0, 2) for image in scan.images] == pytest.approx(values, abs=0.1)
    assert (np.diff(scan.profile[0]) > 0).all()


def hollow():
    atoms = adatom(0, "Cu")
    atoms.calc = EMT()
    done(Minimize, atoms, fmax=0.002)
    return atoms


@pytest.mark.parametrize("maxstep", [0.05, 0.1, 0.4])
def test_the_ends_of_a_process_lie_on_either_side_at_any_step(maxstep):
    process = done(ProcessSearch, hollow(), 0.4 * np.eye(27)[24], fmax=None, maxstep=maxstep).process
    assert (process.product.positions - process.reactant.positions)[8, 0] == pytest.approx(2.55, abs=0.15)


def test_a_band_straight_over_an_atom_finds_its_way_with_the_images_asked_for():
    start = fcc100("Cu", (3, 3, 2), vacuum=7)
    start.set_constraint(FixAtoms(range(9)))
    add_adsorbate(start, "Cu", 1.7, "hollow")
    end = start.copy()
    end.positions[-1] += (start.cell[0] + start.cell[1]) / 3
    for atoms in start, end:
        atoms.calc = EMT()
        done(Minimize, atoms, fmax=0.005)
    band = done(Band, [start, end], fmax=0.05)
    assert len(band.search.path) == 9 and band.barrier < 0.8


def test_a_changed_option_counts_or_is_refused(tmp_path):
    water, given = xtb(molecule("H2O")), {"restart": tmp_path / "modes"}
    done(Minimize, water)
    coarse, fine = (done(Vibrations, water, probe_step=step, **given).frequencies for step in (0.3, 0.01))
    assert fine == pytest.approx(true_frequencies(water, 3), abs=8) and abs(coarse - fine).max() > 20
    pushes = done(Exploration, hollow(), [8], pushes=2, push_radius=0.1, prefactors=True)
    pushes.search.set(push_seed=5, prefactors=True)
    assert pushes.run(0.01) and pushes.search.get("attempts") == 4
    with pytest.raises(WrongStateError, match="probe_step: must be set before"):
        pushes.search.set(probe_step=0.01)


def test_a_saddle_is_not_taken_over_under_another_constraint():
    atoms = xtb(AMMONIA)
    done(Saddle, atoms, fmax=0.001)
    atoms.set_constraint(FixBondLength(0, 1))
    model = done(Saddle, atoms).model
    atoms.set_constraint(FixInternals(dihedrals_deg=[[atoms.get_dihedral(1, 2, 3, 0), [1, 2, 3, 0]]]))
    flat = Saddle(atoms, model=model, logfile=None)
    assert not flat.run(0.01, steps=3)


@pytest.mark.parametrize("probe_step", [0.1, 0.15])
def test_long_probes_keep_a_torsion_and_follow_a_held_bond(probe_step):
    atoms = xtb(molecule("H2O2"))
    done(Minimize, atoms, fmax=0.001)
    torsion = true_frequencies(atoms, 6)[0]
    for constraint in None, FixBondLength(0, 2):
        atoms.set_constraint(constraint)
        modes = Vibrations(atoms, logfile=None, probe_step=probe_step)
        assert modes.run(steps=20)
        assert modes.frequencies[0] == pytest.approx(torsion, abs=20)


def test_a_rotor_at_its_top_is_imaginary():
    atoms = xtb(molecule("CH3COCH3"))
    atoms.rattle(0.02, seed=2)
    done(Minimize, atoms)
    modes = Vibrations(atoms, logfile=None)
    assert modes.run()
    assert modes.order == (true_frequencies(atoms, 24) < -50).sum() == 1


@pytest.mark.parametrize("seed", range(4))
def test_a_search_that_starts_on_a_flat_amine_stays_there(seed):
    ring = [(-0.74965, -0.01102, 0), (0.74965, -0.01102, 0), (0, 1.169, 0), (0, 2.1566, 0)]
    hydrogens = [(x, -0.30085, z) for x in (-1.2732, 1.2732) for z in (-0.911, 0.911)]
    atoms = xtb(Atoms("C2NH5", ring + hydrogens))
    done(Minimize, atoms, fmax=0.005)
    atoms.rattle(1e-5, seed=seed)
    energy = atoms.get_potential_energy()
    assert done(Saddle, atoms).search.calls < 16 and atoms.get_potential_energy() == pytest.approx(energy, abs=1e-3)


def test_a_minimum_far_below_a_near_saddle_is_no_outlier():
    ends = [xtb(Atoms("NOH", [(0, 0, 0), (1.2, 0, 0), hydrogen])) for hydrogen in [(-0.35, 1, 0), (1.6, 0.93, 0)]]
    for end in ends:
        done(Minimize, end)
    band = done(Band, ends, fmax=0.05)
    true = xtb(band.saddle).get_potential_energy() - xtb(ends[0]).get_potential_energy()
    assert band.search.get("set_aside") == 0 and band.barrier == pytest.approx(true, abs=1e-4)


@pytest.mark.parametrize(("option", "wrong", "right"), [("max_energy", 0.1, 5.0), ("min_curvature", 3.0, 0.03)])
def test_a_process_goes_on_once_its_advice_is_followed(slab, option, wrong, right):
    atoms = slab(0)
    done(Minimize, atoms)
    process = ProcessSearch(atoms, np.outer(atoms.numbers == 79, [0.3, 0.03, 0]), logfile=None, **{option: wrong})
    assert not process.run(0.01) and option in process.advice
    process.search.set(**{option: right})
    assert process.run(0.01) and process.search.get("processes") == 1


def test_a_band_stalls_on_noise_as_large_as_its_tolerance():
    ends = [adatom(shift) for shift in (0, 1)]
    for end in ends:
        end.calc = Flawed(scatter=0.05, wobble=0.005)
    band = Band(ends, logfile=None)
    assert not band.run(0.05, 150) and band.search.stop == "stalled" and "measured noise" in band.advice


def test_an_exploration_that_starts_on_a_saddle_says_so(slab):
    atoms = slab(0.5)
    assert "may be no minimum" in done(Exploration, atoms, pushes=6).advice
