"""Crystallographic information files."""

from __future__ import annotations

import io

from ase import Atoms
from ase.io.cif import parse_cif

_FULL = 0.99


def read(text: str) -> list[Atoms]:
    frames = []
    for block in parse_cif(io.BytesIO(text.encode("latin-1", "replace"))):
        if not block.has_structure():
            continue
        occupancies = block.get("_atom_site_occupancy", [])
        for label, share in zip(block.get("_atom_site_label", block.get_symbols()), occupancies, strict=False):
            if isinstance(share, int | float) and share < _FULL:
                raise ValueError(
                    f"site {label} has a partial occupancy of {share:g}, which no one geometry can have; "
                    "make a supercell with whole atoms on such sites"
                )
        frames.append(block.get_atoms())
    return frames
