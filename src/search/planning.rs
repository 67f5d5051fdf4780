//! What every search does between a tell and the next ask: refresh the surrogate, let the task plan, back off from
//! failures, and notice when to give up.

use super::consistency::{self, Consistency};
use super::context::{Context, nearest};
use super::state::{Request, State};
use super::tasks::task::{Plan, Stop};
use crate::error::{Error, Result};
use crate::numerics::vector::{argmax, norm};
use crate::solver::observation::Observation;

/// Plans in a row that ask only for points already known, before the search is called stalled.
const MOST_FREE_PLANS: usize = 200;
/// Short steps in a row without a smaller force, likewise.
const MOST_IDLE_STEPS: usize = 15;
const MOST_FAILURES_IN_A_ROW: usize = 8;
/// If no step has tested energies against gradients after this many calls, one is made to.
const CALLS_BEFORE_CHECK: usize = 25;
const FEWEST_TO_TRAIN: usize = 3;
/// As fractions of `probe_step`: the step that tests energies, and the stir of a start that failed.
const CHECKING_STEP: f64 = 1.0 / 3.0;
const STIR: f64 = 0.2;
/// As fractions of `max_step`: a short step, and the longest over which energies are compared with gradients.
const SHORT_STEP: f64 = 0.05;
const LONGEST_COMPARED: f64 = 1.5;
/// A force counts as smaller below this fraction of the smallest so far.
const SMALLER_FORCE: f64 = 0.9;

impl State {
    /// Plans until some request needs the host, or the search stops.
    pub fn advance(&mut self, workers: usize) -> Result<()> {
        for _ in 0..MOST_FREE_PLANS {
            if self.stop.is_some() {
                return Ok(());
            }
            if self.requests.iter().any(|request| request.answer.is_none()) {
                self.stop = self.exhaustion();
                return Ok(());
            }
            match self.doubted_observation() {
                Some(index) => {
                    let from = &self.surrogate.observations()[index];
                    let x = consistency::deciding_point(
                        self.surrogate.all.system(),
                        from,
                        CHECKING_STEP * self.settings.probe_step,
                    );
                    self.requests.push(Request { x, answer: None, failures: 0, checks: Some(index) });
                }
                None => self.plan(workers)?,
            }
        }
        self.stop = Some(Stop::Stalled);
        Ok(())
    }

    fn exhaustion(&self) -> Option<Stop> {
        let is_hopeless = |request: &Request| request.answer.is_none() && request.failures >= MOST_FAILURES_IN_A_ROW;
        if self.failures > self.settings.max_failures || self.requests.iter().any(is_hopeless) {
            Some(Stop::EvaluationsFailed)
        } else if self.calls() >= self.settings.max_calls {
            Some(Stop::MaxCalls)
        } else {
            (self.idle_steps >= MOST_IDLE_STEPS).then_some(Stop::Stalled)
        }
    }

    fn plan(&mut self, workers: usize) -> Result<()> {
        let planned = || self.requests.iter().filter(|request| request.checks.is_none());
        let answers: Vec<usize> = planned().filter_map(|request| request.answer).collect();
        let backed_off = planned().any(|request| request.failures > 0);
        self.refresh_surrogate(&answers)?;
        // Planned on a copy, so that an error leaves the task as it was.
        let mut task = self.task.clone();
        let plan = task.plan(Context { answers: &answers, backed_off, workers, ..self.context() })?;
        self.task = task;
        self.track_progress(&answers);
        self.requests.clear();
        match plan {
            Plan::Stop(stop) => self.stop = Some(stop),
            Plan::Evaluate(points) => {
                let request = |x: Vec<f64>| Request { answer: self.context().find(&x), x, failures: 0, checks: None };
                self.requests = points.into_iter().map(request).collect();
            }
        }
        Ok(())
    }

