"""Turbomole's coord file, with the groups that riper and xtb add to it. ASE's reader knows only Bohr and no cell."""

from __future__ import annotations

import re

import numpy as np
from ase import Atoms
from ase.cell import Cell
from ase.constraints import FixAtoms

from ..._library import Array
from .statements import LENGTH_UNITS, element_of, fix, heavy_hydrogens, number, required_element, set_isotopes


def _unit(head: str) -> str:
    return "angstrom" if "ang" in head else "bohr"


def _cell(groups: dict[str, str], periodic: int) -> Array:
    name = "lattice" if "lattice" in groups else "cell"
    head, _, body = groups.get(name, "").partition("\n")
    values, cell = [number(word, "the cell") for word in body.split()], np.zeros((3, 3))
    if name == "lattice" and len(values) in (periodic**2, 3 * periodic):
        cell[:periodic, : len(values) // periodic] = np.reshape(values, (periodic, -1))
    elif name == "cell" and len(values) == periodic * (periodic + 1) // 2:
        lengths, angles = values[:periodic], values[periodic:]
        cell[:periodic] = Cell.new([*lengths, 1, 1][:3] + [90, 90, 90, *angles][-3:]).array[:periodic]
    else:
        raise ValueError(f"has $periodic {periodic}, but no $cell or $lattice for so many directions")
    return cell * LENGTH_UNITS[_unit(head)]


def _listed(text: str) -> list[int]:
    """Atoms such as 1-3,7, counted from 0."""
    ranges = re.findall(r"(\d+)(?: *- *(\d+))?", text)
    return [index for first, last in ranges for index in range(int(first) - 1, min(int(last or first), 10**6))]


def read(text: str) -> list[Atoms]:
    groups = dict(re.findall(r"(?ms)^ *\$(\w+)(.*?)(?=^ *\$|\Z)", re.sub("#.*", "", text.lower())))
    head, *lines = groups.get("coord", "").split("\n")
    if "file" in head:
        raise ValueError(f"has its atoms in {head.partition('=')[2].strip()}; give that file")
    rows = [line.split() for line in lines if line.strip()]
    if short := [row for row in rows if len(row) < 4]:
        raise ValueError(f"{' '.join(short[0])!r} must be three coordinates and an element")
    places = np.reshape([[number(word, "a coordinate") for word in row[:3]] for row in rows], (-1, 3))
    atoms = Atoms([required_element(row[3], index) for index, row in enumerate(rows)])
    periodic = int(number(groups.get("periodic", "0").strip(), "$periodic"))
    if periodic not in (0, 1, 2, 3) or (not periodic and ("frac" in head or groups.keys() & {"cell", "lattice"})):
        raise ValueError("needs $periodic 1, 2 or 3 for its cell")
    atoms.positions = places * LENGTH_UNITS[_unit(head)]
    if periodic:
        atoms.cell, atoms.pbc[:periodic] = _cell(groups, periodic), True
    if "frac" in head:
        atoms.positions[:, :periodic] = (places[:, :periodic] @ atoms.cell[:periodic])[:, :periodic]
    else:
        atoms.info["length_unit"] = _unit(head)
    atoms.set_constraint(FixAtoms(mask=[row[4:] in (["f"], ["xyz"]) for row in rows]))
    for index, row in enumerate(rows):
        if re.fullmatch("[xyz]{1,2}", "".join(row[4:])):
            fix(atoms, [index], row[4])
    fix(atoms, _listed(" ".join(re.findall(r"atoms *[:=](.*)", groups.get("fix", "")))))
    elements = " ".join(re.findall(r"elements *[:=](.*)", groups.get("fix", "")))
    named = set(map(element_of, re.findall(r"\w+", elements)))
    fix(atoms, [index for index, symbol in enumerate(atoms.symbols) if symbol in named])
    if "constrain" in groups or re.search(r"(?m)^ *\d+ +f\b", groups.get("intdef", "")):
        atoms.info["unread"] = "$constrain" if "constrain" in groups else "$intdef"
    substituted = re.findall(r"(?m)^ *(\d+) +([\d.]+)", groups.get("isosub", ""))
    set_isotopes(atoms, heavy_hydrogens(row[3] for row in rows) | {int(at) - 1: float(m) for at, m in substituted})
    stated = dict(re.findall(r"(charge|unpaired) *= *(\S+)", groups.get("eht", "")))
    for key, name, group in ("charge", "charge", "chrg"), ("uhf", "unpaired", "spin"):
        if values := {number(word, name) for word in (stated.get(name), *groups.get(group, "").split()[:1]) if word}:
            if len(values) > 1:
                raise ValueError(f"${group} contradicts $eht")
            atoms.info[key] = values.pop()
    return [atoms]
