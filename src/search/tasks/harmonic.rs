//! Normal modes, and what harmonic transition-state theory makes of them (Vineyard, J. Phys. Chem. Solids 3, 121, 1957).

use super::task::Answer;
use crate::error::{Result, invalid};
use crate::geometry::cell::{Vec3, position};
use crate::model::stationary::Mode;
use crate::numerics::dense::symmetric_eigen;
use crate::numerics::vector::normalise;
use crate::search::context::Context;
use crate::search::rules::RULES;
use crate::search::steps::hessian::{Errors, oriented};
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

struct NormalMode {
    /// In 1/s; negative for imaginary. Its error, and the part of that which is due to anharmonicity.
    frequency: f64,
    error: f64,
    anharmonic_error: f64,
    /// A unit Cartesian displacement, with its curvature.
    shape: Mode,
    /// Whether its error leaves no doubt of its sign.
    has_sign: bool,
    is_imaginary: bool,
}

pub struct Modes {
    /// By rising frequency.
    modes: Vec<NormalMode>,
    /// In eV.
    pub energy: f64,
    /// In Da·Å², of the rotations that are free; empty unless it is a whole free molecule.
    moments: Vec<f64>,
}

fn moments_of_inertia(context: Context, x: &[f64]) -> Vec<f64> {
    let (masses, rotations) = (context.masses, context.space.rigid(x).len().saturating_sub(3));
    let x = &context.space.body(x).1;
    let weighted: Vec3 = masses.iter().enumerate().map(|(atom, mass)| position(x, atom) * *mass).sum();
    let centre = weighted / masses.iter().sum::<f64>();
    let inertia = Mat::from_fn(3, 3, |i, j| {
        let part = |arm: Vec3| f64::from(i == j) * arm.norm_squared() - arm[i] * arm[j];
        masses.iter().enumerate().map(|(atom, mass)| mass * part(position(x, atom) - centre)).sum()
    });
    symmetric_eigen(inertia.as_ref()).map_or(Vec::new(), |(moments, _)| moments[3 - rotations..].to_vec())
}

impl Modes {
    /// `spectrum` is mass-weighted.
    pub fn new(context: Context, centre: usize, spectrum: Spectrum, errors: &Errors) -> Self {
        let (roots, frequency) = (context.root_masses(), |k: f64| (k.abs().sqrt() * ANGULAR / TAU).copysign(k));
        let shape = |k: usize| {
            let mut direction = divided(&oriented(spectrum.mode(k)), &roots);
            let mass = normalise(&mut direction).powi(-2);
            (Mode { direction, curvature: spectrum.curvatures[k] * mass }, mass)
        };
        let shapes: Vec<(Mode, f64)> = (0..spectrum.len()).map(shape).collect();
        let stiffest = shapes.iter().map(|(shape, _)| shape.curvature).fold(0.0, f64::max);
        let least = RULES.further_mode * context.min_curvature_beside(stiffest);
        let normal_mode = |(shape, mass): (Mode, f64)| {
            let ((anharmonic, noise), size) = (errors.along(&shape), shape.curvature.abs());
            let shift = |error: f64| frequency((size + error) / mass) - frequency(size / mass);
            let (frequency, error) = (frequency(shape.curvature / mass), anharmonic.hypot(noise));
            // A light atom's mode can be far from zero at a curvature that would be nothing for heavy ones.
            let is_fast = frequency < -RULES.soft_wavenumber * LIGHT && !context.settings.is_min_curvature_given;
            let (has_sign, is_clear) = (size > 2.0 * error, shape.curvature < -least);
            let is_imaginary = is_clear || (is_fast && size > noise);
            NormalMode {
                frequency,
                error: shift(error),
                anharmonic_error: shift(anharmonic),
                shape,
                has_sign,
                is_imaginary,
            }
        };
        let is_free = context.space.is_free_molecule();
        Self {
            modes: shapes.into_iter().map(normal_mode).collect(),
            energy: context.energy(centre),
            moments: if is_free { moments_of_inertia(context, context.x(centre)) } else { Vec::new() },
        }
    }

    pub fn imaginary(&self) -> Vec<Mode> {
        self.modes.iter().filter(|mode| mode.is_imaginary).map(|mode| mode.shape.clone()).collect()
    }

    /// The shapes of the modes that a call from the other side would improve.
    pub fn ill_determined(&self) -> impl Iterator<Item = &Mode> {
        let is_ill = |mode: &&NormalMode| !mode.has_sign || mode.anharmonic_error > RULES.wavenumber_error * LIGHT;
        self.modes.iter().filter(is_ill).map(|mode| &mode.shape)
    }

    pub fn answer(self, name: &str) -> Answer {
        let wavenumbers = |of: fn(&NormalMode) -> f64| {
            Answer::Reals(self.modes.iter().map(|m| of(m) / LIGHT).collect(), Dimension::None)
        };
        let is_soft = |mode: &&NormalMode| !mode.is_imaginary && mode.frequency < mode.error;
        match name {
            "order" => Answer::Count(self.imaginary().len()),
            "soft_modes" => Answer::Count(self.modes.iter().filter(is_soft).count()),
            "zero_point_energy" => {
                let real = self.modes.iter().map(|mode| mode.frequency.max(0.0));
                Answer::Real(PI * HBAR * real.sum::<f64>(), Dimension::Energy)
            }
            "modes" => {
                Answer::Vectors(self.modes.into_iter().map(|mode| mode.shape.direction).collect(), Dimension::None)
            }
            "frequency_errors" => wavenumbers(|mode| mode.error),
            _ => wavenumbers(|mode| mode.frequency),
        }
    }

    /// In 1/s. A soft mode, whose sign is in doubt or faintly wrong, counts as real and as no slower than its error.
    fn real_frequencies(&self) -> impl Iterator<Item = f64> {
        self.modes.iter().filter(|mode| !mode.is_imaginary).map(|mode| mode.frequency.abs().max(mode.error))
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
        let count = modes.imaginary().len();
        if count != order {
            return Err(invalid(name, format!("has {count} imaginary frequencies, and must have {order}")));
        }
        if modes.real_frequencies().any(|frequency| frequency == 0.0) {
            return Err(invalid(name, "has a mode of zero frequency, and so no harmonic rate; leave its atoms out"));
        }
    }
    if minimum.modes.len() + minimum.moments.len() != saddle.modes.len() + saddle.moments.len() {
        return Err(invalid("saddle", "has another number of modes than the minimum; move the same atoms in both"));
    }
    let log_product = |modes: &Modes| modes.real_frequencies().map(f64::ln).sum::<f64>();
    let mut logarithm = log_product(minimum) - log_product(saddle);
    let gained = saddle.modes.len() as f64 - minimum.modes.len() as f64;
    if gained != 0.0 {
        let thermal = BOLTZMANN * temperature;
        logarithm +=
            gained * (thermal / (TAU * HBAR)).ln() + saddle.log_rotations(thermal) - minimum.log_rotations(thermal);
    }
    Ok(logarithm.exp())
}
