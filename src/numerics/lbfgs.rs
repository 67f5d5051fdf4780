//! Limited-memory BFGS.
//!
//! Minimises a smooth function from its gradients, by Nocedal's two-loop recursion. It stops at the tolerance, at the
//! limit on iterations, or when backtracking finds no sufficient decrease. Only the objective can fail.

use super::vector::{add_scaled, difference, dot, largest_magnitude, scale, scaled, sum};
use crate::error::Result;
use std::collections::VecDeque;

/// Between a step and its change of gradient, for the curvature to count as positive.
const LEAST_COSINE: f64 = 1e-10;
/// The step with an empty memory, as a fraction of the limit.
const BLIND_STEP: f64 = 0.2;
/// In the gradient's unit; it only prevents a division by zero.
const LEAST_GRADIENT: f64 = 1e-300;
/// Evaluations in one line search.
const MOST_TRIALS: usize = 12;
/// The fraction of the slope's promise that a step must keep (Armijo's condition).
const SUFFICIENT_DECREASE: f64 = 1e-4;
/// The factor on a rejected step.
const BACKTRACK: f64 = 0.3;
/// Steps in the memory.
const REMEMBERED: usize = 12;

/// Recent steps with their changes of gradient.
#[derive(Default)]
pub struct Memory(VecDeque<(Vec<f64>, Vec<f64>, f64)>);

impl Memory {
    /// A step that shows no positive curvature clears the memory.
    pub fn remember(&mut self, step: Vec<f64>, change: Vec<f64>) {
        let product = dot(&step, &change);
        if product <= LEAST_COSINE * (dot(&step, &step) * dot(&change, &change)).sqrt() {
            return self.0.clear();
        }
        self.0.truncate(REMEMBERED - 1);
        self.0.push_front((step, change, product));
    }

    /// The quasi-Newton step, no component of it longer than `limit`.
    pub fn step(&self, gradient: &[f64], limit: f64) -> Vec<f64> {
        let mut step = scaled(gradient, -1.0);
        let mut weights = Vec::new();
        for (s, y, product) in &self.0 {
            let weight = dot(s, &step) / product;
            add_scaled(&mut step, -weight, y);
            weights.push(weight);
        }
        let blind = BLIND_STEP * limit / largest_magnitude(gradient).max(LEAST_GRADIENT);
        scale(&mut step, self.0.front().map_or(blind, |(_, y, product)| product / dot(y, y)));
        for ((s, y, product), weight) in self.0.iter().zip(weights).rev() {
            let correction = weight - dot(y, &step) / product;
            add_scaled(&mut step, correction, s);
        }
        let excess = largest_magnitude(&step) / limit;
        scale(&mut step, 1.0 / excess.max(1.0));
        step
    }
}

pub struct Limits {
    pub iterations: usize,
    /// On the largest component of the gradient.
    pub tolerance: f64,
    /// On the largest component of a step.
    pub step: f64,
}

/// Minimises with a backtracking line search, and returns the best point with its value.
pub fn minimise(
    mut objective: impl FnMut(&[f64]) -> Result<(f64, Vec<f64>)>,
    mut x: Vec<f64>,
    limits: &Limits,
) -> Result<(Vec<f64>, f64)> {
    let (mut value, mut gradient) = objective(&x)?;
    let mut memory = Memory::default();
    'descent: for _ in 0..limits.iterations {
        if largest_magnitude(&gradient) <= limits.tolerance {
            break;
        }
        let mut step = memory.step(&gradient, limits.step);
        for _ in 0..MOST_TRIALS {
            let trial = sum(&x, 1.0, &step);
            let (trial_value, trial_gradient) = objective(&trial)?;
            if trial_value <= value + SUFFICIENT_DECREASE * dot(&step, &gradient) {
                memory.remember(step, difference(&trial_gradient, &gradient));
                (x, value, gradient) = (trial, trial_value, trial_gradient);
                continue 'descent;
            }
            scale(&mut step, BACKTRACK);
        }
        break;
    }
    Ok((x, value))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_minimum_of_a_stiff_quadratic() {
        let bowl =
            |p: &[f64]| Ok(((p[0] - 1.0).powi(2) + 500.0 * p[1] * p[1], vec![2.0 * (p[0] - 1.0), 1000.0 * p[1]]));
        let (x, _) = minimise(bowl, vec![4.0, 1.0], &Limits { iterations: 50, tolerance: 1e-9, step: 1.0 }).unwrap();
        assert!((x[0] - 1.0).abs() < 1e-8 && x[1].abs() < 1e-8, "{x:?}");
    }
}
