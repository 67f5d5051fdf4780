//! Walks on the surrogate from an evaluated geometry, as far as the surrogate can be trusted.

use super::settings::Norm;
use super::spectrum::Spectrum;
use super::task::Context;
use crate::error::Result;
use crate::numerics::vector::{add_scaled, argmax, difference, distance, dot, largest_magnitude, norm, scaled};

const MOST_STEPS: usize = 25;
/// A walk ends where the energy is this uncertain, in eV, or a distance has changed by this factor.
const TRUSTED_DEVIATION: f64 = 0.15;
const LARGEST_STRETCH: f64 = 1.3;
/// The tether's pull at the edge, as a fraction of a large force.
const TETHER: f64 = 0.3;
/// In eV/Å². Softer modes, such as torsions, have no wall.
const STIFFNESS_OF_WALLS: f64 = 2.0;
/// Modes under this fraction of the stiffest one count as soft.
const SOFT: f64 = 0.03;
/// A convex mode must overlap this many times better than a concave one to be followed.
const CONVEX_HANDICAP: f64 = 10.0;
/// Every mode is credited with this squared overlap, or symmetry could keep a walk on a hopeless one.
const OVERLAP_CREDIT: f64 = 0.02;

/// The surrogate near one observation, tilted to match its true gradient exactly. Noise terms and random
/// features then cannot hide a force, however small.
pub struct Region<'a> {
    pub context: Context<'a>,
    pub origin: &'a [f64],
    /// The longest move of an atom.
    pub radius: f64,
    tilt: Vec<f64>,
    /// A spring to the origin. It holds the soft directions, which the surrogate knows least, while forces are large.
    tether: f64,
    distances: Vec<f64>,
    /// Of the energy. Present where the fit is exact and has a natural scale.
    trusted_variance: Option<f64>,
}

/// Where a walk ended.
pub struct Arrival {
    pub x: Vec<f64>,
    /// The mode followed, if any.
    pub mode: Vec<f64>,
    pub curvature: f64,
}

impl<'a> Region<'a> {
    pub fn around(context: Context<'a>, index: usize, radius: f64) -> Result<Self> {
        let origin = &context.observations[index].x;
        let mut tilt = difference(context.gradient(index), &context.model.mean(origin)?.1);
        context.space().confine(origin, &mut tilt);
        let force = Norm::LargestAtom.of(context.system(), context.gradient(index));
        let tether = TETHER * force * force.min(1.0) / radius;
        let trusted_variance = match context.model.pairs().is_some() && context.model.solver_kind().name() == "dense" {
            true => Some(TRUSTED_DEVIATION.powi(2) + 10.0 * energy_variance(context, origin)?),
            false => None,
        };
        Ok(Self {
            context,
            origin,
            radius,
            tilt,
            tether,
            trusted_variance,
            distances: pair_distances(context, origin)?,
        })
    }

    pub fn evaluate(&self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        let (energy, mut gradient) = self.context.model.mean(x)?;
        add_scaled(&mut gradient, 1.0, &self.tilt);
        Ok((energy + dot(&self.tilt, &self.displacement(x)), gradient))
    }

    /// As `evaluate`, with the tether, which leaves `uphill` free.
    fn tethered(&self, x: &[f64], uphill: &[f64]) -> Result<(f64, Vec<f64>)> {
        let ((energy, mut gradient), displacement) = (self.evaluate(x)?, self.displacement(x));
        add_scaled(&mut gradient, self.tether, &displacement);
        add_scaled(&mut gradient, -self.tether * dot(uphill, &displacement), uphill);
        Ok((energy + 0.5 * self.tether * dot(&displacement, &displacement), gradient))
    }

    fn tethered_modes(&self, mut spectrum: Spectrum, uphill: Option<usize>) -> Spectrum {
        for (mode, curvature) in spectrum.curvatures.iter_mut().enumerate() {
            *curvature += if Some(mode) == uphill { 0.0 } else { self.tether };
        }
        spectrum
    }

