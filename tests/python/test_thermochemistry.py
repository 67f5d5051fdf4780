"""Thermochemistry and tunnelling against ASE, PySCF, and Schrödinger's equation."""

import numpy as np
import pytest
from ase import Atoms, units
from ase.build import molecule
from ase.cluster import Icosahedron
from ase.thermochemistry import HarmonicThermo, IdealGasThermo
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from chemgp import InvalidArgumentError, eckart_factor, eyring_rate, thermochemistry, wigner_factor

SYMMETRY = {"H": 1, "CO": 1, "O2": 2, "CO2": 2, "C2H2": 2, "H2O": 2, "NH3": 3, "CH4": 12, "C2H4": 4, "C2H6": 6}
SYMMETRY |= {"C6H6": 12, "CH3OH": 1, "BF3": 6, "C3H4_D2d": 4, "H2O2": 2, "C60": 60}
HBAR_SQUARED = (units._hbar * 1e10) ** 2 / units._e / units._amu


def of_gas(atoms, frequencies=(), temperature=298.15, **conditions):
    return thermochemistry(frequencies, temperature, masses=atoms.get_masses(), positions=atoms.positions, **conditions)


@pytest.mark.parametrize("name", SYMMETRY)
def test_the_symmetry_number_survives_turning_and_shaking(name):
    atoms = molecule(name)
    atoms.positions = Rotation.random(random_state=1).apply(atoms.positions) + 3
    atoms.rattle(0.004, seed=2)
    assert of_gas(atoms).symmetry_number == SYMMETRY[name]


def test_isotopes_lower_the_symmetry():
    methane = molecule("CH4")
    methane.set_masses([12, 2.014, 1.008, 1.008, 1.008])
    assert of_gas(methane).symmetry_number == 3 and of_gas(Icosahedron("Cu", 3)).symmetry_number == 60


@pytest.mark.parametrize(
    ("name", "shape", "spin"), [("H", "monatomic", 0.5), ("O2", "linear", 1), ("C2H6", "nonlinear", 0)]
)
@pytest.mark.parametrize(("state", "pressure"), [("bar", 1e5), ("atm", 101325), ("mol/l", None)])
def test_an_ideal_gas_is_ases(name, shape, spin, state, pressure):
    atoms, temperatures = molecule(name), [150, 298.15, 1200]
    frequencies = np.geomspace(60, 3100, {"H": 0, "O2": 1, "C2H6": 18}[name])
    ours = of_gas(atoms, frequencies, temperatures, energy=-2, standard_state=state, multiplicity=int(2 * spin + 1))
    peer = IdealGasThermo(frequencies * units.invcm, shape, -2, atoms, SYMMETRY[name], spin)
    assert ours.zero_point_energy == pytest.approx(peer.get_ZPE_correction(), abs=1e-6)
    for k, temperature in enumerate(temperatures):
        pascals = pressure or 1000 * units._k * units._Nav * temperature
        assert ours.enthalpy[k] == pytest.approx(peer.get_enthalpy(temperature, False), abs=1e-5)
        assert ours.entropy[k] == pytest.approx(peer.get_entropy(temperature, pascals, False), rel=1e-5)
        assert ours.free_energy[k] == pytest.approx(peer.get_gibbs_energy(temperature, pascals, False), abs=1e-5)


def test_an_adsorbate_is_ases_and_leaves_out_an_imaginary_mode():
    ours = thermochemistry([-300, 45, 400, 2050], 500, energy=1, standard_state="harmonic")
    peer = HarmonicThermo(np.array([45, 400, 2050]) * units.invcm, 1)
    assert ours.enthalpy == pytest.approx(peer.get_internal_energy(500, False), abs=1e-6)
    assert ours.free_energy == pytest.approx(peer.get_helmholtz_energy(500, False), abs=1e-6)


def test_water_is_pyscfs():
    from pyscf import M
    from pyscf.hessian import thermo

    water = molecule("H2O")
    field = M(atom=list(zip(water.symbols, water.positions, strict=True)), basis="sto-3g", verbose=0).RHF().run()
    modes = thermo.harmonic_analysis(field.mol, field.Hessian().kernel())
    peer = thermo.thermo(field, modes["freq_au"], 400, 101325)
    water.set_masses(field.mol.atom_mass_list(isotope_avg=True))
    ours = of_gas(water, modes["freq_wavenumber"], 400, standard_state="atm")
    assert ours.entropy / units.Hartree == pytest.approx(peer["S_tot"][0], rel=1e-5)
    assert ours.free_energy / units.Hartree == pytest.approx(peer["G_tot"][0] - field.e_tot, abs=1e-6)


