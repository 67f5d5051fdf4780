"""xyz files as people type them, rewritten in the strict form that ASE reads."""

from __future__ import annotations

import io
import re

import ase.io
from ase import Atoms
from ase.data import atomic_numbers

from ..text import is_number
from .lines import Line, as_flag, lines_of, symbol_of, uncommented
from .statements import SPIN_STATES, element_of, heavy_hydrogens, set_isotopes, set_unit

_XYZ_KEYS = {"lattice": "Lattice", "properties": "Properties", "pbc": "pbc"}
_XYZ_KEYS |= {name: name for name in ("charge", "multiplicity", "uhf", "spin")}
_XYZ_KEYS |= dict.fromkeys(("q", "chrg", "chg", "total_charge", "net_charge", "molecular_charge"), "charge")
_XYZ_KEYS |= dict.fromkeys(("mult", "spin_multiplicity", "molecular_multiplicity"), "multiplicity")
_XYZ_KEYS |= dict.fromkeys(("unpaired", "unpaired_electrons"), "uhf")
# A colon counts only before a whole number, which a time or a sentence has not.
_KEY = r"(?<!\w)(\w+) ?(?:=|:(?= ?[+-]?\d+(?![\d.:]))) ?"
_VALUE = r"""("[^"]*"|'[^']*'|\[\[.*?\]\]|\[.*?\]|\S+)"""


def _looks_like_atom(line: Line) -> bool:
    numbers = [word for word in line.words[1:4] if is_number(word.replace(",", ".").rstrip(".;"))]
    return len(numbers) == 3 and re.fullmatch(r"[A-Za-z]{0,2}\d*(_\S*)?", line.words[0]) is not None


def _stated_in_words(text: str) -> dict[str, str]:
    """What a comment says without a key and its sign."""
    stated = {}
    if pair := re.fullmatch(r"([+-]?\d)[ ,]+([1-9]\d?)( +[^\d\s.+-]\S*)*", text):
        return {"charge": pair[1], "multiplicity": pair[2]}
    for key, value in re.findall(
        r"(?i)\b(charge|chrg|mult|multiplicity|uhf):? ([+-]?\d+[+-]?)(?:\.0*)?(?![\w.])", text
    ):
        stated[_XYZ_KEYS[key.lower()]] = value
    # Within a sentence, such a word is as likely to be about something else.
    states = set(re.findall(rf"\b({'|'.join(SPIN_STATES)})\b", lower := text.lower()))
    if len(states) == 1 and re.search(rf"(^|[(,;=] ?){min(states)}\b|\b{min(states)}( state|$|[),;])", lower):
        stated.setdefault("named_multiplicity", str(SPIN_STATES.index(states.pop()) + 1))
    # An energy is often in a.u., and a gradient in Eh/bohr.
    is_bohr = re.search(
        r"(?i)(?<![/*·\w])(?<!per )(?<!\be )bohrs?\b|(units?|coordinates|geometry)[ =:(]+(in )?(a\.?u\b|atomic units)",
        text,
    )
    if is_bohr and not re.search(r"(?i)\bangs|Å", text):
        stated["length_unit"] = "bohr"
    return stated


def _xyz_comment(comment: Line) -> str:
    """Only the keys that matter here; free text can break ASE's parser."""
    kept = _stated_in_words(str(comment))
    for key, value in re.findall(_KEY + _VALUE, _straight(str(comment))):
        name, value = _XYZ_KEYS.get(key.lower()), value.rstrip(",;)")
        value = re.sub(r"^([+-]?\d+)\.0*$", r"\1", value)
        # A fraction after q is more often a reaction coordinate.
        name = None if key.lower() == "q" and not re.fullmatch(r"[+-]?\d", value) else name
        if name and kept.setdefault(name, value) != value:
            raise comment.wrong(f"must state one {name}")
    if (named := kept.pop("named_multiplicity", None)) and not kept.keys() & {"uhf", "spin"}:
        kept.setdefault("multiplicity", named)
    if "charge" in kept:
        kept["charge"] = re.sub(r"^(\d+)([+-])$", r"\2\1", kept["charge"])
    if "Lattice" in kept and sum(map(is_number, re.split(r"""[\s,"'\[\]]+""", kept["Lattice"]))) != 9:
        raise comment.wrong('must have nine numbers in Lattice="…"')
    if "Properties" in kept:
        kept["Properties"] = re.sub(r":[srilSRIL]:\d", lambda kind: kind[0].upper(), kept["Properties"])
    if "pbc" in kept:
        kept["pbc"] = re.sub(r"[A-Za-z.]+", lambda word: as_flag(word[0]), kept["pbc"])
    return " ".join(f"{key}={value}" for key, value in kept.items())


def _straight(text: str) -> str:
    return re.sub("[“”]", '"', text)


def _check_extra_columns(line: Line) -> None:
    """Charges or forces after the place are common, and harmless."""
    extra, element = uncommented(line)[4:], element_of(line.words[0])
    if "F" in map(as_flag, extra):
        raise line.wrong("cannot fix an atom without a move_mask in the comment's Properties (or use --fix)")
    if len(extra) == 1 and is_number(extra[0]) and float(line.words[1]) == atomic_numbers.get(element):
        raise line.wrong("must have the coordinates right after the element, with no nuclear charge between")


def _xyz_frame(count: Line, rest: list[Line]) -> Atoms:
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
    rows = [[symbol_of(line.words[0], line), *line.words[1:]] if is_usual else line.words for line in atoms[:size]]
    strict = [
        str(size),
        comment,
        *(" ".join(row[:1] + list(map(as_flag, row[1:]))) for row in rows),
        *map(str, vectors),
    ]
    frame: Atoms = ase.io.read(io.StringIO("\n".join(strict) + "\n"), 0, "extxyz")
    set_isotopes(frame, heavy_hydrogens(line.words[0] for line in atoms[:size]) if is_usual else {})
    if "length_unit" in frame.info:
        set_unit(frame, "bohr")
    return frame


def _is_prose(line: Line) -> bool:
    return any(word.isalpha() and as_flag(word) not in "TF" for word in uncommented(line)[4:])


def read(text: str) -> list[Atoms]:
    lines = lines_of(text)
    starts: list[int] = []
    for index, line in enumerate(lines):
        is_count = len(line.words) == 1 and line.words[0].isdecimal()
        # A comment may be a bare number, such as that of a step.
        if is_count and not (starts and not any(each.words for each in lines[starts[-1] + 1 : index])):
            starts.append(index)
        elif line.words and not starts:
            raise line.wrong("must have the number of atoms")
    ends = [*starts[1:], len(lines)]
    return [_xyz_frame(lines[at], lines[at + 1 : end]) for at, end in zip(starts, ends, strict=True)]
