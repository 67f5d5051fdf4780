//! The options of a search, and their typed form in eV and Å.

use super::table::{Choices, Options, Spec, choice, choices, flag, int, real};
use super::value::Value;
use crate::geometry::norm::Norm;
use crate::thermo::constants::TEMPERATURES;
use crate::thermo::partition::{Conditions, StandardState};
use crate::units::{Dimension, Units};

pub const MOST_IMAGES: usize = 1000;
/// Of `max_step`: the default `same_distance` in plain coordinates.
const SAME_FRACTION: f64 = 0.35;

pub(super) const NORMS: Choices<Norm> = choices![
    "max_atom" => Norm::LargestAtom,
    "whole" => Norm::Whole,
    "max_component" => Norm::LargestComponent,
    "rms" => Norm::RootMeanSquare,
];
const IS_DIMER: Choices<bool> = choices!["mode_following" => false, "dimer" => true];
const IS_ALL_IMAGES: Choices<bool> = choices!["one" => false, "all" => true];
const IS_LOWER_BOUND: Choices<bool> = choices!["uncertainty" => false, "lcb" => true];
pub const STANDARD_STATES: Choices<StandardState> = choices![
    "bar" => StandardState::Bar,
    "atm" => StandardState::Atmosphere,
    "mol/l" => StandardState::MolePerLitre,
    "harmonic" => StandardState::Harmonic,
];

/// These only say how results are read, so a search that has stopped stays so.
pub const OF_RESULTS: &[&str] =
    &["step", "temperature", "standard_state", "multiplicity", "symmetry_number", "quasi_rrho"];
/// Every search heeds these, and one that walks on its own surrogate the next too. A task lists its others.
pub const COMMON: &[&str] = &["norm", "max_calls", "max_failures", "probe_step"];
pub const OF_WALKS: &[&str] =
    &["tolerance", "stress_tolerance", "max_step", "same_distance", "train_every", "check_consistency"];

pub const SPECS: &[Spec] = &[
    real("tolerance", 0.01, 0.0, 1e50, Dimension::Force),
    real("stress_tolerance", 0.0, 0.0, 1e50, Dimension::Stress),
    real("symmetry_tolerance", 0.0, 0.0, 0.1, Dimension::Length),
    choice("norm", NORMS.names),
    int("max_calls", 1000, 0, i64::MAX),
    int("max_failures", 30, 0, i64::MAX),
    real("max_step", 0.4, 1e-6, 1e6, Dimension::Length),
    int("train_every", 0, 0, i64::MAX),
    flag("check_consistency", true),
    choice("method", IS_DIMER.names),
    real("probe_step", 0.03, 1e-8, 1e6, Dimension::Length),
    real("same_distance", 0.14, 0.0, 1e6, Dimension::Length),
    real("min_curvature", 0.03, 0.0, 1e50, Dimension::Curvature),
    real("max_energy", 20.0, 0.0, 1e50, Dimension::Energy),
    int("max_attempts", 8, 1, 1000),
    int("order_probes", 0, 0, 1000),
    int("images", 9, 3, MOST_IMAGES as i64),
    choice("evaluate", IS_ALL_IMAGES.names),
    choice("acquisition", IS_LOWER_BOUND.names),
    real("kappa", 2.0, 0.0, 1e6, Dimension::None),
    real("max_deviation", 0.05, 0.0, 1e50, Dimension::Energy),
    flag("strict", false),
    int("subspace_dimension", 0, 0, 1_000_000),
    flag("prefactors", false),
    int("pushes", 20, 1, 1_000_000),
    real("push_size", 0.25, 1e-3, 10.0, Dimension::Length),
    real("push_radius", 3.3, 0.0, 20.0, Dimension::Length),
    int("push_seed", 0, 0, i64::MAX),
    int("max_steps", 4, 1, 100),
    int("step", 0, 0, 100),
    real("temperature", 298.15, TEMPERATURES[0], TEMPERATURES[1], Dimension::None),
    choice("standard_state", STANDARD_STATES.names),
    int("multiplicity", 1, 1, 1000),
    int("symmetry_number", 0, 0, 1000),
    real("quasi_rrho", 0.0, 0.0, 1e4, Dimension::None),
];

