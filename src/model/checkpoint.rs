//! A model to and from its record.

use super::handle::Model;
use super::hyperparameters::Hyperparameters;
use super::reduction::Reduction;
use super::setup::Setup;
use super::stationary::StationaryPoint;
use crate::error::{Result, check_finite, check_vector};
use crate::format::envelope::{self, Kind, blame, require};
use crate::format::{file, v1, v3};
use crate::geometry::strain::POSSIBLE;
use crate::geometry::symmetry::Symmetry;
use crate::geometry::system::System;
use crate::kernel::tail::MOST_TAIL_FUNCTIONS;
use crate::numerics::resources::Resources;
use crate::numerics::vector::scaled;
use crate::options::model::{GivenGrid, ModelOptions};
use crate::solver::observation::Observation;
use std::path::Path;

/// Encoding holds each number up to this many times, and this many more per observation.
const COPIES: usize = 3;
const OBSERVATION_OVERHEAD: usize = 8;
/// Conversion from the host's units may have taken a value past the limit on input, by less than this factor.
const CONVERSION_ROOM: f64 = 1e3;

impl Model {
    /// Writes a checkpoint atomically: after a crash or a full disk, `path` holds the last good one.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        file::write(path.as_ref(), &self.to_bytes()?)
    }

    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_bytes(&file::read(path.as_ref())?)
    }

    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        // Earlier releases can still read a model that has nothing new to hold.
        match self.stationary_points() {
            [] if self.strain().is_none() => envelope::seal(Kind::Model, 1, &self.record()?),
            _ => envelope::seal(Kind::Model, 3, &self.whole_record()?),
        }
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        match envelope::version(bytes) {
            3 => Self::restore_whole(envelope::open(Kind::Model, bytes)?),
            _ => Self::restore(envelope::open(Kind::Model, bytes)?),
        }
        .map_err(blame)
    }

    pub(crate) fn whole_record(&self) -> Result<v3::Model<'_>> {
        let stationary_points = self.stationary_points().iter().map(StationaryPoint::record).collect();
        Ok(v3::Model { model: self.record()?, stationary_points })
    }

    pub(crate) fn restore_whole(saved: v3::Model) -> Result<Self> {
        let mut model = Self::restore(saved.model)?;
        for point in saved.stationary_points {
            model.establish(StationaryPoint::restore(point, &model)?);
        }
        Ok(model)
    }

    pub(crate) fn record(&self) -> Result<v1::Model<'_>> {
        let numbers = COPIES * self.observation_count() * (2 * self.dimension() + OBSERVATION_OVERHEAD);
        Resources::UNLIMITED.reserve("the checkpoint", numbers as f64, 0.0)?;
        let (setup, hyperparameters) = (&self.setup, &self.hyperparameters);
        let observations = self.observations().iter().map(|Observation { x, energy, gradient, known }| {
            v1::Observation { x: x.into(), energy: *energy, gradient: gradient.into(), known: known.clone() }
        });
        let symmetries = setup.symmetries.iter().cloned();
        Ok(v1::Model {
            atomic_numbers: setup.system.numbers.clone(),
            fixed: setup.system.fixed(),
            lattice: setup.lattice.clone(),
            options: setup.options.record(),
            observations: observations.collect(),
            anchors: setup.anchors.clone(),
            length_scales: hyperparameters.length_scales.clone(),
            symmetries: symmetries
                .map(|Symmetry { permutation, matrix }| v1::Symmetry { permutation, matrix })
                .collect(),
            grid: v1::Grid { bounds: setup.grid.bounds.clone(), points: setup.grid.points.clone() },
            tail_functions: setup.host_tail.count,
            subspace: setup.reduction.0.clone(),
            subset: hyperparameters.subset.clone(),
            negative_log_likelihood: hyperparameters.negative_log_likelihood,
        })
    }

    /// Passes everything through the checks that a host's input gets.
    pub(crate) fn restore(saved: v1::Model) -> Result<Self> {
        let system = match &saved.atomic_numbers[..] {
            [] => System::cartesian(saved.fixed.len())?,
            numbers => System::atoms(numbers)?,
        };
        require(saved.anchors.len() <= 2, "the list of anchors")?;
        require(saved.tail_functions <= MOST_TAIL_FUNCTIONS, "the size of the tail")?;
        require(saved.subset.iter().all(|&index| index < saved.observations.len()), "the training subset")?;

        let symmetries = saved.symmetries.into_iter();
        let mut setup = Setup {
            lattice: saved.lattice,
            options: ModelOptions::restore(saved.options)?,
            reduction: Reduction(saved.subspace),
            anchors: saved.anchors,
            ..Setup::new(system)?
        };
        // Every atom may be fixed only once the cell is known to be free.
        setup.resolve()?;
        setup.system.fix(&saved.fixed)?;
        check_subspace(&setup.system, &setup.reduction.0)?;
        setup.anchors.iter().try_for_each(|anchor| check_vector("anchor", anchor, setup.system.dimension()))?;
        setup.grid = GivenGrid { bounds: saved.grid.bounds, points: saved.grid.points };
        setup.symmetries =
            symmetries.map(|v1::Symmetry { permutation, matrix }| Symmetry { permutation, matrix }).collect();
        setup.host_tail.count = saved.tail_functions;
        setup.resolve()?;
        let mut hyperparameters = Hyperparameters {
            length_scales: Vec::new(),
            subset: saved.subset,
            negative_log_likelihood: saved.negative_log_likelihood,
        };
        if !saved.length_scales.is_empty() {
            hyperparameters.set_length_scales(&mut setup, &saved.length_scales)?;
        }

        // The limit may have been lowered after the observations came.
        setup.settings.solver.resources = Resources::UNLIMITED;
        let mut model = Self::empty(setup, hyperparameters);
        model.extend(saved.observations, |model, observation| restore_observation(model.system(), observation))?;
        model.setup.resolve()?;
        Ok(model)
    }
}

fn check_subspace(system: &System, directions: &[Vec<f64>]) -> Result<()> {
    let Some(first) = directions.first() else { return Ok(()) };
    let is_plain = !system.has_atoms() && !system.has_fixed();
    require(is_plain && directions.len() == system.dimension() && first.len() >= directions.len(), "the subspace")?;
    directions.iter().try_for_each(|direction| check_vector("subspace", direction, first.len()))
}

fn restore_observation(system: &System, saved: v1::Observation) -> Result<Observation> {
    let v1::Observation { x, energy, gradient, known } = saved;
    let shrunk = |values: &[f64]| scaled(values, 1.0 / CONVERSION_ROOM);
    check_vector("x", &shrunk(&x), system.dimension())?;
    check_finite("energy", &shrunk(energy.as_slice()))?;
    check_vector("gradient", &shrunk(&gradient), if gradient.is_empty() { 0 } else { system.free.len() })?;
    let is_orderly =
        |known: &Vec<usize>| known.is_sorted_by(|a, b| a < b) && known.iter().all(|&slot| slot < gradient.len());
    require(known.as_ref().is_none_or(is_orderly), "an observation")?;
    require(system.strain.as_ref().is_none_or(|strain| POSSIBLE.contain(&strain.stretch(&x))), "a cell")?;
    let observation = Observation { x: x.into_owned(), energy, gradient: gradient.into_owned(), known };
    require(observation.size() > 0, "an observation").map(|()| observation)
}
