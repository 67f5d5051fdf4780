//! Relaxes a band whose top is not yet a true saddle, and picks the images to evaluate: a doubtful one if there is
//! one, and otherwise the top.

use super::relax::{ROUNDS, Relaxation};
use super::restraints::is_unexplored;
use super::state::Band;
use crate::error::Result;
use crate::numerics::vector::{dot, norm, scaled};
use crate::search::context::Context;
use crate::search::rules::RULES;
use crate::search::steps::climb::{Choice, climb};
use crate::search::steps::region::Region;
use crate::search::tasks::task::Plan;

/// A path of more steps than it has images always hides a summit, so they are looked for only this often.
pub const MOST_EXPOSURES: usize = 4;

impl Band {
    pub fn explore(&mut self, context: Context) -> Result<Plan> {
        let (mut band, settings) = (Relaxation::new(context, self.images.clone())?, context.settings);
        band.run(None, Self::goal(context), ROUNDS)?;
        if self.exposures < MOST_EXPOSURES {
            self.exposures += usize::from(band.expose_summit(band.margin(), None, Self::goal(context))?.is_some());
        }
        self.trust.forget_prediction();
        self.top = band.highest();
        self.mode = band.neighbourhood(self.top).tangent;
        self.refine_top(context, &mut band)?;
        self.images = band.images.clone();

        let deviations = context.deviations(&self.images)?;
        let inner = 1..self.images.len() - 1;
        let summit = band.energies[self.top];
        let is_doubtful = |i: usize| {
            let could_be_top = band.energies[i] + settings.kappa * deviations[i] > summit;
            is_unexplored(context, &self.images[i])
                || (deviations[i] > settings.max_deviation && (could_be_top || settings.strict))
        };
        let force_bound = |i: usize| -> Result<f64> {
            let spread = context.variances(&self.images[i..=i], true)?[1..].iter().sum::<f64>().sqrt();
            Ok(norm(&band.neighbourhood(i).across(&context.mean(&self.images[i])?.1)) + settings.kappa * spread)
        };
        let mut ranked = Vec::new();
        for i in inner {
            let rank = if is_doubtful(i) { 2 } else { u8::from(i == self.top) };
            ranked.push((
                rank,
                if settings.lower_bound {
                    force_bound(i)?
                } else {
                    deviations[i] + RULES.height_weight * band.energies[i]
                },
                i,
            ));
        }
        ranked.sort_by(|a, b| b.0.cmp(&a.0).then(b.1.total_cmp(&a.1)));
        let ends = self.ends.iter().map(|&end| context.energy(end)).fold(f64::MIN, f64::max);
        if ranked[0].0 < 2 && summit < ends {
            return self.without_barrier(context);
        }
        let count = if settings.all_images { ranked.len() } else { context.workers };
        Ok(self.ask(ranked.into_iter().take(count).map(|entry| entry.2).collect()))
    }

    /// Once the top has been evaluated nearby, mode following from there converges faster than the band.
    fn refine_top(&mut self, context: Context, band: &mut Relaxation) -> Result<()> {
        let Some(index) = self.top_observation else { return Ok(()) };
        let (reach, x) = (context.settings.max_step, context.x(index));
        if context.space.gap(x, &band.images[self.top]) > reach {
            return Ok(());
        }
        let region = Region::around(context, index, self.trust.radius(context))?;
        let arrival = climb(&region, &self.mode, Choice::Nearest)?;
        let overlap = dot(&arrival.mode, &self.mode);
        if arrival.curvature < 0.0 && overlap.abs() > RULES.along_path {
            self.trust.predict(&region, &arrival.x)?;
            band.place(self.top, arrival.x)?;
            (self.mode, self.curvature) = (scaled(&arrival.mode, overlap.signum()), Some(arrival.curvature));
        }
        Ok(())
    }
}
