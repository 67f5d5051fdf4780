//! The options of a model that stands for the host's in other coordinates, as Bayesian optimisation's do.
//! Whatever the host has set wins over what the view would choose.

use super::model::{LENGTH_SCALES, ModelOptions};
use super::value::Value;
use crate::error::Result;

const TRAINING_ITERATIONS: i64 = 8;
/// A view on a grid only ranks candidates, so its solves are loose.
const GRID_CG_TOLERANCE: f64 = 1e-4;
const GRID_PRECONDITIONER_RANK: i64 = 100;

pub struct ViewDefaults {
    /// Fit a squared exponential, with what it cannot resolve as noise.
    pub is_smooth: bool,
    /// How many observations to train on.
    pub subset_size: usize,
}

impl ModelOptions {
    /// For a view in eV whose unit of length is `length` Å. `length_scale` is in the host's units.
    pub fn viewed(&self, length: f64, length_scale: Option<f64>, defaults: ViewDefaults) -> Result<Self> {
        let (mut view, units) = (Self::default(), self.units());
        let length = length / units.length;
        for (name, value) in self.0.given.iter().filter(|(name, _)| !name.ends_with("_unit")) {
            let converted = match (name.as_str(), value) {
                ("gradient_noise", Value::Real(noise)) => Value::Real(noise * length.powi(2)),
                ("prior_offset", Value::Real(offset)) => Value::Real(offset * units.energy),
                ("signal_variance", Value::Real(variance)) => Value::Real(variance * units.energy.powi(2)),
                _ => value.clone(),
            };
            view.set(name, converted, &[])?;
        }
        if let Some(scale) = length_scale {
            view.set("length_scale", (scale / length).clamp(*LENGTH_SCALES.start(), *LENGTH_SCALES.end()).into(), &[])?;
        }
        let is_noise_given = self.0.is_given("noise") || self.0.is_given("gradient_noise");
        view.suggest("train_noise", i64::from(defaults.is_smooth && !is_noise_given))?;
        view.suggest("train_iterations", TRAINING_ITERATIONS)?;
        view.suggest("fps_history", Value::count(defaults.subset_size))?;
        if defaults.is_smooth && !self.0.is_given("kernel") {
            view.suggest("profile", "squared_exponential")?;
        }
        Ok(view)
    }

    pub fn suggest_grid_solver(&mut self) -> Result<()> {
        if self.0.is_given("solver") || self.0.is_given("tail") {
            return Ok(());
        }
        self.suggest("solver", "ski")?;
        self.suggest("variance", "bound")?;
        self.suggest("cg_tolerance", GRID_CG_TOLERANCE)?;
        self.suggest("preconditioner_rank", GRID_PRECONDITIONER_RANK)
    }
}
