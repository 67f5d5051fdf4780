//! The part of the energy that adds over pairs of atoms: Σ c·yᵐ, with y = exp(−(r − r₀)/Å).
//!
//! The prior gives each coefficient a mean. The kernel gives it two variances: one of its own, so that a
//! single step teaches every bond its stiffness, and one shared by all pairs of the same two elements.

use crate::features::map::{FeatureMap, Point};
use crate::geometry::elements::is_metal;
use crate::geometry::system::System;
use crate::numerics::simd::vectorised;

/// The powers of y are 1 to this.
pub const POWERS: usize = 6;

// These minimise the error in the next gradient along searches at GFN2-xTB and EMT, rounded.
const OWN_VARIANCE: [f64; POWERS] = [1e-4, 0.7, 1e-2, 1e-4, 1e-5, 1e-5];
const SHARED_VARIANCE: [f64; POWERS] = [1e-2, 0.06, 1e-4, 1e-5, 1e-6, 1e-5];
/// In eV.
const WALL: [f64; POWERS] = [0.0, 0.01, 0.15, 0.0, 0.05, 0.0];
const WELL_DEPTH: f64 = 4.5;
/// In units of the sum of covalent radii.
const WELL_MINIMUM: f64 = 0.96;
const LONGEST_BOND: f64 = 1.45;

/// `[m]` holds every pair's coefficient of yᵐ⁺¹. Empty when there are no terms.
pub type Coefficients = [Vec<f64>; POWERS];

#[derive(Clone, Default)]
pub struct PairTerms {
    pub prior: Coefficients,
    /// Whether the coefficients are uncertain, and so part of the kernel.
    pub learned: bool,
    pub own_variance: [f64; POWERS],
    pub shared_deviation: [f64; POWERS],
    /// The shared sums at the anchor geometry, subtracted to keep covariances small.
    pub shared_origin: Vec<f64>,
}

#[inline(always)]
pub fn powers(y: f64) -> [f64; POWERS] {
    let mut power = 1.0;
    std::array::from_fn(|_| {
        power *= y;
        power
    })
}

/// −d ln(yᵐ⁺¹)/dr
#[inline(always)]
pub fn decay(m: usize) -> f64 {
    (m + 1) as f64
}

impl PairTerms {
    /// The pairs that are short in all of `anchors` are bonds.
    pub fn new(system: &System, map: &FeatureMap, anchors: &[Point], prior: PairPrior, learned: bool) -> Self {
        let mut terms = Self { learned: learned && map.has_pairs(), ..Self::default() };
        if terms.learned || prior != PairPrior::None {
            terms.prior = std::array::from_fn(|_| vec![0.0; map.pairs.len()]);
        }
        if prior != PairPrior::None {
            terms.set_prior(system, map, anchors, prior == PairPrior::Bonded);
        }
        if terms.learned {
            (terms.own_variance, terms.shared_deviation) = (OWN_VARIANCE, SHARED_VARIANCE.map(f64::sqrt));
            terms.shared_origin = vec![0.0; POWERS * map.class_count];
            terms.shared_origin = terms.shared_values(map, &anchors[0]);
        }
        terms
    }

    /// A soft wall between all atoms, and a Morse well on each covalent bond.
    fn set_prior(&mut self, system: &System, map: &FeatureMap, anchors: &[Point], with_bonds: bool) {
        for (f, pair) in map.pairs.iter().enumerate() {
            (0..POWERS).for_each(|m| self.prior[m][f] = WALL[m]);
            let stretch = anchors.iter().map(|anchor| anchor.q[f]).fold(0.0, f64::max) / map.bond_lengths[f];
            let is_covalent = [pair.first, pair.second].iter().all(|&atom| !is_metal(system.numbers[atom as usize]));
            if with_bonds && is_covalent {
                let depth = WELL_DEPTH / (1.0 + ((stretch - LONGEST_BOND) / 0.04).min(100.0).exp());
                let at_minimum = (2.0 * (WELL_MINIMUM - 1.0) * map.bond_lengths[f]).exp();
                self.prior[1][f] -= 2.0 * depth * at_minimum;
                self.prior[3][f] += depth * at_minimum * at_minimum;
            }
        }
    }

