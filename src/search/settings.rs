//! The options of a search, and their typed form in eV and Å.

pub use crate::geometry::norm::Norm;
use crate::options::{Options, Spec, choice, flag, int, real};
use crate::units::{Dimension, Units};

pub const MOST_IMAGES: usize = 1000;
pub const NORMS: &[&str] = &["max_atom", "whole", "max_component", "rms"];

pub const SPECS: &[Spec] = &[
    real("tolerance", 0.01, 0.0, 1e50, Dimension::Force),
    choice("norm", NORMS),
    int("max_calls", 1000, 0, i64::MAX),
    int("max_failures", 30, 0, i64::MAX),
    real("max_step", 0.4, 1e-6, 1e6, Dimension::Length),
    int("train_every", 0, 0, i64::MAX),
    flag("check_consistency", true),
    choice("method", &["mode_following", "dimer"]),
    real("probe_step", 0.03, 1e-8, 1e6, Dimension::Length),
    real("min_curvature", 0.03, 0.0, 1e50, Dimension::Curvature),
    real("max_energy", 20.0, 0.0, 1e50, Dimension::Energy),
    int("max_attempts", 8, 1, 1000),
    int("order_probes", 0, 0, 1000),
    int("images", 9, 3, MOST_IMAGES as i64),
    choice("evaluate", &["one", "all"]),
    choice("acquisition", &["uncertainty", "lcb"]),
    real("kappa", 2.0, 0.0, 1e6, Dimension::None),
    real("max_deviation", 0.05, 0.0, 1e50, Dimension::Energy),
    flag("strict", false),
    int("subspace_dimension", 0, 0, 1_000_000),
];

impl Norm {
    pub fn named(name: &str) -> Self {
        match name {
            "whole" => Self::Whole,
            "max_component" => Self::LargestComponent,
            "rms" => Self::RootMeanSquare,
            _ => Self::LargestAtom,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub tolerance: f64,
    pub norm: Norm,
    pub max_calls: usize,
    pub max_failures: usize,
    pub max_step: f64,
    pub train_every: usize,
    pub check_consistency: bool,
    pub dimer: bool,
    pub probe_step: f64,
    pub min_curvature: f64,
    pub max_energy: Option<f64>,
    pub max_attempts: usize,
    pub order_probes: usize,
    pub images: usize,
    pub all_images: bool,
    pub lower_bound: bool,
    pub kappa: f64,
    pub max_deviation: f64,
    pub strict: bool,
    pub subspace_dimension: usize,
}

impl Settings {
    /// `has_scale` says that the features have a natural length scale, so that training does not pay.
    pub fn new(options: &Options, units: Units, has_scale: bool) -> Self {
        let real = |name| options.real(name, units);
        Self {
            tolerance: real("tolerance"),
            norm: Norm::named(options.text("norm")),
            max_calls: options.count("max_calls"),
            max_failures: options.count("max_failures"),
            max_step: real("max_step"),
            train_every: if has_scale || options.is_given("train_every") { options.count("train_every") } else { 1 },
            check_consistency: options.flag("check_consistency"),
            dimer: options.text("method") == "dimer",
            probe_step: options.given_real("probe_step", units).unwrap_or(real("probe_step").min(real("max_step"))),
            min_curvature: real("min_curvature"),
            max_energy: options.given_real("max_energy", units),
            max_attempts: options.count("max_attempts"),
            order_probes: options.count("order_probes"),
            images: options.count("images"),
            all_images: options.text("evaluate") == "all",
            lower_bound: options.text("acquisition") == "lcb",
            kappa: real("kappa"),
            max_deviation: real("max_deviation"),
            strict: options.flag("strict"),
            subspace_dimension: options.count("subspace_dimension"),
        }
    }
}
