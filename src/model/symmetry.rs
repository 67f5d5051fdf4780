//! The symmetry that the host declares.

use super::{Model, Settings};
use crate::error::{Result, invalid};
use crate::geometry::symmetry::{Group, LARGEST_GROUP, Symmetry};
use crate::model::settings::FeatureKind;

impl Model {
    /// Averages the kernel over the group that `generators` generate; none removes the symmetry.
    /// Distance features ignore rotations, so for them a permutation is enough.
    pub fn set_symmetry(&mut self, generators: &[Symmetry]) -> Result<()> {
        if !generators.is_empty() {
            self.require_unreduced("symmetry")?;
        }
        if generators.len() > LARGEST_GROUP {
            return Err(invalid("n_operations", format!("must be at most {LARGEST_GROUP}")));
        }
        let mut changed = Self { symmetries: generators.to_vec(), ..self.clone() };
        changed.symmetry_group(&self.settings)?;
        changed.reconfigure(&self.settings, self.length_scales.clone())?;
        *self = changed;
        Ok(())
    }

    /// The average is a valid kernel only if each operation preserves distances between features.
    pub(super) fn symmetry_group(&self, settings: &Settings) -> Result<Group> {
        let group = Group::generated(&self.system, &self.symmetries)?;
        if !group.is_empty() && self.system.cell.is_periodic() {
            return Err(invalid(
                "model",
                "symmetry needs an isolated system; a list of periodic pairs is not closed under it",
            ));
        }
        let mixes_axes = (0..group.len()).any(|g| group.entries(g).any(|(row, column, _)| row != column));
        if mixes_axes
            && settings.features == FeatureKind::Cartesian
            && (settings.anisotropic || self.length_scales.len() > 1)
        {
            return Err(invalid("model", "a symmetry that mixes coordinates needs one length scale for all of them"));
        }
        Ok(group)
    }
}
