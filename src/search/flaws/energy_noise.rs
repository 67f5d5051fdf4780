//! Estimates the noise of energies from short steps, over which the gradients give the change of energy exactly.

use super::trapezoid::Comparison;
use crate::geometry::space::Space;
use crate::numerics::vector::norm;
use crate::search::rules::RULES;
use crate::solver::observation::Observation;

/// In eV: a larger discrepancy is no noise, but a wrong point or a change of electronic state.
pub const MOST_NOISE: f64 = 0.06;

/// In eV: the largest change of energy that the gradients leave unexplained.
pub fn energy_noise(space: Space, observations: &[&Observation], max_step: f64) -> f64 {
    let recent = &observations[observations.len().saturating_sub(RULES.noise_window)..];
    let excess = |comparison: Comparison| {
        let fraction = space.largest_atom(&comparison.step) / max_step;
        let allowed = RULES.short_step_error * fraction * comparison.swing * norm(&comparison.step);
        if fraction < RULES.short_step { comparison.discrepancy() - allowed } else { 0.0 }
    };
    let pairs = (0..recent.len()).flat_map(|j| (0..j).map(move |i| (recent[i], recent[j])));
    pairs
        .filter_map(|(a, b)| Comparison::of(space, a, b))
        .map(excess)
        .filter(|&excess| excess < MOST_NOISE)
        .fold(0.0, f64::max)
}
