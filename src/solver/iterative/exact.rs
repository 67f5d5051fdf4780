//! Products with the exact covariance in O(N²F), as three matrix products over features.

use super::neighbours::Source;
use super::operator::{Assembly, Covariance, Cross};
use crate::error::Result;
use crate::features::map::Point;
use crate::kernel::site::{Site, row_count, with_offsets};
use crate::kernel::sum::{Kernel, Parts};
use crate::numerics::dense::{add_product, product};
use crate::numerics::resources::{Resources, for_each, row_bands};
use crate::numerics::simd::{self, vectorised};
use crate::numerics::vector::{add_scaled, difference, dot};
use crate::solver::equations::{Equations, problem_size};
use crate::solver::expansion::Expansion;
use crate::solver::mean::{Mean, MeanFunction};
use crate::solver::problem::Problem;
use faer::{Mat, MatRef};

/// Numbers of memory, so that the three values kept take at most a quarter of the limit.
const ROOM_PER_KEPT_PAIR: f64 = 12.0;
/// Terms per partial sum, which shortens the chain of dependent additions.
const SUM_CHUNK: usize = 8;
/// Sites per tile: a tile's profile values serve every vector while they are in cache.
const TILE: usize = 48;
/// Profile values are kept between products up to this many pairs of sites.
const MOST_KEPT_PAIRS: usize = 4_000_000;

pub struct ExactProducts {
    sites: Vec<Site>,
    offsets: Vec<usize>,
    /// The features of every site, or with symmetry of every image, a column each and less `origin`.
    sources: Mat<f64>,
    origin: Vec<f64>,
    kept: Vec<[Mat<f64>; 3]>,
    threads: usize,
}

/// One vector's weights, folded into feature space.
struct Folded {
    weights: Vec<f64>,
    loads: Mat<f64>,
    /// Each source's features dotted with its own load.
    own_products: Vec<f64>,
    /// All but the radial term.
    terms: Expansion,
}

impl ExactProducts {
    pub fn assemble(problem: Problem) -> Result<Assembly> {
        let (kernel, count) = (problem.kernel, problem.observations.len());
        let sources = count as f64 * kernel.group.len().max(1) as f64;
        let tiles = 6.0 * (TILE * problem.config.resources.threads) as f64 * sources;
        let folded = (problem.config.probes + 2) as f64 * (sources + 8.0) * kernel.map.len() as f64;
        let pairs = count as f64 * sources;
        let keeps = pairs <= MOST_KEPT_PAIRS as f64 && problem.config.resources.allows(ROOM_PER_KEPT_PAIR * pairs);
        let kept = if keeps { 3.0 * pairs } else { 0.0 };
        let numbers = problem_size(problem).1 + tiles + folded + kept;
        problem.config.resources.reserve("the matrix-free fit", numbers, 0.0)?;
        let equations = Equations::of(problem)?;
        let (targets, constant) = equations.targets(problem.config);
        let is_energy = equations.rows().map(|row| row == 0).collect();
        let mut products = Self::new(equations.sites, problem.config.resources.threads);
        if keeps {
            products.kept = products.sites.chunks(TILE).map(|tile| products.profile_values(kernel, tile, 0)).collect();
        }
        Ok(Assembly { covariance: Box::new(products), is_energy, targets, constant })
    }

    pub fn new(sites: Vec<Site>, threads: usize) -> Self {
        let origin = sites[0].point.u.clone();
        let points: Vec<&Point> = sites.iter().flat_map(Site::copies).map(|copy| &copy.point).collect();
        let sources = Mat::from_fn(origin.len(), points.len(), |f, j| points[j].u[f] - origin[f]);
        let offsets = with_offsets(&sites).map(|(offset, _)| offset).collect();
        Self { sites, offsets, sources, origin, kept: Vec::new(), threads }
    }

    /// The squared distance from each site (a column) to each source, over features where `mask` is one.
    fn squared_distances(&self, tile: &[Site], mask: Option<&[f64]>) -> Mat<f64> {
        let mut distances = Mat::zeros(self.sources.ncols(), tile.len());
        for (i, site) in tile.iter().enumerate() {
            let u = difference(&site.point.u, &self.origin);
            vectorised(
                #[inline(always)]
                || {
                    for (j, out) in distances.col_as_slice_mut(i).iter_mut().enumerate() {
                        let source = self.sources.col_as_slice(j);
                        *out = match mask {
                            None => simd::distance_and_projection(&u, source, source).0,
                            Some(mask) => {
                                u.iter().zip(source).zip(mask).map(|((a, b), on)| on * (a - b) * (a - b)).sum()
                            }
                        };
                    }
                },
            );
        }
        distances
    }

