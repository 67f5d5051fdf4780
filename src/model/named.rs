//! Options and results of the model, by name.

use super::fits::Fits;
use super::handle::Model;
use crate::error::{Result, invalid, wrong_state};
use crate::options::model::SOLVERS;
use crate::options::value::Value;
use crate::solver::observation::Observation;
use crate::solver::rff::wave_count;

const RESULTS: &[&str] = &[
    "dimension",
    "n_atoms",
    "n_free",
    "n_obs",
    "n_features",
    "n_equations",
    "solver_used",
    "solver_iterations",
    "solver_residual",
    "group_order",
    "rff_features_used",
    "signal_variance_used",
    "log_likelihood",
    "strain_length",
];

impl Model {
    /// Sets an option; `docs/options.md` lists them.
    pub fn set(&mut self, name: &str, value: impl Into<Value>) -> Result<()> {
        let mut setup = self.setup.clone();
        setup.options.set(name, value.into(), RESULTS)?;
        if name == "cutoff" && !self.system().has_atoms() {
            return Err(invalid("name", "cutoff has no effect on a model of plain coordinates"));
        }
        if setup.options.units() != self.units() {
            self.require_empty(name)?;
        }
        setup.resolve()?;
        if setup.settings.kernel.freedom != self.settings().kernel.freedom {
            self.require_empty(name)?;
            setup.anchors.clear();
        }
        let rise = setup.settings.kernel.pressure - self.settings().kernel.pressure;
        if rise != 0.0 {
            let mut model = Self::empty(setup, self.hyperparameters.clone());
            model.set_log(self.log.clone());
            model.extend(self.observations(), |_, observation| Ok(self.under_pressure(observation, rise)))?;
            *self = model;
            return Ok(());
        }
        let (new, old, scales) = (&setup.settings, self.settings(), self.hyperparameters.length_scales.len());
        let are_scales_outdated = scales > 0
            && (name == "length_scale"
                || new.kernel.features != old.kernel.features
                || (scales > 1 && !new.kernel.anisotropic));
        if new.shares_fit_with(old) && !are_scales_outdated {
            // The limit bears on which solver `auto` picks.
            if new.solver.resources.memory_limit_mb != old.solver.resources.memory_limit_mb {
                self.fits = Fits::default();
            } else if new.solver.rff_features != old.solver.rff_features {
                self.fits.forget_rff();
            }
            self.setup = setup;
            return Ok(());
        }
        self.change(|changed, hyperparameters| {
            *changed = setup;
            if are_scales_outdated {
                hyperparameters.length_scales.clear();
            }
            Ok(())
        })
    }

    /// Reads an option as it is in force, or a result.
    pub fn get(&self, name: &str) -> Result<Value> {
        let convergence = || self.with_posterior(false, |posterior, _| Ok(posterior.convergence()));
        Ok(match name {
            "dimension" => Value::count(self.dimension()),
            "n_atoms" => Value::count(self.system().numbers.len()),
            "n_free" => Value::count(self.system().free.len()),
            "strain_length" => Value::Real(self.strain().map_or(0.0, |strain| strain.length / self.units().length)),
            "n_obs" => Value::count(self.observation_count()),
            "n_features" => Value::count(self.kernel()?.map.len()),
            "n_equations" => Value::count(self.equation_count()?),
            "length_scale" => Value::Real(self.mean_length_scale()),
            "solver_used" => SOLVERS.name_of(Some(self.solver_kind())).into(),
            "solver_iterations" => Value::count(convergence()?.iterations),
            "solver_residual" => Value::Real(convergence()?.residual),
            "group_order" => Value::count(self.setup.group.len().max(1)),
            "rff_features_used" => {
                Value::count(wave_count(self.problem()?, self.observations().iter().map(Observation::size).sum()))
            }
            "signal_variance_used" => Value::Real(self.signal_variance()? / self.units().energy.powi(2)),
            "log_likelihood" => {
                let untrained = || wrong_state("log_likelihood: the model has not been trained");
                Value::Real(-self.hyperparameters.negative_log_likelihood.ok_or_else(untrained)?)
            }
            _ => self.setup.options.get(name, self.settings(), RESULTS)?,
        })
    }

    /// In eV².
    pub(crate) fn signal_variance(&self) -> Result<f64> {
        let fitted = || self.with_posterior(false, |posterior, _| Ok(posterior.signal_variance()));
        self.settings().solver.signal_variance.map_or_else(fitted, Ok)
    }

    /// The geometric mean, in the host's units.
    pub(super) fn mean_length_scale(&self) -> f64 {
        match self.length_scales()[..] {
            [only] => only,
            ref many => (many.iter().map(|length| length.ln()).sum::<f64>() / many.len() as f64).exp(),
        }
    }

    pub fn get_int(&self, name: &str) -> Result<i64> {
        self.get(name)?.int(name)
    }

    pub fn get_real(&self, name: &str) -> Result<f64> {
        self.get(name)?.real(name)
    }

    pub fn get_text(&self, name: &str) -> Result<String> {
        self.get(name)?.text(name)
    }
}
