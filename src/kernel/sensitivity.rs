//! How the covariance changes with the length scales, contracted with a weight matrix.

use super::site::{Site, with_offsets};
use super::sum::Kernel;
use crate::features::map::Point;
use crate::numerics::dense::times_vector;
use crate::numerics::vector::{add_scaled, difference, dot};
use faer::{Mat, MatRef};

impl Kernel {
    /// Σ W ∘ ∂K/∂ln ℓ for each class of features, given the lower triangle of a symmetric W.
    pub fn length_scale_sensitivity(&self, sites: &[Site], weights: MatRef<f64>) -> Vec<f64> {
        let size = if sites.iter().any(Site::has_gradient) { 1 + self.map.dimension() } else { 1 };
        let mut by_feature = vec![0.0; self.map.len()];
        let mut block = Mat::zeros(size, size);
        for (i, (a_offset, a)) in with_offsets(sites).enumerate() {
            for (j, (b_offset, b)) in with_offsets(&sites[..=i]).enumerate() {
                let multiplicity = if i == j { 1.0 } else { 2.0 };
                block.fill(0.0);
                for (column, &b_row) in (b_offset..).zip(&b.rows) {
                    for (row, &a_row) in (a_offset..).zip(&a.rows) {
                        block[(a_row, b_row)] = multiplicity * weights[(row.max(column), row.min(column))];
                    }
                }
                if self.group.is_empty() {
                    self.add_block_sensitivity(&a.point, &b.point, block.as_ref(), &mut by_feature);
                }
                for (g, image) in b.images.iter().enumerate() {
                    let mut turned = Mat::zeros(size, size);
                    for (to, from, value) in self.group.site_entries(g).filter(|entry| entry.0 < size) {
                        let share = value / b.images.len() as f64;
                        add_scaled(turned.col_as_slice_mut(to), share, block.col_as_slice(from));
                    }
                    self.add_block_sensitivity(&a.point, &image.point, turned.as_ref(), &mut by_feature);
                }
            }
        }
        let mut by_class = vec![0.0; self.map.class_count];
        // A feature's weight in s is 1/ℓ².
        self.map.classes.iter().zip(by_feature).for_each(|(&class, value)| by_class[class] -= 2.0 * value);
        by_class
    }

    /// Adds the derivative of Σ W ∘ K(a, b) by the logarithm of each feature's weight in s.
    fn add_block_sensitivity(&self, a: &Point, b: &Point, weights: MatRef<f64>, out: &mut [f64]) {
        let map = &self.map;
        let d = difference(&a.u, &b.u);
        let [_, k1, k2, k3] = self.profile.derivatives(dot(&d, &d));
        if weights.nrows() == 1 {
            return out.iter_mut().zip(&d).for_each(|(out, d)| *out += weights[(0, 0)] * k1 * d * d);
        }
        let inner = weights.get(1.., 1..);
        let (p, q) = (map.gradient_of(a, d.iter().copied()), map.gradient_of(b, d.iter().copied()));
        let (inner_q, inner_p) = (times_vector(inner, &q), times_vector(inner.transpose(), &p));
        let first_column: Vec<f64> = weights.col(0).iter().skip(1).copied().collect();
        let first_row: Vec<f64> = weights.row(0).iter().skip(1).copied().collect();
        let mut traces = map.sandwich_diagonal(a, inner, b);
        traces.iter_mut().zip(&a.slope).zip(&b.slope).for_each(|((trace, a), b)| *trace *= a * b);

        let through_s = weights[(0, 0)] * k1
            + 2.0 * k2 * (dot(&first_column, &p) - dot(&first_row, &q) - traces.iter().sum::<f64>())
            - 4.0 * k3 * dot(&p, &inner_q);
        let combine = |edge: &[f64], sign: f64, inner: &[f64]| -> Vec<f64> {
            edge.iter().zip(inner).map(|(edge, inner)| sign * 2.0 * k1 * edge - 4.0 * k2 * inner).collect()
        };
        let through_p = map.push_forward(a, &combine(&first_column, 1.0, &inner_q));
        let through_q = map.push_forward(b, &combine(&first_row, -1.0, &inner_p));
        for f in 0..d.len() {
            let linear = through_p[f] * a.slope[f] + through_q[f] * b.slope[f];
            out[f] += d[f] * (d[f] * through_s + linear) - 2.0 * k1 * traces[f];
        }
    }
}
