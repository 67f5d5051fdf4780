//! Angles and torsions as features: for each, its presence times three powers of its cosine.
//!
//! They have no weight in the radial term, and only `kernel::bend_terms` sees them.

use super::block::{Block, Derivatives, Local, Values};
use super::strained::Deformable;
use crate::error::Result;
use crate::geometry::bend::{Bend, Sloped};
use crate::geometry::cell::Vec3;
use crate::geometry::strain::Tensor;
use crate::geometry::system::System;
use faer::reborrow::ReborrowMut;
use faer::{MatMut, MatRef};

pub const FEATURES_PER_BEND: usize = 3;
/// In Å: the step of the differences that give second derivatives.
const DIFFERENCE_STEP: f64 = 1e-7;
/// A `Local` holds for each bend its bond vectors, and the slopes of its presence and of its cosine.
const VECTORS: usize = 9;

pub struct Bends {
    pub bends: Vec<Bend>,
    /// Taken off each cosine: an angle's own at the anchor, so that its second power is pure stiffness.
    pub centres: Vec<f64>,
    /// The free slots of each atom along the chain.
    slots: Vec<[[u32; 3]; 4]>,
}

/// One bend at one geometry.
struct State<'a> {
    vectors: &'a [[f64; 3]],
    presence: f64,
    offset: f64,
    is_torsion: bool,
    stretch: Option<&'a Tensor>,
}

/// The features over the presence, and their derivatives by the cosine.
#[inline]
fn powers(d: f64, is_torsion: bool) -> ([f64; 3], [f64; 3]) {
    if is_torsion {
        ([d, d * d, d * d * d], [1.0, 2.0 * d, 3.0 * d * d])
    } else {
        ([1.0, d, d * d], [0.0, 1.0, 2.0 * d])
    }
}

#[inline]
fn weighted(values: [f64; 3], weights: &[f64]) -> f64 {
    values[0] * weights[0] + values[1] * weights[1] + values[2] * weights[2]
}

impl State<'_> {
    /// The factors on the slopes of the presence and of the cosine, for each feature.
    #[inline]
    fn factors(&self) -> [[f64; 3]; 2] {
        let (values, slopes) = powers(self.offset, self.is_torsion);
        [values, slopes.map(|slope| slope * self.presence)]
    }

    /// The derivatives by each atom along the chain of the presence (0) or the cosine (1).
    #[inline]
    fn by_atoms(&self, which: usize) -> [Vec3; 4] {
        onto_atoms(std::array::from_fn(|k| Vec3::from(self.vectors[3 + 3 * which + k])))
    }

    /// The gradient of a weighted sum of its features.
    #[inline]
    fn gradient(&self, weights: &[f64]) -> [Vec3; 4] {
        let [of_presence, of_cosine] = self.factors().map(|factors| weighted(factors, weights));
        onto_atoms(std::array::from_fn(|k| {
            Vec3::from(self.vectors[3 + k]) * of_presence + Vec3::from(self.vectors[6 + k]) * of_cosine
        }))
    }
}

#[inline]
fn onto_atoms([a, b, c]: [Vec3; 3]) -> [Vec3; 4] {
    [-a, a - b, b - c, c]
}

impl Bends {
    pub fn new(system: &System, bends: Vec<Bend>, anchor: &[f64]) -> Self {
        let stretch = system.strain.as_ref().map(|strain| strain.stretch(anchor));
        let centre = |bend: &Bend| {
            if bend.is_torsion() { 0.0 } else { bend.at(&bend.vectors(anchor), stretch.as_ref()).1.value }
        };
        let slots = |bend: &Bend| {
            let mut slots = [[u32::MAX; 3]; 4];
            slots[0] = system.atom_slots(bend.bonds()[0].from);
            bend.bonds().iter().enumerate().for_each(|(k, bond)| slots[k + 1] = system.atom_slots(bond.to));
            slots
        };
        Self { centres: bends.iter().map(centre).collect(), slots: bends.iter().map(slots).collect(), bends }
    }

