//! Checks a host's geometries and observations, and converts them.

use super::handle::Model;
use crate::error::{Result, check_finite, check_length, check_vector, invalid, wrong_state};
use crate::geometry::strain::Tensor;
use crate::geometry::system::FIXED;
use crate::numerics::vector::{argmin, distance, dot, scaled};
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

/// What an observation holds besides its geometry and gradient, in numbers.
const OBSERVATION_OVERHEAD: usize = 16;
/// Memory is checked about once per megabyte of single observations.
const NUMBERS_PER_CHECK: f64 = 131_072.0;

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
        let each = (2 * self.dimension() + OBSERVATION_OVERHEAD) as f64;
        let (held, coming) = (self.observations().len() as f64, samples.size_hint().0 as f64);
        if coming > 1.0 || (held + 1.0) % (NUMBERS_PER_CHECK / each).ceil() == 0.0 {
            self.resources().reserve("holding the observations", (held + coming) * each, held * each)?;
        }
        self.extend(samples, |model, sample| model.convert(sample))
    }

    /// A host's energy and gradient at a geometry that it was given.
    pub(crate) fn answer_at(&self, x: &[f64], energy: f64, gradient: &[f64]) -> Observation {
        let (energy, gradient) =
            (Some(energy * self.units().energy + self.work(x)), self.own_gradient(x, Tensor::identity(), gradient));
        Observation { x: x.to_vec(), energy, gradient, known: None }
    }

    /// Adds an observation that is already unwrapped and in eV and Å.
    pub(crate) fn push(&mut self, observation: Observation) -> Result<()> {
        self.extend([observation], |_, observation| Ok(observation))
    }

    /// Checks a host's geometry and writes it in Å, each atom in the image nearest to the closest observation.
    pub(super) fn place_into(&self, x: &[f64], placed: &mut Vec<f64>) -> Result<()> {
        check_vector("x", x, self.dimension())?;
        placed.clear();
        if self.setup.reduction.is_active() {
            placed.extend(self.setup.reduction.0.iter().map(|direction| dot(direction, x) * self.units().length));
            return Ok(());
        }
        placed.extend(x.iter().map(|value| value * self.units().length));
        *placed = self.with_strain(std::mem::take(placed))?;
        self.data.unwrap(self.system(), placed);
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
        let cleared = if self.strain().is_some() {
            // A strain mixes an atom's components, so all are needed if one is.
            let is_fixed =
                |atom: usize| atom < self.system().numbers.len() && self.system().atom_slots(atom) == [FIXED; 3];
            values.iter().enumerate().map(|(i, &value)| if is_fixed(i / 3) { 0.0 } else { value }).collect()
        } else if self.system().has_fixed() {
            self.system().padded(&self.system().free_part(values))
        } else {
            values.to_vec()
        };
        check_finite(argument, &cleared)?;
        Ok(cleared)
    }

    pub(super) fn convert(&self, Sample { x, energy, gradient, known }: Sample) -> Result<Observation> {
        let (x, turn, units) = (self.place(x)?, self.turn_of(x)?, self.units());
        check_finite("energy", energy.as_slice())?;
        let energy = energy.map(|energy| energy * units.energy + self.work(&x));
        let mut observation = Observation { x, energy, gradient: Vec::new(), known: None };
        if let Some(gradient) = gradient {
            check_length("gradient", gradient.len(), self.dimension())?;
            check_length("known", known.map_or(gradient.len(), <[bool]>::len), self.dimension())?;
            let is_known = |i: usize| known.is_none_or(|known| known[i]);
            let readable: Vec<f64> = (0..gradient.len()).map(|i| if is_known(i) { gradient[i] } else { 0.0 }).collect();
            let readable = self.without_fixed("gradient", &readable)?;
            if known.is_some_and(|known| known.contains(&false)) {
                self.setup.require_unreduced("a partial gradient")?;
            }
            self.check_stress(&readable)?;
            observation.gradient = self.own_gradient(&observation.x, turn, &self.setup.reduction.project(&readable));
            let slots: Vec<usize> =
                (0..self.system().free.len()).filter(|&slot| is_known(self.system().free[slot])).collect();
            observation.known = (slots.len() < self.system().free.len()).then_some(slots);
        }
        if observation.size() == 0 {
            return Err(invalid("energy", "is missing, and no free component of the gradient is known either"));
        }
        Ok(observation)
    }

    /// The index of the observation nearest to `x`, among those with an energy if any has one.
    pub fn nearest(&self, x: &[f64]) -> Result<usize> {
        let (x, has_energies) = (self.place(x)?, self.observations().iter().any(|held| held.energy.is_some()));
        let gap =
            |held: &Observation| if has_energies && held.energy.is_none() { f64::MAX } else { distance(&held.x, &x) };
        argmin(self.observations().iter().map(gap))
            .ok_or_else(|| wrong_state("model: has no observations yet; add one first"))
    }

    /// Observation `index` as (geometry, energy, gradient). What was not observed is NaN.
    pub fn observation(&self, index: usize) -> Result<(Vec<f64>, f64, Vec<f64>)> {
        let held = self.observations().len();
        let missing =
            || invalid("index", format!("is {index} (counted from 0), but the model holds {held} observations"));
        let (observation, units) = (self.observations().get(index).ok_or_else(missing)?, self.units());
        let mut gradient = vec![f64::NAN; self.system().free.len()];
        for row in observation.rows().into_iter().filter(|&row| row > 0) {
            gradient[row - 1] = observation.gradient[row - 1];
        }
        let energy = observation.energy.map_or(f64::NAN, |energy| (energy - self.work(&observation.x)) / units.energy);
        Ok((
            self.setup.reduction.lift(self.host_geometry(&observation.x)),
            energy,
            self.setup.reduction.lift(self.host_gradient(&observation.x, Tensor::identity(), &gradient)),
        ))
    }
}
