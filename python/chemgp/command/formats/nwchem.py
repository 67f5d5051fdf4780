"""NWChem's output. ASE's reader fails on that of an optimisation."""

from __future__ import annotations

import io
import re

import ase.io
from ase import Atoms

from .electrons import stated_electrons
from .statements import required_element, set_unit

_GEOMETRY = r"Output coordinates in (\S+).*\s+No\. +Tag +Charge.*\n[ -]+\n((?: *\d+(?: +\S+){5} *\n)+)"


def read_output(text: str) -> list[Atoms]:
    frames: list[Atoms] = []
    if "Lattice Parameters" in text:
        frames = ase.io.read(io.StringIO(text), ":", "nwchem-out")
    for unit, block in [] if frames else re.findall(_GEOMETRY, text):
        if unit not in ("angstroms", "a.u."):
            raise ValueError(f"has its coordinates in {unit}, which is not read")
        rows = list(map(str.split, block.splitlines()))
        symbols = [required_element(row[1], index) for index, row in enumerate(rows)]
        frames.append(Atoms(symbols, [list(map(float, row[3:])) for row in rows]))
        set_unit(frames[-1], "bohr" if unit == "a.u." else "angstrom")
    for frame in frames:
        frame.info |= stated_electrons("nwchem-out", text)
    return frames
