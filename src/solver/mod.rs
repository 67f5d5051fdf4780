//! Posteriors: each takes observations in and answers with a mean and variances.

mod dense;
pub mod equations;
#[cfg(test)]
pub mod fixtures;
mod fourier;
pub mod iterative;
pub mod likelihood;
pub mod mean;
pub mod rff;
pub mod subspace;
mod tail;

use crate::error::Result;
use crate::geometry::system::System;
use crate::kernel::Kernel;
use crate::log::Log;
use crate::numerics::cg::{self, Convergence};
use crate::numerics::resources::Resources;
pub use dense::Dense;
use equations::Observation;
use mean::MeanFunction;

/// How an iterative solver finds variances.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Variance {
    /// A solve for each.
    Exact,
    /// A solve for each random probe: unbiased but noisy.
    Estimate,
    /// No solve, and never below the truth.
    Bound,
}

/// What a solver needs besides the kernel.
#[derive(Clone, Debug)]
pub struct Config {
    pub resources: Resources,
    /// How far the constant mean lies above the highest energy; `None` puts it at their average.
    pub prior_offset: Option<f64>,
    /// `None` takes the most likely value.
    pub signal_variance: Option<f64>,
    /// The host left the noise at its default, so a grid may raise it to cover what the grid cannot resolve.
    pub may_raise_noise: bool,
    pub seed: u64,
    /// 0 follows the size of the data.
    pub rff_features: usize,
    /// Factor one observation at a time, so that the result does not depend on when fits happened.
    pub stepwise: bool,
    pub cg: cg::Limits,
    /// `None` follows the size of the data.
    pub preconditioner_rank: Option<usize>,
    /// Never precondition by neighbours.
    pub pivoted_only: bool,
    pub probes: usize,
    pub variance: Variance,
    pub grid: iterative::grid::GridSettings,
    pub skip_rank: usize,
    /// Present if the energies are counts.
    pub counts: Option<iterative::laplace::Counts>,
}

#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub system: &'a System,
    pub kernel: &'a Kernel,
    pub observations: &'a [Observation],
    pub config: &'a Config,
    pub log: &'a Log,
}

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
fn likeliest_variance(quadratic_form: f64, equations: usize) -> f64 {
    if quadratic_form > 0.0 { quadratic_form / equations as f64 } else { 1.0 }
}
