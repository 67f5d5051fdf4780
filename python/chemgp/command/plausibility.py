"""Refuses geometries that no real system has."""

from __future__ import annotations

import numpy as np
from ase import Atoms
from ase.units import Bohr

from .neighbours import Pairs, is_molecule, pairs_within

_NEON, _ARGON = 10, 18
_NOBLE_GASES = (2, _NEON, _ARGON, 36, 54, 86)
# In Å and Å³. Diamond, the densest common solid, has 5.7 Å³ for each atom.
_OVERLAP, _SHORTEST_PERIOD, _SMALLEST_VOLUME = 0.2, 1.01, 1.01
# In Å: the longest bond, when its length in Bohr is taken for Å.
_REACH = 8.0
# In lengths of a single bond. A triple bond has 0.76, or less to a metal; one to hydrogen is never short.
_LONGEST_BOND, _SHORTEST_BOND, _SHORTEST_TO_HYDROGEN, _CRUSHED = 1.35, 0.74, 0.86, 0.65
# In the same: a carbon whose bonds are all longer has no triple bond and no two double ones.
_SATURATED = 0.9
# So many atoms tell the unit of all.
_SAMPLE = 500


def check_cell(atoms: Atoms) -> None:
    if not (np.isfinite(atoms.positions).all() and np.isfinite(atoms.cell.array).all()):
        raise ValueError("has a coordinate that is no finite number")
    if not atoms.pbc.any():
        return
    lengths, advice = atoms.cell.lengths()[atoms.pbc], "give the true one with --cell, or none with --no-cell"
    is_flat = np.linalg.matrix_rank(atoms.cell[atoms.pbc], tol=_OVERLAP) < atoms.pbc.sum()
    is_crowded = atoms.pbc.all() and atoms.cell.volume < _SMALLEST_VOLUME * len(atoms)
    if is_flat or is_crowded or lengths.min() < _SHORTEST_PERIOD:
        sides = " x ".join(f"{length:.3g}" for length in lengths)
        raise ValueError(f"has a dummy cell of {sides} Å, which cannot hold its {len(atoms)} atoms; {advice}")


def check_atoms(atoms: Atoms) -> None:
    for index in np.flatnonzero(atoms.numbers == 0)[:1]:
        raise ValueError(f"atom {index} (counted from 0) is a dummy or ghost atom; remove it")
    close = pairs_within(atoms, _OVERLAP)
    if len(close.first):
        raise ValueError(
            f"atoms {close.first[0]} and {close.second[0]} (counted from 0) are {close.distances[0]:.2f} Å apart; "
            "one is listed twice, or the coordinates are fractional or in nm"
        )


def _closest(pairs: Pairs, count: int) -> np.ndarray:
    """The stretch of each atom's shortest bond."""
    stretches = np.full(count, np.inf)
    np.minimum.at(stretches, pairs.first, pairs.stretches)
    return stretches


def lacks_hydrogens(atoms: Atoms) -> bool:
    """Whether a molecule has none at all, and yet a carbon with too few bonds."""
    if 1 in atoms.numbers or 6 not in atoms.numbers or len(atoms) > _SAMPLE or not is_molecule(atoms):
        return False
    pairs = pairs_within(atoms, _REACH / 2)
    bonds = np.bincount(pairs.first[pairs.stretches < _LONGEST_BOND], minlength=len(atoms))
    return bool(((atoms.numbers == 6) & np.isin(bonds, (1, 2)) & (_closest(pairs, len(atoms)) > _SATURATED)).any())


def doubt_of_unit(atoms: Atoms) -> str | None:
    """Why the distances would make more sense in the other unit, if they would."""
    bonding = atoms.copy()
    bonding.constraints = []
    bonding = bonding[~np.isin(atoms.numbers, _NOBLE_GASES)][:_SAMPLE]
    if not len(bonding) or not len((pairs := pairs_within(bonding, _REACH)).first):
        return None
    closest, shortest = _closest(pairs, len(bonding)), pairs.distances.min()
    first, second = bonding.numbers[pairs.first], bonding.numbers[pairs.second]
    is_to_metal = (np.maximum(first, second) > _ARGON) & (np.minimum(first, second) < _NEON)
    floors = np.where(first == 1, _SHORTEST_TO_HYDROGEN, np.where(is_to_metal, _CRUSHED, _SHORTEST_BOND))
    if (pairs.stretches * Bohr > floors).all() and np.median(closest) * Bohr < _LONGEST_BOND:
        return f"its distances look like Bohr: no two atoms are bonded, and the closest are {shortest:.2f} Å apart"
    # One element alone may be a model in reduced units.
    if len(set(bonding.numbers)) > 1 and np.median(closest) < _CRUSHED:
        return f"its distances look like Å read as Bohr: most bonds are too short, down to {shortest:.2f} Å"
    return None
