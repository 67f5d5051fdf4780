"""Asks calculators for energies and forces, and hands results back so that they are not computed twice."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from subprocess import CalledProcessError
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import (
    BaseCalculator,
    CalculationFailed,
    PropertyNotImplementedError,
    all_changes,
    all_properties,
)
from ase.calculators.singlepoint import SinglePointCalculator

from .._library import Array
from ..errors import EvaluationFailed, InvalidArgumentError
from .cell import geometry_of, place, results_of
from .constraints import Mask
from .scf import failed_scf_raises

Results = dict[str, Any]
FAILURES = (CalculationFailed, CalledProcessError, EvaluationFailed)
"""What a calculator raises for a geometry that it cannot compute."""


class Borrowed(BaseCalculator):  # type: ignore[misc]
    """For a band's image that has no calculator: holds the band's values there, and asks `lender` for all else.

    The values hold only while `describe` says the same of the lender.
    """

    def __init__(
        self, lender: Any, describe: Callable[[Any], str], atoms: Atoms, results: Results, is_prediction: bool
    ) -> None:
        super().__init__()
        self.lender, self.implemented_properties = lender, list(getattr(lender, "implemented_properties", results))
        self.atoms, self.results, self.is_prediction = atoms.copy(), dict(results), is_prediction
        self._describe, self._description = describe, describe(lender)

    def check_state(self, atoms: Atoms, tol: float = 1e-15) -> Any:
        if self._describe(self.lender) != self._description:
            return list(all_changes)
        return super().check_state(atoms, tol)

    def calculate(self, atoms: Atoms, properties: Sequence[str], system_changes: Sequence[str]) -> None:
        if self.is_prediction:
            self.results, self.is_prediction = {}, False
        self.results.update({name: self.lender.get_property(name, atoms) for name in properties})
        self._description = self._describe(self.lender)
        if atoms.info.get("predicted"):
            atoms.info.update(predicted=False, energy_deviation=0.0)


class BatchCalculator(BaseCalculator):  # type: ignore[misc]
    """A calculator that computes up to `workers` geometries side by side. Searches give it as many as they can."""

    workers = 1

    @abstractmethod
    def calculate_batch(self, frames: Sequence[Atoms]) -> Iterator[int]:
        """Yields each frame's index as it ends. Asked about that frame next, it answers or fails at once."""


def true_calculator(calculator: Any) -> Any:
    """The calculator that computes new geometries for this one, or None."""
    if isinstance(calculator, Borrowed):
        return calculator.lender
    return None if isinstance(calculator, SinglePointCalculator) else calculator


def has_results(atoms: Atoms) -> bool:
    """Whether the true energy and forces are at hand without a call."""
    calculator = atoms.calc
    if not hasattr(calculator, "calculation_required") or getattr(calculator, "is_prediction", False):
        return False
    return not calculator.calculation_required(atoms, ["energy", "forces"])


def _stress(atoms: Atoms) -> Array:
    try:
        return np.array(atoms.get_stress(voigt=False, apply_constraint=False), dtype=float)
    except PropertyNotImplementedError:
        raise InvalidArgumentError(
            f"atoms: their calculator, {type(true_calculator(atoms.calc)).__name__}, gives no stress, which a cell "
            "that may change needs; switch that on (tstress in pw.x, ISIF = 2 in VASP, "
            "compute_analytical_stress in FHI-aims)"
        ) from None


def energy_and_forces(atoms: Atoms, fixed: Mask | None = None) -> tuple[float, Array]:
    """The energy that the forces derive from: with smeared occupations, the free energy.

    If `fixed` has three rows for the cell, the forces are followed by minus the stress.
    """
    if atoms.calc is None:
        raise InvalidArgumentError("atoms: have no calculator")
    if isinstance(atoms.calc, Borrowed) and atoms.calc.is_prediction:
        atoms.calc.results = {}
    with failed_scf_raises(true_calculator(atoms.calc)):
        # A calculator that is asked for the stress gives the forces too, but not the other way round.
        of_cell = [-_stress(atoms)] if fixed is not None and len(fixed) > len(atoms) else []
        forces = np.vstack([np.asarray(atoms.get_forces(apply_constraint=False), dtype=float), *of_cell])
    try:
        energy = atoms.get_potential_energy(force_consistent=True, apply_constraint=False)
    except PropertyNotImplementedError:
        energy = atoms.get_potential_energy(apply_constraint=False)
    if fixed is not None:
        forces[fixed & ~np.isfinite(forces)] = 0.0
    if not (np.isfinite(energy) and np.isfinite(forces).all()):
        raise CalculationFailed("the energy or a force is not finite")
    return float(energy), forces


