//! Tests a band's ends before it stops. They have no neighbours to vouch for them, and the barrier rests on them.

use super::state::Band;
use crate::error::Result;
use crate::numerics::vector::normalise;
use crate::search::context::{Context, nearest};
use crate::search::rules::RULES;
use crate::search::tasks::task::{Plan, Stop};

impl Band {
    fn is_suspect(context: Context, end: usize) -> Result<bool> {
        let (x, fitted) = (context.x(end), context.model.observations());
        let others: Vec<usize> = (0..fitted.len()).filter(|&index| fitted[index].x != x).collect();
        let is_vouched = nearest(context.observations, &[end], x)
            .is_some_and(|(_, gap)| gap < RULES.vouching * context.settings.probe_step);
        if is_vouched || others.is_empty() || !context.model.is_invariant() || !context.settings.check_consistency {
            return Ok(false);
        }
        if context.set_aside.contains(&end) {
            return Ok(true);
        }
        let without = context.model.roughened(&others, context.roughness)?;
        let deviation = without.posterior_variances(false, &[x.to_vec()], false)?[0].sqrt();
        let miss = (without.mean(x)?.0 - context.energy(end)).abs();
        Ok(miss > (RULES.least_miss * context.curvature_scale()).max(RULES.miss_deviations * deviation))
    }

    /// Stops, unless a call beside an end is due first.
    pub fn stop(&self, context: Context, stop: Stop) -> Result<Plan> {
        for (&end, next) in self.ends.iter().zip([1, self.images.len() - 2]) {
            if Self::is_suspect(context, end)? {
                let mut inwards = context.space.chord(context.x(end), &self.images[next]);
                normalise(&mut inwards);
                return Ok(Plan::one(context.space.moved(context.x(end), context.settings.probe_step, &inwards)));
            }
        }
        Ok(Plan::Stop(stop))
    }
}
