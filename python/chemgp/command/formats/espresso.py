"""The input and output of pw.x. ASE's reader of inputs knows only ibrav=0, and neither reader gives the charge."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping
from typing import Any

import ase.io
import numpy as np
from ase import Atoms
from ase.cell import Cell
from ase.io import espresso
from ase.units import Bohr

from ..._library import Array
from .statements import STARTING_MAGNETISATION, heavy_hydrogens, isotopes_among, set_isotopes

# The rows of pw.x's centred lattices, in halves of the conventional axes.
_CENTRED = {
    2: [[-1, 0, 1], [0, 1, 1], [-1, 1, 0]],
    3: [[1, 1, 1], [-1, 1, 1], [-1, -1, 1]],
    -3: [[-1, 1, 1], [1, -1, 1], [1, 1, -1]],
    7: [[1, -1, 1], [1, 1, 1], [-1, -1, 1]],
    9: [[1, 1, 0], [-1, 1, 0], [0, 0, 2]],
    -9: [[1, -1, 0], [1, 1, 0], [0, 0, 2]],
    91: [[2, 0, 0], [0, 1, -1], [0, 1, 1]],
    10: [[1, 0, 1], [1, 1, 0], [0, 1, 1]],
    11: [[1, 1, 1], [-1, 1, 1], [-1, -1, 1]],
    13: [[1, 0, -1], [0, 2, 0], [1, 0, 1]],
}
_LATTICES = (1, 4, 5, 6, 8, 12, -12, 14, *_CENTRED)


def _lattice(system: Mapping[str, Any], a: float) -> Array:
    if (ibrav := system["ibrav"]) not in _LATTICES:
        raise ValueError(f"has ibrav={ibrav}, which is not read; give the output of pw.x, or use CELL_PARAMETERS")
    if "a" in system:
        cosines = ("cosbc", "cosac", "cosab") if ibrav == 14 else ("cosab", "cosac", "cosbc")
        b, c, *given = system.get("b", 0), system.get("c", 0), *(system.get(name, 0) for name in cosines)
    else:
        b, c, *given = (system.get(f"celldm({at})", 0) * (a if at < 4 else 1) for at in range(2, 7))
    if ibrav == 5:
        x, y, z = np.sqrt(np.array([(1 - given[0]) / 2, (1 - given[0]) / 6, (1 + 2 * given[0]) / 3]))
        return np.array(np.multiply(a, [[x, -y, z], [0, 2 * y, z], [-x, -y, z]]))
    lengths = [a, a if abs(ibrav) < 8 else b, a if abs(ibrav) < 4 else c]
    if not all(lengths):
        raise ValueError(f"lacks a length of the cell that ibrav={ibrav} needs")
    skewed = {4: [0, 0, -0.5], 12: [0, 0, given[0]], 13: [0, 0, given[0]], -12: [0, given[1], 0], 14: given}
    axes = Cell.new([*lengths, *np.degrees(np.arccos(skewed.get(ibrav, [0, 0, 0])))]).array
    return np.array(np.array(_CENTRED.get(ibrav, 2 * np.eye(3))) / 2 @ axes)


def _symbol(label: str) -> str:
    return "H" if heavy_hydrogens([label]) else str(espresso.label_to_symbol(label.capitalize()))


def stated_electrons(text: str) -> dict[str, float]:
    """By an input."""
    found = {
        key: re.search(rf"(?im)^[^!\n]*\b{name} *= *([+-]?[\d.]+(?:e[+-]?\d+)?)", text)
        for key, name in (("charge", "tot_charge"), ("uhf", "tot_magnetization"))
    }
    stated = {key: float(match[1]) for key, match in found.items() if match}
    # A negative magnetisation is pw.x's sign for one that is free, and a fraction is no multiplicity.
    return {key: value for key, value in stated.items() if key == "charge" or (value >= 0 and value.is_integer())}


def read_input(text: str) -> list[Atoms]:
    names = "atomic_species|atomic_positions|cell_parameters"
    text = re.sub(rf"(?im)^ *({names})", lambda card: card[1].upper(), text)
    lists, cards = espresso.read_fortran_namelist(io.StringIO(text))
    system = {name.lower(): value for name, value in lists.get("system", {}).items()}
    if missing := [name for name in ("ibrav", "nat", "ntyp") if name not in system]:
        raise ValueError(f"lacks {missing[0]} in &system")
    if "space_group" in system:
        raise ValueError("lists only the atoms that its space_group repeats; give the output of pw.x")
    a = system["celldm(1)"] * Bohr if "celldm(1)" in system else system.get("a")
    cell = _lattice(system, a or 0) if system["ibrav"] else espresso.get_cell_parameters(cards, alat=a)[0]
    if cell is None:
        raise ValueError("has ibrav=0, but no CELL_PARAMETERS")
    try:
        rows = espresso.get_atomic_positions(cards, system["nat"], cell, a or np.linalg.norm(cell[0]))
        labels, places, flags = zip(*rows, strict=True)
    except (StopIteration, IndexError, TypeError, ValueError):
        raise ValueError(f"must list nat={system['nat']} atoms with three coordinates under ATOMIC_POSITIONS") from None
    listed = len(re.findall(r"(?m)^ *[A-Za-z]\S*(?: +[-+(.\d]\S*){3}", "\n".join(cards)))
    if listed > len(labels) and not re.search("(?i)atomic_(forces|velocities)", text):
        raise ValueError(f"has nat={system['nat']}, but lists {listed} atoms")
    species = {
        label.lower(): (mass, system.get(f"starting_magnetization({at})", 0.0))
        for at, (label, mass, _) in enumerate(espresso.get_atomic_species(cards, system["ntyp"]) or [], 1)
    }
    masses, moments = zip(*(species.get(label.lower(), (0.0, 0.0)) for label in labels), strict=True)
    atoms = Atoms(list(map(_symbol, labels)), places, cell=cell, pbc=True, info=stated_electrons(text))
    atoms.set_initial_magnetic_moments(np.zeros(len(atoms)))
    if any(moments):
        atoms.new_array(STARTING_MAGNETISATION, np.array(moments, dtype=float))
    atoms.set_constraint(espresso.convert_constraint_flags(flags))
    set_isotopes(atoms, heavy_hydrogens(labels) | isotopes_among(atoms, masses))
    return [atoms]


def read_output(text: str) -> list[Atoms]:
    frames: list[Atoms] = ase.io.read(io.StringIO(text), ":", "espresso-out", results_required=False)
    table = re.search(r"atomic species +valence +mass.*\n((?: *\S+ +[\d.]+ +[\d.]+ .*\n)+)", text)
    electrons = re.search(r"number of electrons *= *([\d.]+)(?: *\(up: *([\d.]+), down: *([\d.]+))?", text)
    if not (frames and table and electrons):
        return frames
    species = {row[0]: (float(row[1]), float(row[2])) for row in map(str.split, table[1].splitlines())}
    labels = re.findall(r"(?m)^ *\d+ +(\S+) +tau\(", text)[: len(frames[0])]
    valences, masses = zip(*(species[label] for label in labels), strict=True)
    blocks = re.findall(r"ATOMIC_POSITIONS.*\n((?: *[A-Za-z]\S*(?: +-?\d\S*){3,6} *\n)+)", text)
    flags = [tuple(map(int, line.split()[4:])) or None for line in blocks[-1].splitlines()] if blocks else []
    for frame in frames:
        frame.info = {"charge": round(sum(valences) - float(electrons[1]), 2)}
        if electrons[2] and (unpaired := round(abs(float(electrons[2]) - float(electrons[3])), 2)).is_integer():
            frame.info["uhf"] = unpaired
        frame.set_constraint(espresso.convert_constraint_flags(flags))
        set_isotopes(frame, isotopes_among(frame, masses))
    return frames
