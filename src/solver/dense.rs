//! The posterior by a Cholesky factor over all equations, extended as observations arrive.
//! With a Fourier basis it is the dual form of random features.
//!
//! It is direct: it fails if memory is refused, or if the covariance stays indefinite despite jitter.

use super::equations::{Equations, problem_size};
use super::expansion::Expansion;
use super::fourier::{FourierBasis, Waves};
use super::mean::{Mean, MeanFunction};
use super::posterior::{Posterior, likeliest_variance};
use super::problem::Problem;
use super::tail::{self, TailFit, TailedMean};
use crate::error::Result;
use crate::kernel::site::{Site, row_count};
use crate::kernel::sum::Parts;
use crate::numerics::cholesky::{Cholesky, PANEL_ROWS};
use crate::numerics::dense::{add_product, column, column_mut};
use crate::numerics::vector::{add_scaled, dot};
use faer::{Mat, MatMut};
use std::sync::Arc;

/// Waiting equations that make a panel; the last observation may overshoot.
const FULL_PANEL: usize = PANEL_ROWS * 3 / 4;

#[derive(Default)]
pub struct Dense {
    equations: Equations,
    factor: Cholesky,
    basis: Option<Arc<FourierBasis>>,
    /// The Fourier features of each panel of the factor.
    designs: Vec<Mat<f64>>,
    tail: Option<TailFit>,
    mean: TailedMean,
    signal_variance: f64,
}

impl Dense {
    pub(super) fn with_basis(basis: Arc<FourierBasis>) -> Self {
        Self { basis: Some(basis), ..Self::default() }
    }

    /// How many numbers a fit holds at its peak.
    pub fn size(problem: Problem, waves: usize) -> f64 {
        let (equations, sites) = problem_size(problem);
        let dimension = problem.kernel.map.dimension() as f64;
        let panel = equations.min(dimension + PANEL_ROWS as f64) + problem.kernel.tail.len(dimension as usize) as f64;
        let block = if equations > problem.observations.len() as f64 { dimension * dimension } else { 0.0 };
        equations * (equations / 2.0 + 2.0 * panel + waves as f64)
            + sites
            + block * problem.config.resources.threads as f64
    }

    fn parts(&self) -> Parts {
        if self.basis.is_some() { Parts::WithoutRadial } else { Parts::All }
    }

    /// Adds the inner products of `design` with the features of every equation held.
    fn add_feature_products(&self, design: &Mat<f64>, mut out: MatMut<f64>) {
        for earlier in &self.designs {
            let (block, rest) = out.split_at_col_mut(earlier.ncols());
            add_product(block, 1.0, design.transpose(), earlier.as_ref());
            out = rest;
        }
    }

    fn append_panel(&mut self, problem: Problem, first: usize) -> Result<()> {
        let (kernel, threads) = (problem.kernel, problem.config.resources.threads);
        let sites = &self.equations.sites;
        let mut rows = kernel.lower_rows(self.parts(), sites, first, threads);
        if let Some(basis) = &self.basis {
            self.designs.push(basis.design(kernel, &sites[first..], threads));
            self.add_feature_products(&self.designs[self.designs.len() - 1], rows.as_mut());
        }
        self.factor.append(rows, threads)
    }
}

impl Posterior for Dense {
    fn absorb(&mut self, problem: Problem) -> Result<()> {
        let Problem { kernel, observations, config, .. } = problem;
        let waves = self.basis.as_ref().map_or(0, |basis| basis.len());
        let held = self.factor.order() as f64 * (self.factor.order() as f64 / 2.0 + waves as f64);
        config.resources.reserve("the dense fit", Self::size(problem, waves), held)?;
        let mut first = self.equations.sites.len();
        for (index, observation) in observations.iter().enumerate().skip(first) {
            self.equations.push(problem, observation)?;
            let waiting = self.equations.values.len() - self.factor.order();
            if config.stepwise || waiting >= FULL_PANEL || index + 1 == observations.len() {
                self.append_panel(problem, first)?;
                first = index + 1;
                if first < observations.len() && !config.stepwise {
                    problem.log.line(|| format!("factor: {first} of {} observations", observations.len()))?;
                }
            }
        }
        let (mut weights, constant) = self.equations.targets(config);
        self.factor.forward(column_mut(&mut weights));
        if kernel.tail.len(kernel.map.dimension()) > 0 {
            let mut design = tail::observed_design(problem, &self.equations.sites)?;
            self.factor.forward(design.as_mut());
            self.mean.coefficients = self.tail.insert(TailFit::new(design)?).explain(&mut weights);
        }
        self.signal_variance = likeliest_variance(dot(&weights, &weights), weights.len());
        self.factor.backward(column_mut(&mut weights));
        let mut expansion = Expansion::of(kernel, self.parts(), &self.equations.sites, &weights);
        if let Some(basis) = &self.basis {
            let (mut by_wave, mut rest) = (vec![0.0; waves], &weights[..]);
            for design in &self.designs {
                add_product(column_mut(&mut by_wave), 1.0, design.as_ref(), column(&rest[..design.ncols()]));
                rest = &rest[design.ncols()..];
            }
            expansion.waves = Some(Waves { basis: basis.clone(), weights: by_wave });
        }
        self.mean.kernel_part = Mean::new(problem.priors, constant, expansion);
        Ok(())
    }

