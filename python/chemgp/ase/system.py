"""From ASE's atoms to the library's terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from ase import Atoms
from ase.geometry import find_mic
from ase.optimize.optimize import OptimizableAtoms

from .._handle import Option
from .._library import Array
from ..errors import InvalidArgumentError
from ..model import Model
from .cell import CELL_OPTIONS, FIXED_CELL, CellFreedom, cell_filter_of, freedom_of
from .constraints import Mask, fixed_mask

__all__ = ["System", "atoms_of", "check_model", "emptied", "fixed_mask", "model_for"]

# In Å. Cells and geometries pass through text files, and a band's images may disagree on their fixed atoms.
SAME_PLACE = 1e-6
_SAME_FIXED_PLACE = 1e-3
# In radians. Two strains in a row turn a cell a little.
_SLIGHT_TURN = 0.005

# Each comes after those that decide its default.
MODEL_OPTIONS = (
    *("kernel", "features", "profile", "prior", "pair_terms", "prior_offset", "cutoff", "length_scale", "anisotropic"),
    *("signal_variance", "noise", "gradient_noise", "train_noise", "train_iterations", "fps_history", "fps_metric"),
    *("max_gp_points", "solver", "rff_features", "seed", "threads", "memory_limit_mb", "cg_tolerance"),
    *("cg_max_iterations", "preconditioner", "preconditioner_rank", "probes", "variance", "interpolation"),
    *("skip_rank", "tail", "angle_terms", "angle_stiffness", "angle_variance", "shared_angle_variance"),
    *("torsion_variance", "angle_reach", "well_depth"),
    *CELL_OPTIONS,
)
_FIXED = CellFreedom()


def _with_cell_rows(fixed: Mask, options: Mapping[str, Option]) -> Mask:
    return np.vstack([fixed, np.zeros((3 * bool(options["variable_cell"]), 3), dtype=bool)])


@dataclass(frozen=True, eq=False)
class System:
    """What a model knows of its atoms. A model of plain coordinates has no `numbers`, and an empty one no places.

    Where the cell may change, `fixed` has three more rows for it, and the fixed atoms have no one place.
    """

    numbers: tuple[int, ...]
    cell: Array
    pbc: Mask
    fixed: Mask
    positions: Array | None
    cell_options: Mapping[str, Option] = field(default_factory=lambda: FIXED_CELL)

    @property
    def has_variable_cell(self) -> bool:
        return bool(self.cell_options["variable_cell"])

    @classmethod
    def of(cls, atoms: Atoms, freedom: CellFreedom = _FIXED, *, skip_others: bool = False) -> System:
        fixed = _with_cell_rows(fixed_mask(atoms, skip_others=skip_others) | freedom.fixes_atoms, freedom.options)
        positions = None if freedom.is_variable else atoms.get_positions()
        numbers = tuple(atoms.numbers.tolist())
        return cls(numbers, atoms.cell.array.copy(), atoms.pbc.copy(), fixed, positions, freedom.options)

    @classmethod
    def of_model(cls, model: Model) -> System:
        fixed, positions = model.get_array("fixed").reshape(-1, 3) != 0, None
        options = {name: model.get(name) for name in CELL_OPTIONS}
        if model.n_obs and not options["variable_cell"]:
            first, last = (model.observation(index)[0].reshape(-1, 3) for index in (0, model.n_obs - 1))
            # A model that was taught several places of its fixed atoms is tied to none.
            positions = first if np.allclose(first[fixed], last[fixed], rtol=0, atol=_SAME_FIXED_PLACE) else None
        numbers = tuple(int(number) for number in model.get_array("atomic_numbers"))
        cell, pbc = model.get_array("cell").reshape(3, 3), model.get_array("periodic") != 0
        return cls(numbers, cell, pbc, _with_cell_rows(fixed, options), positions, options)

    def shortest(self, shifts: Array) -> Array:
        """Each atom's shift, less whole lattice vectors."""
        if not self.pbc.any():
            return shifts
        return np.reshape(find_mic(shifts.reshape(-1, 3), self.cell, self.pbc)[0], shifts.shape)

    def coincide(self, first: Array, second: Array) -> bool:
        """Whether two geometries, or two lists of them, are the same but for lattice vectors."""
        if first.size != second.size:
            return False
        shifts = first.ravel() - second.ravel()
        return not shifts.any() or bool(np.abs(self.shortest(shifts)).max() < SAME_PLACE)

    def has_lattice_of(self, other: System) -> bool:
        if not (self.numbers and other.numbers):
            return True
        is_alike = np.allclose(self.cell[self.pbc], other.cell[self.pbc], rtol=0, atol=SAME_PLACE)
        return np.array_equal(self.pbc, other.pbc) and (is_alike or self._may_strain_to(other.cell))

    def _may_strain_to(self, cell: Array) -> bool:
        if not self.has_variable_cell:
            return False
        try:
            Model([1], cell=self.cell, pbc=self.pbc, **self.cell_options).add_batch([[np.zeros(3), *cell]], [0.0])
        except InvalidArgumentError:
            return False
        return True

    def _is_turned_to(self, cell: Array) -> bool:
        """A search answers in the orientation of its model."""
        deformation = np.linalg.lstsq(self.cell, cell, rcond=None)[0]
        twist, least = np.abs(deformation - deformation.T).max() / 2, np.linalg.eigvalsh(deformation)[0]
        return bool(twist > _SLIGHT_TURN or least <= 0)

    def holds_fixed_atoms_at(self, positions: Array | None) -> bool:
        if self.positions is None or positions is None:
            return True
        shifts = positions - self.positions
        moved = (np.abs(shifts * self.fixed) > _SAME_FIXED_PLACE).any(axis=1)
        return not (moved.any() and (np.abs(self.shortest(shifts) * self.fixed)[moved] > _SAME_FIXED_PLACE).any())

    def difference(self, other: System) -> str | None:
        """What keeps observations of one from serving the other, if anything does."""
        if any(value != other.cell_options[name] for name, value in self.cell_options.items() if name != "pressure"):
            return "a cell that may change in other ways"
        if self.fixed.shape != other.fixed.shape or (self.numbers and other.numbers and self.numbers != other.numbers):
            return "other elements"
        if not self.has_lattice_of(other) or (self.has_variable_cell and self._is_turned_to(other.cell)):
            return "another cell or pbc"
        if not np.array_equal(self.fixed, other.fixed):
            return "other constraints"
        return None if self.holds_fixed_atoms_at(other.positions) else "other places of the fixed atoms"


