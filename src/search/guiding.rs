//! How the driver plans with a guide.
//!
//! Before the first call the whole task is pre-optimised on the guide, and starts where that ended. After that each plan
//! is made again until the guide's surrogate was right about the geometries that it asks for.

use super::context::{Context, Guided};
use super::guide::belief::Guide;
use super::guide::low_fidelity::LowFidelity;
use super::progress::Watch;
use super::recovery::{Failure, Remedy, Subject, first_remedy};
use super::state::State;
use super::steps::spectrum::Spectrum;
use super::tasks::task::{Beginning, Plan, Stop, Task};
use crate::error::{Error, Result};
use crate::numerics::vector::{difference, norm};
use crate::search::rules::RULES;

/// It is given up too after so many failures, which `max_failures` does not count.
pub const FAILURES_OF_A_WARM_START: usize = 2;

impl State {
    /// Prepares for a task that has not begun, or for the next part of one. If the guide alone brings that to an end, it
    /// starts from there.
    pub fn prepare(&mut self) -> Result<()> {
        let is_unbegun = self.requests.is_empty() && self.calls() == 0;
        let Some(Beginning { anchors, task, tolerance }) = self.task.beginning(self.context()) else {
            if is_unbegun && self.guide.as_ref().is_some_and(|guide| guide.low_fidelity.calls == 0) {
                let warm_start = self.pre_optimise(self.task.clone(), self.settings.tolerance)?;
                let fallback = warm_start.map(|warm_start| std::mem::replace(&mut self.task, warm_start));
                self.guide.iter_mut().zip(fallback).for_each(|(guide, task)| guide.fallback = Some(task));
            }
            return Ok(());
        };
        self.surrogate.anchor(anchors)?;
        if let Some(guide) = &mut self.guide {
            let fresh = LowFidelity::new(&self.surrogate.all, guide.low_fidelity.potential.clone())?;
            *guide = Guide::new(LowFidelity { calls: guide.low_fidelity.calls, ..fresh });
        }
        let warm_start = task.map(|task| self.pre_optimise(task, tolerance)).transpose()?.flatten();
        self.task.begin_part(None);
        if let Some(guide) = self.guide.as_mut().filter(|_| warm_start.is_some()) {
            guide.fallback = Some(self.task.clone());
            self.task.begin_part(warm_start);
        }
        Ok(())
    }

    /// Runs a task on the guide alone. If that converges, it returns the same task, begun at that result.
    fn pre_optimise(&mut self, task: Box<dyn Task>, tolerance: f64) -> Result<Option<Box<dyn Task>>> {
        let (Some(guide), context) = (&self.guide, self.context()) else { return Ok(None) };
        // True forces beside the start know better than the guide.
        let is_known = self.surrogate.all.first_anchor().is_some_and(|start| {
            let near = context.nearest(start).filter(|_| task.beads().is_empty());
            near.is_some_and(|(index, _)| context.space.gap(start, context.x(index)) < self.settings.max_step)
        });
        if !task.has_warm_start() || (is_known && !task.leaves_a_minimum()) || guide.low_fidelity.potential.is_none() {
            return Ok(None);
        }
        let mut low_fidelity = guide.low_fidelity.clone();
        let mut trial = State::new(low_fidelity.surrogate.clone(), self.options.clone(), task, self.frame.clone());
        (trial.constraints, trial.masses) = (self.constraints.clone(), self.masses.clone());
        trial.symmetry = self.symmetry.clone();
        trial.settings.max_calls = RULES.pre_optimising_calls * if trial.task.beads().is_empty() { 1 } else { 2 };
        trial.settings.tolerance = tolerance;
        trial.settings.max_attempts = trial.settings.max_attempts.min(RULES.pre_optimising_attempts);
        (trial.settings.check_consistency, trial.settings.strict) = (false, false);
        loop {
            match trial.advance(1) {
                // The true forces may yet do what the guide's cannot.
                Err(Error::Numerical(_) | Error::InvalidArgument { .. }) => break,
                outcome => outcome?,
            }
            let waiting = trial.requests.iter().position(|request| request.answer.is_none());
            let Some(request) = waiting.filter(|_| trial.stop.is_none()) else { break };
            match low_fidelity.evaluate(&trial.requests[request].x, &self.frame)? {
                Some(observation) if trial.accept(request, observation.clone()).is_ok() => {}
                _ => {
                    trial.back_off(request);
                    trial.failures += 1;
                }
            }
        }
        let warm_start =
            (trial.stop == Some(Stop::Converged)).then(|| trial.task.warm_start(trial.context())).flatten();
        low_fidelity.surrogate = trial.surrogate;
        self.guide = Some(Guide::new(low_fidelity));
        Ok(warm_start)
    }

    /// Goes back to the host's own start if the guide's has led nowhere. Returns whether it did.
    pub fn leave_warm_start(&mut self) -> bool {
        let is_far = |index: usize| self.context().force(index) > RULES.noise_floor;
        let is_disbelieved = self.guide.as_ref().is_some_and(|guide| !guide.is_believed());
        let failure = match self.stop {
            Some(Stop::Stalled) if self.task.current().is_none_or(is_far) => Failure::DeadEnd,
            Some(Stop::NoSaddle) => Failure::NoNegativeMode,
            Some(Stop::EnergyCeiling) => Failure::TooHigh,
            None if self.history.is_empty() && self.failures >= FAILURES_OF_A_WARM_START => Failure::EvaluationsFail,
            None if self.history.len() <= RULES.early_calls && is_disbelieved => Failure::LeftGuess,
            _ => return false,
        };
        let misleading =
            self.guide.as_mut().filter(|_| first_remedy(Subject::WarmStart, failure) == Some(Remedy::HostsStart));
        let Some(task) = misleading.and_then(|guide| guide.fallback.take()) else { return false };
        (self.task, self.stop, self.watch) = (task, None, Watch::default());
        self.requests.clear();
        self.asked.clear();
        true
    }

