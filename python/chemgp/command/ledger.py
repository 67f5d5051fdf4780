"""Every force call of a job, on disk as soon as it ends, behind the face of an ASE calculator."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from ase import Atoms
from ase.calculators.calculator import CalculationFailed

from .._library import Array
from ..ase import BatchCalculator
from ..ase.evaluation import copy_at
from .ipi import Answer
from .outcomes import NoForces
from .source import Outcome, Source

# In Å: geometries come back from a checkpoint to rounding.
_SAME_PLACE = 1e-9
# In eV and eV/Å: two runs of one potential agree this well.
_ENERGY_NOISE, _FORCE_NOISE = 1e-3, 2e-3


class Call(NamedTuple):
    positions: Array
    answer: Answer
    fingerprint: str | None


def _key(positions: Array) -> bytes:
    return bytes((np.rint(positions / _SAME_PLACE) + 0.0).tobytes())


def _read(path: Path) -> Iterator[Call]:
    for line in path.read_bytes().splitlines() if path.exists() else []:
        try:
            positions, energy, forces, fingerprint = json.loads(line)
        # A kill can cut a line short.
        except (ValueError, TypeError):
            continue
        yield Call(np.array(positions), Answer(energy, np.array(forces)), fingerprint)


def _line(call: Call) -> str:
    """It begins with its line end, in case the last was cut short."""
    return "\n" + json.dumps(
        [call.positions.tolist(), call.answer.energy, call.answer.forces.tolist(), call.fingerprint]
    )


def _agree(first: Answer, second: Answer) -> bool:
    return abs(first.energy - second.energy) < _ENERGY_NOISE and np.allclose(
        first.forces, second.forces, 0, _FORCE_NOISE
    )


class Ledger(BatchCalculator):
    """Answers from its file where it can, and asks the source otherwise."""

    implemented_properties = ["energy", "forces"]

    def __init__(self, path: Path, source: Source, on_call: Callable[[Call], None]) -> None:
        super().__init__()
        self.workers, self.calls, self.new_calls = source.workers, list(_read(path)), 0
        self._path, self._source, self._on_call = path, source, on_call
        self._known = {_key(call.positions): call.answer for call in self.calls}
        self._failed: dict[bytes, CalculationFailed] = {}

    @property
    def is_in_doubt(self) -> bool:
        fingerprint = self._source.fingerprint
        return bool(self.calls) and (fingerprint is None or fingerprint != self.calls[-1].fingerprint)

    def holds_for_source(self, like: Atoms) -> bool:
        """Repeats the last call. If it differs, all are forgotten."""
        last = self.calls[-1]
        [(_, outcome)] = self._source.compute([copy_at(like, last.positions, None)])
        self.new_calls += 1
        if not isinstance(outcome, Answer):
            raise NoForces(f"a geometry that an earlier run computed now fails: {self._source.trouble}")
        if is_same := _agree(last.answer, outcome):
            self.calls[-1] = last._replace(fingerprint=self._source.fingerprint)
            (renewed := self._path.with_suffix(".new")).write_text("".join(map(_line, self.calls)))
            renewed.replace(self._path)
        else:
            self.calls, self._known = [], {}
        return is_same

    def calculation_required(self, atoms: Atoms, properties: Sequence[str]) -> bool:
        return _key(atoms.positions) not in self._known

    def calculate(self, atoms: Atoms, *rest: Any) -> None:
        key = _key(atoms.positions)
        if key not in self._failed and key not in self._known:
            list(self.calculate_batch([atoms]))
        if key in self._failed:
            raise self._failed.pop(key)
        self.results = {"energy": self._known[key].energy, "forces": self._known[key].forces.copy()}

    def calculate_batch(self, frames: Sequence[Atoms]) -> Iterator[int]:
        unknown = [index for index, frame in enumerate(frames) if self.calculation_required(frame, ())]
        yield from sorted(set(range(len(frames))) - set(unknown))
        for place, outcome in self._source.compute([frames[index] for index in unknown]):
            self._enter(frames[unknown[place]].get_positions(), outcome)
            yield unknown[place]

    def _enter(self, positions: Array, outcome: Outcome) -> None:
        key = _key(positions)
        self.new_calls += 1
        if isinstance(outcome, Answer) and not (np.isfinite(outcome.energy) and np.isfinite(outcome.forces).all()):
            outcome = CalculationFailed("the energy or a force is not finite")
        if not isinstance(outcome, Answer):
            self._failed[key] = outcome
            return
        call = Call(positions, outcome, self._source.fingerprint)
        with open(self._path, "a") as file:
            file.write(_line(call))
            file.flush()
            os.fsync(file.fileno())
        self._known[key] = outcome
        self.calls.append(call)
        self._on_call(call)
