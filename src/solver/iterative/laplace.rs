//! Counts whose log intensity is the GP (a log-Gaussian Cox process), by Laplace's approximation.
//!
//! Each Newton step is a regression on pseudo-observations whose noise is one over the intensity.
//!
//! The search ends when a full step barely changes the log intensity, or when no fraction of it helps. It fails after
//! `MOST_NEWTON_STEPS`, or if a solve does.

use super::operator::Assembly;
use super::ski::Interpolated;
use super::stochastic::Probes;
use super::structure::Structure;
use super::system::System;
use crate::error::{Error, Result, invalid};
use crate::kernel::profile::Profile;
use crate::numerics::dense::{column, symmetric_eigen};
use crate::numerics::vector::{difference, dot, largest_magnitude, sum};
use crate::solver::problem::{Counts, Problem};
use faer::Mat;

/// In counts; it keeps the logarithm finite when nothing was counted.
const LEAST_TOTAL: f64 = 0.5;
/// The count from which Stirling's series is used.
const STIRLING_FROM: f64 = 30.0;
/// Working memory besides the factor.
const NUMBERS_PER_COUNT: usize = 80;
/// Keeps the noise finite where the intensity vanishes.
const LARGEST_LOG_NOISE: f64 = 200.0;
/// Of the preconditioner while the mode is sought.
const NEWTON_RANK: usize = 100;
/// On the largest change of the log intensity.
const FIELD_TOLERANCE: f64 = 1e-4;
/// On the relative residual of the determinant's solves.
const PROBE_TOLERANCE: f64 = 1e-4;
/// Step lengths tried in one line search.
const MOST_HALVINGS: i32 = 40;

/// The posterior's mode, as the regression that has the same mean and covariance.
pub struct Mode {
    pub system: System,
    pub weights: Vec<f64>,
    pub signal_variance: f64,
    /// −ln p(counts, mode), without the determinant.
    misfit: f64,
}

const MOST_NEWTON_STEPS: usize = 100;
/// The likelihood is compared across hyperparameters, so its determinant is worth a larger preconditioner.
const DEFAULT_RANK: usize = 500;

pub fn default_log_intensity(problem: Problem) -> f64 {
    let total: f64 = problem.observations.iter().filter_map(|observation| observation.energy).sum();
    (total.max(LEAST_TOTAL) / problem.observations.len() as f64).ln()
}

/// ln(count!), by Stirling's series once that is accurate to 1e-10.
fn log_factorial(count: f64) -> f64 {
    if count < STIRLING_FROM {
        return (2..=count as u32).map(|k| f64::from(k).ln()).sum();
    }
    (count + 0.5) * count.ln() - count
        + 0.5 * std::f64::consts::TAU.ln()
        + (1.0 - 1.0 / (30.0 * count * count)) / (12.0 * count)
}

