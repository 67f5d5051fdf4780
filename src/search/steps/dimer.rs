//! Walks towards a saddle of the surrogate with gradients only: the dimer method (Henkelman and Jónsson, J. Chem.
//! Phys. 111, 7010, 1999), with conjugate-gradient rotations and L-BFGS translations.
//!
//! It ends at the region's edge, at the region's goal for the force, or after `TRANSLATIONS`.

use super::region::Region;
use crate::error::Result;
use crate::numerics::lbfgs::Memory;
use crate::numerics::vector::{add_scaled, difference, dot, extend_basis, normalise, project_out, scaled, sum};

const TRANSLATIONS: usize = 200;
const ROTATIONS: usize = 10;
/// As fractions of the trust radius.
const SEPARATION: f64 = 2e-3;
const LONGEST_STEP: f64 = 0.1;
/// Rotation ends when the torque is this fraction of the curvature.
const SETTLED_TORQUE: f64 = 0.03;

/// Turns `mode` towards the lowest curvature, and returns that curvature.
fn rotate(region: &Region, x: &[f64], gradient: &[f64], mode: &mut Vec<f64>) -> Result<f64> {
    let (rigid, separation) = (region.context.space.excluded(x), SEPARATION * region.radius);
    let response = |direction: &[f64]| -> Result<Vec<f64>> {
        let end = region.context.space.moved(x, separation, direction);
        Ok(scaled(&difference(&region.evaluate(&end)?.1, gradient), 1.0 / separation))
    };
    project_out(mode, &rigid);
    normalise(mode);
    let mut along = response(mode)?;
    let (mut search, mut last_torque) = (vec![0.0; mode.len()], f64::INFINITY);
    for _ in 0..ROTATIONS {
        let curvature = dot(&along, mode);
        let mut torque = sum(&along, -curvature, mode);
        project_out(&mut torque, &rigid);
        let size = dot(&torque, &torque);
        search = sum(&scaled(&torque, -1.0), size / last_torque, &search);
        let mut plane = vec![mode.clone()];
        if size < (SETTLED_TORQUE * curvature).powi(2) || !extend_basis(&mut plane, search.clone(), f64::MIN_POSITIVE) {
            break;
        }
        let across = response(&plane[1])?;
        // The curvature is a sinusoid in twice the angle, so one trial gives its minimum.
        let angle = 0.5 * f64::atan2(-2.0 * dot(&along, &plane[1]), dot(&across, &plane[1]) - curvature);
        *mode = sum(&scaled(mode, angle.cos()), angle.sin(), &plane[1]);
        along = sum(&scaled(&along, angle.cos()), angle.sin(), &across);
        last_torque = size;
    }
    Ok(dot(&along, mode))
}

/// Returns where it ended, with the mode there and its curvature.
pub fn climb(region: &Region, mode: &[f64]) -> Result<(Vec<f64>, Vec<f64>, f64)> {
    let (mut x, mut mode, mut curvature) = (region.origin.to_vec(), mode.to_vec(), 0.0);
    let (goal, longest, mut memory) = (region.goal()?, LONGEST_STEP * region.radius, Memory::default());
    let mut last: Option<(Vec<f64>, Vec<f64>)> = None;
    for _ in 0..TRANSLATIONS {
        let (_, gradient) = region.evaluate(&x)?;
        curvature = rotate(region, &x, &gradient, &mut mode)?;
        if region.context.size(&gradient) <= goal {
            break;
        }
        let slope = dot(&gradient, &mode);
        let mut across = sum(&gradient, -slope, &mode);
        region.context.space.confine(&x, &mut across);
        if let Some((step, before)) = last.take() {
            memory.remember(step, difference(&across, &before));
        }
        let mut step = memory.step(&across, longest);
        project_out(&mut step, std::slice::from_ref(&mode));
        last = Some((step.clone(), across));
        let rise =
            if curvature < 0.0 { (-slope / curvature).clamp(-longest, longest) } else { longest.copysign(slope) };
        add_scaled(&mut step, rise, &mode);
        let at_edge;
        (x, at_edge) = region.advance(&x, &step)?;
        if at_edge {
            break;
        }
    }
    Ok((region.placed(x)?, mode, curvature))
}
