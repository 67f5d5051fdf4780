"""Gaussian's input and log. ASE's reader of inputs has no units, frozen atoms or ModRedundant section."""

from __future__ import annotations

import io
import re

import ase.io
import numpy as np
from ase import Atoms

from ..outcomes import warn
from ..text import is_number
from . import zmatrix
from .statements import (
    fix,
    heavy_hydrogens,
    hold,
    isotopes_among,
    number,
    required_element,
    set_isotopes,
    set_unit,
)

_NUCLEUS = re.compile(r"\(([^)]*)\)")
_STATE = re.compile(r"([+-]?\d+)[ ,]+(\d+)([ ,]+[+-]?\d+)*")


def _sections(text: str) -> list[list[str]]:
    """Of the first job, from its route on."""
    job = re.split(r"(?im)^ *--link1--", text)[0]
    lines = [line.strip() for line in job.split("\n") if not line.lstrip().startswith(("!", "%"))]
    blocks = [block.split("\n") for block in re.split(r"\n{2,}", "\n".join(lines).strip())]
    if not blocks[0][0].startswith("#"):
        raise ValueError("must begin with a route, which starts with #")
    return [[line.split("!")[0].strip() or line for line in block] for block in blocks]


def _words(line: str) -> list[str]:
    return re.split(r"[\s,/]+", _NUCLEUS.sub(" ", line).strip(" ,"))


def _cartesian(words: list[str]) -> tuple[list[float], bool] | None:
    """The place, and whether the atom is frozen. An ONIOM layer may follow the numbers."""
    count = next((index for index, word in enumerate(words[1:]) if not is_number(word)), len(words) - 1)
    if count == 3 or (count == 4 and re.fullmatch(r"0|-\d+", words[1])):
        return [float(word) for word in words[count - 2 : count + 1]], count == 4 and words[1] == "-1"
    return None


def _variables(lines: list[str]) -> dict[str, float]:
    pairs = (re.split(r"[\s=,]+", line) for line in lines if not line.endswith(":"))
    return {words[0].lower(): number(words[1], words[0]) for words in pairs if len(words) > 1}


def _freeze(atoms: Atoms, lines: list[str]) -> None:
    """By the lines of a ModRedundant section, of which a later one overrules an earlier."""
    frozen: dict[tuple[int, ...], float | None] = {}
    values: dict[tuple[int, ...], float] = {}
    for line in lines:
        pattern = r"([XBADL] +)?((?:[\d*]+ +)+)(?:=? *([+-]?\d*\.\d*) +)?([FSBARK])\b.*"
        if not (match := re.fullmatch(pattern, line.replace(",", " ").upper())):
            continue
        if match[4] == "S":
            warn(f"the scan {line!r} of the Gaussian file is not taken over; `chemgp scan` makes one")
        elif "*" in match[2] or match[1] == "L ":
            atoms.info |= {"unread": line} if match[4] == "F" or frozen else {}
        else:
            indices = min(listed := tuple(int(word) - 1 for word in match[2].split()[:4]), listed[::-1])
            values |= {indices: float(match[3])} if match[3] else {}
            frozen.pop(indices, None)
            frozen |= {indices: values.get(indices)} if match[4] == "F" else {}
    fix(atoms, [indices[0] for indices in frozen if len(indices) == 1])
    for indices in (indices for indices in frozen if len(indices) > 1):
        hold(atoms, list(indices), frozen[indices])


def _positions(rows: list[list[str]], definitions: list[str], route: str) -> np.ndarray:
    variables = _variables(definitions)
    if len(rows[0]) < 4:
        has_radians = re.search(r"\bunits?[ =(]+(\w+[ ,]+)?rad", route)
        return zmatrix.positions_of(rows, variables, "radians" if has_radians else "degrees")
    signed = variables | {f"-{name}": -value for name, value in variables.items()}
    places = [_cartesian([row[0], *(str(signed.get(word.lower(), word)) for word in row[1:])]) for row in rows]
    if None in places:
        row = " ".join(rows[places.index(None)])
        raise ValueError(f"{row!r} must be an element and three coordinates, with decimal points")
    return np.array([place[0] for place in places if place])


def _hold_constants(atoms: Atoms, rows: list[list[str]], kept: list[int], definitions: list[str]) -> None:
    """Those of a Z-matrix that Gaussian would optimise in its own coordinates."""
    start = next((at for at, line in enumerate(definitions) if line.lower().startswith("constants")), len(definitions))
    constants = _variables(definitions[start:] + [line for line in definitions if line.lower().endswith(" f")])
    for index, row in enumerate(rows):
        chain = [index, *zmatrix.references(rows, index)]
        for size, value in enumerate(row[2:7:2], 2):
            if value.lower().lstrip("-") in constants:
                if not set(chain[:size]) <= set(kept):
                    atoms.info["unread"] = f"the constant {value}, which is measured from a dummy atom"
                    continue
                hold(atoms, [kept.index(each) for each in chain[:size]])


