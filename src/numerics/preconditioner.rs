//! The preconditioner P = D + LLᵀ in its stable QR form, where D⁻¹ = UᵀU is diagonal or sparse.
//!
//! The form is that of Eriksson, Dong, Lee, Bindel and Wilson (NeurIPS 2018). Building it fails if rounding leaves its
//! Gram matrix indefinite.

use super::dense::{add_lower_product, add_product, product};
use super::random::Random;
use super::whitening::{LANES, Whitening};
use crate::error::{Error, Result};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Mat, MatRef, Par, Side};

/// Rows solved at a time, so that they stay in cache.
const BAND_ROWS: usize = 256;

/// With [UL; I] = [Q₁; Q₂]R, the inverse is Uᵀ(I − Q₁Q₁ᵀ)U. Woodbury's formula would lose its digits at small noise.
pub struct Preconditioner {
    whitening: Whitening,
    basis: Mat<f64>,
    triangle: Mat<f64>,
}

impl Preconditioner {
    pub fn new(mut factor: Mat<f64>, whitening: Whitening) -> Result<Self> {
        let rank = factor.ncols();
        whitening.apply(&mut factor, false);
        let (mut bottom, mut triangle) = (Mat::<f64>::identity(rank, rank), Mat::<f64>::identity(rank, rank));
        // QR in place by Cholesky factors of the Gram matrix; the second pass restores orthogonality.
        for _ in 0..2 {
            let mut gram = Mat::zeros(rank, rank);
            add_lower_product(gram.as_mut(), 1.0, factor.transpose(), factor.as_ref());
            add_lower_product(gram.as_mut(), 1.0, bottom.transpose(), bottom.as_ref());
            let failed =
                |_| Error::Numerical("the preconditioner could not be factored; raise the noise option".into());
            let lower = gram.llt(Side::Lower).map_err(failed)?;
            for start in (0..factor.nrows()).step_by(BAND_ROWS) {
                let count = BAND_ROWS.min(factor.nrows() - start);
                let mut band = factor.subrows(start, count).transpose().to_owned();
                solve_lower_triangular_in_place(lower.L(), band.as_mut(), Par::Seq);
                factor.as_mut().subrows_mut(start, count).copy_from(band.transpose());
            }
            solve_lower_triangular_in_place(lower.L(), bottom.as_mut().transpose_mut(), Par::Seq);
            triangle = product(lower.L().transpose(), triangle.as_ref());
        }
        Ok(Self { whitening, basis: factor, triangle })
    }

    pub fn solve(&self, b: MatRef<f64>) -> Mat<f64> {
        let mut x = b.to_owned();
        self.whitening.apply(&mut x, false);
        let along = product(self.basis.transpose(), x.as_ref());
        add_product(x.as_mut(), -1.0, self.basis.as_ref(), along.as_ref());
        self.whitening.apply(&mut x, true);
        x
    }

    pub fn log_determinant(&self) -> f64 {
        let of_triangle: f64 = self.triangle.diagonal().column_vector().iter().map(|value| value.ln()).sum();
        2.0 * (of_triangle - self.whitening.log_determinant())
    }

    /// The diagonal of the inverse.
    pub fn inverse_diagonal(&self) -> Vec<f64> {
        let mut diagonal = self.whitening.squared_column_norms(self.basis.nrows());
        for first in (0..self.basis.ncols()).step_by(LANES) {
            let mut part = self.basis.subcols(first, LANES.min(self.basis.ncols() - first)).to_owned();
            self.whitening.apply(&mut part, true);
            for (out, row) in diagonal.iter_mut().zip(part.row_iter()) {
                *out -= row.iter().map(|q| q * q).sum::<f64>();
            }
        }
        diagonal
    }

    /// Random columns whose covariance is P.
    pub fn sample(&self, count: usize, random: &mut Random) -> Mat<f64> {
        let mut probes = Mat::from_fn(self.basis.nrows(), count, |_, _| random.sign());
        let signs = Mat::from_fn(self.basis.ncols(), count, |_, _| random.sign());
        let along = product(self.triangle.as_ref(), signs.as_ref());
        add_product(probes.as_mut(), 1.0, self.basis.as_ref(), along.as_ref());
        (0..count).for_each(|j| self.whitening.undo(probes.col_as_slice_mut(j)));
        probes
    }
}
