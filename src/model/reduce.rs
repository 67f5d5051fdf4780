//! A model's reduction to the active subspace of its gradients.

use super::handle::Model;
use super::reduction::{Reduction, dominant_count, gradient_modes};
use crate::error::{Result, invalid, wrong_state};
use crate::numerics::vector::scaled;
use crate::solver::observation::Observation;

fn has_whole_gradient(observation: &Observation) -> bool {
    observation.known.is_none() && !observation.gradient.is_empty()
}

impl Model {
    fn gradient_modes(&self) -> Result<(Vec<f64>, Vec<Vec<f64>>)> {
        let whole = self.observations().iter().filter(|observation| has_whole_gradient(observation));
        let gradients: Vec<&[f64]> = whole.map(|observation| &observation.gradient[..]).collect();
        if gradients.is_empty() {
            return Err(wrong_state("model: an active subspace needs observations with whole gradients"));
        }
        gradient_modes(&gradients, self.resources())
    }

    /// The mean squared slope along each principal direction of the gradients, largest first.
    pub fn gradient_spectrum(&self) -> Result<Vec<f64>> {
        Ok(scaled(&self.gradient_modes()?.0, self.units().force().powi(-2)))
    }

    /// A model that takes the same geometries, but depends only on their components along the `dimension` leading
    /// directions of the gradients; 0 chooses by the spectrum. It keeps the options and observations, and any
    /// solver then works in the smaller space.
    pub fn reduced(&self, dimension: usize) -> Result<Self> {
        let (setup, system) = (&self.setup, self.system());
        let is_plain = !system.has_atoms() && !system.has_fixed();
        if !is_plain || !setup.symmetries.is_empty() || setup.host_tail.count > 0 || setup.reduction.is_active() {
            let cause = "only plain coordinates can be reduced, once, without fixed ones, symmetry or tail functions";
            return Err(invalid("model", cause));
        }
        if dimension > self.dimension() {
            return Err(invalid("dimension", format!("must be at most {}", self.dimension())));
        }
        let (spectrum, mut directions) = self.gradient_modes()?;
        directions.truncate(if dimension == 0 { dominant_count(&spectrum) } else { dimension });
        let mut reduced = Self::cartesian(directions.len())?;
        reduced.log = self.log.clone();
        reduced.change(|reduced, _| {
            (reduced.options, reduced.reduction) = (setup.options.clone(), Reduction(directions));
            Ok(())
        })?;
        let usable = self.observations().iter().filter(|o| o.energy.is_some() || has_whole_gradient(o));
        reduced.extend(usable, |model, observation| {
            let reduction = &model.setup.reduction;
            let gradient =
                if has_whole_gradient(observation) { reduction.project(&observation.gradient) } else { Vec::new() };
            Ok(Observation { x: reduction.project(&observation.x), energy: observation.energy, gradient, known: None })
        })?;
        Ok(reduced)
    }
}
