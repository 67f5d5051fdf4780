//! A truncated pivoted Cholesky factor K ≈ LLᵀ.
//!
//! It needs only the diagonal and a few columns of K, and serves as a preconditioner as in Eriksson, Dong, Lee, Bindel
//! and Wilson (NeurIPS 2018). It stops at the rank, when the residual is lost in the noise, or when a block yields no
//! pivot.

use super::dense::{add_product, product};
use super::random::Random;
use super::vector::{add_scaled, argmax, scale};
use crate::error::Result;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Mat, Par};

/// A residual below this fraction of its diagonal entry is rounding.
const ROUNDING: f64 = 1e-13;
/// The sum of residuals, each in units of its noise, at which the factor is complete.
const NEGLIGIBLE_RESIDUAL: f64 = 0.1;
/// Columns drawn beyond those still needed, since some will be rejected.
const SPARE_CANDIDATES: usize = 4;
/// The fraction of its residual that a candidate must keep after the block's earlier pivots.
const FRESH_SHARE: f64 = 0.05;
/// Columns are fetched and updated this many at a time, so that the work is matrix products.
const BLOCK: usize = 48;

pub struct PivotedCholesky {
    pub factor: Mat<f64>,
    pub pivots: Vec<usize>,
    /// The diagonal of K − LLᵀ.
    pub residual: Vec<f64>,
}

impl PivotedCholesky {
    /// Candidates are drawn in proportion to their residual over their noise, and the largest of them go first.
    pub fn new(
        diagonal: Vec<f64>,
        mut columns: impl FnMut(&[usize]) -> Result<Mat<f64>>,
        noise: &[f64],
        rank: usize,
        random: &mut Random,
    ) -> Result<Self> {
        debug_assert_eq!(noise.len(), diagonal.len());
        let (order, rank) = (diagonal.len(), rank.min(diagonal.len()));
        let mut factor = Mat::zeros(order, rank);
        let mut pivots = Vec::new();
        let mut residual = diagonal.clone();
        while pivots.len() < rank {
            let weight = |i: usize| if residual[i] > ROUNDING * diagonal[i] { residual[i] / noise[i] } else { 0.0 };
            let mut total = 0.0;
            let running_total = |i| {
                total += weight(i);
                total
            };
            let cumulative: Vec<f64> = (0..order).map(running_total).collect();
            let done = pivots.len();
            if total.is_nan() || total <= NEGLIGIBLE_RESIDUAL {
                break;
            }
            let mut draw = || {
                let level = total * random.uniform();
                cumulative.partition_point(|sum| *sum <= level).min(order - 1)
            };
            let mut candidates: Vec<usize> = (0..BLOCK.min(rank - done + SPARE_CANDIDATES)).map(|_| draw()).collect();
            candidates.sort_unstable();
            candidates.dedup();
            let mut block = columns(&candidates)?;
            let rows = Mat::from_fn(done, candidates.len(), |k, c| factor[(candidates[c], k)]);
            add_product(block.as_mut(), -1.0, factor.subcols(0, done), rows.as_ref());

            // Pivot within the block's own small matrix, then finish the chosen columns in one solve.
            let mut corner = Mat::from_fn(candidates.len(), candidates.len(), |a, b| block[(candidates[a], b)]);
            let (mut chosen, mut lower) = (Vec::new(), Vec::new());
            let is_fresh = |corner: &Mat<f64>, c: usize| {
                corner[(c, c)] > (FRESH_SHARE * residual[candidates[c]]).max(ROUNDING * diagonal[candidates[c]])
            };
            let merit =
                |corner: &Mat<f64>, c: usize| f64::from(is_fresh(corner, c)) * corner[(c, c)] / noise[candidates[c]];
            while done + chosen.len() < rank
                && let Some(c) = argmax((0..candidates.len()).map(|c| merit(&corner, c)))
                && is_fresh(&corner, c)
            {
                let mut column = corner.col_as_slice(c).to_vec();
                scale(&mut column, corner[(c, c)].sqrt().recip());
                (0..candidates.len())
                    .for_each(|other| add_scaled(corner.col_as_slice_mut(other), -column[other], &column));
                chosen.push(c);
                lower.push(column);
            }
            if chosen.is_empty() {
                break;
            }
            for (k, &c) in chosen.iter().enumerate() {
                factor.col_as_slice_mut(done + k).copy_from_slice(block.col_as_slice(c));
            }
            let triangle = Mat::from_fn(chosen.len(), chosen.len(), |a, b| lower[b][chosen[a]]);
            solve_lower_triangular_in_place(
                triangle.as_ref(),
                factor.as_mut().subcols_mut(done, chosen.len()).transpose_mut(),
                Par::Seq,
            );
            for k in done..done + chosen.len() {
                for (left, value) in residual.iter_mut().zip(factor.col_as_slice(k)) {
                    *left = (*left - value * value).max(0.0);
                }
            }
            pivots.extend(chosen.iter().map(|&c| candidates[c]));
            pivots[done..].iter().for_each(|&pivot| residual[pivot] = 0.0);
        }
        factor.truncate(order, pivots.len());
        Ok(Self { factor, pivots, residual })
    }

    /// The block of K at the pivots, which the factor reproduces exactly.
    pub fn pivot_block(&self) -> Mat<f64> {
        let rows = Mat::from_fn(self.pivots.len(), self.pivots.len(), |i, k| self.factor[(self.pivots[i], k)]);
        product(rows.as_ref(), rows.transpose())
    }
}
