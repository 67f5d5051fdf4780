//! The saddle search: find the mode, follow it on the surrogate, confirm the end with true forces.

use super::chemistry::reaction_directions;
use super::confirm::{Confirmation, Verdict};
use super::dimer;
use super::spectrum::Spectrum;
use super::task::{Context, Plan, Stop};
use super::walk::{Region, continuation};
use crate::error::Result;
use crate::geometry::contacts::fragment_count;
use crate::numerics::random::Random;
use crate::numerics::vector::{distance, dot, normalise, project_out, scaled};
use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
pub enum Stage {
    /// Waiting for the energy of the minimum that the search leaves.
    Minimum,
    Start,
    Probe {
        done: usize,
    },
    Walk,
    Confirm(Confirmation),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Saddle {
    pub start: Vec<f64>,
    /// The host's unit direction over free coordinates, or empty.
    pub direction: Vec<f64>,
    pub minimum: Option<Vec<f64>>,
    /// The energy that `max_energy` counts from.
    pub floor: Option<f64>,
    pub stage: Stage,
    /// The observation at `start`.
    pub origin: Option<usize>,
    pub current: Option<usize>,
    pub mode: Vec<f64>,
    pub curvature: Option<f64>,
    /// The trust radius as a fraction of `max_step`.
    pub trust: f64,
    pub attempt: usize,
    /// Steps in this attempt, and how many of the latest saw no real negative curvature.
    pub steps: usize,
    pub flat_steps: usize,
}

/// In eV: eOn's ceiling above a minimum, and the rise above a guess that ends an attempt.
const DEFAULT_CEILING: f64 = 20.0;
const HOPELESS_RISE: f64 = 6.0;
/// Probing ends when the surrogate's mode overlaps the one probed by this much.
const AGREEMENT: f64 = 0.7;
const MOST_PROBES: usize = 4;
const MOST_FLAT_STEPS: usize = 25;
/// How far a search steps off a dead end, as a fraction of `max_step`.
const SIDESTEP: f64 = 0.75;

impl Saddle {
    pub fn new(start: Vec<f64>, direction: Vec<f64>, minimum: Option<Vec<f64>>) -> Self {
        Self {
            start,
            direction,
            stage: if minimum.is_some() { Stage::Minimum } else { Stage::Start },
            minimum,
            floor: None,
            origin: None,
            current: None,
            mode: Vec::new(),
            curvature: None,
            trust: 1.0,
            attempt: 0,
            steps: 0,
            flat_steps: 0,
        }
    }

    pub fn plan(&mut self, context: Context) -> Result<Plan> {
        let newest = context.answers.first().copied();
        match (&mut self.stage, newest, self.current) {
            (Stage::Minimum, None, _) => Ok(Plan::one(self.minimum.clone().unwrap_or_else(|| self.start.clone()))),
            (Stage::Minimum, Some(newest), _) => {
                (self.floor, self.stage) = (Some(context.energy(newest)), Stage::Start);
                Ok(Plan::one(self.start.clone()))
            }
            (Stage::Start, Some(newest), _) => {
                self.origin = Some(newest);
                self.floor.get_or_insert(context.energy(newest));
                self.begin_attempt(context, newest)
            }
            (Stage::Start, None, _) | (_, _, None) => Ok(Plan::one(self.start.clone())),
            (&mut Stage::Probe { done }, _, Some(current)) => self.probe(context, current, done + 1),
            (Stage::Confirm(confirmation), _, Some(current)) if context.is_stationary(current) => {
                confirmation.probes.extend(newest);
                let confirmation = confirmation.clone();
                self.confirm(context, current, confirmation)
            }
            (Stage::Confirm(_), _, Some(current)) | (Stage::Walk, None, Some(current)) => self.walk(context, current),
            (Stage::Walk, Some(newest), Some(current)) => {
                let length = distance(context.x(newest), context.x(current)) / context.settings.max_step;
                self.trust =
                    if context.backed_off { length.clamp(0.02, self.trust) } else { (1.5 * self.trust).min(1.0) };
                self.current = Some(newest);
                self.walk(context, newest)
            }
        }
    }

    fn begin_attempt(&mut self, context: Context, origin: usize) -> Result<Plan> {
        (self.current, self.steps, self.flat_steps, self.trust, self.curvature) = (Some(origin), 0, 0, 1.0, None);
        let x = context.x(origin);
        if self.attempt == 0 && !self.direction.is_empty() {
            self.mode = self.direction.clone();
        } else {
            // Each direction is tried both ways before the next.
            let rank = self.attempt.saturating_sub(1) / 2;
            let mut directions = reaction_directions(context, x, rank + 1)?;
            if self.minimum.is_some() {
                let mut random = Random::new(context.model.settings.solver.seed, self.attempt as u64);
                let stirred = self.direction.iter().map(|component| component * (1.0 + random.normal()));
                directions = vec![stirred.collect()];
            }
            let Some(direction) = directions.pop() else { return Ok(Plan::Stop(Stop::NoSaddle)) };
            self.mode = direction;
        }
        project_out(&mut self.mode, &context.rigid_motions(x));
        normalise(&mut self.mode);
        if self.attempt == 0 || self.minimum.is_some() {
            self.stage = Stage::Probe { done: 0 };
            return Ok(self.probe_along_mode(context, origin));
        }
        // The way from the start itself has failed, so begin again off to one side.
        let largest = self.mode.iter().copied().fold(0.0, |a: f64, b| if b.abs() > a.abs() { b } else { a });
        let side = if self.attempt % 2 == 1 { 1.0 } else { -1.0 } * largest.signum();
        let region = Region::around(context, origin, context.settings.max_step)?;
        let (aside, _) = region.advance(x, &scaled(&self.mode, side * SIDESTEP * context.settings.max_step))?;
        self.stage = Stage::Walk;
        Ok(Plan::one(aside))
    }

