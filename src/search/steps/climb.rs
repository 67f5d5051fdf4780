//! Walks towards a saddle of the surrogate within a trust region, by eigenvector following: restricted Newton steps,
//! up along one mode and down along all others (Cerjan and Miller, J. Chem. Phys. 75, 2800, 1981).
//!
//! It ends at the region's edge, at the region's goal for the force, when the stride has shrunk to nothing, or after
//! `MOST_STEPS`.

use super::dimer;
use super::region::{MOST_STEPS, Region, SHORTEST_STRIDE, SOFT};
use super::spectrum::Spectrum;
use crate::error::Result;
use crate::numerics::vector::{add_scaled, argmax, difference, dot, largest_magnitude, norm, scaled};

/// In eV/Å². Softer modes, such as torsions, have no wall.
const STIFFNESS_OF_WALLS: f64 = 2.0;
/// A mode is a wall if its curvature grows by this fraction over half a stride.
const STIFFENING_OF_WALLS: f64 = 0.05;
/// A convex mode must overlap this many times better than a concave one to be followed.
const CONVEX_HANDICAP: f64 = 10.0;
/// Every mode is credited with this squared overlap, or symmetry could keep a walk on a hopeless one.
const OVERLAP_CREDIT: f64 = 0.02;
/// A step whose cosine with the last is below this has turned back, and halves the stride.
const TURNING_BACK: f64 = -0.5;
/// Near a saddle, under this force in eV/Å and this far below zero in eV/Å², a walk ends before its curvature fades to
/// this fraction: that is the surrogate's fancy, or the way out of the saddle's reach.
const NEAR_FORCE: f64 = 0.6;
const CLEAR_CURVATURE: f64 = 1.0;
const FADED: f64 = 0.4;

/// Where a walk ended.
#[derive(Clone)]
pub struct Arrival {
    pub x: Vec<f64>,
    /// The mode followed, and its curvature in eV/Å².
    pub mode: Vec<f64>,
    pub curvature: f64,
}

/// Goes up along the mode that continues `mode`, by the method that the host has chosen.
pub fn climb(region: &Region, mode: &[f64]) -> Result<Arrival> {
    if region.context.settings.dimer {
        return dimer::climb(region, mode).map(|(x, mode, curvature)| Arrival { x, mode, curvature });
    }
    let (context, goal) = (region.context, region.goal()?);
    let mut arrival = Arrival { x: region.origin.to_vec(), mode: mode.to_vec(), curvature: 0.0 };
    let (mut gradient, mut stride, mut last_step) = (region.evaluate(region.origin)?.1, region.stride(), Vec::new());
    let is_near = context.space.largest_atom(&gradient) < NEAR_FORCE * context.firmness();
    let mut firm: Option<(f64, Arrival)> = None;
    for step in 0..MOST_STEPS {
        let spectrum = Spectrum::at(context, &arrival.x, &[&gradient, &arrival.mode])?;
        let followed = continuation(&spectrum, &mut arrival.mode);
        arrival.curvature = spectrum.curvatures[followed];
        match firm.take() {
            Some((first, before)) if arrival.curvature > FADED * first && step > 1 => return Ok(before),
            Some((first, _)) => firm = Some((first, arrival.clone())),
            None if step == 0 && is_near && arrival.curvature < -CLEAR_CURVATURE => {
                firm = Some((arrival.curvature, arrival.clone()))
            }
            None => {}
        }
        let spectrum = region.tethered_modes(spectrum, Some(followed));
        gradient = region.tethered(&arrival.x, &arrival.mode)?.1;
        if arrival.curvature > STIFFNESS_OF_WALLS && context.model.pairs().is_some() {
            steer_from_walls(region, &arrival, stride, &mut gradient)?;
        }
        let (x, at_edge) = region.corrected_step(&spectrum, &arrival.x, &gradient, Some(followed), stride)?;
        let step = difference(&x, &arrival.x);
        if !last_step.is_empty() && dot(&step, &last_step) < TURNING_BACK * norm(&step) * norm(&last_step) {
            stride = stride.min(0.5 * norm(&last_step).max(norm(&step)));
        }
        gradient = region.tethered(&x, &arrival.mode)?.1;
        (arrival.x, last_step) = (x, step);
        if at_edge || context.size(&gradient) <= goal || stride < SHORTEST_STRIDE * region.radius {
            break;
        }
    }
    Ok(arrival)
}

/// Uphill along a convex mode may lead up a repulsive wall, where no saddle is. If the mode stiffens that
/// way, this turns its slope round, so that the walk goes to the side where it softens.
fn steer_from_walls(region: &Region, at: &Arrival, stride: f64, gradient: &mut [f64]) -> Result<()> {
    let slope = dot(gradient, &at.mode);
    let uphill = (0.5 * stride).copysign(slope);
    let slope_at = |shift: f64| -> Result<f64> {
        Ok(dot(&region.evaluate(&region.context.space.moved(&at.x, shift, &at.mode))?.1, &at.mode))
    };
    let stiffening = (slope_at(uphill)? + slope_at(-uphill)? - 2.0 * slope) / uphill;
    if stiffening > STIFFENING_OF_WALLS * at.curvature {
        let reversed = -slope.abs().max(at.curvature * uphill.abs()).copysign(slope);
        add_scaled(gradient, reversed - slope, &at.mode);
    }
    Ok(())
}

/// Picks the mode that best continues `mode`, favouring negative curvature, and turns `mode` into it.
pub fn continuation(spectrum: &Spectrum, mode: &mut Vec<f64>) -> usize {
    let overlaps = spectrum.components(mode);
    let soft = SOFT * largest_magnitude(&spectrum.curvatures);
    let appeal =
        |curvature: f64| if curvature < 0.0 { 1.0 } else { 1.0 / (CONVEX_HANDICAP * (1.0 + curvature / soft).powi(2)) };
    let merit = |k: usize| (overlaps[k].powi(2) + OVERLAP_CREDIT) * appeal(spectrum.curvatures[k]);
    let best = argmax((0..spectrum.len()).map(merit)).unwrap_or(0);
    *mode = scaled(spectrum.mode(best), 1.0_f64.copysign(overlaps[best]));
    best
}
