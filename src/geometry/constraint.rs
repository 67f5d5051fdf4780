//! A function of the geometry that a search keeps at one value: a distance, an angle, a torsion, or an atom's height
//! above a plane. A line is two planes.

use super::cell::{Vec3, position};
use super::system::System;
use crate::error::{Result, invalid};
use std::f64::consts::{PI, TAU};

/// An angle this near 0 or 180°, in radians, has no direction to bend or twist in.
const NEARLY_STRAIGHT: f64 = 0.01;
/// In radians: how far from straight a scan holds an angle of 180°.
const ALL_BUT_STRAIGHT: f64 = 1e-3;
/// In Å or radians.
const MET: f64 = 1e-8;
/// In Å: the step of the finite differences for second derivatives.
const DIFFERENCE_STEP: f64 = 1e-5;

#[derive(Clone, Debug, PartialEq)]
pub struct Constraint {
    /// One for a plane, then two for a distance, three for an angle and four for a torsion.
    pub atoms: Vec<usize>,
    /// A plane's unit normal. For the others, the lattice translation of each atom that brings it nearest the last.
    pub vectors: Vec<Vec3>,
    /// In Å or radians. `None` holds it wherever it is.
    pub value: Option<f64>,
}

pub fn checked_atoms(argument: &str, system: &System, atoms: &[usize]) -> Result<()> {
    if !system.has_atoms() {
        return Err(invalid(argument, "a model of plain coordinates has no atoms"));
    }
    let mut is_listed = vec![false; system.numbers.len()];
    for &atom in atoms {
        let missing =
            || invalid(argument, format!("there is no atom {atom} (counted from 0) among {}", system.numbers.len()));
        if std::mem::replace(is_listed.get_mut(atom).ok_or_else(missing)?, true) {
            return Err(invalid(argument, format!("atom {atom} (counted from 0) is listed twice")));
        }
    }
    Ok(())
}

impl Constraint {
    /// The distance, angle or torsion of two, three or four atoms, between their nearest images in `x`.
    pub fn internal(system: &System, atoms: &[usize], x: &[f64]) -> Result<Self> {
        if !(2..=4).contains(&atoms.len()) {
            return Err(invalid("atoms", "must be 2 for a distance, 3 for an angle or 4 for a torsion"));
        }
        checked_atoms("atoms", system, atoms)?;
        let mut vectors = vec![Vec3::zeros()];
        for (k, pair) in atoms.windows(2).enumerate() {
            vectors.push(vectors[k] - system.cell.nearest_translation(position(x, pair[1]) - position(x, pair[0])));
        }
        let constraint = Self { atoms: atoms.to_vec(), vectors, value: None };
        let is_straight = |corner: &[Vec3]| {
            !(NEARLY_STRAIGHT..PI - NEARLY_STRAIGHT).contains(&(corner[0] - corner[1]).angle(&(corner[2] - corner[1])))
        };
        if constraint.places(x).windows(3).any(is_straight) {
            return Err(invalid("atoms", format!("{} has three atoms on a line", constraint.name())));
        }
        Ok(constraint)
    }

    pub fn plane(atom: usize, normal: Vec3, x: &[f64]) -> Self {
        Self { atoms: vec![atom], vectors: vec![normal], value: Some(normal.dot(&position(x, atom))) }
    }

    pub fn is_plane(&self) -> bool {
        self.atoms.len() == 1
    }

    pub fn is_angular(&self) -> bool {
        self.atoms.len() > 2
    }

    /// For messages.
    pub fn name(&self) -> String {
        let listed = self.atoms.iter().map(usize::to_string).collect::<Vec<_>>().join("-");
        let kind =
            ["line or plane of atom", "distance of atoms", "angle of atoms", "torsion of atoms"][self.atoms.len() - 1];
        format!("the {kind} {listed} (counted from 0)")
    }

    /// The nearest value that can be held: a straight angle is held a little bent.
    pub fn holdable(&self, value: f64) -> f64 {
        if self.atoms.len() == 3 { value.min(PI - ALL_BUT_STRAIGHT) } else { value }
    }

    /// `x`, with the middle atom of a straight angle moved to one side, so that the angle has a direction to bend in.
    pub fn unstraightened(system: &System, atoms: &[usize], mut x: Vec<f64>) -> Vec<f64> {
        let Some(&[first, middle, last]) = checked_atoms("atoms", system, atoms).ok().map(|()| atoms) else { return x };
        let [arm, other] = [first, last].map(|end| system.cell.shortest(position(&x, end) - position(&x, middle)));
        let moving = [middle, first, last].into_iter().find(|&atom| system.is_mobile(atom));
        if let Some(atom) = moving.filter(|_| arm.angle(&other) >= PI - NEARLY_STRAIGHT) {
            let aside = arm.cross(&Vec3::ith(arm.iamin(), 1.0)).normalize()
                * 3.0
                * NEARLY_STRAIGHT
                * arm.norm().max(other.norm());
            let mut shift = vec![0.0; x.len()];
            shift[3 * atom..][..3].copy_from_slice(aside.as_slice());
            x = system.moved(&x, 1.0, &system.free_part(&shift));
        }
        x
    }

