//! Newton's method on finite differences, for a few parameters and a slightly noisy objective.
//!
//! Curvatures count by magnitude, so each step points downhill. It stops at a step much shorter than the stencil or at
//! the limit on iterations, and fails if the objective does or the Hessian is not finite.

use super::dense::{symmetric_eigen, times_vector};
use super::vector::{largest_magnitude, scale, sum};
use crate::error::Result;
use faer::Mat;

/// In the objective's unit per squared unit of the parameters.
const LEAST_CURVATURE: f64 = 1e-6;
/// A step below this fraction of the spacing is the last.
const FINAL_STEP: f64 = 0.25;
/// The factor on a rejected step.
const BACKTRACK: f64 = 0.4;
/// In the parameters' unit. Wide enough that noise of a few hundredths does not show in the curvature.
const SPACING: f64 = 0.15;

/// No parameter moves by more than one per iteration.
pub fn minimise(
    mut objective: impl FnMut(&[f64]) -> Result<f64>,
    mut x: Vec<f64>,
    iterations: usize,
) -> Result<(Vec<f64>, f64)> {
    let (count, mut value) = (x.len(), objective(&x)?);
    for _ in 0..iterations {
        let mut shifted = |axes: &[usize], by: f64| {
            let moved: Vec<f64> = (0..count).map(|i| x[i] + by * f64::from(axes.contains(&i))).collect();
            objective(&moved)
        };
        let sides =
            (0..count).map(|i| Ok([shifted(&[i], SPACING)?, shifted(&[i], -SPACING)?])).collect::<Result<Vec<_>>>()?;
        let gradient: Vec<f64> = sides.iter().map(|[above, below]| (above - below) / (2.0 * SPACING)).collect();
        let mut hessian = Mat::zeros(count, count);
        for i in 0..count {
            hessian[(i, i)] = (sides[i][0] + sides[i][1] - 2.0 * value) / (SPACING * SPACING);
            for j in 0..i {
                hessian[(i, j)] =
                    (shifted(&[i, j], SPACING)? - sides[i][0] - sides[j][0] + value) / (SPACING * SPACING);
            }
        }
        let (curvatures, modes) = symmetric_eigen(hessian.as_ref())?;
        let mut components = times_vector(modes.transpose(), &gradient);
        components
            .iter_mut()
            .zip(curvatures)
            .for_each(|(slope, curvature)| *slope /= -curvature.abs().max(LEAST_CURVATURE));
        let mut step = times_vector(modes.as_ref(), &components);
        let excess = largest_magnitude(&step).max(1.0);
        scale(&mut step, 1.0 / excess);
        loop {
            let (trial, length) = (sum(&x, 1.0, &step), largest_magnitude(&step));
            let trial_value = objective(&trial)?;
            // So short a step is better judged by the stencil than by two noisy values.
            if length < FINAL_STEP * SPACING {
                return Ok((trial, trial_value));
            }
            if trial_value < value {
                (x, value) = (trial, trial_value);
                break;
            }
            scale(&mut step, BACKTRACK);
        }
    }
    Ok((x, value))
}
