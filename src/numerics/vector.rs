//! Arithmetic on plain slices.

use super::simd::{self, vectorised};

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    vectorised(
        #[inline(always)]
        || simd::dot(a, b),
    )
}

/// `y += scale · x`
pub fn add_scaled(y: &mut [f64], scale: f64, x: &[f64]) {
    vectorised(
        #[inline(always)]
        || simd::add_scaled(y, scale, x),
    );
}

pub fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    vectorised(
        #[inline(always)]
        || simd::distance_and_projection(a, b, b).0,
    )
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    squared_distance(a, b).sqrt()
}

pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

pub fn largest_magnitude(a: &[f64]) -> f64 {
    a.iter().fold(0.0, |largest, v| largest.max(v.abs()))
}

pub fn scale(a: &mut [f64], factor: f64) {
    a.iter_mut().for_each(|v| *v *= factor);
}

pub fn scaled(a: &[f64], factor: f64) -> Vec<f64> {
    a.iter().map(|v| v * factor).collect()
}

/// `a + scale · b`
pub fn sum(a: &[f64], scale: f64, b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + scale * b).collect()
}

pub fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    sum(a, -1.0, b)
}

/// Scales to unit length, unless zero, and returns the length it had.
pub fn normalise(a: &mut [f64]) -> f64 {
    let length = norm(a);
    if length > 0.0 {
        scale(a, 1.0 / length);
    }
    length
}

/// Removes the components along orthonormal vectors.
pub fn project_out(a: &mut [f64], basis: &[Vec<f64>]) {
    for vector in basis {
        let along = dot(a, vector);
        add_scaled(a, -along, vector);
    }
}

/// Appends `candidate` to an orthonormal basis if more than `tolerance` of its length is new.
pub fn extend_basis(basis: &mut Vec<Vec<f64>>, mut candidate: Vec<f64>, tolerance: f64) -> bool {
    project_out(&mut candidate, basis);
    project_out(&mut candidate, basis);
    let is_new = normalise(&mut candidate) > tolerance;
    if is_new {
        basis.push(candidate);
    }
    is_new
}

/// The index of the first largest value.
pub fn argmax(values: impl IntoIterator<Item = f64>) -> Option<usize> {
    let mut best: Option<(usize, f64)> = None;
    for (index, value) in values.into_iter().enumerate() {
        if best.is_none_or(|(_, largest)| value > largest) {
            best = Some((index, value));
        }
    }
    best.map(|(index, _)| index)
}

/// The index of the first smallest value.
pub fn argmin(values: impl IntoIterator<Item = f64>) -> Option<usize> {
    argmax(values.into_iter().map(|v| -v))
}

/// A stable sort by rising key. It is not generic, since each copy of a sort takes a second to compile.
pub fn sort_rising(indices: &mut [usize], key: &dyn Fn(usize) -> f64) {
    indices.sort_by(|&a, &b| key(a).total_cmp(&key(b)));
}
