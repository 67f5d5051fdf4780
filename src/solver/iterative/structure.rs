//! The ways to compute products with the covariance.

use super::exact::ExactProducts;
use super::operator::Assembly;
use super::ski::Interpolated;
use super::skip::ProductFactors;
use crate::error::Result;
use crate::solver::problem::Problem;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Structure {
    Exact,
    /// SKI and D-SKI.
    Grid,
    /// D-SKIP.
    Product,
}

impl Structure {
    pub fn assemble(self, problem: Problem) -> Result<Assembly> {
        match self {
            Self::Exact => ExactProducts::assemble(problem),
            Self::Grid => Interpolated::assemble(problem),
            Self::Product => ProductFactors::assemble(problem),
        }
    }
}
