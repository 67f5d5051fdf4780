//! Relaxes a climbing-image band (Henkelman, Uberuaga and Jónsson, J. Chem. Phys. 113, 9901, 2000) on the surrogate.
//!
//! Each image takes damped Newton steps across the path, on a Hessian that several sweeps share. In place of springs it
//! slides to even out the spacing, and the top climbs once it is near the path. An image rests at
//! its restraints, or when it has travelled too far.
//! It ends when no moving image has a force above the goal, or after its rounds.

use super::crowding::{Crowding, features_of};
use super::tangent::Neighbourhood;
use crate::error::{Error, Result, TINY};
use crate::numerics::vector::{add_scaled, argmax, distance, dot, norm, scale, scaled, sum};
use crate::search::context::Context;
use crate::search::rules::RULES;
use crate::search::steps::spectrum::Spectrum;

/// Sets of Hessians per relaxation.
pub const ROUNDS: usize = 4;
const SWEEPS_PER_HESSIAN: usize = 8;
/// As a fraction of `max_step`: how far a Hessian holds. It is no multiple of the longest step, or rounding would decide.
const HESSIAN_REACH: f64 = 0.99;

/// An image that moves in this round.
struct Mover {
    image: usize,
    spectrum: Spectrum,
    /// In Å, since its Hessian.
    travelled: f64,
}

#[derive(Clone)]
pub struct Relaxation<'a> {
    pub context: Context<'a>,
    pub images: Vec<Vec<f64>>,
    pub energies: Vec<f64>,
    pub gradients: Vec<Vec<f64>>,
    /// Unscaled features, in which images are spread evenly.
    features: Vec<Vec<f64>>,
    crowding: Crowding,
    pub top: usize,
    /// Images that stay where they are, and whether the others even out their spacing.
    pub held: Vec<usize>,
    pub slides: bool,
}

impl<'a> Relaxation<'a> {
    pub fn new(context: Context<'a>, images: Vec<Vec<f64>>) -> Result<Self> {
        let count = images.len();
        let empty = vec![Vec::new(); count];
        let crowding = Crowding::new(context, &images)?;
        let mut band = Self {
            context,
            images,
            energies: vec![0.0; count],
            gradients: empty.clone(),
            features: empty,
            crowding,
            top: 1,
            held: Vec::new(),
            slides: true,
        };
        (0..count).try_for_each(|i| band.refresh(i))?;
        band.top = band.highest();
        Ok(band)
    }

    fn refresh(&mut self, i: usize) -> Result<()> {
        (self.energies[i], self.gradients[i]) = self.context.mean(&self.images[i])?;
        self.features[i] = features_of(self.context, &self.images[i])?;
        Ok(())
    }

    /// Moves an image, unless that would crush two atoms together.
    pub fn place(&mut self, i: usize, x: Vec<f64>) -> Result<bool> {
        match features_of(self.context, &x) {
            Ok(features) if self.crowding.allows(&features, &self.features[i]) => {
                (self.energies[i], self.gradients[i]) = self.context.mean(&x)?;
                (self.images[i], self.features[i]) = (x, features);
                Ok(true)
            }
            Ok(_) | Err(Error::InvalidArgument { .. }) => Ok(false),
            Err(error) => Err(error),
        }
    }

    /// Takes a step, or else a part of it that crushes nothing. Says whether it took the whole.
    fn advance(&mut self, i: usize, step: &[f64]) -> Result<bool> {
        for fraction in [1.0, 0.5, 0.2] {
            if self.place(i, self.context.space.moved(&self.images[i], fraction, step))? {
                return Ok(fraction == 1.0);
            }
        }
        Ok(false)
    }

    pub fn highest(&self) -> usize {
        1 + argmax(self.energies[1..self.images.len() - 1].iter().copied()).unwrap_or(0)
    }

    pub fn neighbourhood(&self, i: usize) -> Neighbourhood {
        Neighbourhood::of(self.context.space, &self.images, &self.energies, i)
    }

    /// Mostly the change of bonding, so that images gather where the reaction happens.
    fn spacing(&self, i: usize, j: usize, chord: &[f64]) -> f64 {
        let (lowest, highest) = (self.energies.iter().copied().fold(f64::MAX, f64::min), self.energies[self.top]);
        let height = ((0.5 * (self.energies[i] + self.energies[j]) - lowest) / (highest - lowest).max(TINY)).min(1.0);
        distance(&self.features[i], &self.features[j]).hypot(RULES.cartesian_weight * norm(chord))
            * (1.0 + RULES.crowding_at_top * height)
    }

