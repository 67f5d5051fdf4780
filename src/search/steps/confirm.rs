//! Tests with true forces that a stationary point curves down along exactly one mode.
//!
//! Each probe is a short step along a mode of the surrogate, whose change of gradient gives a secant curvature and
//! teaches the surrogate. It ends with a verdict once the doubtful modes are covered, or the probes are spent.

use super::spectrum::Spectrum;
use crate::error::Result;
use crate::numerics::vector::{difference, dot, normalise};
use crate::search::context::Context;

pub enum Verdict {
    /// Evaluate this geometry and ask again.
    Probe(Vec<f64>),
    Saddle {
        mode: Vec<f64>,
        curvature: f64,
    },
    NoNegativeCurvature,
    /// A second mode curves down too.
    Ridge {
        mode: Vec<f64>,
        downhill: Vec<f64>,
    },
}

/// The probes made around one stationary point.
#[derive(Clone, Default)]
pub struct Confirmation {
    pub probes: Vec<usize>,
}

const MOST_PROBES: usize = 6;
/// The squared overlap with probes at which the lowest mode, and another, counts as measured.
const LOWEST_COVERED: f64 = 0.95;
const COVERED: f64 = 0.8;
/// The lowest mode is probed by this fraction of `probe_step`; softer ones need all of it to show above noise.
const LOWEST_STEP: f64 = 0.5;
/// A second mode counts as negative at this fraction of `min_curvature`.
const SECOND_MODE: f64 = 0.5;
/// A mode is unseen if no observation lies this fraction of `probe_step` along it. Only the softest few are looked at.
const UNSEEN: f64 = 0.1;
const SOFTEST_MODES: usize = 3;

impl Confirmation {
    /// Each probe's unit direction, and the curvature that true gradients show along it.
    fn measurements(&self, context: Context, centre: usize) -> Vec<(Vec<f64>, f64)> {
        self.probes.iter().map(|&probe| secant(context, centre, probe)).collect()
    }

    /// With `first_order`, a second negative mode is looked for as well.
    pub fn judge(&self, context: Context, centre: usize, guess: &[f64], first_order: bool) -> Result<Verdict> {
        let (x, threshold) = (context.x(centre), -context.settings.min_curvature);
        let spectrum = Spectrum::with_lowest_mode(context, x, guess)?;
        if spectrum.len() == 0 {
            return Ok(Verdict::NoNegativeCurvature);
        }
        let measured = self.measurements(context, centre);
        let coverage = |mode: usize| {
            measured.iter().map(|(direction, _)| dot(direction, spectrum.mode(mode)).powi(2)).fold(0.0, f64::max)
        };
        let is_spent = self.probes.len() >= MOST_PROBES + context.settings.order_probes;
        let probe = |mode: usize| {
            let length = context.settings.probe_step * if mode == 0 { LOWEST_STEP } else { 1.0 };
            Verdict::Probe(context.space.moved(x, length, spectrum.mode(mode)))
        };
        let lowest_measured = measured.iter().map(|entry| entry.1).fold(f64::INFINITY, f64::min);
        if lowest_measured >= threshold || spectrum.curvatures[0] >= threshold {
            return Ok(if is_spent || coverage(0) > LOWEST_COVERED { Verdict::NoNegativeCurvature } else { probe(0) });
        }
        let mode = spectrum.mode(0).to_vec();
        if first_order && spectrum.len() > 1 && spectrum.curvatures[1] < 0.0 {
            if coverage(1) < COVERED && !is_spent {
                return Ok(probe(1));
            }
            if spectrum.curvatures[1] < SECOND_MODE * threshold {
                return Ok(Verdict::Ridge { mode, downhill: spectrum.mode(1).to_vec() });
            }
        }
        if first_order && self.probes.len() <= context.settings.order_probes {
            let is_probed = |mode: usize| {
                measured.iter().map(|(along, _)| dot(along, spectrum.mode(mode)).powi(2)).sum::<f64>() > COVERED
            };
            if let Some(mode) = (1..spectrum.len()).find(|&mode| !is_probed(mode)) {
                return Ok(probe(mode));
            }
        }
        // A symmetric search never leaves its mirror plane, so it has seen nothing of the modes that do.
        let is_unseen = |&mode: &usize| {
            let along = |index: usize| dot(&context.space.displacement(x, context.x(index)), spectrum.mode(mode)).abs();
            (0..context.observations.len()).all(|index| along(index) < UNSEEN * context.settings.probe_step)
        };
        if let Some(unseen) = (1..spectrum.len().min(SOFTEST_MODES))
            .find(is_unseen)
            .filter(|_| first_order && self.probes.len() < SOFTEST_MODES)
        {
            return Ok(probe(unseen));
        }
        Ok(Verdict::Saddle { mode, curvature: spectrum.curvatures[0] })
    }
}

fn secant(context: Context, from: usize, to: usize) -> (Vec<f64>, f64) {
    let mut direction = context.space.displacement(context.x(from), context.x(to));
    let length = normalise(&mut direction).max(f64::MIN_POSITIVE);
    let curvature = dot(&difference(context.gradient(to), context.gradient(from)), &direction) / length;
    (direction, curvature)
}
