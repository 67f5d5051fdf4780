//! No one length scale sees both a basin and its ripples, so Bayesian optimisation runs in episodes: a few points from
//! a smooth view of all the data or at random, then a descent from the lowest for as long as that may lead below the
//! best. It never stops by itself.

use super::descent::descend;
use super::views::{Projection, SAME_POINT, Scaled, View};
use crate::error::{Error, Result};
use crate::format::v3;
use crate::model::handle::Model;
use crate::numerics::vector::{argmin, difference, distance};
use crate::search::context::Context;
use crate::search::saved::Saved;
use crate::search::tasks::task::{Answer, Kind, Plan, Task};

pub const KIND: Kind =
    Kind { name: "bayesian", is_local: false, options: &["subspace_dimension"], results: &[], arrays: &[] };

/// The points that open an episode. A smooth view's first is often poor, and each one improves the view.
const OPENING_POINTS: usize = 4;
/// Where the episodes after the first take those points from, in turn; `None` is at random.
const OPENINGS: [Option<View>; 4] = [Some(View::Whole), None, Some(View::Whole), Some(View::Slice)];
/// An episode ends after so many steps without a gain, or if these few gain under this fraction of what it is behind.
const PATIENCE: usize = 6;
const RECENT: usize = 3;
const LEAST_GAIN: f64 = 0.25;
/// What spare workers explore with, in turn.
const SPARE_VIEWS: [View; 2] = [View::Whole, View::Slice];

/// The arguments by which a view refuses its data.
const DATA_ARGUMENTS: [&str; 3] = ["x", "energy", "gradient"];

/// What the first worker does next.
enum Aim {
    Random,
    Point(Vec<f64>),
    /// With the observation that it is centred on.
    View(View, usize),
}

/// A view that cannot be fitted costs one proposal, not the search.
fn unless_unfit<T>(outcome: Result<Option<T>>) -> Result<Option<T>> {
    match outcome {
        Err(Error::Numerical(_) | Error::NotConverged { .. }) => Ok(None),
        // On a plateau, scaling by a vanishing slope overflows.
        Err(Error::InvalidArgument { argument, .. }) if DATA_ARGUMENTS.contains(&&argument[..]) => Ok(None),
        other => other,
    }
}

fn is_fresh<'a>(x: &[f64], mut known: impl Iterator<Item = &'a Vec<f64>>) -> bool {
    known.all(|known| distance(known, x) > SAME_POINT)
}

#[derive(Clone)]
pub struct Bayesian {
    lower: Vec<f64>,
    upper: Vec<f64>,
    best: Option<usize>,
    plans: usize,
    episodes: usize,
    /// How many points there were when this episode began. The first episode has those too for its own.
    episode_start: usize,
}

impl Bayesian {
    fn clamp(&self, x: &mut [f64]) {
        x.iter_mut().zip(&self.lower).zip(&self.upper).for_each(|((x, low), high)| *x = x.max(*low).min(*high));
    }

    pub fn new(lower: Vec<f64>, upper: Vec<f64>) -> Self {
        Self { lower, upper, best: None, plans: 0, episodes: 0, episode_start: 0 }
    }

    /// The box's sides along the free coordinates.
    fn span(&self, context: Context) -> Vec<f64> {
        context.system().free_part(&difference(&self.upper, &self.lower))
    }

    /// The geometry at a point of the unit cube.
    fn unscaled(&self, context: Context, span: &[f64], point: &[f64]) -> Vec<f64> {
        let from_corner: Vec<f64> = point.iter().zip(span).map(|(x, span)| x * span).collect();
        let mut x = context.space.moved(&self.lower, 1.0, &from_corner);
        self.clamp(&mut x);
        x
    }

    /// The next step of this episode, unless it is over.
    fn step(&self, context: Context, data: &[Scaled], side: f64) -> Result<Option<Aim>> {
        let start = self.episode_start.min(data.len());
        let (from, drawn) = if self.episodes == 0 { (0, start) } else { (start, OPENING_POINTS) };
        let (earlier, own) = data.split_at(from);
        let Some(focus) = argmin(own.iter().map(|point| point.energy)) else { return Ok(None) };
        let lowest = |points: &[Scaled]| points.iter().map(|point| point.energy).fold(f64::INFINITY, f64::min);
        let gain = |steps: usize| {
            let before = own.len().checked_sub(steps * context.workers).filter(|&count| count >= drawn);
            before.map_or(f64::INFINITY, |count| lowest(&own[..count]) - lowest(own))
        };
        if gain(PATIENCE) <= 0.0 || gain(RECENT) < LEAST_GAIN * (lowest(own) - lowest(earlier)) {
            return Ok(None);
        }
        let x = unless_unfit(descend(context, own, focus, drawn, side))?;
        Ok(x.filter(|x| is_fresh(x, data.iter().map(|point| &point.x))).map(Aim::Point))
    }

