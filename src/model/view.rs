//! Models that inherit a model's options but work in other coordinates, as Bayesian optimisation's do.

use super::Model;
use super::settings::SolverKind;
use crate::error::{Result, invalid};
use crate::options::Value;
use crate::solver::iterative::structure::Structure;

impl Model {
    /// Refuses what is tied to the host's own coordinates, and so cannot pass to a view.
    pub(crate) fn check_viewable(&self) -> Result<()> {
        let takes_any_view = matches!(
            self.settings.solver_kind,
            None | Some(SolverKind::Dense | SolverKind::Rff | SolverKind::Iterative(Structure::Exact))
        );
        let obstacles = [
            (!self.symmetries.is_empty(), "a symmetry"),
            (self.host_tail.count > 0, "tail functions"),
            (!self.grid.bounds.is_empty() || !self.grid.points.is_empty(), "a grid"),
            (!takes_any_view, "the solvers ski, skip and subspace"),
        ];
        match obstacles.iter().find(|obstacle| obstacle.0) {
            Some((_, what)) => Err(invalid(
                "model",
                format!("Bayesian optimisation fits along changing directions, so it cannot use {what}"),
            )),
            None => Ok(()),
        }
    }

    /// An empty model with these options, in eV and with `length` Å as its unit of length.
    pub(crate) fn view(&self, dimension: usize, length: f64) -> Result<Self> {
        let (mut view, units) = (Self::cartesian(dimension)?, self.units());
        let length = length / units.length;
        for (name, value) in self.options.given.iter().filter(|option| !option.0.ends_with("_unit")) {
            let factor = match name.as_str() {
                "gradient_noise" => length.powi(2),
                "prior_offset" => units.energy,
                "signal_variance" => units.energy.powi(2),
                _ => 1.0,
            };
            view.set(name, if let Value::Real(real) = value { Value::Real(real * factor) } else { value.clone() })?;
        }
        if self.options.is_given("length_scale") || !self.length_scales.is_empty() {
            view.set("length_scale", (self.get_real("length_scale")? / length).clamp(1e-9, 1e9))?;
        }
        Ok(view)
    }

    /// Sets an option unless the host has.
    pub(crate) fn suggest(&mut self, name: &str, value: impl Into<Value>) -> Result<()> {
        if self.options.is_given(name) { Ok(()) } else { self.set(name, value) }
    }
}
