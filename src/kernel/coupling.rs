//! The covariance of two points and its derivatives, in their base coordinates q and q′.

use crate::features::map::Point;
use crate::numerics::simd::vectorised;

#[derive(Default)]
pub struct Coupling {
    pub energies: f64,
    /// ∂k/∂q, ∂k/∂q′ and the diagonal part of ∂²k/∂q∂q′.
    pub left: Vec<f64>,
    pub right: Vec<f64>,
    pub diagonal: Vec<f64>,
    /// The rest of ∂²k/∂q∂q′ is `outer · toward_left · toward_rightᵀ`.
    pub outer: f64,
    pub toward_left: Vec<f64>,
    pub toward_right: Vec<f64>,
    /// A value per feature, for terms to overwrite.
    pub work: Vec<f64>,
}

impl Coupling {
    /// Starts over from the radial term, given its profile's derivatives at the squared distance of the points.
    pub fn set_radial(&mut self, [k, k1, k2, _]: [f64; 4], a: &Point, b: &Point) {
        let count = a.u.len();
        (self.energies, self.outer) = (k, -4.0 * k2);
        self.work.resize(count, 0.0);
        let Self { left, right, diagonal, toward_left, toward_right, .. } = self;
        let [left, right, diagonal, toward_left, toward_right] = [left, right, diagonal, toward_left, toward_right]
            .map(|buffer| {
                buffer.resize(count, 0.0);
                &mut buffer[..count]
            });
        vectorised(
            #[inline(always)]
            || {
                let (ua, ub, slope_a, slope_b) = (&a.u[..count], &b.u[..count], &a.slope[..count], &b.slope[..count]);
                for f in 0..count {
                    toward_left[f] = (ua[f] - ub[f]) * slope_a[f];
                    toward_right[f] = (ua[f] - ub[f]) * slope_b[f];
                }
                for f in 0..count {
                    left[f] = 2.0 * k1 * toward_left[f];
                    right[f] = -2.0 * k1 * toward_right[f];
                    diagonal[f] = -2.0 * k1 * slope_a[f] * slope_b[f];
                }
            },
        );
    }
}
