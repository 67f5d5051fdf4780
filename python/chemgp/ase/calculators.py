"""ASE calculators backed by a surrogate."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from ase import Atoms
from ase.calculators.calculator import Calculator, all_changes
from ase.constraints import FixCartesian

from .._handle import Option
from ..errors import InvalidArgumentError
from ..model import Model
from ..proxy import Proxy
from .cell import CellFreedom, geometry_of, results_of
from .conditions import Conditions, computed_with, drop_results
from .evaluation import Results, copy_at, energy_and_forces
from .inherited import Inherited
from .system import System, atoms_of, check_model, emptied

# The images of a band may take turns with other moments or constraints.
_MOST_PROXIES = 16


class ModelCalculator(Calculator):
    """Serves a model's predictions. Ask for the property "energy_variance" to get their uncertainty.
    A model with `variable_cell` gives the stress too.

    It follows every change of the model, and refuses atoms that the model does not describe.
    """

    implemented_properties = ["energy", "free_energy", "forces", "stress", "energy_variance"]

    def __init__(self, model: Model) -> None:
        check_model(model)
        self.model = model
        self._first_seen: tuple[Model, Conditions] | None = None
        super().__init__()

    def set(self, **options: Option) -> dict[str, Option]:
        """Sets options of the model."""
        self.model.set(**options)
        return options

    def _predict(self, atoms: Atoms, properties: Sequence[str]) -> Results:
        check_model(self.model, atoms)
        known = System.of_model(self.model)
        system = System.of(atoms, CellFreedom(dict(known.cell_options)), skip_others=True)
        if not known.has_lattice_of(system):
            raise InvalidArgumentError("atoms: have another cell or pbc than the model")
        if not known.holds_fixed_atoms_at(system.positions):
            raise InvalidArgumentError("atoms: have moved along coordinates that the model holds fixed")
        conditions = Conditions.of([atoms], [])
        if self._first_seen is None or self._first_seen[0] is not self.model:
            self._first_seen = self.model, computed_with.get(self.model, conditions)
        if conditions.charges not in self._first_seen[1].charges:
            raise InvalidArgumentError("atoms: have other charges or magnetic moments than the model describes")
        knows_forces = not (known.fixed & ~system.fixed).any()
        if "forces" in properties and not knows_forces:
            raise InvalidArgumentError("atoms: are free along coordinates that the model fixes, and has no forces for")
        energy, gradient, variance = self.model.predict(
            geometry_of(atoms, known.has_variable_cell), variance="energy_variance" in properties
        )
        results: Results = {"free_energy": energy, **results_of(atoms, energy, -gradient)}
        if not knows_forces:
            del results["forces"]
        if variance is not None:
            results["energy_variance"] = variance
        return results

    def check_state(self, atoms: Atoms, tol: float = 1e-15) -> Any:
        """A model changes in many ways and tells of none, so results stand only if it predicts them again."""
        if changes := super().check_state(atoms, tol):
            return changes
        results = self._predict(atoms, [name for name in self.results if name != "forces"])
        is_current = all(np.array_equal(results.get(name, np.nan), value) for name, value in self.results.items())
        return [] if is_current else list(all_changes)

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = all_changes,
    ) -> None:
        super().calculate(atoms, properties, system_changes)
        assert self.atoms is not None
        self.results = self._predict(self.atoms, properties)


class _Served(NamedTuple):
    system: System
    conditions: Conditions
    proxy: Proxy

    def serves(self, system: System, conditions: Conditions) -> bool:
        return not (self.system.difference(system) or self.conditions.difference(conditions))


class ProxyCalculator(Calculator):
    """Wraps a true calculator for an optimiser that is not ours, and calls it only when the surrogate is unsure.

    `fmax` is where that optimiser stops: forces near it are always true ones. It serves one set of elements in one
    cell, and learns anew when the constraints, the charges or the true calculator change. `like` gives the cell and
    constraints for a host that does not pass them on. Other keywords are options of the proxy.
    """

    implemented_properties = ["energy", "free_energy", "forces"]

    def __init__(
        self, calculator: Any, fmax: float, *, model: Model | None = None, like: Atoms | None = None, **options: Any
    ) -> None:
        self.calculator, self._like = calculator, None if like is None else atoms_of(like, "like").copy()
        if model is not None:
            check_model(model, self._like)
        self._model, self._given_conditions = model and model.copy(), model and computed_with.get(model)
        if model is None and self._like is not None:
            model = emptied(None, self._like)
        self.proxy = None if model is None else Proxy(model)
        self._options: dict[str, Any] = {}
        self._served: list[_Served] = []
        self._first: Atoms | None = None
        self._last_used: Any = None
        self._left_results = False
        super().__init__()
        self.set(fmax=fmax, **options)

    def set(self, **options: Any) -> dict[str, Any]:
        """Sets `fmax`, or options of the proxy. Set the true calculator's parameters on `calculator`."""
        if "fmax" in options and options.setdefault("tolerance", options["fmax"]) != options.pop("fmax"):
            raise InvalidArgumentError("tolerance: is the same option as fmax; give one of them")
        # Before any atoms are seen, a proxy of nothing finds the misspelt options.
        for proxy in [self.proxy or Proxy(Model.cartesian(1)), *(served.proxy for served in self._served)]:
            proxy.set(**options)
        self._options.update(options)
        self.reset()
        return options

    def __deepcopy__(self, memo: object) -> ProxyCalculator:
        """Hosts copy their calculator for each image; all of the copies should learn together."""
        return self

    def check_state(self, atoms: Atoms, tol: float = 1e-15) -> Any:
        """Results go stale with the constraints and the true calculator too."""
        if changes := super().check_state(atoms, tol):
            return changes
        system, conditions = (
            System.of(self._described(atoms), skip_others=True),
            Conditions.of([atoms], [self.calculator]),
        )
        is_current = self._served and self._served[-1].serves(system, conditions) and not self._is_disturbed()
        return [] if is_current else list(all_changes)

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = all_changes,
    ) -> None:
        super().calculate(atoms, properties, system_changes)
        assert self.atoms is not None
        self.results = {}
        system, _, proxy = self._serve(self.atoms)
        if answer := proxy.ask(self.atoms.positions):
            energy, forces = answer.energy, answer.forces
        else:
            energy, forces = self._compute(self.atoms, self.atoms.positions, system)
            proxy.tell(self.atoms.positions, energy, -forces)
            # Some calculators fill in their parameters as they run.
            self._served[-1] = _Served(system, Conditions.of([self.atoms], [self.calculator]), proxy)
        self.results = {"energy": energy, "free_energy": energy, "forces": forces}

    def _compute(self, atoms: Atoms, positions: Any, system: System) -> tuple[float, Any]:
        self._left_results = False
        answer = energy_and_forces(copy_at(atoms, positions, self.calculator), system.fixed)
        self._left_results = bool(getattr(self.calculator, "results", None))
        return answer

    def _is_disturbed(self) -> bool:
        """Whether the true calculator was replaced or reset, perhaps for parameters that it does not show."""
        return self.calculator is not self._last_used or (self._left_results and not self.calculator.results)

    def _described(self, atoms: Atoms) -> Atoms:
        """The atoms, with what the host left out."""
        if self._like is None:
            return atoms
        described = atoms.copy()
        if not (self._like.pbc.any() and atoms.pbc.any()):
            described.cell, described.pbc = self._like.cell, self._like.pbc
        elif not (self._like.pbc & ~atoms.pbc).any():
            described.pbc = self._like.pbc
        if not (atoms.constraints or (self._first is not None and self._first.constraints)):
            described.constraints = self._like.constraints
        return described

    def _check_system(self, atoms: Atoms) -> None:
        if self._first is None:
            if self._model is not None:
                check_model(self._model, atoms)
            if self._like is not None and not np.array_equal(self._like.numbers, atoms.numbers):
                raise InvalidArgumentError("like: has other elements than the atoms, or has them in another order")
            self._first = atoms.copy()
        is_same = np.array_equal(atoms.numbers, self._first.numbers) and np.array_equal(atoms.pbc, self._first.pbc)
        if not (is_same and np.allclose(atoms.cell, self._first.cell)):
            raise InvalidArgumentError("atoms: the elements or the cell have changed; a proxy serves one system")

    def _serve(self, atoms: Atoms) -> _Served:
        """Finds or makes the proxy whose observations belong to these atoms and the present calculator."""
        self._check_system(atoms)
        described = self._described(atoms)
        system, conditions = System.of(described, skip_others=True), Conditions.of([atoms], [self.calculator])
        is_disturbed = self._is_disturbed()
        if self._served and self._served[-1].conditions.difference(conditions):
            drop_results(self.calculator)
        proxy = next((served.proxy for served in self._served if served.serves(system, conditions)), None)
        if not self._served:
            proxy = self._first_proxy(system, conditions)
        if proxy is not None and is_disturbed and not self._is_confirmed(proxy, atoms, system):
            proxy, self._served = None, []
        if proxy is None:
            described = described.copy()
            described.constraints = [FixCartesian(atom, axes) for atom, axes in enumerate(system.fixed) if axes.any()]
            proxy = Proxy(emptied(self._model, described), **self._options)
        others = [] if is_disturbed else [served for served in self._served if served.proxy is not proxy]
        self._served = [*others[1 - _MOST_PROXIES :], _Served(system, conditions, proxy)]
        self.proxy, self._last_used = proxy, self.calculator
        self._left_results = self._left_results and bool(getattr(self.calculator, "results", None))
        return self._served[-1]

    def _first_proxy(self, system: System, conditions: Conditions) -> Proxy | None:
        if self.proxy is None:
            return None
        model = self.proxy.model()
        change = System.of_model(model).difference(system)
        if not change and self._given_conditions:
            # A host's own box around a molecule is no change.
            change = self._given_conditions._replace(box=conditions.box).difference(conditions)
        if change and model.n_obs:
            warnings.warn(f"model: its observations belong to {change}; starting without them", stacklevel=2)
        return None if change else self.proxy

    def _is_confirmed(self, proxy: Proxy, atoms: Atoms, system: System) -> bool:
        """Computes the nearest earlier observation again, and says whether it came out the same."""
        inherited = Inherited(proxy.model(), system)
        if not inherited.count:
            return True
        known = inherited.nearest(atoms.positions)
        answer = self._compute(atoms, atoms.positions if inherited.at(atoms.positions) else known.positions, system)
        return inherited.is_repeated(known, *answer, proxy.get("tolerance"), "max_atom")
