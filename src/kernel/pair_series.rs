//! Energies that add over pairs of atoms as Σ cₘ yᵐ, in each pair's closeness y = exp(−(r − r₀)/Å).
//!
//! Coefficients lie power after power, with one for every pair each.

use crate::features::block::Local;
use crate::features::map::Point;
use crate::numerics::simd::{self, vectorised};

/// The powers of y are 1 to this.
pub const POWERS: usize = 6;

/// Where there are pairs, they are the first block.
pub fn pairs_part(point: &Point) -> &Local {
    &point.locals[0]
}

#[inline(always)]
pub fn powers(y: f64) -> [f64; POWERS] {
    let mut power = 1.0;
    std::array::from_fn(|_| {
        power *= y;
        power
    })
}

/// −d ln(yᵐ⁺¹)/dr, in 1/Å.
#[inline(always)]
pub fn decay(m: usize) -> f64 {
    (m + 1) as f64
}

#[inline(always)]
fn rows(coefficients: &[f64], count: usize) -> [&[f64]; POWERS] {
    debug_assert_eq!(coefficients.len(), POWERS * count);
    std::array::from_fn(|m| &coefficients[m * count..][..count])
}

/// The energy. Adds each pair's derivative by distance to `by_distance`; `work` is overwritten.
pub fn evaluate(coefficients: &[f64], point: &Point, by_distance: Option<&mut [f64]>, work: &mut Vec<f64>) -> f64 {
    let closeness = &pairs_part(point).scalars[..];
    let count = closeness.len();
    work.resize(count, 0.0);
    vectorised(
        #[inline(always)]
        || {
            let (rows, over_closeness) = (rows(coefficients, count), &mut work[..count]);
            let horner = |f: usize| {
                let (mut energy, mut slope) = (0.0, 0.0);
                for m in (0..POWERS).rev() {
                    energy = energy * closeness[f] + rows[m][f];
                    slope = (slope - decay(m) * rows[m][f]) * closeness[f];
                }
                (energy, slope)
            };
            match by_distance {
                None => (0..count).for_each(|f| over_closeness[f] = horner(f).0),
                Some(by_distance) => {
                    for (f, out) in by_distance[..count].iter_mut().enumerate() {
                        let (energy, slope) = horner(f);
                        over_closeness[f] = energy;
                        *out += slope;
                    }
                }
            }
            simd::dot(over_closeness, closeness)
        },
    )
}

/// Adds each pair's second derivative by distance.
pub fn add_curvatures(coefficients: &[f64], point: &Point, second: &mut [f64]) {
    let closeness = &pairs_part(point).scalars[..];
    vectorised(
        #[inline(always)]
        || {
            let rows = rows(coefficients, closeness.len());
            for (f, out) in second[..closeness.len()].iter_mut().enumerate() {
                *out += (0..POWERS).rev().fold(0.0, |sum, m| (sum + decay(m) * decay(m) * rows[m][f]) * closeness[f]);
            }
        },
    );
}
