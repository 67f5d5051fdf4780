//! Which task a reaction runs next, and what it keeps of each that has converged.
//!
//! The next is always the first thing that is missing, so a tighter tolerance needs only to forget what no longer passes.

use super::chain::is_molecular;
use super::state::{End, Part, Reaction, Stage, Start, Step};
use crate::error::Result;
use crate::geometry::bonds::{BONDED, BondChange, Bonds, usual_length};
use crate::geometry::building::separated;
use crate::geometry::constraint::Constraint;
use crate::geometry::contacts::{fragment_count, is_crushed};
use crate::geometry::neighbours::links_within;
use crate::geometry::space::Space;
use crate::numerics::vector::{dot, normalise, scaled};
use crate::search::context::Context;
use crate::search::rules::RULES;
use crate::search::steps::sameness::is_same_point;
use crate::search::tasks::band::state::Band;
use crate::search::tasks::minimum::Minimum;
use crate::search::tasks::path::plan::Path;
use crate::search::tasks::path::side::Image;
use crate::search::tasks::saddle::Saddle;
use crate::search::tasks::task::Task;
use crate::search::tasks::vibrations::Vibrations;
use std::any::Any;
use std::slice::from_ref;

/// How often a point is sought again when its vibrations show it to be of too high an order.
const MOST_RETRIES: usize = 2;
/// In Å: between the molecules of a side. An ion and a water molecule attract each other by 0.01 eV there.
const SEPARATION: f64 = 25.0;

pub fn order_of(context: Context, modes: &Vibrations) -> Result<usize> {
    Ok(modes.modes(context)?.map_or(0, |modes| modes.imaginary().len()))
}

fn part(stage: Stage, task: impl Task, anchors: &[&[f64]]) -> Result<Option<Part>> {
    Ok(Some(Part {
        stage,
        task: Box::new(task),
        anchors: anchors.iter().map(|x| x.to_vec()).collect(),
        is_done: false,
    }))
}

/// A guess with each of the changing bonds half formed, for one that lies too far to one side.
fn half_formed(context: Context, change: &BondChange, guess: &[f64]) -> Result<Vec<f64>> {
    let (system, mut constraints) = (context.system(), context.space.constraints.to_vec());
    for link in change.links() {
        let value = Some(BONDED * usual_length(system, link));
        constraints.push(Constraint { value, ..Constraint::internal(system, &link.atoms(), guess)? });
    }
    let moved = context.space.held(Space { constraints: &constraints, ..context.space }.held(guess.to_vec()));
    Ok(if is_crushed(system, &moved, RULES.shortest_bond) { guess.to_vec() } else { moved })
}

impl Part {
    pub fn as_a<T: Task>(&self) -> Option<&T> {
        (&*self.task as &dyn Any).downcast_ref()
    }
}

impl Reaction {
    /// In eV/Å: what the force of a part must reach. A part that only prepares the next need not go as far.
    pub fn tolerance_of(&self, context: Context, stage: Stage) -> f64 {
        context.settings.tolerance.max(match stage {
            Stage::Band { .. } => RULES.band_tolerance,
            Stage::Given { .. } if !(self.are_ends_loose && self.steps.is_empty()) => 0.0,
            Stage::Given { side } if self.start == Start::Reactant && (side == 1 || !self.is_whole) => {
                RULES.built_tolerance
            }
            Stage::Given { .. } => RULES.band_tolerance,
            _ => 0.0,
        })
    }

    /// Forgets the saddles and minima whose forces no longer pass, and vibrations of another `probe_step`.
    fn forget_what_is_loose(&mut self, context: Context) {
        let keep = |modes: &mut Option<Vibrations>| _ = modes.take_if(|modes| !modes.is_measured(context));
        for step in &mut self.steps {
            if let Some(saddle) = step.saddle.filter(|&saddle| !context.is_stationary(saddle)) {
                *step =
                    Step { left_guess: step.left_guess, ..Step::new(context.x(saddle).to_vec(), step.mode.clone()) };
            }
            keep(&mut step.modes);
            for end in &mut step.ends {
                if end.separated.is_some_and(|at| !context.is_stationary(at)) {
                    (end.separations, end.separated, end.separated_modes) = (0, None, None);
                }
                keep(&mut end.modes);
                keep(&mut end.separated_modes);
            }
        }
    }

