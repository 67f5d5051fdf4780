//! Proposes a point from one view of the data: a model in the active subspace of the gradients (Eriksson, Dong, Lee,
//! Bindel and Wilson, 2018). It descends on the mean from a centre, then maximises expected improvement over clouds of
//! random candidates that close in. It fails if the view cannot be fitted.

use super::improvement::expected_improvement;
use crate::error::Result;
use crate::model::handle::Model;
use crate::model::observe::Sample;
use crate::model::reduction::{Reduction, dominant_count, gradient_modes};
use crate::numerics::lbfgs::{self, Limits};
use crate::numerics::random::Random;
use crate::numerics::vector::{argmax, difference, distance, largest_magnitude, sort_rising, sum};
use crate::options::view::ViewDefaults;
use crate::search::context::Context;

/// A dense view holds about this many equations, and its training this many, but neither fewer observations than this.
const VIEW_EQUATIONS: usize = 400;
const TRAINING_EQUATIONS: usize = 150;
const FEWEST_NEAR: usize = 4;
const FEWEST_TRAINED: usize = 3;
const SLICE_AXES: usize = 2;
const SLICE_NODES: usize = 32;
/// As a fraction of the data's extent.
const NEIGHBOURHOOD: f64 = 0.07;
/// How often a point is projected onto the subspace and the cube in turn.
const PROJECTIONS: usize = 8;
const DESCENT_ITERATIONS: usize = 30;
/// In reaches, the distance to the view's farthest point: the descent's longest step, and how far it may lead.
const DESCENT_STEP: f64 = 0.2;
const FARTHEST_BOTTOM: f64 = 2.0;
/// Likewise the widest radius of each cloud. Radii are log-uniform down to `NARROWEST` of that.
const CLOUDS: [f64; 3] = [1.0, 0.3, 0.1];
const NARROWEST: f64 = 0.01;
const CANDIDATES: usize = 96;
/// In the unit cube.
pub const SAME_POINT: f64 = 1e-10;

#[derive(Clone, Copy, PartialEq)]
pub enum View {
    /// The lowest energy of each neighbourhood, with what is finer than they resolve fitted as noise.
    Whole,
    /// Every observation, seen along two of the directions by D-SKI.
    Slice,
}

/// An observation with the box scaled to the unit cube.
pub struct Scaled {
    pub x: Vec<f64>,
    pub energy: f64,
    pub gradient: Vec<f64>,
}

/// The host's bound on the observations in a view.
fn most_points(context: Context) -> Option<usize> {
    let training = &context.model.settings().training;
    training.is_most_points_given.then_some(training.most_points)
}

/// How many observations an exact view along `size` directions holds. `affordable` ones fit whatever its size.
pub fn view_capacity(context: Context, size: usize, affordable: usize) -> usize {
    let count = (2 * size + 2).min(affordable.max(VIEW_EQUATIONS / (1 + size))).max(FEWEST_NEAR);
    most_points(context).map_or(count, |most| count.min(most))
}

/// A trained model of at least one sample, with the host's options.
pub fn fitted_view(context: Context, samples: Vec<Sample>, side: f64, is_smooth: bool) -> Result<Model> {
    let per_point = 1 + samples[0].gradient.map_or(0, <[f64]>::len);
    let subset_size = (TRAINING_EQUATIONS / per_point).max(FEWEST_TRAINED);
    let mut model = context.model.view(samples[0].x.len(), side, ViewDefaults { is_smooth, subset_size })?;
    model.add_samples(samples)?;
    model.train_fps(0)?;
    Ok(model)
}

/// The data along one view's directions.
pub struct Projection<'a> {
    context: Context<'a>,
    data: &'a [Scaled],
    view: View,
    reduction: Reduction,
    places: Vec<Vec<f64>>,
}

impl<'a> Projection<'a> {
    pub fn new(context: Context<'a>, data: &'a [Scaled], view: View, random: &mut Random) -> Result<Self> {
        let gradients: Vec<&[f64]> = data.iter().map(|point| &point.gradient[..]).collect();
        let (spectrum, mut modes) = gradient_modes(&gradients, context.model.resources())?;
        modes.truncate(match context.settings.subspace_dimension {
            0 => dominant_count(&spectrum),
            given => given,
        });
        while view == View::Slice && modes.len() > SLICE_AXES {
            modes.remove(random.below(modes.len()));
        }
        let reduction = Reduction(modes);
        let places = data.iter().map(|point| reduction.project(&point.x)).collect();
        Ok(Self { context, data, view, reduction, places })
    }

    fn size(&self) -> usize {
        self.reduction.0.len()
    }

    fn gap(&self, a: usize, b: usize) -> f64 {
        distance(&self.places[a], &self.places[b])
    }

