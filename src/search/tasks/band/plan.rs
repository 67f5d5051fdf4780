//! The band as a task. After the ends and the middle it explores until its top is stationary, tests that top, and then
//! finishes.
//!
//! It converges when true forces show the top to be a saddle and no other image could be higher; with `strict`, when
//! their true forces pass too. It gives up after `max_attempts` false tops.

use super::state::{Band, Stage};
use super::strict::STRICT_GOAL;
use crate::error::{Result, invalid, wrong_state};
use crate::format::v3;
use crate::model::stationary::StationaryPoint;
use crate::search::context::Context;
use crate::search::progress::Progress;
use crate::search::recovery::{Attempt, Failure};
use crate::search::rules::RULES;
use crate::search::steps::evidence::Evidence;
use crate::search::steps::order::{Question, Verdict, examine};
use crate::search::steps::sameness::is_same_point;
use crate::search::steps::trust::Goal;
use crate::search::tasks::task::{Answer, Kind, Plan, Task, predicted_end};

pub const KIND: Kind = Kind {
    name: "band",
    is_local: true,
    options: &[
        "method",
        "min_curvature",
        "max_attempts",
        "images",
        "evaluate",
        "acquisition",
        "kappa",
        "max_deviation",
        "strict",
        "symmetry_tolerance",
    ],
    results: &["curvature", "second_curvature", "order_margin", "barrier", "top_image"],
    arrays: &["mode", "path", "path_energies", "path_deviations", "path_gradients"],
};

/// In Å or radians: an end that misses a constraint by less is moved onto it.
const END_SLACK: f64 = 2e-3;

impl Task for Band {
    fn kind(&self) -> &'static Kind {
        &KIND
    }

    fn plan(&mut self, context: Context) -> Result<Plan> {
        debug_assert!(self.is_sound());
        if self.ends.len() < 2 {
            if context.answers.len() < 2 {
                self.lay_out(context)?;
                return Ok(self.ask(vec![0, self.images.len() - 1]));
            }
            self.ends = context.answers[..2].to_vec();
            let inner = self.images.len() - 2;
            let count = if context.settings.all_images { inner } else { context.workers.min(inner) };
            return Ok(self.ask((1..=count).map(|k| (k * (inner + 1) + count / 2) / (count + 1)).collect()));
        }
        if context.backed_off {
            self.asked
                .iter()
                .zip(context.answers)
                .for_each(|(&i, &answer)| self.images[i] = context.x(answer).to_vec());
        }
        let of_top = self.asked.iter().zip(context.answers).find(|entry| *entry.0 == self.top).map(|entry| *entry.1);
        match (self.top_observation, of_top) {
            (Some(before), Some(now)) if !self.trust.accepts(context, before, now, Goal::Saddle)? => {
                self.images[self.top] = context.x(before).to_vec();
            }
            _ => self.top_observation = of_top.or(self.top_observation),
        }
        self.asked.clear();
        let stage = std::mem::replace(&mut self.stage, Stage::Exploring);
        let is_stationary = |&top: &usize| context.is_stationary(top) && context.x(top) == self.images[self.top];
        let Some(top) = self.top_observation.filter(is_stationary) else { return self.explore(context) };
        let mut evidence = Evidence::at(context, top);
        match stage {
            Stage::Finishing(point) if point.observation == top && self.curvature < Some(-context.min_curvature()) => {
                self.stage = Stage::Finishing(point);
                return self.finish(context, top);
            }
            Stage::Probing(held) if held.centre == top => evidence.add(held.probes.iter().chain(context.answers)),
            _ => {}
        }
        self.examine_top(context, evidence)
    }

    fn result(&self) -> Option<usize> {
        self.top_observation
    }

    /// The top's force should fall, and once that passes, the number of images that have no true force.
    fn progress(&self, context: Context) -> Option<Progress> {
        let (&at, top) = (context.answers.last()?, self.top_observation?);
        let progress = Progress { at, ..Progress::of_force(context, top) }.after(2 * self.recovery.attempts.len());
        match self.stage {
            Stage::Exploring => Some(progress),
            Stage::Finishing(_) => {
                let unknown = self.images.iter().filter(|x| context.find(x).is_none()).count();
                Some(Progress { value: (unknown as f64).exp2(), ..progress }.after(1))
            }
            _ => None,
        }
    }

    fn recover(&mut self, context: Context, failure: Failure) -> Result<Option<Plan>> {
        let remedy = self.remedy(context, Attempt::new(failure, self.top_observation));
        remedy.map(|_| self.add_images(context)).transpose()
    }

    fn established(&self, _: Context) -> Vec<StationaryPoint> {
        if let Stage::Finishing(point) = &self.stage { vec![point.clone()] } else { Vec::new() }
    }

    fn warning(&self, context: Context) -> Option<String> {
        predicted_end(context, &self.ends)
    }

    fn has_warm_start(&self) -> bool {
        true
    }

    fn warm_start(&self, context: Context) -> Option<Box<dyn Task>> {
        let images = self.shown_images(context).into_iter().map(|i| self.images[i].clone()).collect();
        Some(Box::new(Self::new(context.system(), images).ok()?))
    }

    fn activity(&self) -> &'static str {
        match self.stage {
            Stage::Probing(_) => "confirm",
            _ if self.asked == [self.top] => "top",
            _ => "image",
        }
    }

    fn record(&self) -> v3::Task {
        v3::Task::Band(self.own_record())
    }

    fn is_measuring(&self) -> bool {
        matches!(self.stage, Stage::Probing(_))
    }

    fn check_space(&self, context: Context) -> Result<()> {
        for (name, end) in [("first", &self.images[0]), ("last", &self.images[self.images.len() - 1])] {
            if let Some(broken) = context.space.constraints.iter().find(|held| held.miss(end).abs() > END_SLACK) {
                return Err(invalid(
                    "atoms",
                    format!("{} has another value in the band's {name} image", broken.name()),
                ));
            }
        }
        Ok(())
    }

    fn is_starting(&self) -> bool {
        self.ends.len() < 2
    }

    fn beads(&self) -> &[Vec<f64>] {
        &self.images
    }

    fn bead_of(&self, context: Context, request: usize) -> Option<usize> {
        Some(self.shown_place(context, self.asked.get(request).copied().unwrap_or(self.top)))
    }

    fn get(&self, name: &str, context: Context) -> Result<Option<Answer>> {
        self.answer(name, context)
    }

    fn why_no_saddle(&self, context: Context) -> String {
        let attempt =
            if let Stage::GivenUp(attempt) = self.stage { attempt } else { Attempt::new(Failure::NoBarrier, None) };
        attempt.advice(context)
    }

    fn check_option(&self, name: &str) -> Result<()> {
        if name == "images" && self.images.len() > 2 {
            return Err(wrong_state("images: applies to a band given by its two ends, before the first ask"));
        }
        Ok(())
    }
}

