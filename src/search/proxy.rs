//! A stand-in for the true potential, for hosts that keep their own optimiser.
//!
//! It answers from the surrogate unless the geometry is far from all observations, the force is near the host's
//! tolerance, or the gradient is too uncertain for its size or for a host that is settling.

use super::context::{SAME_POINT, nearest};
use super::queries::Queries;
use super::surrogate::Surrogate;
use crate::error::Result;
use crate::geometry::norm::Norm;
use crate::log::Log;
use crate::model::handle::Model;
use crate::model::predict::Prediction;
use crate::numerics::vector::{difference, distance, norm, scaled, sum};
use crate::options::proxy::{ProxySettings, SPECS};
use crate::options::table::Options;
use crate::options::value::Value;

const RESULTS: &[&str] = &["dimension", "n_atoms", "calls", "predictions"];

/// True forces are used below this multiple of the host's tolerance, so that a prediction never ends its search.
const NEAR_CONVERGENCE: f64 = 1.2;
/// A host whose gradient changes by less than this multiple of its tolerance per step may be about to stop.
const SETTLING_CHANGE: f64 = 10.0;
/// The error then allowed, as a fraction of that change or of twice the tolerance.
const SETTLING_ERROR: f64 = 0.04;

/// Every answer needs the variance of a gradient, so a proxy fits fewer observations at once than a search.
const WORKING_SET: usize = 24;
/// Each true error moves the calibration this far towards it, in the logarithm, and counts as within these bounds.
const CALIBRATION_RATE: f64 = 0.3;
const CALIBRATION_BOUNDS: (f64, f64) = (0.25, 2.0);
/// In Å: a geometry told may have passed through the host's own rounding.
const SAME_QUERY: f64 = 1e-6;

/// Answers from the surrogate when its uncertainty allows; otherwise the host computes and tells.
pub struct Proxy {
    surrogate: Surrogate,
    options: Options,
    settings: ProxySettings,
    queries: Queries,
    /// The last geometry that was predicted and not merely a finite difference from an earlier one.
    last_predicted: Option<Vec<f64>>,
    /// The geometry last refused as too uncertain, with its predicted gradient and that gradient's deviation.
    refused: Option<(Vec<f64>, Vec<f64>, f64)>,
    /// Recent true errors over their predicted deviations. One signal variance for a whole search overstates
    /// the errors near its end.
    calibration: f64,
    calls: usize,
    predictions: usize,
}

impl Proxy {
    /// Starts from a copy of `model`.
    pub fn new(model: &Model) -> Result<Self> {
        model.require_searchable().and(model.require_fixed_cell("a proxy"))?;
        let mut all = model.clone();
        all.set_log(Log::default());
        all.change_options(|options| options.suggest_most_points(WORKING_SET))?;
        let surrogate = Surrogate::new(all);
        let options = Options::new(SPECS);
        Ok(Self {
            surrogate,
            settings: ProxySettings::new(&options, model.units()),
            options,
            queries: Queries::default(),
            last_predicted: None,
            refused: None,
            calibration: 1.0,
            calls: 0,
            predictions: 0,
        })
    }

    /// An answer with the variance of its energy, or `None` if the true potential is needed here.
    pub fn ask(&mut self, x: &[f64]) -> Result<Option<(Prediction, f64)>> {
        let x = self.surrogate.all.place(x)?;
        self.queries.notice(&x, self.settings.max_step);
        let answer = self.answer(x.clone())?;
        self.queries.record(x, answer.as_ref().map_or(Vec::new(), |answer| answer.0.gradient.clone()));
        Ok(answer)
    }

