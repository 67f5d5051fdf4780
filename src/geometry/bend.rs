//! The angle of two bonds, or the torsion of three, in a form that is smooth everywhere.
//!
//! An angle is its cosine. A torsion is its cosine times the sines of its two angles, which vanishes where it has no
//! meaning. Each comes with a presence: the product over its bonds of a step that falls from one as a bond breaks.

use super::cell::{Vec3, position};
use super::elements::is_metal;
use super::neighbours::{Link, links_within};
use super::strain::Tensor;
use super::system::System;
use crate::error::Result;
use crate::numerics::vector::sort_rising;

/// The width over which a bond fades, as a fraction of its reach.
const FADE_WIDTH: f64 = 0.1;
/// The least presence at which an angle, and a torsion, is listed.
const LEAST_ANGLE: f64 = 0.03;
const LEAST_TORSION: f64 = 0.3;
/// Only so many of an atom's bonds count, which bounds the list however crushed the geometry is.
const MOST_BONDS: usize = 8;

#[derive(Clone, Copy, Default)]
pub struct Bond {
    pub from: usize,
    pub to: usize,
    shift: Vec3,
    /// The sum of covalent radii, in Å.
    length: f64,
}

/// Its bonds form a chain.
#[derive(Clone)]
pub struct Bend {
    bonds: [Bond; 3],
    count: usize,
    /// In bond lengths: where a bond is half present.
    reach: f64,
}

/// A value, and its derivative by the vector of each bond.
#[derive(Clone, Copy)]
pub struct Sloped {
    pub value: f64,
    pub slopes: [Vec3; 3],
}

impl Bond {
    fn vector(&self, x: &[f64]) -> Vec3 {
        position(x, self.to) + self.shift - position(x, self.from)
    }

    fn reversed(self) -> Self {
        Self { from: self.to, to: self.from, shift: -self.shift, ..self }
    }

    /// True for one of its two directions.
    fn is_forwards(&self) -> bool {
        (self.from, self.shift.as_slice()) < (self.to, (-self.shift).as_slice())
    }

    fn undoes(&self, other: &Self) -> bool {
        self.from == other.to && self.to == other.from && self.shift == -other.shift
    }
}

fn closeness(stretch: f64, reach: f64) -> f64 {
    1.0 / (1.0 + ((stretch / reach - 1.0) / FADE_WIDTH).min(100.0).exp())
}

impl Bend {
    pub fn bonds(&self) -> &[Bond] {
        &self.bonds[..self.count]
    }

    pub fn is_torsion(&self) -> bool {
        self.count == 3
    }

    pub fn vectors(&self, x: &[f64]) -> [Vec3; 3] {
        std::array::from_fn(|k| if k < self.count { self.bonds[k].vector(x) } else { Vec3::zeros() })
    }

    /// The presence and the cosine. With a deformation, the vectors and the slopes are those of the reference cell.
    pub fn at(&self, vectors: &[Vec3; 3], stretch: Option<&Tensor>) -> (Sloped, Sloped) {
        let Some(stretch) = stretch else { return self.of_true_vectors(vectors) };
        let (presence, cosine) = self.of_true_vectors(&vectors.map(|vector| stretch * vector));
        [presence, cosine].map(|one| Sloped { slopes: one.slopes.map(|slope| stretch * slope), ..one }).into()
    }

