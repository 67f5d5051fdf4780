//! A covariance matrix known only by its products.

use super::neighbours::Source;
use crate::error::Result;
use crate::kernel::sum::{Kernel, Noise};
use crate::solver::mean::MeanFunction;
use crate::solver::problem::Problem;
use faer::{Mat, MatRef};

/// The covariance of equations (rows) with queries (columns), and each query's own variance.
pub type Cross = (Mat<f64>, Vec<f64>);

/// A covariance matrix without its noise, which is never formed.
pub trait Covariance: Send + Sync {
    fn times(&self, kernel: &Kernel, vectors: MatRef<f64>) -> Mat<f64>;

    /// With the derivative by the logarithm of one class's length scale, or of all of them together.
    fn derivative_times(&self, kernel: &Kernel, class: Option<usize>, vectors: MatRef<f64>) -> Mat<f64>;

    fn diagonal(&self, kernel: &Kernel) -> Vec<f64>;

    /// These are also its rows.
    fn columns(&self, kernel: &Kernel, indices: &[usize]) -> Mat<f64>;

    /// The queries are each point's energy, and perhaps its gradient.
    fn cross(&self, kernel: &Kernel, points: &[Vec<f64>], with_gradient: bool) -> Result<Cross>;

    /// As `cross`, for the equations at `pivots` only, which must be the same in every call.
    fn cross_at(&self, kernel: &Kernel, pivots: &[usize], points: &[Vec<f64>], with_gradient: bool) -> Result<Cross> {
        let (cross, variances) = self.cross(kernel, points, with_gradient)?;
        Ok((rows_of(cross.as_ref(), pivots), variances))
    }

    fn fold(&self, problem: Problem, weights: &[f64], constant: f64) -> Box<dyn MeanFunction>;

    /// The noise below which an approximation's own error would have to be fitted.
    fn unresolved(&self, _: &Kernel) -> Noise {
        Noise { energy: 0.0, gradient: 0.0 }
    }

    /// How to get its entries among a few neighbours, given its low-rank factor.
    fn neighbour_source<'a>(&'a self, _: &Kernel, _: &'a Mat<f64>) -> Source<'a> {
        Source::Profile { blur: 0.0 }
    }
}

pub fn rows_of(matrix: MatRef<f64>, rows: &[usize]) -> Mat<f64> {
    Mat::from_fn(rows.len(), matrix.ncols(), |i, j| matrix[(rows[i], j)])
}

/// A covariance with the right-hand side that goes with it.
pub struct Assembly {
    pub covariance: Box<dyn Covariance>,
    /// Whether each equation is an energy.
    pub is_energy: Vec<bool>,
    pub targets: Vec<f64>,
    pub constant: f64,
}
