//! Curvature evidence: at one geometry, the directions along which true gradients were differenced, and the changes.
//!
//! It says whether there is a negative curvature, and which directions are still untested. `order.rs` asks it about a
//! few soft modes, and `hessian.rs` completes it.

use super::anharmonicity::Bond;
use crate::error::Result;
use crate::format::v3;
use crate::model::handle::Model;
use crate::model::stationary::{Mode, StationaryPoint};
use crate::numerics::dense::symmetric_eigen;
use crate::numerics::vector::{add_scaled, argmax, difference, dot, normalise, scaled};
use crate::search::context::Context;
use crate::search::rules::RULES;
use faer::Mat;

#[derive(Clone)]
pub struct Evidence {
    pub centre: usize,
    /// The observations beside it.
    pub probes: Vec<usize>,
}

/// What one probe shows.
pub struct Secant {
    pub probe: usize,
    /// A unit vector, and how far along it the probe lies, in Å.
    pub direction: Vec<f64>,
    pub length: f64,
    /// The change of gradient per Å, which is nearly the Hessian times the direction.
    pub response: Vec<f64>,
}

impl Secant {
    pub fn between(context: Context, centre: usize, probe: usize) -> Self {
        let mut direction = context.step(centre, probe);
        let length = normalise(&mut direction).max(f64::MIN_POSITIVE.sqrt());
        let response = scaled(&difference(&context.gradient(probe), &context.gradient(centre)), 1.0 / length);
        Self { probe, direction, length, response }
    }

    /// What it shows of some atoms that feel no others. No coordinate may be fixed.
    pub fn part_of(&self, atoms: &[usize]) -> Self {
        let own = |vector: &[f64]| -> Vec<f64> {
            vector.iter().enumerate().map(|(i, value)| value * f64::from(atoms.contains(&(i / 3)))).collect()
        };
        let mut direction = own(&self.direction);
        let part = normalise(&mut direction).max(f64::MIN_POSITIVE.sqrt());
        Self { direction, length: part * self.length, response: scaled(&own(&self.response), 1.0 / part), ..*self }
    }

    /// In eV/Å.
    pub fn change(&self) -> Vec<f64> {
        scaled(&self.response, self.length)
    }

    /// In eV/Å². The lowest curvature of all is no higher.
    pub fn curvature(&self) -> f64 {
        dot(&self.direction, &self.response)
    }

    /// The squared overlap with a unit vector.
    pub fn share(&self, mode: &[f64]) -> f64 {
        dot(&self.direction, mode).powi(2)
    }

    /// The curvature of a true mode that it has a part of.
    pub fn curvature_of(&self, mode: &[f64]) -> f64 {
        dot(&self.response, mode) / dot(&self.direction, mode)
    }
}

/// The secant that has most of `mode`, if it has at least this share.
pub fn nearest_secant<'a>(secants: &'a [Secant], mode: &[f64], least_share: f64) -> Option<&'a Secant> {
    let nearest = &secants[argmax(secants.iter().map(|secant| secant.share(mode)))?];
    (nearest.share(mode) >= least_share).then_some(nearest)
}

/// In eV/Å²: the lowest that any combination of the secants shows (the Rayleigh-Ritz value); infinite without one.
pub fn lowest_curvature(secants: &[Secant]) -> f64 {
    let (mut directions, mut responses) = (Vec::<Vec<f64>>::new(), Vec::<Vec<f64>>::new());
    for secant in secants {
        let (mut direction, mut response) = (secant.direction.clone(), secant.response.clone());
        for (earlier, its_response) in directions.iter().zip(&responses) {
            let part = dot(&direction, earlier);
            add_scaled(&mut direction, -part, earlier);
            add_scaled(&mut response, -part, its_response);
        }
        // What is left of a direction that is hardly new is mostly error.
        let new = normalise(&mut direction);
        if new * new > RULES.sampled {
            directions.push(direction);
            responses.push(scaled(&response, 1.0 / new));
        }
    }
    let coupling = |i: usize, j: usize| 0.5 * (dot(&directions[i], &responses[j]) + dot(&directions[j], &responses[i]));
    let modes = (directions.len() > 1)
        .then(|| symmetric_eigen(Mat::from_fn(directions.len(), directions.len(), coupling).as_ref()));
    let combined = modes.and_then(Result::ok).map_or(f64::INFINITY, |(curvatures, _)| curvatures[0]);
    secants.iter().map(Secant::curvature).fold(combined, f64::min)
}