    pub fn shared_count(&self) -> usize {
        self.shared_origin.len()
    }

    /// The shared basis functions, ordered by class and then by power.
    pub fn shared_values(&self, map: &FeatureMap, point: &Point) -> Vec<f64> {
        let mut values: Vec<f64> = self.shared_origin.iter().map(|origin| -origin).collect();
        for (&y, class) in point.closeness.iter().zip(&map.classes).filter(|_| self.learned) {
            for (m, power) in powers(y).into_iter().enumerate() {
                values[class * POWERS + m] += self.shared_deviation[m] * power;
            }
        }
        values
    }

    /// The gradients of the shared basis functions.
    pub fn shared_gradients(&self, map: &FeatureMap, point: &Point) -> Vec<Vec<f64>> {
        let mut gradients = vec![vec![0.0; map.dimension()]; self.shared_count()];
        for (f, pair) in map.pairs.iter().enumerate().filter(|_| self.learned) {
            for (m, power) in powers(point.closeness[f]).into_iter().enumerate() {
                let slope = -decay(m) * self.shared_deviation[m] * power;
                pair.spread(point.directions[f].map(|e| e * slope), &mut gradients[map.classes[f] * POWERS + m]);
            }
        }
        gradients
    }

    /// Adds weighted shared basis functions to `coefficients`, and returns the constant that goes with them.
    pub fn fold_shared(&self, map: &FeatureMap, weights: &[f64], coefficients: &mut Coefficients) -> f64 {
        for (m, row) in coefficients.iter_mut().enumerate().filter(|_| self.learned) {
            for (coefficient, class) in row.iter_mut().zip(&map.classes) {
                *coefficient += self.shared_deviation[m] * weights[class * POWERS + m];
            }
        }
        -weights.iter().zip(&self.shared_origin).map(|(weight, origin)| weight * origin).sum::<f64>()
    }

    /// Adds the pairs' own covariance with an energy (weight `energy`) and with distance derivatives (`stretch`).
    pub fn fold_own(&self, point: &Point, energy: f64, stretch: &[f64], coefficients: &mut Coefficients) {
        if !self.learned {
            return;
        }
        let mut power = point.closeness.clone();
        vectorised(
            #[inline(always)]
            || {
                for (m, row) in coefficients.iter_mut().enumerate() {
                    let variance = self.own_variance[m];
                    for (((sum, power), y), stretch) in
                        row.iter_mut().zip(&mut power).zip(&point.closeness).zip(stretch)
                    {
                        *sum += variance * *power * (energy - decay(m) * stretch);
                        *power *= y;
                    }
                }
            },
        );
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PairPrior {
    None,
    Repulsive,
    Bonded,
}

/// Adds each pair's `order`-th derivative by distance to `out`.
pub fn add_derivative(coefficients: &Coefficients, point: &Point, order: i32, out: &mut [f64]) {
    let count = coefficients[0].len();
    let factors: [f64; POWERS] = std::array::from_fn(|m| (-decay(m)).powi(order));
    vectorised(
        #[inline(always)]
        || {
            let rows: [&[f64]; POWERS] = std::array::from_fn(|m| &coefficients[m][..count]);
            let (closeness, out) = (&point.closeness[..count], &mut out[..count]);
            for f in 0..count {
                out[f] += (0..POWERS).rev().fold(0.0, |sum, m| (sum + factors[m] * rows[m][f]) * closeness[f]);
            }
        },
    );
}

/// The energy of the terms; `scratch` is overwritten.
pub fn energy(coefficients: &Coefficients, point: &Point, scratch: &mut Vec<f64>) -> f64 {
    scratch.clear();
    scratch.resize(coefficients[0].len(), 0.0);
    add_derivative(coefficients, point, 0, scratch);
    scratch.iter().sum()
}
