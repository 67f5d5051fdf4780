//! The prior on hyperparameters: independent normal distributions of their logarithms. The length scales come
//! first, then the energy's and the gradient's noise if they are trained.

use super::handle::Model;
use crate::error::Result;
use crate::kernel::sum::{Kernel, Noise};
use crate::numerics::vector::distance;
use crate::solver::likelihood::Evidence;
use crate::solver::observation::Observation;
use std::ops::Range;

// All of these are logarithms.
const ATOMIC_WIDTH: f64 = 1.0;
const PLAIN_WIDTH: f64 = 2.0;
const NOISE_WIDTH: f64 = 6.0;
const FARTHEST_CENTRE: f64 = 20.0;
const ALLOWED_LENGTHS: f64 = 25.0;
const ALLOWED_NOISES: [Range<f64>; 2] = [-30.0..13.0, -60.0..60.0];
/// Plain coordinates are tried at these steps below the centre, since their likelihood has plateaus.
const LADDER: [f64; 4] = [0.0, 1.2, 2.4, 3.6];

/// Relative to the signal variance.
const USUAL_NOISE: f64 = 1e-4;

pub struct Hyperprior {
    /// How many of the parameters are length scales.
    pub lengths: usize,
    pub centres: Vec<f64>,
    pub widths: Vec<f64>,
}

impl Hyperprior {
    /// Atoms have a natural scale. Plain coordinates have only the extent of their data.
    pub fn new(model: &Model, observations: &[Observation]) -> Self {
        let (system, kernel, training) = (model.system(), &model.settings().kernel, &model.settings().training);
        let per_class = if kernel.anisotropic { model.setup.class_count() } else { 1 };
        let lengths = if kernel.profile.is_spline() { 0 } else { per_class };
        let mut centres = vec![kernel.default_length_scale.ln(); lengths];
        let mut widths = vec![if system.has_atoms() { ATOMIC_WIDTH } else { PLAIN_WIDTH }; lengths];
        if !system.has_atoms() && !training.is_length_given {
            let corner = |pick: fn(f64, f64) -> f64| -> Vec<f64> {
                system.free.iter().map(|&i| observations.iter().map(|o| o.x[i]).reduce(pick).unwrap_or(0.0)).collect()
            };
            let (low, high) = (corner(f64::min), corner(f64::max));
            for (axis, centre) in centres.iter_mut().enumerate() {
                let extent = if lengths == 1 { distance(&low, &high) } else { high[axis] - low[axis] };
                if extent > 0.0 {
                    *centre = (extent / 2.0).ln().clamp(-FARTHEST_CENTRE, FARTHEST_CENTRE);
                }
            }
        }
        if training.with_noise {
            let scale = centres.first().copied().unwrap_or(model.data.spline_reach(&model.setup).ln());
            let per_squared_length = if system.has_atoms() { 0.0 } else { -2.0 * scale };
            centres.extend([USUAL_NOISE.ln(), USUAL_NOISE.ln() + per_squared_length]);
            widths.extend([NOISE_WIDTH; 2]);
        }
        Self { lengths, centres, widths }
    }

    /// The present hyperparameters, and for plain coordinates without a known scale a ladder of others.
    pub fn starting_points(&self, model: &Model) -> Vec<Vec<f64>> {
        let (noise, lengths) =
            (model.settings().kernel.noise, model.hyperparameters.lengths(&model.setup, &model.data));
        let mut present = self.centres.clone();
        (0..self.lengths).for_each(|i| present[i] = lengths[i % lengths.len()].ln());
        if present.len() > self.lengths && model.settings().training.is_noise_given {
            present[self.lengths..].copy_from_slice(&[noise.energy.ln(), noise.gradient.ln()]);
        }
        let rung = |shrink: f64| {
            let mut start = self.centres.clone();
            start[..self.lengths].iter_mut().for_each(|length| *length -= shrink);
            start.iter_mut().skip(self.lengths + 1).for_each(|gradient_noise| *gradient_noise += 2.0 * shrink);
            start
        };
        let needs_ladder = !model.system().has_atoms() && !has_length_scale(model);
        std::iter::once(present).chain(LADDER.into_iter().filter(|_| needs_ladder).map(rung)).collect()
    }

    fn noise(&self, logarithms: &[f64]) -> Option<Noise> {
        let [energy, gradient] = logarithms[self.lengths..] else { return None };
        Some(Noise { energy: energy.exp(), gradient: gradient.exp() })
    }

    pub fn apply(&self, logarithms: &[f64], kernel: &mut Kernel) {
        if self.lengths > 0 {
            kernel.map.set_length_scales(&logarithms[..self.lengths].iter().map(|l| l.exp()).collect::<Vec<_>>());
        }
        kernel.noise = self.noise(logarithms).unwrap_or(kernel.noise);
    }

    /// Makes trained values the model's own. `likelihood` is −ln p of `subset`.
    pub fn adopt(&self, model: &mut Model, logarithms: &[f64], subset: Vec<usize>, likelihood: f64) -> Result<()> {
        model.change(|setup, hyperparameters| {
            let unit = setup.settings.kernel.length_scale_unit;
            hyperparameters.length_scales = logarithms[..self.lengths].iter().map(|l| l.exp() / unit).collect();
            (hyperparameters.subset, hyperparameters.negative_log_likelihood) = (subset, Some(likelihood));
            self.noise(logarithms).map_or(Ok(()), |noise| setup.options.set_noise(noise))
        })
    }

    pub fn allows(&self, logarithms: &[f64]) -> bool {
        let (lengths, noises) = logarithms.split_at(self.lengths);
        lengths.iter().all(|length| length.abs() < ALLOWED_LENGTHS)
            && noises.iter().zip(ALLOWED_NOISES).all(|(noise, range)| range.contains(noise))
    }

    /// −ln of the posterior, and its gradient.
    pub fn posterior(&self, logarithms: &[f64], evidence: Evidence) -> (f64, Vec<f64>) {
        let Evidence { value, by_length_scale, by_noise } = evidence;
        let mut gradient = match self.lengths {
            1 => vec![by_length_scale.iter().sum()],
            lengths => by_length_scale[..lengths].to_vec(),
        };
        gradient.extend(&by_noise[..logarithms.len() - self.lengths]);
        self.added_to(logarithms, value, gradient)
    }

    pub fn added_to(&self, logarithms: &[f64], mut value: f64, mut gradient: Vec<f64>) -> (f64, Vec<f64>) {
        for (i, slope) in gradient.iter_mut().enumerate() {
            let score = (logarithms[i] - self.centres[i]) / self.widths[i];
            value += 0.5 * score * score;
            *slope += score / self.widths[i];
        }
        (value, gradient)
    }
}

/// Whether one was set or trained.
pub fn has_length_scale(model: &Model) -> bool {
    model.settings().training.is_length_given || !model.hyperparameters.length_scales.is_empty()
}
