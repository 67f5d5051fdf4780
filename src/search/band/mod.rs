//! The climbing-image band: relax it on the surrogate, then evaluate the images that matter most.

mod interpolate;
mod relax;

use super::confirm::{Confirmation, Verdict};
use super::task::{Context, Plan, Stop};
use super::walk::Region;
use crate::error::{Result, invalid};
use crate::geometry::contacts;
use crate::geometry::rigid::aligned;
use crate::geometry::system::System;
use crate::numerics::vector::{difference, distance, dot, largest_magnitude, scaled};
use interpolate::{even_out_distances, straight_line};
use relax::{Frontier, Neighbourhood, Relaxation};
use serde::{Deserialize, Serialize};

/// Fractions of a bond length: an inner image with closer atoms is repaired, and an end is refused.
const CRUSHED_IMAGE: f64 = 0.55;
const CRUSHED_END: f64 = 0.4;
/// Sets of Hessians per relaxation.
const ROUNDS: usize = 4;
const STRICT_ROUNDS: usize = 30;
/// Among doubtful images, an eV of height counts as this much deviation.
const HEIGHT_WEIGHT: f64 = 0.3;
/// Away from its data the surrogate errs by several of its own deviations, and at the frontier by about this
/// many eV more. A band is not declared converged on less than that margin.
const OVERCONFIDENCE: f64 = 3.0;
const DOUBT_AT_FRONTIER: f64 = 1.5;

#[derive(Clone, Serialize, Deserialize)]
pub struct Band {
    pub images: Vec<Vec<f64>>,
    /// The first band and the one before the last relaxation, to go back to if the surrogate misled it.
    pub fallbacks: Vec<Vec<Vec<f64>>>,
    /// The observations at the two ends, once told.
    pub ends: Vec<usize>,
    pub top: usize,
    /// The last observation of the top image.
    pub top_observation: Option<usize>,
    /// The images that the last plan asked for.
    pub asked: Vec<usize>,
    /// Present while the top's curvature is being probed.
    pub confirmation: Option<Confirmation>,
    /// Whether true forces have shown `top_observation` to be a saddle.
    pub is_confirmed: bool,
    /// Stationary tops that turned out to have no negative curvature.
    pub false_tops: usize,
    pub mode: Vec<f64>,
    pub curvature: Option<f64>,
}

impl Band {
    pub fn new(system: &System, images: Vec<Vec<f64>>) -> Result<Self> {
        let (first, last) = (&images[0], &images[images.len() - 1]);
        for (name, end) in [("first", first), ("last", last)] {
            if contacts::is_crushed(system, end, CRUSHED_END) {
                return Err(invalid("images", format!("the {name} image has two atoms nearly on top of each other")));
            }
        }
        for (i, image) in images.iter().enumerate() {
            let shift = difference(image, first);
            if largest_magnitude(&difference(&shift, &system.padded(&system.free_part(&shift)))) > 1e-3 {
                return Err(invalid("images", format!("a fixed coordinate differs between images 0 and {i}")));
            }
        }
        let shaped = if system.numbers.len() > 1 { &aligned(system, last, first) } else { last };
        if distance(shaped, first) < 1e-6 {
            return Err(invalid("images", "the two ends are the same geometry"));
        }
        Ok(Self {
            images,
            fallbacks: Vec::new(),
            ends: Vec::new(),
            top: 1,
            top_observation: None,
            asked: Vec::new(),
            confirmation: None,
            is_confirmed: false,
            false_tops: 0,
            mode: Vec::new(),
            curvature: None,
        })
    }

    fn lay_out(&mut self, context: Context) -> Result<()> {
        let (system, given) = (context.system(), self.images.len());
        let (first, last) = (self.images[0].clone(), self.images[given - 1].clone());
        let is_crushed = |image: &Vec<f64>| contacts::is_crushed(system, image, CRUSHED_IMAGE);
        let is_bunched = self.images.windows(2).any(|pair| pair[0] == pair[1]);
        let needs_path = given == 2 || is_bunched;
        if needs_path {
            let facing = system.moved(&first, 1.0, &context.chord(&first, &last));
            self.images = straight_line(&first, &facing, if given == 2 { context.settings.images } else { given });
        }
        let count = self.images.len();
        if system.numbers.len() > 1 && (needs_path || self.images[1..count - 1].iter().any(is_crushed)) {
            even_out_distances(system, &mut self.images, context.model.settings.solver.seed)?;
            if let Some(i) = (1..count - 1).find(|&i| contacts::is_crushed(system, &self.images[i], CRUSHED_END)) {
                return Err(invalid(
                    "images",
                    format!("image {i} has two atoms nearly on top of each other; give a band that goes round"),
                ));
            }
        }
        (self.images[count - 1], self.top) = (last, count / 2);
        self.fallbacks = vec![self.images.clone()];
        Ok(())
    }