def read_input(text: str) -> list[Atoms]:
    route_lines, *sections = _sections(text)
    route = " ".join(route_lines).lower()
    if re.search(r"\bgeom\w*[ =(]+(\w+, *)*(all)?(check|chk)", route):
        raise ValueError("takes its geometry from a checkpoint; give the log of that job")
    start = next((at for at in (1, 0) if at < len(sections) and _STATE.fullmatch(sections[at][0])), None)
    if start is None:
        raise ValueError("must have a title and a blank line, and then the charge and multiplicity, such as 0 1")
    (state, *lines), after = sections[start], sections[start + 1 :]
    end = next((at for at, line in enumerate(lines) if re.match(r"(?i)variables|constants", line)), len(lines))
    lines, definitions = lines[:end], lines[end:]
    named = {word.lower().lstrip("+-") for line in lines for word in _words(line)[1:]} | {"variables", "constants"}
    while after and (undefined := named - _variables(definitions).keys()):
        if re.split(r"[\s=,:]", after[0][0].lower())[0] not in undefined:
            break
        definitions += ["Constants:"] * bool(definitions) + after.pop(0)
    vectors = [
        [number(x, "a lattice vector") for x in row[-3:]] for row in map(_words, lines) if row[0].lower() == "tv"
    ]
    lines = [line for line in lines if _words(line)[0].lower() != "tv"]
    if not (rows := list(map(_words, lines))):
        raise ValueError("has no atoms after the charge and multiplicity")
    kept = [index for index, row in enumerate(rows) if not zmatrix.is_dummy(row[0])]
    # A force field's atom type follows a hyphen, and so does the mark of a ghost atom.
    labels = [rows[at][0] if "-bq" in rows[at][0].lower() else rows[at][0].split("-")[0] for at in kept]
    atoms = Atoms(list(map(required_element, labels, range(len(kept)))), _positions(rows, definitions, route)[kept])
    atoms.cell[: len(vectors)], atoms.pbc[: len(vectors)] = np.reshape(vectors, (-1, 3)), True
    set_unit(atoms, "bohr" if re.search(r"\bunits?[ =(]+(\w+, *)?(au|bohrs?)\b", route) else "angstrom")
    atoms.info["charge"], atoms.info["multiplicity"] = map(int, re.split("[ ,]+", state)[:2])
    isotopes = {at: re.search(r"(?i)\(.*\biso *= *([\d.]+)", lines[row]) for at, row in enumerate(kept)}
    set_isotopes(atoms, heavy_hydrogens(labels) | {at: float(match[1]) for at, match in isotopes.items() if match})
    if re.search(r"\breadiso", route):
        listed = next((each[1:] for each in after if len(each) == len(atoms) + 1 and is_number(each[-1])), [])
        set_isotopes(atoms, {at: number(word, "an isotope") for at, word in enumerate(listed)})
    fix(atoms, [at for at, row in enumerate(kept) if len(rows[0]) > 4 and rows[row][1] == "-1"])
    if len(rows[0]) < 4 and re.search(r"\bpopt\b|z-?mat", route):
        _hold_constants(atoms, rows, kept, definitions)
    if re.search(r"(mod|add)red", route):
        _freeze(atoms, [line for section in after for line in section])
    if re.search(r"\b(readopt|rdopt|readfreeze|rdfreeze|addgic)", route):
        atoms.info["unread"] = "ReadOpt or GIC"
    return [atoms]


def read_log(text: str) -> list[Atoms]:
    """The state and the constraints are those of the log's last job."""
    frames: list[Atoms] = ase.io.read(io.StringIO(text), ":", "gaussian-out")
    states = re.findall(
        r"(?m)^ *Charge *= *(-?\d+) +Multiplicity *= *(\d+)(?! +(?:in frag|for \w+ +level .* model))", text
    )
    echoes = re.findall(r"Multiplicity *=.*\n((?: *[A-Za-z\d]\S* +(?:0|-1)(?: +-?\d*\.\d*){3}.*\n)+)", text)
    frozen = [at for at, line in enumerate(echoes[-1].splitlines() if echoes else []) if _words(line)[1] == "-1"]
    sections = re.findall(r"ModRedundant input section has been read:\n((?: *[XBADL] +[\d*].*\n)+)", text)
    # The masses are listed once for each job.
    masses = " ".join(re.findall(r"(?m)^ *AtmWgt=(.*)", text)).replace("-", " -").split()
    for index, frame in enumerate(frames):
        frames[index] = frame = frame[frame.numbers > 0]
        if states:
            frame.info["charge"], frame.info["multiplicity"] = map(int, states[-1])
        set_isotopes(frame, isotopes_among(frame, map(float, masses[-len(frame) :])))
        fix(frame, frozen)
        _freeze(frame, [line.strip() for line in sections[-1].splitlines() if " S " not in line] if sections else [])
    return frames
