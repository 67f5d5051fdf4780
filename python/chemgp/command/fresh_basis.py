"""A plane-wave client keeps the basis of the cell that it began with, so a result counts only after a fresh start."""

from __future__ import annotations

from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import CalculationFailed, Calculator

from ..ase import Minimize, Saddle
from ..ase.cell import geometry_of, results_of
from ..ase.evaluation import copy_at
from ..model import Model
from .outcomes import NoForces
from .stages import Stages

_MOST_STARTS = 6
_ADVICE = (
    f"after {_MOST_STARTS} fresh starts the client still finds a stress at the cell that it had relaxed; "
    "raise its cutoff or its k-points, or loosen --smax"
)


class _LastBasis(Calculator):  # type: ignore[misc]
    """What the search has learnt so far, as the guide of the next: another basis changes little but the pressure."""

    implemented_properties = ["energy", "forces", "stress"]

    def __init__(self, model: Model) -> None:
        super().__init__()
        self._model = model

    def calculate(self, atoms: Atoms, *rest: Any) -> None:
        super().calculate(atoms, *rest)
        energy, gradient, _ = self._model.predict(geometry_of(atoms, with_cell=True))
        self.results = results_of(atoms, energy, -gradient)


def confirm(stages: Stages, like: Atoms, fmax: float) -> bool:
    """Goes on from the last search's result until a client that starts there finds it converged."""
    for start in range(1, _MOST_STARTS + 1):
        last = stages.last.search
        if last.stop not in ("converged", "stalled"):
            return False
        print(
            "chemgp: the basis may depend on the first cell, so the client starts again, guided by the last search",
            flush=True,
        )
        stages.ledger.begin_basis(start)
        keywords: dict[str, Any] = {
            "guide": _LastBasis(last.model()),
            "check_consistency": 0,
            **({} if last.get("task") == "minimum" else {"direction": last.mode}),
        }
        keywords["symmetry_tolerance"] = last.get("symmetry_tolerance")
        driver = stages.make(
            f"basis-{start}", Saddle if "direction" in keywords else Minimize, copy_at(like, last.x, None), **keywords
        )
        if stages.run(fmax) and np.allclose(driver.search.x, last.x, rtol=0, atol=1e-8):
            return True
    stages.shortfall = _ADVICE
    return False


def enthalpies(stages: Stages, frames: list[Atoms]) -> list[float]:
    """Each from a fresh start."""
    pressure, found = stages.last.search.model().get("pressure"), []
    for start, frame in enumerate(frames, _MOST_STARTS + 1):
        stages.ledger.begin_basis(start)
        try:
            found.append(stages.ledger.get_potential_energy(frame) + pressure * frame.cell.volume)
        except CalculationFailed as failure:
            raise NoForces(f"an end of the band failed after a fresh start of the client: {failure}") from None
    return found
