//! Minimisation. It stops when the true force at the lowest point so far passes.
//!
//! A start that an earlier search has shown to have a negative mode is no minimum however small its force, so the
//! search then becomes a verified descent.

use super::task::{Kind, Plan, Stop, Task};
use crate::error::Result;
use crate::format::v3;
use crate::model::stationary::StationaryPoint;
use crate::search::context::Context;
use crate::search::progress::Progress;
use crate::search::saved::Saved;
use crate::search::steps::descent::Descent;
use crate::search::steps::relaxation::Relaxation;
use crate::search::steps::sameness::is_same_point;

pub const KIND: Kind =
    Kind { name: "minimum", is_local: true, options: &["symmetry_tolerance"], results: &[], arrays: &[] };

#[derive(Clone)]
pub enum Minimum {
    /// With a guide's minimum, which is tried once the start's true energy is there to compare it with.
    Relaxing(Relaxation, Option<Vec<f64>>),
    Descending(Descent),
}

impl Minimum {
    pub fn new(start: Vec<f64>) -> Self {
        Self::Relaxing(Relaxation::new(start), None)
    }

    fn relaxation(&self) -> &Relaxation {
        match self {
            Self::Relaxing(relaxation, _) | Self::Descending(Descent { relaxation, .. }) => relaxation,
        }
    }

    pub fn restore(record: v3::Minimum, saved: Saved) -> Result<Self> {
        Ok(match record {
            v3::Minimum::Relaxing(relaxation, warm_start) => Self::Relaxing(
                Relaxation::restore(relaxation, saved)?,
                warm_start.map(|x| saved.geometry(x)).transpose()?,
            ),
            v3::Minimum::Descending(descent) => Self::Descending(Descent::restore(descent, saved)?),
        })
    }
}

impl Task for Minimum {
    fn kind(&self) -> &'static Kind {
        &KIND
    }

    fn plan(&mut self, context: Context) -> Result<Plan> {
        let next = match self {
            Self::Descending(descent) => descent.plan(context)?,
            Self::Relaxing(relaxation, warm_start) => {
                let next = relaxation.plan(context)?;
                match (relaxation.current, next) {
                    (Some(top), None) if context.established(top).is_some_and(|top| !top.negative_modes.is_empty()) => {
                        *self = Self::Descending(Descent::new(top, top, context.x(top).to_vec()));
                        return self.plan(context.answering(&[top]));
                    }
                    (Some(_), Some(_)) if warm_start.is_some() => {
                        relaxation.trust.forget_prediction();
                        warm_start.take()
                    }
                    (_, next) => next,
                }
            }
        };
        Ok(next.map_or(Plan::Stop(Stop::Converged), Plan::one))
    }

    fn result(&self) -> Option<usize> {
        self.relaxation().current
    }

    fn progress(&self, context: Context) -> Option<Progress> {
        match self {
            Self::Relaxing(relaxation, _) => relaxation.progress(context),
            Self::Descending(descent) => descent.progress(context),
        }
    }

    fn established(&self, _: Context) -> Vec<StationaryPoint> {
        if let Self::Descending(descent) = self { descent.end().cloned().into_iter().collect() } else { Vec::new() }
    }

    fn has_warm_start(&self) -> bool {
        true
    }

    fn warm_start(&self, context: Context) -> Option<Box<dyn Task>> {
        let (start, found) = (self.relaxation().start.clone(), context.x(self.result()?).to_vec());
        Some(Box::new(match is_same_point(context, &start, &found) {
            true => Self::new(found),
            false => Self::Relaxing(Relaxation::new(start), Some(found)),
        }))
    }

    fn activity(&self) -> &'static str {
        "descend"
    }

    fn record(&self) -> v3::Task {
        v3::Task::Minimum(match self {
            Self::Relaxing(relaxation, warm_start) => v3::Minimum::Relaxing(relaxation.record(), warm_start.clone()),
            Self::Descending(descent) => v3::Minimum::Descending(descent.record()),
        })
    }
}
