//! The free coordinates themselves as features: B is the identity.

use super::block::{Block, Derivatives, Local, Values};
use crate::error::Result;
use crate::geometry::system::System;
use faer::{MatMut, MatRef};

pub struct Cartesian {
    free: Vec<usize>,
    is_radial: bool,
}

impl Cartesian {
    pub fn new(system: &System) -> Self {
        Self { free: system.free.clone(), is_radial: true }
    }

    /// Without weight or length scales: only a term of its own sees it.
    pub fn weightless(system: &System) -> Self {
        Self { is_radial: false, ..Self::new(system) }
    }
}

impl Block for Cartesian {
    fn len(&self) -> usize {
        self.free.len()
    }

    fn is_invariant(&self) -> bool {
        false
    }

    fn class_count(&self) -> usize {
        if self.is_radial { self.free.len() } else { 0 }
    }

    fn class(&self, feature: usize) -> usize {
        feature
    }

    fn weight(&self, _: usize) -> f64 {
        f64::from(self.is_radial)
    }

    fn fill(&self, x: &[f64], scales: &[f64], Values { q, u, slope }: Values, _: &mut Local) -> Result<()> {
        for (f, &i) in self.free.iter().enumerate() {
            (q[f], u[f], slope[f]) = (x[i], x[i] * scales[f], scales[f]);
        }
        Ok(())
    }

    fn bend(&self, _: f64) -> f64 {
        0.0
    }

    fn each_entry(&self, _: &Local, visit: &mut dyn FnMut(usize, usize, f64)) {
        (0..self.len()).for_each(|f| visit(f, f, 1.0));
    }

    fn pull_back(&self, _: &Local, w: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(w).for_each(|(out, w)| *out += w);
    }

    fn push_forward(&self, _: &Local, v: &[f64], out: &mut [f64]) {
        out.copy_from_slice(v);
    }

    fn add_sandwich(&self, _: &Local, w: &[f64], _: &Local, mut out: MatMut<f64>) {
        w.iter().enumerate().for_each(|(f, w)| out[(f, f)] += w);
    }

    fn sandwich_diagonal(&self, _: &Local, matrix: MatRef<f64>, _: &Local, out: &mut [f64]) {
        out.iter_mut().enumerate().for_each(|(f, out)| *out = matrix[(f, f)]);
    }

    fn add_hessian(&self, at: Derivatives, out: MatMut<f64>) {
        self.add_sandwich(at.local, at.second, at.local, out);
    }

    fn add_hessian_times(&self, at: Derivatives, v: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(v).zip(at.second).for_each(|((out, v), second)| *out += second * v);
    }
}