@pytest.mark.parametrize("wavenumber", [1, 30, 100, 1000])
def test_a_soft_mode_has_grimmes_entropy(wavenumber):
    plain, soft = (thermochemistry([wavenumber], standard_state="harmonic", quasi_rrho=cutoff) for cutoff in (0, 100))
    moment = units._hplanck / (8 * np.pi**2 * 100 * units._c * wavenumber)
    moment = moment * 1e-44 / (moment + 1e-44)
    rotor = units.kB * (0.5 + np.log(np.sqrt(8 * np.pi**3 * moment * units._k * 298.15) / units._hplanck))
    weight = 1 / (1 + (100 / wavenumber) ** 4)
    assert soft.entropy == pytest.approx(weight * plain.entropy + (1 - weight) * rotor, rel=1e-4, abs=1e-12)
    assert soft.enthalpy == plain.enthalpy


def transmission(energies, wavenumber, forward, back):
    """Through Eckart's potential, by integrating the wave of a particle of 1 Da from the product's side."""
    step, hump = forward - back, (forward**0.5 + back**0.5) ** 2
    curvature = (wavenumber * units.invcm) ** 2 / HBAR_SQUARED
    width = (hump**2 - step**2) / np.sqrt(8 * hump**3 * curvature)
    incoming, outgoing = (np.sqrt(2 * kinetic / HBAR_SQUARED) for kinetic in (energies, energies - step))

    def slope(x, wave):
        rise = 1 / (1 + np.exp(-x / width))
        potential = step * rise + hump * rise * (1 - rise)
        return np.r_[wave[len(energies) :], 2 * (potential - energies) / HBAR_SQUARED * wave[: len(energies)]]

    start = np.r_[np.ones_like(energies), 1j * outgoing]
    value, derivative = (
        solve_ivp(slope, [16 * width, -16 * width], start, "DOP853", rtol=1e-9, atol=1e-12).y[:, -1].reshape(2, -1)
    )
    return outgoing / incoming / abs(0.5 * (value + derivative / (1j * incoming))) ** 2


@pytest.mark.parametrize(("wavenumber", "forward", "back"), [(1500, 0.5, 0.8), (900, 0.6, 0.3), (2000, 0.03, 0.05)])
def test_eckarts_factor_is_that_of_schroedingers_equation(wavenumber, forward, back):
    thermal, lowest = units.kB * 300, max(forward - back, 0)
    roots = (np.arange(400) + 0.5) / 400 * np.sqrt(forward - lowest + 20 * thermal)
    energies = lowest + roots**2
    weights = 2 * roots * (roots[1] - roots[0]) * np.exp((forward - energies) / thermal) / thermal
    true = weights @ transmission(energies, wavenumber, forward, back)
    assert eckart_factor(wavenumber, forward, back, 300) == pytest.approx(true, rel=2e-3)


def test_a_high_barrier_has_wigners_factor_when_it_is_hot_and_stays_finite_when_it_is_cold():
    assert eckart_factor(-500, 4, 5, 1000) - 1 == pytest.approx(wigner_factor(500, 1000) - 1, rel=0.1)
    assert 1e50 < eckart_factor(2000, 3, 4, 80) < np.inf and eckart_factor(500, -0.1, 1, 300) == 1
    assert eyring_rate(20 * units.kcal / units.mol, 298.15) == pytest.approx(0.0136, rel=0.01)


@pytest.mark.parametrize(
    ("frequencies", "conditions", "name"),
    [
        ([0, 1600], {}, "frequencies"),
        ([5] * 9, {}, "frequencies"),
        ([], {"temperature": -1}, "temperature"),
        ([], {"standard_state": "torr"}, "standard_state"),
        ([], {"multiplicity": 0}, "multiplicity"),
        ([], {"quasi_rrho": np.nan}, "quasi_rrho"),
    ],
)
def test_bad_input_is_named(frequencies, conditions, name):
    with pytest.raises(InvalidArgumentError, match=name):
        of_gas(molecule("H2O"), frequencies, **conditions)
    with pytest.raises(InvalidArgumentError, match="masses"):
        of_gas(Atoms())