    /// The step of one image, and the force that it has yet to lose.
    fn step(&self, i: usize, spectrum: &Spectrum, climbs: bool) -> (Vec<f64>, f64) {
        let (around, gradient) = (self.neighbourhood(i), &self.gradients[i]);
        let slope = dot(gradient, &around.tangent);
        let (behind, ahead) = (norm(&around.behind), norm(&around.ahead));
        let longest = (RULES.longest_image_step * self.context.settings.max_step).min(0.5 * (behind + ahead));
        let overlap = dot(spectrum.mode(0), &around.tangent).abs();
        if climbs && spectrum.curvatures[0] < 0.0 && overlap > RULES.lowest_along_path {
            return (spectrum.step(gradient, Some(0), longest), self.context.size(gradient));
        }
        // Moving across the path turns the tangent, which acts as one more spring.
        let upwind = if slope > 0.0 { ahead } else { behind };
        let shift =
            slope.abs() / upwind.max(TINY) + RULES.self_damping * norm(&around.across(gradient)) / longest.max(TINY);
        let (downhill, yielding) = (spectrum.soften(gradient, shift), spectrum.soften(&around.tangent, shift));
        let hold = dot(&around.tangent, &downhill) / dot(&around.tangent, &yielding).max(TINY);
        let mut step = sum(&scaled(&downhill, -1.0), hold, &yielding);
        if climbs {
            // Half a Newton step on the parabola through the three energies.
            let bulge = 2.0 * self.energies[i] - self.energies[i - 1] - self.energies[i + 1];
            let stiffness = bulge.abs() / (0.5 * (behind + ahead)).powi(2);
            let limit = RULES.longest_climb * upwind;
            add_scaled(&mut step, (0.5 * slope / stiffness.max(TINY)).clamp(-limit, limit), &around.tangent);
        } else if self.slides {
            let (back, front) = (self.spacing(i, i - 1, &around.behind), self.spacing(i, i + 1, &around.ahead));
            let imbalance = (front - back) / (front + back).max(TINY);
            add_scaled(&mut step, 0.5 * imbalance * if imbalance > 0.0 { ahead } else { behind }, &around.tangent);
        }
        let excess = norm(&step) / longest.max(TINY);
        scale(&mut step, 1.0 / excess.max(1.0));
        (step, self.context.size(&if climbs { gradient.clone() } else { around.across(gradient) }))
    }

    /// Climbing before the band is near the path would run up the valley's walls.
    fn may_climb(&self, i: usize) -> bool {
        let is_summit = i == self.top && self.energies[i] > self.energies[i - 1].max(self.energies[i + 1]);
        let force_across = || self.context.space.largest_atom(&self.neighbourhood(i).across(&self.gradients[i]));
        is_summit && (self.features[i].is_empty() || force_across() < RULES.settled_force)
    }

    fn movers(&self, began: &[Vec<f64>], doubts: &[f64], pinned: Option<usize>) -> Result<Vec<Mover>> {
        let (context, mut movers) = (self.context, Vec::new());
        for image in (1..self.images.len() - 1).filter(|&image| Some(image) != pinned && !self.held.contains(&image)) {
            let x = &self.images[image];
            let moved = context.space.gap(x, &began[image]);
            if doubts[image] < 1.0 && moved < RULES.image_travel * context.settings.max_step {
                let seeds = [&self.gradients[image][..], &self.neighbourhood(image).tangent];
                movers.push(Mover { image, spectrum: Spectrum::at(context, x, &seeds)?, travelled: 0.0 });
            }
        }
        Ok(movers)
    }

    /// Relaxes until no force exceeds `goal` eV/Å, for up to `rounds` sets of Hessians. `pinned` stays where it is.
    pub fn run(&mut self, pinned: Option<usize>, goal: f64, rounds: usize) -> Result<()> {
        let (space, max_step, began) = (self.context.space, self.context.settings.max_step, self.images.clone());
        let (floors, mut doubts) = (self.floors(), self.doubts()?);
        let mut damping = vec![1.0_f64; self.images.len()];
        let mut last_steps = vec![vec![0.0; space.system.free.len()]; self.images.len()];
        for round in 0..rounds {
            self.top = pinned.unwrap_or(self.highest());
            if self.slides && round == 0 {
                self.untangle()?;
            }
            let (mut movers, before) = (self.movers(&began, &doubts, pinned)?, self.images.clone());
            if movers.is_empty() {
                break;
            }
            for _ in 0..SWEEPS_PER_HESSIAN {
                let (mut worst, mut longest) = (0.0_f64, 0.0_f64);
                for mover in movers.iter_mut().filter(|mover| mover.travelled < HESSIAN_REACH * max_step) {
                    let i = mover.image;
                    let (step, force) = self.step(i, &mover.spectrum, round > 0 && self.may_climb(i));
                    let factor =
                        if dot(&step, &last_steps[i]) < 0.0 { RULES.damping_cut } else { RULES.damping_growth };
                    damping[i] = (factor * damping[i]).clamp(RULES.least_damping, 1.0);
                    let has_moved = self.advance(i, &scaled(&step, damping[i]))? && self.energies[i] >= floors[i];
                    mover.travelled += if has_moved { damping[i] * norm(&step) } else { f64::INFINITY };
                    (worst, longest) = (worst.max(force), longest.max(norm(&step)));
                    last_steps[i] = step;
                }
                let is_at_rest = longest < RULES.resting_step * max_step
                    && movers.iter().all(|mover| mover.travelled < HESSIAN_REACH * max_step);
                if round > 0 && worst <= goal && is_at_rest {
                    return self.draw_back(&before, &doubts).map(|_| ());
                }
            }
            doubts = self.draw_back(&before, &doubts)?;
        }
        Ok(())
    }
}
