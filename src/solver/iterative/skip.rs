//! D-SKIP: a product kernel as the elementwise product of one-dimensional interpolated kernels.
//!
//! Each axis gives a low-rank factor. Two factors multiply into one with the product of their ranks, which
//! Lanczos compresses again; the last two stay apart. Every step is a linear map of features, so the factors
//! extend to new points and the kernel stays positive definite.
//!
//! The source is Eriksson, Dong, Lee, Bindel and Wilson (NeurIPS 2018). Compression stops at `skip_rank`, at
//! `LEFT_OUT`, or when no new direction is found.

use super::exact::ExactProducts;
use super::grid::{axes, require_inside};
use super::operator::{Assembly, Covariance, Cross};
use crate::error::{Result, invalid};
use crate::features::hessian::Hessian;
use crate::kernel::profile::Profile;
use crate::kernel::sum::Kernel;
use crate::numerics::dense::{add_product, column, from_columns, product, symmetric_eigen};
use crate::numerics::interpolation::Axis;
use crate::numerics::random::Random;
use crate::numerics::vector::{add_scaled, dot, extend_basis, normalise};
use crate::solver::equations::{Equations, plain_targets, problem_size};
use crate::solver::mean::{MeanFunction, Scratch};
use crate::solver::problem::Problem;
use faer::{Mat, MatRef};
use std::sync::Arc;

/// This file's own stream of the seed.
const RANDOM_STREAM: u64 = 4;
/// Rows whose products of features are formed at a time.
const BATCH_ROWS: usize = 64;
/// Eigenvalues below this fraction of the largest are dropped.
const ROUNDING: f64 = 1e-14;
/// The fraction of a Lanczos vector that must be new.
const LEAST_NEW_PART: f64 = 1e-12;
/// The default limit on nodes per axis.
const MOST_NODES: usize = 400;
/// Compression stops when it has left out this fraction of the trace.
const LEFT_OUT: f64 = 1e-8;

/// A geometry, and up to two axes to differentiate along.
type Row<'a> = (&'a [f64], [Option<usize>; 2]);

/// Turns rows into features.
enum Factor {
    One,
    /// The features at each node, a column per node.
    Axis {
        index: usize,
        coordinate: usize,
        axis: Axis,
        nodes: Mat<f64>,
    },
    /// A column of `basis` weighs the products of the two factors' features.
    Product {
        halves: Box<[Factor; 2]>,
        basis: Mat<f64>,
    },
}

/// Features have a column per row. This is Σᵢ wᵢ aᵢ bᵢᵀ.
fn weighted_outer([a, b]: &[Mat<f64>; 2], weights: MatRef<f64>) -> Mat<f64> {
    product(Mat::from_fn(a.nrows(), a.ncols(), |k, i| a[(k, i)] * weights[(i, 0)]).as_ref(), b.transpose())
}

/// aᵢᵀ M bᵢ for each row i.
fn bilinear([a, b]: &[Mat<f64>; 2], matrix: MatRef<f64>) -> Vec<f64> {
    let turned = product(matrix, b.as_ref());
    (0..a.ncols()).map(|i| dot(a.col_as_slice(i), turned.col_as_slice(i))).collect()
}

fn own_products([a, b]: &[Mat<f64>; 2]) -> Vec<f64> {
    (0..a.ncols()).map(|i| a.col(i).squared_norm_l2() * b.col(i).squared_norm_l2()).collect()
}

fn features_of(halves: &[Factor; 2], rows: &[Row]) -> Result<[Mat<f64>; 2]> {
    Ok([halves[0].features(rows)?, halves[1].features(rows)?])
}

impl Factor {
    fn features(&self, rows: &[Row]) -> Result<Mat<f64>> {
        match self {
            Self::One => Ok(Mat::full(1, rows.len(), 1.0)),
            Self::Axis { index, coordinate, axis, nodes } => {
                let mut features = Mat::zeros(nodes.nrows(), rows.len());
                for (i, (x, along)) in rows.iter().enumerate() {
                    require_inside(axis, *index, x[*coordinate])?;
                    let (first, weights) =
                        axis.stencil(x[*coordinate], along.iter().filter(|&&other| other == Some(*index)).count());
                    (0..axis.width()).for_each(|k| {
                        add_scaled(features.col_as_slice_mut(i), weights[k], nodes.col_as_slice(first + k))
                    });
                }
                Ok(features)
            }
            Self::Product { halves, basis } => {
                let [a, b] = features_of(halves, rows)?;
                let mut features = Mat::zeros(basis.ncols(), rows.len());
                for start in (0..rows.len()).step_by(BATCH_ROWS) {
                    let count = BATCH_ROWS.min(rows.len() - start);
                    let products = Mat::from_fn(basis.nrows(), count, |k, i| {
                        a[(k % a.nrows(), start + i)] * b[(k / a.nrows(), start + i)]
                    });
                    add_product(features.as_mut().subcols_mut(start, count), 1.0, basis.transpose(), products.as_ref());
                }
                Ok(features)
            }
        }
    }

