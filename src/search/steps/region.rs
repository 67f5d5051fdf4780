//! The trust region: where the surrogate can be believed around an evaluated geometry, and what it says there.
//!
//! Its edge is where an atom has moved the radius, or the energy is too uncertain.

use super::place::place;
use super::spectrum::Spectrum;
use crate::error::Result;
use crate::geometry::elements::is_metal;
use crate::geometry::space::Space;
use crate::kernel::external::Roughness;
use crate::numerics::vector::{
    add_scaled, difference, distance, dot, largest_magnitude, norm, project_out, scaled, sum,
};
use crate::search::context::Context;
use crate::search::rules::RULES;
use crate::solver::kind::SolverKind;

/// A walk on the surrogate takes at most this many Hessians.
pub const MOST_STEPS: usize = 25;
/// Modes under this fraction of the stiffest one count as soft.
pub const SOFT: f64 = 0.03;

const GOAL_OF_FORCE: [f64; 2] = [0.01, 0.3];

/// The surrogate near one observation, with a first-order correction to match its true gradient. Noise terms and random
/// features then cannot hide a force, however small.
pub struct Region<'a> {
    pub context: Context<'a>,
    pub origin: &'a [f64],
    /// The longest move of an atom, in Å.
    pub radius: f64,
    /// In eV/Å²: that of a grid's egg-box error, once that matters; otherwise zero.
    egg_box_curvature: f64,
    /// What the surrogate misses of the true gradient at the origin.
    correction: Vec<f64>,
    /// The stiffness of a proximal penalty, in eV/Å². It holds the soft directions, which the surrogate knows least.
    proximal: f64,
    /// In eV. Present where the fit is exact and has a natural scale.
    trusted_deviation: Option<f64>,
}

impl<'a> Region<'a> {
    pub fn around(context: Context<'a>, index: usize, radius: f64) -> Result<Self> {
        Self::new(context, context.x(index), &context.gradient(index), radius, RULES.proximal)
    }

    /// The same without a penalty, for a walk whose force passes already.
    pub fn to_the_bottom(context: Context<'a>, index: usize, radius: f64) -> Result<Self> {
        Ok(Self { proximal: 0.0, ..Self::around(context, index, radius)? })
    }

    /// In eV: how much lower `x` is than the origin.
    pub fn fall_to(&self, x: &[f64]) -> Result<f64> {
        Ok(self.evaluate(self.origin)?.0 - self.evaluate(x)?.0)
    }

    /// The same for a step towards a saddle, which has no fall in energy to show that it went too far.
    pub fn for_climb(context: Context<'a>, index: usize, mut radius: f64) -> Result<Self> {
        if !context.system().has_atoms() {
            let shortest = context.model.length_scales().into_iter().fold(f64::INFINITY, f64::min);
            radius = radius.min(
                (RULES.longest_plain_climb * shortest * context.model.units().length).max(RULES.nearest_edge * radius),
            );
        }
        // Angle terms say little around a metal, and a guide has already led the search near its goal.
        let system = context.system();
        let knows_angles = context.model.settings().kernel.bends.is_some()
            && context.guided.is_none()
            && !system.numbers.iter().any(|&number| is_metal(number));
        let pull = RULES.proximal * if knows_angles { RULES.proximal_with_angles } else { 1.0 };
        Self::new(context, context.x(index), &context.gradient(index), radius, pull)
    }

    /// Around a geometry that has not been evaluated, and so without a correction.
    pub fn predicted(context: Context<'a>, origin: &'a [f64], radius: f64) -> Result<Self> {
        Self::new(context, origin, &context.mean(origin)?.1, radius, RULES.proximal)
    }

