//! Notices energies that contradict their gradients, as when forces are passed for gradients.
//!
//! Over a short step, the change of energy must match the trapezoid rule on the two gradients.

use crate::error::{Error, Result};
use crate::geometry::system::System;
use crate::numerics::vector::{difference, dot, norm};
use crate::solver::observation::Observation;
use crate::units::{BOHR, HARTREE};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Consistency {
    #[default]
    Unknown,
    /// One step disagreed, which a rough surface can also cause. A short step from this observation will decide.
    Suspect(usize),
    Verified,
}

/// Smaller changes, in eV, may be noise.
const SMALLEST_CHANGE: f64 = 1e-3;
/// The mean slope must be this fraction of its change, or the trapezoid rule's own error could hide it.
const TELLING_SLOPE: f64 = 0.25;
const SOUND_RATIOS: std::ops::Range<f64> = 0.75..1.33;
/// A ratio names a pair of units if it is within this fraction of theirs.
const UNIT_MATCH: f64 = 0.15;

/// The change of energy between two observations over the change that their gradients imply, if that is telling.
pub fn energy_ratio(system: &System, a: &Observation, b: &Observation) -> Option<f64> {
    let step = system.free_part(&difference(&b.x, &a.x));
    let (first, second) = (dot(&a.gradient, &step), dot(&b.gradient, &step));
    let (implied, actual) = (0.5 * (first + second), b.energy? - a.energy?);
    let is_telling =
        implied.abs() > TELLING_SLOPE * (first - second).abs() && implied.abs().max(actual.abs()) > SMALLEST_CHANGE;
    is_telling.then_some(actual / implied)
}

pub fn is_sound(ratio: f64) -> bool {
    SOUND_RATIOS.contains(&ratio)
}

/// A step down the gradient, short enough for the trapezoid rule to be exact.
pub fn deciding_point(system: &System, from: &Observation, length: f64) -> Vec<f64> {
    system.moved(&from.x, -length / norm(&from.gradient).max(f64::MIN_POSITIVE), &from.gradient)
}

pub fn decide(system: &System, from: &Observation, to: &Observation) -> Result<()> {
    let Some(ratio) = energy_ratio(system, from, to).filter(|&ratio| !is_sound(ratio)) else { return Ok(()) };
    let units = [
        (HARTREE, "energies are in eV but gradients use Hartree"),
        (1.0 / HARTREE, "energies are in Hartree but gradients use eV"),
        (1.0 / BOHR, "positions are in angstrom but gradients are per Bohr"),
        (BOHR, "positions are in Bohr but gradients are per angstrom"),
        (HARTREE / BOHR, "gradients are in Hartree/Bohr but energies and positions in eV and angstrom"),
        (BOHR / HARTREE, "gradients are in eV/angstrom but energies and positions in atomic units"),
    ];
    let mut causes = Vec::new();
    if ratio < 0.0 {
        causes.push("forces were passed as gradients, or gradients as forces");
    }
    if !is_sound(ratio.abs()) {
        let matched = units.iter().find(|(factor, _)| (ratio.abs() / factor - 1.0).abs() < UNIT_MATCH);
        causes.push(
            matched
                .map_or("units are mixed, or the energy is not the one that the forces derive from", |entry| entry.1),
        );
    }
    Err(Error::Inconsistent(format!(
        "energy: changed by {ratio:.3} times what the gradients imply; likely {} (check_consistency = 0 skips this test)",
        causes.join(", and ")
    )))
}
