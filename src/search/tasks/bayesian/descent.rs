//! Follows the valley of the best point to its end. One length scale cannot fit a narrow valley, so the model is a
//! quasi-Newton quadratic, plus a Gaussian process for what that misses in the coordinates that make it round.

use super::metric::{Metric, free_coordinates, masked};
use super::views::{Scaled, fitted_view, view_capacity};
use crate::error::Result;
use crate::model::handle::Model;
use crate::model::observe::Sample;
use crate::model::reduction::{Reduction, gradient_modes};
use crate::numerics::vector::{
    add_scaled, argmin, difference, distance, dot, extend_basis, norm, normalise, scale, scaled, sort_rising, sum,
};
use crate::search::context::Context;

/// The descent moves in the span of so many lowest gradients, each counted if this fraction of it is new.
const MOST_DIRECTIONS: usize = 60;
const NEW_PART: f64 = 1e-6;
/// The trust radius grows to this many times a good step, and shrinks to this fraction of a failed one.
const GROWTH: f64 = 2.5;
const CUT: f64 = 0.5;
/// Observations beyond so many radii would blur the fit, but it takes at least this many.
const FARTHEST: f64 = 30.0;
const FEWEST_FITTED: usize = 3;
/// No observation has more components than there are observations, so these many always fit a view.
const ALWAYS_AFFORDABLE: usize = 19;
/// Projected gradient steps on the model, with Barzilai and Borwein's lengths up to the longest.
const ITERATIONS: usize = 30;
const LONGEST: f64 = 100.0;
const BACKTRACK: f64 = 0.3;
/// A gain under this fraction of the energy is rounding.
const ROUNDING: f64 = 1e-14;

fn span(vectors: impl Iterator<Item = Vec<f64>>) -> Reduction {
    let mut basis = Vec::new();
    for mut vector in vectors {
        normalise(&mut vector);
        extend_basis(&mut basis, vector, NEW_PART);
    }
    Reduction(basis)
}

fn directions(context: Context, data: &[Scaled], centre: &Scaled) -> Result<Reduction> {
    if context.settings.subspace_dimension > 0 {
        let gradients: Vec<&[f64]> = data.iter().map(|point| &point.gradient[..]).collect();
        let mut modes = gradient_modes(&gradients, context.model.resources())?.1;
        modes.truncate(context.settings.subspace_dimension);
        return Ok(Reduction(modes));
    }
    let mut rising: Vec<usize> = (0..data.len()).collect();
    sort_rising(&mut rising, &|index| data[index].energy);
    // A step along the cube's faces must lie in the span too, so each gradient is split there.
    let is_free = free_coordinates(&centre.x, &scaled(&centre.gradient, -1.0));
    let parts = |index: &usize| {
        let free = masked(&data[*index].gradient, &is_free);
        [difference(&data[*index].gradient, &free), free]
    };
    Ok(span(rising.iter().flat_map(parts).filter(|part| norm(part) > 0.0).take(MOST_DIRECTIONS)))
}

/// The energy above the best point's, in round coordinates counted from there.
struct Basin {
    slope: Vec<f64>,
    /// What the quadratic misses, along these directions and with `reach` as the unit of length.
    remainder: Option<Model>,
    along: Reduction,
    reach: f64,
    /// The remainder's energy and gradient at the centre, where it should have none.
    error: (f64, Vec<f64>),
}

impl Basin {
    /// `near` is in round coordinates, and begins with the best point.
    fn fit(context: Context, near: &[Scaled], side: f64) -> Result<Self> {
        let slope = near[0].gradient.clone();
        let reach = near.iter().map(|point| norm(&point.x)).fold(f64::MIN_POSITIVE, f64::max);
        let missed = |point: &Scaled| difference(&point.gradient, &sum(&slope, 1.0, &point.x));
        let along = span(near[1..].iter().map(missed));
        let mut basin = Self { slope: slope.clone(), remainder: None, along, reach, error: (0.0, Vec::new()) };
        if basin.along.is_active() {
            let rest: Vec<Scaled> = (near.iter())
                .map(|point| Scaled {
                    x: basin.shrunk(&point.x),
                    energy: (point.energy - near[0].energy - basin.quadratic(&point.x)) / reach.powi(2),
                    gradient: basin.shrunk(&missed(point)),
                })
                .collect();
            let samples = rest.iter().map(|point| Sample {
                x: &point.x,
                energy: Some(point.energy),
                gradient: Some(&point.gradient),
                known: None,
            });
            let model = fitted_view(context, samples.collect(), side, false)?;
            let at_centre = model.predict(&rest[0].x)?;
            (basin.error, basin.remainder) = ((at_centre.energy, at_centre.gradient), Some(model));
        }
        Ok(basin)
    }

    fn shrunk(&self, vector: &[f64]) -> Vec<f64> {
        scaled(&self.along.project(vector), 1.0 / self.reach)
    }

    fn quadratic(&self, place: &[f64]) -> f64 {
        dot(&self.slope, place) + 0.5 * dot(place, place)
    }