    fn mean(&self) -> &dyn MeanFunction {
        &self.mean
    }

    fn variances(&self, problem: Problem, points: &[Vec<f64>], with_gradient: bool) -> Result<Vec<f64>> {
        let (kernel, resources) = (problem.kernel, problem.config.resources);
        let queries: Vec<Site> = points.iter().map(|x| Site::query(kernel, x, with_gradient)).collect::<Result<_>>()?;
        let mut variances: Vec<f64> = queries.iter().flat_map(|site| kernel.variances(self.parts(), site)).collect();
        if with_gradient {
            let width =
                self.factor.order() + kernel.map.dimension() + self.basis.as_ref().map_or(0, |basis| basis.len());
            resources.reserve("the gradient's variance", (row_count(&queries) * width) as f64, 0.0)?;
        }
        let mut cross = kernel.cross_covariance(self.parts(), &queries, &self.equations.sites, 1);
        if let Some(basis) = &self.basis {
            let design = basis.design(kernel, &queries, 1);
            add_scaled(&mut variances, 1.0, &design.col_iter().map(|z| z.squared_norm_l2()).collect::<Vec<_>>());
            self.add_feature_products(&design, cross.as_mut());
        }
        let mut whitened = cross.transpose().to_owned();
        self.factor.forward(whitened.as_mut());
        if let Some(fit) = &self.tail {
            add_scaled(&mut variances, 1.0, &fit.variances(&tail::design(kernel, &queries, points.iter())?, &whitened));
        }
        Ok(variances.iter().zip(whitened.col_iter()).map(|(prior, column)| prior - column.squared_norm_l2()).collect())
    }

    fn signal_variance(&self) -> f64 {
        self.signal_variance
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::profile::SMOOTH_PROFILES;
    use crate::numerics::dense::product;
    use crate::solver::fixtures::{Fixture, assert_close, central_differences};
    use faer::linalg::solvers::Solve;

    #[test]
    fn covariance_blocks_are_derivatives_of_the_energy_covariance() {
        for profile in SMOOTH_PROFILES {
            let Fixture { system, kernel, observations, .. } = Fixture::molecule(profile, 2);
            let block = |a: &[f64], b: &[f64]| {
                let site = |x| [Site::query(&kernel, x, true).unwrap()];
                kernel.cross_covariance(Parts::All, &site(a), &site(b), 1)
            };
            let (a, b, still) = (&observations[0].x, &observations[1].x, vec![0.0; system.free.len()]);
            let analytic = block(a, b);
            let by_b = central_differences(&still, 1e-5, |step| {
                block(a, &system.moved(b, 1.0, step)).col_as_slice(0).to_vec()
            });
            by_b.iter().enumerate().for_each(|(j, numeric)| assert_close(analytic.col_as_slice(1 + j), numeric, 1e-6));
            assert!((block(b, a).transpose() - &analytic).norm_l2() < 1e-12);
        }
    }

    #[test]
    fn an_extended_factor_matches_a_fresh_lu_solve() {
        for profile in SMOOTH_PROFILES {
            let fixture = Fixture::molecule(profile, 6);
            let (problem, kernel, equations, x) =
                (fixture.problem(), &fixture.kernel, fixture.equations(), fixture.elsewhere());
            let mut dense = Dense::default();
            for count in [1, 2, 5, 6] {
                dense.absorb(Problem { observations: &problem.observations[..count], ..problem }).unwrap();
            }
            let mut matrix = kernel.cross_covariance(Parts::All, &equations.sites, &equations.sites, 1);
            equations.rows().enumerate().for_each(|(i, row)| matrix[(i, i)] += kernel.noise.of_row(row));
            let query = [Site::query(kernel, &x, true).unwrap()];
            let cross = kernel.cross_covariance(Parts::All, &equations.sites, &query, 1);
            let influence = matrix.partial_piv_lu().solve(&cross);

            let (targets, constant) = equations.targets(problem.config);
            let values = |mean: &Mean| {
                let mut values = vec![0.0; query[0].len()];
                values[0] = mean.evaluate(kernel, &x, Some(&mut values[1..]), &mut Default::default()).unwrap();
                values
            };
            let mut expected = values(&Mean::new(problem.priors, constant, Expansion::default()));
            add_product(column_mut(&mut expected), 1.0, influence.transpose(), column(&targets));
            assert_close(&values(&dense.mean.kernel_part), &expected, 1e-8);

            let left =
                kernel.cross_covariance(Parts::All, &query, &query, 1) - product(cross.transpose(), influence.as_ref());
            let expected: Vec<f64> = left.diagonal().column_vector().iter().copied().collect();
            assert_close(&dense.variances(problem, &[x], true).unwrap(), &expected, 1e-8);
        }
    }
}
