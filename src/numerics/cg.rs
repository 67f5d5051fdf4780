//! Preconditioned conjugate gradients on several right-hand sides at once, and the Lanczos quadrature
//! that comes with it.
//!
//! Solves AX = B for a positive definite A that is known by its products (Hestenes and Stiefel). A column stops at the
//! tolerance, or when rounding makes A look indefinite; all stop at the limit on iterations. Only `progress` can fail.

use super::dense::symmetric_eigen;
use super::vector::{add_scaled, dot};
use crate::error::Result;
use faer::{Mat, MatRef};

/// Iterations between calls of `progress`.
const REPORT_EVERY: usize = 50;

pub type Linear<'a> = &'a dyn Fn(MatRef<f64>) -> Mat<f64>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    /// On the residual, relative to the right-hand side.
    pub tolerance: f64,
    pub iterations: usize,
    /// Measure in the preconditioner's inverse. Quadratic forms and traces need that, since they depend most on
    /// the small eigenvalues, which a plain residual hardly sees.
    pub weighted: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Convergence {
    pub iterations: usize,
    /// The largest over the right-hand sides.
    pub residual: f64,
}

/// The coefficients of one run, which are the Lanczos tridiagonal matrix in another form.
#[derive(Clone, Default)]
pub struct Recurrence {
    /// bᵀP⁻¹b
    pub weight: f64,
    steps: Vec<f64>,
    ratios: Vec<f64>,
}

/// Quadrature has long converged by this many nodes, and more would cost a large eigenproblem.
const MOST_NODES: usize = 300;

impl Recurrence {
    /// cᵀ ln(P^-½ A P^-½) c for c = P^-½ b, by Gauss quadrature.
    pub fn log_quadrature(&self) -> Result<f64> {
        let nodes = self.steps.len().min(MOST_NODES);
        let mut tridiagonal = Mat::zeros(nodes, nodes);
        for (i, (step, ratio)) in self.steps.iter().zip(&self.ratios).take(nodes).enumerate() {
            tridiagonal[(i, i)] += 1.0 / step;
            if i + 1 < nodes {
                tridiagonal[(i + 1, i + 1)] = ratio / step;
                tridiagonal[(i + 1, i)] = ratio.sqrt() / step;
            }
        }
        let (values, vectors) = symmetric_eigen(tridiagonal.as_ref())?;
        let term = |(k, value): (usize, &f64)| vectors[(0, k)].powi(2) * value.max(f64::MIN_POSITIVE).ln();
        Ok(self.weight * values.iter().enumerate().map(term).sum::<f64>())
    }
}

pub struct Solution {
    pub x: Mat<f64>,
    pub convergence: Convergence,
    pub recurrences: Vec<Recurrence>,
}

fn gather(matrix: &Mat<f64>, columns: &[usize]) -> Mat<f64> {
    let mut gathered = Mat::zeros(matrix.nrows(), columns.len());
    columns.iter().enumerate().for_each(|(k, &j)| gathered.col_as_slice_mut(k).copy_from_slice(matrix.col_as_slice(j)));
    gathered
}

/// Stops at the limits and says how far it got; the caller decides whether that is enough.
pub fn solve(
    (matrix, preconditioner): (Linear, Linear),
    b: MatRef<f64>,
    guess: Option<Mat<f64>>,
    limits: Limits,
    mut progress: impl FnMut(Convergence) -> Result<()>,
) -> Result<Solution> {
    debug_assert!(guess.as_ref().is_none_or(|guess| guess.shape() == b.shape()));
    let partners = if limits.weighted { preconditioner(b) } else { b.to_owned() };
    let scale = |j: usize| (b.col(j).transpose() * partners.col(j)).abs().sqrt().max(f64::MIN_POSITIVE);
    let scales: Vec<f64> = (0..b.ncols()).map(scale).collect();
    drop(partners);
    let mut residual = guess.as_ref().map_or_else(|| b.to_owned(), |guess| b - matrix(guess.as_ref()));
    let mut x = guess.unwrap_or_else(|| Mat::zeros(b.nrows(), b.ncols()));
    let mut directions = Mat::zeros(b.nrows(), b.ncols());
    let mut recurrences = vec![Recurrence::default(); b.ncols()];
    let mut products = vec![0.0; b.ncols()];
    let mut active: Vec<usize> = (0..b.ncols()).collect();
    let mut sizes = vec![0.0; b.ncols()];
    let worst = |sizes: &[f64]| sizes.iter().copied().max_by(f64::total_cmp).unwrap_or(0.0);
    let mut iterations = 0;
    loop {
        let mut smoothed = preconditioner(gather(&residual, &active).as_ref());
        for (k, &j) in active.iter().enumerate() {
            let partner = if limits.weighted { smoothed.col_as_slice(k) } else { residual.col_as_slice(j) };
            sizes[j] = dot(residual.col_as_slice(j), partner).abs().sqrt() / scales[j];
        }
        let going_on: Vec<usize> = (0..active.len()).filter(|&k| sizes[active[k]] > limits.tolerance).collect();
        if going_on.is_empty() || iterations == limits.iterations {
            break;
        }
        if going_on.len() < active.len() {
            smoothed = gather(&smoothed, &going_on);
            active = going_on.iter().map(|&k| active[k]).collect();
        }
        for (k, &j) in active.iter().enumerate() {
            let product = dot(residual.col_as_slice(j), smoothed.col_as_slice(k));
            let ratio = if iterations == 0 { 0.0 } else { product / products[j] };
            match recurrences[j].ratios.last_mut() {
                Some(last) => *last = ratio,
                None => recurrences[j].weight = product,
            }
            for (p, z) in directions.col_as_slice_mut(j).iter_mut().zip(smoothed.col_as_slice(k)) {
                *p = z + ratio * *p;
            }
            products[j] = product;
        }
        let images = matrix(gather(&directions, &active).as_ref());
        let mut broken = Vec::new();
        for (k, &j) in active.iter().enumerate() {
            let step = products[j] / dot(directions.col_as_slice(j), images.col_as_slice(k));
            // Rounding has made the matrix look indefinite, so no more can be gained.
            if !(step > 0.0 && step.is_finite() && products[j] > 0.0) {
                broken.push(j);
                continue;
            }
            add_scaled(x.col_as_slice_mut(j), step, directions.col_as_slice(j));
            add_scaled(residual.col_as_slice_mut(j), -step, images.col_as_slice(k));
            recurrences[j].steps.push(step);
            recurrences[j].ratios.push(0.0);
        }
        active.retain(|j| !broken.contains(j));
        iterations += 1;
        if iterations % REPORT_EVERY == 0 {
            progress(Convergence { iterations, residual: worst(&sizes) })?;
        }
    }
    Ok(Solution { x, convergence: Convergence { iterations, residual: worst(&sizes) }, recurrences })
}
