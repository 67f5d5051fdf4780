//! What true forces have established about some observations. It travels with the model, so that the next search need
//! not establish it again.

use crate::format::v3;

#[derive(Clone, Debug, PartialEq)]
pub struct Mode {
    /// A unit vector over the free coordinates.
    pub direction: Vec<f64>,
    /// In eV/Å².
    pub curvature: f64,
}

/// A geometry with its true force, and what true gradients beside it showed of its curvature.
#[derive(Clone, Debug, PartialEq)]
pub struct StationaryPoint {
    pub observation: usize,
    /// The observations whose gradients were differenced with its own.
    pub probes: Vec<usize>,
    /// Lowest first.
    pub negative_modes: Vec<Mode>,
    /// Whether further negative modes were looked for.
    pub is_order_tested: bool,
    /// How many constraints held it. A search with another number of them takes only the probes.
    pub constraints: usize,
}

impl StationaryPoint {
    pub fn record(&self) -> v3::StationaryPoint {
        let Self { observation, probes, negative_modes, is_order_tested, constraints } = self.clone();
        let negative_modes = negative_modes.into_iter().map(|mode| (mode.direction, mode.curvature)).collect();
        v3::StationaryPoint { observation, probes, negative_modes, is_order_tested, constraints }
    }
}
