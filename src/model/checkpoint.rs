//! What a checkpoint holds of a model: its inputs. Fits are recomputed, so the format outlives solvers.

use super::Model;
use crate::checkpoint::{self, Kind, blame, require};
use crate::error::{Result, check_finite, check_vector};
use crate::options::Value;
use crate::solver::observation::Observation;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::Path;

/// The field names are the format: add fields with `#[serde(default)]`, and never rename one.
#[derive(Serialize, Deserialize)]
pub(crate) struct SavedModel<'a> {
    atomic_numbers: Vec<i32>,
    fixed: Vec<bool>,
    lattice: Option<(Vec<f64>, [bool; 3])>,
    options: BTreeMap<String, Value>,
    observations: Cow<'a, [Observation]>,
    anchors: Vec<Vec<f64>>,
    length_scales: Vec<f64>,
    symmetries: Vec<crate::Symmetry>,
    grid: super::settings::GivenGrid,
    tail_functions: usize,
    subspace: super::Reduction,
    subset: Vec<usize>,
    negative_log_likelihood: Option<f64>,
}

impl Model {
    /// Writes a checkpoint atomically: after a crash or a full disk, `path` holds the last good one.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        checkpoint::write(path.as_ref(), &self.to_bytes()?)
    }

    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_bytes(&checkpoint::read(path.as_ref())?)
    }

    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        checkpoint::seal(Kind::Model, &self.saved()?)
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::restore(checkpoint::open(Kind::Model, bytes)?).map_err(blame)
    }

    pub(crate) fn saved(&self) -> Result<SavedModel<'_>> {
        let numbers = self.observations.len() * (2 * self.dimension() + 8);
        crate::numerics::resources::Resources::UNLIMITED.reserve("the checkpoint", 3.0 * numbers as f64, 0.0)?;
        Ok(SavedModel {
            atomic_numbers: self.system.numbers.clone(),
            fixed: self.system.slots.iter().map(|&slot| slot == crate::geometry::system::FIXED).collect(),
            lattice: self.lattice.clone(),
            options: self.options.given.clone(),
            observations: Cow::Borrowed(&self.observations),
            anchors: self.anchors.clone(),
            length_scales: self.length_scales.clone(),
            symmetries: self.symmetries.clone(),
            grid: self.grid.clone(),
            tail_functions: self.host_tail.count,
            subspace: self.reduction.clone(),
            subset: self.subset.clone(),
            negative_log_likelihood: self.negative_log_likelihood,
        })
    }

    /// Passes everything through the checks that a host's input gets.
    pub(crate) fn restore(saved: SavedModel) -> Result<Self> {
        let mut model = if saved.atomic_numbers.is_empty() {
            Self::cartesian(saved.fixed.len())?
        } else {
            Self::new(&saved.atomic_numbers)?
        };
        model.system.fix(&saved.fixed)?;
        let unit = |name| saved.options.get(name).cloned().map_or(Ok(String::new()), |value| value.text(name));
        let units = crate::units::Units::named(&unit("length_unit")?, &unit("energy_unit")?);
        model.options.restore(saved.options, units)?;
        model.settings = model.settings_for(&model.options)?;
        if let Some((cell, periodic)) = saved.lattice {
            model.set_cell(&cell, periodic)?;
        }
        if !saved.length_scales.is_empty() {
            model.set_length_scales(&saved.length_scales)?;
        }
        model.set_grid(saved.grid)?;
        // The limit may have been lowered after the observations came.
        model.settings.solver.resources.memory_limit_mb = f64::INFINITY;
        require(saved.symmetries.len() <= crate::geometry::symmetry::LARGEST_GROUP, "the symmetry")?;
        crate::geometry::symmetry::Group::generated(&model.system, &saved.symmetries)?;
        model.symmetries = saved.symmetries;
        require(saved.tail_functions <= crate::kernel::tail::MOST_TAIL_FUNCTIONS, "the size of the tail")?;
        model.host_tail.count = saved.tail_functions;
        if let Some(first) = saved.subspace.0.first() {
            let is_plain = !model.system.has_atoms() && !model.system.has_fixed() && first.len() >= model.dimension();
            require(is_plain && saved.subspace.0.len() == model.dimension(), "the subspace")?;
            saved.subspace.0.iter().try_for_each(|direction| check_vector("subspace", direction, first.len()))?;
        }
        require(saved.anchors.len() <= 2, "the list of anchors")?;
        saved.anchors.iter().try_for_each(|anchor| check_vector("anchor", anchor, model.dimension()))?;
        model.anchors = saved.anchors;
        model.extend(saved.observations.into_owned(), |model, observation| model.checked(observation))?;
        require(saved.subset.iter().all(|&index| index < model.observations.len()), "the training subset")?;
        (model.subset, model.negative_log_likelihood) = (saved.subset, saved.negative_log_likelihood);
        model.reduction = saved.subspace;
        model.settings = model.settings_for(&model.options)?;
        Ok(model)
    }

    fn checked(&self, observation: Observation) -> Result<Observation> {
        let Observation { x, energy, gradient, known } = &observation;
        // Conversion from the host's units may have taken a value a little past the limit on input.
        let shrunk = |values: &[f64]| crate::numerics::vector::scaled(values, 1e-3);
        check_vector("x", &shrunk(x), self.dimension())?;
        check_finite("energy", &shrunk(energy.as_slice()))?;
        check_vector("gradient", &shrunk(gradient), if gradient.is_empty() { 0 } else { self.system.free.len() })?;
        let is_orderly =
            |known: &Vec<usize>| known.is_sorted_by(|a, b| a < b) && known.iter().all(|&slot| slot < gradient.len());
        require(known.as_ref().is_none_or(is_orderly) && observation.size() > 0, "an observation")?;
        Ok(observation)
    }
}
