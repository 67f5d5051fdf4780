"""Makes the ASE calculator that is named, for the system's charge and multiplicity."""

from __future__ import annotations

import importlib
import re
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import get_calculator_class
from ase.calculators.genericfileio import GenericFileIOCalculator

from ..ase.conditions import parts
from ..ase.system import lowest_multiplicity
from .conventions import (
    CONVENTIONS,
    WITHOUT_ELECTRONS,
    check_cell,
    completed,
    declared_convention,
    known_convention,
    leaves,
    stated_in,
)
from .formats.statements import STARTING_MAGNETISATION
from .outcomes import BadInput
from .record import SystemRecord

_TBLITE = {"xtb": "GFN2-xTB", "tblite": "GFN2-xTB", "gfn2-xtb": "GFN2-xTB", "gfn1-xtb": "GFN1-xTB"}
_LIKELY_NAMES = {"charge": "charg", "multiplicity": "mult|spin|magn|magm|unpaired|uhf"}


def _factory(name: str) -> Any:
    module, _, attribute = ("tblite.ase:TBLite" if name.lower() in _TBLITE else name).rpartition(":")
    if not module:
        module, _, attribute = attribute.rpartition(".")
    # As with `python -m`, a module beside the job is found.
    sys.path.append("")
    try:
        return getattr(importlib.import_module(module), attribute) if module else get_calculator_class(name.lower())
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        advice = "pip install tblite" if name.lower() in _TBLITE else "give one of ASE's names, or MODULE:CLASS"
        raise BadInput(f"--calculator: cannot find {name} ({error}); {advice}") from None


def show_electrons(atoms: Atoms, charge: float, multiplicity: int | None, has_moments: bool = True) -> None:
    """Puts the charge and the spin in each place where calculators look for them."""
    first = np.eye(1, len(atoms))[0]
    atoms.info["charge"] = charge
    if round(atoms.get_initial_charges().sum() - charge, 1):
        atoms.set_initial_charges(first * charge)
    if multiplicity is not None:
        atoms.info["spin"] = atoms.info["multiplicity"] = multiplicity
        if abs(round(atoms.get_initial_magnetic_moments().sum())) != multiplicity - 1:
            atoms.set_initial_magnetic_moments(first * (multiplicity - 1) if has_moments else None)


