"""Plots of a search. They need matplotlib."""

from __future__ import annotations

from typing import Any

import numpy as np

from .search import Search

_UNITS = {"ev": "eV", "kj/mol": "kJ/mol", "angstrom": "Å"}
_COORDINATES = {2: "distance", 3: "angle", 4: "torsion"}


def axes_or_new(axes: Any) -> Any:
    if axes is not None:
        return axes
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("plots need matplotlib: pip install matplotlib") from error
    return plt.subplots(layout="constrained")[1]


def _search_and_units(source: Any) -> tuple[Search, str, str]:
    search = source if isinstance(source, Search) else source.search
    energy, length = map(search.model().get, ("energy_unit", "length_unit"))
    return search, _UNITS.get(energy, energy), _UNITS.get(length, length)


def plot_convergence(source: Any, axes: Any = None) -> Any:
    """Plots the true force at each call of a `Search` or an ASE optimiser, and returns the axes."""
    (search, energy, length), axes = _search_and_units(source), axes_or_new(axes)
    forces = search.get_array("history_forces")
    axes.semilogy(np.arange(1, len(forces) + 1), forces, "o-", label=f"force ({search.get('norm')})")
    axes.axhline(search.get("tolerance"), color="grey", linestyle="--", label="tolerance")
    axes.set(xlabel="force call", ylabel=f"force in {energy}/{length}")
    axes.legend()
    return axes


def _scanned(search: Search, length: str) -> list[tuple[Any, str]]:
    """The values of each coordinate, and its label."""
    coordinates = [[int(atom) for atom in four if atom >= 0] for four in search.get_array("scan_atoms").reshape(-1, 4)]
    labels = [
        f"{_COORDINATES[len(atoms)]} {'-'.join(map(str, atoms))} in {length if len(atoms) == 2 else 'degrees'}"
        for atoms in coordinates
    ]
    return list(zip(search.get_array("scan_values").reshape(-1, len(labels)).T, labels, strict=True))


def _plot_grid(axes: Any, scanned: list[tuple[Any, str]], heights: Any, label: str) -> Any:
    (first, x_label), (second, y_label) = scanned
    axes.figure.colorbar(axes.tricontourf(first, second, heights, levels=14), ax=axes, label=label)
    axes.plot(first, second, ".", color="white")
    axes.set(xlabel=x_label, ylabel=y_label)
    return axes


def plot_profile(source: Any, axes: Any = None) -> Any:
    """Plots a band, a reaction path or a scan above its first image, with two standard deviations. Returns the axes.

    A scan over a grid of two coordinates is a contour map. A reaction that has no path yet shows its band.
    """
    (search, energy, length), axes = _search_and_units(source), axes_or_new(axes)
    task, y_label = search.get("task"), f"energy above the first image in {energy}"
    if task == "reaction":
        task = "path" if search.has("top_image") else "band"
    prefix = "band" if (search.get("task"), task) == ("reaction", "band") else "path"
    energies, deviations = (search.get_array(f"{prefix}_{name}") for name in ("energies", "deviations"))
    heights, places, x_label = energies - energies[0], np.arange(len(energies), dtype=float), "image"
    top = search.get("top_image") if prefix == "path" else heights.argmax()
    if task == "path":
        places, x_label = search.get_array("path_lengths"), f"mass-weighted distance from the saddle in {length}·√Da"
    elif task == "scan":
        scanned = _scanned(search, length)
        counts = [len(set(values)) for values, _ in scanned]
        if len(counts) == 2 and min(counts) > 1 and max(counts) < len(heights) > 3:
            return _plot_grid(axes, scanned, heights, y_label)
        places, x_label = scanned[0] if len(counts) == 1 or counts[0] == len(heights) else (places, "point")
    axes.fill_between(places, heights - 2 * deviations, heights + 2 * deviations, alpha=0.25, label="±2σ")
    axes.plot(places, heights, "-" if task == "path" else "o-", label="relaxed" if task == "scan" else "surrogate")
    axes.plot(places[top], heights[top], "*", markersize=14, label="climbing image" if task == "band" else "top")
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.legend()
    return axes
