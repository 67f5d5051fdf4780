//! Between a host's vectors and the model's, where the cell may change.
//!
//! A host's geometry is then the Cartesian positions and the three lattice vectors, and its gradient is that by the
//! positions and the stress. Its cell may be turned at will. The model holds enthalpies, and has no rotation.

use super::handle::Model;
use crate::error::{Result, invalid};
use crate::geometry::cell::{Vec3, position};
use crate::geometry::strain::{POSSIBLE, Strain, TENSOR, Tensor, principal};
use crate::numerics::vector::{add_scaled, scaled};
use crate::solver::observation::Observation;

const NO_SHEAR: f64 = 1e-6;

fn split(vector: &[f64]) -> (&[f64], Tensor) {
    let (of_atoms, tensor) = vector.split_at(vector.len() - TENSOR);
    (of_atoms, Tensor::from_column_slice(tensor))
}

fn mapped(map: Tensor, vectors: &[f64]) -> impl Iterator<Item = f64> {
    (0..vectors.len() / 3).flat_map(move |atom| <[f64; 3]>::from(map * position(vectors, atom)))
}

/// The symmetric deformation and then the rotation that take the reference cell to `cell`.
fn polar(strain: &Strain, cell: Tensor) -> Result<(Tensor, Tensor)> {
    let whole = cell * strain.lattice.try_inverse().unwrap_or_default();
    let root =
        |(squares, axes): (Vec3, Tensor)| axes * Tensor::from_diagonal(&squares.map(f64::sqrt)) * axes.transpose();
    let stretch = principal(&(whole.transpose() * whole)).map(root).filter(|stretch| POSSIBLE.contain(stretch));
    match stretch.filter(|_| whole.determinant() > 0.0) {
        Some(stretch) => Ok((stretch, whole * stretch.try_inverse().unwrap_or_default())),
        None => Err(invalid(
            "x",
            "its last nine numbers must be the model's three lattice vectors, strained: this cell is inside out, or has \
             under 0.25 of the model's volume, or a length outside 0.35 to 3 times the model's",
        )),
    }
}

impl Model {
    pub(super) fn strain(&self) -> Option<&Strain> {
        self.system().strain.as_ref()
    }

    /// From a host's geometry in Å.
    pub(crate) fn with_strain(&self, x: Vec<f64>) -> Result<Vec<f64>> {
        let Some(strain) = self.strain() else { return Ok(x) };
        let (positions, cell) = split(&x);
        let (stretch, turn) = polar(strain, cell)?;
        let coordinates = strain.coordinates(&stretch).ok_or_else(|| {
            invalid("x", "its cell differs from the model's by a strain that the options or an open axis forbid")
        })?;
        let undoing = (turn * stretch).try_inverse().unwrap_or_default();
        Ok(mapped(undoing, positions).chain(coordinates).collect())
    }

    /// The rotation of a host's cell.
    pub(super) fn turn_of(&self, x: &[f64]) -> Result<Tensor> {
        let of = |strain| polar(strain, split(x).1 * self.units().length).map(|(_, turn)| turn);
        self.strain().map_or(Ok(Tensor::identity()), of)
    }

    pub(crate) fn host_geometry(&self, x: &[f64]) -> Vec<f64> {
        let length = self.units().length;
        let Some(strain) = self.strain() else { return x.iter().map(|value| value / length).collect() };
        let stretch = strain.stretch(x) / length;
        mapped(stretch, self.system().atoms_part(x)).chain(mapped(stretch, strain.lattice.as_slice())).collect()
    }

    /// In eV: what the pressure adds to the energy.
    pub(crate) fn work(&self, x: &[f64]) -> f64 {
        self.strain().map_or(0.0, |strain| strain.work(x))
    }

