//! A Cholesky factor that grows by block rows and stores its lower triangle only.
//!
//! New equations cost only their own rows. A block that rounding has made indefinite gets growing jitter on its
//! diagonal, and is an error once that has failed `JITTER_ATTEMPTS` times.

use super::dense::{add_lower_product, add_product, column_mut};
use super::resources::{even_parts, for_each, row_bands};
use crate::error::{Error, Result};
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Mat, MatMut, MatRef, Par, Side};

/// Entries left of the diagonal above which a block is worth threads.
const THREADED_ENTRIES: usize = 20_000;
/// A squared pivot must exceed this fraction of its row's diagonal entry.
const LEAST_PIVOT: f64 = 2e-15;
/// Factorisations tried for one block.
const JITTER_ATTEMPTS: i32 = 14;
/// As a fraction of the diagonal entry; it grows tenfold with each attempt.
const FIRST_JITTER: f64 = 1e-14;
/// For jitter, a diagonal entry counts as at least this fraction of the largest.
const LEAST_MAGNITUDE: f64 = 1e-3;
/// A good height for a block row: tall enough for fast products, short enough to stay in cache.
pub const PANEL_ROWS: usize = 384;

struct Panel {
    left: Mat<f64>,
    diagonal: Mat<f64>,
}

#[derive(Default)]
pub struct Cholesky {
    panels: Vec<Panel>,
    order: usize,
}

impl Cholesky {
    /// Factors a whole matrix, given by its lower triangle, with `ridge` added to the diagonal.
    pub fn of(matrix: MatRef<f64>, ridge: f64, threads: usize) -> Result<Self> {
        let mut factor = Self::default();
        for rows in even_parts(matrix.nrows(), matrix.nrows().div_ceil(PANEL_ROWS)) {
            let start = factor.order;
            let mut block = matrix.submatrix(start, 0, rows, start + rows).to_owned();
            (0..rows).for_each(|i| block[(i, start + i)] += ridge);
            factor.append(block, threads)?;
        }
        Ok(factor)
    }

    pub fn order(&self) -> usize {
        self.order
    }

    /// Extends the matrix by the rows of `block`, which reach up to and including the diagonal.
    pub fn append(&mut self, mut block: Mat<f64>, threads: usize) -> Result<()> {
        let (rows, start) = (block.nrows(), self.order);
        debug_assert_eq!(block.ncols(), start + rows);
        let threads = if rows * start > THREADED_ENTRIES { threads } else { 1 };
        let (mut left, mut corner) = block.as_mut().split_at_col_mut(start);
        let magnitudes: Vec<f64> = (0..rows).map(|i| corner[(i, i)]).collect();
        for_each(threads, row_bands(left.rb_mut(), even_parts(rows, threads)), |band| {
            self.forward(band.transpose_mut())
        });
        if threads == 1 {
            add_lower_product(corner.rb_mut(), -1.0, left.rb(), left.rb().transpose());
        } else {
            let mut parts: Vec<_> = even_parts(start, threads).map(|width| (width, Mat::zeros(rows, rows))).collect();
            let (stride, left) = (parts[0].0, left.rb());
            for_each(threads, parts.iter_mut().enumerate(), |(index, (width, sum))| {
                let part = left.subcols(index * stride, *width);
                add_lower_product(sum.as_mut(), 1.0, part, part.transpose());
            });
            parts.iter().for_each(|(_, sum)| corner -= sum);
        }
        let diagonal = factor_with_jitter(corner, &magnitudes)?;
        block.truncate(rows, start);
        self.panels.push(Panel { left: block, diagonal });
        self.order += rows;
        Ok(())
    }

    /// `B ← L⁻¹ B`
    pub fn forward(&self, mut b: MatMut<f64>) {
        debug_assert!(b.nrows() >= self.order);
        for Panel { left, diagonal } in &self.panels {
            let (solved, rest) = b.rb_mut().split_at_row_mut(left.ncols());
            let mut part = rest.subrows_mut(0, left.nrows());
            add_product(part.rb_mut(), -1.0, left.as_ref(), solved.rb());
            solve_lower_triangular_in_place(diagonal.as_ref(), part, Par::Seq);
        }
    }

    /// `B ← L⁻ᵀ B`
    pub fn backward(&self, mut b: MatMut<f64>) {
        for Panel { left, diagonal } in self.panels.iter().rev() {
            let (earlier, rest) = b.rb_mut().split_at_row_mut(left.ncols());
            let mut part = rest.subrows_mut(0, left.nrows());
            solve_upper_triangular_in_place(diagonal.transpose(), part.rb_mut(), Par::Seq);
            add_product(earlier, -1.0, left.transpose(), part.rb());
        }
    }

    pub fn solve(&self, b: &[f64]) -> Vec<f64> {
        let mut solution = b.to_vec();
        self.forward(column_mut(&mut solution));
        self.backward(column_mut(&mut solution));
        solution
    }

    #[cfg(test)]
    pub fn log_determinant(&self) -> f64 {
        let pivots = self.panels.iter().flat_map(|panel| panel.diagonal.diagonal().column_vector().iter());
        2.0 * pivots.map(|pivot| pivot.ln()).sum::<f64>()
    }
}

/// Rounding can make the Schur complement of near-duplicates indefinite; only those rows get more noise.
fn factor_with_jitter(mut schur: MatMut<f64>, magnitudes: &[f64]) -> Result<Mat<f64>> {
    let largest = magnitudes.iter().copied().fold(0.0, f64::max);
    // A pivot within rounding of zero would pass the factorisation and spoil every later row.
    let is_sound =
        |lower: MatRef<f64>| magnitudes.iter().enumerate().all(|(i, m)| lower[(i, i)].powi(2) > LEAST_PIVOT * m);
    for attempt in 0..JITTER_ATTEMPTS {
        if let Ok(factor) = schur.llt(Side::Lower)
            && is_sound(factor.L())
        {
            return Ok(factor.L().to_owned());
        }
        for (i, magnitude) in magnitudes.iter().enumerate() {
            schur[(i, i)] += FIRST_JITTER * 10f64.powi(attempt) * magnitude.max(LEAST_MAGNITUDE * largest);
        }
    }
    Err(Error::Numerical("the covariance matrix is not positive definite; raise the noise option".into()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::{dense, random::Random, vector};
    use faer::linalg::solvers::Solve;

    #[test]
    fn growing_factor_matches_an_lu_solve() {
        let mut random = Random::new(1, 0);
        let root = Mat::from_fn(500, 520, |_, _| random.normal());
        let matrix = dense::product(root.as_ref(), root.transpose());
        let b = random.normals(500);
        let expected = matrix.partial_piv_lu().solve(dense::column(&b));
        for threads in [1, 3] {
            let solution = Cholesky::of(matrix.as_ref(), 0.0, threads).unwrap().solve(&b);
            assert!(vector::distance(&solution, expected.col_as_slice(0)) < 1e-9);
        }
    }
}