    fn new(mut context: Context<'a>, origin: &'a [f64], gradient: &[f64], radius: f64, pull: f64) -> Result<Self> {
        debug_assert!(radius > 0.0);
        let (Roughness { egg_box, egg_box_length, field, .. }, force) =
            (context.roughness, context.space.largest_atom(gradient));
        context.sees_egg_box |= force < RULES.egg_box_forces * egg_box;
        let is_on_grid = egg_box > RULES.egg_box_over_field * field && context.sees_egg_box;
        let egg_box_curvature = if is_on_grid { egg_box / egg_box_length } else { 0.0 };
        let mut correction = difference(gradient, &context.mean(origin)?.1);
        if !context.is_placed() {
            context.space.confine(origin, &mut correction);
        }
        let proximal =
            pull * force * (force / RULES.large_force).min(1.0) / radius + RULES.egg_box_penalty * egg_box_curvature;
        let mut trusted_deviation = None;
        if context.model.pairs().is_some() && context.model.solver_kind() == SolverKind::Dense {
            let at_origin = context.deviations(&[origin.to_vec()])?[0];
            trusted_deviation =
                Some((RULES.trusted_deviation.powi(2) + RULES.origin_variances * at_origin.powi(2)).sqrt());
        }
        Ok(Self { context, origin, radius, egg_box_curvature, correction, proximal, trusted_deviation })
    }

    pub fn evaluate(&self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        let (energy, mut gradient) = self.context.predict(x)?;
        add_scaled(&mut gradient, 1.0, &self.correction);
        project_out(&mut gradient, &self.context.space.normals(x));
        Ok((energy + dot(&self.correction, &self.displacement(x)), gradient))
    }

    /// As `evaluate`, with the proximal penalty, which leaves the direction `uphill` free.
    pub fn penalised(&self, x: &[f64], uphill: &[f64]) -> Result<(f64, Vec<f64>)> {
        let ((energy, mut gradient), displacement) = (self.evaluate(x)?, self.strain(x));
        add_scaled(&mut gradient, self.proximal, &displacement);
        add_scaled(&mut gradient, -(self.proximal + self.egg_box_curvature) * dot(uphill, &displacement), uphill);
        Ok((energy + 0.5 * self.proximal * dot(&displacement, &displacement), gradient))
    }

    pub fn penalised_modes(&self, mut spectrum: Spectrum, uphill: Option<usize>) -> Spectrum {
        for (mode, curvature) in spectrum.curvatures.iter_mut().enumerate() {
            *curvature = match Some(mode) == uphill {
                true if self.egg_box_curvature > 0.0 => -curvature.abs() - self.egg_box_curvature,
                true => *curvature,
                false => *curvature + self.proximal,
            };
        }
        spectrum
    }

    fn displacement(&self, x: &[f64]) -> Vec<f64> {
        self.context.space.displacement(self.origin, x)
    }

    /// The displacement, without the rigid part that a field or a grid may have asked for.
    fn strain(&self, x: &[f64]) -> Vec<f64> {
        if self.context.is_placed() {
            scaled(&self.context.space.chord(x, self.origin), -1.0)
        } else {
            self.displacement(x)
        }
    }

    /// Moves a shape rigidly to where the surrogate is lowest, if that matters.
    pub fn placed(&self, x: Vec<f64>) -> Result<Vec<f64>> {
        if !self.context.is_placed() {
            return Ok(x);
        }
        let (bounds, goal) =
            ((self.origin, RULES.rigid_share * self.radius), RULES.goal_of_tolerance * self.context.settings.tolerance);
        let stiffness = RULES.egg_box_penalty * self.egg_box_curvature;
        let held = |x: &[f64]| {
            let ((energy, gradient), displacement) = (self.evaluate(x)?, self.displacement(x));
            Ok((energy + 0.5 * stiffness * dot(&displacement, &displacement), sum(&gradient, stiffness, &displacement)))
        };
        place(self.context.space, held, x, bounds, goal)
    }

    /// Zero at the origin and one at the edge.
    fn extent(&self, x: &[f64]) -> Result<f64> {
        let moved = self.context.space.largest_atom(&self.displacement(x)) / self.radius;
        let doubt = match self.trusted_deviation {
            // A deviation grows with the square of the distance.
            Some(limit) => (self.context.deviations(&[x.to_vec()])?[0] / limit).sqrt().min(moved / RULES.nearest_edge),
            None => 0.0,
        };
        Ok(moved.max(doubt))
    }

