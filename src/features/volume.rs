//! The volume of a cell that changes, as one feature without weight. No atom's move changes it.

use super::block::{Block, Derivatives, Local, Values};
use super::strained::Deformable;
use crate::error::Result;
use crate::geometry::strain::Tensor;
use faer::{MatMut, MatRef};

/// Holds that of the reference cell, in Å³.
pub struct Volume(pub f64);

impl Volume {
    fn at(&self, local: &Local) -> f64 {
        self.0 * local.stretch.map_or(1.0, |stretch| stretch.determinant())
    }
}

impl Deformable for Volume {
    fn each_virial(&self, _: &[f64], local: &Local, visit: &mut dyn FnMut(usize, Tensor)) {
        visit(0, Tensor::identity() * self.at(local));
    }
}

impl Block for Volume {
    fn len(&self) -> usize {
        1
    }

    fn is_invariant(&self) -> bool {
        true
    }

    fn class_count(&self) -> usize {
        0
    }

    fn class(&self, _: usize) -> usize {
        0
    }

    fn weight(&self, _: usize) -> f64 {
        0.0
    }

    fn fill(&self, _: &[f64], _: &[f64], Values { q, u, slope }: Values, local: &mut Local) -> Result<()> {
        (q[0], u[0], slope[0]) = (self.at(local), 0.0, 0.0);
        Ok(())
    }

    fn bend(&self, _: f64) -> f64 {
        0.0
    }

    fn each_entry(&self, _: &Local, _: &mut dyn FnMut(usize, usize, f64)) {}

    fn pull_back(&self, _: &Local, _: &[f64], _: &mut [f64]) {}

    fn push_forward(&self, _: &Local, _: &[f64], out: &mut [f64]) {
        out[0] = 0.0;
    }

    fn add_sandwich(&self, _: &Local, _: &[f64], _: &Local, _: MatMut<f64>) {}

    fn sandwich_diagonal(&self, _: &Local, _: MatRef<f64>, _: &Local, out: &mut [f64]) {
        out[0] = 0.0;
    }

    fn add_hessian(&self, _: Derivatives, _: MatMut<f64>) {}

    fn add_hessian_times(&self, _: Derivatives, _: &[f64], _: &mut [f64]) {}
}
