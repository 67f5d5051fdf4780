//! What a proxy's recent queries say about the host's optimiser.

use crate::numerics::vector::{argmin, difference, distance, dot, norm};
use std::collections::VecDeque;

/// Enough for one sweep over any usual band.
const REMEMBERED_QUERIES: usize = 64;
/// A dimer or a Lanczos run returns to its centre's neighbourhood within this many queries.
const DIFFERENCE_WINDOW: usize = 24;
/// Two lengths that agree to this fraction are one setting of the host's.
const SAME_LENGTH: f64 = 1e-6;
/// A step and a gradient whose cosine is this near to one are parallel.
const PARALLEL: f64 = 1e-8;
/// A step that ends within this fraction of its length from an earlier query has gone to another image.
const RETURN: f64 = 0.3;

#[derive(Default)]
pub struct Queries {
    /// Newest first, each with its distance from the query before it.
    recent: VecDeque<(Vec<f64>, f64)>,
    /// What the host was given at the newest, over all coordinates; empty until it is known.
    gradient: Vec<f64>,
    /// This run of steps began straight down the gradient, as a plain minimiser's does, so it sees all of it.
    pub sees_whole_gradient: bool,
}

impl Queries {
    /// Call before answering `x`. A step longer than `longest` begins another run.
    pub fn notice(&mut self, x: &[f64], longest: f64) {
        let Some((last, _)) = self.recent.front() else { return };
        let step = difference(x, last);
        let length = norm(&step);
        let is_downhill =
            !self.gradient.is_empty() && -dot(&step, &self.gradient) > (1.0 - PARALLEL) * length * norm(&self.gradient);
        let has_jumped =
            length > longest || self.predecessor(x).is_some_and(|near| distance(near, x) < RETURN * length);
        self.sees_whole_gradient = is_downhill || (self.sees_whole_gradient && !has_jumped);
    }

    pub fn record(&mut self, x: Vec<f64>, gradient: Vec<f64>) {
        let step = self.recent.front().map_or(f64::INFINITY, |(last, _)| distance(last, &x));
        if step > 0.0 {
            self.recent.truncate(REMEMBERED_QUERIES - 1);
            self.recent.push_front((x, step));
        }
        self.gradient = gradient;
    }

    /// Where the host last was with this geometry, which in a band is the same image one sweep ago.
    pub fn predecessor(&self, x: &[f64]) -> Option<&[f64]> {
        let earlier = || self.recent.iter().map(|(query, _)| &query[..]).filter(|query| *query != x);
        earlier().nth(argmin(earlier().map(|query| distance(query, x)))?)
    }

    /// Whether `x` lies a short length that the host has used before from a recent query. Finite differences
    /// repeat their length, and an optimiser's steps do not.
    pub fn is_finite_difference(&self, x: &[f64], longest: f64) -> bool {
        let window = || self.recent.iter().take(DIFFERENCE_WINDOW);
        let is_habit = |length: f64| window().any(|(_, step)| (step - length).abs() <= SAME_LENGTH * length);
        window().map(|(query, _)| distance(query, x)).any(|length| length <= longest && is_habit(length))
    }
}
