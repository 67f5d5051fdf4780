"""Every example builds and runs. Each checks its own result, and exits with an error if it is wrong."""

import math
import re
import sys

import pytest

from benches.large import hop


def test_the_demo_goes_from_a_reactant_to_the_rate(run):
    lines = run("make", "--silent", "--no-print-directory", "demo").splitlines()
    found = {name: float(value) for name, value in map(str.split, lines[-6:])}
    assert found["calls"] < 120 and 2 < found["barrier"] < found["reverse_barrier"] < 3.2
    assert found["free_energy_barrier"] == pytest.approx(found["barrier"], abs=0.2) and 1 < found["eckart_factor"] < 2
    exponent = found["free_energy_barrier"] / (1000 * 8.617333e-5)
    assert found["eyring_rate"] == pytest.approx(2.0837e13 * math.exp(-exponent), rel=0.02)


@pytest.mark.parametrize(
    ("host", "words"),
    [
        ("eon_adapter", "true calls"),
        ("dl_find_loop", "Hartree/Bohr"),
        ("legacy77", "SADDLE"),
    ],
)
def test_host(run, host, words):
    run("make", f"build/hosts/{host}")
    assert words in run(f"build/hosts/{host}")


def test_a_guide_saves_calls_in_c(run):
    run("make", "build/c/guide")
    alone, guided = map(int, re.findall(r"(\d+) true calls", run("build/c/guide")))
    assert guided < alone


@pytest.mark.heavy
def test_a_band_over_mpi_has_one_barrier_and_keeps_the_ranks_busy(run, mpirun):
    run("make", "build/hosts/mpi_band")
    outputs = [run(*mpirun, ranks, "build/hosts/mpi_band") for ranks in (1, 2, 4)]
    barriers, rounds = zip(
        *(map(float, re.search(r"barrier (\S+) .* in (\d+) rounds", out).groups()) for out in outputs), strict=True
    )
    assert barriers == pytest.approx([barriers[0]] * 3, abs=0.005) and rounds[2] <= rounds[0]
    assert int(re.search(r"from (\d+) force", outputs[2])[1]) > 2 * rounds[2]


@pytest.mark.parametrize("script", ["python/adatom_hop.py", "python/free_energy.py"])
def test_python_example(run, script):
    assert "barrier" in run(sys.executable, f"examples/{script}", PYTHONPATH="python")


def test_eons_own_dimer_runs_on_the_proxy(run):
    pytest.importorskip("pyeonclient")
    assert "by_proxy" in run(sys.executable, "examples/hosts/eon_client.py", PYTHONPATH="python")


def test_a_search_with_a_hundred_free_atoms():
    atoms, calls, _ = hop(6)
    assert atoms == 109 and calls < 20
