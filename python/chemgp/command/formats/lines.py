"""The lines of a typed file, which can name themselves in a refusal."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..text import is_number
from .statements import element_of


class Line(NamedTuple):
    number: int
    words: list[str]

    def __str__(self) -> str:
        return " ".join(self.words)

    def wrong(self, cause: str) -> ValueError:
        hint = "; write decimals with a point, and spaces between numbers" if re.search(r"\d[,;]", str(self)) else ""
        return ValueError(f"line {self.number}: {cause}, but has {str(self)[:60]!r}{hint}")

    def has_numbers(self, count: int, start: int = 0) -> bool:
        return sum(map(is_number, self.words[start : start + count])) == count

    def with_numbers(self, count: int, meaning: str) -> Line:
        if not self.has_numbers(count):
            raise self.wrong(f"must have {meaning}")
        return self


def lines_of(text: str) -> list[Line]:
    return [Line(number, line.split()) for number, line in enumerate(text.split("\n"), 1)]


def next_line(lines: Iterator[Line], what: str) -> Line:
    if (line := next(lines, None)) is None:
        raise ValueError(f"ends before {what}")
    return line


def symbol_of(word: str, line: Line) -> str:
    if (element := element_of(word)) is None:
        raise line.wrong("must name an element")
    return element


def as_flag(word: str) -> str:
    return word.strip(".")[0].upper() if word.strip(".").lower() in ("t", "f", "true", "false") else word


def uncommented(line: Line) -> list[str]:
    return re.split("[!#]", str(line))[0].split()
