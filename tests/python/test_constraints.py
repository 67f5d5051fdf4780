"""Distances, angles, torsions, lines and planes, against ASE's optimisers under the same constraints."""

import numpy as np
import pytest
from ase import Atoms
from ase.calculators.emt import EMT
from ase.constraints import FixBondLength, FixCartesian, FixedLine, FixedPlane, FixInternals, FixScaled
from ase.mep import NEB
from ase.optimize import BFGS
from fixture_cases import butterfly, morse
from flaws import Flawed, adatom
from test_around import FLAWS

from chemgp import InvalidArgumentError, Model, Search, WrongStateError
from chemgp.ase import Band, Minimize, Saddle, Scan, plot_profile


def cluster(constraint=None, angle=0.8):
    return Atoms("Cu4", butterfly(angle, 0.08).reshape(4, 3), constraint=constraint, calculator=EMT())


def slab_with(constraint, shift=0.1):
    atoms = adatom(shift, "Cu")
    atoms.set_cell(atoms.cell + np.outer([0, 0, 1], [2.0, 1.0, 0]))
    atoms.constraints.append(constraint)
    atoms.calc = EMT()
    return atoms


CASES = {
    "distance": lambda: cluster(FixBondLength(2, 3)),
    "new distance": lambda: cluster(FixInternals(bonds=[[2.9, [0, 1]]])),
    "angle": lambda: cluster(FixInternals(angles_deg=[[85.0, [2, 0, 3]]])),
    "torsion and distance": lambda: cluster(FixInternals(dihedrals_deg=[[None, [2, 0, 1, 3]]], bonds=[[None, [0, 2]]])),
    "free cluster on planes": lambda: cluster([FixedPlane(0, [1, 1, 0]), FixedLine([1, 2, 3], [1, 2, 3])]),
    "line": lambda: slab_with(FixedLine(8, [1, 0.3, 1])),
    "plane": lambda: slab_with(FixedPlane([7, 8], [1, 1, 0.5])),
    "slanted cell": lambda: slab_with(FixScaled(8, [True, True, False])),
}


@pytest.mark.parametrize("case", CASES)
def test_a_constrained_minimum_is_that_of_bfgs(case):
    ours, theirs = CASES[case](), CASES[case]()
    if case == "slanted cell":
        # ASE's FixScaled keeps the same line, but does not project forces onto it.
        theirs.constraints[-1] = FixedLine(8, theirs.cell[2])
    theirs.set_positions(theirs.get_positions())
    optimiser, peer = Minimize(ours, logfile=None), BFGS(theirs, logfile=None)
    assert optimiser.run(1e-3) and peer.run(1e-3, 500) and optimiser.nsteps <= peer.nsteps + 1
    assert ours.get_potential_energy() == pytest.approx(theirs.get_potential_energy(), abs=1e-4)
    assert optimiser.converged() and optimiser.run(1e-3, 0)
    ours.constraints = theirs.constraints
    assert np.linalg.norm(ours.get_forces(), axis=1).max() < 2e-3 < abs(ours.get_forces(apply_constraint=False)).max()


def test_a_change_of_constraint_keeps_the_observations():
    atoms = cluster(FixBondLength(2, 3))
    optimiser = Minimize(atoms, logfile=None)
    assert optimiser.run(0.01)
    held, atoms.constraints = optimiser.model.n_obs, []
    assert not optimiser.converged() and optimiser.run(0.01) and optimiser.model.n_obs > held
    assert np.linalg.norm(atoms.get_forces(), axis=1).max() <= 0.01


def test_a_saddle_and_a_band_in_a_slanted_plane_are_those_of_neb():
    ends = [slab_with(FixedPlane(8, [0, 1, 0.3]), shift) for shift in (0, 1)]
    assert all(Minimize(end, logfile=None).run(1e-3) for end in ends)
    images = [ends[0], *(ends[0].copy() for _ in range(3)), ends[1]]
    for image in images[1:-1]:
        image.calc = EMT()
    neb = NEB(images, climb=True, method="improvedtangent")
    neb.interpolate(apply_constraint=True)
    assert BFGS(neb, logfile=None).run(2e-3, 300)
    band, saddle = Band(ends, logfile=None), Saddle(slab_with(FixedPlane(8, [0, 1, 0.3]), 0.42), logfile=None)
    assert band.run(2e-3, 30) and saddle.run(2e-3, 30)
    assert [band.search.energy, saddle.search.energy] == pytest.approx([images[2].get_potential_energy()] * 2, abs=1e-4)
    assert np.ptp([image.positions[8] @ [0, 1, 0.3] for image in band.images]) < 1e-9


