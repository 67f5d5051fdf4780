"""Plots of a search. They need matplotlib."""

from __future__ import annotations

from typing import Any

import numpy as np

from .search import Search

_ABSCISSAE = {
    "band": ("", "image"),
    "path": ("path_lengths", "mass-weighted distance from the saddle"),
    "scan": ("scan_values", "scanned coordinate"),
}


def _prepared(source: Any, axes: Any) -> tuple[Search, Any]:
    if axes is None:
        try:
            import matplotlib.pyplot as plt
        except ImportError as error:
            raise ImportError("plots need matplotlib: pip install matplotlib") from error
        axes = plt.subplots(layout="constrained")[1]
    return source if isinstance(source, Search) else source.search, axes


def plot_convergence(source: Any, axes: Any = None) -> Any:
    """Plots the true force at each call of a `Search` or an ASE optimiser, and returns the axes."""
    search, axes = _prepared(source, axes)
    forces = search.get_array("history_forces")
    axes.semilogy(np.arange(1, len(forces) + 1), forces, "o-", label=f"force ({search.get('norm')})")
    axes.axhline(search.get("tolerance"), color="grey", linestyle="--", label="tolerance")
    axes.set(xlabel="force call", ylabel="force")
    axes.legend()
    return axes


def plot_profile(source: Any, axes: Any = None) -> Any:
    """Plots a band, a reaction path or a scan above its first image, with two standard deviations. Returns the axes."""
    search, axes = _prepared(source, axes)
    (energies, deviations), top, task = search.profile, search.get("top_image"), search.get("task")
    array, label = _ABSCISSAE[task]
    heights, places = energies - energies[0], search.get_array(array) if array else np.arange(len(energies))
    axes.fill_between(places, heights - 2 * deviations, heights + 2 * deviations, alpha=0.25, label="±2σ")
    axes.plot(places, heights, "-" if task == "path" else "o-", label="relaxed" if task == "scan" else "surrogate")
    axes.plot(places[top], heights[top], "*", markersize=14, label="climbing image" if task == "band" else "top")
    axes.set(xlabel=label, ylabel="energy above the first image")
    axes.legend()
    return axes
