//! The term of the kernel for what distances cannot see: a field, or the egg-box error of a real-space grid.
//!
//! Each Cartesian coordinate has a function of its own. A linear part learns a uniform field from one gradient, and a
//! long squared exponential how the charges answer it. A short one forgets within a fraction of a grid's spacing.

use super::coupling::Coupling;
use super::term::Term;
use crate::features::map::Point;
use crate::geometry::system::System;

/// A field's force varies by this fraction, over this many Å.
const RESPONSE: f64 = 0.1;
const RESPONSE_LENGTH: f64 = 1.2;
/// Hydrogen has no core to sample, so a grid's force on it is about this fraction of that on other atoms.
const HYDROGEN_EGG_BOX: f64 = 0.3;
/// Beyond this many squared lengths a squared exponential is nothing.
const OUT_OF_REACH: f64 = 60.0;

/// The typical force of each kind on one coordinate, in eV/Å, for a signal variance of 1 eV².
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Roughness {
    pub field: f64,
    pub egg_box: f64,
    /// In Å.
    pub egg_box_length: f64,
    /// What differs from one evaluation to the next. It is no part of this term, but adds to the noise.
    pub force_noise: f64,
}

impl Roughness {
    pub fn has_term(self) -> bool {
        self.field > 0.0 || self.egg_box > 0.0
    }
}

/// One squared exponential per coordinate.
pub struct Wave {
    /// Of the slope.
    variances: Vec<f64>,
    length: f64,
}

impl Wave {
    /// What is not uniform of a field.
    pub fn response(system: &System, force: f64) -> Self {
        Self { variances: vec![(RESPONSE * force).powi(2); system.free.len()], length: RESPONSE_LENGTH }
    }

    pub fn egg_box(system: &System, force: f64, length: f64) -> Self {
        let share = |&i: &usize| if system.numbers.get(i / 3) == Some(&1) { HYDROGEN_EGG_BOX } else { 1.0 };
        Self { variances: system.free.iter().map(|i| (force * share(i)).powi(2)).collect(), length }
    }

    /// The variance times the exponential, at a gap along one coordinate.
    fn envelope(&self, coordinate: usize, gap: f64) -> f64 {
        let lengths = (gap / self.length).powi(2);
        if lengths > OUT_OF_REACH { 0.0 } else { self.variances[coordinate] * (-0.5 * lengths).exp() }
    }

    pub fn slope_covariance(&self, coordinate: usize, gap: f64) -> f64 {
        self.envelope(coordinate, gap) * (1.0 - (gap / self.length).powi(2))
    }
}

/// Its sum holds, for each observation, a weight, the coordinates and their loads.
pub struct External {
    /// Where the Cartesian block begins among the features, and its size.
    start: usize,
    count: usize,
    waves: Vec<Wave>,
    /// The linear part's variance, and where it is zero: a constant would take up the prior's offset.
    uniform: f64,
    origin: Vec<f64>,
}

impl External {
    pub fn new(system: &System, start: usize, roughness: Roughness, anchor: &Point) -> Self {
        let field = (roughness.field > 0.0).then(|| Wave::response(system, roughness.field));
        let egg_box =
            (roughness.egg_box > 0.0).then(|| Wave::egg_box(system, roughness.egg_box, roughness.egg_box_length));
        let (waves, origin) = (field.into_iter().chain(egg_box).collect(), anchor.q[start..].to_vec());
        Self { start, count: system.free.len(), waves, uniform: roughness.field.powi(2), origin }
    }

    /// Visits each part of a sum as (feature, value, first derivative, second derivative).
    fn each_part(&self, sum: &[f64], point: &Point, mut visit: impl FnMut(usize, f64, f64, f64)) {
        for observation in sum.chunks(1 + 2 * self.count) {
            let (weight, (centre, loads)) = (observation[0], observation[1..].split_at(self.count));
            for (i, ((centre, load), origin)) in centre.iter().zip(loads).zip(&self.origin).enumerate() {
                let slope = self.uniform * (weight * (centre - origin) + load);
                visit(self.start + i, slope * (point.q[self.start + i] - origin), slope, 0.0);
            }
            for wave in &self.waves {
                let area = wave.length * wave.length;
                for (i, (centre, load)) in centre.iter().zip(loads).enumerate() {
                    let gap = point.q[self.start + i] - centre;
                    let (envelope, height) = (wave.envelope(i, gap), weight + load * gap / area);
                    let slope = load - gap * height;
                    let bend = -height - gap * (load + slope) / area;
                    visit(self.start + i, envelope * area * height, envelope * slope, envelope * bend);
                }
            }
        }
    }
}

impl Term for External {
    fn couple(&self, a: &Point, b: &Point, coupling: &mut Coupling) {
        for (f, origin) in (self.start..).zip(&self.origin) {
            let (from_a, from_b) = (a.q[f] - origin, b.q[f] - origin);
            coupling.energies += self.uniform * from_a * from_b;
            coupling.left[f] += self.uniform * from_b;
            coupling.right[f] += self.uniform * from_a;
            coupling.diagonal[f] += self.uniform;
        }
        for wave in &self.waves {
            for (i, f) in (self.start..self.start + self.count).enumerate() {
                let gap = a.q[f] - b.q[f];
                let envelope = wave.envelope(i, gap);
                coupling.energies += envelope * wave.length * wave.length;
                coupling.left[f] -= envelope * gap;
                coupling.right[f] += envelope * gap;
                coupling.diagonal[f] += envelope * (1.0 - (gap / wave.length).powi(2));
            }
        }
    }

    fn empty_sum(&self) -> Vec<f64> {
        Vec::new()
    }

    fn fold(&self, point: &Point, weight: f64, loads: &[f64], sum: &mut Vec<f64>) {
        sum.push(weight);
        sum.extend(&point.q[self.start..][..self.count]);
        sum.extend(&loads[self.start..][..self.count]);
    }

    fn evaluate(&self, sum: &[f64], point: &Point, mut by_base: Option<&mut [f64]>, _: &mut Vec<f64>) -> f64 {
        let mut energy = 0.0;
        self.each_part(sum, point, |f, value, slope, _| {
            energy += value;
            if let Some(by_base) = &mut by_base {
                by_base[f] += slope;
            }
        });
        energy
    }

    fn add_curvatures(&self, sum: &[f64], point: &Point, second: &mut [f64]) {
        self.each_part(sum, point, |f, _, _, bend| second[f] += bend);
    }
}
