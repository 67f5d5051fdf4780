//! Positions to features, in two steps: base coordinates q (pair distances, or the free coordinates
//! themselves), then one feature u(q) for each. The Jacobian B = ∂q/∂x is never stored dense.

use crate::error::Result;
use crate::geometry::cell::{Vec3, position};
use crate::geometry::neighbours::{COINCIDENT, Link, coincident_atoms};
use crate::geometry::system::System;
use crate::numerics::simd::{exp, vectorised};
use faer::MatMut;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FeatureKind {
    Cartesian,
    InverseDistance,
    ScaledInverseDistance,
}

#[derive(Clone, Debug)]
pub struct Pair {
    pub first: u32,
    pub second: u32,
    shift: Vec3,
    /// The free slots of the first atom's three axes, then the second's.
    pub slots: [u32; 6],
}

#[derive(Clone, Debug)]
pub struct FeatureMap {
    pub kind: FeatureKind,
    /// The free coordinates.
    pub free: Vec<usize>,
    /// Empty for Cartesian features.
    pub pairs: Vec<Pair>,
    /// The sum of covalent radii of each pair.
    pub bond_lengths: Vec<f64>,
    /// The class of each feature: its pair of elements, or its axis.
    pub classes: Vec<usize>,
    pub class_count: usize,
    /// u = scale / q for pairs and scale · q otherwise; the length scales are folded in.
    scales: Vec<f64>,
}

/// One geometry as the kernel sees it.
#[derive(Clone, Debug, Default)]
pub struct Point {
    pub q: Vec<f64>,
    pub u: Vec<f64>,
    /// du/dq
    pub slope: Vec<f64>,
    /// exp(−(r − r₀)/Å) of each pair: near one for a bond and fading with distance.
    pub closeness: Vec<f64>,
    /// Unit vectors from the first atom of each pair to the second.
    pub directions: Vec<[f64; 3]>,
}

/// The pairs of elements in the order of their length scales: by the lighter, then by the heavier.
pub fn element_pairs(system: &System) -> Vec<(i32, i32)> {
    let mut elements = system.numbers.clone();
    elements.sort_unstable();
    elements.dedup();
    elements.iter().enumerate().flat_map(|(i, &a)| elements[i..].iter().map(move |&b| (a, b))).collect()
}

impl FeatureMap {
    /// All length scales start at one.
    pub fn new(system: &System, kind: FeatureKind, links: &[Link]) -> Self {
        let free = system.free.clone();
        let (mut pairs, mut bond_lengths) = (Vec::new(), Vec::new());
        let (mut classes, mut class_count): (Vec<usize>, _) = ((0..free.len()).collect(), free.len());
        if kind != FeatureKind::Cartesian {
            let element_pairs = element_pairs(system);
            (classes, class_count) = (Vec::new(), element_pairs.len());
            for &Link { first, second, image } in links {
                let (i, j) = (first as usize, second as usize);
                let (a, b) = (system.numbers[i], system.numbers[j]);
                let ([s0, s1, s2], [s3, s4, s5]) = (system.atom_slots(i), system.atom_slots(j));
                let shift = system.cell.translation(image.map(|n| n as f64).into());
                pairs.push(Pair { first, second, shift, slots: [s0, s1, s2, s3, s4, s5] });
                bond_lengths.push(system.bond_length(i, j));
                classes.push(element_pairs.partition_point(|&pair| pair < (a.min(b), a.max(b))));
            }
        }
        let mut map = Self { kind, free, pairs, bond_lengths, classes, class_count, scales: Vec::new() };
        map.set_length_scales(&[1.0]);
        map
    }

    /// Takes one length scale, or one per class.
    pub fn set_length_scales(&mut self, lengths: &[f64]) {
        let numerator =
            |f: usize| if self.kind == FeatureKind::ScaledInverseDistance { self.bond_lengths[f] } else { 1.0 };
        self.scales = (0..self.len()).map(|f| numerator(f) / lengths[self.classes[f] % lengths.len()]).collect();
    }

    /// Of one Cartesian feature.
    pub fn length_scale(&self, feature: usize) -> f64 {
        1.0 / self.scales[feature]
    }

    /// Multiplies the length scale of one class, or of all.
    pub fn stretch_length_scales(&mut self, class: Option<usize>, factor: f64) {
        let chosen =
            self.scales.iter_mut().zip(&self.classes).filter(|(_, own)| class.is_none_or(|class| class == **own));
        chosen.for_each(|(scale, _)| *scale /= factor);
    }

    pub fn len(&self) -> usize {
        self.classes.len()
    }

    pub fn dimension(&self) -> usize {
        self.free.len()
    }

    pub fn has_pairs(&self) -> bool {
        self.kind != FeatureKind::Cartesian
    }

    pub fn point(&self, x: &[f64]) -> Result<Point> {
        let mut point = Point::default();
        self.fill(x, &mut point)?;
        Ok(point)
    }

