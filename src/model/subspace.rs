//! Active subspaces: the few directions along which the observed gradients lie.

use super::Model;
use crate::error::{Result, invalid, wrong_state};
use crate::numerics::dense::{add_lower_product, from_columns, symmetric_eigen};
use crate::numerics::vector::{add_scaled, argmax, dot, scaled};
use crate::solver::observation::Observation;
use faer::Mat;

/// Orthonormal directions in the host's coordinates. A model that has some works on the coordinates along them.
#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct Reduction(pub Vec<Vec<f64>>);

impl Reduction {
    pub fn is_active(&self) -> bool {
        !self.0.is_empty()
    }

    pub fn project(&self, vector: &[f64]) -> Vec<f64> {
        if self.is_active() { self.0.iter().map(|direction| dot(direction, vector)).collect() } else { vector.to_vec() }
    }

    pub fn lift_into(&self, components: &[f64], scale: f64, out: &mut [f64]) {
        out.fill(0.0);
        self.0.iter().zip(components).for_each(|(direction, component)| add_scaled(out, scale * component, direction));
    }

    pub fn lift(&self, components: Vec<f64>) -> Vec<f64> {
        let Some(first) = self.0.first() else { return components };
        let mut out = vec![0.0; first.len()];
        self.lift_into(&components, 1.0, &mut out);
        out
    }
}

/// The eigenvalues, falling, and eigenvectors of the mean of g gᵀ.
pub(crate) fn gradient_modes(gradients: &[&[f64]]) -> Result<(Vec<f64>, Vec<Vec<f64>>)> {
    let (size, mut moments) = (gradients[0].len(), Mat::zeros(gradients[0].len(), gradients[0].len()));
    for block in gradients.chunks(256) {
        let block = from_columns(size, &block.iter().map(|gradient| gradient.to_vec()).collect::<Vec<_>>());
        add_lower_product(moments.as_mut(), 1.0 / gradients.len() as f64, block.as_ref(), block.transpose());
    }
    let (values, vectors) = symmetric_eigen(moments.as_ref())?;
    Ok((0..size).rev().map(|k| (values[k].max(0.0), vectors.col_as_slice(k).to_vec())).unzip())
}

/// The dimension before the widest gap in the spectrum that keeps 99 % of it, or with no clear gap, the least
/// that keeps 99.9 %.
pub(crate) fn dominant_count(spectrum: &[f64]) -> usize {
    let (total, floor): (f64, _) = (spectrum.iter().sum(), 1e-12 * spectrum[0] + f64::MIN_POSITIVE);
    let keeps = |count: usize, fraction: f64| spectrum[..count].iter().sum::<f64>() >= fraction * total;
    let gap = |count: usize| if keeps(count, 0.99) { spectrum[count - 1] / spectrum[count].max(floor) } else { 0.0 };
    let widest = argmax((1..spectrum.len()).map(gap)).map(|index| index + 1).filter(|&count| gap(count) > 10.0);
    widest.or_else(|| (1..spectrum.len()).find(|&count| keeps(count, 0.999))).unwrap_or(spectrum.len())
}

impl Model {
    fn gradient_modes(&self) -> Result<(Vec<f64>, Vec<Vec<f64>>)> {
        let is_whole = |observation: &&Observation| observation.known.is_none() && !observation.gradient.is_empty();
        let gradients: Vec<&[f64]> = self.observations.iter().filter(is_whole).map(|o| &o.gradient[..]).collect();
        if gradients.is_empty() {
            return Err(wrong_state("model: an active subspace needs observations with whole gradients"));
        }
        self.settings.solver.resources.reserve(
            "the active subspace",
            5.0 * (gradients[0].len() as f64).powi(2),
            0.0,
        )?;
        gradient_modes(&gradients)
    }

    /// The mean squared slope along each principal direction of the gradients, largest first.
    pub fn gradient_spectrum(&self) -> Result<Vec<f64>> {
        Ok(scaled(&self.gradient_modes()?.0, self.units().force().powi(-2)))
    }

    /// A model that takes the same geometries, but depends only on their components along the `dimension` leading
    /// directions of the gradients; 0 chooses by the spectrum. It keeps the options and observations, and any
    /// solver then works in the smaller space.
    pub fn reduced(&self, dimension: usize) -> Result<Self> {
        let is_plain = !self.system.has_atoms()
            && !self.system.has_fixed()
            && self.symmetries.is_empty()
            && self.host_tail.count == 0;
        if !is_plain || self.reduction.is_active() {
            return Err(invalid(
                "model",
                "only plain coordinates can be reduced, once, without fixed ones, symmetry or tail functions",
            ));
        }
        if dimension > self.dimension() {
            return Err(invalid("dimension", format!("must be at most {}", self.dimension())));
        }
        let (spectrum, mut directions) = self.gradient_modes()?;
        directions.truncate(if dimension == 0 { dominant_count(&spectrum) } else { dimension });
        let mut reduced = Self::cartesian(directions.len())?;
        (reduced.options, reduced.log, reduced.reduction) =
            (self.options.clone(), self.log.clone(), Reduction(directions));
        reduced.settings = reduced.settings_for(&reduced.options)?;
        let usable = self.observations.iter().filter(|o| o.energy.is_some() || o.known.is_none());
        reduced.extend(usable, |model, Observation { x, energy, gradient, known }| {
            let gradient =
                if gradient.is_empty() || known.is_some() { Vec::new() } else { model.reduction.project(gradient) };
            Ok(Observation { x: model.reduction.project(x), energy: *energy, gradient, known: None })
        })?;
        Ok(reduced)
    }

    /// For what has meaning only in the host's own coordinates.
    pub(crate) fn require_unreduced(&self, what: &str) -> Result<()> {
        if self.reduction.is_active() {
            Err(invalid("model", format!("{what} is not available on a reduced model")))
        } else {
            Ok(())
        }
    }
}
