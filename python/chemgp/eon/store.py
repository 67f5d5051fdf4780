"""One file per state, through which clients share what they learn.

A writer holds a lock that dies with it, and replaces the file in one step, so readers need no lock and a kill leaves
the old file whole. Sharing only saves calls: a job goes on without it whatever is wrong with the folder.
"""

from __future__ import annotations

import hashlib
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import pyeonclient

from ..locks import lock
from .folder import JobFiles
from .knowledge import Knowledge
from .settings import Settings
from .surface import Point, Surface

MOST_STATES = 32
_FORMAT = 1
_LOCK_TRIES, _SECONDS_BETWEEN_TRIES = 200, 0.05
# In eV and eV/Å: what a self-consistent potential may differ by when it computes one geometry twice.
_SAME_ENERGY, _SAME_FORCE = 1e-5, 1e-4


def shared_folder() -> Path | None:
    if named := os.environ.get("CHEMGP_EON_SHARED"):
        return None if named.lower() == "off" else Path(named)
    # The server counts its jobs in this file of its scratch folder, where it clears away folders but not files.
    scratch = Path.cwd().parent
    return scratch if (scratch / "wuid").is_file() else None


def state_key(files: JobFiles, settings: Settings, surface: Surface) -> str:
    """Differs with the geometry, the potential, its files and any setting of the search."""
    digest = hashlib.sha256(f"{_FORMAT} {pyeonclient.__version__} {settings.identity}".encode())
    for array in (surface.numbers, surface.masses, surface.cell, surface.is_free, surface.start):
        digest.update(array.tobytes())
    for path in files.potential_files():
        digest.update(os.fsencode(path.name) + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:32]


class Store:
    def __init__(self, folder: Path, key: str) -> None:
        self._folder, self._path = folder, folder / f"chemgp-{key}.npz"

    def load(self, origin: Point) -> Knowledge:
        """What is known, provided that it was found on a potential that gives this `origin`."""
        try:
            with self._path.open("rb") as file, np.load(file) as arrays:
                known = Knowledge.of_arrays(arrays)
        except (FileNotFoundError, NotADirectoryError):
            return Knowledge(origin)
        except (OSError, ValueError, KeyError, EOFError, BadZipFile) as error:
            print(f"{self._path} cannot be read, and is set aside: {error}")
            return Knowledge(origin)
        is_same_energy = abs(known.origin.energy - origin.energy) <= _SAME_ENERGY
        if is_same_energy and np.abs(known.origin.gradient - origin.gradient).max() <= _SAME_FORCE:
            return known
        print(f"{self._path} belongs to a potential that has changed, and is set aside")
        return Knowledge(origin)

    def add(self, learnt: Knowledge) -> None:
        partial = self._folder / "chemgp.partial"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with self._lock():
                with partial.open("wb") as file:
                    np.savez(file, **self.load(learnt.origin).merged_with(learnt).arrays())
                os.replace(partial, self._path)
                self._forget_old_states()
        except OSError as error:
            print(f"this job's observations are not shared: {error}")

    @contextmanager
    def _lock(self) -> Iterator[None]:
        with (self._folder / "chemgp.lock").open("a") as file:
            for _ in range(_LOCK_TRIES):
                try:
                    lock(file)
                except BlockingIOError:
                    time.sleep(_SECONDS_BETWEEN_TRIES)
                else:
                    yield
                    return
            raise TimeoutError(f"another client keeps {file.name} locked")

    def _forget_old_states(self) -> None:
        others = set(self._folder.glob(f"chemgp-{'[0-9a-f]' * 32}.npz")) - {self._path}
        for path in sorted(others, key=lambda path: path.stat().st_mtime_ns, reverse=True)[MOST_STATES - 1 :]:
            path.unlink()
