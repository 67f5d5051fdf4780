//! Reads a task's saved fields, checking whatever is later used as an index or assumed to have a length.

use crate::error::{Result, check_vector};
use crate::format::envelope::require;
use crate::format::fields::Fields;
use crate::model::handle::Model;
use std::ops::RangeInclusive;

/// No count in a real search comes near this, and sums of such counts cannot overflow.
const LARGEST_COUNT: usize = 1 << 40;
/// As a fraction of `max_step`.
const TRUST: RangeInclusive<f64> = 1e-3..=10.0;

#[derive(Clone, Copy)]
pub struct Saved<'a> {
    pub fields: &'a Fields,
    pub model: &'a Model,
}

pub fn checked_geometry(model: &Model, x: Vec<f64>) -> Result<Vec<f64>> {
    check_vector("a geometry", &x, model.dimension()).map(|()| x)
}

pub fn checked_geometries(model: &Model, geometries: Vec<Vec<f64>>) -> Result<Vec<Vec<f64>>> {
    geometries.into_iter().map(|x| checked_geometry(model, x)).collect()
}

/// For an `Option` or a `Vec` of indices.
pub fn checked_observations<T>(model: &Model, indices: T) -> Result<T>
where
    for<'a> &'a T: IntoIterator<Item = &'a usize>,
{
    let is_complete = |&index: &usize| model.observations().get(index).is_some_and(|found| found.is_complete());
    let is_sound = (&indices).into_iter().all(is_complete);
    require(is_sound, "the index of an observation").map(|()| indices)
}

pub fn checked_count(count: usize) -> Result<usize> {
    require(count < LARGEST_COUNT, "a count").map(|()| count)
}

impl Saved<'_> {
    pub fn geometry(self, name: &str) -> Result<Vec<f64>> {
        checked_geometry(self.model, self.fields.get(name)?)
    }

    pub fn optional_geometry(self, name: &str) -> Result<Option<Vec<f64>>> {
        self.fields.get::<Option<_>>(name)?.map(|x| checked_geometry(self.model, x)).transpose()
    }

    /// Over free coordinates, or empty.
    pub fn direction(self, name: &str) -> Result<Vec<f64>> {
        let direction: Vec<f64> = self.fields.get(name)?;
        let length = if direction.is_empty() { 0 } else { self.model.system().free.len() };
        check_vector(name, &direction, length).map(|()| direction)
    }

    pub fn observation(self, name: &str) -> Result<Option<usize>> {
        checked_observations::<Option<usize>>(self.model, self.fields.get(name)?)
    }

    pub fn observations(self, name: &str) -> Result<Vec<usize>> {
        checked_observations::<Vec<usize>>(self.model, self.fields.get(name)?)
    }

    /// The fields of a part of the task, if it has that part now.
    pub fn part<T>(self, name: &str, load: fn(Saved) -> Result<T>) -> Result<Option<T>> {
        self.fields.get::<Option<Fields>>(name)?.map(|fields| load(Saved { fields: &fields, ..self })).transpose()
    }

    pub fn parts<T>(self, name: &str, load: fn(Saved) -> Result<T>) -> Result<Vec<T>> {
        self.fields.get::<Vec<Fields>>(name)?.iter().map(|fields| load(Saved { fields, ..self })).collect()
    }

    pub fn count(self, name: &str) -> Result<usize> {
        checked_count(self.fields.get(name)?)
    }

    pub fn trust(self, name: &str) -> Result<f64> {
        let trust = self.fields.get(name)?;
        require(TRUST.contains(&trust), "the trust radius").map(|()| trust)
    }
}