    /// Three successive derivatives of the profile, from the one of order `first`.
    fn profile_values(&self, kernel: &Kernel, tile: &[Site], first: usize) -> [Mat<f64>; 3] {
        let mut values = [self.squared_distances(tile, None), Mat::new(), Mat::new()];
        (values[1], values[2]) = (values[0].clone(), values[0].clone());
        let [low, middle, high] = &mut values;
        for i in 0..tile.len() {
            kernel
                .profile
                .tabulate(first, [low.col_as_slice_mut(i), middle.col_as_slice_mut(i), high.col_as_slice_mut(i)]);
        }
        values
    }

    fn own_products(&self, loads: &Mat<f64>) -> Vec<f64> {
        (0..loads.ncols()).map(|j| dot(self.sources.col_as_slice(j), loads.col_as_slice(j))).collect()
    }

    fn fold_vector(&self, kernel: &Kernel, vector: &[f64]) -> Folded {
        let mut terms = Expansion::over_images(kernel, &self.sites, vector);
        let centres = std::mem::take(&mut terms.centres);
        let loads = Mat::from_fn(self.origin.len(), centres.len(), |f, j| centres[j].load[f]);
        let own_products = self.own_products(&loads);
        Folded { weights: centres.iter().map(|centre| centre.weight).collect(), loads, own_products, terms }
    }

    /// The radial part at a tile's sites: energies, and derivatives by features. `loads` may be masked copies.
    fn radial(
        &self,
        features: &Mat<f64>,
        [k, k1, k2]: &[Mat<f64>; 3],
        weights: &[f64],
        loads: (&Mat<f64>, &[f64]),
        with_gradient: bool,
    ) -> (Vec<f64>, Mat<f64>) {
        let mut energies: Vec<f64> = (0..k.ncols()).map(|i| dot(k.col_as_slice(i), weights)).collect();
        if !with_gradient {
            return (energies, Mat::new());
        }
        let mut pulls = product(loads.0.transpose(), features.as_ref());
        let mut by_feature = Mat::zeros(features.nrows(), features.ncols());
        for (i, energy) in energies.iter_mut().enumerate() {
            let (pull, k1, k2) = (pulls.col_as_slice_mut(i), k1.col_as_slice(i), k2.col_as_slice(i));
            add_scaled(pull, -1.0, loads.1);
            *energy -= 2.0 * dot(k1, pull);
            vectorised(
                #[inline(always)]
                || {
                    pull.iter_mut()
                        .zip(weights)
                        .zip(k1)
                        .zip(k2)
                        .for_each(|(((t, a), k1), k2)| *t = 2.0 * a * k1 - 4.0 * k2 * *t)
                },
            );
            let total: f64 = pull.chunks(SUM_CHUNK).map(|chunk| chunk.iter().sum::<f64>()).sum();
            for (out, u) in by_feature.col_as_slice_mut(i).iter_mut().zip(features.col_as_slice(i)) {
                *out = total * u;
            }
        }
        add_product(by_feature.as_mut(), -1.0, self.sources.as_ref(), pulls.as_ref());
        add_product(by_feature.as_mut(), -2.0, loads.0.as_ref(), k1.as_ref());
        (energies, by_feature)
    }

