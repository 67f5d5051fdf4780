"""Looks in a client's input file for what would give wrong forces in silence. The protocol sends no elements."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers

from ..ase.constraints import Mask, fixed_mask
from .formats import read_file
from .formats.electrons import stated_electrons
from .neighbours import is_apart
from .outcomes import BadInput, warn
from .record import SystemRecord
from .text import decoded

if TYPE_CHECKING:
    from .children import Launch

# LAMMPS allows half an edge.
_NEARLY_TOO_TILTED = 0.4
_LARGEST_INPUT = 2**24
_GEOMETRY_FILE = r"^ *(?:load(?: +format +xyz)?|coord_file_name) +[\"']?([^\s\"']+)"
_READING = r"^ *(?:load|read_data|read_restart|@?include|pair_coeff|molecule|\w*(?:file_name|file_names))\b(.*)"


class _Code(NamedTuple):
    program: str
    """Matches the start of the program's name."""
    mark: str
    """Is found in its input, and in no other file."""
    atoms: str | None
    """Captures the input's lines of atoms."""
    needs_cell: bool
    required: dict[str, str]
    """What the input must have, and how to find that."""
    format: str = ""
    """ASE's name for its input, if that states the electrons."""


_CODES = {
    "pw.x": _Code(
        r"pw\.x",
        r"^ *&system",
        r"^ *atomic_positions(?![^\n]*crystal_sg)[^\n]*\n((?: *[a-z]\S* +[-+.\d][^\n]*\n)+)",
        True,
        {"nosym=.true. in &system": r"nosym *= *\.?t"},
        "espresso-in",
    ),
    "cp2k": _Code("cp2k", r"^ *&force_eval", r"^ *&coord *\n([^&@$]*)&end", True, {}, "cp2k-restart"),
    "nwchem": _Code(
        "nwchem",
        r"^ *socket +(unix|ipi_client)",
        r"^ *geometry[^\n]*\n((?: *[a-z]\S*(?: +[-+.\d]\S*){3} *\n)+) *end",
        False,
        {f"{word} on its geometry line": rf"^ *geometry.*\b{word}\b" for word in ("nocenter", "noautosym", "noautoz")},
        "nwchem-in",
    ),
    "lammps": _Code("lmp|lammps", r"^ *fix +\S+ +\S+ +ipi\b", None, True, {}),
    "abinit": _Code("abinit", r"\bznucl\b", None, True, {}),
}


def _text(path: Path) -> str:
    """Without comments and blank lines."""
    text = decoded(path.read_bytes()) if path.stat().st_size < _LARGEST_INPUT else ""
    return "".join(f"{line}\n" for line in re.sub(r"[#!].*", "", text).split("\n") if line.strip())


def _find(pattern: str, text: str) -> re.Match[str] | None:
    return re.search(pattern, text, re.IGNORECASE | re.MULTILINE)


def included_names(path: Path) -> list[str]:
    """The words of an input that may name a file which it reads."""
    lines = re.findall(_READING, _text(path), re.IGNORECASE | re.MULTILINE)
    return [word.strip("\"'") for line in lines for word in line.split()]


def code_of(words: list[str]) -> str | None:
    """By a word that is no input file, since a launcher such as mpirun may come first."""
    programs = [Path(word).name for word in words if word is words[0] or "/" in word or not Path(word).exists()]
    return next((name for word in programs for name, code in _CODES.items() if re.match(code.program, word)), None)


def _labels_of(xyz: Path) -> list[str]:
    lines = decoded(xyz.read_bytes()).lstrip().split("\n")
    count = int(lines[0]) if lines[0].strip().isdecimal() else 0
    return [line.split()[0] for line in lines[2 : 2 + count] if line.strip()]


def _check_flags(path: Path, rows: list[list[str]], atoms: Atoms) -> None:
    """pw.x gives no force along an axis that its input fixes."""
    for index, (row, is_fixed) in enumerate(zip(rows, fixed_mask(atoms, skip_others=True), strict=True)):
        if any(flag == "0" and not own for flag, own in zip(row[4:], is_fixed, strict=False)):
            raise BadInput(f"{path}: fixes atom {index}, which is free in the geometry; give --fix, or free it there")


def _check_atoms(path: Path, labels: list[str], atoms: Atoms) -> None:
    if len(labels) != len(atoms):
        raise BadInput(f"{path}: has {len(labels)} atoms, but the geometry has {len(atoms)}")
    elements = {symbol.lower() for symbol in atoms.symbols}
    for index, (label, symbol) in enumerate(zip(labels, atoms.symbols, strict=True)):
        # A label such as Fe1 or Oa is the user's own, so only one that is plainly another element is wrong.
        stem = re.split("[^a-z]", label.lower())[0]
        if stem != symbol.lower() and (stem in elements or stem.capitalize() in atomic_numbers):
            raise BadInput(f"{path}: has other atoms than the geometry: its atom {index} is {label}, not {symbol}")


