//! The read-only view that steps and tasks plan from.

use crate::error::Result;
use crate::geometry::space::Space;
use crate::geometry::system::System;
use crate::model::handle::Model;
use crate::numerics::random::Random;
use crate::numerics::vector::{argmin, distance};
use crate::options::search::SearchSettings;
use crate::solver::observation::Observation;

/// Geometries this close, in Å, are one and the same.
pub const SAME_POINT: f64 = 1e-11;

#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// Fitted to the working set.
    pub model: &'a Model,
    /// All of them; tasks refer to them by index.
    pub observations: &'a [Observation],
    pub settings: &'a SearchSettings,
    pub space: Space<'a>,
    /// The observations that answer the last plan, in its order. After a failed evaluation one lies short of
    /// the point asked for.
    pub answers: &'a [usize],
    /// Whether any evaluation of the last plan failed.
    pub backed_off: bool,
    /// How many evaluations the host can run at once.
    pub workers: usize,
}

impl<'a> Context<'a> {
    pub fn system(&self) -> &'a System {
        self.space.system
    }

    pub fn x(&self, index: usize) -> &'a [f64] {
        &self.observations[index].x
    }

    pub fn energy(&self, index: usize) -> f64 {
        debug_assert!(self.observations[index].is_complete());
        self.observations[index].energy.unwrap_or(f64::NAN)
    }

    pub fn gradient(&self, index: usize) -> &'a [f64] {
        &self.observations[index].gradient
    }

    /// The observation at `x`, if there is one.
    pub fn find(&self, x: &[f64]) -> Option<usize> {
        nearest(self.observations, x).filter(|&(_, gap)| gap <= SAME_POINT).map(|(index, _)| index)
    }

    /// The convergence norm.
    pub fn size(&self, gradient: &[f64]) -> f64 {
        self.settings.norm.of(self.system(), gradient)
    }

    pub fn is_stationary(&self, index: usize) -> bool {
        self.size(self.gradient(index)) <= self.settings.tolerance
    }

    /// The standard deviation of the energy at each geometry, in eV.
    pub fn deviations(&self, points: &[Vec<f64>]) -> Result<Vec<f64>> {
        Ok(self.model.posterior_variances(false, points, false)?.into_iter().map(f64::sqrt).collect())
    }

    /// Of the model's pairs of atoms, in Å. Empty for Cartesian features.
    pub fn distances(&self, x: &[f64]) -> Result<Vec<f64>> {
        self.model.pairs().map_or(Ok(Vec::new()), |pairs| pairs.distances(x))
    }

    pub fn random(&self, stream: usize) -> Random {
        Random::new(self.model.settings().solver.seed, stream as u64)
    }
}

/// The complete observation nearest to `x`, and how far it is in Å.
pub fn nearest(observations: &[Observation], x: &[f64]) -> Option<(usize, f64)> {
    let gap =
        |observation: &Observation| if observation.is_complete() { distance(&observation.x, x) } else { f64::INFINITY };
    let index = argmin(observations.iter().map(gap))?;
    Some((index, gap(&observations[index]))).filter(|(_, gap)| gap.is_finite())
}
