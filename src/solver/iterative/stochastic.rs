//! The log determinant and the likelihood without a factorisation, from seeded probes.
//!
//! Probes z have the preconditioner P as their covariance. So P is a control variate: its own log determinant
//! is exact, and only what it misses is sampled. With p = P⁻¹z, tr(K⁻¹A) is the mean of (K⁻¹z)ᵀAp.
//!
//! This is stochastic Lanczos quadrature, as used by Eriksson, Dong, Lee, Bindel and Wilson (NeurIPS 2018). The number
//! of probes is fixed, and a solve that misses its tolerance is an error.

use super::structure::Structure;
use super::system::System;
use crate::error::Result;
use crate::kernel::sum::Kernel;
use crate::numerics::dense::product;
use crate::numerics::estimate::Estimate;
use crate::numerics::random::Random;
use crate::numerics::vector::dot;
use crate::solver::likelihood::negative_log_likelihood;
use crate::solver::problem::Problem;
use faer::{Mat, MatRef};

/// This file's own stream of the seed.
const RANDOM_STREAM: u64 = 2;
/// Of the central difference, in the logarithm of a length scale.
const STEP: f64 = 1e-3;

/// Something that the covariance depends on; derivatives are by its logarithm.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Parameter {
    /// Of one class, or of all together.
    LengthScale(Option<usize>),
    EnergyNoise,
    GradientNoise,
}

impl Parameter {
    /// The length scales, then the two noises if `with_noise`.
    pub fn list(lengths: usize, with_noise: bool) -> Vec<Self> {
        let noises = [Self::EnergyNoise, Self::GradientNoise].into_iter().filter(|_| with_noise);
        (0..lengths).map(|class| Self::LengthScale((lengths > 1).then_some(class))).chain(noises).collect()
    }
}

/// ln |K| with its gradient and its Hessian (row after row).
#[derive(Clone, Debug)]
pub struct LogDeterminant {
    pub value: Estimate,
    pub gradient: Vec<Estimate>,
    pub hessian: Vec<Estimate>,
}

/// Sampling error is far larger than what a tighter solve would remove.
const PROBE_TOLERANCE: f64 = 3e-3;
/// The information only sets the length of a step.
const INFORMATION_TOLERANCE: f64 = 5e-2;

fn column_products(a: &Mat<f64>, b: &Mat<f64>) -> Vec<f64> {
    (0..a.ncols()).map(|j| dot(a.col_as_slice(j), b.col_as_slice(j))).collect()
}

pub fn derivative_times(system: &System, kernel: &Kernel, parameter: Parameter, vectors: MatRef<f64>) -> Mat<f64> {
    match parameter {
        Parameter::LengthScale(class) => system.covariance.derivative_times(kernel, class, vectors),
        noise => Mat::from_fn(vectors.nrows(), vectors.ncols(), |i, j| {
            f64::from(system.is_energy[i] == (noise == Parameter::EnergyNoise)) * system.noise[i] * vectors[(i, j)]
        }),
    }
}

pub struct Probes {
    /// P⁻¹z and K⁻¹z.
    pub smoothed: Mat<f64>,
    pub solved: Mat<f64>,
    pub weights: Mat<f64>,
    /// Quadratic forms in P⁻¹ whose means are known, less those means.
    controls: Vec<Vec<f64>>,
    pub log_determinant: Estimate,
}

impl Probes {
    /// The system's targets ride along in the same solve, and `weights` is their solution.
    pub fn new(system: &System, problem: Problem, tolerance: f64) -> Result<Self> {
        let (count, preconditioner) = (problem.config.probes, &system.preconditioner);
        problem.config.resources.reserve("the probes", (12 * count * system.order()) as f64, 0.0)?;
        let probes = preconditioner.sample(count, &mut Random::new(problem.config.seed, RANDOM_STREAM));
        let sides =
            Mat::from_fn(system.order(), count + 1, |i, j| if j < count { probes[(i, j)] } else { system.targets[i] });
        let smoothed = preconditioner.solve(probes.as_ref());
        let solution = system.solve_weighted(problem, sides.as_ref(), tolerance)?;
        let centred = |samples: Vec<f64>, mean: f64| samples.into_iter().map(|sample| sample - mean).collect();
        let noisy = Mat::from_fn(system.order(), count, |i, j| system.noise[i] * smoothed[(i, j)]);
        let controls = vec![
            centred(column_products(&probes, &smoothed), system.order() as f64),
            centred(column_products(&noisy, &smoothed), dot(&system.noise, &preconditioner.inverse_diagonal())),
        ];
        let base = preconditioner.log_determinant();
        let samples = solution.recurrences[..count]
            .iter()
            .map(|run| Ok(base + run.log_quadrature()?))
            .collect::<Result<Vec<_>>>()?;
        Ok(Self {
            smoothed,
            solved: solution.x.subcols(0, count).to_owned(),
            weights: solution.x.subcols(count, 1).to_owned(),
            log_determinant: Estimate::from_samples(&samples, &controls),
            controls,
        })
    }

    /// tr(K⁻¹A), given A times the smoothed probes.
    pub fn trace(&self, images: &Mat<f64>) -> Estimate {
        Estimate::from_samples(&column_products(&self.solved, images), &self.controls)
    }
}