def _check_lammps(path: Path, text: str, launch: Launch, record: SystemRecord) -> None:
    atoms = record.atoms
    if (data := _find(r"^ *read_data +[\"']?([^\s\"']+)", text)) is None or not (file := launch.find(data[1])):
        return
    contents = _text(file)
    count = _find(r"^ *(\d+) +atoms\b", contents)
    if count and not _find(r"^ *(create_atoms|delete_atoms|replicate|read_data[^\n]*\badd)\b", text):
        try:
            labels = list(read_file(file, "lammps-data")[0].symbols) if not _find(r"^ *(mass|set) ", text) else []
        except BadInput:
            labels = []
        # A model potential's masses may be placeholders, so they only show elements that are out of order.
        is_telling = set(labels) == set(atoms.symbols)
        _check_atoms(file, labels if is_telling else ["?"] * min(int(count[1]), _LARGEST_INPUT), atoms)
    is_tilted = atoms.cell.rank == 3 and not np.allclose(atoms.cell.angles(), 90, rtol=0, atol=1e-4)
    if (
        contents
        and (is_tilted or record.may_shear)
        and not _find(r"\bxy +xz +yz\b|\bavec\b", contents)
        and not _find("triclinic", text)
    ):
        raise BadInput(
            f"{path}: the cell has or may get other than right angles, so LAMMPS needs `change_box all triclinic`"
        )
    if record.may_shear and atoms.cell.rank == 3 and not _find(r"^ *box +tilt +large", text):
        edges = np.linalg.qr(atoms.cell.array.T)[1]
        if np.abs(np.triu(edges, 1) / np.diag(edges)[:, None]).max() > _NEARLY_TOO_TILTED:
            warn(f"{path}: LAMMPS before 2023 stops if this cell shears further; put `box tilt large` before read_data")


def _walls(path: Path, text: str, atoms: Atoms) -> Mask:
    """The axes along which LAMMPS is not periodic."""
    boundary = _find(r"^(?:[^\n]*\n)*(?: *change_box[^\n]*)? *\bboundary +(\w+) +(\w+) +(\w+)", text)
    walls = np.array([word != "p" for word in boundary.groups()] if boundary else [False] * 3)
    if (differs := (walls == atoms.pbc) & ~is_apart(atoms)).any():
        axis = int(np.argmax(differs))
        raise BadInput(
            f"{path}: its boundary is {'not ' * bool(walls[axis])}periodic along {'xyz'[axis]}, "
            f"but the geometry is{' not' * bool(not walls[axis])}; make them agree"
        )
    return walls


def _take_electrons(kind: str, path: Path, text: str, record: SystemRecord) -> None:
    """An input that says nothing means a neutral system of the lowest spin, unless it has more than is read here."""
    has_no_electrons = kind == "cp2k-restart" and not _find(r"^ *&dft\b", text)
    if has_no_electrons or _find(r"^ *@(include|if)|^ *\$|(charge|mult\w*|magnetization)[ =]+\$", text):
        return
    record.take({"charge": 0} | stated_electrons(kind, text), str(path))
    record.unread = None
    if stated_electrons(kind, text).keys() & {"multiplicity", "uhf"}:
        return
    if _find(r"\bnspin *= *[24]|\bnoncolin *= *\.?t|\brelax_multip|&bs\b", text):
        record.unread = str(path)
    elif (record.multiplicity or 0) > record.lowest_multiplicity:
        raise BadInput(
            f"{path} states no multiplicity, but {record.origins['multiplicity']} has {record.multiplicity}; "
            "make them agree (--multiplicity overrules a geometry file)"
        )
    elif kind == "espresso-in" and record.multiplicity == 2:
        warn(f"{path}: the molecule has an odd number of electrons, but no nspin=2 and tot_magnetization=1")


def _check_stress(name: str, path: Path, text: str) -> None:
    if name == "pw.x" and not _find(r"calculation *= *.vc-", text):
        raise BadInput(
            f"{path}: needs calculation='vc-relax' and a &cell list, or pw.x fails as soon as the cell shrinks"
        )
    if name == "pw.x" and _find(r"^ *k_points(?!.*(automatic|gamma|crystal))", text):
        raise BadInput(f"{path}: its k-points cannot follow the cell; make them automatic or crystal")
    if name == "cp2k" and not _find(r"^ *stress_tensor +(?!none)\w|^ *@include", text):
        raise BadInput(f"{path}: needs STRESS_TENSOR ANALYTICAL in &FORCE_EVAL, or CP2K gives no stress")
    if name == "lammps" and _find(r"^ *kspace_style +(?!none)", text) and not _find(r"\bipi\b.*\breset\b", text):
        raise BadInput(f"{path}: needs `reset` on its fix ipi line, or the k-space solver does not follow the cell")


def check_client(name: str, launch: Launch | None, record: SystemRecord) -> Mask:
    """What the input says of the electrons joins the record. Returns the axes along which the client has walls."""
    code, atoms, walls = _CODES[name], record.atoms, np.zeros(3, dtype=bool)
    if name == "nwchem" and record.has_variable_cell:
        raise BadInput("--relax-cell: NWChem sends no stress")
    if code.needs_cell and atoms.cell.rank < 3:
        raise BadInput(f"the geometry has no cell, and {name} takes its cell from us; give its input's as --cell")
    for path in launch.inputs() if launch else []:
        if launch is None or not _find(code.mark, text := _text(path)):
            continue
        if missing := [what for what, pattern in code.required.items() if not _find(pattern, text)]:
            raise BadInput(f"{path}: needs {missing[0]}, or {name} silently gives the forces of another geometry")
        if record.has_variable_cell:
            _check_stress(name, path, text)
        if name == "lammps":
            _check_lammps(path, text, launch, record)
            walls = _walls(path, text, atoms)
            continue
        named = _find(_GEOMETRY_FILE, text)
        if _find(r"^ *(multiple_unit_cell|symmetry +(?!(group +)?c1\b))", text):
            continue
        if named and named[1].lower().endswith(".xyz") and (file := launch.find(named[1])):
            _check_atoms(file, _labels_of(file), atoms)
        elif code.atoms and not named and (block := _find(code.atoms, text)):
            rows = [words for words in map(str.split, block[1].splitlines()) if len(words) >= 4]
            _check_atoms(path, [row[0] for row in rows], atoms)
            if name == "pw.x":
                _check_flags(path, rows, atoms)
        if code.format:
            _take_electrons(code.format, path, text, record)
    return walls
