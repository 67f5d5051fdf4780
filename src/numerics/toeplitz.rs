//! Products with a multilevel Toeplitz matrix whose entries are even in every offset.
//!
//! Grids are row-major and hold two vectors at once, as the real and imaginary parts of one transform.

use super::dense::add_product;
use faer::{Mat, MatMut, MatRef};
use rustfft::algorithm::Radix4;
use rustfft::algorithm::butterflies as small;
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftDirection};
use std::sync::Arc;

/// Rows transposed at a time, so that they stay in cache.
const BLOCK: usize = 16;

pub type Pair = [f64; 2];

pub enum Toeplitz {
    /// Embedded in a circulant matrix, which the FFT diagonalises.
    Circulant { shape: Vec<usize>, transforms: Vec<[Arc<dyn Fft<f64>>; 2]>, spectrum: Vec<f64> },
    /// A sum of Kronecker products. For short axes, dense products beat the FFT.
    Kronecker(Vec<Vec<Mat<f64>>>),
}

/// Transforms have one of these lengths times a power of four. A planner for every length would take a fifth of the
/// crate's time to compile.
const BASES: [usize; 7] = [5, 6, 7, 8, 9, 12, 16];

/// The shortest transform of `2·nodes − 2` or more, as its base and its power of four.
fn factors(nodes: usize) -> (usize, u32) {
    let reaching = |power: u32| BASES.into_iter().find(|base| base << (2 * power) >= 2 * nodes - 2);
    (0..).find_map(|power| Some((reaching(power)?, power))).expect("lengths grow without bound")
}

pub fn embedding(nodes: usize) -> usize {
    let (base, power) = factors(nodes);
    base << (2 * power)
}

fn transform(nodes: usize, direction: FftDirection) -> Arc<dyn Fft<f64>> {
    let (base, power) = factors(nodes);
    let base: Arc<dyn Fft<f64>> = match base {
        5 => Arc::new(small::Butterfly5::new(direction)),
        6 => Arc::new(small::Butterfly6::new(direction)),
        7 => Arc::new(small::Butterfly7::new(direction)),
        8 => Arc::new(small::Butterfly8::new(direction)),
        9 => Arc::new(small::Butterfly9::new(direction)),
        12 => Arc::new(small::Butterfly12::new(direction)),
        _ => Arc::new(small::Butterfly16::new(direction)),
    };
    Arc::new(Radix4::new_with_base(power, base))
}

/// Calls `visit` with every index of a grid, in row-major order.
pub fn for_each_index(shape: &[usize], mut visit: impl FnMut(&[usize])) {
    let mut index = vec![0; shape.len()];
    for _ in 0..shape.iter().product() {
        visit(&index);
        for (place, &size) in index.iter_mut().zip(shape).rev() {
            *place = (*place + 1) % size;
            if *place > 0 {
                break;
            }
        }
    }
}

/// Transposes `source`, which has `columns` per row, keeping `kept` of those and making rows of `length`.
fn transposed(source: &[Complex64], columns: usize, kept: usize, length: usize) -> Vec<Complex64> {
    let rows = (source.len() / columns).min(length);
    let mut out = vec![Complex64::ZERO; kept * length];
    for start in (0..rows).step_by(BLOCK) {
        for column in 0..kept {
            (start..rows.min(start + BLOCK))
                .for_each(|row| out[column * length + row] = source[row * columns + column]);
        }
    }
    out
}

impl Toeplitz {
    /// `entry` takes the number of nodes between two points along each axis.
    pub fn circulant(shape: &[usize], entry: impl Fn(&[usize]) -> f64) -> Self {
        let padded: Vec<usize> = shape.iter().map(|&nodes| embedding(nodes)).collect();
        let transforms: Vec<_> = shape
            .iter()
            .map(|&nodes| [FftDirection::Forward, FftDirection::Inverse].map(|way| transform(nodes, way)))
            .collect();
        let (mut column, mut offsets) = (Vec::new(), vec![0; shape.len()]);
        for_each_index(&padded, |index| {
            (0..index.len()).for_each(|axis| offsets[axis] = index[axis].min(padded[axis] - index[axis]));
            column.push(Complex64::from(entry(&offsets)));
        });
        let size = column.len() as f64;
        let spectrum = Self::forward(&padded, &transforms, column).iter().map(|value| value.re / size).collect();
        Self::Circulant { shape: shape.to_vec(), transforms, spectrum }
    }

