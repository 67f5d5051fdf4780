//! The term of the kernel that adds over pairs of atoms: a series in closeness whose coefficients are uncertain.
//!
//! Each coefficient has two variances: one of its own, so that a single step teaches every bond its stiffness, and
//! one shared by all pairs of the same two elements, so that a single gradient teaches a pair potential.

use super::coupling::Coupling;
use super::pair_series::{self, POWERS, decay, pairs_part, powers};
use super::term::Term;
use crate::features::block::Block;
use crate::features::map::Point;
use crate::features::pairs::Pairs;
use crate::numerics::simd::vectorised;
use crate::numerics::vector::{add_scaled, dot};
use std::sync::Arc;

// Relative to the signal variance. They minimise the error in the next gradient along searches at GFN2-xTB and EMT.
const OWN_VARIANCE: [f64; POWERS] = [1e-4, 0.7, 1e-2, 1e-4, 1e-5, 1e-5];
const SHARED_VARIANCE: [f64; POWERS] = [1e-2, 0.06, 1e-4, 1e-5, 1e-6, 1e-5];

pub struct PairTerms {
    pairs: Arc<Pairs>,
    shared_deviation: [f64; POWERS],
    /// The shared functions at the anchor, subtracted to keep covariances small. By class, then by power.
    shared_origin: Vec<f64>,
}

impl PairTerms {
    pub fn new(pairs: Arc<Pairs>, anchor: &Point) -> Self {
        let shared_origin = vec![0.0; POWERS * pairs.class_count()];
        let mut terms = Self { pairs, shared_deviation: SHARED_VARIANCE.map(f64::sqrt), shared_origin };
        terms.shared_origin = terms.shared_rows(anchor, 0).concat();
        terms
    }
}

impl Term for PairTerms {
    fn couple(&self, a: &Point, b: &Point, coupling: &mut Coupling) {
        let count = self.pairs.len();
        let Coupling { left, right, diagonal, work, .. } = coupling;
        let [left, right, diagonal, energies] = [left, right, diagonal, work].map(|buffer| &mut buffer[..count]);
        vectorised(
            #[inline(always)]
            || {
                let (ya, yb) = (&pairs_part(a).scalars[..count], &pairs_part(b).scalars[..count]);
                for f in 0..count {
                    let (z, mut sums) = (ya[f] * yb[f], [0.0; 3]);
                    for m in (0..POWERS).rev() {
                        sums[0] = (sums[0] + OWN_VARIANCE[m]) * z;
                        sums[1] = (sums[1] + OWN_VARIANCE[m] * decay(m)) * z;
                        sums[2] = (sums[2] + OWN_VARIANCE[m] * decay(m) * decay(m)) * z;
                    }
                    energies[f] = sums[0];
                    left[f] -= sums[1];
                    right[f] -= sums[1];
                    diagonal[f] += sums[2];
                }
            },
        );
        coupling.energies += energies.iter().sum::<f64>();
    }

    fn empty_sum(&self) -> Vec<f64> {
        vec![0.0; self.own_count()]
    }

    fn fold(&self, point: &Point, weight: f64, loads: &[f64], sum: &mut Vec<f64>) {
        let closeness = &pairs_part(point).scalars;
        let mut power = closeness.clone();
        vectorised(
            #[inline(always)]
            || {
                for (m, row) in sum.chunks_mut(closeness.len().max(1)).enumerate() {
                    for (((sum, power), y), load) in row.iter_mut().zip(&mut power).zip(closeness).zip(loads) {
                        *sum += OWN_VARIANCE[m] * *power * (weight - decay(m) * load);
                        *power *= y;
                    }
                }
            },
        );
    }

    fn evaluate(&self, sum: &[f64], point: &Point, by_base: Option<&mut [f64]>, work: &mut Vec<f64>) -> f64 {
        pair_series::evaluate(sum, point, by_base, work)
    }

    fn add_curvatures(&self, sum: &[f64], point: &Point, second: &mut [f64]) {
        pair_series::add_curvatures(sum, point, second);
    }

    fn shared_count(&self) -> usize {
        self.shared_origin.len()
    }

    fn shared_rows(&self, point: &Point, dimension: usize) -> Vec<Vec<f64>> {
        let local = pairs_part(point);
        let mut rows = vec![vec![0.0; 1 + dimension]; self.shared_count()];
        rows.iter_mut().zip(&self.shared_origin).for_each(|(row, origin)| row[0] = -origin);
        for (f, pair) in self.pairs.pairs.iter().enumerate() {
            let of_class = &mut rows[self.pairs.classes[f] * POWERS..][..POWERS];
            for (m, (row, power)) in of_class.iter_mut().zip(powers(local.scalars[f])).enumerate() {
                let value = self.shared_deviation[m] * power;
                row[0] += value;
                if dimension > 0 {
                    let ([x, y, z], slope) = (local.vectors[f], -decay(m) * value);
                    pair.spread([slope * x, slope * y, slope * z], &mut row[1..]);
                    local.add_strain_part(f, slope, &mut row[1..]);
                }
            }
        }
        rows
    }

    fn fold_shared(&self, weights: &[f64], sum: &mut [f64]) -> f64 {
        for (m, row) in sum.chunks_mut(self.pairs.len().max(1)).enumerate() {
            for (coefficient, class) in row.iter_mut().zip(&self.pairs.classes) {
                *coefficient += self.shared_deviation[m] * weights[class * POWERS + m];
            }
        }
        -dot(weights, &self.shared_origin)
    }

    fn own_count(&self) -> usize {
        POWERS * self.pairs.len()
    }

    fn each_own_entry(&self, point: &Point, visit: &mut dyn FnMut(usize, usize, f64)) {
        let (local, deviations) = (pairs_part(point), OWN_VARIANCE.map(f64::sqrt));
        for (f, pair) in self.pairs.pairs.iter().enumerate() {
            for (m, power) in powers(local.scalars[f]).into_iter().enumerate() {
                let (function, value) = (m * self.pairs.len() + f, deviations[m] * power);
                visit(function, 0, value);
                pair.row(local.vectors[f]).for_each(|(slot, e)| visit(function, 1 + slot, -decay(m) * value * e));
            }
        }
    }

    fn fold_own(&self, weights: &[f64], sum: &mut [f64]) {
        let count = self.pairs.len().max(1);
        for ((row, weights), variance) in sum.chunks_mut(count).zip(weights.chunks(count)).zip(OWN_VARIANCE) {
            add_scaled(row, variance.sqrt(), weights);
        }
    }
}
