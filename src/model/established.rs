//! The stationary points that a model carries from one search to the next.

use super::handle::Model;
use super::stationary::{Mode, StationaryPoint};
use crate::error::{Result, check_finite, check_vector};
use crate::format::envelope::require;
use crate::format::v3;

impl StationaryPoint {
    pub fn restore(saved: v3::StationaryPoint, model: &Model) -> Result<Self> {
        let v3::StationaryPoint { observation, probes, negative_modes, is_order_tested, constraints } = saved;
        model.check_evidence(observation, &probes)?;
        let mode = |(direction, curvature): (Vec<f64>, f64)| {
            check_vector("a mode", &direction, model.system().free.len()).and(check_finite("a mode", &[curvature]))?;
            Ok(Mode { direction, curvature })
        };
        let negative_modes = negative_modes.into_iter().map(mode).collect::<Result<_>>()?;
        Ok(Self { observation, probes, negative_modes, is_order_tested, constraints })
    }
}

impl Model {
    pub(crate) fn stationary_points(&self) -> &[StationaryPoint] {
        &self.data.stationary_points
    }

    /// Replaces whatever was established about the same observation.
    pub(crate) fn establish(&mut self, point: StationaryPoint) {
        let points = &mut self.data.stationary_points;
        match points.iter_mut().find(|held| held.observation == point.observation) {
            Some(held) => *held = point,
            None => points.push(point),
        }
    }

    /// Refuses a saved centre that is no complete observation, and probes without their whole gradient.
    pub(crate) fn check_evidence(&self, centre: usize, probes: &[usize]) -> Result<()> {
        let is_whole = self.observations().get(centre).is_some_and(|held| held.is_complete());
        require(is_whole && probes.iter().all(|&probe| self.has_gradient(probe)), "the curvature evidence")
    }

    /// Whether there is such an observation, with its whole gradient.
    pub(crate) fn has_gradient(&self, index: usize) -> bool {
        self.observations().get(index).is_some_and(|held| !held.gradient.is_empty() && held.known.is_none())
    }

    /// The model on the rising indices `kept`, with the stationary points that rest on those alone.
    pub(crate) fn keeping(&self, kept: &[usize]) -> Result<Self> {
        let renumbered = |point: &StationaryPoint| {
            let new = |index: &usize| kept.binary_search(index).ok();
            let (observation, probes) =
                (new(&point.observation)?, point.probes.iter().map(new).collect::<Option<_>>()?);
            Some(StationaryPoint { observation, probes, ..point.clone() })
        };
        let mut model = self.restricted_to(kept)?;
        model.data.stationary_points = self.stationary_points().iter().filter_map(renumbered).collect();
        Ok(model)
    }
}
