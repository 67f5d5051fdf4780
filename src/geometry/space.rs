//! The space that a search moves in: which directions are allowed, where a step leads, and how two shapes differ.
//!
//! Geometries hold every coordinate. Steps and directions hold the free ones.

use super::constraint::Constraint;
use super::isolated::Isolated;
use super::norm::Norm;
use super::rigid::{aligned, moved_rigidly, rigid_motions_by_inertia};
use super::space_group::KeptSymmetry;
use super::system::System;
use crate::numerics::dense::{from_columns, product, symmetric_eigen, times_vector};
use crate::numerics::vector::{
    add_scaled, difference, dot, extend_basis, largest_magnitude, norm, normalise, project_out, sum,
};
use std::borrow::Cow;

/// Steps may grow in length with the square root of the number of atoms beyond this.
const SMALL_SYSTEM_ATOMS: f64 = 30.0;
/// A unit direction is independent of others if this much of it is new.
pub const INDEPENDENT: f64 = 1e-6;
/// In Å or radians: a constraint is met within this. Newton's method gets there in so many steps of at most so many Å.
const MET: f64 = 1e-11;
const NEARLY_MET: f64 = 1e-4;
const MOST_CORRECTIONS: usize = 200;
const LONGEST_CORRECTION: f64 = 0.1;

#[derive(Clone, Copy)]
pub struct Space<'a> {
    pub system: &'a System,
    /// Whether the energy ignores rigid motions, so that a search should too.
    pub is_invariant: bool,
    /// Present for a molecule alone in a box.
    pub isolated: Option<&'a Isolated>,
    pub constraints: &'a [Constraint],
    /// It excludes `constraints`.
    pub symmetry: Option<&'a KeptSymmetry>,
}

fn orthonormal(vectors: impl IntoIterator<Item = Vec<f64>>) -> Vec<Vec<f64>> {
    let mut basis = Vec::new();
    for mut vector in vectors {
        normalise(&mut vector);
        extend_basis(&mut basis, vector, INDEPENDENT);
    }
    basis
}

impl<'a> Space<'a> {
    pub fn unconstrained(system: &'a System, is_invariant: bool) -> Self {
        Self { system, is_invariant, isolated: None, constraints: &[], symmetry: None }
    }

