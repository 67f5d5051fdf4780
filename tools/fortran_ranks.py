"""Expands each procedure of the Fortran templates into those for every rank and kind that it takes.

An argument `x(..)` gives a copy per rank: flang 19 cannot compile assumed rank, and neither can the older compilers
on clusters. A scalar `real(any)` gives a wrapper that takes it in single precision.
"""

from __future__ import annotations

import itertools
import re
import textwrap
from pathlib import Path

TEMPLATES = ("handles", "models", "searches", "proxies", "thermo", "chemgp")
RANKS = (1, 2, 3)
PROCEDURE = re.compile(
    r"^  (?:\w[^\n]* )?(subroutine|function) (\w+)\(([^)]*)\).*?^  end (?:subroutine|function)\n", re.M | re.S
)
ANY_KIND = re.compile(r"real\(any\), intent\(in\)(?:, optional)? :: (\w+)")


def any_rank_names(source: str) -> set[str]:
    return {found[2] for found in PROCEDURE.finditer(source) if "(..)" in found[0]}


def by_rank(name: str, text: str, helpers: set[str]) -> dict[str, str]:
    """Inside a copy, a call of an expanded helper goes to the helper of the same rank."""
    if "(..)" not in text:
        return {name: text}
    renamed = re.compile(rf"\b({'|'.join(sorted(helpers | {name}))})\b")
    return {
        f"{name}_{rank}": renamed.sub(rf"\1_{rank}", text).replace("(..)", f"({', '.join(':' * rank)})")
        for rank in RANKS
    }


def wrapper(text: str, name: str, singles: tuple[str, ...]) -> str:
    original = PROCEDURE.match(text)
    assert original
    kind, wrapped, listed = original.groups()
    arguments = re.findall(r"\w+", listed)
    heading = text[: text.index("\n", original.end(3)) + 1]
    result = re.findall(r"result\((\w+)\)", heading)
    declared = [
        line for line in text.splitlines(True) if re.search(rf"intent\(| :: ({'|'.join(result)})$", line.rstrip())
    ]
    declarations = ANY_KIND.sub(
        lambda scalar: f"real(single), intent(in) :: {scalar[1]}" if scalar[1] in singles else scalar[0],
        "".join(declared),
    )
    passed = ", ".join(f"real({each},c_double)" if each in singles else each for each in arguments)
    call = f"{result[0]} = {wrapped}({passed})" if result else f"call {wrapped}({passed})"
    body = " &\n      ".join(textwrap.wrap(call, 110))
    return f"{heading.replace(wrapped, name, 1)}{declarations}    {body}\n  end {kind}\n"


def by_kind(name: str, text: str) -> dict[str, str]:
    scalars = ANY_KIND.findall(text)
    if not scalars:
        return {name: text}
    double = text.replace(f" {name}(", f" {name}_double(", 1)
    copies = {f"{name}_double": double}
    for count in range(len(scalars)):
        for singles in itertools.combinations(scalars, count + 1):
            specific = f"{name}_single_{len(copies)}"
            copies[specific] = wrapper(double, specific, singles)
    return {each: copy.replace("real(any)", "real(c_double)") for each, copy in copies.items()}


def as_recursive(text: str) -> str:
    """A potential may run a search of its own, and so enter any procedure again."""
    return f"  recursive {text.lstrip()}"


def expanded(source: str, helpers: set[str]) -> str:
    specifics: dict[str, list[str]] = {}

    def copies(found: re.Match[str]) -> str:
        ranked = by_rank(found[2], found[0], helpers)
        made = {each: copy for name, text in ranked.items() for each, copy in by_kind(name, text).items()}
        specifics[found[2]] = list(made)
        return "\n".join(map(as_recursive, made.values()))

    def listing(found: re.Match[str]) -> str:
        names = [each for name in found[2].split(", ") for each in specifics.get(name, [name])]
        return "\n".join(found[1] + line.rstrip(",") for line in textwrap.wrap(", ".join(names), 100))

    def binding(name: str) -> str:
        if specifics.get(name, [name]) == [name]:
            return f"    procedure :: {name}"
        return "\n".join(
            f"    procedure, private :: {each}\n    generic :: {name} => {each}" for each in specifics[name]
        )

    source = PROCEDURE.sub(copies, source)
    source = re.sub(r"^(  public :: |    module procedure )(.*)$", listing, source, flags=re.M)
    return re.sub(r"^    procedure :: (.*)$", lambda m: "\n".join(map(binding, m[1].split(", "))), source, flags=re.M)


def expanded_templates(folder: Path) -> str:
    sources = [(folder / f"{name}.f90.in").read_text() for name in TEMPLATES]
    return "\n".join(expanded(source, helpers=any_rank_names(sources[0])) for source in sources)
