"""A reaction's results, gathered from its search into plain dictionaries. What it does not have yet is left out."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from numpy.typing import ArrayLike

from ._handle import Option
from .errors import WrongStateError
from .search import Search

SIDES = {"reactant": "", "product": "reverse_"}
"""Each side, and the prefix of the barriers and rates out of it."""
_OF_A_POINT = (
    "energy",
    "order",
    "soft_modes",
    "zero_point_energy",
    "enthalpy",
    "entropy",
    "free_energy",
    "symmetry_number",
)
_FLAGS = "is_apart", "is_as_given", "is_other_conformer"
_BARRIERS = "barrier", "separated_barrier", "zero_point_barrier", "molecularity"
_RATES = "enthalpy_barrier", "free_energy_barrier", "prefactor", "rate", "eyring_rate"


@contextmanager
def options_for_a_while(search: Search, **options: Option) -> Iterator[None]:
    before = {name: search.get(name) for name in options}
    try:
        Search.set(search, **options)
        yield
    finally:
        Search.set(search, **before)


def _read(search: Search, names: tuple[str, ...], prefix: str = "", *, are_arrays: bool = False) -> dict[str, Any]:
    found = {}
    for name in names:
        with suppress(WrongStateError):
            found[name] = search.get_array(prefix + name).tolist() if are_arrays else search.get(prefix + name)
    return found


def _both_ways(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(prefix + name for prefix in SIDES.values() for name in names)


def rates(search: Search, temperature: float) -> dict[str, Any]:
    with options_for_a_while(search, temperature=temperature):
        found = _read(search, ("temperature", *_both_ways(_RATES), "wigner_factor", "eckart_factor"))
    for prefix in SIDES.values():
        if f"{prefix}eyring_rate" in found and "eckart_factor" in found:
            found[f"{prefix}rate_with_tunnelling"] = found[f"{prefix}eyring_rate"] * found["eckart_factor"]
    return found


def isotope_effects(search: Search, masses: ArrayLike, temperature: float | None = None) -> dict[str, float]:
    """For each of Eyring's rates, with tunnelling and without: its value over that with the other masses."""
    temperature, own = search.get("temperature") if temperature is None else temperature, search.get_array("masses")
    search.set_array("masses", masses)
    try:
        other = rates(search, temperature)
    finally:
        search.set_array("masses", own)
    found = rates(search, temperature)
    names = _both_ways(("eyring_rate", "rate_with_tunnelling"))
    return {name: found[name] / other[name] for name in names if name in found and other.get(name)}


def _of_chosen_steps(search: Search) -> dict[str, Any]:
    spectrum = "frequencies", "frequency_errors"
    found: dict[str, Any] = {}
    if search.get("steps"):
        saddle = _read(search, (*_OF_A_POINT, "force", "imaginary_frequency")) | _read(
            search, spectrum, are_arrays=True
        )
        found["saddle"] = saddle | {"left_guess": bool(search.get("left_guess"))}
    for name, atoms in _read(search, ("forming", "breaking"), are_arrays=True).items():
        found[name] = [[int(first), int(second)] for first, second in zip(atoms[::2], atoms[1::2], strict=True)]
    for side in SIDES:
        end = _read(search, (*_OF_A_POINT, "molecules", "separated_energy", "above_given"), f"{side}_")
        end |= {name: bool(flag) for name, flag in _read(search, _FLAGS, f"{side}_").items()}
        end |= _read(search, (*spectrum, "separated_frequencies"), f"{side}_", are_arrays=True)
        found |= {side: end} if end else {}
    return found | _read(search, (*_both_ways(_BARRIERS), "reaction_energy")) | rates(search, search.get("temperature"))


def summary(search: Search) -> dict[str, Any]:
    """The results of the highest saddle and the outer ends, and under `steps` those of each step."""
    steps = []
    for step in range(search.get("steps") + 1):
        with options_for_a_while(search, step=step):
            steps.append(_of_chosen_steps(search))
    is_gas = {name: bool(flag) for name, flag in _read(search, ("is_gas",)).items()}
    return steps[0] | is_gas | _read(search, ("standard_state", "quasi_rrho", "highest_step")) | {"steps": steps[1:]}
