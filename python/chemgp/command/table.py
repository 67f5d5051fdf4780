"""The table that ends a reaction's output."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ase import Atoms

from ..ase.levels import ENERGY_UNITS
from ..summary import SIDES

Results = dict[str, Any]
_STATES = {"bar": "ideal gas at 1 bar", "atm": "ideal gas at 1 atm", "mol/l": "ideal gas at 1 mol/L"}
_RATE_UNITS = {1: "1/s", 2: "L/(mol s)"}


def _row(label: str, *cells: str) -> str:
    return (f"  {label:44}" + "".join(f"{cell:>21}" for cell in cells)).rstrip()


def _energy(value: float, unit: str) -> str:
    digits = 4 if unit == "eV" else 2
    return f"{round(value / ENERGY_UNITS[unit], digits) + 0.0:.{digits}f} {unit}"


def _bonds(step: Results, atoms: Atoms) -> str:
    def named(pairs: list[list[int]]) -> str:
        return ", ".join("-".join(f"{atoms.symbols[atom]}{atom}" for atom in pair) for pair in pairs)

    changes = [
        f"{verb} {named(step[name])}" for name, verb in (("forming", "forms"), ("breaking", "breaks")) if step[name]
    ]
    return "; ".join(changes) or "changes no bond"


def _steps(results: Results, unit: str, atoms: Atoms) -> Iterator[str]:
    for number, step in enumerate(results["steps"], 1):
        saddle, facts = step["saddle"], []
        if "barrier" in step:
            facts += [_bonds(step, atoms)]
            facts += [f"barrier {_energy(step['barrier'], unit)}, and {_energy(step['reverse_barrier'], unit)} back"]
        if "imaginary_frequency" in saddle:
            facts += [f"imaginary frequency {saddle['imaginary_frequency']:.0f} /cm"]
        yield f"Step {number}: " + "; ".join(facts or [f"a saddle at {saddle['energy']:.6f} eV"])


def _both_ways(results: Results, label: str, name: str, show: Any) -> Iterator[str]:
    cells = [show(results[prefix + name], prefix) if prefix + name in results else "-" for prefix in SIDES.values()]
    if set(cells) != {"-"}:
        yield _row(label, *cells)


def _notes(results: Results, unit: str) -> Iterator[str]:
    for name in ("saddle", *SIDES):
        point = results[name]
        if point.get("is_other_conformer"):
            excess = point["above_given"]
            place = f"{_energy(abs(excess), unit)} {'above' if excess > 0 else 'below'}"
            yield f"The {name} is another conformer or isomer than the one given, with the same bonds, {place} it."
        if "separated_energy" in point:
            yield (
                f"The {name} is {point['molecules']} molecules. ΔE‡ and the classical rate count from where its path "
                "ends, and the other rows from the molecules apart."
            )
        elif point.get("is_apart"):
            yield f"The {name} has come apart, and has no rate."
        if (count := point.get("soft_modes")) and "separated_energy" not in point:
            yield f"The {name} has soft modes ({count}), which cannot be told from zero, so its rates are rough."


def _lines(results: Results, unit: str, atoms: Atoms) -> Iterator[str]:
    def energy(value: float, _: str) -> str:
        return _energy(value, unit)

    def rate(value: float, prefix: str) -> str:
        count = results[f"{prefix}molecularity"]
        return f"{value:.3e} {_RATE_UNITS.get(count, f'(L/mol)^{count - 1}/s')}"

    yield from _steps(results, unit, atoms)
    if "barrier" not in results:
        return
    yield ""
    yield _row(
        f"over the saddle of step {results['highest_step']}" if len(results["steps"]) > 1 else "", "forward", "reverse"
    )
    yield from _both_ways(results, "ΔE‡", "barrier", energy)
    yield from _both_ways(results, "ΔE‡ from the molecules apart", "separated_barrier", energy)
    yield from _both_ways(results, "ΔE‡ with zero-point energy", "zero_point_barrier", energy)
    yield _row("reaction energy", *(_energy(sign * results["reaction_energy"], unit) for sign in (1, -1)))
    model = _STATES.get(results["standard_state"] if results.get("is_gas") else "", "harmonic vibrations")
    model += f", quasi-RRHO below {results['quasi_rrho']:g} /cm" if results["quasi_rrho"] else ""
    for at in results["temperatures"]:
        rows = [
            *_both_ways(at, "ΔH‡", "enthalpy_barrier", energy),
            *_both_ways(at, "ΔG‡", "free_energy_barrier", energy),
            *_both_ways(at, "Eyring's rate", "eyring_rate", rate),
            *_both_ways(
                at, f"  with tunnelling (Eckart, × {at.get('eckart_factor', 1):.3g})", "rate_with_tunnelling", rate
            ),
            *_both_ways(at, "classical harmonic rate (Vineyard)", "rate", lambda value, _: f"{value:.3e} 1/s"),
        ]
        for label, name in ("isotope effect", "eyring_rate"), ("  with tunnelling", "rate_with_tunnelling"):
            rows += _both_ways(at.get("isotope_effects", {}), label, name, lambda value, _: f"{value:.4g}")
        yield from [f"At {at['temperature']:g} K, {model}:", *rows] if rows else []
    yield from _notes(results, unit)


def table(results: Results, unit: str, atoms: Atoms) -> str:
    return "\n".join(["", *_lines(results, unit, atoms), ""])
