//! Inverse distances between pairs of atoms as features: q = r and u = scale / r. A row of B has six entries.

use super::block::{Block, Derivatives, Local, Values};
use super::strained::Deformable;
use crate::error::Result;
use crate::geometry::cell::{Vec3, position};
use crate::geometry::neighbours::{COINCIDENT, Link, coincident_atoms};
use crate::geometry::strain::{Strain, Tensor};
use crate::geometry::system::{FIXED, System};
use crate::numerics::simd::{exp, vectorised};
use faer::reborrow::ReborrowMut;
use faer::{MatMut, MatRef};

#[derive(Clone, Debug)]
pub struct Pair {
    pub first: u32,
    pub second: u32,
    shift: Vec3,
    /// The free slots of the first atom's three axes, then the second's.
    slots: [u32; 6],
}

/// Its `Local` holds each pair's unit vector from the first atom to the second, and its closeness
/// exp(−(r − r₀)/Å), which is near one for a bond and fades with distance. Where the cell changes, the vector is
/// the gradient of r by the second atom's place in the reference cell.
pub struct Pairs {
    pub pairs: Vec<Pair>,
    /// r₀, the sum of covalent radii, in Å.
    pub bond_lengths: Vec<f64>,
    /// Each pair's place in `element_pairs`.
    pub classes: Vec<usize>,
    class_count: usize,
    /// Whether a feature is r₀/r and not 1/r.
    is_scaled: bool,
    strain: Option<Strain>,
}

/// The pairs of elements in the order of their length scales: by the lighter, then by the heavier.
pub fn element_pairs(system: &System) -> Vec<(i32, i32)> {
    let mut elements = system.numbers.clone();
    elements.sort_unstable();
    elements.dedup();
    elements.iter().enumerate().flat_map(|(i, &a)| elements[i..].iter().map(move |&b| (a, b))).collect()
}

impl Pairs {
    pub fn new(system: &System, links: &[Link], is_scaled: bool) -> Self {
        let element_pairs = element_pairs(system);
        let (mut pairs, mut bond_lengths, mut classes) = (Vec::new(), Vec::new(), Vec::new());
        for &Link { first, second, image } in links {
            let (i, j) = (first as usize, second as usize);
            let (a, b) = (system.numbers[i], system.numbers[j]);
            let ([s0, s1, s2], [s3, s4, s5]) = (system.atom_slots(i), system.atom_slots(j));
            let shift = system.cell.translation(image.map(|n| n as f64).into());
            // No move of an atom changes the distance to its own image.
            let slots = if i == j { [FIXED; 6] } else { [s0, s1, s2, s3, s4, s5] };
            pairs.push(Pair { first, second, shift, slots });
            bond_lengths.push(system.bond_length(i, j));
            classes.push(element_pairs.partition_point(|&pair| pair < (a.min(b), a.max(b))));
        }
        Self {
            pairs,
            bond_lengths,
            classes,
            class_count: element_pairs.len(),
            is_scaled,
            strain: system.strain.clone(),
        }
    }

    /// In Å.
    pub fn distances(&self, x: &[f64]) -> Result<Vec<f64>> {
        let stretch = self.stretch(x);
        self.pairs.iter().map(|pair| pair.measure(x, stretch.as_ref()).map(|(length, _)| length)).collect()
    }

    pub fn stretch(&self, x: &[f64]) -> Option<Tensor> {
        self.strain.as_ref().map(|strain| strain.stretch(x))
    }
}

impl Deformable for Pairs {
    fn each_virial(&self, x: &[f64], local: &Local, visit: &mut dyn FnMut(usize, Tensor)) {
        for (f, (pair, &slope)) in self.pairs.iter().zip(&local.vectors).enumerate() {
            visit(f, Vec3::from(slope) * pair.between(x).transpose());
        }
    }
}

impl Block for Pairs {
    fn len(&self) -> usize {
        self.pairs.len()
    }

    fn is_invariant(&self) -> bool {
        true
    }

    fn class_count(&self) -> usize {
        self.class_count
    }

    fn class(&self, feature: usize) -> usize {
        self.classes[feature]
    }

    fn weight(&self, feature: usize) -> f64 {
        if self.is_scaled { self.bond_lengths[feature] } else { 1.0 }
    }

    fn fill(&self, x: &[f64], scales: &[f64], Values { q, u, slope }: Values, local: &mut Local) -> Result<()> {
        let Local { vectors: directions, scalars: closeness, stretch, .. } = local;
        directions.resize(self.len(), [0.0; 3]);
        closeness.resize(self.len(), 0.0);
        for ((pair, length), direction) in self.pairs.iter().zip(q.iter_mut()).zip(directions) {
            (*length, *direction) = pair.measure(x, stretch.as_ref())?;
        }
        vectorised(
            #[inline(always)]
            || {
                for (((u, slope), q), scale) in u.iter_mut().zip(slope.iter_mut()).zip(q.iter()).zip(scales) {
                    let inverse = 1.0 / q;
                    *u = scale * inverse;
                    *slope = -*u * inverse;
                }
                for ((closeness, q), bond) in closeness.iter_mut().zip(q.iter()).zip(&self.bond_lengths) {
                    *closeness = exp(bond - q);
                }
            },
        );
        Ok(())
    }

    fn bend(&self, q: f64) -> f64 {
        -2.0 / q
    }

