//! Eyring's rate constant, and the factors by which tunnelling raises it.

use super::constants::{HBAR, WAVENUMBER, thermal_energy};
use crate::error::{Error, Result, check_finite, invalid};
use std::f64::consts::{PI, TAU};

/// Eckart's integral is taken on so many points, up to so many kT above the barrier.
const POINTS: usize = 20_000;
const HEADROOM: f64 = 40.0;

fn finite(value: f64, what: &str) -> Result<f64> {
    if value.is_finite() { Ok(value) } else { Err(Error::Numerical(format!("temperature: {what} overflows there"))) }
}

/// In 1/s, from the free energy of activation in eV and a temperature in K. For two molecules, it is the rate constant
/// times the concentration of the standard state.
pub fn eyring_rate(free_energy_barrier: f64, temperature: f64) -> Result<f64> {
    check_finite("free_energy_barrier", &[free_energy_barrier])?;
    let thermal = thermal_energy(temperature)?;
    finite(thermal / (TAU * HBAR) * (-free_energy_barrier / thermal).exp(), "the rate")
}

/// In eV. The frequency may have either sign.
fn quantum_of(imaginary_frequency: f64) -> Result<f64> {
    if !(1e-6..=1e6).contains(&imaginary_frequency.abs()) {
        return Err(invalid("imaginary_frequency", format!("must be from 1e-6 to 1e6 /cm, not {imaginary_frequency}")));
    }
    Ok(imaginary_frequency.abs() * WAVENUMBER)
}

/// Wigner's factor (Z. Phys. Chem. B 19, 203, 1932), from a frequency in 1/cm. It holds only while it is near 1.
pub fn wigner_factor(imaginary_frequency: f64, temperature: f64) -> Result<f64> {
    Ok(1.0 + (quantum_of(imaginary_frequency)? / thermal_energy(temperature)?).powi(2) / 24.0)
}

fn log_sinh(x: f64) -> f64 {
    x + (-0.5 * (-2.0 * x).exp_m1()).ln()
}

/// The factor for an Eckart barrier with this frequency in 1/cm and these heights in eV, which should hold the zero-point
/// energy (Johnston and Heicklen, J. Phys. Chem. 66, 532, 1962). It is 1 unless both are above zero.
pub fn eckart_factor(imaginary_frequency: f64, barrier: f64, reverse_barrier: f64, temperature: f64) -> Result<f64> {
    check_finite("barrier", &[barrier]).and(check_finite("reverse_barrier", &[reverse_barrier]))?;
    let (quantum, thermal) = (quantum_of(imaginary_frequency)?, thermal_energy(temperature)?);
    let (low, high) = (barrier.min(reverse_barrier), barrier.max(reverse_barrier));
    if low <= 0.0 {
        return Ok(1.0);
    }
    let scale = 2.0 * TAU / quantum / (low.powf(-0.5) + high.powf(-0.5));
    let squared_width = 4.0 * (TAU / quantum).powi(2) * low * high - PI * PI;
    // `root` is that of the energy above the higher side, in which the integrand is smooth.
    let integrand = |root: f64| {
        let (a, b, width) = (scale * root, scale * (root * root + high - low).sqrt(), squared_width.abs().sqrt());
        // All three hyperbolic cosines are divided by the largest exponential.
        let largest = (a + b).max(if squared_width > 0.0 { width } else { 0.0 });
        let cosh = |x: f64| 0.5 * ((x - largest).exp() + (-x - largest).exp());
        let below = cosh(a + b) + if squared_width > 0.0 { cosh(width) } else { width.cos() * (-largest).exp() };
        let log_transmission = log_sinh(a) + log_sinh(b) - largest - (0.5 * below).ln();
        2.0 * root * (log_transmission + (low - root * root) / thermal).exp()
    };
    let spacing = (low + HEADROOM * thermal).sqrt() / POINTS as f64;
    let integral: f64 = (0..POINTS).map(|k| integrand((k as f64 + 0.5) * spacing)).sum();
    finite(integral * spacing / thermal, "the tunnelling factor")
}
