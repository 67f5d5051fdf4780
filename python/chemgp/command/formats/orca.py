"""ORCA's input and output. ASE's readers give neither the state nor the constraints, and refuse an unfinished job."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np
from ase import Atoms

from . import zmatrix
from .statements import (
    fix,
    heavy_hydrogens,
    hold,
    isotopes_among,
    number,
    required_element,
    set_isotopes,
    set_unit,
)

_FLAGS = re.IGNORECASE | re.MULTILINE
_HEAD = r"^ *\* *(xyz|int|internal|gzmt)(file)? +([+-]?\d+) +(\d+) *(\S*)"
_MASS = r"\bM *=? *([\d.]+)"


def _uncommented(text: str) -> str:
    return re.sub(r"#[^#\n]*#?", " ", text)


def _freeze(atoms: Atoms, text: str) -> None:
    """By the %geom block."""
    block = re.search(r"\bconstraints\b((?:\s*\{[^}]*\})+)", text, _FLAGS)
    frozen: set[int] = set()
    for line in re.findall(r"\{([^}]*)\}", block[1] if block else ""):
        kind, *words = re.sub(r"\s*:\s*", ":", line).upper().split()[:-1]
        size = {"B": 2, "A": 3, "D": 4}.get(kind, 1)
        if "*" in words or len(words) < size:
            atoms.info["unread"] = f"{{{line}}}"
            continue
        if size > 1:
            hold(atoms, list(map(int, words[:size])), number(words[size], "a frozen value") if words[size:] else None)
            continue
        first, *_, last = map(int, words[0].split(":") * 2)
        if kind == "C":
            frozen.update(range(first, last + 1))
        else:
            fix(atoms, range(first, last + 1), kind)
    if re.search(r"\binvertconstraints +true", text, _FLAGS):
        if atoms.constraints:
            atoms.info["unread"] = "invertConstraints with frozen bonds or angles"
        frozen = set(range(len(atoms))) - frozen
    if re.search(r"\boptimizehydrogens +true|^ *!.*\bopth\b", text, _FLAGS):
        frozen.update(np.flatnonzero(atoms.numbers != 1).tolist())
    if re.search(r"\bfreezehydrogens +true", text, _FLAGS):
        frozen.update(np.flatnonzero(atoms.numbers == 1).tolist())
    fix(atoms, frozen)


def _atoms(kind: str, lines: list[str]) -> Atoms:
    rows = [re.sub(rf"\(\d+\)|{_MASS}", " ", line).replace(" :", ":").replace(" $", "$").split() for line in lines]
    if kind == "xyz":
        if short := [row for row in rows if len(row) < 4]:
            raise ValueError(f"{' '.join(short[0])!r} must be an element and three coordinates")
        positions = np.array([[number(word.rstrip("$"), "a coordinate") for word in row[1:4]] for row in rows])
    elif kind == "gzmt":
        positions = zmatrix.positions_of(rows, {})
    else:
        positions = zmatrix.positions_of([[row[at] for at in (0, 1, 4, 2, 5, 3, 6)] for row in rows], {})
    kept = [index for index, row in enumerate(rows) if not zmatrix.is_dummy(row[0])]
    atoms = Atoms([required_element(rows[row][0], row) for row in kept], positions[kept])
    masses = {at: re.search(_MASS, lines[row], _FLAGS) for at, row in enumerate(kept)}
    isotopes = {at: float(match[1]) for at, match in masses.items() if match}
    set_isotopes(atoms, heavy_hydrogens(rows[row][0] for row in kept) | isotopes)
    for at, row in enumerate(kept if kind == "xyz" else []):
        if axes := "".join(axis for axis, word in zip("xyz", rows[row][1:], strict=False) if word.endswith("$")):
            fix(atoms, [at], axes)
    return atoms


def _body(text: str, head: re.Match[str]) -> str:
    """Up to the star that ends a line. One within a line belongs to a basis set's name."""
    return re.split(r"(?m)(?<![^\s\d.])\* *$", text[head.end() :])[0]


def _keyword(name: str, block: str, default: str) -> str:
    return match[1].lower() if (match := re.search(rf"\b{name}[ =]+([\w+-]+)", block, _FLAGS)) else default


def read_input(text: str, read_other: Callable[[str], Atoms]) -> list[Atoms]:
    """`read_other` reads a file that the input names."""
    text = re.split(r"(?i)\$new_job", _uncommented(text))[0]
    is_bohr = bool(re.search(r"^ *!.*\bbohrs\b", text, _FLAGS))
    if head := re.search(_HEAD, text, _FLAGS):
        kind, state, body = head[1].lower(), head.group(3, 4), _body(text, head)
    elif block := re.search(r"%coords\b(.*?)\bcoords\b(.*?)\bend\b", text, _FLAGS | re.DOTALL):
        kind, body = _keyword("ctyp", block[1], "xyz").replace("cart", "xyz"), block[2]
        state = _keyword("charge", block[1], "0"), _keyword("mult", block[1], "1")
        is_bohr = is_bohr or _keyword("units", block[1], "angs").startswith("bohr")
    else:
        raise ValueError("is an ORCA input without a line such as '* xyz 0 1' before its atoms")
    if head and head[2]:
        atoms = read_other(head[5].strip("\"'*"))
    else:
        atoms = _atoms(kind, [line for line in body.split("\n") if line.strip()])
        set_unit(atoms, "bohr" if is_bohr else "angstrom")
    for name, value in zip(("charge", "multiplicity"), map(int, state), strict=True):
        if atoms.info.setdefault(name, value) != value:
            raise ValueError(f"has {name} {value}, but the file that it names has {atoms.info[name]}")
    _freeze(atoms, text)
    return [atoms]


def read_output(text: str) -> list[Atoms]:
    blocks = re.findall(r"CARTESIAN COORDINATES \(ANGSTROEM\)\s*\n *-+ *\n((?: *\S+(?: +-?\d+\.\d+){3} *\n)+)", text)
    tables = re.findall(r"NO +LB +ZA +FRAG +MASS.*\n((?: *\d+ +\S+ +\S+ +\S+ +\d+\.\d+ .*\n)+)", text)
    rows = list(map(str.split, tables[-1].splitlines())) if tables else []
    masses = [float(row[4]) for row in rows if row[1] != "XX"]
    echo = _uncommented("\n".join(re.findall(r"(?m)^ *\| *\d+> ?(.*)", text)))
    frames = [_atoms("xyz", [x for x in block.splitlines() if x.split()[0] != "XX"]) for block in blocks]
    for frame in frames:
        for name, label in ("charge", "Total Charge +Charge"), ("multiplicity", "Multiplicity +Mult"):
            if values := re.findall(rf"{label} +\.+ +(-?\d+)", text):
                frame.info[name] = int(values[-1])
        if head := re.search(_HEAD, echo, _FLAGS):
            frame.info = {"charge": int(head[3]), "multiplicity": int(head[4])} | frame.info
            if "$" in (body := _body(echo, head)):
                frame.constraints = _atoms(head[1].lower(), list(filter(str.strip, body.split("\n")))).constraints
        set_isotopes(frame, isotopes_among(frame, masses))
        _freeze(frame, echo)
    return frames
