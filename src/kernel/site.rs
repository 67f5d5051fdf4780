//! A geometry together with the quantities that are observed or asked for there.

use super::sum::Kernel;
use crate::error::Result;
use crate::features::map::Point;
use crate::numerics::vector::add_scaled;
use faer::Mat;

#[derive(Clone)]
pub struct Site {
    pub point: Point,
    /// Rising. 0 is the energy and 1 + i the derivative by free coordinate i.
    pub rows: Vec<usize>,
    /// The terms' shared functions, one row for each of `rows`.
    pub shared: Mat<f64>,
    /// With symmetry, the image under each operation, with the energy and perhaps the whole gradient as rows.
    pub images: Vec<Site>,
}

impl Site {
    pub fn new(kernel: &Kernel, x: &[f64], rows: Vec<usize>) -> Result<Self> {
        debug_assert!(rows.is_sorted_by(|a, b| a < b), "rows are found by bisection");
        let mut site = Self::alone(kernel, x, rows)?;
        let mut image = Vec::new();
        for g in 0..kernel.group.len() {
            kernel.group.image_into(g, x, &mut image);
            site.images.push(Self::alone(kernel, &image, whole_rows(kernel, site.has_gradient()))?);
        }
        Ok(site)
    }

    fn alone(kernel: &Kernel, x: &[f64], rows: Vec<usize>) -> Result<Self> {
        let mut site = Self { point: kernel.map.point(x)?, rows, shared: Mat::new(), images: Vec::new() };
        let dimension = if site.has_gradient() { kernel.map.dimension() } else { 0 };
        let functions: Vec<Vec<f64>> =
            kernel.terms.iter().flat_map(|term| term.shared_rows(&site.point, dimension)).collect();
        site.shared = Mat::from_fn(site.len(), functions.len(), |i, k| functions[k][site.rows[i]]);
        Ok(site)
    }

    /// A place to predict at: the energy, and perhaps the whole gradient.
    pub fn query(kernel: &Kernel, x: &[f64], with_gradient: bool) -> Result<Self> {
        Self::new(kernel, x, whole_rows(kernel, with_gradient))
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Its images, or without symmetry itself.
    pub fn copies(&self) -> &[Site] {
        if self.images.is_empty() { std::slice::from_ref(self) } else { &self.images }
    }

    /// Averages over the images a matrix that has a column for each row of a site.
    pub fn averaged(&self, kernel: &Kernel, mut columns_of: impl FnMut(&Site) -> Mat<f64>) -> Mat<f64> {
        let mut average: Option<Mat<f64>> = None;
        for (g, image) in self.images.iter().enumerate() {
            let whole = columns_of(image);
            let average = average.get_or_insert_with(|| Mat::zeros(whole.nrows(), self.len()));
            for (from, row, value) in kernel.group.site_entries(g) {
                if let Ok(to) = self.rows.binary_search(&row) {
                    let share = value / self.images.len() as f64;
                    add_scaled(average.col_as_slice_mut(to), share, whole.col_as_slice(from));
                }
            }
        }
        average.unwrap_or_else(|| columns_of(self))
    }

    pub fn has_gradient(&self) -> bool {
        self.rows.last().is_some_and(|&row| row > 0)
    }

    /// Spreads one value per row over the energy and all `dimension` derivatives.
    pub fn expand(&self, values: &[f64], dimension: usize) -> Vec<f64> {
        let mut full = vec![0.0; 1 + dimension];
        self.rows.iter().zip(values).for_each(|(&row, &value)| full[row] = value);
        full
    }
}

fn whole_rows(kernel: &Kernel, with_gradient: bool) -> Vec<usize> {
    (0..=if with_gradient { kernel.map.dimension() } else { 0 }).collect()
}

pub fn row_count(sites: &[Site]) -> usize {
    sites.iter().map(Site::len).sum()
}

/// Each site with the index of its first row.
pub fn with_offsets(sites: &[Site]) -> impl Iterator<Item = (usize, &Site)> {
    sites.iter().scan(0, |next, site| {
        *next += site.len();
        Some((*next - site.len(), site))
    })
}

/// The terms' shared functions of all sites, one above the other.
pub fn stacked_shared(sites: &[Site]) -> Mat<f64> {
    let mut stack = Mat::zeros(row_count(sites), sites.first().map_or(0, |site| site.shared.ncols()));
    for (offset, site) in with_offsets(sites) {
        stack.as_mut().subrows_mut(offset, site.len()).copy_from(&site.shared);
    }
    stack
}
