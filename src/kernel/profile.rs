//! Radial profiles k(s), where s is the squared distance between scaled features.

use crate::numerics::random::Random;
use crate::numerics::simd::{exp, vectorised};

/// In decay lengths. The exponential is zero here, and the cap keeps its polynomial finite.
const FARTHEST: f64 = 1e3;
/// A scaled distance, or its square, below this counts as zero.
const COINCIDENT: f64 = 1e-30;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Profile {
    SquaredExponential,
    Matern52,
    Matern72,
    Matern32,
    Matern12,
    /// The splines in the form that is positive definite within a distance of one. With a linear tail, the terms
    /// added for that make no difference.
    Cubic,
    ThinPlate,
}

/// Derivatives that diverge at zero distance only ever multiply a higher power of that distance.
#[inline(always)]
fn reciprocal(r: f64) -> f64 {
    if r > COINCIDENT { 1.0 / r } else { 0.0 }
}

impl Profile {
    pub fn is_spline(self) -> bool {
        matches!(self, Self::Cubic | Self::ThinPlate)
    }

    /// How many derivatives its functions have, counting to two.
    pub fn smoothness(self) -> usize {
        match self {
            Self::Matern12 | Self::ThinPlate => 0,
            Self::Matern32 | Self::Cubic => 1,
            _ => 2,
        }
    }

    /// k and its first three derivatives by s.
    #[inline(always)]
    pub fn derivatives(self, s: f64) -> [f64; 4] {
        match self {
            Self::SquaredExponential => {
                let k = exp(-0.5 * s);
                [k, -0.5 * k, 0.25 * k, -0.125 * k]
            }
            Self::Matern52 => {
                let r = (5.0 * s).sqrt().min(FARTHEST);
                let decay = exp(-r);
                let curvature = 25.0 / 12.0 * decay;
                [
                    (1.0 + r + r * r / 3.0) * decay,
                    -5.0 / 6.0 * (1.0 + r) * decay,
                    curvature,
                    -2.5 * curvature * reciprocal(r),
                ]
            }
            Self::Matern32 => {
                let r = (3.0 * s).sqrt().min(FARTHEST);
                let (decay, inverse) = (exp(-r), reciprocal(r));
                [(1.0 + r) * decay, -1.5 * decay, 2.25 * decay * inverse, -3.375 * decay * (1.0 + r) * inverse.powi(3)]
            }
            Self::Matern12 => {
                let r = s.sqrt().min(FARTHEST);
                let (decay, inverse) = (exp(-r), reciprocal(r));
                let third = -0.125 * decay * (3.0 + r * (3.0 + r)) * inverse.powi(5);
                [decay, -0.5 * decay * inverse, 0.25 * decay * (1.0 + r) * inverse.powi(3), third]
            }
            Self::Cubic => {
                let r = s.sqrt();
                [1.0 + s * (2.0 * r - 3.0), 3.0 * (r - 1.0), 1.5 * reciprocal(r), -0.75 * reciprocal(r).powi(3)]
            }
            Self::ThinPlate => {
                let logarithm = s.max(COINCIDENT).ln();
                [1.0 + s * (logarithm - 1.0), logarithm, reciprocal(s), -reciprocal(s).powi(2)]
            }
            Self::Matern72 => {
                let r = (7.0 * s).sqrt().min(FARTHEST);
                let decay = exp(-r);
                [
                    (1.0 + r * (1.0 + r * (0.4 + r / 15.0))) * decay,
                    -7.0 / 30.0 * (3.0 + r * (3.0 + r)) * decay,
                    49.0 / 60.0 * (1.0 + r) * decay,
                    -343.0 / 120.0 * decay,
                ]
            }
        }
    }

    /// Replaces the squared distances in `low` by the derivative of order `first`, and fills the next two.
    pub fn tabulate(self, first: usize, [low, middle, high]: [&mut [f64]; 3]) {
        debug_assert!(first <= 1 && low.len() == middle.len() && low.len() == high.len());
        #[inline(always)]
        fn fill(profile: Profile, first: usize, low: &mut [f64], middle: &mut [f64], high: &mut [f64]) {
            for ((low, middle), high) in low.iter_mut().zip(middle).zip(high) {
                let [k, k1, k2, k3] = profile.derivatives(*low);
                (*low, *middle, *high) = if first == 0 { (k, k1, k2) } else { (k1, k2, k3) };
            }
        }
        // A loop vectorises only if its profile is known when it is compiled.
        vectorised(
            #[inline(always)]
            || match self {
                Self::SquaredExponential => fill(Self::SquaredExponential, first, low, middle, high),
                Self::Matern52 => fill(Self::Matern52, first, low, middle, high),
                other => fill(other, first, low, middle, high),
            },
        );
    }

    /// The factor that turns a normal frequency vector into a draw from this profile's spectrum (Student's t).
    ///
    /// It is stretched by `stretches[which]`, and comes with the importance weight that undoes the stretches
    /// if all are used equally often.
    pub fn draw_frequency_scale(self, random: &mut Random, stretches: &[f64], which: usize) -> (f64, f64) {
        let freedom = match self {
            Self::SquaredExponential | Self::Cubic | Self::ThinPlate => return (1.0, 1.0),
            Self::Matern12 => 1,
            Self::Matern32 => 3,
            Self::Matern52 => 5,
            Self::Matern72 => 7,
        };
        let chi_squared = (0..freedom).map(|_| random.normal().powi(2)).sum::<f64>() / stretches[which].powi(2);
        let density_ratio =
            |stretch: &f64| stretch.powi(freedom) * (-0.5 * chi_squared * (stretch * stretch - 1.0)).exp();
        let weight = stretches.len() as f64 / stretches.iter().map(density_ratio).sum::<f64>();
        ((f64::from(freedom) / chi_squared).sqrt(), weight)
    }
}

#[cfg(test)]
pub const SMOOTH_PROFILES: [Profile; 3] = [Profile::SquaredExponential, Profile::Matern52, Profile::Matern72];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn derivatives_match_finite_differences() {
        for profile in SMOOTH_PROFILES.into_iter().chain([
            Profile::Matern32,
            Profile::Matern12,
            Profile::Cubic,
            Profile::ThinPlate,
        ]) {
            assert_eq!(profile.derivatives(0.0)[0], 1.0);
            for s in [0.01, 0.3, 2.0] {
                let (above, below) = (profile.derivatives(s + 1e-6), profile.derivatives(s - 1e-6));
                for order in 0..3 {
                    let (numeric, analytic) = ((above[order] - below[order]) / 2e-6, profile.derivatives(s)[order + 1]);
                    assert!((numeric / analytic - 1.0).abs() < 1e-6, "{profile:?} {s} {order}");
                }
            }
        }
    }
}
