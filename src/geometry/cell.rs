//! A triclinic cell with any mix of periodic axes.

use crate::error::{Result, check_vector, invalid};
use nalgebra::{Matrix3, Vector3};

pub type Vec3 = Vector3<f64>;

/// Thinner cells would need an absurd number of images, and point to wrong units. In Å.
const THINNEST_CELL: f64 = 0.5;
/// In Å: a thicker cell's vectors are all but dependent, or in wrong units.
const THICKEST_CELL: f64 = 1e12;
/// As a fraction of the cell, with room for rounding.
const HALF_CELL: f64 = 0.500_001;
const MOST_REDUCTIONS: usize = 100;

pub fn position(x: &[f64], atom: usize) -> Vec3 {
    Vec3::new(x[3 * atom], x[3 * atom + 1], x[3 * atom + 2])
}

/// The rows of open axes are zero in both matrices, so the default is an isolated system.
#[derive(Clone, Debug, Default)]
pub struct Cell {
    vectors: Matrix3<f64>,
    duals: Matrix3<f64>,
}

impl Cell {
    /// `rows` holds the three lattice vectors one after another; those of open axes are ignored.
    pub fn new(rows: &[f64], periodic: [bool; 3]) -> Result<Self> {
        check_vector("cell", rows, 9)?;
        let vectors = Matrix3::from_fn(|i, j| if periodic[i] { rows[3 * i + j] } else { 0.0 });
        let is_thick = |cell: &Self| {
            let thickness = |i: usize| 1.0 / cell.duals.row(i).norm();
            (0..3).all(|i| !periodic[i] || (THINNEST_CELL..=THICKEST_CELL).contains(&thickness(i)))
        };
        let cause = || format!("the periodic vectors must be independent and span at least {THINNEST_CELL} Å each way");
        let given = Self::of(vectors);
        // A very skewed cell is thin, although its lattice is not.
        [given.clone(), given.reduced()].into_iter().find(is_thick).ok_or_else(|| invalid("cell", cause()))
    }

    fn of(vectors: Matrix3<f64>) -> Self {
        let open = Matrix3::from_fn(|i, j| f64::from(i == j && vectors.row(i).norm() == 0.0));
        Self { vectors, duals: (vectors * vectors.transpose() + open).try_inverse().unwrap_or_default() * vectors }
    }

    /// The same lattice by its shortest vectors (the greedy reduction of Semaev, 2001).
    pub fn reduced(&self) -> Self {
        let mut rows = [0, 1, 2].map(|i| self.vectors.row(i).transpose());
        for _ in 0..MOST_REDUCTIONS {
            let before = rows;
            for i in 0..3 {
                let (b, c) = (rows[(i + 1) % 3], rows[(i + 2) % 3]);
                for other in [b, c, b + c, b - c].into_iter().filter(|other| *other != Vec3::zeros()) {
                    let overlap = rows[i].dot(&other) / other.norm_squared();
                    rows[i] -= other * if overlap.abs() < HALF_CELL { 0.0 } else { overlap.round() };
                }
            }
            if rows == before {
                break;
            }
        }
        Self::of(Matrix3::from_columns(&rows).transpose())
    }

    /// Under a symmetric deformation.
    pub fn deformed(&self, stretch: &Matrix3<f64>) -> Self {
        Self::of(self.vectors * stretch)
    }

    pub fn is_periodic(&self) -> bool {
        self.vectors != Matrix3::zeros()
    }

    pub fn periodic_vectors(&self) -> impl Iterator<Item = Vec3> {
        self.vectors.row_iter().map(|row| row.transpose()).filter(|vector| *vector != Vec3::zeros())
    }

    /// Zero along open axes.
    pub fn fractional(&self, vector: Vec3) -> Vec3 {
        self.duals * vector
    }

    pub fn translation(&self, image: Vec3) -> Vec3 {
        self.vectors.tr_mul(&image)
    }

    /// The fraction of the cell that `distance` spans across each pair of faces.
    pub fn reach(&self, distance: f64) -> Vec3 {
        Vec3::from_fn(|axis, _| distance * self.duals.row(axis).norm())
    }

    /// The lattice translation nearest to `vector`. Exactly half a cell is left as the host gave it.
    pub fn nearest_translation(&self, vector: Vec3) -> Vec3 {
        self.translation(self.fractional(vector).map(|f| if f.abs() < HALF_CELL { 0.0 } else { f.round() }))
    }

    pub fn shortest(&self, vector: Vec3) -> Vec3 {
        vector - self.nearest_translation(vector)
    }
}
