"""From ASE's atoms to the library's terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from ase import Atoms
from ase.geometry import find_mic
from ase.optimize.optimize import OptimizableAtoms

from .._handle import Option
from .._library import Array
from ..errors import InvalidArgumentError
from ..model import Model
from .constraints import Mask, fixed_mask

__all__ = ["System", "atoms_of", "check_model", "emptied", "fixed_mask", "model_for"]

# In Å. Cells and geometries pass through text files, and a band's images may disagree on their fixed atoms.
SAME_PLACE = 1e-6
_SAME_FIXED_PLACE = 1e-3

# Each comes after those that decide its default.
MODEL_OPTIONS = (
    *("kernel", "features", "profile", "prior", "pair_terms", "prior_offset", "cutoff", "length_scale", "anisotropic"),
    *("signal_variance", "noise", "gradient_noise", "train_noise", "train_iterations", "fps_history", "fps_metric"),
    *("max_gp_points", "solver", "rff_features", "seed", "threads", "memory_limit_mb", "cg_tolerance"),
    *("cg_max_iterations", "preconditioner", "preconditioner_rank", "probes", "variance", "interpolation"),
    *("skip_rank", "tail", "angle_terms", "angle_stiffness", "angle_variance", "shared_angle_variance"),
    *("torsion_variance", "angle_reach", "well_depth"),
)


@dataclass(frozen=True, eq=False)
class System:
    """What a model knows of its atoms. A model of plain coordinates has no `numbers`, and an empty one no places."""

    numbers: tuple[int, ...]
    cell: Array
    pbc: Mask
    fixed: Mask
    positions: Array | None

    @classmethod
    def of(cls, atoms: Atoms, *, skip_others: bool = False) -> System:
        fixed = fixed_mask(atoms, skip_others=skip_others)
        return cls(
            tuple(atoms.numbers.tolist()), atoms.cell.array.copy(), atoms.pbc.copy(), fixed, atoms.get_positions()
        )

    @classmethod
    def of_model(cls, model: Model) -> System:
        fixed, positions = model.get_array("fixed").reshape(-1, 3) != 0, None
        if model.n_obs:
            first, last = (model.observation(index)[0].reshape(-1, 3) for index in (0, model.n_obs - 1))
            # A model that was taught several places of its fixed atoms is tied to none.
            positions = first if np.allclose(first[fixed], last[fixed], rtol=0, atol=_SAME_FIXED_PLACE) else None
        numbers = tuple(int(number) for number in model.get_array("atomic_numbers"))
        return cls(numbers, model.get_array("cell").reshape(3, 3), model.get_array("periodic") != 0, fixed, positions)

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
        return is_alike and np.array_equal(self.pbc, other.pbc)

    def holds_fixed_atoms_at(self, positions: Array | None) -> bool:
        if self.positions is None or positions is None:
            return True
        shifts = positions - self.positions
        moved = (np.abs(shifts * self.fixed) > _SAME_FIXED_PLACE).any(axis=1)
        return not (moved.any() and (np.abs(self.shortest(shifts) * self.fixed)[moved] > _SAME_FIXED_PLACE).any())

    def difference(self, other: System) -> str | None:
        """What keeps observations of one from serving the other, if anything does."""
        if self.fixed.shape != other.fixed.shape or (self.numbers and other.numbers and self.numbers != other.numbers):
            return "other elements"
        if not self.has_lattice_of(other):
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
        advice = "the cell cannot be relaxed, nor a filter applied; pass the atoms, or use one of ASE's optimisers"
    else:
        advice = "pass an ase.Atoms"
    raise InvalidArgumentError(f"{argument}: {type(given).__name__} is not supported; {advice}")


def check_alike(images: Sequence[Atoms], argument: str = "images") -> None:
    first, rule = images[0], f"{argument}: all must have the same atoms in the same order"
    for image in images[1:]:
        if len(image) != len(first):
            raise InvalidArgumentError(f"{rule}, but one has {len(first)} atoms and another {len(image)}")
        for atom in np.flatnonzero(image.numbers != first.numbers)[:1]:
            elements = f"{first.symbols[atom]} in the first and {image.symbols[atom]} in another"
            raise InvalidArgumentError(f"{rule}, but atom {atom} (counted from 0) is {elements}")
        if not (np.array_equal(image.pbc, first.pbc) and np.allclose(image.cell, first.cell)):
            raise InvalidArgumentError(f"{rule}, and the same cell")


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
    unpaired = round(abs(np.sum(atoms.get_initial_magnetic_moments())))
    return 1 + int(unpaired or (atoms.numbers.sum() - round(charge)) % 2)


def model_for(atoms: Atoms, **options: Option) -> Model:
    """An empty model with the elements, cell and constraints of `atoms`."""
    atoms = atoms_of(atoms)
    cell = atoms.cell.array if atoms.pbc.any() else None
    return Model(atoms.numbers, cell=cell, pbc=atoms.pbc, fixed=fixed_mask(atoms), **options)


def emptied(model: Model | None, atoms: Atoms) -> Model:
    """An empty model of `atoms` with the options of `model`."""
    if model is None:
        return model_for(atoms)
    if model.n_obs == 0 and System.of_model(model).difference(System.of(atoms)) is None:
        return model
    blank = model_for(atoms)
    for name in MODEL_OPTIONS:
        if (value := model.get(name)) != blank.get(name):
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
    if model.dimension != 3 * len(atoms) or (numbers.size and not np.array_equal(numbers, atoms.numbers)):
        raise InvalidArgumentError(f"{argument}: is of other elements than the atoms, or has them in another order")
