//! The posterior given each gradient along a few directions only, for hundreds of atoms and few observations.
//!
//! If the Jacobian were constant, with M = JᵀJ, the exact weights would lie in the span of the steps between
//! observations and of M⁻¹ times their gradients (de Roos, Gessner and Hennig, 2021). It is not constant, so each
//! observation adds its step, and M⁻¹ times what the fit still misses of its gradient.
//!
//! It makes `ROUNDS` passes per observation and reports the misfit that is left. Symmetry or an incomplete observation
//! is an error.

use super::equations::{Equations, problem_size};
use super::expansion::Expansion;
use super::mean::{Mean, MeanFunction, Scratch};
use super::posterior::{Posterior, likeliest_variance};
use super::problem::Problem;
use crate::error::{Result, invalid};
use crate::geometry::rigid::rigid_motions;
use crate::kernel::coupling::Coupling;
use crate::kernel::site::Site;
use crate::kernel::sum::{Kernel, Parts};
use crate::numerics::cg::{self, Convergence, Limits};
use crate::numerics::cholesky::Cholesky;
use crate::numerics::dense::{add_product, column, from_columns, product, times_vector};
use crate::numerics::vector::{
    add_scaled, difference, dot, extend_basis, largest_magnitude, norm, normalise, project_out,
};
use faer::{Mat, MatRef};

/// As a fraction of the largest feature's weight; M is singular along rigid motions.
const METRIC_RIDGE: f64 = 1e-4;
/// The fraction of a direction that must be new.
const LEAST_NEW_PART: f64 = 1e-6;
/// For the solve that turns a misfit into a direction.
const LOOSE_SOLVE: Limits = Limits { tolerance: 1e-3, iterations: 100, weighted: false };
/// How many times an observation's misfit adds a direction.
const ROUNDS: usize = 2;

#[derive(Default)]
pub struct Subspace {
    equations: Equations,
    /// Orthonormal, over free coordinates.
    directions: Vec<Vec<f64>>,
    /// For each site, how its base coordinates change along each direction.
    stretches: Vec<Mat<f64>>,
    /// `[i][j]` for j ≤ i: the covariance of the energy and the slopes, without shared terms and noise.
    blocks: Vec<Vec<Mat<f64>>>,
    factor: Cholesky,
    mean: Mean,
    signal_variance: f64,
    convergence: Convergence,
}

impl Subspace {
    pub fn suits(problem: Problem) -> bool {
        problem.kernel.group.is_empty() && problem.observations.iter().all(|observation| observation.is_complete())
    }

    pub fn size(problem: Problem) -> f64 {
        let (count, map) = (problem.observations.len() as f64, &problem.kernel.map);
        let rows = count * (1.0 + ((1 + ROUNDS) as f64 * count).min(map.dimension() as f64));
        rows * (2.5 * rows + map.len() as f64) + problem_size(problem).1
    }

    /// From the energy and all derivatives to the energy and the slopes along the directions.
    fn projection(&self, dimension: usize) -> Mat<f64> {
        let mut projection = Mat::zeros(1 + dimension, 1 + self.directions.len());
        projection[(0, 0)] = 1.0;
        projection.as_mut().get_mut(1.., 1..).copy_from(from_columns(dimension, &self.directions));
        projection
    }

    /// What the present mean misses of observation `index`'s gradient.
    fn misfit(&self, problem: Problem, index: usize) -> Result<Vec<f64>> {
        let (observation, mut predicted) = (&problem.observations[index], vec![0.0; problem.kernel.map.dimension()]);
        self.mean.evaluate(problem.kernel, &observation.x, Some(&mut predicted), &mut Scratch::default())?;
        let mut misfit = difference(&observation.gradient, &predicted);
        if problem.kernel.map.is_invariant() {
            project_out(&mut misfit, &rigid_motions(problem.system, &observation.x));
        }
        Ok(misfit)
    }

    /// Roughly M⁻¹ times `gradient`, where M is the covariance of the gradient at one site. Any direction is
    /// valid, so a loose solve costs only a little accuracy.
    fn softened(kernel: &Kernel, site: &Site, gradient: &[f64]) -> Result<Vec<f64>> {
        let (map, mut coupling) = (&kernel.map, Coupling::default());
        kernel.couple(Parts::All, &site.point, &site.point, &mut coupling);
        let metric = |v: MatRef<f64>| {
            let mut stretch = map.push_forward(&site.point, &v.col(0).iter().copied().collect::<Vec<_>>());
            stretch.iter_mut().zip(&coupling.diagonal).for_each(|(value, weight)| *value *= weight);
            let mut out = v * (METRIC_RIDGE * largest_magnitude(&coupling.diagonal) + kernel.noise.gradient);
            map.pull_back(&site.point, &stretch, out.col_as_slice_mut(0));
            out
        };
        let solution = cg::solve((&metric, &|v| v.to_owned()), column(gradient), None, LOOSE_SOLVE, |_| Ok(()))?;
        Ok(solution.x.col_as_slice(0).to_vec())
    }

