"""Crystallographic information files."""

from __future__ import annotations

import io

from ase import Atoms
from ase.geometry import find_mic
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
        frames.append(atoms := block.get_atoms())
        # ASE keeps the first of the atoms that share a site.
        for site in block.get_unsymmetrized_structure() if atoms.pbc.all() else []:
            there = atoms[int(find_mic(atoms.positions - site.position, atoms.cell)[1].argmin())]
            if there.symbol != site.symbol:
                raise ValueError(f"has {there.symbol} and {site.symbol} on one site, as with a partial occupancy")
    return frames
