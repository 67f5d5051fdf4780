"""What the readers share: elements, isotopes and constraints as files state them.

A reader takes a file's text and returns its frames in Å, or raises ValueError. A frame's `info` holds what the file
says of `charge`, `multiplicity`, `uhf` (unpaired electrons), `spin` (either of those two) and `length_unit`. Under
`unread` it names a constraint that the file has and the frame lacks.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from ase import Atoms
from ase.constraints import FixAtoms, FixCartesian, FixInternals
from ase.data import atomic_masses, atomic_masses_common, atomic_numbers, chemical_symbols
from ase.units import Bohr

LENGTH_UNITS: dict[str, float] = {"angstrom": 1.0, "bohr": Bohr}
HYDROGENS = {"H": 1.007825, "D": 2.014102, "T": 3.016049}
STARTING_MAGNETISATION = "starting_magnetization"
"""The array of pw.x's guesses, which are shares of the valence and no moments."""
SPIN_STATES = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet")
_INTERNALS = {2: "bonds", 3: "angles_deg", 4: "dihedrals_deg"}
# In Da, by atomic number and mass number. Those of heavier elements follow from the commonest isotope's to 0.01 Da.
_LIGHT_ISOTOPES = {(1, 2): HYDROGENS["D"], (1, 3): HYDROGENS["T"], (2, 3): 3.016029, (3, 6): 6.015123}
_LIGHT_ISOTOPES |= {(5, 10): 10.012937, (6, 13): 13.003355, (6, 14): 14.003242, (7, 15): 15.000109}
_LIGHT_ISOTOPES |= {(8, 17): 16.999132, (8, 18): 17.999160}
# In Da: a mass this near to the element's own is that one, rounded.
_ROUNDED_MASS = 0.6


def element_of(word: str) -> str | None:
    """From a symbol in any case, with or without a label such as C12 or Fe_pv, or from an atomic number."""
    if word.isdecimal():
        return str(chemical_symbols[int(word)]) if 0 < int(word) < len(chemical_symbols) else None
    match = re.fullmatch(r"([A-Za-z]{1,2})(\d*|[_/]\S*)", word)
    # HO1 is a hydrogen on an oxygen far more often than holmium.
    if match and len(match[1]) == 2 and match[1].isupper() and match[1][0] in "HCNO" and match[2].isdecimal():
        return "Cl" if match[1] == "CL" else None
    if match and match[1].upper() in HYDROGENS:
        return "H"
    return match[1].capitalize() if match and atomic_numbers.get(match[1].capitalize()) else None


def required_element(word: str, index: int) -> str:
    if (element := element_of(word)) is None:
        raise ValueError(f"atom {index} (counted from 0) is {word}, which is no element; remove ghost and dummy atoms")
    return element


def heavy_hydrogens(labels: Iterable[str]) -> dict[int, float]:
    """The masses of the atoms that are labelled D or T."""
    stems = (re.split(r"[\d_/]", label.upper())[0] for label in labels)
    return {index: HYDROGENS[stem] for index, stem in enumerate(stems) if stem in ("D", "T")}


def isotope_mass(number: int, stated: float) -> float:
    """A whole number is a mass number; any other is the mass itself."""
    if stated != round(stated):
        return stated
    common = float(atomic_masses_common[number])
    return _LIGHT_ISOTOPES.get((number, round(stated)), stated + common - round(common))


def could_be_isotope(number: int, mass: float) -> bool:
    return bool(0.9 < mass < 3.1 if number == 1 else 0.74 < mass / atomic_masses[number] < 1.26)


def isotopes_among(atoms: Atoms, masses: Iterable[float]) -> dict[int, float]:
    """For formats that list every mass: those that are neither the element's usual one nor a placeholder."""
    return {
        index: mass
        for index, (number, mass) in enumerate(zip(atoms.numbers, masses, strict=False))
        if min(abs(mass - atomic_masses[number]), abs(mass - atomic_masses_common[number])) > _ROUNDED_MASS
        and could_be_isotope(number, mass)
    }


def set_isotopes(atoms: Atoms, stated: Mapping[int, float]) -> None:
    masses = atoms.get_masses()
    for index, mass in stated.items():
        if not (0 <= index < len(atoms) and mass > 0):
            raise ValueError(f"gives atom {index} (counted from 0) the mass {mass:g}, but has {len(atoms)} atoms")
        masses[index] = isotope_mass(atoms.numbers[index], mass)
    if stated:
        atoms.set_masses(masses)


def scale_lengths(atoms: Atoms, factor: float) -> None:
    atoms.positions *= factor
    atoms.cell *= factor


def set_unit(atoms: Atoms, unit: str) -> None:
    """For atoms whose numbers are still those of the file."""
    scale_lengths(atoms, LENGTH_UNITS[unit])
    atoms.info["length_unit"] = unit


def _check_exist(atoms: Atoms, indices: Sequence[int]) -> None:
    if not all(0 <= index < len(atoms) for index in indices):
        raise ValueError(f"freezes an atom that it does not have; it has {len(atoms)}")


def fix(atoms: Atoms, indices: Iterable[int], axes: str = "xyz") -> None:
    _check_exist(atoms, chosen := sorted(set(indices)))
    if chosen:
        mask = [axis in axes.lower() for axis in "xyz"]
        atoms.constraints.append(FixAtoms(chosen) if all(mask) else FixCartesian(chosen, mask))


def coordinate_value(atoms: Atoms, indices: list[int]) -> float:
    measure = {2: atoms.get_distance, 3: atoms.get_angle, 4: atoms.get_dihedral}[len(indices)]
    try:
        with np.errstate(all="ignore"):
            return float(measure(*indices, mic=True))
    except ZeroDivisionError:
        raise ValueError(f"the coordinate of atoms {indices} has no value: they repeat, or lie in a line") from None


def hold(atoms: Atoms, indices: list[int], value: float | None = None) -> None:
    """A distance in Å, or an angle or torsion in degrees."""
    _check_exist(atoms, indices)
    held = coordinate_value(atoms, indices) if value is None else value
    atoms.constraints.append(FixInternals(**{_INTERNALS[len(indices)]: [[held, indices]]}, mic=True))


def number(word: str, meaning: str) -> float:
    try:
        if np.isfinite(value := float(word)):
            return value
    except ValueError:
        pass
    raise ValueError(f"has {word!r} for {meaning}" + "; write decimals with a point" * ("," in word))
