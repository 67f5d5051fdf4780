//! Options and results of the model, by name.

use super::Model;
use super::fit::Fits;
use super::settings::Settings;
use crate::error::{Result, invalid, wrong_state};
use crate::geometry::cell::Cell;
use crate::numerics::vector::scaled;
use crate::options::Value;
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
];

/// Options that no fit depends on.
const NEUTRAL: &[&str] = &[
    "threads",
    "fps_history",
    "fps_metric",
    "max_gp_points",
    "train_noise",
    "train_iterations",
    "signal_variance",
    "probes",
    "variance",
];

impl Model {
    /// Sets an option; `docs/options.md` lists them.
    pub fn set(&mut self, name: &str, value: impl Into<Value>) -> Result<()> {
        let mut options = self.options.clone();
        options.set(name, value.into(), self.units(), RESULTS)?;
        if options.given == self.options.given && name != "length_scale" {
            return Ok(());
        }
        let settings = self.settings_for(&options)?;
        if name == "cutoff" && !self.system.has_atoms() {
            return Err(invalid("name", "cutoff has no effect on a model of plain coordinates"));
        }
        if name.ends_with("_unit") {
            self.require_empty(name)?;
            options.recheck(settings.units)?;
            if let Some((cell, periodic)) = &self.lattice {
                self.system.cell = Cell::new(&scaled(cell, settings.units.length), *periodic)?;
            }
        }
        if name == "rff_features" {
            self.fits.forget_rff();
        } else if name == "memory_limit_mb" {
            // It bears on which solver `auto` picks.
            self.fits = Fits::default();
        } else if !NEUTRAL.contains(&name) || (name == "signal_variance" && settings.solver.counts.is_some()) {
            let is_isotropic_now = name == "anisotropic" && !options.flag(name) && self.length_scales.len() > 1;
            let resets_scales =
                name == "length_scale" || settings.features != self.settings.features || is_isotropic_now;
            let kept = if resets_scales { Vec::new() } else { self.length_scales.clone() };
            self.reconfigure(&settings, kept)?;
        }
        (self.options, self.settings) = (options, settings);
        Ok(())
    }

    pub(super) fn reconfigure(&mut self, settings: &Settings, length_scales: Vec<f64>) -> Result<()> {
        self.observations.iter().try_for_each(|observation| settings.admit(observation))?;
        let mut links = self.links.clone();
        if (settings.features, settings.cutoff) != (self.settings.features, self.settings.cutoff)
            || !self.symmetries.is_empty()
            || self.kernel.as_ref().is_some_and(|built| !built.kernel.group.is_empty())
        {
            links.clear();
            for observation in &self.observations {
                links = self.links_covering(settings, &links, &observation.x)?.unwrap_or(links);
            }
        }
        let previous = std::mem::replace(&mut self.length_scales, length_scales);
        let kernel = match self.observations.first() {
            Some(first) => self.build_kernel(settings, &links, &first.x).map(Some),
            None => self.symmetry_group(settings).map(|_| None),
        };
        self.kernel = kernel.inspect_err(|_| self.length_scales = previous)?;
        (self.links, self.fits) = (links, Fits::default());
        Ok(())
    }

    /// Reads an option as it is in force, or a result.
    pub fn get(&self, name: &str) -> Result<Value> {
        let (settings, units) = (&self.settings, self.units());
        if let Some((_, choice)) = settings.resolved.iter().find(|(option, _)| *option == name) {
            return Ok((*choice).into());
        }
        Ok(match name {
            "dimension" => Value::count(self.dimension()),
            "n_atoms" => Value::count(self.system.numbers.len()),
            "n_free" => Value::count(self.system.free.len()),
            "n_obs" => Value::count(self.observations.len()),
            "n_features" => Value::count(self.kernel()?.map.len()),
            "n_equations" => Value::count(self.equation_count()?),
            "pair_terms" => Value::Int(settings.pair_terms.into()),
            "prior_offset" => Value::Real(settings.solver.prior_offset.unwrap_or(0.0) / units.energy),
            "gradient_noise" => Value::Real(settings.noise.gradient * units.length.powi(2)),
            "length_scale" => match self.length_scales()[..] {
                [only] => Value::Real(only),
                ref many => Value::Real((many.iter().map(|l| l.ln()).sum::<f64>() / many.len() as f64).exp()),
            },
            "solver_used" => self.solver_kind().name().into(),
            "solver_iterations" => {
                Value::count(self.with_posterior(false, |posterior, _| Ok(posterior.convergence()))?.iterations)
            }
            "solver_residual" => {
                Value::Real(self.with_posterior(false, |posterior, _| Ok(posterior.convergence()))?.residual)
            }
            "group_order" => Value::count(self.symmetry_group(settings)?.len().max(1)),
            "rff_features_used" => {
                Value::count(wave_count(self.problem()?, self.observations.iter().map(Observation::size).sum()))
            }
            "signal_variance_used" => {
                let fitted = || self.with_posterior(false, |posterior, _| Ok(posterior.signal_variance()));
                Value::Real(settings.solver.signal_variance.map_or_else(fitted, Ok)? / units.energy.powi(2))
            }
            "log_likelihood" => {
                let untrained = || wrong_state("log_likelihood: the model has not been trained");
                Value::Real(-self.negative_log_likelihood.ok_or_else(untrained)?)
            }
            _ => self.options.get(name, units, RESULTS)?,
        })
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
