//! One side of a reaction path.
//!
//! The path is integrated on the surrogate as far as that is sure, and evaluated there. It is then integrated again
//! with what the call has taught, and kept up to the call before. Where it flattens out, turns back or falls apart, a
//! minimisation ends it.

use crate::error::{Result, check_finite};
use crate::format::envelope::require;
use crate::format::v3;
use crate::geometry::contacts::fragment_count;
use crate::numerics::vector::{argmin, dot};
use crate::options::search::SearchSettings;
use crate::search::context::Context;
use crate::search::rules::RULES;
use crate::search::saved::Saved;
use crate::search::steps::descent::{Descent, step_off};
use crate::search::steps::steepest::steepest_step;

#[derive(Clone)]
pub struct Image {
    pub x: Vec<f64>,
    /// In eV.
    pub energy: f64,
    pub deviation: f64,
    pub gradient: Vec<f64>,
}

impl Image {
    pub fn observed(context: Context, index: usize) -> Self {
        let gradient = context.observations[index].gradient.clone();
        Self { x: context.x(index).to_vec(), energy: context.energy(index), deviation: 0.0, gradient }
    }

    pub fn record(&self) -> v3::Image {
        (self.x.clone(), self.energy, self.deviation, self.gradient.clone())
    }

    pub fn restore((x, energy, deviation, gradient): v3::Image, saved: Saved) -> Result<Self> {
        require(gradient.len() == saved.model.system().free.len(), "an image")?;
        check_finite("an image", &[energy, deviation])?;
        Ok(Self { x: saved.geometry(x)?, energy, deviation, gradient })
    }

    fn predicted(context: Context, x: Vec<f64>) -> Result<Self> {
        let ((energy, gradient), deviation) = (context.predict(&x)?, context.deviations(std::slice::from_ref(&x))?[0]);
        Ok(Self { x, energy, deviation: deviation.max(f64::MIN_POSITIVE), gradient })
    }
}

#[derive(Clone)]
pub struct Side {
    /// The first image off the saddle, and those that are final.
    start: Vec<f64>,
    pub images: Vec<Image>,
    /// The observations along it, the saddle first.
    pub calls: Vec<usize>,
    pub descent: Option<Descent>,
}

impl Side {
    /// `direction` is the unit Cartesian mode.
    pub fn new(context: Context, saddle: usize, direction: &[f64], curvature: f64) -> Self {
        let start = step_off(context, saddle, direction, curvature, RULES.path_spacing * context.settings.max_step);
        Self { start, images: Vec::new(), calls: vec![saddle], descent: None }
    }

    /// The lowest point of the minimisation, once that has begun.
    pub fn end(&self) -> Option<usize> {
        self.descent.as_ref()?.relaxation.current
    }

    pub fn is_done(&self, context: Context) -> bool {
        self.descent.as_ref().and_then(Descent::end).is_some_and(|end| context.is_stationary(end.observation))
    }

    pub fn has_come_apart(&self, context: Context, x: &[f64]) -> Result<bool> {
        Ok(fragment_count(context.system(), x)? > fragment_count(context.system(), context.x(self.calls[0]))?)
    }

    /// The next geometry to evaluate, or `None` once it has ended. `context.answers` holds its own last one.
    pub fn plan(&mut self, context: Context) -> Result<Option<Vec<f64>>> {
        let Some(descent) = &mut self.descent else {
            self.calls.extend(context.answers);
            return self.follow(context).map(Some);
        };
        let gentle =
            SearchSettings { max_step: RULES.descent_step * context.settings.max_step, ..context.settings.clone() };
        descent.plan(Context { settings: &gentle, ..context })
    }

    fn is_under_way(&self, context: Context) -> bool {
        self.calls.iter().any(|&call| context.force(call) > RULES.under_way * context.settings.tolerance)
    }

