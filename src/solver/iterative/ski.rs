//! Structured kernel interpolation: K ≈ W K_grid Wᵀ, where W interpolates from a grid. With derivatives (D-SKI),
//! W has the derivatives of the interpolation as further rows.
//!
//! The source is Eriksson, Dong, Lee, Bindel and Wilson (NeurIPS 2018). More than `MOST_AXES` coordinates, or a point
//! outside the grid, is an error.

use super::grid::{Grid, Jet, MOST_AXES, axes};
use super::neighbours::Source;
use super::operator::{Assembly, Covariance, Cross};
use super::stencils::Stencils;
use crate::error::{Result, invalid};
use crate::features::hessian::Hessian;
use crate::kernel::profile::Profile;
use crate::kernel::sum::{Kernel, Noise};
use crate::numerics::interpolation::WIDEST;
use crate::numerics::resources::{Resources, for_each, row_bands};
use crate::numerics::toeplitz::{Pair, Toeplitz, embedding, for_each_index};
use crate::solver::equations::plain_targets;
use crate::solver::mean::{MeanFunction, Scratch};
use crate::solver::problem::Problem;
use faer::{Mat, MatRef};
use std::sync::OnceLock;

/// The squared scaled distance beyond which entries are zeroed, which keeps subnormals out of products.
const NEGLIGIBLE_BEYOND: f64 = 150.0;
/// In grid steps.
const THIN_PLATE_BLUR: f64 = 0.3;
/// The default limit on nodes per axis, by the number of axes.
pub const MOST_NODES: [usize; MOST_AXES] = [4096, 256, 64, 20];
/// Along longer axes the FFT beats a dense product.
const LONGEST_DENSE_AXIS: usize = 300;
/// The least noise, as a fraction of the variance of all points together; with less, rounding stalls the solve.
const ROUNDING: f64 = 1e-12;
/// The same for the gradients of a rough profile, which the preconditioner by neighbours needs.
const ROUGH_SLOPES: f64 = 3e-10;

pub struct Interpolated {
    grid: Grid,
    stencils: Stencils,
    matrix: Toeplitz,
    threads: usize,
    /// K_grid Wᵀ for the pivots, two to a grid. With it a bound on the variance costs nothing per observation.
    pivot_grids: OnceLock<Vec<Vec<Pair>>>,
}

/// The squared scaled distance along each axis, for an offset in nodes.
fn squares<'a>(kernel: &'a Kernel, grid: &'a Grid, offsets: &'a [usize]) -> impl Iterator<Item = f64> + 'a {
    offsets
        .iter()
        .zip(&grid.axes)
        .enumerate()
        .map(|(index, (&offset, axis))| (offset as f64 * axis.step / kernel.map.length_scale(index)).powi(2))
}

/// K_grid, or with `derivative` its derivative by the logarithm of one length scale or of all.
fn grid_matrix(kernel: &Kernel, grid: &Grid, derivative: Option<Option<usize>>) -> Toeplitz {
    let shape = grid.shape();
    let is_chosen = |axis: usize| derivative.is_some_and(|class| class.is_none_or(|class| class == axis));
    if kernel.profile == Profile::SquaredExponential && shape.iter().all(|&nodes| nodes <= LONGEST_DENSE_AXIS) {
        let factor = |axis: usize, differentiated: bool| {
            let step = grid.axes[axis].step / kernel.map.length_scale(axis);
            let entries: Vec<f64> =
                (0..shape[axis])
                    .map(|offset| (offset as f64 * step).powi(2))
                    .map(|s| {
                        if s > NEGLIGIBLE_BEYOND {
                            0.0
                        } else {
                            (-0.5 * s).exp() * if differentiated { s } else { 1.0 }
                        }
                    })
                    .collect();
            Mat::from_fn(shape[axis], shape[axis], |i, j| entries[i.abs_diff(j)])
        };
        let term = |chosen: Option<usize>| (0..shape.len()).map(|axis| factor(axis, chosen == Some(axis))).collect();
        return Toeplitz::Kronecker(match derivative {
            None => vec![term(None)],
            Some(_) => (0..shape.len()).filter(|&axis| is_chosen(axis)).map(|axis| term(Some(axis))).collect(),
        });
    }
    Toeplitz::circulant(&shape, |offsets| {
        let [k, k1, ..] = kernel.profile.derivatives(squares(kernel, grid, offsets).sum());
        let stretched: f64 =
            squares(kernel, grid, offsets).enumerate().filter(|entry| is_chosen(entry.0)).map(|entry| entry.1).sum();
        if derivative.is_some() { -2.0 * k1 * stretched } else { k }
    })
}

