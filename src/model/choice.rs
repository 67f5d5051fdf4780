//! Which solver fits a model. The table in `solver::kind` both guides `auto` and refuses the host's own choice.

use super::setup::{PairRule, Setup};
use crate::error::{Result, invalid};
use crate::options::model::SOLVERS;
use crate::solver::dense::Dense;
use crate::solver::equations::problem_size;
use crate::solver::kind::{Need, SolverKind};
use crate::solver::observation::Observation;
use crate::solver::problem::Problem;

/// A factor of this order takes 1 GB and about half a minute.
const MOST_DENSE_EQUATIONS: f64 = 16_000.0;
/// With more free coordinates, extending a dense factor costs a search over a tenth of a second per step.
const WIDEST_DENSE_SEARCH: usize = 300;
/// Exact products cost the square of the number of points, and a grid the power of its axes.
const MOST_POINTS_OFF_GRID: usize = 2000;
const MOST_AXES_ON_GRID: usize = 3;
/// A search's working set holds about this many equations, and at least this many observations.
const WORKING_EQUATIONS: usize = 8000;
const SMALLEST_WORKING_SET: usize = 24;

fn needs(setup: &Setup, observations: &[Observation]) -> impl Iterator<Item = Need> {
    let settings = &setup.settings;
    let held = [
        (Need::Tail, setup.host_tail.count > 0 || settings.kernel.is_tail_chosen),
        (Need::Distances, setup.pair_rule() != PairRule::NoPairs),
        (Need::Symmetry, !setup.symmetries.is_empty()),
        (Need::Spline, settings.kernel.profile.is_spline()),
        (Need::Counts, settings.solver.counts.is_some()),
        (Need::PartialData, !observations.iter().all(Observation::is_complete)),
    ];
    held.into_iter().filter(|(_, is_held)| *is_held).map(|(need, _)| need)
}

/// Checked before a fit, so that options may be set in any order.
pub fn check_solver(kind: SolverKind, setup: &Setup, observations: &[Observation]) -> Result<()> {
    let is_met = |need| kind.can(need) && (need != Need::Tail || setup.symmetries.is_empty());
    match needs(setup, observations).find(|&need| !is_met(need)) {
        Some(need) => Err(invalid("solver", format!("{} {}", SOLVERS.name_of(Some(kind)), need.refusal()))),
        None => Ok(()),
    }
}

/// The first solver that pays at this size and can do all that the model needs.
pub fn automatic(setup: &Setup, problem: Problem) -> SolverKind {
    let (config, count, width) = (problem.config, problem.observations.len(), setup.system.free.len());
    let is_wide = width > WIDEST_DENSE_SEARCH;
    let is_dense_affordable =
        problem_size(problem).0 <= MOST_DENSE_EQUATIONS && config.resources.allows(Dense::size(problem, 0));
    let suits_grid = !setup.system.has_atoms() && width <= MOST_AXES_ON_GRID && count > MOST_POINTS_OFF_GRID;
    let preferences = [
        (SolverKind::Dense, is_dense_affordable && !(config.stepwise && is_wide)),
        (SolverKind::GRID, suits_grid),
        (SolverKind::Subspace, is_wide && count <= 2 * SMALLEST_WORKING_SET),
        (SolverKind::Dense, is_dense_affordable),
        (SolverKind::MATRIX_FREE, true),
    ];
    let mut paying = preferences.into_iter().filter(|(_, pays)| *pays).map(|(kind, _)| kind);
    paying.find(|&kind| needs(setup, problem.observations).all(|need| kind.can(need))).unwrap_or(SolverKind::Dense)
}

/// How many observations a search fits at once. Unless it is set, wide systems get fewer, and `implied` gradients
/// without energies add to it.
pub fn working_set_size(setup: &Setup, implied: usize) -> usize {
    let training = &setup.settings.training;
    if training.is_most_points_given {
        return training.most_points;
    }
    let affordable = WORKING_EQUATIONS / setup.system.free.len();
    training.most_points.min(affordable.max(SMALLEST_WORKING_SET))
        + implied.min(affordable).min(setup.system.free.len())
}
