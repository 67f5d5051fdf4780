//! Goes on towards a saddle without calls, over ground that earlier searches have paid for.
//!
//! It ends where the surrogate is unsure or stationary. Beside a point that is known to be stationary, it ends on it.

use super::climb::{Arrival, climb};
use super::region::Region;
use crate::error::Result;
use crate::search::context::Context;

const MOST_GLIDES: usize = 4;
/// In eV: the deviation up to which no call is needed.
const SURE: f64 = 0.03;
/// As fractions of `max_step`: a move that is none, and how near a known saddle draws the walk onto it.
const AT_REST: f64 = 0.25;
const CAPTURE: f64 = 0.3;

/// `earlier` is how many observations came before this search.
pub fn glide(context: Context, mut arrival: Arrival, earlier: usize) -> Result<Arrival> {
    let (space, max_step) = (context.space, context.settings.max_step);
    for _ in 0..MOST_GLIDES {
        if context.deviations(std::slice::from_ref(&arrival.x))?[0] > SURE * context.firmness() {
            break;
        }
        let next = climb(&Region::predicted(context, &arrival.x, max_step)?, &arrival.mode)?;
        let is_at_rest = space.gap(&next.x, &arrival.x) < AT_REST * max_step;
        arrival = next;
        if is_at_rest {
            break;
        }
    }
    let is_beside = |&index: &usize| {
        context.observations[index].is_complete()
            && context.is_stationary(index)
            && space.largest_atom(&space.displacement(&arrival.x, context.x(index))) < CAPTURE * max_step
    };
    if let Some(known) = (0..earlier).find(is_beside).filter(|_| arrival.curvature < 0.0) {
        arrival.x = context.x(known).to_vec();
    }
    Ok(arrival)
}