    /// Takes as much of `step` as stays inside, and says whether it met the edge.
    pub fn advance(&self, x: &[f64], step: &[f64]) -> Result<(Vec<f64>, bool)> {
        let whole = self.context.space.moved(x, 1.0, step);
        let after = self.extent(&whole)?;
        if after <= 1.0 {
            return Ok((whole, false));
        }
        let before = self.extent(x)?.min(1.0);
        Ok((self.within_radius(self.context.space.moved(x, (1.0 - before) / (after - before), step)), true))
    }

    /// Pulls a geometry back towards the origin until no atom is further from it than the radius.
    fn within_radius(&self, x: Vec<f64>) -> Vec<f64> {
        let displacement = self.displacement(&x);
        let moved = self.context.space.largest_atom(&displacement);
        if moved <= self.radius { x } else { self.context.space.moved(self.origin, self.radius / moved, &displacement) }
    }

    /// Going on past this force, in eV/Å, would follow detail that the surrogate does not have.
    pub fn goal(&self) -> Result<f64> {
        let force = self.context.size(&self.evaluate(self.origin)?.1);
        let [least, most] = GOAL_OF_FORCE.map(|fraction| fraction * force);
        Ok((RULES.goal_of_tolerance * self.context.settings.tolerance).max(least).min(most))
    }

    /// The longest first step of a walk, as a whole-vector length in Å.
    pub fn step_length(&self) -> f64 {
        RULES.first_step_length * self.radius * self.context.space.step_growth()
    }

    /// A restricted Newton step, and whether it met the edge. A straight step in a curved valley strains the stiff
    /// modes, so gradients alone, which are cheap, then relax them.
    pub fn corrected_step(
        &self,
        spectrum: &Spectrum,
        x: &[f64],
        gradient: &[f64],
        uphill: Option<usize>,
        step_length: f64,
    ) -> Result<(Vec<f64>, bool)> {
        let (mut next, at_edge) = self.advance(x, &spectrum.step(gradient, uphill, step_length))?;
        let stiffnesses = spectrum.stiffnesses();
        let damping = SOFT * largest_magnitude(&stiffnesses);
        let limit = RULES.longest_correction * distance(&next, x);
        for _ in 0..RULES.corrections {
            let mut components = spectrum.components(&self.penalised(&next, &[])?.1);
            for (mode, component) in components.iter_mut().enumerate() {
                *component *= if Some(mode) == uphill { 0.0 } else { -1.0 / (stiffnesses[mode] + damping) };
            }
            let length = norm(&components).max(f64::MIN_POSITIVE);
            next = self.context.space.moved(&next, (limit / length).min(1.0), &spectrum.combine(&components));
        }
        Ok((self.placed(self.within_radius(next))?, at_edge))
    }
}

/// The view for a climb that has come to a top flatter than the grid's egg-box error. The true stationary points there
/// are the grid's, and their modes mix with rigid motions, so those are then searched like any other.
pub fn at_egg_box_scale<'a>(context: Context<'a>, index: usize, mode: &[f64]) -> Result<Context<'a>> {
    let (Roughness { egg_box, egg_box_length, field, .. }, x) = (context.roughness, context.x(index));
    let force = context.space.largest_atom(&context.gradient(index));
    if egg_box <= RULES.egg_box_over_field * field || force > 2.0 * RULES.egg_box_forces * egg_box {
        return Ok(context);
    }
    let smooth = Spectrum::with_lowest_mode(context, x, mode)?.curvatures.first().copied().unwrap_or(0.0);
    let is_flat_top = (-0.5 * egg_box / egg_box_length..-0.5 * context.min_curvature()).contains(&smooth);
    let space = Space { is_invariant: false, ..context.space };
    Ok(if is_flat_top { Context { space, sees_egg_box: true, ..context } } else { context })
}
