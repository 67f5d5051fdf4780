//! A sparse factor of the inverse, from conditioning each observation on its nearest earlier ones (Vecchia).
//!
//! A rough kernel on dense data has far more large eigenvalues than a pivoted Cholesky factor can hold, but its
//! inverse is nearly local.

use crate::error::Result;
use crate::kernel::site::Site;
use crate::kernel::sum::{Kernel, Parts};
use crate::numerics::cholesky::Cholesky;
use crate::numerics::dense::add_lower_product;
use crate::numerics::kd_tree::earlier_neighbours;
use crate::numerics::random::Random;
use crate::numerics::whitening::{RowGroup, Whitening};
use crate::solver::problem::Problem;
use faer::Mat;

/// This file's own stream of the seed.
const RANDOM_STREAM: u64 = 5;
/// Bounds on the observations that each is conditioned on.
const FEWEST_NEIGHBOURS: usize = 10;
const MOST_NEIGHBOURS: usize = 25;
/// Observations between log lines, if each has one equation.
const REPORT_EVERY: usize = 20_000;
/// An observation's bookkeeping, in numbers of memory.
const NUMBERS_PER_GROUP: usize = 30;
/// Each observation is conditioned on about this many equations.
const NEAR_EQUATIONS: usize = 40;

/// Where the small covariance matrices come from.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    /// What a low-rank factor leaves of the exact covariance.
    Residual { sites: &'a [Site], factor: &'a Mat<f64> },
    /// The profile on Cartesian features, smoothed below a scaled distance.
    Profile { blur: f64 },
}

fn neighbour_count(problem: Problem, equations: usize) -> usize {
    (NEAR_EQUATIONS * problem.observations.len() / equations).clamp(FEWEST_NEIGHBOURS, MOST_NEIGHBOURS)
}

/// How many numbers the factor holds.
pub fn size(problem: Problem, equations: usize) -> f64 {
    let group = (1 + neighbour_count(problem, equations)) * equations.div_ceil(problem.observations.len());
    ((equations + 3 * group) * group
        + problem.observations.len() * (group / 2 + NUMBERS_PER_GROUP + problem.kernel.map.len())) as f64
}

/// The lower triangle for some observations, each given by its scaled features and its rows.
fn profile_matrix(kernel: &Kernel, members: &[(&[f64], &[usize])], blur: f64) -> Mat<f64> {
    let slopes: Vec<f64> = (0..kernel.map.len()).map(|axis| kernel.map.length_scale(axis).recip()).collect();
    let size = members.iter().map(|member| member.1.len()).sum();
    let (mut matrix, mut top) = (Mat::zeros(size, size), 0);
    for (index, &(a, rows)) in members.iter().enumerate() {
        let mut left = 0;
        for &(b, columns) in &members[..=index] {
            let toward = |row: usize| (a[row - 1] - b[row - 1]) * slopes[row - 1];
            let [k, k1, k2, _] =
                kernel.profile.derivatives(blur * blur + a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>());
            for (j, &column) in columns.iter().enumerate() {
                for (i, &row) in rows.iter().enumerate() {
                    matrix[(top + i, left + j)] = match (row, column) {
                        (0, 0) => k,
                        (_, 0) => 2.0 * k1 * toward(row),
                        (0, _) => -2.0 * k1 * toward(column),
                        _ => {
                            -2.0 * k1 * f64::from(row == column) * slopes[row - 1].powi(2)
                                - 4.0 * k2 * toward(row) * toward(column)
                        }
                    };
                }
            }
            left += columns.len();
        }
        top += rows.len();
    }
    matrix
}

