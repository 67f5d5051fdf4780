"""Runs each example of docs/codes.md, and then the code's own optimiser from the same start to the same force."""

from __future__ import annotations

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ase.units import Bohr, Hartree, Rydberg

MANUAL = Path(__file__).resolve().parents[1] / "docs" / "codes.md"
# In eV/Å. The codes test the largest component, which is never above our largest atomic force.
FMAX = 0.01
ATOMIC_FMAX = FMAX * Bohr / Hartree


class Result(NamedTuple):
    calls: int
    energy: float
    """In eV."""


def examples(code: str) -> list[str]:
    section = MANUAL.read_text().partition(f"\n## {code}\n")[2].partition("\n## ")[0]
    return re.findall(r"^```sh\n(.*?)^```", section, re.DOTALL | re.MULTILINE)


def output_of(command: list[str], folder: Path) -> str:
    package = str(MANUAL.parents[1] / "python")
    environment = {**os.environ, "OMP_NUM_THREADS": "1", "PYTHONPATH": package, "PYTHON": sys.executable}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{command[0]} ended with {done.returncode}:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return done.stdout


def run_shell(script: str, folder: Path) -> str:
    """With `python` and `chemgp` standing for this interpreter and this checkout."""
    programs = 'python() { "$PYTHON" "$@"; }; chemgp() { python -m chemgp "$@"; }\n'
    return output_of(["sh", "-ec", programs + script], folder)


def by_chemgp(code: str, folder: Path) -> Result:
    run_shell(examples(code)[0], folder)
    summary = json.loads(next(folder.glob("*.json")).read_text())
    return Result(summary["calls"], summary["energy"])


def guided_nwchem(folder: Path) -> Result:
    """In a folder where the first example has run."""
    run_shell(examples("NWChem")[1], folder)
    summary = json.loads((folder / "guided.json").read_text())
    return Result(summary["calls"], summary["energy"])


def rewritten(folder: Path, name: str, changes: dict[str, str]) -> str:
    text = (folder / name).read_text()
    for pattern, new in changes.items():
        text, count = re.subn(pattern, new, text, flags=re.DOTALL)
        assert count, pattern
    (folder / f"own-{name}").write_text(text)
    return f"own-{name}"


def _nwchem(folder: Path) -> Result:
    """Its saddle search, in its own internal coordinates."""
    limits = f"gmax {ATOMIC_FMAX}\n grms 1\n xmax 1\n xrms 1\n maxiter 200"
    changes = {"start job": "start own", " noautoz": "", r"socket unix \w+": limits, "optimize": "saddle"}
    text = output_of(["nwchem", rewritten(folder, "job.nw", changes)], folder)
    assert "Optimization converged" in text
    energies = re.findall(r"Total DFT energy = +(\S+)", text)
    return Result(len(energies), float(energies[-1]) * Hartree)


def _espresso(folder: Path) -> Result:
    """BFGS."""
    control = f"&control\n calculation='relax', nstep=200, etot_conv_thr=1, forc_conv_thr={2 * ATOMIC_FMAX}"
    text = output_of(["pw.x", "-in", rewritten(folder, "job.in", {"&control": control})], folder)
    assert "bfgs converged" in text
    energies = re.findall(r"^! +total energy += +(\S+)", text, re.MULTILINE)
    return Result(len(energies), float(energies[-1]) * Rydberg)


def _cp2k(folder: Path) -> Result:
    """Its dimer, which is given the mode that we found."""
    mode = "\n".join(" ".join(map(str, row)) for row in json.loads((folder / "saddle.json").read_text())["mode"])
    line_search = "OPTIMIZER CG\n&CG\n&LINE_SEARCH\nTYPE 2PNT\n&END\n&END\n"
    dimer = f"&DIMER\nDR [angstrom] 0.01\nANGLE_TOLERANCE [deg] 5\n&DIMER_VECTOR\n{mode}\n&END\n"
    dimer += f"&ROT_OPT\nMAX_ITER 4\n{line_search}&END\n&END\n"
    limits = f"MAX_FORCE {ATOMIC_FMAX}\nRMS_FORCE 1\nMAX_DR 1\nRMS_DR 1\n"
    search = f"&GEO_OPT\nTYPE TRANSITION_STATE\n{limits}{line_search}&TRANSITION_STATE\n{dimer}&END\n&END\n"
    changes = {"RUN_TYPE DRIVER": "RUN_TYPE GEO_OPT\nPROJECT own", "&DRIVER.*?&END\n": search}
    text = output_of(["cp2k", "-i", rewritten(folder, "job.inp", changes)], folder)
    assert "GEOMETRY OPTIMIZATION COMPLETED" in text
    energies = re.findall(r"ENERGY\| Total FORCE_EVAL.*: +(\S+)", text)
    # The last only repeats the result.
    return Result(len(energies) - 1, float(energies[-1]) * Hartree)


def _lammps(folder: Path) -> Result:
    """Conjugate gradients."""
    changes = {"fix 1 .*": f"min_modify norm max\nminimize 0 {FMAX} 10000 100000\n"}
    text = output_of(["lmp", "-in", rewritten(folder, "job.lmp", changes)], folder)
    assert "force tolerance" in text
    found = re.search(r"next-to-last, final = \s*\S+ +\S+ +(\S+).*force evaluations = \d+ (\d+)", text, re.DOTALL)
    assert found
    # Its count leaves out the start.
    return Result(int(found[2]) + 1, float(found[1]))


OWN: dict[str, Callable[[Path], Result]] = {
    "NWChem": _nwchem,
    "Quantum ESPRESSO": _espresso,
    "CP2K": _cp2k,
    "LAMMPS": _lammps,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=OWN, action="append")
    print("code,calls,own_calls,energy,above_own")
    for code in parser.parse_args().only or OWN:
        with tempfile.TemporaryDirectory() as folder:
            ours, theirs = by_chemgp(code, Path(folder)), OWN[code](Path(folder))
            rows = {code: ours, **({"NWChem guided by xtb": guided_nwchem(Path(folder))} if code == "NWChem" else {})}
        for name, row in rows.items():
            print(f"{name},{row.calls},{theirs.calls},{row.energy:.4f},{row.energy - theirs.energy:.4f}", flush=True)


if __name__ == "__main__":
    main()
