//! A Hessian kept as a sparse part plus a low-rank part, to be multiplied by or written out.

use super::map::{FeatureMap, Point};
use crate::geometry::cell::Vec3;
use crate::numerics::dense::{add_product, column, column_mut, times_vector};
use faer::Mat;

/// `Bᵀ diag(second) B + Σ first·∇²q + left·rightᵀ`, over the free coordinates.
pub struct Hessian {
    pub point: Point,
    /// ∂E/∂q
    pub first: Vec<f64>,
    /// The diagonal part of ∂²E/∂q².
    pub second: Vec<f64>,
    pub left: Mat<f64>,
    pub right: Mat<f64>,
}

impl Hessian {
    pub fn from_dense(matrix: Mat<f64>) -> Self {
        let right = Mat::identity(matrix.nrows(), matrix.nrows());
        Self { point: Point::default(), first: Vec::new(), second: Vec::new(), left: matrix, right }
    }

    /// The stiffness of pair `f` along its own direction and across it.
    fn stiffness(&self, f: usize) -> (f64, f64) {
        (self.second[f], self.first[f] / self.point.q[f])
    }

    pub fn dense(&self, map: &FeatureMap) -> Mat<f64> {
        let mut matrix = Mat::zeros(map.dimension(), map.dimension());
        if !map.has_pairs() {
            map.add_sandwich(&self.point, &self.second, &self.point, matrix.as_mut());
        }
        for (f, (pair, e)) in map.pairs.iter().zip(&self.point.directions).enumerate() {
            let (along, across) = self.stiffness(f);
            pair.add_block(&mut matrix.as_mut(), |i, j| {
                (along - across) * e[i] * e[j] + if i == j { across } else { 0.0 }
            });
        }
        add_product(matrix.as_mut(), 1.0, self.left.as_ref(), self.right.transpose());
        matrix
    }

    pub fn times(&self, map: &FeatureMap, v: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; v.len()];
        if !map.has_pairs() {
            out.iter_mut().zip(v).zip(&self.second).for_each(|((out, v), second)| *out = second * v);
        }
        for (f, (pair, e)) in map.pairs.iter().zip(&self.point.directions).enumerate() {
            let ((along, across), e, relative) = (self.stiffness(f), Vec3::from(*e), pair.relative(v));
            pair.spread((e * ((along - across) * e.dot(&relative)) + relative * across).into(), &mut out);
        }
        add_product(column_mut(&mut out), 1.0, self.left.as_ref(), column(&times_vector(self.right.transpose(), v)));
        out
    }
}
