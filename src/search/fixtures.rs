//! A surrogate of an analytic surface in plain coordinates, on which to test one piece alone.

use super::context::Context;
use super::handle::Search;
use super::state::State;
use crate::model::handle::Model;
use crate::numerics::vector::sum;
use crate::solver::observation::Observation;

pub struct Fixture {
    pub state: State,
    surface: fn(&[f64]) -> f64,
}

impl Fixture {
    pub fn new(dimension: usize, surface: fn(&[f64]) -> f64) -> Self {
        let mut model = Model::cartesian(dimension).unwrap();
        model.set("length_scale", 2.0).unwrap();
        Self { state: Search::minimum(&model, &vec![0.0; dimension]).unwrap().state, surface }
    }

    /// One true call, unless `x` is known.
    pub fn evaluate(&mut self, x: &[f64]) -> usize {
        let slope = |axis: usize| {
            let unit: Vec<f64> = (0..x.len()).map(|i| f64::from(i == axis)).collect();
            ((self.surface)(&sum(x, 1e-6, &unit)) - (self.surface)(&sum(x, -1e-6, &unit))) / 2e-6
        };
        let (energy, gradient) = (Some((self.surface)(x)), (0..x.len()).map(slope).collect());
        let observation = Observation { x: x.to_vec(), energy, gradient, known: None };
        self.context().find(x).unwrap_or_else(|| self.state.surrogate.push(observation).unwrap())
    }

    pub fn context(&self) -> Context<'_> {
        self.state.context()
    }

    pub fn calls(&self) -> usize {
        self.state.surrogate.observations().len()
    }
}
