//! Relaxes a geometry: each call goes to the bottom of the surrogate, within the trust radius of the lowest point so far.

use super::minimise::minimise;
use super::region::Region;
use super::trust::{Goal, TrustRadius};
use crate::error::Result;
use crate::format::v3;
use crate::search::context::Context;
use crate::search::progress::Progress;
use crate::search::saved::Saved;

#[derive(Clone)]
pub struct Relaxation {
    pub start: Vec<f64>,
    /// The lowest point so far, and the one before it.
    pub current: Option<usize>,
    pub previous: Option<usize>,
    pub trust: TrustRadius,
}

impl Relaxation {
    pub fn new(start: Vec<f64>) -> Self {
        Self { start, current: None, previous: None, trust: TrustRadius::new(1.0) }
    }

    /// Takes the answer to the last step, if there is one.
    pub fn take_answer(&mut self, context: Context) -> Result<()> {
        let Some(&newest) = context.answers.first() else { return Ok(()) };
        let current = self.current.filter(|current| !context.set_aside.contains(current));
        if current.map_or(Ok(true), |current| self.trust.accepts(context, current, newest, Goal::Minimum))? {
            self.previous = current.filter(|&current| current != newest).or(self.previous);
            self.current = Some(newest);
        }
        Ok(())
    }

    /// The next geometry to evaluate, or `None` once the true force passes.
    pub fn plan(&mut self, context: Context) -> Result<Option<Vec<f64>>> {
        self.take_answer(context)?;
        let Some(current) = self.current else { return Ok(Some(self.start.clone())) };
        if context.is_stationary(current) {
            return Ok(None);
        }
        let region = Region::around(context, current, self.trust.radius(context))?;
        let x = minimise(&region, region.origin)?;
        self.trust.predict(&region, &x).map(|()| Some(x))
    }

    pub fn progress(&self, context: Context) -> Option<Progress> {
        self.current.map(|current| Progress::of_force(context, current))
    }

    pub fn record(&self) -> v3::Relaxation {
        let Self { start, current, previous, trust } = self.clone();
        v3::Relaxation { start, current, previous, trust: trust.record() }
    }

    pub fn restore(v3::Relaxation { start, current, previous, trust }: v3::Relaxation, saved: Saved) -> Result<Self> {
        let (start, trust) = (saved.geometry(start)?, TrustRadius::restore(trust)?);
        Ok(Self { start, current: saved.optional(current)?, previous: saved.optional(previous)?, trust })
    }
}