    fn each_entry(&self, local: &Local, visit: &mut dyn FnMut(usize, usize, f64)) {
        for (f, (pair, &direction)) in self.pairs.iter().zip(&local.vectors).enumerate() {
            pair.row(direction).for_each(|(slot, value)| visit(f, slot, value));
        }
    }

    fn pull_back(&self, local: &Local, w: &[f64], out: &mut [f64]) {
        for ((pair, &[x, y, z]), &w) in self.pairs.iter().zip(&local.vectors).zip(w) {
            pair.spread([w * x, w * y, w * z], out);
        }
    }

    fn push_forward(&self, local: &Local, v: &[f64], out: &mut [f64]) {
        for ((pair, &direction), out) in self.pairs.iter().zip(&local.vectors).zip(out) {
            *out = pair.relative(v).dot(&Vec3::from(direction));
        }
    }

    fn add_sandwich(&self, a: &Local, w: &[f64], b: &Local, mut out: MatMut<f64>) {
        for (f, pair) in self.pairs.iter().enumerate() {
            let ([x, y, z], right) = (a.vectors[f], b.vectors[f]);
            let left = [w[f] * x, w[f] * y, w[f] * z];
            pair.add_block(&mut out, |row, column| left[row] * right[column]);
        }
    }

    fn sandwich_diagonal(&self, a: &Local, matrix: MatRef<f64>, b: &Local, out: &mut [f64]) {
        for (f, pair) in self.pairs.iter().enumerate() {
            let down = |column| pair.row(a.vectors[f]).map(|(row, left)| left * matrix[(row, column)]).sum::<f64>();
            out[f] = pair.row(b.vectors[f]).map(|(column, right)| right * down(column)).sum();
        }
    }

    fn add_hessian(&self, at: Derivatives, mut out: MatMut<f64>) {
        let metric = at.local.stretch.map_or(Tensor::identity(), |stretch| stretch * stretch);
        for (f, (pair, e)) in self.pairs.iter().zip(&at.local.vectors).enumerate() {
            let (along, across) = stiffness(at, f);
            pair.add_block(&mut out, |i, j| (along - across) * e[i] * e[j] + across * metric[(i, j)]);
        }
    }

    fn add_hessian_times(&self, at: Derivatives, v: &[f64], out: &mut [f64]) {
        for (f, (pair, &e)) in self.pairs.iter().zip(&at.local.vectors).enumerate() {
            let ((along, across), e, relative) = (stiffness(at, f), Vec3::from(e), pair.relative(v));
            pair.spread((e * ((along - across) * e.dot(&relative)) + relative * across).into(), out);
        }
    }
}

/// Of pair `f`, along its own direction and across it.
#[inline]
fn stiffness(at: Derivatives, f: usize) -> (f64, f64) {
    (at.second[f], at.first[f] / at.q[f])
}

impl Pair {
    #[inline]
    fn between(&self, x: &[f64]) -> Vec3 {
        position(x, self.second as usize) + self.shift - position(x, self.first as usize)
    }

    /// The distance in Å, and its gradient by the second atom's place.
    #[inline]
    pub fn measure(&self, x: &[f64], stretch: Option<&Tensor>) -> Result<(f64, [f64; 3])> {
        let stretched = |vector: Vec3| stretch.map_or(vector, |stretch| stretch * vector);
        let between = stretched(self.between(x));
        let length = between.norm();
        if length < COINCIDENT {
            return Err(coincident_atoms(self.first, self.second));
        }
        Ok((length, stretched(between * (1.0 / length)).into()))
    }

    /// The non-zeros of this pair's row of B.
    #[inline]
    pub fn row(&self, [x, y, z]: [f64; 3]) -> impl Iterator<Item = (usize, f64)> {
        let entries = self.slots.into_iter().zip([-x, -y, -z, x, y, z]);
        entries.filter(|(slot, _)| *slot != FIXED).map(|(slot, value)| (slot as usize, value))
    }

    /// Adds `vector` to the second atom and subtracts it from the first.
    #[inline]
    pub fn spread(&self, vector: [f64; 3], out: &mut [f64]) {
        for (axis, component) in vector.into_iter().enumerate() {
            if let Some(first) = out.get_mut(self.slots[axis] as usize) {
                *first -= component;
            }
            if let Some(second) = out.get_mut(self.slots[3 + axis] as usize) {
                *second += component;
            }
        }
    }

    /// The second atom's part of `v` less the first's.
    #[inline]
    fn relative(&self, v: &[f64]) -> Vec3 {
        let at = |k: usize| v.get(self.slots[k] as usize).copied().unwrap_or(0.0);
        Vec3::new(at(3) - at(0), at(4) - at(1), at(5) - at(2))
    }

    /// Adds a 3 × 3 block on both atoms' diagonals, and its negative between them. `out` is column-major.
    #[inline]
    fn add_block(&self, out: &mut MatMut<f64>, block: impl Fn(usize, usize) -> f64) {
        for (k, &slot) in self.slots.iter().enumerate() {
            if slot != FIXED {
                let sign = if k < 3 { -1.0 } else { 1.0 };
                let column = out.rb_mut().col_mut(slot as usize).try_as_col_major_mut().expect("column-major");
                self.spread([0, 1, 2].map(|row| sign * block(row, k % 3)), column.as_slice_mut());
            }
        }
    }
}
