//! Goes on towards a saddle without calls, over ground that earlier searches have paid for.
//!
//! It ends where the surrogate is unsure or stationary. Beside a point that is known to be stationary, it ends on it.

use super::climb::{Arrival, Choice, climb};
use super::region::Region;
use super::sameness::{is_same_point, same_among};
use crate::error::Result;
use crate::search::context::Context;
use crate::search::rules::RULES;

/// `earlier` is how many observations came before this search.
pub fn glide(context: Context, mut arrival: Arrival, earlier: usize) -> Result<Arrival> {
    let max_step = context.settings.max_step;
    for _ in 0..RULES.most_glides {
        if context.deviations(std::slice::from_ref(&arrival.x))?[0] > RULES.sure_of_glide * context.curvature_scale() {
            break;
        }
        let next = climb(&Region::predicted(context, &arrival.x, max_step)?, &arrival.mode, Choice::Nearest)?;
        let is_at_rest = is_same_point(context, &next.x, &arrival.x);
        arrival = next;
        if is_at_rest {
            break;
        }
    }
    let stationary = context.sound().filter(|&index| index < earlier && context.is_stationary(index));
    if let Some(known) = same_among(context, &arrival.x, stationary).filter(|_| arrival.curvature < 0.0) {
        arrival.x = context.x(known).to_vec();
    }
    Ok(arrival)
}
