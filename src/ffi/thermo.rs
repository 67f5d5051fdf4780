//! Thermochemistry and rate theory. No model is involved, so the units are always eV, angstrom, Da, K and 1/cm.

use super::guard::guard;
use super::pointers::{count, input, required, store, text};
use crate::error::{Result, invalid};
use crate::geometry::system::{MOST_DIMENSIONS, check_size};
use crate::options::search::STANDARD_STATES;
use crate::thermo::kinetics::{eckart_factor, eyring_rate, wigner_factor};
use crate::thermo::partition::{Conditions, MOST_ATOMS, Thermochemistry, thermochemistry};
use std::ffi::c_char;

const MOST_TEMPERATURES: usize = 10_000;

/// An array that may be NULL if it is empty.
fn listed<'a>(name: &'static str, values: *const f64, length: usize) -> Result<&'a [f64]> {
    if length == 0 { Ok(&[]) } else { input(name, values, length) }
}

fn at_most(name: &str, value: i64, most: usize) -> Result<usize> {
    Some(count(name, value)?)
        .filter(|&value| value <= most)
        .ok_or_else(|| invalid(name, format!("must be at most {most}, not {value}")))
}

/// The thermochemistry of an ideal gas, or of a harmonic adsorbate or solid. Every output may be NULL.
/// @param energy in eV. The enthalpies and free energies hold it, and the zero-point energy.
/// @param n_atoms at most 10000; may be 0 if the standard state is `harmonic`.
/// @param masses [n_atoms] in Da.
/// @param x [3 * n_atoms] in angstrom.
/// @param n_frequencies the length of `frequencies`.
/// @param frequencies [n_frequencies] in 1/cm, without rigid motions. Negative ones are imaginary, and are left out.
/// @param standard_state `bar`, `atm`, `mol/l`, or `harmonic` for vibrations alone.
/// @param multiplicity 2S + 1.
/// @param symmetry_number 0 has it found from the geometry.
/// @param quasi_rrho in 1/cm: softer modes get a free rotor's entropy, by Grimme's rule. It is mostly 100; 0 for none.
/// @param n_temperatures from 1 to 10000.
/// @param temperatures [n_temperatures] in K.
/// @param zero_point_energy receives it in eV.
/// @param enthalpies [n_temperatures] in eV.
/// @param entropies [n_temperatures] in eV/K.
/// @param free_energies [n_temperatures] in eV.
/// @param symmetry_number_used receives it.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_thermochemistry(
    energy: f64,
    n_atoms: i64,
    masses: *const f64,
    x: *const f64,
    n_frequencies: i64,
    frequencies: *const f64,
    standard_state: *const c_char,
    multiplicity: i64,
    symmetry_number: i64,
    quasi_rrho: f64,
    n_temperatures: i64,
    temperatures: *const f64,
    zero_point_energy: *mut f64,
    enthalpies: *mut f64,
    entropies: *mut f64,
    free_energies: *mut f64,
    symmetry_number_used: *mut i64,
) -> i32 {
    guard(|| {
        let (atoms, name) = (at_most("n_atoms", n_atoms, MOST_ATOMS)?, text("standard_state", standard_state)?);
        let (masses, x) = (listed("masses", masses, atoms)?, listed("x", x, 3 * atoms)?);
        let frequencies =
            listed("frequencies", frequencies, at_most("n_frequencies", n_frequencies, MOST_DIMENSIONS)?)?;
        let known = STANDARD_STATES.names.iter().position(|known| known.eq_ignore_ascii_case(name));
        let unknown = || invalid("standard_state", format!("must be one of {}", STANDARD_STATES.names.join(", ")));
        let conditions = Conditions {
            standard_state: STANDARD_STATES.meanings[known.ok_or_else(unknown)?],
            multiplicity: count("multiplicity", multiplicity)?,
            symmetry_number: count("symmetry_number", symmetry_number)?,
            quasi_rrho,
            ..Conditions::default()
        };
        let temperatures =
            input("temperatures", temperatures, check_size("n_temperatures", n_temperatures, MOST_TEMPERATURES)?)?;
        let at = |&temperature: &f64| {
            thermochemistry(energy, masses, x, frequencies, Conditions { temperature, ..conditions })
        };
        let found = temperatures.iter().map(at).collect::<Result<Vec<_>>>()?;
        let each = |of: fn(&Thermochemistry) -> f64| found.iter().map(of).collect::<Vec<_>>();
        store(zero_point_energy, &[found[0].zero_point_energy]);
        store(enthalpies, &each(|state| state.enthalpy));
        store(entropies, &each(|state| state.entropy));
        store(free_energies, &each(|state| state.free_energy));
        store(symmetry_number_used, &[found[0].symmetry_number as i64]);
        Ok(())
    })
}

/// Eyring's rate constant, without tunnelling.
/// @param free_energy_barrier in eV.
/// @param temperature in K.
/// @param rate receives it in 1/s.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_eyring_rate(free_energy_barrier: f64, temperature: f64, rate: *mut f64) -> i32 {
    guard(|| {
        required("rate", rate).and_then(|rate| eyring_rate(free_energy_barrier, temperature).map(|found| *rate = found))
    })
}

/// Wigner's factor on a rate constant for tunnelling, which holds only while it is near 1.
/// @param imaginary_frequency in 1/cm, of either sign.
/// @param temperature in K.
/// @param factor receives it.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_wigner_factor(imaginary_frequency: f64, temperature: f64, factor: *mut f64) -> i32 {
    guard(|| {
        required("factor", factor)
            .and_then(|factor| wigner_factor(imaginary_frequency, temperature).map(|found| *factor = found))
    })
}

/// The factor on a rate constant for tunnelling through an Eckart barrier. It is 1 unless both heights are above zero.
/// @param imaginary_frequency in 1/cm, of either sign.
/// @param barrier in eV, with the zero-point energy.
/// @param reverse_barrier in eV, with the zero-point energy.
/// @param temperature in K.
/// @param factor receives it.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_eckart_factor(
    imaginary_frequency: f64,
    barrier: f64,
    reverse_barrier: f64,
    temperature: f64,
    factor: *mut f64,
) -> i32 {
    guard(|| {
        let factor = required("factor", factor)?;
        eckart_factor(imaginary_frequency, barrier, reverse_barrier, temperature).map(|found| *factor = found)
    })
}
