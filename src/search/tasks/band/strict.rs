//! Settles the images of a strict band, once its top is a true saddle.
//!
//! An image's tangent points to its higher neighbour, so images settle from the top outwards. Those whose true force
//! passes are held, and are not evaluated again unless a neighbour's move turns their tangent.

use super::relax::Relaxation;
use super::state::Band;
use super::tangent::Neighbourhood;
use crate::error::Result;
use crate::search::context::Context;

/// A strict band is relaxed to this fraction of the tolerance, with this many sets of Hessians.
pub const STRICT_GOAL: f64 = 0.2;
pub const STRICT_ROUNDS: usize = 30;

impl Band {
    /// The inner images whose true force across the path passes.
    fn settled(&self, context: Context, band: &Relaxation) -> Vec<usize> {
        let known: Vec<Option<usize>> = band.images.iter().map(|x| context.find(x)).collect();
        let energy = |(known, &predicted): (&Option<usize>, _)| known.map_or(predicted, |index| context.energy(index));
        let energies: Vec<f64> = known.iter().zip(&band.energies).map(energy).collect();
        let passes = |&i: &usize| {
            let around = Neighbourhood::of(context.space, &band.images, &energies, i);
            let force = known[i].map(|index| context.size(&around.across(&context.gradient(index))));
            force.is_some_and(|force| force <= context.settings.tolerance) && energies[i] <= energies[self.top]
        };
        (1..band.images.len() - 1).filter(|i| *i == self.top || passes(i)).collect()
    }

    /// Relaxes the other images, and returns those to evaluate next: none once all have passed.
    pub fn settle(&mut self, context: Context, mut band: Relaxation) -> Result<Vec<usize>> {
        let (inner, settled) = (1..self.images.len() - 1, self.settled(context, &band));
        let mut waiting: Vec<usize> = inner.filter(|i| !settled.contains(i)).collect();
        waiting.sort_by_key(|i| i.abs_diff(self.top));
        if waiting.is_empty() {
            return Ok(waiting);
        }
        // One that passes only by way of a neighbour that has yet to move must be free to follow it.
        let is_shielded =
            |i: &usize| !waiting.iter().any(|&other| (self.top.min(*i)..self.top.max(*i)).contains(&other));
        (band.held, band.slides) = (settled.into_iter().filter(is_shielded).collect(), false);
        band.run(Some(self.top), STRICT_GOAL * context.settings.tolerance, STRICT_ROUNDS)?;
        self.images = band.images;
        if !context.settings.all_images {
            waiting.truncate(context.workers);
        }
        Ok(waiting)
    }
}
