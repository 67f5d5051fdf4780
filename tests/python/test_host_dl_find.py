"""The DL-FIND-shaped loop keeps to DL-FIND's five tests, and the real DL-FIND runs on the proxy."""

import re
import subprocess
import sys

import numpy as np
import pytest

COMPARE = "examples/hosts/dl_find_compare.py"


@pytest.fixture(scope="module")
def loop(run):
    """The limits, and for each cycle the five measures and the energy."""
    run("make", "build/hosts/dl_find_loop")

    def loop(*tolerances):
        _, limits, *cycles, _ = run("build/hosts/dl_find_loop", *tolerances).splitlines()
        return np.array(limits.split()[1:], float), np.array([line.split()[1:] for line in cycles], float)

    return loop


@pytest.fixture(scope="module")
def with_dl_find(run):
    run("make", "build/dl_find", f"PYTHON={sys.executable}")
    return lambda *arguments: run(sys.executable, *arguments, PYTHONPATH="python:.:build/dl_find")


@pytest.mark.parametrize("tolerance", [4.5e-3, 4.5e-4, 4.5e-5])
def test_the_loop_goes_on_until_all_five_tests_pass(loop, tolerance):
    limits, cycles = loop(tolerance)
    assert limits == pytest.approx(tolerance * np.array([1, 2 / 3, 4, 8 / 3, 1 / 450]), rel=1e-4)
    passes = cycles[:, :5] < limits
    assert passes[-1].all() and not passes[:-1].all(axis=1).any()
    assert passes[-2, 0], "the largest component alone would have stopped it sooner"
    assert cycles[1:, 4] == pytest.approx(np.abs(np.diff(cycles[:, 5])), rel=1e-4, abs=2e-12)


def test_the_energy_test_alone_keeps_the_loop_going(loop):
    limits, cycles = loop(4.5e-4, 1e-11)
    passes = cycles[:, :5] < limits
    assert limits[4] == 1e-11 and passes[-1].all() and list(passes[-2]) == [True] * 4 + [False]


@pytest.mark.parametrize(("tolerance", "cause"), [("1e-18", "no saddle passed"), ("tight", "a positive number")])
def test_the_loop_fails_on_a_tolerance_that_cannot_be_met(loop, root, tolerance, cause):
    done = subprocess.run([root / "build/hosts/dl_find_loop", tolerance], capture_output=True, text=True)
    assert done.returncode != 0 and cause in done.stderr


@pytest.mark.heavy
def test_the_loop_has_the_limits_that_dl_find_prints(loop, with_dl_find):
    targets = dict(re.findall(r"^ *(\w[\w ]*?) +\S+ Target: (\S+)", with_dl_find(COMPARE, "adatom", "alone"), re.M))
    expected = [float(targets[name]) for name in ("Max grad", "RMS grad", "Max step", "RMS step", "Energy")]
    assert list(loop(expected[0])[0]) == expected


@pytest.mark.heavy
def test_the_real_dl_find_reaches_the_same_points_in_fewer_calls(with_dl_find):
    """The example itself checks the true gradient, the order and the energy of each result."""
    alone, proxy = np.array([line.split()[1:3] for line in with_dl_find(COMPARE).splitlines()[1:]], int).T
    assert len(alone) == 7 and (proxy <= alone).all() and proxy.sum() < 0.6 * alone.sum()
