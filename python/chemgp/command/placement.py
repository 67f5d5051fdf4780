"""The cell and the positions in the form that a client needs."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from ase import Atoms

from .._library import Array
from ..ase.constraints import Mask

# In Å, around a molecule that has no cell. No client takes a zero cell, and a plane-wave code pays for every Å.
_VACUUM, _LEAST_VACUUM = 15.0, 10.0
# In cell lengths. LAMMPS gives no force to an atom further out; pw.x extrapolates best if none jumps.
_WRAPPED_BELOW, _WRAPPED_ABOVE = -0.5, 1.1


@dataclass
class Placement:
    is_lammps: bool = False
    """LAMMPS needs a along x and b in the xy plane, and centres its box on the origin."""
    has_walls: Mask = field(default_factory=lambda: np.zeros(3, dtype=bool))
    """The axes along which the client's input says that it is not periodic."""
    virial_sign: int = 0
    """Of the client's virial, if the stress is wanted."""
    side: float = 0.0
    """In Å: the length along each axis that has none."""

    def fit(self, atoms: Atoms) -> None:
        """The box only grows, and only if the atoms come near their images, since that may change the energy."""
        open_axes = atoms.cell.complete().array[atoms.cell.lengths() == 0]
        extent = np.ptp(atoms.positions @ open_axes.T, axis=0).max(initial=0)
        if self.side < extent + _LEAST_VACUUM:
            self.side = float(np.ceil(extent + _VACUUM))

    def sent(self, atoms: Atoms) -> tuple[Array, Array, Array]:
        """The cell, the positions, and the turn that was applied to both."""
        self.fit(atoms)
        cell = atoms.cell.complete().array * np.where(atoms.cell.lengths() > 0, 1, self.side)[:, None]
        scaled = np.linalg.solve(cell.T, atoms.positions.T).T
        is_periodic = atoms.pbc & ~self.has_walls
        shifts = np.rint(scaled) * (is_periodic & ((scaled < _WRAPPED_BELOW) | (scaled >= _WRAPPED_ABOVE)))
        turn = np.eye(3)
        if self.is_lammps:
            lowest, highest = scaled.min(axis=0), scaled.max(axis=0)
            shifts += (lowest + highest) / 2 * (~is_periodic & ((lowest <= -0.5) | (highest >= 0.5)))
            if is_slanted(cell):
                turn, upper = np.linalg.qr(cell.T)
                turn = turn * np.sign(np.diag(upper))
        positions = (atoms.positions - shifts @ cell) @ turn
        return np.tril(cell @ turn) if self.is_lammps else cell, positions, turn


def is_slanted(cell: Array) -> bool:
    """Whether it has to be turned for LAMMPS."""
    return bool(np.triu(cell, 1).any() or (np.diag(cell) < 0).any())
