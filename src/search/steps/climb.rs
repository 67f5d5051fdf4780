//! Walks towards a saddle of the surrogate within a trust region, by eigenvector following: restricted Newton steps,
//! up along one mode and down along all others (Cerjan and Miller, J. Chem. Phys. 75, 2800, 1981).
//!
//! It ends at the region's edge, at the region's goal for the force, or after `MOST_STEPS`.

use super::dimer;
use super::region::{MOST_STEPS, Region, SOFT};
use super::spectrum::Spectrum;
use crate::error::Result;
use crate::numerics::vector::{add_scaled, argmax, dot, largest_magnitude, scaled};
use crate::search::rules::RULES;

/// Which of several negative modes a walk follows.
#[derive(Clone, Copy)]
pub enum Choice {
    /// The one that continues the last.
    Nearest,
    /// A strongly negative one before a faint one, which is a rotor's and would let the reaction slide away.
    Reaction,
}

/// Where a walk ended.
pub struct Arrival {
    pub x: Vec<f64>,
    /// The mode followed, and its curvature in eV/Å².
    pub mode: Vec<f64>,
    pub curvature: f64,
}

/// Goes up along the mode that continues `mode`, by the method that the host has chosen.
pub fn climb(region: &Region, mode: &[f64], choice: Choice) -> Result<Arrival> {
    if region.context.settings.dimer {
        return dimer::climb(region, mode).map(|(x, mode, curvature)| Arrival { x, mode, curvature });
    }
    let (context, goal) = (region.context, region.goal()?);
    let mut arrival = Arrival { x: region.origin.to_vec(), mode: mode.to_vec(), curvature: 0.0 };
    let (mut gradient, step_length) = (region.evaluate(region.origin)?.1, region.step_length());
    for _ in 0..MOST_STEPS {
        let spectrum = Spectrum::at(context, &arrival.x, &[&gradient, &arrival.mode])?;
        let followed = continuation(&spectrum, &mut arrival.mode, choice);
        arrival.curvature = spectrum.curvatures[followed];
        let spectrum = region.penalised_modes(spectrum, Some(followed));
        gradient = region.penalised(&arrival.x, &arrival.mode)?.1;
        if arrival.curvature > RULES.stiffness_of_walls && context.model.pairs().is_some() {
            steer_from_walls(region, &arrival, step_length, &mut gradient)?;
        }
        let (x, at_edge) = region.corrected_step(&spectrum, &arrival.x, &gradient, Some(followed), step_length)?;
        (gradient, arrival.x) = (region.penalised(&x, &arrival.mode)?.1, x);
        if at_edge || context.size(&gradient) <= goal {
            break;
        }
    }
    Ok(arrival)
}

/// Uphill along a convex mode may lead up a repulsive wall, where no saddle is. If the mode stiffens that
/// way, this turns its slope round, so that the walk goes to the side where it softens.
fn steer_from_walls(region: &Region, at: &Arrival, step_length: f64, gradient: &mut [f64]) -> Result<()> {
    let slope = dot(gradient, &at.mode);
    let uphill = (0.5 * step_length).copysign(slope);
    let slope_at = |shift: f64| -> Result<f64> {
        Ok(dot(&region.evaluate(&region.context.space.moved(&at.x, shift, &at.mode))?.1, &at.mode))
    };
    let stiffening = (slope_at(uphill)? + slope_at(-uphill)? - 2.0 * slope) / uphill;
    if stiffening > RULES.stiffening_of_walls * at.curvature {
        let reversed = -slope.abs().max(at.curvature * uphill.abs()).copysign(slope);
        add_scaled(gradient, reversed - slope, &at.mode);
    }
    Ok(())
}

/// Picks the mode to follow, favouring overlap with `mode` and negative curvature, and turns `mode` into it.
pub fn continuation(spectrum: &Spectrum, mode: &mut Vec<f64>, choice: Choice) -> usize {
    let (overlaps, soft) = (spectrum.components(mode), SOFT * largest_magnitude(&spectrum.curvatures));
    let appeal = |curvature: f64| match (curvature < 0.0, choice) {
        (true, Choice::Reaction) => 1.0 - curvature / RULES.faint_curvature,
        (true, Choice::Nearest) => 1.0,
        (false, _) => 1.0 / (RULES.convex_handicap * (1.0 + curvature / soft).powi(2)),
    };
    let merit = |k: usize| (overlaps[k].powi(2) + RULES.overlap_credit) * appeal(spectrum.curvatures[k]);
    let best = argmax((0..spectrum.len()).map(merit)).unwrap_or(0);
    *mode = scaled(spectrum.mode(best), 1.0_f64.copysign(overlaps[best]));
    best
}
