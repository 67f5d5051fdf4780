"""LAMMPS's data files, which tell elements by their masses. ASE's reader takes the nearest, however far it is."""

from __future__ import annotations

import io
import re

import ase.io
import numpy as np
from ase import Atoms
from ase.data import atomic_masses, atomic_numbers

from .statements import HYDROGENS, could_be_isotope, number

# In Da, and as a share for heavier elements: tables of masses differ by this. CH2 is 0.02 Da heavier than nitrogen.
_LIGHT, _LIGHT_TOLERANCE, _HEAVY_TOLERANCE = 20, 0.015, 1.5e-3
_LAST_NATURAL = atomic_numbers["Pu"]


def section(name: str, text: str) -> list[str]:
    match = re.search(rf"(?m)^ *{name} *(?:#.*)?\n((?:\s*\d.*\n?)+)", text)
    return [line for line in match[1].splitlines() if line.strip()] if match else []


def _element(word: str, names: list[str]) -> int:
    """By a name that the mass bears out, or else by the mass."""
    mass = number(word, "a mass")
    # A force field's CA is a carbon, and its OS an oxygen.
    named = (atomic_numbers.get(name.capitalize(), 0) for name in names)
    if found := [each for each in named if each and could_be_isotope(each, mass)]:
        return int(found[0])
    rounding = 0.5 * 10.0 ** -len(word.partition(".")[2].rstrip("0"))
    tolerance = max(_LIGHT_TOLERANCE if mass < _LIGHT else _HEAVY_TOLERANCE * mass, rounding)
    if min(abs(mass - each) for each in HYDROGENS.values()) <= tolerance:
        return 1
    gaps = np.abs(atomic_masses[1 : _LAST_NATURAL + 1] - mass)
    if gaps.min() > tolerance or (gaps <= rounding).sum() > 1:
        raise ValueError(f"the mass {word} is not that of one element; name it after the mass, as in '1 {word} # C'")
    return int(gaps.argmin()) + 1


def read(text: str) -> list[Atoms]:
    if not (masses := section("Masses", text)):
        raise ValueError("has no Masses section, from which the elements are told")
    labels = dict(line.split()[:2] for line in section("Atom Type Labels", text))
    elements = {}
    for line in masses:
        (kind, mass), comment = line.partition("#")[0].split()[:2], line.partition("#")[2].split()
        elements[int(kind)] = _element(mass, [*comment[:1], labels.get(kind, "")])
    rows, style = [line.partition("#")[0].split() for line in section("Atoms", text)], None
    # These two styles have as many columns, and the third is a charge or a type.
    if rows and len(rows[0]) in (6, 9) and not re.search(r"(?m)^ *Atoms *# *\w", text):
        style = "molecular" if all(row[2].isdecimal() and int(row[2]) in elements for row in rows) else "charge"
    return [ase.io.read(io.StringIO(text), 0, "lammps-data", Z_of_type=elements, atom_style=style)]
