//! What a one-sided difference takes for curvature.
//!
//! Each bond is taken for a Morse oscillator with the stiffness that the Hessian itself gives it (Seminario, Int. J.
//! Quantum Chem. 60, 1271, 1996). A bond softens as it is stretched, and a straight step across it stretches it too.

use crate::error::Result;
use crate::geometry::cell::{Vec3, position};
use crate::geometry::neighbours::{Link, links_within};
use crate::geometry::system::System;
use crate::search::rules::RULES;
use faer::Mat;

/// In bond lengths: half-formed bonds count, and second neighbours in a metal do not.
const LONGEST_BOND: f64 = 1.35;

/// In eV·Å: a bond's stiffness times the cube of its length, after Badger. A bend has this fraction of that stiffness.
const SPRING: f64 = 40.0;
const SPRING_ACROSS: f64 = 0.05;

pub struct Bond {
    atoms: [usize; 2],
    /// From the first atom to the second.
    axis: Vec3,
    /// In Å.
    pub length: f64,
}

impl Bond {
    /// Those with a mobile atom.
    pub fn all(system: &System, x: &[f64]) -> Result<Vec<Self>> {
        let longest = (0..system.numbers.len()).map(|atom| system.bond_length(atom, atom)).fold(0.0, f64::max);
        let links = if system.has_atoms() { links_within(system, x, LONGEST_BOND * longest)? } else { Vec::new() };
        let bond = |(link, length): (Link, f64)| {
            let (atoms, image) = ([link.first, link.second].map(|atom| atom as usize), link.image.map(|n| n as f64));
            let between = position(x, atoms[1]) + system.cell.translation(image.into()) - position(x, atoms[0]);
            let is_bond = length < LONGEST_BOND * system.bond_length(atoms[0], atoms[1]);
            is_bond.then(|| Self { atoms, axis: between / length, length })
        };
        Ok(links.into_iter().filter_map(bond).collect())
    }

    /// How a move of all coordinates changes its length, to first order, and the part of that move across it.
    pub fn strain(&self, whole: &[f64]) -> (f64, Vec3) {
        let relative = position(whole, self.atoms[1]) - position(whole, self.atoms[0]);
        (self.axis.dot(&relative), relative - self.axis * self.axis.dot(&relative))
    }

    /// The block of a Hessian between two atoms, along this bond.
    fn coupling(&self, system: &System, hessian: &Mat<f64>, atoms: [usize; 2]) -> f64 {
        let [rows, columns] = atoms.map(|atom| system.atom_slots(atom).map(|slot| slot as usize));
        let is_free = |&(i, j): &(usize, usize)| rows[i].max(columns[j]) < hessian.nrows();
        let entries = (0..9).map(|k| (k / 3, k % 3)).filter(is_free);
        entries.map(|(i, j)| self.axis[i] * hessian[(rows[i], columns[j])] * self.axis[j]).sum()
    }
}

/// In eV/Å²: a Hessian of springs on the bonds, whose modes roughly part stretches from bends before any call is made.
pub fn spring_hessian(system: &System, bonds: &[Bond]) -> Mat<f64> {
    let size = system.free.len();
    // Unequal diagonal elements settle the modes that symmetry or a lack of bonds leaves open.
    let mut hessian = Mat::from_fn(size, size, |i, j| if i == j { 0.1 * (1.0 + i as f64) / size as f64 } else { 0.0 });
    for bond in bonds {
        let parts = || (0..6).map(|k| (system.atom_slots(bond.atoms[k / 3])[k % 3] as usize, k / 3, k % 3));
        for (row, first, i) in parts().filter(|part| part.0 < size) {
            for (column, second, j) in parts().filter(|part| part.0 < size) {
                let shape = bond.axis[i] * bond.axis[j] + if i == j { SPRING_ACROSS } else { 0.0 };
                hessian[(row, column)] +=
                    shape * SPRING / bond.length.powi(3) * if first == second { 1.0 } else { -1.0 };
            }
        }
    }
    hessian
}

