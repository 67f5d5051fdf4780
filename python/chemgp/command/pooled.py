"""Forces from copies of an ASE calculator, in processes here or on a Dask cluster."""

from __future__ import annotations

import copy
import threading
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from ase import Atoms

from ..ase.executors import Calls, ProcessWorkers
from ..ase.workers import folder_name
from .ipi import Answer
from .named import Named
from .outcomes import BadInput
from .record import SystemRecord
from .source import Outcome, Source

# In seconds.
_TO_CONNECT = 20
# A calculator may take long to make, so each worker keeps its own.
_worker = threading.local()


def _computed(job: str, recipe: tuple[Any, ...], frame: Atoms, is_proven: bool, home: Path, folder: str) -> Outcome:
    if getattr(_worker, "job", None) != job:
        _worker.source, _worker.job = Named(*recipe), job
    source: Named = _worker.source
    return source.compute_in(home, folder, frame, is_proven)


class Pooled(Source):
    def __init__(self, arguments: Namespace, record: SystemRecord, folder: Path) -> None:
        (checked := Named(arguments.calculator, dict(arguments.set), record)).close()
        # A copy, since the job goes on to attach things to the record's atoms.
        self._recipe = arguments.calculator, dict(arguments.set), copy.deepcopy(record)
        self.fingerprint, self._home, self._job = checked.fingerprint, folder.absolute() / "calls", folder_name()
        self._has_answered, self._opened = False, ExitStack()
        self.workers = arguments.workers
        if arguments.scheduler is None:
            executor = ProcessWorkers(self.workers)
            self._opened.callback(executor.shutdown, cancel_futures=True)
        else:
            executor = self._connect(arguments.scheduler)
        self.calls = Calls(executor)

    def _connect(self, address: str) -> Any:
        try:
            from distributed import Client
        except ImportError:
            raise BadInput("--scheduler: needs Dask; run `pip install distributed`") from None
        try:
            client = self._opened.enter_context(Client(address, timeout=_TO_CONNECT, set_as_default=False))
        except (OSError, ValueError, TypeError) as error:
            raise BadInput(f"--scheduler: cannot reach {address}: {error}") from None
        self.workers = self.workers or sum(client.nthreads().values())
        if not self.workers:
            self.close()
            raise BadInput(f"--scheduler: {address} has no workers yet; say with --workers how many will come")
        return client.get_executor(pure=False)

    def start(self, worker: int, frame: Atoms) -> None:
        arguments = self._job, self._recipe, frame.copy(), self._has_answered, self._home, folder_name()
        self.calls.start(worker, partial(_computed, *arguments))

    def finished(self) -> Iterator[tuple[int, Outcome]]:
        for worker, outcome in self.calls.finished():
            self._has_answered |= isinstance(outcome, Answer)
            self.trouble = "" if isinstance(outcome, Answer) else f"{type(outcome).__name__}: {outcome}"
            yield worker, outcome

    def compute(self, frames: Sequence[Atoms]) -> Iterator[tuple[int, Outcome]]:
        for index, frame in enumerate(frames):
            self.start(index, frame)
        waiting = len(frames)
        while waiting:
            for each in self.finished():
                waiting -= 1
                yield each

    def close(self) -> None:
        self._opened.close()
