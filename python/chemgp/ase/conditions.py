"""What energies depend on that a model does not record: the calculator, the charges and the box."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator
from ase.calculators.mixing import Mixer

from ..model import Model
from .evaluation import true_calculator

# Where several calculators read the electronic state from.
_STATE_IN_INFO = ("charge", "total_charge", "spin", "total_spin", "multiplicity", "uhf", "external_field")
# These differ between the images of a band, or between two jobs, and change no energy.
_BOOKKEEPING = ("directory", "label", "txt", "command", "verbosity")
_DEEPEST = 8


def _plain(value: Any, depth: int = 0) -> Any:
    """A form of `value` whose `repr` is the same in another process."""
    if depth > _DEEPEST or value is None:
        return None
    if isinstance(value, str | os.PathLike):
        return str(value)
    if isinstance(value, Real | np.bool_):
        return float(value)
    if isinstance(value, np.ndarray):
        return _plain(value.tolist(), depth)
    if isinstance(value, Mapping):
        return sorted((str(key), repr(_plain(item, depth + 1))) for key, item in value.items())
    if isinstance(value, list | tuple):
        return [_plain(item, depth + 1) for item in value]
    if isinstance(value, BaseCalculator) or not hasattr(value, "todict"):
        return getattr(value, "__qualname__", type(value).__qualname__)
    return _plain(value.todict(), depth + 1)


def digest(value: Any) -> str:
    return hashlib.sha256(repr(_plain(value)).encode()).hexdigest()[:16]


def parts(calculator: Any, seen: set[int] | None = None) -> Iterator[Any]:
    """The calculator and those that it wraps or sums."""
    seen = set() if seen is None else seen
    seen.add(id(calculator))
    yield calculator
    for held in list(getattr(calculator, "__dict__", {}).values()):
        for part in held[:64] if isinstance(held, list | tuple) else [held]:
            if isinstance(part, BaseCalculator | Mixer) and id(part) not in seen:
                yield from parts(part, seen)


def _parameters(part: Any) -> Any:
    if isinstance(part, Mixer):
        return part.weights
    parameters = getattr(part, "parameters", None)
    if not isinstance(parameters, Mapping):
        return parameters
    return {name: value for name, value in parameters.items() if name not in _BOOKKEEPING}


def calculator_digest(calculator: Any) -> str:
    return digest([(type(part).__qualname__, _parameters(part)) for part in parts(calculator)])


def _electronic_state(atoms: Atoms) -> str:
    arrays = [atoms.get_initial_charges(), atoms.get_initial_magnetic_moments()]
    stated = {name: atoms.info[name] for name in _STATE_IN_INFO if name in atoms.info}
    return digest([[array if array.any() else None for array in arrays], stated])


def _distinct(digests: Iterable[str]) -> str:
    return " ".join(sorted(set(digests)))


class Conditions(NamedTuple):
    """Digests. That of the calculators is empty while the atoms have none."""

    calculators: str
    charges: str
    box: str

    @classmethod
    def of(cls, frames: Sequence[Atoms], calculators: Iterable[Any], has_variable_cell: bool = False) -> Conditions:
        distinct = {id(true): true for true in map(true_calculator, calculators) if true is not None}
        return cls(
            _distinct(map(calculator_digest, distinct.values())),
            _distinct(map(_electronic_state, frames)),
            "" if has_variable_cell else digest(frames[0].cell.array[~frames[0].pbc].round(6) + 0.0),
        )

    def difference(self, other: Conditions) -> str | None:
        if self.calculators and other.calculators and self.calculators != other.calculators:
            return "another calculator, or other parameters of it"
        if self.charges != other.charges:
            return "other charges or magnetic moments"
        return None if self.box == other.box else "another cell or pbc"


computed_with: WeakKeyDictionary[Model, Conditions] = WeakKeyDictionary()
"""The conditions of each model that an optimiser gave out."""


def cache_state(calculator: Any) -> Any:
    """Changes when the calculator is reset, computes another geometry, or comes to hold its results stale."""
    energies = [(getattr(part, "results", None) or {}).get("energy") for part in parts(calculator)]
    if energies[0] is None or not isinstance(calculator, BaseCalculator) or calculator.atoms is None:
        return energies
    return energies, bool(calculator.check_state(calculator.atoms))


def drop_results(calculator: Any) -> None:
    """Most calculators keep their results when a parameter changes."""
    for part in parts(calculator):
        if hasattr(part, "reset"):
            part.reset()
        elif isinstance(part, BaseCalculator):
            part.atoms, part.results = None, {}
