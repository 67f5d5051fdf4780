//! Checks observations, converts them, and keeps the list of pairs wide enough for them.

use super::fit::Fits;
use super::{Model, Settings};
use crate::error::{Result, check_finite, check_length, check_vector, invalid};
use crate::geometry::cell::position;
use crate::geometry::neighbours::{Link, extended_links, links_within};
use crate::model::settings::FeatureKind;
use crate::numerics::vector::{argmin, dot, scaled};
use crate::solver::observation::Observation;

/// What is known at one geometry. At least the energy or one gradient component must be.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sample<'a> {
    pub x: &'a [f64],
    pub energy: Option<f64>,
    pub gradient: Option<&'a [f64]>,
    /// Which components of `gradient` are known; the others are not read. `None` means all.
    pub known: Option<&'a [bool]>,
}

/// An observation becomes a landmark when an atom is this fraction of the cell from every earlier one.
const LANDMARK_SPACING: f64 = 0.1;

impl Model {
    pub fn add_obs(&mut self, x: &[f64], energy: f64, gradient: &[f64]) -> Result<()> {
        self.add_samples([Sample { x, energy: Some(energy), gradient: Some(gradient), known: None }])
    }

    pub fn add_obs_forces(&mut self, x: &[f64], energy: f64, forces: &[f64]) -> Result<()> {
        self.add_obs(x, energy, &scaled(&self.without_fixed("forces", forces)?, -1.0))
    }

    pub fn add_energy(&mut self, x: &[f64], energy: f64) -> Result<()> {
        self.add_samples([Sample { x, energy: Some(energy), ..Sample::default() }])
    }

