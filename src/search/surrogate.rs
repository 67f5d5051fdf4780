//! The model inside a search: it keeps every observation, and fits a bounded working set of them.

use super::flaws::{
    energy_noise::{MOST_NOISE, energy_noise},
    outliers::outliers,
    roughness,
};
use crate::error::Result;
use crate::geometry::isolated::Isolated;
use crate::geometry::neighbours::DEFAULT_CUTOFF;
use crate::geometry::rigid::rigid_motions;
use crate::geometry::space::Space;
use crate::kernel::external::Roughness;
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
    /// The working set's indices and its model, once `all` has outgrown `max_gp_points` or shown a flaw.
    pub working: Option<(Vec<usize>, Model)>,
    pub roughness: Roughness,
    /// The observations that contradict their neighbours, rising.
    pub set_aside: Vec<usize>,
    /// In eV/Å on one coordinate: the noise of forces that the observations have shown. The fit may allow for more.
    pub measured_noise: f64,
    /// Present if the search began with a molecule that no pair joins to its images.
    isolated: Option<Isolated>,
}

/// Relative to the signal variance: the model's default, for which searches are tuned, and the least that they set.
const LOW_NOISE: f64 = 1e-10;
const LEAST_NOISE: f64 = 1e-12;
const NOISE_CUT: f64 = 100.0;
/// The fraction of a gradient that the fit may miss.
const LARGEST_MISFIT: f64 = 0.003;
/// A fit may also miss this many times the noise of forces.
const FORCE_NOISE_MISFIT: f64 = 3.0;
/// The fraction of a gradient along a rigid motion that gives a field away.
const FIELD_FRACTION: f64 = 0.02;
/// A new working set fills this fraction of its room, so that its factor can grow for a while.
const FIRST_FILL: f64 = 0.75;
/// One that serves a single push among many begins with only so many equations, or observations, and grows by so many.
const SHORT_LIVED_EQUATIONS: usize = 1900;
const SHORT_LIVED_ROOM: usize = 10;
const SHORT_LIFE: usize = 16;
const POINTS_PER_BEAD: usize = 3;
/// It is chosen around so many of the observations in focus, from among this many times its size.
const MOST_CENTRES: usize = 8;
const CANDIDATES: usize = 4;
/// A net force or torque under this fraction of the tolerance is no obstacle.
const HARMLESS_FORCE: f64 = 0.1;
/// In eV: the noise of energies counts from here, and is raised once a discrepancy is this many times it.
const HARMLESS_NOISE: f64 = 1e-4;
const NOISE_MARGIN: f64 = 2.0;
/// In eV: such noise suggests noisy forces too.
const NOISY_ENERGY: f64 = 1e-3;
/// In Å. Noisy energies bend the surrogate badly over short steps, so they are doubted by this times the force noise.
const NOISE_LENGTH: f64 = 2.0;

impl Surrogate {
    pub fn new(all: Model) -> Self {
        let isolated = Self::isolated(&all);
        Self {
            all,
            working: None,
            roughness: Roughness::default(),
            set_aside: Vec::new(),
            measured_noise: 0.0,
            isolated,
        }
    }

    /// Makes the prior hold the bonds common to these geometries, as a new search from them would.
    pub fn anchor(&mut self, anchors: Vec<Vec<f64>>) -> Result<()> {
        self.adjust(|model| model.anchor(anchors))?;
        self.isolated = Self::isolated(&self.all);
        Ok(())
    }

    fn isolated(all: &Model) -> Option<Isolated> {
        Isolated::of(all.system(), all.anchors(), DEFAULT_CUTOFF).filter(|_| all.is_invariant())
    }

    fn kept(&self) -> Vec<usize> {
        (0..self.observations().len()).filter(|index| !self.set_aside.contains(index)).collect()
    }

    fn sound_observations(&self) -> Vec<&Observation> {
        self.kept().into_iter().map(|index| &self.observations()[index]).filter(|found| found.is_complete()).collect()
    }

    /// `all`, without what is set aside.
    pub fn kept_model(&self) -> Model {
        let kept = (!self.set_aside.is_empty()).then(|| self.all.keeping(&self.kept()).ok());
        kept.flatten().unwrap_or_else(|| self.all.clone())
    }

    /// Sets aside the observations that contradict their neighbours, and takes back those that no longer do.
    pub fn screen(&mut self) -> Result<()> {
        if !self.all.system().has_atoms() {
            return Ok(());
        }
        let found = outliers(self.space(), self.observations(), &self.set_aside);
        if found == self.set_aside {
            return Ok(());
        }
        self.set_aside = found;
        let kept = self.kept();
        self.choose(kept[kept.len().saturating_sub(self.all.working_set_size())..].to_vec())
    }

    /// Makes room in the fit for the field, egg-box error and noise that the observations show.
    pub fn read_roughness(&mut self, settings: &SearchSettings) -> Result<()> {
        if !self.all.takes_roughness() {
            return Ok(());
        }
        let shown = roughness::roughness(self.space(), &self.sound_observations(), HARMLESS_FORCE * settings.tolerance);
        // Fixed atoms, or a host that takes the net force off, leave only a repeated call to go by.
        self.measured_noise = shown.map_or(self.measured_noise, |shown| shown.force_noise);
        let found = Roughness { force_noise: self.measured_noise, ..shown.unwrap_or(self.roughness) };
        if roughness::is_alike(found, self.roughness) {
            return Ok(());
        }
        self.roughness = found;
        let indices = self.working.as_ref().map_or_else(|| self.kept(), |(indices, _)| indices.clone());
        self.choose(indices[indices.len().saturating_sub(self.all.working_set_size())..].to_vec())
    }

