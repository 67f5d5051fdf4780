"""From a guess, or two ends, to the saddle with its order, the minima that it joins, and the rates between them."""

from __future__ import annotations

from functools import partial

import numpy as np
from ase import Atoms
from ase.data import covalent_radii

from .._library import Array
from ..ase import IRC, Band, Minimize, Saddle, Vibrations, plot_convergence, plot_profile
from ..ase.evaluation import copy_at
from ..ase.system import System
from ..errors import InvalidArgumentError
from .jobs import Report, result_of, spectrum_of
from .stages import BAND_FMAX, Stages

_SIDES = "reactant", "product"
_PREFIXES = {"reactant": "", "product": "reverse_"}
# How often a point may be sought, when its vibrations show it to be of too high an order.
_MOST_ATTEMPTS = 3
# In sums of covalent radii, the longest bond; and in Å, how far an atom of a solid may be from its place.
_BONDED, _SAME_SITE = 1.25, 0.5


def _is_same_minimum(first: Atoms, second: Atoms) -> bool:
    """Conformers of a free molecule count as one."""
    system = System.of(first)
    if first.pbc.any() or system.fixed.any():
        shifts = system.shortest(first.positions - second.positions)
        shifts = shifts if system.fixed.any() else shifts - shifts.mean(axis=0)
        return bool(np.linalg.norm(shifts, axis=1).max() < _SAME_SITE)
    radii = covalent_radii[first.numbers]
    return bool(
        np.array_equal(*(each.get_all_distances() < _BONDED * (radii + radii[:, None]) for each in (first, second)))
    )


def _band_top(stages: Stages, frames: list[Atoms]) -> Band | None:
    """Relaxes the ends in place."""
    for name, end in zip(_SIDES, (frames[0], frames[-1]), strict=True):
        stages.make(f"given-{name}", Minimize, end)
        if not stages.run():
            return None
    band = stages.make("band", Band, frames, n_images=stages.arguments.images)
    return band if stages.run(BAND_FMAX, is_least=True) else None


def _stage_name(name: str, attempt: int) -> str:
    return f"{name}-{attempt + 1}" if attempt else name


def _modes(stages: Stages, name: str, attempt: int, atoms: Atoms, report: Report) -> Vibrations | None:
    modes = stages.make(_stage_name(f"modes-{name}", attempt), Vibrations, atoms.copy(), indices=stages.arguments.atoms)
    if not stages.run():
        return None
    report.results[name] |= spectrum_of(modes)
    return modes


def _saddle(stages: Stages, atoms: Atoms, direction: Array | None, report: Report) -> Vibrations | None:
    """Moves the atoms to a saddle of first order, and returns its vibrations."""
    for attempt in range(_MOST_ATTEMPTS):
        # The model holds what the vibrations have shown, so a second search steps off the second mode.
        saddle = stages.make(_stage_name("saddle", attempt), Saddle, atoms, direction=direction)
        is_found = stages.run()
        report.frames[""], report.draw = [result_of(saddle, atoms)], partial(plot_convergence, saddle)
        report.results["saddle"] = {"energy": saddle.search.energy, "force": saddle.search.get("force")}
        # A later attempt starts from this saddle, so it cannot take the warning back.
        if is_found and saddle.advice:
            report.warning = saddle.advice
        report.results["saddle"]["left_guess"] = bool(report.warning)
        if not is_found or (modes := _modes(stages, "saddle", attempt, atoms, report)) is None:
            return None
        if (order := modes.order) == 1:
            return modes
        if order == 0 or stages.arguments.atoms is not None:
            break
    report.verdict = "wrong_order", f"the saddle has {order} imaginary frequencies; start from another guess"
    return None


def _minimum(stages: Stages, name: str, top: Vibrations, report: Report) -> Vibrations | None:
    """The vibrations of one end of the path, which is relaxed further while it has an imaginary frequency."""
    for attempt in range(_MOST_ATTEMPTS):
        end = report.frames[name][0].copy()
        if attempt:
            lower = stages.make(_stage_name(name, attempt), Minimize, end)
            if not stages.run():
                return None
            report.frames[name], report.results[name]["energy"] = [result_of(lower, end)], lower.search.energy
            report.frames["path"].insert(0 if name == _SIDES[0] else len(report.frames["path"]), report.frames[name][0])
            report.results[f"{_PREFIXES[name]}barrier"] = top.search.energy - lower.search.energy
        modes = _modes(stages, name, attempt, end, report)
        if modes is None or modes.order == 0 or stages.arguments.atoms is not None:
            break
    return modes


def _rates(stages: Stages, top: Vibrations, path: IRC, report: Report) -> bool:
    """Out of each side that is in one piece. False if the calls did not suffice."""
    temperature = report.results["temperature"] = stages.arguments.temperature
    for (name, prefix), is_apart in zip(_PREFIXES.items(), path.search.get_array("ends_apart"), strict=True):
        report.results[name]["is_apart"] = bool(is_apart)
        if is_apart:
            continue
        if (modes := _minimum(stages, name, top, report)) is None:
            return False
        try:
            report.results[f"{prefix}prefactor"], report.results[f"{prefix}rate"] = modes.rate(top, temperature)
        except InvalidArgumentError as error:
            report.verdict = "no_rate", f"there is no rate out of the {name} ({error}); try a smaller --fmax"
    return True


def reaction(stages: Stages, frames: list[Atoms], report: Report) -> None:
    atoms, direction = frames[0].copy(), None
    if len(frames) > 1:
        if (band := _band_top(stages, frames)) is None:
            return
        path, top = band.search.path, band.search.get("top_image")
        atoms, direction = copy_at(atoms, band.search.x, None), band.search.mode
        direction = direction * np.sign(np.vdot(direction, path[top + 1] - path[top - 1]) or 1)

    if (at_top := _saddle(stages, atoms, direction, report)) is None:
        return

    irc = stages.make("path", IRC, atoms.copy(), direction=direction)
    if not stages.run():
        return
    report.frames["path"], report.draw = irc.images, partial(plot_profile, irc)
    report.results |= {"barrier": irc.barrier, "reverse_barrier": irc.reverse_barrier}
    for name, end in zip(_SIDES, (report.frames["path"][0], report.frames["path"][-1]), strict=True):
        report.frames[name], report.results[name] = [end], {"energy": end.get_potential_energy()}
    if not _rates(stages, at_top, irc, report):
        return

    if len(frames) > 1:
        for name, given in zip(_SIDES, (frames[0], frames[-1]), strict=True):
            report.results[name]["is_as_given"] = _is_same_minimum(given, report.frames[name][0])
            if not report.results[name]["is_as_given"]:
                advice = f"the saddle leads to another {name} than the one given; run the step between those two"
                report.verdict = "other_ends", advice
    report.converged = report.verdict is None
