"""ASE's constraints as a mask over Cartesian coordinates, and what a search holds besides."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from ase import Atoms
from ase.constraints import (
    FixAtoms,
    FixBondLengths,
    FixCartesian,
    FixedLine,
    FixedPlane,
    FixInternals,
    FixScaled,
    FixSymmetry,
)
from numpy.typing import NDArray

from ..errors import InvalidArgumentError
from ..search import Search

Mask = NDArray[np.bool_]
# Lattice vectors read from a text file stray from their axes by this much.
_SKEW = 1e-6
# In Å. FixSymmetry makes the atoms exactly symmetric when it is made.
_SYMMETRY, _SYMMETRIC = "symmetry_tolerance", 1e-4


def _spanned_axes(directions: Any) -> Mask | None:
    """The Cartesian axes that span the same space as these independent directions, if any do."""
    rows = np.reshape(directions, (-1, 3))
    axes: Mask = (np.abs(rows) > _SKEW * np.linalg.norm(rows, axis=1, keepdims=True)).any(axis=0)
    return axes if axes.sum() == len(rows) else None


def _fixed_axes(constraint: Any, atoms: Atoms) -> Mask | None:
    if isinstance(constraint, FixAtoms):
        return np.ones(3, dtype=bool)
    if isinstance(constraint, FixCartesian):
        return np.asarray(constraint.mask, dtype=bool)
    if isinstance(constraint, FixedPlane):
        return _spanned_axes(constraint.dir)
    if isinstance(constraint, FixedLine):
        free = _spanned_axes(constraint.dir)
    elif isinstance(constraint, FixScaled):
        free = _spanned_axes(atoms.cell.complete().array[~np.asarray(constraint.mask, dtype=bool)])
    else:
        return None
    return None if free is None else ~free


class Hold(NamedTuple):
    """The method of a search that sets a constraint, and its arguments."""

    method: str
    atoms: int | tuple[int, ...]
    value: float | tuple[float, ...] | None


def _holds(constraint: Any, atoms: Atoms) -> list[Hold] | None:
    if isinstance(constraint, FixSymmetry):
        return [Hold(_SYMMETRY, (), _SYMMETRIC)]
    if isinstance(constraint, FixedLine | FixedPlane):
        method = "hold_to_line" if isinstance(constraint, FixedLine) else "hold_to_plane"
        return [Hold(method, int(atom) % len(atoms), tuple(map(float, constraint.dir))) for atom in constraint.index]
    if isinstance(constraint, FixScaled):
        free = atoms.cell.complete().array[~np.asarray(constraint.mask, dtype=bool)]
        method, vector = ("hold_to_line", free[0]) if len(free) == 1 else ("hold_to_plane", np.cross(*free))
        return [Hold(method, int(atom) % len(atoms), tuple(map(float, vector))) for atom in constraint.index]
    if isinstance(constraint, FixBondLengths):
        lengths = [None] * len(constraint.pairs) if constraint.bondlengths is None else constraint.bondlengths
        listed = list(zip(lengths, constraint.pairs, strict=True))
    elif isinstance(constraint, FixInternals) and not constraint.bondcombos:
        listed = [*constraint.bonds, *constraint.angles, *constraint.dihedrals]
    else:
        return None
    return [
        Hold("hold", tuple(int(atom) % len(atoms) for atom in held), None if value is None else float(value))
        for value, held in listed
    ]


def fixed_mask(atoms: Atoms, *, skip_others: bool = False) -> Mask:
    """Three flags per atom. A constraint that a search cannot hold either is refused, unless `skip_others` is set."""
    mask = np.zeros((len(atoms), 3), dtype=bool)
    for constraint in atoms.constraints:
        axes = _fixed_axes(constraint, atoms)
        if axes is not None:
            mask[constraint.index] |= axes
        elif not skip_others and _holds(constraint, atoms) is None:
            name = "FixInternals with bondcombos" if isinstance(constraint, FixInternals) else type(constraint).__name__
            raise InvalidArgumentError(
                f"atoms: {name} is not supported; use FixAtoms, FixCartesian, FixScaled, FixedLine, FixedPlane, "
                "FixBondLengths, FixInternals or FixSymmetry"
            )
    return mask


def holds_of(atoms: Atoms) -> list[Hold]:
    """The constraints that no mask expresses. One on an atom that is wholly fixed says nothing more."""
    is_fixed = fixed_mask(atoms, skip_others=True).all(axis=1)
    others = (constraint for constraint in atoms.constraints if _fixed_axes(constraint, atoms) is None)
    holds = [hold for constraint in others for hold in _holds(constraint, atoms) or []]
    return [hold for hold in holds if hold.method in ("hold", _SYMMETRY) or not is_fixed[hold.atoms]]


def same_holds(before: list[Hold], now: list[Hold], atoms: Atoms) -> bool:
    """ASE fills in a bond length that was left open as soon as it first applies it, which changes nothing."""

    def is_same(old: Hold, new: Hold) -> bool:
        if old.value is None and isinstance(new.value, float) and isinstance(new.atoms, tuple) and len(new.atoms) == 2:
            return old[:2] == new[:2] and bool(abs(atoms.get_distance(*new.atoms, mic=True) - new.value) < _SKEW)
        return old == new

    return len(before) == len(now) and all(map(is_same, before, now))


def apply_holds(search: Search, holds: list[Hold]) -> None:
    for method, atoms, value in holds:
        if method == _SYMMETRY:
            Search.set(search, symmetry_tolerance=_SYMMETRIC)
        else:
            getattr(search, method)(atoms, value)
