//! The posterior on random Fourier features: in the dual while there are more unknowns than equations,
//! and from then on by normal equations whose size does not depend on the data.
//!
//! Both forms are direct, and fail as the dense solver does.

use super::dense::Dense;
use super::equations::Equations;
use super::expansion::Expansion;
use super::fourier::{FourierBasis, Waves, design_of};
use super::mean::{Mean, MeanFunction};
use super::posterior::{Posterior, likeliest_variance};
use super::problem::Problem;
use crate::error::Result;
use crate::kernel::site::Site;
use crate::kernel::sum::Kernel;
use crate::numerics::cholesky::{Cholesky, PANEL_ROWS};
use crate::numerics::dense::{add_lower_product, add_product, from_columns, times_vector};
use crate::numerics::resources::{even_parts, for_each, row_bands};
use crate::numerics::vector::{dot, scale};
use crate::prior::level::Level;
use faer::Mat;
use std::sync::Arc;

/// The default number of waves, and its floor.
const WAVES_PER_EQUATION: usize = 3;
const FEWEST_WAVES: usize = 512;
/// The cap on that default, and the bounds of the cap in waves.
const WAVES_PER_FEATURE: usize = 56;
const WAVE_CAPS: (usize, usize) = (2048, 16_384);
/// Equations added to the normal equations at a time.
const BATCH_ROWS: usize = 2 * PANEL_ROWS;

/// The number of waves for this many equations. It doubles, so that it is seldom redrawn, and stops
/// where more waves no longer help with this many features.
pub fn wave_count(problem: Problem, equations: usize) -> usize {
    match problem.config.rff_features {
        0 => {
            let most = (WAVES_PER_FEATURE * problem.kernel.map.len()).clamp(WAVE_CAPS.0, WAVE_CAPS.1);
            (WAVES_PER_EQUATION * equations).next_power_of_two().clamp(FEWEST_WAVES, most)
        }
        fixed => fixed,
    }
}

/// The other terms have finitely many functions, so they join the waves as exact features.
fn term_count(kernel: &Kernel) -> usize {
    kernel.terms.iter().map(|term| term.own_count()).sum::<usize>() + kernel.shared_count()
}

#[derive(Default)]
pub struct RandomFeatures {
    seen: usize,
    equations: usize,
    /// The wave count and whether the form is the dual, with the posterior in that form.
    form: Option<((usize, bool), Box<dyn Posterior>)>,
}

impl RandomFeatures {
    fn inner(&self) -> &dyn Posterior {
        &*self.form.as_ref().expect("a posterior absorbs before it predicts").1
    }
}

impl Posterior for RandomFeatures {
    fn absorb(&mut self, problem: Problem) -> Result<()> {
        self.equations += problem.observations[self.seen..].iter().map(|observation| observation.size()).sum::<usize>();
        self.seen = problem.observations.len();
        let waves = wave_count(problem, self.equations);
        let unknowns = waves + term_count(problem.kernel);
        let is_dual = self.equations < unknowns;
        let shape = (waves, is_dual);
        let form = match self.form.take().filter(|form| form.0 == shape) {
            Some(form) => form,
            None => {
                let solve = if is_dual { Dense::size(problem, waves) } else { Primal::size(problem, unknowns) };
                let frequencies =
                    waves as f64 * (problem.kernel.map.len() as f64 / 2.0 + problem.kernel.map.dimension() as f64);
                problem.config.resources.reserve("the fit on random features", solve + frequencies, 0.0)?;
                let basis = Arc::new(FourierBasis::draw(problem.kernel, waves, problem.config.seed));
                let posterior: Box<dyn Posterior> =
                    if is_dual { Box::new(Dense::with_basis(basis)) } else { Box::new(Primal::new(basis, unknowns)) };
                (shape, posterior)
            }
        };
        self.form.insert(form).1.absorb(problem)
    }

    fn mean(&self) -> &dyn MeanFunction {
        self.inner().mean()
    }

