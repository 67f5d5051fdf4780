//! The work that one push leads to: the saddle, each of its minima in turn, and perhaps the vibrations of all three.

use super::found::Process;
use super::push::surroundings;
use crate::error::{Error, Result};
use crate::format::envelope::require;
use crate::format::fields::Fields;
use crate::geometry::cell::position;
use crate::numerics::vector::{argmax, dot, normalise, scaled};
use crate::search::context::Context;
use crate::search::steps::descend::descend;
use crate::search::steps::region::Region;
use crate::search::tasks::harmonic::prefactor;
use crate::search::tasks::minimum::{self, Minimum};
use crate::search::tasks::saddle::{self, Saddle};
use crate::search::tasks::saved::Saved;
use crate::search::tasks::task::{Plan, Stop, Task};
use crate::search::tasks::vibrations::{self, Vibrations};

/// As fractions of `max_step`: the step off a saddle, and how near two geometries are to be the same saddle or minimum.
const STEP_OFF: f64 = 0.4;
const SAME_SADDLE: f64 = 0.35;
const SAME_MINIMUM: f64 = 0.35;
/// A side rolls down the surrogate without calls, in up to so many stages, while that is this sure, in eV.
const MOST_ROLLS: usize = 8;
const SURE: f64 = 0.05;
/// In Å, as in eOn: the atoms that move this far, and their neighbours within the second, vibrate.
const MOVING: f64 = 0.25;
const VIBRATING: f64 = 3.3;
/// In K. It matters only where a molecule is linear at one end.
const ROOM_TEMPERATURE: f64 = 298.15;

pub enum Progress {
    Evaluate(Vec<Vec<f64>>),
    Found(Process),
    /// It was heading for a saddle that is known.
    Repeat,
    Lost(Stop),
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
    relaxation: Option<Minimum>,
    /// Of the saddle, the reactant and the product, in turn.
    vibrations: Vec<Vibrations>,
    /// How many geometries the last plan asked for.
    pub asked: usize,
}

fn same_as(context: Context, x: &[f64], candidates: &[usize], fraction: f64) -> Option<usize> {
    candidates
        .iter()
        .copied()
        .find(|&other| context.space.gap(x, context.x(other)) < fraction * context.settings.max_step)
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
        Self { saddle, process: None, relaxation: None, vibrations: Vec::new(), asked: 0 }
    }

    /// The part that is at work.
    pub fn part(&self) -> &dyn Task {
        match (self.vibrations.last(), &self.relaxation) {
            (Some(vibrations), _) => vibrations,
            (None, Some(relaxation)) => relaxation,
            (None, None) => &self.saddle,
        }
    }

    pub fn plan(&mut self, context: Context, known: &Known) -> Result<Progress> {
        let mut context = context;
        if self.process.is_none() {
            let plan = if known.has_attempts { self.saddle.plan(context)? } else { self.saddle.plan_once(context)? };
            let is_repeat = |x: &[f64]| same_as(context, x, &known.saddles, SAME_SADDLE).is_some();
            match (plan, self.saddle.result()) {
                (Plan::Stop(Stop::Converged), Some(found)) if is_repeat(context.x(found)) => {
                    return Ok(Progress::Repeat);
                }
                (Plan::Stop(Stop::Converged), Some(saddle)) => {
                    let outwards = context.space.chord(context.x(saddle), context.x(known.minima[0]));
                    let mode = scaled(self.saddle.mode(), -dot(self.saddle.mode(), &outwards).signum());
                    self.process = Some(Process { saddle, mode, ends: Vec::new(), prefactors: Vec::new() });
                }
                (Plan::Stop(stop), _) => return Ok(Progress::Lost(stop)),
                (Plan::Evaluate(points), _) if self.saddle.is_walking() && is_repeat(&points[0]) => {
                    return Ok(Progress::Repeat);
                }
                (Plan::Evaluate(points), _) => return Ok(Progress::Evaluate(points)),
            }
            context.answers = &[];
        }
        let Some(mut process) = self.process.clone() else { return Ok(Progress::Repeat) };
        let mut points = self.find_ends(&mut context, &mut process, known)?;
        if points.is_empty() && context.settings.prefactors {
            points = self.find_prefactors(context, &mut process)?;
        }
        self.process = Some(process.clone());
        Ok(if points.is_empty() { Progress::Found(process) } else { Progress::Evaluate(points) })
    }

    /// Rolls down the surrogate as far as it is sure.
    fn rolled(context: Context, mut x: Vec<f64>) -> Result<Vec<f64>> {
        for _ in 0..MOST_ROLLS {
            if context.deviations(std::slice::from_ref(&x))?[0] > SURE * context.firmness() {
                break;
            }
            x = descend(&Region::predicted(context, &x, STEP_OFF * context.settings.max_step)?)?;
        }
        Ok(x)
    }

    /// The geometries to evaluate; none once both ends are known.
    fn find_ends(&mut self, context: &mut Context, process: &mut Process, known: &Known) -> Result<Vec<Vec<f64>>> {
        while process.ends.len() < 2 {
            if self.relaxation.is_none() {
                let length = STEP_OFF * context.settings.max_step / context.space.largest_atom(&process.mode);
                let off = context.space.moved(
                    context.x(process.saddle),
                    if process.ends.is_empty() { -length } else { length },
                    &process.mode,
                );
                self.relaxation = Some(Minimum::new(Self::rolled(*context, off)?));
            }
            let Some(relaxation) = &mut self.relaxation else { break };
            let end = match (relaxation.plan(*context)?, relaxation.result()) {
                // A walk that is heading for a known minimum needs no more calls, unless that is beside the saddle.
                (Plan::Evaluate(points), _) => {
                    let is_apart = |&known: &usize| {
                        context.space.gap(context.x(known), context.x(process.saddle))
                            > 2.0 * context.space.gap(context.x(known), &points[0])
                    };
                    match same_as(*context, &points[0], &known.minima, SAME_MINIMUM).filter(is_apart) {
                        Some(known) => known,
                        None => return Ok(points),
                    }
                }
                (Plan::Stop(_), found) => {
                    let found = found.unwrap_or(process.saddle);
                    same_as(*context, context.x(found), &known.minima, SAME_MINIMUM).unwrap_or(found)
                }
            };
            process.ends.push(end);
            (self.relaxation, context.answers) = (None, &[]);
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
        let is_free = !system.has_atoms() || !(system.has_fixed() || system.cell.is_periodic());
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

    pub fn fields(&self) -> Fields {
        Fields::new()
            .with("saddle", self.saddle.save())
            .with("process", self.process.as_ref().map(Process::fields))
            .with("relaxation", self.relaxation.as_ref().map(Minimum::save))
            .with("vibrations", self.vibrations.iter().map(Vibrations::save).collect::<Vec<_>>())
            .with("asked", self.asked)
    }

    pub fn load(saved: Saved) -> Result<Self> {
        let job = Self {
            saddle: saddle::load(Saved { fields: &saved.fields.get("saddle")?, ..saved })?,
            process: saved.part("process", Process::load)?,
            relaxation: saved.part("relaxation", minimum::load)?,
            vibrations: saved.parts("vibrations", vibrations::load)?,
            asked: saved.count("asked")?,
        };
        require(job.vibrations.len() <= 3, "a process").map(|()| job)
    }
}