    /// The system and the geometry as a rigid body: a molecule alone in a box is whole, and has no cell.
    pub fn body<'x>(self, x: &'x [f64]) -> (&'a System, Cow<'x, [f64]>) {
        self.isolated.map_or((self.system, x.into()), |alone| (&alone.system, sum(x, 1.0, &alone.shifts).into()))
    }

    /// Whether it is a molecule that nothing keeps from turning.
    pub fn is_free_molecule(self) -> bool {
        let system = self.isolated.map_or(self.system, |alone| &alone.system);
        self.is_invariant && system.has_atoms() && !system.has_fixed() && !system.cell.is_periodic()
    }

    /// Follows a rigid motion exactly, so that no distance changes.
    pub fn moved_rigidly(self, x: &[f64], motion: &[f64]) -> Vec<f64> {
        let (system, whole) = self.body(x);
        self.held(sum(x, 1.0, &difference(&moved_rigidly(system, &whole, motion), &whole)))
    }

    fn constraint_gradients(self, x: &[f64]) -> Vec<Vec<f64>> {
        self.constraints.iter().map(|constraint| constraint.gradient(self.system, x)).collect()
    }

    /// An orthonormal basis of the directions that would break a constraint.
    pub fn normals(self, x: &[f64]) -> Vec<Vec<f64>> {
        self.symmetry.map_or_else(|| orthonormal(self.constraint_gradients(x)), |kept| kept.breaking.clone())
    }

    /// An orthonormal basis of the rigid motions that the energy ignores and the constraints allow.
    pub fn rigid(self, x: &[f64]) -> Vec<Vec<f64>> {
        let (system, whole) = self.body(x);
        let motions = if self.is_invariant { rigid_motions_by_inertia(system, &whole) } else { Vec::new() };
        if motions.is_empty() || !self.has_planes() {
            return motions;
        }
        let (motions, normals) = (from_columns(self.system.free.len(), &motions), self.normals(x));
        let overlaps = product(from_columns(motions.nrows(), &normals).transpose(), motions.as_ref());
        let Ok((costs, mixtures)) = symmetric_eigen(product(overlaps.transpose(), overlaps.as_ref()).as_ref()) else {
            return Vec::new();
        };
        let allowed = (0..costs.len()).filter(|&k| costs[k] < INDEPENDENT.powi(2));
        allowed.map(|k| times_vector(motions.as_ref(), mixtures.col_as_slice(k))).collect()
    }

    pub fn constraint_count(self) -> usize {
        self.symmetry.map_or(self.constraints.len(), |kept| kept.breaking.len())
    }

    fn has_planes(self) -> bool {
        self.symmetry.is_some() || self.constraints.iter().any(Constraint::is_plane)
    }

    /// An orthonormal basis of the directions that no step from `x` takes.
    pub fn excluded(self, x: &[f64]) -> Vec<Vec<f64>> {
        [self.rigid(x), self.normals(x)].concat()
    }

    /// The same in coordinates that are multiplied by `weights`.
    pub fn excluded_weighted(self, x: &[f64], weights: &[f64]) -> Vec<Vec<f64>> {
        let weighted =
            |power: i32| move |vector: Vec<f64>| vector.iter().zip(weights).map(|(v, w)| v * w.powi(power)).collect();
        orthonormal(
            self.rigid(x)
                .into_iter()
                .map(weighted(1))
                .chain(self.constraint_gradients(x).into_iter().map(weighted(-1))),
        )
    }

    /// Takes the excluded directions out of `vector`.
    pub fn confine(self, x: &[f64], vector: &mut [f64]) {
        project_out(vector, &self.excluded(x));
    }

    /// The weights of the constraints' gradients whose sum has these products with each of them.
    fn solve(self, gradients: &[Vec<f64>], products: &[f64]) -> Vec<f64> {
        let columns = from_columns(self.system.free.len(), gradients);
        let mut weights = vec![0.0; gradients.len()];
        if let Ok((sizes, vectors)) = symmetric_eigen(product(columns.transpose(), columns.as_ref()).as_ref()) {
            for k in (0..sizes.len()).filter(|&k| sizes[k] > INDEPENDENT.powi(2) * largest_magnitude(&sizes)) {
                add_scaled(&mut weights, dot(vectors.col_as_slice(k), products) / sizes[k], vectors.col_as_slice(k));
            }
        }
        weights
    }

    /// What the constraints add to the curvature under `gradient`, as columns with their free coordinates.
    pub fn bending(self, x: &[f64], gradient: &[f64]) -> Vec<(usize, Vec<f64>)> {
        let gradients = self.constraint_gradients(x);
        let multipliers = self.solve(&gradients, &gradients.iter().map(|own| dot(own, gradient)).collect::<Vec<_>>());
        let mut columns = Vec::new();
        for (constraint, multiplier) in self.constraints.iter().zip(multipliers) {
            let scale =
                |(slot, column): (usize, Vec<f64>)| (slot, column.iter().map(|value| -multiplier * value).collect());
            columns.extend(constraint.hessian_columns(self.system, x).into_iter().map(scale));
        }
        columns
    }

    /// The nearest geometry that meets the constraints, or as near as Newton's method comes.
    pub fn held(self, mut x: Vec<f64>) -> Vec<f64> {
        if let Some(KeptSymmetry { origin, breaking }) = self.symmetry {
            let mut step = self.displacement(origin, &x);
            project_out(&mut step, breaking);
            let symmetric = self.system.moved(origin, 1.0, &step);
            // Tasks know their own geometries by equality, so one that has the symmetry must stay as it is.
            if largest_magnitude(&difference(&symmetric, &x)) > MET {
                x = symmetric;
            }
        }
        self.system.strain.iter().for_each(|strain| strain.bound(&mut x));
        for _ in 0..MOST_CORRECTIONS {
            let misses: Vec<f64> = self.constraints.iter().map(|constraint| constraint.miss(&x)).collect();
            if largest_magnitude(&misses) < MET {
                break;
            }
            let gradients = self.constraint_gradients(&x);
            let step = times_vector(
                from_columns(self.system.free.len(), &gradients).as_ref(),
                &self.solve(&gradients, &misses),
            );
            if !norm(&step).is_normal() {
                break;
            }
            x = self.system.moved(&x, -(LONGEST_CORRECTION / self.largest_atom(&step)).min(1.0), &step);
        }
        x
    }

    /// Whether `x` meets the constraints, as nearly as a short step along them does.
    pub fn allows(self, x: &[f64]) -> bool {
        self.constraints.iter().all(|constraint| constraint.miss(x).abs() < NEARLY_MET)
    }

    /// Where `scale · step` leads from `x`.
    pub fn moved(self, x: &[f64], scale: f64, step: &[f64]) -> Vec<f64> {
        debug_assert_eq!(step.len(), self.system.free.len());
        self.held(self.system.moved(x, scale, step))
    }

    /// The straight step from one geometry to another.
    pub fn displacement(self, from: &[f64], to: &[f64]) -> Vec<f64> {
        self.system.free_part(&difference(to, from))
    }

    /// The step that takes `from` to the shape of `to`.
    pub fn chord(self, from: &[f64], to: &[f64]) -> Vec<f64> {
        if !self.is_invariant || self.has_planes() {
            return self.displacement(from, to);
        }
        let ((system, from), (_, to)) = (self.body(from), self.body(to));
        self.displacement(&from, &aligned(system, &to, &from))
    }

    /// The furthest that an atom is from its place in another shape, in Å.
    pub fn gap(self, a: &[f64], b: &[f64]) -> f64 {
        self.largest_atom(&self.chord(a, b))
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
