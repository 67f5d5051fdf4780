//! Normal modes, and what harmonic transition-state theory makes of them (Vineyard, J. Phys. Chem. Solids 3, 121, 1957).

use super::task::Answer;
use crate::error::{Result, invalid, wrong_state};
use crate::geometry::cell::position;
use crate::model::stationary::Mode;
use crate::numerics::vector::normalise;
use crate::search::context::Context;
use crate::search::rules::RULES;
use crate::search::steps::hessian::{Errors, oriented};
use crate::search::steps::spectrum::Spectrum;
use crate::search::steps::steepest::divided;
use crate::thermo::constants::{ANGULAR, BOLTZMANN, HBAR, LIGHT};
use crate::thermo::partition::{Conditions, Molecule, StandardState, Thermochemistry, log_rotations, of_molecules};
use crate::units::Dimension;
use std::f64::consts::{PI, TAU};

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
    /// Those that move and turn freely; none for an adsorbate, a solid or a few of a molecule's atoms.
    molecules: Vec<Molecule>,
}

impl Modes {
    /// `spectrum` is mass-weighted, and `molecules` has the atoms of each free one.
    pub fn new(context: Context, centre: usize, spectrum: Spectrum, errors: &Errors, molecules: &[Vec<usize>]) -> Self {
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
        let x = context.space.body(context.x(centre)).1;
        let molecule = |atoms: &Vec<usize>| Molecule {
            masses: atoms.iter().map(|&atom| context.masses[atom]).collect(),
            x: atoms.iter().flat_map(|&atom| <[f64; 3]>::from(position(&x, atom))).collect(),
        };
        Self {
            modes: shapes.into_iter().map(normal_mode).collect(),
            energy: context.energy(centre),
            molecules: molecules.iter().map(molecule).collect(),
        }
    }

    pub fn imaginary(&self) -> Vec<Mode> {
        self.modes.iter().filter(|mode| mode.is_imaginary).map(|mode| mode.shape.clone()).collect()
    }

    /// `None` unless so many modes are imaginary. Other masses can take a soft mode just across that line, so one whose
    /// error leaves its sign in doubt counts as real here.
    pub fn with_order(mut self, order: usize) -> Option<Self> {
        self.modes.iter_mut().skip(order).for_each(|mode| mode.is_imaginary &= -mode.frequency > mode.error);
        (self.imaginary().len() == order).then_some(self)
    }

    /// The shapes of the modes that a call from the other side would improve.
    pub fn ill_determined(&self) -> impl Iterator<Item = &Mode> {
        let is_ill = |mode: &&NormalMode| !mode.has_sign || mode.anharmonic_error > RULES.wavenumber_error * LIGHT;
        self.modes.iter().filter(is_ill).map(|mode| &mode.shape)
    }

    pub fn answer(self, name: &str, conditions: Conditions) -> Result<Answer> {
        let wavenumbers = |of: fn(&NormalMode) -> f64| {
            Answer::Reals(self.modes.iter().map(|m| of(m) / LIGHT).collect(), Dimension::None)
        };
        let is_soft = |mode: &&NormalMode| !mode.is_imaginary && mode.frequency < mode.error;
        Ok(match name {
            "order" => Answer::Count(self.imaginary().len()),
            "soft_modes" => Answer::Count(self.modes.iter().filter(is_soft).count()),
            "zero_point_energy" => Answer::Real(self.zero_point_energy(), Dimension::Energy),
            "is_gas" => Answer::Count(
                (!self.molecules.is_empty() && conditions.standard_state != StandardState::Harmonic).into(),
            ),
            "enthalpy" => Answer::Real(self.thermochemistry(conditions)?.enthalpy, Dimension::Energy),
            "entropy" => Answer::Real(self.thermochemistry(conditions)?.entropy, Dimension::Energy),
            "free_energy" => Answer::Real(self.thermochemistry(conditions)?.free_energy, Dimension::Energy),
            "symmetry_number" => Answer::Count(self.thermochemistry(conditions)?.symmetry_number),
            "modes" => {
                Answer::Vectors(self.modes.into_iter().map(|mode| mode.shape.direction).collect(), Dimension::None)
            }
            "frequency_errors" => wavenumbers(|mode| mode.error),
            _ => wavenumbers(|mode| mode.frequency),
        })
    }

    fn zero_point_energy(&self) -> f64 {
        PI * HBAR * self.modes.iter().map(|mode| mode.frequency.max(0.0)).sum::<f64>()
    }

    /// In eV, with the zero-point energy.
    pub fn ground_level(&self) -> f64 {
        self.energy + self.zero_point_energy()
    }

    /// In 1/cm: the size of the lowest frequency.
    pub fn imaginary_wavenumber(&self) -> f64 {
        self.modes.first().map_or(0.0, |mode| mode.frequency.abs() / LIGHT)
    }

    pub fn molecularity(&self) -> usize {
        self.molecules.len().max(1)
    }

    pub fn thermochemistry(&self, conditions: Conditions) -> Result<Thermochemistry> {
        let wavenumbers: Vec<f64> = self.real_frequencies().map(|frequency| frequency / LIGHT).collect();
        if wavenumbers.contains(&0.0) {
            return Err(wrong_state("search: a mode of zero frequency has no harmonic entropy; leave its atoms out"));
        }
        of_molecules(self.energy, &self.molecules, &wavenumbers, conditions)
    }

    /// In 1/s. A soft mode, whose sign is in doubt or faintly wrong, counts as real and as no slower than its error.
    fn real_frequencies(&self) -> impl Iterator<Item = f64> {
        self.modes.iter().filter(|mode| !mode.is_imaginary).map(|mode| mode.frequency.abs().max(mode.error))
    }

    /// In Da·Å², of the rotations that are free.
    fn moments(&self) -> Result<Vec<f64>> {
        self.molecules.first().map_or(Ok(Vec::new()), Molecule::moments)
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
    let (low_moments, high_moments) = (minimum.moments()?, saddle.moments()?);
    if minimum.modes.len() + low_moments.len() != saddle.modes.len() + high_moments.len() {
        return Err(invalid("saddle", "has another number of modes than the minimum; move the same atoms in both"));
    }
    let log_product = |modes: &Modes| modes.real_frequencies().map(f64::ln).sum::<f64>();
    let mut logarithm = log_product(minimum) - log_product(saddle);
    let gained = saddle.modes.len() as f64 - minimum.modes.len() as f64;
    if gained != 0.0 {
        let thermal = BOLTZMANN * temperature;
        logarithm += gained * (thermal / (TAU * HBAR)).ln() + log_rotations(&high_moments, thermal)
            - log_rotations(&low_moments, thermal);
    }
    Ok(logarithm.exp())
}
