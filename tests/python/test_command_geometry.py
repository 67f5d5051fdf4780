"""Geometry files as people save and type them."""

import re

import numpy as np
import pytest

from chemgp.command.geometry import read_frames
from chemgp.command.outcomes import BadInput

FILES = {
    "a.xyz": """3
Lattice="8.0 0 0 0 8.0 0 0 0 8.0" Properties=species:S:1:pos:R:3:move_mask:L:1 pbc="T T T"
Cu 0.0 0.0 0.0 F
Cu 2.0 -1.0 0.0 T
F 0.0 2.0 4.0 T
""",
    "POSCAR": """a title
1.0
8.0 0 0
0 8.0 0
0 0 8.0
Cu F
2 1
Selective dynamics
Direct
0.0 0.0 0.0 F F F
0.25 -0.125 0.0 T T T
0.0 0.25 0.5 T T T
""",
    "a.con": """a title
another
8.0 8.0 8.0
90.0 90.0 90.0
0 0
0 0 0
2
2 1
63.546 18.998
Cu
Coordinates of Component 1
0.0 0.0 0.0 1 0
2.0 -1.0 0.0 0 1
F
Coordinates of Component 2
0.0 2.0 4.0 0 2
""",
}
VARIANTS = {
    "clean": str.encode,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "code page": lambda text: text.replace("title", "tîtle").replace("Lattice", "Å Lattice").encode("cp1252"),
    "lower case": lambda text: text.lower().encode(),
    "upper case": lambda text: re.sub(r"(?m)^Cu", "CU", text).encode(),
    "tabs": lambda text: text.replace(" ", "\t").replace("\n", " \n  ").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "no title": lambda text: text.replace("a title", "").rstrip().encode(),
    "fortran": lambda text: re.sub(r"(\d\.\d+)", r"\1D+00", text).encode(),
    "pasted": lambda text: text.replace("-", "\u2212").replace(" ", "\xa0").encode(),
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_reads_as_the_clean_file(tmp_path, name, variant):
    (tmp_path / name).write_bytes(VARIANTS[variant](FILES[name]))
    [atoms] = read_frames(str(tmp_path / name))
    assert list(atoms.symbols) == ["Cu", "Cu", "F"] and atoms.pbc.all() and (atoms.cell == 8 * np.eye(3)).all()
    assert atoms.positions == pytest.approx(np.array([[0, 0, 0], [2, -1, 0], [0, 2, 4]]))
    assert atoms.constraints[0].get_indices().tolist() == [0]


@pytest.mark.parametrize("comment", ["", "\n", "1\n", 'water, 5" = E\n', "O 1 2 3 is first\n", "energy=-1\n"])
def test_any_comment_and_labels(tmp_path, comment):
    (path := tmp_path / "a.XYZ").write_text(2 * f"2\n{comment}o1 0 0 0\n1 0 0 1\n")
    frames = read_frames(str(path))
    assert [str(frame.symbols) for frame in frames] == ["OH", "OH"] and frames[0].calc is None
    assert len(read_frames(f"{path}@0")) == 1


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("a.xyz", "3\n", "2\n", "line 1: counts 2 atoms, but 3"),
        ("a.xyz", "3\n", "4\n", "line 1: counts 4 atoms, but 3"),
        ("a.xyz", "3\n", "", "line 1: must have the number of atoms"),
        ("a.xyz", "2.0 -1.0", "2,0 -1,0", "line 4: .* write decimals with a point"),
        ("a.xyz", "\nF ", "\nQq ", "line 5: must name an element"),
        ("a.xyz", "4.0", "nan", "line 5: must have an element and three coordinates"),
        ("a.xyz", '"8.0 0 0', '"8.0 0', "line 2: must have nine numbers"),
        ("POSCAR", "2 1\n", "1 1\n", "line 12: must be past the atoms"),
        ("POSCAR", "2 1\n", "2 2\n", "ends before all the atoms"),
        ("POSCAR", "Cu F\n", "", "line 6: must follow a line that names"),
        ("POSCAR", "Selective dynamics\n", "", "line 9: must have three of T or F if"),
        ("a.con", "0.0 1 0", "0.0 4 0", "line 12: must fix the whole atom"),
        ("a.con", "0.0 2.0 4.0 0 2\n", "", "ends before all the atoms"),
    ],
)
def test_a_wrong_file_names_its_line(tmp_path, name, old, new, cause):
    (tmp_path / name).write_text(FILES[name].replace(old, new, 1))
    with pytest.raises(BadInput, match=cause):
        read_frames(str(tmp_path / name))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2\n\nO 8.0 0 0 0\nH 1.0 0 0 1\n", "no nuclear charge"),
        ("1\nO 0 0 0 # oxygen\nH 0 0 1\n", "counts 1 atoms, but 2"),
        ("1\nO 0,0 0,0 0,0\nH 0 0 1\n", "decimals with a point"),
        ("1\n\nO 0 0 0 F F F\n", "cannot fix an atom"),
        ("1\n\nHO1 0 0 0\n", "must name an element"),
    ],
)
def test_an_ambiguous_xyz_file_is_refused(tmp_path, text, cause):
    (tmp_path / "a.xyz").write_text(text)
    with pytest.raises(BadInput, match=cause):
        read_frames(str(tmp_path / "a.xyz"))


@pytest.mark.parametrize("comment", ["water (charge=-1) mult=3", "Charge: -1, multiplicity: 3"])
def test_a_comment_states_charge_and_spin(tmp_path, comment):
    (tmp_path / "a.xyz").write_text(f"1\n{comment}\nN 0 0 0\n")
    assert read_frames(str(tmp_path / "a.xyz"))[0].info == {"charge": -1, "multiplicity": 3}
