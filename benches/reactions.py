"""Finds known reactions from each kind of input, and checks the result on the true potential, GFN2-xTB.

Each file of the folder holds a reactant, a saddle and a product. `whole` runs the whole job from the two ends, `bonds`
a saddle search from the reactant and its changing bonds, and `near` and `hinted` one from the saddle shaken by 0.1 Å,
without those bonds and with them. A saddle counts if it is the known one, or of first order, between the same bonds
and at most 0.3 eV higher; from a guess, within 0.1 eV.
"""

from __future__ import annotations

import argparse
import zlib
from pathlib import Path
from typing import Any

import ase.io
import numpy as np
from ase import Atoms
from ase.data import covalent_radii
from ase.optimize import BFGS
from ase.vibrations import VibrationsData
from tblite.ase import TBLite

from chemgp.ase import Reaction, Saddle

# In 1/cm: stiffer modes must be right within this, and a fainter imaginary one does not count.
STIFF, ERROR, FAINT = 200, 20, 50
STEP = 0.004


def computed(atoms: Atoms) -> Atoms:
    copy = Atoms(atoms.numbers, atoms.positions)
    copy.calc = TBLite(verbosity=0, accuracy=0.1)
    return copy


def bonds(atoms: Atoms) -> set[tuple[int, int]]:
    radii = covalent_radii[atoms.numbers]
    lengths = 1.25 * np.maximum(radii + radii[:, None], 0.74)
    return {(int(i), int(j)) for i, j in np.argwhere(np.triu(atoms.get_all_distances() < lengths, 1))}


def species(atoms: Atoms) -> list[str]:
    """Each atom's element with those of its neighbours, which does not depend on their numbering."""
    pairs = bonds(atoms)
    partners = [[atoms.symbols[sum(pair) - atom] for pair in pairs if atom in pair] for atom in range(len(atoms))]
    return sorted(f"{symbol}:{sorted(own)}" for symbol, own in zip(atoms.symbols, partners, strict=True))


def vibrations(atoms: Atoms) -> tuple[Any, Any]:
    """By central differences; imaginary frequencies are negative."""
    probe, rows = computed(atoms), []
    for shift in STEP * np.eye(3 * len(atoms)).reshape(-1, len(atoms), 3):
        probe.positions = atoms.positions - shift
        behind = probe.get_forces()
        probe.positions = atoms.positions + shift
        rows.append((behind - probe.get_forces()).ravel() / (2 * STEP))
    data = VibrationsData.from_2d(computed(atoms), (np.array(rows) + np.array(rows).T) / 2)
    return data.get_frequencies().real - data.get_frequencies().imag, data.get_modes()


def is_the_reaction(saddle: Atoms, case: list[Atoms], allowed: float) -> bool:
    above = computed(saddle).get_potential_energy() - computed(case[1]).get_potential_energy()
    if abs(above) < 0.01 or not above < allowed:
        return bool(abs(above) < 0.01)
    frequencies, modes = vibrations(saddle)
    sides = [computed(saddle) for _ in range(2)]
    for side, sign in zip(sides, (-1, 1), strict=True):
        side.positions += sign * 0.1 * modes[0] / np.linalg.norm(modes[0])
        BFGS(side, logfile=None, maxstep=0.05).run(0.03, 150)
    return (frequencies < -FAINT).sum() == 1 and sorted(map(species, sides)) == sorted(map(species, case[::2]))


def whole(case: list[Atoms]) -> tuple[bool, int]:
    job = Reaction([computed(case[0]), case[2]], logfile=None)
    if not job.run(steps=600):
        return False, job.search.calls
    is_right = [species(job.reactant), species(job.product)] == list(map(species, case[::2]))
    for name in "reactant", "saddle", "product":
        true, ours = vibrations(getattr(job, name))[0], job.results[name].get("frequencies")
        stiff = true[true > STIFF]
        is_right &= (true < -FAINT).sum() == (name == "saddle")
        is_right &= not ours or np.abs(ours[-len(stiff) :] - stiff).max() < ERROR
    return is_right and job.search.energy < computed(case[1]).get_potential_energy() + 0.3, job.search.calls


def saddle(job: str, case: list[Atoms], seed: int) -> tuple[bool, int]:
    before, after = bonds(case[0]), bonds(case[2])
    change: Any = {} if job == "near" else {"forming": sorted(after - before), "breaking": sorted(before - after)}
    atoms = computed(case[0] if job == "bonds" else case[1])
    atoms.rattle(0.0 if job == "bonds" else 0.1, seed=seed)
    search = (Saddle.from_reactant if job == "bonds" else Saddle)(atoms, logfile=None, **change)
    return search.run(0.01, 400) and is_the_reaction(atoms, case, 0.3 if job == "bonds" else 0.1), search.search.calls


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["whole", "bonds", "near", "hinted"])
    parser.add_argument("folder", type=Path)
    arguments, counts = parser.parse_args(), []
    print("case,verdict,calls")
    for path in sorted(arguments.folder.glob("*.xyz")):
        case, seed = list(ase.io.iread(path)), zlib.crc32(path.stem.encode())
        is_right, calls = whole(case) if arguments.job == "whole" else saddle(arguments.job, case, seed)
        print(f"{path.stem},{'ok' if is_right else 'missed'},{calls}", flush=True)
        counts.append(calls if is_right else np.inf)
    print(f"{np.isfinite(counts).sum()} of {len(counts)}, median {np.median(counts):g} calls")


if __name__ == "__main__":
    main()
