"""The log, trajectory and observers that ASE's optimisers have."""

from __future__ import annotations

import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from os import PathLike
from typing import IO, Any, TypeVar

from ase import Atoms
from ase.io.trajectory import Trajectory
from ase.parallel import world

from ..errors import InvalidArgumentError

Self = TypeVar("Self", bound="Reporter")
Logfile = IO[str] | str | PathLike[str] | None
Observer = tuple[Callable[..., object], int, tuple[Any, ...], dict[str, Any]]


class Reporter(ABC):
    """Files are open only while they are written, so a killed run leaves them whole."""

    def __init__(
        self,
        logfile: Logfile,
        trajectory: Any,
        append_trajectory: bool,
        loginterval: int,
        master: bool | None,
        comm: Any,
    ) -> None:
        if loginterval < 1:
            raise InvalidArgumentError(f"loginterval: must be at least 1, not {loginterval}")
        self.logfile, self.trajectory, self.loginterval = logfile, trajectory, loginterval
        self.comm = world if comm is None else comm
        self.master = self.comm.rank == 0 if master is None else bool(master)
        self.observers: list[Observer] = []
        self.nsteps = 0
        self._appends, self._has_header, self._closing = append_trajectory, False, ExitStack()
        self._called_last: list[Observer] = []
        self._wrote_last = False

    @abstractmethod
    def todict(self) -> dict[str, Any]:
        """The description that heads a trajectory."""

    def attach(self, function: Any, interval: int = 1, *args: Any, **kwargs: Any) -> None:
        """Calls `function` every `interval` steps, or once at step −`interval` if that is not positive.

        A trajectory, or its method `write`, is also given the result at the end of a run.
        """
        self.insert_observer(function, len(self.observers), interval, *args, **kwargs)

    def insert_observer(self, function: Any, position: int = 0, interval: int = 1, *args: Any, **kwargs: Any) -> None:
        """As `attach`, at this position among the observers."""
        self.observers.insert(position, (function if callable(function) else function.write, interval, args, kwargs))

    def call_observers(self) -> None:
        self._called_last = []
        for observer in list(self.observers):
            function, interval, args, kwargs = observer
            if self.nsteps % interval == 0 if interval > 0 else self.nsteps == -interval:
                function(*args, **kwargs)
                self._called_last.append(observer)

    def get_number_of_steps(self) -> int:
        return self.nsteps

    def closelater(self, file: Any) -> Any:
        """Has `close` close this file too."""
        return self._closing.enter_context(file)

    def close(self) -> None:
        self._closing.close()

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _print(self, line: str) -> None:
        if not (self.master and self.logfile):
            return
        with ExitStack() as files:
            log = self.logfile
            if isinstance(log, str | PathLike):
                log = sys.stdout if log == "-" else files.enter_context(open(log, "a"))
            log.write(line + "\n")
            # ASE's own log object only warns when flushed.
            if hasattr(log, "closed"):
                log.flush()

    def _log(self, message: str) -> None:
        self._print(f"{type(self).__name__}: {message}")

    def _log_step(self, outcome: str) -> None:
        if not self._has_header:
            self._print(f"{' ' * len(type(self).__name__)}  {'Step':>4} {'Time':>8} {'Energy':>15}  {'fmax':>12}")
            self._has_header = True
        self._log(f" {self.nsteps:3d} {time.strftime('%H:%M:%S')} {outcome}")

    def _write(self, frames: Sequence[Atoms]) -> None:
        with ExitStack() as files:
            trajectory = self.trajectory
            if isinstance(trajectory, str | PathLike):
                if not self.master:
                    return
                trajectory = files.enter_context(Trajectory(trajectory, "a" if self._appends else "w", master=True))
                trajectory.set_description(self.todict())
                self._appends = True
            for frame in frames if trajectory is not None else []:
                trajectory.write(frame)

    def _report_step(self, frame: Atoms, energy: float, fmax: float) -> None:
        self._wrote_last = self.nsteps % self.loginterval == 0
        if self._wrote_last:
            self._log_step(f"{energy:15.6f} {fmax:15.6f}")
            self._write([frame])
        self.call_observers()

    def _report_result(self, frames: Sequence[Atoms], is_last_step: bool) -> None:
        """Ends every trajectory on the result, unless that is the last step and the trajectory has it."""
        if not (is_last_step and self._wrote_last):
            self._write(frames)
        for observer in list(self.observers):
            function, interval, args, kwargs = observer
            has_it = is_last_step and any(observer is called for called in self._called_last)
            if interval > 0 and _writes_trajectory(function) and not has_it:
                function(*args, **kwargs)
        self._wrote_last, self._called_last = True, list(self.observers)


def _writes_trajectory(function: Any) -> bool:
    function = getattr(function, "func", function)
    return getattr(function, "__name__", None) == "write"
