//! What every solver answers with.

use super::mean::MeanFunction;
use super::problem::Problem;
use crate::error::Result;
use crate::numerics::cg::Convergence;

pub trait Posterior: Send + Sync {
    /// Takes in the observations added since the last call. After an error the posterior must be dropped.
    fn absorb(&mut self, problem: Problem) -> Result<()>;

    fn mean(&self) -> &dyn MeanFunction;

    /// For each point in turn, the variance of the energy and perhaps of each gradient component, relative to
    /// the signal variance. Rounding may leave them slightly negative.
    fn variances(&self, problem: Problem, points: &[Vec<f64>], with_gradient: bool) -> Result<Vec<f64>>;

    /// The most likely signal variance.
    fn signal_variance(&self) -> f64;

    /// How far an iterative solve got; zero for a direct one.
    fn convergence(&self) -> Convergence {
        Convergence::default()
    }
}

/// `yᵀK⁻¹y / n`, or one for data that say nothing about scale.
pub fn likeliest_variance(quadratic_form: f64, equations: usize) -> f64 {
    if quadratic_form > 0.0 { quadratic_form / equations as f64 } else { 1.0 }
}
