//! Counts whose log intensity is the GP (a log-Gaussian Cox process), by Laplace's approximation.
//!
//! Each Newton step is a regression on pseudo-observations whose noise is one over the intensity.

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
    (total.max(0.5) / problem.observations.len() as f64).ln()
}

/// ln(count!), by Stirling's series once that is accurate to 1e-10.
fn log_factorial(count: f64) -> f64 {
    if count < 30.0 {
        return (2..=count as u32).map(|k| f64::from(k).ln()).sum();
    }
    (count + 0.5) * count.ln() - count
        + 0.5 * std::f64::consts::TAU.ln()
        + (1.0 - 1.0 / (30.0 * count * count)) / (12.0 * count)
}

pub fn find_mode(problem: Problem, structure: Structure, settings: Counts) -> Result<Mode> {
    let Problem { kernel, config, observations, .. } = problem;
    let counts: Vec<f64> = observations.iter().filter_map(|observation| observation.energy).collect();
    let (constant, variance) =
        (settings.log_intensity.unwrap_or(default_log_intensity(problem)), config.signal_variance.unwrap_or(1.0));
    let (order, rank) = (counts.len(), config.preconditioner_rank.unwrap_or(DEFAULT_RANK).min(counts.len()));
    config.resources.reserve("the fit to counts", (order * (rank + 80) + 5 * rank * rank) as f64, 0.0)?;
    let noise_at =
        |field: &[f64]| field.iter().map(|f| (-constant - f).min(200.0).exp() / variance).collect::<Vec<f64>>();
    let misfit_at = |weights: &[f64], field: &[f64]| {
        let poisson = counts.iter().zip(field).map(|(count, f)| (constant + f).exp() - count * (constant + f));
        0.5 * dot(weights, field) / variance + poisson.sum::<f64>()
    };
    let (mut weights, mut field) = (vec![0.0; order], vec![0.0; order]);
    let mut system = System::with_noise(problem, structure.assemble(problem)?, noise_at(&field), rank.min(100))?;
    for _ in 0..MOST_NEWTON_STEPS {
        // The preconditioner of the first step serves the others.
        system.noise = noise_at(&field);
        system.targets = (0..order).map(|i| field[i] + counts[i] * system.noise[i] * variance - 1.0).collect();
        let proposed = system.solve(problem, column(&system.targets), Some(column(&weights).to_owned()), config.cg)?.x;
        let step = difference(proposed.col_as_slice(0), &weights);
        let (change, before) = (system.covariance.times(kernel, column(&step)), misfit_at(&weights, &field));
        let moved = |size: f64| (sum(&weights, size, &step), sum(&field, size, change.col_as_slice(0)));
        let size = (0..40)
            .map(|halvings| 0.5_f64.powi(halvings))
            .find(|&size| misfit_at(&moved(size).0, &moved(size).1) <= before);
        (weights, field) = moved(size.unwrap_or(0.0));
        if largest_magnitude(change.col_as_slice(0)) < 1e-4 || size.is_none() {
            let System { covariance, is_energy, targets, .. } = system;
            let system = System::with_noise(
                problem,
                Assembly { covariance, is_energy, targets, constant },
                noise_at(&field),
                rank,
            )?;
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
        Probes::new(&system, problem, 1e-4)?.log_determinant.value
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
    eigenvalues.sort_by(|a, b| b.total_cmp(a));
    Ok(eigenvalues.iter().zip(noise).map(|(eigenvalue, noise)| (eigenvalue / noise).ln_1p()).sum())
}
