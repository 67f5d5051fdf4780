"""The module for VASP, in a stand-in for its ionic loop. ASE's own Morse potential judges the results."""

import shutil
import subprocess

import ase.io
import numpy as np
import pytest
from ase.build import add_adsorbate, bulk, fcc100
from ase.calculators.morse import MorsePotential
from ase.constraints import FixAtoms, FixScaled
from ase.units import GPa

INCAR = {"ICHAIN": 20, "IBRION": 3, "POTIM": 0, "ISYM": 0, "EDIFFG": -0.01, "NSW": 100}


def with_morse(atoms):
    atoms.calc = MorsePotential(epsilon=0.7, rho0=4.6, r0=2.9, rcut1=1.5, rcut2=2.0)
    return atoms


def adatom(hop, seed=0):
    atoms = fcc100("Pt", (3, 3, 2), a=4.05, vacuum=6.0, periodic=True)
    add_adsorbate(atoms, "Au", 2.0 + 1.6 * hop * (1 - hop), "hollow", offset=(2 + hop, 0))
    atoms.set_constraint(FixAtoms(range(9)))
    atoms.rattle(0.02, seed=seed)
    return atoms


@pytest.fixture(scope="module")
def program(run, root):
    run("make", "build/hosts/vtst_stand_in")
    return [root / "build/hosts/vtst_stand_in"]


@pytest.fixture
def vasp(program, tmp_path):
    def vasp(atoms=None, command=program, **tags):
        """OUTCAR, and the atoms of CONTCAR if the run has converged."""
        if atoms is not None:
            ase.io.write(tmp_path / "POSCAR", atoms, direct=True)
        lines = [f"{tag.lower()} = {value}\t! a comment; ISIF = 3" for tag, value in (INCAR | tags).items()]
        (tmp_path / "INCAR").write_text("\n".join(["SYSTEM = test; PREC = Accurate", *lines]))
        status = subprocess.run(command, cwd=tmp_path, capture_output=True).returncode
        outcar = (tmp_path / "OUTCAR").read_text()
        assert ("reached required accuracy" in outcar) == ("CHEMGP: converged" in outcar)
        assert (status != 0) == ("NOT CONVERGED" in outcar)
        return outcar, with_morse(ase.io.read(tmp_path / "CONTCAR")) if "reached" in outcar else None

    return vasp


def last_energy(outcar):
    return float(outcar.split("TOTEN =")[-1].split()[0])


def order(atoms):
    def gradient(shift):
        moved = with_morse(atoms.copy())
        moved.positions[9:] += shift.reshape(-1, 3)
        return -moved.get_forces()[9:].ravel()

    hessian = np.array([gradient(step) - gradient(0 * step) for step in 1e-5 * np.eye(3 * (len(atoms) - 9))])
    return int((np.linalg.eigvalsh(hessian + hessian.T) < 0).sum())


@pytest.mark.parametrize(("ichain", "hop", "seed"), [(20, 0.2, 0), (21, 0.25, 1), (21, 0.4, 2), (21, 0.5, 3)])
def test_it_ends_on_the_stationary_point_and_not_before(vasp, tmp_path, ichain, hop, seed):
    if seed % 2:
        np.savetxt(tmp_path / "MODECAR", np.eye(57)[54].reshape(-1, 3))
    outcar, atoms = vasp(adatom(hop, seed), ICHAIN=ichain)
    assert np.linalg.norm(atoms.get_forces(), axis=1).max() < 0.01 and order(atoms) == ichain - 20
    assert last_energy(outcar) == pytest.approx(atoms.get_potential_energy(), abs=1e-7) and outcar.count("TOTEN") < 20


def test_a_saddle_search_from_a_minimum_does_not_stop_at_its_small_force(vasp):
    outcar, atoms = vasp(vasp(adatom(0.1))[1], ICHAIN=21)
    assert outcar.count("TOTEN") > 2 and (atoms is None or order(atoms) == 1)


def test_selective_dynamics_refers_to_slanted_lattice_vectors(vasp):
    start = adatom(0.3)
    start.cell[2, 1] = 4
    start.constraints += [FixScaled(9, [True, True, False]), FixScaled(18, [False, True, False])]
    atoms = vasp(start, ICHAIN=21)[1]
    moved = (atoms.get_scaled_positions() - start.get_scaled_positions() + 0.5) % 1 - 0.5
    is_free = np.ones((19, 3), bool)
    is_free[:9], is_free[9, :2], is_free[18, 1] = False, False, False
    along = atoms.get_forces(apply_constraint=False) @ atoms.cell.T / atoms.cell.lengths()
    assert np.abs(moved[~is_free]).max() < 1e-9 and np.abs(along[is_free]).max() < 0.01 and abs(moved[18, 0]) > 0.03


