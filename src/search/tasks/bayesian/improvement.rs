//! The expected improvement of a normal variable over a level.

use std::f64::consts::TAU;

/// In standard deviations; the density is zero to double precision not far beyond.
const FARTHEST: f64 = 30.0;

/// Φ, by Abramowitz and Stegun's 26.2.17, whose relative error stays small in the tail.
fn normal_distribution(z: f64, density: f64) -> f64 {
    let t = 1.0 / (1.0 + 0.231_641_9 * z.abs());
    let tail = density
        * t
        * (0.319_381_53 + t * (-0.356_563_782 + t * (1.781_477_937 + t * (-1.821_255_978 + t * 1.330_274_429))));
    if z < 0.0 { tail } else { 1.0 - tail }
}

/// `gain` is the level less the mean.
pub fn expected_improvement(gain: f64, deviation: f64) -> f64 {
    let z = (gain / deviation.max(f64::MIN_POSITIVE)).clamp(-FARTHEST, FARTHEST);
    let density = (-0.5 * z * z).exp() / TAU.sqrt();
    (gain * normal_distribution(z, density) + deviation * density).max(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn expected_improvement_matches_quadrature() {
        for gain in [-2.0, 0.0, 0.7] {
            let term = |z: f64| (gain - 1.5 * z).max(0.0) * (-0.5 * z * z).exp() / TAU.sqrt() * 1e-3;
            let integral: f64 = (-8000..8000).map(|k| term(1e-3 * f64::from(k))).sum();
            assert!((expected_improvement(gain, 1.5) - integral).abs() < 1e-6);
        }
    }
}
