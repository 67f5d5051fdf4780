//! The posterior by preconditioned conjugate gradients, for any operator.
//!
//! Variances follow Eriksson, Dong, Lee, Bindel and Wilson (NeurIPS 2018). A solve that misses its tolerance is an
//! error.

use super::laplace;
use super::operator::rows_of;
use super::structure::Structure;
use super::system::System;
use crate::error::Result;
use crate::numerics::cg::Convergence;
use crate::numerics::cholesky::Cholesky;
use crate::numerics::dense::{column, product};
use crate::numerics::random::Random;
use crate::numerics::vector::dot;
use crate::solver::mean::MeanFunction;
use crate::solver::posterior::{Posterior, likeliest_variance};
use crate::solver::problem::{Problem, Variance};
use faer::Mat;

/// This file's own stream of the seed.
const RANDOM_STREAM: u64 = 3;

struct Fitted {
    system: System,
    /// Of the noisy covariance of the pivots.
    pivot_factor: Cholesky,
    weights: Vec<f64>,
    mean: Box<dyn MeanFunction>,
    signal_variance: f64,
    convergence: Convergence,
}

pub struct Iterative {
    structure: Structure,
    fitted: Option<Fitted>,
}

impl Iterative {
    pub fn new(structure: Structure) -> Self {
        Self { structure, fitted: None }
    }

    fn fitted(&self) -> &Fitted {
        self.fitted.as_ref().expect("a posterior absorbs before it predicts")
    }
}

impl Posterior for Iterative {
    fn absorb(&mut self, problem: Problem) -> Result<()> {
        // A resumed search has no earlier weights, and must still get the same bits.
        let earlier = self.fitted.take().map(|fitted| fitted.weights).filter(|_| !problem.config.stepwise);
        let (system, weights, signal_variance, convergence) = if let Some(counts) = problem.config.counts {
            let mode = laplace::find_mode(problem, self.structure, counts)?;
            (mode.system, mode.weights, mode.signal_variance, Convergence::default())
        } else {
            let system = System::new(problem, self.structure)?;
            let guess =
                earlier.map(|weights| Mat::from_fn(system.order(), 1, |i, _| weights.get(i).copied().unwrap_or(0.0)));
            let (weights, convergence) = system.solve_checked(problem, column(&system.targets), guess)?;
            let signal_variance = likeliest_variance(dot(&system.targets, weights.col_as_slice(0)), system.order());
            (system, weights.col_as_slice(0).to_vec(), signal_variance, convergence)
        };
        let pivot_factor = Cholesky::of(system.pivot_block.as_ref(), 0.0, 1)?;
        let mean = system.covariance.fold(problem, &weights, system.constant);
        self.fitted = Some(Fitted { system, pivot_factor, weights, mean, signal_variance, convergence });
        Ok(())
    }

    fn mean(&self) -> &dyn MeanFunction {
        &*self.fitted().mean
    }

    /// Conditioning on the pivots alone can only leave more variance, which gives the bound. The rest,
    /// diag(Cᵀ(K⁻¹ − K_pivots⁻¹)C), is taken off by probing with unit vectors, or for the estimate with random signs.
    fn variances(&self, problem: Problem, points: &[Vec<f64>], with_gradient: bool) -> Result<Vec<f64>> {
        let Fitted { system, pivot_factor, .. } = self.fitted();
        let Problem { kernel, config, .. } = problem;
        let (mut whitened, mut variances) =
            system.covariance.cross_at(kernel, &system.pivots, points, with_gradient)?;
        pivot_factor.forward(whitened.as_mut());
        for (variance, column) in variances.iter_mut().zip(whitened.col_iter()) {
            *variance -= column.squared_norm_l2();
        }
        if config.variance == Variance::Bound {
            return Ok(variances);
        }
        let (count, mut random) = (variances.len(), Random::new(config.seed, RANDOM_STREAM));
        config.resources.reserve("the variance", (system.order() * (count + 6 * config.probes)) as f64, 0.0)?;
        // With no more rows than probes, unit vectors are cheaper too.
        let (all_probes, share) = if count <= config.probes || config.variance == Variance::Exact {
            (Mat::identity(count, count), 1.0)
        } else {
            (Mat::from_fn(count, config.probes, |_, _| random.sign()), 1.0 / config.probes as f64)
        };
        // What the pivots leave unexplained is small, so solving for it alone loses no digits.
        let (cross, _) = system.covariance.cross(kernel, points, with_gradient)?;
        for first in (0..all_probes.ncols()).step_by(config.probes) {
            let probes = all_probes.subcols(first, config.probes.min(all_probes.ncols() - first));
            let mut on_pivots = product(whitened.as_ref(), probes);
            pivot_factor.backward(on_pivots.as_mut());
            let mut explained = Mat::zeros(system.order(), probes.ncols());
            for (k, &pivot) in system.pivots.iter().enumerate() {
                explained.row_mut(pivot).copy_from(on_pivots.row(k));
            }
            let unexplained = product(cross.as_ref(), probes) - system.times(kernel, explained.as_ref());
            let solved = system.solve_weighted(problem, unexplained.as_ref(), config.cg.tolerance)?.x;
            let mut back = rows_of(system.times(kernel, solved.as_ref()).as_ref(), &system.pivots);
            pivot_factor.forward(back.as_mut());
            let corrections =
                product(cross.transpose(), solved.as_ref()) - product(whitened.transpose(), back.as_ref());
            for (i, variance) in variances.iter_mut().enumerate() {
                *variance -= share * (probes.row(i) * corrections.row(i).transpose());
            }
        }
        Ok(variances)
    }