    fn refresh_surrogate(&mut self, answers: &[usize]) -> Result<()> {
        let Some(&newest) = answers.last().filter(|_| self.task.kind().is_local) else { return Ok(()) };
        let mut focus: Vec<usize> = self.task.result().into_iter().chain([newest]).collect();
        focus.dedup();
        self.surrogate.refocus(&focus, self.task.beads())?;
        let count = self.surrogate.observations().len();
        if self.settings.train_every > 0
            && count >= self.trained_at.saturating_add(self.settings.train_every).max(FEWEST_TO_TRAIN)
        {
            match self.surrogate.adjust(|model| model.train_fps(0)) {
                // The present hyperparameters will do.
                Ok(()) | Err(Error::Numerical(_)) => self.trained_at = count,
                Err(error) => return Err(error),
            }
        }
        self.surrogate.sharpen(newest, self.settings.tolerance)
    }

    fn track_progress(&mut self, answers: &[usize]) {
        let (Some(&newest), [.., before, last]) = (answers.last(), &self.history[..]) else { return };
        let context = self.context();
        let step = context.space.displacement(context.x(*before), context.x(*last));
        let is_short = context.space.largest_atom(&step) < SHORT_STEP * self.settings.max_step;
        let force = context.size(context.gradient(newest));
        if is_short && self.task.kind().is_local && force >= SMALLER_FORCE * self.best_force {
            self.idle_steps += 1;
        } else {
            (self.best_force, self.idle_steps) = (force, 0);
        }
    }

    /// Moves a failed request halfway to the nearest good geometry, or stirs it if it is a starting point.
    pub fn back_off(&mut self, request: usize) {
        let (context, x) = (self.context(), &self.requests[request].x);
        let space = context.space;
        let mut random = context.random(self.failures);
        let mut retreat = match nearest(context.observations, x).filter(|_| !self.task.is_starting()) {
            Some((good, _)) => space.moved(x, 0.5, &space.chord(x, context.x(good))),
            None => space.moved(x, STIR * self.settings.probe_step, &random.normals(space.system.free.len())),
        };
        self.task.confine(&mut retreat);
        self.failures += 1;
        self.requests[request].failures += 1;
        self.requests[request].x = retreat;
    }

    fn doubted_observation(&self) -> Option<usize> {
        let history = &self.history;
        match self.consistency {
            _ if !self.settings.check_consistency || !self.task.kind().is_local => None,
            Consistency::Suspect(index) => Some(index),
            Consistency::Unknown if history.len() >= CALLS_BEFORE_CHECK => {
                argmax(history.iter().map(|&index| norm(&self.surrogate.observations()[index].gradient)))
                    .map(|i| history[i])
            }
            _ => None,
        }
    }

    /// Takes the answer to a request, unless it proves energies and gradients to be at odds.
    pub fn accept(&mut self, request: usize, observation: Observation) -> Result<()> {
        debug_assert!(self.requests[request].answer.is_none() && observation.is_complete());
        let consistency = self.consistency_after(request, &observation)?;
        let answer = self.surrogate.push(observation)?;
        self.history.push(answer);
        (self.consistency, self.requests[request].answer) = (consistency, Some(answer));
        Ok(())
    }

    fn consistency_after(&self, request: usize, new: &Observation) -> Result<Consistency> {
        let (system, observations) = (self.surrogate.all.system(), self.surrogate.observations());
        if let Some(index) = self.requests[request].checks {
            if self.settings.check_consistency {
                consistency::decide(system, &observations[index], new)?;
            }
            return Ok(Consistency::Verified);
        }
        let reach = LONGEST_COMPARED * self.settings.max_step * self.context().space.step_growth();
        let neighbour = nearest(observations, &new.x).filter(|&(_, gap)| gap < reach);
        let ratio = neighbour
            .and_then(|(index, _)| Some((index, consistency::energy_ratio(system, &observations[index], new)?)));
        Ok(match (self.consistency, ratio) {
            (Consistency::Unknown, Some((_, ratio))) if consistency::is_sound(ratio) => Consistency::Verified,
            (Consistency::Unknown, Some((index, _))) => {
                let is_steeper = norm(&new.gradient) > norm(&observations[index].gradient);
                Consistency::Suspect(if is_steeper { observations.len() } else { index })
            }
            (unchanged, _) => unchanged,
        })
    }
}
