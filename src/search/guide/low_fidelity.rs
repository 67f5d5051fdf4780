//! The guide's own surrogate, and the calls that teach it.

use crate::error::{Error, Result};
use crate::geometry::system::System;
use crate::model::handle::Model;
use crate::numerics::vector::{difference, largest_magnitude, sum};
use crate::search::context::{SAME_POINT, nearest};
use crate::search::rules::RULES;
use crate::search::surrogate::Surrogate;
use crate::solver::observation::Observation;
use std::sync::Arc;

/// In the host's units: fills the gradient and returns the energy, or `None` for a geometry that it cannot compute.
pub type Potential = Arc<dyn Fn(&[f64], &mut [f64]) -> Result<Option<f64>> + Send + Sync>;

/// Its working set holds one Hessian and so many observations more, within so many equations.
const SPARE_POINTS: usize = 30;
const MOST_EQUATIONS: usize = 8000;
const FEWEST_POINTS: usize = 24;
/// In eV and eV/Å: a guide that gives more has failed.
const LARGEST_VALUE: f64 = 1e12;
const LARGEST_FORCE: f64 = 1e4;
/// In eV and eV/Å: two calls of one guide agree this well.
const REPEATED: f64 = 2e-3;

#[derive(Clone)]
pub struct LowFidelity {
    /// None after a load, until the host gives it again.
    pub potential: Option<Potential>,
    pub surrogate: Surrogate,
    /// Failed ones included.
    pub calls: usize,
    /// Where it failed last, so that it is not asked there at every plan.
    pub failed: Vec<Vec<f64>>,
}

impl LowFidelity {
    pub fn new(like: &Model, potential: Option<Potential>) -> Result<Self> {
        let (mut model, width) = (like.for_a_guide()?, like.system().free.len());
        let room = (width + SPARE_POINTS).min(MOST_EQUATIONS / width).max(FEWEST_POINTS);
        model.change_options(|options| options.suggest_most_points(room))?;
        Ok(Self { potential, surrogate: Surrogate::new(model), calls: 0, failed: Vec::new() })
    }

    pub fn model(&self) -> &Model {
        self.surrogate.fitted()
    }

    fn system(&self) -> &System {
        self.surrogate.all.system()
    }

    pub fn find(&self, x: &[f64]) -> Option<usize> {
        nearest(self.surrogate.observations(), &[], x).filter(|&(_, gap)| gap <= SAME_POINT).map(|(index, _)| index)
    }

    /// One call. `frame` leads from the model's images of the atoms to the host's.
    pub fn evaluate(&mut self, x: &[f64], frame: &[f64]) -> Result<Option<Observation>> {
        let Some(potential) = self.potential.as_ref().filter(|_| !self.failed.iter().any(|failed| failed == x)) else {
            return Ok(None);
        };
        let model = &self.surrogate.all;
        let mut gradient = vec![f64::NAN; model.dimension()];
        let energy = potential(&model.host_geometry(&sum(x, 1.0, frame)), &mut gradient)?;
        self.calls += 1;
        let largest = if self.system().has_atoms() { LARGEST_FORCE } else { LARGEST_VALUE };
        let is_sound = |answer: &Observation| {
            answer.energy.is_some_and(|e| e.abs() < LARGEST_VALUE) && answer.gradient.iter().all(|g| g.abs() < largest)
        };
        let answer = energy.map(|energy| model.answer_at(x, energy, &gradient)).filter(is_sound);
        if answer.is_none() {
            let most = self.surrogate.all.working_set_size();
            self.failed.drain(..(self.failed.len() + 1).saturating_sub(most));
            self.failed.push(x.to_vec());
        }
        Ok(answer)
    }

    /// Whether the potential is the one that gave the observations. It costs one call.
    pub fn repeats_itself(&mut self, frame: &[f64]) -> Result<bool> {
        let Some(last) = self.surrogate.observations().last().cloned() else { return Ok(false) };
        let again = self.evaluate(&last.x, frame)?;
        // Whether a search was saved must not change how many calls it may make.
        self.calls -= 1;
        Ok(again.is_some_and(|again| {
            let change = again.energy.zip(last.energy).map_or(0.0, |(now, before)| now - before);
            change.abs() < REPEATED && largest_magnitude(&difference(&again.gradient, &last.gradient)) < REPEATED
        }))
    }

    /// The observation of the guide at `x`, made now unless it is held.
    pub fn learn(&mut self, x: &[f64], frame: &[f64]) -> Result<Option<usize>> {
        if let Some(index) = self.find(x) {
            return Ok(Some(index));
        }
        match self.evaluate(x, frame)?.map(|observation| self.surrogate.push(observation)).transpose() {
            // Coincident atoms are for the true call to meet.
            Err(Error::InvalidArgument { .. }) => Ok(None),
            outcome => outcome,
        }
    }

    /// Fits the observations around those in `focus` and the images of a band.
    pub fn refocus(&mut self, focus: &[usize], beads: &[Vec<f64>], is_trained: bool) -> Result<()> {
        if focus.is_empty() {
            return Ok(());
        }
        self.surrogate.refocus(focus, beads, false)?;
        if !is_trained || self.surrogate.observations().len() < RULES.fewest_to_train {
            return Ok(());
        }
        match self.surrogate.adjust(|model| model.train_fps(0)) {
            Err(Error::Numerical(_)) => Ok(()),
            outcome => outcome,
        }
    }

    /// The guide's energy and gradient: as called if it was, and else as predicted.
    pub fn at(&self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        match self.find(x).map(|index| &self.surrogate.observations()[index]) {
            Some(Observation { energy: Some(energy), gradient, .. }) => Ok((*energy, gradient.clone())),
            _ => self.model().mean(x),
        }
    }

    /// The model of `truth`'s observations less the guide.
    pub fn remainder_of(&self, truth: &Model) -> Result<Model> {
        let remainder = |observation: &Observation| {
            let (energy, gradient) = self.at(&observation.x)?;
            let mut rest = observation.clone();
            rest.energy = rest.energy.map(|whole| whole - energy);
            if !rest.gradient.is_empty() {
                rest.gradient = difference(&rest.gradient, &gradient);
            }
            Ok(rest)
        };
        truth.of_remainders(truth.observations().iter().map(remainder).collect::<Result<_>>()?)
    }
}