    fn follow(&mut self, context: Context) -> Result<Vec<f64>> {
        let newest = self.calls[self.calls.len() - 1];
        let (mut fresh, is_at_bottom) = self.integrate(context, context.x(newest))?;
        let closest = |call: usize| argmin(fresh.iter().map(|image| context.space.gap(&image.x, context.x(call))));
        let is_flat = self.is_under_way(context) && context.is_stationary(newest);
        let target = fresh.last().map_or(context.x(newest), |image| &image.x).to_vec();
        // The surrogate's bottom is believed once a call has been made near it.
        let has_arrived = is_at_bottom
            && context.space.gap(&target, context.x(newest)) < RULES.shortest_path_step * context.settings.max_step;
        let is_over = self.calls.len() > 1 && (has_arrived || is_flat);
        if is_over || self.calls.len() > RULES.most_path_calls || self.has_come_apart(context, context.x(newest))? {
            self.images.append(&mut fresh);
            let behind = self.calls.iter().rfind(|&&call| context.x(call) != target).unwrap_or(&self.calls[0]);
            self.descent = Some(Descent::new(self.calls[0], *behind, target.clone()));
        } else if let [_, .., before, _] = self.calls[..] {
            let kept = closest(before).map_or(0, |image| image + 1);
            self.images.extend(fresh.drain(..kept));
        }
        Ok(target)
    }

    /// From the last final image to where the next call is due, and whether that is the bottom.
    fn integrate(&self, context: Context, newest: &[f64]) -> Result<(Vec<Image>, bool)> {
        let (space, max_step, mut fresh) = (context.space, context.settings.max_step, Vec::new());
        let mut here = Image::predicted(context, self.images.last().map_or(&self.start, |image| &image.x).clone())?;
        let (mut last_step, mut nearest) = (space.displacement(context.x(self.calls[0]), &self.start), f64::MAX);
        let limit =
            (RULES.path_deviation * context.curvature_scale()).hypot(2.0 * context.deviations(&[newest.to_vec()])?[0]);
        let is_under_way = self.is_under_way(context);
        if self.images.is_empty() {
            fresh.push(here.clone());
        }
        for count in 0..RULES.most_images_per_call {
            let step = steepest_step(context, &here.x, &here.gradient, RULES.path_spacing * max_step)?;
            let next = Image::predicted(context, space.moved(&here.x, 1.0, &step))?;
            let has_turned = next.energy >= here.energy || (count > 0 && dot(&step, &last_step) < 0.0);
            if has_turned
                || space.largest_atom(&step) < 0.5 * RULES.path_spacing * max_step
                || (is_under_way
                    && context.size(&context.mean(&next.x)?.1) < RULES.passing * context.settings.tolerance)
            {
                fresh.extend((!has_turned).then_some(next));
                return Ok((fresh, true));
            }
            let gap = space.gap(&next.x, newest) / max_step;
            let is_leaving = gap > nearest;
            if is_leaving && gap > RULES.longest_path_step {
                break;
            }
            (here, last_step, nearest) = (next, step, nearest.min(gap));
            fresh.push(here.clone());
            if is_leaving && gap > RULES.shortest_path_step && here.deviation > limit {
                break;
            }
        }
        Ok((fresh, false))
    }

    pub fn record(&self) -> v3::Side {
        let images = self.images.iter().map(Image::record);
        let descent = self.descent.as_ref().map(Descent::record);
        v3::Side { start: self.start.clone(), images: images.collect(), calls: self.calls.clone(), descent }
    }

    pub fn restore(v3::Side { start, images, calls, descent }: v3::Side, saved: Saved) -> Result<Self> {
        require(!calls.is_empty(), "a side of the path")?;
        Ok(Self {
            start: saved.geometry(start)?,
            images: images.into_iter().map(|image| Image::restore(image, saved)).collect::<Result<_>>()?,
            calls: saved.observations(calls)?,
            descent: descent.map(|descent| Descent::restore(descent, saved)).transpose()?,
        })
    }
}
