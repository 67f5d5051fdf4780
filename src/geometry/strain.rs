//! The strain of a cell that may change.
//!
//! A geometry then holds each atom's place in the reference cell, and after them the free components of a symmetric
//! strain. Those are multiplied by √N (V/N)^⅓, so that all supercells of a crystal share their paths (Sheppard, Xiao,
//! Chemelewski, Johnson and Henkelman, J. Chem. Phys. 136, 074103, 2012). A true vector is the deformation F times its
//! reference vector.

use super::cell::{Cell, Vec3};
use crate::error::{Result, invalid};
use crate::numerics::dense::symmetric_eigen;
use crate::numerics::vector::{dot, extend_basis, scale};
use faer::Mat;
use nalgebra::Matrix3;
use std::ops::RangeInclusive;

pub type Tensor = Matrix3<f64>;
/// The numbers of a cell or a stress.
pub const TENSOR: usize = 9;

/// The components of a symmetric tensor, in Voigt's order.
const VOIGT: [(usize, usize); 6] = [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)];
/// A condition counts if this much of it is new, and a direction that is left free if this much is.
const NEW_CONDITION: f64 = 1e-4;
const NEW_DIRECTION: f64 = 0.1;
/// A host's cell may differ from an allowed one by this strain, as after passing through a file.
const ROUNDED_STRAIN: f64 = 2e-5;

/// The least share of the reference volume, and the range of principal stretches.
pub struct Limits(f64, RangeInclusive<f64>);
/// No geometry is outside the first, which bounds the list of neighbours. A search stops outside the second.
pub const POSSIBLE: Limits = Limits(0.25, 0.35..=3.0);
pub const REASONABLE: Limits = Limits(0.3, 0.4..=2.5);

/// What the host allows the cell to do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Freedom {
    /// In Voigt's order.
    pub mask: [bool; 6],
    pub keeps_volume: bool,
    pub keeps_shape: bool,
}

#[derive(Clone, Debug)]
pub struct Strain {
    /// The reference cell's vectors, as columns, in Å.
    pub lattice: Tensor,
    /// Orthonormal and symmetric: the strain of each coordinate.
    pub basis: Vec<Tensor>,
    /// In Å: a coordinate over its strain.
    pub length: f64,
    /// In eV/Å³. The model's energies are enthalpies.
    pub pressure: f64,
    /// At constant volume: the projector onto the axes that are scaled to keep it.
    scaled_axes: Option<Tensor>,
}

/// F at one geometry.
#[derive(Clone, Debug)]
pub struct Deformation {
    pub stretch: Tensor,
    pub inverse: Tensor,
    /// F⁻¹ ∂F/∂s for each coordinate s, in 1/Å.
    pub rates: Vec<Tensor>,
    /// In Å³.
    pub volume: f64,
}

/// The eigenvalues, rising, and the eigenvectors as columns.
pub fn principal(tensor: &Tensor) -> Option<(Vec3, Tensor)> {
    let (values, vectors) = symmetric_eigen(Mat::from_fn(3, 3, |i, j| tensor[(i, j)]).as_ref()).ok()?;
    Some((Vec3::from_column_slice(&values), Tensor::from_fn(|i, j| vectors[(i, j)])))
}

fn symmetric(tensor: Tensor) -> Tensor {
    (tensor + tensor.transpose()) * 0.5
}

fn unit_strain((i, j): (usize, usize)) -> Tensor {
    symmetric(Vec3::ith(i, 1.0) * Vec3::ith(j, 1.0).transpose()).normalize()
}

/// An orthonormal basis of what `candidates` span besides `conditions`.
fn complement(conditions: Vec<Vec<f64>>, candidates: impl Iterator<Item = Vec<f64>>) -> Vec<Vec<f64>> {
    let mut basis = Vec::new();
    conditions.into_iter().for_each(|condition| _ = extend_basis(&mut basis, condition, NEW_CONDITION));
    let held = basis.len();
    candidates.for_each(|candidate| _ = extend_basis(&mut basis, candidate, NEW_DIRECTION));
    basis.split_off(held)
}

impl Limits {
    pub fn contain(&self, stretch: &Tensor) -> bool {
        let are_within = |(stretches, _): (Vec3, _)| stretches.iter().all(|each| self.1.contains(each));
        stretch.determinant() >= self.0 && principal(stretch).is_some_and(are_within)
    }
}

