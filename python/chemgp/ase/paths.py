"""Reaction paths and relaxed scans, whose results are lists of images."""

from __future__ import annotations

from typing import Any

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike

from .._library import Array
from ..errors import WrongStateError
from ..model import Model
from ..search import Search
from .driver import DrivenSearch
from .evaluation import copy_at, snapshot
from .optimisers import OneGeometry, Saddle


class _Images(OneGeometry):
    """The atoms end on the highest image."""

    @property
    def images(self) -> list[Atoms]:
        """With their energies and forces. `info["predicted"]` marks those that are the surrogate's."""
        energies, deviations = self.profile
        forces = -self.search.get_array("path_gradients").reshape(len(energies), -1, 3)
        images = []
        for x, energy, force, deviation in zip(self.search.path, energies, forces, deviations, strict=True):
            images.append(snapshot(copy_at(self.atoms, x, None), energy=float(energy), forces=force))
            images[-1].info.update(predicted=bool(deviation > 0), energy_deviation=float(deviation))
        return images

    @property
    def profile(self) -> tuple[Array, Array]:
        """The energy of each image, and its standard deviation."""
        return self.search.profile

    @property
    def barrier(self) -> float:
        """Above the first image."""
        return float(self.search.get("barrier"))

    def _settle(self) -> list[Atoms]:
        frames = super()._settle()
        try:
            return self.images
        except WrongStateError:
            return frames


class IRC(_Images):
    """The reaction path from atoms at a saddle to both minima, by steepest descent in mass-weighted coordinates.

    The last image lies along `direction`, if one is given. The masses are those of the atoms.
    """

    _task, _heeds_masses = "path", True

    def __init__(self, atoms: Atoms, *arguments: Any, direction: ArrayLike | None = None, **keywords: Any) -> None:
        self._direction = direction
        super().__init__(atoms, *arguments, **keywords)

    def _aim(self) -> Any:
        return None if self._direction is None else np.ravel(self._direction)

    def _start(self, model: Model, previous: Search | None) -> Search:
        return DrivenSearch.reaction_path(model, self.atoms.positions, self._direction)

    @property
    def reverse_barrier(self) -> float:
        return float(self.search.get("reverse_barrier"))


class Scan(_Images):
    """A relaxed scan of the distance, angle or torsion of two, three or four `indices`. Angles are in degrees."""

    _task = "scan"

    def __init__(self, atoms: Atoms, indices: ArrayLike, values: ArrayLike, *arguments: Any, **keywords: Any) -> None:
        self.indices, self.values = np.array(indices), np.array(values, dtype=float)
        super().__init__(atoms, *arguments, **keywords)

    def _aim(self) -> Any:
        return [self.indices, self.values]

    def _default_steps(self) -> int:
        return super()._default_steps() + 20 * self.values.size

    def _start(self, model: Model, previous: Search | None) -> Search:
        return DrivenSearch.scan(model, self.atoms.positions, self.indices, self.values)

    def saddle_search(self, **keywords: Any) -> Saddle:
        """A search from the highest point, along the scan, with all its observations. It moves the same atoms."""
        self.atoms.positions = self.search.x.reshape(-1, 3)
        return Saddle(
            self.atoms, **{"direction": self.search.mode, "model": self.model, "logfile": self.logfile, **keywords}
        )
