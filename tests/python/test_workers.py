"""Force calls side by side: the library's asks for one worker, ASE's classes on executors, and the command."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from ase.calculators.emt import EMT
from ase.vibrations import Vibrations as FiniteDifferences
from worker_calculators import Dies, WritesFiles

from chemgp import InvalidArgumentError, Search
from chemgp.ase import IRC, Band, Exploration, Minimize, ProcessWorkers, Reaction, Saddle, Vibrations, model_for
from chemgp.command import main

PATHS = f"{Path(__file__).parent}:{Path(__file__).parents[2] / 'python'}"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", PATHS)


@pytest.fixture
def relaxed(slab):
    def relaxed(hop=0, calculator=None):
        atoms = slab(hop)
        Minimize(atoms, logfile=None).run(0.002)
        atoms.calc = calculator or EMT()
        return atoms

    return relaxed


@pytest.fixture
def frequencies(relaxed):
    reference = FiniteDifferences(relaxed(), indices=range(8, 13), delta=0.005, name="reference")
    reference.run()
    return pytest.approx(reference.get_frequencies().real, abs=3)


def answer(like, x):
    atoms = like.copy()
    atoms.positions, atoms.calc = x.reshape(-1, 3), EMT()
    return atoms.get_potential_energy(), atoms.get_forces()


def test_an_exploration_goes_on_while_one_call_is_out_and_from_any_checkpoint(relaxed):
    atoms, random, out, overtaking = relaxed(), np.random.default_rng(0), {}, 0
    search = Search.exploration(model_for(atoms), atoms.positions, pushes=12)
    while True:
        out |= {k: x for k in range(4) if k not in out and (x := search.ask_for(k, 4)) is not None}
        if not out:
            break
        assert len({x.tobytes() for x in out.values()}) == len(out)
        # The last worker is slow at first.
        worker = int(random.choice([k for k in out if k < 3 or search.calls > 30 or len(out) == 1]))
        overtaking += 3 in out and worker != 3 and search.calls <= 30
        search.tell_forces(*answer(atoms, out.pop(worker)), index=worker)
        if search.calls % 7 == 0:
            search = Search.from_bytes(search.to_bytes())
        if search.calls == 40:
            out = {}
    assert search.converged and overtaking > 20 and search.get("attempts") == 12
    for saddle in search.get_array("saddles").reshape(-1, 39):
        assert np.abs(answer(atoms, saddle)[1]).max() < 0.01


def test_calls_that_are_out_count_against_max_calls_and_a_lost_one_is_given_again(relaxed):
    atoms = relaxed()
    search = Search.vibrations(model_for(atoms), atoms.positions, max_calls=3)
    given = [search.ask_for(worker, 20) for worker in range(20)]
    assert sum(x is not None for x in given) == 3 and np.array_equal(search.ask_for(1, 20), given[1])
    search.set(max_calls=4)
    search.tell_failure(index=0)
    assert np.array_equal(search.ask_for(2, 20), given[2])
    given[0] = search.ask_for(0, 20)
    for worker in 2, 0, 1:
        assert search.stop == "running"
        search.tell_forces(*answer(atoms, given[worker]), index=worker)
    assert search.ask_for(5, 20) is None and search.stop == "max_calls"
    for worker, workers in (2, 2), (-1, 2), (0, 0), (0, 10**9):
        with pytest.raises(InvalidArgumentError, match="worker"):
            search.ask_for(worker, workers)


def test_every_class_finds_on_an_executor_what_it_finds_alone(relaxed, slab):
    def results(**keywords):
        keywords["logfile"], top = None, slab(0.4)
        jobs = [Minimize(slab(0.1), **keywords), Saddle(top, **keywords)]
        jobs += [kind([relaxed(0), relaxed(1)], **keywords) for kind in (Band, Reaction)]
        assert all(job.run(0.01) for job in jobs) and (path := IRC(top, **keywords)).run()
        assert (exploration := Exploration(relaxed(), pushes=8, **keywords)).run()
        # Which exits a few pushes find depends on the order of the answers, so true forces judge these.
        for process in exploration.processes:
            (low, _), (high, forces) = (answer(top, each.positions) for each in process[:2])
            assert np.abs(forces).max() < 0.05 and high - low == pytest.approx(process.barrier, abs=1e-6)
        barriers = [job.barrier for job in (*jobs[2:], path)]
        return [job.search.energy for job in jobs[:2]] + barriers

    with ThreadPoolExecutor(3) as executor:
        assert results(executor=executor) == pytest.approx(results(), abs=2e-3)
    assert not list(Path().iterdir())


def test_each_call_has_its_own_folder_and_none_is_made_here(relaxed, frequencies):
    atoms = relaxed(calculator=WritesFiles(directory="dft"))
    with ProcessPoolExecutor(2) as executor:
        assert (vibrations := Vibrations(atoms, logfile=None, executor=executor)).run()
    assert vibrations.frequencies == frequencies and np.abs(atoms.get_forces()).max() < 0.002
    writers = [path.read_text() for path in Path("dft").glob("call-*/process")]
    assert len(writers) == len(list(Path("dft").iterdir())) == vibrations.nsteps and str(os.getpid()) not in writers


def test_a_worker_that_dies_costs_its_call(relaxed, frequencies, tmp_path):
    with ProcessWorkers(2) as executor:
        vibrations = Vibrations(relaxed(calculator=Dies(note=f"{tmp_path}/a")), logfile=None, executor=executor)
        assert vibrations.run() and vibrations.frequencies == frequencies and vibrations.search.get("failures") == 0
    assert len(Path("a").read_text()) == vibrations.nsteps + 1


def test_a_pool_that_breaks_is_resumed_from_the_restart_file(relaxed, frequencies, tmp_path):
    def run():
        with ProcessPoolExecutor(2) as executor:
            atoms = relaxed(calculator=Dies(note=f"{tmp_path}/a"))
            vibrations = Vibrations(atoms, logfile=None, executor=executor, restart="restart")
            return vibrations.run() and vibrations

    with pytest.raises(BrokenExecutor):
        run()
    vibrations = run()
    assert vibrations.frequencies == frequencies and len(Path("a").read_text()) <= vibrations.search.calls + 4


def test_what_is_no_executor_is_refused(slab):
    for keywords, cause in ({"executor": 4}, "no concurrent"), ({"workers": 4}, "needs an executor"):
        with pytest.raises(InvalidArgumentError, match=cause):
            Minimize(slab(0), **keywords)


def command_frequencies():
    return json.loads(Path("vibrations.json").read_text())["frequencies"]


def test_the_command_s_workers_die_with_it_and_it_goes_on(relaxed, frequencies, tmp_path):
    relaxed().write("start.traj")
    words = ["vibrations", "start.traj", "--calculator", "worker_calculators:Dies", "--workers", "3"]
    words += ["--set", f"note={tmp_path}/a", "--set", "pause=0.2"]
    driver = subprocess.Popen([sys.executable, "-m", "chemgp", *words], stdout=subprocess.PIPE)
    while not (Path("a").exists() and len(Path("a").read_text()) > 9):
        assert driver.poll() is None
        time.sleep(0.02)
    driver.send_signal(signal.SIGKILL)
    # The workers hold the pipe too.
    driver.communicate(timeout=60)
    assert main(words) == 0 and command_frequencies() == frequencies
    assert len(Path("a").read_text()) <= json.loads(Path("vibrations.json").read_text())["calls"] + 5


@pytest.mark.heavy
def test_dask_s_scheduler_and_separate_workers(relaxed, frequencies, tmp_path):
    from distributed import Client, LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        atoms = relaxed(calculator=Dies(note=f"{tmp_path}/a"))
        assert (vibrations := Vibrations(atoms, logfile=None, executor=client.get_executor())).run()
        assert vibrations.frequencies == frequencies
        relaxed().write("start.traj")
        calculator = ["--calculator", "worker_calculators:WritesFiles", "--scheduler", cluster.scheduler_address]
        assert main(["vibrations", "start.traj", *calculator]) == 0 and command_frequencies() == frequencies
    assert len(list(Path().glob("vibrations.chemgp/**/process"))) >= 16


@pytest.mark.heavy
def test_mpi4py_s_futures(relaxed, frequencies, run, mpirun, tmp_path):
    relaxed().write("start.traj")
    Path("job.py").write_text("""
import ase.io
from ase.calculators.emt import EMT
from chemgp.ase import Vibrations
from mpi4py.futures import MPIPoolExecutor
if __name__ == "__main__":
    atoms = ase.io.read("start.traj", parallel=False)
    atoms.calc = EMT()
    with MPIPoolExecutor() as executor:
        vibrations = Vibrations(atoms, logfile=None, executor=executor, restart="restart", trajectory="a.traj")
        assert vibrations.run()
    print(*vibrations.frequencies)
""")
    printed = run(*mpirun, 3, sys.executable, "-m", "mpi4py.futures", "job.py", cwd=tmp_path)
    assert list(map(float, printed.split())) == frequencies


@pytest.mark.heavy
def test_the_manual_s_slurm_cluster_writes_a_job_script(root):
    from dask_jobqueue import SLURMCluster

    line = next(each for each in (root / "docs/cluster.md").read_text().splitlines() if "= SLURMCluster(" in each)
    local = {"scheduler_options": {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}}
    with eval(line.partition("= ")[2][:-1] + ", **local)", {"SLURMCluster": SLURMCluster, "local": local}) as cluster:
        assert "--cpus-per-task=32" in cluster.job_script() and "--nthreads 1" in cluster.job_script()
