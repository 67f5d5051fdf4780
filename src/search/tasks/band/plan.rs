//! Decides which images of a band to evaluate. After the ends and the middle, each plan relaxes the band on the
//! surrogate and asks for a doubtful image if there is one, and otherwise for the top.
//!
//! It converges when true forces show the top to be a saddle and no other image could be higher; with `strict`, when
//! their true forces pass too. It gives up after `max_attempts` false tops.

use super::frontier::Frontier;
use super::relax::Relaxation;
use super::state::Band;
use super::tangent::Neighbourhood;
use crate::error::{Result, wrong_state};
use crate::format::fields::Fields;
use crate::numerics::vector::{argmax, dot, norm, scaled, sort_rising};
use crate::search::context::Context;
use crate::search::steps::climb::climb;
use crate::search::steps::confirm::Verdict;
use crate::search::steps::region::Region;
use crate::search::tasks::task::{Answer, Kind, Plan, Stop, Task};

pub const KIND: Kind = Kind {
    name: "band",
    tag: "Band",
    is_local: true,
    options: &[
        "method",
        "min_curvature",
        "max_attempts",
        "images",
        "evaluate",
        "acquisition",
        "kappa",
        "max_deviation",
        "strict",
    ],
    results: &["curvature", "barrier", "top_image"],
    arrays: &["mode", "path", "path_energies", "path_deviations", "path_gradients"],
    load: |saved| Ok(Box::new(Band::load(saved)?)),
};

/// Sets of Hessians per relaxation.
const ROUNDS: usize = 4;
const STRICT_ROUNDS: usize = 30;
/// Among doubtful images, an eV of height counts as this much deviation.
const HEIGHT_WEIGHT: f64 = 0.3;
/// Away from its data the surrogate errs by several of its own deviations, and at the frontier by about this
/// many eV more. A band is not declared converged on less than that margin.
const OVERCONFIDENCE: f64 = 3.0;
const DOUBT_AT_FRONTIER: f64 = 1.5;
/// A strict band is relaxed to this fraction of the tolerance.
const STRICT_GOAL: f64 = 0.2;
/// In margins: how much lower an earlier band must be to replace this one, and how far the surrogate may lie above a
/// hidden summit.
const FALLBACK_GAIN: f64 = 3.0;
const WALL_HEIGHT: f64 = 10.0;
/// As fractions of `max_deviation`: the deviation at which a band has no barrier, and the doubt that is none.
const SURE_OF_NO_BARRIER: f64 = 0.1;
const SURE: f64 = 0.5;
/// Mode following may move the top if its mode overlaps the tangent by this much.
const ALONG_PATH: f64 = 0.2;

impl Task for Band {
    fn kind(&self) -> &'static Kind {
        &KIND
    }

    fn plan(&mut self, context: Context) -> Result<Plan> {
        debug_assert!(self.is_sound());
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

    fn result(&self) -> Option<usize> {
        self.top_observation
    }

    fn activity(&self) -> &'static str {
        match self.confirmation {
            Some(_) => "confirm",
            None if self.asked == [self.top] => "top",
            None => "image",
        }
    }

    fn save(&self) -> Fields {
        self.fields()
    }

    fn is_starting(&self) -> bool {
        self.ends.len() < 2
    }

    fn beads(&self) -> &[Vec<f64>] {
        &self.images
    }

    fn bead_of(&self, request: usize) -> Option<usize> {
        Some(self.asked.get(request).copied().unwrap_or(self.top))
    }

    fn get(&self, name: &str, context: Context) -> Result<Option<Answer>> {
        self.answer(name, context)
    }

    fn check_option(&self, name: &str) -> Result<()> {
        if name == "images" && self.images.len() > 2 {
            return Err(wrong_state("images: applies to a band given by its two ends, before the first ask"));
        }
        Ok(())
    }
}

impl Band {
    fn ask(&mut self, images: Vec<usize>) -> Plan {
        self.asked = images;
        Plan::Evaluate(self.asked.iter().map(|&i| self.images[i].clone()).collect())
    }

    fn goal(context: Context) -> f64 {
        context.settings.tolerance * if context.settings.strict { STRICT_GOAL } else { 1.0 }
    }

    fn explore(&mut self, context: Context) -> Result<Plan> {
        let (frontier, settings) = (Frontier::new(context)?, context.settings);
        let mut band = Relaxation::new(context, self.images.clone())?;
        for images in self.fallbacks.iter().rev() {
            let earlier = Relaxation::new(context, images.clone())?;
            if earlier.summit() + FALLBACK_GAIN * earlier.margin() < band.summit() {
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
            if context.model.mean(&place).is_ok_and(|found| found.0 < energy + WALL_HEIGHT * band.margin())
                && band.place(nearer, place)?
            {
                band.run(&frontier, None, Self::goal(context), ROUNDS)?;
            }
        }
        self.top = band.highest();
        self.mode = band.neighbourhood(self.top).tangent;
        self.refine_top(context, &mut band)?;
        self.images = band.images.clone();

        let deviations = context.deviations(&self.images)?;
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
            Ok(norm(&band.neighbourhood(i).across(&context.model.mean(&self.images[i])?.1)) + settings.kappa * spread)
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
        let unsure = 1 + argmax(deviations[1..last].iter().copied()).unwrap_or(0);
        if deviations[unsure] > SURE_OF_NO_BARRIER * context.settings.max_deviation {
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
        self.images[next] = context.space.moved(
            &self.images[next],
            fraction,
            &context.space.chord(&self.images[next], &self.images[end]),
        );
        Ok(self.ask(vec![next]))
    }

    /// Once the top has been evaluated nearby, mode following from there converges faster than the band.
    fn refine_top(&mut self, context: Context, band: &mut Relaxation) -> Result<()> {
        let Some(index) = self.top_observation else { return Ok(()) };
        let (reach, x) = (context.settings.max_step, context.x(index));
        if context.space.largest_atom(&context.space.chord(x, &band.images[self.top])) > reach {
            return Ok(());
        }
        let arrival = climb(&Region::around(context, index, reach)?, &self.mode)?;
        let overlap = dot(&arrival.mode, &self.mode);
        let is_lower = context.model.mean(&arrival.x)?.0 < band.summit() + band.margin();
        if is_lower && arrival.curvature < 0.0 && overlap.abs() > ALONG_PATH {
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
                context.size(
                    &Neighbourhood::of(context.space, &self.images, &energies, i).across(context.gradient(index(i))),
                )
            };
            if (1..last).all(|i| force(i) <= settings.tolerance && energies[i] <= summit) {
                return Ok(Plan::Stop(Stop::Converged));
            }
        }
        let mut band = Relaxation::new(context, self.images.clone())?;
        let frontier = Frontier::new(context)?;
        band.run(&frontier, Some(self.top), Self::goal(context), if settings.strict { STRICT_ROUNDS } else { ROUNDS })?;
        self.images = band.images.clone();
        let deviations = context.deviations(&self.images)?;
        let remoteness = self.images.iter().map(|x| frontier.remoteness(x)).collect::<Result<Vec<_>>>()?;
        let doubt =
            |i: usize| OVERCONFIDENCE * settings.kappa * deviations[i] + DOUBT_AT_FRONTIER * remoteness[i].powi(2);
        let excess = |i: usize| band.energies[i] + doubt(i) - summit;
        let mut rivals: Vec<usize> = (1..last).filter(|&i| i != self.top && excess(i) > 0.0).collect();
        sort_rising(&mut rivals, &|i| -excess(i));
        let is_sure = |i: usize| doubt(i) < SURE * settings.max_deviation;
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
