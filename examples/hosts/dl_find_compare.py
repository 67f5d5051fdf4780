"""Counts the real DL-FIND's true calls with and without the proxy, and checks both results on the true potential.

`dl_find_compare.py` prints the table; `dl_find_compare.py CASE alone|proxy` shows one run with DL-FIND's output.
"""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Callable

import numpy as np
from ase import Atoms
from ase.build import add_adsorbate, fcc100, molecule
from ase.calculators.emt import EMT
from ase.constraints import FixAtoms
from ase.units import Bohr, Hartree
from numpy.typing import NDArray
from tblite.ase import TBLite

from examples.hosts.dl_find_proxy import Array, Potential, behind_proxy, frozen_atoms, optimise, true_potential

TOLERANCE = 4.5e-4  # DL-FIND's default, in Hartree/Bohr
SAME_ENERGY = 0.001  # eV
NEGATIVE_CURVATURE = -0.05  # eV/Å², beyond what the remaining force gives a rotation


def by_xtb(atoms: Atoms, rattle: float) -> Atoms:
    atoms.rattle(rattle, seed=1)
    atoms.calc = TBLite(accuracy=0.01, verbosity=0)
    return atoms


def gold_on_aluminium(shift: float) -> Atoms:
    atoms = fcc100("Al", (2, 2, 3), vacuum=7.0)
    add_adsorbate(atoms, "Au", 1.9, "hollow")
    atoms.positions[-1, 0] += shift
    atoms.set_constraint(FixAtoms(mask=atoms.get_tags() > 1))
    atoms.rattle(0.02, seed=1)
    atoms.calc = EMT()
    return atoms


def last_atom_along(atoms: Atoms, vector: tuple[float, float, float]) -> tuple[Atoms, Array]:
    direction = np.zeros((len(atoms), 3))
    direction[-1] = vector
    return atoms, direction


HCN = Atoms("CNH", [(0, 0, 0), (1.18, 0, 0), (0.35, 1.1, 0)])
H2CO = Atoms("COHH", [(0, 0, 0), (1.3, 0, 0), (-0.5, -0.98, 0), (0.75, 1.0, 0)])
NH3 = Atoms("H3N", [(1, 0, 0), (-0.5, 0.87, 0), (-0.5, -0.87, 0), (0, 0, 0.15)])
CASES: dict[str, Callable[[], tuple[Atoms, Array | None]]] = {
    "ethanol": lambda: (by_xtb(molecule("CH3CH2OH"), 0.05), None),
    "acetamide": lambda: (by_xtb(molecule("CH3CONH2"), 0.05), None),
    "adatom": lambda: (gold_on_aluminium(0.4), None),
    "hcn_shift": lambda: last_atom_along(by_xtb(HCN.copy(), 0.02), (1, 0, 0)),
    "h2co_shift": lambda: last_atom_along(by_xtb(H2CO.copy(), 0.02), (1, 0, 0)),
    "nh3_flip": lambda: last_atom_along(by_xtb(NH3.copy(), 0.02), (0, 0, 1)),
    "adatom_hop": lambda: last_atom_along(gold_on_aluminium(1.0), (1, 0, 0)),
}


def negative_modes(truth: Potential, coords: Array, is_free: NDArray[np.bool_]) -> int:
    steps = 0.005 * np.eye(coords.size)[is_free].reshape(-1, *coords.shape)
    hessian = np.array([(truth(coords + step)[1] - truth(coords - step)[1]).ravel()[is_free] / 0.01 for step in steps])
    return int((np.linalg.eigvalsh(hessian + hessian.T) / 2 * Hartree / Bohr**2 < NEGATIVE_CURVATURE).sum())


def run_here(case: str, way: str) -> None:
    atoms, direction = CASES[case]()
    truth, calls = true_potential(atoms), 0

    def counted(coords: Array) -> tuple[float, Array]:
        nonlocal calls
        calls += 1
        return truth(coords)

    potential = {"alone": counted, "proxy": behind_proxy(counted, atoms, TOLERANCE)}[way]
    optimise(atoms, potential, direction, tolerance=TOLERANCE, maxcycle=500)
    coords, is_free = atoms.positions / Bohr, np.repeat(~frozen_atoms(atoms), 3)
    energy, gradient = truth(coords)
    result = {
        "calls": calls,
        "energy": energy * Hartree,
        "largest": np.abs(gradient).max(),
        "rms": np.sqrt(np.mean(gradient.ravel()[is_free] ** 2)),
        "is_right_order": negative_modes(truth, coords, is_free) == int(direction is not None),
    }
    print("result", json.dumps(result), flush=True)


def run_apart(case: str, way: str) -> dict[str, float]:
    """DL-FIND keeps global state and reports only by printing, so each run has its own process."""
    output = subprocess.run([sys.executable, __file__, case, way], stdout=subprocess.PIPE, text=True, check=True).stdout
    result: dict[str, float] = json.loads(next(line[7:] for line in output.splitlines() if line.startswith("result ")))
    result["passes"] = (
        "Optimisation converged" in output
        and result["largest"] < TOLERANCE
        and result["rms"] < TOLERANCE / 1.5
        and result["is_right_order"]
    )
    return result


def main() -> None:
    print(f"{'case':12}{'alone':>6}{'proxy':>6}  energy gap, eV  true gradient alone, proxy")
    failed = []
    for case in CASES:
        alone, proxy = run_apart(case, "alone"), run_apart(case, "proxy")
        gap = abs(proxy["energy"] - alone["energy"])
        counts = f"{alone['calls']:6}{proxy['calls']:6}"
        print(f"{case:12}{counts}{gap:16.1e}{alone['largest']:21.1e}{proxy['largest']:8.1e}", flush=True)
        if not (alone["passes"] and proxy["passes"] and gap < SAME_ENERGY):
            failed.append(f"{case}: alone {alone}, with the proxy {proxy}")
    sys.exit("\n".join(failed) or None)


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    elif len(sys.argv) == 3 and sys.argv[1] in CASES and sys.argv[2] in ("alone", "proxy"):
        run_here(*sys.argv[1:])
    else:
        sys.exit(f"usage: dl_find_compare.py [{'|'.join(CASES)} alone|proxy]")
