//! Enthalpy, entropy and free energy of harmonic vibrations, and of an ideal gas of rigid rotors.

use super::constants::{BOLTZMANN, HBAR_SQUARED, MOLAR_VOLUME, PASCAL, WAVENUMBER, thermal_energy};
use super::symmetry::rotational_symmetry;
use crate::error::{Result, check_finite, check_vector, invalid};
use crate::geometry::elements::check_masses;
use crate::geometry::neighbours::check_separation;
use crate::geometry::rigid::{principal_moments, rigid_motions_by_inertia};
use crate::geometry::system::System;
use std::f64::consts::{PI, TAU};

/// In Da·Å²: Grimme's bound on the moment of inertia of a soft mode's rotor, 1e-44 kg·m².
const ROTOR_LIMIT: f64 = 602.214;
/// The search for symmetry takes time that grows with the square of this.
pub const MOST_ATOMS: usize = 10_000;

/// What the entropy of translation refers to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StandardState {
    Bar,
    Atmosphere,
    MolePerLitre,
    /// An adsorbate or a solid, which only vibrates.
    Harmonic,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Conditions {
    /// In K.
    pub temperature: f64,
    pub standard_state: StandardState,
    /// 2S + 1.
    pub multiplicity: usize,
    /// 0 has it found from the geometry.
    pub symmetry_number: usize,
    /// In 1/cm: modes below this get the entropy of a free rotor, mostly 100; 0 leaves them harmonic.
    pub quasi_rrho: f64,
}

impl Default for Conditions {
    fn default() -> Self {
        Self {
            temperature: 298.15,
            standard_state: StandardState::Bar,
            multiplicity: 1,
            symmetry_number: 0,
            quasi_rrho: 0.0,
        }
    }
}

/// In eV, and eV/K for the entropy. The enthalpy and the free energy hold the zero-point energy.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Thermochemistry {
    pub zero_point_energy: f64,
    pub enthalpy: f64,
    pub entropy: f64,
    pub free_energy: f64,
    pub symmetry_number: usize,
}

/// One that moves and turns freely.
pub struct Molecule {
    pub masses: Vec<f64>,
    pub x: Vec<f64>,
}

impl Molecule {
    /// In Da·Å²: none for an atom, two for a linear molecule, and else three.
    pub fn moments(&self) -> Result<Vec<f64>> {
        let motions = rigid_motions_by_inertia(&System::atoms(&vec![1; self.masses.len()])?, &self.x).len();
        Ok(principal_moments(&self.masses, &self.x)?[6 - motions.max(3)..].to_vec())
    }
}

impl StandardState {
    /// In Å³, for one molecule at `thermal` = kT in eV.
    pub fn volume(self, thermal: f64) -> f64 {
        match self {
            Self::Atmosphere => thermal / (101_325.0 * PASCAL),
            Self::MolePerLitre => MOLAR_VOLUME,
            _ => thermal / (1e5 * PASCAL),
        }
    }
}

/// The logarithm of the classical partition function of free rotations, without a symmetry number.
pub fn log_rotations(moments: &[f64], thermal: f64) -> f64 {
    let of_axis = |moment: &f64| 0.5 * (2.0 * moment * thermal / HBAR_SQUARED).ln();
    moments.iter().map(of_axis).sum::<f64>() + if moments.len() == 3 { 0.5 * PI.ln() } else { 0.0 }
}

/// A mode's energy above its zero point, and its entropy over k (Grimme, Chem. Eur. J. 18, 9955, 2012).
fn vibration(wavenumber: f64, thermal: f64, quasi_rrho: f64) -> (f64, f64) {
    let quantum = wavenumber * WAVENUMBER;
    let energy = quantum / (quantum / thermal).exp_m1();
    let harmonic = energy / thermal - (-(-quantum / thermal).exp_m1()).ln();
    let moment = 1.0 / (2.0 * quantum / HBAR_SQUARED + 1.0 / ROTOR_LIMIT);
    let rotor = 0.5 + 0.5 * (TAU * moment * thermal / HBAR_SQUARED).ln();
    let weight = 1.0 / (1.0 + (quasi_rrho / wavenumber).powi(4));
    (energy, weight * harmonic + (1.0 - weight) * rotor)
}

