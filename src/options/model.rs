//! The model's options, and their typed form in eV and Å.

use super::table::{Choices, Options, Spec, choice, choices, flag, int, real};
use super::value::Value;
use crate::error::{Result, invalid};
use crate::format::v1;
use crate::geometry::elements::is_metal;
use crate::geometry::metric::Metric;
use crate::geometry::neighbours::DEFAULT_CUTOFF;
use crate::geometry::strain::Freedom;
use crate::geometry::system::System;
use crate::kernel::bend_terms::BendVariances;
use crate::kernel::profile::Profile;
use crate::kernel::sum::Noise;
use crate::numerics::cg::Limits;
use crate::numerics::interpolation::Scheme;
use crate::numerics::resources::Resources;
use crate::numerics::vector::scaled;
use crate::solver::iterative::structure::Structure;
use crate::solver::kind::SolverKind;
use crate::solver::problem::{Config, Counts, GridSettings, Variance};
use crate::units::{Dimension, ENERGIES, LENGTHS, Units};
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FeatureKind {
    Cartesian,
    InverseDistance,
    ScaledInverseDistance,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PairPrior {
    None,
    Repulsive,
    Bonded,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Preset {
    Default,
    InverseDistances,
    Cartesian,
}

/// In a length scale's own unit.
pub const LENGTH_SCALES: RangeInclusive<f64> = 1e-12..=1e12;
/// The default length scales of atoms: in Å, in 1/Å, and without a unit.
const CARTESIAN_LENGTH: f64 = 2.0;
const INVERSE_LENGTH: f64 = 2.0;
const SCALED_LENGTH: f64 = 2.4;
/// The same stiffness takes this fraction of those in the squared exponential.
const SMOOTH_FRACTION: f64 = 0.4;
/// In eV: the default `well_depth` beside angle terms, which bear a part of the stiffness.
const WELL_DEPTH_WITH_ANGLES: f64 = 3.75;
/// In eV. The prior's offset stiffens every direction alike, and a crystal's stiffness against strain grows with its
/// atoms, so a small cell that may change gets only this much for each. A metal is the softer.
const OFFSET_PER_ATOM: f64 = 10.0;
const OFFSET_PER_METAL: f64 = 2.5;
/// How far the default `cg_tolerance` gives way to rounding.
const ROUNDED_RESIDUAL: f64 = 1e-4;

const LENGTH_UNITS: Choices<f64> = Choices { names: &["angstrom", "bohr", "nm"], meanings: &LENGTHS };
const ENERGY_UNITS: Choices<f64> =
    Choices { names: &["ev", "hartree", "rydberg", "kj/mol", "kcal/mol"], meanings: &ENERGIES };
const PRESETS: Choices<Preset> = choices![
    "default" => Preset::Default,
    "molinvdistse" => Preset::InverseDistances,
    "cartesianse" => Preset::Cartesian,
];
const FEATURES: Choices<FeatureKind> = choices![
    "scaled_inverse_distance" => FeatureKind::ScaledInverseDistance,
    "inverse_distance" => FeatureKind::InverseDistance,
    "cartesian" => FeatureKind::Cartesian,
];
const PROFILES: Choices<Profile> = choices![
    "matern52" => Profile::Matern52,
    "matern72" => Profile::Matern72,
    "squared_exponential" => Profile::SquaredExponential,
    "matern32" => Profile::Matern32,
    "matern12" => Profile::Matern12,
    "cubic" => Profile::Cubic,
    "thin_plate" => Profile::ThinPlate,
];
const PRIORS: Choices<PairPrior> =
    choices!["pair" => PairPrior::Bonded, "repulsive" => PairPrior::Repulsive, "constant" => PairPrior::None];
const METRICS: Choices<Metric> = choices!["euclidean" => Metric::Euclidean, "emd" => Metric::EarthMovers];
pub const SOLVERS: Choices<Option<SolverKind>> = choices![
    "auto" => None,
    "dense" => Some(SolverKind::Dense),
    "rff" => Some(SolverKind::Rff),
    "matrix_free" => Some(SolverKind::Iterative(Structure::Exact)),
    "subspace" => Some(SolverKind::Subspace),
    "ski" => Some(SolverKind::Iterative(Structure::Grid)),
    "skip" => Some(SolverKind::Iterative(Structure::Product)),
];
const SCHEMES: Choices<Scheme> = choices!["quintic" => Scheme::Quintic, "cubic" => Scheme::Cubic];
const TAILS: Choices<Option<Option<usize>>> = choices![
    "auto" => None,
    "none" => Some(None),
    "constant" => Some(Some(0)),
    "linear" => Some(Some(1)),
    "quadratic" => Some(Some(2)),
];
const IS_POISSON: Choices<bool> = choices!["gaussian" => false, "poisson" => true];
const IS_BY_EIGENVALUES: Choices<bool> = choices!["lanczos" => false, "scaled_eigenvalues" => true];
const IS_PIVOTED_ONLY: Choices<bool> = choices!["auto" => false, "pivoted_cholesky" => true];
const VARIANCES: Choices<Variance> =
    choices!["exact" => Variance::Exact, "estimate" => Variance::Estimate, "bound" => Variance::Bound];
const STRAINS: [&str; 6] = ["strain_xx", "strain_yy", "strain_zz", "strain_yz", "strain_xz", "strain_xy"];

/// Where a default depends on the system or on another option, `ModelOptions::settings` overrides the one here.
const SPECS: &[Spec] = &[
    choice("length_unit", LENGTH_UNITS.names),
    choice("energy_unit", ENERGY_UNITS.names),
    flag("variable_cell", false),
    real("pressure", 0.0, -1e3, 1e3, Dimension::Stress),
    flag("constant_volume", false),
    flag("constant_shape", false),
    flag(STRAINS[0], true),
    flag(STRAINS[1], true),
    flag(STRAINS[2], true),
    flag(STRAINS[3], true),
    flag(STRAINS[4], true),
    flag(STRAINS[5], true),
    choice("kernel", PRESETS.names),
    choice("features", FEATURES.names),
    choice("profile", PROFILES.names),
    choice("prior", PRIORS.names),
    flag("pair_terms", true),
    flag("angle_terms", false),
    real("angle_stiffness", 0.625, 0.0, 100.0, Dimension::Energy),
    real("angle_variance", 0.01, 0.0, 100.0, Dimension::None),
    real("shared_angle_variance", 0.005, 0.0, 100.0, Dimension::None),
    real("torsion_variance", 0.0025, 0.0, 100.0, Dimension::None),
    real("angle_reach", 1.38, 1.0, 1.6, Dimension::None),
    real("well_depth", 4.5, 0.0, 100.0, Dimension::Energy),
    real("prior_offset", 80.0, -1e50, 1e50, Dimension::Energy),
    real("cutoff", DEFAULT_CUTOFF, 1.0, 50.0, Dimension::Length),
    real("length_scale", 1.0, *LENGTH_SCALES.start(), *LENGTH_SCALES.end(), Dimension::None),
    flag("anisotropic", false),
    real("signal_variance", 0.0, 0.0, 1e100, Dimension::None),
    real("noise", 1e-10, 1e-16, 1e6, Dimension::None),
    real("gradient_noise", 1e-10, 1e-30, 1e30, Dimension::None),
    flag("train_noise", false),
    int("train_iterations", 30, 0, 10_000),
    int("fps_history", 10, 1, 1_000_000),
    choice("fps_metric", METRICS.names),
    int("max_gp_points", 50, 2, 1_000_000),
    choice("solver", SOLVERS.names),
    choice("interpolation", SCHEMES.names),
    int("skip_rank", 150, 1, 2000),
    choice("tail", TAILS.names),
    choice("likelihood", IS_POISSON.names),
    real("log_intensity", 0.0, -100.0, 100.0, Dimension::None),
    choice("log_determinant", IS_BY_EIGENVALUES.names),
    real("cg_tolerance", 1e-6, 1e-14, 1.0, Dimension::None),
    int("cg_max_iterations", 5000, 1, i64::MAX),
    int("preconditioner_rank", 200, 0, 100_000),
    choice("preconditioner", IS_PIVOTED_ONLY.names),
    int("probes", 16, 2, 100_000),
    choice("variance", VARIANCES.names),
    int("rff_features", 0, 0, 1_000_000),
    int("seed", 42, 0, i64::MAX),
    int("threads", 1, 1, 1024),
    real("memory_limit_mb", 4096.0, 1.0, 1e12, Dimension::None),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BendSettings {
    /// In eV.
    pub stiffness: f64,
    pub variances: BendVariances,
    /// In bond lengths: where a bond is half present.
    pub reach: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct KernelSettings {
    pub features: FeatureKind,
    pub profile: Profile,
    pub prior: PairPrior,
    pub pair_terms: bool,
    pub bends: Option<BendSettings>,
    /// In eV.
    pub well_depth: f64,
    /// Present if the cell may change.
    pub freedom: Option<Freedom>,
    /// In eV/Å³.
    pub pressure: f64,
    pub anisotropic: bool,
    /// Of the polynomial tail, and whether the host asked for one.
    pub tail_degree: Option<usize>,
    pub is_tail_chosen: bool,
    pub cutoff: Option<f64>,
    /// In the features' own units.
    pub default_length_scale: f64,
    /// One host unit of a length scale, in the features' own units.
    pub length_scale_unit: f64,
    pub noise: Noise,
}

#[derive(Clone, Debug)]
pub struct TrainingSettings {
    pub with_noise: bool,
    pub iterations: usize,
    pub subset_size: usize,
    pub metric: Metric,
    pub most_points: usize,
    /// What the host set is where training starts, or a limit that it keeps.
    pub is_length_given: bool,
    pub is_noise_given: bool,
    pub is_most_points_given: bool,
    pub is_cg_limit_given: bool,
}

#[derive(Clone, Debug)]
pub struct ModelSettings {
    pub units: Units,
    pub kernel: KernelSettings,
    pub training: TrainingSettings,
    /// `None` picks by size.
    pub solver_kind: Option<SolverKind>,
    pub solver: Config,
}

/// The arrays `grid_bounds` and `grid_points` as the host gave them; empty if it did not.
#[derive(Clone, Default)]
pub struct GivenGrid {
    pub bounds: Vec<f64>,
    pub points: Vec<usize>,
}

/// What the host has set.
#[derive(Clone, PartialEq)]
pub struct ModelOptions(pub(super) Options);

impl Default for ModelOptions {
    fn default() -> Self {
        Self(Options::new(SPECS))
    }
}

impl ModelOptions {
    pub fn record(&self) -> BTreeMap<String, v1::Value> {
        self.0.record()
    }

    pub fn restore(saved: BTreeMap<String, v1::Value>) -> Result<Self> {
        Options::restore(SPECS, saved).map(Self)
    }

    pub fn units(&self) -> Units {
        Units { length: self.0.choice("length_unit", LENGTH_UNITS), energy: self.0.choice("energy_unit", ENERGY_UNITS) }
    }

    /// `results` are the handle's read-only names.
    pub fn set(&mut self, name: &str, value: Value, results: &[&'static str]) -> Result<()> {
        let units = self.units();
        self.0.set(name, value, units, results)?;
        if self.units() == units { Ok(()) } else { self.0.recheck(self.units()) }
    }

    /// The value in force, in the host's units.
    pub fn get(&self, name: &str, settings: &ModelSettings, results: &[&'static str]) -> Result<Value> {
        let ModelSettings { units, kernel, solver, .. } = settings;
        Ok(match name {
            "features" => FEATURES.name_of(kernel.features).into(),
            "profile" => PROFILES.name_of(kernel.profile).into(),
            "prior" => PRIORS.name_of(kernel.prior).into(),
            "pair_terms" => Value::Int(kernel.pair_terms.into()),
            "well_depth" => Value::Real(kernel.well_depth / units.energy),
            "prior_offset" => Value::Real(solver.prior_offset.unwrap_or(0.0) / units.energy),
            "gradient_noise" => Value::Real(kernel.noise.gradient * units.length.powi(2)),
            _ => self.0.get(name, *units, results)?,
        })
    }

    pub fn set_noise(&mut self, noise: Noise) -> Result<()> {
        self.set("noise", noise.energy.into(), &[])?;
        self.set("gradient_noise", (noise.gradient * self.units().length.powi(2)).into(), &[])
    }

    pub fn set_anisotropic(&mut self) -> Result<()> {
        self.set("anisotropic", 1.into(), &[])
    }

    pub fn set_counts(&mut self, signal_variance: f64, log_intensity: f64) -> Result<()> {
        self.set("signal_variance", signal_variance.into(), &[])?;
        self.set("log_intensity", log_intensity.into(), &[])
    }

    pub fn suggest_most_points(&mut self, count: usize) -> Result<()> {
        self.suggest("max_gp_points", Value::count(count))
    }

    /// For a search, unless the host has said what the kernel or the prior is to be.
    pub fn suggest_angle_terms(&mut self) -> Result<()> {
        let is_chosen = ["kernel", "features", "prior", "pair_terms"].iter().any(|name| self.0.is_given(name));
        if is_chosen { Ok(()) } else { self.suggest("angle_terms", 1) }
    }

    /// Sets an option unless the host has.
    pub(super) fn suggest(&mut self, name: &str, value: impl Into<Value>) -> Result<()> {
        if self.0.is_given(name) { Ok(()) } else { self.set(name, value.into(), &[]) }
    }

    pub fn settings(&self, system: &System, grid: &GivenGrid) -> Result<ModelSettings> {
        let (options, units) = (&self.0, self.units());
        let kernel = kernel_settings(options, units, system)?;
        let mut solver = solver_config(options, units, &kernel, grid);
        if kernel.freedom.is_some() && !options.is_given("prior_offset") {
            let of_atom = |&number: &i32| if is_metal(number) { OFFSET_PER_METAL } else { OFFSET_PER_ATOM };
            solver.prior_offset = solver.prior_offset.map(|most| most.min(system.numbers.iter().map(of_atom).sum()));
        }
        let has_counts = solver.counts.is_some();
        if (kernel.profile.is_spline() || has_counts) && (system.has_atoms() || (has_counts && units.energy != 1.0)) {
            let cause = "splines and counts are for plain coordinates, and counts have no energy unit";
            return Err(invalid("value", cause));
        }
        let training = training_settings(options, system)?;
        Ok(ModelSettings { units, kernel, training, solver_kind: options.choice("solver", SOLVERS), solver })
    }
}

impl ModelSettings {
    /// Whether a fit made with `other` holds for these settings too, random features and the memory limit aside.
    pub fn shares_fit_with(&self, other: &Self) -> bool {
        let mut config = other.solver.clone();
        config.resources = self.solver.resources;
        (config.probes, config.variance) = (self.solver.probes, self.solver.variance);
        config.rff_features = self.solver.rff_features;
        if config.counts.is_none() {
            config.signal_variance = self.solver.signal_variance;
        }
        (self.units, &self.kernel, self.solver_kind, &self.solver)
            == (other.units, &other.kernel, other.solver_kind, &config)
    }
}

fn kernel_settings(options: &Options, units: Units, system: &System) -> Result<KernelSettings> {
    let preset = options.choice("kernel", PRESETS);
    let features = options.given_choice("features", FEATURES).unwrap_or(match preset {
        Preset::InverseDistances => FeatureKind::InverseDistance,
        Preset::Default if system.has_atoms() => FeatureKind::ScaledInverseDistance,
        _ => FeatureKind::Cartesian,
    });
    let has_distances = features != FeatureKind::Cartesian;
    let is_physical = has_distances && preset == Preset::Default;
    let usual_profile = if preset == Preset::Default { Profile::Matern52 } else { Profile::SquaredExponential };
    let profile = options.given_choice("profile", PROFILES).unwrap_or(usual_profile);
    let prior =
        options.given_choice("prior", PRIORS).unwrap_or(if is_physical { PairPrior::Bonded } else { PairPrior::None });
    let pair_terms = if options.is_given("pair_terms") { options.flag("pair_terms") } else { is_physical };
    if has_distances && !system.has_atoms() {
        return Err(invalid("value", "distance features need atoms, and this model has plain coordinates"));
    }
    if !has_distances && (prior != PairPrior::None || pair_terms) {
        return Err(invalid("value", "the pair prior and pair terms need distance features"));
    }

    let freedom = options.flag("variable_cell").then(|| Freedom {
        mask: STRAINS.map(|name| options.flag(name)),
        keeps_volume: options.flag("constant_volume"),
        keeps_shape: options.flag("constant_shape"),
    });
    if freedom.is_some() && (!has_distances || options.choice("solver", SOLVERS) == Some(SolverKind::Rff)) {
        return Err(invalid("value", "variable_cell needs atoms, distance features, and another solver than rff"));
    }
    let is_restricted = options.flag("constant_volume")
        || options.flag("constant_shape")
        || !STRAINS.iter().all(|name| options.flag(name));
    if freedom.is_none() && (is_restricted || options.real("pressure", units) != 0.0) {
        return Err(invalid("value", "a pressure or a limit on the strain needs variable_cell; set that first"));
    }

    let (length_scale_unit, mut default_length_scale) = match features {
        FeatureKind::Cartesian if system.has_atoms() => (units.length, CARTESIAN_LENGTH),
        FeatureKind::Cartesian => (units.length, units.length),
        FeatureKind::InverseDistance => (1.0 / units.length, INVERSE_LENGTH),
        FeatureKind::ScaledInverseDistance => (1.0, SCALED_LENGTH),
    };
    if let Some(given) = options.given_real("length_scale", units) {
        default_length_scale = given * length_scale_unit;
    } else if profile == Profile::SquaredExponential && system.has_atoms() {
        default_length_scale *= SMOOTH_FRACTION;
    }

    let energy_noise = options.real("noise", units);
    let gradient_noise = match options.given_real("gradient_noise", units) {
        Some(given) => given / units.length.powi(2),
        None if system.has_atoms() => energy_noise,
        None => energy_noise * units.length.powi(-2),
    };
    let tail = options.choice("tail", TAILS);
    let takes_bends = is_physical && pair_terms && options.choice("solver", SOLVERS) != Some(SolverKind::Rff);
    let bends = (takes_bends && options.flag("angle_terms")).then(|| bend_settings(options, units));
    let usual_depth = if bends.is_some() { WELL_DEPTH_WITH_ANGLES } else { options.real("well_depth", units) };
    Ok(KernelSettings {
        freedom,
        pressure: options.real("pressure", units),
        features,
        profile,
        prior,
        pair_terms,
        bends,
        well_depth: options.given_real("well_depth", units).unwrap_or(usual_depth),
        anisotropic: options.flag("anisotropic"),
        tail_degree: tail.unwrap_or(profile.is_spline().then_some(1)),
        is_tail_chosen: tail.flatten().is_some(),
        cutoff: options.given_real("cutoff", units),
        default_length_scale,
        length_scale_unit,
        noise: Noise { energy: energy_noise, gradient: gradient_noise },
    })
}

fn bend_settings(options: &Options, units: Units) -> BendSettings {
    let real = |name| options.real(name, units);
    let (angle, shared, torsion) = (real("angle_variance"), real("shared_angle_variance"), real("torsion_variance"));
    BendSettings {
        stiffness: real("angle_stiffness"),
        variances: BendVariances { angle, shared, torsion },
        reach: real("angle_reach"),
    }
}

fn solver_config(options: &Options, units: Units, kernel: &KernelSettings, grid: &GivenGrid) -> Config {
    let has_default_offset = options.choice("kernel", PRESETS) == Preset::Default && kernel.prior != PairPrior::None;
    let signal_variance = options.real("signal_variance", units) * units.energy.powi(2);
    let is_noise_chosen =
        options.is_given("noise") || options.is_given("gradient_noise") || options.flag("train_noise");
    let counts = Counts {
        log_intensity: options.given_real("log_intensity", units),
        scaled_eigenvalues: options.choice("log_determinant", IS_BY_EIGENVALUES),
    };
    Config {
        resources: Resources {
            threads: options.count("threads"),
            memory_limit_mb: options.real("memory_limit_mb", units),
        },
        prior_offset: (has_default_offset || options.is_given("prior_offset"))
            .then(|| options.real("prior_offset", units)),
        signal_variance: (signal_variance > 0.0).then_some(signal_variance),
        may_raise_noise: !is_noise_chosen,
        seed: options.count("seed") as u64,
        rff_features: options.count("rff_features"),
        stepwise: false,
        cg: Limits {
            tolerance: options.real("cg_tolerance", units),
            iterations: options.count("cg_max_iterations"),
            weighted: false,
        },
        rounded_residual: if options.is_given("cg_tolerance") { 0.0 } else { ROUNDED_RESIDUAL },
        preconditioner_rank: options.is_given("preconditioner_rank").then(|| options.count("preconditioner_rank")),
        pivoted_only: options.choice("preconditioner", IS_PIVOTED_ONLY),
        probes: options.count("probes"),
        variance: options.choice("variance", VARIANCES),
        grid: GridSettings {
            bounds: scaled(&grid.bounds, units.length),
            points: grid.points.clone(),
            scheme: options.choice("interpolation", SCHEMES),
        },
        skip_rank: options.count("skip_rank"),
        counts: options.choice("likelihood", IS_POISSON).then_some(counts),
    }
}

fn training_settings(options: &Options, system: &System) -> Result<TrainingSettings> {
    let metric = options.choice("fps_metric", METRICS);
    if metric == Metric::EarthMovers && !system.has_atoms() {
        return Err(invalid("value", "the earth mover's distance needs atoms"));
    }
    Ok(TrainingSettings {
        with_noise: options.flag("train_noise"),
        iterations: options.count("train_iterations"),
        subset_size: options.count("fps_history"),
        metric,
        most_points: options.count("max_gp_points"),
        is_length_given: options.is_given("length_scale"),
        is_noise_given: options.is_given("noise"),
        is_most_points_given: options.is_given("max_gp_points"),
        is_cg_limit_given: options.is_given("cg_max_iterations"),
    })
}