    /// The square root of one axis's kernel on its grid, without the directions that are lost in rounding.
    fn of_axis(problem: Problem, index: usize, axis: Axis) -> Result<Self> {
        let step = axis.step / problem.kernel.map.length_scale(index);
        let matrix = Mat::from_fn(axis.nodes, axis.nodes, |i, j| (-0.5 * (i.abs_diff(j) as f64 * step).powi(2)).exp());
        let (values, vectors) = symmetric_eigen(matrix.as_ref())?;
        let lost = values.partition_point(|value| *value < ROUNDING * values[axis.nodes - 1]);
        let nodes =
            Mat::from_fn(axis.nodes - lost, axis.nodes, |k, node| values[lost + k].sqrt() * vectors[(node, lost + k)]);
        Ok(Self::Axis { index, coordinate: problem.system.free[index], axis, nodes })
    }

    /// Lanczos, fully reorthogonalised, on the Gram matrix of the products of two factors' features.
    fn compressed(problem: Problem, halves: [Self; 2], features: &[Mat<f64>; 2]) -> Result<(Self, Mat<f64>)> {
        let (shape, rows) = ([features[0].nrows(), features[1].nrows()], features[0].ncols());
        let trace: f64 = own_products(features).iter().sum();
        let (mut basis, mut compressed, mut captured) = (Vec::new(), Vec::new(), 0.0);
        let mut random = Random::new(problem.config.seed, RANDOM_STREAM);
        let mut source = random.normals(rows);
        while basis.len() < problem.config.skip_rank.min(shape[0] * shape[1]) && trace - captured > LEFT_OUT * trace {
            let mut grow = |source: &[f64]| {
                let mut next: Vec<f64> = weighted_outer(features, column(source))
                    .col_iter()
                    .flat_map(|column| column.iter().copied())
                    .collect();
                normalise(&mut next);
                extend_basis(&mut basis, next, LEAST_NEW_PART)
            };
            if !grow(&source) && !grow(&random.normals(rows)) {
                break;
            }
            source = bilinear(features, MatRef::from_column_major_slice(&basis[basis.len() - 1], shape[0], shape[1]));
            captured += dot(&source, &source);
            compressed.push(source.clone());
        }
        problem.log.line(|| {
            format!("skip: a factor of rank {} leaves out {:.1e} of its trace", basis.len(), 1.0 - captured / trace)
        })?;
        let factor = Self::Product { halves: Box::new(halves), basis: from_columns(shape[0] * shape[1], &basis) };
        Ok((factor, from_columns(rows, &compressed).transpose().to_owned()))
    }

    /// The two factors of some axes, with their features at `rows`.
    fn halves(problem: Problem, axes: &[(usize, Axis)], rows: &[Row]) -> Result<([Self; 2], [Mat<f64>; 2])> {
        if let [(index, axis)] = *axes {
            let halves = [Self::of_axis(problem, index, axis)?, Self::One];
            let features = features_of(&halves, rows)?;
            return Ok((halves, features));
        }
        let half = |axes| {
            Self::halves(problem, axes, rows)
                .and_then(|(halves, features)| Self::compressed(problem, halves, &features))
        };
        let (first, second) = (half(&axes[..axes.len() / 2])?, half(&axes[axes.len() / 2..])?);
        Ok(([first.0, second.0], [first.1, second.1]))
    }
}

pub struct ProductFactors {
    halves: Arc<[Factor; 2]>,
    features: [Mat<f64>; 2],
    /// For derivatives by length scales, which compressed factors do not have.
    exact: ExactProducts,
}

fn rows_at(x: &[f64], rows: impl IntoIterator<Item = usize>) -> impl Iterator<Item = Row<'_>> {
    rows.into_iter().map(move |row| (x, [row.checked_sub(1), None]))
}

