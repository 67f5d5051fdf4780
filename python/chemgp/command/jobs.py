"""The jobs that are one search each, and what they report."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from ase import Atoms

from ..ase import IRC, Band, Exploration, Minimize, Saddle, Scan, Vibrations, plot_convergence, plot_profile
from ..ase.evaluation import frame_at
from ..ase.paths import images_of
from ..errors import WrongStateError
from . import fresh_basis, variable_cell
from .geometry import bonds_of, value_of
from .stages import BAND_FMAX, FMAX, Stages


@dataclass
class Report:
    """A job fills it in as it goes, so that one that stops short reports what it has."""

    converged: bool = False
    results: dict[str, Any] = field(default_factory=dict)
    frames: dict[str, list[Atoms]] = field(default_factory=dict)
    """By the name that follows the output's stem; the output's own is empty."""
    draw: Callable[[Any], object] | None = None
    pictures: dict[str, Callable[[Any], object]] = field(default_factory=dict)
    """Further ones, by the name that follows the output's stem."""
    text: str | None = None
    """What is printed in place of the list of results."""


def result_of(driver: Any, atoms: Atoms) -> Atoms:
    search = driver.search
    return frame_at(atoms, search.x, search.energy, search.get_array("gradient"), search.model().get("pressure"))


def spectrum_of(modes: Vibrations) -> dict[str, Any]:
    results = {name: modes.search.get(name) for name in ("order", "soft_modes", "zero_point_energy")}
    results["frequencies"] = modes.frequencies
    # The checkpoint of an earlier release has none.
    with suppress(WrongStateError):
        results["frequency_errors"] = modes.frequency_errors
    return results


def _read(driver: Any, report: Report, *names: str) -> None:
    for name in names:
        with suppress(WrongStateError):
            report.results[name] = driver.search.get(name)


def _one_geometry(kind: Any, stages: Stages, frames: list[Atoms], report: Report) -> None:
    driver = stages.make("search", kind, frames[0], **(bonds_of(stages.arguments) if kind is Saddle else {}))
    report.converged, report.draw = stages.run(), partial(plot_convergence, driver)
    if stages.ledger.may_keep_basis:
        report.converged, driver = fresh_basis.confirm(stages, frames[0], FMAX), stages.last
    report.frames[""] = [result_of(driver, frames[0])]
    _read(driver, report, "energy", "force")
    if stages.arguments.relax_cell:
        report.results |= variable_cell.results(driver.search, report.frames[""][0])
    if kind is Saddle:
        _read(driver, report, "curvature")
        report.results["left_guess"] = bool(driver.search.get("left_guess"))
        report.results["mode"] = driver.mode


def _profile(driver: Any, images: list[Atoms], report: Report) -> None:
    _read(driver, report, "energy", "force", "barrier", "top_image")
    report.results["energies"], report.results["deviations"] = driver.profile
    report.frames[""], report.draw = images, partial(plot_profile, driver)


def _band(stages: Stages, frames: list[Atoms], report: Report) -> None:
    band = stages.make("search", Band, frames, n_images=stages.arguments.images)
    report.converged = stages.run(BAND_FMAX)
    _profile(band, images_of(band.search, frames[0], "path"), report)
    energies = band.profile[0]
    report.results["reverse_barrier"] = band.search.energy - energies[-1]
    report.frames["saddle"] = [result_of(band, frames[0])]
    if band.search.stop == "no_saddle" and energies[1:-1].max() <= max(energies[0], energies[-1]):
        del report.results["barrier"], report.results["reverse_barrier"]
    if stages.ledger.may_keep_basis and report.converged:
        report.converged = fresh_basis.confirm(stages, frames[0], BAND_FMAX)
        report.frames["saddle"] = [result_of(stages.last, frames[0])]
        _read(stages.last, report, "force")
    if stages.ledger.may_keep_basis and report.converged:
        ends = fresh_basis.enthalpies(stages, [report.frames[""][0], report.frames[""][-1]])
        report.results["barrier"], report.results["reverse_barrier"] = (stages.last.search.energy - end for end in ends)
    if stages.arguments.relax_cell:
        report.results |= variable_cell.results(stages.last.search, report.frames["saddle"][0])


def _path(stages: Stages, frames: list[Atoms], report: Report) -> None:
    path = stages.make("search", IRC, frames[0])
    report.converged = stages.run()
    _profile(path, images := path.images, report)
    report.results["reverse_barrier"] = path.reverse_barrier
    report.frames |= {"reactant": images[:1], "product": images[-1:]}


def _scan(stages: Stages, frames: list[Atoms], report: Report) -> None:
    asked = stages.arguments
    lists = []
    for k, atoms in enumerate(asked.scanned):
        first = asked.first[k] if asked.first else value_of(frames[0], atoms)
        lists.append(np.linspace(first, asked.last[k], asked.points[k % len(asked.points)]))
    indices, values = (asked.scanned, lists) if len(lists) > 1 else (asked.scanned[0], lists[0])
    scan = stages.make("search", Scan, frames[0], indices=indices, values=values, grid=asked.grid)
    report.converged = stages.run()
    _profile(scan, images := scan.images, report)
    report.results["values"] = scan.search.get_array("scan_values").reshape(-1, *[len(lists)] * (len(lists) > 1))
    if asked.grid and report.converged:
        report.results |= {"grid_values": lists, "grid_energies": scan.energies}
    report.frames["top"] = [images[report.results["top_image"]]]


def _sticks(places: Any, label: str, axes: Any) -> None:
    axes.vlines(places, 0, 1)
    axes.set(xlabel=label, yticks=[])


def _vibrations(stages: Stages, frames: list[Atoms], report: Report) -> None:
    modes = stages.make("search", Vibrations, frames[0], indices=stages.arguments.atoms)
    report.converged = stages.run()
    _read(modes, report, "energy", "force")
    report.results |= spectrum_of(modes)
    report.frames[""] = []
    for frequency, mode in zip(modes.frequencies, modes.modes, strict=True):
        frame = result_of(modes, frames[0])
        frame.info["frequency"], frame.arrays["mode"] = float(frequency), mode
        report.frames[""].append(frame)
    report.draw = partial(_sticks, modes.frequencies, "frequency in 1/cm; negative for imaginary")


def _explore(stages: Stages, frames: list[Atoms], report: Report) -> None:
    pushes = {"pushes": stages.arguments.pushes} if stages.arguments.pushes else {}
    exploration = stages.make("search", Exploration, frames[0], indices=stages.arguments.atoms, **pushes)
    report.converged = stages.run()
    processes = exploration.processes
    names = "barrier", "reverse_barrier", "is_connected", "prefactor", "reverse_prefactor"
    report.results["pushes"] = exploration.search.get("attempts")
    report.results["processes"] = [{name: getattr(process, name) for name in names} for process in processes]
    report.frames[""] = [frame for process in processes for frame in process[:3]]
    report.draw = partial(_sticks, [process.barrier for process in processes], "barrier in eV")


Job = Callable[[Stages, list[Atoms], Report], None]
JOBS: dict[str, Job] = {
    "minimum": partial(_one_geometry, Minimize),
    "saddle": partial(_one_geometry, Saddle),
    "band": _band,
    "path": _path,
    "vibrations": _vibrations,
    "scan": _scan,
    "explore": _explore,
}