#[derive(Clone, Debug)]
pub struct SearchSettings {
    pub tolerance: f64,
    pub stress_tolerance: Option<f64>,
    pub symmetry_tolerance: Option<f64>,
    pub norm: Norm,
    pub max_calls: usize,
    pub max_failures: usize,
    pub max_step: f64,
    pub train_every: usize,
    pub check_consistency: bool,
    pub dimer: bool,
    pub probe_step: f64,
    pub same_distance: f64,
    pub min_curvature: f64,
    pub is_min_curvature_given: bool,
    pub max_energy: Option<f64>,
    pub max_attempts: usize,
    pub order_probes: usize,
    /// No option: off where the host vouches for a saddle.
    pub doubts_order: bool,
    pub images: usize,
    pub all_images: bool,
    pub lower_bound: bool,
    pub kappa: f64,
    pub max_deviation: f64,
    pub strict: bool,
    pub subspace_dimension: usize,
    pub prefactors: bool,
    pub pushes: usize,
    pub push_size: f64,
    pub push_radius: f64,
    pub push_seed: u64,
    pub max_steps: usize,
    /// From 1; 0 for the whole reaction.
    pub step: usize,
    pub conditions: Conditions,
}

impl SearchSettings {
    /// `has_scale` says that the features have a natural length scale, so that training does not pay.
    pub fn new(options: &Options, units: Units, has_scale: bool) -> Self {
        let real = |name| options.real(name, units);
        Self {
            tolerance: real("tolerance"),
            stress_tolerance: Some(real("stress_tolerance")).filter(|&given| given > 0.0),
            symmetry_tolerance: Some(real("symmetry_tolerance")).filter(|&given| given > 0.0),
            norm: options.choice("norm", NORMS),
            max_calls: options.count("max_calls"),
            max_failures: options.count("max_failures"),
            max_step: real("max_step"),
            train_every: if has_scale || options.is_given("train_every") { options.count("train_every") } else { 1 },
            check_consistency: options.flag("check_consistency"),
            dimer: options.choice("method", IS_DIMER),
            probe_step: options.given_real("probe_step", units).unwrap_or(real("probe_step").min(real("max_step"))),
            // Plain coordinates have no scale but the one that the host has given.
            same_distance: match has_scale || options.is_given("same_distance") {
                true => real("same_distance"),
                false => SAME_FRACTION * real("max_step"),
            },
            min_curvature: real("min_curvature"),
            is_min_curvature_given: options.is_given("min_curvature"),
            max_energy: options.given_real("max_energy", units),
            max_attempts: options.count("max_attempts"),
            order_probes: options.count("order_probes"),
            doubts_order: true,
            images: options.count("images"),
            all_images: options.choice("evaluate", IS_ALL_IMAGES),
            lower_bound: options.choice("acquisition", IS_LOWER_BOUND),
            kappa: real("kappa"),
            max_deviation: real("max_deviation"),
            strict: options.flag("strict"),
            subspace_dimension: options.count("subspace_dimension"),
            prefactors: options.flag("prefactors"),
            pushes: options.count("pushes"),
            push_size: real("push_size"),
            push_radius: real("push_radius"),
            push_seed: options.count("push_seed") as u64,
            max_steps: options.count("max_steps"),
            step: options.count("step"),
            conditions: Conditions {
                temperature: real("temperature"),
                standard_state: options.choice("standard_state", STANDARD_STATES),
                multiplicity: options.count("multiplicity"),
                symmetry_number: options.count("symmetry_number"),
                quasi_rrho: real("quasi_rrho"),
            },
        }
    }

    /// The value in force, in the host's units, of an option whose default is not the table's.
    pub fn in_force(&self, options: &Options, name: &str, units: Units) -> Option<Value> {
        match name {
            _ if options.is_given(name) => None,
            "train_every" => Some(Value::count(self.train_every)),
            "same_distance" => Some(Value::Real(self.same_distance / units.length)),
            "probe_step" => Some(Value::Real(self.probe_step / units.length)),
            _ => None,
        }
    }
}
