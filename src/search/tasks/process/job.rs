//! The work that one push leads to: the saddle, each of its minima in turn, and perhaps the vibrations of all three.

use super::found::Process;
use super::push::surroundings;
use crate::error::{Error, Result};
use crate::format::envelope::require;
use crate::format::v3;
use crate::geometry::cell::position;
use crate::numerics::vector::{argmax, dot, normalise, scaled};
use crate::search::context::Context;
use crate::search::progress::Progress;
use crate::search::recovery::{Attempt, Failure};
use crate::search::rules::RULES;
use crate::search::saved::Saved;
use crate::search::steps::descent::{Descent, step_off};
use crate::search::steps::minimise::minimise;
use crate::search::steps::region::Region;
use crate::search::steps::sameness::same_among;
use crate::search::tasks::harmonic::prefactor;
use crate::search::tasks::saddle::Saddle;
use crate::search::tasks::task::{Plan, Stop, Task};
use crate::search::tasks::vibrations::Vibrations;

/// In Å, as in eOn: the atoms that move this far, and their neighbours within the second, vibrate.
const MOVING: f64 = 0.25;
const VIBRATING: f64 = 3.3;
/// In K. It matters only where a molecule is linear at one end.
const ROOM_TEMPERATURE: f64 = 298.15;

pub enum Outcome {
    Evaluate(Vec<Vec<f64>>),
    Found(Process),
    /// It was heading for a saddle that is known.
    Repeat,
    Lost(Attempt),
}

/// What the other jobs have found.
pub struct Known {
    pub saddles: Vec<usize>,
    /// The start is the first.
    pub minima: Vec<usize>,
    pub has_attempts: bool,
}

#[derive(Clone)]
pub struct Job {
    pub saddle: Saddle,
    /// Once the saddle is confirmed; its ends and prefactors fill up.
    pub process: Option<Process>,
    descent: Option<Descent>,
    /// Of the saddle, the reactant and the product, in turn.
    vibrations: Vec<Vibrations>,
    /// How many geometries the last plan asked for.
    pub asked: usize,
}

impl Job {
    pub fn new(context: Context, start: usize, push: Vec<f64>) -> Self {
        let (x, mut direction) = (context.x(start), push.clone());
        context.space.confine(x, &mut direction);
        normalise(&mut direction);
        Self::of(Saddle::new(context.space.moved(x, 1.0, &push), direction, Some(x.to_vec())))
    }

    /// Finds a process again, from its saddle.
    pub fn beside(context: Context, process: Process) -> Self {
        Self::of(Saddle::new(context.x(process.saddle).to_vec(), process.mode, None))
    }

    fn of(saddle: Saddle) -> Self {
        Self { saddle, process: None, descent: None, vibrations: Vec::new(), asked: 0 }
    }

    /// The part that is at work, unless that is a descent.
    pub fn part(&self) -> Option<&dyn Task> {
        self.vibrations.last().map(|own| own as &dyn Task).or(self.descent.is_none().then_some(&self.saddle))
    }

    pub fn progress(&self, context: Context) -> Option<Progress> {
        let ends = self.process.as_ref().map_or(0, |process| 1 + process.ends.len());
        let own = self.descent.as_ref().map_or_else(|| self.part()?.progress(context), |own| own.progress(context))?;
        Some(own.after(ends * context.settings.max_attempts))
    }

    pub fn is_measuring(&self) -> bool {
        self.part().is_some_and(Task::is_measuring) || self.descent.as_ref().is_some_and(Descent::is_probing)
    }

    pub fn focus(&self, context: Context) -> Vec<usize> {
        let lowest = self.descent.as_ref().and_then(|descent| descent.relaxation.current);
        self.part().map_or_else(|| lowest.into_iter().collect(), |part| part.focus(context))
    }

    pub fn plan(&mut self, context: Context, known: &Known) -> Result<Outcome> {
        let mut context = context;
        if self.process.is_none() {
            let plan = if known.has_attempts { self.saddle.plan(context)? } else { self.saddle.plan_once(context)? };
            let is_repeat = |x: &[f64]| same_among(context, x, known.saddles.iter().copied()).is_some();
            match (plan, self.saddle.result()) {
                (Plan::Stop(Stop::Converged), Some(found)) if is_repeat(context.x(found)) => {
                    return Ok(Outcome::Repeat);
                }
                (Plan::Stop(Stop::Converged), Some(saddle)) => {
                    let outwards = context.space.chord(context.x(saddle), context.x(known.minima[0]));
                    let mode = scaled(self.saddle.mode(), -dot(self.saddle.mode(), &outwards).signum());
                    self.process = Some(Process { saddle, mode, ends: Vec::new(), prefactors: Vec::new() });
                }
                (Plan::Stop(_), _) => {
                    return Ok(Outcome::Lost(self.saddle.given_up().unwrap_or(Attempt::new(Failure::TooHigh, None))));
                }
                (Plan::Evaluate(points), _) if self.saddle.is_walking() && is_repeat(&points[0]) => {
                    return Ok(Outcome::Repeat);
                }
                (Plan::Evaluate(points), _) => return Ok(Outcome::Evaluate(points)),
            }
            context.answers = &[];
        }
        let Some(mut process) = self.process.clone() else { return Ok(Outcome::Repeat) };
        let mut points = self.find_ends(&mut context, &mut process, known)?;
        if points.is_empty() && context.settings.prefactors {
            points = self.find_prefactors(context, &mut process)?;
        }
        self.process = Some(process.clone());
        Ok(if points.is_empty() { Outcome::Found(process) } else { Outcome::Evaluate(points) })
    }

