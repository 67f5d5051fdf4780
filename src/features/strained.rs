//! A block of features in a cell that changes.
//!
//! The block within gives its derivatives by the atoms' places in the reference cell. Its derivatives by the strain are
//! dense, and are kept here. Second derivatives that involve the strain are differences of first ones.

use super::block::{Block, Derivatives, Local, Values};
use crate::error::Result;
use crate::geometry::strain::{Strain, Tensor};
use crate::geometry::system::System;
use crate::numerics::vector::{add_scaled, dot, largest_magnitude};
use faer::reborrow::ReborrowMut;
use faer::{MatMut, MatRef};
use std::sync::Arc;

/// In Å.
const DIFFERENCE_STEP: f64 = 1e-7;

/// A block that heeds `Local::stretch` when it is filled.
pub trait Deformable: Block {
    /// Visits each feature with Σ (∂q/∂d) dᵀ, over the reference vectors d that it depends on.
    fn each_virial(&self, x: &[f64], local: &Local, visit: &mut dyn FnMut(usize, Tensor));
}

pub struct Strained {
    inner: Arc<dyn Deformable>,
    system: System,
    strain: Strain,
    /// The slot of the strain's first coordinate.
    first: usize,
}

impl Strained {
    /// The block itself, if the system's cell is fixed.
    pub fn around(inner: Arc<dyn Deformable>, system: &System) -> Arc<dyn Block> {
        let Some(strain) = system.strain.clone() else { return inner };
        Arc::new(Self { inner, first: system.free.len() - strain.basis.len(), strain, system: system.clone() })
    }

    /// Each slot of the strain, with the derivatives of all features by it.
    fn columns<'a>(&self, local: &'a Local) -> impl Iterator<Item = (usize, &'a [f64])> {
        (self.first..).zip(&local.by_strain).map(|(slot, column)| (slot, &column[..]))
    }

    /// `Bᵀ (w ∘ column)`
    fn pulled(&self, local: &Local, w: &[f64], column: &[f64]) -> Vec<f64> {
        let (loads, mut out): (Vec<f64>, _) =
            (w.iter().zip(column).map(|(w, entry)| w * entry).collect(), vec![0.0; self.system.free.len()]);
        self.pull_back(local, &loads, &mut out);
        out
    }

    /// Adds the strain's columns of a matrix, and the atoms' part of its rows.
    fn add_border(&self, slot: usize, column: &[f64], row: &[f64], out: &mut MatMut<f64>) {
        column.iter().enumerate().for_each(|(i, value)| out[(i, slot)] += value);
        row[..self.first].iter().enumerate().for_each(|(j, value)| out[(slot, j)] += value);
    }
}

impl Block for Strained {
    fn len(&self) -> usize {
        self.inner.len()
    }

    fn is_invariant(&self) -> bool {
        self.inner.is_invariant()
    }

    fn class_count(&self) -> usize {
        self.inner.class_count()
    }

    fn class(&self, feature: usize) -> usize {
        self.inner.class(feature)
    }

    fn weight(&self, feature: usize) -> f64 {
        self.inner.weight(feature)
    }

    fn fill(&self, x: &[f64], scales: &[f64], values: Values, local: &mut Local) -> Result<()> {
        let at = self.strain.at(x);
        local.stretch = Some(at.stretch);
        x.clone_into(&mut local.x);
        self.inner.fill(x, scales, values, local)?;
        let mut columns = std::mem::take(&mut local.by_strain);
        columns.resize(at.rates.len(), Vec::new());
        columns.iter_mut().for_each(|column| column.resize(self.len(), 0.0));
        self.inner.each_virial(x, local, &mut |f, virial| {
            columns.iter_mut().zip(&at.rates).for_each(|(column, rate)| column[f] = rate.dot(&virial));
        });
        local.by_strain = columns;
        Ok(())
    }

    fn bend(&self, q: f64) -> f64 {
        self.inner.bend(q)
    }

    fn each_entry(&self, local: &Local, visit: &mut dyn FnMut(usize, usize, f64)) {
        self.inner.each_entry(local, visit);
        for (slot, column) in self.columns(local) {
            column.iter().enumerate().for_each(|(f, &value)| visit(f, slot, value));
        }
    }

    fn pull_back(&self, local: &Local, w: &[f64], out: &mut [f64]) {
        self.inner.pull_back(local, w, out);
        self.columns(local).for_each(|(slot, column)| out[slot] += dot(column, w));
    }

    fn push_forward(&self, local: &Local, v: &[f64], out: &mut [f64]) {
        self.inner.push_forward(local, v, out);
        self.columns(local).for_each(|(slot, column)| add_scaled(out, v[slot], column));
    }

    fn add_sandwich(&self, a: &Local, w: &[f64], b: &Local, mut out: MatMut<f64>) {
        self.inner.add_sandwich(a, w, b, out.rb_mut());
        for ((slot, left), (_, right)) in self.columns(a).zip(self.columns(b)) {
            self.add_border(slot, &self.pulled(a, w, right), &self.pulled(b, w, left), &mut out);
        }
    }

    fn sandwich_diagonal(&self, a: &Local, matrix: MatRef<f64>, b: &Local, out: &mut [f64]) {
        self.inner.sandwich_diagonal(a, matrix, b, out);
        let mut changes = vec![0.0; self.len()];
        for ((slot, left), (_, right)) in self.columns(a).zip(self.columns(b)) {
            self.push_forward(a, &Vec::from_iter(matrix.col(slot).iter().copied()), &mut changes);
            out.iter_mut().zip(&changes).zip(right).for_each(|((out, change), entry)| *out += change * entry);
            self.inner.push_forward(b, &Vec::from_iter(matrix.row(slot).iter().copied()), &mut changes);
            out.iter_mut().zip(&changes).zip(left).for_each(|((out, change), entry)| *out += change * entry);
        }
    }

    fn add_hessian(&self, at: Derivatives, mut out: MatMut<f64>) {
        self.inner.add_hessian(at, out.rb_mut());
        for (slot, _) in self.columns(at.local) {
            let (mut along, mut column) = (vec![0.0; out.nrows()], vec![0.0; out.nrows()]);
            along[slot] = 1.0;
            self.add_hessian_times(at, &along, &mut column);
            self.add_border(slot, &column, &column, &mut out);
        }
    }

    fn add_hessian_times(&self, at: Derivatives, v: &[f64], out: &mut [f64]) {
        let [mut q, mut u, mut slope] = [(); 3].map(|()| vec![0.0; self.len()]);
        let (size, mut moved) = (largest_magnitude(v).max(f64::MIN_POSITIVE), Local::default());
        let x = self.system.moved(&at.local.x, DIFFERENCE_STEP / size, v);
        // It fails only if two atoms were within the step of coinciding.
        if self.fill(&x, at.q, Values { q: &mut q, u: &mut u, slope: &mut slope }, &mut moved).is_ok() {
            let [mut before, mut after] = [(); 2].map(|()| vec![0.0; out.len()]);
            self.pull_back(at.local, at.first, &mut before);
            self.pull_back(&moved, at.first, &mut after);
            add_scaled(&mut after, -1.0, &before);
            add_scaled(out, size / DIFFERENCE_STEP, &after);
        }
        self.push_forward(at.local, v, &mut q);
        add_scaled(out, 1.0, &self.pulled(at.local, at.second, &q));
    }
}
