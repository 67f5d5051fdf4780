//! No one length scale sees both a basin and its ripples, so Bayesian optimisation runs in episodes: one proposal from
//! a smooth view of all the data, then steps on a sharp view around it for as long as they gain.
//! It never stops by itself.

use super::views::{Projection, SAME_POINT, Scaled, View};
use crate::error::{Error, Result};
use crate::format::fields::Fields;
use crate::model::handle::Model;
use crate::numerics::vector::{argmin, difference, distance};
use crate::search::context::Context;
use crate::search::tasks::saved::Saved;
use crate::search::tasks::task::{Answer, Kind, Plan, Task};

pub const KIND: Kind = Kind {
    name: "bayesian",
    tag: "Bayesian",
    is_local: false,
    options: &["subspace_dimension"],
    results: &[],
    arrays: &[],
    load,
};

const FIRST_POINTS: usize = 10;
/// In calls.
const SHORTEST_EPISODE: usize = 4;
const LONGEST_EPISODE: usize = 12;
/// An episode ends when two steps gain less than this fraction of its depth below the mean energy.
const LEAST_GAIN: f64 = 0.02;
/// What episodes begin with, in turn. One that begins near refines the best point of all.
const OPENINGS: [View; 4] = [View::Whole, View::Slice, View::Whole, View::Near];
/// What spare workers explore with, in turn.
const SPARE_VIEWS: [View; 2] = [View::Whole, View::Slice];

#[derive(Clone)]
pub struct Bayesian {
    lower: Vec<f64>,
    upper: Vec<f64>,
    best: Option<usize>,
    plans: usize,
    episodes: usize,
    /// How many points there were when this episode began.
    episode_start: usize,
}

impl Bayesian {
    fn clamp(&self, x: &mut [f64]) {
        x.iter_mut().zip(&self.lower).zip(&self.upper).for_each(|((x, low), high)| *x = x.max(*low).min(*high));
    }

    pub fn new(lower: Vec<f64>, upper: Vec<f64>) -> Self {
        Self { lower, upper, best: None, plans: 0, episodes: 0, episode_start: 0 }
    }

    /// The view for the next point, and the point that it is centred on.
    fn aim(&mut self, data: &[Scaled], best: usize) -> (View, usize) {
        let is_refining = OPENINGS[self.episodes % OPENINGS.len()] == View::Near;
        let from = if is_refining { 0 } else { self.episode_start.min(data.len()) };
        let lowest_before =
            |end: usize| argmin(data[from..end.max(from)].iter().map(|point| point.energy)).map(|index| from + index);
        if let Some(focus) = lowest_before(data.len()) {
            let mean = data.iter().map(|point| point.energy).sum::<f64>() / data.len() as f64;
            let least_gain = LEAST_GAIN * (mean - data[focus].energy).abs();
            let has_gained = lowest_before(data.len() - 2)
                .is_none_or(|before| data[before].energy - data[focus].energy > least_gain);
            let length = data.len().saturating_sub(self.episode_start);
            if length < SHORTEST_EPISODE || (length < LONGEST_EPISODE && has_gained) {
                return (View::Near, focus);
            }
        }
        (self.episodes, self.episode_start) = (self.episodes + 1, data.len());
        (OPENINGS[self.episodes % OPENINGS.len()], best)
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
        let span = context.system().free_part(&difference(&self.upper, &self.lower));
        let side = (span.iter().map(|span| span.ln()).sum::<f64>() / span.len() as f64).exp();
        let (indices, data) = self.scaled_data(context, &span);
        let best = argmin(data.iter().map(|point| point.energy));
        (self.best, self.plans) = (best.map(|best| indices[best]), self.plans + 1);
        let aim = best.filter(|_| data.len() >= FIRST_POINTS).map(|best| self.aim(&data, best));

        let (mut random, mut points) = (context.random(self.plans), Vec::<Vec<f64>>::new());
        for worker in 0..context.workers.min(context.settings.max_calls.max(1)) {
            let proposal = aim.map(|(view, centre)| {
                let view = if worker == 0 { view } else { SPARE_VIEWS[worker % SPARE_VIEWS.len()] };
                Projection::new(context, &data, view, &mut random)?.propose(centre, side, &mut random)
            });
            let proposal = match proposal.transpose() {
                // A view that cannot be fitted costs one random point, not the search.
                Err(Error::Numerical(_) | Error::NotConverged { .. }) => None,
                other => other?,
            };
            let known = || data.iter().map(|point| &point.x).chain(&points);
            let fresh = proposal.filter(|x| known().all(|known| distance(known, x) > SAME_POINT));
            points.push(fresh.unwrap_or_else(|| span.iter().map(|_| random.uniform()).collect()));
        }
        let unscaled = |point: Vec<f64>| {
            let from_corner: Vec<f64> = point.iter().zip(&span).map(|(x, span)| x * span).collect();
            let mut x = context.space.moved(&self.lower, 1.0, &from_corner);
            self.clamp(&mut x);
            x
        };
        Ok(Plan::Evaluate(points.into_iter().map(unscaled).collect()))
    }

    fn result(&self) -> Option<usize> {
        self.best
    }

    fn activity(&self) -> &'static str {
        "sample"
    }

    fn save(&self) -> Fields {
        Fields::new()
            .with("lower", &self.lower)
            .with("upper", &self.upper)
            .with("best", self.best)
            .with("plans", self.plans)
            .with("episodes", self.episodes)
            .with("episode_start", self.episode_start)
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

fn load(saved: Saved) -> Result<Box<dyn Task>> {
    Ok(Box::new(Bayesian {
        lower: saved.geometry("lower")?,
        upper: saved.geometry("upper")?,
        best: saved.observation("best")?,
        plans: saved.count("plans")?,
        episodes: saved.count("episodes")?,
        episode_start: saved.count("episode_start")?,
    }))
}
