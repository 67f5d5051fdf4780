"""Rewrites typed POSCAR and con files in the strict form that ASE reads, or names the line that is wrong."""

from __future__ import annotations

from collections.abc import Callable

from .lines import as_flag, lines_of, next_line, symbol_of, uncommented
from .statements import element_of


def _poscar(text: str) -> list[str]:
    filled = [line for line in lines_of(text) if line.words]
    # The title may be blank, so the scale is found by the three vectors and the line of another kind after it.
    is_vector = [line.has_numbers(3) for line in filled[:5]]
    has_title = not (filled[0].has_numbers(1) and is_vector[1:4] == [True] * 3 and is_vector[4:] != [True])
    lines = iter(filled[has_title:])
    rows = [str(filled[0]) if has_title else "", str(next_line(lines, "the scale").with_numbers(1, "the scale"))]
    rows += [str(next_line(lines, "the cell").with_numbers(3, "a lattice vector")) for _ in range(3)]
    line = next_line(lines, "the elements")
    if line.has_numbers(1):
        symbols = [element_of(word) if word.isalpha() else None for word in rows[0].split()]
    else:
        symbols, line = [symbol_of(word, line) for word in uncommented(line)], next_line(lines, "the counts")
    counts = uncommented(line)
    if not all(count.isdecimal() for count in counts):
        raise line.wrong("must count the atoms of each element")
    if len(symbols) != len(counts) or None in symbols:
        raise line.wrong("must follow a line that names one element for each count")
    rows += [" ".join(map(str, symbols)), " ".join(counts)]
    line = next_line(lines, "the coordinates")
    if is_selective := line.words[0][0] in "sS":
        rows, line = [*rows, "Selective dynamics"], next_line(lines, "the coordinates")
    if not line.words[0][0].isalpha():
        raise line.wrong("must say Direct or Cartesian")
    rows.append(str(line))
    for _ in range(sum(map(int, counts))):
        line = next_line(lines, "all the atoms that it counts").with_numbers(3, "three coordinates")
        flags = list(map(as_flag, line.words[3:6]))
        if (len(flags) == 3 and set(flags) <= {"T", "F"}) != is_selective and (is_selective or "F" in flags):
            raise line.wrong("must have three of T or F if, and only if, Selective dynamics is on")
        rows.append(" ".join(line.words[:3] + flags * is_selective))
    # Velocities follow after a blank line.
    if (after := next(lines, None)) and after.number == line.number + 1 and after.has_numbers(3):
        raise after.wrong("must be past the atoms that the file counts")
    return rows


def _con(text: str) -> list[str]:
    """Four lines of a frame's header are free, and may be blank; the rest is found from its first component."""
    filled, rows, start = [line for line in lines_of(text) if line.words], [], 0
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
            line = next_line(lines, "all its elements")
            rows += [symbol_of(line.words[0], line), str(next_line(lines, "the coordinates"))]
            for _ in range(count):
                line = next_line(lines, "all the atoms that it counts").with_numbers(4, "three coordinates and a flag")
                if line.words[3] not in ("0", "1", "7"):
                    raise line.wrong("must fix the whole atom (1) or none of it (0)")
                rows.append(str(line))
        start = len(filled) - len(list(lines))
    return rows


TIDIERS: dict[str, Callable[[str], list[str]]] = {"vasp": _poscar, "eon": _con}
"""By ASE's name for the format. Each raises ValueError."""
