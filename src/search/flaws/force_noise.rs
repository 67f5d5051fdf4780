//! Measures the noise of forces by repeating a call so near that no smooth surface could change them.

use crate::geometry::space::Space;
use crate::numerics::vector::{distance, normalise};
use crate::solver::observation::Observation;

/// In Å: far enough for a host to compute anew, and so near that the stiffest bond changes by 0.001 eV/Å.
const REPEAT: f64 = 1e-5;

/// `direction` is over the free coordinates.
pub fn repeat_of(space: Space, x: &[f64], mut direction: Vec<f64>) -> Vec<f64> {
    normalise(&mut direction);
    space.moved(x, REPEAT, &direction)
}

pub fn is_repeat(first: &[f64], second: &[f64]) -> bool {
    distance(first, second) < 2.0 * REPEAT
}

/// In eV/Å on one coordinate.
pub fn force_noise(first: &Observation, second: &Observation) -> f64 {
    distance(&first.gradient, &second.gradient) / (2.0 * first.gradient.len() as f64).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::system::System;
    use crate::numerics::{
        random::Random,
        vector::{scaled, sum},
    };

    #[test]
    fn it_reads_the_noise_that_was_put_in_and_no_more() {
        let (system, mut random) = (System::cartesian(60).unwrap(), Random::new(1, 0));
        let x = scaled(&random.normals(60), 0.3);
        let again = repeat_of(Space::unconstrained(&system, false), &x, random.normals(60));
        assert!(is_repeat(&x, &again) && x != again);
        for noise in [0.0, 0.02] {
            let [first, second] = [&x, &again].map(|x| {
                let slopes: Vec<f64> =
                    x.iter().map(|x| 17.0 + 0.3 * (x / 0.01).tanh() + 8.0 * x - 20.0 * x * x).collect();
                let gradient = sum(&slopes, noise, &random.normals(60));
                Observation { energy: Some(0.0), gradient, x: x.clone(), known: None }
            });
            assert!((force_noise(&first, &second) - noise).abs() <= 0.3 * noise + 1e-4);
        }
    }
}
