"""What each format states of the system reaches the record, and what is no real system is refused."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, molecule
from ase.collections import g2
from ase.units import Bohr

from chemgp.command.arguments import parse
from chemgp.command.geometry import system_of_job
from chemgp.command.outcomes import BadInput
from chemgp.command.plausibility import doubt_of_unit

WATER = "O 0.0 0.0 0.0\nH 0.0 0.8 0.6\nH 0.0 -0.8 0.6\n"
IN_BOHR = f"O 0.0 0.0 0.0\nH 0.0 {0.8 / Bohr} {0.6 / Bohr}\nH 0.0 {-0.8 / Bohr} {0.6 / Bohr}\n"
PLAIN = {"formula": "H2O", "bond": 1.0, "charge": 0, "multiplicity": 1, "fixed": [], "mass": 18.02, "periodic": 0}
PLAIN |= {"coordinates": [], "held": []}
CATION, HEAVY = {"charge": 1, "multiplicity": 2}, {"mass": 19.02}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def record_of(*words, job="minimum"):
    record = system_of_job(parse([job, *words]))
    record.settle()
    return record


def seen(*words):
    record = record_of(*words)
    atoms, fixed = record.atoms, record.as_json()["fixed"]["value"]
    return {
        "formula": atoms.get_chemical_formula(),
        "bond": round(atoms.get_distance(0, 1, mic=True), 3),
        "charge": record.charge,
        "multiplicity": record.multiplicity,
        "fixed": fixed["atoms"].tolist(),
        "coordinates": fixed["coordinates"].tolist(),
        "held": [(*each["atoms"], round(each["value"], 2)) for each in fixed["held"]],
        "mass": round(atoms.get_masses().sum() + 1e-4, 2),
        "periodic": atoms.pbc.sum(),
    }


def gaussian(atoms=WATER, state="0 1", route="opt", after=""):
    return f"%chk=a.chk\n#p b3lyp/6-31g(d,p)\n {route}\n\nwater 1 2\n\n{state}\n{atoms}\n{after}\n"


def orca(atoms=WATER, head="xyz 0 1", before=""):
    return f"! B3LYP Opt # * xyz 5 5\n{before}\n* {head}\n{atoms}*\n"


def mol(properties="", kind="3D", symbols="OHH", code=0):
    rows = "".join(
        f"{y:10.4f}{z:10.4f}{0:10.4f} {symbol:3} 0{code * (symbol == 'O'):3}\n"
        for symbol, (y, z) in zip(symbols, [(0, 0), (0.8, 0.6), (-0.8, 0.6)], strict=True)
    )
    head = f"\n  sketcher1225260000{kind}\n\n  3  2  0  0  0  0  0  0  0  0999 V2000\n"
    return f"{head}{rows}  1  2  1  0\n  1  3  1  0\n{properties}M  END\n"


def pdb(names=(" O  ", " H1 ", " H2 "), ends=("", "", ""), residue="HOH", cell="", share=1.0):
    places = np.loadtxt(WATER.splitlines(), usecols=(1, 2, 3))
    return cell + "".join(
        f"HETATM{at:5} {name} {residue} A   1    {x:8.3f}{y:8.3f}{z:8.3f}{share:6.2f}  0.00          {end}\n"
        for at, (name, (x, y, z), end) in enumerate(zip(names, places, ends, strict=True), 1)
    )


def coord(head, atoms=WATER, after=""):
    rows = "".join(" ".join([*row[1:4], row[0].lower(), *row[4:]]) + "\n" for row in map(str.split, atoms.splitlines()))
    return f"$coord {head}\n{rows}{after}$end\n"


def pw(system="", atoms=WATER, species="O 16.0 O.upf\nH 1.0 H.upf\n"):
    head = f"&CONTROL\n/\n&System\n ibrav=1, A=10, nat=3, ntyp={len(species.splitlines())}, {system}\n/\n"
    return f"{head}&electrons\n/\natomic_species\n{species}ATOMIC_POSITIONS (angstrom)\n{atoms}K_POINTS gamma\n"


def data(masses="1 15.9994\n2 1.008\n", charge=-0.8):
    box = "".join(f"0 10 {axis}lo {axis}hi\n" for axis in "xyz")
    atoms = f"1 1 {charge} 5 5 5\n2 2 0.4 5 5.8 5.6\n3 2 0.4 5 4.2 5.6\n"
    return f"water\n\n3 atoms\n2 atom types\n\n{box}\nMasses\n\n{masses}\nAtoms\n\n{atoms}"


V3000 = """

