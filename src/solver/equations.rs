//! Observations as linear equations: a site for each, and right-hand sides with the prior taken off.

use super::expansion::Expansion;
use super::mean::{Mean, MeanFunction};
use super::observation::Observation;
use super::problem::{Config, Problem};
use crate::error::Result;
use crate::geometry::rigid::{pinning_coordinates, rigid_motions};
use crate::kernel::site::Site;
use crate::kernel::sum::Kernel;
use crate::numerics::vector::{add_scaled, project_out};
use crate::prior::level::Level;

/// A site holds about this many numbers per feature, and this many besides.
const NUMBERS_PER_FEATURE: usize = 9;
const NUMBERS_PER_SITE: usize = 40;

#[derive(Default)]
pub struct Equations {
    pub sites: Vec<Site>,
    /// One per row, without the constant mean taken off.
    pub values: Vec<f64>,
    pub level: Level,
    pub keeps_rigid_rows: bool,
}

impl Equations {
    pub fn of(problem: Problem) -> Result<Self> {
        let mut equations = Self::default();
        equations.catch_up(problem)?;
        Ok(equations)
    }

    pub fn catch_up(&mut self, problem: Problem) -> Result<()> {
        problem.observations[self.sites.len()..].iter().try_for_each(|observation| self.push(problem, observation))
    }

    pub fn push(&mut self, problem: Problem, observation: &Observation) -> Result<()> {
        let (mut rows, mut gradient) = (observation.rows(), observation.gradient.clone());
        if hides_rigid_motions(problem.kernel, observation) {
            // The features cannot see rigid motions, whose rows would make the matrix singular.
            let motions = rigid_motions(problem.system, &observation.x);
            project_out(&mut gradient, &motions);
            let pinned = if self.keeps_rigid_rows { Vec::new() } else { pinning_coordinates(&motions) };
            rows.retain(|&row| row == 0 || !pinned.contains(&(row - 1)));
        }
        self.values.extend(less_prior(problem, observation, gradient, &rows, &mut self.level)?);
        self.sites.push(Site::new(problem.kernel, &observation.x, rows)?);
        Ok(())
    }

    /// The site row of each equation: 0 for an energy.
    pub fn rows(&self) -> impl Iterator<Item = usize> {
        self.sites.iter().flat_map(|site| site.rows.iter().copied())
    }

    /// The right-hand side, and the constant mean that was taken off it.
    pub fn targets(&self, config: &Config) -> (Vec<f64>, f64) {
        let constant = self.level.constant(config.prior_offset);
        let targets =
            self.rows().zip(&self.values).map(|(row, value)| if row == 0 { value - constant } else { *value });
        (targets.collect(), self.level.reference + constant)
    }
}

/// The values of an observation's `rows`, with its gradient replaced by `gradient`, less the prior.
fn less_prior(
    Problem { kernel, priors, .. }: Problem,
    observation: &Observation,
    mut gradient: Vec<f64>,
    rows: &[usize],
    level: &mut Level,
) -> Result<Vec<f64>> {
    let mut prior_energy = 0.0;
    if !priors.is_empty() {
        let prior = Mean::new(priors, 0.0, Expansion::default());
        let mut slopes = vec![0.0; kernel.map.dimension()];
        prior_energy = prior.evaluate(kernel, &observation.x, Some(&mut slopes), &mut Default::default())?;
        add_scaled(&mut gradient, -1.0, &slopes);
    }
    let value = |&row: &usize| match observation.energy {
        Some(energy) if row == 0 => level.record(energy - prior_energy),
        _ => gradient[row - 1],
    };
    Ok(rows.iter().map(value).collect())
}

/// Upper bounds on the equations of a problem, and on the numbers that its sites hold.
pub fn problem_size(problem: Problem) -> (f64, f64) {
    let equations: usize = problem.observations.iter().map(Observation::size).sum();
    let (map, images) = (&problem.kernel.map, problem.kernel.group.len());
    let per_site = (1 + images) * (NUMBERS_PER_FEATURE * map.len() + NUMBERS_PER_SITE)
        + images * map.dimension() * (1 + problem.kernel.shared_count());
    (equations as f64, (problem.observations.len() * per_site + equations * (3 + problem.kernel.shared_count())) as f64)
}

fn hides_rigid_motions(kernel: &Kernel, observation: &Observation) -> bool {
    kernel.map.is_invariant() && observation.known.is_none() && !observation.gradient.is_empty()
}

/// The exact number of equations.
pub fn row_total(Problem { system, kernel, observations, .. }: Problem) -> usize {
    let dropped = |o: &Observation| if hides_rigid_motions(kernel, o) { rigid_motions(system, &o.x).len() } else { 0 };
    observations.iter().map(|observation| observation.size() - dropped(observation)).sum()
}

/// For Cartesian features, which need no sites: whether each equation is an energy, the right-hand side, and
/// the constant mean that was taken off it.
pub fn plain_targets(problem: Problem) -> Result<(Vec<bool>, Vec<f64>, f64)> {
    debug_assert!(problem.priors.is_empty(), "the means of grids have no prior to add back");
    let (mut level, mut is_energy, mut targets) = (Level::default(), Vec::new(), Vec::new());
    for observation in problem.observations {
        let rows = observation.rows();
        is_energy.extend(rows.iter().map(|&row| row == 0));
        targets.extend(less_prior(problem, observation, observation.gradient.clone(), &rows, &mut level)?);
    }
    let constant = level.constant(problem.config.prior_offset);
    targets.iter_mut().zip(&is_energy).for_each(|(target, &is_energy)| *target -= constant * f64::from(is_energy));
    Ok((is_energy, targets, level.reference + constant))
}