    /// `None` once nothing is left to do, or a saddle is of the wrong order.
    pub fn next_part(&mut self, context: Context) -> Result<Option<Part>> {
        self.forget_what_is_loose(context);
        if self.start != Start::Guess && self.given.len() < 2 {
            let (side, x) = (self.given.len(), &self.images[self.given.len() * (self.images.len() - 1)]);
            return part(Stage::Given { side }, Minimum::new(x.clone()), &[x]);
        }
        if self.steps.is_empty() {
            if self.start != Start::Guess {
                let loose = self.given.iter().position(|&at| !context.is_stationary(at));
                if let Some((side, x)) =
                    loose.filter(|_| !self.are_ends_loose).map(|side| (side, context.x(self.given[side])))
                {
                    return part(Stage::Given { side }, Minimum::new(x.to_vec()), &[x]);
                }
                return if self.has_lost_reaction(context)? { Ok(None) } else { self.band_at(context, 0) };
            }
            let x = &self.images[0];
            let mut mode = self.change.direction(context.system(), x);
            context.space.confine(x, &mut mode);
            let has_direction = normalise(&mut mode) > 0.0;
            self.steps.push(Step::new(x.clone(), if has_direction { mode } else { Vec::new() }));
        }
        for (index, step) in self.steps.iter().enumerate() {
            let Some(x) = step.saddle.map(|saddle| context.x(saddle)) else {
                // After a saddle of other bonds it begins again with shorter steps, on a surrogate that knows more.
                let shortening = if self.change.is_empty() { 1.0 } else { 0.5_f64.powi(step.retries as i32) };
                let saddle = Saddle::new(step.guess.clone(), step.mode.clone(), None).with_trust(shortening);
                return part(Stage::Saddle { step: index }, saddle, &[&step.guess]);
            };
            match &step.modes {
                _ if !self.is_whole => return Ok(None),
                None => {
                    return part(Stage::Modes { step: index }, Vibrations::new(x.to_vec(), self.atoms.clone()), &[x]);
                }
                Some(modes) if order_of(context, modes)? != 1 => return Ok(None),
                _ if step.ends.is_empty() => {
                    return part(Stage::Path { step: index }, Path::new(x.to_vec(), step.mode.clone()), &[x]);
                }
                _ => {}
            }
        }
        self.drop_detours(context)?;
        let may_go_on = !self.is_cut_short && self.bands < context.settings.max_steps;
        if let Some(step) = self.missing_step(context)?.filter(|_| may_go_on) {
            return self.band_at(context, step);
        }
        // The band has not needed the given ends to be exact, but a difference from them must be.
        for (side, step) in [0, self.steps.len() - 1].into_iter().enumerate().filter(|_| self.start != Start::Guess) {
            let (given, at) = (self.given[side], self.steps[step].ends[side].at);
            let is_one_piece = self.separable_molecules(context, given)?.is_empty();
            if !context.is_stationary(given) && is_one_piece && self.is_other_conformer(context, side, at)? {
                return part(Stage::Given { side }, Minimum::new(context.x(given).to_vec()), &[context.x(given)]);
            }
        }
        for (step, side) in (0..self.steps.len()).flat_map(|step| [(step, 0), (step, 1)]) {
            if let Some(part) = self.next_at_end(context, step, side)? {
                return Ok(Some(part));
            }
        }
        Ok(None)
    }

    /// `None` if the two minima there are one geometry.
    fn band_at(&mut self, context: Context, step: usize) -> Result<Option<Part>> {
        let [first, mut last] = self.around(step, 0).map(|at| context.x(at).to_vec());
        context.system().unwrap(&mut last, &first);
        if is_same_point(context, &first, &last) {
            return Ok(None);
        }
        let inner = if self.bands == 0 { &self.images[1..self.images.len() - 1] } else { &[] };
        let band = Band::new(context.system(), [from_ref(&first), inner, from_ref(&last)].concat())?;
        self.bands += 1;
        part(Stage::Band { step }, band, &[&first, &last])
    }

