"""The charge and spin in the inputs and outputs of codes whose atoms ASE reads well enough, or that are clients."""

from __future__ import annotations

import re

from . import espresso
from .statements import SPIN_STATES

_WHOLE = r" *([+-]?\d+)\b"
_NWCHEM = {
    "charge": r"(?:^|;) *charge +([+-]?[\d.]+)",
    "multiplicity": rf"\bmult +{_WHOLE}",
    "uhf": rf"\bnopen +{_WHOLE}",
}
_PATTERNS = {
    "nwchem-in": _NWCHEM,
    "nwchem-out": {
        "charge": r"^ *charge +[:=] +([+-]?[\d.]+)",
        "multiplicity": rf"^ *Spin multiplicity:{_WHOLE}",
        "uhf": rf"^ *open shells +={_WHOLE}",
    },
    "mopac": {"charge": r"\bcharge *= *([+-]?\d+)"},
    "gamess-us-out": {"charge": rf"CHARGE OF MOLECULE +={_WHOLE}", "multiplicity": rf"SPIN MULTIPLICITY +={_WHOLE}"},
    "cp2k-restart": {"charge": rf"^ *charge +{_WHOLE} *$", "multiplicity": r"^ *multip(?:licity)? +([1-9]\d*)\b"},
}


def _own_keywords(section: str, text: str) -> str:
    """The lines of CP2K's first such section, without those of the sections within it."""
    depth, lines = 0, []
    for line in map(str.strip, text.lower().split("\n")):
        if depth or line.split()[:1] == [f"&{section}"]:
            depth += -1 if line.startswith("&end") else line.startswith("&")
            lines += [line] * (depth == 1)
            if not depth:
                break
    return "\n".join(lines)


def stated_electrons(kind: str, text: str) -> dict[str, float]:
    """`kind` is ASE's name for the format."""
    if kind == "espresso-in":
        return espresso.stated_electrons(text)
    if kind in ("nwchem-in", "cp2k-restart"):
        text = re.sub("[#!].*", "", text)
    if kind == "cp2k-restart":
        text = _own_keywords("dft", text)
    found = {key: re.findall(pattern, text, re.I | re.M) for key, pattern in _PATTERNS.get(kind, {}).items()}
    stated = {key: float(values[-1]) for key, values in found.items() if values}
    if kind == "mopac" and (spin := re.search(r"(?i)\bms *= *([\d.]+)", text)):
        stated["uhf"] = 2 * float(spin[1])
    named = {"nwchem-in": r"(?im)(?:^|;) *({}) *(?:$|;)", "mopac": r"(?i)\b({})\b"}.get(kind)
    if named and (word := re.search(named.format("|".join(SPIN_STATES)), text)):
        stated.setdefault("multiplicity", SPIN_STATES.index(word[1].lower()) + 1)
    return stated