pub fn whitening(problem: Problem, noise: &[f64], source: Source) -> Result<Whitening> {
    let Problem { kernel, observations, .. } = problem;
    problem.config.resources.reserve("the preconditioner", size(problem, noise.len()), 0.0)?;
    let rows: Vec<Vec<usize>> = match source {
        Source::Residual { sites, .. } => sites.iter().map(|site| site.rows.clone()).collect(),
        Source::Profile { .. } => observations.iter().map(|observation| observation.rows()).collect(),
    };
    let offsets: Vec<usize> =
        rows.iter().scan(0, |next, rows| Some(std::mem::replace(next, *next + rows.len()))).collect();
    // In a random order the early points carry the long scales.
    let mut shuffled: Vec<usize> = (0..rows.len()).collect();
    let mut random = Random::new(problem.config.seed, RANDOM_STREAM);
    (1..shuffled.len()).for_each(|i| shuffled.swap(i, random.below(i + 1)));
    let points = shuffled.iter().map(|&i| Ok(kernel.map.point(&observations[i].x)?.u)).collect::<Result<Vec<_>>>()?;

    let mut groups = Vec::new();
    for (own, mut members) in earlier_neighbours(&points, neighbour_count(problem, noise.len())).enumerate() {
        members.push(own);
        let chosen = || members.iter().map(|&member| shuffled[member]);
        let columns: Vec<u32> = chosen().flat_map(|i| offsets[i] as u32..(offsets[i] + rows[i].len()) as u32).collect();
        let mut matrix = match source {
            Source::Profile { blur } => {
                let near: Vec<_> = members.iter().map(|&m| (&points[m][..], &rows[shuffled[m]][..])).collect();
                profile_matrix(kernel, &near, blur)
            }
            Source::Residual { sites, factor } => {
                let near: Vec<Site> = chosen().map(|i| sites[i].clone()).collect();
                let mut matrix = kernel.cross_covariance(Parts::All, &near, &near, 1);
                let explained = Mat::from_fn(columns.len(), factor.ncols(), |i, k| factor[(columns[i] as usize, k)]);
                add_lower_product(matrix.as_mut(), -1.0, explained.as_ref(), explained.transpose());
                matrix
            }
        };
        columns.iter().enumerate().for_each(|(i, &equation)| matrix[(i, i)] += noise[equation as usize]);
        let count = rows[shuffled[own]].len();
        let mut last_rows = Mat::from_fn(columns.len(), count, |i, j| f64::from(i + count == columns.len() + j));
        Cholesky::of(matrix.as_ref(), 0.0, 1)?.backward(last_rows.as_mut());
        groups.push(RowGroup {
            weights: (0..count).flat_map(|j| last_rows.col_as_slice(j)).copied().collect(),
            columns,
            count,
        });
        if (own + 1) % (REPORT_EVERY / (count * count)).max(1) == 0 {
            problem
                .log
                .line(|| format!("preconditioner: neighbours of {} of {} observations", own + 1, points.len()))?;
        }
    }
    Ok(Whitening::Sparse(groups))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::profile::Profile;
    use crate::numerics::dense::product;
    use crate::numerics::pivoted::PivotedCholesky;
    use crate::numerics::preconditioner::Preconditioner;
    use crate::solver::fixtures::{Fixture, assert_close};

    #[test]
    fn with_every_neighbour_the_preconditioner_is_exact() {
        let fixture = Fixture::plane(Profile::Matern52, 9);
        let (kernel, equations, mut random) = (&fixture.kernel, fixture.equations(), Random::new(1, 0));
        let noise: Vec<f64> = equations.rows().map(|row| kernel.noise.of_row(row)).collect();
        let (mut matrix, order) =
            (kernel.cross_covariance(Parts::All, &equations.sites, &equations.sites, 1), noise.len());
        let diagonal_of = |matrix: &Mat<f64>| (0..order).map(|i| matrix[(i, i)]).collect::<Vec<f64>>();
        let columns = |indices: &[usize]| Ok(Mat::from_fn(order, indices.len(), |i, j| matrix[(i, indices[j])]));
        let factor = PivotedCholesky::new(diagonal_of(&matrix), columns, &noise, 5, &mut random).unwrap().factor;
        noise.iter().enumerate().for_each(|(i, noise)| matrix[(i, i)] += noise);
        let residual = Source::Residual { sites: &equations.sites, factor: &factor };
        for (source, factor) in [(Source::Profile { blur: 0.0 }, Mat::zeros(order, 0)), (residual, factor.clone())] {
            let exact = Preconditioner::new(factor, whitening(fixture.problem(), &noise, source).unwrap()).unwrap();
            assert!((exact.solve(matrix.as_ref()) - Mat::<f64>::identity(order, order)).norm_max() < 1e-8);
            assert!(
                (exact.log_determinant() - Cholesky::of(matrix.as_ref(), 0.0, 1).unwrap().log_determinant()).abs()
                    < 1e-8
            );
            assert_close(
                &exact.inverse_diagonal(),
                &diagonal_of(&exact.solve(Mat::identity(order, order).as_ref())),
                1e-9,
            );
            let probes = exact.sample(20_000, &mut random);
            assert!((product(probes.as_ref(), probes.transpose()) * 5e-5 - &matrix).norm_max() < 0.05);
        }
    }
}
