//! What every search does between a tell and the next ask.

use super::consistency::{self, Consistency};
use super::settings::Norm;
use super::task::{Context, Plan, Stop};
use super::{Request, Search};
use crate::error::{Error, Result};
use crate::geometry::rigid::rigid_motions;
use crate::numerics::random::Random;
use crate::numerics::vector::{argmax, difference, dot, norm};
use crate::solver::observation::Observation;

/// Plans in a row that ask only for points already known, before the search is called stalled.
const MOST_FREE_PLANS: usize = 200;
/// Short steps in a row without a smaller force, likewise.
const MOST_IDLE_STEPS: usize = 15;
const MOST_FAILURES_IN_A_ROW: usize = 8;
/// If no step has tested energies against gradients after this many calls, one is made to.
const CALLS_BEFORE_CHECK: usize = 25;

impl Search {
    /// Plans until some request needs the host, or the search stops.
    pub(super) fn advance(&mut self, workers: usize) -> Result<()> {
        for _ in 0..MOST_FREE_PLANS {
            if self.state.stop.is_some() {
                return Ok(());
            }
            if self.state.requests.iter().any(|request| request.answer.is_none()) {
                self.state.stop = self.exhaustion();
                return Ok(());
            }
            match self.doubted_observation() {
                Some(index) => {
                    let from = &self.surrogate.observations()[index];
                    let x =
                        consistency::deciding_point(&self.surrogate.all.system, from, self.settings.probe_step / 3.0);
                    self.state.requests.push(Request { x, answer: None, failures: 0, checks: Some(index) });
                }
                None => self.plan(workers)?,
            }
        }
        self.state.stop = Some(Stop::Stalled);
        Ok(())
    }

    fn exhaustion(&self) -> Option<Stop> {
        let is_hopeless = |request: &Request| request.answer.is_none() && request.failures >= MOST_FAILURES_IN_A_ROW;
        if self.state.failures > self.settings.max_failures || self.state.requests.iter().any(is_hopeless) {
            Some(Stop::EvaluationsFailed)
        } else if self.calls() >= self.settings.max_calls {
            Some(Stop::MaxCalls)
        } else {
            (self.state.idle_steps >= MOST_IDLE_STEPS).then_some(Stop::Stalled)
        }
    }

    fn plan(&mut self, workers: usize) -> Result<()> {
        let planned = || self.state.requests.iter().filter(|request| request.checks.is_none());
        let answers: Vec<usize> = planned().filter_map(|request| request.answer).collect();
        let backed_off = planned().any(|request| request.failures > 0);
        self.refresh_surrogate(&answers)?;
        // Planned on a copy, so that an error leaves the task as it was.
        let mut task = self.state.task.clone();
        let plan = task.plan(Context { answers: &answers, backed_off, workers, ..self.context() })?;
        self.state.task = task;
        self.track_progress(&answers);
        self.state.requests.clear();
        match plan {
            Plan::Stop(stop) => self.state.stop = Some(stop),
            Plan::Evaluate(points) => {
                let request = |x: Vec<f64>| Request { answer: self.surrogate.find(&x), x, failures: 0, checks: None };
                self.state.requests = points.into_iter().map(request).collect();
            }
        }
        Ok(())
    }

