import copy
import pickle
import re

import numpy as np
import pytest
from ase.calculators.emt import EMT
from ase.mep import NEB
from ase.optimize import BFGS, FIRE

import chemgp
from benches.potentials import Counted
from chemgp import Model, Proxy, Search
from chemgp.ase import ProxyCalculator


def ridge(x):
    return np.cos(x[0]) + x[1] ** 2, np.array([-np.sin(x[0]), 2 * x[1]])


def taught(**options):
    model = Model.cartesian(2, **options)
    for x in np.random.default_rng(0).uniform(-1, 1, (20, 2)):
        model.add_obs(x, *ridge(x))
    return model


def test_predictions_match_the_function():
    model, x = taught(), [0.2, -0.1]
    model.train_fps()
    energy, gradient, variance = model.predict(x, variance=True)
    assert [energy, *gradient] == pytest.approx([ridge(x)[0], *ridge(x)[1]], abs=5e-3)
    assert model.hessian(x) == pytest.approx(np.diag([-np.cos(0.2), 2]), abs=0.05)
    assert model.hessian_times(x, [0, 1]) == pytest.approx(model.hessian(x)[1])
    assert model.lower_confidence_bound(x, 3) == pytest.approx(energy - 3 * np.sqrt(variance))
    assert model.predict_batch([x, x], variance=True)[2] == pytest.approx([variance] * 2, rel=1e-3)
    assert model.predict_rff(x).forces == pytest.approx(-gradient, abs=0.02)
    assert model.subset[0] == 19 and (model.gradient_variance(x) > 0).all()


def test_any_layout_and_type_of_array_is_taken():
    model, x = Model([1, 1]), np.array([[0, 0], [0, 0], [0, 1]]).T
    model.add_obs_forces(x, -1, np.float32([[0, 0, 0.5], [0, 0, -0.5]]))
    assert model.predict(x).forces == pytest.approx(np.array([[0, 0, 0.5], [0, 0, -0.5]]), abs=1e-6)
    assert model.observation(0)[1] == -1


@pytest.mark.parametrize(
    ("misuse", "error", "words"),
    [
        (lambda model: model.add_obs([0, 0], 0, [1]), chemgp.InvalidArgumentError, "gradient"),
        (lambda model: model.add_obs([0, np.nan], 0, [1, 1]), ValueError, "x: element 1"),
        (lambda model: model.add_batch(np.zeros((2, 3)), [0, 0, 0]), ValueError, "rows"),
        (lambda model: model.set(profil="matern72"), chemgp.UnknownNameError, "profile"),
        (lambda model: model.set(seed=2**70), ValueError, "64 bits"),
        (lambda model: model.set_fixed([0, 1]), chemgp.WrongStateError, "first observation"),
        (lambda model: Model([1, 1, 1], fixed=[0, 2]), ValueError, "not indices"),
        (lambda model: Model([1.5]), ValueError, "whole"),
        (lambda model: Model.from_bytes(model.to_bytes()[:-1]), chemgp.CheckpointError, "cut short"),
        (lambda model: Model.load("absent.chemgp"), OSError, "absent"),
    ],
)
def test_errors_are_exceptions_and_keep_the_model(misuse, error, words):
    model = taught()
    before = model.to_bytes()
    with pytest.raises(error, match=words):
        misuse(model)
    assert model.to_bytes() == before


def test_handles_copy_pickle_and_close(tmp_path):
    model = taught(profile="matern72")
    model.save(tmp_path / "model")
    copies = [model.copy(), copy.deepcopy(model), pickle.loads(pickle.dumps(model)), Model.load(tmp_path / "model")]
    with model:
        expected = model.predict([0.1, 0.2]).energy
    assert [twin.predict([0.1, 0.2]).energy for twin in copies] == [expected] * 4
    with pytest.raises(chemgp.WrongStateError, match="closed"):
        model.predict([0, 0])


def test_an_exception_in_a_callback_leaves_the_search_whole():
    search, lines = Search.saddle(Model.cartesian(2), [0.5, 0.3]), []

    def log(line):
        lines.append(line)
        if len(lines) == 2:
            raise KeyboardInterrupt

    def flaky(x):
        if search.calls == 3:
            raise chemgp.EvaluationFailed
        return ridge(x)

    search.set_log(log)
    with pytest.raises(KeyboardInterrupt):
        search.run(flaky)
    assert search.model().n_obs == 2
    assert search.run(flaky) == "converged" and len(lines) == search.calls
    assert abs(search.mode[0]) == pytest.approx(1, abs=0.01) and search.curvature == pytest.approx(-1, abs=0.1)


def test_a_proxy_knows_what_it_was_told():
    proxy = Proxy(Model.cartesian(2), tolerance=1e-3)
    assert proxy.ask([1, 1]) is None
    proxy.tell([1, 1], *ridge([1, 1]))
    assert proxy.ask([1, 1]).gradient == pytest.approx(ridge([1, 1])[1]) and proxy.get("calls") == 1


def test_the_manual_lists_every_option_and_status(root):
    manual = "".join(page.read_text() for page in (root / "docs").glob("*.md"))
    sources = "".join(
        (root / "src" / name).read_text() for name in ("options/model.rs", "options/search.rs", "options/proxy.rs")
    )
    options = re.findall(r'^    (?:int|real|flag|choice)\(\s*"(\w+)"', sources, flags=re.M)
    statuses = re.findall(r"#define (CHEMGP_\w+) ", (root / "include/chemgp.h").read_text())
    assert len(options) > 50 and [name for name in options + statuses if f"`{name}`" not in manual] == []
    assert f'version = "{chemgp.__version__}"' in (root / "pyproject.toml").read_text()


@pytest.mark.parametrize("optimiser", [BFGS, FIRE])
@pytest.mark.parametrize("shared", [True, False])
def test_a_band_on_proxies_stops_on_true_forces(slab, optimiser, shared):
    first, last = slab(0), slab(1)
    for end in first, last:
        BFGS(end, logfile=None).run(0.001)
    images, true = [first, *(first.copy() for _ in range(5)), last], Counted(EMT())
    band = NEB(images, climb=True, allow_shared_calculator=True, method="improvedtangent")
    band.interpolate(apply_constraint=True)
    common = ProxyCalculator(true, 0.01)
    for image in images[1:-1]:
        image.calc = common if shared else ProxyCalculator(true, 0.01)
    relaxation = optimiser(band, logfile=None)
    assert relaxation.run(0.01, 200) and true.calls < 0.6 * 5 * relaxation.nsteps
    for image in images[1:-1]:
        image.calc = EMT()
    forces = NEB(images, climb=True, method="improvedtangent").get_forces()
    assert np.linalg.norm(forces, axis=1).max() < 0.011


def test_units_are_set_before_the_options_that_use_them():
    assert Model([1, 1], cutoff=0.55, length_unit="nm").get("cutoff") == 0.55
    with pytest.raises(ValueError, match="cutoff"):
        Model([1, 1], cutoff=6.0, length_unit="nm")
