"""Restart files."""

import numpy as np
import pytest
from test_ase_calculators import Pulled, true_fmax

from chemgp import CheckpointError, InvalidArgumentError, Search
from chemgp.ase import Band, Minimize, Saddle


class Killed(BaseException):
    pass


class Mortal(Pulled):
    lifetime = np.inf

    def calculate(self, *arguments):
        if self.calls >= self.lifetime:
            raise Killed
        super().calculate(*arguments)


def job(slab, kind, path, lifetime=np.inf):
    """Sets up from nothing, as a script that is run again does."""
    calculator = Mortal()
    calculator.lifetime = lifetime
    frames = [slab(hop) for hop in {Minimize: [0.3], Saddle: [0.4], Band: [0, 1]}[kind]]
    for frame in frames:
        frame.calc = calculator
    return kind(frames if kind is Band else frames[0], restart=path, logfile=None), calculator


@pytest.mark.parametrize("kind", [Minimize, Saddle, Band])
@pytest.mark.parametrize("lifetime", [1, 3, 4])
def test_a_kill_loses_no_call(slab, tmp_path, kind, lifetime):
    whole, uninterrupted = job(slab, kind, None)
    assert whole.run(0.01)
    with pytest.raises(Killed):
        job(slab, kind, tmp_path / "restart", lifetime)[0].run(0.01)
    assert Search.load(tmp_path / "restart").calls == lifetime
    resumed, calculator = job(slab, kind, tmp_path / "restart")
    # A new EMT sums over its neighbours in another order.
    assert resumed.run(0.01) and resumed.search.x == pytest.approx(whole.search.x, abs=1e-6)
    assert lifetime + calculator.calls == uninterrupted.calls


@pytest.mark.parametrize("kind", [Minimize, Saddle, Band])
def test_a_finished_job_is_confirmed_by_one_call(slab, tmp_path, kind):
    first = job(slab, kind, tmp_path / "restart")[0]
    first.run(0.01)
    second, calculator = job(slab, kind, tmp_path / "restart")
    assert second.run(0.01) and calculator.calls == 1
    assert np.array_equal((second.saddle if kind is Band else second.atoms).positions.ravel(), first.search.x)


@pytest.mark.filterwarnings("ignore:restart. its observations")
@pytest.mark.parametrize("keywords", [{"pull": 1.0}, {"hidden": 1.0}])
@pytest.mark.parametrize("steps", [3, 100])
def test_a_restart_file_of_another_calculator_decides_nothing(slab, tmp_path, keywords, steps):
    job(slab, Minimize, tmp_path / "restart")[0].run(0.01, steps)
    atoms = slab(0.3)
    atoms.calc = Mortal(**keywords)
    assert Minimize(atoms, restart=tmp_path / "restart", logfile=None).run(0.01)
    assert true_fmax(atoms, Pulled(**keywords)) <= 0.01


def test_atoms_somewhere_else_start_from_there(slab, tmp_path):
    Minimize(slab(0.1), restart=tmp_path / "restart", logfile=None).run(0.01)
    atoms = slab(0.9)
    assert Minimize(atoms, restart=tmp_path / "restart", logfile=None).run(0.01)
    assert atoms.positions[-1] == pytest.approx(slab(1).positions[-1], abs=0.1)


def test_files_of_other_searches_are_refused_and_kept(slab, tmp_path):
    path, atoms = tmp_path / "restart", slab(0.1)
    Minimize(atoms, restart=path, logfile=None).run(steps=2)
    with pytest.raises(InvalidArgumentError, match="restart: .* minimum search"):
        Saddle(atoms, restart=path)
    with pytest.raises(InvalidArgumentError, match="restart: .* other elements"):
        Minimize(atoms[:-1], restart=path)
    assert Search.load(path).calls == 2
    path.write_text('{"written by": "another optimiser"}')
    with pytest.raises(CheckpointError, match="restart: "):
        Minimize(atoms, restart=path)
