"""An unpatched eOn client loads eon_engine.cpp as its potential, set up as the manual says."""

import ctypes
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.constraints import FixAtoms

ENGINE = "build/hosts/libeon_engine.so"
RESULTS = {"minimization": "min.con", "saddle_search": "saddle.con", "nudged_elastic_band": "sp.con"}
SETTINGS = "tolerance 0.01\nfixed 0 1 2 3 4 5 6 7 8\n"
# Fails if a second thread enters while it lingers.
LONELY_POTENTIAL = """
#include "slab.h"
#include <stdatomic.h>
#include <unistd.h>
int32_t __real_slab_evaluate(int64_t, const double *, double *, double *, void *);
int32_t __wrap_slab_evaluate(int64_t n, const double *x, double *energy, double *gradient, void *unused) {
  static atomic_int inside;
  int others = inside++;
  usleep(5000);
  --inside;
  return others ? 1 : __real_slab_evaluate(n, x, energy, gradient, unused);
}
"""


def address(array):
    return ctypes.c_void_p(array.ctypes.data)


@pytest.fixture(scope="module")
def library(run, root):
    run("make", ENGINE)
    return ctypes.CDLL(root / ENGINE)


def platinum(library, hop):
    x, cell = np.empty((19, 3)), np.empty((3, 3))
    library.slab_geometry(ctypes.c_double(hop), address(x), address(cell))
    return Atoms("Pt19", x, cell=cell, pbc=True, constraint=FixAtoms(range(9)))


def true_energy_and_force(library, atoms):
    energy, gradient = np.empty(1), np.empty((19, 3))
    library.slab_evaluate(ctypes.c_int64(57), address(atoms.positions), address(energy), address(gradient), None)
    return energy[0], np.linalg.norm(gradient[9:], axis=1).max()


@pytest.fixture
def eon_job(library, root, tmp_path):
    pytest.importorskip("pyeonclient")
    recipe = re.search(r"```ini\n(.*?)```", (root / "docs/hosts.md").read_text(), re.S)[1]

    def eon_job(job, settings):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        folder.mkdir()
        hops = {"pos": 0.2 if job == "minimization" else 0, "displacement": 0.35, "reactant": 0, "product": 1}
        for name, hop in hops.items():
            ase.io.write(folder / f"{name}.con", platinum(library, hop), format="eon")
        np.savetxt(folder / "direction.dat", np.eye(57)[-3].reshape(19, 3))
        if settings is not None:
            (folder / "chemgp.txt").write_text(settings)
        (folder / "config.ini").write_text(
            f"[Main]\njob = {job}\nrandom_seed = 1\n[Nudged Elastic Band]\nimages = 5\nminimize_endpoints = true\n"
            + recipe.replace("/path/to/libeon_engine.so", str(root / ENGINE))
        )
        command = [sys.executable, "-c", "import pyeonclient; pyeonclient.run_eon_cwd()"]
        return folder, subprocess.run(command, cwd=folder, capture_output=True, text=True)

    return eon_job


@pytest.mark.parametrize("job", RESULTS)
def test_eon_reaches_the_same_point_in_fewer_calls(library, eon_job, job):
    calls, energies = [], []
    for settings in (SETTINGS + "proxy 0\n", SETTINGS):
        folder, done = eon_job(job, settings)
        assert done.returncode == 0, done.stderr
        assert (folder / "results.dat").read_text().startswith("0 termination_reason")
        energy, force = true_energy_and_force(library, ase.io.read(folder / RESULTS[job], format="eon"))
        assert force < 0.01
        calls.append(int(re.search(r"chemgp: (\d+) true calls", done.stderr)[1]))
        energies.append(energy)
    print(f"{job}: {calls[0]} true calls alone, {calls[1]} with the proxy")
    assert calls[1] < calls[0] and energies[1] == pytest.approx(energies[0], abs=1e-4)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (None, "cannot read the settings file 'chemgp.txt'"),
        ("tolerence 0.01\n", "cannot understand 'tolerence 0.01'"),
        ("fixed 0-8 top\n", "cannot understand 'fixed 0-8 top'"),
        ("fixed 19\n", "there is no atom 19"),
        ("fixed 18\n", "positions of fixed atoms"),
        ("norm largest\n", "norm must be one of"),
    ],
)
def test_wrong_settings_end_the_job_with_the_cause(eon_job, settings, cause):
    folder, done = eon_job("minimization", settings)
    assert cause in done.stderr, done.stderr
    # eOn raises if the engine cannot be made, but records a failed force and exits with 0.
    assert done.returncode != 0 or "FAIL_POTENTIAL_FAILED" in (folder / "results.dat").read_text()


def test_threads_take_turns_in_the_true_potential_and_learn_together(library, run, tmp_path, capfd):
    (tmp_path / "lonely.c").write_text(LONELY_POTENTIAL)
    flags = ["-Wall", "-Wextra", "-Werror", "-fPIC", "-Iinclude", "-Iexamples/potentials"]
    run("cc", *flags, "-c", tmp_path / "lonely.c", "-o", tmp_path / "lonely.o")
    archive = Path(os.environ.get("CARGO_TARGET_DIR", "target")) / "release/libchemgp.a"
    parts = ["examples/hosts/eon_engine.cpp", tmp_path / "lonely.o", "build/slab_pic.o", archive]
    run("c++", "-std=c++17", *flags, "-shared", *parts, "-Wl,--wrap=slab_evaluate", "-o", tmp_path / "engine.so")
    engine = ctypes.CDLL(tmp_path / "engine.so")
    engine.rgpot_mta_create.restype = ctypes.c_void_p

    def create(name):
        (tmp_path / name).write_text(SETTINGS)
        config = ctypes.c_char_p(bytes(tmp_path / name))
        return ctypes.c_void_p(engine.rgpot_mta_create(ctypes.byref(config), None, ctypes.c_size_t(0)))

    def walk(handle):
        for hop in np.linspace(0, 1, 6):
            atoms, energy, forces = platinum(library, hop), np.empty(1), np.empty((19, 3))
            arrays = [atoms.positions, atoms.numbers.astype(np.int32), forces, energy, np.empty(1), atoms.cell.array]
            assert engine.rgpot_mta_force(handle, ctypes.c_long(19), *map(address, arrays)) == 0
            assert energy[0] == pytest.approx(true_energy_and_force(library, atoms)[0], abs=0.02)

    handles = [create(name) for name in ("one", "one", "one", "other")]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(walk, handles))
    for handle in handles:
        engine.rgpot_mta_destroy(handle)
    (calls, asked), _ = re.findall(r"(\d+) true calls for (\d+) forces", capfd.readouterr().err)
    assert int(asked) == 18 and int(calls) < 18
