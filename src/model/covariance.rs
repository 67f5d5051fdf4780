//! The covariance matrix of the observations as an operator, for hosts with their own linear algebra.
//!
//! It is relative to the signal variance, in eV and Å. Its rows are each observation's energy, then its
//! derivatives by free coordinates; distance features leave out one derivative per rigid motion.

use super::handle::Model;
use crate::error::{Result, check_finite, invalid};
use crate::solver::equations::row_total;
use crate::solver::iterative::stochastic::{self, LogDeterminant, Parameter};
use crate::solver::iterative::structure::Structure;
use crate::solver::kind::SolverKind;
use faer::MatRef;

impl Model {
    /// Solvers that have no operator of their own answer with exact products.
    pub(super) fn structure(&self) -> Result<Structure> {
        let kind = self.checked_solver(self.solver_kind())?;
        Ok(if let SolverKind::Iterative(structure) = kind { structure } else { Structure::Exact })
    }

    /// The order of the covariance matrix.
    pub fn equation_count(&self) -> Result<usize> {
        Ok(row_total(self.problem()?))
    }

    /// The noise-free covariance times vectors that lie one after another, as the model's solver computes it.
    /// With `Some(k)`, its derivative by the logarithm of length scale `k`.
    pub fn covariance_times(&self, vectors: &[f64], derivative: Option<usize>) -> Result<Vec<f64>> {
        let (problem, order, lengths) = (self.problem()?, self.equation_count()?, self.length_scales().len());
        if !vectors.len().is_multiple_of(order) {
            return Err(invalid("vectors", format!("has length {}, which is no multiple of {order}", vectors.len())));
        }
        if derivative.is_some_and(|k| k >= lengths) {
            return Err(invalid("derivative", format!("must name one of the {lengths} length scales")));
        }
        check_finite("vectors", vectors)?;
        problem.config.resources.reserve("the products", 3.0 * vectors.len() as f64, 0.0)?;
        let covariance = self.structure()?.assemble(problem)?.covariance;
        let mut products = Vec::new();
        for block in vectors.chunks(order * problem.config.probes) {
            let block = MatRef::from_column_major_slice(block, order, block.len() / order);
            let block = match derivative {
                None => covariance.times(problem.kernel, block),
                Some(k) => covariance.derivative_times(problem.kernel, (lengths > 1).then_some(k), block),
            };
            (0..block.ncols()).for_each(|j| products.extend(block.col_as_slice(j)));
        }
        Ok(products)
    }

    pub(super) fn covariance_diagonal(&self) -> Result<Vec<f64>> {
        Ok(self.structure()?.assemble(self.problem()?)?.covariance.diagonal(self.kernel()?))
    }

    /// ln |K + noise| by stochastic Lanczos quadrature, with its derivatives by the logarithms of the length
    /// scales, then of `noise` and `gradient_noise`.
    pub fn log_determinant(&self, with_hessian: bool) -> Result<LogDeterminant> {
        stochastic::log_determinant(
            self.problem()?,
            self.structure()?,
            &Parameter::list(self.length_scales().len(), true),
            with_hessian,
        )
    }
}