    fn displacement(&self, x: &[f64]) -> Vec<f64> {
        self.context.space().displacement(self.origin, x)
    }

    /// Zero at the origin and one at the edge.
    fn extent(&self, x: &[f64]) -> Result<f64> {
        let moved = Norm::LargestAtom.of(self.context.system(), &self.displacement(x));
        let stretch = largest_log_ratio(&self.distances, &pair_distances(self.context, x)?);
        let doubt = match self.trusted_variance {
            // A deviation grows with the square of the distance.
            Some(limit) => (energy_variance(self.context, x)? / limit).powf(0.25).min(10.0 * moved / self.radius),
            None => 0.0,
        };
        Ok((moved / self.radius).max(doubt).max(stretch / LARGEST_STRETCH.ln()))
    }

    /// Takes as much of `step` as stays inside, and says whether it met the edge.
    pub fn advance(&self, x: &[f64], step: &[f64]) -> Result<(Vec<f64>, bool)> {
        let system = self.context.system();
        let whole = system.moved(x, 1.0, step);
        let after = self.extent(&whole)?;
        if after <= 1.0 {
            return Ok((whole, false));
        }
        let before = self.extent(x)?.min(1.0);
        Ok((self.within_radius(system.moved(x, (1.0 - before) / (after - before), step)), true))
    }

    /// Going on past this force would follow detail that the surrogate does not have.
    pub fn goal(&self) -> Result<f64> {
        let force = self.context.size(&self.evaluate(self.origin)?.1);
        Ok((0.2 * self.context.settings.tolerance).max(0.01 * force).min(0.3 * force))
    }

    /// The longest first step of the inner iteration, as a whole-vector length.
    fn stride(&self) -> f64 {
        0.4 * self.radius * self.context.space().step_growth()
    }

    pub fn descend(&self) -> Result<Vec<f64>> {
        let (mut x, mut stride, goal) = (self.origin.to_vec(), self.stride(), self.goal()?);
        let (mut energy, mut gradient) = self.tethered(&x, &[])?;
        for _ in 0..MOST_STEPS {
            let spectrum = self.tethered_modes(Spectrum::at(self.context, &x, &[&gradient])?, None);
            let (trial, at_edge) = self.corrected_step(&spectrum, &x, &gradient, None, stride)?;
            let (trial_energy, trial_gradient) = self.tethered(&trial, &[])?;
            // Near the bottom the energy is lost in rounding, and only the gradient can tell.
            if trial_energy > energy && norm(&trial_gradient) > 0.5 * norm(&gradient) {
                stride = 0.4 * distance(&trial, &x);
                if stride < 1e-6 * self.radius {
                    break;
                }
                continue;
            }
            (x, energy, gradient, stride) =
                (trial, trial_energy, trial_gradient, (1.5 * stride).min(2.0 * self.stride()));
            if at_edge || self.context.size(&gradient) <= goal {
                break;
            }
        }
        Ok(x)
    }

    /// Restricted-step mode following, up along the mode that continues `mode`.
    pub fn climb(&self, start: &[f64], mode: &[f64]) -> Result<Arrival> {
        let goal = self.goal()?;
        let mut arrival = Arrival { x: start.to_vec(), mode: mode.to_vec(), curvature: 0.0 };
        let (mut gradient, mut stride, mut last_step) = (self.evaluate(start)?.1, self.stride(), Vec::new());
        for _ in 0..MOST_STEPS {
            let spectrum = Spectrum::at(self.context, &arrival.x, &[&gradient, &arrival.mode])?;
            let followed = continuation(&spectrum, &mut arrival.mode);
            arrival.curvature = spectrum.curvatures[followed];
            let spectrum = self.tethered_modes(spectrum, Some(followed));
            gradient = self.tethered(&arrival.x, &arrival.mode)?.1;
            if arrival.curvature > STIFFNESS_OF_WALLS && !self.distances.is_empty() {
                self.steer_from_walls(&arrival, stride, &mut gradient)?;
            }
            let (x, at_edge) = self.corrected_step(&spectrum, &arrival.x, &gradient, Some(followed), stride)?;
            let step = difference(&x, &arrival.x);
            // Turning back means that the step was too long for the quadratic model.
            if !last_step.is_empty() && dot(&step, &last_step) < -0.5 * norm(&step) * norm(&last_step) {
                stride = stride.min(0.5 * norm(&last_step).max(norm(&step)));
            }
            (gradient, arrival.x, last_step) = (self.tethered(&x, &arrival.mode)?.1, x, step);
            if at_edge || self.context.size(&gradient) <= goal || stride < 1e-6 * self.radius {
                break;
            }
        }
        Ok(arrival)
    }

