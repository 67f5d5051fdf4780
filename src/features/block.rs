//! A block of features, in two steps: base coordinates q(x), then one feature u(q) for each.
//!
//! The Jacobian B = ∂q/∂x is sparse, and only its block knows its form. Slices of features hold the block's own;
//! vectors and matrices over coordinates hold the free ones.

use crate::error::Result;
use crate::geometry::strain::Tensor;
use faer::{MatMut, MatRef};

/// What a block keeps of one geometry besides its values, in a layout of its own.
#[derive(Clone, Debug, Default)]
pub struct Local {
    pub vectors: Vec<[f64; 3]>,
    pub scalars: Vec<f64>,
    /// Where the cell may change: its deformation, the geometry, and the derivatives of all features by each coordinate
    /// of the strain.
    pub stretch: Option<Tensor>,
    pub x: Vec<f64>,
    pub by_strain: Vec<Vec<f64>>,
}

impl Local {
    /// Adds the strain's part of one feature's gradient to the end of `out`.
    #[inline]
    pub fn add_strain_part(&self, feature: usize, weight: f64, out: &mut [f64]) {
        for (out, column) in out.iter_mut().rev().zip(self.by_strain.iter().rev()) {
            *out += weight * column[feature];
        }
    }
}

/// A block's part of a point, to be filled.
pub struct Values<'a> {
    pub q: &'a mut [f64],
    pub u: &'a mut [f64],
    /// du/dq
    pub slope: &'a mut [f64],
}

/// The derivatives of an energy by a block's base coordinates, at one geometry.
#[derive(Clone, Copy)]
pub struct Derivatives<'a> {
    pub local: &'a Local,
    pub q: &'a [f64],
    /// ∂E/∂q
    pub first: &'a [f64],
    /// The diagonal part of ∂²E/∂q².
    pub second: &'a [f64],
}

pub trait Block: Send + Sync {
    fn len(&self) -> usize;

    /// Whether its values ignore translations and rotations.
    fn is_invariant(&self) -> bool;

    /// The features of one class share a length scale.
    fn class_count(&self) -> usize;

    fn class(&self, feature: usize) -> usize;

    /// A feature's scale is this over its length scale.
    fn weight(&self, feature: usize) -> f64;

    fn fill(&self, x: &[f64], scales: &[f64], values: Values, local: &mut Local) -> Result<()>;

    /// u″/u′ at a base coordinate.
    fn bend(&self, q: f64) -> f64;

    /// Visits each non-zero of B as (feature, free coordinate, value).
    fn each_entry(&self, local: &Local, visit: &mut dyn FnMut(usize, usize, f64));

    /// `out += Bᵀ w`
    fn pull_back(&self, local: &Local, w: &[f64], out: &mut [f64]);

    /// `out = B v`
    fn push_forward(&self, local: &Local, v: &[f64], out: &mut [f64]);

    /// `out += B_aᵀ diag(w) B_b`
    fn add_sandwich(&self, a: &Local, w: &[f64], b: &Local, out: MatMut<f64>);

    /// `out = diag(B_a M B_bᵀ)`
    fn sandwich_diagonal(&self, a: &Local, matrix: MatRef<f64>, b: &Local, out: &mut [f64]);

    /// `out += Bᵀ diag(second) B + Σ first · ∇²q`
    fn add_hessian(&self, at: Derivatives, out: MatMut<f64>);

    /// Adds that same matrix times `v`.
    fn add_hessian_times(&self, at: Derivatives, v: &[f64], out: &mut [f64]);
}
