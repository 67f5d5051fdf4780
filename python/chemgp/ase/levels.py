"""The level diagram of a reaction, with its structures drawn."""

from __future__ import annotations

from typing import Any

import numpy as np
from ase import Atoms, units
from ase.data import covalent_radii
from ase.data.colors import jmol_colors

from ..errors import InvalidArgumentError, WrongStateError
from ..plots import axes_or_new
from .reaction import Reaction

ENERGY_UNITS = {"eV": 1.0, "kJ/mol": units.kJ / units.mol, "kcal/mol": units.kcal / units.mol}
"""In eV."""
# In sums of covalent radii: a whole bond, and one that is half formed.
_BONDED, _HALF_BONDED = 1.25, 1.7
# In Å: that of H₂.
_SHORTEST_BOND = 0.74
# In Å: of a large system, only the atoms this near the one that moves most are drawn.
_MOST_ATOMS, _SURROUNDINGS = 40, 4.5


def _draw(axes: Any, atoms: Atoms, view: Any, changing: list[list[int]]) -> None:
    """Balls and sticks, seen along the last row of `view`. Bonds that are changing are dotted."""
    places, radii = (atoms.positions - atoms.positions.mean(axis=0)) @ view.T, covalent_radii[atoms.numbers]
    stretches = atoms.get_all_distances() / np.maximum(radii + radii[:, None], _SHORTEST_BOND)
    for first, second in zip(*np.nonzero(np.triu(stretches < _HALF_BONDED, 1)), strict=True):
        if (is_changing := [first, second] in changing) or stretches[first, second] < _BONDED:
            axes.plot(*places[[first, second], :2].T, ":" if is_changing else "-", color="0.3", linewidth=1.2, zorder=0)
    order, reach = np.argsort(places[:, 2]), np.abs(places[:, :2]).max() + 0.6
    sizes = (22 * (radii + 0.3) / reach) ** 2
    axes.scatter(
        *places[order, :2].T, sizes[order], jmol_colors[atoms.numbers[order]], edgecolors="0.2", linewidths=0.5
    )
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.axis("off")


def _facing(atoms: Atoms) -> Any:
    """The axes that show most of the atoms: the longest first."""
    return np.linalg.svd(atoms.positions - atoms.positions.mean(axis=0))[2]


def plot_levels(reaction: Reaction, axes: Any = None, unit: str = "eV") -> Any:
    """Plots the energy of each minimum and saddle above the reactant, in eV, kJ/mol or kcal/mol. Returns the axes."""
    if unit not in ENERGY_UNITS:
        raise InvalidArgumentError(f"unit: must be one of {', '.join(ENERGY_UNITS)}, not {unit!r}")
    if not (steps := reaction.steps):
        raise WrongStateError("reaction: has no step with both its minima yet")
    results = [step for step in reaction.results["steps"] if "barrier" in step]
    levels: list[tuple[str, float, Atoms | None, list[list[int]]]] = []
    for number, ((before, saddle, _), step) in enumerate(zip(steps, results, strict=True), 1):
        levels.append(("intermediate" if levels else "reactant", step["reactant"]["energy"], before, []))
        levels.append((f"saddle {number}", step["saddle"]["energy"], saddle, step["forming"] + step["breaking"]))
    levels.append(("product", results[-1]["product"]["energy"], steps[-1][2], []))
    for end, place in (results[-1]["product"], len(levels)), (results[0]["reactant"], 0):
        if "separated_energy" in end:
            levels.insert(place, ("apart", end["separated_energy"], None, []))

    moves = np.linalg.norm(steps[-1][2].positions - steps[0][0].positions, axis=1)
    is_near = steps[0][1].get_distances(int(moves.argmax()), range(len(moves)), mic=True) < _SURROUNDINGS
    shown = np.flatnonzero(is_near | (len(moves) <= _MOST_ATOMS))

    def whole(atoms: Atoms) -> Atoms:
        return Atoms(atoms.numbers[shown], atoms.get_distances(int(moves.argmax()), shown, mic=True, vector=True))

    axes, view = axes_or_new(axes), _facing(whole(steps[0][1]))
    heights = ((np.array([level[1] for level in levels]) - levels[0][1]) / ENERGY_UNITS[unit]).round(3) + 0.0
    span = np.ptp(heights) or 1.0
    axes.plot(np.add.outer(range(len(levels)), [-0.25, 0.25]).ravel(), heights.repeat(2), ":", color="grey")
    for place, ((_, _, atoms, changing), height) in enumerate(zip(levels, heights, strict=True)):
        axes.hlines(height, place - 0.25, place + 0.25, linewidth=3)
        axes.annotate(
            f"{height:.{3 if unit == 'eV' else 1}f}", (place, height), (0, -12), textcoords="offset points", ha="center"
        )
        if atoms is not None:
            inset = axes.inset_axes((place - 0.45, height + 0.02 * span, 0.9, 0.42 * span), transform=axes.transData)
            renumbered = [np.searchsorted(shown, pair).tolist() for pair in changing if np.isin(pair, shown).all()]
            _draw(inset, whole(atoms), view, renumbered)
    axes.set_xticks(range(len(levels)), [level[0] for level in levels])
    limits = {"xlim": (-0.6, len(levels) - 0.4), "ylim": (heights.min() - 0.12 * span, heights.max() + 0.48 * span)}
    axes.set(ylabel=f"energy in {unit}", **limits)
    return axes
