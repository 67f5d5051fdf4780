"""Tests earlier observations against the present calculator, since many calculators hide their parameters."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._library import Array
from ..model import Model
from .system import System

# Two runs of one calculator agree to within this many eV, and this fraction of the tolerance on forces.
_ENERGY_NOISE = 1e-3
_FORCE_NOISE = 0.2


def force_norm(forces: Array, free: int, norm: str = "max_atom") -> float:
    """The search option `norm`, of forces that are zero on all but `free` coordinates."""
    if norm == "max_atom":
        return float(np.linalg.norm(forces.reshape(-1, 3), axis=1).max())
    if norm == "max_component":
        return float(np.abs(forces).max())
    return float(np.linalg.norm(forces) / (np.sqrt(free) if norm == "rms" else 1.0))


class Observation(NamedTuple):
    positions: Array
    energy: float
    forces: Array


class Inherited:
    """The observations of a model that are yet to be confirmed. What was not observed is NaN."""

    def __init__(self, model: Model, system: System) -> None:
        self._system = system
        self._model, self.count = model, model.n_obs
        self._last: tuple[bytes, Observation] | None = None

    def nearest(self, positions: Array) -> Observation:
        if self._last is None or self._last[0] != positions.tobytes():
            x, energy, gradient = self._model.observation(self._model.nearest(positions))
            # A model holds only the components of the stress that are free.
            if self._system.has_variable_cell:
                gradient[-9:] = np.nan
            self._last = positions.tobytes(), Observation(x.reshape(-1, 3), energy, -gradient.reshape(-1, 3))
        return self._last[1]

    def at(self, positions: Array) -> Observation | None:
        known = self.nearest(positions)
        return known if self._system.coincide(known.positions, positions) else None

    def is_repeated(self, known: Observation, energy: float, forces: Array, tolerance: float, norm: str) -> bool:
        """Whether a new call at the geometry of `known` gave the same, and is as converged."""
        free = ~self._system.fixed
        new = forces * free
        if self._system.has_variable_cell:
            new[-3:] = 0
        old = np.where(np.isnan(known.forces), new, known.forces)
        before, now, change = (force_norm(each, int(free.sum()), norm) for each in (old, new, new - old))
        is_other = abs(energy - known.energy) > _ENERGY_NOISE or change > _FORCE_NOISE * tolerance + 1e-4 * now
        return not (is_other or before <= tolerance < now)

    def is_surprised_by(self, positions: Array, energy: float, forces: Array) -> bool:
        """Whether the forces here and at the nearest observation fail to explain the change of energy between them."""
        known, forces = self.nearest(positions), forces * ~self._system.fixed
        step = self._system.shortest(positions - known.positions)
        unexplained = energy - known.energy + 0.5 * np.vdot(forces + known.forces, step)
        # Across a cell or over a hill the slope says nothing, so a long step earns no more slack than a short one.
        slack = 0.5 * np.linalg.norm(forces - known.forces) * min(float(np.linalg.norm(step)), 0.5)
        return not abs(unexplained) <= slack + _ENERGY_NOISE