    fn of_true_vectors(&self, vectors: &[Vec3; 3]) -> (Sloped, Sloped) {
        let (mut units, mut inverses) = ([Vec3::zeros(); 3], [0.0; 3]);
        let mut presence = Sloped { value: 1.0, slopes: [Vec3::zeros(); 3] };
        for (k, bond) in self.bonds().iter().enumerate() {
            let length = vectors[k].norm();
            (inverses[k], units[k]) = (1.0 / length, vectors[k] / length);
            let own = closeness(length / bond.length, self.reach);
            presence.value *= own;
            presence.slopes[k] = units[k] * ((own - 1.0) / (FADE_WIDTH * self.reach * bond.length));
        }
        presence.slopes.iter_mut().for_each(|slope| *slope *= presence.value);
        let [a, b, c] = units;
        let (value, by_units) = match self.is_torsion() {
            true => (
                a.dot(&b) * b.dot(&c) - a.dot(&c),
                [b * b.dot(&c) - c, a * b.dot(&c) + c * a.dot(&b), b * a.dot(&b) - a],
            ),
            false => (-a.dot(&b), [-b, -a, c]),
        };
        let across = |k: usize| (by_units[k] - units[k] * units[k].dot(&by_units[k])) * inverses[k];
        (presence, Sloped { value, slopes: std::array::from_fn(across) })
    }
}

/// The bonds out of each atom that are present in any of `anchors`, each with its greatest presence.
fn bonds_by_atom(system: &System, anchors: &[&[f64]], reach: f64) -> Result<Vec<Vec<(Bond, f64)>>> {
    let mut out_of = vec![Vec::new(); system.numbers.len()];
    let is_covalent = |atom: usize| !is_metal(system.numbers[atom]);
    let lengths = (0..out_of.len()).filter(|&atom| is_covalent(atom)).map(|atom| system.bond_length(atom, atom));
    let Some(longest) = lengths.reduce(f64::max) else { return Ok(out_of) };
    let cutoff = longest * reach * (1.0 - FADE_WIDTH * LEAST_ANGLE.ln());
    let mut links = Vec::new();
    for x in anchors {
        links.extend(links_within(system, x, cutoff)?.into_iter().map(|(link, _)| link));
    }
    links.sort_unstable();
    links.dedup();
    for link @ Link { first, second, image } in links {
        let (from, to) = (first as usize, second as usize);
        let shift = system.cell.translation(image.map(|cells| cells as f64).into());
        let bond = Bond { from, to, shift, length: system.bond_length(from, to) };
        let presence = anchors
            .iter()
            .map(|x| closeness(link.separation(system, x).norm() / bond.length, reach))
            .fold(0.0, f64::max);
        if presence > LEAST_ANGLE && is_covalent(from) && is_covalent(to) {
            out_of[from].push((bond, presence));
            out_of[to].push((bond.reversed(), presence));
        }
    }
    for around in out_of.iter_mut().filter(|around| around.len() > MOST_BONDS) {
        let mut ranks: Vec<usize> = (0..around.len()).collect();
        sort_rising(&mut ranks, &|k| -around[k].1);
        *around = ranks[..MOST_BONDS].iter().map(|&k| around[k]).collect();
    }
    Ok(out_of)
}

/// The angles and then the torsions that are present in any of `anchors` and can move. Metals have too many
/// neighbours for angles to matter.
pub fn bends(system: &System, anchors: &[&[f64]], reach: f64) -> Result<Vec<Bend>> {
    let (out_of, mut bends) = (bonds_by_atom(system, anchors, reach)?, Vec::new());
    for around in &out_of {
        for (k, &(first, weight)) in around.iter().enumerate() {
            for &(second, _) in around[k + 1..].iter().filter(|(_, other)| weight * other > LEAST_ANGLE) {
                bends.push(Bend { bonds: [first.reversed(), second, Bond::default()], count: 2, reach });
            }
        }
    }
    for &(axis, weight) in out_of.iter().flatten().filter(|(axis, _)| axis.is_forwards()) {
        for &(near, before) in out_of[axis.from].iter().filter(|(near, _)| !near.reversed().undoes(&axis)) {
            for &(far, after) in out_of[axis.to].iter().filter(|(far, _)| !far.undoes(&axis) && far.to != near.to) {
                if before * weight * after > LEAST_TORSION {
                    bends.push(Bend { bonds: [near.reversed(), axis, far], count: 3, reach });
                }
            }
        }
    }
    Ok(bends)
}
