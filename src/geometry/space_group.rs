//! The symmetry of a crystal, and the directions of movement that would break it.
//!
//! The lattice's point group is found among the whole-number matrices of a reduced basis, and each of its rotations is
//! tried with every translation that takes one atom to another of its element.

use super::cell::{Vec3, position};
use super::norm::Norm;
use super::rigid::aligned;
use super::strain::Tensor;
use super::system::{FIXED, System};
use crate::error::{Result, invalid};
use crate::numerics::dense::symmetric_eigen;
use crate::numerics::vector::{difference, scaled};
use faer::Mat;

/// The search for operations is cubic in a perfect crystal's atoms.
const MOST_ATOMS: usize = 300;
/// A tensor lies among the free strains, and an axis is turned onto another, within this.
const EXACT: f64 = 1e-6;

#[derive(Clone)]
pub struct KeptSymmetry {
    pub origin: Vec<f64>,
    /// Orthonormal, over the free coordinates.
    pub breaking: Vec<Vec<f64>>,
}

struct Operation {
    rotation: Tensor,
    /// Where each atom goes.
    images: Vec<usize>,
}

/// The rotations that take each lattice vector to within `tolerance` Å of another.
fn point_group(vectors: &[Vec3], tolerance: f64) -> Vec<Tensor> {
    let mut basis = vectors.to_vec();
    while basis.len() < 3 {
        let other = basis.get(1).copied().unwrap_or(Vec3::ith(basis[0].iamin(), 1.0));
        basis.push(basis[0].cross(&other).normalize());
    }
    let lattice = Tensor::from_columns(&basis);
    let inverse = lattice.try_inverse().unwrap_or_default();
    let candidate = |code: i32| {
        let whole = Tensor::from_fn(|i, j| f64::from(code / 3_i32.pow((3 * i + j) as u32) % 3 - 1));
        let mixes_open = (0..9).any(|k| (k / 3 < vectors.len()) != (k % 3 < vectors.len()) && whole[k] != 0.0);
        let turn = lattice * whole * inverse;
        // One step of Newton's method for the nearest rotation.
        let rotation = turn * (Tensor::identity() * 1.5 - turn.transpose() * turn * 0.5);
        (!mixes_open && whole.determinant() != 0.0 && ((rotation - turn) * lattice).amax() < tolerance)
            .then_some(rotation)
    };
    (0..3_i32.pow(9)).filter_map(candidate).collect()
}

fn operations(system: &System, x: &[f64], tolerance: f64) -> Vec<Operation> {
    let ((cell, x), numbers) = (system.deformed(x), &system.numbers);
    let (cell, atoms) = (cell.reduced(), 0..numbers.len());
    let alike = |atom: usize| atoms.clone().filter(move |&other| numbers[other] == numbers[atom]);
    let rarest = atoms.clone().min_by_key(|&atom| alike(atom).count()).unwrap_or(0);
    let mut found = Vec::new();
    for rotation in point_group(&cell.periodic_vectors().collect::<Vec<_>>(), tolerance) {
        for target in alike(rarest) {
            let image = |atom: usize| {
                let place = rotation * (position(&x, atom) - position(&x, rarest)) + position(&x, target);
                alike(atom).find(|&other| cell.shortest(place - position(&x, other)).norm() < 2.0 * tolerance)
            };
            found.extend(atoms.clone().map(image).collect::<Option<_>>().map(|images| Operation { rotation, images }));
        }
    }
    found
}

impl Operation {
    /// Its matrix over the free coordinates, as (row, column, value); `None` if it takes one to something that is fixed.
    fn entries(&self, system: &System) -> Option<Vec<(usize, usize, f64)>> {
        let mut entries = Vec::new();
        for (atom, &image) in self.images.iter().enumerate() {
            for (i, j) in (0..9).map(|k| (k / 3, k % 3)).filter(|&at| self.rotation[at].abs() > EXACT) {
                match (system.atom_slots(image)[i], system.atom_slots(atom)[j]) {
                    (FIXED, FIXED) => {}
                    (FIXED, _) | (_, FIXED) => return None,
                    (row, column) => entries.push((row as usize, column as usize, self.rotation[(i, j)])),
                }
            }
        }
        let Some(strain) = &system.strain else { return Some(entries) };
        let first = system.free.len() - strain.basis.len();
        for (column, unit) in strain.basis.iter().enumerate() {
            let turned = self.rotation * unit * self.rotation.transpose();
            let parts: Vec<f64> = strain.components(&turned).collect();
            if (strain.tensor(&parts) - turned).amax() > EXACT.sqrt() {
                return None;
            }
            entries.extend(parts.into_iter().enumerate().map(|(row, part)| (first + row, first + column, part)));
        }
        Some(entries)
    }
}

