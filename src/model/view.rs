//! Models that inherit a model's options but work in other coordinates, as Bayesian optimisation's do.

use super::handle::Model;
use super::hyperprior::has_length_scale;
use crate::error::{Result, invalid};
use crate::options::view::ViewDefaults;
use crate::solver::kind::Need;

impl Model {
    /// Refuses what is tied to the host's own coordinates, and so cannot pass to a view.
    pub(crate) fn check_viewable(&self) -> Result<()> {
        let setup = &self.setup;
        let takes_any_view =
            setup.settings.solver_kind.is_none_or(|kind| !kind.is_gridded() && kind.can(Need::PartialData));
        let obstacles = [
            (!setup.symmetries.is_empty(), "a symmetry"),
            (setup.host_tail.count > 0, "tail functions"),
            (!setup.grid.bounds.is_empty() || !setup.grid.points.is_empty(), "a grid"),
            (!takes_any_view, "the solvers ski, skip and subspace"),
        ];
        let Some((_, what)) = obstacles.iter().find(|(is_there, _)| *is_there) else { return Ok(()) };
        Err(invalid("model", format!("Bayesian optimisation fits along changing directions, so it cannot use {what}")))
    }

    /// An empty model with these options, in eV and with `length` Å as its unit of length.
    pub(crate) fn view(&self, dimension: usize, length: f64, defaults: ViewDefaults) -> Result<Self> {
        let has_scale = has_length_scale(self);
        let options = self.setup.options.viewed(length, has_scale.then(|| self.mean_length_scale()), defaults)?;
        let mut view = Self::cartesian(dimension)?;
        view.edit(|setup| setup.options = options)?;
        Ok(view)
    }

    /// Moves a view onto a grid with this many nodes per axis, unless the host has chosen a solver.
    pub(crate) fn suggest_grid(&mut self, nodes: usize) -> Result<()> {
        self.change(|setup, _| {
            setup.grid.points = vec![nodes];
            setup.options.suggest_grid_solver()
        })
    }
}