@pytest.mark.parametrize("isif", [3, 4, 5, 6, 7, 8])
def test_the_cell_moves_as_isif_says(vasp, isif):
    start = bulk("Pt", a=4.0, cubic=True)
    start.set_cell([4.1, 3.9, 4.0, 88, 90, 92], scale_atoms=True)
    start.rattle(0.03)
    atoms = vasp(start, ISIF=isif, PSTRESS=50, EDIFFG=-0.002)[1]
    stress, moved = atoms.get_stress(voigt=False) / GPa, atoms.get_scaled_positions() - start.get_scaled_positions()
    assert atoms.get_volume() == pytest.approx(start.get_volume()) if isif in (4, 5) else abs(stress.trace() + 15) < 0.1
    shear = stress - np.eye(3) * stress.trace() / 3
    assert atoms.cell.angles() == pytest.approx([88, 90, 92]) if isif >= 7 else np.abs(shear).max() < 0.03
    assert np.abs(moved - moved.round()).max() < 1e-9 if isif in (5, 6, 7) else np.abs(atoms.get_forces()).max() < 0.002


@pytest.mark.parametrize("copies_contcar", [True, False])
def test_a_run_that_is_cut_short_goes_on(vasp, tmp_path, copies_contcar):
    whole, expected = vasp(adatom(0.25), ICHAIN=21)
    next(tmp_path.glob("CHEMGPCAR.*")).unlink()
    assert vasp(ICHAIN=21, NSW=4)[1] is None
    if copies_contcar:
        shutil.copy(tmp_path / "CONTCAR", tmp_path / "POSCAR")
    outcar, atoms = vasp(ICHAIN=21)
    assert outcar.count("TOTEN") == whole.count("TOTEN") - 3 - copies_contcar
    assert atoms.positions == pytest.approx(expected.positions, abs=1e-6)
    assert "going on" not in vasp(ICHAIN=21, ENCUT=500)[0] and "going on" not in vasp(adatom(0.4), ICHAIN=21)[0]


def test_another_modecar_finds_another_saddle(vasp, tmp_path):
    found = []
    for axis in 0, 1:
        np.savetxt(tmp_path / "MODECAR", np.eye(57)[54 + axis].reshape(-1, 3))
        start = adatom(0.3)
        start.positions[18, 1] += 0.8
        found.append(vasp(start, ICHAIN=21)[1].positions[18] - start.positions[18])
    assert np.linalg.norm(found[0] - found[1]) > 1


@pytest.mark.parametrize(("tag", "value"), [("EDIFFG", 0.01), ("POTIM", 0.5), ("IBRION", 2), ("ISYM", 2)])
def test_a_wrong_incar_is_named(vasp, tag, value):
    outcar, atoms = vasp(adatom(0.2), **{tag: value})
    assert atoms is None and tag in outcar.split("NOT CONVERGED")[1]


def test_a_failure_cannot_pass_for_convergence(vasp, tmp_path):
    dimer = ase.Atoms("Pt2", [[0, 0, 0], [2.9, 0, 0]], cell=[20, 20, 20], pbc=True)
    outcar, atoms = vasp(dimer, ICHAIN=21, NSW=1000)
    assert atoms is None and "NOT CONVERGED" in outcar
    (tmp_path / "MODECAR").write_text("1 0 0\n")
    assert "MODECAR must" in vasp(adatom(0.3), ICHAIN=21)[0]


def test_the_manual_s_lines_are_those_of_the_stand_in(root):
    blocks = (root / "docs/vasp.md").read_text().split("```fortran\n")[1:]
    lines = {line.strip() for block in blocks for line in block.split("```")[0].splitlines()}
    assert len(lines) == 8 and lines <= set(map(str.strip, (root / "hosts/vtst/stand_in.F90").read_text().splitlines()))


@pytest.mark.heavy
def test_every_rank_moves_alike(vasp, mpirun, run, root, tmp_path):
    run("make", "build/hosts/vtst_stand_in_mpi")
    command = [*mpirun, "3", root / "build/hosts/vtst_stand_in_mpi"]
    assert order(vasp(adatom(0.3), command, ICHAIN=21)[1]) == 1
    assert len({(tmp_path / name).read_text() for name in ("CONTCAR", "CONTCAR1", "CONTCAR2")}) == 1
    crystal = bulk("Pt", a=4.0, cubic=True)
    crystal.rattle(0.05)
    relaxed = vasp(crystal, command, ISIF=6, EDIFFG=-0.02)[1]
    vasp(relaxed, command, ISIF=6, ICHAIN=21, EDIFFG=-0.02, NSW=3)
    assert len({(tmp_path / name).read_text() for name in ("CONTCAR", "CONTCAR1", "CONTCAR2")}) == 1
    assert vasp(adatom(0.3), command, ISYM=2)[1] is None