    fn offer(&mut self, mut direction: Vec<f64>) {
        normalise(&mut direction);
        extend_basis(&mut self.directions, direction, LEAST_NEW_PART);
    }

    /// Computes only the entries that new sites and new directions have added.
    fn extend_blocks(&mut self, kernel: &Kernel) {
        let (sites, count) = (&self.equations.sites, self.directions.len());
        let mut coupling = Coupling::default();
        self.stretches.resize_with(sites.len(), || Mat::zeros(kernel.map.len(), 0));
        self.blocks.resize_with(sites.len(), Vec::new);
        for (site, stretches) in sites.iter().zip(&mut self.stretches) {
            let fresh: Vec<_> =
                self.directions[stretches.ncols()..].iter().map(|v| kernel.map.push_forward(&site.point, v)).collect();
            let known = stretches.ncols();
            stretches.resize_with(kernel.map.len(), count, |f, k| fresh[k - known][f]);
        }
        for (i, j) in (0..sites.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            self.blocks[i].resize_with(i + 1, || Mat::zeros(1, 1));
            let (block, left, right) = (&mut self.blocks[i][j], &self.stretches[i], &self.stretches[j]);
            let known = block.nrows() - 1;
            kernel.couple(Parts::All, &sites[i].point, &sites[j].point, &mut coupling);
            block.resize_with(1 + count, 1 + count, |_, _| 0.0);
            // One pass over each site's stretches gives its edge, its outer factor and its new entries.
            let against = |own: &Mat<f64>, edge: &[f64], toward: &[f64], other: &Mat<f64>| {
                let mut columns = Mat::zeros(own.nrows(), 2 + count - known);
                columns.col_as_slice_mut(0).copy_from_slice(edge);
                columns.col_as_slice_mut(1).copy_from_slice(toward);
                for k in known..count {
                    let weighted = other.col_as_slice(k).iter().zip(&coupling.diagonal);
                    columns
                        .col_as_slice_mut(2 + k - known)
                        .iter_mut()
                        .zip(weighted)
                        .for_each(|(out, (a, b))| *out = a * b);
                }
                product(own.transpose(), columns.as_ref())
            };
            let by_row = against(left, &coupling.left, &coupling.toward_left, right);
            let by_column = against(right, &coupling.right, &coupling.toward_right, left);
            block[(0, 0)] = coupling.energies;
            for a in 0..count {
                (block[(1 + a, 0)], block[(0, 1 + a)]) = (by_row[(a, 0)], by_column[(a, 0)]);
                for b in known..count {
                    block[(1 + a, 1 + b)] =
                        by_row[(a, 2 + b - known)] + coupling.outer * by_row[(a, 1)] * by_column[(b, 1)];
                    block[(1 + b, 1 + a)] =
                        by_column[(a, 2 + b - known)] + coupling.outer * by_row[(b, 1)] * by_column[(a, 1)];
                }
            }
        }
    }

    fn refit(&mut self, problem: Problem) -> Result<()> {
        let Problem { kernel, config, .. } = problem;
        self.extend_blocks(kernel);
        let (sites, projection) = (&self.equations.sites, self.projection(kernel.map.dimension()));
        let (full, width) = (projection.nrows(), projection.ncols());
        let order = width * sites.len();
        let mut matrix = Mat::zeros(order, order);
        let mut shared = Mat::zeros(order, kernel.shared_count());
        for (i, site) in sites.iter().enumerate() {
            add_product(
                shared.as_mut().subrows_mut(i * width, width),
                1.0,
                projection.transpose(),
                site.shared.as_ref(),
            );
            (0..=i).for_each(|j| {
                matrix.as_mut().submatrix_mut(i * width, j * width, width, width).copy_from(&self.blocks[i][j])
            });
        }
        add_product(matrix.as_mut(), 1.0, shared.as_ref(), shared.transpose());
        (0..matrix.nrows()).for_each(|row| matrix[(row, row)] += kernel.noise.of_row(row % width));
        self.factor = Cholesky::of(matrix.as_ref(), 0.0, config.resources.threads)?;
        let (targets, constant) = self.equations.targets(config);
        let projected: Vec<f64> =
            targets.chunks(full).flat_map(|values| times_vector(projection.transpose(), values)).collect();
        let solved = self.factor.solve(&projected);
        let weights: Vec<f64> =
            solved.chunks(width).flat_map(|values| times_vector(projection.as_ref(), values)).collect();
        self.signal_variance = likeliest_variance(dot(&projected, &solved), targets.len());
        self.mean = Mean::new(problem.priors, constant, Expansion::of(kernel, Parts::All, sites, &weights));
        Ok(())
    }
}