    /// Each axis in turn is brought to the end and padded only then, so no row of zeros is transformed.
    fn forward(shape: &[usize], transforms: &[[Arc<dyn Fft<f64>>; 2]], mut data: Vec<Complex64>) -> Vec<Complex64> {
        for (&nodes, [forward, _]) in shape.iter().zip(transforms) {
            let rest = data.len() / nodes;
            data = transposed(&data, rest, rest, forward.len());
            forward.process(&mut data);
        }
        data
    }

    pub fn times(&self, grid: &[Pair]) -> Vec<Pair> {
        match self {
            Self::Circulant { shape, transforms, spectrum } => {
                let mut data =
                    Self::forward(shape, transforms, grid.iter().map(|&[re, im]| Complex64::new(re, im)).collect());
                data.iter_mut().zip(spectrum).for_each(|(value, eigenvalue)| *value *= eigenvalue);
                for (&nodes, [_, inverse]) in shape.iter().zip(transforms).rev() {
                    inverse.process(&mut data);
                    data = transposed(&data, inverse.len(), nodes, data.len() / inverse.len());
                }
                data.into_iter().map(|value| [value.re, value.im]).collect()
            }
            Self::Kronecker(terms) => {
                let mut total = vec![[0.0; 2]; grid.len()];
                for factors in terms {
                    // Each product also moves its axis to the end, which leaves the two vectors apart.
                    let mut data = grid.as_flattened().to_vec();
                    for factor in factors {
                        let nodes = factor.nrows();
                        let rest = data.len() / nodes;
                        let mut next = vec![0.0; data.len()];
                        let source = MatRef::from_row_major_slice(&data, nodes, rest);
                        let target = MatMut::from_column_major_slice_mut(&mut next, nodes, rest);
                        add_product(target, 1.0, factor.as_ref(), source);
                        data = next;
                    }
                    for (i, pair) in total.iter_mut().enumerate() {
                        *pair = [pair[0] + data[i], pair[1] + data[grid.len() + i]];
                    }
                }
                total
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::Random;

    #[test]
    fn both_forms_match_a_direct_sum() {
        let (shape, mut random) = ([3, 8, 5], Random::new(1, 0));
        let along = |axis: usize, offset: usize| 1.0 / (1.0 + (axis + 1) as f64 * offset as f64);
        let grid: Vec<Pair> = (0..120).map(|_| [random.normal(), random.normal()]).collect();
        let mut indices = Vec::new();
        for_each_index(&shape, |index| indices.push(index.to_vec()));
        let circulant = Toeplitz::circulant(&shape, |offsets| (0..3).map(|axis| along(axis, offsets[axis])).product());
        let factors =
            (0..3).map(|axis| Mat::from_fn(shape[axis], shape[axis], |i, j| along(axis, i.abs_diff(j)))).collect();
        for matrix in [circulant, Toeplitz::Kronecker(vec![factors])] {
            for (row, found) in indices.iter().zip(matrix.times(&grid)) {
                let entry = |column: &Vec<usize>| {
                    (0..3).map(|axis| along(axis, row[axis].abs_diff(column[axis]))).product::<f64>()
                };
                let expected = [0, 1].map(|lane| {
                    indices.iter().zip(&grid).map(|(column, pair)| entry(column) * pair[lane]).sum::<f64>()
                });
                assert!((found[0] - expected[0]).abs() + (found[1] - expected[1]).abs() < 1e-12);
            }
        }
    }
}