def copy_at(atoms: Atoms, positions: Array, calculator: Any) -> Atoms:
    copy = place(atoms.copy(), positions)
    copy.calc = calculator
    return copy


def snapshot(atoms: Atoms, **results: Any) -> Atoms:
    frame: Atoms = atoms.copy()
    frame.calc = SinglePointCalculator(frame, **{name: results[name] for name in all_properties if name in results})
    return frame


def frame_at(like: Atoms, x: Array, enthalpy: float, gradient: Array, pressure: float) -> Atoms:
    """A copy at a search's geometry, with its results."""
    frame = copy_at(like, x, None)
    return snapshot(frame, **results_of(frame, enthalpy - pressure * frame.cell.volume, -gradient.reshape(-1, 3)))


class _CalculateAnew:
    """Stands in for a calculator's `calculate`, once.

    A calculator that was handed earlier results still holds the density or the neighbours of its last geometry.
    Asked for a further property, it would see no change and use them.
    """

    def __init__(self, calculator: Any, changes: set[str]) -> None:
        self.calculator, self.replaced, self.changes = calculator, vars(calculator).get("calculate"), changes

    def __call__(
        self, atoms: Any = None, properties: Any = ("energy",), system_changes: Sequence[str] = all_changes
    ) -> Any:
        if vars(self.calculator).get("calculate") is self:
            del self.calculator.calculate
            if self.replaced is not None:
                self.calculator.calculate = self.replaced
        calculate = self.replaced or type(self.calculator).calculate.__get__(self.calculator)
        return calculate(atoms, properties, list({*system_changes, *self.changes}))


class Record:
    """The calculator's results at each geometry evaluated."""

    def __init__(self) -> None:
        self._entries: list[tuple[Array, Results]] = []

    def add(self, atoms: Atoms, energy: float, forces: Array) -> Results:
        held = dict(getattr(atoms.calc, "results", None) or {})
        # Calculators refill their arrays in place. Matrices over pairs of atoms or orbitals would fill the memory.
        results = {
            name: value.copy() if isinstance(value, np.ndarray) else value
            for name, value in held.items()
            if np.isscalar(value) or (isinstance(value, np.ndarray) and value.size <= 9 * len(atoms))
        }
        results = results_of(atoms, energy, forces) | results | {"forces": forces[: len(atoms)]}
        self._entries.append((geometry_of(atoms, with_cell=True), results))
        return results

    def at(self, atoms: Atoms) -> Results | None:
        here = geometry_of(atoms, with_cell=True)
        matches = (results for x, results in reversed(self._entries) if np.abs(x - here).max() < 1e-10)
        return next(matches, None)

    def hand_back(self, atoms: Atoms, may_be_unused: bool = False) -> None:
        """Puts the results for these atoms back into their calculator, if it keeps results in ASE's way."""
        calculator, results = atoms.calc, self.at(atoms)
        is_standard = getattr(type(calculator), "get_property", None) is BaseCalculator.get_property
        if results is None or not is_standard or has_results(atoms):
            return
        # Any other change is one that the calculator has yet to learn of.
        is_unused = may_be_unused and getattr(calculator, "atoms", None) is None
        if not (changes := set(calculator.check_state(atoms))) or (changes - {"positions", "cell"} and not is_unused):
            return
        calculator.atoms = atoms.copy()
        calculator.results = {name: np.copy(value) if np.ndim(value) else value for name, value in results.items()}
        if isinstance(waiting := vars(calculator).get("calculate"), _CalculateAnew):
            waiting.changes |= changes
        else:
            calculator.calculate = _CalculateAnew(calculator, changes)
