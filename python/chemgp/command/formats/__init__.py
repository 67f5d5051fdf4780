"""Reads geometry files, with all that they state of the system."""

from __future__ import annotations

import io
import re
import tempfile
from collections.abc import Callable
from pathlib import Path

import ase.io
from ase import Atoms
from ase.io.formats import UnknownFileTypeError, filetype, get_compression, ioformats, open_with_compression

from ..outcomes import BadInput
from ..text import decoded, plain_numbers
from . import cif, espresso, gaussian, lammps, molfile, nwchem, orca, pdb, turbomole, xyz
from .electrons import stated_electrons
from .tidy import TIDIERS

_READERS: dict[str, Callable[[str], list[Atoms]]] = {
    "extxyz": xyz.read,
    "gaussian-in": gaussian.read_input,
    "gaussian-out": gaussian.read_log,
    "orca-output": orca.read_output,
    "nwchem-out": nwchem.read_output,
    "mol": molfile.read,
    "sdf": molfile.read,
    "proteindatabank": pdb.read,
    "turbomole": turbomole.read,
    "espresso-in": espresso.read_input,
    "espresso-out": espresso.read_output,
    "cif": cif.read,
    "lammps-data": lammps.read,
}
_ORCA_INPUT = "orca-input"
_ALIASES = {"xyz": "extxyz", "pdb": "proteindatabank"}
_BY_SUFFIX = {".xyz": "extxyz", ".extxyz": "extxyz", ".con": "eon", ".vasp": "vasp", ".poscar": "vasp"}
_BY_SUFFIX |= {".mol": "mol", ".sdf": "sdf", ".pdb": "proteindatabank", ".cif": "cif", ".tmol": "turbomole"}
# Names such as .in, .inp, .out, .log and .data say little. Outputs come first, since they repeat their input.
_BY_CONTENT = {
    "gaussian-out": r"Entering Gaussian System|^ *(Input|Standard) orientation:",
    "orca-output": r"\* O   R   C   A \*|^ *CARTESIAN COORDINATES \(ANGSTROEM\)",
    "espresso-out": r"^ *Program PWSCF",
    "nwchem-out": r"Northwest Computational Chemistry Package",
    _ORCA_INPUT: r"^ *\* *(xyz|int|gzmt)\w* +[+-]?\d|^ *%coords\b",
    "espresso-in": r"^ *&system\b",
    "turbomole": r"^ *\$coord\b",
    "lammps-data": r"^ *\S+ +\S+ +xlo +xhi\b|^ *\d+ +atom +types\b",
    "sdf": r"^[ \d]+V[23]000 *$",
    "gaussian-in": r"\A(\s*[%!].*\n)*\s*#.*\n(.+\n)*\s*\n(.+\n)+ *\n *[+-]?\d+[ ,]+\d+",
}
_LOOKED_AT = 2**18


def _contents(path: Path, size: int = -1) -> str:
    with open_with_compression(str(path), "rb") as file:
        return plain_numbers(decoded(file.read(size)))


def format_of(path: Path, *, exists: bool) -> str:
    if known := _BY_SUFFIX.get(Path(get_compression(str(path))[0]).suffix.lower()):
        return known
    try:
        name = str(filetype(str(path), read=exists))
    except UnknownFileTypeError:
        name = ""
    if exists and not (name in ioformats and ioformats[name].isbinary):
        start = _contents(path, _LOOKED_AT)
        if found := next((kind for kind, mark in _BY_CONTENT.items() if re.search(mark, start, re.I | re.M)), None):
            return found
    if name not in ioformats and re.search("poscar|contcar", path.name.lower()):
        return "vasp"
    if name not in ioformats:
        raise BadInput(
            f"{path}: its name shows no format that ASE knows; " + ("give --format" if exists else "use .xyz")
        )
    return name


def _parse(path: Path, kind: str) -> list[Atoms]:
    if kind not in (*_READERS, _ORCA_INPUT) and (ioformats[kind].isbinary or not ioformats[kind].acceptsfd):
        return list(ase.io.read(path, ":", kind, do_not_split_by_at_sign=True))
    if not (text := _contents(path) + "\n").strip():
        raise ValueError("is empty")
    if kind == _ORCA_INPUT:
        return orca.read_input(text, lambda name: read_file(path.parent / name, "extxyz")[-1])
    if kind in _READERS:
        return _READERS[kind](text)
    if kind in TIDIERS:
        return list(ase.io.read(io.StringIO("\n".join(TIDIERS[kind](text)) + "\n"), ":", kind))
    # Some of ASE's other readers want a real file.
    with tempfile.TemporaryDirectory() as folder:
        (clean := Path(folder, "geometry")).write_text(text[:-1], "utf-8")
        frames = list(ase.io.read(clean, ":", kind))
    for frame in frames:
        frame.info |= stated_electrons(kind, text)
    return frames


def read_file(path: Path, kind: str | None = None) -> list[Atoms]:
    """All its frames. What their `info` may hold is told in `statements`."""
    if not path.is_file() or path.stat().st_size == 0:
        raise BadInput(f"{path}: {'is empty' if path.is_file() else 'no such file'}")
    if kind is not None and kind not in (*ioformats, *_ALIASES, _ORCA_INPUT):
        raise BadInput(f"--format: ASE knows no {kind!r}; `ase info --formats` lists them")
    try:
        kind = _ALIASES.get(kind, kind) if kind else format_of(path, exists=True)
        frames = _parse(path, kind)
    except BadInput:
        raise
    # ASE's readers raise whatever their first bad index or conversion does.
    except Exception as error:
        cause = error if type(error) is ValueError else f"cannot be read as {kind} ({type(error).__name__}: {error})"
        raise BadInput(f"{path}: {cause}") from None
    for frame in frames:
        # A stored energy may be another method's. ASE's reader leaves eOn's cell, which is always periodic, open.
        frame.calc, frame.pbc = None, frame.pbc | (kind == "eon")
        kept = "charge", "multiplicity", "uhf", "spin", "length_unit", "unread"
        frame.info = {key: frame.info[key] for key in kept if key in frame.info}
    return frames
