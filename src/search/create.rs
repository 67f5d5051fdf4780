//! Starting a search: checks on what the host gives, and the model's preparation.

use super::handle::Search;
use super::state::State;
use super::surrogate::Surrogate;
use super::tasks::band::state::Band;
use super::tasks::bayesian::episodes::Bayesian;
use super::tasks::minimum::Minimum;
use super::tasks::path::plan::Path;
use super::tasks::process::plan::Exploration;
use super::tasks::saddle::Saddle;
use super::tasks::scan::{MOST_COORDINATES, MOST_VALUES, Scan};
use super::tasks::task::Task;
use super::tasks::vibrations::Vibrations;
use crate::error::{Error, Result, check_vector, invalid};
use crate::geometry::constraint::{Constraint, checked_atoms};
use crate::geometry::neighbours::check_separation;
use crate::geometry::space::Space;
use crate::log::Log;
use crate::model::handle::Model;
use crate::numerics::vector::{difference, normalise, scaled, sum};
use crate::options::model::ModelOptions;
use crate::options::search::{MOST_IMAGES, SPECS};
use crate::options::table::Options;
use std::f64::consts::PI;

/// A band converges less tightly than a saddle by custom. In eV/Å.
const BAND_TOLERANCE: f64 = 0.05;
/// In Å. A band between two phases keeps what symmetry they share, so that every supercell gives the same path.
const SYMMETRY_OF_ENDS: f64 = 0.005;
const BAYESIAN_CALLS: i64 = 200;
const EXPLORATION_CALLS: i64 = 100_000;
/// Vibrations may make these besides one for each coordinate.
const DEFAULT_CALLS: usize = 1000;
/// A direction is a rigid motion if less than this fraction of it is anything else.
const INTERNAL_FRACTION: f64 = 1e-2;

impl Search {
    pub fn minimum(model: &Model, x: &[f64]) -> Result<Self> {
        model.require_searchable()?;
        let start = model.place(x)?;
        Self::start(model, Minimum::new(start.clone()), x, start)
    }

    /// A saddle search from a guess. Without a direction, one is guessed from the half-formed bonds.
    pub fn saddle(model: &Model, x: &[f64], direction: Option<&[f64]>) -> Result<Self> {
        model.require_searchable()?;
        let start = model.place(x)?;
        let direction = direction.map(|given| internal_direction(model, "direction", &start, given)).transpose()?;
        Self::start(model, Saddle::new(start.clone(), direction.unwrap_or_default(), None), x, start)
    }

    /// A saddle search from `minimum + displacement`, which stops `max_energy` above the minimum.
    pub fn saddle_from_minimum(model: &Model, minimum: &[f64], displacement: &[f64]) -> Result<Self> {
        model.require_searchable()?;
        let floor = model.place(minimum)?;
        let direction = internal_direction(model, "displacement", &floor, displacement)?;
        let start = Space::unconstrained(model.system(), false).moved(
            &floor,
            model.units().length,
            &model.own_direction(displacement),
        );
        check_separation(model.system(), &start)?;
        Self::start(model, Saddle::new(start, direction, Some(floor.clone())), minimum, floor)
    }

    /// A climbing-image band through geometries that lie one after another. Two are its ends, between which
    /// the option `images` are interpolated.
    pub fn band(model: &Model, images: &[f64]) -> Result<Self> {
        let (placed, size, system) = (placed_images(model, images, 2)?, model.dimension(), model.system());
        let first = placed[0].clone();
        let mut search = Self::start(model, Band::new(system, placed)?, &images[..size], first)?;
        search.set("tolerance", BAND_TOLERANCE / model.units().force())?;
        if system.strain.is_some() && images.len() == 2 * size {
            // A cell too large to be searched for its symmetry goes without.
            _ = search.set("symmetry_tolerance", SYMMETRY_OF_ENDS / model.units().length);
        }
        Ok(search)
    }

    /// Bayesian optimisation of a function of plain coordinates within a box. It runs until `max_calls`.
    /// Fixed coordinates stay at their lower bound.
    pub fn bayesian(model: &Model, lower: &[f64], upper: &[f64]) -> Result<Self> {
        model.require_searchable()?;
        if model.system().has_atoms() {
            return Err(invalid("model", "Bayesian optimisation needs plain coordinates"));
        }
        check_vector("lower", lower, model.dimension()).and(check_vector("upper", upper, model.dimension()))?;
        if let Some(i) = model.system().free.iter().find(|&&i| lower[i] >= upper[i]) {
            return Err(invalid("upper", format!("element {i} (counted from 0) is not above the lower bound")));
        }
        let corner = model.place(lower)?;
        let mut far_corner = corner.clone();
        model.system().free.iter().for_each(|&i| far_corner[i] = upper[i] * model.units().length);
        let task = Bayesian::new(corner.clone(), far_corner);
        let mut search = Self::start(model, task, lower, corner)?;
        search.set("max_calls", BAYESIAN_CALLS)?;
        Ok(search)
    }