    /// Runs `at_tile` on each tile, and writes out the rows of the energies and feature derivatives it returns.
    fn sweep(
        &self,
        kernel: &Kernel,
        folded: &[Folded],
        with_terms: bool,
        at_tile: impl Fn(usize, &[Site], &Mat<f64>) -> Vec<(Vec<f64>, Mat<f64>)> + Sync,
    ) -> Mat<f64> {
        let mut out = Mat::zeros(row_count(&self.sites), folded.len());
        let bands = row_bands(out.as_mut(), self.sites.chunks(TILE).map(row_count));
        for_each(self.threads, self.sites.chunks(TILE).zip(bands).enumerate(), |(index, (tile, mut band))| {
            let features = Mat::from_fn(self.origin.len(), tile.len(), |f, i| tile[i].point.u[f] - self.origin[f]);
            let (mut full, mut by_base, mut work) = (vec![0.0; 1 + kernel.map.dimension()], Vec::new(), Vec::new());
            for (j, (energies, by_feature)) in at_tile(index, tile, &features).into_iter().enumerate() {
                for (i, (offset, site)) in with_offsets(tile).enumerate() {
                    full.fill(0.0);
                    full[0] = energies[i];
                    by_base.clear();
                    if site.has_gradient() {
                        by_base.extend(by_feature.col_as_slice(i).iter().zip(&site.point.slope).map(|(a, b)| a * b));
                    }
                    if with_terms {
                        let slopes = site.has_gradient().then_some(&mut by_base[..]);
                        full[0] += folded[j].terms.additive(kernel, &site.point, slopes, &mut work);
                    }
                    if site.has_gradient() {
                        kernel.map.pull_back(&site.point, &by_base, &mut full[1..]);
                    }
                    site.rows.iter().enumerate().for_each(|(r, &row)| band[(offset + r, j)] = full[row]);
                }
            }
        });
        out
    }

    fn fold_all(&self, kernel: &Kernel, vectors: MatRef<f64>) -> Vec<Folded> {
        vectors.col_iter().map(|vector| self.fold_vector(kernel, &vector.iter().copied().collect::<Vec<_>>())).collect()
    }

    fn has_gradients(&self) -> bool {
        self.sites.iter().any(Site::has_gradient)
    }
}

impl Covariance for ExactProducts {
    fn times(&self, kernel: &Kernel, vectors: MatRef<f64>) -> Mat<f64> {
        let (folded, with_gradient) = (self.fold_all(kernel, vectors), self.has_gradients());
        self.sweep(kernel, &folded, true, |index, tile, features| {
            let fresh = self.kept.is_empty().then(|| self.profile_values(kernel, tile, 0));
            let values = fresh.as_ref().unwrap_or_else(|| &self.kept[index]);
            folded
                .iter()
                .map(|v| self.radial(features, values, &v.weights, (&v.loads, &v.own_products), with_gradient))
                .collect()
        })
    }

    /// Scaling a class's features changes the profile's argument, each load, and the chain rule at the site.
    fn derivative_times(&self, kernel: &Kernel, class: Option<usize>, vectors: MatRef<f64>) -> Mat<f64> {
        let mask: Vec<f64> =
            kernel.map.classes.iter().map(|&own| f64::from(class.is_none_or(|class| class == own))).collect();
        let (folded, with_gradient) = (self.fold_all(kernel, vectors), self.has_gradients());
        let masked = |v: &Folded| {
            let loads = Mat::from_fn(mask.len(), v.loads.ncols(), |f, j| mask[f] * v.loads[(f, j)]);
            let own = self.own_products(&loads);
            (loads, own)
        };
        let masked: Vec<_> = folded.iter().map(masked).collect();
        let no_weights = vec![0.0; self.sources.ncols()];
        let halved = self.sweep(kernel, &folded, false, |_, tile, features| {
            let values = self.profile_values(kernel, tile, 0);
            let stretch = self.squared_distances(tile, Some(&mask));
            let rates = self
                .profile_values(kernel, tile, 1)
                .map(|k| Mat::from_fn(k.nrows(), k.ncols(), |j, i| k[(j, i)] * stretch[(j, i)]));
            let derivative = |(v, (loads, own)): (&Folded, &(Mat<f64>, Vec<f64>))| {
                let (mut energies, mut by_feature) =
                    self.radial(features, &rates, &v.weights, (&v.loads, &v.own_products), with_gradient);
                if with_gradient {
                    let through_loads = self.radial(features, &values, &no_weights, (loads, own), true);
                    let whole = self.radial(features, &values, &v.weights, (&v.loads, &v.own_products), true).1;
                    add_scaled(&mut energies, 1.0, &through_loads.0);
                    // The masked loads' own term is in both of these, and belongs once.
                    by_feature +=
                        through_loads.1 + Mat::from_fn(mask.len(), tile.len(), |f, i| mask[f] * whole[(f, i)]);
                    add_product(by_feature.as_mut(), 2.0, loads.as_ref(), values[1].as_ref());
                }
                (energies, by_feature)
            };
            folded.iter().zip(&masked).map(derivative).collect()
        });
        halved * -2.0
    }

