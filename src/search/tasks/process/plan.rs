//! A process from the host's push, or an exploration by pushes of its own. Each worker follows one push at a time.
//!
//! The start is relaxed first. A process converges once it has its saddle and both minima. An exploration converges
//! when its pushes are spent, if any has led to a process.

use super::found::{Process, listed};
use super::job::{Job, Known, Outcome};
use super::push::push;
use crate::error::{Error, Result, wrong_state};
use crate::format::envelope::require;
use crate::format::v3;
use crate::geometry::constraint::checked_atoms;
use crate::geometry::neighbours::check_separation;
use crate::model::stationary::StationaryPoint;
use crate::numerics::vector::norm;
use crate::options::search::SearchSettings;
use crate::search::context::Context;
use crate::search::progress::Progress;
use crate::search::recovery::{Attempt, Failure, Remedy, Subject, first_remedy};
use crate::search::saved::Saved;
use crate::search::steps::relaxation::Relaxation;
use crate::search::tasks::task::{Answer, Kind, Plan, Stop, Task, predicted_end};
use crate::units::Dimension;
use std::ops::Range;

const ARRAYS: &[&str] = &[
    "saddles",
    "reactants",
    "products",
    "modes",
    "saddle_energies",
    "barriers",
    "reverse_barriers",
    "connected",
    "forward_prefactors",
    "reverse_prefactors",
];

pub const PROCESS: Kind = Kind {
    name: "process",
    is_local: true,
    options: &["method", "min_curvature", "max_energy", "max_attempts", "order_probes", "prefactors", "masses"],
    results: &["processes", "barrier", "reverse_barrier"],
    arrays: ARRAYS,
};

pub const EXPLORATION: Kind = Kind {
    name: "exploration",
    is_local: true,
    options: &[
        "method",
        "min_curvature",
        "max_energy",
        "order_probes",
        "prefactors",
        "masses",
        "pushes",
        "push_size",
        "push_radius",
        "push_seed",
    ],
    results: &["processes", "repeats", "attempts"],
    arrays: ARRAYS,
};

#[derive(Clone)]
pub struct Exploration {
    /// The host's push over the free coordinates; empty for an exploration.
    given: Vec<f64>,
    /// The atoms to push around; empty for the least coordinated.
    atoms: Vec<usize>,
    relaxation: Relaxation,
    /// The relaxed start.
    start: Option<usize>,
    jobs: Vec<Job>,
    /// Those whose calls are still out. It is empty except during a plan.
    paused: Vec<Job>,
    found: Vec<Process>,
    pushes: usize,
    /// The options of the latest pushes, and how many were made before those.
    series: Option<(v3::Series, usize)>,
    repeats: usize,
    /// How the last push that was lost has failed.
    loss: Option<Attempt>,
    /// That of the last plan.
    tolerance: f64,
}

impl Exploration {
    pub fn new(minimum: Vec<f64>, given: Vec<f64>, atoms: Vec<usize>) -> Self {
        let (relaxation, jobs, found) = (Relaxation::new(minimum), Vec::new(), Vec::new());
        Self {
            given,
            atoms,
            relaxation,
            start: None,
            jobs,
            paused: Vec::new(),
            found,
            pushes: 0,
            series: None,
            repeats: 0,
            loss: None,
            tolerance: 0.0,
        }
    }

    fn known(&self, start: usize, others: &[Job]) -> Known {
        let processes = || self.found.iter().chain(others.iter().filter_map(|job| job.process.as_ref()));
        Known {
            saddles: processes().map(|process| process.saddle).collect(),
            minima: std::iter::once(start).chain(processes().flat_map(|process| process.ends.clone())).collect(),
            has_attempts: !self.given.is_empty(),
        }
    }

    fn earlier_pushes(&self) -> usize {
        self.series.map_or(0, |(.., earlier)| earlier.min(self.pushes))
    }

