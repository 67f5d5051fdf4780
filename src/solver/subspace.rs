//! The posterior given the first few gradients whole and the rest along a few directions only, for hundreds of atoms
//! and few observations.
//!
//! If the Jacobian were constant, with M = JᵀJ, the exact weights would lie in the span of the steps between
//! observations and of M⁻¹ times their gradients (de Roos, Gessner and Hennig, 2021). It is not constant, so each
//! observation adds its step, and M⁻¹ times what the fit still misses of its gradient. Most of what that leaves is one
//! error common to all observations, which the whole gradients remove.
//!
//! Equations are only ever appended to the factor. It makes `ROUNDS` passes per observation and reports the misfit
//! that is left. Symmetry or an incomplete observation is an error.

use super::equations::{Equations, problem_size};
use super::expansion::Expansion;
use super::mean::{Mean, MeanFunction, Scratch};
use super::posterior::{Posterior, likeliest_variance};
use super::problem::Problem;
use crate::error::{Result, invalid};
use crate::geometry::rigid::rigid_motions;
use crate::kernel::coupling::Coupling;
use crate::kernel::site::{Site, with_offsets};
use crate::kernel::sum::{Kernel, Parts};
use crate::numerics::cg::{self, Convergence, Limits};
use crate::numerics::cholesky::Cholesky;
use crate::numerics::dense::{column, from_columns, product};
use crate::numerics::vector::{
    add_scaled, difference, dot, extend_basis, largest_magnitude, norm, normalise, project_out,
};
use faer::{Mat, MatRef};
use std::ops::Range;

/// The whole gradients make at most this many equations, whose factor takes about a third of a second.
const WHOLE_EQUATIONS: usize = 2700;
/// As a fraction of the largest feature's weight; M is singular along rigid motions.
const METRIC_RIDGE: f64 = 1e-4;
/// The fraction of a direction that must be new.
const LEAST_NEW_PART: f64 = 1e-6;
/// For the solve that turns a misfit into a direction.
const LOOSE_SOLVE: Limits = Limits { tolerance: 1e-3, iterations: 100, weighted: false };
/// How many times an observation's misfit adds a direction.
const ROUNDS: usize = 2;

/// Equations of one site that lie together in the factor: a range of the columns of `Subspace::projection`.
struct Run {
    site: usize,
    columns: Range<usize>,
}

#[derive(Default)]
pub struct Subspace {
    equations: Equations,
    /// How many of the first sites are whole. Their equations come first, and then the runs'.
    whole: usize,
    runs: Vec<Run>,
    /// Orthonormal, over free coordinates.
    directions: Vec<Vec<f64>>,
    factor: Cholesky,
    mean: Mean,
    signal_variance: f64,
    convergence: Convergence,
}

/// How many observations are fitted whole: fewer if the memory for them would be refused.
fn whole_count(problem: Problem) -> usize {
    let rows = 1 + problem.kernel.map.dimension();
    let fits = |count: &usize| problem.config.resources.allows(4.0 * ((count * rows) as f64).powi(2));
    (0..=WHOLE_EQUATIONS / rows).rev().find(fits).unwrap_or(0)
}

/// The covariance of the energy and all derivatives at `a` with combinations of those at `b`, without shared terms.
/// Each combination is given as its weight on the energy and its change of the base coordinates.
fn responses(
    kernel: &Kernel,
    a: &Site,
    b: &Site,
    combinations: &[(f64, Vec<f64>)],
    coupling: &mut Coupling,
) -> Mat<f64> {
    kernel.couple(Parts::All, &a.point, &b.point, coupling);
    let Coupling { energies, left, right, diagonal, outer, toward_left, toward_right, work } = coupling;
    let mut responses = Mat::zeros(1 + kernel.map.dimension(), combinations.len());
    for (k, (weight, stretch)) in combinations.iter().enumerate() {
        work.iter_mut().zip(diagonal.iter().zip(stretch)).for_each(|(load, (bend, stretch))| *load = bend * stretch);
        add_scaled(work, *outer * dot(toward_right, stretch), toward_left);
        if *weight != 0.0 {
            add_scaled(work, *weight, left);
        }
        let response = responses.col_as_slice_mut(k);
        response[0] = weight * *energies + dot(right, stretch);
        kernel.map.pull_back(&a.point, work, &mut response[1..]);
    }
    responses
}

impl Subspace {
    pub fn suits(problem: Problem) -> bool {
        problem.kernel.group.is_empty() && problem.observations.iter().all(|observation| observation.is_complete())
    }