impl Band {
    pub fn ask(&mut self, images: Vec<usize>) -> Plan {
        self.asked = images;
        Plan::Evaluate(self.asked.iter().map(|&i| self.images[i].clone()).collect())
    }

    pub fn goal(context: Context) -> f64 {
        context.settings.tolerance * if context.settings.strict { STRICT_GOAL } else { 1.0 }
    }

    fn explore_or_give_up(&mut self, context: Context, top: usize) -> Result<Plan> {
        let plan = self.explore(context)?;
        self.top_observation = Some(top);
        let is_back = self.asked == [self.top] && is_same_point(context, &self.images[self.top], context.x(top));
        if is_back { self.without_barrier(context) } else { Ok(plan) }
    }

    /// The top's force passes, so its curvature decides what comes next.
    fn examine_top(&mut self, context: Context, mut evidence: Evidence) -> Result<Plan> {
        let (top, question) = (evidence.centre, Question { order: 1, is_patient: false, is_thorough: false });
        let point = match examine(context, &mut evidence, &self.mode, question)? {
            Verdict::Probe(x) => {
                self.stage = Stage::Probing(evidence);
                return Ok(Plan::one(x));
            }
            Verdict::Established(point) => point,
        };
        let ends = context.energy(self.ends[0]).max(context.energy(self.ends[1]));
        let is_level = context.energy(top) - ends < context.settings.tolerance * context.settings.max_step;
        // A shoulder at the end's own height, which the tolerance cannot tell from the end.
        if is_level && point.negative_modes.is_empty() {
            self.top_observation = None;
            return self.explore_or_give_up(context, top);
        }
        if point.negative_modes.first().is_none_or(|mode| mode.curvature > -RULES.faint_top)
            && let Some(plan) = self.leave_empty_space(context, point.negative_modes.is_empty())?
        {
            return Ok(plan);
        }
        let attempt = match &point.negative_modes[..] {
            [] => Attempt::flat(top, evidence.lowest_curvature(context)),
            [mode] => {
                (self.mode, self.curvature) = (mode.direction.clone(), Some(mode.curvature));
                self.stage = Stage::Finishing(point);
                return self.finish(context, top);
            }
            _ => Attempt::new(Failure::SecondOrder, Some(top)),
        };
        match (self.remedy(context, attempt), point.negative_modes.get(1)) {
            (None, _) => self.give_up(context, attempt),
            (_, Some(second)) => Ok(self.step_off(context, top, &second.direction)),
            (_, None) => self.explore(context),
        }
    }
}