def atoms_of(given: Any, argument: str = "atoms") -> Atoms:
    """The atoms themselves, which ASE's own drivers hand to an optimiser in a wrapper."""
    if isinstance(given, OptimizableAtoms):
        given = given.atoms
    if isinstance(given, Atoms):
        return given
    given = getattr(given, "filterobj", getattr(given, "neb", given))
    if hasattr(given, "images"):
        advice = "pass a band to chemgp.ase.Band"
    elif hasattr(given, "atoms"):
        advice = "only Minimize and Saddle take a filter, and only one of ASE's cell filters"
    else:
        advice = "pass an ase.Atoms"
    raise InvalidArgumentError(f"{argument}: {type(given).__name__} is not supported; {advice}")


def atoms_within(given: Any) -> Atoms:
    """The same, or those of a cell filter."""
    cell_filter = cell_filter_of(given)
    return atoms_of(given if cell_filter is None else cell_filter.atoms)


def check_alike(images: Sequence[Atoms], argument: str = "images", *, may_differ_in_cell: bool = False) -> None:
    first, rule = images[0], f"{argument}: all must have the same atoms in the same order"
    for image in images[1:]:
        if len(image) != len(first):
            raise InvalidArgumentError(f"{rule}, but one has {len(first)} atoms and another {len(image)}")
        for atom in np.flatnonzero(image.numbers != first.numbers)[:1]:
            elements = f"{first.symbols[atom]} in the first and {image.symbols[atom]} in another"
            raise InvalidArgumentError(f"{rule}, but atom {atom} (counted from 0) is {elements}")
        if not (np.array_equal(image.pbc, first.pbc) and (may_differ_in_cell or np.allclose(image.cell, first.cell))):
            raise InvalidArgumentError(f"{rule}, and the same cell unless it may change (variable_cell, --relax-cell)")