impl ProductFactors {
    pub fn assemble(problem: Problem) -> Result<Assembly> {
        if problem.kernel.profile != Profile::SquaredExponential {
            return Err(invalid(
                "solver",
                "skip needs a kernel that is a product over axes: set profile to squared_exponential",
            ));
        }
        let (equations, sites) = problem_size(problem);
        let rank = problem.config.skip_rank as f64;
        let axes: Vec<(usize, Axis)> = axes(problem, MOST_NODES)?.into_iter().enumerate().collect();
        let longest = axes.iter().map(|entry| entry.1.nodes).max().unwrap_or(0) as f64;
        let numbers = sites + equations * 7.0 * rank + (axes.len() / 2) as f64 * rank.powi(3) + 4.0 * longest * longest;
        problem.config.resources.reserve("the product factors", numbers, 0.0)?;
        let rows: Vec<Row> = problem.observations.iter().flat_map(|o| rows_at(&o.x, o.rows())).collect();
        let (halves, features) = Factor::halves(problem, &axes, &rows)?;
        let exact = ExactProducts::new(Equations::of(problem)?.sites, problem.config.resources.threads);
        let (is_energy, targets, constant) = plain_targets(problem)?;
        Ok(Assembly {
            covariance: Box::new(Self { halves: Arc::new(halves), features, exact }),
            is_energy,
            targets,
            constant,
        })
    }

    fn against(&self, [a, b]: [MatRef<f64>; 2]) -> Mat<f64> {
        let (first, second) = (product(self.features[0].transpose(), a), product(self.features[1].transpose(), b));
        Mat::from_fn(first.nrows(), first.ncols(), |i, j| first[(i, j)] * second[(i, j)])
    }
}

impl Covariance for ProductFactors {
    fn times(&self, _: &Kernel, vectors: MatRef<f64>) -> Mat<f64> {
        let image = |j| bilinear(&self.features, weighted_outer(&self.features, vectors.subcols(j, 1)).as_ref());
        from_columns(vectors.nrows(), &(0..vectors.ncols()).map(image).collect::<Vec<_>>())
    }

    fn derivative_times(&self, kernel: &Kernel, class: Option<usize>, vectors: MatRef<f64>) -> Mat<f64> {
        self.exact.derivative_times(kernel, class, vectors)
    }

    fn diagonal(&self, _: &Kernel) -> Vec<f64> {
        own_products(&self.features)
    }

    fn columns(&self, _: &Kernel, indices: &[usize]) -> Mat<f64> {
        let [a, b] =
            self.features.each_ref().map(|all| Mat::from_fn(all.nrows(), indices.len(), |k, j| all[(k, indices[j])]));
        self.against([a.as_ref(), b.as_ref()])
    }

    fn cross(&self, kernel: &Kernel, points: &[Vec<f64>], with_gradient: bool) -> Result<Cross> {
        let rows: Vec<Row> =
            points.iter().flat_map(|x| rows_at(x, 0..=kernel.map.dimension() * usize::from(with_gradient))).collect();
        let features = features_of(&self.halves, &rows)?;
        Ok((self.against([features[0].as_ref(), features[1].as_ref()]), own_products(&features)))
    }

    fn fold(&self, _: Problem, weights: &[f64], constant: f64) -> Box<dyn MeanFunction> {
        Box::new(ProductMean {
            halves: self.halves.clone(),
            matrix: weighted_outer(&self.features, column(weights)),
            constant,
        })
    }
}

struct ProductMean {
    halves: Arc<[Factor; 2]>,
    matrix: Mat<f64>,
    constant: f64,
}

impl MeanFunction for ProductMean {
    fn evaluate(&self, _: &Kernel, x: &[f64], gradient: Option<&mut [f64]>, _: &mut Scratch) -> Result<f64> {
        let gradient = gradient.unwrap_or_default();
        let rows: Vec<Row> = rows_at(x, 0..=gradient.len()).collect();
        let values = bilinear(&features_of(&self.halves, &rows)?, self.matrix.as_ref());
        gradient.copy_from_slice(&values[1..]);
        Ok(self.constant + values[0])
    }

    fn hessian(&self, kernel: &Kernel, x: &[f64]) -> Result<Hessian> {
        let count = kernel.map.dimension();
        let rows: Vec<Row> = (0..count * count).map(|k| (x, [Some(k / count), Some(k % count)])).collect();
        let values = bilinear(&features_of(&self.halves, &rows)?, self.matrix.as_ref());
        Ok(Hessian::from_dense(MatRef::from_column_major_slice(&values, count, count).to_owned()))
    }
}
