//! CODATA 2018.

use crate::error::{Result, invalid};
use std::f64::consts::TAU;

/// In 1/s: the angular frequency of one eV/Å² on one Da.
pub const ANGULAR: f64 = 9.822_694_743e13;
/// In cm/s.
pub const LIGHT: f64 = 2.997_924_58e10;
/// In eV·s.
pub const HBAR: f64 = 6.582_119_569e-16;
/// In eV/K.
pub const BOLTZMANN: f64 = 8.617_333_262e-5;
/// In eV: the quantum of one 1/cm.
pub const WAVENUMBER: f64 = TAU * HBAR * LIGHT;
/// In Da·Å²·eV.
pub const HBAR_SQUARED: f64 = HBAR * ANGULAR * HBAR * ANGULAR;
/// In eV/Å³.
pub const PASCAL: f64 = 1e-30 / 1.602_176_634e-19;
/// In Å³: what one molecule has to itself at 1 mol/L.
pub const MOLAR_VOLUME: f64 = 1e27 / 6.022_140_76e23;
/// In K.
pub const TEMPERATURES: [f64; 2] = [1e-3, 1e6];

/// kT in eV.
pub fn thermal_energy(temperature: f64) -> Result<f64> {
    let [least, most] = TEMPERATURES;
    if (least..=most).contains(&temperature) {
        Ok(BOLTZMANN * temperature)
    } else {
        Err(invalid("temperature", format!("must be from {least} to {most} K, not {temperature}")))
    }
}
