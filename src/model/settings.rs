//! The model's options, and their typed form in eV and Å.

use crate::error::{Result, invalid};
use crate::geometry::metric::Metric;
use crate::geometry::system::System;
use crate::kernel::profile::Profile;
use crate::kernel::sum::Noise;
use crate::numerics::cg::Limits;
use crate::numerics::interpolation::Scheme;
use crate::numerics::resources::Resources;
use crate::numerics::vector::scaled;
use crate::options::{Options, Spec, choice, flag, int, real};
use crate::solver::iterative::structure::Structure;
use crate::solver::problem::{Config, Counts, GridSettings, Variance};
use crate::units::{Dimension, ENERGY_UNITS, LENGTH_UNITS, Units};

/// Where a default depends on the system or on another option, `Settings::new` overrides the one here.
pub const SPECS: &[Spec] = &[
    choice("length_unit", LENGTH_UNITS),
    choice("energy_unit", ENERGY_UNITS),
    choice("kernel", &["default", "molinvdistse", "cartesianse"]),
    choice("features", &["scaled_inverse_distance", "inverse_distance", "cartesian"]),
    choice("profile", &["matern52", "matern72", "squared_exponential", "matern32", "matern12", "cubic", "thin_plate"]),
    choice("prior", &["pair", "repulsive", "constant"]),
    flag("pair_terms", true),
    real("prior_offset", 80.0, -1e50, 1e50, Dimension::Energy),
    real("cutoff", 5.5, 1.0, 50.0, Dimension::Length),
    real("length_scale", 1.0, 1e-12, 1e12, Dimension::None),
    flag("anisotropic", false),
    real("signal_variance", 0.0, 0.0, 1e100, Dimension::None),
    real("noise", 1e-10, 1e-16, 1e6, Dimension::None),
    real("gradient_noise", 1e-10, 1e-30, 1e30, Dimension::None),
    flag("train_noise", false),
    int("train_iterations", 30, 0, 10_000),
    int("fps_history", 10, 1, 1_000_000),
    choice("fps_metric", &["euclidean", "emd"]),
    int("max_gp_points", 50, 2, 1_000_000),
    choice("solver", &["auto", "dense", "rff", "matrix_free", "subspace", "ski", "skip"]),
    choice("interpolation", &["quintic", "cubic"]),
    int("skip_rank", 150, 1, 2000),
    choice("tail", &["auto", "none", "constant", "linear", "quadratic"]),
    choice("likelihood", &["gaussian", "poisson"]),
    real("log_intensity", 0.0, -100.0, 100.0, Dimension::None),
    choice("log_determinant", &["lanczos", "scaled_eigenvalues"]),
    real("cg_tolerance", 1e-6, 1e-14, 1.0, Dimension::None),
    int("cg_max_iterations", 5000, 1, i64::MAX),
    int("preconditioner_rank", 200, 0, 100_000),
    choice("preconditioner", &["auto", "pivoted_cholesky"]),
    int("probes", 16, 2, 100_000),
    choice("variance", &["exact", "estimate", "bound"]),
    int("rff_features", 0, 0, 1_000_000),
    int("seed", 42, 0, i64::MAX),
    int("threads", 1, 1, 1024),
    real("memory_limit_mb", 4096.0, 1.0, 1e12, Dimension::None),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SolverKind {
    Dense,
    Rff,
    Iterative(Structure),
    Subspace,
}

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

const SOLVERS: &[(&str, SolverKind)] = &[
    ("dense", SolverKind::Dense),
    ("rff", SolverKind::Rff),
    ("matrix_free", SolverKind::Iterative(Structure::Exact)),
    ("subspace", SolverKind::Subspace),
    ("ski", SolverKind::Iterative(Structure::Grid)),
    ("skip", SolverKind::Iterative(Structure::Product)),
];

impl SolverKind {
    pub fn name(self) -> &'static str {
        SOLVERS.iter().find(|entry| entry.1 == self).map_or("auto", |entry| entry.0)
    }
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub units: Units,
    pub features: FeatureKind,
    pub profile: Profile,
    pub prior: PairPrior,
    pub pair_terms: bool,
    pub anisotropic: bool,
    pub tail_degree: Option<usize>,
    pub cutoff: Option<f64>,
    pub default_length_scale: f64,
    /// One host unit of a length scale, in the features' own units.
    pub length_scale_unit: f64,
    pub noise: Noise,
    pub metric: Metric,
    /// `None` picks by size.
    pub solver_kind: Option<SolverKind>,
    pub solver: Config,
    /// The choices in force for options whose default is not the table's.
    pub resolved: [(&'static str, &'static str); 3],
}

/// The arrays `grid_bounds` and `grid_points` as the host gave them; empty if it did not.
#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct GivenGrid {
    pub bounds: Vec<f64>,
    pub points: Vec<usize>,
}

