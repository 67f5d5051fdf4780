//! Checks whatever a task restores and later uses as an index, or assumes to have a length.

use crate::error::{Result, check_vector};
use crate::format::envelope::require;
use crate::geometry::strain::POSSIBLE;
use crate::model::handle::Model;

/// No count in a real search comes near this, and sums of such counts cannot overflow.
const LARGEST_COUNT: usize = 1 << 40;

#[derive(Clone, Copy)]
pub struct Saved<'a> {
    pub model: &'a Model,
}

impl Saved<'_> {
    pub fn geometry(self, x: Vec<f64>) -> Result<Vec<f64>> {
        let system = self.model.system();
        check_vector("a geometry", &x, system.dimension())?;
        require(system.strain.as_ref().is_none_or(|strain| POSSIBLE.contain(&strain.stretch(&x))), "a cell").map(|()| x)
    }

    pub fn geometries(self, geometries: Vec<Vec<f64>>) -> Result<Vec<Vec<f64>>> {
        geometries.into_iter().map(|x| self.geometry(x)).collect()
    }

    /// Over free coordinates, or empty.
    pub fn direction(self, direction: Vec<f64>) -> Result<Vec<f64>> {
        let length = if direction.is_empty() { 0 } else { self.model.system().free.len() };
        check_vector("a direction", &direction, length).map(|()| direction)
    }

    pub fn observation(self, index: usize) -> Result<usize> {
        let is_complete = self.model.observations().get(index).is_some_and(|found| found.is_complete());
        require(is_complete, "the index of an observation").map(|()| index)
    }

    pub fn optional(self, index: Option<usize>) -> Result<Option<usize>> {
        index.map(|index| self.observation(index)).transpose()
    }

    pub fn observations(self, indices: Vec<usize>) -> Result<Vec<usize>> {
        indices.into_iter().map(|index| self.observation(index)).collect()
    }

    pub fn count(self, count: usize) -> Result<usize> {
        require(count < LARGEST_COUNT, "a count").map(|()| count)
    }
}
