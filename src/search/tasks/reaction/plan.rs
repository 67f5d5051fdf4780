//! The reaction as a task: it lets one part plan at a time. From two ends those are their relaxation, a band, the
//! saddle, its vibrations and its path; the same again for each step that is missing; and the vibrations of the minima.
//!
//! A saddle search that bonds steer is the same task, and ends at its first saddle.

use super::results::{ARRAYS, RESULTS};
use super::state::{Reaction, Stage};
use crate::error::{Result, check_vector, invalid, wrong_state};
use crate::format::v3;
use crate::model::stationary::StationaryPoint;
use crate::options::search::SearchSettings;
use crate::search::context::Context;
use crate::search::progress::Progress;
use crate::search::recovery::Failure;
use crate::search::tasks::saddle;
use crate::search::tasks::task::{Answer, Beginning, Kind, Plan, Stop, Task};
use std::ops::Range;

pub const KIND: Kind = Kind {
    name: "reaction",
    is_local: true,
    options: &[
        "method",
        "min_curvature",
        "max_energy",
        "max_attempts",
        "order_probes",
        "images",
        "evaluate",
        "acquisition",
        "kappa",
        "max_deviation",
        "strict",
        "masses",
        "vibrating",
        "max_steps",
        "step",
        "temperature",
        "standard_state",
        "multiplicity",
        "quasi_rrho",
    ],
    results: RESULTS,
    arrays: ARRAYS,
};

/// No part has so many parts of its own.
const PARTS_OF_A_PART: usize = 1 << 20;

impl Reaction {
    /// Runs `work` in the view that the part at work has.
    fn as_part<T>(&self, context: Context, stage: Stage, work: impl FnOnce(Context) -> T) -> T {
        let settings = &SearchSettings { tolerance: self.tolerance_of(context, stage), ..context.settings.clone() };
        work(Context { settings, ..context })
    }

    fn ask_part<T>(&self, context: Context, ask: impl FnOnce(&dyn Task, Context) -> T) -> Option<T> {
        let part = self.part.as_ref()?;
        Some(self.as_part(context, part.stage, |context| ask(&*part.task, context)))
    }

    fn task(&self) -> Option<&dyn Task> {
        self.part.as_ref().map(|part| &*part.task)
    }
}