    #[inline]
    fn state<'a>(&self, local: &'a Local, b: usize) -> State<'a> {
        let (presence, offset) = (local.scalars[2 * b], local.scalars[2 * b + 1]);
        State {
            vectors: &local.vectors[VECTORS * b..][..VECTORS],
            presence,
            offset,
            is_torsion: self.bends[b].is_torsion(),
            stretch: local.stretch.as_ref(),
        }
    }

    /// The entries of a vector over its atoms that are on free coordinates.
    #[inline]
    fn entries(&self, b: usize, vectors: [Vec3; 4]) -> impl Iterator<Item = (usize, f64)> {
        let slots = self.slots[b].as_flattened().iter().enumerate();
        slots.filter(|(_, slot)| **slot != u32::MAX).map(move |(k, &slot)| (slot as usize, vectors[k / 3][k % 3]))
    }

    #[inline]
    fn spread(&self, b: usize, vectors: [Vec3; 4], out: &mut [f64]) {
        self.entries(b, vectors).for_each(|(slot, value)| out[slot] += value);
    }

    /// Adds the gradient of a weighted sum of one bend's features.
    pub fn pull_back_one(&self, local: &Local, b: usize, weights: &[f64], out: &mut [f64]) {
        self.spread(b, self.state(local, b).gradient(weights), out);
        (FEATURES_PER_BEND * b..).zip(weights).for_each(|(f, &weight)| local.add_strain_part(f, weight, out));
    }

    /// How the derivatives of a weighted sum of features by the bond vectors change along `step`.
    fn slope_change(&self, b: usize, state: &State, weights: &[f64], step: [Vec3; 3]) -> [Vec3; 3] {
        let moved = std::array::from_fn(|k| Vec3::from(state.vectors[k]) + step[k] * DIFFERENCE_STEP);
        let (presence, cosine): (Sloped, Sloped) = self.bends[b].at(&moved, state.stretch);
        let (values, slopes) = powers(cosine.value - self.centres[b], state.is_torsion);
        let after = [weighted(values, weights), weighted(slopes, weights) * presence.value];
        let before = state.factors().map(|factors| weighted(factors, weights));
        std::array::from_fn(|k| {
            let old = Vec3::from(state.vectors[3 + k]) * before[0] + Vec3::from(state.vectors[6 + k]) * before[1];
            (presence.slopes[k] * after[0] + cosine.slopes[k] * after[1] - old) / DIFFERENCE_STEP
        })
    }
}

fn column<'a>(matrix: &'a mut MatMut<f64>, index: usize) -> &'a mut [f64] {
    matrix.rb_mut().col_mut(index).try_as_col_major_mut().expect("column-major").as_slice_mut()
}

impl Deformable for Bends {
    fn each_virial(&self, _: &[f64], local: &Local, visit: &mut dyn FnMut(usize, Tensor)) {
        for b in 0..self.bends.len() {
            let state = self.state(local, b);
            let vector = |k: usize| Vec3::from(state.vectors[k]);
            let [presence, cosine] =
                [3, 6].map(|at| (0..3).map(|k| vector(at + k) * vector(k).transpose()).sum::<Tensor>());
            let [of_presence, of_cosine] = state.factors();
            (0..FEATURES_PER_BEND)
                .for_each(|m| visit(FEATURES_PER_BEND * b + m, presence * of_presence[m] + cosine * of_cosine[m]));
        }
    }
}

impl Block for Bends {
    fn len(&self) -> usize {
        FEATURES_PER_BEND * self.bends.len()
    }

    fn is_invariant(&self) -> bool {
        true
    }

    fn class_count(&self) -> usize {
        0
    }

    fn class(&self, _: usize) -> usize {
        0
    }

    fn weight(&self, _: usize) -> f64 {
        0.0
    }

    fn fill(&self, x: &[f64], _: &[f64], Values { q, u, slope }: Values, local: &mut Local) -> Result<()> {
        local.vectors.clear();
        local.scalars.clear();
        for ((bend, centre), q) in self.bends.iter().zip(&self.centres).zip(q.chunks_mut(FEATURES_PER_BEND)) {
            let vectors = bend.vectors(x);
            let (presence, cosine) = bend.at(&vectors, local.stretch.as_ref());
            local
                .vectors
                .extend([vectors, presence.slopes, cosine.slopes].as_flattened().iter().map(|v| [v.x, v.y, v.z]));
            local.scalars.extend([presence.value, cosine.value - centre]);
            q.copy_from_slice(&powers(cosine.value - centre, bend.is_torsion()).0.map(|power| presence.value * power));
        }
        u.fill(0.0);
        slope.fill(0.0);
        Ok(())
    }

    fn bend(&self, _: f64) -> f64 {
        0.0
    }

