//! Keeps a relaxing band out of the surrogate's holes, within what it knows, and free of loops.

use super::interpolate::even_out_distances;
use super::relax::Relaxation;
use super::tangent::Neighbourhood;
use crate::error::{Result, TINY};
use crate::numerics::vector::{argmax, argmin, dot, norm, scaled, sum};

/// In one relaxation an image falls at most this fraction of the way to the lowest energy observed.
const LONGEST_FALL: f64 = 0.85;
/// An image rests where its deviation reaches this many eV, or this fraction of the span of the energies observed. One
/// that has passed that by this factor is drawn back.
const TRUSTED_DEVIATION: f64 = 0.25;
const TRUSTED_FRACTION: f64 = 0.3;
const OVERSHOOT: f64 = 2.0;
/// The band doubles back where the cosine between the chords to an image's neighbours is above this.
const DOUBLING_BACK: f64 = 0.3;
/// In eV/Å.
const SPIKE_FORCE: f64 = 1.0;

impl Relaxation<'_> {
    /// Takes each image at which the band doubles back to the middle of its neighbours, unless that is over the top.
    pub fn untangle(&mut self) -> Result<()> {
        let (space, top) = (self.context.space, self.top);
        // A top that is near a saddle stays. One that is not may be a spike up a wall, and must only get lower.
        let is_spike = space.largest_atom(&self.gradients[top]) > SPIKE_FORCE * self.context.firmness();
        let ceiling = self.energies[self.highest()] + self.margin();
        for i in (1..self.images.len() - 1).filter(|&i| i != top || is_spike) {
            let ceiling = if i == top { self.energies[top] } else { ceiling };
            let Neighbourhood { behind, ahead, .. } = self.neighbourhood(i);
            if dot(&behind, &ahead) > DOUBLING_BACK * norm(&behind) * norm(&ahead) {
                let middle = space.moved(&self.images[i], 0.5, &sum(&behind, 1.0, &ahead));
                if self.context.mean(&middle).is_ok_and(|found| found.0 < ceiling) {
                    self.place(i, middle)?;
                }
            }
        }
        Ok(())
    }

    /// Takes the image that is least missed to the middle of the longest gap.
    pub fn respace(&mut self) -> Result<()> {
        let (space, count) = (self.context.space, self.images.len());
        let gap = |i: usize, j: usize| norm(&space.chord(&self.images[i], &self.images[j]));
        let widest = argmax((1..count).map(|i| gap(i - 1, i))).unwrap_or(0);
        let span = |i: usize| if i == widest || i == widest + 1 { f64::MAX } else { gap(i - 1, i + 1) };
        let spare = 1 + argmin((1..count - 1).map(span)).unwrap_or(0);
        let mut images = self.images.clone();
        let across = space.chord(&images[widest], &images[widest + 1]);
        let mut gap_filled = vec![
            images[widest].clone(),
            space.moved(&images[widest], 0.5, &across),
            space.moved(&images[widest], 1.0, &across),
        ];
        if space.system.numbers.len() > 1 {
            even_out_distances(space.system, &mut gap_filled, self.context.random(self.context.observations.len()))?;
        }
        images.insert(widest + 1, space.held(gap_filled.swap_remove(1)));
        images.remove(if spare > widest { spare + 1 } else { spare });
        *self = Self::new(self.context, images)?;
        Ok(())
    }

    /// The energy down to which each image may fall in one relaxation. A surrogate with few observations has holes,
    /// and what lies in them is crushed.
    pub fn floors(&self) -> Vec<f64> {
        let sound = self.context.model.observations().iter().filter_map(|observation| observation.energy);
        let lowest = sound.fold(f64::INFINITY, f64::min) - self.margin();
        self.energies.iter().map(|energy| energy - LONGEST_FALL * (energy - lowest)).collect()
    }

    /// Each image's deviation over the most that it may reach. Zero where the features have no natural scale.
    pub fn doubts(&self) -> Result<Vec<f64>> {
        if self.context.model.pairs().is_none() {
            return Ok(vec![0.0; self.images.len()]);
        }
        let deviations = self.context.deviations(&self.images)?;
        let energies = self.context.model.observations().iter().filter_map(|observation| observation.energy);
        let span = energies.clone().fold(f64::MIN, f64::max) - energies.fold(f64::MAX, f64::min);
        let limit = TRUSTED_DEVIATION.min(TRUSTED_FRACTION * span).hypot(2.0 * deviations[0]).max(TINY);
        Ok(scaled(&deviations, 1.0 / limit))
    }

    /// Takes each image that has gone beyond what the surrogate knows part of the way back, and returns the doubts.
    pub fn draw_back(&mut self, before: &[Vec<f64>], doubts: &[f64]) -> Result<Vec<f64>> {
        let now = self.doubts()?;
        for i in (1..self.images.len() - 1).filter(|&i| now[i] > OVERSHOOT && doubts[i] < 1.0) {
            let step = self.context.space.displacement(&before[i], &self.images[i]);
            let fraction = (1.0 - doubts[i].sqrt()) / (now[i].sqrt() - doubts[i].sqrt());
            self.place(i, self.context.space.moved(&before[i], fraction, &step))?;
        }
        Ok(now)
    }
}
