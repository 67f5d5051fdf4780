"""A job's atoms on its potential, through pyeonclient, so that files, forces and comparisons are eOn's own."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pyeonclient

from .._library import Array
from ..errors import EvaluationFailed
from ..model import Model
from .outcomes import Refusal
from .text import read_text

# The observations that a search fits at once. Shared ones would always fill the default of 50, at several times the
# own time and for no fewer calls.
_WORKING_SET = 24


class Point(NamedTuple):
    """A true evaluation. Arrays have a row per atom."""

    x: Array
    energy: float
    gradient: Array


class Surface:
    def __init__(self, structure: Path, parameters: Any) -> None:
        self.parameters, self.name = parameters, str(parameters.potential.name)
        try:
            self.potential = pyeonclient.make_potential(parameters)
        except (RuntimeError, ValueError) as error:
            raise Refusal(
                f"[Potential] potential = {self.name.lower()}: this pyeonclient cannot make it ({error})"
            ) from None
        self._template = self._read(structure)
        self.start: Array = np.array(self._template.positions)
        self.numbers, self.masses = np.array(self._template.atomic_numbers), np.array(self._template.masses)
        self.cell: Array = np.array(self._template.cell)
        self.is_free = np.array(self._template.free_mask) > 0
        self.calls = 0

    def _read(self, path: Path) -> Any:
        matter = pyeonclient.Matter(self.potential, self.parameters)
        with TemporaryDirectory() as folder:
            plain = Path(folder, path.name)
            plain.write_text(read_text(path), encoding="utf-8")
            if not pyeonclient.io_ok(matter.con2matter(str(plain))):
                raise Refusal(f"{path} is not a .con file that eOn can read")
        return matter

    def read(self, path: Path) -> Array:
        """Another geometry of these atoms. Its fixed coordinates may be stale, and are not taken."""
        matter = self._read(path)
        if not np.array_equal(matter.atomic_numbers, self.numbers):
            raise Refusal(f"{path} has other atoms than pos.con, or has them in another order")
        return np.where(self.is_free, matter.positions, self.start)

    def write(self, path: Path, x: Array) -> None:
        if not pyeonclient.io_ok(self.matter_at(x).matter2con(str(path))):
            raise OSError(f"{path} could not be written")

    def matter_at(self, x: Array) -> Any:
        matter = pyeonclient.Matter(self._template)
        matter.positions = np.ascontiguousarray(x)
        return matter

    def empty_model(self) -> Model:
        cell = self.cell if self._template.periodic else None
        return Model(self.numbers, cell=cell, fixed=~self.is_free, max_gp_points=_WORKING_SET)

    def evaluate(self, x: Array) -> Point:
        matter = self.matter_at(x)
        self.calls += 1
        try:
            point = Point(x, float(matter.potential_energy), -np.array(matter.forces) * self.is_free)
        except (RuntimeError, ValueError) as error:
            raise EvaluationFailed(str(error)) from None
        if not (np.isfinite(point.energy) and np.isfinite(point.gradient).all()):
            raise EvaluationFailed("the energy or a force is not finite")
        return point

    def shift(self, start: Array, end: Array) -> Array:
        """Each atom's move, less whole lattice vectors."""
        return np.array(self._template.pbc(np.ascontiguousarray(end - start)))

    def distance(self, first: Array, second: Array) -> float:
        """The longest move of an atom."""
        return float(np.linalg.norm(self.shift(first, second), axis=1).max())

    def is_same(self, first: Array, second: Array) -> bool:
        """By [Structure Comparison]."""
        return bool(pyeonclient.structures_equal(self.matter_at(first), self.matter_at(second)))

    def prefactors(self, reactant: Array, saddle: Array, product: Array) -> tuple[float, float] | None:
        """Forward and back, by [Prefactor] and [Hessian]. None if a Hessian failed or is of the wrong order."""
        before = self.potential.force_call_counter
        try:
            forward, back = pyeonclient.get_prefactors(
                self.parameters, *map(self.matter_at, (reactant, saddle, product))
            )
        except (RuntimeError, ValueError):
            return None
        finally:
            self.calls += self.potential.force_call_counter - before
        return float(forward), float(back)
