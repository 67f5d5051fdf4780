//! What training finds or the host sets in its place. Trained noises are kept as options.

use super::data::DataSet;
use super::setup::Setup;
use crate::error::{Result, invalid};
use crate::numerics::vector::scaled;
use crate::options::model::LENGTH_SCALES;

#[derive(Clone, Default)]
pub struct Hyperparameters {
    /// In the host's units; empty for the `length_scale` option.
    pub length_scales: Vec<f64>,
    /// The observations of the last training, and −ln p of them.
    pub subset: Vec<usize>,
    pub negative_log_likelihood: Option<f64>,
}

impl Hyperparameters {
    pub fn set_length_scales(&mut self, setup: &mut Setup, lengths: &[f64]) -> Result<()> {
        if lengths.len() != 1 && lengths.len() != setup.class_count() {
            let cause = format!("has length {}; give 1 length scale or {}", lengths.len(), setup.class_count());
            return Err(invalid("values", cause));
        }
        if let Some(bad) = lengths.iter().find(|length| !LENGTH_SCALES.contains(length)) {
            let (least, most) = LENGTH_SCALES.into_inner();
            return Err(invalid("values", format!("a length scale must be from {least:e} to {most:e}, not {bad:e}")));
        }
        self.length_scales = lengths.to_vec();
        if lengths.len() > 1 { setup.options.set_anisotropic() } else { Ok(()) }
    }

    /// In the features' own units.
    pub fn lengths(&self, setup: &Setup, data: &DataSet) -> Vec<f64> {
        let kernel = &setup.settings.kernel;
        if kernel.profile.is_spline() {
            vec![data.spline_reach(setup)]
        } else if self.length_scales.is_empty() {
            vec![kernel.default_length_scale]
        } else {
            scaled(&self.length_scales, kernel.length_scale_unit)
        }
    }
}
