"""Minimum and saddle searches that move ASE's atoms in place."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike

from .._library import Array
from ..errors import InvalidArgumentError, WrongStateError
from ..model import Model
from ..search import Search
from .band import Band
from .cell import cell_filter_of, freedom_of, place
from .driver import DrivenSearch, Driver
from .evaluation import frame_at, snapshot
from .system import atoms_of, atoms_within

__all__ = ["Band", "Minimize", "Saddle"]


def has_items(*lists: ArrayLike) -> bool:
    return any(np.array(each, dtype=object).size for each in lists)


class OneGeometry(Driver):
    """Moves one set of atoms in place."""

    _takes_cell: ClassVar[bool] = False

    def __init__(self, atoms: Atoms, *arguments: Any, **keywords: Any) -> None:
        self.atoms = atoms_within(atoms) if self._takes_cell else atoms_of(atoms)
        if self._takes_cell:
            self._freedom = freedom_of(atoms, keywords)
        self._filter = cell_filter_of(atoms)
        super().__init__(*arguments, **keywords)

    def _read_freedom(self) -> None:
        if self._filter is not None:
            self._freedom = freedom_of(self._filter, {})

    def _frames(self) -> Sequence[Atoms]:
        return [self.atoms]

    def _move_to(self, x: Array) -> Atoms:
        return place(self.atoms, x)

    def _move_to_asked(self, x: Array, rank: int) -> Atoms:
        return self._move_to(x)

    def _settle(self) -> list[Atoms]:
        self._move_to(self.search.x)
        self._record.hand_back(self.atoms)
        if results := self._record.at(self.atoms):
            return [snapshot(self.atoms, **results)]
        gradient = self.search.get_array("gradient")
        return [frame_at(self.atoms, self.search.x, self.search.energy, gradient, self._freedom.pressure)]

    def _is_within(self, saved: Search) -> bool:
        model, count = saved.model(), int((saved.get_array("history_set_aside") == 0).sum())
        visited = (model.observation(index)[0] for index in range(model.n_obs - count, model.n_obs))
        return any(self._state.system.coincide(x, self._geometry(self.atoms)) for x in visited)


class Minimize(OneGeometry):
    """Finds the nearest minimum. It takes the arguments of ASE's optimisers, `model`, and search options.

    The cell relaxes too if the atoms are in one of ASE's cell filters, or with `variable_cell=True`.
    """

    _task, _takes_cell = "minimum", True

    def _start(self, model: Model, previous: Search | None) -> Search:
        return DrivenSearch.minimum(model, self._geometry(self.atoms))


class Saddle(OneGeometry):
    """Finds a first-order saddle near the atoms, along `direction` if one is given.

    With `displacement`, the atoms are taken to be at a minimum, and the search starts that far from it.
    `forming` and `breaking` are the pairs of atoms whose bonds change in the reaction that is meant.
    """

    _task, _takes_cell = "saddle", True

    def __init__(
        self,
        atoms: Atoms,
        *arguments: Any,
        direction: ArrayLike | None = None,
        displacement: ArrayLike | None = None,
        forming: ArrayLike = (),
        breaking: ArrayLike = (),
        given: str = "guess",
        **keywords: Any,
    ) -> None:
        if direction is not None and displacement is not None:
            raise InvalidArgumentError("direction: a displacement is the direction too; give one of them")
        self._direction, self._displacement = direction, displacement
        self._bonds = (forming, breaking) if given != "guess" or has_items(forming, breaking) else None
        self._given = given
        if self._bonds and not (direction is None and displacement is None):
            raise InvalidArgumentError("forming: the bonds say which way to go; give no direction or displacement")
        super().__init__(atoms, *arguments, **keywords)

    @classmethod
    def from_reactant(cls, atoms: Atoms, *arguments: Any, **keywords: Any) -> Saddle:
        """From the reactant and the bonds `forming` and `breaking`, with no guess and no product."""
        return cls(atoms, *arguments, given="reactant", **keywords)

    def _aim(self) -> Any:
        aim = [None if given is None else np.ravel(given) for given in (self._direction, self._displacement)]
        return [*aim, *map(np.ravel, self._bonds), self._given] if self._bonds else aim

    def _with_strain(self, direction: ArrayLike) -> ArrayLike:
        """One that moves only atoms does not strain the cell."""
        is_short = self._freedom.is_variable and np.size(direction) == self.atoms.positions.size
        return np.append(direction, np.zeros(9)) if is_short else direction

    def _search_that_led_here(self) -> Search | None:
        """Atoms that were only wrapped or nudged since a push are at no minimum, and must not be pushed again."""
        if self._displacement is None or not self._has_run or self.search.get_array("history_energies").size < 2:
            return None
        if self.search.x.size != self._geometry(self.atoms).size:
            return None
        shifts = self._state.system.shortest(self._geometry(self.atoms) - self.search.x.reshape(-1, 3))
        return self.search if np.abs(shifts).max() < 0.5 * np.abs(self._displacement).max() else None

    def _start(self, model: Model, previous: Search | None) -> Search:
        x = self._geometry(self.atoms)
        if self._bonds:
            # Atoms that a run has moved are no reactant any more.
            is_reactant = self._given == "reactant" and not (self._has_run and self.search.has("curvature"))
            at = self._started_at if is_reactant and previous else x
            given = "guess" if self._given == "reactant" and not is_reactant else self._given
            return DrivenSearch.saddle_from_bonds(model, at, *self._bonds, given=given)
        previous = previous or self._search_that_led_here()
        if previous is not None:
            # The last search may have found no mode, or one that the constraints now forbid.
            with suppress(WrongStateError, InvalidArgumentError):
                return DrivenSearch.saddle(model, x, previous.mode)
        if self._displacement is None:
            return DrivenSearch.saddle(
                model, x, None if self._direction is None else self._with_strain(self._direction)
            )
        if previous is not None:
            return DrivenSearch.saddle(model, x, self._with_strain(self._displacement))
        return DrivenSearch.saddle_from_minimum(model, x, self._with_strain(self._displacement))

    @property
    def mode(self) -> Array:
        return self.search.mode.reshape(-1, 3)

    @property
    def curvature(self) -> float:
        return self.search.curvature
