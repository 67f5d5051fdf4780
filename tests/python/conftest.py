import os
import subprocess
from pathlib import Path

import pytest
from ase.build import add_adsorbate, fcc100
from ase.calculators.emt import EMT
from ase.constraints import FixAtoms

ROOT = Path(__file__).resolve().parents[2]
os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def run():
    """Runs a command that must succeed, and returns what it printed."""

    def run(*command, cwd=ROOT, **variables):
        environment = {**os.environ, "OMP_NUM_THREADS": "1", **variables}
        environment = {name: str(value) for name, value in environment.items() if value is not None}
        done = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stdout

    return run


@pytest.fixture(scope="session")
def mpirun():
    """It keeps to this machine. The number of ranks comes next."""
    transport = ["--mca", "btl", "self,vader", "--mca", "plm", "isolated"]
    return ["mpirun", "--allow-run-as-root", "--oversubscribe", *transport, "--timeout", "300", "-n"]


@pytest.fixture
def slab():
    """Gold on Al(100), `hop` of the way to the next hollow site."""

    def slab(hop):
        atoms = fcc100("Al", (2, 2, 3), vacuum=6.0)
        add_adsorbate(atoms, "Au", 1.7 + 1.2 * hop * (1 - hop), "hollow", offset=(hop, 0))
        atoms.set_constraint(FixAtoms(mask=atoms.get_tags() > 1))
        atoms.calc = EMT()
        return atoms

    return slab