/// Makes the probes around one geometry: long enough to show above noise, and short where a bond is anharmonic.
pub struct Prober<'a> {
    context: Context<'a>,
    x: &'a [f64],
    pub bonds: Vec<Bond>,
}

impl<'a> Prober<'a> {
    pub fn new(context: Context<'a>, x: &'a [f64]) -> Result<Self> {
        Ok(Self { context, x, bonds: Bond::all(context.system(), x)? })
    }

    /// In Å: the longest probe along a unit vector.
    pub fn length(&self, direction: &[f64]) -> f64 {
        let (system, probe_step) = (self.context.system(), self.context.settings.probe_step);
        let (whole, short) =
            (system.padded(direction), self.bonds.iter().filter(|bond| bond.length < RULES.short_bond));
        // Nothing is known of the anharmonicity of plain coordinates.
        let stretch =
            if system.has_atoms() { short.map(|bond| bond.strain(&whole).0.abs()).fold(0.0, f64::max) } else { 1.0 };
        probe_step * RULES.probe_length.min(RULES.probe_stretch / stretch)
    }

    /// A mode that is expected to be stiff shows above the noise in a shorter step.
    pub fn along(&self, direction: &[f64], curvature: f64) -> Vec<f64> {
        let shortening = (RULES.stiff_mode / curvature.abs()).sqrt().clamp(0.5, 1.0);
        let length = self.length(direction).min(shortening * RULES.probe_length * self.context.settings.probe_step);
        self.context.space.moved(self.x, length, direction)
    }
}

impl Evidence {
    /// All that is held at an observation: the probes of earlier searches, and a Hessian that the host gave.
    pub fn at(context: Context, centre: usize) -> Self {
        let mut evidence = Self { centre, probes: Vec::new() };
        evidence
            .add(context.all.stationary_points().iter().filter(|p| p.observation == centre).flat_map(|p| &p.probes));
        evidence.add(&context.all.hessian_gradients(context.x(centre)));
        evidence
    }

    pub fn add<'a>(&mut self, probes: impl IntoIterator<Item = &'a usize>) {
        for &probe in probes {
            if probe != self.centre && !self.probes.contains(&probe) {
                self.probes.push(probe);
            }
        }
    }

    /// Without the probes that have proved to be outliers, or that break this search's constraints.
    pub fn secants(&self, context: Context) -> Vec<Secant> {
        let sound = self
            .probes
            .iter()
            .filter(|&probe| !context.set_aside.contains(probe) && context.space.allows(context.x(*probe)));
        sound.map(|&probe| Secant::between(context, self.centre, probe)).collect()
    }

    /// In eV/Å²; infinite without a probe.
    pub fn lowest_curvature(&self, context: Context) -> f64 {
        lowest_curvature(&self.secants(context))
    }

    pub fn conclude(&self, context: Context, negative_modes: Vec<Mode>, is_order_tested: bool) -> StationaryPoint {
        let (observation, probes, constraints) = (self.centre, self.probes.clone(), context.space.constraint_count());
        StationaryPoint { observation, probes, negative_modes, is_order_tested, constraints }
    }

    pub fn record(&self) -> v3::Evidence {
        v3::Evidence { centre: self.centre, probes: self.probes.clone() }
    }

    pub fn restore(v3::Evidence { centre, probes }: v3::Evidence, model: &Model) -> Result<Self> {
        model.check_evidence(centre, &probes).map(|()| Self { centre, probes })
    }
}
