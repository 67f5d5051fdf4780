//! The rate constant between two finished searches for vibrations.

use super::handle::Search;
use super::tasks::harmonic::{BOLTZMANN, Modes, prefactor};
use super::tasks::vibrations::Vibrations;
use crate::error::{Result, invalid};
use std::any::Any;

/// Of harmonic transition-state theory, with classical vibrations. Both are in 1/s.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rate {
    pub prefactor: f64,
    pub constant: f64,
}

impl Search {
    fn modes(&self, argument: &str) -> Result<Modes> {
        let vibrations = (&*self.state.task as &dyn Any).downcast_ref::<Vibrations>();
        let modes = vibrations.map(|vibrations| vibrations.modes(self.state.context())).transpose()?;
        modes.flatten().ok_or_else(|| invalid(argument, "must be a search for vibrations that has converged"))
    }

    /// The rate out of a minimum over a saddle, at a temperature in K.
    pub fn rate(minimum: &Self, saddle: &Self, temperature: f64) -> Result<Rate> {
        if !(temperature > 0.0 && temperature.is_finite()) {
            return Err(invalid("temperature", format!("must be above 0 K, not {temperature}")));
        }
        let (low, high) = (minimum.modes("minimum")?, saddle.modes("saddle")?);
        let [first, second] =
            [minimum, saddle].map(|search| (&search.state.context().system().numbers, &search.state.masses));
        if first != second {
            return Err(invalid("saddle", "has other atoms or masses than the minimum"));
        }
        let prefactor = prefactor(&low, &high, temperature)?;
        if high.energy < low.energy {
            return Err(invalid("saddle", "lies below the minimum"));
        }
        Ok(Rate { prefactor, constant: prefactor * ((low.energy - high.energy) / (BOLTZMANN * temperature)).exp() })
    }
}