impl Interpolated {
    pub fn grid(problem: Problem) -> Result<Grid> {
        let count = problem.system.free.len();
        if count > MOST_AXES {
            return Err(invalid(
                "solver",
                format!("ski takes up to {MOST_AXES} free coordinates, not {count}; use skip, or reduce the model"),
            ));
        }
        let axes = axes(problem, MOST_NODES[count - 1])?;
        let padded: f64 = axes.iter().map(|axis| embedding(axis.nodes) as f64).product();
        let numbers = (3 + 6 * problem.config.resources.threads) as f64 * padded
            + (problem.observations.len() * (4 + 2 * WIDEST * count)) as f64;
        problem.config.resources.reserve("the grid", numbers, 0.0)?;
        Ok(Grid::new(axes))
    }

    pub fn assemble(problem: Problem) -> Result<Assembly> {
        let (grid, mut stencils) = (Self::grid(problem)?, Stencils::default());
        problem.observations.iter().try_for_each(|o| stencils.push(&grid, &problem.system.free, &o.x, o.rows()))?;
        let (matrix, threads) = (grid_matrix(problem.kernel, &grid, None), problem.config.resources.threads);
        let (is_energy, targets, constant) = plain_targets(problem)?;
        let covariance = Box::new(Self { grid, stencils, matrix, threads, pivot_grids: OnceLock::new() });
        Ok(Assembly { covariance, is_energy, targets, constant })
    }

    /// W · `matrix` · `sources`ᵀ times the columns that `entry(row, column)` gives.
    fn product(
        &self,
        matrix: &Toeplitz,
        sources: &Stencils,
        columns: usize,
        entry: impl Fn(usize, usize) -> f64 + Sync,
    ) -> Mat<f64> {
        let mut out = Mat::zeros(self.stencils.rows, columns);
        let pairs = row_bands(out.as_mut().transpose_mut(), (0..columns).step_by(2).map(|j| 2.min(columns - j)));
        for_each(self.threads, pairs.into_iter().enumerate(), |(pair, out)| {
            let spread =
                sources.scatter(&self.grid, |row| [entry(row, 2 * pair), entry(row, (2 * pair + 1).min(columns - 1))]);
            self.stencils.gather(&self.grid, &matrix.times(&spread), out.transpose_mut());
        });
        out
    }

    /// The diagonal of W K_grid Wᵀ: the kernel at each offset, times how often the weights overlap at it.
    fn own_variances(&self, kernel: &Kernel, stencils: &Stencils) -> Vec<f64> {
        let (width, mut near) = (self.grid.axes[0].width(), Vec::new());
        for_each_index(&vec![width; self.grid.axes.len()], |offsets| {
            near.push(kernel.profile.derivatives(squares(kernel, &self.grid, offsets).sum())[0])
        });
        let (mut variances, mut table) = (Vec::with_capacity(stencils.rows), Vec::new());
        for (location, weights) in stencils.iter() {
            for (_, row) in location.rows() {
                table.clone_from(&near);
                for (axis, weights) in weights.iter().enumerate().rev() {
                    let w = &weights[usize::from(row == axis + 1)];
                    let overlaps: [f64; WIDEST] = std::array::from_fn(|gap| {
                        (gap..width).map(|k| w[k] * w[k - gap]).sum::<f64>() * if gap == 0 { 1.0 } else { 2.0 }
                    });
                    let left = table.len() / width;
                    (0..left)
                        .for_each(|i| table[i] = (0..width).map(|gap| table[i * width + gap] * overlaps[gap]).sum());
                    table.truncate(left);
                }
                variances.push(table[0]);
            }
        }
        variances
    }

    fn queries(&self, kernel: &Kernel, points: &[Vec<f64>], with_gradient: bool) -> Result<Stencils> {
        let (mut queries, free) = (Stencils::default(), &kernel.map.free);
        points
            .iter()
            .try_for_each(|x| queries.push(&self.grid, free, x, 0..=free.len() * usize::from(with_gradient)))?;
        Ok(queries)
    }
}

impl Covariance for Interpolated {
    fn times(&self, _: &Kernel, vectors: MatRef<f64>) -> Mat<f64> {
        self.product(&self.matrix, &self.stencils, vectors.ncols(), |i, j| vectors[(i, j)])
    }

    fn derivative_times(&self, kernel: &Kernel, class: Option<usize>, vectors: MatRef<f64>) -> Mat<f64> {
        self.product(&grid_matrix(kernel, &self.grid, Some(class)), &self.stencils, vectors.ncols(), |i, j| {
            vectors[(i, j)]
        })
    }

    fn diagonal(&self, kernel: &Kernel) -> Vec<f64> {
        self.own_variances(kernel, &self.stencils)
    }

    fn columns(&self, _: &Kernel, indices: &[usize]) -> Mat<f64> {
        self.product(&self.matrix, &self.stencils, indices.len(), |i, j| f64::from(indices[j] == i))
    }

    fn cross(&self, kernel: &Kernel, points: &[Vec<f64>], with_gradient: bool) -> Result<Cross> {
        let queries = self.queries(kernel, points, with_gradient)?;
        Ok((
            self.product(&self.matrix, &queries, queries.rows, |i, j| f64::from(i == j)),
            self.own_variances(kernel, &queries),
        ))
    }