def lowest_multiplicity(atoms: Atoms, charge: float) -> int:
    return 1 + round(int(atoms.numbers.sum()) - charge) % 2


def multiplicity_of(atoms: Atoms, parameters: Mapping[str, Any] | None = None) -> int:
    """As the atoms or their calculator's parameters state it; otherwise the lowest that the electrons allow."""
    parameters = getattr(atoms.calc, "parameters", None) if parameters is None else parameters
    given = parameters.items() if isinstance(parameters, Mapping) else []
    stated = atoms.info | {name: value for name, value in given if value is not None}
    for name in "multiplicity", "mult":
        if isinstance(stated.get(name), int | np.integer) and stated[name] > 0:
            return int(stated[name])
    if atoms.pbc.any() or atoms.constraints and fixed_mask(atoms, skip_others=True).any():
        return 1
    charge = stated.get("charge", atoms.get_initial_charges().sum())
    unpaired = round(abs(float(np.sum(atoms.get_initial_magnetic_moments()))))
    return 1 + unpaired if unpaired else lowest_multiplicity(atoms, charge)


def model_for(atoms: Atoms, **options: Option) -> Model:
    """An empty model with the elements, cell and constraints of `atoms`, which may be in a cell filter."""
    freedom = freedom_of(atoms, options)
    return _model_of(atoms_within(atoms), freedom, options)


def _model_of(atoms: Atoms, freedom: CellFreedom, options: Mapping[str, Option]) -> Model:
    if freedom.is_variable and not (atoms.pbc.any() and atoms.cell.rank == 3):
        raise InvalidArgumentError(
            "atoms: a cell that may change needs pbc, and three vectors even if one is in vacuum"
        )
    cell, fixed = atoms.cell.array if atoms.pbc.any() else None, fixed_mask(atoms) | freedom.fixes_atoms
    of_cell = {name: value for name, value in freedom.options.items() if value != FIXED_CELL[name]}
    return Model(atoms.numbers, cell=cell, pbc=atoms.pbc, fixed=fixed, **of_cell, **options)


def emptied(model: Model | None, atoms: Atoms, freedom: CellFreedom = _FIXED) -> Model:
    """An empty model of `atoms` with the options of `model`."""
    is_usable = model is not None and model.n_obs == 0 and not freedom.is_variable
    if model is not None and is_usable and System.of_model(model).difference(System.of(atoms, freedom)) is None:
        return model
    blank = _model_of(atoms, freedom, {})
    for name in MODEL_OPTIONS:
        if model is not None and name not in CELL_OPTIONS and (value := model.get(name)) != blank.get(name):
            blank.set(**{name: value})
    return blank


def with_observations(model: Model, source: Model) -> Model:
    """A copy of `model` that also holds the observations of `source`."""
    model, held = model.copy(), {model.observation(index)[0].tobytes() for index in range(model.n_obs)}
    for x, energy, gradient in map(source.observation, range(source.n_obs)):
        if x.tobytes() not in held:
            is_known = ~np.isnan(gradient)
            energies = None if np.isnan(energy) else [energy]
            model.add_batch([x], energies, *((np.nan_to_num(gradient), is_known) if is_known.any() else ()))
    return model


def check_model(model: Model, atoms: Atoms | None = None, argument: str = "model") -> None:
    """Refuses a model that is not in ASE's units, or not of these atoms."""
    if not isinstance(model, Model):
        raise InvalidArgumentError(f"{argument}: must be a chemgp.Model, not {type(model).__name__}")
    units = model.get("energy_unit"), model.get("length_unit")
    if units != ("ev", "angstrom"):
        raise InvalidArgumentError(f"{argument}: is in {' and '.join(units)}, but ASE works in ev and angstrom")
    if atoms is None:
        return
    numbers = model.get_array("atomic_numbers")
    if model.dimension != 3 * len(atoms) + 9 * model.get("variable_cell") or (
        numbers.size and not np.array_equal(numbers, atoms.numbers)
    ):
        raise InvalidArgumentError(f"{argument}: is of other elements than the atoms, or has them in another order")
