//! What every search does between a tell and the next ask: refresh the surrogate, let the task plan, and notice
//! when to give up.

use super::context::Context;
use super::guiding::FAILURES_OF_A_WARM_START;
use super::progress::Watch;
use super::recovery::Failure;
use super::rules::RULES;
use super::state::{Request, State};
use super::tasks::task::{Plan, Stop, Task};
use crate::error::{Error, Result};

/// Plans in a row that ask only for points already known, before the search is called stalled.
const MOST_FREE_PLANS: usize = 200;

impl Request {
    fn is_hopeless(&self) -> bool {
        self.answer.is_none() && self.failures >= RULES.most_failures_in_a_row
    }
}

fn answers_of(requests: &[Request]) -> Vec<usize> {
    requests.iter().filter_map(|request| request.answer).collect()
}

impl State {
    /// Plans until some request needs the host, or the search stops.
    pub fn advance(&mut self, workers: usize) -> Result<()> {
        for _ in 0..MOST_FREE_PLANS {
            self.prepare()?;
            self.leave_warm_start();
            self.release_symmetry()?;
            if self.stop.is_none() && self.runaway_stretch().is_some() {
                self.stop = Some(Stop::CellUnstable);
            }
            if self.stop.is_some() {
                return Ok(());
            }
            if self.requests.iter().any(|request| request.answer.is_none()) {
                self.stop = self.exhaustion();
                if self.abandon_part() || self.leave_warm_start() {
                    continue;
                }
                return Ok(());
            }
            match self.checking_request() {
                Some(request) => self.requests.push(request),
                None => self.plan(workers)?,
            }
        }
        self.stop = Some(Stop::Stalled);
        Ok(())
    }

    /// Drops the part of the task that keeps failing, if the task can go on without it.
    fn abandon_part(&mut self) -> bool {
        let may_go_on = self.stop == Some(Stop::EvaluationsFailed) && !self.has_failed_too_often();
        let failed = self.requests.iter().position(Request::is_hopeless).filter(|_| may_go_on);
        let Some(dropped) = failed.and_then(|failed| self.task.abandon_part(failed)) else { return false };
        self.requests.drain(dropped.start.min(self.requests.len())..dropped.end.min(self.requests.len()));
        self.requests.retain(|request| request.checks.is_none());
        (self.stop, self.watch) = (None, Watch::default());
        true
    }

    fn has_failed_too_often(&self) -> bool {
        let spare = self.task.spare_failures() + self.guide.as_ref().map_or(0, |_| FAILURES_OF_A_WARM_START);
        self.failures > self.settings.max_failures.saturating_add(spare)
    }

    pub(super) fn exhaustion(&self) -> Option<Stop> {
        if self.has_failed_too_often() || self.requests.iter().any(Request::is_hopeless) {
            Some(Stop::EvaluationsFailed)
        } else if self.calls() >= self.settings.max_calls {
            Some(Stop::MaxCalls)
        } else {
            (self.is_out_of_patience() || self.lasting_net_force().is_some()).then_some(Stop::Stalled)
        }
    }

    fn is_out_of_patience(&self) -> bool {
        self.watch.idle_calls >= if self.is_too_noisy() { RULES.short_patience } else { RULES.patience }
    }

    /// How the task has failed, if what should be falling has stopped.
    fn lack_of_progress(&self, at: usize) -> Option<Failure> {
        let context = self.context();
        let force = context.space.largest_atom(&context.gradient(at));
        if force > RULES.largest_noise * context.curvature_scale() && context.system().has_atoms() {
            (self.watch.idle_calls >= RULES.short_patience).then_some(Failure::DeadEnd)
        } else {
            self.is_out_of_patience().then_some(Failure::Stalled)
        }
    }

    /// Notes the task's progress, and lets it plan anew if it has made none and has a remedy.
    fn watch_over(&mut self, plan: Plan, answers: &[usize], workers: usize) -> Result<Plan> {
        let (context, mut watch) = (Context { answers, workers, ..self.context() }, self.watch.clone());
        let Some(progress) = self.task.progress(context).filter(|_| matches!(plan, Plan::Evaluate(_))) else {
            return Ok(plan);
        };
        watch.note(context, progress, RULES.noise_reach * self.force_noise());
        self.watch = watch;
        let Some(failure) = self.lack_of_progress(progress.at) else { return Ok(plan) };
        let mut task = self.task.clone();
        let Some(remedy) = task.recover(Context { workers, ..self.context() }, failure)? else { return Ok(plan) };
        (self.task, self.watch) = (task, Watch::default());
        Ok(remedy)
    }

    fn plan(&mut self, workers: usize) -> Result<()> {
        let planned: Vec<Request> = self.requests.iter().filter(|request| request.checks.is_none()).cloned().collect();
        let (task, plan) = self.plan_after(&planned, workers)?;
        self.task = task;
        self.requests.clear();
        self.note_stationary_points();
        match self.watch_over(plan, &answers_of(&planned), workers)? {
            Plan::Stop(stop) => self.stop = Some(stop),
            Plan::Evaluate(points) => self.requests = self.requests_for(points),
        }
        Ok(())
    }

    /// The task after it has taken in these answers, and its next plan.
    pub(super) fn plan_after(&mut self, answered: &[Request], workers: usize) -> Result<(Box<dyn Task>, Plan)> {
        let answers = answers_of(answered);
        self.refresh_surrogate(&answers)?;
        self.plan_task(&answers, answered.iter().any(|request| request.failures > 0), workers)
    }

    pub(super) fn note_stationary_points(&mut self) {
        for point in self.task.established(self.context()) {
            self.surrogate.all.establish(point);
        }
    }

    pub(super) fn requests_for(&self, points: Vec<Vec<f64>>) -> Vec<Request> {
        let context = self.context();
        let request = |x: Vec<f64>| Request { answer: context.find(&x), x, failures: 0, checks: None };
        points.into_iter().map(|x| request(context.space.held(x))).collect()
    }

    fn refresh_surrogate(&mut self, answers: &[usize]) -> Result<()> {
        let Some(&newest) = answers.last().filter(|_| self.task.kind().is_local) else { return Ok(()) };
        let mut focus = self.task.focus(Context { answers, ..self.context() });
        focus.push(newest);
        focus.dedup();
        self.surrogate.read_roughness(&self.settings)?;
        self.surrogate.refocus(
            &focus,
            self.task.beads(),
            self.task.is_a_push() && !self.surrogate.all.is_working_set_given(),
        )?;
        self.surrogate.read_energy_noise(&self.settings)?;
        let count = self.surrogate.observations().len();
        if self.settings.train_every > 0
            && count >= self.trained_at.saturating_add(self.settings.train_every).max(RULES.fewest_to_train)
        {
            match self.surrogate.adjust(|model| model.train_fps(0)) {
                // The present hyperparameters will do.
                Ok(()) | Err(Error::Numerical(_)) => self.trained_at = count,
                Err(error) => return Err(error),
            }
        }
        self.surrogate.sharpen(newest, self.settings.tolerance)
    }

    /// In the convergence norm, as far as it is known.
    pub fn force_noise(&self) -> f64 {
        self.context().size(&vec![self.surrogate.measured_noise; self.surrogate.all.system().free.len()])
    }

    fn is_too_noisy(&self) -> bool {
        self.force_noise() > RULES.hopeless_noise * self.settings.tolerance
    }
}
