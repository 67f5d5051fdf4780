"""Rewrites typed xyz, POSCAR and con files in the strict form that ASE reads, or names the line that is wrong."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ase.data import atomic_numbers, chemical_symbols

from .text import is_number

_XYZ_KEYS = {"lattice": "Lattice", "properties": "Properties", "pbc": "pbc"}
_XYZ_KEYS |= {name: name for name in ("charge", "multiplicity", "uhf")}
_XYZ_KEYS |= {"mult": "multiplicity", "chrg": "charge"}
# A colon counts only before a whole number, which a time or a sentence has not.
_KEY = r"(?<!\w)(\w+) ?(?:=|:(?= ?[+-]?\d+(?![\d.:]))) ?"
_VALUE = r"""("[^"]*"|'[^']*'|\[\[.*?\]\]|\[.*?\]|\S+)"""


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


def _lines(text: str) -> list[Line]:
    return [Line(number, line.split()) for number, line in enumerate(text.split("\n"), 1)]


def _next(lines: Iterator[Line], what: str) -> Line:
    if (line := next(lines, None)) is None:
        raise ValueError(f"ends before {what}")
    return line


def _element(word: str) -> str | None:
    """From a symbol in any case, with or without a label such as C12 or Fe_pv, or from an atomic number."""
    if word.isdecimal():
        return str(chemical_symbols[int(word)]) if 0 < int(word) < len(chemical_symbols) else None
    match = re.fullmatch(r"([A-Za-z]{1,2})(\d*|[_/]\S*)", word)
    # HO1 is a hydrogen on an oxygen far more often than holmium.
    if match and len(match[1]) == 2 and match[1].isupper() and match[1][0] in "HCNO" and match[2].isdecimal():
        return "Cl" if match[1] == "CL" else None
    return match[1].capitalize() if match and atomic_numbers.get(match[1].capitalize()) else None


def _symbol(word: str, line: Line) -> str:
    if (element := _element(word)) is None:
        raise line.wrong("must name an element")
    return element


def _flag(word: str) -> str:
    return word.strip(".")[0].upper() if word.strip(".").lower() in ("t", "f", "true", "false") else word


def _looks_like_atom(line: Line) -> bool:
    numbers = [word for word in line.words[1:4] if is_number(word.replace(",", ".").rstrip(".;"))]
    return len(numbers) == 3 and re.fullmatch(r"[A-Za-z]{0,2}\d*(_\S*)?", line.words[0]) is not None


def _xyz_comment(comment: Line) -> str:
    """Only the keys that matter here; free text can break ASE's parser."""
    pairs = re.findall(_KEY + _VALUE, _straight(str(comment)))
    kept = {_XYZ_KEYS[key.lower()]: value.rstrip(",;)") for key, value in pairs if key.lower() in _XYZ_KEYS}
    if "Lattice" in kept and sum(map(is_number, re.split(r"""[\s,"'\[\]]+""", kept["Lattice"]))) != 9:
        raise comment.wrong('must have nine numbers in Lattice="…"')
    if "Properties" in kept:
        kept["Properties"] = re.sub(r":[srilSRIL]:\d", lambda kind: kind[0].upper(), kept["Properties"])
    if "pbc" in kept:
        kept["pbc"] = re.sub(r"[A-Za-z.]+", lambda word: _flag(word[0]), kept["pbc"])
    return " ".join(f"{key}={value}" for key, value in kept.items())


def _straight(text: str) -> str:
    return re.sub("[“”]", '"', text)


def _check_extra_columns(line: Line) -> None:
    """Charges or forces after the place are common, and harmless."""
    extra, element = _uncommented(line)[4:], _element(line.words[0])
    if "F" in map(_flag, extra):
        raise line.wrong("cannot fix an atom without a move_mask in the comment's Properties (or use --fix)")
    if len(extra) == 1 and is_number(extra[0]) and float(line.words[1]) == atomic_numbers.get(element):
        raise line.wrong("must have the coordinates right after the element, with no nuclear charge between")


def _xyz_frame(count: Line, rest: list[Line]) -> list[str]:
    size, body = int(count.words[0]), [line for line in rest if line.words]
    is_missing = bool(body) and _looks_like_atom(body[0]) and not (len(body) == size + 1 and _is_prose(body[0]))
    has_comment = bool(body) and not is_missing
    comment = _xyz_comment(body[0]) if has_comment else ""
    atoms = [line for line in body[has_comment:] if not line.words[0].startswith("#")]
    # Other columns than a symbol and a place are ASE's to read.
    is_usual = "Properties=" not in comment or "Properties=species:S:1:pos:R:3" in comment
    for line in atoms[:size] if is_usual else []:
        if not line.has_numbers(3, start=1):
            raise line.wrong("must have an element and three coordinates")
        if "Properties=" not in comment:
            _check_extra_columns(line)
    vectors = [line for line in atoms if line.words[0].upper().startswith("VEC")]
    if len(atoms) - len(vectors) != size:
        raise ValueError(f"line {count.number}: counts {size} atoms, but {len(atoms) - len(vectors)} lines follow")
    rows = [[_symbol(line.words[0], line), *line.words[1:]] if is_usual else line.words for line in atoms[:size]]
    return [str(size), comment, *(" ".join(row[:1] + list(map(_flag, row[1:]))) for row in rows), *map(str, vectors)]


