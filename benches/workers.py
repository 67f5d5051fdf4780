"""How busy each job keeps its workers, with EMT calls that also sleep for 0.5 to 2 s."""

from __future__ import annotations

import argparse
import time
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ase import Atoms
from ase.build import add_adsorbate, fcc100
from ase.calculators.emt import EMT
from ase.constraints import FixAtoms

from chemgp.ase import Band, Exploration, Minimize, Reaction, Vibrations

# In seconds: each call's length, also where it was not slept.
DURATIONS: list[float] = []


class Slow(EMT):
    def calculate(self, atoms: Atoms, *rest: Any) -> None:
        began = time.perf_counter()
        DURATIONS.append(duration := 0.5 + 1.5 * zlib.crc32(atoms.positions.tobytes()) / 2**32)
        super().calculate(atoms, *rest)
        time.sleep(max(0.0, began + duration - time.perf_counter()) * self.parameters["sleeps"])


def adatom(side: int, free_layers: int, site: int = 0) -> Atoms:
    atoms: Atoms = fcc100("Al", (side, side, free_layers + 1), vacuum=7.0)
    add_adsorbate(atoms, "Al", 1.7, "hollow", offset=(site, 0))
    atoms.set_constraint(FixAtoms(mask=atoms.get_tags() > free_layers))
    atoms.calc = EMT()
    Minimize(atoms, logfile=None).run(0.002)
    return atoms


JOBS: dict[str, tuple[Callable[[], Any], type, dict[str, Any]]] = {
    "vibrations": (lambda: adatom(5, 3), Vibrations, {}),
    "small-vibrations": (lambda: adatom(3, 2), Vibrations, {}),
    "exploration": (lambda: adatom(3, 1), Exploration, {"pushes": 200}),
    "band": (lambda: [adatom(3, 2), adatom(3, 2, site=1)], Band, {}),
    "reaction": (lambda: [adatom(3, 2), adatom(3, 2, site=1)], Reaction, {}),
}


def measure(job: str, workers: int) -> str:
    build, kind, options = JOBS[job]
    start = build()
    for atoms in start if isinstance(start, list) else [start]:
        # One worker waits for nothing but the search, so its sleep is added afterwards.
        atoms.calc = Slow(sleeps=workers > 1)
    DURATIONS.clear()
    with ThreadPoolExecutor(workers) as executor:
        search, began = kind(start, logfile=None, executor=executor, **options), time.perf_counter()
        has_converged = search.run()
        seconds = time.perf_counter() - began + sum(DURATIONS) * (workers == 1)
    found = f", {len(search.processes)} processes" if job == "exploration" else ""
    return (
        f"{job}, {workers} workers: {len(DURATIONS)} calls, {seconds:.0f} s, "
        f"{sum(DURATIONS) / (workers * seconds):.0%} busy{found}{'' if has_converged else ', NOT CONVERGED'}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--workers", nargs="+", type=int, default=[1, 4, 16, 64])
    arguments = parser.parse_args()
    for job in arguments.jobs:
        for workers in arguments.workers:
            print(measure(job, workers), flush=True)


if __name__ == "__main__":
    main()