impl Strain {
    /// `rows` holds the three lattice vectors one after another, in Å. Open axes keep their length.
    pub fn new(rows: &[f64], cell: &Cell, atoms: usize, freedom: Freedom, pressure: f64) -> Result<Self> {
        let lattice = Tensor::from_column_slice(rows);
        let volume = lattice.determinant().abs();
        if !cell.is_periodic() || !volume.is_normal() {
            let cause = "variable_cell needs a periodic axis, and three independent vectors for the volume of a stress";
            return Err(invalid("cell", cause));
        }
        let axes = || (0..3).map(|axis| Vec3::ith(axis, 1.0).as_slice().to_vec());
        let periodic = cell.periodic_vectors().map(|vector| vector.normalize().as_slice().to_vec());
        let open = complement(periodic.collect(), axes());
        let clamped = axes().zip(freedom.mask).filter(|(_, is_free)| !is_free).map(|(axis, _)| axis);
        let free_axes = complement(open.iter().cloned().chain(clamped).collect(), axes());
        let free_axes: Tensor = free_axes.iter().map(|v| Vec3::from_column_slice(v)).map(|v| v * v.transpose()).sum();

        let mut conditions: Vec<Tensor> = (0..6).filter(|&k| !freedom.mask[k]).map(|k| unit_strain(VOIGT[k])).collect();
        for (normal, axis) in open.iter().flat_map(|normal| (0..3).map(move |axis| (normal, axis))) {
            conditions.push(symmetric(Vec3::from_column_slice(normal) * Vec3::ith(axis, 1.0).transpose()));
        }
        conditions.extend(freedom.keeps_volume.then_some(free_axes));
        let candidates = if freedom.keeps_shape { vec![free_axes] } else { VOIGT.map(unit_strain).to_vec() };
        let [conditions, candidates] =
            [conditions, candidates].map(|all| all.iter().map(|t| t.as_slice().to_vec()).collect::<Vec<_>>());
        let basis: Vec<Tensor> =
            complement(conditions, candidates.into_iter()).iter().map(|t| Tensor::from_column_slice(t)).collect();
        if basis.is_empty() || (freedom.keeps_volume && free_axes.trace() < 0.5) {
            return Err(invalid("value", "the strain options and the periodic axes leave the cell no way to change"));
        }
        let length = (atoms as f64).sqrt() * (volume / atoms as f64).cbrt();
        Ok(Self { lattice, basis, length, pressure, scaled_axes: freedom.keeps_volume.then_some(free_axes) })
    }

