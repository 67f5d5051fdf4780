"""A climbing-image band that moves ASE's images in place."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from ase import Atoms

from .._library import Array
from ..errors import InvalidArgumentError
from ..model import Model
from ..search import Search
from .cell import freedom_of, place, results_of
from .conditions import Conditions, calculator_digest
from .constraints import Mask, fixed_mask, holds_of
from .driver import DrivenSearch, Driver
from .evaluation import Borrowed, Results, copy_at, has_results, snapshot, true_calculator
from .system import System, atoms_of, check_alike

_DEFAULT_IMAGES = 9
_MARKS = ("predicted", "energy_deviation")


def _owns_calculator(image: Atoms) -> bool:
    return image.calc is not None and true_calculator(image.calc) is image.calc


def _stores_results(image: Atoms) -> bool:
    """Whether the host gave this image its results, as reading it from a file does."""
    return true_calculator(image.calc) is None and has_results(image)


def _distinct_images(images: Any) -> list[Atoms]:
    listed = [atoms_of(image, "images") for image in images]
    if len(set(map(id, listed))) < len(listed):
        raise InvalidArgumentError("images: the same Atoms is listed twice; give each image its own copy")
    return listed


def _images_of(neb: Any) -> Any:
    """The NEB's own list, in which the host may replace or insert an image at any time."""
    if len(_distinct_images(neb.images)) < 3:
        raise InvalidArgumentError("images: this NEB has no inner image; pass its two ends as a list")
    return neb.images


def _check_neb(neb: Any) -> None:
    if neb.parallel and neb.world.size > 1:
        raise InvalidArgumentError("images: a NEB that is parallel over images is not supported; set parallel=False")
    if np.ptp(neb.k) > 0:
        raise InvalidArgumentError("images: springs k of several strengths are not supported; a Band spaces evenly")
    if not neb.climb:
        warnings.warn("images: this NEB has climb=False, but the top image of a Band always climbs", stacklevel=3)


def _constrained(images: Sequence[Atoms]) -> Atoms:
    """The image whose constraints hold for the band. ASE's users often put them on some of the images only."""
    held = [image for image in images[1:-1] if image.constraints] or [image for image in images if image.constraints]
    if any(not np.array_equal(fixed_mask(image), fixed_mask(held[0])) for image in held[1:]):
        raise InvalidArgumentError("images: their constraints fix different coordinates")
    if any([hold[:2] for hold in holds_of(image)] != [hold[:2] for hold in holds_of(held[0])] for image in held[1:]):
        raise InvalidArgumentError("images: their constraints hold different atoms")
    return held[0] if held else images[0]


