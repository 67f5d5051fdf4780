"""Processes out of a minimum, for kinetic Monte Carlo."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike

from .._library import Array
from ..errors import WrongStateError
from ..model import Model
from ..search import Search
from .driver import DrivenSearch
from .evaluation import copy_at, snapshot
from .optimisers import OneGeometry


class Process(NamedTuple):
    """Energies are in eV. Prefactors are in 1/s, and zero unless the option `prefactors` is set."""

    reactant: Atoms
    saddle: Atoms
    product: Atoms
    mode: Array
    barrier: float
    reverse_barrier: float
    is_connected: bool
    """Whether the reactant is the minimum that was left."""
    prefactor: float
    reverse_prefactor: float


class _OutOfMinimum(OneGeometry):
    """The atoms end where they began."""

    _heeds_masses = True

    @property
    def processes(self) -> list[Process]:
        """Those that are connected first, and then by rising barrier."""
        get, shape = self.search.get_array, (-1, len(self.atoms), 3)
        tops, barriers, reverse = get("saddle_energies"), get("barriers"), get("reverse_barriers")

        def frames(name: str, energies: Array) -> list[Atoms]:
            places = zip(get(name).reshape(shape), energies, strict=True)
            return [snapshot(copy_at(self.atoms, x, None), energy=float(energy)) for x, energy in places]

        geometries = frames("reactants", tops - barriers), frames("saddles", tops), frames("products", tops - reverse)
        numbers = barriers, reverse, get("connected") > 0, get("forward_prefactors"), get("reverse_prefactors")
        columns = zip(*geometries, get("modes").reshape(shape), *(each.tolist() for each in numbers), strict=True)
        return [Process(*column) for column in columns]

    def _minimum(self, previous: Search | None) -> Array:
        return np.asarray(self.atoms.positions if previous is None else self._started_at)

    def _rests_on_inheritance(self) -> bool:
        return self._is_first_call and super()._rests_on_inheritance()

    def _settle(self) -> list[Atoms]:
        self._move_to(self._started_at)
        self._record.hand_back(self.atoms)
        return [frame for process in self.processes for frame in process[:3]]


class ProcessSearch(_OutOfMinimum):
    """The saddle that `displacement` leads to from atoms at a minimum, with both its minima; see `process`."""

    _task = "process"

    def __init__(self, atoms: Atoms, displacement: ArrayLike, *arguments: Any, **keywords: Any) -> None:
        self._displacement = np.array(displacement, dtype=float)
        super().__init__(atoms, *arguments, **keywords)

    def _aim(self) -> Any:
        return self._displacement.ravel()

    def _start(self, model: Model, previous: Search | None) -> Search:
        return DrivenSearch.process(model, self._minimum(previous), self._displacement)

    @property
    def process(self) -> Process:
        if not self.processes:
            raise WrongStateError("process: none has been found")
        return self.processes[0]


class Exploration(_OutOfMinimum):
    """The distinct `processes` out of a minimum, by seeded pushes around `indices` or the least coordinated atoms."""

    _task = "exploration"

    def __init__(self, atoms: Atoms, indices: ArrayLike | None = None, *arguments: Any, **keywords: Any) -> None:
        self.indices = None if indices is None else np.array(indices)
        super().__init__(atoms, *arguments, **keywords)

    def _aim(self) -> Any:
        return self.indices

    def _default_steps(self) -> int:
        return super()._default_steps() * int(self.search.get("pushes"))

    def _start(self, model: Model, previous: Search | None) -> Search:
        return DrivenSearch.exploration(model, self._minimum(previous), self.indices)