    fn variances(&self, problem: Problem, points: &[Vec<f64>], with_gradient: bool) -> Result<Vec<f64>> {
        self.inner().variances(problem, points, with_gradient)
    }

    fn signal_variance(&self) -> f64 {
        self.inner().signal_variance()
    }
}

/// Bayesian linear regression. Only sums over the equations are kept.
struct Primal {
    basis: Arc<FourierBasis>,
    seen: usize,
    equations: usize,
    level: Level,
    /// ZᵀZ, lower triangle.
    gram: Mat<f64>,
    /// Zᵀ[y e] and [y e]ᵀ[y e], where e marks the energies: the constant mean moves as data arrive.
    projections: Mat<f64>,
    squares: Mat<f64>,
    factor: Cholesky,
    mean: Mean,
    signal_variance: f64,
}

impl Primal {
    fn new(basis: Arc<FourierBasis>, unknowns: usize) -> Self {
        Self {
            basis,
            seen: 0,
            equations: 0,
            level: Level::default(),
            gram: Mat::zeros(unknowns, unknowns),
            projections: Mat::zeros(unknowns, 2),
            squares: Mat::zeros(2, 2),
            factor: Cholesky::default(),
            mean: Mean::default(),
            signal_variance: 1.0,
        }
    }

    fn size(problem: Problem, unknowns: usize) -> f64 {
        unknowns as f64 * (1.5 * unknowns as f64 + (4 * PANEL_ROWS + problem.kernel.map.dimension()) as f64)
    }

    /// A column per row of the sites: waves, each term's own functions, then the shared ones.
    fn design(&self, kernel: &Kernel, sites: &[Site], threads: usize) -> Mat<f64> {
        design_of(kernel, sites, self.basis.len() + term_count(kernel), threads, |site| {
            let mut design = self.basis.columns(&kernel.map, site, term_count(kernel));
            let mut first = self.basis.len();
            for term in &kernel.terms {
                term.each_own_entry(&site.point, &mut |function, row, entry| {
                    if let Ok(j) = site.rows.binary_search(&row) {
                        design[(first + function, j)] = entry;
                    }
                });
                first += term.own_count();
            }
            design.as_mut().get_mut(first.., ..).copy_from(site.shared.transpose());
            design
        })
    }

    fn accumulate(&mut self, problem: Problem, batch: &Equations) {
        let (noise, threads) = (problem.kernel.noise, problem.config.resources.threads);
        let mut design = self.design(problem.kernel, &batch.sites, threads);
        let mut sides = [batch.values.clone(), batch.rows().map(|row| f64::from(row == 0)).collect()];
        // Weighted so that every equation has the energy's noise.
        let weight = (noise.energy / noise.gradient).sqrt();
        for (j, _) in batch.rows().enumerate().filter(|&(_, row)| row > 0) {
            scale(design.col_as_slice_mut(j), weight);
            sides[0][j] *= weight;
        }
        let sides = from_columns(design.ncols(), &sides);
        add_product(self.projections.as_mut(), 1.0, design.as_ref(), sides.as_ref());
        add_product(self.squares.as_mut(), 1.0, sides.transpose(), sides.as_ref());
        let heights: Vec<usize> = even_parts(design.nrows(), 4 * threads - 3).collect();
        let bands = row_bands(self.gram.as_mut(), heights.iter().copied());
        for_each(threads, bands.into_iter().enumerate().rev(), |(index, band)| {
            let (start, rows) = (index * heights[0], heights[index]);
            let own = design.subrows(start, rows);
            let (left, right) = band.split_at_col_mut(start);
            add_product(left, 1.0, own, design.subrows(0, start).transpose());
            add_lower_product(right.subcols_mut(0, rows), 1.0, own, own.transpose());
        });
        self.equations += design.ncols();
    }