made by hand
  0  0  0     0  0            999 V3000
M  V30 BEGIN CTAB
M  V30 COUNTS 3 2 0 0 0
M  V30 BEGIN ATOM
M  V30 5 O 0 0 0 0 CHG=1 -
M  V30 RAD=2
M  V30 6 H 0 0.8 0.6 0 MASS=2
M  V30 7 H 0 -0.8 0.6 0
M  V30 END ATOM
M  V30 BEGIN BOND
M  V30 1 1 5 6
M  V30 2 1 5 7
M  V30 END BOND
M  V30 END CTAB
M  END
"""
GAUSSIAN_LOG = """ Entering Gaussian System, Link 0=g16
 Symbolic Z-matrix:
 Charge =  1 Multiplicity = 2
 O                    -1    0.        0.        0.
 H(Iso=2)             0     0.        0.8       0.6
 H                    0     0.       -0.8       0.6

 AtmWgt=  15.9949146   2.0141018   1.0078250
                          Input orientation:
 ---
 Center     Atomic      Atomic             Coordinates (Angstroms)
 Number     Number       Type             X           Y           Z
 ---
      1          8           0        0.000000    0.000000    0.000000
      2          1           0        0.000000    0.800000    0.600000
      3          1           0        0.000000   -0.800000    0.600000
 ---
 SCF Done:  E(UHF) =  -74.8686000000     A.U. after    9 cycles
"""
ORCA_OUTPUT = f"""  * O   R   C   A *
|  1> %geom constraints {{ C 0 C }} end end
CARTESIAN COORDINATES (ANGSTROEM)
---------------------------------
{WATER}
  NO LB      ZA    FRAG     MASS         X           Y           Z
   0 O     8.0000    0    15.999    0.0    0.0    0.0
   1 H     1.0000    0     2.014    0.0    1.5    1.1
   2 H     1.0000    0     1.008    0.0   -1.5    1.1

 Total Charge           Charge          ....    1
 Multiplicity           Mult            ....    2
