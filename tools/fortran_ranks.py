"""Expands each Fortran procedure with an assumed-rank argument, `x(..)`, into one per rank.

flang 19 cannot compile assumed rank, and neither can the older compilers on clusters.
"""

from __future__ import annotations

import re
from pathlib import Path

TEMPLATES = ("handles", "models", "searches", "proxies", "thermo", "chemgp")
RANKS = (1, 2, 3)
PROCEDURE = re.compile(
    r"^  (?:\w[^\n]* )?(?:subroutine|function) (\w+)\(.*?^  end (?:subroutine|function)\n", re.M | re.S
)


def any_rank_names(source: str) -> set[str]:
    return {found[1] for found in PROCEDURE.finditer(source) if "(..)" in found[0]}


def specifics(name: str) -> str:
    return ", ".join(f"{name}_{rank}" for rank in RANKS)


def expanded(source: str, helpers: set[str]) -> str:
    """Inside a copy, a call of an expanded helper goes to the helper of the same rank."""
    names = any_rank_names(source)

    def copies(found: re.Match[str]) -> str:
        if found[1] not in names:
            return found[0]
        renamed = re.compile(rf"\b({'|'.join(sorted(helpers | {found[1]}))})\b")
        return "\n".join(
            renamed.sub(rf"\1_{rank}", found[0]).replace("(..)", f"({', '.join(':' * rank)})") for rank in RANKS
        )

    def exports(found: re.Match[str]) -> str:
        return "  public :: " + ", ".join(specifics(name) if name in names else name for name in found[1].split(", "))

    def bindings(found: re.Match[str]) -> str:
        return "\n".join(
            f"    procedure, private :: {specifics(name)}\n    generic :: {name} => {specifics(name)}"
            if name in names
            else f"    procedure :: {name}"
            for name in found[1].split(", ")
        )

    source = re.sub(r"^  public :: (.*)$", exports, PROCEDURE.sub(copies, source), flags=re.M)
    return re.sub(r"^    procedure :: (.*)$", bindings, source, flags=re.M)


def expanded_templates(folder: Path) -> str:
    sources = [(folder / f"{name}.f90.in").read_text() for name in TEMPLATES]
    return "\n".join(expanded(source, helpers=any_rank_names(sources[0])) for source in sources)
