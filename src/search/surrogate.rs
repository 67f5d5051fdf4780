//! The model inside a search: it keeps every observation, and fits a bounded working set of them.

use crate::error::Result;
use crate::geometry::rigid::rigid_motions;
use crate::geometry::space::Space;
use crate::kernel::sum::Noise;
use crate::model::handle::Model;
use crate::numerics::fps::nearest_to_beads;
use crate::numerics::vector::{difference, distance, dot, norm, project_out};
use crate::options::search::SearchSettings;
use crate::options::table::Options;
use crate::solver::observation::Observation;

#[derive(Clone)]
pub struct Surrogate {
    pub all: Model,
    /// The working set's indices and its model, once `all` has outgrown `max_gp_points`.
    pub working: Option<(Vec<usize>, Model)>,
}

/// Relative to the signal variance: the model's default, for which searches are tuned, and the least that they set.
const LOW_NOISE: f64 = 1e-10;
const LEAST_NOISE: f64 = 1e-12;
const NOISE_CUT: f64 = 100.0;
/// The fraction of a gradient that the fit may miss.
const LARGEST_MISFIT: f64 = 0.003;
/// The fraction of a gradient along a rigid motion that gives a field away.
const FIELD_FRACTION: f64 = 0.02;
/// A new working set fills this fraction of its room, so that its factor can grow for a while.
const FIRST_FILL: f64 = 0.75;
const POINTS_PER_BEAD: usize = 3;

impl Surrogate {
    pub fn fitted(&self) -> &Model {
        self.working.as_ref().map_or(&self.all, |(_, model)| model)
    }

    pub fn observations(&self) -> &[Observation] {
        self.all.observations()
    }

    pub fn settings_for(&self, options: &Options) -> SearchSettings {
        SearchSettings::new(options, self.all.units(), self.all.system().has_atoms())
    }

    pub fn space(&self) -> Space<'_> {
        Space { system: self.all.system(), is_invariant: self.all.is_invariant() || !self.shows_field() }
    }

    /// Cartesian features also serve atoms in an external field, which a net force or torque gives away.
    fn shows_field(&self) -> bool {
        self.observations().iter().find(|observation| observation.is_complete()).is_some_and(|first| {
            let (motions, limit) = (rigid_motions(self.all.system(), &first.x), FIELD_FRACTION * norm(&first.gradient));
            motions.len() == first.gradient.len()
                || motions.iter().any(|motion| dot(motion, &first.gradient).abs() > limit)
        })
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
                    model.push(self.all.observations()[index].clone())?;
                    indices.push(index);
                }
                return Ok(());
            }
        }
        let room = ((FIRST_FILL * most as f64) as usize).max(1);
        let map = &self.all.kernel()?.map;
        let features = self.observations().iter().map(|o| Ok(map.point(&o.x)?.u)).collect::<Result<Vec<_>>>()?;
        let mut indices =
            if beads.is_empty() { Vec::new() } else { self.all.near_beads(beads, POINTS_PER_BEAD, room / 2) };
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
        loop {
            let (noise, Observation { x, gradient, .. }) =
                (self.all.settings().kernel.noise, &self.observations()[newest]);
            if noise.gradient.max(noise.energy) <= LOW_NOISE {
                return Ok(());
            }
            let mut misfit = difference(&self.fitted().mean(x)?.1, gradient);
            project_out(&mut misfit, &rigid_motions(self.all.system(), x));
            if norm(&misfit) <= tolerance.max(LARGEST_MISFIT * norm(gradient)) {
                return Ok(());
            }
            let [energy, gradient] = [noise.energy, noise.gradient].map(|noise| (noise / NOISE_CUT).max(LEAST_NOISE));
            self.adjust(|model| model.change_options(|options| options.set_noise(Noise { energy, gradient })))?;
        }
    }
}
