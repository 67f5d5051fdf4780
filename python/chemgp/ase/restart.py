"""A restart file: the search's checkpoint, and beside it a note of what the checkpoint does not hold."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import NamedTuple

from .._handle import Option
from ..errors import ChemGPError, FileError, error_for
from ..search import Search
from .conditions import Conditions


class Note(NamedTuple):
    conditions: Conditions
    origin: str
    """A digest of the geometry that the search began at."""
    aim: str
    """A digest of the other arguments that it began with."""
    model: str
    """A digest of the options of the model that the host gave, or empty."""
    options: dict[str, Option]
    started_at: list[list[float]]
    """Where the first frame was when the search began."""


class RestartFile:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path, self._note_path = Path(path), Path(f"{os.fspath(path)}.json")
        self._written: Note | None = None

    def read(self, kind: type[Search]) -> tuple[Search, Note | None] | None:
        # Scripts often make the file before they have anything to put in it.
        if not self.path.exists() or self.path.stat().st_size == 0:
            return None
        try:
            search = kind.load(self.path)
        except ChemGPError as error:
            raise error_for(error.status, f"restart: {error}") from None
        try:
            conditions, origin, aim, model, options, started_at = json.loads(self._note_path.read_text())
            return search, Note(Conditions(*conditions), origin, aim, model, dict(options), started_at)
        except (OSError, ValueError, TypeError):
            return search, None

    def write(self, search: Search, note: Note) -> None:
        try:
            # A kill between the two writes must not leave a note that vouches for other observations.
            if note != self._written:
                self._note_path.unlink(missing_ok=True)
            search.save(self.path)
            if note != self._written:
                self._note_path.write_text(json.dumps(note, default=lambda number: number.item()))
        except OSError as error:
            raise FileError(f"restart: {error}") from None
        self._written = note
