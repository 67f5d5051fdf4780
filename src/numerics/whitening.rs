//! A diagonal or sparse triangular matrix U, where UᵀU approximates the inverse of a covariance.

use faer::Mat;

/// Vectors are taken this many at a time, which fills a SIMD register.
pub const LANES: usize = 4;

/// Rows of U that share their columns. The last `count` columns are the rows' own, and each row ends at its own.
pub struct RowGroup {
    pub columns: Vec<u32>,
    pub count: usize,
    /// `count` rows as long as `columns`.
    pub weights: Vec<f64>,
}

/// U, which is triangular in the order of its groups.
pub enum Whitening {
    Diagonal(Vec<f64>),
    Sparse(Vec<RowGroup>),
}

/// Each row as its own index, its columns and their weights.
fn rows(groups: &[RowGroup]) -> impl Iterator<Item = (usize, &[u32], &[f64])> {
    groups.iter().flat_map(|RowGroup { columns, count, weights }| {
        weights.chunks(columns.len()).enumerate().map(move |(own, row)| {
            let last = columns.len() - count + own;
            (columns[last] as usize, &columns[..=last], &row[..=last])
        })
    })
}

fn apply_sparse<const WIDTH: usize>(groups: &[RowGroup], x: &mut Mat<f64>, transposed: bool) {
    let add = |sum: [f64; WIDTH], weight: f64, values: [f64; WIDTH]| {
        std::array::from_fn(|lane| sum[lane] + weight * values[lane])
    };
    for first in (0..x.ncols()).step_by(WIDTH) {
        let source: Vec<[f64; WIDTH]> =
            (0..x.nrows()).map(|i| std::array::from_fn(|lane| x[(i, (first + lane).min(x.ncols() - 1))])).collect();
        let mut sums = vec![[0.0; WIDTH]; x.nrows()];
        for (own, columns, weights) in rows(groups) {
            let entries = columns.iter().map(|&column| column as usize).zip(weights);
            if transposed {
                entries.for_each(|(i, &weight)| sums[i] = add(sums[i], weight, source[own]));
            } else {
                sums[own] = entries.fold([0.0; WIDTH], |sum, (i, &weight)| add(sum, weight, source[i]));
            }
        }
        for column in first..x.ncols().min(first + WIDTH) {
            x.col_as_slice_mut(column).iter_mut().zip(&sums).for_each(|(out, sums)| *out = sums[column - first]);
        }
    }
}

impl Whitening {
    /// `x ← U x`, or `Uᵀ x`.
    pub fn apply(&self, x: &mut Mat<f64>, transposed: bool) {
        match self {
            Self::Diagonal(scales) => (0..x.ncols())
                .for_each(|j| x.col_as_slice_mut(j).iter_mut().zip(scales).for_each(|(x, scale)| *x *= scale)),
            Self::Sparse(groups) if x.ncols() == 1 => apply_sparse::<1>(groups, x, transposed),
            Self::Sparse(groups) => apply_sparse::<LANES>(groups, x, transposed),
        }
    }

    /// `x ← U⁻¹ x`
    pub fn undo(&self, x: &mut [f64]) {
        match self {
            Self::Diagonal(scales) => x.iter_mut().zip(scales).for_each(|(x, scale)| *x /= scale),
            Self::Sparse(groups) => {
                for (own, columns, weights) in rows(groups) {
                    let last = columns.len() - 1;
                    let earlier: f64 =
                        columns[..last].iter().zip(weights).map(|(&i, weight)| weight * x[i as usize]).sum();
                    x[own] = (x[own] - earlier) / weights[last];
                }
            }
        }
    }

    /// ln |U|
    pub fn log_determinant(&self) -> f64 {
        match self {
            Self::Diagonal(scales) => scales.iter().map(|scale| scale.ln()).sum(),
            Self::Sparse(groups) => rows(groups).map(|(_, _, weights)| weights[weights.len() - 1].ln()).sum(),
        }
    }

    /// The diagonal of UᵀU.
    pub fn squared_column_norms(&self, order: usize) -> Vec<f64> {
        let mut diagonal = vec![0.0; order];
        match self {
            Self::Diagonal(scales) => diagonal.iter_mut().zip(scales).for_each(|(out, scale)| *out = scale * scale),
            Self::Sparse(groups) => {
                let entries = rows(groups).flat_map(|(_, columns, weights)| columns.iter().zip(weights));
                entries.for_each(|(&i, weight)| diagonal[i as usize] += weight * weight);
            }
        }
        diagonal
    }
}
