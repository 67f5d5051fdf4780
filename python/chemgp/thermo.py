"""Thermochemistry and rate theory as plain functions, in eV, Å, Da, K and 1/cm."""

from __future__ import annotations

from ctypes import byref, c_double, c_int64
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._library import call, reals


class Thermochemistry(NamedTuple):
    """The enthalpy and the free energy hold the energy and the zero-point energy. The entropy is in eV/K.

    Those three are arrays if the temperature was a list.
    """

    zero_point_energy: float
    enthalpy: Any
    entropy: Any
    free_energy: Any
    symmetry_number: int


def thermochemistry(
    frequencies: ArrayLike,
    temperature: ArrayLike = 298.15,
    *,
    energy: float = 0.0,
    masses: ArrayLike = (),
    positions: ArrayLike = (),
    standard_state: str = "bar",
    multiplicity: int = 1,
    symmetry_number: int = 0,
    quasi_rrho: float = 0.0,
) -> Thermochemistry:
    """Of an ideal gas at 1 "bar", "atm" or "mol/l", or of a "harmonic" adsorbate or solid, which needs no geometry.

    The frequencies hold no rigid motion; negative ones are imaginary, and are left out. A symmetry number of 0 is found
    from the geometry. Modes below `quasi_rrho`, for which 100 is usual, get the entropy of a free rotor.
    """
    masses, frequencies, temperatures = (
        reals("masses", masses),
        reals("frequencies", frequencies),
        reals("temperature", temperature),
    )
    found, zero_point_energy, symmetry = np.empty((3, temperatures.size)), c_double(), c_int64()
    molecule = (
        float(energy),
        masses.size,
        masses,
        reals("positions", positions, 3 * masses.size),
        frequencies.size,
        frequencies,
    )
    conditions = (
        standard_state,
        int(multiplicity),
        int(symmetry_number),
        float(quasi_rrho),
        temperatures.size,
        temperatures,
    )
    call("chemgp_thermochemistry", *molecule, *conditions, byref(zero_point_energy), *found, byref(symmetry))
    enthalpy, entropy, free_energy = found if np.ndim(temperature) else found[:, 0].tolist()
    return Thermochemistry(zero_point_energy.value, enthalpy, entropy, free_energy, symmetry.value)


def _number(function: str, *arguments: float) -> float:
    found = c_double()
    call(f"chemgp_{function}", *map(float, arguments), byref(found))
    return found.value


def eyring_rate(free_energy_barrier: float, temperature: float) -> float:
    """In 1/s, without tunnelling."""
    return _number("eyring_rate", free_energy_barrier, temperature)


def wigner_factor(imaginary_frequency: float, temperature: float) -> float:
    """The factor on a rate for tunnelling. It holds only while it is near 1."""
    return _number("wigner_factor", imaginary_frequency, temperature)


def eckart_factor(imaginary_frequency: float, barrier: float, reverse_barrier: float, temperature: float) -> float:
    """The factor for tunnelling through an Eckart barrier. Both heights should hold the zero-point energy."""
    return _number("eckart_factor", imaginary_frequency, barrier, reverse_barrier, temperature)