    fn cross_at(&self, kernel: &Kernel, pivots: &[usize], points: &[Vec<f64>], with_gradient: bool) -> Result<Cross> {
        if self.pivot_grids.get().is_none() {
            Resources::UNLIMITED.reserve("the variance", (pivots.len() * self.grid.len()) as f64, 0.0)?;
        }
        let response = |pair: &[usize]| {
            let lanes = [pair[0], pair[pair.len() - 1]];
            let spread = self.stencils.scatter(&self.grid, |row| lanes.map(|pivot| f64::from(pivot == row)));
            self.matrix.times(&spread)
        };
        let grids = self.pivot_grids.get_or_init(|| pivots.chunks(2).map(response).collect());
        let queries = self.queries(kernel, points, with_gradient)?;
        let mut cross = Mat::zeros(queries.rows, pivots.len());
        for (pair, values) in grids.iter().enumerate() {
            queries.gather(&self.grid, values, cross.as_mut().subcols_mut(2 * pair, 2.min(pivots.len() - 2 * pair)));
        }
        Ok((cross.transpose().to_owned(), self.own_variances(kernel, &queries)))
    }

    /// The variance that interpolation misses. All the points of a cell miss the same, so it counts that many times.
    fn unresolved(&self, kernel: &Kernel) -> Noise {
        let [value, slope, ..] = kernel.profile.derivatives(0.0);
        let rows = self.stencils.locations.iter().flat_map(|location| location.rows().map(|(_, row)| row));
        let points = self.stencils.locations.len() as f64;
        let per_cell = (points / self.grid.len() as f64).max(1.0);
        let (mut missed, mut counts) = ([0.0; 2], [0.0_f64; 2]);
        for (row, variance) in rows.zip(self.diagonal(kernel)) {
            let exact = match row {
                0 => value,
                _ if kernel.profile.smoothness() == 0 => variance,
                _ => -2.0 * slope / kernel.map.length_scale(row - 1).powi(2),
            };
            missed[row.min(1)] += match kernel.profile {
                // It has nothing finer than the grid.
                Profile::SquaredExponential => ROUNDING * points * variance,
                _ if row == 0 => per_cell * (exact - variance).abs() + ROUNDING * points * variance,
                _ => per_cell * (exact - variance).abs() + ROUGH_SLOPES * points * variance,
            };
            counts[row.min(1)] += 1.0;
        }
        let [energy, gradient] = [0, 1].map(|kind| missed[kind] / counts[kind].max(1.0));
        Noise { energy, gradient }
    }

    /// The thin plate's singularity is smoothed by the grid, so its stand-in must be too.
    fn neighbour_source<'a>(&'a self, kernel: &Kernel, _: &'a Mat<f64>) -> Source<'a> {
        let spacing = self.grid.axes[0].step / kernel.map.length_scale(0);
        Source::Profile { blur: if kernel.profile == Profile::ThinPlate { THIN_PLATE_BLUR * spacing } else { 0.0 } }
    }

    fn fold(&self, _: Problem, weights: &[f64], constant: f64) -> Box<dyn MeanFunction> {
        let values = self.matrix.times(&self.stencils.scatter(&self.grid, |row| [weights[row], 0.0]));
        Box::new(GridMean { grid: self.grid.clone(), values, constant })
    }
}

/// The mean at the nodes, so that a prediction is one interpolation however many observations there are.
struct GridMean {
    grid: Grid,
    values: Vec<Pair>,
    constant: f64,
}

impl GridMean {
    fn jet(&self, kernel: &Kernel, x: &[f64], orders: [usize; MOST_AXES]) -> Result<Jet> {
        let (first, weights) = self.grid.stencil(&kernel.map.free, x, orders)?;
        Ok(self.grid.gather(&self.values, first, &weights[..self.grid.axes.len()]))
    }
}

impl MeanFunction for GridMean {
    fn evaluate(&self, kernel: &Kernel, x: &[f64], gradient: Option<&mut [f64]>, _: &mut Scratch) -> Result<f64> {
        let jet = self.jet(kernel, x, [0; MOST_AXES])?;
        gradient.unwrap_or_default().iter_mut().zip(&jet[1..]).for_each(|(out, slope)| *out = slope[0]);
        Ok(self.constant + jet[0][0])
    }

    fn hessian(&self, kernel: &Kernel, x: &[f64]) -> Result<Hessian> {
        let count = self.grid.axes.len();
        let jets = (0..count)
            .map(|axis| self.jet(kernel, x, std::array::from_fn(|other| usize::from(other == axis))))
            .collect::<Result<Vec<_>>>()?;
        Ok(Hessian::from_dense(Mat::from_fn(count, count, |i, j| jets[i][1 + j][0])))
    }
}