    pub fn plan(&mut self, context: Context) -> Result<Plan> {
        if self.ends.len() < 2 {
            if context.answers.len() < 2 {
                self.lay_out(context)?;
                return Ok(self.ask(vec![0, self.images.len() - 1]));
            }
            self.ends = context.answers[..2].to_vec();
            let inner = self.images.len() - 2;
            let count = if context.settings.all_images { inner } else { context.workers.min(inner) };
            return Ok(self.ask((1..=count).map(|k| (k * (inner + 1) + count / 2) / (count + 1)).collect()));
        }
        if let Some(confirmation) = &mut self.confirmation {
            confirmation.probes.extend(context.answers);
        } else if let Some(&answer) =
            self.asked.iter().zip(context.answers).find(|entry| *entry.0 == self.top).map(|entry| entry.1)
            && self.top_observation != Some(answer)
        {
            (self.top_observation, self.is_confirmed) = (Some(answer), false);
        }
        if context.backed_off {
            self.asked
                .iter()
                .zip(context.answers)
                .for_each(|(&i, &answer)| self.images[i] = context.x(answer).to_vec());
        }
        self.asked.clear();
        let stationary =
            self.top_observation.filter(|&top| context.is_stationary(top) && context.x(top) == self.images[self.top]);
        if let Some(top) = stationary.filter(|_| !self.is_confirmed) {
            let confirmation = self.confirmation.take().unwrap_or_default();
            match confirmation.judge(context, top, &self.mode, false)? {
                Verdict::Probe(x) => {
                    self.confirmation = Some(confirmation);
                    return Ok(Plan::one(x));
                }
                Verdict::Saddle { mode, curvature } => {
                    (self.mode, self.curvature, self.is_confirmed) = (mode, Some(curvature), true)
                }
                _ => self.false_tops += 1,
            }
            if self.false_tops >= context.settings.max_attempts {
                return Ok(Plan::Stop(Stop::NoSaddle));
            }
        }
        self.confirmation = None;
        match stationary.filter(|_| self.is_confirmed) {
            Some(top) => self.finish(context, top),
            None => self.explore(context),
        }
    }

    fn ask(&mut self, images: Vec<usize>) -> Plan {
        self.asked = images;
        Plan::Evaluate(self.asked.iter().map(|&i| self.images[i].clone()).collect())
    }

    fn goal(context: Context) -> f64 {
        context.settings.tolerance * if context.settings.strict { 0.2 } else { 1.0 }
    }

    fn explore(&mut self, context: Context) -> Result<Plan> {
        let (frontier, settings) = (Frontier::new(context)?, context.settings);
        let mut band = Relaxation::new(context, self.images.clone())?;
        for images in self.fallbacks.iter().rev() {
            let earlier = Relaxation::new(context, images.clone())?;
            if earlier.summit() + 3.0 * earlier.margin() < band.summit() {
                band = earlier;
            }
        }
        self.fallbacks.truncate(1);
        self.fallbacks.push(band.images.clone());

        band.run(&frontier, None, Self::goal(context), ROUNDS)?;
        if let Some((i, fraction, energy)) = band.hidden_summit()
            && energy > band.energies[band.highest()] + band.margin()
        {
            let nearer = (i + usize::from(fraction > 0.5)).clamp(1, self.images.len() - 2);
            let place = band.between(i, fraction);
            // Between images far apart a straight line runs through walls, and says nothing of the path.
            if context.model.mean(&place).is_ok_and(|found| found.0 < energy + 10.0 * band.margin())
                && band.place(nearer, place)?
            {
                band.run(&frontier, None, Self::goal(context), ROUNDS)?;
            }
        }
        self.top = band.highest();
        self.mode = band.neighbourhood(self.top).tangent;
        self.refine_top(context, &mut band)?;
        self.images = band.images.clone();

        let deviations = deviations(context, &self.images)?;
        let inner = 1..self.images.len() - 1;
        let remoteness = self.images.iter().map(|x| frontier.remoteness(x)).collect::<Result<Vec<_>>>()?;
        let summit = band.energies[self.top];
        let is_doubtful = |i: usize| {
            let could_be_top = band.energies[i] + settings.kappa * deviations[i] > summit;
            remoteness[i] > 1.0 || (deviations[i] > settings.max_deviation && (could_be_top || settings.strict))
        };
        let force_bound = |i: usize| -> Result<f64> {
            let spread =
                context.model.posterior_variances(false, &self.images[i..=i], true)?[1..].iter().sum::<f64>().sqrt();
            Ok(crate::numerics::vector::norm(&band.neighbourhood(i).across(&context.model.mean(&self.images[i])?.1))
                + settings.kappa * spread)
        };
        let mut ranked = Vec::new();
        for i in inner {
            let rank = if is_doubtful(i) { 2 } else { u8::from(i == self.top) };
            ranked.push((
                rank,
                if settings.lower_bound { force_bound(i)? } else { deviations[i] + HEIGHT_WEIGHT * band.energies[i] },
                i,
            ));
        }
        ranked.sort_by(|a, b| b.0.cmp(&a.0).then(b.1.total_cmp(&a.1)));
        let ends = self.ends.iter().map(|&end| context.energy(end)).fold(f64::MIN, f64::max);
        if ranked[0].0 < 2 && summit < ends {
            return self.without_barrier(context, &deviations);
        }
        let count = if settings.all_images { ranked.len() } else { context.workers };
        Ok(self.ask(ranked.into_iter().take(count).map(|entry| entry.2).collect()))
    }

