"""The command line."""

from __future__ import annotations

import json
import math
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from . import variable_cell
from .formats.statements import HYDROGENS, LENGTH_UNITS
from .text import plain_numbers

CODES = ("pw.x", "cp2k", "nwchem", "lammps", "abinit")
_MOST_ATOMS = 1_000_000
_JOBS = {
    "minimum": "relax a geometry",
    "saddle": "find the transition state near a guess",
    "band": "find the barrier between two minima, or along given images",
    "path": "follow the reaction path (IRC) from a saddle to both minima",
    "vibrations": "frequencies and modes at a minimum or a saddle",
    "scan": "relax at each value of some distances, angles or torsions",
    "explore": "find the processes out of a minimum",
    "reaction": "from a guess, two ends, or a reactant and its changing bonds, to the saddles, minima and rates",
}
_ALIASES = {"explore": ["exploration"], "path": ["irc"]}


def _number(text: str) -> float:
    try:
        if math.isfinite(value := float(plain_numbers(text))):
            return value
    except ValueError:
        pass
    raise ArgumentTypeError(f"must be a number, not {text!r}")


def _positive(text: str) -> float:
    if (value := _number(text)) <= 0:
        raise ArgumentTypeError(f"must be above zero, not {text}")
    return value


def _whole(least: int, most: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not (re.fullmatch(r"[+-]?\d+", text) and least <= int(text) <= most):
            raise ArgumentTypeError(f"must be a whole number from {least} to {most}, not {text!r}")
        return int(text)

    return convert


def _indices(text: str) -> list[int]:
    indices: list[int] = []
    for part in re.split(r"[,\s]+", text.strip()):
        match = re.fullmatch(r"(\d+)(?:-(\d+))?", part)
        if not match or not int(match[1]) <= int(match[2] or match[1]) < _MOST_ATOMS:
            raise ArgumentTypeError(f"must list atoms from 0, as in 0,2,5-8, not {text!r}")
        indices += range(int(match[1]), int(match[2] or match[1]) + 1)
    return indices


def _coordinate(text: str) -> list[int]:
    if "-" in text or not 2 <= len(indices := _indices(text)) <= 4:
        raise ArgumentTypeError(f"must list two, three or four atoms from 0, as in 0,1,2, not {text!r}")
    return indices


def _held(text: str) -> tuple[list[int], float | None]:
    atoms, has_value, value = text.partition("=")
    return _coordinate(atoms), _number(value) if has_value else None


def _bond(text: str) -> list[int]:
    if "-" in text or len(indices := _indices(text)) != 2:
        raise ArgumentTypeError(f"must be two atoms from 0, as in 0,4, not {text!r}")
    return indices


def _isotope(text: str) -> tuple[int, float]:
    atom, has_mass, mass = text.partition("=")
    if not has_mass:
        raise ArgumentTypeError(f"must be an atom and its mass, as in 3=2.014 or 3=D, not {text!r}")
    return _whole(0, _MOST_ATOMS)(atom), HYDROGENS.get(mass.upper()) or _positive(mass)


def _temperatures(text: str) -> list[float]:
    values = [_positive(each) for each in text.split(",")]
    if len(values) > 1 and min(values) < 100 and len(text.rpartition(",")[2]) < 3 and values[-1] < values[-2]:
        raise ArgumentTypeError(f"{text!r} looks like a decimal comma; write 298.15, or a rising list such as 77,300")
    if not 1e-3 <= min(values) <= max(values) <= 1e6:
        raise ArgumentTypeError(f"must be from 0.001 to 1000000 K, not {text}")
    return values


def _one_of(*names: str) -> Callable[[str], str]:
    def convert(text: str) -> str:
        if found := [name for name in names if name.lower() == text.lower()]:
            return found[0]
        raise ArgumentTypeError(f"must be one of {', '.join(names)}, not {text!r}")

    return convert


def _setting(text: str) -> tuple[str, Any]:
    name, has_value, value = text.partition("=")
    if not (has_value and name.isidentifier()):
        raise ArgumentTypeError(f"must be NAME=VALUE, not {text!r}")
    try:
        return name, json.loads(value.lower() if value in ("True", "False") else value)
    except ValueError:
        try:
            return name, _number(value)
        except ArgumentTypeError:
            return name, value


def _add_forces(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("forces from an i-PI client").add_argument
    add("--socket", metavar="NAME", help="listen on the UNIX socket /tmp/ipi_NAME")
    add("--port", type=_whole(1, 65535), help="listen on this port of the loopback address")
    add("--host", metavar="ADDRESS", help="with --port, listen on this address instead")
    add("--run", metavar="COMMAND", help="start the client, with no shell; without this, wait for one")
    add("--clients", type=_whole(1, 1000), metavar="N", help="how many may share the calls (default 1)")
    add("--directory", metavar="FOLDER", help="where clients run; {client} is each one's number, here and in --run")
    add("--code", choices=CODES, help="which code the client is, if --run does not show it")
    add("--connect-timeout", type=_positive, metavar="SECONDS", help="default 60 with --run, and else 600")
    add("--call-timeout", type=_positive, metavar="SECONDS", help="a longer call fails; by default none does")
    add = parser.add_argument_group("forces from an ASE calculator").add_argument
    add("--calculator", metavar="NAME", help="emt, xtb, another of ASE's names, or MODULE:CLASS")
    add("--set", type=_setting, action="append", default=[], metavar="NAME=VALUE", help="one of its parameters")
    add("--workers", type=_whole(1, 1000), metavar="N", help="how many calls may run side by side, each in a process")
    add("--scheduler", metavar="ADDRESS", help="run the calls on the workers of this Dask scheduler")
    add = parser.add_argument_group("a cheap potential, which saves force calls").add_argument
    add("--guide", metavar="NAME", help="an ASE calculator, named as for --calculator")
    add("--guide-set", type=_setting, action="append", default=[], metavar="NAME=VALUE", help="one of its parameters")


def _add_system(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the system; these overrule the file, and atoms count from 0")
    add = group.add_argument
    add("--format", help="ASE's name for the input's format, if the file's name does not show it")
    add("--charge", type=_whole(-1000, 1000))
    add("--multiplicity", type=_whole(1, 1000), help="2S + 1")
    add("--spin", type=_whole(0, 1000), help="unpaired electrons, 2S")
    add("--length-unit", type=_one_of(*LENGTH_UNITS), metavar="UNIT", help="of the file: angstrom or bohr")
    either = group.add_mutually_exclusive_group().add_argument
    either("--cell", type=_number, nargs="+", metavar="X", help="periodic: 3 lengths, with 3 angles, or 3 vectors")
    either("--no-cell", action="store_true", help="drop the file's cell: the atoms are a molecule")
    add("--free", action="store_true", help="drop the constraints that the file states")
    add("--fix", type=_indices, action="extend", default=[], metavar="ATOMS", help="such as 0-3,7")
    add("--hold", type=_held, action="append", default=[], metavar="I,J[,K[,L]][=VALUE]", help="in Å or degrees")


def _add_search(parser: ArgumentParser, job: str) -> None:
    add = parser.add_argument_group("the search").add_argument
    add("--fmax", type=_positive, help=f"largest force, in eV/Å (default {0.05 if job == 'band' else 0.01})")
    add("--steps", type=_whole(0, 10**9), metavar="N", help="the most force calls of this run")
    add("--option", type=_setting, action="append", default=[], metavar="NAME=VALUE", help="of the search or model")
    add("--output", "-o", type=Path, metavar="FILE", help=f"default {job}.xyz; the other files take its stem")
    add("--fresh", action="store_true", help="discard this job's checkpoint")
    if job in ("band", "reaction"):
        add("--images", type=_whole(3, 1000), metavar="N", help="of a band between two ends, with them (default 9)")
    if job in ("vibrations", "reaction"):
        add("--atoms", type=_indices, help="only these vibrate")
    if job in ("saddle", "reaction"):
        add(
            "--form", type=_bond, action="append", metavar="I,J", help="a bond that forms; the geometry is the reactant"
        )
        add("--break", dest="breaking", type=_bond, action="append", metavar="I,J", help="a bond that breaks")
        add("--guess", action="store_true", help="with those bonds, the geometry is a guess for the saddle")
    if job == "scan":
        several = "; repeat it for each coordinate"
        add(
            "--atoms",
            dest="scanned",
            type=_coordinate,
            action="append",
            required=True,
            metavar="ATOMS",
            help=f"of a distance, an angle or a torsion{several}",
        )
        add(
            "--from",
            dest="first",
            type=_number,
            action="append",
            metavar="VALUE",
            help="in Å or degrees; by default as it is",
        )
        add("--to", dest="last", type=_number, action="append", required=True, metavar="VALUE")
        add("--points", type=_whole(2, 10_000), action="append", metavar="N", help="default 10")
        add("--grid", action="store_true", help="visit every combination; otherwise the coordinates move together")
    if job == "explore":
        add("--atoms", type=_indices, help="push around these; by default the least coordinated")
        add("--pushes", type=_whole(1, 10**9), metavar="N", help="default 20")


def _add_reaction(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the reaction").add_argument
    add(
        "--max-steps", type=_whole(1, 100), default=4, metavar="N", help="the most saddles between the ends (default 4)"
    )
    add("--temperature", type=_temperatures, default=[298.15], metavar="K[,K…]", help="default 298.15")
    states = _one_of("bar", "atm", "mol/l", "harmonic")
    add("--standard-state", type=states, default="bar", metavar="STATE", help="1 bar, atm or mol/L; or harmonic")
    add(
        "--quasi-rrho",
        type=_positive,
        nargs="?",
        const=100.0,
        default=0.0,
        metavar="CUTOFF",
        help="Grimme's entropy for modes below 100 /cm",
    )
    add(
        "--isotope",
        type=_isotope,
        action="append",
        metavar="ATOM=MASS",
        help="in Da, or D or T; gives the isotope effect",
    )
    add("--units", type=_one_of("eV", "kJ/mol", "kcal/mol"), default="eV", help="of the table: eV, kJ/mol or kcal/mol")
    add("--verbose", "-v", action="store_true", help="print a line for each force call, as the log file has")


def _check_scan(parser: ArgumentParser, asked: Namespace) -> None:
    asked.points, count = asked.points or [10], len(asked.scanned)
    for flag, values, counts in (
        ("--to", asked.last, [count]),
        ("--from", asked.first, [0, count]),
        ("--points", asked.points, [1, count]),
    ):
        if len(values or []) not in counts:
            parser.error(f"{flag}: is given {len(values)} times, but --atoms {count} times")


def parse(arguments: Sequence[str] | None) -> Namespace:
    parser = ArgumentParser(
        prog="chemgp",
        description="Minima, transition states and rates in few force calls. Run a command again to go on with it.",
        epilog="Exit status: 0 converged, 1 not converged, 2 bad input, 3 no forces to be had.",
    )
    jobs = parser.add_subparsers(required=True, metavar="JOB")
    for job, purpose in _JOBS.items():
        each = jobs.add_parser(job, aliases=_ALIASES.get(job, []), help=purpose, description=purpose)
        count: Any = "+" if job in ("band", "reaction") else 1
        each.add_argument("geometry", nargs=count, help="a file that ASE reads; FILE@N is its frame N")
        each.set_defaults(
            job=job, images=None, atoms=None, pushes=None, form=[], breaking=[], guess=False, isotope=[], scanned=[]
        )
        each.set_defaults(**variable_cell.DEFAULTS)
        _add_search(each, job)
        if job in ("minimum", "saddle", "band"):
            variable_cell.add_flags(each, job, _number, _positive)
        if job == "reaction":
            _add_reaction(each)
        _add_forces(each)
        _add_system(each)
    parsed = parser.parse_args(arguments)
    if parsed.job == "scan":
        _check_scan(parser, parsed)
    return parsed
