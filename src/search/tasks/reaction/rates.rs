//! The barriers and rate constants out of one side of a step, or of the whole reaction.

use super::state::{End, Step};
use crate::error::{Error, Result};
use crate::search::context::Context;
use crate::search::tasks::harmonic::{Modes, prefactor};
use crate::search::tasks::task::Answer;
use crate::search::tasks::vibrations::Vibrations;
use crate::thermo::constants::{BOLTZMANN, MOLAR_VOLUME};
use crate::thermo::kinetics::{eckart_factor, eyring_rate, wigner_factor};
use crate::units::Dimension;

/// `None` unless they are measured, and have this many imaginary frequencies.
fn of_order(context: Context, modes: Option<&Vibrations>, order: usize) -> Result<Option<Modes>> {
    let modes = modes.map(|modes| modes.modes(context)).transpose()?.flatten();
    Ok(modes.and_then(|modes| modes.with_order(order)))
}

impl End {
    /// Those that thermochemistry counts from: of its molecules apart, if it has several.
    pub fn reference(&self, context: Context) -> Result<Option<Modes>> {
        of_order(context, if self.separated.is_some() { self.separated_modes.as_ref() } else { self.modes.as_ref() }, 0)
    }
}

/// A result that overflows, or that a mode of zero frequency leaves undefined, is missing.
fn defined(value: Result<f64>) -> Result<Option<f64>> {
    match value {
        Err(Error::Numerical(_) | Error::InvalidArgument { .. }) => Ok(None),
        other => other.map(|value| value.is_finite().then_some(value)),
    }
}

impl Step {
    /// The result `name`, for the way from the minimum `end` over this saddle.
    pub fn out_of(&self, context: Context, end: &End, name: &str) -> Result<Option<Answer>> {
        let (energy, number) =
            (|value| Answer::Real(value, Dimension::Energy), |value| Answer::Real(value, Dimension::None));
        let (barrier, conditions) = (self.energy - context.energy(end.at), context.settings.conditions);
        let thermal = BOLTZMANN * conditions.temperature;
        match name {
            "barrier" => return Ok(Some(energy(barrier))),
            "separated_barrier" => return Ok(end.separated.map(|at| energy(self.energy - context.energy(at)))),
            _ => {}
        }
        let Some(top) = of_order(context, self.modes.as_ref(), 1)? else { return Ok(None) };
        if matches!(name, "prefactor" | "rate") {
            let Some(low) = of_order(context, end.modes.as_ref(), 0)?.filter(|_| barrier >= 0.0) else {
                return Ok(None);
            };
            let factor = if name == "rate" { (-barrier / thermal).exp() } else { 1.0 };
            return Ok(defined(prefactor(&low, &top, conditions.temperature))?.map(|found| number(found * factor)));
        }
        let Some(low) = end.reference(context)? else { return Ok(None) };
        let [high_state, low_state] = [top.thermochemistry(conditions)?, low.thermochemistry(conditions)?];
        let free_energy = high_state.free_energy - low_state.free_energy;
        Ok(match name {
            "molecularity" => Some(Answer::Count(low.molecularity())),
            "zero_point_barrier" => Some(energy(top.ground_level() - low.ground_level())),
            "enthalpy_barrier" => Some(energy(high_state.enthalpy - low_state.enthalpy)),
            "free_energy_barrier" => Some(energy(free_energy)),
            _ => {
                let litres = conditions.standard_state.volume(thermal) / MOLAR_VOLUME;
                let per_concentration = litres.powi(low.molecularity() as i32 - 1);
                defined(eyring_rate(free_energy, conditions.temperature).map(|rate| rate * per_concentration))?
                    .map(number)
            }
        })
    }

    /// `imaginary_frequency`, `wigner_factor` or `eckart_factor`.
    pub fn tunnelling(&self, context: Context, name: &str) -> Result<Option<Answer>> {
        let Some(top) = of_order(context, self.modes.as_ref(), 1)? else { return Ok(None) };
        let (frequency, temperature) = (top.imaginary_wavenumber(), context.settings.conditions.temperature);
        let found = match (name, &self.ends[..]) {
            ("imaginary_frequency", _) => Ok(frequency),
            ("wigner_factor", _) => wigner_factor(frequency, temperature),
            (_, [first, last]) => {
                let height = |end: &End| Ok(end.reference(context)?.map(|low| top.ground_level() - low.ground_level()));
                let heights: [Result<Option<f64>>; 2] = [first, last].map(height);
                let [Ok(Some(forward)), Ok(Some(back))] = heights else { return Ok(None) };
                eckart_factor(frequency, forward, back, temperature)
            }
            _ => return Ok(None),
        };
        Ok(defined(found)?.map(|value| Answer::Real(value, Dimension::None)))
    }
}