    /// The reaction path from a saddle to both its minima. Its last image lies along `direction`, if one is given.
    pub fn path(model: &Model, saddle: &[f64], direction: Option<&[f64]>) -> Result<Self> {
        model.require_searchable().and(model.require_fixed_cell("a reaction path"))?;
        let start = model.place(saddle)?;
        let direction = direction.map(|given| internal_direction(model, "direction", &start, given)).transpose()?;
        Self::start(model, Path::new(start.clone(), direction.unwrap_or_default()), saddle, start)
    }

    /// The normal modes at a stationary point, of `atoms` or else of all that are free.
    pub fn vibrations(model: &Model, x: &[f64], atoms: Option<&[usize]>) -> Result<Self> {
        model.require_searchable().and(model.require_fixed_cell("finding vibrations"))?;
        let (centre, mut atoms) = (model.place(x)?, mobile_atoms(model, atoms)?);
        if atoms.len() == (0..model.system().numbers.len()).filter(|&atom| model.system().is_mobile(atom)).count() {
            atoms.clear();
        }
        let mut search = Self::start(model, Vibrations::new(centre.clone(), atoms), x, centre)?;
        search.set("max_calls", (DEFAULT_CALLS + model.system().free.len()) as i64)?;
        Ok(search)
    }

    /// A relaxed scan of the distance, angle or torsion of two, three or four atoms. Angles are in degrees.
    pub fn scan(model: &Model, x: &[f64], atoms: &[usize], values: &[f64]) -> Result<Self> {
        Self::scan_several(model, x, &[(atoms, values)], false)
    }

    /// A relaxed scan of several coordinates, each given by its atoms and its values. They move together through lists of
    /// one length, or over the grid of all combinations, along which the last moves fastest, to and fro.
    pub fn scan_several(model: &Model, x: &[f64], coordinates: &[(&[usize], &[f64])], is_grid: bool) -> Result<Self> {
        model.require_searchable().and(model.require_fixed_cell("a scan"))?;
        if !(1..=MOST_COORDINATES).contains(&coordinates.len()) {
            return Err(invalid("coordinates", format!("must be from 1 to {MOST_COORDINATES} in number")));
        }
        let counts = || coordinates.iter().map(|(_, values)| values.len());
        let points = if is_grid { counts().fold(1, usize::saturating_mul) } else { coordinates[0].1.len() };
        if !(1..=MOST_VALUES).contains(&points) {
            return Err(invalid("values", format!("must be from 1 to {MOST_VALUES} in number")));
        }
        if !is_grid && counts().any(|count| count != points) {
            return Err(invalid("values", "coordinates that move together must have as many values each"));
        }
        let (system, start) = (model.system(), model.place(x)?);
        check_separation(system, &start)?;
        let bent = coordinates.iter().fold(start.clone(), |x, (atoms, _)| Constraint::unstraightened(system, atoms, x));
        let (mut constraints, mut lists) = (Vec::new(), Vec::new());
        for &(atoms, values) in coordinates {
            let coordinate = Constraint::internal(system, atoms, &bent)?;
            let values =
                scaled(values, if coordinate.is_angular() { 1.0_f64.to_radians() } else { model.units().length });
            let is_straight = |value: f64| atoms.len() == 3 && (0.99 * PI..=PI).contains(&value);
            for &value in values.iter().filter(|&&value| !is_straight(value)) {
                coordinate.check_value("values", value)?;
            }
            constraints.push(coordinate);
            lists.push(values);
        }
        let given = sum(x, 1.0 / model.units().length, &difference(&bent, &start));
        let mut search = Self::start(model, Scan::new(bent.clone(), &lists, is_grid), &given, bent)?;
        // A scan refuses a list that lacks some of its coordinates, so another task stands in while they are added.
        let scan = std::mem::replace(&mut search.state.task, Box::new(Minimum::new(start)));
        constraints.into_iter().try_for_each(|coordinate| search.state.constrain(vec![coordinate]))?;
        search.state.task = scan;
        Ok(search)
    }