    pub(super) fn context(&self) -> Context<'_> {
        Context {
            model: self.surrogate.fitted(),
            observations: self.surrogate.observations(),
            settings: &self.settings,
            answers: &[],
            backed_off: false,
            is_invariant: self.is_invariant(),
            workers: 1,
        }
    }

    /// Cartesian features also serve atoms in an external field, which a net force or torque gives away.
    fn is_invariant(&self) -> bool {
        self.surrogate.has_pairs()
            || self.surrogate.observations().iter().find(|observation| observation.is_complete()).is_none_or(|first| {
                let motions = rigid_motions(&self.surrogate.all.system, &first.x);
                motions.len() < first.gradient.len()
                    && motions.iter().all(|motion| dot(motion, &first.gradient).abs() <= 0.02 * norm(&first.gradient))
            })
    }

    fn refresh_surrogate(&mut self, answers: &[usize]) -> Result<()> {
        let Some(&newest) = answers.last().filter(|_| self.state.task.is_local()) else { return Ok(()) };
        let mut focus: Vec<usize> = self.state.task.result().into_iter().chain([newest]).collect();
        focus.dedup();
        self.surrogate.refocus(&focus, self.state.task.beads())?;
        let count = self.surrogate.observations().len();
        if self.settings.train_every > 0
            && count >= self.state.trained_at.saturating_add(self.settings.train_every).max(3)
        {
            match self.surrogate.adjust(|model| model.train_fps(0)) {
                // The present hyperparameters will do.
                Ok(()) | Err(Error::Numerical(_)) => self.state.trained_at = count,
                Err(error) => return Err(error),
            }
        }
        self.surrogate.sharpen(newest, self.settings.tolerance)
    }

    fn track_progress(&mut self, answers: &[usize]) {
        let (Some(&newest), [.., before, last]) = (answers.last(), &self.state.history[..]) else { return };
        let context = self.context();
        let step = context.system().free_part(&difference(context.x(*last), context.x(*before)));
        let is_short = Norm::LargestAtom.of(context.system(), &step) < 0.05 * self.settings.max_step;
        let force = context.size(context.gradient(newest));
        if is_short && self.state.task.is_local() && force >= 0.9 * self.state.best_force {
            self.state.idle_steps += 1;
        } else {
            (self.state.best_force, self.state.idle_steps) = (force, 0);
        }
    }

    /// Moves a failed request halfway to the nearest good geometry, or stirs it if it is a starting point.
    pub(super) fn back_off(&mut self, request: usize) {
        let (context, x) = (self.context(), &self.state.requests[request].x);
        let system = context.system();
        let mut random = Random::new(context.model.settings.solver.seed, self.state.failures as u64);
        let retreat = match self.surrogate.nearest(x).filter(|_| !self.state.task.is_starting()) {
            Some((good, _)) => system.moved(x, 0.5, &context.chord(x, context.x(good))),
            None => system.moved(x, 0.2 * self.settings.probe_step, &random.normals(system.free.len())),
        };
        let retreat = match &self.state.task {
            super::task::Task::Bayesian(task) => retreat
                .iter()
                .zip(&task.lower)
                .zip(&task.upper)
                .map(|((x, low), high)| x.max(*low).min(*high))
                .collect(),
            _ => retreat,
        };
        self.state.failures += 1;
        self.state.requests[request].failures += 1;
        self.state.requests[request].x = retreat;
    }

    fn doubted_observation(&self) -> Option<usize> {
        let history = &self.state.history;
        match self.state.consistency {
            _ if !self.settings.check_consistency || !self.state.task.is_local() => None,
            Consistency::Suspect(index) => Some(index),
            Consistency::Unknown if history.len() >= CALLS_BEFORE_CHECK => {
                argmax(history.iter().map(|&index| norm(&self.surrogate.observations()[index].gradient)))
                    .map(|i| history[i])
            }
            _ => None,
        }
    }

    /// Refuses an answer that proves energies and gradients to be at odds.
    pub(super) fn consistency_after(&self, request: usize, new: &Observation) -> Result<Consistency> {
        let (system, observations) = (&self.surrogate.all.system, self.surrogate.observations());
        if let Some(index) = self.state.requests[request].checks {
            if self.settings.check_consistency {
                consistency::decide(system, &observations[index], new)?;
            }
            return Ok(Consistency::Verified);
        }
        let reach = 1.5 * self.settings.max_step * self.context().space().step_growth();
        let neighbour = self.surrogate.nearest(&new.x).filter(|&(_, gap)| gap < reach);
        let ratio = neighbour
            .and_then(|(index, _)| Some((index, consistency::energy_ratio(system, &observations[index], new)?)));
        Ok(match (self.state.consistency, ratio) {
            (Consistency::Unknown, Some((_, ratio))) if consistency::is_sound(ratio) => Consistency::Verified,
            (Consistency::Unknown, Some((index, _))) => {
                let is_steeper = norm(&new.gradient) > norm(&observations[index].gradient);
                Consistency::Suspect(if is_steeper { observations.len() } else { index })
            }
            (unchanged, _) => unchanged,
        })
    }
}
