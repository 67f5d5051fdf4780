//! The ways to measure a force or a step.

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
    /// Of a vector over the free coordinates. Plain coordinates count as one atom.
    pub fn of(self, system: &System, vector: &[f64]) -> f64 {
        match self {
            Self::LargestAtom if system.has_atoms() => {
                let square = |slot: &u32| vector.get(*slot as usize).map_or(0.0, |value| value * value);
                let by_atom = system.slots.chunks(3).map(|slots| slots.iter().map(square).sum());
                by_atom.fold(0.0, f64::max).sqrt()
            }
            Self::LargestAtom | Self::Whole => norm(vector),
            Self::LargestComponent => largest_magnitude(vector),
            Self::RootMeanSquare => norm(vector) / (vector.len() as f64).sqrt(),
        }
    }
}
