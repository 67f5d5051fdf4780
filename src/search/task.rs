//! What the kinds of search share: the view they plan from, and the answers they give.

use super::band::Band;
use super::bayesian::Bayesian;
use super::minimum::Minimum;
use super::saddle::{Saddle, Stage};
use super::settings::Settings;
use crate::error::Result;
use crate::geometry::space::Space;
use crate::geometry::system::System;
use crate::model::Model;
use crate::solver::observation::Observation;
use serde::{Deserialize, Serialize};

/// Why a search ended. None of these is an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Stop {
    /// True forces met the tolerance, and for a saddle or band showed a negative curvature.
    Converged,
    /// `max_calls` evaluations are spent.
    MaxCalls,
    /// The forces no longer fall: the tolerance is below their noise or precision.
    Stalled,
    /// The energy rose past `max_energy`.
    EnergyCeiling,
    /// Every attempt ended without a first-order saddle, or the band has no barrier.
    NoSaddle,
    /// Evaluations kept failing.
    EvaluationsFailed,
}

impl Stop {
    pub fn name(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::MaxCalls => "max_calls",
            Self::Stalled => "stalled",
            Self::EnergyCeiling => "energy_ceiling",
            Self::NoSaddle => "no_saddle",
            Self::EvaluationsFailed => "evaluations_failed",
        }
    }
}

pub enum Plan {
    Evaluate(Vec<Vec<f64>>),
    Stop(Stop),
}

impl Plan {
    pub fn one(x: Vec<f64>) -> Self {
        Self::Evaluate(vec![x])
    }
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// Fitted to the working set.
    pub model: &'a Model,
    /// All of them; tasks refer to them by index.
    pub observations: &'a [Observation],
    pub settings: &'a Settings,
    /// The observations that answer the last plan, in its order. After a failed evaluation one lies short of
    /// the point asked for.
    pub answers: &'a [usize],
    /// Whether any evaluation of the last plan failed.
    pub backed_off: bool,
    /// Whether the energy ignores rigid motions.
    pub is_invariant: bool,
    /// How many evaluations the host can run at once.
    pub workers: usize,
}

impl Context<'_> {
    pub fn system(&self) -> &System {
        &self.model.system
    }

    pub fn x(&self, index: usize) -> &[f64] {
        &self.observations[index].x
    }

    pub fn energy(&self, index: usize) -> f64 {
        self.observations[index].energy.unwrap_or(f64::NAN)
    }

    pub fn gradient(&self, index: usize) -> &[f64] {
        &self.observations[index].gradient
    }

    /// The convergence norm.
    pub fn size(&self, gradient: &[f64]) -> f64 {
        self.settings.norm.of(self.system(), gradient)
    }

    pub fn is_stationary(&self, index: usize) -> bool {
        self.size(self.gradient(index)) <= self.settings.tolerance
    }

    pub fn space(&self) -> Space<'_> {
        Space { system: self.system(), is_invariant: self.is_invariant }
    }

    pub fn rigid_motions(&self, x: &[f64]) -> Vec<Vec<f64>> {
        self.space().excluded(x)
    }

    pub fn chord(&self, from: &[f64], to: &[f64]) -> Vec<f64> {
        self.space().chord(from, to)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Task {
    Minimum(Minimum),
    Saddle(Saddle),
    Band(Band),
    Bayesian(Bayesian),
}

impl Task {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Minimum(_) => "minimum",
            Self::Saddle(_) => "saddle",
            Self::Band(_) => "band",
            Self::Bayesian(_) => "bayesian",
        }
    }

    pub fn heeds(&self, option: &str) -> bool {
        let own: &[&str] = match self {
            Self::Minimum(_) => &[],
            Self::Saddle(_) => &["method", "min_curvature", "max_energy", "max_attempts", "order_probes"],
            Self::Band(_) => &[
                "method",
                "min_curvature",
                "max_attempts",
                "images",
                "evaluate",
                "acquisition",
                "kappa",
                "max_deviation",
                "strict",
            ],
            Self::Bayesian(_) => &["subspace_dimension"],
        };
        own.contains(&option)
            || ["norm", "max_calls", "max_failures", "probe_step"].contains(&option)
            || (self.is_local() && ["tolerance", "max_step", "train_every", "check_consistency"].contains(&option))
    }

    /// Refuses a model whose structure this task would drop.
    pub fn check_model(&self, model: &Model) -> Result<()> {
        if self.is_local() { Ok(()) } else { model.check_viewable() }
    }

    pub fn plan(&mut self, context: Context) -> Result<Plan> {
        match self {
            Self::Minimum(task) => task.plan(context),
            Self::Saddle(task) => task.plan(context),
            Self::Band(task) => task.plan(context),
            Self::Bayesian(task) => task.plan(context),
        }
    }

    /// The observation that stands as the result so far.
    pub fn result(&self) -> Option<usize> {
        match self {
            Self::Minimum(task) => task.current,
            Self::Saddle(task) => task.current,
            Self::Band(task) => task.top_observation,
            Self::Bayesian(task) => task.best,
        }
    }

    /// Whether the last plan asked for geometries that the host gave, which have no good point to fall back on.
    pub fn is_starting(&self) -> bool {
        match self {
            Self::Minimum(task) => task.current.is_none(),
            Self::Saddle(task) => task.current.is_none(),
            Self::Band(task) => task.ends.len() < 2,
            Self::Bayesian(task) => task.best.is_none(),
        }
    }

    /// The geometries whose common bonds the prior should hold.
    pub fn anchors(&self, start: Vec<f64>) -> Vec<Vec<f64>> {
        std::iter::once(start).chain(self.beads().last().cloned()).collect()
    }

    /// Whether it walks on the search's own surrogate. Bayesian optimisation fits its own, and jumps.
    pub fn is_local(&self) -> bool {
        !matches!(self, Self::Bayesian(_))
    }

    /// For the log.
    pub fn activity(&self) -> &'static str {
        match self {
            _ if self.is_starting() => "start",
            Self::Minimum(_) => "descend",
            Self::Saddle(Saddle { stage: Stage::Probe { .. }, .. }) => "probe",
            Self::Saddle(Saddle { stage: Stage::Confirm(_), .. }) | Self::Band(Band { confirmation: Some(_), .. }) => {
                "confirm"
            }
            Self::Saddle(_) => "climb",
            Self::Band(band) if band.asked == [band.top] => "top",
            Self::Band(_) => "image",
            Self::Bayesian(_) => "sample",
        }
    }

    /// The geometries near which the surrogate must be good, besides the newest.
    pub fn beads(&self) -> &[Vec<f64>] {
        match self {
            Self::Band(task) => &task.images,
            _ => &[],
        }
    }

    /// The lowest mode over free coordinates, and its curvature.
    pub fn mode(&self) -> Option<(&[f64], f64)> {
        match self {
            Self::Saddle(Saddle { mode, curvature: Some(curvature), .. })
            | Self::Band(Band { mode, curvature: Some(curvature), .. }) => Some((mode, *curvature)),
            _ => None,
        }
    }
}
