//! Møller's scaled conjugate gradients: no line search, two gradients per iteration.
//!
//! Minimises a smooth function of a few parameters. It stops after two small gains (one, for one parameter), at a zero
//! gradient, at a forbidden start, or at the limit on iterations. Only the objective can fail.

use super::vector::{dot, largest_magnitude, norm, scaled, sum};
use crate::error::Result;

/// The distance over which curvature is measured, in the parameters' unit.
const PROBE: f64 = 1e-2;
/// As a fraction of the curvature.
const FIRST_DAMPING: f64 = 1e-3;
/// Gain over expected gain, above which the damping falls.
const GOOD_AGREEMENT: f64 = 0.75;
/// The same ratio, below which the damping rises.
const POOR_AGREEMENT: f64 = 0.25;
/// The factor by which it falls or rises.
const DAMPING_FACTOR: f64 = 4.0;
/// Small gains that end the search, unless a large one comes between.
const MOST_SMALL_GAINS: usize = 2;

pub struct Limits {
    pub iterations: usize,
    /// Stop when an iteration gains less than this.
    pub gain: f64,
    /// No parameter moves further in one iteration.
    pub step: f64,
}

/// Minimises `objective`, which returns a value and its gradient; infinity marks a forbidden point.
pub fn minimise(
    mut objective: impl FnMut(&[f64]) -> Result<(f64, Vec<f64>)>,
    mut x: Vec<f64>,
    limits: &Limits,
) -> Result<(Vec<f64>, f64)> {
    let (mut value, mut gradient) = objective(&x)?;
    let mut direction = scaled(&gradient, -1.0);
    let mut damping = FIRST_DAMPING;
    let mut known_curvature = None;
    let mut small_gains = 0;
    for _ in 0..limits.iterations {
        if dot(&direction, &gradient) >= 0.0 {
            (direction, known_curvature) = (scaled(&gradient, -1.0), None);
        }
        let length = norm(&direction);
        if length == 0.0 || !value.is_finite() {
            break;
        }
        let unit = scaled(&direction, 1.0 / length);
        let slope = dot(&unit, &gradient);
        let curvature = match known_curvature {
            Some(curvature) => curvature,
            None => (dot(&objective(&sum(&x, PROBE, &unit))?.1, &unit) - slope) / PROBE,
        };
        let least_stiffness = -slope * largest_magnitude(&unit) / limits.step;
        let stiffness = curvature.abs().max(least_stiffness) * (1.0 + damping);
        let step = -slope / stiffness;
        let expected_gain = -0.5 * step * slope;
        let trial = sum(&x, step, &unit);
        let (trial_value, trial_gradient) = objective(&trial)?;
        let agreement = (value - trial_value) / expected_gain;
        if trial_value < value {
            let conjugacy =
                (dot(&trial_gradient, &trial_gradient) - dot(&trial_gradient, &gradient)) / dot(&gradient, &gradient);
            direction = sum(&scaled(&trial_gradient, -1.0), conjugacy.max(0.0), &direction);
            small_gains = if value - trial_value < limits.gain { small_gains + 1 } else { 0 };
            (x, value, gradient) = (trial, trial_value, trial_gradient);
            known_curvature = None;
        } else {
            small_gains += usize::from(expected_gain < limits.gain);
            known_curvature = Some(curvature);
        }
        if small_gains >= x.len().min(MOST_SMALL_GAINS) {
            break;
        }
        damping = if agreement > GOOD_AGREEMENT {
            damping / DAMPING_FACTOR
        } else if agreement > POOR_AGREEMENT {
            damping
        } else {
            DAMPING_FACTOR * damping + 1.0
        };
    }
    Ok((x, value))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_minimum_of_rosenbrock() {
        let rosenbrock = |p: &[f64]| {
            let (a, b) = (1.0 - p[0], p[1] - p[0] * p[0]);
            Ok((a * a + 10.0 * b * b, vec![-2.0 * a - 40.0 * p[0] * b, 20.0 * b]))
        };
        let (x, _) =
            minimise(rosenbrock, vec![-1.2, 1.0], &Limits { iterations: 500, gain: 1e-14, step: 1.0 }).unwrap();
        assert!((x[0] - 1.0).abs() < 1e-4 && (x[1] - 1.0).abs() < 1e-4, "{x:?}");
    }
}
