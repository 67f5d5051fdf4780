"""Protein Data Bank files: what ASE's reader guesses or passes over is settled first."""

from __future__ import annotations

import io
import re

import ase.io
from ase import Atoms

from ..outcomes import warn
from .statements import element_of, heavy_hydrogens, number, set_isotopes

_RESIDUES = re.compile(
    "ALA|ARG|AS[NPH]|CY[SXM]|GL[NUYH]|HI[SDEP]|HS[DEP]|ILE|LEU|LY[SN]|MET|PHE|PRO|SER|THR|TRP|TYR|VAL|ACE|NME"
    "|HOH|WAT|SOL|TIP3?|D?[ACGTU]"
)
# The format's own sign for a structure that is no crystal, and another that programs write.
_NO_CELL = (0.0, 1.0)


def _label(line: str) -> str:
    """The element's column, or else the atom's name, in which the element ends in column 14."""
    if line[76:78].strip().isalpha():
        return line[76:78].strip()
    name, residue = line[12:16], line[17:21].strip()
    letters = re.sub(r"^[\d ]+|[^A-Za-z].*", "", name)
    if name.strip() == residue or letters[:2].istitle():
        return letters[:2]
    if _RESIDUES.fullmatch(residue) or not element_of(letters[:2]):
        return letters[:1]
    if letters[:2] in ("CL", "BR") or (name[0].isalpha() and letters[0] not in "HCNO"):
        return letters[:2]
    if not name[0].isalpha() or (letters[0] == "H" and name[3] != " "):
        return letters[:1]
    raise ValueError(f"{name.strip()} may be {letters[0]} or {letters[:2].title()}; write the element in columns 77-78")


def _atom(line: str, at: int) -> tuple[str, str, int]:
    """The line with its element filled in, the element as it is written, and the charge."""
    line = line.ljust(80)
    if (element := element_of(label := _label(line))) is None:
        raise ValueError(f"line {at}: {line[12:16].strip()} names no element; write it in columns 77-78")
    occupancy = number(line[54:60], "an occupancy") if line[54:60].strip() else 1.0
    if 0 < occupancy < 0.99 or line[16] not in " A1":
        cause = f"has a partial occupancy of {occupancy:g}" if 0 < occupancy < 0.99 else "is an alternative location"
        raise ValueError(f"line {at}: {cause}; keep one location of each atom, with an occupancy of 1")
    charge = re.fullmatch(r"(\d)([+-])|([+-]\d)", line[78:80])
    return f"{line[:76]}{element.upper():>2}", label, int(charge[3] or charge[2] + charge[1]) if charge else 0


def _is_cell(line: str) -> bool:
    if all(number(word, "a length of the cell") in _NO_CELL for word in line.split()[1:4]):
        return False
    if (group := line[55:66].replace(" ", "").upper()) not in ("", "P1"):
        warn(f"CRYST1 has the space group {group}, so the atoms are only part of a crystal; they are taken without it")
    return group in ("", "P1")


def read(text: str) -> list[Atoms]:
    frames: list[Atoms] = []
    cell: list[str] = []
    listed: list[tuple[str, str, int]] = []
    for at, line in enumerate([*text.split("\n"), "END"], 1):
        line = (line := line.lstrip())[:6].upper() + line[6:]
        if line.startswith("CRYST1"):
            cell = [line] * _is_cell(line)
        elif line.startswith(("ATOM", "HETATM")):
            listed.append(_atom(line, at))
        elif line.startswith("END") and listed:
            lines, labels, charges = zip(*listed, strict=True)
            frames.append(atoms := ase.io.read(io.StringIO("\n".join([*cell, *lines, "END\n"])), 0, "proteindatabank"))
            set_isotopes(atoms, heavy_hydrogens(labels))
            atoms.info, listed = {"charge": sum(charges)} if any(charges) else {}, []
    return frames