class Band(Driver):
    """A climbing-image band through a list of images, or those of an `ase.mep.NEB`. The ends stay where they are.

    Given only the two ends, it makes `n_images` in all, by default 9; find them in `images`. An image without a
    calculator borrows another's. The trajectory holds each evaluated image, and then the whole band.
    With `variable_cell=True` each image has a cell of its own, and energies are enthalpies at `pressure`, in eV/Å³.
    """

    _task = "band"

    def __init__(self, band: Any = None, /, *arguments: Any, n_images: int | None = None, **keywords: Any) -> None:
        images = keywords.pop("images", None) if band is None else band
        images = getattr(images, "neb", images)
        self.neb = images if hasattr(images, "images") else None
        if self.neb is not None:
            images = _images_of(self.neb)
            _check_neb(self.neb)
        if isinstance(images, Atoms) or hasattr(images, "atoms") or not hasattr(images, "__iter__"):
            raise InvalidArgumentError(f"images: must be a list of Atoms or a NEB, not {type(images).__name__}")
        self.images = _distinct_images(images)
        if len(self.images) < 2:
            raise InvalidArgumentError("images: a band needs at least its two ends")
        # The search option says the same as the keyword.
        count = keywords.pop("images", n_images)
        if n_images not in (None, count):
            raise InvalidArgumentError(f"n_images: is {n_images}, but the option images is {count}")
        n_images = count
        if n_images is not None and (n_images != int(n_images) or n_images < 3):
            raise InvalidArgumentError(f"n_images: must be a whole number from 3, not {n_images}")
        if n_images is not None and len(self.images) not in (2, n_images):
            raise InvalidArgumentError(f"n_images: is {n_images}, but {len(self.images)} images were given")
        self._makes_images, self._is_laid_out = len(self.images) == 2, len(self.images) > 2
        self._count = len(self.images) if self._is_laid_out else int(n_images or _DEFAULT_IMAGES)
        self._made_for: tuple[System, Conditions] | None = None
        self._freedom = freedom_of(None, keywords)
        super().__init__(*arguments, **keywords)

    def _frames(self) -> Sequence[Atoms]:
        return self.images

    def _template(self) -> Atoms:
        if self.neb is not None:
            self.images = _images_of(self.neb)
        elif self._makes_images:
            self._follow_ends()
        check_alike(self.images, may_differ_in_cell=self._freedom.is_variable)
        return _constrained(self.images)

    def _follow_ends(self) -> None:
        """Makes the inner images, and makes them again once the ends are of another system."""
        ends = [self.images[0], self.images[-1]]
        check_alike(ends, may_differ_in_cell=self._freedom.is_variable)
        template = _constrained(ends)
        system, conditions = System.of(template, self._freedom), Conditions.of(ends, [], self._freedom.is_variable)
        if self._made_for and not (self._made_for[0].difference(system) or self._made_for[1].difference(conditions)):
            return
        kept = [image.calc for image in self.images[1:-1]] or [None] * (self._count - 2)
        calculators = [None if isinstance(calculator, Borrowed) else calculator for calculator in kept]
        self.images[1:-1] = [copy_at(template, self._geometry(ends[0]), calculator) for calculator in calculators]
        self._made_for, self._is_laid_out = (system, conditions), False

    def _calculator(self) -> Any:
        lenders = [image.calc for image in (*self.images[1:-1], *self.images) if _owns_calculator(image)]
        lenders += [image.calc.lender for image in self.images if isinstance(image.calc, Borrowed)]
        if not lenders:
            raise InvalidArgumentError("images: none of them has a calculator")
        return lenders[0]

    def _calculators(self) -> list[Any]:
        own = [image.calc for image in self.images if not isinstance(image.calc, Borrowed)]
        return own if any(map(true_calculator, own)) else [image.calc for image in self.images]

    def _aim(self) -> Any:
        return len(self.images)

    def _start(self, model: Model, previous: Search | None) -> Search:
        if self._is_laid_out:
            return DrivenSearch.band(model, list(map(self._geometry, self.images)))
        ends = [self._geometry(self.images[0]), self._geometry(self.images[-1])]
        return DrivenSearch.band(model, ends, images=len(self.images))

    def _is_within(self, saved: Search) -> bool:
        path, positions = saved.path, self._state.positions
        compared = slice(None) if self._is_laid_out else [0, -1]
        return len(path) == len(positions) and self._state.system.coincide(path[compared], positions[compared])

    def _lay_out(self) -> None:
        for image, x in zip(self.images[1:-1], self.search.path[1:-1], strict=True):
            place(image, x)
            if isinstance(image.calc, Borrowed):
                image.calc.results = {}
            for mark in _MARKS:
                image.info.pop(mark, None)
        self._is_laid_out = True

    def _move_to_asked(self, x: Array, rank: int) -> Atoms:
        index = int(self.search.get_array("asked_images")[rank])
        image = self.images[index]
        calculator = image.calc if _owns_calculator(image) else None
        self._lay_out()
        if index in (0, len(self.images) - 1):
            is_there = self._state.system.coincide(x, self._geometry(image))
            if is_there and (calculator is not None or _stores_results(image)):
                return image
            return copy_at(image, self._geometry(image) if is_there else x, calculator or self._calculator())
        place(image, x)
        if calculator is not None:
            return image
        return copy_at(image, x, self._calculator())

    def _lend(self, image: Atoms, results: Results, is_prediction: bool) -> None:
        image.calc = Borrowed(self._calculator(), calculator_digest, image, results, is_prediction)

    def _after_call(self, atoms: Atoms) -> None:
        for image in self.images[1:-1]:
            if not _owns_calculator(image) and np.array_equal(self._geometry(image), self._geometry(atoms)):
                self._lend(image, self._record.at(atoms) or {}, is_prediction=False)
        if self.neb is not None and self.observers:
            self._inform_neb(self._results())

    def _results(self) -> list[Results]:
        """Each image's true results where it was evaluated, and else the surrogate's."""
        forces = -self.search.get_array("path_gradients").reshape(len(self.images), -1, 3)
        energies = self.profile[0] - self._freedom.pressure * np.array([image.cell.volume for image in self.images])
        return [
            self._record.at(image) or {"free_energy": energy, **results_of(image, energy, force)}
            for image, energy, force in zip(self.images, energies.tolist(), forces, strict=True)
        ]

    def _inform_neb(self, results: list[Results]) -> None:
        """Sets what a NEB writes to a trajectory, and reports as its energy."""
        neb: Any = self.neb
        neb.energies = np.array([each["energy"] for each in results])
        neb.imax = 1 + int(np.argmax(neb.energies[1:-1]))
        neb.emax = neb.energies[neb.imax]
        if hasattr(neb, "_results"):
            neb._results = [{"energy": each["energy"], "forces": each["forces"]} for each in results]
        else:
            neb.real_forces = np.array([each["forces"] for each in results])

    def _settle(self) -> list[Atoms]:
        self._lay_out()
        results, frames = self._results(), []
        for image, values, deviation in zip(self.images, results, self.profile[1], strict=True):
            is_prediction = bool(deviation > 0) and self._record.at(image) is None
            marks = dict(zip(_MARKS, (is_prediction, float(deviation)), strict=True))
            is_end = image is self.images[0] or image is self.images[-1]
            if not (_owns_calculator(image) or (is_end and _stores_results(image))):
                self._lend(image, values, is_prediction)
                image.info.update({} if is_end else marks)
            frames.append(snapshot(image, **values))
            frames[-1].info.update(marks)
        # The top comes last, since a calculator that the images share holds the results of only one.
        for image in sorted(filter(_owns_calculator, self.images), key=lambda image: image is self.saddle):
            self._record.hand_back(image)
        if self.neb is not None:
            self._inform_neb(results)
        return frames

    @property
    def profile(self) -> tuple[Array, Array]:
        """The energy of each image, and its standard deviation."""
        return self.search.profile

    @property
    def predicted(self) -> Mask:
        """For each image, whether its energy and forces are the surrogate's."""
        return self.profile[1] > 0

    @property
    def barrier(self) -> float:
        return float(self.search.get("barrier"))

    @property
    def saddle(self) -> Atoms:
        """The climbing image."""
        image: Atoms = self.images[self.search.get("top_image")]
        return image