    fn probe_along_mode(&self, context: Context, from: usize) -> Plan {
        // Uphill, the way that the walk will go.
        let side = 1.0_f64.copysign(dot(&self.mode, context.gradient(from)));
        Plan::one(context.system().moved(context.x(from), side * context.settings.probe_step, &self.mode))
    }

    fn probe(&mut self, context: Context, current: usize, done: usize) -> Result<Plan> {
        let probed = self.mode.clone();
        let spectrum = Spectrum::with_lowest_mode(context, context.x(current), &probed)?;
        if spectrum.len() == 0 {
            return Ok(Plan::Stop(Stop::NoSaddle));
        }
        let followed = continuation(&spectrum, &mut self.mode);
        self.curvature = Some(spectrum.curvatures[followed]);
        let overlap = dot(&probed, &self.mode).abs();
        if overlap > AGREEMENT || done >= MOST_PROBES {
            return self.walk(context, current);
        }
        self.stage = Stage::Probe { done };
        Ok(self.probe_along_mode(context, current))
    }

    fn walk(&mut self, context: Context, current: usize) -> Result<Plan> {
        let (settings, system, x) = (context.settings, context.system(), context.x(current));
        self.stage = Stage::Walk;
        let ceiling = settings.max_energy.or(self.minimum.as_ref().map(|_| DEFAULT_CEILING));
        if ceiling.zip(self.floor).is_some_and(|(ceiling, floor)| context.energy(current) - floor > ceiling) {
            return Ok(Plan::Stop(Stop::EnergyCeiling));
        }
        let has_come_apart = self.steps > 3 && fragment_count(system, x)? > fragment_count(system, &self.start)?;
        let is_too_high = ceiling.is_none()
            && system.has_atoms()
            && self.floor.is_some_and(|floor| context.energy(current) > floor + HOPELESS_RISE);
        if has_come_apart
            || is_too_high
            || self.flat_steps > MOST_FLAT_STEPS
            || self.steps > self.most_steps(system.free.len())
        {
            return self.retry(context);
        }
        if context.is_stationary(current) {
            return self.confirm(context, current, Confirmation::default());
        }
        let region = Region::around(context, current, self.trust * settings.max_step)?;
        let arrival = if settings.dimer { dimer::climb(&region, &self.mode)? } else { region.climb(x, &self.mode)? };
        self.flat_steps = if arrival.curvature < -settings.min_curvature { 0 } else { self.flat_steps + 1 };
        (self.mode, self.curvature, self.steps) = (arrival.mode, Some(arrival.curvature), self.steps + 1);
        Ok(Plan::one(arrival.x))
    }

    /// In a few coordinates a long attempt is most likely lost, so the first ones are cut short.
    fn most_steps(&self, dimension: usize) -> usize {
        (100 + dimension / 10).min(12 * dimension * (self.attempt + 1))
    }

    fn confirm(&mut self, context: Context, current: usize, confirmation: Confirmation) -> Result<Plan> {
        let verdict = confirmation.judge(context, current, &self.mode, true)?;
        self.stage = Stage::Confirm(confirmation);
        match verdict {
            Verdict::Probe(x) => Ok(Plan::one(x)),
            Verdict::Saddle { mode, curvature } => {
                (self.mode, self.curvature) = (mode, Some(curvature));
                Ok(Plan::Stop(Stop::Converged))
            }
            Verdict::NoNegativeCurvature => self.retry(context),
            Verdict::Ridge { mode, downhill } => {
                (self.mode, self.stage, self.steps) = (mode, Stage::Walk, self.steps + 1);
                let side = -(1.0_f64.copysign(dot(&downhill, context.gradient(current))));
                let region = Region::around(context, current, context.settings.max_step)?;
                Ok(Plan::one(
                    region.advance(context.x(current), &scaled(&downhill, side * SIDESTEP * region.radius))?.0,
                ))
            }
        }
    }

    fn retry(&mut self, context: Context) -> Result<Plan> {
        match self.origin {
            Some(origin) if self.attempt + 1 < context.settings.max_attempts => {
                self.attempt += 1;
                self.begin_attempt(context, origin)
            }
            _ => Ok(Plan::Stop(Stop::NoSaddle)),
        }
    }
}
