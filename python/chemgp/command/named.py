"""Forces from an ASE calculator that is given by name."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import CalculationFailed, Calculator

from ..ase.cell import results_of
from ..ase.conditions import digest
from ..ase.evaluation import FAILURES, energy_and_forces
from ..ase.workers import own_folder
from ..errors import InvalidArgumentError
from .calculators import Recipe
from .ipi import Answer
from .outcomes import BadInput, NoForces
from .record import SystemRecord
from .source import Outcome, Source

# In eV: a calculator that heeds the electrons changes its energy by far more.
_SAME_ENERGY = 1e-4


class Guide(Calculator):  # type: ignore[misc]
    """A calculator by name, which is shown the charge and the spin."""

    implemented_properties = ["energy", "forces", "stress"]

    def __init__(self, name: str, settings: dict[str, Any], record: SystemRecord) -> None:
        super().__init__()
        try:
            self._source = Named(name, settings, record, is_guide=True)
        except BadInput as error:
            raise BadInput(str(error).replace("--calculator", "--guide").replace("--set", "--guide-set")) from None

    def calculate(self, atoms: Atoms, *rest: Any) -> None:
        super().calculate(atoms, *rest)
        try:
            [(_, outcome)] = self._source.compute([atoms])
        except NoForces as error:
            raise CalculationFailed(str(error).replace("--calculator", "--guide")) from None
        if not isinstance(outcome, Answer):
            raise outcome
        self.results = results_of(atoms, *outcome)

    def close(self) -> None:
        self._source.close()


class Named(Source):
    def __init__(self, name: str, settings: dict[str, Any], record: SystemRecord, is_guide: bool = False) -> None:
        self._recipe, self._has_answered = Recipe(name, settings, record, is_guide), False
        self._calculator = self._recipe.make()
        self._rows = np.zeros((len(record.atoms) + 3 * record.has_variable_cell, 3), dtype=bool)
        # A calculator of the user's own may have been edited since.
        if ":" not in name and "." not in name:
            self.fingerprint = digest([name.lower(), settings, record.charge, record.multiplicity])

    def compute(self, frames: Sequence[Atoms]) -> Iterator[tuple[int, Outcome]]:
        for index, frame in enumerate(frames):
            outcome = self._call(self._recipe.dressed(frame))
            if isinstance(outcome, Answer) and not self._has_answered:
                self._has_answered = True
                self._check_electrons_are_heeded(frame, outcome)
            yield index, outcome

    def compute_in(self, home: Path, folder: str, frame: Atoms, is_proven: bool) -> Outcome:
        """As one of several workers. `is_proven` says that another has shown the calculator's set-up to be right."""
        self._has_answered |= is_proven
        with own_folder(self._calculator, home, folder):
            [(_, outcome)] = self.compute([frame])
        return outcome

    def _call(self, atoms: Atoms) -> Outcome:
        atoms.calc, self.trouble = self._calculator, ""
        try:
            return Answer(*energy_and_forces(atoms, self._rows))
        except FAILURES as failure:
            self.trouble, cause = f"{type(failure).__name__}: {failure}", str(failure)
        except InvalidArgumentError as error:
            raise BadInput(str(error).replace("atoms: their", "--calculator: the")) from None
        except Exception as error:
            self.trouble = cause = f"{type(error).__name__}: {error}"
            # Once a calculator has answered, its set-up is right and the geometry is at fault.
            if not self._has_answered:
                raise NoForces(f"--calculator: {self._recipe.name} raised {cause}") from None
            # It may have lost its program, as CP2K's does.
            with suppress(Exception):
                self.close()
            self._calculator = self._recipe.make()
        return CalculationFailed(cause)

    def _check_electrons_are_heeded(self, frame: Atoms, answer: Answer) -> None:
        """Computes the geometry in a plainer state too. The same energy shows that the calculator did not look."""
        for what in self._recipe.unproven[::-1]:
            print(f"chemgp: making one more call, to see that {self._recipe.name} heeds the {what}", flush=True)
            try:
                plainer = Answer(*energy_and_forces(self._recipe.without(what, frame)))
            # A calculator that cannot do without it has looked.
            except Exception:
                continue
            if abs(plainer.energy - answer.energy) < _SAME_ENERGY:
                raise self._recipe.refusal(what, "gives the same energy without")
            answer = plainer

    def close(self) -> None:
        getattr(self._calculator, "close", lambda: None)()
