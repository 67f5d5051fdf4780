"""Restart files."""

import numpy as np
import pytest
from test_ase_calculators import Pulled, true_fmax

from chemgp import CheckpointError, InvalidArgumentError, Search, WrongStateError
from chemgp.ase import Band, Minimize, Saddle, model_for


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


def test_a_model_given_beside_a_restart_file_is_heeded(slab, tmp_path):
    def job_with(steps, **options):
        atoms = slab(0.3)
        model = model_for(atoms, **options)
        model.set_tail(1, lambda x: ([x @ x], [2 * x]))
        optimiser = Minimize(atoms, restart=tmp_path / "restart", model=model, logfile=None)
        return optimiser, optimiser.run(0.01, steps)

    job_with(2)
    assert job_with(1)[0].search.calls == 3
    optimiser, converged = job_with(50, profile="matern72")
    assert converged and optimiser.model.get("profile") == "matern72"
    assert optimiser.model.n_obs == 3 + optimiser.search.calls


def test_options_of_a_restart_file_outlive_a_move(slab, tmp_path):
    Minimize(slab(0.3), restart=tmp_path / "restart", maxstep=np.float32(0.125), logfile=None).run(steps=2)
    optimiser = Minimize(slab(0.3), restart=tmp_path / "restart", logfile=None)
    assert optimiser.run()
    optimiser.atoms.positions[-1] += 0.1
    assert optimiser.run() and optimiser.maxstep == 0.125


def test_a_nudged_saddle_is_not_pushed_again(slab):
    atoms = slab(0)
    push = np.zeros_like(atoms.positions)
    push[-1, 0] = 0.3
    optimiser = Saddle(atoms, displacement=push, logfile=None)
    assert optimiser.run(0.05)
    energy, calls = atoms.get_potential_energy(), optimiser.nsteps
    atoms.positions[-1, 2] += 1e-3
    # The start, one probe for the mode, and up to five that confirm the order.
    assert optimiser.run(0.05) and optimiser.nsteps <= calls + 7
    assert atoms.get_potential_energy() == pytest.approx(energy, abs=5e-3)
    with pytest.raises(WrongStateError, match="barrier"):
        optimiser.search.get("barrier")


def test_a_model_option_as_a_keyword_is_pointed_to_the_model(slab):
    with pytest.raises(InvalidArgumentError, match="solver: .*model_for"):
        Minimize(slab(0.3), solver="rff")
