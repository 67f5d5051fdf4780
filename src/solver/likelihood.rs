//! The marginal likelihood and its analytic gradient, by dense algebra.
//!
//! With a tail it is the restricted likelihood. No jitter is added, so an indefinite covariance is an error.

use super::equations::{Equations, problem_size};
use super::posterior::likeliest_variance;
use super::problem::Problem;
use super::tail;
use crate::error::{Error, Result};
use crate::kernel::sum::Parts;
use crate::numerics::dense::{add_lower_product, column, product};
use crate::numerics::vector::{dot, scaled};
use faer::Side;
use faer::linalg::solvers::{DenseSolveCore, Solve};

/// −ln p(data), and its derivatives by the logarithms of the hyperparameters.
pub struct Evidence {
    pub value: f64,
    /// One per class of features.
    pub by_length_scale: Vec<f64>,
    /// By the energy's noise, then by the gradient's.
    pub by_noise: [f64; 2],
}

/// The signal variance to use, and −ln p given `yᵀK⁻¹y` and `ln |K|` for K relative to it.
pub fn negative_log_likelihood(
    given: Option<f64>,
    quadratic_form: f64,
    log_determinant: f64,
    count: usize,
) -> (f64, f64) {
    let variance = given.unwrap_or(likeliest_variance(quadratic_form, count));
    let normalisation = count as f64 * (std::f64::consts::TAU * variance).ln();
    (variance, 0.5 * (quadratic_form / variance + log_determinant + normalisation))
}

pub fn dense_evidence(problem: Problem) -> Result<Evidence> {
    let Problem { kernel, config, .. } = problem;
    let (size, sites) = problem_size(problem);
    config.resources.reserve("the likelihood", 4.0 * size * size + sites, 0.0)?;
    let equations = Equations::of(problem)?;
    let (targets, _) = equations.targets(config);
    let factor =
        kernel.lower_rows(Parts::All, &equations.sites, 0, config.resources.threads).llt(Side::Lower).map_err(
            |_| Error::Numerical("the covariance matrix is not positive definite; raise the noise option".into()),
        )?;
    let mut log_determinant = 2.0 * factor.L().diagonal().column_vector().iter().map(|pivot| pivot.ln()).sum::<f64>();
    let mut solved = factor.solve(column(&targets));
    let mut weights = factor.inverse();
    let mut freedom = targets.len();
    if kernel.tail.len(kernel.map.dimension()) > 0 {
        // The restricted likelihood: of what the tail cannot explain.
        let design = tail::observed_design(problem, &equations.sites)?;
        let solved_design = factor.solve(&design);
        let (root, tail_determinant) = tail::inverse_root(&product(design.transpose(), solved_design.as_ref()))?;
        let explained = product(solved_design.as_ref(), root.as_ref());
        add_lower_product(weights.as_mut(), -1.0, explained.as_ref(), explained.transpose());
        solved -= product(explained.as_ref(), product(explained.transpose(), column(&targets)).as_ref());
        log_determinant += tail_determinant;
        freedom = freedom.saturating_sub(root.ncols()).max(1);
    }
    let quadratic_form = dot(&targets, solved.col_as_slice(0));
    let (variance, value) = negative_log_likelihood(config.signal_variance, quadratic_form, log_determinant, freedom);

    // The derivative by θ is ½ Σ (K⁻¹ − ααᵀ/σ²) ∘ ∂K/∂θ.
    add_lower_product(weights.as_mut(), -1.0 / variance, solved.as_ref(), solved.transpose());
    let mut by_noise = [0.0; 2];
    for (i, row) in equations.rows().enumerate() {
        by_noise[row.min(1)] += 0.5 * kernel.noise.of_row(row) * weights[(i, i)];
    }
    let by_length_scale = scaled(&kernel.length_scale_sensitivity(&equations.sites, weights.as_ref()), 0.5);
    Ok(Evidence { value, by_length_scale, by_noise })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::profile::SMOOTH_PROFILES;
    use crate::solver::fixtures::{Fixture, assert_close, central_differences};

    #[test]
    fn gradient_matches_finite_differences() {
        for profile in SMOOTH_PROFILES {
            let mut tailed = Fixture::plane(profile, 6);
            (tailed.kernel.tail.degree, tailed.kernel.tail.origin) = (Some(1), vec![0.0; 2]);
            for mut fixture in [
                tailed,
                Fixture::molecule(profile, 4),
                Fixture::symmetric_molecule(profile, 4),
                Fixture::plane(profile, 6),
            ] {
                let classes = fixture.kernel.map.class_count;
                let mut evidence = |logarithms: &[f64]| {
                    fixture.set_logarithms(logarithms);
                    dense_evidence(fixture.problem()).unwrap()
                };
                let start: Vec<f64> = (0..classes).map(|i| 0.1 * i as f64).chain([-9.0, -8.0]).collect();
                let analytic = evidence(&start);
                let numeric = central_differences(&start, 1e-4, |p| vec![evidence(p).value]).concat();
                assert_close(&[&analytic.by_length_scale[..], &analytic.by_noise].concat(), &numeric, 1e-6);
            }
        }
    }
}
