"""Runs each code's example of docs/crystals.md, and then the code's own relaxation of the cell from the same start."""

from __future__ import annotations

import argparse
import json
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import ase.io
import numpy as np
from ase.cell import Cell
from numpy.typing import NDArray

from .codes import ATOMIC_FMAX, FMAX, MANUAL, output_of, rewritten, run_shell


class Relaxed(NamedTuple):
    calls: int
    cell: NDArray[np.float64]
    """Three lengths and three angles."""


def by_chemgp(code: str, folder: Path) -> Relaxed:
    section = MANUAL.with_name("crystals.md").read_text().partition(f"\n### {code}\n")[2]
    run_shell(re.findall(r"^```sh\n(.*?)^```", section, re.DOTALL | re.MULTILINE)[0], folder)
    summary = json.loads((folder / "minimum.json").read_text())
    return Relaxed(summary["calls"], Cell(summary["cell"]).cellpar())


def _espresso(folder: Path) -> Relaxed:
    """BFGS to 0.05 GPa, which is its default, and its one last SCF in a fresh basis."""
    limits = f"&control\n nstep=200, etot_conv_thr=1, forc_conv_thr={2 * ATOMIC_FMAX}"
    text = output_of(["pw.x", "-in", rewritten(folder, "job.in", {"&control": limits})], folder)
    assert "bfgs converged" in text
    (folder / "own.out").write_text(text)
    return Relaxed(len(re.findall("(?m)^!", text)), ase.io.read(folder / "own.out").cell.cellpar())


def _cp2k(folder: Path) -> Relaxed:
    """BFGS to 0.05 GPa."""
    limits = f"MAX_FORCE {ATOMIC_FMAX}\nRMS_FORCE 1\nMAX_DR 1\nRMS_DR 1\nPRESSURE_TOLERANCE 500\nEXTERNAL_PRESSURE 0"
    changes = {"RUN_TYPE DRIVER": "RUN_TYPE CELL_OPT\nPROJECT own", "&DRIVER.*?&END\n": f"&CELL_OPT\n{limits}\n&END\n"}
    text = output_of(["cp2k", "-i", rewritten(folder, "job.inp", changes)], folder)
    assert "GEOMETRY OPTIMIZATION COMPLETED" in text
    vectors = re.findall(r"(?m)^ +[ABC] +(\S+) +(\S+) +(\S+)$", (folder / "own-1.restart").read_text())
    # The last call only repeats the result.
    return Relaxed(text.count("ENERGY| Total FORCE_EVAL") - 1, Cell(np.array(vectors[:3], dtype=float)).cellpar())


def _lammps(folder: Path) -> Relaxed:
    """Conjugate gradients with `fix box/relax`, which has no tolerance on the stress but that on forces."""
    relax = "fix 1 all box/relax tri 20000 nreset 10\nmin_modify norm max\n"
    changes = {"fix 1 .*": f"{relax}minimize 0 {FMAX} 10000 100000\nwrite_data own.data\n"}
    text = output_of(["lmp", "-in", rewritten(folder, "job.lmp", changes)], folder)
    calls = int(re.findall(r"force evaluations = \d+ (\d+)", text)[-1]) + 1
    return Relaxed(calls, ase.io.read(folder / "own.data", format="lammps-data").cell.cellpar())


OWN: dict[str, Callable[[Path], Relaxed]] = {"Quantum ESPRESSO": _espresso, "CP2K": _cp2k, "LAMMPS": _lammps}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=OWN, action="append")
    print("code,calls,own_calls,largest_difference_of_cell_in_percent")
    for code in parser.parse_args().only or OWN:
        with tempfile.TemporaryDirectory() as folder:
            ours, theirs = by_chemgp(code, Path(folder)), OWN[code](Path(folder))
        print(f"{code},{ours.calls},{theirs.calls},{100 * np.abs(ours.cell / theirs.cell - 1).max():.3f}", flush=True)


if __name__ == "__main__":
    main()
