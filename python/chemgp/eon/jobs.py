"""From the files that the server gives a job to those that it reads back."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .._library import Array
from ..errors import EvaluationFailed
from .folder import JobFiles
from .knowledge import Knowledge, Saddle
from .outcomes import MinimisationStatus, Refusal, SearchStatus
from .process import ProcessSearch
from .searches import Searcher
from .settings import Settings, read_settings
from .store import Store, shared_folder, state_key
from .surface import Point, Surface

_Results = dict[str, object]


def run_job(files: JobFiles) -> None:
    files.output("results.dat").unlink(missing_ok=True)
    settings = read_settings(files.input("config.ini"))
    if settings.unused:
        print("not used, since they steer eOn's own methods:", ", ".join(settings.unused))
    surface = Surface(files.input("pos.con"), settings.parameters)
    if not surface.is_free.any():
        raise Refusal("pos.con has no free atom")
    job = {"process_search": _process_search, "saddle_search": _saddle_search, "minimization": _minimisation}
    status, results = job[settings.job](files, settings, surface)
    print(f"{settings.job}: {status.name.lower()} after {surface.calls} force calls")
    files.write_results(
        {
            "termination_reason": int(status),
            "termination_reason_text": status.name.lower(),
            "job_type": settings.job,
            "random_seed": settings.seed,
            "potential_type": surface.name,
            "total_force_calls": surface.calls,
            **results,
        }
    )


def _minimisation(files: JobFiles, settings: Settings, surface: Surface) -> tuple[MinimisationStatus, _Results]:
    if (origin := _origin(surface)) is None:
        surface.write(files.output("min.con"), surface.start)
        return MinimisationStatus.MAX_ITERATIONS, {
            "termination_reason_text": "potential_failed",
            "potential_energy": 0.0,
        }
    point, converged = Searcher(surface, settings, Knowledge(origin)).descend(origin.x)
    point = point or origin
    surface.write(files.output("min.con"), point.x)
    status = MinimisationStatus.GOOD if converged else MinimisationStatus.MAX_ITERATIONS
    return status, {"potential_energy": point.energy}


def _saddle_search(files: JobFiles, settings: Settings, surface: Surface) -> tuple[SearchStatus, _Results]:
    guess, direction = _displacement(files, settings, surface)
    if (origin := _origin(surface)) is None:
        origin = _unevaluated(surface)
        status, saddle = SearchStatus.POTENTIAL_FAILED, Saddle(origin, origin.gradient, 0.0)
    else:
        with _sharing(files, settings, surface, origin) as searcher:
            status, saddle = searcher.climb(origin, guess, direction)
    surface.write(files.output("saddle.con"), saddle.point.x)
    files.write_mode(saddle.mode)
    return status, {
        "force_calls_saddle": surface.calls,
        "iterations": surface.calls - 1,
        "potential_energy_saddle": saddle.point.energy,
        "final_eigenvalue": saddle.curvature,
        "potential_energy_reactant": origin.energy,
    }


def _process_search(files: JobFiles, settings: Settings, surface: Surface) -> tuple[SearchStatus, _Results]:
    guess, direction = _displacement(files, settings, surface)
    if (origin := _origin(surface)) is None:
        process = ProcessSearch(surface, settings, Searcher(surface, settings, Knowledge(_unevaluated(surface))))
        status = SearchStatus.POTENTIAL_FAILED
    else:
        with _sharing(files, settings, surface, origin) as searcher:
            process = ProcessSearch(surface, settings, searcher)
            status = process.run(guess, direction)
    reactant, saddle, product = process.reactant, process.saddle.point, process.product
    for name, point in (("reactant.con", reactant), ("saddle.con", saddle), ("product.con", product)):
        surface.write(files.output(name), point.x)
    files.write_mode(process.saddle.mode)
    return status, {
        "force_calls_minimization": surface.calls - process.saddle_calls - process.prefactor_calls,
        "force_calls_saddle": process.saddle_calls,
        "force_calls_prefactors": process.prefactor_calls,
        "potential_energy_saddle": saddle.energy,
        "potential_energy_reactant": reactant.energy,
        "potential_energy_product": product.energy,
        "barrier_reactant_to_product": saddle.energy - reactant.energy,
        "barrier_product_to_reactant": saddle.energy - product.energy,
        "displacement_saddle_distance": surface.distance(guess, saddle.x),
        "prefactor_reactant_to_product": process.prefactors[0],
        "prefactor_product_to_reactant": process.prefactors[1],
    }


def _origin(surface: Surface) -> Point | None:
    try:
        return surface.evaluate(surface.start)
    except EvaluationFailed as failure:
        print(f"the potential failed at pos.con: {failure}")
        return None


def _unevaluated(surface: Surface) -> Point:
    """The server reads every number and file of a failed search too."""
    return Point(surface.start, 0.0, np.zeros_like(surface.start))


def _displacement(files: JobFiles, settings: Settings, surface: Surface) -> tuple[Array, Array | None]:
    """Where a search starts, and its first direction if the job has one."""
    direction = files.read_direction(len(surface.start))
    if direction is not None:
        direction = direction * surface.is_free if direction[surface.is_free].any() else None
    if (path := files.input("displacement.con")).exists():
        return surface.read(path), direction
    if direction is None:
        raise Refusal(f"a {settings.job} needs displacement.con, or a direction.dat that moves a free atom")
    return surface.start + settings.displace_magnitude * direction / np.linalg.norm(direction), direction


@contextmanager
def _sharing(files: JobFiles, settings: Settings, surface: Surface, origin: Point) -> Iterator[Searcher]:
    folder = shared_folder()
    store = Store(folder, state_key(files, settings, surface)) if folder else None
    known = store.load(origin) if store else Knowledge(origin)
    print(f"{len(known.observations)} observations and {len(known.saddles)} saddles are known")
    yield Searcher(surface, settings, known)
    if store:
        store.add(known)
