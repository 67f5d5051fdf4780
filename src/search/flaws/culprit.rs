//! Finds an observation that is only a little wrong, by leaving each out in turn.
//!
//! A fit through a wrong point needs a far larger signal variance than one without it. Noise and ripple have no such
//! single cause. It costs a fit per observation, so it is for a search that is stuck.

use crate::error::Result;
use crate::model::handle::Model;
use crate::numerics::vector::sort_rising;

/// How many of the latest observations are fitted, at most and at least, and how many equations they may make.
const MOST_FITTED: usize = 14;
const FEWEST_FITTED: usize = 4;
const MOST_EQUATIONS: usize = 1500;
/// Without the culprit, the signal variance is under this fraction of what it is without any other.
const RELIEF: f64 = 0.2;

/// `sound` are the indices of complete observations of `model`, rising.
pub fn culprit(model: &Model, sound: &[usize]) -> Result<Option<usize>> {
    let count = MOST_FITTED.min(MOST_EQUATIONS / model.system().free.len()).min(sound.len());
    if count < FEWEST_FITTED {
        return Ok(None);
    }
    let recent = &sound[sound.len() - count..];
    let without = |k: usize| model.restricted_to(&[&recent[..k], &recent[k + 1..]].concat())?.signal_variance();
    let variances = (0..count).map(without).collect::<Result<Vec<f64>>>()?;
    let mut ranked: Vec<usize> = (0..count).collect();
    sort_rising(&mut ranked, &|k| variances[k]);
    Ok((variances[ranked[0]] < RELIEF * variances[ranked[1]]).then_some(recent[ranked[0]]))
}
