"""Calls that run side by side on a `concurrent.futures.Executor`, and survive the death of a worker."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from typing import Any, NamedTuple

from ase.calculators.calculator import CalculationFailed

from ..errors import InvalidArgumentError

# A geometry that has killed this many workers is at fault itself.
_MOST_DEATHS = 2


def _checked_count(workers: int) -> int:
    if not (isinstance(workers, int) and workers >= 1):
        raise InvalidArgumentError(f"workers: must be a whole number from 1, not {workers!r}")
    return workers


def _end_with_parent() -> None:
    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    # A terminal sends Ctrl-C to the workers too, but it is for the driver to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class ProcessWorkers(Executor):
    """Processes on this machine. One that dies is replaced, whereas it would break a whole `ProcessPoolExecutor`."""

    def __init__(self, workers: int) -> None:
        self.num_workers = _checked_count(workers)
        self._latest: dict[ProcessPoolExecutor, Future[Any]] = {}

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        idle = [process for process, future in self._latest.items() if future.done()]
        if idle or len(self._latest) >= self.num_workers:
            process = (idle or list(self._latest))[0]
            del self._latest[process]
        else:
            process = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _end_with_parent)
        try:
            self._latest[process] = process.submit(function, *arguments, **keywords)
        except BrokenExecutor:
            return self.submit(function, *arguments, **keywords)
        return self._latest[process]

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """With `cancel_futures`, it also ends the calls that are running."""
        for process, future in self._latest.items():
            for running in list(process._processes.values()) if cancel_futures and not future.done() else []:
                running.terminate()
            process.shutdown(wait, cancel_futures=cancel_futures)
        self._latest = {}


def worker_count(executor: Executor, given: int | None) -> int:
    """The interface has no way to ask, so this knows the standard library's, mpi4py's and Dask's."""
    if given is not None:
        return _checked_count(given)
    client = getattr(executor, "_client", None)
    count = getattr(executor, "_max_workers", None) or getattr(executor, "num_workers", None)
    if count := count or (client and sum(client.nthreads().values())):
        return int(count)
    raise InvalidArgumentError("workers: the executor does not show how many it has, so give their number")


class _Call(NamedTuple):
    worker: int
    function: Callable[[], Any]
    deaths: int


class Calls:
    """Those that are out, one for each worker."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._out: dict[Future[Any], _Call] = {}

    def start(self, worker: int, function: Callable[[], Any], deaths: int = 0) -> None:
        self._out[self._executor.submit(function)] = _Call(worker, function, deaths)

    def finished(self) -> Iterator[tuple[int, Any]]:
        """Waits for one, and yields the worker and the result of each that has ended."""
        done = wait(self._out, return_when=FIRST_COMPLETED).done
        # An error may end the run, and must not cost the results that came with it.
        for future in sorted(done, key=lambda future: future.exception() is not None):
            worker, function, deaths = self._out.pop(future)
            error = future.exception()
            # Dask has tried other workers already.
            has_killed_many = type(error).__name__ == "KilledWorker"
            if isinstance(error, BrokenExecutor) and deaths + 1 < _MOST_DEATHS:
                self.start(worker, function, deaths + 1)
            elif isinstance(error, BrokenExecutor) or has_killed_many:
                yield worker, CalculationFailed("every worker that computed this geometry has died")
            else:
                yield worker, future.result()

    def forget(self) -> None:
        for future in self._out:
            future.cancel()
        self._out = {}