    /// Its molecules, if there are several that nothing keeps from being taken apart.
    pub fn separable_molecules(&self, context: Context, at: usize) -> Result<Vec<Vec<usize>>> {
        let (system, x) = (context.system(), context.x(at));
        let is_free = is_molecular(context, x) && !system.cell.is_periodic() && context.space.is_invariant;
        if !(is_free && context.space.constraints.is_empty() && self.atoms.is_empty()) {
            return Ok(Vec::new());
        }
        Ok(Some(Bonds::of(system, x)?.molecules(system)).filter(|all| all.len() > 1).unwrap_or_default())
    }

    fn next_at_end(&mut self, context: Context, step: usize, side: usize) -> Result<Option<Part>> {
        // An intermediate is measured once.
        if let (0, Some(before)) = (side, step.checked_sub(1).map(|before| self.steps[before].ends[1].clone())) {
            let own = &mut self.steps[step].ends[0];
            if is_same_point(context, context.x(before.at), context.x(own.at)) {
                *own = before;
            }
        }
        let end = &self.steps[step].ends[side];
        let (x, molecules) = (context.x(end.at), self.separable_molecules(context, end.at)?);
        let may_retry = end.retries < MOST_RETRIES && self.atoms.is_empty();
        let has_imaginary = |modes: &Option<Vibrations>| -> Result<bool> {
            Ok(modes.as_ref().map(|own| order_of(context, own)).transpose()? > Some(0))
        };
        let is_too_high = may_retry && has_imaginary(&end.modes)?;
        let separated_again = end.separated.filter(|_| end.separations <= MOST_RETRIES).map(|at| context.x(at));
        if is_too_high || !context.is_stationary(end.at) {
            part(Stage::Lower { step, side }, Minimum::new(x.to_vec()), &[x])
        } else if end.modes.is_none() && !end.is_apart {
            part(Stage::EndModes { step, side }, Vibrations::new(x.to_vec(), self.atoms.clone()), &[x])
        } else if !molecules.is_empty() && end.separations == 0 {
            let apart = separated(x, &molecules, SEPARATION);
            part(Stage::Separate { step, side }, Minimum::new(apart.clone()), &[&apart])
        } else if let (Some(x), true) = (separated_again, has_imaginary(&end.separated_modes)?) {
            part(Stage::Separate { step, side }, Minimum::new(x.to_vec()), &[x])
        } else if let Some(x) = end.separated.filter(|_| end.separated_modes.is_none()).map(|at| context.x(at)) {
            part(Stage::SeparatedModes { step, side }, Vibrations::of_molecules(x.to_vec()), &[x])
        } else {
            Ok(None)
        }
    }

