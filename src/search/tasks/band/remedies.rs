//! What a band does when its top proves to be no saddle, or stops improving.

use super::interpolate::{even_out_distances, fasten, shortest_line};
use super::relax::Relaxation;
use super::restraints::is_unexplored;
use super::state::{Band, CRUSHED_END, Stage};
use crate::error::Result;
use crate::geometry::contacts::{is_crushed, molecule_count};
use crate::numerics::vector::{argmax, dot, normalise};
use crate::options::search::MOST_IMAGES;
use crate::search::context::Context;
use crate::search::recovery::{Attempt, Failure, Remedy, Subject};
use crate::search::rules::RULES;
use crate::search::tasks::task::{Plan, Stop};

impl Band {
    pub fn remedy(&mut self, context: Context, attempt: Attempt) -> Option<Remedy> {
        self.recovery.after(Subject::Band, attempt, context.settings.max_attempts)
    }

    pub fn give_up(&mut self, context: Context, attempt: Attempt) -> Result<Plan> {
        let plan = self.stop(context, Stop::NoSaddle)?;
        if matches!(plan, Plan::Stop(_)) {
            self.stage = Stage::GivenUp(attempt);
        }
        Ok(plan)
    }

    /// Leaves a top of second order, and takes the other images part of the way along.
    pub fn step_off(&mut self, context: Context, top: usize, downhill: &[f64]) -> Plan {
        let length = -(RULES.sidestep * context.settings.max_step).copysign(dot(downhill, &context.gradient(top)));
        for i in 1..self.images.len() - 1 {
            let share = 0.5_f64.powi(i.abs_diff(self.top) as i32);
            self.images[i] = context.space.moved(&self.images[i], share * length, downhill);
        }
        self.ask(vec![self.top])
    }

    /// Begins again with a band that keeps atoms nearer to their partners, if the top is flat or in more pieces than
    /// either end, and the new band is not.
    pub fn leave_empty_space(&mut self, context: Context, is_flat: bool) -> Result<Option<Plan>> {
        let (system, count) = (context.system(), self.images.len());
        let (first, last) = (&self.images[0], &self.images[count - 1]);
        let at_ends = molecule_count(system, first)?.max(molecule_count(system, last)?);
        let has_remedy =
            self.recovery.remedy(Subject::Band, Failure::EmptySpace, context.settings.max_attempts).is_some();
        if !has_remedy
            || system.numbers.len() < 2
            || !(is_flat || molecule_count(system, &self.images[self.top])? > at_ends)
        {
            return Ok(None);
        }
        let mut images = shortest_line(context.space, first, last, count);
        even_out_distances(system, &mut images, 2, context.random(1))?;
        fasten(context.space, &mut images, last.clone());
        for image in &images {
            if is_crushed(system, image, CRUSHED_END) || (!is_flat && molecule_count(system, image)? > at_ends) {
                return Ok(None);
            }
        }
        self.remedy(context, Attempt::new(Failure::EmptySpace, self.top_observation));
        (self.images, self.top, self.top_observation, self.exposures) = (images, count / 2, None, 0);
        Ok(Some(self.ask(vec![self.top])))
    }

    /// Puts an image into each gap, as far as the limit allows.
    pub fn add_images(&mut self, context: Context) -> Result<Plan> {
        let (space, mut images) = (context.space, vec![self.images[0].clone()]);
        for pair in self.images.windows(2).filter(|_| 2 * self.images.len() <= MOST_IMAGES) {
            let mut gap = shortest_line(space, &pair[0], &pair[1], 3);
            if space.system.numbers.len() > 1 {
                even_out_distances(space.system, &mut gap, 1, context.random(context.observations.len()))?;
            }
            images.extend([space.held(gap.swap_remove(1)), pair[1].clone()]);
        }
        if images.len() > 1 {
            (self.images, self.top, self.exposures) = (images, 2 * self.top, 0);
        }
        self.stage = Stage::Exploring;
        self.explore(context)
    }

    /// No image is above the higher end. That is believed once the surrogate is sure of them all.
    pub fn without_barrier(&mut self, context: Context) -> Result<Plan> {
        let deviations = context.deviations(&self.images)?;
        let doubt = |i: usize| if is_unexplored(context, &self.images[i]) { f64::MAX } else { deviations[i] };
        let unsure = 1 + argmax((1..self.images.len() - 1).map(doubt)).unwrap_or(0);
        if doubt(unsure) > RULES.sure_of_no_barrier * context.settings.max_deviation
            && context.find(&self.images[unsure]).is_none()
        {
            return Ok(self.ask(vec![unsure]));
        }
        let (band, last) = (Relaxation::new(context, self.images.clone())?, self.images.len() - 1);
        let floor = band.energies[0].min(band.energies[last]) - band.margin();
        let has_dip = band.energies.iter().any(|&energy| energy < floor);
        let attempt = Attempt::new(if has_dip { Failure::MinimumInTheMiddle } else { Failure::NoBarrier }, None);
        let is_first_higher = context.energy(self.ends[0]) > context.energy(self.ends[1]);
        let (end, next) = if is_first_higher { (0, 1) } else { (last, last - 1) };
        let mut inwards = context.space.chord(&self.images[end], &self.images[next]);
        normalise(&mut inwards);
        let falls_away =
            dot(&context.gradient(self.ends[end.min(1)]), &inwards) < -RULES.steep_end * context.settings.tolerance;
        if falls_away || self.remedy(context, attempt).is_none() {
            return self.give_up(context, attempt);
        }
        let fraction = 1.0 - 1.0 / (1.0 + self.recovery.attempts.len() as f64);
        let towards_end = context.space.chord(&self.images[next], &self.images[end]);
        self.images[next] = context.space.moved(&self.images[next], fraction, &towards_end);
        Ok(self.ask(vec![next]))
    }
}