    fn expansion(&self, kernel: &Kernel, weights: &[f64]) -> Expansion {
        let mut expansion = Expansion::zero(kernel);
        let (by_wave, mut rest) = weights.split_at(self.basis.len());
        expansion.waves = Some(Waves { basis: self.basis.clone(), weights: by_wave.to_vec() });
        for (term, sum) in kernel.terms.iter().zip(&mut expansion.sums) {
            term.fold_own(&rest[..term.own_count()], sum);
            rest = &rest[term.own_count()..];
        }
        expansion.add_shared(kernel, rest);
        expansion
    }
}

impl Posterior for Primal {
    fn absorb(&mut self, problem: Problem) -> Result<()> {
        let Problem { kernel, observations, config, .. } = problem;
        self.factor = Cholesky::default();
        config.resources.reserve(
            "the fit on random features",
            Self::size(problem, self.gram.nrows()),
            self.gram.nrows().pow(2) as f64,
        )?;
        while self.seen < observations.len() {
            let mut batch = Equations { level: self.level, ..Equations::default() };
            let rows = if config.stepwise { 1 } else { BATCH_ROWS };
            while self.seen < observations.len() && batch.values.len() < rows {
                batch.push(problem, &observations[self.seen])?;
                self.seen += 1;
            }
            self.level = batch.level;
            self.accumulate(problem, &batch);
            if self.seen < observations.len() && !config.stepwise {
                problem
                    .log
                    .line(|| format!("random features: {} of {} observations", self.seen, observations.len()))?;
            }
        }
        let (constant, ridge) = (self.level.constant(config.prior_offset), kernel.noise.energy);
        let mix = [1.0, -constant];
        let projected = times_vector(self.projections.as_ref(), &mix);
        self.factor = Cholesky::of(self.gram.as_ref(), ridge, config.resources.threads)?;
        let weights = self.factor.solve(&projected);
        let unexplained = dot(&mix, &times_vector(self.squares.as_ref(), &mix)) - dot(&projected, &weights);
        self.signal_variance = likeliest_variance((unexplained / ridge).max(dot(&weights, &weights)), self.equations);
        self.mean = Mean::new(problem.priors, self.level.reference + constant, self.expansion(kernel, &weights));
        Ok(())
    }

    fn mean(&self) -> &dyn MeanFunction {
        &self.mean
    }

    fn variances(&self, problem: Problem, points: &[Vec<f64>], with_gradient: bool) -> Result<Vec<f64>> {
        let kernel = problem.kernel;
        let queries: Vec<Site> = points.iter().map(|x| Site::query(kernel, x, with_gradient)).collect::<Result<_>>()?;
        let mut design = self.design(kernel, &queries, 1);
        self.factor.forward(design.as_mut());
        Ok(design.col_iter().map(|column| kernel.noise.energy * column.squared_norm_l2()).collect())
    }

    fn signal_variance(&self) -> f64 {
        self.signal_variance
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::profile::Profile;
    use crate::solver::fixtures::{Fixture, assert_close, mean_values};

    #[test]
    fn primal_and_dual_forms_agree() {
        for fixture in [Fixture::molecule(Profile::Matern52, 5), Fixture::symmetric_molecule(Profile::Matern52, 5)] {
            let (problem, x) = (fixture.problem(), vec![fixture.elsewhere()]);
            let basis = Arc::new(FourierBasis::draw(problem.kernel, 60, 7));
            let mut primal = Primal::new(basis.clone(), 60 + term_count(problem.kernel));
            let mut dual = Dense::with_basis(basis);
            let answers = [&mut primal as &mut dyn Posterior, &mut dual].map(|posterior| {
                posterior.absorb(Problem { observations: &problem.observations[..2], ..problem }).unwrap();
                posterior.absorb(problem).unwrap();
                let variances = posterior.variances(problem, &x, true).unwrap();
                [mean_values(posterior, problem, &x[0]), vec![posterior.signal_variance()], variances]
            });
            answers[0].iter().zip(&answers[1]).for_each(|(primal, dual)| assert_close(primal, dual, 1e-6));
        }
    }
}
