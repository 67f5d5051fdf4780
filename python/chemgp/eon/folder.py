"""The files of a job's folder."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from .._library import Array
from .outcomes import Refusal
from .text import read_text, real

# What the server gives every job, what the client leaves, and their logs.
_OF_ANY_JOB = re.compile(
    r"(config|pos|displacement|direction|results|saddle|mode|reactant|product|min|stdout|stderr|freqs|hessian)"
    r"(_\d+)?\.(ini|con|dat)|.*\.log"
)


@dataclass(frozen=True)
class JobFiles:
    """The server may bundle several jobs in one folder; each then has a `suffix`, as in config_3.ini."""

    suffix: str = ""

    @classmethod
    def in_current_folder(cls) -> list[JobFiles]:
        bundle = takewhile(lambda job: job.output("config.ini").exists(), (cls(f"_{n}") for n in count()))
        return list(bundle) or [cls()]

    def output(self, name: str) -> Path:
        path = Path(name)
        return path.with_stem(path.stem + self.suffix)

    def input(self, name: str) -> Path:
        """The job's own file, or else that of its whole bundle."""
        return own if (own := self.output(name)).exists() else Path(name)

    def potential_files(self) -> list[Path]:
        """The server copies these in before it writes config.ini; whatever is newer is a program's output."""
        written = self.input("config.ini").stat().st_mtime_ns
        others = (path for path in Path().iterdir() if path.is_file() and not _OF_ANY_JOB.fullmatch(path.name))
        return sorted(path for path in others if path.stat().st_mtime_ns <= written)

    def read_direction(self, atoms: int) -> Array | None:
        if not (path := self.input("direction.dat")).exists():
            return None
        try:
            values = np.array([real(word) for word in read_text(path).split()])
        except ValueError as error:
            raise Refusal(f"{path}: {error}") from None
        if values.size != 3 * atoms or not np.isfinite(values).all():
            raise Refusal(f"{path} has {values.size} numbers; it needs three finite ones for each of {atoms} atoms")
        return values.reshape(-1, 3)

    def write_mode(self, mode: Array) -> None:
        np.savetxt(self.output("mode.dat"), mode, fmt="%.17g")

    def write_results(self, results: Mapping[str, object]) -> None:
        """The server takes this file as the sign of a finished job, so it comes last, and whole or not at all."""
        partial = self.output("results.partial")
        partial.write_text("".join(f"{value} {key}\n" for key, value in results.items()))
        os.replace(partial, self.output("results.dat"))
