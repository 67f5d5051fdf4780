//! Bayesian optimisation with gradients in a box.
//!
//! Each step finds the active subspace of the gradients, fits a model there and maximises expected improvement.
//! No one length scale sees both a basin and its ripples, so the search runs in episodes: one proposal from a
//! smooth view of all the data, then steps on a sharp view around it for as long as they gain.

use super::task::{Context, Plan};
use crate::error::{Error, Result};
use crate::model::{Model, Reduction, Sample, dominant_count, gradient_modes};
use crate::numerics::fps::nearest_to_beads;
use crate::numerics::lbfgs::{self, Limits};
use crate::numerics::random::Random;
use crate::numerics::vector::{argmax, argmin, difference, distance, largest_magnitude, sum};
use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
pub struct Bayesian {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub best: Option<usize>,
    pub plans: usize,
    pub episodes: usize,
    /// How many points there were when this episode began.
    pub episode_start: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum View {
    /// The lowest energy of each neighbourhood, with what is finer than they resolve fitted as noise.
    Whole,
    /// Every observation, seen along two of the directions by D-SKI (Eriksson et al., 2018).
    Slice,
    /// The observations nearest to the episode's best, fitted exactly.
    Near,
}

const FIRST_POINTS: usize = 10;
/// A dense view holds about this many equations, and training this many.
const VIEW_EQUATIONS: usize = 400;
const TRAINING_EQUATIONS: usize = 150;
const CANDIDATES: usize = 96;
const LONGEST_EPISODE: usize = 12;
/// An episode ends when two steps gain less than this fraction of its depth below the mean energy.
const LEAST_GAIN: f64 = 0.02;

/// An observation with the box scaled to the unit cube.
struct Scaled {
    x: Vec<f64>,
    energy: f64,
    gradient: Vec<f64>,
}

/// Φ, by Abramowitz and Stegun's 26.2.17, whose relative error stays small in the tail.
fn normal_distribution(z: f64, density: f64) -> f64 {
    let t = 1.0 / (1.0 + 0.231_641_9 * z.abs());
    let tail = density
        * t
        * (0.319_381_53 + t * (-0.356_563_782 + t * (1.781_477_937 + t * (-1.821_255_978 + t * 1.330_274_429))));
    if z < 0.0 { tail } else { 1.0 - tail }
}

fn expected_improvement(gain: f64, deviation: f64) -> f64 {
    let z = (gain / deviation.max(1e-300)).clamp(-30.0, 30.0);
    let density = (-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt();
    (gain * normal_distribution(z, density) + deviation * density).max(0.0)
}

/// The point of the cube near `from` whose components along the directions are nearest to `target`.
fn lift(reduction: &Reduction, from: &[f64], target: &[f64]) -> Vec<f64> {
    (0..8).fold(from.to_vec(), |x, _| {
        sum(&x, 1.0, &reduction.lift(difference(target, &reduction.project(&x))))
            .into_iter()
            .map(|value| value.clamp(0.0, 1.0))
            .collect()
    })
}

impl Bayesian {
    /// The view for the next point, and the point that it is centred on.
    fn aim(&mut self, data: &[Scaled], best: usize) -> (View, usize) {
        // Every fourth episode refines the best point of all.
        let from = if self.episodes % 4 == 3 { 0 } else { self.episode_start.min(data.len()) };
        let lowest =
            |end: usize| argmin(data[from..end.max(from)].iter().map(|point| point.energy)).map(|index| from + index);
        let (length, mean) = (
            data.len().saturating_sub(self.episode_start),
            data.iter().map(|point| point.energy).sum::<f64>() / data.len() as f64,
        );
        let has_gained = |now: usize, before: usize| {
            data[before].energy - data[now].energy > LEAST_GAIN * (mean - data[now].energy).abs()
        };
        if let Some(focus) = lowest(data.len())
            && (length < 4
                || (length < LONGEST_EPISODE && lowest(data.len() - 2).is_none_or(|before| has_gained(focus, before))))
        {
            return (View::Near, focus);
        }
        (self.episodes, self.episode_start) = (self.episodes + 1, data.len());
        ([View::Whole, View::Slice, View::Whole, View::Near][self.episodes % 4], best)
    }

    pub fn plan(&mut self, context: Context) -> Result<Plan> {
        let system = context.system();
        let (lower, span) = (system.free_part(&self.lower), system.free_part(&difference(&self.upper, &self.lower)));
        let (mut indices, mut data) = (Vec::new(), Vec::new());
        for (index, observation) in context.observations.iter().enumerate().filter(|entry| entry.1.is_complete()) {
            let x: Vec<f64> = system
                .free_part(&observation.x)
                .iter()
                .zip(&lower)
                .zip(&span)
                .map(|((x, low), span)| (x - low) / span)
                .collect();
            if x.iter().all(|value| (-1e-9..=1.0 + 1e-9).contains(value)) {
                indices.push(index);
                data.push(Scaled {
                    x,
                    energy: context.energy(index),
                    gradient: observation.gradient.iter().zip(&span).map(|(g, span)| g * span).collect(),
                });
            }
        }
        let best = argmin(data.iter().map(|point| point.energy));
        (self.best, self.plans) = (best.map(|best| indices[best]), self.plans + 1);
        let mut random = Random::new(context.model.settings.solver.seed, self.plans as u64);
        let side = (span.iter().map(|span| span.ln()).sum::<f64>() / span.len() as f64).exp();
        let mut points: Vec<Vec<f64>> = Vec::new();
        let aim = best.filter(|_| data.len() >= FIRST_POINTS).map(|best| self.aim(&data, best));
        for worker in 0..context.workers.min(context.settings.max_calls.max(1)) {
            // Spare workers explore.
            let aim = aim.map(|aim| if worker == 0 { aim } else { ([View::Whole, View::Slice][worker % 2], aim.1) });
            let proposal = match aim.map(|(view, centre)| propose(context, &data, side, centre, view, &mut random)) {
                Some(Ok(x)) => Some(x),
                // A view that cannot be fitted costs one random point, not the search.
                None | Some(Err(Error::Numerical(_) | Error::NotConverged { .. })) => None,
                Some(Err(error)) => return Err(error),
            };
            let is_new =
                |x: &Vec<f64>| data.iter().map(|point| &point.x).chain(&points).all(|known| distance(known, x) > 1e-9);
            points.push(proposal.filter(is_new).unwrap_or_else(|| span.iter().map(|_| random.uniform()).collect()));
        }
        let unscaled = |x: Vec<f64>| {
            let moved =
                system.moved(&self.lower, 1.0, &x.iter().zip(&span).map(|(x, span)| x * span).collect::<Vec<_>>());
            moved.iter().zip(&self.upper).map(|(x, upper)| x.min(*upper)).collect()
        };
        Ok(Plan::Evaluate(points.into_iter().map(unscaled).collect()))
    }
}

fn directions(context: Context, data: &[Scaled], view: View, random: &mut Random) -> Result<Reduction> {
    context.model.settings.solver.resources.reserve(
        "the active subspace",
        5.0 * (data[0].x.len() as f64).powi(2),
        0.0,
    )?;
    let (spectrum, mut modes) = gradient_modes(&data.iter().map(|point| &point.gradient[..]).collect::<Vec<_>>())?;
    modes.truncate(if context.settings.subspace_dimension > 0 {
        context.settings.subspace_dimension
    } else {
        dominant_count(&spectrum)
    });
    while view == View::Slice && modes.len() > 2 {
        modes.remove(random.below(modes.len()));
    }
    Ok(Reduction(modes))
}

fn fit(
    context: Context,
    data: &[Scaled],
    places: &[Vec<f64>],
    chosen: &[usize],
    reduction: &Reduction,
    view: View,
    side: f64,
) -> Result<Model> {
    let is_given = |name| context.model.options.is_given(name);
    let mut model = context.model.view(reduction.0.len(), side)?;
    model.suggest("train_noise", i64::from(view != View::Near && !is_given("noise") && !is_given("gradient_noise")))?;
    model.suggest("train_iterations", 8)?;
    let gradients: Vec<Vec<f64>> = chosen.iter().map(|&i| reduction.project(&data[i].gradient)).collect();
    model.add_samples(chosen.iter().zip(&gradients).map(|(&i, gradient)| Sample {
        x: &places[i],
        energy: Some(data[i].energy),
        gradient: Some(&gradient[..]).filter(|_| view != View::Whole),
        known: None,
    }))?;
    if view != View::Near && !is_given("kernel") {
        model.suggest("profile", "squared_exponential")?;
    }
    let per_point = if view == View::Whole { 1 } else { 1 + reduction.0.len() };
    model.suggest("fps_history", (TRAINING_EQUATIONS / per_point).max(3) as i64)?;
    model.train_fps(0)?;
    if view == View::Slice && !is_given("solver") && !is_given("tail") {
        model.set("solver", "ski")?;
        model.suggest("variance", "bound")?;
        model.suggest("cg_tolerance", 1e-4)?;
        model.suggest("preconditioner_rank", 100)?;
        model.set_array("grid_points", &[32.0])?;
    }
    Ok(model)
}

/// Ripples swamp the gradients and the steps of one episode, but the floors of their basins lie on a smooth surface.
fn lowest_of_each_neighbourhood(data: &[Scaled], gap: impl Fn(usize, usize) -> f64) -> Vec<usize> {
    let mut rising: Vec<usize> = (0..data.len()).collect();
    rising.sort_by(|&a, &b| data[a].energy.total_cmp(&data[b].energy));
    let (radius, mut chosen) =
        (0.07 * rising.iter().map(|&other| gap(rising[0], other)).fold(0.0, f64::max), Vec::new());
    for index in rising {
        if chosen.len() < VIEW_EQUATIONS && chosen.iter().all(|&lower| gap(lower, index) > radius) {
            chosen.push(index);
        }
    }
    chosen
}

/// `side` is the geometric mean of the box's sides.
fn propose(
    context: Context,
    data: &[Scaled],
    side: f64,
    best: usize,
    view: View,
    random: &mut Random,
) -> Result<Vec<f64>> {
    let reduction = directions(context, data, view, random)?;
    let (size, places): (_, Vec<Vec<f64>>) =
        (reduction.0.len(), data.iter().map(|point| reduction.project(&point.x)).collect());
    let (room, gap) = ((VIEW_EQUATIONS / (1 + size)).max(4), |a: usize, b: usize| distance(&places[a], &places[b]));
    let mut chosen = match view {
        View::Whole => lowest_of_each_neighbourhood(data, gap),
        View::Slice => (0..data.len()).collect(),
        View::Near => nearest_to_beads(data.len(), 1, (2 * size + 2).clamp(4, room), |_, index| gap(best, index)),
    };
    if context.model.options.is_given("max_gp_points") {
        chosen.sort_by(|&a, &b| gap(best, a).total_cmp(&gap(best, b)));
        chosen.truncate(context.model.working_set_size());
    }
    let model = fit(context, data, &places, &chosen, &reduction, view, side)?;
    let reach = chosen.iter().map(|&i| gap(best, i)).fold(1e-9, f64::max);
    // Candidates stay where a grid has data; the dense views may go anywhere in the box.
    let bound =
        |axis: usize, pick: fn(f64, f64) -> f64| chosen.iter().map(|&i| places[i][axis]).reduce(pick).unwrap_or(0.0);
    let limits: Vec<[f64; 2]> =
        (0..size)
            .map(|axis| {
                if view == View::Slice { [bound(axis, f64::min), bound(axis, f64::max)] } else { [f64::MIN, f64::MAX] }
            })
            .collect();
    let confined = |place: &[f64]| {
        place.iter().zip(&limits).map(|(value, [low, high])| value.clamp(*low, *high)).collect::<Vec<f64>>()
    };
    let feasible = |place: &[f64]| confined(&reduction.project(&lift(&reduction, &data[best].x, &confined(place))));

    // With noise fitted, improvement is measured from the mean's own lowest value at an observation.
    let level = chosen
        .iter()
        .map(|&i| model.predict_into(&places[i], None))
        .try_fold(f64::MAX, |lowest, value| value.map(|v| lowest.min(v)))?;
    let descend =
        |place: &[f64]| model.predict(&confined(place)).map(|prediction| (prediction.energy, prediction.gradient));
    let (bottom, _) =
        lbfgs::minimise(descend, places[best].clone(), &Limits { iterations: 30, tolerance: 0.0, step: 0.2 * reach })?;
    let mut champion = feasible(&if largest_magnitude(&difference(&bottom, &places[best])) < 2.0 * reach {
        bottom
    } else {
        places[best].clone()
    });
    for spread in [1.0, 0.3, 0.1] {
        let mut candidates = vec![champion.clone()];
        for _ in 1..CANDIDATES {
            let radius = spread * reach * 0.01_f64.powf(random.uniform()) / (size as f64).sqrt();
            candidates.push(feasible(&sum(&champion, radius, &random.normals(size))));
        }
        let batch = candidates.concat();
        let (means, variances) = (model.predict_batch(&batch)?, model.variance_batch(&batch)?);
        let improvements = means
            .iter()
            .zip(variances)
            .map(|(mean, variance)| expected_improvement(level - mean.energy, variance.sqrt()));
        champion = candidates.swap_remove(argmax(improvements).unwrap_or(0));
    }
    Ok(lift(&reduction, &data[best].x, &champion))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn expected_improvement_matches_quadrature() {
        for gain in [-2.0, 0.0, 0.7] {
            let term = |z: f64| (gain - 1.5 * z).max(0.0) * (-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt() * 1e-3;
            let integral: f64 = (-8000..8000).map(|k| term(1e-3 * f64::from(k))).sum();
            assert!((expected_improvement(gain, 1.5) - integral).abs() < 1e-6);
        }
    }
}
