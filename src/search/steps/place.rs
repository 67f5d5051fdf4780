//! Finds where a shape lies lowest in a field or on a grid, by moving it rigidly on the surrogate.
//!
//! The shape does not change, so only the external term varies. L-BFGS follows the net force and torque, until they
//! are under the goal, an atom has come too far, or the steps are spent.

use crate::error::Result;
use crate::geometry::space::Space;
use crate::numerics::lbfgs::Memory;
use crate::numerics::vector::{difference, dot, norm, scale, scaled};

const MOST_STEPS: usize = 12;
/// In Å per atom: the first step length, well within a grid's egg-box error. Then its factors after a good step and a bad one.
const FIRST_STEP_LENGTH: f64 = 0.015;
const GROWTH: f64 = 2.0;
const RETREAT: f64 = 0.3;

/// `surface` gives the energy and gradient. No atom ends more than `reach` Å from `origin`, unless it began so.
pub fn place(
    space: Space,
    surface: impl Fn(&[f64]) -> Result<(f64, Vec<f64>)>,
    start: Vec<f64>,
    (origin, reach): (&[f64], f64),
    goal: f64,
) -> Result<Vec<f64>> {
    let rigid_part = |x: &[f64], vector: &[f64]| {
        let mut internal = vector.to_vec();
        space.confine(x, &mut internal);
        difference(vector, &internal)
    };
    let travel = |x: &[f64]| space.largest_atom(&space.displacement(origin, x));
    let (reach, mut x) = (reach.max(travel(&start)), start);
    let (mut energy, gradient) = surface(&x)?;
    let (mut pull, mut step_length, mut memory) = (rigid_part(&x, &gradient), FIRST_STEP_LENGTH, Memory::default());
    let mut is_curved = false;
    for _ in 0..MOST_STEPS {
        if norm(&pull) <= goal {
            break;
        }
        let mut step = if is_curved { rigid_part(&x, &memory.step(&pull, f64::MAX)) } else { scaled(&pull, -1.0) };
        let length = space.largest_atom(&step).max(f64::MIN_POSITIVE);
        let taken = if is_curved { length.min(step_length) } else { step_length };
        scale(&mut step, taken / length);
        let trial = space.moved_rigidly(&x, &step);
        let (trial_energy, trial_gradient) = surface(&trial)?;
        if trial_energy > energy || travel(&trial) > reach {
            step_length = RETREAT * taken;
            continue;
        }
        let trial_pull = rigid_part(&trial, &trial_gradient);
        let change = difference(&trial_pull, &pull);
        is_curved = dot(&step, &change) > 0.0;
        memory.remember(step, change);
        (x, energy, pull, step_length) = (trial, trial_energy, trial_pull, GROWTH * step_length);
    }
    Ok(x)
}