    /// Over the free coordinates, from a host's gradient at `x` in a cell that is turned by `turn`.
    pub(crate) fn own_gradient(&self, x: &[f64], turn: Tensor, gradient: &[f64]) -> Vec<f64> {
        let (system, units) = (self.system(), self.units());
        let Some(strain) = self.strain() else { return scaled(&system.free_part(gradient), units.force()) };
        let (at, (by_positions, stress)) = (strain.at(x), split(gradient));
        let stress = turn.transpose() * (stress + stress.transpose()) * turn * (0.5 * units.stress());
        let by_places = mapped(at.stretch * turn.transpose() * units.force(), by_positions);
        system
            .free_part(&Vec::from_iter(by_places.chain(at.gradient(&(stress + Tensor::identity() * strain.pressure)))))
    }

    /// The reverse. The stress is zero in the components that may not change.
    pub(crate) fn host_gradient(&self, x: &[f64], turn: Tensor, gradient: &[f64]) -> Vec<f64> {
        let (system, units) = (self.system(), self.units());
        let Some(strain) = self.strain() else { return system.padded(&scaled(gradient, 1.0 / units.force())) };
        let (at, mut by_strain) = (strain.at(x), strain.part(gradient).to_vec());
        add_scaled(&mut by_strain, -strain.pressure, &at.volume_gradient());
        let stress = turn * strain.stress(&at, &by_strain) * turn.transpose() / units.stress();
        let by_places = system.padded(gradient);
        mapped(turn * at.inverse / units.force(), system.atoms_part(&by_places)).chain(stress.iter().copied()).collect()
    }

    /// A host's direction ends with a strain, times the strain's length.
    pub(crate) fn own_direction(&self, direction: &[f64]) -> Vec<f64> {
        let Some(strain) = self.strain() else { return self.system().free_part(direction) };
        let (of_atoms, tensor) = split(direction);
        self.system().free_part(&Vec::from_iter(of_atoms.iter().copied().chain(strain.components(&tensor))))
    }

    pub(crate) fn host_direction(&self, direction: &[f64]) -> Vec<f64> {
        let whole = self.system().padded(direction);
        let Some(strain) = self.strain() else { return whole };
        [self.system().atoms_part(&whole), strain.tensor(direction).as_slice()].concat()
    }

    /// The same observation under a pressure that is higher by `rise` eV/Å³.
    pub(super) fn under_pressure(&self, observation: &Observation, rise: f64) -> Observation {
        let mut changed = observation.clone();
        let Some(at) = self.strain().map(|strain| strain.at(&observation.x)) else { return changed };
        changed.energy = changed.energy.map(|enthalpy| enthalpy + rise * at.volume);
        if let Some(first) = changed.gradient.len().checked_sub(at.rates.len()) {
            add_scaled(&mut changed.gradient[first..], rise, &at.volume_gradient());
        }
        changed
    }

    /// A coordinate is fixed in the reference cell, so a shear between it and a free one would mix their forces.
    pub(super) fn check_fixed_axes(&self) -> Result<()> {
        let (fixed, basis) = (self.system().fixed(), self.strain().map_or(&[][..], |strain| &strain.basis));
        let is_mixed = |axes: &[bool]| {
            basis.iter().any(|unit| (0..9).any(|k| axes[k / 3] != axes[k % 3] && unit[k].abs() > NO_SHEAR))
        };
        let Some(atom) = fixed.chunks(3).position(is_mixed) else { return Ok(()) };
        let advice = "fix it wholly, or allow no shear between its fixed and free axes";
        Err(invalid(
            "fixed",
            format!("atom {atom} (counted from 0) is partly fixed in a cell that may shear; {advice}"),
        ))
    }

    /// Refuses the stress of a host that does not compute one. Later zeros may be those of atoms out of reach.
    pub(crate) fn check_stress(&self, gradient: &[f64]) -> Result<()> {
        if self.strain().is_none() || self.observation_count() > 0 || split(gradient).1 != Tensor::zeros() {
            return Ok(());
        }
        let cause =
            "its last nine numbers, the stress, are all exactly zero; switch on the host's calculation of stress";
        Err(invalid("gradient", cause))
    }
}
