//! Generalised least squares for the tail, and what it adds to the mean and the variance.

use super::mean::{Mean, MeanFunction, Scratch};
use super::problem::Problem;
use crate::error::Result;
use crate::features::hessian::Hessian;
use crate::kernel::site::{Site, row_count};
use crate::kernel::sum::Kernel;
use crate::numerics::dense::{from_columns, product, symmetric_eigen, times_vector};
use crate::numerics::vector::{add_scaled, difference, largest_magnitude, scaled};
use faer::Mat;

/// Of a function's whitened values; it only prevents a division by zero.
const LEAST_SIZE: f64 = 1e-150;
/// Of the Gram matrix scaled to a unit diagonal.
const LEAST_EIGENVALUE: f64 = 1e-12;
/// Of the Hessian's central difference, as a fraction of the largest coordinate.
const RELATIVE_STEP: f64 = 1e-5;
/// In Å: the largest coordinate counts as at least this.
const LEAST_EXTENT: f64 = 1e-3;

/// A row for each row of the sites, and a column for each function.
pub fn design<'a>(kernel: &Kernel, sites: &[Site], geometries: impl Iterator<Item = &'a Vec<f64>>) -> Result<Mat<f64>> {
    let mut columns = vec![Vec::new(); kernel.tail.len(kernel.map.dimension())];
    for (site, x) in sites.iter().zip(geometries) {
        for (column, whole) in columns.iter_mut().zip(kernel.tail.rows(&kernel.map.free, x)?) {
            column.extend(site.rows.iter().map(|&row| whole[row]));
        }
    }
    Ok(from_columns(row_count(sites), &columns))
}

pub fn observed_design(problem: Problem, sites: &[Site]) -> Result<Mat<f64>> {
    design(problem.kernel, sites, problem.observations.iter().map(|observation| &observation.x))
}

/// S with SSᵀ the inverse of `gram` = HᵀK⁻¹H, and ln |gram|. Functions that the data cannot tell apart are dropped.
pub fn inverse_root(gram: &Mat<f64>) -> Result<(Mat<f64>, f64)> {
    let sizes: Vec<f64> = (0..gram.nrows()).map(|k| gram[(k, k)].sqrt().max(LEAST_SIZE)).collect();
    let (values, vectors) =
        symmetric_eigen(Mat::from_fn(sizes.len(), sizes.len(), |i, j| gram[(i, j)] / (sizes[i] * sizes[j])).as_ref())?;
    let lost = values.partition_point(|value| *value < LEAST_EIGENVALUE);
    let root = Mat::from_fn(sizes.len(), sizes.len() - lost, |i, k| {
        vectors[(i, lost + k)] / (sizes[i] * values[lost + k].sqrt())
    });
    Ok((root, values[lost..].iter().map(|value| value.ln()).chain(sizes.iter().map(|size| 2.0 * size.ln())).sum()))
}

pub struct TailFit {
    /// L⁻¹H
    pub whitened: Mat<f64>,
    pub root: Mat<f64>,
}

impl TailFit {
    pub fn new(whitened: Mat<f64>) -> Result<Self> {
        Ok(Self { root: inverse_root(&product(whitened.transpose(), whitened.as_ref()))?.0, whitened })
    }

    /// Takes the tail's part out of whitened targets, and returns its coefficients.
    pub fn explain(&self, targets: &mut [f64]) -> Vec<f64> {
        let along = times_vector(self.root.transpose(), &times_vector(self.whitened.transpose(), targets));
        let coefficients = times_vector(self.root.as_ref(), &along);
        add_scaled(targets, -1.0, &times_vector(self.whitened.as_ref(), &coefficients));
        coefficients
    }

    /// What the uncertain coefficients add to each row's variance.
    pub fn variances(&self, design: &Mat<f64>, whitened_cross: &Mat<f64>) -> Vec<f64> {
        let unexplained = design.transpose() - product(self.whitened.transpose(), whitened_cross.as_ref());
        product(self.root.transpose(), unexplained.as_ref()).col_iter().map(|column| column.squared_norm_l2()).collect()
    }
}

#[derive(Default)]
pub struct TailedMean {
    pub kernel_part: Mean,
    pub coefficients: Vec<f64>,
}

impl TailedMean {
    /// The tail's energy, then its gradient.
    fn tail_at(&self, kernel: &Kernel, x: &[f64]) -> Result<Vec<f64>> {
        let rows = kernel.tail.rows(&kernel.map.free, x)?;
        Ok(times_vector(from_columns(1 + kernel.map.dimension(), &rows).as_ref(), &self.coefficients))
    }
}

impl MeanFunction for TailedMean {
    fn evaluate(
        &self,
        kernel: &Kernel,
        x: &[f64],
        mut gradient: Option<&mut [f64]>,
        scratch: &mut Scratch,
    ) -> Result<f64> {
        let energy = self.kernel_part.evaluate(kernel, x, gradient.as_deref_mut(), scratch)?;
        if self.coefficients.is_empty() {
            return Ok(energy);
        }
        let tail = self.tail_at(kernel, x)?;
        add_scaled(gradient.unwrap_or_default(), 1.0, &tail[1..]);
        Ok(energy + tail[0])
    }

    /// The host gives gradients only, so the tail's part is a difference of those.
    fn hessian(&self, kernel: &Kernel, x: &[f64]) -> Result<Hessian> {
        let hessian = self.kernel_part.hessian(kernel, x)?;
        if self.coefficients.is_empty() {
            return Ok(hessian);
        }
        let (mut matrix, step) = (hessian.dense(&kernel.map), RELATIVE_STEP * largest_magnitude(x).max(LEAST_EXTENT));
        for (j, &coordinate) in kernel.map.free.iter().enumerate() {
            let at = |shift: f64| {
                let mut moved = x.to_vec();
                moved[coordinate] += shift;
                self.tail_at(kernel, &moved)
            };
            add_scaled(matrix.col_as_slice_mut(j), 1.0, &scaled(&difference(&at(step)?, &at(-step)?)[1..], 0.5 / step));
        }
        Ok(Hessian::from_dense(matrix))
    }
}
