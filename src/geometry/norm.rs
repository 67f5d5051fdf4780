//! The ways to measure a force or a step.

use super::strain::Strain;
use super::system::System;
use crate::numerics::vector::{largest_magnitude, norm};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Norm {
    LargestAtom,
    Whole,
    LargestComponent,
    RootMeanSquare,
}

impl Norm {
    /// Of a vector over the free coordinates. Plain coordinates count as one atom. A strain counts by what it does
    /// to one atom's neighbours, which is its coordinates over the root of the number of atoms.
    pub fn of(self, system: &System, vector: &[f64]) -> f64 {
        let of_strain = |strain: &Strain| norm(strain.part(vector)) / (system.numbers.len() as f64).sqrt();
        let of_atoms = self.of_atoms(system, system.atoms_part(vector));
        system.strain.as_ref().map_or(of_atoms, |strain| of_atoms.max(of_strain(strain)))
    }

    /// Of a vector without the strain's elements.
    pub fn of_atoms(self, system: &System, vector: &[f64]) -> f64 {
        match self {
            Self::LargestAtom if system.has_atoms() => {
                let square = |slot: &u32| vector.get(*slot as usize).map_or(0.0, |value| value * value);
                let by_atom = system.slots.chunks(3).map(|slots| slots.iter().map(square).sum());
                by_atom.fold(0.0, f64::max).sqrt()
            }
            Self::LargestAtom | Self::Whole => norm(vector),
            Self::LargestComponent => largest_magnitude(vector),
            Self::RootMeanSquare => norm(vector) / (vector.len().max(1) as f64).sqrt(),
        }
    }
}