    fn diagonal(&self, kernel: &Kernel) -> Vec<f64> {
        self.sites.iter().flat_map(|site| kernel.variances(Parts::All, site)).collect()
    }

    fn columns(&self, kernel: &Kernel, indices: &[usize]) -> Mat<f64> {
        let mut out = Mat::zeros(row_count(&self.sites), indices.len());
        for_each(self.threads, out.col_iter_mut().zip(indices), |(mut column, &index)| {
            let owner = self.offsets.partition_point(|&offset| offset <= index) - 1;
            let unit: Vec<f64> =
                (0..self.sites[owner].len()).map(|row| f64::from(self.offsets[owner] + row == index)).collect();
            let source = Expansion::over_images(kernel, &self.sites[owner..=owner], &unit);
            let (mut whole, mut by_base, mut work) = (vec![0.0; 1 + kernel.map.dimension()], Vec::new(), Vec::new());
            for (site, offset) in self.sites.iter().zip(&self.offsets) {
                whole.fill(0.0);
                whole[0] = source.at(kernel, &site.point, &mut by_base, &mut work);
                if site.has_gradient() {
                    kernel.map.pull_back(&site.point, &by_base, &mut whole[1..]);
                }
                site.rows.iter().enumerate().for_each(|(r, &row)| column[offset + r] = whole[row]);
            }
        });
        out
    }

    fn cross(&self, kernel: &Kernel, points: &[Vec<f64>], with_gradient: bool) -> Result<Cross> {
        let queries: Vec<Site> = points.iter().map(|x| Site::query(kernel, x, with_gradient)).collect::<Result<_>>()?;
        let numbers = row_count(&queries) * (row_count(&self.sites) + kernel.map.dimension());
        Resources::UNLIMITED.reserve("the variance", numbers as f64, 0.0)?;
        let variances = queries.iter().flat_map(|site| kernel.variances(Parts::All, site)).collect();
        Ok((kernel.cross_covariance(Parts::All, &self.sites, &queries, self.threads), variances))
    }

    fn neighbour_source<'a>(&'a self, _: &Kernel, factor: &'a Mat<f64>) -> Source<'a> {
        Source::Residual { sites: &self.sites, factor }
    }

    fn fold(&self, problem: Problem, weights: &[f64], constant: f64) -> Box<dyn MeanFunction> {
        Box::new(Mean::new(problem.priors, constant, Expansion::of(problem.kernel, Parts::All, &self.sites, weights)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::profile::SMOOTH_PROFILES;
    use crate::solver::fixtures::Fixture;

    #[test]
    fn products_rows_and_derivatives_match_the_dense_matrix() {
        let fixtures = |profile| {
            [Fixture::molecule(profile, 4), Fixture::symmetric_molecule(profile, 4), Fixture::plane(profile, 60)]
        };
        for fixture in SMOOTH_PROFILES.into_iter().flat_map(fixtures) {
            let kernel = &fixture.kernel;
            let matrix_at = |class: Option<usize>, shift: f64| {
                let mut kernel = kernel.clone();
                let lengths: Vec<f64> = (0..kernel.map.class_count)
                    .map(|c| if class.is_none_or(|class| class == c) { shift.exp() } else { 1.0 })
                    .collect();
                kernel.map.set_length_scales(&lengths);
                let sites = Equations::of(Problem { kernel: &kernel, ..fixture.problem() }).unwrap().sites;
                kernel.cross_covariance(Parts::All, &sites, &sites, 1)
            };
            let (matrix, products) =
                (matrix_at(None, 0.0), ExactProducts::assemble(fixture.problem()).unwrap().covariance);
            let (identity, all) =
                (Mat::identity(matrix.nrows(), matrix.nrows()), (0..matrix.nrows()).collect::<Vec<_>>());
            assert!((products.times(kernel, identity.as_ref()) - &matrix).norm_max() < 1e-11);
            assert!((products.columns(kernel, &all) - &matrix).norm_max() < 1e-11);
            assert!(
                products.diagonal(kernel).iter().enumerate().all(|(i, value)| (value - matrix[(i, i)]).abs() < 1e-11)
            );
            for class in [None, Some(1)] {
                let numeric = (matrix_at(class, 1e-5) - matrix_at(class, -1e-5)) * 0.5e5;
                assert!((products.derivative_times(kernel, class, identity.as_ref()) - numeric).norm_max() < 1e-7);
            }
        }
    }
}
