//! Minimises the surrogate within a trust region, by restricted Newton steps on its analytic Hessian.
//!
//! It ends at the region's edge, at the region's goal for the force, when steps stop gaining, or after `MOST_STEPS`.

use super::region::{MOST_STEPS, Region, SHORTEST_STRIDE};
use super::spectrum::Spectrum;
use crate::error::Result;
use crate::numerics::vector::{distance, norm};

/// Factors on the stride after a bad step and a good one, and the most that it may grow in all.
const RETREAT: f64 = 0.4;
const GROWTH: f64 = 1.5;
const MOST_GROWTH: f64 = 2.0;
/// Near the bottom the energy is lost in rounding, so a step also counts if it leaves this fraction of the gradient.
const GRADIENT_GAIN: f64 = 0.5;

pub fn descend(region: &Region) -> Result<Vec<f64>> {
    let (context, goal) = (region.context, region.goal()?);
    let (mut x, mut stride) = (region.origin.to_vec(), region.stride());
    let (mut energy, mut gradient) = region.tethered(&x, &[])?;
    for _ in 0..MOST_STEPS {
        let spectrum = region.tethered_modes(Spectrum::at(context, &x, &[&gradient])?, None);
        let (trial, at_edge) = region.corrected_step(&spectrum, &x, &gradient, None, stride)?;
        let (trial_energy, trial_gradient) = region.tethered(&trial, &[])?;
        if trial_energy > energy && norm(&trial_gradient) > GRADIENT_GAIN * norm(&gradient) {
            stride = RETREAT * distance(&trial, &x);
            if stride < SHORTEST_STRIDE * region.radius {
                break;
            }
            continue;
        }
        (x, energy, gradient) = (trial, trial_energy, trial_gradient);
        stride = (GROWTH * stride).min(MOST_GROWTH * region.stride());
        if at_edge || context.size(&gradient) <= goal {
            break;
        }
    }
    Ok(x)
}
