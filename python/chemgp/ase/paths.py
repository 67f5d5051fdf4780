"""Reaction paths and relaxed scans, whose results are lists of images."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike

from .._library import Array
from ..errors import WrongStateError
from ..model import Model
from ..search import Search
from .driver import DrivenSearch
from .evaluation import frame_at
from .optimisers import OneGeometry, Saddle


def images_of(search: Search, like: Atoms, name: str) -> list[Atoms]:
    """The geometries of the array `name`, with their energies and forces."""
    energies, deviations = (search.get_array(f"{name}_{each}") for each in ("energies", "deviations"))
    path, gradients = (search.get_array(each).reshape(len(energies), -1, 3) for each in (name, f"{name}_gradients"))
    images, pressure = [], search.model().get("pressure")
    for x, energy, gradient, deviation in zip(path, energies, gradients, deviations, strict=True):
        images.append(frame_at(like, x, float(energy), gradient, pressure))
        images[-1].info.update(predicted=bool(deviation > 0), energy_deviation=float(deviation))
    return images


class _Images(OneGeometry):
    """The atoms end on the highest image."""

    @property
    def images(self) -> list[Atoms]:
        """With their energies and forces. `info["predicted"]` marks those that are the surrogate's."""
        return images_of(self.search, self.atoms, "path")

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
    """A relaxed scan of the distance, angle or torsion of two, three or four `indices`. Angles are in degrees.

    For several coordinates, give a list of indices and a list of values for each. They move together, or with `grid`
    through every combination.
    """

    _task = "scan"
    indices: Any
    values: Any

    def __init__(
        self, atoms: Atoms, indices: Any, values: Any, *arguments: Any, grid: bool = False, **keywords: Any
    ) -> None:
        self._is_several, self.grid = any(map(np.ndim, indices)), grid
        if self._is_several:
            self.indices, self.values = list(map(np.array, indices)), [np.array(each, dtype=float) for each in values]
        else:
            self.indices, self.values = np.array(indices), np.array(values, dtype=float)
        super().__init__(atoms, *arguments, **keywords)

    def _aim(self) -> Any:
        return [self.indices, self.values, *([self.grid] if self._is_several else [])]

    def _shape(self) -> list[int]:
        counts = [each.size for each in self.values] if self._is_several else [np.size(self.values)]
        return counts if self.grid else counts[:1]

    def _default_steps(self) -> int:
        return super()._default_steps() + 20 * math.prod(self._shape())

    def _start(self, model: Model, previous: Search | None) -> Search:
        if self._is_several:
            return DrivenSearch.scan_several(model, self.atoms.positions, self.indices, self.values, self.grid)
        return DrivenSearch.scan(model, self.atoms.positions, self.indices, self.values)

    @property
    def energies(self) -> Array:
        """With an axis for each coordinate of a grid, in the order of the values given. NaN is not reached yet."""
        shape, found = self._shape(), self.profile[0]
        visited = np.full(math.prod(shape), np.nan)
        visited[: found.size] = found
        # Each coordinate goes to and fro, so every other of its rows is turned round, from the last coordinate on.
        for axis in reversed(range(1, len(shape))):
            rows = visited.reshape(-1, shape[axis], math.prod(shape[axis + 1 :]))
            rows[1::2] = rows[1::2, ::-1].copy()
        return visited.reshape(shape)

    def saddle_search(self, **keywords: Any) -> Saddle:
        """A search from the highest point, along the scan, with all its observations. It moves the same atoms."""
        self.atoms.positions = self.search.x.reshape(-1, 3)
        return Saddle(
            self.atoms, **{"direction": self.search.mode, "model": self.model, "logfile": self.logfile, **keywords}
        )
