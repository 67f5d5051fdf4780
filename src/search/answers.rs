//! Takes the host's answers: tests them against each other, and backs off from those that fail or are wrong.

use super::flaws::consistency::{self, Consistency, Evidence, Moved};
use super::flaws::force_noise::{force_noise, is_repeat, repeat_of};
use super::rules::RULES;
use super::state::{Request, State};
use crate::error::Result;
use crate::numerics::vector::{argmax, norm};
use crate::solver::observation::Observation;

/// If no step has tested energies against gradients after this many calls, one is made to.
const CALLS_BEFORE_CHECK: usize = 25;
/// As fractions of `probe_step`: the step that tests energies, and the stir of a start that failed.
const CHECKING_STEP: f64 = 1.0 / 3.0;
const STIR: f64 = 0.2;
/// As a fraction of `max_step`: the longest step over which energies are compared with gradients.
const LONGEST_COMPARED: f64 = 1.5;
/// As a fraction of the tolerance: less noise on a coordinate is no obstacle.
const HARMLESS_NOISE: f64 = 0.03;
/// Steps that test a suspicion, before it is put down to noise.
const MOST_CHECKS: usize = 3;

impl State {
    /// Moves a request halfway to the nearest good geometry, or stirs it if it is a starting point.
    pub fn back_off(&mut self, request: usize) {
        let (context, x) = (self.context(), &self.requests[request].x);
        let space = context.space;
        let mut random = context.random(self.failures + self.surrogate.set_aside.len());
        let mut halfway = || match context.nearest(x).filter(|_| !self.task.is_starting()) {
            Some((good, _)) => space.moved(x, 0.5, &space.chord(x, context.x(good))),
            None => space.moved(x, STIR * self.settings.probe_step, &random.normals(space.system.free.len())),
        };
        let mut retreat = self.task.retreat(context, x).unwrap_or_else(&mut halfway);
        self.task.confine(context, &mut retreat);
        let request = &mut self.requests[request];
        (request.x, request.answer, request.failures) = (retreat, None, request.failures + 1);
    }

    /// A call that is no part of the task's plan, if one is due.
    pub fn checking_request(&self) -> Option<Request> {
        self.consistency_request().or_else(|| self.noise_request())
    }

    /// Repeats the newest call, once, if the search hovers at a small force or has noisy energies, and has yet to measure any noise.
    fn noise_request(&self) -> Option<Request> {
        let (context, &newest) = (self.context(), self.history.last()?);
        let is_hovering = self.watch.idle_calls >= RULES.idle_before_noise && self.watch.best < RULES.largest_noise;
        let has_repeated = || self.history.windows(2).any(|pair| is_repeat(context.x(pair[0]), context.x(pair[1])));
        let is_suspected = is_hovering || self.surrogate.has_noisy_energies();
        (is_suspected && self.surrogate.measured_noise == 0.0 && !has_repeated()).then(|| {
            let direction = context.random(newest).normals(context.system().free.len());
            let x = repeat_of(context.space, context.x(newest), direction);
            Request { x, answer: None, failures: 0, checks: Some(newest) }
        })
    }

    /// A step that tests energies against gradients.
    fn consistency_request(&self) -> Option<Request> {
        let (history, context) = (&self.history, self.context());
        let index = match self.consistency {
            _ if !self.is_checking() => None,
            Consistency::Suspect(index) => Some(index),
            Consistency::Unknown if history.len() >= CALLS_BEFORE_CHECK && !self.task.is_measuring() => {
                argmax(history.iter().map(|&index| norm(&context.gradient(index)))).map(|i| history[i])
            }
            // A stress in too large a unit passes any tolerance, and so never moves the cell.
            Consistency::Unknown if context.system().strain.is_some() && self.task.beads().is_empty() => {
                history.last().copied().filter(|&newest| context.is_stationary(newest))
            }
            _ => None,
        }?;
        let length = CHECKING_STEP * self.settings.probe_step;
        // The stress is tested first, and the forces once a step of the cell has found nothing wrong.
        let last = self.requests.iter().rev().find_map(|request| request.checks.zip(request.answer));
        let is_stress_cleared = last.is_some_and(|(from, to)| {
            let (space, from, to) = (self.surrogate.space(), &context.observations[from], &context.observations[to]);
            Moved::by(space, from, to) == Moved::Atoms || Evidence::of(space, from, to).is_none_or(Evidence::is_sound)
        });
        let moved = if is_stress_cleared { Moved::Atoms } else { Moved::Cell };
        let x = consistency::deciding_point(self.surrogate.space(), &context.observations[index], length, moved);
        Some(Request { x, answer: None, failures: 0, checks: Some(index) })
    }

    fn is_checking(&self) -> bool {
        self.settings.check_consistency && self.task.kind().is_local
    }

