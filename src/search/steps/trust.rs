//! The trust rule of every walk: one radius, updated from the true change of energy against the predicted one.
//!
//! A step is rejected if it missed its prediction widely, and raised the energy or, towards a saddle, the force. The
//! radius then shrinks to less than that step, and otherwise it grows. A rejected step still teaches the surrogate.

use super::region::Region;
use crate::error::Result;
use crate::format::envelope::require;
use crate::format::v3;
use crate::numerics::vector::{dot, norm};
use crate::search::context::Context;
use crate::search::rules::RULES;

#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    Minimum,
    Saddle,
}

#[derive(Clone, Copy)]
pub struct TrustRadius {
    /// Of `max_step`.
    pub fraction: f64,
    /// In eV: the change of energy predicted for the step that is out, if the surrogate chose that step.
    predicted: Option<f64>,
}

/// In eV. Within the noise of the energies, the gradients know better.
pub fn true_change(context: Context, from: usize, to: usize) -> Result<f64> {
    let (told, step) = (context.energy(to) - context.energy(from), context.step(from, to));
    let implied = 0.5 * (dot(&context.gradient(from), &step) + dot(&context.gradient(to), &step));
    let doubt = RULES.noise_deviations * context.energy_noise()?;
    Ok(implied.max(told - doubt).min(told + doubt))
}

impl TrustRadius {
    pub fn new(fraction: f64) -> Self {
        Self { fraction, predicted: None }
    }

    /// In Å.
    pub fn radius(self, context: Context) -> f64 {
        self.fraction * context.settings.max_step
    }

    /// Notes what the surrogate expects of the step to `x`.
    pub fn predict(&mut self, region: &Region, x: &[f64]) -> Result<()> {
        self.predicted = Some(region.fall_to(x).map(|fall| -fall)?);
        Ok(())
    }

    pub fn forget_prediction(&mut self) {
        self.predicted = None;
    }

    /// Whether the walk goes on from `to`.
    pub fn accepts(&mut self, context: Context, from: usize, to: usize, goal: Goal) -> Result<bool> {
        let (change, settings) = (true_change(context, from, to)?, context.settings);
        let step = context.step(from, to);
        let [before, after] = [from, to].map(|index| norm(&context.gradient(index)));
        let (is_worse, share, least_change) = match goal {
            // A rise that a passing force could cause over one step is no worse, if the force has fallen.
            Goal::Minimum => {
                (change > if after < before { settings.tolerance * settings.max_step } else { 0.0 }, 1.0, 0.0)
            }
            Goal::Saddle => {
                (after > RULES.worse_force * before, RULES.missed_share, RULES.least_change * before * norm(&step))
            }
        };
        let has_missed = |predicted: f64| (change - predicted).abs() >= (share * predicted.abs()).max(least_change);
        let is_rejected = is_worse && self.predicted.take().map_or(goal == Goal::Minimum, has_missed);
        let length = context.space.largest_atom(&step) / settings.max_step;
        let fraction = match (is_rejected, context.backed_off) {
            (true, _) => RULES.trust_cut * length.min(self.fraction),
            (false, true) => length.min(self.fraction),
            (false, false) => RULES.trust_growth * self.fraction,
        };
        *self = Self::new(fraction.clamp(RULES.least_trust, 1.0));
        Ok(!is_rejected)
    }

    pub fn record(self) -> v3::TrustRadius {
        v3::TrustRadius { fraction: self.fraction, predicted: self.predicted }
    }

    pub fn restore(v3::TrustRadius { fraction, predicted }: v3::TrustRadius) -> Result<Self> {
        require((1e-3..=10.0).contains(&fraction), "the trust radius").map(|()| Self { fraction, predicted })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::fixtures::Fixture;

    /// Whether the step along a parabola is accepted, and the radius after it.
    fn judged(from: f64, to: f64, predicted: f64, goal: Goal) -> (bool, f64) {
        let mut fixture = Fixture::new(1, |x| 10.0 * x[0] * x[0]);
        let (from, to) = (fixture.evaluate(&[from]), fixture.evaluate(&[to]));
        let mut trust = TrustRadius { fraction: 0.5, predicted: Some(predicted) };
        (trust.accepts(fixture.context(), from, to, goal).unwrap(), trust.radius(fixture.context()))
    }

    #[test]
    fn a_rise_where_a_fall_was_predicted_is_rejected_and_not_repeated() {
        let (is_accepted, radius) = judged(0.05, -0.15, -0.02, Goal::Minimum);
        assert!(!is_accepted && radius < 0.2);
        let (is_accepted, radius) = judged(0.2, 0.05, -0.1, Goal::Minimum);
        assert!(is_accepted && radius > 0.2);
    }

    #[test]
    fn a_climb_may_raise_the_force_only_if_that_was_predicted() {
        assert!(judged(0.1, 0.3, 0.7, Goal::Saddle).0 && !judged(0.1, 0.3, 0.1, Goal::Saddle).0);
        assert!(judged(0.3, 0.1, 0.5, Goal::Saddle).0);
    }
}
