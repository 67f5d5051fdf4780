//! The rate constant between two finished searches for vibrations.

use super::handle::Search;
use super::tasks::harmonic::{Modes, prefactor};
use super::tasks::vibrations::Vibrations;
use crate::error::{Result, invalid};
use crate::geometry::cell::Vec3;
use crate::thermo::constants::BOLTZMANN;
use std::any::Any;
use std::collections::BTreeSet;

/// In Å: cells pass through text files.
const SAME_CELL: f64 = 1e-4;

/// Of harmonic transition-state theory, with classical vibrations. Both are in 1/s.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rate {
    pub prefactor: f64,
    pub constant: f64,
}

impl Search {
    fn as_vibrations(&self) -> Option<&Vibrations> {
        (&*self.state.task as &dyn Any).downcast_ref()
    }

    /// The coordinates that vibrate, and the atoms of each constraint.
    fn freedom(&self) -> (Option<Vec<usize>>, BTreeSet<BTreeSet<usize>>) {
        let held = self.state.constraints.iter().map(|constraint| constraint.atoms.iter().copied().collect());
        (self.as_vibrations().map(|vibrations| vibrations.coordinates(self.state.context())), held.collect())
    }

    fn modes(&self, argument: &str) -> Result<Modes> {
        let modes = self.as_vibrations().map(|vibrations| vibrations.modes(self.state.context())).transpose()?;
        modes.flatten().ok_or_else(|| invalid(argument, "must be a search for vibrations that has converged"))
    }

    /// The rate out of a minimum over a saddle, at a temperature in K.
    pub fn rate(minimum: &Self, saddle: &Self, temperature: f64) -> Result<Rate> {
        if !(temperature > 0.0 && temperature.is_finite()) {
            return Err(invalid("temperature", format!("must be above 0 K, not {temperature}")));
        }
        let ended = [minimum, saddle].map(Self::ended);
        let (minimum, saddle) = (ended[0].as_ref().unwrap_or(minimum), ended[1].as_ref().unwrap_or(saddle));
        let (low, high) = (minimum.modes("minimum")?, saddle.modes("saddle")?);
        let [first, second] =
            [minimum, saddle].map(|search| (&search.state.context().system().numbers, &search.state.masses));
        if first != second {
            return Err(invalid("saddle", "has other atoms or masses than the minimum"));
        }
        if minimum.freedom() != saddle.freedom() {
            return Err(invalid("saddle", "has other atoms vibrating, fixed or held than the minimum"));
        }
        let edge = |search: &Self, axis| search.state.context().system().cell.translation(Vec3::ith(axis, 1.0));
        if (0..3).any(|axis| (edge(minimum, axis) - edge(saddle, axis)).norm() > SAME_CELL) {
            return Err(invalid("saddle", "has another cell than the minimum"));
        }
        let prefactor = prefactor(&low, &high, temperature)?;
        if high.energy < low.energy {
            return Err(invalid("saddle", "lies below the minimum"));
        }
        Ok(Rate { prefactor, constant: prefactor * ((low.energy - high.energy) / (BOLTZMANN * temperature)).exp() })
    }
}
