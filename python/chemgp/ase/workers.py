"""Force calls on workers, each with its own copy of the calculator and its own folder."""

from __future__ import annotations

import copy
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from ase import Atoms
from ase.calculators.calculator import BaseCalculator, CalculationFailed

from ..errors import InvalidArgumentError
from .constraints import Mask
from .evaluation import FAILURES, Record, Results, energy_and_forces, true_calculator
from .executors import Calls, worker_count


class Workers(ABC):
    """So many force calls may be out at once."""

    count: int

    @abstractmethod
    def start(self, worker: int, atoms: Atoms, fixed: Mask) -> None:
        """`atoms` are the worker's own from now on, but their calculator is not."""

    @abstractmethod
    def finished(self) -> Iterator[tuple[int, Atoms]]:
        """Waits for a call to end. It yields each worker that is done, with atoms that answer or fail at once."""

    @abstractmethod
    def forget(self) -> None:
        """Gives up the calls that are out."""


class _Answered(BaseCalculator):  # type: ignore[misc]
    def __init__(self, outcome: Results | Exception) -> None:
        super().__init__()
        self._outcome = outcome
        self.implemented_properties = ["energy", "forces", "stress"] if isinstance(outcome, Exception) else [*outcome]

    def calculate(self, *_: Any) -> None:
        if isinstance(self._outcome, Exception):
            raise self._outcome
        self.results = self._outcome


def folder_name() -> str:
    return f"call-{uuid.uuid4().hex[:12]}"


@contextmanager
def own_folder(calculator: Any, home: Path, name: str) -> Iterator[None]:
    """Inside the calculator's `directory`, which counts from `home`. It is removed if nothing is written there."""
    parts = [calculator, *getattr(getattr(calculator, "mixer", None), "calcs", [])]
    before = [(part, part.directory) for part in parts if hasattr(part, "directory")]
    folders = [home / directory / (f"{name}-{k}" if k else name) for k, (_, directory) in enumerate(before)]
    for (part, directory), folder in zip(before, folders, strict=True):
        folder.mkdir(parents=True, exist_ok=True)
        part.directory = folder if isinstance(directory, Path) else str(folder)
    try:
        yield
    finally:
        for (part, directory), folder in zip(before, folders, strict=True):
            part.directory = directory
            with suppress(OSError):
                folder.rmdir()


def _computed(atoms: Atoms, calculator: Any, fixed: Mask, home: Path, name: str) -> Results | CalculationFailed:
    atoms.calc = calculator
    with own_folder(calculator, home, name):
        try:
            return Record().add(atoms, *energy_and_forces(atoms, fixed))
        except FAILURES as failure:
            return CalculationFailed(f"{failure}")


class ExecutorWorkers(Workers):
    def __init__(self, executor: Executor, count: int | None) -> None:
        if not isinstance(executor, Executor):
            advice = "; pass a Dask client's get_executor()" * hasattr(executor, "get_executor")
            raise InvalidArgumentError(
                f"executor: a {type(executor).__name__} is no concurrent.futures.Executor{advice}"
            )
        self.count, self._calls = worker_count(executor, count), Calls(executor)
        self._atoms: dict[int, Atoms] = {}

    def start(self, worker: int, atoms: Atoms, fixed: Mask) -> None:
        if (calculator := true_calculator(atoms.calc)) is None:
            raise InvalidArgumentError("atoms: have no calculator")
        try:
            own = copy.deepcopy(calculator)
        except (TypeError, ValueError) as error:
            raise InvalidArgumentError(
                f"atoms: their {type(calculator).__name__} cannot be copied to a worker ({error}); give them one that "
                "has not computed anything yet"
            ) from None
        self._atoms[worker] = atoms
        self._calls.start(worker, partial(_computed, atoms.copy(), own, fixed, Path.cwd(), folder_name()))

    def finished(self) -> Iterator[tuple[int, Atoms]]:
        for worker, outcome in self._calls.finished():
            atoms = self._atoms.pop(worker)
            atoms.calc = _Answered(outcome)
            yield worker, atoms

    def forget(self) -> None:
        self._calls.forget()


def workers_of(executor: Executor | Workers | None, count: int | None) -> Workers | None:
    if executor is None and count is not None:
        raise InvalidArgumentError("workers: needs an executor, such as chemgp.ase.ProcessWorkers(n)")
    return executor if executor is None or isinstance(executor, Workers) else ExecutorWorkers(executor, count)