@pytest.mark.parametrize("flaws", FLAWS)
def test_a_scan_is_relaxed(flaws):
    atoms, values = cluster(), np.arange(80, 200, 20)
    atoms.calc = Flawed(**flaws)
    scan = Scan(atoms, [2, 0, 1, 3], values, logfile=None)
    assert scan.run(0.01, 12 * len(values)) and scan.search.get_array("scan_values") == pytest.approx(values)
    for image, value in zip(scan.images, values, strict=True):
        assert image.get_dihedral(2, 0, 1, 3) == pytest.approx(value, abs=1e-6)
        reference = image.copy()
        reference.calc, reference.constraints = EMT(), FixInternals(dihedrals_deg=[[None, [2, 0, 1, 3]]])
        before = reference.get_potential_energy()
        assert BFGS(reference, logfile=None).run(1e-3) and before - reference.get_potential_energy() < 2e-3
    assert plot_profile(scan).get_xlabel() == "torsion 2-0-1-3 in degrees"


@pytest.mark.parametrize("flaws", FLAWS)
def test_a_scan_hands_its_top_to_a_saddle_search(flaws):
    atoms = adatom(0, "Cu")
    atoms.calc = Flawed(**flaws)
    atoms.constraints.append(FixedPlane(8, [0, 1, 0]))
    scan = Scan(atoms, [4, 8], np.linspace(2.7, 3.9, 6), logfile=None)
    assert scan.run(0.01) and 0 < scan.search.get("top_image") < 5
    saddle = scan.saddle_search()
    assert saddle.run(0.01, 20) and saddle.curvature < -0.3


@pytest.mark.parametrize("flaws", FLAWS)
def test_a_scan_hands_over_the_flat_top_of_a_butterfly(flaws):
    atoms = cluster()
    atoms.calc = Flawed(**flaws)
    scan = Scan(atoms, [2, 0, 1, 3], np.arange(110, 260, 20), logfile=None)
    assert scan.run(0.01)
    saddle = scan.saddle_search()
    # The top's curvature is hardly beyond min_curvature, and a field or noise can take it under.
    assert saddle.run(0.01, 40) or ("too soft" in saddle.advice and {"field", "scatter"} & set(flaws)), saddle.advice
    assert atoms.get_dihedral(2, 0, 1, 3) == pytest.approx(180, abs=15) and saddle.curvature < 0


def test_constraints_that_cannot_go_together_are_named():
    search = Search.minimum(Model([29] * 4), butterfly(0.8))
    search.hold([0, 1], 2.4), search.hold([1, 2], 2.4)
    before = search.to_bytes()
    for message, (atoms, value) in {
        "distance of atoms 1-0 .* already decided by the distance of atoms 0-1": ([1, 0], 2.6),
        "value: the distance of atoms 0-2 .* cannot have this value": ([0, 2], 5.0),
        "value: the angle of atoms 0-1-2": ([0, 1, 2], 180),
        "n_atoms": ([0, 1, 2, 3, 0], None),
    }.items():
        with pytest.raises(InvalidArgumentError, match=message):
            search.hold(atoms, value)
    assert search.to_bytes() == before
    search.hold([0, 1, 2], 70)
    with pytest.raises(InvalidArgumentError, match=r"distance of atoms 0-2 .* already decided"):
        search.hold([0, 2])
    assert search.run(morse) == "converged" and Atoms("Cu4", search.x.reshape(4, 3)).get_angle(
        0, 1, 2
    ) == pytest.approx(70)
    with pytest.raises(WrongStateError, match="before the first ask"):
        search.hold([2, 3])
    with pytest.raises(InvalidArgumentError, match="decided by the fixed coordinates"):
        Search.minimum(Model([29] * 4, fixed=[1, 1, 0, 0]), butterfly(0.8)).hold([0, 1])
    with pytest.raises(InvalidArgumentError, match="another value in the band's last image"):
        Search.band(Model([29] * 4), [butterfly(0.9), butterfly(0.2)]).hold([2, 3])


def test_a_scan_refuses_a_value_that_the_other_constraints_forbid():
    atoms = slab_with(FixedLine(8, [1, 0, 0]))
    with pytest.raises(InvalidArgumentError, match="values: the distance of atoms 0-8 .* cannot reach value 1"):
        Scan(atoms, [0, 8], [3.7, 2.0], logfile=None).run(0.01)


def test_a_line_may_lie_in_a_fixed_plane():
    atoms = slab_with(FixedLine(8, [1, 1, 0]))
    atoms.constraints.append(FixCartesian(8, [False, False, True]))
    start = atoms.positions[8].copy()
    assert Minimize(atoms, logfile=None).run(0.01)
    assert np.cross(atoms.positions[8] - start, [1, 1, 0]) == pytest.approx(0, abs=1e-8)