class Recipe:
    """What the user has set joins the system's record, which is then settled."""

    def __init__(self, name: str, settings: dict[str, Any], record: SystemRecord, is_guide: bool) -> None:
        self.name, self._settings, self._record, self._is_guide = name, settings, record, is_guide
        self._factory = _factory(name)
        known = known_convention(self._factory)
        self._convention, self._is_known = known or declared_convention(self._factory), known is not None
        self.unproven: list[str] = []
        """Of `charge` and `multiplicity`, those that only the atoms carry, to a calculator that may not look."""
        for setting, stated in stated_in(settings):
            self._hear(stated, f"--set {setting}")
        if "nelect" in dict(leaves(settings)) and "charge" not in record.origins:
            record.unread = "--set nelect"

    def _hear(self, stated: Mapping[str, Any], origin: str) -> None:
        """A guide may differ from the calculator only where the system has no say."""
        meant = {"multiplicity" if key == "uhf" else key for key in stated}
        if not self._is_guide or meant <= self._record.origins.keys():
            self._record.take(stated, origin)

    def _build(self, settings: dict[str, Any]) -> Any:
        name = self.name.lower()
        defaults = {"method": _TBLITE[name], "verbosity": 0, "accuracy": 0.1} if name in _TBLITE else {}
        try:
            calculator = self._factory(**{**defaults, **settings})
        except Exception as error:
            raise BadInput(f"--calculator: cannot make {self.name} ({type(error).__name__}: {error})") from None
        known = getattr(calculator, "default_parameters", {})
        if name in (*_TBLITE, "emt") and (unknown := [each for each in self._settings if each not in known]):
            raise BadInput(f"--set: {self.name} has no parameter {unknown[0]}; it has {', '.join(known)}")
        if not hasattr(calculator, "get_forces"):
            raise BadInput(f"--calculator: {self.name} makes a {type(calculator).__name__}, which is no ASE calculator")
        # ASE 3.30's Vasp looks this up to apply a charge, and does not have it.
        for part in parts(calculator):
            getattr(part, "float_params", {}).setdefault("nelect", None)
        return calculator

    def _complete_parts(self, inner: list[Any]) -> None:
        """The calculators that a function of the user's has made, or that another calculator wraps."""
        held = [{key: value for key, value in part.parameters.items() if value is not None} for part in inner]
        for parameters in held:
            for setting, stated in list(stated_in(parameters)):
                # A neutral singlet may be the class's default.
                if stated in ({"charge": 0}, {"multiplicity": 1}):
                    parameters.pop(setting, None)
                else:
                    self._hear(stated, f"{setting} in {self.name}")
        conventions = [known_convention(type(part)) or self._convention for part in inner]
        # The atoms are made ready for the first.
        self._convention = conventions[0]
        self._settle()
        for part, convention, parameters in zip(inner, conventions, held, strict=True):
            check_cell(convention, type(part).__name__, self._record)
            whole = completed(convention, type(part).__name__, parameters, self._record)
            added = {key: value for key, value in whole.items() if key not in parameters or isinstance(value, dict)}
            (part.parameters.update if isinstance(part, GenericFileIOCalculator) else part.set)(**added)

    def _settle(self) -> None:
        if not (self._is_guide or self._record.is_settled):
            self._record.finds_magnetisation = self._convention.finds_magnetisation
            self._record.settle()

    def _check_unknown(self, calculator: Any) -> None:
        record, kind = self._record, type(calculator)
        is_unusual = {"charge": record.charge, "multiplicity": (record.multiplicity or 0) > record.lowest_multiplicity}
        for what in (what for what in is_unusual if is_unusual[what] and not self._is_guide):
            value, origin = getattr(record, what), record.origins[what]
            if kind.__name__ in WITHOUT_ELECTRONS and what in record.implied:
                continue
            if kind.__name__ in WITHOUT_ELECTRONS:
                usual = 0 if what == "charge" else record.lowest_multiplicity
                raise BadInput(
                    f"{origin}: {kind.__name__} has no electrons, and would ignore the {what} {value}; "
                    f"if that is meant, give --{what} {usual}"
                )
            is_set = any(re.search(_LIKELY_NAMES[what], name) for name, _ in leaves(self._settings))
            if getattr(self._convention, what) or getattr(calculator, what, None) == value:
                continue
            if not kind.__module__.startswith("ase."):
                self.unproven.append(what)
            elif not is_set:
                raise self.refusal(what, "has no known way to take")

    def without(self, what: str, frame: Atoms) -> Atoms:
        """A copy, with a calculator of its own, that has the lowest multiplicity, and for `charge` no charge."""
        pattern = "|".join({_LIKELY_NAMES[what], _LIKELY_NAMES["multiplicity"]})
        charge, atoms = 0 if what == "charge" else self._record.charge, frame.copy()
        settings = self._completed()
        atoms.calc = self._build(
            {name: value for name, value in settings.items() if not re.search(pattern, name.lower())}
        )
        show_electrons(atoms, charge, lowest_multiplicity(atoms, charge))
        return atoms

    def refusal(self, what: str, cause: str) -> BadInput:
        value = getattr(self._record, what)
        return BadInput(
            f"--calculator: {self.name} {cause} the {what} {value} from {self._record.origins[what]}; "
            f"give it under that calculator's own name for it, as in --set {what}={value}, or have it read atoms.info"
        )

    def make(self) -> Any:
        self.unproven = []
        if self._is_known:
            return self._build(self._completed())
        calculator = self._build(self._settings)
        if inner := [part for part in parts(calculator) if known_convention(type(part))]:
            self._complete_parts(inner)
            return calculator
        if (settings := self._completed()) != self._settings:
            calculator = self._build(settings)
        self._check_unknown(calculator)
        return calculator

    def _completed(self) -> dict[str, Any]:
        self._settle()
        check_cell(self._convention, self.name, self._record)
        return completed(self._convention, self.name, self._settings, self._record)

    def dressed(self, frame: Atoms) -> Atoms:
        """A copy for the calculator."""
        atoms = frame.copy()
        if self._convention.finds_magnetisation and atoms.has(STARTING_MAGNETISATION):
            atoms.set_initial_magnetic_moments(atoms.arrays[STARTING_MAGNETISATION])
        # ASE's Psi4 drops its multiplicity if the atoms have moments.
        if self._convention is CONVENTIONS["Psi4"]:
            atoms.set_initial_magnetic_moments(None)
        show_electrons(atoms, self._record.charge, self._record.multiplicity, self._convention.reads_moments)
        # MOPAC's calculator would add a second keyword for the moments.
        if self._record.origins.get("multiplicity") == "--set task":
            atoms.set_initial_magnetic_moments(None)
        return atoms