    /// Keeps the result of a part that has converged at the observation `at`.
    pub fn keep(&mut self, context: Context, part: &Part, at: usize) -> Result<()> {
        let (system, x, modes) = (context.system(), context.x(at), part.as_a::<Vibrations>().cloned());
        match part.stage {
            Stage::Given { side } if side < self.given.len() => self.given[side] = at,
            Stage::Given { .. } => self.given.push(at),
            Stage::Band { step } => {
                let Some(band) = part.as_a::<Band>() else { return Ok(()) };
                let is_low = self.given.iter().any(|&end| context.energy(at) - context.energy(end) < RULES.low_barrier);
                if is_low && !self.given.iter().all(|&end| context.is_stationary(end)) && self.tighten_ends() {
                    return Ok(());
                }
                let [behind, ahead] = [band.top - 1, band.top + 1].map(|i| context.space.chord(x, &band.images[i]));
                let sign = 1.0_f64.copysign(dot(&band.mode, &ahead) - dot(&band.mode, &behind));
                self.steps.insert(step, Step::new(x.to_vec(), scaled(&band.mode, sign)));
                self.band.get_or_insert_with(|| band.clone());
            }
            Stage::Saddle { step } => {
                let (Some(saddle), step) = (part.as_a::<Saddle>(), &mut self.steps[step]) else { return Ok(()) };
                let is_unrelated = !self.change.is_along(system, x, saddle.mode(), RULES.unrelated);
                if self.start == Start::Guess && is_unrelated && step.retries < MOST_RETRIES {
                    step.retries += 1;
                    if step.retries == MOST_RETRIES {
                        step.guess = half_formed(context, &self.change, &step.guess)?;
                    }
                    return Ok(());
                }
                let sign = if step.mode.is_empty() { 1.0 } else { 1.0_f64.copysign(dot(saddle.mode(), &step.mode)) };
                (step.saddle, step.mode, step.curvature) = (Some(at), scaled(saddle.mode(), sign), saddle.curvature());
                step.energy = context.energy(at);
                // A later search starts from this saddle, so it cannot take the warning back.
                step.left_guess |= saddle.warning(context).is_some();
            }
            Stage::Modes { step } => {
                let order = modes.as_ref().map(|modes| order_of(context, modes)).transpose()?;
                let own = &mut self.steps[step];
                own.modes = modes;
                // The model now holds the second mode, so another search steps off along it.
                if order > Some(1) && own.retries < MOST_RETRIES && self.atoms.is_empty() {
                    let fresh = Step::new(x.to_vec(), own.mode.clone());
                    *own = Step { retries: own.retries + 1, left_guess: own.left_guess, ..fresh };
                } else if order != Some(1) {
                    self.drop_further_step(step);
                }
            }
            Stage::Path { step } => {
                let Some(path) = part.as_a::<Path>() else { return Ok(()) };
                let (own, pieces) = (&mut self.steps[step], fragment_count(system, x)?);
                let end = |at: usize| Ok(End::new(at, fragment_count(system, context.x(at))? > pieces));
                let (Some(images), Some(ends)) = (path.images(context), path.ends()) else { return Ok(()) };
                ((own.path, own.top), own.ends) = (images, ends.into_iter().map(end).collect::<Result<_>>()?);
                self.orient(context, step)?;
            }
            Stage::Lower { step, side } => {
                let Step { path, top, ends, .. } = &mut self.steps[step];
                if at != ends[side].at {
                    path.insert(side * path.len(), Image::observed(context, at));
                    *top += 1 - side;
                }
                ends[side] = End { retries: ends[side].retries + 1, ..End::new(at, ends[side].is_apart) };
            }
            Stage::EndModes { step, side } => self.steps[step].ends[side].modes = modes,
            Stage::Separate { step, side } => {
                let end = &mut self.steps[step].ends[side];
                let (bonds, near) = (Bonds::of(system, x)?, links_within(system, x, 0.4 * SEPARATION)?);
                let molecules = bonds.molecules(system);
                let molecule_of = |atom: usize| molecules.iter().position(|atoms| atoms.binary_search(&atom).is_ok());
                let is_apart = near.iter().map(|(link, _)| link.atoms().map(molecule_of)).all(|[a, b]| a == b);
                let is_intact = bonds == Bonds::of(system, context.x(end.at))?;
                (end.separations, end.separated_modes) = (end.separations + 1, None);
                end.separated = (is_apart && is_intact).then_some(at);
            }
            Stage::SeparatedModes { step, side } => self.steps[step].ends[side].separated_modes = modes,
        }
        Ok(())
    }

    /// Has the given ends relaxed fully, and the first band begun again, unless that has been done.
    fn tighten_ends(&mut self) -> bool {
        let is_due = self.are_ends_loose && self.steps.is_empty();
        if is_due {
            (self.are_ends_loose, self.bands) = (false, 0);
        }
        is_due
    }

    /// Drops an unfinished step, if there is a finished one to report.
    fn drop_further_step(&mut self, step: usize) -> bool {
        let is_further = self.steps.iter().enumerate().any(|(other, own)| other != step && !own.ends.is_empty());
        if is_further {
            self.steps.remove(step);
            self.is_cut_short = true;
        }
        is_further
    }

    /// Gives up the part that is at work, if the job can end without it.
    pub fn do_without_part(&mut self) -> bool {
        let is_dropped = match self.part.as_ref().filter(|part| !part.is_done).map(|part| part.stage) {
            Some(Stage::Separate { step, side } | Stage::SeparatedModes { step, side }) => {
                let end = &mut self.steps[step].ends[side];
                (end.separations, end.separated) = (end.separations + 1, None);
                true
            }
            Some(Stage::Band { .. }) if !self.steps.is_empty() => {
                self.is_cut_short = true;
                true
            }
            Some(Stage::Band { .. }) => self.tighten_ends(),
            Some(Stage::Saddle { step } | Stage::Modes { step } | Stage::Path { step }) => self.drop_further_step(step),
            _ => false,
        };
        self.part.take_if(|_| is_dropped).is_some()
    }
}
