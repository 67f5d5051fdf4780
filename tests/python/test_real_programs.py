"""Files that real programs write, and real programs behind calculators and wrapper scripts."""

import json
import re
import uuid
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase.build import fcc100
from ase.units import Hartree
from test_command_formats import record_of

from chemgp.command import main
from chemgp.command.formats import read_file

pytestmark = pytest.mark.heavy
PSEUDO = "/usr/share/espresso/pseudo"
METHYL = "C 0 0 0\nH 1.08 0 0.1\nH -0.54 0.94 0\nH -0.54 -0.94 0\n"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch, run):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    return lambda *words: run(*words, cwd=tmp_path)


def energy():
    return json.loads(Path("minimum.json").read_text())["energy"]


@pytest.mark.parametrize("kind", ["gjf", "orcainp", "mol", "sdf", "pdb", "tmol", "cif"])
def test_what_open_babel_writes(here, kind):
    here("obabel", "-:[2H]C([2H])(Cl)C(=O)[O-]", "--gen3d", "-O", "first.sdf")
    for each in kind, "xyz":
        here("obabel", "first.sdf", "-O", f"a.{each}", *["-xk", "# hf"] * (each == "gjf"))
    record, right = record_of(f"a.{kind}"), ase.io.read("first.sdf")
    assert list(record.atoms.numbers) == list(right.numbers)
    assert record.atoms.get_all_distances() == pytest.approx(right.get_all_distances(), abs=2e-3)
    assert record.charge == (0 if kind in ("tmol", "cif") else -1)
    assert (record.atoms.get_masses().round() == 2).sum() == 2 * (kind in ("gjf", "mol", "sdf"))


def test_what_xtb_writes(here):
    Path("a.xyz").write_text(f"4\n\n{METHYL}")
    here("obabel", "a.xyz", "-O", "a.tmol")
    Path("coord").write_text(Path("a.tmol").read_text().replace("$end", "$eht charge=1 unpaired=0\n$end"))
    right = float(re.findall(r"TOTAL ENERGY +(\S+)", here("xtb", "coord", "--opt", "tight"))[-1]) * Hartree
    assert main(["minimum", "xtbopt.coord", "--calculator", "xtb"]) == 0 and energy() == pytest.approx(right, abs=1e-3)


def pw_input(system, atoms="Al 0 0 0\n", control=""):
    return (
        f"&control\n pseudo_dir='{PSEUDO}', {control}\n/\n&system\n ntyp=1, nat={atoms.count('Al')}, ecutwfc=12, "
        f"occupations='smearing', degauss=0.1, {system}\n/\n&electrons\n/\n&ions\n/\n"
        f"ATOMIC_SPECIES\nAl 26.98 Al.pz-vbc.UPF\nATOMIC_POSITIONS alat\n{atoms}K_POINTS gamma\n"
    )


@pytest.mark.parametrize("ibrav", [1, 2, 3, -3, 4, 5, 6, 7, 8, 9, -9, 91, 10, 11, 12, -12, 13, 14])
def test_each_lattice_of_pw_x(here, ibrav):
    by_celldm = ", ".join(f"celldm({at})={x}" for at, x in enumerate([7.5, 1.1, 1.2, 0.1, 0.2, 0.3], 1))
    for sizes in by_celldm, "A=4, B=4.4, C=4.8, cosAB=0.1, cosAC=0.2, cosBC=0.3":
        Path("a.in").write_text(pw_input(f"ibrav={ibrav}, {sizes}"))
        Path("a.out").write_text(here("pw.x", "-in", "a.in"))
        assert read_file(Path("a.in"))[0].cell.array == pytest.approx(ase.io.read("a.out").cell.array, abs=1e-3)


def test_the_output_of_pw_x_has_its_charge_spin_and_fixed_atoms(here):
    system = "ibrav=1, A=9, tot_charge=1, nspin=2, tot_magnetization=3"
    Path("a.in").write_text(pw_input(system, "Al 0 0 0 0 0 0\nAl 0.3 0 0\n", "calculation='relax', forc_conv_thr=0.01"))
    Path("a.out").write_text(here("pw.x", "-in", "a.in"))
    for record in map(record_of, ("a.in", "a.out")):
        assert (record.charge, record.multiplicity, record.as_json()["fixed"]["value"]["atoms"]) == (1, 4, [0])


def test_nwchem_as_a_calculator_and_its_own_output(here):
    geometry = "N 0 0 0\nH 0 0.9 0.4\nH 0 -0.9 0.4\n"
    method = "basis\n * library sto-3g\nend\ndft\n mult 3\nend\ntask dft optimize\n"
    Path("a.nw").write_text(f"start a\ngeometry\n{geometry}end\ncharge 1\n{method}")
    Path("a.out").write_text(printed := here("nwchem", "a.nw"))
    right = float(re.findall(r"Total DFT energy = +(\S+)", printed)[-1]) * Hartree
    assert main(["minimum", "a.out@0", "--calculator", "nwchem", "--set", "basis=sto-3g"]) == 0
    assert energy() == pytest.approx(right, abs=2e-3)


def test_mopac_as_a_calculator(here):
    Path("own.mop").write_text(f"PM7 CHARGE=-1\n\n\n{METHYL}")
    Path("a.xyz").write_text(f"4\ncharge=-1\n{METHYL}")
    here("mopac", "own.mop")
    right = float(re.findall(r"FINAL HEAT OF FORMATION = +(\S+)", Path("own.out").read_text())[-1]) * ase.units.kcal
    assert main(["minimum", "a.xyz", "--calculator", "mopac"]) == 0
    assert energy() == pytest.approx(right / ase.units.mol, abs=5e-3)


@pytest.mark.parametrize(("boundary", "turn"), [("p p f", 0), ("p p p", 15)])
def test_lammps_behind_a_script_with_a_wall_or_a_turned_cell(here, boundary, turn):
    atoms, name = fcc100("Cu", (3, 3, 4), vacuum=8.0, periodic=True), f"test_{uuid.uuid4().hex}"
    atoms.rattle(0.03)
    atoms.write("a.data", "lammps-data", masses=True, force_skew=True)
    head = (
        f"units metal\nboundary {boundary}\natom_modify sort 0 0\nread_data a.data\npair_style lj/smooth/linear 5.0\n"
    )
    head += "pair_coeff 1 1 0.409 2.338\nneigh_modify delay 0 every 1 check no\n"
    Path("own.lmp").write_text(f'{head}minimize 0 1e-5 1000 10000\nprint "$(pe)" file own.txt\n')
    here("lmp", "-in", "own.lmp")
    Path("a.lmp").write_text(f"{head}fix 1 all ipi {name} 0 unix\nrun 1000000000\n")
    Path("a.sh").write_text("lmp < a.lmp\n")
    atoms.rotate(turn, "z", rotate_cell=True)
    atoms.write("a.traj")
    assert main(["minimum", "a.traj", "--socket", name, "--run", "sh a.sh"]) == 0
    assert energy() == pytest.approx(np.loadtxt("own.txt"), abs=0.01)
