//! The space that a search moves in: which directions are allowed, where a step leads, and how two shapes differ.
//!
//! Geometries hold every coordinate. Steps and directions hold the free ones.

use super::norm::Norm;
use super::rigid::{aligned, rigid_motions};
use super::system::System;
use crate::numerics::vector::{difference, project_out};

/// Steps may grow in length with the square root of the number of atoms beyond this.
const SMALL_SYSTEM_ATOMS: f64 = 30.0;

#[derive(Clone, Copy)]
pub struct Space<'a> {
    pub system: &'a System,
    /// Whether the energy ignores rigid motions, so that a search should too.
    pub is_invariant: bool,
}

impl Space<'_> {
    /// An orthonormal basis of the directions that no step from `x` takes.
    pub fn excluded(self, x: &[f64]) -> Vec<Vec<f64>> {
        if self.is_invariant { rigid_motions(self.system, x) } else { Vec::new() }
    }

    /// Takes the excluded directions out of `vector`.
    pub fn confine(self, x: &[f64], vector: &mut [f64]) {
        project_out(vector, &self.excluded(x));
    }

    /// Where `scale · step` leads from `x`.
    pub fn moved(self, x: &[f64], scale: f64, step: &[f64]) -> Vec<f64> {
        debug_assert_eq!(step.len(), self.system.free.len());
        self.system.moved(x, scale, step)
    }

    /// The straight step from one geometry to another.
    pub fn displacement(self, from: &[f64], to: &[f64]) -> Vec<f64> {
        self.system.free_part(&difference(to, from))
    }

    /// The step that takes `from` to the shape of `to`.
    pub fn chord(self, from: &[f64], to: &[f64]) -> Vec<f64> {
        let to = if self.is_invariant { &aligned(self.system, to, from) } else { to };
        self.displacement(from, to)
    }

    /// The largest part of a step or a force that one atom has.
    pub fn largest_atom(self, vector: &[f64]) -> f64 {
        Norm::LargestAtom.of(self.system, vector)
    }

    /// How much longer a whole-vector step may be in a system of many atoms.
    pub fn step_growth(self) -> f64 {
        (self.system.numbers.len() as f64 / SMALL_SYSTEM_ATOMS).max(1.0).sqrt()
    }
}
