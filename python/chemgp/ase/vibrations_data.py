"""ASE's form of normal modes."""

from __future__ import annotations

from typing import Any

import numpy as np
from ase.vibrations import VibrationsData

# As a share of the highest: the square root of a rounding error is far smaller, and any true mode far larger.
_ZERO = 1e-6


class ExactZeros(VibrationsData):  # type: ignore[misc]
    """Rigid motions have no energy at all. ASE's thermochemistry would take a rounding error for a very soft mode."""

    def get_energies_and_modes(self, all_atoms: bool = False) -> tuple[Any, Any]:
        energies, modes = super().get_energies_and_modes(all_atoms)
        return np.where(np.abs(energies) > _ZERO * np.abs(energies).max(), energies, 0), modes