    /// Rolls down the surrogate as far as it is sure.
    fn rolled(context: Context, mut x: Vec<f64>) -> Result<Vec<f64>> {
        for _ in 0..RULES.most_rolls {
            if context.deviations(std::slice::from_ref(&x))?[0] > RULES.sure_of_descent * context.curvature_scale() {
                break;
            }
            x = minimise(&Region::predicted(context, &x, RULES.step_off * context.settings.max_step)?, &x)?;
        }
        Ok(x)
    }

    /// The geometries to evaluate; none once both ends are known.
    fn find_ends(&mut self, context: &mut Context, process: &mut Process, known: &Known) -> Result<Vec<Vec<f64>>> {
        while process.ends.len() < 2 {
            let (top, side) = (process.saddle, if process.ends.is_empty() { -1.0 } else { 1.0 });
            let descent = match &mut self.descent {
                Some(descent) => descent,
                None => {
                    let (mode, length) = (scaled(&process.mode, side), RULES.step_off * context.settings.max_step);
                    let off = step_off(*context, top, &mode, self.saddle.curvature(), length);
                    self.descent.insert(Descent::new(top, top, Self::rolled(*context, off)?))
                }
            };
            let next = descent.plan(*context)?;
            let found = descent.relaxation.current.unwrap_or(top);
            let x = next.as_deref().unwrap_or(context.x(found));
            // A walk that is heading for a known minimum needs no more calls, unless that is beside the saddle.
            let is_apart = |&known: &usize| {
                context.space.gap(context.x(known), context.x(top)) > 2.0 * context.space.gap(context.x(known), x)
            };
            let end = match (same_among(*context, x, known.minima.iter().copied().filter(is_apart)), next) {
                (Some(known), _) => known,
                (None, Some(next)) => return Ok(vec![next]),
                (None, None) => found,
            };
            process.ends.push(end);
            (self.descent, context.answers) = (None, &[]);
            if process.ends.len() == 2 && process.ends[1] == known.minima[0] && process.ends[0] != known.minima[0] {
                process.ends.reverse();
                process.mode = scaled(&process.mode, -1.0);
            }
        }
        Ok(Vec::new())
    }

    fn vibrating_atoms(context: Context, process: &Process) -> Result<Vec<usize>> {
        let (system, x) = (context.system(), context.x(process.saddle));
        let chords =
            process.ends.iter().map(|&end| system.padded(&context.space.chord(x, context.x(end)))).collect::<Vec<_>>();
        let travel = |atom: usize| chords.iter().map(|chord| position(chord, atom).norm()).fold(0.0, f64::max);
        let atoms = 0..system.numbers.len();
        let moving: Vec<usize> =
            atoms.clone().filter(|&atom| travel(atom) > MOVING).chain(argmax(atoms.map(travel))).collect();
        // A free molecule has no atoms at rest to hold the others.
        let is_free = !system.has_atoms() || context.space.is_free_molecule();
        let mut vibrating = Vec::new();
        for &point in [process.saddle].iter().chain(&process.ends).filter(|_| !is_free) {
            vibrating.extend(surroundings(context, context.x(point), &moving, VIBRATING)?);
        }
        vibrating.sort_unstable();
        vibrating.dedup();
        Ok(if vibrating.len() == system.numbers.len() { Vec::new() } else { vibrating })
    }

    fn find_prefactors(&mut self, mut context: Context, process: &mut Process) -> Result<Vec<Vec<f64>>> {
        let centres = [process.saddle, process.ends[0], process.ends[1]];
        loop {
            if let Some(vibrations) = self.vibrations.last_mut()
                && let Plan::Evaluate(points) = vibrations.plan(context)?
            {
                return Ok(points);
            }
            let Some(&centre) = centres.get(self.vibrations.len()) else { break };
            self.vibrations.push(Vibrations::new(context.x(centre).to_vec(), Self::vibrating_atoms(context, process)?));
            context.answers = &[];
        }
        let modes = self
            .vibrations
            .iter()
            .map(|own| own.modes(context))
            .collect::<Result<Option<Vec<_>>>>()?
            .unwrap_or_default();
        let of_end = |end| match prefactor(end, &modes[0], ROOM_TEMPERATURE) {
            Err(Error::InvalidArgument { .. }) => Ok(0.0),
            other => other,
        };
        process.prefactors = modes.iter().skip(1).map(of_end).collect::<Result<_>>()?;
        Ok(Vec::new())
    }

    pub fn record(&self) -> v3::Job {
        v3::Job {
            saddle: self.saddle.own_record(),
            process: self.process.as_ref().map(Process::record),
            descent: self.descent.as_ref().map(Descent::record),
            vibrations: self.vibrations.iter().map(Vibrations::own_record).collect(),
            asked: self.asked,
        }
    }

    pub fn restore(v3::Job { saddle, process, descent, vibrations, asked }: v3::Job, saved: Saved) -> Result<Self> {
        require(vibrations.len() <= 3, "a process")?;
        Ok(Self {
            saddle: Saddle::restore(saddle, saved)?,
            process: process.map(|process| Process::restore(process, saved)).transpose()?,
            descent: descent.map(|descent| Descent::restore(descent, saved)).transpose()?,
            vibrations: vibrations.into_iter().map(|own| Vibrations::restore(own, saved)).collect::<Result<_>>()?,
            asked: saved.count(asked)?,
        })
    }
}