impl Settings {
    pub fn new(options: &Options, system: &System, grid: &GivenGrid) -> Result<Self> {
        let units = Units::named(options.text("length_unit"), options.text("energy_unit"));
        let preset = options.text("kernel");
        let text_or = |name, default| if options.is_given(name) { options.text(name) } else { default };
        let features_name = text_or(
            "features",
            match preset {
                "molinvdistse" => "inverse_distance",
                "default" if system.has_atoms() => "scaled_inverse_distance",
                _ => "cartesian",
            },
        );
        let (features, length_scale_unit, length_scale) = match features_name {
            "cartesian" => (FeatureKind::Cartesian, units.length, if system.has_atoms() { 2.0 } else { units.length }),
            "inverse_distance" => (FeatureKind::InverseDistance, 1.0 / units.length, 2.0),
            _ => (FeatureKind::ScaledInverseDistance, 1.0, 2.4),
        };
        let has_pairs = features != FeatureKind::Cartesian;
        let is_physical = has_pairs && preset == "default";
        let profile_name = text_or("profile", if preset == "default" { "matern52" } else { "squared_exponential" });
        let profile = match profile_name {
            "matern52" => Profile::Matern52,
            "matern72" => Profile::Matern72,
            "matern32" => Profile::Matern32,
            "matern12" => Profile::Matern12,
            "cubic" => Profile::Cubic,
            "thin_plate" => Profile::ThinPlate,
            _ => Profile::SquaredExponential,
        };
        let prior_name = text_or("prior", if is_physical { "pair" } else { "constant" });
        let prior = match prior_name {
            "pair" => PairPrior::Bonded,
            "repulsive" => PairPrior::Repulsive,
            _ => PairPrior::None,
        };
        let pair_terms = if options.is_given("pair_terms") { options.flag("pair_terms") } else { is_physical };
        if has_pairs && !system.has_atoms() {
            return Err(invalid("value", "distance features need atoms, and this model has plain coordinates"));
        }
        if !has_pairs && (prior != PairPrior::None || pair_terms) {
            return Err(invalid("value", "the pair prior and pair terms need distance features"));
        }
        let has_counts = options.text("likelihood") == "poisson";
        if (profile.is_spline() || has_counts) && (system.has_atoms() || (has_counts && units.energy != 1.0)) {
            return Err(invalid(
                "value",
                "splines and counts are for plain coordinates, and counts have no energy unit",
            ));
        }
        // The same stiffness takes a shorter scale in the smoother profile.
        let smoothness = if profile == Profile::SquaredExponential && system.has_atoms() { 0.4 } else { 1.0 };
        let noise = options.real("noise", units);
        let per_length = if system.has_atoms() { 1.0 } else { units.length.powi(-2) };
        let gradient_noise = options.given_real("gradient_noise", units).map(|given| given / units.length.powi(2));
        let signal_variance = options.real("signal_variance", units) * units.energy.powi(2);
        let default_offset = (is_physical && prior != PairPrior::None).then(|| options.real("prior_offset", units));
        Ok(Self {
            units,
            features,
            profile,
            prior,
            pair_terms,
            anisotropic: options.flag("anisotropic"),
            tail_degree: match options.text("tail") {
                "auto" => profile.is_spline().then_some(1),
                chosen => ["constant", "linear", "quadratic"].iter().position(|&name| name == chosen),
            },
            cutoff: options.given_real("cutoff", units),
            default_length_scale: options
                .given_real("length_scale", units)
                .map_or(smoothness * length_scale, |given| given * length_scale_unit),
            length_scale_unit,
            noise: Noise { energy: noise, gradient: gradient_noise.unwrap_or(noise * per_length) },
            metric: match options.text("fps_metric") {
                "emd" if !system.has_atoms() => return Err(invalid("value", "the earth mover's distance needs atoms")),
                "emd" => Metric::EarthMovers,
                _ => Metric::Euclidean,
            },
            solver_kind: SOLVERS.iter().find(|entry| entry.0 == options.text("solver")).map(|entry| entry.1),
            solver: Config {
                resources: Resources {
                    threads: options.count("threads"),
                    memory_limit_mb: options.real("memory_limit_mb", units),
                },
                prior_offset: options.given_real("prior_offset", units).or(default_offset),
                signal_variance: (signal_variance > 0.0).then_some(signal_variance),
                may_raise_noise: !options.is_given("noise") && gradient_noise.is_none() && !options.flag("train_noise"),
                seed: options.count("seed") as u64,
                rff_features: options.count("rff_features"),
                stepwise: false,
                cg: Limits {
                    tolerance: options.real("cg_tolerance", units),
                    iterations: options.count("cg_max_iterations"),
                    weighted: false,
                },
                preconditioner_rank: options
                    .is_given("preconditioner_rank")
                    .then(|| options.count("preconditioner_rank")),
                pivoted_only: options.text("preconditioner") == "pivoted_cholesky",
                probes: options.count("probes"),
                variance: match options.text("variance") {
                    "estimate" => Variance::Estimate,
                    "bound" => Variance::Bound,
                    _ => Variance::Exact,
                },
                grid: GridSettings {
                    bounds: scaled(&grid.bounds, units.length),
                    points: grid.points.clone(),
                    scheme: if options.text("interpolation") == "cubic" { Scheme::Cubic } else { Scheme::Quintic },
                },
                skip_rank: options.count("skip_rank"),
                counts: has_counts.then(|| Counts {
                    log_intensity: options.given_real("log_intensity", units),
                    scaled_eigenvalues: options.text("log_determinant") == "scaled_eigenvalues",
                }),
            },
            resolved: [("features", features_name), ("profile", profile_name), ("prior", prior_name)],
        })
    }
}
