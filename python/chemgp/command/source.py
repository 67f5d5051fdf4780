"""Where forces come from."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from ase import Atoms
from ase.calculators.calculator import CalculationFailed

from .ipi import Answer

Outcome: TypeAlias = Answer | CalculationFailed


class Source(ABC):
    workers = 1
    fingerprint: str | None = None
    """A digest that another run has only if its forces are the same; None if that cannot be known."""
    trouble = ""
    """What the last call said, if it failed."""
    may_keep_basis = False
    """Whether its answers for a changed cell may depend on the cell that it began with."""

    def start_afresh(self) -> None:  # noqa: B027
        """Makes it forget that cell."""

    @abstractmethod
    def compute(self, frames: Sequence[Atoms]) -> Iterator[tuple[int, Outcome]]:
        """Yields each frame's index and outcome as it ends. Raises NoForces if no geometry could succeed."""

    @abstractmethod
    def close(self) -> None: ...
