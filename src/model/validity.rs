//! Which profiles, solvers and kinds of data go together, and why the others do not.

use super::settings::SolverKind;
use super::{Model, Settings};
use crate::error::{Result, invalid};
use crate::kernel::profile::Profile;
use crate::solver::iterative::structure::Structure;
use crate::solver::observation::Observation;

const SKI: Option<SolverKind> = Some(SolverKind::Iterative(Structure::Grid));
/// As a fraction of a spline's reach, which is at least twice the diameter of the data and the grid.
const SPLINE_VALIDITY: f64 = 0.65;

impl Settings {
    /// Checked whenever an option changes or an observation arrives.
    pub(super) fn admit(&self, observation: &Observation) -> Result<()> {
        let has_gradient = observation.size() > usize::from(observation.energy.is_some());
        if has_gradient && self.profile == Profile::Matern12 {
            return Err(invalid("profile", "matern12 has no derivative, so it cannot take gradients"));
        }
        if has_gradient && self.profile == Profile::ThinPlate && self.solver_kind != SKI {
            return Err(invalid(
                "profile",
                "thin_plate gives gradients an infinite variance; use cubic, or first set the solver ski, which smooths it",
            ));
        }
        let is_count = observation.energy.is_some_and(|count| count >= 0.0 && count.fract() == 0.0);
        if self.solver.counts.is_some() && (has_gradient || !is_count) {
            return Err(invalid("energy", "the poisson likelihood takes whole counts from zero up, and no gradients"));
        }
        let bounds = &self.solver.grid.bounds;
        let is_gridded = matches!(self.solver_kind, Some(SolverKind::Iterative(Structure::Grid | Structure::Product)));
        // With fixed coordinates the axes are not the coordinates, and the fit makes this check.
        if is_gridded && bounds.len() == 2 * observation.x.len() {
            let (low, high) = bounds.split_at(observation.x.len());
            if let Some(axis) = (0..low.len()).find(|&i| !(low[i]..=high[i]).contains(&observation.x[i])) {
                return Err(invalid("x", format!("an observation is outside grid_bounds along axis {axis}")));
            }
        }
        Ok(())
    }
}

impl Model {
    /// Checked before a fit, so that options may be set in any order.
    pub(super) fn check_solver(&self, kind: SolverKind) -> Result<()> {
        let (settings, refuse) =
            (&self.settings, |cause: &str| Err(invalid("solver", format!("{} {cause}", kind.name()))));
        let is_gridded = matches!(kind, SolverKind::Iterative(Structure::Grid | Structure::Product));
        if is_gridded && (self.pairs().is_some() || !self.symmetries.is_empty()) {
            return refuse("needs Cartesian features and no symmetry");
        }
        if kind == SolverKind::Rff && settings.profile.is_spline() {
            return refuse("needs a profile that has a spectrum, which a spline lacks");
        }
        if self.has_chosen_tail() && (kind != SolverKind::Dense || !self.symmetries.is_empty()) {
            return refuse("cannot fit this tail: tails need the dense solver and no symmetry");
        }
        if settings.solver.counts.is_some() && !matches!(kind, SolverKind::Iterative(_)) {
            return refuse("cannot fit counts; use matrix_free, ski or skip");
        }
        Ok(())
    }

    pub(super) fn has_chosen_tail(&self) -> bool {
        self.host_tail.count > 0 || (self.settings.tail_degree.is_some() && self.options.text("tail") != "auto")
    }

    /// Without a linear tail, a spline is a covariance only among points well within its reach of each other.
    pub(super) fn require_within_reach(&self, points: &[Vec<f64>]) -> Result<()> {
        let has_linear_tail = self.kernel()?.tail.degree >= Some(1) && self.solver_kind() == SolverKind::Dense;
        if !self.settings.profile.is_spline() || has_linear_tail {
            return Ok(());
        }
        let reach = SPLINE_VALIDITY * self.spline_reach(&self.settings);
        let to_far_corner = |x: &Vec<f64>| {
            let squares = x.iter().zip(&self.extent).map(|(x, [low, high])| (x - low).max(high - x).powi(2));
            squares.sum::<f64>().sqrt()
        };
        if points.iter().all(|x| to_far_corner(x) <= reach) {
            return Ok(());
        }
        Err(invalid("x", "is too far from the data for a spline's variance; use the dense solver with a linear tail"))
    }

    /// Hessians need two derivatives of the mean, and the gradient's variance needs one of the process.
    pub(crate) fn require_smoothness(&self, derivatives: usize, what: &str) -> Result<()> {
        if self.settings.profile.smoothness() >= derivatives || self.settings.solver_kind == SKI {
            return Ok(());
        }
        Err(invalid("profile", format!("is too rough for {what}; use matern52, matern72 or squared_exponential")))
    }
}
