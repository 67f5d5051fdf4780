"""The files that a job writes, all named after its output."""

from __future__ import annotations

import json
import re
import shutil
import tempfile
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import ase.io
from ase import Atoms
from ase.constraints import FixInternals
from ase.io.formats import ioformats
from ase.io.trajectory import Trajectory

from ..locks import lock
from .formats import format_of
from .geometry import split_frames
from .outcomes import BadInput, warn
from .record import SystemRecord

_BESIDE = r"(-(saddle|reactant|product|top|path|band|mode|step\d+))?(-\d{3,})?"
_WITH_STATE = ("extxyz", "traj", "gaussian-in")


def _stem_of(output: Path) -> Path:
    return output.with_suffix("") if output.suffix else output


class Files:
    def __init__(self, arguments: Namespace, record: SystemRecord) -> None:
        self._record = record
        inputs = {split_frames(argument)[0].resolve() for argument in arguments.geometry}
        choices = (
            [arguments.output] if arguments.output else [Path(f"{arguments.job}{end}.xyz") for end in ("", "-out")]
        )
        for self.output in choices:
            if not self.output.name or self.output.is_dir():
                raise BadInput(f"--output: {self.output} is a folder")
            self.summary, self.plot, self.folder, self.log = map(
                self._beside, (".json", ".png", ".chemgp", "-calls.log")
            )
            self.trajectory = self._beside("-calls.traj" if self.output.suffix == ".traj" else ".traj")
            if not (taken := set(filter(self._could_write, inputs))):
                break
        else:
            raise BadInput(f"--output: would overwrite the input {taken.pop().name}, which a resumed run needs")
        if self.output in (self.summary, self.plot):
            raise BadInput(f"--output: {self.output} is the name of the summary or the plot; use .xyz")
        self._format = format_of(self.output, exists=False)
        self._check_format(record.atoms)
        self.written: list[Path] = []

    def _beside(self, ending: str) -> Path:
        return Path(f"{_stem_of(self.output)}{ending}")

    def _could_write(self, path: Path) -> bool:
        stem, suffix = _stem_of(self.output.resolve()), self.output.suffix
        is_beside = re.fullmatch(re.escape(str(stem)) + _BESIDE + re.escape(suffix), str(path))
        return bool(is_beside) or path in {
            own.resolve() for own in (self.output, self.summary, self.trajectory, self.log)
        }

    def remove_results(self) -> None:
        """Those of the last run, which may have been another job's."""
        pictures = self.plot, self._beside("-levels.png")
        with suppress(OSError, ValueError, LookupError, TypeError):
            for name in json.loads(self.summary.read_text())["files"]:
                if self._could_write((path := self.output.with_name(Path(name).name)).resolve()) or path in pictures:
                    path.unlink(missing_ok=True)

    @staticmethod
    def set_aside(folder: Path) -> None:
        """Empties a job's folder into one beside it."""
        shutil.rmtree(former := folder.with_suffix(".old"), ignore_errors=True)
        folder.rename(former)
        folder.mkdir()

    def _check_format(self, sample: Atoms) -> None:
        """Before any call is paid for."""
        with tempfile.TemporaryDirectory() as folder:
            try:
                self._write(Path(folder, self.output.name), [sample])
            except Exception as error:
                raise BadInput(
                    f"--output: ASE cannot write these atoms as {self._format} ({error}); use .xyz"
                ) from None

    def warn_of_lost_state(self) -> None:
        record = self._record
        is_unusual = record.charge or record.assumed_multiplicity > record.lowest_multiplicity
        if is_unusual and self._format not in _WITH_STATE:
            warn(f"{self.output} cannot hold the charge and the multiplicity; give them again to a job that reads it")

    @contextmanager
    def claimed(self, job: str, is_fresh: bool) -> Iterator[Path]:
        """The folder for the checkpoints of the job with this digest, while no other run may use these files."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise BadInput(f"--output: cannot make {self.folder}: {error.strerror}") from None
        with open(self.folder / "lock", "a") as file:
            try:
                lock(file)
            except BlockingIOError:
                raise BadInput(f"--output: another run is at work on {self.output}") from None
            except OSError:
                pass  # Some clusters' file systems have no locks.
            if is_fresh:
                shutil.rmtree(self.folder / job, ignore_errors=True)
            (self.folder / job).mkdir(exist_ok=True)
            yield self.folder / job

    def _write(self, path: Path, frames: Sequence[Atoms]) -> None:
        copies = [frame.copy() for frame in frames]
        for copy, frame in zip(copies, frames, strict=True):
            # Few formats can hold these, and some writers fail on them.
            copy.constraints = [each for each in copy.constraints if not isinstance(each, FixInternals)]
            copy.calc = frame.calc
        state = {"charge": self._record.charge, "mult": self._record.assumed_multiplicity}
        keywords = state if self._format == "gaussian-in" else {}
        ase.io.write(path, copies if len(copies) > 1 else copies[0], self._format, **keywords)

    def write_frames(self, frames: Sequence[Atoms], name: str = "") -> None:
        """To the output, or to a file beside it. A format that holds one frame gets a numbered file for each."""
        path = self._beside(f"-{name}{self.output.suffix}") if name else self.output
        if len(frames) > 1 and ioformats[self._format].single:
            for number, frame in enumerate(frames):
                self.write_frames([frame], f"{name}-{number:03d}".lstrip("-"))
        elif frames:
            self._write(path, frames)
            self.written.append(path)

    def write_trajectory(self, frames: Sequence[Atoms], mode: str) -> None:
        with Trajectory(self.trajectory, mode) as trajectory:
            for frame in frames:
                trajectory.write(frame)

    def write_plot(self, draw: Callable[[Any], object], name: str = "") -> None:
        if find_spec("matplotlib") is None:
            print("chemgp: no plot without matplotlib: pip install matplotlib")
            return
        # A figure of its own needs no display, which a cluster's node lacks.
        from matplotlib.figure import Figure

        figure = Figure(figsize=(6, 4), layout="constrained")
        # It warns of a logarithmic axis that has nothing to show.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            draw(figure.subplots())
            figure.savefig(path := self._beside(f"-{name}.png") if name else self.plot, dpi=150 if name else 100)
        self.written.append(path)

    def write_summary(self, summary: dict[str, Any]) -> None:
        self.summary.write_text(json.dumps(summary, indent=2, default=lambda array: array.tolist()) + "\n")
