"""Which atoms are near each other, and whether they are a molecule."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from ase import Atoms
from ase.data import covalent_radii
from ase.neighborlist import neighbor_list
from numpy.typing import NDArray

from .._library import Array

# Atoms are a molecule in a box if an empty layer crosses each axis. It must be so many of their longest bonds wide,
# since the layers of an alkali metal are far apart too, but at least and at most so many Å.
_BONDS_APART, _GAPS = 1.3, (3.5, 5.0)
# In Å. Hydrogen's tabulated radius is too small for its bond to itself.
_RADII = np.maximum(covalent_radii, 0.37)


class Pairs(NamedTuple):
    """Each pair is listed from both its atoms."""

    first: NDArray[Any]
    second: NDArray[Any]
    vectors: Array
    distances: Array
    stretches: Array
    """Each distance over the length of a single bond between those elements."""


def pairs_within(atoms: Atoms, cutoff: float) -> Pairs:
    # ASE sorts atoms into bins only within a cell.
    boxed = Atoms(atoms.numbers, atoms.positions, cell=atoms.cell.complete(), pbc=atoms.pbc)
    if open_axes := np.flatnonzero(~atoms.pbc).tolist():
        boxed.center(vacuum=1.0, axis=open_axes)
    first, second, vectors, distances = neighbor_list("ijDd", boxed, cutoff)
    radii = _RADII[atoms.numbers]
    return Pairs(first, second, vectors, distances, distances / (radii[first] + radii[second]))


def vacuum(atoms: Atoms) -> Array:
    """The widest empty layer along each axis of the cell, in Å."""
    cell = atoms.cell.complete()
    rising = np.sort(cell.scaled_positions(atoms.positions) % 1, axis=0)
    widths: Array = np.diff(rising, axis=0, append=rising[:1] + 1).max(axis=0) / cell.reciprocal().lengths()
    return widths


def is_apart(atoms: Atoms) -> NDArray[np.bool_]:
    """For each axis, whether vacuum parts the atoms from their images."""
    return vacuum(atoms) >= float(np.clip(2 * _BONDS_APART * _RADII[atoms.numbers].max(), *_GAPS))


def is_molecule(atoms: Atoms) -> bool:
    """Alone in space, or in a box."""
    return not atoms.pbc.any() or bool(is_apart(atoms)[atoms.pbc].all())
