//! The proxy's options, and their typed form in eV and Å.

use super::search::NORMS;
use super::table::{Options, Spec, choice, real};
use crate::geometry::norm::Norm;
use crate::units::{Dimension, Units};

pub const SPECS: &[Spec] = &[
    real("tolerance", 0.01, 0.0, 1e50, Dimension::Force),
    choice("norm", NORMS.names),
    real("relative_error", 0.14, 0.0, 1e6, Dimension::None),
    real("max_step", 0.4, 0.0, 1e6, Dimension::Length),
    real("difference_step", 0.025, 0.0, 1e6, Dimension::Length),
];

#[derive(Clone, Copy)]
pub struct ProxySettings {
    pub tolerance: f64,
    pub norm: Norm,
    pub relative_error: f64,
    pub max_step: f64,
    pub difference_step: f64,
}

impl ProxySettings {
    pub fn new(options: &Options, units: Units) -> Self {
        Self {
            tolerance: options.real("tolerance", units),
            norm: options.choice("norm", NORMS),
            relative_error: options.real("relative_error", units),
            max_step: options.real("max_step", units),
            difference_step: options.real("difference_step", units),
        }
    }
}