    /// Takes the answer to a request, unless it proves energies and gradients to be at odds.
    pub fn accept(&mut self, request: usize, observation: Observation) -> Result<()> {
        debug_assert!(self.requests[request].answer.is_none() && observation.is_complete());
        let checked = self.requests[request].checks.map(|index| &self.surrogate.observations()[index]);
        let noise =
            checked.filter(|first| is_repeat(&first.x, &observation.x)).map(|first| force_noise(first, &observation));
        let consistency =
            if noise.is_some() { self.consistency } else { self.consistency_after(request, &observation)? };
        let (space, truth, tolerance) = (self.context().space, self.surrogate.fitted(), self.settings.tolerance);
        // The rest of a batch would each cost a fit.
        let is_first = self.requests.iter().all(|request| request.answer.is_none());
        let doubt = self
            .guide
            .as_ref()
            .filter(|_| is_first)
            .map(|guide| guide.doubt_after(space, truth, &observation, tolerance))
            .transpose()?;
        let answer = self.surrogate.push(observation)?;
        if let Some((guide, doubt)) = self.guide.as_mut().zip(doubt) {
            guide.doubt = doubt;
        }
        self.history.push(answer);
        if let Some(noise) = noise.filter(|&noise| noise > HARMLESS_NOISE * tolerance && noise < RULES.largest_noise) {
            self.surrogate.measured_noise = noise;
        }
        (self.consistency, self.requests[request].answer) = (consistency, Some(answer));
        // While a mistake in the units is suspected, any two observations may clash.
        if self.is_checking() && !matches!(consistency, Consistency::Suspect(_)) {
            self.surrogate.screen()?;
            for request in 0..self.requests.len() {
                let Request { answer, checks, .. } = self.requests[request];
                if checks.is_none() && answer.is_some_and(|answer| self.surrogate.set_aside.contains(&answer)) {
                    self.back_off(request);
                }
            }
        }
        Ok(())
    }

    /// What the step from the nearest of the first `count` observations says, with that one's index.
    fn evidence(&self, count: usize, new: &Observation) -> Option<(usize, Evidence)> {
        let mut context = self.context();
        context.observations = &context.observations[..count];
        let (space, reach) = (context.space, LONGEST_COMPARED * self.settings.max_step);
        let (index, _) = context.nearest(&new.x).filter(|&(_, gap)| gap < reach * space.step_growth())?;
        if space.largest_atom(&space.displacement(context.x(index), &new.x)) > reach {
            return None;
        }
        Some((index, Evidence::of(context.space, &context.observations[index], new)?))
    }

    fn consistency_after(&self, request: usize, new: &Observation) -> Result<Consistency> {
        let observations = self.surrogate.observations();
        if let Some(index) = self.requests[request].checks {
            let step = Evidence::of(self.surrogate.space(), &observations[index], new);
            let Some(step) = step.filter(|step| self.is_checking() && !step.is_sound()) else {
                let has_tested_cell = Moved::by(self.surrogate.space(), &observations[index], new) == Moved::Cell;
                let of_atoms = self.surrogate.all.system().atoms_part(&new.gradient);
                let are_forces_next = has_tested_cell && norm(of_atoms) > self.settings.tolerance;
                return Ok(if are_forces_next { Consistency::Suspect(index) } else { Consistency::Verified });
            };
            let earlier = self.history.iter().rev().filter_map(|&index| self.evidence(index, &observations[index]));
            let is_comparable = |other: &Evidence| other.moved == step.moved || other.is_like(step);
            let earlier: Vec<Evidence> = earlier.map(|(_, evidence)| evidence).filter(is_comparable).collect();
            consistency::decide(step, &earlier)?;
            let is_borne_out = earlier.first().is_none_or(|other| step.is_like(*other));
            let checks = self.requests.iter().filter(|request| request.checks.is_some()).count();
            // The stress has a step of its own.
            let most = MOST_CHECKS + usize::from(self.surrogate.all.system().strain.is_some());
            return Ok(if checks < most && (is_borne_out || step.names_a_mistake()) {
                Consistency::Suspect(observations.len())
            } else {
                Consistency::Verified
            });
        }
        Ok(match (self.consistency, self.evidence(observations.len(), new)) {
            (Consistency::Unknown, Some((_, step))) if step.is_sound() => {
                if step.tests_each_part {
                    Consistency::Verified
                } else {
                    Consistency::Unknown
                }
            }
            (Consistency::Unknown, Some((index, _))) => {
                let is_steeper = norm(&new.gradient) > norm(&observations[index].gradient);
                Consistency::Suspect(if is_steeper { observations.len() } else { index })
            }
            (unchanged, _) => unchanged,
        })
    }
}