    /// Refuses a value, in Å or radians, that no geometry has.
    pub fn check_value(&self, argument: &str, value: f64) -> Result<()> {
        let (is_possible, range) = match self.atoms.len() {
            2 => (value > 0.1, "longer than 0.1 Å"),
            3 => ((NEARLY_STRAIGHT..PI - NEARLY_STRAIGHT).contains(&value), "from 0.6 to 179.4 degrees"),
            _ => (true, "finite"),
        };
        if is_possible && value.is_finite() {
            Ok(())
        } else {
            Err(invalid(argument, format!("{} must be {range}", self.name())))
        }
    }

    fn places(&self, x: &[f64]) -> Vec<Vec3> {
        let shift = |k: usize| if self.is_plane() { Vec3::zeros() } else { self.vectors[k] };
        self.atoms.iter().enumerate().map(|(k, &atom)| position(x, atom) + shift(k)).collect()
    }

    /// The value, and its derivative by each atom's position.
    fn at(&self, places: &[Vec3]) -> (f64, Vec<Vec3>) {
        match *places {
            [a, b] => ((b - a).norm(), vec![(a - b).normalize(), (b - a).normalize()]),
            [a, b, c] => {
                let (first, second) = (a - b, c - b);
                let normal = first.cross(&second).try_normalize(0.0).unwrap_or_default();
                let of_a = first.cross(&normal) / first.norm_squared();
                let of_c = normal.cross(&second) / second.norm_squared();
                (first.cross(&second).norm().atan2(first.dot(&second)), vec![of_a, -of_a - of_c, of_c])
            }
            [a, b, c, d] => {
                let (first, axis, last) = (b - a, c - b, d - c);
                let (near, far) = (first.cross(&axis), axis.cross(&last));
                let scale = |normal: Vec3| normal * axis.norm() / normal.norm_squared().max(f64::MIN_POSITIVE.sqrt());
                let (of_a, of_d) = (-scale(near), scale(far));
                let shared = (of_d * last.dot(&axis) - of_a * first.dot(&axis)) / axis.norm_squared();
                ((axis.norm() * first.dot(&far)).atan2(near.dot(&far)), vec![of_a, shared - of_a, -shared - of_d, of_d])
            }
            _ => (self.vectors[0].dot(&places[0]), self.vectors.clone()),
        }
    }

    fn spread(&self, system: &System, slopes: &[Vec3]) -> Vec<f64> {
        let mut gradient = vec![0.0; system.free.len()];
        for (&atom, slope) in self.atoms.iter().zip(slopes) {
            for (slot, part) in system.atom_slots(atom).into_iter().zip(slope.iter()) {
                gradient.get_mut(slot as usize).into_iter().for_each(|value| *value = *part);
            }
        }
        gradient
    }

    pub fn measure(&self, x: &[f64]) -> f64 {
        self.at(&self.places(x)).0
    }

    /// How far `x` is from the value; for a torsion, the short way round.
    pub fn miss(&self, x: &[f64]) -> f64 {
        let miss = self.value.map_or(0.0, |value| self.measure(x) - value);
        if self.atoms.len() == 4 { miss - TAU * (miss / TAU).round() } else { miss }
    }

    pub fn is_met(&self, x: &[f64]) -> bool {
        self.miss(x).abs() <= MET
    }

    /// Over the free coordinates.
    pub fn gradient(&self, system: &System, x: &[f64]) -> Vec<f64> {
        self.spread(system, &self.at(&self.places(x)).1)
    }

    /// The columns of its Hessian that are not zero, each with its free coordinate.
    pub fn hessian_columns(&self, system: &System, x: &[f64]) -> Vec<(usize, Vec<f64>)> {
        let (places, mut columns) = (self.places(x), Vec::new());
        for (k, &atom) in self.atoms.iter().enumerate().filter(|_| !self.is_plane()) {
            for (axis, slot) in
                system.atom_slots(atom).into_iter().enumerate().filter(|(_, slot)| (*slot as usize) < system.free.len())
            {
                let [behind, ahead] = [-DIFFERENCE_STEP, DIFFERENCE_STEP].map(|shift| {
                    let mut moved = places.clone();
                    moved[k][axis] += shift;
                    self.at(&moved).1
                });
                let change: Vec<Vec3> =
                    ahead.iter().zip(behind).map(|(a, b)| (a - b) / (2.0 * DIFFERENCE_STEP)).collect();
                columns.push((slot as usize, self.spread(system, &change)));
            }
        }
        columns
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::{
        random::Random,
        vector::{dot, sum},
    };

    #[test]
    fn gradients_are_those_of_the_values() {
        let (system, mut random) = (System::atoms(&[6; 4]).unwrap(), Random::new(7, 0));
        let (x, along) = (random.normals(12), random.normals(12));
        for atoms in [&[2, 0][..], &[1, 3, 0], &[3, 1, 0, 2]] {
            let constraint = Constraint::internal(&system, atoms, &x).unwrap();
            let [behind, ahead] = [-1e-6, 1e-6].map(|shift| constraint.measure(&sum(&x, shift, &along)));
            assert!(((ahead - behind) / 2e-6 - dot(&constraint.gradient(&system, &x), &along)).abs() < 1e-7);
        }
    }

    #[test]
    fn a_torsion_is_positive_clockwise() {
        let x = [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 1.0, 1.0];
        let torsion = Constraint::internal(&System::atoms(&[6; 4]).unwrap(), &[0, 1, 2, 3], &x).unwrap();
        assert!((torsion.measure(&x) - PI / 2.0).abs() < 1e-12);
    }
}