    fn answer(&mut self, x: Vec<f64>) -> Result<Option<(Prediction, f64)>> {
        let Some((nearest, gap)) = nearest(self.surrogate.observations(), &[], &x) else { return Ok(None) };
        if gap <= SAME_POINT {
            let known = &self.surrogate.observations()[nearest];
            return Ok(known.energy.map(|energy| self.to_host(energy, &known.gradient, 0.0)));
        }
        self.surrogate.refocus(&[nearest], &[], false)?;
        let (model, known) = (self.surrogate.fitted(), &self.surrogate.observations()[nearest]);
        let system = model.system();
        if Norm::LargestAtom.of(system, &system.free_part(&difference(&x, &known.x))) > self.settings.max_step {
            return Ok(None);
        }
        let (energy, mean_gradient) = model.mean(&x)?;
        // Continuous with the true forces next door, so that finite differences across the two are sound.
        let gradient = sum(&mean_gradient, 1.0, &difference(&known.gradient, &model.mean(&known.x)?.1));
        if self.size(&gradient) <= NEAR_CONVERGENCE * self.settings.tolerance {
            return Ok(None);
        }
        // A dimer's two ends must come from the same model, or its curvature is noise.
        let is_difference =
            self.last_predicted.as_ref().is_some_and(|last| distance(last, &x) <= self.settings.difference_step);
        let settling_limit = self.settling_limit(&x, &mean_gradient)?;
        let with_gradient = settling_limit.is_some() || !is_difference;
        let variances = model.posterior_variances(false, std::slice::from_ref(&x), with_gradient)?;
        let deviations: Vec<f64> = variances[1..].iter().map(|variance| variance.sqrt()).collect();
        let deviation = norm(&deviations);
        let is_vague = !is_difference && self.calibration * deviation > self.settings.relative_error * norm(&gradient);
        if is_vague || settling_limit.is_some_and(|limit| self.calibration * self.size(&deviations) > limit) {
            self.refused = Some((x, gradient, deviation));
            return Ok(None);
        }
        if !is_difference {
            self.last_predicted = Some(x);
        }
        self.predictions += 1;
        Ok(Some(self.to_host(energy, &gradient, variances[0])))
    }

    /// In the host's norm.
    fn size(&self, gradient: &[f64]) -> f64 {
        self.settings.norm.of(self.surrogate.all.system(), gradient)
    }

    /// The error allowed in a gradient if the host may be about to stop on a part of it, as a band or a constrained
    /// optimiser does. That part is unknown, but it is small only when the gradient has all but ceased to change.
    fn settling_limit(&self, x: &[f64], gradient: &[f64]) -> Result<Option<f64>> {
        let Some(before) = self.queries.predecessor(x).filter(|_| !self.queries.sees_whole_gradient) else {
            return Ok(None);
        };
        let change = self.size(&difference(gradient, &self.surrogate.fitted().mean(before)?.1));
        let is_settling = change <= SETTLING_CHANGE * self.settings.tolerance
            && !self.queries.is_finite_difference(x, self.settings.difference_step);
        Ok(is_settling.then(|| SETTLING_ERROR * change.max(2.0 * self.settings.tolerance)))
    }

    /// Teaches the proxy a true energy and gradient.
    pub fn tell(&mut self, x: &[f64], energy: f64, gradient: &[f64]) -> Result<()> {
        self.surrogate.all.add_obs(x, energy, gradient)?;
        if let Some(((x, predicted, deviation), told)) = self.refused.take().zip(self.surrogate.observations().last())
            && distance(&x, &told.x) < SAME_QUERY
        {
            let ratio =
                (distance(&predicted, &told.gradient) / deviation).clamp(CALIBRATION_BOUNDS.0, CALIBRATION_BOUNDS.1);
            self.calibration *= (ratio / self.calibration).powf(CALIBRATION_RATE);
        }
        if let Some(told) = self.surrogate.observations().last() {
            self.queries.record(told.x.clone(), self.surrogate.all.system().padded(&told.gradient));
        }
        (self.calls, self.last_predicted) = (self.calls + 1, None);
        Ok(())
    }

    fn to_host(&self, energy: f64, gradient: &[f64], variance: f64) -> (Prediction, f64) {
        let (system, units) = (self.surrogate.all.system(), self.surrogate.all.units());
        let gradient = system.padded(&scaled(gradient, 1.0 / units.force()));
        (Prediction { energy: energy / units.energy, gradient }, variance / units.energy.powi(2))
    }

    pub fn dimension(&self) -> usize {
        self.surrogate.all.dimension()
    }

    /// A copy of the model with every observation so far.
    pub fn model(&self) -> Model {
        self.surrogate.all.clone()
    }

    /// Sets an option; `docs/options.md` lists them.
    pub fn set(&mut self, name: &str, value: impl Into<Value>) -> Result<()> {
        let units = self.surrogate.all.units();
        self.options.set(name, value.into(), units, RESULTS)?;
        self.settings = ProxySettings::new(&self.options, units);
        Ok(())
    }

    /// Reads an option or a count.
    pub fn get(&self, name: &str) -> Result<Value> {
        match name {
            "dimension" => Ok(Value::count(self.dimension())),
            "n_atoms" => self.surrogate.all.get(name),
            "calls" => Ok(Value::count(self.calls)),
            "predictions" => Ok(Value::count(self.predictions)),
            _ => self.options.get(name, self.surrogate.all.units(), RESULTS),
        }
    }
}
