"""The client processes that the command starts."""

from __future__ import annotations

import shutil
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from . import reaper
from .inputs import included_names
from .outcomes import NoForces

_TAIL_LINES, _TAIL_BYTES = 25, 8000


@dataclass(frozen=True)
class Launch:
    """How to start one client."""

    words: list[str]
    directory: Path
    log: Path
    standard_input: Path | None = None
    original: Launch | None = None
    """The one that this was adapted from."""
    is_running: bool = False
    """Its files are then in its own folder alone."""

    def find(self, word: str) -> Path | None:
        return next(filter(_is_file, [Path(word)] * (not self.is_running) + [self.directory / word]), None)

    def _files(self, words: Iterable[str]) -> list[Path]:
        return [path for path in map(self.find, words) if path]

    def inputs(self) -> list[Path]:
        """The files that the command names, as seen from here."""
        return self._files([*self.words[1:], *([str(self.standard_input)] if self.standard_input else [])])

    def included(self) -> list[Path]:
        """The files that those read, as far as their keywords show."""
        return self._files(name for path in self.inputs() for name in included_names(path))

    def prepare(self) -> None:
        """A folder of the client's own gets copies of these files."""
        if self.directory.resolve() == Path.cwd():
            return
        self.directory.mkdir(parents=True, exist_ok=True)
        for path in self.inputs() + self.included():
            if not (path.is_absolute() or ".." in path.parts or path.is_relative_to(self.directory)):
                (self.directory / path).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, self.directory / path)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


class Reaper:
    """Ends the children, and removes the socket, even if this process is killed."""

    def __init__(self, socket_path: str | None) -> None:
        command = [sys.executable, "-I", "-S", reaper.__file__, *([socket_path] if socket_path else [])]
        quiet = subprocess.DEVNULL
        self._process = subprocess.Popen(
            command, bufsize=0, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True
        )

    def note(self, group: int, is_alive: bool) -> None:
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):
            self._process.stdin.write(f"{group if is_alive else -group}\n".encode())

    def close(self) -> None:
        self._process.communicate()


class Child:
    """A client and whatever it starts, as one process group."""

    def __init__(self, launch: Launch, watcher: Reaper) -> None:
        self.launch, self._watcher = launch, watcher
        program = launch.words[0]
        try:
            launch.prepare()
            with open(launch.log, "ab") as log, open(launch.standard_input or "/dev/null", "rb") as given:
                self._log_start = log.tell()
                self._process = subprocess.Popen(
                    [str(Path(program).absolute()) if "/" in program else program, *launch.words[1:]],
                    stdin=given,
                    stdout=log,
                    stderr=log,
                    cwd=launch.directory,
                    start_new_session=True,
                )
        except OSError as error:
            raise NoForces(f"--run: cannot start {program}: {error.strerror} ({error.filename})") from None
        watcher.note(self._process.pid, is_alive=True)

    @property
    def status(self) -> int | None:
        return self._process.poll()

    @property
    def is_gone(self) -> bool:
        """Whether all that it started has ended too."""
        return self.status is not None and not reaper.signal_group(self._process.pid, 0)

    def end(self, patience: float) -> int | None:
        """Lets it end by itself for so many seconds. Returns its exit status if it did."""
        status = None
        try:
            with suppress(subprocess.TimeoutExpired):
                status = self._process.wait(patience)
        finally:
            reaper.end_groups([self._process.pid], self._process.poll)
            self._process.wait()
            self._watcher.note(self._process.pid, is_alive=False)
        return status

    def last_words(self) -> str:
        with open(self.launch.log, "rb") as log:
            log.seek(max(self._log_start, self.launch.log.stat().st_size - _TAIL_BYTES))
            lines = [line for line in log.read().decode(errors="replace").splitlines() if line.strip()]
        if not lines:
            return "It printed nothing."
        return f"The end of its output, in {self.launch.log}:" + "".join(f"\n  | {x}" for x in lines[-_TAIL_LINES:])