    /// The saddle that a push from a minimum leads to, with both its minima and perhaps its prefactors.
    pub fn process(model: &Model, minimum: &[f64], displacement: &[f64]) -> Result<Self> {
        model.require_searchable().and(model.require_fixed_cell("a process search"))?;
        let start = model.place(minimum)?;
        internal_direction(model, "displacement", &start, displacement)?;
        let push = scaled(&model.system().free_part(displacement), model.units().length);
        check_separation(model.system(), &model.system().moved(&start, 1.0, &push))?;
        Self::start(model, Exploration::new(start.clone(), push, Vec::new()), minimum, start)
    }

    /// The distinct processes that random pushes lead to, around `atoms` or else the least coordinated.
    pub fn exploration(model: &Model, minimum: &[f64], atoms: Option<&[usize]>) -> Result<Self> {
        model.require_searchable().and(model.require_fixed_cell("an exploration"))?;
        let start = model.place(minimum)?;
        let mut search = Self::start(
            model,
            Exploration::new(start.clone(), Vec::new(), mobile_atoms(model, atoms)?),
            minimum,
            start,
        )?;
        search.set("max_calls", EXPLORATION_CALLS)?;
        Ok(search)
    }

    /// `given` is a geometry of the host's, and `placed` the same in the model's images of the atoms.
    pub(super) fn start(model: &Model, task: impl Task + 'static, given: &[f64], placed: Vec<f64>) -> Result<Self> {
        check_separation(model.system(), &placed)?;
        task.check_model(model)?;
        let frame = difference(&model.with_strain(scaled(given, model.units().length))?, &placed);
        let mut all = model.clone();
        all.set_log(Log::default());
        all.set_stepwise(true);
        if all.is_invariant() && !all.has_symmetry() {
            all.change_options(ModelOptions::suggest_angle_terms)?;
        }
        all.anchor(std::iter::once(placed).chain(task.beads().last().cloned()).collect())?;
        let state = State::new(Surrogate::new(all), Options::new(SPECS), Box::new(task), frame);
        Ok(Self { state, log: model.log.clone() })
    }
}

/// Geometries that lie one after another, each in the images of the atoms that are nearest to the last.
pub(super) fn placed_images(model: &Model, images: &[f64], fewest: usize) -> Result<Vec<Vec<f64>>> {
    model.require_searchable()?;
    let size = model.dimension();
    if !images.len().is_multiple_of(size) || !(fewest..=MOST_IMAGES).contains(&(images.len() / size)) {
        return Err(invalid("images", format!("must hold from {fewest} to {MOST_IMAGES} geometries of {size} values")));
    }
    check_vector("images", images, images.len())?;
    let mut placed = vec![model.place(&images[..size])?];
    for image in images.chunks(size).skip(1) {
        let mut image = model.with_strain(scaled(image, model.units().length)).map_err(|error| match error {
            Error::InvalidArgument { cause, .. } => {
                invalid("images", format!("image {} (counted from 0): {cause}", placed.len()))
            }
            other => other,
        })?;
        model.system().unwrap(&mut image, &placed[placed.len() - 1]);
        placed.push(image);
    }
    Ok(placed)
}

/// The host's choice of atoms, or none if it has made none.
fn mobile_atoms(model: &Model, atoms: Option<&[usize]>) -> Result<Vec<usize>> {
    let Some(atoms) = atoms else { return Ok(Vec::new()) };
    checked_atoms("atoms", model.system(), atoms)?;
    match atoms.iter().find(|&&atom| !model.system().is_mobile(atom)) {
        Some(atom) => Err(invalid("atoms", format!("atom {atom} (counted from 0) is fixed"))),
        None if atoms.is_empty() => Err(invalid("atoms", "is empty")),
        None => Ok(atoms.to_vec()),
    }
}

/// The unit vector over free coordinates that remains of `given` without its rigid motion.
fn internal_direction(model: &Model, name: &str, x: &[f64], given: &[f64]) -> Result<Vec<f64>> {
    let mut direction = model.own_direction(&model.without_fixed(name, given)?);
    if normalise(&mut direction) == 0.0 {
        return Err(invalid(name, "is zero on every free coordinate"));
    }
    Space::unconstrained(model.system(), model.is_invariant()).confine(x, &mut direction);
    if normalise(&mut direction) < INTERNAL_FRACTION {
        return Err(invalid(name, "is a rigid translation or rotation, which leaves the energy unchanged"));
    }
    Ok(direction)
}
