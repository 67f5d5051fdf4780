//! A band's results by name. They are true where an image was evaluated, and predicted elsewhere.

use super::state::Band;
use crate::error::Result;
use crate::numerics::vector::{argmin, norm};
use crate::search::context::Context;
use crate::search::tasks::task::{Answer, mode_answer, order_answer};
use crate::units::Dimension;

fn energy_and_gradient(context: Context, x: &[f64]) -> Result<(f64, Vec<f64>)> {
    context.find(x).map_or_else(
        || context.predict(x),
        |known| Ok((context.energy(known), context.observations[known].gradient.clone())),
    )
}

impl Band {
    /// The images that the host sees, rising: the ends, the top, and those whose loss would leave the widest gaps.
    pub fn shown_images(&self, context: Context) -> Vec<usize> {
        let mut kept: Vec<usize> = (0..self.images.len()).collect();
        while kept.len() > self.shown.max(3) {
            let span = |around: &[usize]| match around[1] == self.top {
                true => f64::MAX,
                false => norm(&context.space.chord(&self.images[around[0]], &self.images[around[2]])),
            };
            kept.remove(1 + argmin(kept.windows(3).map(span)).unwrap_or(0));
        }
        kept
    }

    /// The place among the images shown of the one that is nearest to this image. An inner one stays inner.
    pub fn shown_place(&self, context: Context, image: usize) -> usize {
        let (shown, is_end) = (self.shown_images(context), |i: usize| i == 0 || i + 1 == self.images.len());
        let gap = |&other: &usize| if is_end(other) == is_end(image) { other.abs_diff(image) as f64 } else { f64::MAX };
        argmin(shown.iter().map(gap)).unwrap_or(0)
    }

    pub fn answer(&self, name: &str, context: Context) -> Result<Option<Answer>> {
        let images: Vec<Vec<f64>> = self.shown_images(context).into_iter().map(|i| self.images[i].clone()).collect();
        let values = || images.iter().map(|x| energy_and_gradient(context, x)).collect::<Result<(Vec<_>, Vec<_>)>>();
        Ok(Some(match name {
            "images" if self.images.len() > 2 => Answer::Count(self.shown),
            "top_image" => {
                Answer::Count(if self.images.len() > 2 { self.shown_place(context, self.top) } else { self.top })
            }
            "barrier" => {
                let top = self.top_observation.map_or(&self.images[self.top][..], |top| context.x(top));
                let barrier = energy_and_gradient(context, top)?.0 - energy_and_gradient(context, &self.images[0])?.0;
                Answer::Real(barrier, Dimension::Energy)
            }
            "second_curvature" | "order_margin" => {
                return order_answer(name, context, self.top_observation, &self.mode);
            }
            "path" => Answer::Geometries(images),
            "path_energies" => Answer::Reals(values()?.0, Dimension::Energy),
            "path_gradients" => Answer::Gradients(images.iter().cloned().zip(values()?.1).collect()),
            "path_deviations" => {
                let predicted = context.deviations(&images)?.into_iter().zip(&images);
                let deviations =
                    predicted.map(|(deviation, x)| if context.find(x).is_some() { 0.0 } else { deviation });
                Answer::Reals(deviations.collect(), Dimension::Energy)
            }
            _ => return Ok(mode_answer(name, &self.mode, self.curvature)),
        }))
    }
}