    fn each_entry(&self, local: &Local, visit: &mut dyn FnMut(usize, usize, f64)) {
        for f in 0..self.len() {
            let (b, only): (_, [f64; 3]) =
                (f / FEATURES_PER_BEND, std::array::from_fn(|m| f64::from(m == f % FEATURES_PER_BEND)));
            self.entries(b, self.state(local, b).gradient(&only)).for_each(|(slot, value)| visit(f, slot, value));
        }
    }

    fn pull_back(&self, local: &Local, w: &[f64], out: &mut [f64]) {
        for (b, weights) in w.chunks(FEATURES_PER_BEND).enumerate() {
            self.spread(b, self.state(local, b).gradient(weights), out);
        }
    }

    fn push_forward(&self, local: &Local, v: &[f64], out: &mut [f64]) {
        for (b, out) in out.chunks_mut(FEATURES_PER_BEND).enumerate() {
            let state = self.state(local, b);
            let along =
                |which| self.entries(b, state.by_atoms(which)).map(|(slot, value)| value * v[slot]).sum::<f64>();
            let ([of_presence, of_cosine], changes) = (state.factors(), [along(0), along(1)]);
            (0..FEATURES_PER_BEND).for_each(|m| out[m] = of_presence[m] * changes[0] + of_cosine[m] * changes[1]);
        }
    }

    fn add_sandwich(&self, a: &Local, w: &[f64], b: &Local, mut out: MatMut<f64>) {
        for (k, weights) in w.chunks(FEATURES_PER_BEND).enumerate() {
            let (left, right) = (self.state(a, k), self.state(b, k));
            // Each row of B is a mix of two vectors, so the sum over features has rank two.
            let lefts = right
                .factors()
                .map(|factors| left.gradient(&std::array::from_fn::<_, 3, _>(|m| weights[m] * factors[m])));
            for ((slot, first), (_, second)) in
                self.entries(k, right.by_atoms(0)).zip(self.entries(k, right.by_atoms(1)))
            {
                self.spread(
                    k,
                    std::array::from_fn(|i| lefts[0][i] * first + lefts[1][i] * second),
                    column(&mut out, slot),
                );
            }
        }
    }

    fn sandwich_diagonal(&self, a: &Local, matrix: MatRef<f64>, b: &Local, out: &mut [f64]) {
        for (f, out) in out.iter_mut().enumerate() {
            let (k, only): (_, [f64; 3]) =
                (f / FEATURES_PER_BEND, std::array::from_fn(|m| f64::from(m == f % FEATURES_PER_BEND)));
            let [left, right] = [a, b].map(|local| self.state(local, k).gradient(&only));
            let down = |column| self.entries(k, left).map(|(row, value)| value * matrix[(row, column)]).sum::<f64>();
            *out = self.entries(k, right).map(|(column, value)| value * down(column)).sum();
        }
    }

    fn add_hessian(&self, at: Derivatives, mut out: MatMut<f64>) {
        debug_assert!(at.second.iter().all(|second| *second == 0.0), "its terms are linear in its features");
        for (b, weights) in at.first.chunks(FEATURES_PER_BEND).enumerate() {
            let state = self.state(at.local, b);
            for (k, axis) in (0..self.bends[b].bonds().len()).flat_map(|k| (0..3).map(move |axis| (k, axis))) {
                let step = std::array::from_fn(|i| if i == k { Vec3::ith(axis, 1.0) } else { Vec3::zeros() });
                let change = onto_atoms(self.slope_change(b, &state, weights, step));
                for (atom, sign) in [(k, -1.0), (k + 1, 1.0)] {
                    if let Some(slot) = Some(self.slots[b][atom][axis]).filter(|&slot| slot != u32::MAX) {
                        self.spread(b, change.map(|vector| vector * sign), column(&mut out, slot as usize));
                    }
                }
            }
        }
    }

    fn add_hessian_times(&self, at: Derivatives, v: &[f64], out: &mut [f64]) {
        for (b, weights) in at.first.chunks(FEATURES_PER_BEND).enumerate() {
            let moves =
                self.slots[b].map(|slots| Vec3::from(slots.map(|slot| v.get(slot as usize).copied().unwrap_or(0.0))));
            let step: [Vec3; 3] = std::array::from_fn(|k| moves[k + 1] - moves[k]);
            let size = step.iter().map(Vec3::amax).fold(f64::MIN_POSITIVE, f64::max);
            let change = self.slope_change(b, &self.state(at.local, b), weights, step.map(|vector| vector / size));
            self.spread(b, onto_atoms(change.map(|vector| vector * size)), out);
        }
    }
}
