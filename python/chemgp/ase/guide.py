"""A cheap calculator as a search's guide."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from ase import Atoms

from .._library import Array
from ..errors import EvaluationFailed, InvalidArgumentError
from .evaluation import copy_at, energy_and_forces


def checked_guide(guide: Any) -> Any:
    if guide is not None and (isinstance(guide, type | Atoms) or not hasattr(guide, "get_forces")):
        raise InvalidArgumentError(f"guide: must be an ASE calculator, not {guide!r}")
    return guide


def guide_function(guide: Any, like: Atoms) -> Callable[[Array], tuple[float, Array]]:
    """Any error of the guide, such as a missing element, is a failure there. The first is told as a warning."""
    if guide is like.calc:
        raise InvalidArgumentError("guide: is the atoms' own calculator; give a cheaper one")
    template = like.copy()
    template.constraints = []
    has_warned = False

    def evaluate(x: Array) -> tuple[float, Array]:
        nonlocal has_warned
        try:
            energy, forces = energy_and_forces(copy_at(template, x, guide), np.zeros((x.size // 3, 3), dtype=bool))
        except Exception as failure:
            if not has_warned:
                has_warned = True
                warnings.warn(f"the guide failed, and the search goes on: {failure!r}", RuntimeWarning, stacklevel=1)
            raise EvaluationFailed(str(failure)) from None
        return energy, -forces

    return evaluate
