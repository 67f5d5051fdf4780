"""Bands with ASE's NEB and NEBTools."""

import numpy as np
import pytest
from ase.calculators.emt import EMT
from ase.constraints import FixAtoms
from ase.io import Trajectory, read
from ase.mep import NEB, NEBTools
from ase.optimize import BFGS
from test_ase_calculators import Pulled, true_fmax

from chemgp import InvalidArgumentError
from chemgp.ase import Band, Minimize, Saddle


@pytest.fixture
def ends(slab):
    ends = [slab(0), slab(1)]
    for end in ends:
        end.calc = Pulled()
        BFGS(end, logfile=None).run(fmax=1e-3)
    return ends


def neb_between(ends, **keywords):
    images = [ends[0], *(ends[0].copy() for _ in range(5)), ends[1]]
    neb = NEB(images, **{"climb": True, "method": "improvedtangent", **keywords})
    neb.interpolate(apply_constraint=True)
    for image in images[1:-1]:
        image.calc = Pulled()
    return neb


def test_nebtools_reads_images_and_trajectory_without_a_call(ends, tmp_path):
    band = Band(ends, logfile=None, trajectory=tmp_path / "band.traj")
    assert band.run(0.05)
    calls = [end.calc.calls for end in ends]
    for images in band.images, read(tmp_path / "band.traj", "-9:"):
        assert NEBTools(images).get_barrier()[0] == pytest.approx(band.barrier, abs=0.01)
        assert [image.info["predicted"] for image in images[1:-1]] == list(band.predicted[1:-1])
        for image, is_predicted in zip(images, band.predicted, strict=True):
            true = EMT().get_potential_energy(image.copy())
            assert image.get_potential_energy() == pytest.approx(true, abs=0.05 if is_predicted else 1e-9)
    assert band.predicted.any() and not band.saddle.info["predicted"] and calls == [end.calc.calls for end in ends]


def test_an_image_can_be_searched_from_and_is_then_truly_evaluated(ends):
    band = Band(ends, logfile=None)
    band.run(0.05)
    assert Saddle(band.saddle, model=band.model, logfile=None).run(0.001)
    image = band.images[int(np.argmax(band.predicted))]
    optimiser, true = Minimize(image, logfile=None), EMT().get_potential_energy(image.copy())
    optimiser.run(steps=1)
    assert optimiser.search.energy == pytest.approx(true, abs=1e-9)


def test_a_neb_is_relaxed_in_place(ends, tmp_path):
    neb = neb_between(ends)
    band = Band(neb, logfile=None)
    with Trajectory(tmp_path / "neb.traj", "w", neb) as trajectory:
        band.attach(trajectory)
        assert band.run(0.02) and band.barrier == pytest.approx(0.375, abs=0.005)
    assert neb.get_potential_energy() == band.search.energy and band.saddle is neb.images[neb.imax]
    for images in read(tmp_path / "neb.traj", "-7:"), neb.images:
        assert NEBTools(images).get_barrier()[0] == pytest.approx(band.barrier, abs=0.01)
    assert all(isinstance(image.calc, Pulled) for image in neb.images)


def test_ends_from_a_file_are_not_computed_again(ends, tmp_path):
    with Trajectory(tmp_path / "ends.traj", "w") as trajectory:
        for end in ends:
            trajectory.write(end)
    neb = neb_between(read(tmp_path / "ends.traj", ":"))
    band = Band(neb, logfile=None)
    assert band.run(0.05) and sum(image.calc.calls for image in neb.images[1:-1]) == band.nsteps - 2


def test_the_number_of_images_is_heeded_or_refused(ends):
    assert len(Band(ends, images=5).images) == len(Band(images=ends, n_images=5).images) == 5
    for images, keywords in (ends, {"images": 5, "n_images": 7}), (neb_between(ends), {"n_images": 9}):
        with pytest.raises(InvalidArgumentError, match="n_images"):
            Band(images, **keywords)


def test_what_a_band_cannot_do_is_said(ends):
    with pytest.warns(UserWarning, match="climb=False"):
        Band(neb_between(ends, climb=False))
    with pytest.raises(InvalidArgumentError, match="springs"):
        Band(neb_between(ends, k=[1, 1, 2, 2, 1, 1]))
    with pytest.raises(InvalidArgumentError, match="chemgp.ase.Band"):
        Minimize(neb_between(ends))
    with pytest.raises(InvalidArgumentError, match="list of Atoms"):
        Band(ends[0])
    neb = neb_between(ends)
    neb.images[2].set_constraint(FixAtoms([0]))
    with pytest.raises(InvalidArgumentError, match="constraints"):
        Band(neb)


def test_images_replaced_or_inserted_in_a_neb_are_followed(ends):
    neb = neb_between(ends)
    band = Band(neb, logfile=None)
    assert band.run(0.02)
    top = neb.images[neb.imax] = band.saddle.copy()
    top.positions[-1, 2] += 0.2
    top.calc = Pulled()
    assert not band.converged() and band.run(0.02)
    assert true_fmax(neb.images[neb.imax], EMT()) <= 0.02

    between = neb.images[0].copy()
    between.positions = (neb.images[0].positions + neb.images[1].positions) / 2
    neb.images = [neb.images[0], between, *neb.images[1:]]
    assert not band.converged() and band.run(0.02) and len(band.predicted) == 8
    assert NEBTools(neb.images).get_barrier()[0] == pytest.approx(0.375, abs=0.01)


def test_made_images_follow_the_parameters_of_the_calculator_they_borrow(ends):
    band = Band(ends, logfile=None)
    assert band.run(0.05) and band.predicted.any()
    for end in ends:
        end.calc.set(pull=1.0)
        end.calc.reset()
    for image in band.images[1:-1]:
        assert image.get_potential_energy() == pytest.approx(Pulled(pull=1.0).get_potential_energy(image.copy()))
        assert not image.info["predicted"] and image.info["energy_deviation"] == 0
