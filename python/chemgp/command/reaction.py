"""The job `reaction`: it runs the library's task, and gathers its files."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from ase import Atoms

from ..ase import Reaction, plot_levels, plot_profile
from ..errors import WrongStateError
from .geometry import bonds_of
from .jobs import Report
from .stages import Stages
from .table import table


class _Log:
    """Takes the line of each force call."""

    def __init__(self, path: Path, is_shown: bool) -> None:
        self._path, self._is_shown = path, is_shown

    def write(self, text: str) -> None:
        with open(self._path, "a", encoding="utf-8") as file:
            file.write(text)
        if self._is_shown:
            print(text, end="", flush=True)


def _gather(job: Reaction, report: Report, unit: str) -> None:
    """Whatever it has so far."""
    sources: dict[str, Callable[[], list[Atoms]]]
    sources = {"": lambda: [job.saddle], "path": lambda: job.images, "band": lambda: job.band, "mode": job.animation}
    sources |= {"reactant": lambda: [job.reactant], "product": lambda: [job.product]}
    for name, frames in sources.items():
        with suppress(WrongStateError):
            report.frames[name] = frames()
    if {"path", "band"} & report.frames.keys():
        report.draw = partial(plot_profile, job)
    if steps := job.steps:
        report.pictures["levels"] = partial(plot_levels, job, unit=unit)
    report.frames |= {f"step{number}": list(step) for number, step in enumerate(steps, 1) if len(steps) > 1}


def reaction(stages: Stages, frames: list[Atoms], report: Report) -> None:
    asked = stages.arguments
    stages.inherit_from_earlier_stages("reaction")
    options = {"temperature": asked.temperature[0], "standard_state": asked.standard_state}
    options |= {"quasi_rrho": asked.quasi_rrho, "max_steps": asked.max_steps}
    options |= {"multiplicity": stages.record.assumed_multiplicity}
    options |= {"images": asked.images} if asked.images and len(frames) <= 2 else {}
    log = _Log(stages.log, asked.verbose)
    job = stages.make("reaction", Reaction, frames, options, indices=asked.atoms, logfile=log, **bonds_of(asked))
    if not asked.verbose:
        job.on_stage = lambda stage: print(f"after {job.search.calls:4} force calls: {stage}", flush=True)
    report.converged = stages.run()

    report.results = job.results
    report.results["temperatures"] = [job.rates(temperature) for temperature in asked.temperature]
    if asked.isotope:
        masses = job.atoms.get_masses()
        for atom, mass in asked.isotope:
            masses[atom] = mass
        for results in report.results, *report.results["temperatures"]:
            results["isotope_effects"] = job.isotope_effects(masses, results["temperature"])
    report.text = table(report.results, asked.units, job.atoms)
    _gather(job, report, asked.units)