    /// Raises the noise of energies to what short steps show.
    pub fn read_energy_noise(&mut self, settings: &SearchSettings) -> Result<()> {
        let implied = (NOISE_LENGTH * self.roughness.force_noise).min(MOST_NOISE);
        let seen = energy_noise(self.space(), &self.sound_observations(), settings.max_step).max(implied);
        if seen <= HARMLESS_NOISE {
            return Ok(());
        }
        let variance = if self.all.is_invariant() { 1.0 } else { self.fitted().signal_variance()? };
        let noise = self.all.settings().kernel.noise;
        if (seen / NOISE_MARGIN).powi(2) <= noise.energy * variance || noise.energy >= 1.0 {
            return Ok(());
        }
        let energy = (seen.powi(2) / variance).min(1.0);
        self.adjust(|model| model.change_options(|options| options.set_noise(Noise { energy, ..noise })))
    }

    pub fn has_noisy_energies(&self) -> bool {
        self.all.is_invariant() && self.all.settings().kernel.noise.energy.sqrt() > NOISY_ENERGY
    }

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
        let is_invariant = self.all.is_invariant() || !self.shows_field();
        Space { isolated: self.isolated.as_ref(), ..Space::unconstrained(self.all.system(), is_invariant) }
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
        let model = self.all.roughened(&indices, self.roughness)?;
        self.working = Some((indices, model));
        Ok(())
    }

    /// Up to `most` observations near `centres` in plain distance, which costs far less than features do.
    fn candidates(&self, centres: &[usize], most: usize) -> Vec<usize> {
        let (observations, count) = (self.observations(), self.observations().len());
        if count <= most {
            return (0..count).collect();
        }
        let gap = |centre: usize, index: usize| distance(&observations[centres[centre]].x, &observations[index].x);
        nearest_to_beads(count, centres.len(), most / centres.len().max(1), gap)
    }

    /// Brings the working set up to date around the observations in `focus` and the images of a band.
    pub fn refocus(&mut self, focus: &[usize], beads: &[Vec<f64>], is_short_lived: bool) -> Result<()> {
        let (count, most) = (self.observations().len(), self.all.working_set_size());
        let affordable = SHORT_LIVED_EQUATIONS / self.all.system().free.len();
        if count <= most && (!is_short_lived || count <= affordable.max(SHORT_LIVED_ROOM)) && self.working.is_none() {
            return Ok(());
        }
        if let Some((indices, model)) = &mut self.working {
            let newest = indices.iter().copied().max().map_or(0, |index| index + 1);
            let is_covered =
                |index: &usize| *index >= newest || indices.contains(index) || self.set_aside.contains(index);
            let most = if is_short_lived { most.min(affordable.max(SHORT_LIVED_ROOM) + SHORT_LIFE) } else { most };
            if indices.len() + count - newest <= most && focus.iter().all(is_covered) {
                for index in (newest..count).filter(|index| !self.set_aside.contains(index)) {
                    model.push(self.all.observations()[index].clone())?;
                    indices.push(index);
                }
                return Ok(());
            }
        }
        let mut room = ((FIRST_FILL * most as f64) as usize).max(1);
        if is_short_lived {
            room = room.min((SHORT_LIVED_EQUATIONS / self.all.system().free.len()).max(SHORT_LIVED_ROOM));
        }
        let mut indices =
            if beads.is_empty() { Vec::new() } else { self.all.near_beads(beads, POINTS_PER_BEAD, room / 2) };
        let centres = &focus[focus.len().saturating_sub(MOST_CENTRES)..];
        let (map, candidates) = (&self.all.kernel()?.map, self.candidates(centres, CANDIDATES * most));
        let features_of = |&index: &usize| Ok(map.point(&self.observations()[index].x)?.u);
        let [features, of_centres] =
            [&candidates[..], centres].map(|of| of.iter().map(features_of).collect::<Result<Vec<_>>>());
        let (features, of_centres) = (features?, of_centres?);
        let each = (room - indices.len()).div_ceil(centres.len().max(1));
        let nearest = nearest_to_beads(candidates.len(), centres.len(), each, |centre, k| {
            distance(&of_centres[centre], &features[k])
        });
        indices.extend(nearest.into_iter().map(|k| candidates[k]));
        indices.extend(focus.iter().chain([&(count - 1)]));
        indices.sort_unstable();
        indices.dedup();
        indices.retain(|index| !self.set_aside.contains(index));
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
            let force_noise = FORCE_NOISE_MISFIT * self.roughness.force_noise * (gradient.len() as f64).sqrt();
            if norm(&misfit) <= tolerance.max(LARGEST_MISFIT * norm(gradient)) + force_noise {
                return Ok(());
            }
            let [energy, gradient] = [noise.energy, noise.gradient].map(|noise| (noise / NOISE_CUT).max(LEAST_NOISE));
            self.adjust(|model| model.change_options(|options| options.set_noise(Noise { energy, gradient })))?;
        }
    }
}
