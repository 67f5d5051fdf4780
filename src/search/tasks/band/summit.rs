//! The highest point of a band, which may lie between two images.

use super::relax::{ROUNDS, Relaxation};
use crate::error::Result;
use crate::numerics::vector::dot;
use crate::search::rules::RULES;

/// Where between two images a summit is looked for.
const BETWEEN: [f64; 7] = [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8];

impl Relaxation<'_> {
    /// The highest point between two images by cubic interpolation, as (first image, fraction, energy).
    pub fn hidden_summit(&self) -> Option<(usize, f64, f64)> {
        let summit = |i: usize| {
            let start = dot(&self.gradients[i], &self.context.space.chord(&self.images[i], &self.images[i + 1]));
            let end = -dot(&self.gradients[i + 1], &self.context.space.chord(&self.images[i + 1], &self.images[i]));
            let rise = self.energies[i + 1] - self.energies[i];
            let height =
                move |t: f64| t * (start + t * (3.0 * rise - 2.0 * start - end + t * (start + end - 2.0 * rise)));
            BETWEEN.map(|t| (i, t, self.energies[i] + height(t)))
        };
        (0..self.images.len() - 1).flat_map(summit).max_by(|a, b| a.2.total_cmp(&b.2))
    }

    /// Summits this close, in eV, are level.
    pub fn margin(&self) -> f64 {
        let barrier = self.energies[self.highest()] - self.energies[0].min(self.energies[self.images.len() - 1]);
        (RULES.level_fraction * barrier).max(RULES.level_summits * self.context.curvature_scale())
    }

    /// Moves an image onto a summit that hides between two, `margin` eV above all images, and relaxes again. Returns
    /// that image. One that is pinned stays.
    pub fn expose_summit(&mut self, margin: f64, pinned: Option<usize>, goal: f64) -> Result<Option<usize>> {
        let is_higher = |summit: &(usize, f64, f64)| summit.2 > self.energies[self.highest()] + margin;
        let Some((i, fraction, _)) = self.hidden_summit().filter(is_higher) else { return Ok(None) };
        let (nearer, place) =
            ((i + usize::from(fraction > 0.5)).clamp(1, self.images.len() - 2), self.between(i, fraction));
        if Some(nearer) == pinned || !self.place(nearer, place)? {
            return Ok(None);
        }
        (self.held, self.slides) = (pinned.into_iter().collect(), false);
        self.run(None, goal, ROUNDS)?;
        Ok(Some(nearer))
    }

    fn between(&self, i: usize, fraction: f64) -> Vec<f64> {
        self.context.space.moved(
            &self.images[i],
            fraction,
            &self.context.space.chord(&self.images[i], &self.images[i + 1]),
        )
    }
}
