//! Minimises the surrogate within a trust region, by restricted Newton steps on its analytic Hessian.
//!
//! It ends at the region's edge, at the region's goal for the force, when steps stop gaining, or after `MOST_STEPS`.

use super::region::{MOST_STEPS, Region};
use super::spectrum::Spectrum;
use crate::error::Result;
use crate::numerics::vector::{distance, norm};

/// Factors on the step length after a bad step and a good one, and the most that it may grow in all.
const RETREAT: f64 = 0.4;
const GROWTH: f64 = 1.5;
const MOST_GROWTH: f64 = 2.0;
/// As a fraction of the radius: a walk whose steps have shrunk to this is over.
const SHORTEST_STEP_LENGTH: f64 = 1e-6;
/// Near the bottom the energy is lost in rounding, so a step also counts if it leaves this fraction of the gradient.
const GRADIENT_GAIN: f64 = 0.5;

/// Begins at `start`, within the region.
pub fn minimise(region: &Region, start: &[f64]) -> Result<Vec<f64>> {
    let (context, goal) = (region.context, region.goal()?);
    let (mut x, mut step_length) = (start.to_vec(), region.step_length());
    let (mut energy, mut gradient) = region.penalised(&x, &[])?;
    for _ in 0..MOST_STEPS {
        let spectrum = region.penalised_modes(Spectrum::at(context, &x, &[&gradient])?, None);
        let (trial, at_edge) = region.corrected_step(&spectrum, &x, &gradient, None, step_length)?;
        let (trial_energy, trial_gradient) = region.penalised(&trial, &[])?;
        if trial_energy > energy && norm(&trial_gradient) > GRADIENT_GAIN * norm(&gradient) {
            step_length = RETREAT * distance(&trial, &x);
            if step_length < SHORTEST_STEP_LENGTH * region.radius {
                break;
            }
            continue;
        }
        (x, energy, gradient) = (trial, trial_energy, trial_gradient);
        step_length = (GROWTH * step_length).min(MOST_GROWTH * region.step_length());
        if at_edge || context.size(&gradient) <= goal {
            break;
        }
    }
    Ok(x)
}
