//! Notices energies that contradict their gradients, as when forces are passed for gradients.
//!
//! A step whose energy disagrees with its gradients raises a suspicion, and a short step tests it. A mistake gives
//! the same ratio both times; noise and a single wrong point do not.

use super::energy_noise::MOST_NOISE;
use super::trapezoid::Comparison;
use crate::error::{Error, Result};
use crate::geometry::space::Space;
use crate::numerics::vector::{add_scaled, norm};
use crate::solver::observation::Observation;
use crate::units::{BOHR, HARTREE};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Consistency {
    #[default]
    Unknown,
    /// One step disagreed, which a rough surface can also cause. A short step from this observation will decide.
    Suspect(usize),
    Verified,
}

/// Smaller changes, in eV, may be noise.
const SMALLEST_CHANGE: f64 = 1e-3;
/// The mean slope must be this fraction of its change, or the trapezoid rule's own error could hide it.
const TELLING_SLOPE: f64 = 0.25;
const SOUND_RATIOS: std::ops::Range<f64> = 0.75..1.33;
/// A ratio names a pair of units if it is within this fraction of theirs.
const UNIT_MATCH: f64 = 0.15;

/// As a fraction of a step.
const NEGLIGIBLE_MOVE: f64 = 1e-3;

/// Within noise, a ratio is believed if it is this close to that of a known mistake.
const EXACT_MATCH: f64 = 0.04;
const UNITS: [(f64, &str); 6] = [
    (HARTREE, "energies are in eV but gradients use Hartree"),
    (1.0 / HARTREE, "energies are in Hartree but gradients use eV"),
    (1.0 / BOHR, "positions are in angstrom but gradients are per Bohr"),
    (BOHR, "positions are in Bohr but gradients are per angstrom"),
    (HARTREE / BOHR, "gradients are in Hartree/Bohr but energies and positions in eV and angstrom"),
    (BOHR / HARTREE, "gradients are in eV/angstrom but energies and positions in atomic units"),
];
/// One eV/Å³ in other units of stress.
const STRESS_UNITS: [(f64, &str); 6] = [
    (160.217_663, "the stress is in GPa"),
    (1_602.176_63, "the stress is in kbar"),
    (1_602_176.63, "the stress is in bar"),
    (BOHR * BOHR * BOHR / HARTREE, "the stress is in Hartree/Bohr^3"),
    (2.0 * BOHR * BOHR * BOHR / HARTREE, "the stress is in Rydberg/Bohr^3"),
    (HARTREE / (BOHR * BOHR * BOHR), "the stress is in eV/angstrom^3 but the rest in atomic units"),
];

/// What a step changes, where the cell may change. A mistake in the stress shows clearly only if no atom moves.
#[derive(Clone, Copy, PartialEq)]
pub enum Moved {
    Atoms,
    Cell,
    Both,
}

impl Moved {
    pub fn by(space: Space, a: &Observation, b: &Observation) -> Self {
        let (system, step) = (space.system, space.displacement(&a.x, &b.x));
        let is_nothing = |part: &[f64]| norm(part) <= NEGLIGIBLE_MOVE * norm(&step);
        match &system.strain {
            Some(strain) if !is_nothing(strain.part(&step)) => {
                if is_nothing(system.atoms_part(&step)) {
                    Self::Cell
                } else {
                    Self::Both
                }
            }
            _ => Self::Atoms,
        }
    }
}

/// What one step says.
#[derive(Clone, Copy)]
pub struct Evidence {
    /// The change of energy over the change that the gradients imply.
    ratio: f64,
    /// In eV.
    discrepancy: f64,
    pub moved: Moved,
    /// Whether the other sign of the forces alone, or of the stress alone, would have shown.
    pub tests_each_part: bool,
}