impl KeptSymmetry {
    /// Of `x`, to within `tolerance` Å, as far as the fixed atoms, the free strains and the `others` share it.
    pub fn of(system: &System, x: &[f64], others: &[Vec<f64>], tolerance: f64) -> Result<Self> {
        if !system.cell.is_periodic() || system.numbers.len() > MOST_ATOMS {
            return Err(invalid(
                "value",
                format!("symmetry_tolerance needs a periodic cell of at most {MOST_ATOMS} atoms"),
            ));
        }
        let stretch = system.strain.as_ref().map_or(Tensor::identity(), |strain| strain.stretch(x));
        let (mut sum, mut count) = (Mat::<f64>::zeros(system.free.len(), system.free.len()), 0.0);
        let step_to = |other: &Vec<f64>| system.free_part(&difference(&aligned(system, other, x), x));
        let steps: Vec<Vec<f64>> = others.iter().map(step_to).collect();
        for operation in operations(system, x, tolerance) {
            let Some(entries) = operation.entries(system) else { continue };
            let is_kept = |step: &Vec<f64>| {
                let mut change = scaled(step, -1.0);
                entries.iter().for_each(|&(row, column, value)| change[row] += value * step[column]);
                Norm::LargestAtom.of(system, &change) < 2.0 * tolerance
            };
            if !steps.iter().all(is_kept) {
                continue;
            }
            if (operation.rotation * stretch - stretch * operation.rotation).amax() > tolerance {
                return Err(invalid(
                    "value",
                    "symmetry_tolerance needs a model whose own cell has the start's symmetry",
                ));
            }
            for (row, column, value) in entries {
                sum[(row, column)] += 0.5 * value;
                sum[(column, row)] += 0.5 * value;
            }
            count += 1.0;
        }
        // The mean of a group's matrices projects onto what it leaves unchanged.
        let (kept, directions) = symmetric_eigen(sum.as_ref())?;
        let breaking = (0..kept.len()).filter(|&k| kept[k] < 0.5 * count).map(|k| directions.col_as_slice(k).to_vec());
        Ok(Self { origin: x.to_vec(), breaking: breaking.collect() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::cell::Cell;

    #[test]
    fn it_finds_the_orders_of_known_space_groups() {
        let half = 3.0_f64.sqrt() / 2.0;
        let skewed_fcc = [0.0, 2.0, 2.0, 2.0, 4.0, 6.0, 2.0, 2.0, 0.0];
        let hexagonal = [3.0, 0.0, 0.0, -1.5, 3.0 * half, 0.0, 0.0, 0.0, 5.0];
        for (rows, numbers, x, periodic, order) in [
            (skewed_fcc, vec![29], vec![0.3; 3], [true; 3], 48),
            (skewed_fcc, vec![6, 14], vec![0.0, 0.0, 0.0, 1.0, 1.0, 1.0], [true; 3], 24),
            (hexagonal, vec![12, 12], vec![0.0, 0.0, 0.0, 1.5, half, 2.5], [true; 3], 24),
            (hexagonal, vec![5, 7], vec![0.0, 0.0, 0.0, 1.5, half, 0.0], [true, true, false], 12),
            (hexagonal, vec![5, 7], vec![0.0, 0.0, 0.0, 1.3, 0.4, 2.1], [true; 3], 1),
        ] {
            let system = System { cell: Cell::new(&rows, periodic).unwrap(), ..System::atoms(&numbers).unwrap() };
            assert_eq!(operations(&system, &x, 1e-4).len(), order);
        }
    }
}
