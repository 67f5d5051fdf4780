//! Starting a reaction, or a saddle search that bonds steer.

use super::create::placed_images;
use super::handle::Search;
use super::tasks::band::state::Band;
use super::tasks::reaction::state::{Reaction, Start};
use crate::error::Result;
use crate::geometry::bonds::{BondChange, Bonds};
use crate::geometry::building::{docked, product};
use crate::geometry::neighbours::check_separation;
use crate::model::handle::Model;
use crate::numerics::random::Random;
use crate::numerics::vector::{difference, sum};

/// A reaction may make these, and so many for each free coordinate.
const DEFAULT_CALLS: usize = 3000;
const CALLS_PER_COORDINATE: usize = 20;

/// What the geometry is that comes with the bonds to form and to break.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Given {
    Reactant,
    /// A guess for the saddle.
    Guess,
}

impl Search {
    /// A reaction's whole job: its saddles, paths, minima, vibrations and rates. `images` holds one guess for the
    /// saddle, or the reactant and the product with any images between them.
    ///
    /// ```
    /// use chemgp::{Model, Search};
    ///
    /// let mut job = Search::reaction(&Model::cartesian(2)?, &[-1.1, 0.1, 0.9, 0.0])?;
    /// while let Some(p) = job.ask()? {
    ///     let well = p[0] * p[0] - 1.0;
    ///     job.tell(0.5 * well * well + p[1] * p[1], &[2.0 * p[0] * well, 2.0 * p[1]])?;
    /// }
    /// assert!((job.get_real("barrier")? - 0.5).abs() < 1e-3 && job.get_real("eyring_rate")? > 0.0);
    /// # Ok::<(), chemgp::Error>(())
    /// ```
    pub fn reaction(model: &Model, images: &[f64]) -> Result<Self> {
        model.require_fixed_cell("a reaction")?;
        let (mut placed, system) = (placed_images(model, images, 1)?, model.system());
        placed.iter().try_for_each(|x| check_separation(system, x))?;
        if placed.len() > 1 {
            Band::new(system, placed.clone())?;
        }
        let first = placed[0].clone();
        if let [reactant, product] = &placed[..] {
            let (before, after) = (Bonds::of(system, reactant)?, Bonds::of(system, product)?);
            placed = vec![
                docked(system, reactant, &before.change_to(&after), Some(product), random(model, 0))?,
                docked(system, product, &after.change_to(&before), Some(reactant), random(model, 1))?,
            ];
        }
        let start = if placed.len() == 1 { Start::Guess } else { Start::Ends };
        Self::start_reaction(
            model,
            Reaction::new(start, placed, BondChange::default(), true),
            &images[..first.len()],
            &first,
        )
    }

    /// The same from the bonds to form and to break, each a pair of atoms, and the reactant or a guess.
    pub fn reaction_from_bonds(
        model: &Model,
        x: &[f64],
        given: Given,
        forming: &[[usize; 2]],
        breaking: &[[usize; 2]],
    ) -> Result<Self> {
        Self::from_bonds(model, x, given, [forming, breaking], true)
    }

    /// The saddle search for the reaction that forms and breaks these bonds.
    pub fn saddle_from_bonds(
        model: &Model,
        x: &[f64],
        given: Given,
        forming: &[[usize; 2]],
        breaking: &[[usize; 2]],
    ) -> Result<Self> {
        Self::from_bonds(model, x, given, [forming, breaking], false)
    }

    fn from_bonds(
        model: &Model,
        x: &[f64],
        given: Given,
        [forming, breaking]: [&[[usize; 2]]; 2],
        is_whole: bool,
    ) -> Result<Self> {
        model.require_searchable().and(model.require_fixed_cell("a search from bonds"))?;
        let (system, first) = (model.system(), model.place(x)?);
        check_separation(system, &first)?;
        let change = BondChange::new(system, &first, forming, breaking)?;
        let (start, images) = match given {
            Given::Guess => (Start::Guess, vec![first.clone()]),
            Given::Reactant => {
                change.check_reactant(system, &first)?;
                let reactant = docked(system, &first, &change, None, random(model, 0))?;
                let product = product(system, &reactant, &change, random(model, 1))?;
                (Start::Reactant, vec![reactant, product])
            }
        };
        Self::start_reaction(model, Reaction::new(start, images, change, is_whole), x, &first)
    }

    /// `given` is the host's first geometry, and `placed` the same before any molecule was moved.
    fn start_reaction(model: &Model, task: Reaction, given: &[f64], placed: &[f64]) -> Result<Self> {
        let (first, is_whole) = (task.images[0].clone(), task.is_whole);
        let given = sum(given, 1.0 / model.units().length, &difference(&first, placed));
        let mut search = Self::start(model, task, &given, first)?;
        if is_whole {
            search.set("max_calls", (DEFAULT_CALLS + CALLS_PER_COORDINATE * model.system().free.len()) as i64)?;
        }
        Ok(search)
    }
}

fn random(model: &Model, stream: u64) -> Random {
    Random::new(model.settings().solver.seed, stream)
}