impl Task for Reaction {
    fn kind(&self) -> &'static Kind {
        if self.is_whole { &KIND } else { &saddle::KIND }
    }

    /// Between two parts it asks for nothing, so that the driver hands on what the first has established.
    fn plan(&mut self, context: Context) -> Result<Plan> {
        let Some(mut part) = self.part.clone().filter(|part| !part.is_done) else {
            if let Some(next) = self.next_part(context)? {
                (self.part, self.parts) = (Some(next), self.parts + 1);
                return Ok(Plan::Evaluate(Vec::new()));
            }
            self.part = None;
            return Ok(Plan::Stop(self.verdict(context)?.0));
        };
        let plan = self.as_part(context, part.stage, |context| part.task.plan(context))?;
        let found = part.task.result().filter(|_| matches!(plan, Plan::Stop(Stop::Converged)));
        if let Some(at) = found {
            self.keep(context, &part, at)?;
        }
        part.is_done = found.is_some();
        self.part = Some(part);
        let goes_on = found.is_some() || (matches!(plan, Plan::Stop(_)) && self.do_without_part());
        Ok(if goes_on { Plan::Evaluate(Vec::new()) } else { plan })
    }

    fn beginning(&self, context: Context) -> Option<Beginning> {
        let part = self.part.as_ref().filter(|part| !part.anchors.is_empty())?;
        let (anchors, tolerance) = (part.anchors.clone(), self.tolerance_of(context, part.stage));
        let is_free = !matches!(part.stage, Stage::Separate { .. });
        Some(Beginning { anchors, tolerance, task: is_free.then(|| part.task.clone()) })
    }

    fn begin_part(&mut self, warm_start: Option<Box<dyn Task>>) {
        if let Some(part) = &mut self.part {
            part.anchors.clear();
            part.task = warm_start.unwrap_or_else(|| part.task.clone());
        }
    }

    fn result(&self) -> Option<usize> {
        let of_part = || self.task()?.result();
        let highest =
            self.steps.iter().filter(|step| step.saddle.is_some()).max_by(|a, b| a.energy.total_cmp(&b.energy));
        highest.and_then(|step| step.saddle).or_else(of_part).or(self.given.last().copied())
    }

    fn current(&self) -> Option<usize> {
        self.task()?.result()
    }

    fn activity(&self) -> &'static str {
        self.task().map_or("start", Task::activity)
    }

    fn record(&self) -> v3::Task {
        v3::Task::Reaction(self.own_record())
    }

    fn progress(&self, context: Context) -> Option<Progress> {
        let progress = self.ask_part(context, |task, context| task.progress(context))??;
        Some(progress.after(self.parts.wrapping_mul(PARTS_OF_A_PART) % (1 << 30)))
    }

    fn recover(&mut self, context: Context, failure: Failure) -> Result<Option<Plan>> {
        let Some(mut part) = self.part.clone() else { return Ok(None) };
        let remedy = self.as_part(context, part.stage, |context| part.task.recover(context, failure))?;
        self.part = Some(part);
        Ok(remedy.or_else(|| self.do_without_part().then(|| Plan::Evaluate(Vec::new()))))
    }

    fn abandon_part(&mut self, _: usize) -> Option<Range<usize>> {
        self.do_without_part().then_some(0..usize::MAX)
    }

    fn established(&self, context: Context) -> Vec<StationaryPoint> {
        self.ask_part(context, |task, context| task.established(context)).unwrap_or_default()
    }

    fn warning(&self, context: Context) -> Option<String> {
        self.verdict(context).ok().map(|(_, advice)| advice).filter(|advice| !advice.is_empty())
    }

    fn why_no_saddle(&self, context: Context) -> String {
        self.ask_part(context, |task, context| task.why_no_saddle(context))
            .or_else(|| self.warning(context))
            .unwrap_or_default()
    }

    fn is_starting(&self) -> bool {
        self.task().is_none_or(Task::is_starting)
    }

    fn is_measuring(&self) -> bool {
        self.task().is_some_and(Task::is_measuring)
    }

    fn focus(&self, context: Context) -> Vec<usize> {
        self.ask_part(context, |task, context| task.focus(context)).unwrap_or_default()
    }

    fn beads(&self) -> &[Vec<f64>] {
        self.task().map_or(&[], Task::beads)
    }

    fn retreat(&self, context: Context, failed: &[f64]) -> Option<Vec<f64>> {
        self.ask_part(context, |task, context| task.retreat(context, failed))?
    }

    fn get(&self, name: &str, context: Context) -> Result<Option<Answer>> {
        self.answer(name, context)
    }

    fn check_option(&self, name: &str) -> Result<()> {
        if name == "images" && (self.bands > 0 || self.images.len() > 2) {
            return Err(wrong_state("images: applies to a reaction given by its two ends, before its band begins"));
        }
        Ok(())
    }

    fn set_vibrating(&mut self, context: Context, flags: &[f64]) -> Result<()> {
        let system = context.system();
        check_vector("values", flags, system.numbers.len())?;
        let mobile = || (0..flags.len()).filter(|&atom| system.is_mobile(atom));
        if let Some(atom) = (0..flags.len()).find(|&atom| flags[atom] != 0.0 && !system.is_mobile(atom)) {
            return Err(invalid("values", format!("atom {atom} (counted from 0) is fixed, and cannot vibrate")));
        }
        let mut atoms: Vec<usize> = mobile().filter(|&atom| flags[atom] != 0.0).collect();
        if atoms.is_empty() {
            return Err(invalid("values", "no atom vibrates"));
        }
        if atoms.len() == mobile().count() {
            atoms.clear();
        }
        if atoms != self.atoms && self.parts > 0 {
            return Err(wrong_state("vibrating: must be set before the first ask"));
        }
        self.atoms = atoms;
        Ok(())
    }
}
