//! Ends a band whose top is a true saddle, once no image and no summit between two could be higher.

use super::explore::MOST_EXPOSURES;
use super::relax::{ROUNDS, Relaxation};
use super::restraints::is_unexplored;
use super::state::{Band, Stage};
use super::strict::STRICT_ROUNDS;
use crate::error::Result;
use crate::numerics::vector::sort_rising;
use crate::search::context::Context;
use crate::search::rules::RULES;
use crate::search::tasks::task::{Plan, Stop};

impl Band {
    /// Moves an image to where a summit above the true saddle may hide, and returns it.
    fn hidden_rival(&mut self, context: Context, mut band: Relaxation, summit: f64) -> Result<Option<usize>> {
        if self.exposures >= MOST_EXPOSURES + RULES.most_hidden_rivals {
            return Ok(None);
        }
        let margin = RULES.rival_margin * band.margin();
        let Some(i) = band.expose_summit(margin, Some(self.top), Self::goal(context))? else {
            return Ok(None);
        };
        let doubt = RULES.overconfidence * context.settings.kappa * context.deviations(&band.images[i..=i])?[0];
        if band.energies[i] + doubt < summit || context.find(&band.images[i]).is_some() {
            return Ok(None);
        }
        if band.energies[i] > summit {
            (self.top, self.stage) = (i, Stage::Exploring);
        }
        (self.images, self.exposures) = (band.images, self.exposures + 1);
        Ok(Some(i))
    }

    /// The top is a true saddle. The band is done when nothing else on it can be higher.
    pub fn finish(&mut self, context: Context, top: usize) -> Result<Plan> {
        let (settings, summit, last) = (context.settings, context.energy(top), self.images.len() - 1);
        let mut band = Relaxation::new(context, self.images.clone())?;
        let has_begun_to_settle = (1..last).any(|i| i != self.top && context.find(&self.images[i]).is_some());
        if !(settings.strict && has_begun_to_settle) {
            let rounds = if settings.strict { STRICT_ROUNDS } else { ROUNDS };
            band.run(Some(self.top), Self::goal(context), rounds)?;
            self.images = band.images.clone();
        }
        if let Some(image) = self.hidden_rival(context, band.clone(), summit)? {
            return Ok(self.ask(vec![image]));
        }
        let deviations = context.deviations(&self.images)?;
        // What noise leaves unknown even of the top, no call will tell of the others.
        let floor = deviations[self.top].hypot(context.energy_noise()?);
        let deviations: Vec<f64> = deviations.iter().map(|own| (own * own - floor * floor).max(0.0).sqrt()).collect();
        let doubt = |i: usize| match is_unexplored(context, &self.images[i]) {
            true => f64::MAX,
            false => RULES.overconfidence * settings.kappa * deviations[i],
        };
        let excess = |i: usize| band.energies[i] + doubt(i) - summit;
        let mut rivals: Vec<usize> = (1..last).filter(|&i| i != self.top && excess(i) > 0.0).collect();
        sort_rising(&mut rivals, &|i| -excess(i));
        let is_sure = |i: usize| doubt(i) < RULES.sure_of_image * settings.max_deviation;
        if rivals
            .iter()
            .any(|&i| band.energies[i] > summit + deviations[i] + RULES.overconfidence * floor && is_sure(i))
        {
            self.stage = Stage::Exploring;
            return self.explore(context);
        }
        rivals.retain(|&i| !is_sure(i));
        if settings.strict {
            let unsettled = self.settle(context, band)?;
            return if unsettled.is_empty() { self.stop(context, Stop::Converged) } else { Ok(self.ask(unsettled)) };
        }
        rivals.truncate(context.workers);
        if rivals.is_empty() { self.stop(context, Stop::Converged) } else { Ok(self.ask(rivals)) }
    }
}