    /// Uphill along a convex mode may lead up a repulsive wall, where no saddle is. If the mode stiffens that
    /// way, this turns its slope round, so that the walk goes to the side where it softens.
    fn steer_from_walls(&self, at: &Arrival, stride: f64, gradient: &mut [f64]) -> Result<()> {
        let slope = dot(gradient, &at.mode);
        let uphill = 0.5 * stride * 1.0_f64.copysign(slope);
        let slope_at = |shift: f64| {
            Ok::<_, crate::Error>(dot(
                &self.evaluate(&self.context.system().moved(&at.x, shift, &at.mode))?.1,
                &at.mode,
            ))
        };
        let stiffening = (slope_at(uphill)? + slope_at(-uphill)? - 2.0 * slope) / uphill;
        if stiffening > 0.05 * at.curvature {
            add_scaled(gradient, -slope - slope.abs().max(at.curvature * uphill.abs()).copysign(slope), &at.mode);
        }
        Ok(())
    }

    /// A straight step in a curved valley strains the stiff modes; gradients alone, which are cheap, relax them.
    fn corrected_step(
        &self,
        spectrum: &Spectrum,
        x: &[f64],
        gradient: &[f64],
        uphill: Option<usize>,
        stride: f64,
    ) -> Result<(Vec<f64>, bool)> {
        let step = spectrum.step(gradient, uphill, stride);
        let (mut next, at_edge) = self.advance(x, &step)?;
        let stiffnesses = spectrum.stiffnesses();
        let stiff = SOFT * stiffnesses.iter().copied().fold(0.0, f64::max);
        let limit = 0.3 * distance(&next, x);
        for _ in 0..2 {
            let mut components = spectrum.components(&self.tethered(&next, &[])?.1);
            for (mode, component) in components.iter_mut().enumerate() {
                *component *= if Some(mode) == uphill { 0.0 } else { -1.0 / (stiffnesses[mode] + stiff) };
            }
            let length = norm(&components).max(f64::MIN_POSITIVE);
            next = self.context.space().moved(&next, (limit / length).min(1.0), &spectrum.combine(&components));
        }
        Ok((self.within_radius(next), at_edge))
    }

    /// Pulls a geometry back towards the origin until no atom is further from it than the radius.
    fn within_radius(&self, x: Vec<f64>) -> Vec<f64> {
        let (system, displacement) = (self.context.system(), self.displacement(&x));
        let moved = self.context.space().largest_atom(&displacement);
        if moved <= self.radius { x } else { system.moved(self.origin, self.radius / moved, &displacement) }
    }
}

fn energy_variance(context: Context, x: &[f64]) -> Result<f64> {
    Ok(context.model.posterior_variances(false, &[x.to_vec()], false)?[0])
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

/// Empty for Cartesian features.
pub fn pair_distances(context: Context, x: &[f64]) -> Result<Vec<f64>> {
    context.model.pairs().map_or(Ok(Vec::new()), |pairs| pairs.distances(x))
}

/// The logarithm of the largest factor by which any distance differs.
pub fn largest_log_ratio(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a.max(*b) / a.min(*b)).fold(1.0, f64::max).ln()
}
