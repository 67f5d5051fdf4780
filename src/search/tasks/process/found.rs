//! A process that has been found, and the list of them by name.

use crate::error::Result;
use crate::format::envelope::require;
use crate::format::v3;
use crate::search::context::Context;
use crate::search::saved::Saved;
use crate::search::tasks::task::Answer;
use crate::units::Dimension;

#[derive(Clone)]
pub struct Process {
    pub saddle: usize,
    /// Towards the product.
    pub mode: Vec<f64>,
    /// The observations at the reactant and the product. If either is the start, it is the reactant.
    pub ends: Vec<usize>,
    /// Forward and back, in 1/s; empty if not asked for, and zero where the harmonic approximation has none.
    pub prefactors: Vec<f64>,
}

impl Process {
    pub fn record(&self) -> v3::Process {
        let Self { saddle, mode, ends, prefactors } = self.clone();
        v3::Process { saddle, mode, ends, prefactors }
    }

    pub fn restore(v3::Process { saddle, mode, ends, prefactors }: v3::Process, saved: Saved) -> Result<Self> {
        require(!mode.is_empty() && ends.len() <= 2 && prefactors.len() <= 2, "a process")?;
        let (saddle, mode, ends) = (saved.observation(saddle)?, saved.direction(mode)?, saved.observations(ends)?);
        Ok(Self { saddle, mode, ends, prefactors })
    }
}

/// An array with an entry for each process.
pub fn listed(name: &str, context: Context, start: Option<usize>, found: &[Process]) -> Option<Answer> {
    let geometries =
        |of: fn(&Process) -> usize| Answer::Geometries(found.iter().map(|one| context.x(of(one)).to_vec()).collect());
    let reals = |of: &dyn Fn(&Process) -> f64, dimension| Answer::Reals(found.iter().map(of).collect(), dimension);
    let barriers =
        |end: usize| reals(&|one| context.energy(one.saddle) - context.energy(one.ends[end]), Dimension::Energy);
    let prefactors = |end: usize| reals(&|one| one.prefactors.get(end).copied().unwrap_or(0.0), Dimension::None);
    Some(match name {
        "saddles" => geometries(|one| one.saddle),
        "reactants" => geometries(|one| one.ends[0]),
        "products" => geometries(|one| one.ends[1]),
        "modes" => Answer::Vectors(found.iter().map(|one| one.mode.clone()).collect(), Dimension::None),
        "saddle_energies" => reals(&|one| context.energy(one.saddle), Dimension::Energy),
        "barriers" => barriers(0),
        "reverse_barriers" => barriers(1),
        "connected" => reals(&|one| f64::from(Some(one.ends[0]) == start), Dimension::None),
        "forward_prefactors" => prefactors(0),
        "reverse_prefactors" => prefactors(1),
        _ => return None,
    })
}