impl Evidence {
    /// `None` if the step is not telling.
    pub fn of(space: Space, a: &Observation, b: &Observation) -> Option<Self> {
        let step = Comparison::of(space, a, b)?;
        let (moved, discrepancy) = (Moved::by(space, a, b), step.discrepancy());
        // The pressure's work is known, and would dilute the ratio.
        let known = if moved == Moved::Cell { step.of_pressure } else { 0.0 };
        let (actual, implied) = (step.actual - known, step.implied - known);
        let is_telling =
            implied.abs() > TELLING_SLOPE * step.spread && implied.abs().max(actual.abs()) > SMALLEST_CHANGE;
        let parts = [step.of_strain - step.of_pressure, step.implied - step.of_strain];
        let tests_each_part = moved != Moved::Both || parts.iter().all(|part| part.abs() > discrepancy);
        is_telling.then_some(Self { ratio: actual / implied, discrepancy, moved, tests_each_part })
    }

    pub fn is_sound(self) -> bool {
        is_sound(self.ratio)
    }

    pub fn is_like(self, other: Self) -> bool {
        is_sound(other.ratio / self.ratio)
    }

    /// The ratios that mixed units give.
    fn mistakes(self) -> [(f64, &'static str); 6] {
        if self.moved == Moved::Cell { STRESS_UNITS.map(|(size, cause)| (1.0 / size, cause)) } else { UNITS }
    }

    pub fn names_a_mistake(self) -> bool {
        let factors = self.mistakes().into_iter().map(|(factor, _)| factor).chain([1.0]);
        factors.into_iter().any(|factor| (self.ratio.abs() / factor - 1.0).abs() < EXACT_MATCH)
    }
}

fn is_sound(ratio: f64) -> bool {
    SOUND_RATIOS.contains(&ratio)
}

/// A step down the gradient's part for the cell or for the atoms, short enough for the trapezoid rule to be exact.
pub fn deciding_point(space: Space, from: &Observation, length: f64, moved: Moved) -> Vec<f64> {
    let mut gradient = from.gradient.clone();
    let (of_atoms, of_strain) = gradient.split_at_mut(from.gradient.len() - space.system.strain_count());
    if let Some(strain) = space.system.strain.as_ref().filter(|_| moved == Moved::Cell) {
        of_atoms.fill(0.0);
        let at = strain.at(&from.x);
        add_scaled(of_strain, -strain.pressure, &at.volume_gradient());
    } else {
        of_strain.fill(0.0);
    }
    space.moved(&from.x, -length / norm(&gradient).max(f64::MIN_POSITIVE), &gradient)
}

/// Refuses an unsound step that `earlier` ones bear out, the latest of them first. Noise now and then gives one sign
/// of a mistake, so it takes two: a well-known ratio, a discrepancy beyond noise, or each exact repeat of the ratio.
pub fn decide(step: Evidence, earlier: &[Evidence]) -> Result<()> {
    let ratio = step.ratio;
    let alike: Vec<&Evidence> = earlier.iter().take_while(|other| step.is_like(**other)).collect();
    let repeats = alike.iter().filter(|other| (other.ratio / ratio - 1.0).abs() < EXACT_MATCH).count();
    let is_beyond_noise = alike.iter().any(|other| other.discrepancy > MOST_NOISE);
    let signs = repeats + usize::from(step.names_a_mistake()) + usize::from(is_beyond_noise);
    // One wrong energy spoils the two steps that meet at it by the same amount.
    let may_be_one_point =
        matches!(alike[..], [only] if (only.discrepancy / step.discrepancy - 1.0).abs() < UNIT_MATCH);
    if step.is_sound() || may_be_one_point || signs < 2 {
        return Ok(());
    }
    let mut causes = Vec::new();
    if ratio < 0.0 {
        causes.push(match step.moved {
            Moved::Cell => "the stress has the wrong sign (after a gradient, it is positive under tension)",
            _ => "forces were passed as gradients, or gradients as forces",
        });
    }
    if !is_sound(ratio.abs()) {
        let matched = step.mistakes().into_iter().find(|(factor, _)| (ratio.abs() / factor - 1.0).abs() < UNIT_MATCH);
        let otherwise = match step.moved {
            Moved::Cell => "the stress is in other units or is a virial, or the basis set is too small to give it",
            _ => "units are mixed, or the energy is not the one that the forces derive from",
        };
        causes.push(matched.map_or(otherwise, |entry| entry.1));
    }
    Err(Error::Inconsistent(format!(
        "energy: changed by {ratio:.3} times what the gradients imply; likely {} (check_consistency = 0 skips this test)",
        causes.join(", and ")
    )))
}