    fn aim(&mut self, context: Context, data: &[Scaled], best: usize, side: f64) -> Result<Aim> {
        if self.episode_start == 0 {
            self.episode_start = data.len();
        }
        if self.episodes == 0 || data.len() >= self.episode_start + OPENING_POINTS {
            if let Some(aim) = self.step(context, data, side)? {
                return Ok(aim);
            }
            (self.episodes, self.episode_start) = (self.episodes + 1, data.len());
        }
        let opening = OPENINGS[(self.episodes - 1) % OPENINGS.len()];
        Ok(opening.map_or(Aim::Random, |view| Aim::View(view, best)))
    }

    /// The complete observations within the box, and their indices.
    fn scaled_data(&self, context: Context, span: &[f64]) -> (Vec<usize>, Vec<Scaled>) {
        let scaled = |index: usize| {
            let from_corner = context.space.displacement(&self.lower, context.x(index));
            Scaled {
                x: from_corner.iter().zip(span).map(|(x, span)| x / span).collect(),
                energy: context.energy(index),
                gradient: context.gradient(index).iter().zip(span).map(|(slope, span)| slope * span).collect(),
            }
        };
        let is_inside = |point: &Scaled| point.x.iter().all(|x| (-SAME_POINT..=1.0 + SAME_POINT).contains(x));
        let complete = (0..context.observations.len()).filter(|&index| context.observations[index].is_complete());
        complete.map(|index| (index, scaled(index))).filter(|(_, point)| is_inside(point)).unzip()
    }
}

impl Task for Bayesian {
    fn kind(&self) -> &'static Kind {
        &KIND
    }

    fn plan(&mut self, context: Context) -> Result<Plan> {
        let span = self.span(context);
        let side = (span.iter().map(|span| span.ln()).sum::<f64>() / span.len() as f64).exp();
        let (indices, data) = self.scaled_data(context, &span);
        let best = argmin(data.iter().map(|point| point.energy));
        (self.best, self.plans) = (best.map(|best| indices[best]), self.plans + 1);
        let best = best.filter(|_| data.len() >= OPENING_POINTS);
        let mut aim = best.map_or(Ok(Aim::Random), |best| self.aim(context, &data, best, side))?;

        let unscaled = |point: &Vec<f64>| self.unscaled(context, &span, point);
        let (mut random, mut points) = (context.random(self.plans), Vec::<Vec<f64>>::new());
        for worker in 1..=context.workers.min(context.settings.max_calls.max(1)) {
            let spare = match (&aim, best) {
                (Aim::Point(_) | Aim::View(..), Some(best)) => Aim::View(SPARE_VIEWS[worker % SPARE_VIEWS.len()], best),
                _ => Aim::Random,
            };
            let proposal = match std::mem::replace(&mut aim, spare) {
                Aim::Random => None,
                Aim::Point(x) => Some(x),
                Aim::View(view, centre) => unless_unfit(
                    Projection::new(context, &data, view, &mut random)
                        .and_then(|projection| projection.propose(centre, side, &mut random).map(Some)),
                )?,
            };
            let fresh = proposal.filter(|x| is_fresh(x, data.iter().map(|point| &point.x).chain(&points)));
            // In a very small box, distinct points of the cube can be one geometry.
            let fresh = fresh.filter(|x| context.find(&unscaled(x)).is_none());
            points.push(fresh.unwrap_or_else(|| span.iter().map(|_| random.uniform()).collect()));
        }
        Ok(Plan::Evaluate(points.iter().map(unscaled).collect()))
    }

    fn result(&self) -> Option<usize> {
        self.best
    }

    fn activity(&self) -> &'static str {
        "sample"
    }

    fn record(&self) -> v3::Task {
        let Self { lower, upper, best, plans, episodes, episode_start } = self.clone();
        v3::Task::Bayesian(v3::Bayesian { lower, upper, best, plans, episodes, episode_start })
    }

    /// With no good point to go back towards, any other is as likely to work.
    fn retreat(&self, context: Context, failed: &[f64]) -> Option<Vec<f64>> {
        if !context.observations.is_empty() {
            return None;
        }
        let mut random = context.random(failed.iter().fold(0, |stream, x| stream ^ x.to_bits() as u32) as usize);
        let span = self.span(context);
        let point: Vec<f64> = span.iter().map(|_| random.uniform()).collect();
        Some(self.unscaled(context, &span, &point))
    }

    fn confine(&self, _: Context, x: &mut Vec<f64>) {
        self.clamp(x);
    }

    fn get(&self, name: &str, _: Context) -> Result<Option<Answer>> {
        Ok((name == "check_consistency").then_some(Answer::Count(0)))
    }

    fn check_model(&self, model: &Model) -> Result<()> {
        model.check_viewable()
    }
}

impl Bayesian {
    pub fn restore(record: v3::Bayesian, saved: Saved) -> Result<Self> {
        Ok(Self {
            lower: saved.geometry(record.lower)?,
            upper: saved.geometry(record.upper)?,
            best: saved.optional(record.best)?,
            plans: saved.count(record.plans)?,
            episodes: saved.count(record.episodes)?,
            episode_start: saved.count(record.episode_start)?,
        })
    }
}