    /// The surrogate shows no image above the ends. That is believed once it is sure of every image.
    fn without_barrier(&mut self, context: Context, deviations: &[f64]) -> Result<Plan> {
        let last = self.images.len() - 1;
        let unsure = 1 + crate::numerics::vector::argmax(deviations[1..last].iter().copied()).unwrap_or(0);
        if deviations[unsure] > 0.1 * context.settings.max_deviation {
            return Ok(self.ask(vec![unsure]));
        }
        // A low barrier may hide between the higher end and its neighbour, so bring that neighbour closer.
        self.false_tops += 1;
        if self.false_tops >= context.settings.max_attempts {
            return Ok(Plan::Stop(Stop::NoSaddle));
        }
        let (end, next) =
            if context.energy(self.ends[0]) > context.energy(self.ends[1]) { (0, 1) } else { (last, last - 1) };
        let fraction = 1.0 - 1.0 / (1.0 + self.false_tops as f64);
        self.images[next] =
            context.system().moved(&self.images[next], fraction, &context.chord(&self.images[next], &self.images[end]));
        Ok(self.ask(vec![next]))
    }

    /// Once the top has been evaluated nearby, mode following from there converges faster than the band.
    fn refine_top(&mut self, context: Context, band: &mut Relaxation) -> Result<()> {
        let Some(index) = self.top_observation else { return Ok(()) };
        let (reach, x) = (context.settings.max_step, context.x(index));
        if super::settings::Norm::LargestAtom.of(context.system(), &context.chord(x, &band.images[self.top])) > reach {
            return Ok(());
        }
        let region = Region::around(context, index, reach)?;
        let arrival = if context.settings.dimer {
            super::dimer::climb(&region, &self.mode)?
        } else {
            region.climb(x, &self.mode)?
        };
        let overlap = dot(&arrival.mode, &self.mode);
        let is_lower = context.model.mean(&arrival.x)?.0 < band.summit() + band.margin();
        if is_lower && arrival.curvature < 0.0 && overlap.abs() > 0.2 {
            band.place(self.top, arrival.x)?;
            (self.mode, self.curvature) = (scaled(&arrival.mode, overlap.signum()), Some(arrival.curvature));
        }
        Ok(())
    }

    /// The top is a true saddle. The band is done when nothing else on it can be higher.
    fn finish(&mut self, context: Context, top: usize) -> Result<Plan> {
        let (settings, summit, last) = (context.settings, context.energy(top), self.images.len() - 1);
        let observed = |x: &Vec<f64>| context.observations.iter().rposition(|o| o.is_complete() && o.x == *x);
        let known: Vec<Option<usize>> = self.images.iter().map(observed).collect();
        if settings.strict && known[1..last].iter().all(Option::is_some) {
            let index = |i: usize| known[i].unwrap_or(self.ends[i.min(1)]);
            let energies: Vec<f64> = (0..=last).map(|i| context.energy(index(i))).collect();
            let force = |i: usize| {
                context.size(&Neighbourhood::of(context, &self.images, &energies, i).across(context.gradient(index(i))))
            };
            if (1..last).all(|i| force(i) <= settings.tolerance && energies[i] <= summit) {
                return Ok(Plan::Stop(Stop::Converged));
            }
        }
        let mut band = Relaxation::new(context, self.images.clone())?;
        let frontier = Frontier::new(context)?;
        band.run(&frontier, Some(self.top), Self::goal(context), if settings.strict { STRICT_ROUNDS } else { ROUNDS })?;
        self.images = band.images.clone();
        let deviations = deviations(context, &self.images)?;
        let remoteness = self.images.iter().map(|x| frontier.remoteness(x)).collect::<Result<Vec<_>>>()?;
        let doubt =
            |i: usize| OVERCONFIDENCE * settings.kappa * deviations[i] + DOUBT_AT_FRONTIER * remoteness[i].powi(2);
        let excess = |i: usize| band.energies[i] + doubt(i) - summit;
        let mut rivals: Vec<usize> = (1..last).filter(|&i| i != self.top && excess(i) > 0.0).collect();
        rivals.sort_by(|&a, &b| excess(b).total_cmp(&excess(a)));
        let is_sure = |i: usize| doubt(i) < 0.5 * settings.max_deviation;
        if rivals.iter().any(|&i| band.energies[i] > summit + deviations[i] && is_sure(i)) {
            self.is_confirmed = false;
            return self.explore(context);
        }
        rivals.retain(|&i| !is_sure(i));
        if settings.strict {
            return Ok(self.ask((1..last).filter(|&i| i != self.top).collect()));
        }
        rivals.truncate(context.workers);
        Ok(if rivals.is_empty() { Plan::Stop(Stop::Converged) } else { self.ask(rivals) })
    }
}

fn deviations(context: Context, images: &[Vec<f64>]) -> Result<Vec<f64>> {
    Ok(context.model.posterior_variances(false, images, false)?.into_iter().map(f64::sqrt).collect())
}
