//! Observations as linear equations: a site for each, and right-hand sides with the prior taken off.

use super::mean::{Mean, MeanFunction};
use super::{Config, Problem};
use crate::error::Result;
use crate::geometry::rigid::{pinning_coordinates, rigid_motions};

use crate::kernel::Kernel;
use crate::kernel::site::Site;
use crate::numerics::vector::{difference, project_out};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Observation {
    /// Every coordinate, unwrapped.
    pub x: Vec<f64>,
    pub energy: Option<f64>,
    /// Over the free coordinates, or empty.
    pub gradient: Vec<f64>,
    /// The free coordinates whose derivative is known, rising; `None` if all of `gradient` is.
    pub known: Option<Vec<usize>>,
}

impl Observation {
    pub fn is_complete(&self) -> bool {
        self.energy.is_some() && !self.gradient.is_empty() && self.known.is_none()
    }

    /// Numbered as a site's rows.
    pub fn rows(&self) -> Vec<usize> {
        let derivatives = self.known.clone().unwrap_or_else(|| (0..self.gradient.len()).collect());
        self.energy.map(|_| 0).into_iter().chain(derivatives.into_iter().map(|slot| slot + 1)).collect()
    }

    /// An upper bound on the equations that it gives.
    pub fn size(&self) -> usize {
        usize::from(self.energy.is_some()) + self.known.as_ref().map_or(self.gradient.len(), Vec::len)
    }
}

/// Tracks the energies, less the prior, that fix the constant mean.
#[derive(Clone, Copy, Default)]
pub struct Level {
    /// Subtracted first, since totals such as −7301.29 eV would cost digits.
    pub reference: f64,
    highest: f64,
    sum: f64,
    count: usize,
}

impl Level {
    /// Records an energy and returns it relative to the reference.
    pub fn record(&mut self, energy: f64) -> f64 {
        if self.count == 0 {
            self.reference = energy;
        }
        let relative = energy - self.reference;
        (self.highest, self.sum, self.count) = (self.highest.max(relative), self.sum + relative, self.count + 1);
        relative
    }

    /// The constant mean, relative to the reference.
    pub fn constant(&self, config: &Config) -> f64 {
        config.prior_offset.map_or(self.sum / self.count.max(1) as f64, |offset| self.highest + offset)
    }
}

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

    pub fn push(&mut self, Problem { system, kernel, .. }: Problem, observation: &Observation) -> Result<()> {
        let (mut rows, mut gradient) = (observation.rows(), observation.gradient.clone());
        if hides_rigid_motions(kernel, observation) {
            // Distances cannot see rigid motions, whose rows would make the matrix singular.
            let motions = rigid_motions(system, &observation.x);
            project_out(&mut gradient, &motions);
            let pinned = if self.keeps_rigid_rows { Vec::new() } else { pinning_coordinates(&motions) };
            rows.retain(|&row| row == 0 || !pinned.contains(&(row - 1)));
        }
        let site = Site::new(kernel, &observation.x, rows)?;
        let mut prior_gradient = vec![0.0; kernel.map.dimension()];
        let prior_energy =
            Mean::prior(kernel).evaluate(kernel, &observation.x, Some(&mut prior_gradient), &mut Default::default())?;
        gradient = difference(&gradient, &prior_gradient);
        for &row in &site.rows {
            self.values.push(match observation.energy {
                Some(energy) if row == 0 => self.level.record(energy - prior_energy),
                _ => gradient[row - 1],
            });
        }
        self.sites.push(site);
        Ok(())
    }

    /// The site row of each equation: 0 for an energy.
    pub fn rows(&self) -> impl Iterator<Item = usize> {
        self.sites.iter().flat_map(|site| site.rows.iter().copied())
    }

    /// The right-hand side, and the constant mean that was taken off it.
    pub fn targets(&self, config: &Config) -> (Vec<f64>, f64) {
        let constant = self.level.constant(config);
        let targets =
            self.rows().zip(&self.values).map(|(row, value)| if row == 0 { value - constant } else { *value });
        (targets.collect(), self.level.reference + constant)
    }
}

/// Upper bounds on the equations of a problem, and on the numbers that its sites hold.
pub fn problem_size(problem: Problem) -> (f64, f64) {
    let equations: usize = problem.observations.iter().map(Observation::size).sum();
    let (map, images) = (&problem.kernel.map, problem.kernel.group.len());
    let per_site =
        (1 + images) * (9 * map.len() + 40) + images * map.dimension() * (1 + problem.kernel.terms.shared_count());
    (
        equations as f64,
        (problem.observations.len() * per_site + equations * (3 + problem.kernel.terms.shared_count())) as f64,
    )
}

fn hides_rigid_motions(kernel: &Kernel, observation: &Observation) -> bool {
    kernel.map.has_pairs() && observation.known.is_none() && !observation.gradient.is_empty()
}

/// The exact number of equations.
pub fn row_total(Problem { system, kernel, observations, .. }: Problem) -> usize {
    let dropped = |o: &Observation| if hides_rigid_motions(kernel, o) { rigid_motions(system, &o.x).len() } else { 0 };
    observations.iter().map(|observation| observation.size() - dropped(observation)).sum()
}

/// For Cartesian features, which need no sites: whether each equation is an energy, the right-hand side, and
/// the constant mean that was taken off it.
pub fn plain_targets(problem: Problem) -> (Vec<bool>, Vec<f64>, f64) {
    let (mut level, mut is_energy, mut targets) = (Level::default(), Vec::new(), Vec::new());
    for observation in problem.observations {
        for row in observation.rows() {
            is_energy.push(row == 0);
            targets.push(
                observation
                    .energy
                    .filter(|_| row == 0)
                    .map_or_else(|| observation.gradient[row - 1], |energy| level.record(energy)),
            );
        }
    }
    let constant = level.constant(problem.config);
    targets.iter_mut().zip(&is_energy).for_each(|(target, &is_energy)| *target -= constant * f64::from(is_energy));
    (is_energy, targets, level.reference + constant)
}
