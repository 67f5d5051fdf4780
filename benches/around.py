"""The work around a saddle, at GFN2-xTB: frequencies of each .xyz saddle guess in a folder, or relaxed scans."""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path
from typing import Any

import ase.io
import numpy as np
from ase import Atoms, units
from ase.build import molecule
from ase.constraints import FixInternals
from ase.optimize import BFGS
from scipy.linalg import null_space

from chemgp.ase import Minimize, Saddle, Scan, Vibrations

from .potentials import Counted, calculator_for

# A molecule of ASE's, the atoms of a torsion or a bond, and its steps in degrees or Å.
SCANS = [
    ("CH3CH2OH", (3, 2, 1, 0), 15.0, 12),
    ("trans-butane", (0, 1, 2, 3), 15.0, 12),
    ("CH3COOH", (1, 0, 2, 3), 15.0, 12),
    ("H2O2", (2, 0, 1, 3), 15.0, 12),
    ("CH3CONH2", (0, 1, 3, 5), 15.0, 8),
    ("CH3CH2OH", (1, 2), 0.08, 8),
    ("trans-butane", (1, 2), 0.08, 8),
    ("CH3COOH", (0, 4), 0.08, 8),
    ("H2O2", (0, 1), 0.06, 8),
    ("CH3CONH2", (1, 2), 0.06, 8),
]


def counted(atoms: Atoms) -> Atoms:
    atoms = atoms.copy()
    atoms.calc = Counted(calculator_for(atoms, "xtb"))
    return atoms


def true_frequencies(atoms: Atoms) -> Any:
    """From central differences of 0.003 Å, without rigid motions."""
    probe, roots = counted(atoms), np.repeat(np.sqrt(atoms.get_masses()), 3)
    hessian = np.zeros((roots.size, roots.size))
    for coordinate, row in enumerate(hessian):
        for shift in 3e-3, -3e-3:
            probe.positions = atoms.positions
            probe.positions.flat[coordinate] += shift
            row -= probe.get_forces().ravel() / (2 * shift)
    rigid = [np.ravel(motion) * roots for e in np.eye(3) for motion in ([e] * len(atoms), np.cross(e, atoms.positions))]
    basis = null_space(np.array(rigid), rcond=1e-5) / roots[:, None]
    values = np.linalg.eigvalsh(basis.T @ (hessian + hessian.T) @ basis / 2)
    return np.sign(values) * np.sqrt(abs(values) * units._e / units._amu) * 1e8 / (2 * np.pi * units._c)


def frequencies(paths: list[Path]) -> None:
    print("case,modes,calls,mean_error,largest_error")
    for path in paths:
        atoms = counted(ase.io.read(path))
        saddle = Saddle(atoms, logfile=None)
        if not saddle.run(0.01):
            continue
        before, vibrations = atoms.calc.calls, Vibrations(atoms, model=saddle.model, logfile=None)
        vibrations.run()
        errors = abs(vibrations.frequencies - true_frequencies(atoms))
        print(
            f"{path.stem},{errors.size},{atoms.calc.calls - before},{errors.mean():.1f},{errors.max():.1f}", flush=True
        )


def peer_scan(start: Atoms, indices: tuple[int, ...], values: Any, peer: str) -> tuple[int, Any]:
    """Each point starts from the last, with the far side of the molecule carried along."""
    atoms, energies = counted(start), []
    near, far = indices[len(indices) // 2 - 1 : len(indices) // 2 + 1]
    carried = start.get_all_distances()[far] < start.get_all_distances()[near]
    for value in values:
        atoms.constraints = []
        if len(indices) == 4:
            atoms.set_dihedral(*indices, value, mask=carried)
        else:
            atoms.set_distance(*indices, value, fix=0, indices=np.flatnonzero(carried).tolist())
        if peer == "sella":
            from sella import Constraints, Sella

            held = Constraints(atoms)
            (held.fix_dihedral if len(indices) == 4 else held.fix_bond)(indices)
            Sella(atoms, order=0, internal=True, constraints=held, logfile=None).run(0.01, 300)
        else:
            atoms.constraints = FixInternals(**{"dihedrals_deg" if len(indices) == 4 else "bonds": [[value, indices]]})
            BFGS(atoms, logfile=None).run(0.01, 300)
        energies.append(atoms.get_potential_energy())
    return atoms.calc.calls, np.array(energies)


def scans(peers: list[str]) -> None:
    print("molecule,atoms,points,calls" + "".join(f",{peer}_calls,above_{peer}" for peer in peers))
    for name, indices, step, count in SCANS:
        start = counted(molecule(name))
        Minimize(start, logfile=None).run(0.01)
        first = start.get_dihedral(*indices) if len(indices) == 4 else start.get_distance(*indices)
        values, atoms = first + step * np.arange(count + 1), counted(start)
        scan = Scan(atoms, indices, values, logfile=None)
        row = f"{name},{'-'.join(map(str, indices))},{values.size},{atoms.calc.calls if scan.run(0.01) else np.inf}"
        for peer in peers:
            calls, energies = peer_scan(start, indices, values, peer)
            row += f",{calls},{max(scan.profile[0] - energies):.4f}"
        print(row, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["frequencies", "scans"])
    parser.add_argument("folder", type=Path, nargs="?", default=Path())
    parser.add_argument("--only", default="*", help="a pattern for the files' names")
    parser.add_argument("--peer", action="append", default=[], choices=["bfgs", "sella"])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.job == "scans":
        scans(arguments.peer)
    else:
        frequencies(sorted(arguments.folder.glob(f"{arguments.only}.xyz")))


if __name__ == "__main__":
    main()