    /// Options under which a push could end otherwise begin a new series. Returns how many pushes came before it.
    fn follow_options(&mut self, context: Context) -> usize {
        let &SearchSettings { push_seed, push_size, push_radius, max_energy, min_curvature, max_attempts, .. } =
            context.settings;
        let asked = v3::Series { push_seed, push_size, push_radius, max_energy, min_curvature, max_attempts };
        let has_work = self.given.is_empty() || (self.found.is_empty() && self.jobs.is_empty());
        let is_new = has_work && self.series.is_some_and(|(before, _)| before != asked);
        self.series = Some((asked, if is_new { self.pushes } else { self.earlier_pushes() }));
        self.earlier_pushes()
    }

    /// Whether a result no longer passes. A minimum that stalled never did, and is tried again once per tolerance.
    fn is_too_loose(&self, context: Context, start: usize) -> bool {
        let processes = || self.found.iter().chain(self.jobs.iter().filter_map(|job| job.process.as_ref()));
        let mut minima = processes().flat_map(|process| process.ends.iter().copied()).chain([start]);
        processes().any(|process| !context.is_stationary(process.saddle))
            || (context.settings.tolerance < self.tolerance && minima.any(|end| !context.is_stationary(end)))
    }

    /// Relaxes the start again, and takes up each process from its saddle. An unfinished push is made anew.
    fn reopen(&mut self, context: Context, start: usize) {
        let unfinished = self.jobs.iter().filter(|job| job.process.is_none()).count();
        self.pushes = self.pushes.saturating_sub(unfinished);
        let processes = self.found.drain(..).chain(self.jobs.drain(..).filter_map(|job| job.process));
        self.jobs = processes.map(|process| Job::beside(context, process)).collect();
        (self.start, self.relaxation) = (None, Relaxation::new(context.x(start).to_vec()));
    }

    fn may_drop_push(&self, failure: Failure) -> bool {
        self.given.is_empty() && first_remedy(Subject::Exploration, failure) == Some(Remedy::DropPush)
    }

    /// Lets a job plan, and keeps it if it has more to ask.
    fn advance(&mut self, context: Context, start: usize, mut job: Job, waiting: &[Job]) -> Result<Vec<Vec<f64>>> {
        let known = self.known(start, &[&self.jobs[..], waiting].concat());
        match job.plan(context, &known)? {
            Outcome::Evaluate(points) => {
                job.asked = points.len();
                self.jobs.push(job);
                return Ok(points);
            }
            Outcome::Found(process) => {
                let barrier = |process: &Process| (process.ends[0] != start, context.energy(process.saddle));
                let place = self.found.partition_point(|other| barrier(other) <= barrier(&process));
                self.found.insert(place, process);
            }
            Outcome::Repeat => self.repeats += 1,
            Outcome::Lost(attempt) => self.loss = Some(attempt),
        }
        Ok(Vec::new())
    }

    /// The next push's job; `None` if it would put two atoms in one place, or move nothing.
    fn next_job(&mut self, context: Context, start: usize) -> Result<Option<Job>> {
        let x = context.x(start);
        let push = if self.given.is_empty() {
            push(context, x, &self.atoms, self.pushes - self.earlier_pushes())?
        } else {
            self.given.clone()
        };
        self.pushes += 1;
        match check_separation(context.system(), &context.space.moved(x, 1.0, &push)) {
            Ok(()) => Ok((norm(&push) > 0.0).then(|| Job::new(context, start, push))),
            Err(Error::InvalidArgument { .. }) => Ok(None),
            Err(error) => Err(error),
        }
    }
}