    /// Adds every sample, or none if one is refused.
    pub fn add_samples<'a>(&mut self, samples: impl IntoIterator<Item = Sample<'a>>) -> Result<()> {
        let samples = samples.into_iter();
        let each = (2 * self.dimension() + 16) as f64;
        let (held, coming) = (self.observations.len() as f64, samples.size_hint().0 as f64);
        // Single observations are checked about once per megabyte.
        if coming > 1.0 || (held + 1.0) % (131_072.0 / each).ceil() == 0.0 {
            self.settings.solver.resources.reserve("holding the observations", (held + coming) * each, held * each)?;
        }
        self.extend(samples, |model, sample| model.convert(sample))
    }

    /// Adds an observation that is already unwrapped and in eV and Å.
    pub(crate) fn push(&mut self, observation: Observation) -> Result<()> {
        self.extend([observation], |_, observation| Ok(observation))
    }

    pub(super) fn extend<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        convert: impl Fn(&Self, T) -> Result<Observation>,
    ) -> Result<()> {
        let (before, landmarks, extent) = (self.observations.len(), self.landmarks.len(), self.extent.clone());
        let reach = self.spline_reach(&self.settings);
        let attempt = || {
            let mut wider: Option<Vec<Link>> = None;
            for item in items {
                let observation = convert(self, item)?;
                self.settings.admit(&observation)?;
                self.extent.resize(observation.x.len(), [f64::MAX, f64::MIN]);
                self.extent
                    .iter_mut()
                    .zip(&observation.x)
                    .for_each(|([low, high], &x)| (*low, *high) = (low.min(x), high.max(x)));
                let known = wider.as_deref().unwrap_or(&self.links);
                wider = self.links_covering(&self.settings, known, &observation.x)?.or(wider);
                if self.system.cell.is_periodic() && self.is_far_from_landmarks(&observation.x) {
                    self.landmarks.push(self.observations.len());
                }
                self.observations.push(observation);
            }
            let has_outgrown = self.settings.profile.is_spline() && self.spline_reach(&self.settings) != reach;
            if let Some(first) =
                self.observations.first().filter(|_| wider.is_some() || has_outgrown || self.kernel.is_none())
            {
                let links = wider.unwrap_or_default();
                let kernel = self.build_kernel(&self.settings, &links, &first.x)?;
                (self.kernel, self.links, self.fits) = (Some(kernel), links, Fits::default());
            }
            Ok(())
        };
        let outcome = { attempt }();
        if outcome.is_err() {
            self.observations.truncate(before);
            self.landmarks.truncate(landmarks);
            self.extent = extent;
        }
        outcome
    }

    /// Refuses coincident atoms, and returns a wider list of pairs if `x` needs one.
    pub(super) fn links_covering(&self, settings: &Settings, known: &[Link], x: &[f64]) -> Result<Option<Vec<Link>>> {
        let atoms = self.system.numbers.len() as f64;
        if atoms > 1000.0 {
            let pairs = atoms * if self.symmetries.is_empty() { 60.0 } else { atoms / 2.0 };
            settings.solver.resources.reserve("the list of pairs", 20.0 * pairs, 0.0)?;
        }
        self.check_separation(x)?;
        if settings.features == FeatureKind::Cartesian {
            return Ok(None);
        }
        // Only the list of all pairs is sure to be closed under a permutation.
        extended_links(
            &self.system,
            known,
            x,
            if self.symmetries.is_empty() { settings.cutoff } else { Some(f64::INFINITY) },
        )
    }

    pub(crate) fn check_separation(&self, x: &[f64]) -> Result<()> {
        if self.system.has_atoms() {
            links_within(&self.system, x, 0.5)?;
        }
        Ok(())
    }

    fn is_far_from_landmarks(&self, x: &[f64]) -> bool {
        self.landmarks.iter().all(|&index| {
            let landmark = &self.observations[index].x;
            let shift = |atom| self.system.cell.fractional(position(x, atom) - position(landmark, atom));
            (0..self.system.numbers.len()).any(|atom| shift(atom).amax() > LANDMARK_SPACING)
        })
    }

    /// Checks a host's geometry and writes it in Å, each atom in the image nearest to the closest observation.
    pub(super) fn place_into(&self, x: &[f64], placed: &mut Vec<f64>) -> Result<()> {
        check_vector("x", x, self.dimension())?;
        placed.clear();
        if self.reduction.is_active() {
            placed.extend(self.reduction.0.iter().map(|direction| dot(direction, x) * self.units().length));
            return Ok(());
        }
        placed.extend(x.iter().map(|value| value * self.units().length));
        let landmark = |index: usize| &self.observations[self.landmarks[index]].x;
        if let Some(nearest) =
            argmin((0..self.landmarks.len()).map(|i| self.system.periodic_match(placed, landmark(i)).1))
        {
            self.system.unwrap(placed, landmark(nearest));
        }
        Ok(())
    }

    pub(crate) fn place(&self, x: &[f64]) -> Result<Vec<f64>> {
        let mut placed = Vec::new();
        self.place_into(x, &mut placed)?;
        Ok(placed)
    }

    /// Checks a host's gradient or direction, and zeroes its fixed components, which may hold anything.
    pub(crate) fn without_fixed(&self, argument: &str, values: &[f64]) -> Result<Vec<f64>> {
        check_length(argument, values.len(), self.dimension())?;
        let cleared =
            if self.system.has_fixed() { self.system.padded(&self.system.free_part(values)) } else { values.to_vec() };
        check_finite(argument, &cleared)?;
        Ok(cleared)
    }

    fn convert(&self, Sample { x, energy, gradient, known }: Sample) -> Result<Observation> {
        let (x, units) = (self.place(x)?, self.units());
        check_finite("energy", energy.as_slice())?;
        let mut observation =
            Observation { x, energy: energy.map(|e| e * units.energy), gradient: Vec::new(), known: None };
        if let Some(gradient) = gradient {
            check_length("gradient", gradient.len(), self.dimension())?;
            check_length("known", known.map_or(gradient.len(), <[bool]>::len), self.dimension())?;
            let is_known = |i: usize| known.is_none_or(|known| known[i]);
            let readable: Vec<f64> = (0..gradient.len()).map(|i| if is_known(i) { gradient[i] } else { 0.0 }).collect();
            let readable = self.without_fixed("gradient", &readable)?;
            if known.is_some_and(|known| known.contains(&false)) {
                self.require_unreduced("a partial gradient")?;
            }
            observation.gradient = scaled(&self.system.free_part(&self.reduction.project(&readable)), units.force());
            let slots: Vec<usize> =
                (0..self.system.free.len()).filter(|&slot| is_known(self.system.free[slot])).collect();
            observation.known = (slots.len() < self.system.free.len()).then_some(slots);
        }
        if observation.size() == 0 {
            return Err(invalid("energy", "is missing, and no free component of the gradient is known either"));
        }
        Ok(observation)
    }

    /// Observation `index` as (geometry, energy, gradient). What was not observed is NaN.
    pub fn observation(&self, index: usize) -> Result<(Vec<f64>, f64, Vec<f64>)> {
        let missing =
            || invalid("index", format!("is {index}, but the model holds {} observations", self.observations.len()));
        let (observation, units) = (self.observations.get(index).ok_or_else(missing)?, self.units());
        let mut gradient = vec![f64::NAN; self.system.free.len()];
        for row in observation.rows().into_iter().filter(|&row| row > 0) {
            gradient[row - 1] = observation.gradient[row - 1] / units.force();
        }
        let energy = observation.energy.map_or(f64::NAN, |energy| energy / units.energy);
        Ok((
            self.reduction.lift(scaled(&observation.x, 1.0 / units.length)),
            energy,
            self.reduction.lift(self.system.padded(&gradient)),
        ))
    }
}
