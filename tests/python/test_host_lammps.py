"""The LAMMPS example finds its barrier, and ends with the cause when LAMMPS fails."""

import os
import subprocess

import pytest

pytestmark = pytest.mark.heavy

# Debian's LAMMPS has no exceptions, so this plays one that has, and that fails in the middle of a search.
LATE_ERROR = """
#include <stdio.h>
int lammps_has_error(void *lammps) { static int asked; return lammps && ++asked > 20; }
int lammps_get_last_error_message(void *lammps, char *text, int size) {
  return lammps && snprintf(text, size, "ERROR: neighbour list overflow");
}
"""
SILENT_GATHER = "void lammps_gather_atoms(void) {}\n"


@pytest.fixture
def island(run, root, tmp_path):
    run("make", "build/hosts/lammps_island")

    def island(*commands, **variables):
        environment = {**os.environ, "OMPI_MCA_btl": "self", "OMPI_MCA_ess_singleton_isolated": "1", **variables}
        environment["OMP_NUM_THREADS"] = "1"
        program = root / "build/hosts/lammps_island"
        return subprocess.run([program, *commands], cwd=tmp_path, env=environment, capture_output=True, text=True)

    return island


def test_the_band_agrees_with_a_plain_neb(island):
    done = island()
    assert done.returncode == 0 and "plain NEB" in done.stdout and "LAMMPS:" not in done.stderr, done.stderr


@pytest.mark.parametrize(
    ("commands", "cause"),
    [
        (["pair_style morze 9.5"], "Unrecognized pair style 'morze'"),
        (["pair_style lj/cut 9.5"], "pair coeffs are not set"),
        (["group last id 115", "delete_atoms group last"], "the number of atoms has changed"),
        (["pair_coeff 1 1 1.0 900.0 4.0"], "no finite energy and forces"),
    ],
)
def test_a_failure_of_lammps_is_named(island, commands, cause):
    done = island(*commands)
    assert done.returncode == 1 and cause in done.stderr and "barrier" not in done.stdout, done.stderr


@pytest.mark.parametrize(
    ("source", "cause"),
    [(LATE_ERROR, "LAMMPS: ERROR: neighbour list overflow"), (SILENT_GATHER, "no finite energy and forces")],
    ids=["late error", "silent gather"],
)
def test_a_failure_from_which_lammps_returns_is_named(island, run, tmp_path, source, cause):
    (tmp_path / "mock.c").write_text(source)
    run("cc", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", "mock.c", "-o", "mock.so", cwd=tmp_path)
    done = island(LD_PRELOAD=str(tmp_path / "mock.so"))
    assert done.returncode == 1 and cause in done.stderr and "barrier" not in done.stdout, done.stderr
