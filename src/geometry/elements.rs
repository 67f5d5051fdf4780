//! Covalent radii and masses.

use crate::error::{Result, check_vector, invalid};
use std::ops::RangeInclusive;

pub const HEAVIEST_ELEMENT: i32 = 118;

/// In Å, from Cordero et al., Dalton Trans. 2008, 2832; past curium, which ends that table, 1.7.
const COVALENT_RADII: [f64; HEAVIEST_ELEMENT as usize] = [
    0.31, 0.28, 1.28, 0.96, 0.84, 0.76, 0.71, 0.66, 0.57, 0.58, 1.66, 1.41, 1.21, 1.11, 1.07, 1.05, 1.02, 1.06, 2.03,
    1.76, 1.70, 1.60, 1.53, 1.39, 1.39, 1.32, 1.26, 1.24, 1.32, 1.22, 1.22, 1.20, 1.19, 1.20, 1.20, 1.16, 2.20, 1.95,
    1.90, 1.75, 1.64, 1.54, 1.47, 1.46, 1.42, 1.39, 1.45, 1.44, 1.42, 1.39, 1.39, 1.38, 1.39, 1.40, 2.44, 2.15, 2.07,
    2.04, 2.03, 2.01, 1.99, 1.98, 1.98, 1.96, 1.94, 1.92, 1.92, 1.89, 1.90, 1.87, 1.87, 1.75, 1.70, 1.62, 1.51, 1.44,
    1.41, 1.36, 1.36, 1.32, 1.45, 1.46, 1.48, 1.40, 1.50, 1.50, 2.60, 2.21, 2.15, 2.06, 2.00, 1.96, 1.90, 1.87, 1.80,
    1.69, 1.70, 1.70, 1.70, 1.70, 1.70, 1.70, 1.70, 1.70, 1.70, 1.70, 1.70, 1.70, 1.70, 1.70, 1.70, 1.70, 1.70, 1.70,
    1.70, 1.70, 1.70, 1.70,
];

/// In Da: IUPAC's standard atomic weights of 2013, or else the mass of the longest-lived isotope.
const MASSES: [f64; HEAVIEST_ELEMENT as usize] = [
    1.008, 4.0026, 6.94, 9.0122, 10.81, 12.011, 14.007, 15.999, 18.9984, 20.1797, 22.9898, 24.305, 26.9815, 28.085,
    30.9738, 32.06, 35.45, 39.948, 39.0983, 40.078, 44.9559, 47.867, 50.9415, 51.9961, 54.938, 55.845, 58.9332,
    58.6934, 63.546, 65.38, 69.723, 72.63, 74.9216, 78.971, 79.904, 83.798, 85.4678, 87.62, 88.9058, 91.224, 92.9064,
    95.95, 97.9072, 101.07, 102.9055, 106.42, 107.8682, 112.414, 114.818, 118.71, 121.76, 127.6, 126.9045, 131.293,
    132.9055, 137.327, 138.9055, 140.116, 140.9077, 144.242, 144.9128, 150.36, 151.964, 157.25, 158.9254, 162.5,
    164.9303, 167.259, 168.9342, 173.054, 174.9668, 178.49, 180.9479, 183.84, 186.207, 190.23, 192.217, 195.084,
    196.9666, 200.592, 204.38, 207.2, 208.9804, 208.9824, 209.9872, 222.0176, 223.0197, 226.0254, 227.0278, 232.0377,
    231.0359, 238.0289, 237.0482, 244.0642, 243.0614, 247.0704, 247.0703, 251.0796, 252.083, 257.0951, 258.0984,
    259.101, 262.11, 267.122, 268.126, 271.134, 270.133, 269.1338, 278.156, 281.165, 281.166, 285.177, 286.182, 289.19,
    289.194, 293.204, 293.208, 294.214,
];

pub fn mass(atomic_number: i32) -> f64 {
    MASSES[atomic_number as usize - 1]
}

/// In Da.
const POSSIBLE_MASSES: RangeInclusive<f64> = 1e-3..=1e9;

pub fn check_masses(argument: &str, values: &[f64], count: usize) -> Result<()> {
    check_vector(argument, values, count)?;
    let (least, most) = POSSIBLE_MASSES.into_inner();
    match values.iter().position(|mass| !POSSIBLE_MASSES.contains(mass)) {
        Some(i) => Err(invalid(argument, format!("mass {i} (counted from 0) must be from {least:e} to {most:e} Da"))),
        None => Ok(()),
    }
}

pub fn covalent_radius(atomic_number: i32) -> f64 {
    COVALENT_RADII[atomic_number as usize - 1]
}

/// Metals bond to many neighbours at once, so no single pair is a bond to hold.
pub fn is_metal(atomic_number: i32) -> bool {
    !matches!(atomic_number, 1 | 2 | 5..=10 | 14..=18 | 32..=36 | 51..=54 | 85 | 86)
}