pub fn find_mode(problem: Problem, structure: Structure, settings: Counts) -> Result<Mode> {
    let Problem { kernel, config, observations, .. } = problem;
    let counts: Vec<f64> = observations.iter().filter_map(|observation| observation.energy).collect();
    let constant = settings.log_intensity.unwrap_or(default_log_intensity(problem));
    let variance = config.signal_variance.unwrap_or(1.0);
    let order = counts.len();
    let rank = config.preconditioner_rank.unwrap_or(DEFAULT_RANK).min(order);
    config.resources.reserve(
        "the fit to counts",
        (order * (rank + NUMBERS_PER_COUNT) + 5 * rank * rank) as f64,
        0.0,
    )?;
    let noise_at = |field: &[f64]| {
        field.iter().map(|f| (-constant - f).min(LARGEST_LOG_NOISE).exp() / variance).collect::<Vec<f64>>()
    };
    let misfit_at = |weights: &[f64], field: &[f64]| {
        let poisson = counts.iter().zip(field).map(|(count, f)| (constant + f).exp() - count * (constant + f));
        0.5 * dot(weights, field) / variance + poisson.sum::<f64>()
    };
    let (mut weights, mut field) = (vec![0.0; order], vec![0.0; order]);
    let mut system =
        System::with_noise(problem, structure.assemble(problem)?, noise_at(&field), rank.min(NEWTON_RANK))?;
    for _ in 0..MOST_NEWTON_STEPS {
        // The preconditioner of the first step serves the others.
        system.noise = noise_at(&field);
        system.targets = (0..order).map(|i| field[i] + counts[i] * system.noise[i] * variance - 1.0).collect();
        let proposed = system.solve(problem, column(&system.targets), Some(column(&weights).to_owned()), config.cg)?.x;
        let step = difference(proposed.col_as_slice(0), &weights);
        let change = system.covariance.times(kernel, column(&step));
        let before = misfit_at(&weights, &field);
        let moved = |size: f64| (sum(&weights, size, &step), sum(&field, size, change.col_as_slice(0)));
        let accepted = (0..MOST_HALVINGS)
            .map(|halvings| moved(0.5_f64.powi(halvings)))
            .find(|(weights, field)| misfit_at(weights, field) <= before);
        let is_stuck = accepted.is_none();
        (weights, field) = accepted.unwrap_or_else(|| moved(0.0));
        if largest_magnitude(change.col_as_slice(0)) < FIELD_TOLERANCE || is_stuck {
            let System { covariance, is_energy, targets, .. } = system;
            let assembly = Assembly { covariance, is_energy, targets, constant };
            let system = System::with_noise(problem, assembly, noise_at(&field), rank)?;
            let misfit = misfit_at(&weights, &field) + counts.iter().map(|&count| log_factorial(count)).sum::<f64>();
            return Ok(Mode { system, weights, signal_variance: variance, misfit });
        }
    }
    Err(Error::Numerical(format!("the mode of the intensity was not found in {MOST_NEWTON_STEPS} Newton steps")))
}

/// −ln p(counts)
pub fn negative_log_likelihood(problem: Problem, structure: Structure, settings: Counts) -> Result<f64> {
    let Mode { system, misfit, .. } = find_mode(problem, structure, settings)?;
    let determinant = if settings.scaled_eigenvalues {
        scaled_eigenvalue_determinant(problem, &system.noise)?
    } else {
        Probes::new(&system, problem, PROBE_TOLERANCE)?.log_determinant.value
            - system.noise.iter().map(|noise| noise.ln()).sum::<f64>()
    };
    Ok(misfit + 0.5 * determinant)
}

/// The older estimate of ln |I + K/noise|: the grid's eigenvalues, scaled to the number of points and paired by
/// size with the precisions (Fiedler's bound).
fn scaled_eigenvalue_determinant(problem: Problem, noise: &[f64]) -> Result<f64> {
    if problem.kernel.profile != Profile::SquaredExponential {
        return Err(invalid(
            "log_determinant",
            "scaled eigenvalues need a product kernel: set profile to squared_exponential",
        ));
    }
    let mut eigenvalues = vec![noise.len() as f64];
    for (index, axis) in Interpolated::grid(problem)?.axes.iter().enumerate() {
        let (nodes, step) = (axis.inside(), axis.step / problem.kernel.map.length_scale(index));
        problem.config.resources.reserve("the grid's eigenvalues", 4.0 * (nodes * nodes) as f64, 0.0)?;
        let (along, _) = symmetric_eigen(
            Mat::from_fn(nodes, nodes, |i, j| (-0.5 * (i.abs_diff(j) as f64 * step).powi(2)).exp()).as_ref(),
        )?;
        eigenvalues = eigenvalues
            .iter()
            .flat_map(|so_far| along.iter().map(move |value| so_far * value.max(0.0) / nodes as f64))
            .collect();
    }
    let mut noise = noise.to_vec();
    noise.sort_by(f64::total_cmp);
    eigenvalues.sort_by(f64::total_cmp);
    eigenvalues.reverse();
    Ok(eigenvalues.iter().zip(noise).map(|(eigenvalue, noise)| (eigenvalue / noise).ln_1p()).sum())
}
