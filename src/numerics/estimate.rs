//! Means of random samples, with control variates and error bars.

use super::vector::{dot, extend_basis, project_out};

/// Samples needed for each control that is fitted.
const SAMPLES_PER_CONTROL: usize = 8;
/// A control is used if this fraction of its length is independent of the others.
const LEAST_NEW_PART: f64 = 1e-6;

/// A value with one standard error, which is zero if the value is exact.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Estimate {
    pub value: f64,
    pub error: f64,
}

impl Estimate {
    /// Each control holds one number per sample and has a known mean of zero. Their best multiples are taken
    /// off by least squares, as far as there are samples to spare.
    pub fn from_samples(samples: &[f64], controls: &[Vec<f64>]) -> Self {
        debug_assert!(!samples.is_empty() && controls.iter().all(|control| control.len() == samples.len()));
        let mut basis = Vec::new();
        for control in controls.iter().take(samples.len() / SAMPLES_PER_CONTROL) {
            extend_basis(&mut basis, control.clone(), LEAST_NEW_PART * dot(control, control).sqrt());
        }
        let mut ones = vec![1.0; samples.len()];
        project_out(&mut ones, &basis);
        let value = dot(&ones, samples) / dot(&ones, &ones);
        let mut scatter: Vec<f64> = samples.iter().map(|sample| sample - value).collect();
        project_out(&mut scatter, &basis);
        let freedom = (samples.len() - basis.len() - 1).max(1) as f64;
        Self { value, error: (dot(&scatter, &scatter) / freedom / dot(&ones, &ones)).sqrt() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::{random::Random, vector::sum};

    #[test]
    fn a_control_removes_the_noise_it_shares() {
        let mut random = Random::new(1, 0);
        let shared = random.normals(64);
        let samples = sum(&sum(&[3.0; 64], 5.0, &shared), 0.01, &random.normals(64));
        let (plain, controlled) = (Estimate::from_samples(&samples, &[]), Estimate::from_samples(&samples, &[shared]));
        assert!((plain.error / 0.625 - 1.0).abs() < 0.3 && (controlled.error / 0.00125 - 1.0).abs() < 0.3);
        assert!((controlled.value - 3.0).abs() < 3.0 * controlled.error);
    }
}