    pub fn size(problem: Problem) -> f64 {
        let (count, map) = (problem.observations.len(), &problem.kernel.map);
        let (whole, directions) = (whole_count(problem).min(count), ((1 + ROUNDS) * count).min(map.dimension()));
        let rows = (whole * (1 + map.dimension()) + (count - whole) * (1 + directions)) as f64;
        let widest = (if whole > 0 { map.dimension() } else { 0 }).max(2 * directions) as f64;
        rows * (0.5 * rows + 2.0 * widest)
            + (directions * (map.len() + 3 * map.dimension())) as f64
            + problem_size(problem).1
    }

    /// From the energy and all derivatives to the energy and the slopes along the directions.
    fn projection(&self, dimension: usize) -> Mat<f64> {
        let mut projection = Mat::zeros(1 + dimension, 1 + self.directions.len());
        projection[(0, 0)] = 1.0;
        projection.as_mut().get_mut(1.., 1..).copy_from(from_columns(dimension, &self.directions));
        projection
    }

    /// Stacks, in the order of the equations, columns that `of_site` gives over the energy and all derivatives.
    fn gather(&self, projection: MatRef<f64>, width: usize, mut of_site: impl FnMut(usize) -> Mat<f64>) -> Mat<f64> {
        let sites = &self.equations.sites;
        let mut start: usize = sites[..self.whole].iter().map(Site::len).sum();
        let mut stack = Mat::zeros(start + self.runs.iter().map(|run| run.columns.len()).sum::<usize>(), width);
        for (index, (offset, site)) in with_offsets(&sites[..self.whole]).enumerate() {
            let full = of_site(index);
            for k in 0..width {
                site.rows.iter().enumerate().for_each(|(i, &row)| stack[(offset + i, k)] = full[(row, k)]);
            }
        }
        let projected: Vec<Mat<f64>> =
            (self.whole..sites.len()).map(|index| product(projection.transpose(), of_site(index).as_ref())).collect();
        for Run { site, columns } in &self.runs {
            let part = projected[site - self.whole].subrows(columns.start, columns.len());
            stack.as_mut().subrows_mut(start, columns.len()).copy_from(part);
            start += columns.len();
        }
        stack
    }