"""
CIF = """data_ice
_cell_length_a 10
_cell_length_b 10
_cell_length_c 10
_cell_angle_alpha 90
_cell_angle_beta 90
_cell_angle_gamma 90
_symmetry_space_group_name_H-M 'P 1'
loop_
_atom_site_label
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
_atom_site_occupancy
O1 0 0 0 1
D1 0 0.08 0.06 1.0
H2 0 -0.08 0.06 1.000(2)
"""
BOX = {"periodic": 3}
READ = [
    ("a.gjf", gaussian(state="1,2 0,1 1,2"), CATION),
    ("a.com", gaussian(IN_BOHR, route="Units=(au,deg)"), {}),
    ("a.gjf", gaussian("8, 0., 0., 0.\nH-HW-0.4(Iso=2) 0 .8 .6 H\nh2 0 -.8 .6 L\n"), HEAVY),
    ("a.gjf", gaussian("O -1 0 0 0\nH 0 0 .8 .6\nH 0 0 -.8 .6\n"), {"fixed": [0]}),
    ("a.gjf", gaussian("O1\nX O1 2.\nH O1 r 2 a\nH 1 r 2 a 3 180.\n", after="r=1.0\na 53.13\n"), {}),
    (
        "a.gjf",
        gaussian("O\nH 1 r\nH 1 s 2 a\nVariables:\nr 1.\ns 1.\nConstants:\na 105.\n", route="opt=z-matrix"),
        {"held": [(2, 0, 1, 105)]},
    ),
    (
        "a.gjf",
        gaussian(route="opt=ModRedundant", after="B 1 2 F\nX 3 F\n"),
        {"fixed": [2], "held": [(0, 1, 1)]},
    ),
    ("a.gjf", gaussian(route="freq=ReadIsotopes", after="300 1\n18\n1\n1\n"), {"mass": 20.01}),
    ("a.gjf", gaussian(WATER + "Tv 9 0 0\n") + "--Link1--\n# geom=allcheck\n", {"periodic": 1}),
    ("a.out", GAUSSIAN_LOG, CATION | HEAVY | {"fixed": [0]}),
    ("a.inp", orca(head="xyz 1 2"), CATION),
    ("a.inp", orca(IN_BOHR, before="!Bohrs"), {}),
    (
        "a.in",
        orca("O(1) 0$ 0$ 0 $\nH 0 .8 .6$ M = 2.0141\nH 0 -.8 .6\n"),
        HEAVY | {"fixed": [0], "coordinates": [[1, 2]]},
    ),
    (
        "a.inp",
        orca(before="%geom Constraints\n{C 1:2 C}\n{ B 0 1 1.1 C }\nend end"),
        {"fixed": [1, 2], "held": [(0, 1, 1.1)]},
    ),
    ("a.inp", orca(before="%geom constraints {C 1 C} end invertConstraints true end"), {"fixed": [0, 2]}),
    ("a.inp", orca("O 0 0 0 0 0 0\nH 1 0 0 1.0 0 0\nH 1 2 0 1.0 104 0\n", "int 0 1"), {}),
    ("a.inp", "! xtb\n* xyzfile 1 2 water.xyz\n", CATION),
    ("a.inp", f"%coords\n CTyp xyz\n Charge 1\n Mult 2\n Units bohrs\n coords\n{IN_BOHR} end\nend\n", CATION),
    ("a.log", ORCA_OUTPUT, CATION | HEAVY | {"fixed": [0]}),
    ("a.mol", mol("M  CHG  1   1   1\nM  RAD  1   1   2\nM  ISO  1   2   2\n"), CATION | HEAVY),
    ("a.sdf", mol() + "$$$$\n" + mol(code=3, symbols="ODH") + "> <note>\n1\n\n$$$$\n", CATION | HEAVY),
    ("a.mol", V3000, CATION | HEAVY),
    ("a.pdb", pdb(ends=(" O1+", " D", " H")), CATION | HEAVY),
    ("a.pdb", pdb(("OS1 ", "HE21", "1HG "), cell="CRYST1    1.000    1.000    1.000  90.00  90.00  90.00 P 1\n"), {}),
    ("a.pdb", pdb((" CA ", " HO ", " HE "), residue="LIG"), {"formula": "CH2", "mass": 14.03}),
    ("a.pdb", pdb(cell="CRYST1   10.000   10.000   10.000  90.00  90.00  90.00 P 1\n", share=0) + "ENDMDL\nEND\n", BOX),
    ("coord", coord("", IN_BOHR, "$eht charge=1 unpaired=1\n$isosub\n 2 2.0141\n"), CATION | HEAVY),
    ("a.tmol", coord("angs", WATER.replace("\n", " f\n", 1), "$fix\n atoms: 2-3\n"), {"fixed": [0, 1, 2]}),
    (
        "coord",
        coord(
            "frac", WATER.replace("0.8", ".08").replace("0.6", ".06"), "$periodic 3\n$cell angs\n10 10 10 90 90 90\n"
        ),
        BOX,
    ),
    ("coord", coord("angs", after="$periodic 2\n$lattice\n20 0\n0 20\n"), {"periodic": 2}),
    ("a.in", pw("tot_charge=1.0d0, nspin=2, tot_magnetization=3"), BOX | {"charge": 1, "multiplicity": 4}),
    (
        "a.pwi",
        pw(atoms=WATER.replace("\n", " 0 0 0\n", 1).replace("H", "H1", 1), species="O 1 a\nH 1 b\nH1 2.014 b\n"),
        BOX | HEAVY | {"fixed": [0]},
    ),
    ("a.cif", CIF, BOX | HEAVY),
    ("a.data", data(), BOX),
    ("data.water", data("1 18.0 # O\n2 2.014\n", charge=0.2), BOX | CATION | {"mass": 22.03}),
    ("a.gjf", gaussian(route="opt=modredundant", after="X 1 F\n"), {"fixed": [0]}),
    ("a.gjf", gaussian(route="opt=modred", after="B 1 2 1.2 B\nB 2 1 F\nB 1 3 F\nB 1 3 A\n"), {"held": [(0, 1, 1.2)]}),
    ("a.inp", orca(WATER.replace("\n", ' newgto "6-31G*" end\n', 1)), {}),
    (
        "a.mol",
        mol(symbols="CHH").replace("C   0  0", "C   0  0  0  0  0  2"),
        {"formula": "CH2", "mass": 14.03, "multiplicity": 3},
    ),
    ("coord", coord("angs", after="$fix\n elements: h\n"), {"fixed": [1, 2]}),
    ("a.xyz", f"3\ncharge: 1.0 from the singlet geometry, gradient in hartree per bohr\n{WATER}", CATION),
    ("a.xyz", f"3\n1 2 water cation\n{WATER}", CATION),
    ("a.xyz", f"3\n+1 2\n{WATER}", CATION),
    ("a.xyz", f"3\ntotal_charge=1+ unpaired=1\n{WATER.replace('H', 'D', 1)}", CATION | HEAVY),
    ("a.xyz", f"3\ntriplet water, charge 2\n{WATER}", {"charge": 2, "multiplicity": 3}),
    ("a.xyz", f"3\nspin=3\n{WATER}", {"multiplicity": 3}),
    ("a.xyz", f"3\nspin=2\n{WATER}", {"multiplicity": 3}),
    ("a.xyz", f"3\nwater (Bohr)\n{IN_BOHR}", {}),
    ("a.xyz", f"3\nE = -76.4 a.u., gnorm 0.1 Eh/bohr, singlet-triplet gap\n{WATER}", {}),
]


@pytest.mark.parametrize(("name", "text", "differences"), READ, ids=[f"{at}-{x[0]}" for at, x in enumerate(READ)])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_file_gives_the_system_that_it_states(name, text, differences, encoding):
    Path("water.xyz").write_text(f"3\n\n{WATER}")
    Path(name).write_text(text, encoding, newline="\r\n" if encoding == "utf-16" else "\n")
    assert seen(name) == PLAIN | differences


REFUSED = [
    ("a.gjf", gaussian(WATER + "H-Bq 0 0 3\n"), "ghost"),
    ("a.gjf", gaussian(state=""), "charge and multiplicity"),
    ("a.gjf", gaussian(route="geom=checkpoint"), "checkpoint"),
    ("a.gjf", gaussian(route="opt=modred", after="B 1 * F\n"), "not read; give --free"),
    ("a.gjf", gaussian(state="0 2"), "10 electrons cannot"),
    ("a.inp", orca(WATER + "H: 0 0 3\n"), "ghost"),
    ("a.inp", orca(before="%geom constraints {C 3 C} end end"), "does not have"),
    ("a.mol", mol(kind="2D"), "2D sketch"),
    ("a.mol", mol(symbols="OCC"), "leaves out 6 hydrogens"),
    ("a.pdb", pdb(share=0.5), "partial occupancy"),
    ("a.pdb", pdb(("CA  ", " H1 ", " H2 "), residue="LIG"), "may be C or Ca"),
    ("coord", coord(""), "Å read as Bohr"),
    ("coord", coord("angs", after="$periodic 3\n"), r"no \$cell"),
    ("a.pwi", pw(atoms=WATER + "H 3 0 0\n"), "lists 4 atoms"),
    ("a.cif", CIF.replace("1.0\n", "0.5\n"), "D1 has a partial occupancy"),
    ("a.cif", CIF + "N1 0 0 0 1\n", "N and O on one site"),
    ("a.mol", mol(symbols="OCH"), "leaves out 3 hydrogens"),
    ("a.data", data("1 14.027\n2 1.008\n"), "14.027 is not that of one element"),
    ("a.xyz", f"3\n\n{IN_BOHR}", "look like Bohr"),
    ("a.xyz", f'3\nLattice="1 0 0 0 1 0 0 0 1"\n{WATER}', "dummy cell"),
    ("a.xyz", f"4\n\n{WATER}H 0 0.8 0.6\n", "atoms 1 and 3 .* listed twice"),
    ("a.xyz", f"3\nmult=1 uhf=2\n{WATER}", "contradict"),
    ("a.xyz", f"3\ncharge=1 chrg=2\n{WATER}", "one charge"),
    ("a.xyz", f"3\nspin=0.5\n{WATER}", "no multiplicity"),
]


@pytest.mark.parametrize(("name", "text", "cause"), REFUSED, ids=[x[2] for x in REFUSED])
def test_what_is_no_real_system_is_refused(name, text, cause):
    Path(name).write_text(text)
    with pytest.raises(BadInput, match=cause):
        record_of(name)


def test_flags_overrule_a_file_and_the_record_says_so():
    Path("a.gjf").write_text(gaussian(IN_BOHR.replace("O", "O -1").replace("H", "H 0") + "Tv 9 0 0\n", "1 2"))
    flags = ["a.gjf", "--length-unit", "bohr", "--charge", "0", "--spin", "2", "--free", "--fix", "2", "--no-cell"]
    assert seen(*flags) == PLAIN | {"multiplicity": 3, "fixed": [2]}
    origins = {name: entry["from"] for name, entry in record_of(*flags).as_json().items()}
    assert origins == {"elements": "a.gjf", "masses": "the default", "positions": "a.gjf, in Bohr"} | {
        "cell": "--no-cell",
        "fixed": "--free, --fix",
        "charge": "--charge",
        "multiplicity": "--spin",
    }


def test_a_sketch_without_hydrogens_gets_a_warning_in_any_format(capsys):
    ethanol = molecule("CH3CH2OH")
    for atoms, is_warned in (ethanol[ethanol.numbers > 1], True), (molecule("CO2"), False), (molecule("C60"), False):
        atoms.write("a.pdb")
        record_of("a.pdb")
        assert ("no hydrogen" in capsys.readouterr().err) == is_warned


def test_two_ends_share_what_one_states_and_must_not_contradict():
    Path("a.gjf").write_text(gaussian("O -1 0 0 0\nD 0 0 .8 .6\nH 0 0 -.8 .6\n", "1 2"))
    Path("b.xyz.gz").write_bytes(gzip.compress(f"3\n\n{WATER}".encode()))
    first, last = record_of("a.gjf", "b.xyz.gz", job="band").frames
    assert (
        last.info == CATION and last.constraints[0].index == [0] and last.get_masses()[1] == first.get_masses()[1] > 2
    )
    for text, cause in [
        (orca(), "b.inp has charge 0, but a.gjf has 1"),
        (orca(head="xyz 1 2", before="%geom constraints {C 1 C} end end"), "fix different atoms"),
        (orca(WATER.replace("H", "T"), "xyz 1 2"), "different masses"),
    ]:
        Path("b.inp").write_text(text)
        with pytest.raises(BadInput, match=cause):
            record_of("a.gjf", "b.inp", job="band")
    Path(".CHRG").write_text("-1\n")
    assert record_of("b.xyz.gz").charge == -1
    with pytest.raises(BadInput, match="CHRG has charge -1"):
        record_of("a.gjf")


def test_bohr_is_told_from_angstrom_in_molecules_and_crystals():
    crystals = [bulk(name) for name in ("Cu", "Si", "Fe", "Na", "Mg", "Ar")] + [bulk("NaCl", "rocksalt", 5.64)]
    real = [*(molecule(name) for name in g2.names), *crystals, Atoms("H3", [[0, 0, z] for z in (0, 0.93, 1.86)])]
    assert not [str(atoms.symbols) for atoms in real if doubt_of_unit(atoms)]
    scaled = [
        Atoms(a.numbers, a.positions / Bohr, cell=a.cell / Bohr, pbc=a.pbc) for a in real if len(a) > 1 or a.pbc.any()
    ]
    assert [str(atoms.symbols) for atoms in scaled if "like Bohr" not in (doubt_of_unit(atoms) or "")] == ["Ar"]
