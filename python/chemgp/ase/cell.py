"""A cell that may change: what ASE's filters ask for, and geometries that end with the three lattice vectors."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from ase import Atoms
from ase.filters import ExpCellFilter, FrechetCellFilter, StrainFilter, UnitCellFilter
from ase.optimize.optimize import OptimizableAtoms
from ase.stress import full_3x3_to_voigt_6_stress

from .._handle import Option
from .._library import Array
from ..errors import InvalidArgumentError

STRAINS = ("strain_xx", "strain_yy", "strain_zz", "strain_yz", "strain_xz", "strain_xy")
CELL_OPTIONS = ("variable_cell", "pressure", "constant_volume", "constant_shape", *STRAINS)
FIXED_CELL: dict[str, Option] = dict(zip(CELL_OPTIONS, (0, 0.0, 0, 0, *[1] * 6), strict=True))


class CellFreedom(NamedTuple):
    options: dict[str, Option] = FIXED_CELL
    """Of the model, all of `CELL_OPTIONS`."""
    fixes_atoms: bool = False
    cell_factor: float | None = None
    """By which a filter divides the virial before `fmax` bounds it, if that is not the number of atoms."""

    @property
    def is_variable(self) -> bool:
        return bool(self.options["variable_cell"])

    @property
    def pressure(self) -> float:
        return float(self.options["pressure"])


def cell_filter_of(given: Any) -> Any:
    """None for anything else. ASE's own drivers hand a filter to an optimiser in a wrapper."""
    if isinstance(given, OptimizableAtoms):
        given = given.atoms
    given = getattr(given, "filterobj", given)
    return given if isinstance(given, UnitCellFilter | StrainFilter) and isinstance(given.atoms, Atoms) else None


def _mask_options(mask: Any) -> dict[str, Option]:
    flags = np.asarray(mask, dtype=float) != 0
    if flags.shape not in ((6,), (3, 3)) or not np.array_equal(flags, flags.T):
        raise InvalidArgumentError("mask: must be six flags in the order xx, yy, zz, yz, xz, xy, or a symmetric 3 x 3")
    return dict(
        zip(STRAINS, map(int, flags if flags.ndim == 1 else full_3x3_to_voigt_6_stress(flags * 1.0)), strict=True)
    )


def freedom_of(given: Any, keywords: dict[str, Any]) -> CellFreedom:
    """From a filter, or from the keywords of an optimiser, out of which it takes its own."""
    stated = {name: keywords.pop(name) for name in (*CELL_OPTIONS, "mask") if name in keywords}
    if (cell_filter := cell_filter_of(given)) is None:
        mask = stated.pop("mask", None)
        return CellFreedom(FIXED_CELL | stated | ({} if mask is None else _mask_options(mask)))
    if stated:
        raise InvalidArgumentError(f"{next(iter(stated))}: the cell filter says how the cell may change; give it there")
    options = FIXED_CELL | {"variable_cell": 1} | _mask_options(cell_filter.mask)
    if isinstance(cell_filter, StrainFilter):
        return CellFreedom(options, fixes_atoms=True, cell_factor=1.0)
    options["pressure"] = float(cell_filter.scalar_pressure)
    options["constant_volume"] = int(cell_filter.constant_volume)
    options["constant_shape"] = int(cell_filter.hydrostatic_strain)
    factor = cell_filter.exp_cell_factor if isinstance(cell_filter, FrechetCellFilter) else cell_filter.cell_factor
    factor = 1.0 if isinstance(cell_filter, ExpCellFilter) else float(factor)
    return CellFreedom(options, cell_factor=None if factor == len(cell_filter.atoms) else factor)


def geometry_of(atoms: Atoms, with_cell: bool) -> Array:
    """A row for each atom, and then one for each lattice vector."""
    return np.vstack([atoms.positions, *[atoms.cell.array] * with_cell])


def place(atoms: Atoms, geometry: Array) -> Atoms:
    """Moves the atoms, and their cell if the geometry has one."""
    rows = geometry.reshape(-1, 3)
    atoms.positions = rows[: len(atoms)]
    if len(rows) > len(atoms):
        atoms.cell = rows[len(atoms) :]
    return atoms


def results_of(atoms: Atoms, energy: float, forces: Array) -> dict[str, Any]:
    """By ASE's names. Three rows after the atoms' forces are minus the stress."""
    results = {"energy": energy, "forces": forces[: len(atoms)]}
    return results | {"stress": full_3x3_to_voigt_6_stress(-forces[-3:])} if len(forces) > len(atoms) else results
