//! What a search holds of its guide, and how far it believes it.
//!
//! Each true gradient is foretold twice, with the guide and without. The guide is used while it has been the better.

use super::low_fidelity::LowFidelity;
use crate::error::Result;
use crate::geometry::space::Space;
use crate::model::handle::Model;
use crate::numerics::vector::{difference, norm, sum};
use crate::search::context::Guided;
use crate::search::rules::RULES;
use crate::search::tasks::task::Task;
use crate::solver::observation::Observation;

#[derive(Clone)]
pub struct Guide {
    pub low_fidelity: LowFidelity,
    /// The fading sum of the logarithm of its error over the error without it.
    pub doubt: f64,
    /// Where its Hessian was last measured; empty if nowhere.
    pub hessian_at: Vec<f64>,
    /// The task as the host began it, while a task that starts from the guide's own result stands in for it.
    pub fallback: Option<Box<dyn Task>>,
    /// True less guide, fitted anew for each plan.
    pub remainder: Option<Model>,
}

impl Guide {
    pub fn new(low_fidelity: LowFidelity) -> Self {
        Self { low_fidelity, doubt: 0.0, hessian_at: Vec::new(), fallback: None, remainder: None }
    }

    pub fn is_believed(&self) -> bool {
        self.doubt < RULES.disbelief
    }

    pub fn has_answered(&self) -> bool {
        !self.low_fidelity.surrogate.observations().is_empty()
    }

    /// Such a guide is called no more.
    pub fn is_dismissed(&self) -> bool {
        self.doubt >= RULES.dismissal
    }

    pub fn guided(&self) -> Option<Guided<'_>> {
        let remainder = self.remainder.as_ref().filter(|_| self.is_believed())?;
        Some(Guided { guide: self.low_fidelity.model(), remainder })
    }

    /// Fits the remainder of `truth`, if both it and the guide have an observation.
    pub fn refit(&mut self, truth: &Model) -> Result<()> {
        let has_both = truth.observation_count() > 0 && self.has_answered();
        self.remainder =
            (has_both && !self.is_dismissed()).then(|| self.low_fidelity.remainder_of(truth)).transpose()?;
        Ok(())
    }

    /// The doubt after a true observation that `truth`, the model without the guide, has yet to be told.
    pub fn doubt_after(&self, space: Space, truth: &Model, new: &Observation, tolerance: f64) -> Result<f64> {
        if self.is_dismissed() || self.low_fidelity.find(&new.x).is_none() {
            return Ok(self.doubt);
        }
        let of_guide = self.low_fidelity.at(&new.x)?.1;
        let miss = |foretold: &[f64]| {
            let mut miss = difference(foretold, &new.gradient);
            space.confine(&new.x, &mut miss);
            miss
        };
        let Some(remainder) = &self.remainder else {
            let is_first = truth.observation_count() == 0 && space.system.has_atoms();
            let is_far_off = is_first && space.largest_atom(&miss(&of_guide)) > RULES.far_off;
            return Ok(if is_far_off { RULES.doubt_if_far_off } else { self.doubt });
        };
        let with = norm(&miss(&sum(&remainder.mean(&new.x)?.1, 1.0, &of_guide)));
        let without = norm(&miss(&truth.mean(&new.x)?.1));
        let ratio = (with + tolerance + f64::MIN_POSITIVE) / (without + tolerance + f64::MIN_POSITIVE);
        Ok(RULES.doubt_memory * self.doubt + ratio.ln().clamp(-1.0, 1.0))
    }
}
