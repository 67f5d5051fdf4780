//! Starting a search: checks on what the host gives, and the model's preparation.

use super::band::Band;
use super::consistency::Consistency;
use super::minimum::Minimum;
use super::saddle::Saddle;
use super::settings::{self, MOST_IMAGES, Settings};
use super::surrogate::Surrogate;
use super::task::Task;
use super::{Search, State};
use crate::error::{Result, check_vector, invalid};
use crate::geometry::rigid::rigid_motions;
use crate::log::Log;
use crate::model::Model;
use crate::model::settings::FeatureKind;
use crate::numerics::vector::{difference, normalise, project_out, scaled};
use crate::options::Options;

/// A band converges less tightly than a saddle by custom. In eV/Å.
const BAND_TOLERANCE: f64 = 0.05;
const BAYESIAN_CALLS: i64 = 200;

pub(super) fn check_model(model: &Model) -> Result<()> {
    model.require_unreduced("a search").and(model.require_smoothness(2, "a search"))?;
    if model.settings.solver.counts.is_some() { Err(invalid("model", "a search cannot run on counts")) } else { Ok(()) }
}

impl Search {
    pub fn minimum(model: &Model, x: &[f64]) -> Result<Self> {
        check_model(model)?;
        let start = model.place(x)?;
        Self::start(model, Task::Minimum(Minimum::new(start.clone())), x, start)
    }

    /// A saddle search from a guess. Without a direction, one is guessed from the half-formed bonds.
    pub fn saddle(model: &Model, x: &[f64], direction: Option<&[f64]>) -> Result<Self> {
        check_model(model)?;
        let start = model.place(x)?;
        let direction = direction.map(|given| internal_direction(model, "direction", &start, given)).transpose()?;
        Self::start(model, Task::Saddle(Saddle::new(start.clone(), direction.unwrap_or_default(), None)), x, start)
    }

    /// A saddle search from `minimum + displacement`, which stops `max_energy` above the minimum.
    pub fn saddle_from_minimum(model: &Model, minimum: &[f64], displacement: &[f64]) -> Result<Self> {
        check_model(model)?;
        let floor = model.place(minimum)?;
        let direction = internal_direction(model, "displacement", &floor, displacement)?;
        let start = model.system.moved(&floor, model.units().length, &model.system.free_part(displacement));
        model.check_separation(&start)?;
        Self::start(model, Task::Saddle(Saddle::new(start, direction, Some(floor.clone()))), minimum, floor)
    }

    /// A climbing-image band through geometries that lie one after another. Two are its ends, between which
    /// the option `images` are interpolated.
    pub fn band(model: &Model, images: &[f64]) -> Result<Self> {
        check_model(model)?;
        let (size, system) = (model.dimension(), &model.system);
        if !images.len().is_multiple_of(size) || !(2..=MOST_IMAGES).contains(&(images.len() / size)) {
            return Err(invalid("images", format!("must hold from 2 to {MOST_IMAGES} geometries of {size} values")));
        }
        check_vector("images", images, images.len())?;
        let mut placed = vec![model.place(&images[..size])?];
        for image in images.chunks(size).skip(1) {
            let mut image = scaled(image, model.units().length);
            system.unwrap(&mut image, &placed[placed.len() - 1]);
            placed.push(image);
        }
        let first = placed[0].clone();
        let mut search = Self::start(model, Task::Band(Band::new(system, placed)?), &images[..size], first)?;
        search.set("tolerance", BAND_TOLERANCE / model.units().force())?;
        Ok(search)
    }

    /// Bayesian optimisation of a function of plain coordinates within a box. It runs until `max_calls`.
    /// Fixed coordinates stay at their lower bound.
    pub fn bayesian(model: &Model, lower: &[f64], upper: &[f64]) -> Result<Self> {
        check_model(model)?;
        if model.system.has_atoms() {
            return Err(invalid("model", "Bayesian optimisation needs plain coordinates"));
        }
        check_vector("lower", lower, model.dimension()).and(check_vector("upper", upper, model.dimension()))?;
        if let Some(i) = model.system.free.iter().find(|&&i| lower[i] >= upper[i]) {
            return Err(invalid("upper", format!("element {i} is not above the lower bound")));
        }
        let corner = model.place(lower)?;
        let mut far_corner = corner.clone();
        model.system.free.iter().for_each(|&i| far_corner[i] = upper[i] * model.units().length);
        let task = Task::Bayesian(super::bayesian::Bayesian {
            lower: corner.clone(),
            upper: far_corner,
            best: None,
            plans: 0,
            episodes: 0,
            episode_start: 0,
        });
        let mut search = Self::start(model, task, lower, corner)?;
        search.set("max_calls", BAYESIAN_CALLS)?;
        Ok(search)
    }

    fn start(model: &Model, task: Task, given: &[f64], placed: Vec<f64>) -> Result<Self> {
        model.check_separation(&placed)?;
        task.check_model(model)?;
        let frame = difference(&scaled(given, model.units().length), &placed);
        let mut all = model.clone();
        all.set_log(Log::default());
        all.anchor_for_search(task.anchors(placed))?;
        let state = State {
            task,
            requests: Vec::new(),
            asked: Vec::new(),
            frame,
            stop: None,
            failures: 0,
            history: Vec::new(),
            trained_at: 0,
            consistency: Consistency::Unknown,
            best_force: f64::MAX,
            idle_steps: 0,
        };
        Ok(Self::assemble(Surrogate { all, working: None }, Options::new(settings::SPECS), state, model.log.clone()))
    }

    pub(super) fn assemble(surrogate: Surrogate, options: Options, state: State, log: Log) -> Self {
        let settings = Settings::new(&options, surrogate.all.units(), surrogate.all.system.has_atoms());
        Self { surrogate, options, settings, state, log }
    }
}

/// The unit vector over free coordinates that remains of `given` without its rigid motion.
fn internal_direction(model: &Model, name: &str, x: &[f64], given: &[f64]) -> Result<Vec<f64>> {
    let mut direction = model.system.free_part(&model.without_fixed(name, given)?);
    if normalise(&mut direction) == 0.0 {
        return Err(invalid(name, "is zero on every free coordinate"));
    }
    if model.settings.features != FeatureKind::Cartesian {
        project_out(&mut direction, &rigid_motions(&model.system, x));
        if normalise(&mut direction) < 1e-2 {
            return Err(invalid(name, "is a rigid translation or rotation, which leaves the energy unchanged"));
        }
    }
    Ok(direction)
}
