//! Dense blocks of the covariance between sites.
//!
//! With d = u − u′ and s = |d|², the block between two gradients is −2k′ JᵀJ′ − 4k″ (Jᵀd)(J′ᵀd)ᵀ.

use super::coupling::Coupling;
use super::site::{Site, row_count, stacked_shared, with_offsets};
use super::sum::{Kernel, Parts};
use crate::numerics::dense::add_product;
use crate::numerics::resources::{for_each, row_bands};
use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut};

/// A block over the energy and every free coordinate, reused from one pair of sites to the next.
#[derive(Default)]
struct Block {
    coupling: Coupling,
    first_column: Vec<f64>,
    first_row: Vec<f64>,
    outer_left: Vec<f64>,
    outer_right: Vec<f64>,
    sandwich: Option<Mat<f64>>,
}

impl Block {
    fn add_to(&mut self, kernel: &Kernel, parts: Parts, a: &Site, b: &Site, mut out: MatMut<f64>) {
        let (map, dimension) = (&kernel.map, kernel.map.dimension());
        let coupling = &mut self.coupling;
        kernel.couple(parts, &a.point, &b.point, coupling);
        let pull_back = |site: &Site, by_base: &[f64], full: &mut Vec<f64>| {
            full.clear();
            full.push(coupling.energies);
            if site.has_gradient() {
                full.resize(1 + dimension, 0.0);
                map.pull_back(&site.point, by_base, &mut full[1..]);
            }
        };
        pull_back(a, &coupling.left, &mut self.first_column);
        pull_back(b, &coupling.right, &mut self.first_row);
        let energy_rows = |site: &Site| usize::from(site.rows.first() == Some(&0));
        let (a_energy, b_energy) = (energy_rows(a), energy_rows(b));
        if b_energy == 1 {
            a.rows.iter().enumerate().for_each(|(i, &row)| out[(i, 0)] += self.first_column[row]);
        }
        if a_energy == 1 {
            b.rows.iter().enumerate().skip(b_energy).for_each(|(j, &column)| out[(0, j)] += self.first_row[column]);
        }
        if !(a.has_gradient() && b.has_gradient()) {
            return;
        }
        pull_back(a, &coupling.toward_left, &mut self.outer_left);
        pull_back(b, &coupling.toward_right, &mut self.outer_right);
        let sandwich = self.sandwich.get_or_insert_with(|| Mat::zeros(dimension, dimension));
        (0..dimension).for_each(|j| sandwich.col_as_slice_mut(j).fill(0.0));
        map.add_sandwich(&a.point, &coupling.diagonal, &b.point, sandwich.as_mut());
        for (j, &column) in b.rows.iter().enumerate().skip(b_energy) {
            let (sparse, outer) = (sandwich.col_as_slice(column - 1), coupling.outer * self.outer_right[column]);
            let target = out.rb_mut().col_mut(j).try_as_col_major_mut().expect("column-major").as_slice_mut();
            for (entry, &row) in target.iter_mut().zip(&a.rows).skip(a_energy) {
                *entry += sparse[row - 1] + outer * self.outer_left[row];
            }
        }
    }
}

impl Kernel {
    /// The noise-free covariance of `rows` with the first `reach(i)` of `columns`; the rest is unspecified.
    fn assemble(
        &self,
        parts: Parts,
        rows: &[Site],
        columns: &[Site],
        reach: impl Fn(usize) -> usize + Sync,
        threads: usize,
    ) -> Mat<f64> {
        let mut matrix = Mat::zeros(row_count(rows), row_count(columns));
        if parts == Parts::WithoutRadial && self.terms.is_empty() {
            return matrix;
        }
        let bands = row_bands(matrix.as_mut(), rows.iter().map(Site::len));
        for_each(threads, bands.into_iter().enumerate(), |(i, mut band)| {
            let mut block = Block::default();
            for (offset, site) in with_offsets(&columns[..reach(i)]) {
                let mut out = band.rb_mut().subcols_mut(offset, site.len());
                if self.group.is_empty() {
                    block.add_to(self, parts, &rows[i], site, out);
                    continue;
                }
                out.copy_from(site.averaged(self, |image| {
                    let mut whole = Mat::zeros(rows[i].len(), image.len());
                    block.add_to(self, parts, &rows[i], image, whole.as_mut());
                    whole
                }));
            }
        });
        if self.shared_count() > 0 && !rows.is_empty() && !columns.is_empty() {
            add_product(matrix.as_mut(), 1.0, stacked_shared(rows).as_ref(), stacked_shared(columns).transpose());
        }
        matrix
    }

    pub fn cross_covariance(&self, parts: Parts, rows: &[Site], columns: &[Site], threads: usize) -> Mat<f64> {
        self.assemble(parts, rows, columns, |_| columns.len(), threads)
    }

    /// The rows of `sites[first..]` in the lower triangle of the covariance matrix, noise included.
    pub fn lower_rows(&self, parts: Parts, sites: &[Site], first: usize, threads: usize) -> Mat<f64> {
        let mut matrix = self.assemble(parts, &sites[first..], sites, |i| first + i + 1, threads);
        let start = row_count(&sites[..first]);
        for (i, &row) in sites[first..].iter().flat_map(|site| &site.rows).enumerate() {
            matrix[(i, start + i)] += self.noise.of_row(row);
        }
        matrix
    }

    /// The share of a site's weights, over the energy and all derivatives, that its `g`-th copy carries.
    pub fn spread_over_image(&self, g: usize, weights: &[f64]) -> Vec<f64> {
        if self.group.is_empty() {
            return weights.to_vec();
        }
        let mut spread = vec![0.0; weights.len()];
        for (to, from, value) in self.group.site_entries(g) {
            spread[to] += value * weights[from] / self.group.len() as f64;
        }
        spread
    }

    /// The prior variance of each row, without noise.
    pub fn variances(&self, parts: Parts, site: &Site) -> Vec<f64> {
        if !self.group.is_empty() {
            let alone = std::slice::from_ref(site);
            return self.cross_covariance(parts, alone, alone, 1).diagonal().column_vector().iter().copied().collect();
        }
        let mut coupling = Coupling::default();
        self.couple(parts, &site.point, &site.point, &mut coupling);
        let mut full = vec![0.0; 1 + self.map.dimension()];
        full[0] = coupling.energies;
        if site.has_gradient() {
            self.map.each_entry(&site.point, |f, slot, entry| full[1 + slot] += coupling.diagonal[f] * entry * entry);
        }
        site.rows.iter().enumerate().map(|(i, &row)| full[row] + site.shared.row(i).squared_norm_l2()).collect()
    }
}