impl Task for Exploration {
    fn kind(&self) -> &'static Kind {
        if self.given.is_empty() { &EXPLORATION } else { &PROCESS }
    }

    fn plan(&mut self, context: Context) -> Result<Plan> {
        let mut answers = context.answers;
        if let Some(start) = self.start.filter(|&start| self.is_too_loose(context, start)) {
            self.reopen(context, start);
            answers = &[];
        }
        self.tolerance = context.settings.tolerance;
        if self.start.is_none() {
            match self.relaxation.plan(context.answering(answers))? {
                None => (self.start, answers) = (self.relaxation.current, &[]),
                Some(x) => return Ok(Plan::one(x)),
            }
        }
        let Some(start) = self.start else { return Ok(Plan::Stop(Stop::NoSaddle)) };
        let (mut waiting, mut points) =
            (std::mem::replace(&mut self.jobs, std::mem::take(&mut self.paused)), Vec::new());
        while !waiting.is_empty() {
            let (job, own);
            job = waiting.remove(0);
            (own, answers) = answers.split_at(job.asked.min(answers.len()));
            points.extend(self.advance(context.answering(own), start, job, &waiting)?);
        }
        let most = self.follow_options(context) + if self.given.is_empty() { context.settings.pushes } else { 1 };
        while self.jobs.len() < context.workers && self.pushes < most {
            if let Some(job) = self.next_job(context, start)? {
                points.extend(self.advance(context.answering(&[]), start, job, &[])?);
            }
        }
        Ok(match (self.jobs.is_empty(), self.found.is_empty()) {
            (false, _) => Plan::Evaluate(points),
            (true, false) => Plan::Stop(Stop::Converged),
            (true, true) if self.loss.is_some_and(|loss| loss.failure == Failure::TooHigh) => {
                Plan::Stop(Stop::EnergyCeiling)
            }
            (true, true) => Plan::Stop(Stop::NoSaddle),
        })
    }

    fn result(&self) -> Option<usize> {
        let lowest = self.found.first().or(self.jobs.iter().find_map(|job| job.process.as_ref()));
        lowest.map(|process| process.saddle).or(self.relaxation.current)
    }

    fn activity(&self) -> &'static str {
        self.jobs.first().and_then(Job::part).map_or("descend", Task::activity)
    }

    fn is_measuring(&self) -> bool {
        self.jobs.len() > 1 || self.jobs.first().is_some_and(Job::is_measuring)
    }

    fn is_a_push(&self) -> bool {
        self.jobs.len() <= 1
    }

    fn progress(&self, context: Context) -> Option<Progress> {
        match &self.jobs[..] {
            _ if self.start.is_none() => self.relaxation.progress(context),
            [job] => Some(job.progress(context)?.after(4 * context.settings.max_attempts * self.pushes)),
            // The calls of several jobs tell nothing of any one's progress.
            _ => None,
        }
    }

    fn recover(&mut self, context: Context, failure: Failure) -> Result<Option<Plan>> {
        let may_drop = self.may_drop_push(failure);
        let ([job], Some(_)) = (&mut self.jobs[..], self.start) else { return Ok(None) };
        if may_drop {
            (self.jobs, self.loss) = (Vec::new(), Some(Attempt::new(failure, None)));
            return self.plan(context).map(Some);
        }
        let plan = if job.process.is_none() { job.saddle.recover(context, failure)? } else { None };
        Ok(plan.filter(|plan| matches!(plan, Plan::Evaluate(points) if points.len() == job.asked)))
    }

    fn established(&self, context: Context) -> Vec<StationaryPoint> {
        self.jobs.iter().flat_map(|job| job.saddle.established(context)).collect()
    }

    fn abandon_part(&mut self, failed: usize) -> Option<Range<usize>> {
        let mut first = 0;
        let place = self.jobs.iter().position(|job| {
            first += job.asked;
            failed < first
        });
        let job = self.jobs.remove(place.filter(|_| self.may_drop_push(Failure::EvaluationsFail))?);
        Some(first - job.asked..first)
    }

    fn independent_parts(&self, context: Context) -> Vec<usize> {
        let is_under_way = self.start.is_some_and(|start| !self.is_too_loose(context, start));
        self.jobs.iter().filter(|_| is_under_way).map(|job| job.asked).collect()
    }

    fn pause_parts(&mut self, is_paused: &[bool]) {
        let mut flags = is_paused.iter();
        (self.paused, self.jobs) = self.jobs.drain(..).partition(|_| flags.next() == Some(&true));
    }

    fn spare_failures(&self) -> usize {
        self.pushes.saturating_sub(1)
    }

    fn retreat(&self, context: Context, failed: &[f64]) -> Option<Vec<f64>> {
        let [job] = &self.jobs[..] else { return None };
        job.part()?.retreat(context, failed)
    }

    fn focus(&self, context: Context) -> Vec<usize> {
        let (mut focus, mut answers) = (Vec::new(), context.answers);
        for job in &self.jobs {
            let own;
            (own, answers) = answers.split_at(job.asked.min(answers.len()));
            focus.extend(job.focus(context.answering(own)).into_iter().chain(own.last().copied()));
        }
        focus
    }

    fn get(&self, name: &str, context: Context) -> Result<Option<Answer>> {
        let barrier = |end: usize| {
            let process = self.found.first().filter(|_| !self.given.is_empty())?;
            Some(Answer::Real(context.energy(process.saddle) - context.energy(process.ends[end]), Dimension::Energy))
        };
        Ok(match name {
            "processes" => Some(Answer::Count(self.found.len())),
            "repeats" if self.given.is_empty() => Some(Answer::Count(self.repeats)),
            "attempts" if self.given.is_empty() => Some(Answer::Count(self.pushes)),
            "barrier" => barrier(0),
            "reverse_barrier" => barrier(1),
            _ => listed(name, context, self.start, &self.found),
        })
    }

    fn warning(&self, context: Context) -> Option<String> {
        let ends: Vec<usize> = self.found.iter().flat_map(|process| process.ends.iter().copied()).collect();
        let is_cut_off = self.given.is_empty() && self.start.is_some_and(|start| !ends.contains(&start));
        let advice =
            "no process leads back to the start, which may be no minimum; shake its atoms a little and relax it";
        predicted_end(context, &ends).or(is_cut_off.then(|| advice.into()))
    }

    fn why_no_saddle(&self, context: Context) -> String {
        match self.loss {
            Some(loss) if loss.failure == Failure::TooSoft => loss.advice(context),
            Some(loss) if loss.failure == Failure::Stalled && context.measured_noise > 0.0 => {
                "the searches stall on the noise of the forces; tighten the host's SCF, or raise the tolerance".into()
            }
            _ if self.given.is_empty() => {
                "no push led to a saddle; push harder or other atoms, or make more pushes".into()
            }
            _ => "the push led to no saddle; push harder, or in another direction".into(),
        }
    }

    fn check_option(&self, name: &str) -> Result<()> {
        if (matches!(name, "prefactors" | "masses") && !self.found.is_empty())
            || (name == "probe_step" && self.found.iter().any(|found| !found.prefactors.is_empty()))
        {
            return Err(wrong_state(format!("{name}: must be set before the first process is found")));
        }
        Ok(())
    }

    fn record(&self) -> v3::Task {
        v3::Task::Exploration(v3::Exploration {
            given: self.given.clone(),
            atoms: self.atoms.clone(),
            relaxation: self.relaxation.record(),
            start: self.start,
            jobs: self.jobs.iter().map(Job::record).collect(),
            found: self.found.iter().map(Process::record).collect(),
            pushes: self.pushes,
            series: self.series,
            tolerance: self.tolerance,
            repeats: self.repeats,
            loss: self.loss.map(Attempt::record),
        })
    }
}

impl Exploration {
    pub fn restore(record: v3::Exploration, saved: Saved) -> Result<Self> {
        if !record.atoms.is_empty() {
            checked_atoms("atoms", saved.model.system(), &record.atoms)?;
        }
        require(record.found.iter().all(|process| process.ends.len() == 2), "a process")?;
        Ok(Self {
            given: saved.direction(record.given)?,
            atoms: record.atoms,
            relaxation: Relaxation::restore(record.relaxation, saved)?,
            start: saved.optional(record.start)?,
            jobs: record.jobs.into_iter().map(|job| Job::restore(job, saved)).collect::<Result<_>>()?,
            paused: Vec::new(),
            found: record.found.into_iter().map(|found| Process::restore(found, saved)).collect::<Result<_>>()?,
            pushes: saved.count(record.pushes)?,
            series: record.series,
            tolerance: record.tolerance,
            repeats: saved.count(record.repeats)?,
            loss: record.loss.map(|loss| Attempt::restore(loss, saved)).transpose()?,
        })
    }
}
