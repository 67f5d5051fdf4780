"""A reaction's whole job: from a guess, two ends or the bonds that change, to its saddles, minima and rates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike

from .._library import Array
from ..errors import InvalidArgumentError
from ..model import Model
from ..search import Search
from ..summary import isotope_effects, options_for_a_while, rates, summary
from .driver import DrivenSearch
from .evaluation import copy_at, snapshot
from .optimisers import OneGeometry, has_items
from .paths import images_of
from .system import atoms_of, check_alike, multiplicity_of

_FMAX = 0.01
# In Å: the furthest that an atom moves in the animation of a mode.
_AMPLITUDE = 0.3


class Reaction(OneGeometry):
    """Takes a guess for the saddle, or a list of the reactant and the product with any images between them.

    It works on copies, with the first one's calculator, masses and constraints. `forming` and `breaking` are pairs of
    atoms that steer a guess, and `indices` are the atoms that vibrate. `run` goes to 0.01 eV/Å by default.
    """

    _task, _heeds_masses = "reaction", True
    on_stage: Callable[[str], object] | None = None
    """Is called with the name of each stage, before its first force call."""

    def __init__(
        self,
        images: Atoms | Sequence[Atoms],
        *arguments: Any,
        forming: ArrayLike = (),
        breaking: ArrayLike = (),
        indices: ArrayLike | None = None,
        given: str = "guess",
        **keywords: Any,
    ) -> None:
        frames = [atoms_of(each, "images") for each in ([images] if isinstance(images, Atoms) else images)]
        if not frames:
            raise InvalidArgumentError("images: is empty")
        check_alike(frames)
        self._bonds, self._given, self._stage = (forming, breaking), given, ""
        if len(frames) > 1 and self._has_bonds():
            raise InvalidArgumentError(
                "forming: two ends say which bonds change; give them, or one geometry and the bonds"
            )
        self._images, self.indices = [frame.get_positions() for frame in frames], indices
        calculator = next((frame.calc for frame in frames if frame.calc is not None), None)
        template = next((frame for frame in frames if frame.constraints), frames[0])
        keywords = {"tolerance": _FMAX, "multiplicity": multiplicity_of(frames[0]), **keywords}
        super().__init__(copy_at(template, self._images[0], calculator), *arguments, **keywords)

    @classmethod
    def from_reactant(cls, atoms: Atoms, *arguments: Any, **keywords: Any) -> Reaction:
        """From the reactant and the bonds `forming` and `breaking`, with no guess and no product."""
        return cls(atoms, *arguments, given="reactant", **keywords)

    def _has_bonds(self) -> bool:
        return self._given != "guess" or has_items(*self._bonds)

    def _aim(self) -> Any:
        return [np.round(self._images, 6) + 0.0, [np.ravel(each) for each in self._bonds], self._given, self.indices]

    def _default_steps(self) -> int:
        return 3 * super()._default_steps() + 60 * len(self.atoms)

    def _start(self, model: Model, previous: Search | None) -> Search:
        if self._has_bonds():
            search = DrivenSearch.reaction_from_bonds(model, self._images[0], *self._bonds, given=self._given)
        else:
            search = DrivenSearch.reaction(model, self._images)
        if self.indices is not None:
            if unknown := [atom for atom in np.ravel(self.indices).tolist() if atom not in range(len(self.atoms))]:
                raise InvalidArgumentError(f"indices: there is no atom {unknown[0]} (counted from 0)")
            search.set_array("vibrating", np.isin(range(len(self.atoms)), self.indices))
        return search

    def _move_to_asked(self, x: Array, rank: int) -> Atoms:
        if (stage := self.search.get("stage")) != self._stage:
            self._stage = stage
            self._log(stage)
            if self.on_stage is not None:
                self.on_stage(stage)
        return self._move_to(x)

    def _point(self, geometry: str, prefix: str) -> Atoms:
        search = self.search
        forces = -search.get_array(f"{prefix}gradient").reshape(-1, 3)
        return snapshot(
            copy_at(self.atoms, search.get_array(geometry), None), energy=search.get(f"{prefix}energy"), forces=forces
        )

    @property
    def saddle(self) -> Atoms:
        """The highest."""
        return self._point("x", "")

    @property
    def reactant(self) -> Atoms:
        """The minimum that the path has led to, which may be another conformer than the one given."""
        return self._point("reactant", "reactant_")

    @property
    def product(self) -> Atoms:
        return self._point("product", "product_")

    @property
    def steps(self) -> list[tuple[Atoms, Atoms, Atoms]]:
        """The reactant, saddle and product of each step that has its path."""
        steps = []
        for number in range(1, self.search.get("steps") + 1):
            with options_for_a_while(self.search, step=number):
                steps += [(self.reactant, self.saddle, self.product)] if self.search.has("barrier") else []
        return steps

    @property
    def images(self) -> list[Atoms]:
        """The reaction path through all steps. `info["predicted"]` marks the images that are the surrogate's."""
        return images_of(self.search, self.atoms, "path")

    @property
    def band(self) -> list[Atoms]:
        """The first band, if the job had one."""
        return images_of(self.search, self.atoms, "band")

    @property
    def barrier(self) -> float:
        """The energy of the highest saddle above the reactant."""
        return float(self.search.get("barrier"))

    @property
    def results(self) -> dict[str, Any]:
        """Every number so far, as in the JSON file of `chemgp reaction`."""
        return summary(self.search)

    def rates(self, temperature: float) -> dict[str, Any]:
        """The results that depend on the temperature, at this one in K. It takes no force call."""
        return rates(self.search, temperature)

    def isotope_effects(self, masses: ArrayLike, temperature: float | None = None) -> dict[str, float]:
        """The rates with the atoms' own masses over those with these, in Da. It takes no force call."""
        return isotope_effects(self.search, masses, temperature)

    def animation(self, frames: int = 20) -> list[Atoms]:
        """One period of the highest saddle's imaginary mode."""
        mode = self.search.get_array("modes").reshape(-1, len(self.atoms), 3)[0]
        mode = mode * _AMPLITUDE / np.linalg.norm(mode, axis=1).max()
        phases = np.sin(np.linspace(0, 2 * np.pi, frames, endpoint=False))
        return [copy_at(self.atoms, self.search.x + phase * mode.ravel(), None) for phase in phases]