    fn has_guide_calls(&self) -> bool {
        let allowed = RULES.calls_per_call * (self.calls() + RULES.calls_in_advance);
        self.guide.as_ref().is_some_and(|guide| guide.is_believed() && guide.low_fidelity.calls < allowed)
    }

    /// Teaches the guide's surrogate at some geometries, and fits it around them.
    fn teach(&mut self, points: &[Vec<f64>], is_trained: bool) -> Result<()> {
        let result = self.task.current().map(|index| self.surrogate.observations()[index].x.clone());
        let Some(guide) = self.guide.as_mut().filter(|guide| !guide.is_dismissed()) else { return Ok(()) };
        let mut focus = Vec::new();
        for x in result.iter().chain(points) {
            focus.extend(guide.low_fidelity.learn(x, &self.frame)?);
        }
        guide.low_fidelity.refocus(&focus, self.task.beads(), is_trained)
    }

    /// Measures the guide's Hessian at `x`, unless it has been measured near by.
    fn measure_hessian(&mut self, x: &[f64]) -> Result<()> {
        let Some(guide) = self.guide.as_ref().filter(|_| self.has_guide_calls()) else { return Ok(()) };
        let context = Context {
            model: guide.low_fidelity.model(),
            guided: None,
            roughness: Default::default(),
            ..self.context()
        };
        let is_near = !guide.hessian_at.is_empty()
            && context.space.gap(&guide.hessian_at, x) < RULES.guide_hessian_reach * self.settings.max_step;
        if is_near || context.system().free.len() > RULES.widest_guide_hessian || guide.low_fidelity.find(x).is_none() {
            return Ok(());
        }
        let modes = Spectrum::with_lowest_mode(context, x, &[])?;
        let step = self.settings.probe_step;
        let points: Vec<Vec<f64>> = (0..modes.len()).map(|k| context.space.moved(x, step, modes.mode(k))).collect();
        let Some(guide) = &mut self.guide else { return Ok(()) };
        for point in &points {
            guide.low_fidelity.learn(point, &self.frame)?;
        }
        guide.hessian_at = x.to_vec();
        Ok(())
    }

    /// Brings the guide up to date with the true observations.
    fn follow_truth(&mut self, answers: &[usize]) -> Result<()> {
        let Some(guide) = self.guide.as_mut().filter(|guide| !guide.is_dismissed()) else { return Ok(()) };
        for observation in self.surrogate.fitted().observations() {
            guide.low_fidelity.learn(&observation.x, &self.frame)?;
        }
        let newest: Vec<Vec<f64>> = answers.last().map(|&index| self.context().x(index).to_vec()).into_iter().collect();
        self.teach(&newest, false)?;
        if let Some(x) = newest.first().filter(|_| !self.task.is_measuring()) {
            self.measure_hessian(x)?;
        }
        self.teach(&newest, self.settings.train_every > 0)?;
        self.guide.as_mut().map_or(Ok(()), |guide| guide.refit(self.surrogate.fitted()))
    }

    /// Plans on a copy of the task, so that an error leaves it as it was.
    pub fn plan_task(&mut self, answers: &[usize], backed_off: bool, workers: usize) -> Result<(Box<dyn Task>, Plan)> {
        self.follow_truth(answers)?;
        let mut replans = 0;
        loop {
            let (mut task, mut settings) = (self.task.clone(), self.settings.clone());
            if self.guide.as_ref().is_some_and(|guide| guide.fallback.is_some()) {
                settings.max_attempts = 1;
            }
            let plan = task.plan(Context { answers, backed_off, workers, settings: &settings, ..self.context() })?;
            let Plan::Evaluate(points) = &plan else { return Ok((task, plan)) };
            let force = task.current().map_or(0.0, |index| norm(&self.context().gradient(index)));
            let allowed = (RULES.miss_of_force * force).max(RULES.miss_of_tolerance * settings.tolerance);
            if self.teach_plan(points)? <= allowed || task.is_measuring() || replans == RULES.most_replans {
                return Ok((task, plan));
            }
            replans += 1;
        }
    }

    /// Calls the guide at the geometries of a plan. Returns how far its surrogate missed, if a new plan could gain.
    fn teach_plan(&mut self, points: &[Vec<f64>]) -> Result<f64> {
        let guided = self.context().guided.filter(|_| self.has_guide_calls());
        let foretell = |guided: Guided| points.iter().map(|x| Ok(guided.guide.mean(x)?.1)).collect::<Result<Vec<_>>>();
        let foretold = guided.map_or(Ok(Vec::new()), foretell)?;
        self.teach(points, false)?;
        let (Some(guide), space, mut largest) = (&self.guide, self.context().space, 0.0_f64) else { return Ok(0.0) };
        for (x, foretold) in points.iter().zip(foretold) {
            let mut miss = difference(&guide.low_fidelity.at(x)?.1, &foretold);
            space.confine(x, &mut miss);
            largest = largest.max(norm(&miss));
        }
        Ok(largest)
    }
}