    /// The last elements of a geometry or of a vector over free coordinates.
    pub fn part<'a>(&self, vector: &'a [f64]) -> &'a [f64] {
        &vector[vector.len() - self.basis.len()..]
    }

    /// The tensor whose components are the last elements of a vector.
    pub fn tensor(&self, vector: &[f64]) -> Tensor {
        self.basis.iter().zip(self.part(vector)).map(|(unit, component)| unit * *component).sum()
    }

    pub fn components(&self, tensor: &Tensor) -> impl Iterator<Item = f64> {
        self.basis.iter().map(move |unit| unit.dot(tensor))
    }

    /// 1 + ε, and the factor on each side of it that restores the volume.
    fn factors(&self, x: &[f64]) -> (Tensor, Tensor, f64) {
        let plain = Tensor::identity() + self.tensor(x) / self.length;
        let Some(axes) = self.scaled_axes else { return (plain, Tensor::identity(), 1.0) };
        let factor = plain.determinant().powf(-0.5 / axes.trace());
        (plain, Tensor::identity() + axes * (factor - 1.0), factor)
    }

    pub fn stretch(&self, x: &[f64]) -> Tensor {
        let (plain, restoring, _) = self.factors(x);
        restoring * plain * restoring
    }

    pub fn at(&self, x: &[f64]) -> Deformation {
        let (plain, restoring, factor) = self.factors(x);
        let stretch = restoring * plain * restoring;
        let [inverse, of_plain] = [stretch, plain].map(|tensor| tensor.try_inverse().unwrap_or_default());
        let rate = |unit: &Tensor| {
            let rescaling = self.scaled_axes.map_or(Tensor::zeros(), |axes| {
                symmetric(axes * plain * restoring) * (-factor / axes.trace() * of_plain.dot(unit))
            });
            inverse * (restoring * unit * restoring + rescaling) / self.length
        };
        let volume = (stretch * self.lattice).determinant().abs();
        Deformation { stretch, inverse, rates: self.basis.iter().map(rate).collect(), volume }
    }

    /// The coordinates of a symmetric deformation, if it is an allowed one.
    pub fn coordinates(&self, stretch: &Tensor) -> Option<Vec<f64>> {
        let undoing = self.scaled_axes.map_or(Tensor::identity(), |axes| {
            Tensor::identity() + axes * ((axes.trace() / axes.dot(stretch)).sqrt() - 1.0)
        });
        let strain = (undoing * stretch * undoing - Tensor::identity()) * self.length;
        let found: Vec<f64> = self.components(&strain).collect();
        ((self.stretch(&found) - stretch).amax() < ROUNDED_STRAIN).then_some(found)
    }

    /// Shrinks the strain of a geometry until its cell is a possible one.
    pub fn bound(&self, x: &mut [f64]) {
        const SHRINKING: f64 = 0.97;
        let first = x.len() - self.basis.len();
        while x[first..].iter().all(|s| s.is_finite()) && !POSSIBLE.contain(&self.stretch(x)) {
            scale(&mut x[first..], SHRINKING);
        }
    }

    /// In eV: what the pressure adds to the energy.
    pub fn work(&self, x: &[f64]) -> f64 {
        self.pressure * (self.stretch(x) * self.lattice).determinant().abs()
    }

    /// In eV/Å³: the stress within the free components that gives the strain's part of a gradient.
    pub fn stress(&self, at: &Deformation, gradient: &[f64]) -> Tensor {
        let (count, targets) = (self.basis.len(), self.part(gradient));
        let columns: Vec<Vec<f64>> =
            self.basis.iter().map(|unit| at.rates.iter().map(|rate| at.volume * rate.dot(unit)).collect()).collect();
        let normal = Mat::from_fn(count, count, |i, j| dot(&columns[i], &columns[j]));
        let Ok((sizes, vectors)) = symmetric_eigen(normal.as_ref()) else { return Tensor::repeat(f64::NAN) };
        let loads: Vec<f64> = columns.iter().map(|column| dot(column, targets)).collect();
        let part = |k: usize| self.tensor(vectors.col_as_slice(k)) * (dot(vectors.col_as_slice(k), &loads) / sizes[k]);
        (0..count).map(part).sum()
    }
}

impl Deformation {
    pub fn volume_gradient(&self) -> Vec<f64> {
        self.gradient(&Tensor::identity()).collect()
    }

    /// The derivatives by the strain's coordinates of an energy that has this stress.
    pub fn gradient(&self, stress: &Tensor) -> impl Iterator<Item = f64> {
        self.rates.iter().map(move |rate| self.volume * rate.dot(stress))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::{
        random::Random,
        vector::{distance, scaled},
    };

    #[test]
    fn each_freedom_has_its_coordinates_and_true_rates() {
        let rows = [3.0, 0.2, 0.0, 1.0, 2.8, 0.0, 0.3, 0.1, 4.0];
        let in_plane = [true, true, false, false, false, true];
        for (periodic, mask, keeps_volume, keeps_shape, count) in [
            ([true; 3], [true; 6], false, false, 6),
            ([true; 3], [true; 6], true, false, 5),
            ([true; 3], [true; 6], false, true, 1),
            ([true; 3], in_plane, true, false, 2),
            ([true, true, false], [true; 6], false, false, 3),
            ([false, true, false], [true; 6], false, false, 1),
        ] {
            let (cell, freedom) = (Cell::new(&rows, periodic).unwrap(), Freedom { mask, keeps_volume, keeps_shape });
            let strain = Strain::new(&rows, &cell, 2, freedom, 0.0).unwrap();
            assert_eq!(strain.basis.len(), count);
            let x = scaled(&Random::new(3, 0).normals(count), 0.3);
            let at = strain.at(&x);
            assert!(distance(&strain.coordinates(&at.stretch).unwrap(), &x) < 1e-12);
            assert_eq!((at.stretch.determinant() - 1.0).abs() < 1e-12, keeps_volume);
            assert!(mask[2] || at.stretch.column(2) == Vec3::z());
            for (k, rate) in at.rates.iter().enumerate() {
                let moved =
                    |step: f64| strain.stretch(&Vec::from_iter((0..count).map(|i| x[i] + step * f64::from(i == k))));
                assert!(((moved(1e-6) - moved(-1e-6)) / 2e-6 - at.stretch * rate).amax() < 1e-8);
            }
            let stress = strain.tensor(&x);
            assert!((strain.stress(&at, &at.gradient(&stress).collect::<Vec<_>>()) - stress).amax() < 1e-10);
        }
    }
}
