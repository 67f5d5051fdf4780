"""Runs the real DL-FIND on ASE atoms, with or without the proxy in its gradient routine. Needs libdlfind."""

from __future__ import annotations

import os
import traceback
from collections.abc import Callable
from typing import Any

import libdlfind.callback  # type: ignore[import-not-found]
import numpy as np
from ase import Atoms
from ase.units import Bohr, Hartree
from numpy.typing import NDArray

from chemgp import Model, Proxy

Array = NDArray[np.float64]
Potential = Callable[[Array], tuple[float, Array]]
"""From coordinates to the energy and its gradient, in atomic units."""

DIMER = 210


def frozen_atoms(atoms: Atoms) -> NDArray[np.bool_]:
    return np.isin(range(len(atoms)), [index for constraint in atoms.constraints for index in constraint.index])


def true_potential(atoms: Atoms) -> Potential:
    def evaluate(coords: Array) -> tuple[float, Array]:
        atoms.positions = coords * Bohr
        return atoms.get_potential_energy() / Hartree, -atoms.get_forces() * Bohr / Hartree

    return evaluate


def behind_proxy(truth: Potential, atoms: Atoms, tolerance: float) -> Potential:
    model = Model(atoms.numbers, fixed=frozen_atoms(atoms), length_unit="bohr", energy_unit="hartree")
    if atoms.pbc.any():
        model.set_cell(atoms.cell.array / Bohr, atoms.pbc)
    proxy = Proxy(model, tolerance=tolerance, norm="max_component")

    def evaluate(coords: Array) -> tuple[float, Array]:
        if answer := proxy.ask(coords):
            return answer.energy, answer.gradient
        energy, gradient = truth(coords)
        proxy.tell(coords, energy, gradient)
        return energy, gradient

    return evaluate


def optimise(atoms: Atoms, potential: Potential, direction: Array | None = None, **parameters: Any) -> None:
    """Moves the atoms to DL-FIND's last geometry: by L-BFGS to a minimum, or along `direction` by its dimer.

    Only DL-FIND's output tells whether it converged, and a failure ends the process.
    """
    start, last = atoms.positions / Bohr, atoms.positions / Bohr

    def get_gradient(coords: Array, *_: int) -> tuple[float, Array]:
        last[:] = coords
        try:
            return potential(coords.copy())
        except Exception:
            # ctypes would drop the exception, and DL-FIND go on with a stale gradient.
            traceback.print_exc()
            os._exit(1)

    # Its integer array holds a flag to freeze each atom, the elements, and a region for each atom.
    spec = np.concatenate([-frozen_atoms(atoms).astype(int), atoms.numbers, np.ones(len(atoms))])
    if direction is not None:
        parameters = {"icoord": DIMER, "nframe": 1, "coords2": start + direction, **parameters}
    libdlfind.dl_find(
        nvarin=start.size,
        nvarin2=0 if direction is None else start.size,
        nspec=len(spec),
        dlf_get_gradient=libdlfind.callback.dlf_get_gradient_wrapper(get_gradient),
        dlf_get_params=libdlfind.callback.make_dlf_get_params(
            coords=start, spec=spec, nz=len(atoms), tatoms=1, printl=2, printf=0, **parameters
        ),
        dlf_error=lambda: os._exit(1),
    )
    atoms.positions = last * Bohr