pub struct Anharmonicity<'a> {
    system: &'a System,
    bonds: &'a [Bond],
    /// In eV/Å².
    stiffnesses: Vec<f64>,
}

impl<'a> Anharmonicity<'a> {
    /// `hessian` is over the free coordinates, and zero for atoms that did not move.
    pub fn new(system: &'a System, bonds: &'a [Bond], hessian: &Mat<f64>) -> Self {
        let own = |bond: &Bond, atom: usize| bond.coupling(system, hessian, [atom; 2]);
        let has_moved = |bond: &Bond| bond.atoms.map(|atom| own(bond, atom).abs() > 1e-9);
        let measured =
            |bond: &Bond| (has_moved(bond) == [true; 2]).then(|| -bond.coupling(system, hessian, bond.atoms));
        let measured: Vec<Option<f64>> = bonds.iter().map(measured).collect();
        // The bonds to atoms at rest share what the others leave of their moving atom's stiffness.
        let shared = |bond: &Bond| {
            let atom = bond.atoms[usize::from(has_moved(bond)[1])];
            let (mut left, mut shares) = (own(bond, atom), 0.0);
            for (other, known) in bonds.iter().zip(&measured).filter(|(other, _)| other.atoms.contains(&atom)) {
                let share = other.axis.dot(&bond.axis).powi(2);
                (left, shares) = known.map_or((left, shares + share), |known| (left - share * known, shares));
            }
            left / shares
        };
        let stiffness = |(bond, known): (&Bond, &Option<f64>)| known.unwrap_or_else(|| shared(bond)).max(0.0);
        Self { system, bonds, stiffnesses: bonds.iter().zip(&measured).map(stiffness).collect() }
    }

    /// In eV/Å: the part of the change of gradient that is not linear in `step`.
    pub fn of(&self, step: &[f64]) -> Vec<f64> {
        let (whole, mut change) = (self.system.padded(step), vec![0.0; self.system.dimension()]);
        for (bond, stiffness) in self.bonds.iter().zip(&self.stiffnesses) {
            let ((stretch, across), width) = (bond.strain(&whole), RULES.morse_width / bond.length.sqrt());
            let between = bond.axis * (bond.length + stretch) + across;
            let lengthening = between.norm() - bond.length;
            let decay = (-width * lengthening).exp();
            let tension = if width > 0.0 { decay * (1.0 - decay) / width } else { lengthening };
            let pull = (between.normalize() * tension - bond.axis * stretch) * *stiffness;
            for axis in 0..3 {
                change[3 * bond.atoms[0] + axis] -= pull[axis];
                change[3 * bond.atoms[1] + axis] += pull[axis];
            }
        }
        self.system.free_part(&change)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::vector::{difference, distance, norm, sum};

    #[test]
    fn it_is_the_nonlinear_part_of_a_morse_bond() {
        let (system, x) = (System::atoms(&[8, 1]).unwrap(), [0.0, 0.0, 0.0, 0.6, 0.8, 0.0]);
        let gradient = |x: &[f64]| {
            let (between, width) = (position(x, 1) - position(x, 0), RULES.morse_width);
            let decay = (-width * (between.norm() - 1.0)).exp();
            let pull = between.normalize() * 10.0 * width * decay * (1.0 - decay);
            [-pull.x, -pull.y, -pull.z, pull.x, pull.y, pull.z]
        };
        let unit = |axis: usize| (0..6).map(|i| f64::from(i == axis)).collect::<Vec<_>>();
        let hessian = Mat::from_fn(6, 6, |i, j| gradient(&sum(&x, 1e-7, &unit(j)))[i] / 1e-7);
        let (bonds, step) = (Bond::all(&system, &x).unwrap(), [0.001, 0.0, -0.004, 0.003, 0.002, 0.003]);
        let linear = crate::numerics::vector::scaled(&gradient(&sum(&x, 1e-5, &step)), 1e5);
        let rest = difference(&gradient(&sum(&x, 1.0, &step)), &linear);
        assert!(distance(&Anharmonicity::new(&system, &bonds, &hessian).of(&step), &rest) < 0.001 * norm(&rest));
    }
}
