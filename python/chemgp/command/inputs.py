"""Looks in a client's input file for what would give wrong forces in silence. The protocol sends no elements."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from ase import Atoms
from ase.data import atomic_numbers

from ..ase.constraints import fixed_mask
from .outcomes import BadInput
from .text import decoded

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


_CODES = {
    "pw.x": _Code(
        r"pw\.x",
        r"^ *&system",
        r"^ *atomic_positions(?![^\n]*crystal_sg)[^\n]*\n((?: *[a-z]\S* +[-+.\d][^\n]*\n)+)",
        True,
        {"nosym=.true. in &system": r"nosym *= *\.?t"},
    ),
    "cp2k": _Code("cp2k", r"^ *&force_eval", r"^ *&coord *\n([^&@$]*)&end", True, {}),
    "nwchem": _Code(
        "nwchem",
        r"^ *socket +(unix|ipi_client)",
        r"^ *geometry[^\n]*\n((?: *[a-z]\S*(?: +[-+.\d]\S*){3} *\n)+) *end",
        False,
        {f"{word} on its geometry line": rf"^ *geometry.*\b{word}\b" for word in ("nocenter", "noautosym", "noautoz")},
    ),
    "lammps": _Code("lmp|lammps", r"^ *fix +\S+ +\S+ +ipi\b", None, True, {}),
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


def check_client(name: str, files: list[Path], atoms: Atoms) -> None:
    code = _CODES[name]
    if code.needs_cell and atoms.cell.rank < 3:
        raise BadInput(f"the geometry has no cell, and {name} takes its cell from us; give its input's as --cell")
    for path in files:
        if not _find(code.mark, text := _text(path)):
            continue
        if missing := [what for what, pattern in code.required.items() if not _find(pattern, text)]:
            raise BadInput(f"{path}: needs {missing[0]}, or {name} silently gives the forces of another geometry")
        if _find(r"^ *(multiple_unit_cell|symmetry +(?!(group +)?c1\b))", text):
            continue
        if (named := _find(_GEOMETRY_FILE, text)) and named[1].lower().endswith(".xyz") and Path(named[1]).is_file():
            _check_atoms(Path(named[1]), _labels_of(Path(named[1])), atoms)
        elif code.atoms and not named and (block := _find(code.atoms, text)):
            rows = [words for words in map(str.split, block[1].splitlines()) if len(words) >= 4]
            _check_atoms(path, [row[0] for row in rows], atoms)
            if name == "pw.x":
                _check_flags(path, rows, atoms)
