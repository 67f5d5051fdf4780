"""Z-matrices as Gaussian and ORCA write them."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
from ase.io.zmatrix import parse_zmatrix

from ..._library import Array


def is_dummy(label: str) -> bool:
    return re.fullmatch(r"(x|da|-1)\d*", label.lower()) is not None


def references(rows: list[list[str]], row: int) -> list[int]:
    """The rows, counted from 0, from which this one's distance, angle and torsion are measured."""
    labels, words = [each[0].lower() for each in rows], rows[row][1 : 2 * min(row, 3) : 2]
    if unknown := [word for word in words if not word.isdecimal() and labels.count(word.lower()) != 1]:
        raise ValueError(f"row {row + 1} of its Z-matrix refers to {unknown[0]}, which is not one atom")
    return [int(word) - 1 if word.isdecimal() else labels.index(word.lower()) for word in words]


def positions_of(rows: list[list[str]], variables: Mapping[str, float], angle_unit: str = "degrees") -> Array:
    """Of every row, dummy atoms too, in the file's own unit of length."""
    lines = []
    for index, row in enumerate(rows):
        count = min(index, 3)
        if len(row) < 1 + 2 * count or row[7:8] in (["1"], ["-1"]):
            raise ValueError(f"{' '.join(row)!r} must be three coordinates, or a distance, an angle and a torsion")
        pairs = zip(references(rows, index), row[2 : 2 * count + 1 : 2], strict=True)
        lines.append(" ".join(["X", *(f"{other + 1} {value.lower()}" for other, value in pairs)]))
    with np.errstate(all="ignore"):
        positions: Array = parse_zmatrix(lines, angle_units=angle_unit, defs=dict(variables)).positions
    if not np.isfinite(positions).all():
        raise ValueError("its Z-matrix measures a torsion from three atoms in a line")
    return positions