def _is_prose(line: Line) -> bool:
    return any(word.isalpha() and _flag(word) not in "TF" for word in _uncommented(line)[4:])


def _xyz(text: str) -> list[str]:
    lines = _lines(text)
    starts: list[int] = []
    for index, line in enumerate(lines):
        is_count = len(line.words) == 1 and line.words[0].isdecimal()
        # A comment may be a bare number, such as that of a step.
        if is_count and not (starts and not any(each.words for each in lines[starts[-1] + 1 : index])):
            starts.append(index)
        elif line.words and not starts:
            raise line.wrong("must have the number of atoms")
    ends = [*starts[1:], len(lines)]
    return [row for at, end in zip(starts, ends, strict=True) for row in _xyz_frame(lines[at], lines[at + 1 : end])]


def _poscar(text: str) -> list[str]:
    filled = [line for line in _lines(text) if line.words]
    # The title may be blank, so the scale is found by the three vectors and the line of another kind after it.
    is_vector = [line.has_numbers(3) for line in filled[:5]]
    has_title = not (filled[0].has_numbers(1) and is_vector[1:4] == [True] * 3 and is_vector[4:] != [True])
    lines = iter(filled[has_title:])
    rows = [str(filled[0]) if has_title else "", str(_next(lines, "the scale").with_numbers(1, "the scale"))]
    rows += [str(_next(lines, "the cell").with_numbers(3, "a lattice vector")) for _ in range(3)]
    line = _next(lines, "the elements")
    if line.has_numbers(1):
        symbols = [_element(word) if word.isalpha() else None for word in rows[0].split()]
    else:
        symbols, line = [_symbol(word, line) for word in _uncommented(line)], _next(lines, "the counts")
    counts = _uncommented(line)
    if not all(count.isdecimal() for count in counts):
        raise line.wrong("must count the atoms of each element")
    if len(symbols) != len(counts) or None in symbols:
        raise line.wrong("must follow a line that names one element for each count")
    rows += [" ".join(map(str, symbols)), " ".join(counts)]
    line = _next(lines, "the coordinates")
    if is_selective := line.words[0][0] in "sS":
        rows, line = [*rows, "Selective dynamics"], _next(lines, "the coordinates")
    if not line.words[0][0].isalpha():
        raise line.wrong("must say Direct or Cartesian")
    rows.append(str(line))
    for _ in range(sum(map(int, counts))):
        line = _next(lines, "all the atoms that it counts").with_numbers(3, "three coordinates")
        flags = list(map(_flag, line.words[3:6]))
        if (len(flags) == 3 and set(flags) <= {"T", "F"}) != is_selective and (is_selective or "F" in flags):
            raise line.wrong("must have three of T or F if, and only if, Selective dynamics is on")
        rows.append(" ".join(line.words[:3] + flags * is_selective))
    # Velocities follow after a blank line.
    if (after := next(lines, None)) and after.number == line.number + 1 and after.has_numbers(3):
        raise after.wrong("must be past the atoms that the file counts")
    return rows


def _uncommented(line: Line) -> list[str]:
    return re.split("[!#]", str(line))[0].split()


def _con(text: str) -> list[str]:
    """Four lines of a frame's header are free, and may be blank; the rest is found from its first component."""
    filled, rows, start = [line for line in _lines(text) if line.words], [], 0
    while start < len(filled):
        titles = (index for index in range(start + 6, len(filled)) if filled[index].words[0].lower() == "coordinates")
        if (title := next(titles, None)) is None:
            raise filled[start].wrong("must begin a header that 'Coordinates of Component 1' follows")
        pairs = zip(filled[start : title - 5], filled[start + 1 : title - 4], strict=True)
        cell = next((pair for pair in pairs if pair[0].has_numbers(3) and pair[1].has_numbers(3)), None)
        if cell is None:
            raise filled[start].wrong("must begin a header with the cell's three lengths and three angles")
        kinds = int(float(filled[title - 4].with_numbers(1, "the number of elements").words[0]))
        counts = filled[title - 3].with_numbers(kinds, "a count for each element").words[:kinds]
        masses = filled[title - 2].with_numbers(kinds, "a mass for each element").words[:kinds]
        rows += ["", "", *(" ".join(line.words[:3]) for line in cell), "", ""]
        rows += [str(kinds), " ".join(counts), " ".join(masses)]
        lines = iter(filled[title - 1 :])
        for count in map(int, counts):
            line = _next(lines, "all its elements")
            rows += [_symbol(line.words[0], line), str(_next(lines, "the coordinates"))]
            for _ in range(count):
                line = _next(lines, "all the atoms that it counts").with_numbers(4, "three coordinates and a flag")
                if line.words[3] not in ("0", "1", "7"):
                    raise line.wrong("must fix the whole atom (1) or none of it (0)")
                rows.append(str(line))
        start = len(filled) - len(list(lines))
    return rows


TIDIERS: dict[str, Callable[[str], list[str]]] = {"extxyz": _xyz, "vasp": _poscar, "eon": _con}
"""By ASE's name for the format. Each raises ValueError."""