/// The second derivative of K times vectors. Length scales take a difference of their analytic first derivative.
fn second_derivative_times(
    system: &System,
    problem: Problem,
    structure: Structure,
    [a, b]: [Parameter; 2],
    vectors: MatRef<f64>,
) -> Result<Mat<f64>> {
    let (Parameter::LengthScale(first), Parameter::LengthScale(second)) = (a, b) else {
        return Ok(derivative_times(system, problem.kernel, a, vectors) * f64::from(a == b));
    };
    let at = |shift: f64| -> Result<Mat<f64>> {
        let mut kernel = problem.kernel.clone();
        kernel.map.stretch_length_scales(second, shift.exp());
        let assembly = structure.assemble(Problem { kernel: &kernel, ..problem })?;
        Ok(assembly.covariance.derivative_times(&kernel, first, vectors))
    };
    Ok((at(STEP)? - at(-STEP)?) * (0.5 / STEP))
}

pub fn log_determinant(
    problem: Problem,
    structure: Structure,
    parameters: &[Parameter],
    with_hessian: bool,
) -> Result<LogDeterminant> {
    let system = System::new(problem, structure)?;
    let (kernel, tolerance) = (problem.kernel, problem.config.cg.tolerance);
    let probes = Probes::new(&system, problem, tolerance)?;
    problem.config.resources.reserve(
        "the probes",
        (2 * parameters.len() * problem.config.probes * system.order()) as f64,
        0.0,
    )?;
    let images: Vec<Mat<f64>> =
        parameters.iter().map(|&p| derivative_times(&system, kernel, p, probes.smoothed.as_ref())).collect();
    let gradient = images.iter().map(|image| probes.trace(image)).collect();
    let count = if with_hessian { parameters.len() } else { 0 };
    let mut hessian = vec![Estimate::default(); count * count];
    for b in 0..count {
        let chained = system.solve_weighted(problem, images[b].as_ref(), tolerance)?.x;
        for a in 0..=b {
            let second = second_derivative_times(
                &system,
                problem,
                structure,
                [parameters[a], parameters[b]],
                probes.smoothed.as_ref(),
            )?;
            hessian[a * count + b] =
                probes.trace(&(second - derivative_times(&system, kernel, parameters[a], chained.as_ref())));
            hessian[b * count + a] = hessian[a * count + b];
        }
    }
    Ok(LogDeterminant { value: probes.log_determinant, gradient, hessian })
}

/// −ln p(data) with its gradient, and the average information matrix, which stands in for its Hessian at the
/// cost of one solve per parameter.
pub struct Score {
    pub value: Estimate,
    pub gradient: Vec<f64>,
    pub information: Mat<f64>,
}

pub fn score(problem: Problem, structure: Structure, parameters: &[Parameter]) -> Result<Score> {
    let system = System::new(problem, structure)?;
    let Problem { kernel, config, .. } = problem;
    let probes = Probes::new(&system, problem, PROBE_TOLERANCE)?;
    let weights = &probes.weights;
    let quadratic_form = dot(&system.targets, weights.col_as_slice(0));
    let (variance, value) =
        negative_log_likelihood(config.signal_variance, quadratic_form, probes.log_determinant.value, system.order());

    let (mut gradient, mut pushed) = (Vec::new(), Mat::zeros(system.order(), parameters.len()));
    for (k, &parameter) in parameters.iter().enumerate() {
        pushed.col_mut(k).copy_from(derivative_times(&system, kernel, parameter, weights.as_ref()).col(0));
        let trace = probes.trace(&derivative_times(&system, kernel, parameter, probes.smoothed.as_ref())).value;
        gradient.push(0.5 * (trace - dot(weights.col_as_slice(0), pushed.col_as_slice(k)) / variance));
    }
    let mut information =
        product(pushed.transpose(), system.solve_weighted(problem, pushed.as_ref(), INFORMATION_TOLERANCE)?.x.as_ref());
    if config.signal_variance.is_none() && quadratic_form > 0.0 {
        let fits = product(pushed.transpose(), weights.as_ref());
        information -= product(fits.as_ref(), fits.transpose()) * quadratic_form.recip();
    }
    let value = Estimate { value, error: 0.5 * probes.log_determinant.error };
    Ok(Score { value, gradient, information: information * (0.5 / variance) })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::profile::Profile;
    use crate::kernel::sum::Parts;
    use crate::numerics::cholesky::Cholesky;
    use crate::solver::fixtures::{Fixture, central_differences};

    #[test]
    fn log_determinant_and_derivatives_lie_within_their_error_bars() {
        let mut fixture = Fixture::plane(Profile::Matern52, 60);
        (fixture.config.preconditioner_rank, fixture.config.probes) = (Some(60), 64);
        let start = [0.0, 0.2, -6.0, -5.0];
        fixture.set_logarithms(&start);
        let found = log_determinant(fixture.problem(), Structure::Exact, &Parameter::list(2, true), true).unwrap();
        let mut exact = |logarithms: &[f64]| {
            fixture.set_logarithms(logarithms);
            let matrix = fixture.kernel.lower_rows(Parts::All, &fixture.equations().sites, 0, 1);
            vec![Cholesky::of(matrix.as_ref(), 0.0, 1).unwrap().log_determinant()]
        };
        let (value, gradient) = (exact(&start), central_differences(&start, 1e-3, &mut exact).concat());
        let hessian = central_differences(&start, 1e-3, |p| central_differences(p, 1e-3, &mut exact).concat()).concat();
        assert!((found.value.value / value[0] - 1.0).abs() < 0.01);
        for (estimate, truth) in [&[found.value][..], &found.gradient, &found.hessian]
            .concat()
            .iter()
            .zip([value, gradient, hessian].concat())
        {
            assert!(
                (estimate.value - truth).abs() < 3.5 * estimate.error && estimate.error < 0.1 * truth.abs() + 1.0,
                "{estimate:?} {truth}"
            );
        }
    }
}
