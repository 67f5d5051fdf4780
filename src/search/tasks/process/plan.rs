//! A process from the host's push, or an exploration by pushes of its own. Each worker follows one push at a time.
//!
//! The start is relaxed first. A process converges once it has its saddle and both minima. An exploration converges
//! when its pushes are spent, if any has led to a process.

use super::found::{Process, listed};
use super::job::{Job, Known, Progress};
use super::push::push;
use crate::error::{Error, Result, wrong_state};
use crate::format::envelope::require;
use crate::format::fields::Fields;
use crate::geometry::constraint::checked_atoms;
use crate::geometry::neighbours::check_separation;
use crate::numerics::vector::norm;
use crate::search::context::Context;
use crate::search::tasks::minimum::{self, Minimum};
use crate::search::tasks::saved::Saved;
use crate::search::tasks::task::{Answer, Kind, Plan, Stop, Task};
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
    tag: "Process",
    is_local: true,
    options: &["method", "min_curvature", "max_energy", "max_attempts", "order_probes", "prefactors", "masses"],
    results: &["processes", "barrier", "reverse_barrier"],
    arrays: ARRAYS,
    load,
};

pub const EXPLORATION: Kind = Kind {
    name: "exploration",
    tag: "Exploration",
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
    load,
};

#[derive(Clone)]
pub struct Exploration {
    /// The host's push over the free coordinates; empty for an exploration.
    given: Vec<f64>,
    /// The atoms to push around; empty for the least coordinated.
    atoms: Vec<usize>,
    relaxation: Minimum,
    /// The relaxed start.
    start: Option<usize>,
    jobs: Vec<Job>,
    found: Vec<Process>,
    pushes: usize,
    repeats: usize,
    /// Whether the last push that was lost climbed past `max_energy`.
    was_too_high: bool,
    /// That of the last plan.
    tolerance: f64,
}