    fn evaluate(&self, place: &[f64]) -> Result<(f64, Vec<f64>)> {
        let (mut energy, mut gradient) = (self.quadratic(place), sum(&self.slope, 1.0, place));
        if let Some(model) = &self.remainder {
            let (place, (offset, correction)) = (self.shrunk(place), &self.error);
            let found = model.predict(&place)?;
            energy += (found.energy - offset - dot(correction, &place)) * self.reach.powi(2);
            add_scaled(&mut gradient, self.reach, &self.along.lift(difference(&found.gradient, correction)));
        }
        Ok((energy, gradient))
    }

    /// The lowest point of the unit cube within `radius` of `centre`, and the gain expected there.
    fn bottom(&self, metric: &Metric, centre: &[f64], radius: f64) -> Result<(Vec<f64>, f64)> {
        let (mut x, mut place) = (centre.to_vec(), vec![0.0; self.slope.len()]);
        let (mut energy, mut gradient, mut length) = (0.0, self.slope.clone(), 1.0);
        for _ in 0..ITERATIONS {
            // What a face bears would use up the radius.
            let downhill = scaled(&gradient, -length);
            let is_free = free_coordinates(&x, &metric.of_step.lift(downhill.clone()));
            let mut aim = sum(&place, 1.0, &metric.of_step.project(&metric.least_step(downhill, &is_free)?));
            let excess = norm(&aim) / radius;
            scale(&mut aim, 1.0 / excess.max(1.0));
            let trial = metric.step_in_cube(&x, &difference(&aim, &place), is_free)?;
            let next = metric.of_step.project(&difference(&trial, centre));
            let (next_energy, next_gradient) = self.evaluate(&next)?;
            if next_energy < energy {
                let step = difference(&next, &place);
                let curvature = dot(&step, &difference(&next_gradient, &gradient)) / dot(&step, &step);
                length = 1.0 / curvature.max(1.0 / LONGEST);
                (x, place, energy, gradient) = (trial, next, next_energy, next_gradient);
            } else {
                length *= BACKTRACK;
            }
        }
        Ok((x, -energy))
    }
}

/// Replays the steps in the present metric, from `radius`. The first `drawn` observations were no steps.
fn trust_radius(data: &[Scaled], metric: &Metric, drawn: usize, mut radius: f64) -> f64 {
    let Some(first) = argmin(data.iter().take(drawn).map(|point| point.energy)) else { return radius };
    let mut best = &data[first];
    for (index, point) in data.iter().enumerate().skip(drawn) {
        let length = norm(&metric.of_step.project(&difference(&point.x, &best.x)));
        if point.energy < best.energy {
            // A short step along a stiff direction is no reason to trust the others less.
            let kept = if index == drawn { 0.0 } else { radius };
            (radius, best) = (kept.max(GROWTH * length), point);
        } else {
            radius = radius.min(CUT * length);
        }
    }
    radius
}

/// The next point of the unit cube, or `None` at the valley's end. The first `drawn` observations are random.
pub fn descend(context: Context, data: &[Scaled], best: usize, drawn: usize, side: f64) -> Result<Option<Vec<f64>>> {
    let (basis, centre) = (directions(context, data, &data[best])?, &data[best]);
    if data.len() < 2 || !basis.is_active() || norm(&centre.gradient) == 0.0 {
        return Ok(None);
    }
    let metric = Metric::new(data, &basis, norm(&centre.gradient))?;
    let place = |index: usize| metric.of_step.project(&difference(&data[index].x, &centre.x));
    let gaps: Vec<f64> = (0..data.len()).map(|index| norm(&place(index))).collect();
    let mut others: Vec<usize> = (0..data.len()).filter(|&index| index != best).collect();
    sort_rising(&mut others, &|index| gaps[index]);
    let radius = trust_radius(data, &metric, drawn, CUT * gaps[others[0]]);

    let within = 1 + others.iter().take_while(|&&index| gaps[index] < FARTHEST * radius).count();
    let count = within.max(FEWEST_FITTED).min(view_capacity(context, basis.0.len(), ALWAYS_AFFORDABLE));
    let rounded = |index: usize| Scaled {
        x: place(index),
        energy: data[index].energy,
        gradient: metric.of_gradient.project(&data[index].gradient),
    };
    let mut near: Vec<Scaled> = [best].into_iter().chain(others).take(count).map(rounded).collect();
    // A point that is steeper than the quadratic, and missed by more than its whole rise, would only bend the fit.
    let slope = near[0].gradient.clone();
    let is_on_a_wall = |point: &Scaled| {
        let expected = sum(&slope, 1.0, &point.x);
        norm(&point.gradient) > norm(&expected) && distance(&point.gradient, &expected) > norm(&point.x)
    };
    near.retain(|point| !is_on_a_wall(point));
    let (x, gain) = Basin::fit(context, &near, side)?.bottom(&metric, &centre.x, radius)?;
    Ok((gain > ROUNDING * centre.energy.abs()).then_some(x))
}