    /// The point of the cube near observation `from` whose components along the directions are nearest to `target`.
    fn lift(&self, from: usize, target: &[f64]) -> Vec<f64> {
        let mut x = self.data[from].x.clone();
        for _ in 0..PROJECTIONS {
            let missing = self.reduction.lift(difference(target, &self.reduction.project(&x)));
            x.iter_mut().zip(missing).for_each(|(x, missing)| *x = (*x + missing).clamp(0.0, 1.0));
        }
        x
    }

    /// Ripples swamp the gradients and the steps of one episode, but the floors of their basins lie on a smooth surface.
    fn lowest_of_each_neighbourhood(&self) -> Vec<usize> {
        let mut rising: Vec<usize> = (0..self.data.len()).collect();
        sort_rising(&mut rising, &|i| self.data[i].energy);
        let radius = NEIGHBOURHOOD * rising.iter().map(|&other| self.gap(rising[0], other)).fold(0.0, f64::max);
        let mut chosen = Vec::new();
        for index in rising {
            if chosen.len() < VIEW_EQUATIONS && chosen.iter().all(|&lower| self.gap(lower, index) > radius) {
                chosen.push(index);
            }
        }
        chosen
    }

    fn choose(&self, centre: usize) -> Vec<usize> {
        let mut chosen = match self.view {
            View::Whole => self.lowest_of_each_neighbourhood(),
            View::Slice => (0..self.data.len()).collect(),
        };
        if let Some(most) = most_points(self.context) {
            sort_rising(&mut chosen, &|i| self.gap(centre, i));
            chosen.truncate(most);
        }
        chosen
    }

    fn fit(&self, chosen: &[usize], side: f64) -> Result<Model> {
        let gradients: Vec<Vec<f64>> = chosen.iter().map(|&i| self.reduction.project(&self.data[i].gradient)).collect();
        let samples = chosen.iter().zip(&gradients).map(|(&i, gradient)| Sample {
            x: &self.places[i],
            energy: Some(self.data[i].energy),
            gradient: (self.view != View::Whole).then_some(gradient),
            known: None,
        });
        let mut model = fitted_view(self.context, samples.collect(), side, true)?;
        if self.view == View::Slice {
            model.suggest_grid(SLICE_NODES)?;
        }
        Ok(model)
    }

    /// Candidates stay where a grid has data; the dense views may go anywhere in the box.
    fn limits(&self, chosen: &[usize]) -> Vec<(f64, f64)> {
        let range = |axis: usize| {
            let values = chosen.iter().map(|&i| self.places[i][axis]);
            values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
        };
        (0..self.size()).map(|axis| if self.view == View::Slice { range(axis) } else { (f64::MIN, f64::MAX) }).collect()
    }

    /// A point of the unit cube. `side` is the geometric mean of the box's sides, in Å.
    pub fn propose(&self, centre: usize, side: f64, random: &mut Random) -> Result<Vec<f64>> {
        let chosen = self.choose(centre);
        let (model, limits, start) = (self.fit(&chosen, side)?, self.limits(&chosen), &self.places[centre]);
        let reach = chosen.iter().map(|&i| self.gap(centre, i)).fold(SAME_POINT, f64::max);
        let confined = |place: &[f64]| -> Vec<f64> {
            place.iter().zip(&limits).map(|(value, &(low, high))| value.clamp(low, high)).collect()
        };
        let feasible = |place: &[f64]| confined(&self.reduction.project(&self.lift(centre, &confined(place))));

        // With noise fitted, improvement is measured from the mean's own lowest value at an observation.
        let mut level = f64::MAX;
        for &i in &chosen {
            level = level.min(model.predict_into(&self.places[i], None)?);
        }
        let mean = |place: &[f64]| model.predict(&confined(place)).map(|found| (found.energy, found.gradient));
        let descent = Limits { iterations: DESCENT_ITERATIONS, tolerance: 0.0, step: DESCENT_STEP * reach };
        let (bottom, _) = lbfgs::minimise(mean, start.clone(), &descent)?;
        let is_near = largest_magnitude(&difference(&bottom, start)) < FARTHEST_BOTTOM * reach;
        let mut champion = feasible(if is_near { &bottom } else { start });
        for widest in CLOUDS {
            let mut candidates = vec![champion.clone()];
            for _ in 1..CANDIDATES {
                let radius = widest * reach * NARROWEST.powf(random.uniform()) / (self.size() as f64).sqrt();
                candidates.push(feasible(&sum(&champion, radius, &random.normals(self.size()))));
            }
            let batch = candidates.concat();
            let predictions = model.predict_batch(&batch)?.into_iter().zip(model.variance_batch(&batch)?);
            let improvements =
                predictions.map(|(mean, variance)| expected_improvement(level - mean.energy, variance.sqrt()));
            champion = candidates.swap_remove(argmax(improvements).unwrap_or(0));
        }
        Ok(self.lift(centre, &champion))
    }
}
