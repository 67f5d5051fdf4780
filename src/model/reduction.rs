//! Active subspaces: the few directions along which gradients lie, as the leading eigenvectors of the mean of g gᵀ
//! (as in Eriksson, Dong, Lee, Bindel and Wilson, 2018).

use crate::error::Result;
use crate::numerics::dense::{add_lower_product, symmetric_eigen};
use crate::numerics::resources::Resources;
use crate::numerics::vector::{add_scaled, argmax, dot};
use faer::Mat;

/// Fractions of the spectrum's sum.
const KEPT_AT_GAP: f64 = 0.99;
const KEPT_WITHOUT_GAP: f64 = 0.999;
/// The ratio of two eigenvalues that makes a gap, and the fraction of the largest that is rounding.
const CLEAR_GAP: f64 = 10.0;
const ROUNDING: f64 = 1e-12;
const GRADIENTS_PER_PRODUCT: usize = 256;
/// How many square matrices the eigenproblem holds at once.
const EIGEN_MATRICES: f64 = 5.0;

/// Orthonormal directions in the host's coordinates. A model that has some works on the coordinates along them.
#[derive(Clone, Default)]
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
pub fn gradient_modes(gradients: &[&[f64]], resources: Resources) -> Result<(Vec<f64>, Vec<Vec<f64>>)> {
    let size = gradients[0].len();
    resources.reserve("the active subspace", EIGEN_MATRICES * (size as f64).powi(2), 0.0)?;
    let mut moments = Mat::zeros(size, size);
    for block in gradients.chunks(GRADIENTS_PER_PRODUCT) {
        let block = Mat::from_fn(size, block.len(), |i, j| block[j][i]);
        add_lower_product(moments.as_mut(), 1.0 / gradients.len() as f64, block.as_ref(), block.transpose());
    }
    let (values, vectors) = symmetric_eigen(moments.as_ref())?;
    Ok((0..size).rev().map(|k| (values[k].max(0.0), vectors.col_as_slice(k).to_vec())).unzip())
}

/// The dimension before the widest gap in the spectrum, or with no clear gap, the least that keeps nearly all of it.
pub fn dominant_count(spectrum: &[f64]) -> usize {
    let total: f64 = spectrum.iter().sum();
    let floor = ROUNDING * spectrum[0] + f64::MIN_POSITIVE;
    let keeps = |count: usize, fraction: f64| spectrum[..count].iter().sum::<f64>() >= fraction * total;
    let gap =
        |count: usize| if keeps(count, KEPT_AT_GAP) { spectrum[count - 1] / spectrum[count].max(floor) } else { 0.0 };
    let widest = argmax((1..spectrum.len()).map(gap)).map(|index| index + 1).filter(|&count| gap(count) > CLEAR_GAP);
    widest.or_else(|| (1..spectrum.len()).find(|&count| keeps(count, KEPT_WITHOUT_GAP))).unwrap_or(spectrum.len())
}
