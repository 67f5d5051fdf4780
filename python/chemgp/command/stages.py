"""Makes the search of a job from the command line, and runs it on the calls that are left."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from ase import Atoms

from .._handle import Option
from ..ase import model_for
from ..ase.cell import CELL_OPTIONS
from ..ase.driver import Driver
from ..ase.system import MODEL_OPTIONS
from ..errors import InvalidArgumentError
from ..model import Model
from ..search import Search
from . import variable_cell
from .ledger import Ledger
from .named import Guide
from .record import SystemRecord

AnyDriver = TypeVar("AnyDriver", bound=Driver)
FMAX, BAND_FMAX = 0.01, 0.05


class Stages:
    def __init__(self, arguments: Namespace, folder: Path, log: Path, ledger: Ledger, record: SystemRecord) -> None:
        self.arguments, self._folder, self.log, self.ledger = arguments, folder, log, ledger
        self.record, options = record, dict(arguments.option)
        flags = {"tolerance": "--fmax", "max_calls": "--steps"}
        if arguments.job == "reaction":
            flags |= {name: f"--{name.replace('_', '-')}" for name in ("temperature", "max_steps")}
            flags |= {"step": "not needed, for the JSON has every step,"}
        flags |= dict.fromkeys(CELL_OPTIONS, "set by --relax-cell and the flags beside it")
        for name, flag in flags.items():
            if name in options:
                raise InvalidArgumentError(f"--option: {name} is {flag} here")
        self._options = {name: value for name, value in options.items() if name not in MODEL_OPTIONS}
        self._options |= variable_cell.search_options(arguments)
        self._of_cell = variable_cell.model_options(arguments)
        of_model = {name: options[name] for name in options if name in MODEL_OPTIONS}
        self._model: Model = model_for(record.atoms, **self._of_cell, **of_model)
        if arguments.guide_set and arguments.guide is None:
            raise InvalidArgumentError("--guide-set: needs --guide")
        self._guide = None if arguments.guide is None else Guide(arguments.guide, dict(arguments.guide_set), record)
        self.last: Any = None
        self.shortfall = ""
        """Why a job has not converged, although its last search has."""

    def close(self) -> None:
        if self._guide is not None:
            self._guide.close()

    def inherit_from_earlier_stages(self, name: str) -> None:
        """An earlier release kept a checkpoint for each stage of a reaction, the newest with every observation."""
        if earlier := [path for path in self._folder.glob("*.chemgp") if path.stem != name]:
            self._model = Search.load(max(earlier, key=lambda path: path.stat().st_mtime_ns)).model()

    def make(
        self,
        name: str,
        kind: type[AnyDriver],
        atoms: Atoms | list[Atoms],
        options: Mapping[str, Option] = {},
        **keywords: Any,
    ) -> AnyDriver:
        """`options` are those of the job's own flags, which --option overrules."""
        for frame in [atoms] if isinstance(atoms, Atoms) else atoms:
            frame.calc = self.ledger
        maker: Any = kind
        keywords = {
            "model": self._model,
            "guide": self._guide,
            "executor": self.ledger.executor,
            **self._of_cell,
            **keywords,
        }
        self.last = maker(atoms, restart=self._folder / f"{name}.chemgp", **keywords)
        self.last.nsteps = self.last.search.calls
        self.last.search.set(**options)
        for option, value in self._options.items():
            try:
                self.last.search.set(**{option: value})
            except InvalidArgumentError as error:
                raise InvalidArgumentError(f"--option {option}: {error}") from None
        made: AnyDriver = self.last
        return made

    def run(self, fmax: float = FMAX) -> bool:
        """Runs it to --fmax, or else to `fmax`."""
        steps = self.arguments.steps
        return bool(
            self.last.run(self.arguments.fmax or fmax, None if steps is None else max(steps - self.ledger.new_calls, 0))
        )
