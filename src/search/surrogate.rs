//! The model inside a search: it keeps every observation, and fits a bounded working set of them.

use crate::error::Result;
use crate::model::Model;
use crate::model::settings::FeatureKind;
use crate::numerics::fps::nearest_to_beads;
use crate::numerics::vector::{argmin, difference, distance, norm, project_out};
use crate::solver::observation::Observation;

#[derive(Clone)]
pub struct Surrogate {
    pub all: Model,
    /// The working set's indices and its model, once `all` has outgrown `max_gp_points`.
    pub working: Option<(Vec<usize>, Model)>,
}

/// Geometries this close, in Å, are one and the same.
pub const SAME_POINT: f64 = 1e-11;
/// The model's default; searches are tuned for it.
const LOW_NOISE: f64 = 1e-10;

impl Surrogate {
    pub fn fitted(&self) -> &Model {
        self.working.as_ref().map_or(&self.all, |(_, model)| model)
    }

    pub fn observations(&self) -> &[Observation] {
        &self.all.observations
    }

    pub fn has_pairs(&self) -> bool {
        self.all.settings.features != FeatureKind::Cartesian
    }

    /// The complete observation nearest to `x`, and how far it is.
    pub fn nearest(&self, x: &[f64]) -> Option<(usize, f64)> {
        let gap = |observation: &Observation| {
            if observation.is_complete() { distance(&observation.x, x) } else { f64::INFINITY }
        };
        let index = argmin(self.observations().iter().map(gap))?;
        Some((index, gap(&self.observations()[index]))).filter(|(_, gap)| gap.is_finite())
    }

    pub fn find(&self, x: &[f64]) -> Option<usize> {
        self.nearest(x).filter(|&(_, gap)| gap <= SAME_POINT).map(|(index, _)| index)
    }

    pub fn push(&mut self, observation: Observation) -> Result<usize> {
        self.all.push(observation)?;
        Ok(self.observations().len() - 1)
    }

    pub fn choose(&mut self, indices: Vec<usize>) -> Result<()> {
        let model = self.all.restricted_to(&indices)?;
        self.working = Some((indices, model));
        Ok(())
    }

    /// Brings the working set up to date around the observations in `focus` and the images of a band.
    pub fn refocus(&mut self, focus: &[usize], beads: &[Vec<f64>]) -> Result<()> {
        let (count, most) = (self.observations().len(), self.all.working_set_size());
        if count <= most {
            return Ok(());
        }
        if let Some((indices, model)) = &mut self.working {
            let newest = indices.iter().copied().max().map_or(0, |index| index + 1);
            if indices.len() + count - newest <= most
                && focus.iter().all(|index| *index >= newest || indices.contains(index))
            {
                for index in newest..count {
                    model.push(self.all.observations[index].clone())?;
                    indices.push(index);
                }
                return Ok(());
            }
        }
        // Leave room, so that the factor can grow for a while before the next choice.
        let room = (3 * most / 4).max(1);
        let map = &self.all.kernel()?.map;
        let features = self.observations().iter().map(|o| Ok(map.point(&o.x)?.u)).collect::<Result<Vec<_>>>()?;
        let mut indices = if beads.is_empty() { Vec::new() } else { self.all.near_beads(beads, 3, room / 2) };
        let each = (room - indices.len()).div_ceil(focus.len().max(1));
        indices.extend(nearest_to_beads(count, focus.len(), each, |bead, index| {
            distance(&features[focus[bead]], &features[index])
        }));
        indices.extend(focus.iter().chain([&(count - 1)]));
        indices.sort_unstable();
        indices.dedup();
        self.choose(indices)
    }

    /// Changes the model, and the working model with it.
    pub fn adjust(&mut self, change: impl FnOnce(&mut Model) -> Result<()>) -> Result<()> {
        change(&mut self.all)?;
        self.working.take().map_or(Ok(()), |(indices, _)| self.choose(indices))
    }

    /// Lowers a noise level so high that the fit would smooth away the forces that the search must follow.
    pub fn sharpen(&mut self, newest: usize, tolerance: f64) -> Result<()> {
        while self.all.settings.noise.gradient.max(self.all.settings.noise.energy) > LOW_NOISE {
            let Observation { x, gradient, .. } = &self.observations()[newest];
            let mut misfit = difference(&self.fitted().mean(x)?.1, gradient);
            project_out(&mut misfit, &crate::geometry::rigid::rigid_motions(&self.all.system, x));
            if norm(&misfit) <= tolerance.max(0.003 * norm(gradient)) {
                break;
            }
            let lowered = |model: &Model, name| Ok((model.get_real(name)? / 100.0).max(1e-2 * LOW_NOISE));
            self.adjust(|model| {
                let noises: [Result<f64>; 2] = [lowered(model, "noise"), lowered(model, "gradient_noise")];
                ["noise", "gradient_noise"]
                    .into_iter()
                    .zip(noises)
                    .try_for_each(|(name, noise)| model.set(name, noise?))
            })?;
        }
        Ok(())
    }
}
