//! Measures how far a geometry is from everything that the surrogate has fitted.

use crate::error::Result;
use crate::search::context::Context;
use crate::search::steps::region::largest_log_ratio;

/// The frontier is where some distance differs by this factor from every observation's.
const FRONTIER_STRETCH: f64 = 1.8;

pub struct Frontier<'a> {
    context: Context<'a>,
    distances: Vec<Vec<f64>>,
}

impl<'a> Frontier<'a> {
    pub fn new(context: Context<'a>) -> Result<Self> {
        let distances = context.model.observations().iter().map(|o| context.distances(&o.x)).collect::<Result<_>>()?;
        Ok(Self { context, distances })
    }

    /// Above one, the surrogate is not to be trusted. Without distances, that is `max_step` from every observation.
    pub fn remoteness(&self, x: &[f64]) -> Result<f64> {
        let (Context { space, settings, model, .. }, own) = (self.context, self.context.distances(x)?);
        let gap = |index: usize| match own.is_empty() {
            true => space.largest_atom(&space.chord(x, &model.observations()[index].x)) / settings.max_step,
            false => largest_log_ratio(&own, &self.distances[index]) / FRONTIER_STRETCH.ln(),
        };
        Ok((0..self.distances.len()).map(gap).fold(f64::INFINITY, f64::min))
    }
}
