//! A term of the kernel that adds over the features of one block: Σ k(q, q′), each of a single base coordinate.
//!
//! A term may also have a few shared functions, sums over many features with an uncertain coefficient each.
//! Weighted covariances with observations are folded into a `sum`, whose layout is the term's own.

use super::coupling::Coupling;
use crate::features::map::Point;

pub trait Term: Send + Sync {
    fn couple(&self, a: &Point, b: &Point, coupling: &mut Coupling);

    /// The sum over no observations.
    fn empty_sum(&self) -> Vec<f64>;

    /// Adds the covariance with the energy at `point` times `weight`, and with its derivatives by base coordinates
    /// times `loads`.
    fn fold(&self, point: &Point, weight: f64, loads: &[f64], sum: &mut Vec<f64>);

    /// The energy of a sum. Adds its derivatives by base coordinates to `by_base`; `work` is overwritten.
    fn evaluate(&self, sum: &[f64], point: &Point, by_base: Option<&mut [f64]>, work: &mut Vec<f64>) -> f64;

    /// Adds its second derivatives by base coordinates.
    fn add_curvatures(&self, sum: &[f64], point: &Point, second: &mut [f64]);

    fn shared_count(&self) -> usize {
        0
    }

    /// For each shared function its value, and unless `dimension` is zero its derivatives by the free coordinates.
    fn shared_rows(&self, _point: &Point, _dimension: usize) -> Vec<Vec<f64>> {
        Vec::new()
    }

    /// Adds weighted shared functions to a sum, and returns the constant that goes with them.
    fn fold_shared(&self, _weights: &[f64], _sum: &mut [f64]) -> f64 {
        0.0
    }

    /// For random features, which take the rest of the term as this many explicit functions. A term that has
    /// none serves the exact solvers only.
    fn own_count(&self) -> usize {
        0
    }

    /// Visits their non-zeros as (function, row of a site, value).
    fn each_own_entry(&self, _point: &Point, _visit: &mut dyn FnMut(usize, usize, f64)) {}

    /// Adds those functions, weighted, to a sum.
    fn fold_own(&self, _weights: &[f64], _sum: &mut [f64]) {}
}
