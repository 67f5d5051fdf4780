"""ASE's constraints as a mask over Cartesian coordinates."""

from __future__ import annotations

from typing import Any

import numpy as np
from ase import Atoms
from ase.constraints import FixAtoms, FixCartesian, FixedLine, FixedPlane, FixScaled
from numpy.typing import NDArray

from ..errors import InvalidArgumentError

Mask = NDArray[np.bool_]
# Lattice vectors read from a text file stray from their axes by this much.
_SKEW = 1e-6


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


def fixed_mask(atoms: Atoms, *, skip_others: bool = False) -> Mask:
    """Three flags per atom. A constraint that no mask expresses is refused, unless `skip_others` is set."""
    mask = np.zeros((len(atoms), 3), dtype=bool)
    for constraint in atoms.constraints:
        axes = _fixed_axes(constraint, atoms)
        if axes is not None:
            mask[constraint.index] |= axes
        elif not skip_others:
            is_skew = isinstance(constraint, FixedLine | FixedPlane | FixScaled)
            cause = "is supported only where it fixes Cartesian axes" if is_skew else "is not supported"
            raise InvalidArgumentError(f"atoms: {type(constraint).__name__} {cause}; use FixAtoms or FixCartesian")
    return mask
