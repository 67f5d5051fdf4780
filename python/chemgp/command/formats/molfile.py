"""MDL's mol and sdf files, V2000 and V3000. ASE's reader takes only the elements and places of a first record."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np
from ase import Atoms
from ase.data import atomic_masses, atomic_numbers

from ..outcomes import warn
from .statements import heavy_hydrogens, number, required_element, set_isotopes

_VALENCE_ELECTRONS = {"B": 3, "C": 4, "N": 5, "O": 6, "Si": 4, "P": 5, "S": 6}
# By the format's codes for a singlet, a doublet and a triplet.
_UNPAIRED, _BONDS_LOST = {1: 0, 2: 1, 3: 2}, {1: 2, 2: 1, 3: 2}
# The codes of an aromatic bond, of a radical among the charges, and of a valence of zero.
_AROMATIC = 4
_DOUBLET_AS_CHARGE = 4
_NO_VALENCE = 15
_PROPERTIES = {"CHG": "charge", "RAD": "radical", "ISO": "mass", "MASS": "mass", "VAL": "valence"}
_ADVICE = "add hydrogens and make three-dimensional coordinates, as `obabel in.mol -O out.sdf --gen3d` does"


@dataclass
class _Atom:
    label: str
    place: list[float]
    charge: int = 0
    radical: int = 0
    mass: int = 0
    valence: int = 0
    bond_orders: float = 0.0

    def open_valences(self) -> int:
        if self.label not in _VALENCE_ELECTRONS:
            return 0
        electrons = _VALENCE_ELECTRONS[self.label] - self.charge
        return max(0, min(electrons, 8 - electrons) - math.ceil(self.bond_orders))

    def missing_hydrogens(self) -> int:
        if self.valence:
            return max(0, self.valence % _NO_VALENCE - math.ceil(self.bond_orders))
        return max(0, self.open_valences() - _BONDS_LOST.get(self.radical, 0))

    def unpaired(self) -> int:
        """Some programs state a radical only by its low valence."""
        by_valence = self.open_valences() if self.valence and self.radical != 1 else 0
        return max(_UNPAIRED.get(self.radical, 0), by_valence)


_Bonds = list[tuple[int, int, int]]


def _fields(line: str, count: int) -> list[int]:
    """Three columns each, so that numbers from 100 on touch."""
    is_aligned = re.match(rf"( {{2}}\d| \d\d|\d{{3}}){{{count}}}", line)
    words = [line[at : at + 3] for at in range(0, 3 * count, 3)] if is_aligned else line.split()[:count]
    return [int(number(word, "a count or an atom's number")) for word in words]


def _v2000(lines: list[str]) -> tuple[list[_Atom], _Bonds]:
    (size, bond_count), atoms = _fields(lines[0], 2), []
    if len(lines) <= size + bond_count:
        raise ValueError(f"ends before the {size} atoms and {bond_count} bonds that it counts")
    for line in lines[1 : 1 + size]:
        words = re.sub(r"(?<=\d)-(?=\d+\.)", " -", line).split() + ["0"] * 9
        atom = _Atom(words[3].capitalize(), [number(word, "a coordinate") for word in words[:3]])
        difference, code, atom.valence = (int(number(words[at], "a property of an atom")) for at in (4, 5, 9))
        atom.charge, atom.radical = (0, 2) if code == _DOUBLET_AS_CHARGE else ((4 - code) * bool(code), 0)
        atom.mass = difference and round(atomic_masses[atomic_numbers.get(atom.label, 0)]) + difference
        atoms.append(atom)
    listed = [line.split()[1:] for line in lines if re.match(r" *M +(CHG|RAD|ISO) ", line)]
    # Such a line overrules the charges and radicals of all atoms.
    for atom in atoms if any(words[0] != "ISO" for words in listed) else []:
        atom.charge = atom.radical = 0
    for name, _, *pairs in listed:
        for index, value in zip(pairs[::2], pairs[1::2], strict=True):
            setattr(atoms[int(index) - 1], _PROPERTIES[name], int(value))
    return atoms, [(a, b, order) for a, b, order in (_fields(x, 3) for x in lines[1 + size : 1 + size + bond_count])]


def _v3000(lines: list[str]) -> tuple[list[_Atom], _Bonds]:
    text = re.sub(r"(?m)^ *M +V30 ?|- *\n", "", "\n".join(lines))
    rows = {
        name: [line.split() for line in block.splitlines() if line.strip()]
        for name, block in re.findall(r"(?s)BEGIN (ATOM|BOND) *\n(.*?)END \1", text)
    }
    atoms, places = [], {row[0]: place for place, row in enumerate(rows.get("ATOM", []), 1)}
    for row in rows.get("ATOM", []):
        atoms.append(_Atom(row[1].capitalize(), [number(word, "a coordinate") for word in row[2:5]]))
        for name, _, value in (word.partition("=") for word in row[6:]):
            if name in _PROPERTIES:
                is_zero = (name, value) == ("VAL", "-1")
                setattr(atoms[-1], _PROPERTIES[name], _NO_VALENCE if is_zero else round(float(value)))
    return atoms, [(places[row[2]], places[row[3]], int(row[1])) for row in rows.get("BOND", [])]


def _check_whole(listed: list[_Atom], atoms: Atoms, has_bonds: bool, is_sketch: bool) -> None:
    lacking = [index for index, atom in enumerate(listed) if has_bonds and atom.missing_hydrogens()]
    is_flat = len(atoms) > 1 and not atoms.positions[:, 2].any()
    if is_flat and is_sketch:
        raise ValueError(f"is a flat 2D sketch{' without all its hydrogens' * bool(lacking)}; {_ADVICE}")
    missing = sum(listed[index].missing_hydrogens() for index in lacking)
    # A few open valences are those of a radical or of a guess for a saddle, whose bonds a program has perceived.
    if lacking and (1 not in atoms.numbers or missing > 2):
        raise ValueError(f"leaves out {missing} hydrogens that its bonds imply; {_ADVICE}")
    if lacking:
        warn(f"by the file's bonds, hydrogen is missing on the atoms {lacking}; none is added")


def _record(text: str) -> Atoms:
    lines = text.split("\n")
    start = next((at for at, line in enumerate(lines) if re.search(r"(?i)\d *V[23]000 *$", line)), 3)
    is_sketch = any(re.search(r"(?<![A-Za-z])2D\b", line) for line in lines[max(start - 2, 0) : start - 1])
    body = [line for line in lines[start:] if line.strip()]
    listed, bonds = (_v3000 if "V3000" in lines[start].upper() else _v2000)(body)
    for first, second, order in bonds:
        for index in first, second:
            listed[index - 1].bond_orders += 1.5 if order == _AROMATIC else order if order < _AROMATIC else 1
    labels = [atom.label for atom in listed]
    atoms = Atoms(
        list(map(required_element, labels, range(len(labels)))), np.reshape([a.place for a in listed], (-1, 3))
    )
    _check_whole(listed, atoms, bool(bonds), is_sketch)
    set_isotopes(atoms, heavy_hydrogens(labels) | {at: atom.mass for at, atom in enumerate(listed) if atom.mass})
    if any(atom.charge for atom in listed):
        atoms.info["charge"] = sum(atom.charge for atom in listed)
    if any(atom.radical or atom.unpaired() for atom in listed):
        atoms.info["multiplicity"] = 1 + sum(atom.unpaired() for atom in listed)
    return atoms


def read(text: str) -> list[Atoms]:
    return [_record(record) for record in re.split(r"(?m)^ *\$\$\$\$.*\n?", text) if record.strip()]
