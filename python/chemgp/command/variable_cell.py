"""The flags of a cell that may change, and what a job reports of it."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from typing import Any

from ase import Atoms
from ase.units import GPa

from .._handle import Option
from ..ase.cell import STRAINS
from .outcomes import BadInput

_COMPONENTS = [name.removeprefix("strain_") for name in STRAINS]
_FLAGS = ("pressure", "smax", "strains", "constant_volume", "constant_shape", "negate_stress")
DEFAULTS = dict.fromkeys((*_FLAGS, "relax_cell", "keep_symmetry"))


def _components(text: str) -> list[str]:
    given = ["".join(sorted(word)) for word in text.lower().replace(",", " ").split()]
    if not given or not set(given) <= set(_COMPONENTS):
        raise ArgumentTypeError(f"must list some of {','.join(_COMPONENTS)}, not {text!r}")
    return given


def add_flags(
    parser: ArgumentParser, job: str, number: Callable[[str], float], positive: Callable[[str], float]
) -> None:
    add = parser.add_argument_group("a crystal's cell").add_argument
    add("--relax-cell", action="store_true", default=None, help="let the cell change with the atoms")
    add("--pressure", type=number, metavar="GPA", help="positive to compress")
    add("--smax", type=positive, metavar="GPA", help="largest stress; by default --fmax bounds it as in ASE")
    add("--strains", type=_components, metavar="LIST", help="only these may change, such as xx,yy,xy")
    add("--constant-volume", action="store_true", default=None)
    add("--constant-shape", action="store_true", default=None)
    add("--negate-stress", action="store_true", default=None, help="for a client that sends it with the other sign")
    if job == "band":
        add("--break-symmetry", dest="keep_symmetry", action="store_const", const=0.0, help="that which the ends share")
    else:
        add("--keep-symmetry", type=positive, nargs="?", const=1e-3, metavar="Å", help="that of the start, to 0.001 Å")


def model_options(arguments: Namespace) -> dict[str, Option]:
    """Empty for a fixed cell."""
    if not arguments.relax_cell:
        for flag in (flag for flag in _FLAGS if getattr(arguments, flag) is not None):
            raise BadInput(f"--{flag.replace('_', '-')}: needs --relax-cell")
        return {}
    options: dict[str, Option] = {"variable_cell": 1, "pressure": (arguments.pressure or 0.0) * GPa}
    options |= {name: int(bool(getattr(arguments, name))) for name in ("constant_volume", "constant_shape")}
    return options | {f"strain_{name}": int(name in (arguments.strains or _COMPONENTS)) for name in _COMPONENTS}


def search_options(arguments: Namespace) -> dict[str, Option]:
    given = {"stress_tolerance": arguments.smax and arguments.smax * GPa, "symmetry_tolerance": arguments.keep_symmetry}
    return {name: value for name, value in given.items() if value is not None}


def results(search: Any, atoms: Atoms) -> dict[str, Any]:
    """`atoms` are at the search's result."""
    pressure, volume = search.model().get("pressure"), atoms.cell.volume
    return {
        "energy": search.energy - pressure * volume,
        "enthalpy": search.energy,
        "pressure": pressure,
        "stress": search.get("stress"),
        "volume": volume,
        "cell": atoms.cell.array,
    }
