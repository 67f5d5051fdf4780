"""Switches each rule of the searches off in turn, and prints what the benchmarks lose by it.

The rules are the lines of src/search/rules.rs that have an `off` value. A set is the arguments of `benches.searches`,
such as "saddle FOLDER --level xtb+ripple". A rule that fewer than several cases need should be deleted.
"""

from __future__ import annotations

import argparse
import csv
import os
import re
import shlex
import subprocess
import sys
from fnmatch import fnmatch
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TARGET = ROOT / "target" / "ablation"


def switches() -> dict[str, str]:
    """Each rule, with the value that switches it off."""
    source = (ROOT / "src" / "search" / "rules.rs").read_text()
    return dict(re.findall(r"^\s*(\w+): \w+ = [^;]+, off = ([^;]+);", source, re.MULTILINE))


def build() -> Path:
    command = ["cargo", "build", "--release", "--locked", "--features", "ablation", "--target-dir", str(TARGET)]
    subprocess.run(command, cwd=ROOT, check=True)
    return TARGET / "release" / "libchemgp.so"


def solved(sets: list[str], library: Path, rules: str) -> dict[str, int]:
    """The force calls of each case that is solved."""
    environment = {**os.environ, "CHEMGP_LIBRARY": str(library), "CHEMGP_RULES": rules, "OMP_NUM_THREADS": "1"}
    calls: dict[str, int] = {}
    for number, arguments in enumerate(sets):
        command = [sys.executable, "-m", "benches.searches", *shlex.split(arguments)]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
        if done.returncode:
            sys.exit(f"{arguments}, with CHEMGP_RULES={rules}:\n{done.stderr}")
        rows = csv.DictReader(done.stdout.splitlines())
        calls |= {f"{number}:{row['case']}": int(row["calls"]) for row in rows if row["verdict"] == "ok"}
    return calls


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="+", metavar="SET")
    parser.add_argument("--only", default="*", help="a pattern for the rules' names")
    parser.add_argument("--library", type=Path, help="one that was built with the feature ablation")
    arguments = parser.parse_args()
    if not (chosen := {name: off for name, off in switches().items() if fnmatch(name, arguments.only)}):
        parser.error(f"--only: the rules are {', '.join(switches())}")
    library = arguments.library or build()
    with_all = solved(arguments.sets, library, "")
    print("rule,lost,gained,more_calls,lost_cases")
    for name, off in chosen.items():
        without = solved(arguments.sets, library, f"{name}={off}")
        lost, gained = sorted(with_all.keys() - without.keys()), without.keys() - with_all.keys()
        more_calls = sum(without[case] - with_all[case] for case in with_all.keys() & without.keys())
        print(f"{name},{len(lost)},{len(gained)},{more_calls},{' '.join(lost)}", flush=True)


if __name__ == "__main__":
    main()
