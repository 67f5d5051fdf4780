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
from ..ase.cell import geometry_of, results_of
from ..ase.constraints import Mask
from ..ase.evaluation import copy_at
from ..ase.workers import Workers
from .ipi import Answer
from .outcomes import NoForces
from .pooled import Pooled
from .source import Outcome, Source

# In Å: geometries come back from a checkpoint to rounding.
_SAME_PLACE = 1e-9
# In eV and eV/Å: two runs of one potential agree this well.
_ENERGY_NOISE, _FORCE_NOISE = 1e-3, 2e-3


class Call(NamedTuple):
    positions: Array
    """Followed by the lattice vectors, if the cell may change."""
    answer: Answer
    fingerprint: str | None
    basis: int = 0
    """Counts the fresh starts that the source was given before it."""


def _key(positions: Array) -> bytes:
    return bytes((np.rint(positions / _SAME_PLACE) + 0.0).tobytes())


def _read(path: Path) -> Iterator[Call]:
    for line in path.read_bytes().splitlines() if path.exists() else []:
        try:
            positions, energy, forces, fingerprint, *basis = json.loads(line)
        # A kill can cut a line short.
        except (ValueError, TypeError):
            continue
        yield Call(np.array(positions), Answer(energy, np.array(forces)), fingerprint, *basis)


def _line(call: Call) -> str:
    """It begins with its line end, in case the last was cut short."""
    return "\n" + json.dumps(
        [call.positions.tolist(), call.answer.energy, call.answer.forces.tolist(), call.fingerprint, call.basis]
    )


def _agree(first: Answer, second: Answer) -> bool:
    return abs(first.energy - second.energy) < _ENERGY_NOISE and np.allclose(
        first.forces, second.forces, 0, _FORCE_NOISE
    )


class _LedgerWorkers(Workers):
    def __init__(self, ledger: Ledger, source: Pooled) -> None:
        self.count, self._ledger, self._source = source.workers, ledger, source
        self._frames: dict[int, Atoms] = {}

    def start(self, worker: int, atoms: Atoms, fixed: Mask) -> None:
        self._frames[worker] = atoms
        self._source.start(worker, atoms)

    def finished(self) -> Iterator[tuple[int, Atoms]]:
        for worker, outcome in self._source.finished():
            self._ledger.enter(self._frames[worker], outcome)
            yield worker, self._frames.pop(worker)

    def forget(self) -> None:
        self._source.calls.forget()


class Ledger(BatchCalculator):
    """Answers from its file where it can, and asks the source otherwise."""

    implemented_properties = ["energy", "forces", "stress"]

    def __init__(self, path: Path, source: Source, on_call: Callable[[Call], None], has_cell: bool) -> None:
        super().__init__()
        self.workers, self.calls, self.new_calls = source.workers, list(_read(path)), 0
        self._path, self._source, self._on_call = path, source, on_call
        self._has_cell = has_cell
        self.executor = _LedgerWorkers(self, source) if isinstance(source, Pooled) else None
        self.begin_basis(0)

    @property
    def may_keep_basis(self) -> bool:
        return self._source.may_keep_basis

    def begin_basis(self, basis: int) -> None:
        """From here on, only the calls since that fresh start of the source count."""
        self._basis = basis
        self._known = {_key(call.positions): call.answer for call in self.calls if call.basis == basis}
        self._failed: dict[bytes, CalculationFailed] = {}
        self.atoms = None
        self.results: dict[str, Any] = {}
        if basis and not self._known:
            self._source.start_afresh()

    @property
    def is_in_doubt(self) -> bool:
        fingerprint = self._source.fingerprint
        return bool(self.calls) and (
            self.may_keep_basis or fingerprint is None or fingerprint != self.calls[-1].fingerprint
        )

    def holds_for_source(self, like: Atoms) -> bool:
        """Repeats the last call, or the one that set the last basis. If it differs, all are forgotten."""
        last = (
            next(call for call in self.calls if call.basis == self.calls[-1].basis)
            if self.may_keep_basis
            else self.calls[-1]
        )
        [(_, outcome)] = self._source.compute([copy_at(like, last.positions, None)])
        self.new_calls += 1
        if not isinstance(outcome, Answer):
            raise NoForces(f"a geometry that an earlier run computed now fails: {self._source.trouble}")
        if is_same := _agree(last.answer, outcome):
            self.calls[-1] = self.calls[-1]._replace(fingerprint=self._source.fingerprint)
            (renewed := self._path.with_suffix(".new")).write_text("".join(map(_line, self.calls)))
            renewed.replace(self._path)
        else:
            self.calls, self._known = [], {}
        return is_same

    def calculation_required(self, atoms: Atoms, properties: Sequence[str]) -> bool:
        return _key(geometry_of(atoms, self._has_cell)) not in self._known

    def calculate(self, atoms: Atoms, *rest: Any) -> None:
        key = _key(geometry_of(atoms, self._has_cell))
        if key not in self._failed and key not in self._known:
            list(self.calculate_batch([atoms]))
        if key in self._failed:
            raise self._failed.pop(key)
        self.results = results_of(atoms, self._known[key].energy, self._known[key].forces.copy())

    def calculate_batch(self, frames: Sequence[Atoms]) -> Iterator[int]:
        unknown = [index for index, frame in enumerate(frames) if self.calculation_required(frame, ())]
        yield from sorted(set(range(len(frames))) - set(unknown))
        for place, outcome in self._source.compute([frames[index] for index in unknown]):
            self.enter(frames[unknown[place]], outcome)
            yield unknown[place]

    def enter(self, frame: Atoms, outcome: Outcome) -> None:
        key = _key(positions := geometry_of(frame, self._has_cell))
        self.new_calls += 1
        if isinstance(outcome, Answer) and not (np.isfinite(outcome.energy) and np.isfinite(outcome.forces).all()):
            outcome = CalculationFailed("the energy or a force is not finite")
        if not isinstance(outcome, Answer):
            self._failed[key] = outcome
            return
        call = Call(positions, outcome, self._source.fingerprint, self._basis)
        with open(self._path, "a") as file:
            file.write(_line(call))
            file.flush()
            os.fsync(file.fileno())
        self._known[key] = outcome
        self.calls.append(call)
        self._on_call(call)