    /// As `gather`, of columns that are given over each site's own rows.
    fn gather_rows(&self, projection: MatRef<f64>, width: usize, of_site: impl Fn(usize) -> Mat<f64>) -> Mat<f64> {
        self.gather(projection, width, |index| {
            let (own, mut full) = (of_site(index), Mat::zeros(projection.nrows(), width));
            let rows = self.equations.sites[index].rows.iter().enumerate();
            rows.for_each(|(i, &row)| full.row_mut(row).copy_from(own.row(i)));
            full
        })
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

    /// Appends the equations that new sites and new directions have brought.
    fn extend_factor(&mut self, problem: Problem, projection: MatRef<f64>) -> Result<()> {
        let (kernel, start, known) = (problem.kernel, self.factor.order(), self.runs.len());
        for site in self.whole..self.equations.sites.len() {
            let held = self.runs.iter().rfind(|run| run.site == site).map_or(0, |run| run.columns.end);
            self.runs.extend((held < projection.ncols()).then(|| Run { site, columns: held..projection.ncols() }));
        }
        let (sites, mut coupling) = (&self.equations.sites, Coupling::default());
        let shared = self.gather_rows(projection, kernel.shared_count(), |index| sites[index].shared.clone());
        if shared.nrows() == start {
            return Ok(());
        }
        let (mut block, mut row) = (product(shared.get(start.., ..), shared.transpose()), 0);
        for Run { site, columns } in &self.runs[known..] {
            let combination = |k: usize| match k {
                0 => (1.0, vec![0.0; kernel.map.len()]),
                _ => (0.0, kernel.map.push_forward(&sites[*site].point, &self.directions[k - 1])),
            };
            let combinations: Vec<_> = columns.clone().map(combination).collect();
            let covariances = self.gather(projection, columns.len(), |other| {
                responses(kernel, &sites[other], &sites[*site], &combinations, &mut coupling)
            });
            let mut rows = block.as_mut().subrows_mut(row, columns.len());
            rows += covariances.transpose();
            for (i, k) in columns.clone().enumerate() {
                rows[(i, start + row + i)] += kernel.noise.of_row(k);
            }
            row += columns.len();
        }
        self.factor.append(block, problem.config.resources.threads)
    }

    fn refit(&mut self, problem: Problem) -> Result<()> {
        let (kernel, projection) = (problem.kernel, self.projection(problem.kernel.map.dimension()));
        self.extend_factor(problem, projection.as_ref())?;
        let (sites, (targets, constant)) = (&self.equations.sites, self.equations.targets(problem.config));
        let offsets: Vec<usize> = with_offsets(sites).map(|(offset, _)| offset).collect();
        let of_site = |index: usize| column(&targets[offsets[index]..][..sites[index].len()]).to_owned();
        let gathered = self.gather_rows(projection.as_ref(), 1, of_site);
        let solved = self.factor.solve(gathered.col_as_slice(0));

        let (of_whole, of_runs) = solved.split_at(offsets.get(self.whole).copied().unwrap_or(solved.len()));
        let mut weights = of_whole.to_vec();
        weights.resize(targets.len(), 0.0);
        let places = self.runs.iter().flat_map(|run| run.columns.clone().map(|k| (offsets[run.site], k)));
        for ((offset, k), &weight) in places.zip(of_runs) {
            add_scaled(&mut weights[offset..][..projection.nrows()], weight, projection.col_as_slice(k));
        }
        self.signal_variance = likeliest_variance(dot(gathered.col_as_slice(0), &solved), targets.len());
        self.mean = Mean::new(problem.priors, constant, Expansion::of(kernel, Parts::All, sites, &weights));
        Ok(())
    }

    /// Fits the observations not yet held, the first `whole` of all with their whole gradients.
    fn absorb_with(&mut self, problem: Problem, whole: usize) -> Result<()> {
        let Problem { system, kernel, observations, config, log, .. } = problem;
        for index in self.equations.sites.len()..observations.len() {
            let is_whole = index < whole && index == self.whole;
            self.equations.keeps_rigid_rows = !is_whole;
            self.equations.push(problem, &observations[index])?;
            match index {
                0 => self.mean = Mean::new(problem.priors, 0.0, Expansion::default()),
                _ => self.offer(system.free_part(&difference(&observations[index].x, &observations[index - 1].x))),
            }
            if is_whole {
                let rows = kernel.lower_rows(Parts::All, &self.equations.sites, index, config.resources.threads);
                self.factor.append(rows, config.resources.threads)?;
                self.whole += 1;
                if index + 1 == whole.min(observations.len()) {
                    self.refit(problem)?;
                }
            }
            for _ in 0..if is_whole { 0 } else { ROUNDS } {
                self.offer(Self::softened(kernel, &self.equations.sites[index], &self.misfit(problem, index)?)?);
                self.refit(problem)?;
            }
            if !config.stepwise {
                log.line(|| format!("subspace: {} of {} observations", index + 1, observations.len()))?;
            }
        }
        Ok(())
    }
}

impl Posterior for Subspace {
    fn absorb(&mut self, problem: Problem) -> Result<()> {
        let Problem { observations, config, .. } = problem;
        if !Self::suits(problem) {
            return Err(invalid("solver", "subspace needs an energy and a whole gradient everywhere, and no symmetry"));
        }
        config.resources.reserve(
            "the subspace fit",
            Self::size(problem),
            0.5 * (self.factor.order() as f64).powi(2),
        )?;
        self.absorb_with(problem, whole_count(problem))?;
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
        let queries: Vec<Site> = points.iter().map(|x| Site::query(kernel, x, with_gradient)).collect::<Result<_>>()?;
        let mut variances = Vec::new();
        for batch in queries.chunks(if with_gradient { 1 } else { queries.len().max(1) }) {
            let prior: Vec<f64> = batch.iter().flat_map(|query| kernel.variances(Parts::All, query)).collect();
            let mut cross = self.gather_rows(projection.as_ref(), prior.len(), |index| {
                kernel.cross_covariance(Parts::All, &self.equations.sites[index..=index], batch, 1)
            });
            self.factor.forward(cross.as_mut());
            variances
                .extend(prior.iter().zip(cross.col_iter()).map(|(prior, column)| prior - column.squared_norm_l2()));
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
        let (problem, x, mut dense) = (fixture.problem(), vec![vec![0.05; 40]], Dense::default());
        dense.absorb(problem).unwrap();
        for whole in [0, 2, 100] {
            let mut subspace = Subspace::default();
            subspace.absorb_with(problem, whole).unwrap();
            assert!(subspace.directions.len() < 15);
            assert_close(&mean_values(&subspace, problem, &x[0]), &mean_values(&dense, problem, &x[0]), 1e-6);
            let (bound, truth) =
                (subspace.variances(problem, &x, true).unwrap(), dense.variances(problem, &x, true).unwrap());
            assert!(bound.iter().zip(truth).all(|(bound, truth)| *bound > truth - 1e-9));
        }
    }
}
