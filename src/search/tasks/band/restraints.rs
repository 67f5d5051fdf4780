//! Keeps a relaxing band out of the surrogate's holes, within what it knows, and free of loops.

use super::relax::Relaxation;
use super::tangent::Neighbourhood;
use crate::error::{Result, TINY};
use crate::numerics::vector::{dot, norm, scaled, sum};
use crate::search::context::Context;
use crate::search::rules::RULES;
use crate::solver::observation::Observation;

/// Whether a geometry is further than `max_step` from every observation, where features with no natural scale leave the
/// surrogate's own deviation without meaning.
pub fn is_unexplored(context: Context, x: &[f64]) -> bool {
    let is_far = |seen: &Observation| context.space.gap(x, &seen.x) > context.settings.max_step;
    context.model.pairs().is_none() && context.model.observations().iter().all(is_far)
}

impl Relaxation<'_> {
    /// Takes each image at which the band doubles back to the middle of its neighbours, unless that is over the top.
    pub fn untangle(&mut self) -> Result<()> {
        let (space, top) = (self.context.space, self.top);
        let ceiling = self.energies[self.highest()] + self.margin();
        for i in (1..self.images.len() - 1).filter(|&i| i != top) {
            let Neighbourhood { behind, ahead, .. } = self.neighbourhood(i);
            if dot(&behind, &ahead) > RULES.doubling_back * norm(&behind) * norm(&ahead) {
                let middle = space.moved(&self.images[i], 0.5, &sum(&behind, 1.0, &ahead));
                if self.context.mean(&middle).is_ok_and(|found| found.0 < ceiling) {
                    self.place(i, middle)?;
                }
            }
        }
        Ok(())
    }

    /// The energy down to which each image may fall in one relaxation. A surrogate with few observations has holes,
    /// and what lies in them is crushed.
    pub fn floors(&self) -> Vec<f64> {
        let sound = self.context.model.observations().iter().filter_map(|observation| observation.energy);
        let lowest = sound.fold(f64::INFINITY, f64::min) - self.margin();
        self.energies.iter().map(|energy| energy - RULES.longest_fall * (energy - lowest)).collect()
    }

    /// Each image's deviation over the most that it may reach. Without a natural scale, one if it is unexplored.
    pub fn doubts(&self) -> Result<Vec<f64>> {
        if self.context.model.pairs().is_none() {
            return Ok(self.images.iter().map(|x| f64::from(is_unexplored(self.context, x))).collect());
        }
        let deviations = self.context.deviations(&self.images)?;
        let energies = self.context.model.observations().iter().filter_map(|observation| observation.energy);
        let span = energies.clone().fold(f64::MIN, f64::max) - energies.fold(f64::MAX, f64::min);
        let limit = RULES.image_deviation.min(RULES.trusted_fraction * span).hypot(2.0 * deviations[0]).max(TINY);
        Ok(scaled(&deviations, 1.0 / limit))
    }

    /// Takes each image that has gone beyond what the surrogate knows part of the way back, and returns the doubts.
    pub fn draw_back(&mut self, before: &[Vec<f64>], doubts: &[f64]) -> Result<Vec<f64>> {
        let now = self.doubts()?;
        for i in (1..self.images.len() - 1).filter(|&i| now[i] > RULES.overshoot && doubts[i] < 1.0) {
            let step = self.context.space.displacement(&before[i], &self.images[i]);
            let fraction = (1.0 - doubts[i].sqrt()) / (now[i].sqrt() - doubts[i].sqrt());
            self.place(i, self.context.space.moved(&before[i], fraction, &step))?;
        }
        Ok(now)
    }
}
