//! Normal modes, and what harmonic transition-state theory makes of them (Vineyard, J. Phys. Chem. Solids 3, 121, 1957).

use super::task::Answer;
use crate::error::{Result, invalid};
use crate::geometry::cell::{Vec3, position};
use crate::numerics::dense::symmetric_eigen;
use crate::numerics::vector::normalise;
use crate::search::context::Context;
use crate::search::steps::spectrum::Spectrum;
use crate::search::steps::steepest::divided;
use crate::units::Dimension;
use faer::Mat;
use std::f64::consts::{PI, TAU};

// CODATA 2018: the angular frequency of one eV/Å² on one Da in 1/s, light in cm/s, ħ in eV·s, and k in eV/K.
const ANGULAR: f64 = 9.822_694_743e13;
const LIGHT: f64 = 2.997_924_58e10;
const HBAR: f64 = 6.582_119_569e-16;
pub const BOLTZMANN: f64 = 8.617_333_262e-5;
/// A mode counts as imaginary if its Cartesian curvature is below this fraction of `min_curvature`.
const IMAGINARY: f64 = 0.6;

pub struct Modes {
    /// In 1/s, rising; negative for imaginary.
    frequencies: Vec<f64>,
    /// Unit Cartesian displacements.
    shapes: Vec<Vec<f64>>,
    pub order: usize,
    /// In eV.
    pub energy: f64,
    /// In Da·Å², of the rotations that are free; empty unless it is a whole free molecule.
    moments: Vec<f64>,
}

fn moments_of_inertia(context: Context, x: &[f64]) -> Vec<f64> {
    let masses = context.masses;
    let weighted: Vec3 = masses.iter().enumerate().map(|(atom, mass)| position(x, atom) * *mass).sum();
    let centre = weighted / masses.iter().sum::<f64>();
    let inertia = Mat::from_fn(3, 3, |i, j| {
        let part = |arm: Vec3| f64::from(i == j) * arm.norm_squared() - arm[i] * arm[j];
        masses.iter().enumerate().map(|(atom, mass)| mass * part(position(x, atom) - centre)).sum()
    });
    let rotations = context.space.rigid(x).len().saturating_sub(3);
    symmetric_eigen(inertia.as_ref()).map_or(Vec::new(), |(moments, _)| moments[3 - rotations..].to_vec())
}

impl Modes {
    /// `spectrum` is mass-weighted, and `atoms` are those that move, or empty for all.
    pub fn new(context: Context, centre: usize, spectrum: Spectrum, atoms: &[usize]) -> Self {
        let (roots, system) = (context.root_masses(), context.system());
        let mut shapes: Vec<Vec<f64>> = (0..spectrum.len()).map(|k| divided(spectrum.mode(k), &roots)).collect();
        let curvatures: Vec<f64> =
            shapes.iter_mut().zip(&spectrum.curvatures).map(|(shape, k)| k / normalise(shape).powi(2)).collect();
        let stiffest = curvatures.iter().copied().fold(0.0, f64::max);
        let is_free = system.has_atoms() && !system.has_fixed() && !system.cell.is_periodic() && atoms.is_empty();
        Self {
            frequencies: spectrum.curvatures.iter().map(|k| (k.abs().sqrt() * ANGULAR / TAU).copysign(*k)).collect(),
            order: curvatures.iter().filter(|&&k| k < -IMAGINARY * context.min_curvature_beside(stiffest)).count(),
            shapes,
            energy: context.energy(centre),
            moments: if is_free { moments_of_inertia(context, context.x(centre)) } else { Vec::new() },
        }
    }

    pub fn answer(self, name: &str) -> Answer {
        let real = self.frequencies.iter().filter(|&&frequency| frequency > 0.0);
        match name {
            "order" => Answer::Count(self.order),
            "zero_point_energy" => Answer::Real(PI * HBAR * real.sum::<f64>(), Dimension::Energy),
            "modes" => Answer::Vectors(self.shapes, Dimension::None),
            _ => Answer::Reals(self.frequencies.iter().map(|frequency| frequency / LIGHT).collect(), Dimension::None),
        }
    }

    /// The logarithm of the classical partition function of its free rotations, at `thermal` = kT in eV.
    fn log_rotations(&self, thermal: f64) -> f64 {
        let of_axis = |moment: &f64| 0.5 * (2.0 * moment * thermal / (HBAR * ANGULAR).powi(2)).ln();
        self.moments.iter().map(of_axis).sum::<f64>() + if self.moments.len() == 3 { 0.5 * PI.ln() } else { 0.0 }
    }
}

/// In 1/s. Where only one of the two is linear, a vibration has become a rotation, and the temperature in K matters.
pub fn prefactor(minimum: &Modes, saddle: &Modes, temperature: f64) -> Result<f64> {
    for (name, modes, order) in [("minimum", minimum, 0), ("saddle", saddle, 1)] {
        if modes.order != order {
            return Err(invalid(name, format!("has {} imaginary frequencies, and must have {order}", modes.order)));
        }
        if modes.frequencies[order..].iter().any(|&frequency| frequency <= 0.0) {
            return Err(invalid(
                name,
                "has a mode too flat for a harmonic rate; converge it more tightly, or leave its atoms out",
            ));
        }
    }
    if minimum.frequencies.len() + minimum.moments.len() != saddle.frequencies.len() + saddle.moments.len() {
        return Err(invalid("saddle", "has another number of modes than the minimum; move the same atoms in both"));
    }
    let log_product = |frequencies: &[f64]| frequencies.iter().map(|frequency| frequency.ln()).sum::<f64>();
    let mut logarithm = log_product(&minimum.frequencies) - log_product(&saddle.frequencies[1..]);
    let gained = saddle.frequencies.len() as f64 - minimum.frequencies.len() as f64;
    if gained != 0.0 {
        let thermal = BOLTZMANN * temperature;
        logarithm +=
            gained * (thermal / (TAU * HBAR)).ln() + saddle.log_rotations(thermal) - minimum.log_rotations(thermal);
    }
    Ok(logarithm.exp())
}
