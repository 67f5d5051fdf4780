"""An exploration beside eOn's dimer, on eOn's own potentials (this needs pyeonclient).

Each .xyz file in the folder is a minimum, with `potential` and the size of a `push` in its comment line.
"""

from __future__ import annotations

import argparse
import resource
from pathlib import Path
from time import process_time
from typing import Any

import ase.io
import numpy as np
import pyeonclient
from ase import Atoms
from ase.calculators.calculator import Calculator

from chemgp.ase import Exploration, Minimize
from chemgp.ase.system import System

from .potentials import Counted

# In eV: barriers this near are of one kind of process; and the ceiling of a search.
SAME_BARRIER, CEILING = 0.003, 10.0


class EonPotential(Calculator):
    implemented_properties = ["energy", "forces"]

    def __init__(self, name: str) -> None:
        super().__init__()
        self.inner = pyeonclient.make_potential(getattr(pyeonclient.PotType, name), pyeonclient.Parameters())

    def calculate(self, atoms: Atoms, *rest: Any) -> None:
        super().calculate(atoms, *rest)
        places = np.ascontiguousarray(atoms.get_positions(wrap=True))
        energy, forces = self.inner.get_ef(places, atoms.numbers.astype(np.int64), atoms.cell.array)
        self.results = {"energy": energy, "forces": np.array(forces)}


def counted(minimum: Atoms) -> Atoms:
    atoms = minimum.copy()
    atoms.calc = Counted(EonPotential(minimum.info["potential"]))
    return atoms


def is_connected(saddle: Atoms, minimum: Atoms) -> bool:
    """Whether a slow descent from a little way back towards the minimum ends there."""
    system, atoms = System.of(minimum), counted(minimum)
    atoms.positions = saddle.positions + 0.1 * system.shortest(minimum.positions - saddle.positions)
    Minimize(atoms, logfile=None, maxstep=0.15).run(0.01, 200)
    return bool(np.linalg.norm(system.shortest(atoms.positions - minimum.positions), axis=1).max() < 0.15)


def dimer_barriers(minimum: Atoms, pushes: int) -> tuple[int, list[float]]:
    """The calls of the saddle searches alone, and the barriers of those that are connected."""
    settings, random = pyeonclient.Parameters(), np.random.default_rng(0)
    settings.opt_method, settings.opt_convergence_metric = pyeonclient.OptType.LBFGS, "max_atom"
    settings.opt_converged_force = settings.saddle_converged_force = 0.01
    settings.saddle_max_energy = CEILING
    is_free, is_near = ~System.of(minimum).fixed.all(axis=1), minimum.get_all_distances(mic=True) < 3.3
    neighbours = np.where(is_free, is_near.sum(axis=1), len(minimum))
    floor, calls = counted(minimum).get_potential_energy(), 0
    barriers: list[float] = []
    for _ in range(pushes):
        atoms, is_pushed = (
            counted(minimum),
            is_near[random.choice(np.flatnonzero(neighbours == neighbours.min()))] & is_free,
        )
        push = random.normal(0, minimum.info["push"], (len(atoms), 3)) * is_pushed[:, None]
        atoms.positions += push
        potential = pyeonclient.potential_from_ase(atoms.calc)
        start = pyeonclient.from_ase(atoms, potential, settings)
        saddle, status = pyeonclient.min_mode_saddle_search(start, push, floor, settings, potential)
        calls, atoms.positions = calls + atoms.calc.calls, saddle.positions
        if status == pyeonclient.SaddleStatus.GOOD:
            barrier = atoms.get_potential_energy() - floor
            if not any(abs(barrier - known) < SAME_BARRIER for known in barriers) and is_connected(atoms, minimum):
                barriers.append(barrier)
    return calls, sorted(barriers)


def explore(minimum: Atoms, pushes: int, most_calls: int) -> Exploration:
    atoms = counted(minimum)
    exploration = Exploration(atoms, logfile=None, pushes=pushes, push_size=minimum.info["push"], max_energy=CEILING)
    began, calls = process_time(), 0
    for _ in exploration.irun(0.01, most_calls):
        if atoms.calc.calls >= calls + 250:
            own, memory = (
                process_time() - atoms.calc.seconds,
                resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
            )
            print(
                f"  {exploration.search.get('attempts')} pushes: {4 * (own - began):.0f} ms a call, {memory} MB",
                flush=True,
            )
            began, calls = own, atoms.calc.calls
    return exploration


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="*", help="a pattern for the files' names")
    parser.add_argument("--alone", type=int, metavar="PUSHES", help="runs so many pushes, and no dimer")
    arguments = parser.parse_args()
    for path in sorted(arguments.folder.glob(f"{arguments.only}.xyz")):
        minimum = ase.io.read(path)
        calls, theirs = (10**9, []) if arguments.alone else dimer_barriers(minimum, 100)
        exploration = explore(minimum, arguments.alone or 10**6, calls // 15)
        ours = np.array([process.barrier for process in exploration.processes if process.is_connected])
        missed = [round(barrier, 3) for barrier in theirs if not (abs(ours - barrier) < SAME_BARRIER).any()]
        kinds = (np.diff(ours, prepend=-1) > SAME_BARRIER).sum()
        pushes = exploration.search.get("attempts")
        print(f"{path.stem}: {exploration.nsteps} calls, {pushes} pushes, {ours.size} processes, {kinds} barriers")
        if theirs:
            print(
                f"  eOn's dimer: {calls} calls, {len(theirs)} barriers from {theirs[0]:.3f} eV; we miss {missed}",
                flush=True,
            )


if __name__ == "__main__":
    main()