impl Posterior for Subspace {
    fn absorb(&mut self, problem: Problem) -> Result<()> {
        let Problem { system, kernel, observations, config, log, .. } = problem;
        if !Self::suits(problem) {
            return Err(invalid("solver", "subspace needs an energy and a whole gradient everywhere, and no symmetry"));
        }
        let held = (self.stretches.len() * self.directions.len() * kernel.map.len()) as f64;
        config.resources.reserve("the subspace fit", Self::size(problem), held)?;
        self.equations.keeps_rigid_rows = true;
        for index in self.equations.sites.len()..observations.len() {
            self.equations.push(problem, &observations[index])?;
            match index {
                0 => self.mean = Mean::new(problem.priors, 0.0, Expansion::default()),
                _ => self.offer(system.free_part(&difference(&observations[index].x, &observations[index - 1].x))),
            }
            for _ in 0..ROUNDS {
                self.offer(Self::softened(kernel, &self.equations.sites[index], &self.misfit(problem, index)?)?);
                self.refit(problem)?;
            }
            if !config.stepwise {
                log.line(|| format!("subspace: {} of {} observations", index + 1, observations.len()))?;
            }
        }
        let misfits =
            (0..observations.len()).map(|index| Ok(norm(&self.misfit(problem, index)?))).collect::<Result<Vec<_>>>()?;
        let sizes: Vec<f64> = observations.iter().map(|observation| norm(&observation.gradient)).collect();
        self.convergence = Convergence {
            iterations: self.directions.len(),
            residual: norm(&misfits) / norm(&sizes).max(f64::MIN_POSITIVE),
        };
        Ok(())
    }

    fn mean(&self) -> &dyn MeanFunction {
        &self.mean
    }

    /// Never below the exact posterior's, which knows more.
    fn variances(&self, problem: Problem, points: &[Vec<f64>], with_gradient: bool) -> Result<Vec<f64>> {
        let (kernel, projection) = (problem.kernel, self.projection(problem.kernel.map.dimension()));
        if with_gradient {
            let numbers = projection.nrows() * (2 * projection.nrows() + self.factor.order());
            problem.config.resources.reserve("the gradient's variance", numbers as f64, 0.0)?;
        }
        let mut variances = Vec::new();
        for x in points {
            let query = [Site::query(kernel, x, with_gradient)?];
            let mut cross = Mat::zeros(self.factor.order(), query[0].len());
            for (j, site) in self.equations.sites.iter().enumerate() {
                let whole = kernel.cross_covariance(Parts::All, std::slice::from_ref(site), &query, 1);
                add_product(
                    cross.as_mut().subrows_mut(j * projection.ncols(), projection.ncols()),
                    1.0,
                    projection.transpose(),
                    whole.as_ref(),
                );
            }
            self.factor.forward(cross.as_mut());
            let mut prior = kernel.variances(Parts::All, &query[0]);
            add_scaled(&mut prior, -1.0, &cross.col_iter().map(|column| column.squared_norm_l2()).collect::<Vec<_>>());
            variances.extend(prior);
        }
        Ok(variances)
    }

    fn signal_variance(&self) -> f64 {
        self.signal_variance
    }

    fn convergence(&self) -> Convergence {
        self.convergence
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::system::System;
    use crate::kernel::profile::Profile;
    use crate::solver::dense::Dense;
    use crate::solver::fixtures::{Fixture, assert_close, mean_values};

    #[test]
    fn it_is_exact_for_a_constant_jacobian() {
        let mut fixture = Fixture::around(System::cartesian(40).unwrap(), Profile::Matern52, &[0.0; 40], 0.1, 7);
        fixture.observations.retain(|observation| observation.is_complete());
        let (problem, x, mut dense, mut subspace) =
            (fixture.problem(), vec![vec![0.05; 40]], Dense::default(), Subspace::default());
        dense.absorb(problem).unwrap();
        subspace.absorb(problem).unwrap();
        assert!(subspace.directions.len() < 15);
        assert_close(&mean_values(&subspace, problem, &x[0]), &mean_values(&dense, problem, &x[0]), 1e-6);
        let (bound, truth) =
            (subspace.variances(problem, &x, true).unwrap(), dense.variances(problem, &x, true).unwrap());
        assert!(bound.iter().zip(truth).all(|(bound, truth)| *bound > truth - 1e-9));
    }
}