impl Exploration {
    pub fn new(minimum: Vec<f64>, given: Vec<f64>, atoms: Vec<usize>) -> Self {
        let (relaxation, jobs, found) = (Minimum::new(minimum), Vec::new(), Vec::new());
        Self {
            given,
            atoms,
            relaxation,
            start: None,
            jobs,
            found,
            pushes: 0,
            repeats: 0,
            was_too_high: false,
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
        (self.start, self.relaxation) = (None, Minimum::new(context.x(start).to_vec()));
    }

    /// Lets a job plan, and keeps it if it has more to ask.
    fn advance(&mut self, context: Context, start: usize, mut job: Job, waiting: &[Job]) -> Result<Vec<Vec<f64>>> {
        let known = self.known(start, &[&self.jobs[..], waiting].concat());
        match job.plan(context, &known)? {
            Progress::Evaluate(points) => {
                job.asked = points.len();
                self.jobs.push(job);
                return Ok(points);
            }
            Progress::Found(process) => {
                let barrier = |process: &Process| (process.ends[0] != start, context.energy(process.saddle));
                let place = self.found.partition_point(|other| barrier(other) <= barrier(&process));
                self.found.insert(place, process);
            }
            Progress::Repeat => self.repeats += 1,
            Progress::Lost(stop) => self.was_too_high = stop == Stop::EnergyCeiling,
        }
        Ok(Vec::new())
    }

    /// The next push's job; `None` if it would put two atoms in one place, or move nothing.
    fn next_job(&mut self, context: Context, start: usize) -> Result<Option<Job>> {
        let x = context.x(start);
        let push = if self.given.is_empty() { push(context, x, &self.atoms, self.pushes)? } else { self.given.clone() };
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
                Plan::Stop(_) => (self.start, answers) = (self.relaxation.result(), &[]),
                plan => return Ok(plan),
            }
        }
        let Some(start) = self.start else { return Ok(Plan::Stop(Stop::NoSaddle)) };
        let (mut waiting, mut points) = (std::mem::take(&mut self.jobs), Vec::new());
        while !waiting.is_empty() {
            let (job, own);
            job = waiting.remove(0);
            (own, answers) = answers.split_at(job.asked.min(answers.len()));
            points.extend(self.advance(context.answering(own), start, job, &waiting)?);
        }
        let most = if self.given.is_empty() { context.settings.pushes } else { 1 };
        while self.jobs.len() < context.workers && self.pushes < most {
            if let Some(job) = self.next_job(context, start)? {
                points.extend(self.advance(context.answering(&[]), start, job, &[])?);
            }
        }
        Ok(match (points.is_empty(), self.found.is_empty()) {
            (false, _) => Plan::Evaluate(points),
            (true, false) => Plan::Stop(Stop::Converged),
            (true, true) => Plan::Stop(if self.was_too_high { Stop::EnergyCeiling } else { Stop::NoSaddle }),
        })
    }

    fn result(&self) -> Option<usize> {
        let lowest = self.found.first().or(self.jobs.iter().find_map(|job| job.process.as_ref()));
        lowest.map(|process| process.saddle).or(self.relaxation.result())
    }

    fn activity(&self) -> &'static str {
        self.jobs.first().map_or("descend", |job| job.part().activity())
    }

    fn is_measuring(&self) -> bool {
        // The calls of several jobs tell nothing of any one's progress.
        self.jobs.len() > 1 || self.jobs.first().is_some_and(|job| job.part().is_measuring())
    }

    fn is_a_push(&self) -> bool {
        self.jobs.len() <= 1
    }

    fn has_taken(&self, observation: usize) -> bool {
        let part = self.jobs.first().filter(|_| self.start.is_some()).map_or(&self.relaxation as &dyn Task, Job::part);
        part.has_taken(observation) || part.is_starting()
    }

    fn abandon_part(&mut self, failed: usize) -> Option<Range<usize>> {
        let mut first = 0;
        let place = self.jobs.iter().position(|job| {
            first += job.asked;
            failed < first
        });
        let job = self.jobs.remove(place.filter(|_| self.given.is_empty())?);
        Some(first - job.asked..first)
    }

    fn spare_failures(&self) -> usize {
        self.pushes.saturating_sub(1)
    }

    fn retreat(&self, context: Context, failed: &[f64]) -> Option<Vec<f64>> {
        let [job] = &self.jobs[..] else { return None };
        job.part().retreat(context, failed)
    }

    fn focus(&self, context: Context) -> Vec<usize> {
        let (mut focus, mut answers) = (Vec::new(), context.answers);
        for job in &self.jobs {
            let own;
            (own, answers) = answers.split_at(job.asked.min(answers.len()));
            focus.extend(job.part().focus(context.answering(own)).into_iter().chain(own.last().copied()));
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

    fn why_no_saddle(&self, _: Context) -> String {
        "no push led to a saddle; push harder or other atoms, or make more pushes".into()
    }

    fn check_option(&self, name: &str) -> Result<()> {
        if matches!(name, "prefactors" | "masses") && !self.found.is_empty() {
            return Err(wrong_state(format!("{name}: must be set before the first process is found")));
        }
        Ok(())
    }

    fn save(&self) -> Fields {
        Fields::new()
            .with("given", &self.given)
            .with("atoms", &self.atoms)
            .with("relaxation", self.relaxation.save())
            .with("start", self.start)
            .with("jobs", self.jobs.iter().map(Job::fields).collect::<Vec<_>>())
            .with("found", self.found.iter().map(Process::fields).collect::<Vec<_>>())
            .with("pushes", self.pushes)
            .with("tolerance", self.tolerance)
            .with("repeats", self.repeats)
            .with("was_too_high", self.was_too_high)
    }
}

fn load(saved: Saved) -> Result<Box<dyn Task>> {
    let task = Exploration {
        given: saved.direction("given")?,
        atoms: saved.fields.get("atoms")?,
        relaxation: minimum::load(Saved { fields: &saved.fields.get("relaxation")?, ..saved })?,
        start: saved.observation("start")?,
        jobs: saved.parts("jobs", Job::load)?,
        found: saved.parts("found", Process::load)?,
        pushes: saved.count("pushes")?,
        tolerance: saved.fields.get("tolerance")?,
        repeats: saved.count("repeats")?,
        was_too_high: saved.fields.get("was_too_high")?,
    };
    if !task.atoms.is_empty() {
        checked_atoms("atoms", saved.model.system(), &task.atoms)?;
    }
    require(task.found.iter().all(|process| process.ends.len() == 2), "a process")?;
    Ok(Box::new(task))
}
