//! The posterior mean: the prior plus an expansion in the observations, averaged over any symmetry.

use super::expansion::Expansion;
use crate::error::Result;
use crate::features::hessian::Hessian;
use crate::features::map::Point;
use crate::kernel::sum::Kernel;
use crate::prior::part::Prior;
use faer::Mat;
use std::sync::Arc;

/// Buffers that grow once, so that predicting allocates nothing.
#[derive(Default)]
pub struct Scratch {
    point: Point,
    buffers: [Vec<f64>; 2],
    image: Vec<f64>,
    image_gradient: Vec<f64>,
}

/// Positions hold every coordinate; gradients hold the free ones.
pub trait MeanFunction: Send + Sync {
    /// The energy. `gradient`, if given, is overwritten.
    fn evaluate(&self, kernel: &Kernel, x: &[f64], gradient: Option<&mut [f64]>, scratch: &mut Scratch) -> Result<f64>;

    fn hessian(&self, kernel: &Kernel, x: &[f64]) -> Result<Hessian>;
}

#[derive(Default)]
pub struct Mean {
    pub priors: Vec<Arc<dyn Prior>>,
    pub expansion: Expansion,
}

impl Mean {
    /// `constant` is the prior's level, in eV.
    pub fn new(priors: &[Arc<dyn Prior>], constant: f64, mut expansion: Expansion) -> Self {
        expansion.constant += constant;
        Self { priors: priors.to_vec(), expansion }
    }

    /// The energy at one point, without averaging over symmetry. `gradient` is overwritten.
    fn at(
        &self,
        kernel: &Kernel,
        point: &Point,
        gradient: Option<&mut [f64]>,
        [by_base, work]: &mut [Vec<f64>; 2],
    ) -> Result<f64> {
        let mut energy = self.expansion.at(kernel, point, by_base, work);
        for prior in &self.priors {
            energy += prior.evaluate(point, gradient.is_some().then_some(by_base), work)?;
        }
        if let Some(gradient) = gradient {
            gradient.fill(0.0);
            kernel.map.pull_back(point, by_base, gradient);
        }
        Ok(energy)
    }

    fn hessian_at(&self, kernel: &Kernel, x: &[f64]) -> Result<Hessian> {
        let mut hessian = self.expansion.hessian(kernel, kernel.map.point(x)?);
        for prior in &self.priors {
            prior.evaluate(&hessian.point, Some(&mut hessian.first), &mut Vec::new())?;
            prior.add_hessian(&mut hessian)?;
        }
        Ok(hessian)
    }
}

/// With symmetry, the average over the images of `x`.
impl MeanFunction for Mean {
    fn evaluate(
        &self,
        kernel: &Kernel,
        x: &[f64],
        mut gradient: Option<&mut [f64]>,
        scratch: &mut Scratch,
    ) -> Result<f64> {
        let Scratch { point, buffers, image, image_gradient } = scratch;
        let group = &kernel.group;
        if group.is_empty() {
            kernel.map.fill(x, point)?;
            return self.at(kernel, point, gradient, buffers);
        }
        let (mut energy, share) = (0.0, 1.0 / group.len() as f64);
        image_gradient.resize(kernel.map.dimension(), 0.0);
        gradient.as_deref_mut().unwrap_or_default().fill(0.0);
        for g in 0..group.len() {
            group.image_into(g, x, image);
            kernel.map.fill(image, point)?;
            energy += share * self.at(kernel, point, gradient.is_some().then_some(&mut image_gradient[..]), buffers)?;
            if let Some(gradient) = &mut gradient {
                group.entries(g).for_each(|(from, to, value)| gradient[to] += share * value * image_gradient[from]);
            }
        }
        Ok(energy)
    }

    fn hessian(&self, kernel: &Kernel, x: &[f64]) -> Result<Hessian> {
        let (group, size) = (&kernel.group, kernel.map.dimension());
        if group.is_empty() {
            return self.hessian_at(kernel, x);
        }
        let (mut average, mut image) = (Mat::zeros(size, size), Vec::new());
        for g in 0..group.len() {
            group.image_into(g, x, &mut image);
            let matrix = self.hessian_at(kernel, &image)?.dense(&kernel.map);
            let entries: Vec<_> = group.entries(g).collect();
            for (&(from_i, i, left), &(from_j, j, right)) in
                entries.iter().flat_map(|a| entries.iter().map(move |b| (a, b)))
            {
                average[(i, j)] += left * right * matrix[(from_i, from_j)] / group.len() as f64;
            }
        }
        Ok(Hessian::from_dense(average))
    }
}