    /// Reuses the buffers of `point`.
    pub fn fill(&self, x: &[f64], point: &mut Point) -> Result<()> {
        let Point { q, u, slope, closeness, directions } = point;
        let count = self.len();
        [&mut *q, &mut *u, &mut *slope].into_iter().for_each(|buffer| buffer.resize(count, 0.0));
        closeness.resize(self.pairs.len(), 0.0);
        directions.resize(self.pairs.len(), [0.0; 3]);
        if !self.has_pairs() {
            for (f, &i) in self.free.iter().enumerate() {
                (q[f], u[f], slope[f]) = (x[i], x[i] * self.scales[f], self.scales[f]);
            }
            return Ok(());
        }
        for ((pair, length), direction) in self.pairs.iter().zip(q.iter_mut()).zip(directions.iter_mut()) {
            let between = position(x, pair.second as usize) + pair.shift - position(x, pair.first as usize);
            *length = between.norm();
            if *length < COINCIDENT {
                return Err(coincident_atoms(pair.first, pair.second));
            }
            *direction = (between * (1.0 / *length)).into();
        }
        vectorised(
            #[inline(always)]
            || {
                for (((u, slope), q), scale) in u.iter_mut().zip(slope.iter_mut()).zip(q.iter()).zip(&self.scales) {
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

    /// `out += Bᵀ w`: from derivatives by base coordinates to derivatives by free coordinates.
    pub fn pull_back(&self, point: &Point, w: &[f64], out: &mut [f64]) {
        if !self.has_pairs() {
            return out.iter_mut().zip(w).for_each(|(out, w)| *out += w);
        }
        for ((pair, direction), &w) in self.pairs.iter().zip(&point.directions).zip(w) {
            pair.spread(direction.map(|e| e * w), out);
        }
    }

    /// `Bᵀ diag(du/dq) w`: the gradient of `w·u`.
    pub fn gradient_of(&self, point: &Point, w: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let by_base: Vec<f64> = w.into_iter().zip(&point.slope).map(|(w, slope)| w * slope).collect();
        let mut gradient = vec![0.0; self.dimension()];
        self.pull_back(point, &by_base, &mut gradient);
        gradient
    }

    /// `B v`: the change of each base coordinate along `v`.
    pub fn push_forward(&self, point: &Point, v: &[f64]) -> Vec<f64> {
        if !self.has_pairs() {
            return v.to_vec();
        }
        let along = |(pair, direction): (&Pair, &[f64; 3])| pair.relative(v).dot(&Vec3::from(*direction));
        self.pairs.iter().zip(&point.directions).map(along).collect()
    }

    /// `out += B_aᵀ diag(w) B_b`
    pub fn add_sandwich(&self, a: &Point, w: &[f64], b: &Point, mut out: MatMut<f64>) {
        if !self.has_pairs() {
            return w.iter().enumerate().for_each(|(f, w)| out[(f, f)] += w);
        }
        for (f, pair) in self.pairs.iter().enumerate() {
            let (left, right) = (a.directions[f].map(|e| e * w[f]), b.directions[f]);
            pair.add_block(&mut out, |row, column| left[row] * right[column]);
        }
    }

    /// The diagonal of `B_a M B_bᵀ`.
    pub fn sandwich_diagonal(&self, a: &Point, matrix: faer::MatRef<f64>, b: &Point) -> Vec<f64> {
        if !self.has_pairs() {
            return (0..self.len()).map(|f| matrix[(f, f)]).collect();
        }
        let entry = |(f, pair): (usize, &Pair)| {
            let mut sum = 0.0;
            for (column, right) in pair.row(b.directions[f]) {
                sum += right * pair.row(a.directions[f]).map(|(row, left)| left * matrix[(row, column)]).sum::<f64>();
            }
            sum
        };
        self.pairs.iter().enumerate().map(entry).collect()
    }
}

impl Pair {
    /// The non-zeros of this pair's row of B.
    #[inline]
    pub fn row(&self, [x, y, z]: [f64; 3]) -> impl Iterator<Item = (usize, f64)> {
        let entries = self.slots.into_iter().zip([-x, -y, -z, x, y, z]);
        entries.filter(|(slot, _)| *slot != crate::geometry::system::FIXED).map(|(slot, value)| (slot as usize, value))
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
    pub fn relative(&self, v: &[f64]) -> Vec3 {
        let at = |k: usize| v.get(self.slots[k] as usize).copied().unwrap_or(0.0);
        Vec3::new(at(3) - at(0), at(4) - at(1), at(5) - at(2))
    }

    /// Adds a 3 × 3 block on both atoms' diagonals, and its negative between them. `out` is column-major.
    #[inline]
    pub fn add_block(&self, out: &mut MatMut<f64>, block: impl Fn(usize, usize) -> f64) {
        use faer::reborrow::ReborrowMut;
        for (k, &slot) in self.slots.iter().enumerate() {
            if slot != crate::geometry::system::FIXED {
                let sign = if k < 3 { -1.0 } else { 1.0 };
                let column = out.rb_mut().col_mut(slot as usize).try_as_col_major_mut().expect("column-major");
                self.spread([0, 1, 2].map(|row| sign * block(row, k % 3)), column.as_slice_mut());
            }
        }
    }
}