/// Of some molecules together, each in the standard state, or of none for a solid. `wavenumbers` are all real.
pub fn of_molecules(
    energy: f64,
    molecules: &[Molecule],
    wavenumbers: &[f64],
    conditions: Conditions,
) -> Result<Thermochemistry> {
    let Conditions { temperature, standard_state, multiplicity, quasi_rrho, .. } = conditions;
    let thermal = thermal_energy(temperature)?;
    let zero_point_energy = 0.5 * WAVENUMBER * wavenumbers.iter().sum::<f64>();
    let (mut enthalpy, mut entropy) = (energy + zero_point_energy, (multiplicity as f64).ln());
    for (own_energy, own_entropy) in wavenumbers.iter().map(|&mode| vibration(mode, thermal, quasi_rrho)) {
        (enthalpy, entropy) = (enthalpy + own_energy, entropy + own_entropy);
    }
    let mut symmetry_number = 1_usize;
    for molecule in molecules.iter().filter(|_| standard_state != StandardState::Harmonic) {
        let (mass, moments) = (molecule.masses.iter().sum::<f64>(), molecule.moments()?);
        let translation = 1.5 * (mass * thermal / (TAU * HBAR_SQUARED)).ln() + standard_state.volume(thermal).ln();
        let heat_capacity = 2.5 + 0.5 * moments.len() as f64;
        enthalpy += heat_capacity * thermal;
        entropy += heat_capacity + translation + log_rotations(&moments, thermal);
        let own = match conditions.symmetry_number {
            0 => rotational_symmetry(&molecule.masses, &molecule.x, moments.len()),
            given => given,
        };
        symmetry_number = symmetry_number.saturating_mul(own);
    }
    let entropy = BOLTZMANN * (entropy - (symmetry_number as f64).ln());
    Ok(Thermochemistry {
        zero_point_energy,
        enthalpy,
        entropy,
        free_energy: enthalpy - temperature * entropy,
        symmetry_number,
    })
}

/// Of one molecule, adsorbate or solid, from its energy in eV, masses in Da, geometry in Å and frequencies in 1/cm.
///
/// The frequencies hold no rigid motion. Imaginary ones are given as negative, and are left out. With
/// `StandardState::Harmonic`, the masses and the geometry may be empty.
///
/// ```
/// let nitrogen = chemgp::thermochemistry(0.0, &[14.007; 2], &[0.0, 0.0, 0.0, 0.0, 0.0, 1.098], &[2359.0], Default::default())?;
/// assert!((nitrogen.entropy * 96_485.3 - 191.6).abs() < 0.1 && nitrogen.symmetry_number == 2);
/// # Ok::<(), chemgp::Error>(())
/// ```
pub fn thermochemistry(
    energy: f64,
    masses: &[f64],
    x: &[f64],
    frequencies: &[f64],
    conditions: Conditions,
) -> Result<Thermochemistry> {
    check_finite("energy", &[energy]).and(check_finite("frequencies", frequencies))?;
    if let Some(mode) = frequencies.iter().position(|frequency| frequency.abs() < 1e-6) {
        return Err(invalid(
            "frequencies",
            format!("element {mode} (counted from 0) is zero; leave the rigid motions out"),
        ));
    }
    if conditions.multiplicity == 0 {
        return Err(invalid("multiplicity", "must be at least 1"));
    }
    if !(0.0..=1e4).contains(&conditions.quasi_rrho) {
        return Err(invalid("quasi_rrho", format!("must be from 0 to 10000 /cm, not {}", conditions.quasi_rrho)));
    }
    let real: Vec<f64> = frequencies.iter().copied().filter(|&frequency| frequency > 0.0).collect();
    if conditions.standard_state == StandardState::Harmonic {
        return of_molecules(energy, &[], &real, conditions);
    }
    if !(1..=MOST_ATOMS).contains(&masses.len()) {
        return Err(invalid("masses", format!("a gas must have from 1 to {MOST_ATOMS} atoms, not {}", masses.len())));
    }
    check_masses("masses", masses, masses.len()).and(check_vector("x", x, 3 * masses.len()))?;
    check_separation(&System::atoms(&vec![1; masses.len()])?, x)?;
    let molecule = Molecule { masses: masses.to_vec(), x: x.to_vec() };
    let modes = x.len() - 3 - molecule.moments()?.len();
    if frequencies.len() > modes {
        let cause =
            format!("are {}, but this molecule has {modes} modes; leave the rigid motions out", frequencies.len());
        return Err(invalid("frequencies", cause));
    }
    of_molecules(energy, &[molecule], &real, conditions)
}
