//! Ends a band whose top is a true saddle, once no image and no summit between two could be higher.

use super::explore::MOST_EXPOSURES;
use super::frontier::Frontier;
use super::relax::{ROUNDS, Relaxation};
use super::state::Band;
use super::strict::STRICT_ROUNDS;
use crate::error::Result;
use crate::numerics::vector::sort_rising;
use crate::search::context::Context;
use crate::search::tasks::task::{Plan, Stop};

/// Away from its data the surrogate errs by several of its own deviations, and at the frontier by about this
/// many eV more. A band is not declared converged on less than that margin.
const OVERCONFIDENCE: f64 = 3.0;
const DOUBT_AT_FRONTIER: f64 = 1.5;
/// In margins: how far above a true saddle a hidden summit must seem to be.
const RIVAL_MARGIN: f64 = 0.2;
/// In eV.
const HOLE_DEPTH: f64 = 1.0;
/// How many more summits than `MOST_EXPOSURES` are looked for at the end.
const MOST_HIDDEN_RIVALS: usize = 3;
/// As a fraction of `max_deviation`: the doubt that is none.
const SURE: f64 = 0.5;

impl Band {
    /// Moves an image to where a summit above the true saddle may hide, and returns it.
    fn hidden_rival(
        &mut self,
        context: Context,
        mut band: Relaxation,
        frontier: &Frontier,
        summit: f64,
    ) -> Result<Option<usize>> {
        if self.exposures >= MOST_EXPOSURES + MOST_HIDDEN_RIVALS {
            return Ok(None);
        }
        let margin = RIVAL_MARGIN * band.margin();
        let Some(i) = band.expose_summit(frontier, margin, Some(self.top), Self::goal(context))? else {
            return Ok(None);
        };
        let doubt = OVERCONFIDENCE * context.settings.kappa * context.deviations(&band.images[i..=i])?[0];
        if band.energies[i] + doubt < summit || context.find(&band.images[i]).is_some() {
            return Ok(None);
        }
        if band.energies[i] > summit {
            (self.top, self.is_confirmed) = (i, false);
        }
        (self.images, self.exposures) = (band.images, self.exposures + 1);
        Ok(Some(i))
    }

    /// The top is a true saddle. The band is done when nothing else on it can be higher.
    pub fn finish(&mut self, context: Context, top: usize) -> Result<Plan> {
        let (settings, summit, last) = (context.settings, context.energy(top), self.images.len() - 1);
        let (mut band, frontier) = (Relaxation::new(context, self.images.clone())?, Frontier::new(context)?);
        let has_begun_to_settle = (1..last).any(|i| i != self.top && context.find(&self.images[i]).is_some());
        if !(settings.strict && has_begun_to_settle) {
            let rounds = if settings.strict { STRICT_ROUNDS } else { ROUNDS };
            band.run(&frontier, Some(self.top), Self::goal(context), rounds)?;
            self.images = band.images.clone();
        }
        if let Some(image) = self.hidden_rival(context, band.clone(), &frontier, summit)? {
            return Ok(self.ask(vec![image]));
        }
        let deviations = context.deviations(&self.images)?;
        let remoteness = self.images.iter().map(|x| frontier.remoteness(x)).collect::<Result<Vec<_>>>()?;
        // What noise leaves unknown even of the top, no call will tell of the others.
        let floor = deviations[self.top].hypot(context.energy_noise()?);
        let deviations: Vec<f64> = deviations.iter().map(|own| (own * own - floor * floor).max(0.0).sqrt()).collect();
        let seen = context.model.observations().iter().filter_map(|observation| observation.energy);
        let bottom = seen.fold(f64::MAX, f64::min) - HOLE_DEPTH * context.firmness();
        let doubt = |i: usize| {
            // An image far below all that has been seen is in a hole of the surrogate, and may be at any height.
            if band.energies[i] < bottom && deviations[i] > settings.max_deviation {
                return 2.0 * (summit - band.energies[i]);
            }
            OVERCONFIDENCE * settings.kappa * deviations[i]
                + DOUBT_AT_FRONTIER * context.firmness() * remoteness[i].powi(2)
        };
        let excess = |i: usize| band.energies[i] + doubt(i) - summit;
        let mut rivals: Vec<usize> = (1..last).filter(|&i| i != self.top && excess(i) > 0.0).collect();
        sort_rising(&mut rivals, &|i| -excess(i));
        let is_sure = |i: usize| doubt(i) < SURE * settings.max_deviation;
        if rivals.iter().any(|&i| band.energies[i] > summit + deviations[i] + OVERCONFIDENCE * floor && is_sure(i)) {
            self.is_confirmed = false;
            return self.explore(context);
        }
        rivals.retain(|&i| !is_sure(i));
        if settings.strict {
            let unsettled = self.settle(context, band, &frontier)?;
            return if unsettled.is_empty() { self.stop(context, Stop::Converged) } else { Ok(self.ask(unsettled)) };
        }
        rivals.truncate(context.workers);
        if rivals.is_empty() { self.stop(context, Stop::Converged) } else { Ok(self.ask(rivals)) }
    }
}