    fn signal_variance(&self) -> f64 {
        self.fitted().signal_variance
    }

    fn convergence(&self) -> Convergence {
        self.fitted().convergence
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;
    use crate::kernel::profile::SMOOTH_PROFILES;
    use crate::numerics::vector::{distance, sum};
    use crate::solver::dense::Dense;
    use crate::solver::fixtures::{Fixture, assert_close, mean_values};

    #[test]
    fn mean_and_variances_agree_with_the_dense_solver() {
        for mut fixture in SMOOTH_PROFILES
            .into_iter()
            .flat_map(|profile| [Fixture::molecule(profile, 12), Fixture::plane(profile, 30)])
        {
            (fixture.config.preconditioner_rank, fixture.config.cg.tolerance) = (Some(10), 1e-10);
            let (x, mut dense, mut iterative) =
                (vec![fixture.elsewhere()], Dense::default(), Iterative::new(Structure::Exact));
            let problem = fixture.problem();
            dense.absorb(problem).unwrap();
            iterative.absorb(Problem { observations: &problem.observations[..5], ..problem }).unwrap();
            iterative.absorb(problem).unwrap();
            assert_close(&mean_values(&iterative, problem, &x[0]), &mean_values(&dense, problem, &x[0]), 1e-5);
            let truth = dense.variances(problem, &x, true).unwrap();
            assert_close(&iterative.variances(problem, &x, true).unwrap(), &truth, 2e-2);
            fixture.config.variance = Variance::Bound;
            let bound = iterative.variances(fixture.problem(), &x, true).unwrap();
            assert!(bound.iter().zip(&truth).all(|(bound, truth)| bound >= truth));
        }
    }

    #[test]
    fn the_randomised_variance_averages_to_the_truth() {
        let mut fixture = Fixture::plane(SMOOTH_PROFILES[1], 20);
        (fixture.config.preconditioner_rank, fixture.config.probes) = (Some(20), 4);
        fixture.config.variance = Variance::Estimate;
        let points: Vec<Vec<f64>> = (0..10).map(|i| vec![0.5 * f64::from(i) - 2.0, 0.3]).collect();
        let (mut dense, mut iterative) = (Dense::default(), Iterative::new(Structure::Exact));
        dense.absorb(fixture.problem()).unwrap();
        iterative.absorb(fixture.problem()).unwrap();
        let truth = dense.variances(fixture.problem(), &points, false).unwrap();
        let mut estimate = |seed| {
            fixture.config.seed = seed;
            iterative.variances(fixture.problem(), &points, false).unwrap()
        };
        let average = (0..400).fold(vec![0.0; 10], |total, seed| sum(&total, 1.0 / 400.0, &estimate(seed)));
        assert!(distance(&average, &truth) < 0.2 * distance(&estimate(0), &truth));
    }

    #[test]
    fn running_out_of_iterations_is_an_error_with_the_residual() {
        let mut fixture = Fixture::plane(SMOOTH_PROFILES[0], 30);
        (fixture.config.preconditioner_rank, fixture.config.cg.iterations) = (Some(0), 3);
        let outcome = Iterative::new(Structure::Exact).absorb(fixture.problem());
        assert!(matches!(outcome, Err(Error::NotConverged { iterations: 3, residual, .. }) if residual > 1e-3));
    }
}
