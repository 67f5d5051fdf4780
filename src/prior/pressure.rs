//! The pressure times the volume, which is the part of an enthalpy that needs no learning.

use super::part::Prior;
use crate::error::Result;
use crate::features::hessian::Hessian;
use crate::features::map::Point;

pub struct Pressure {
    /// In eV/Å³.
    pub pressure: f64,
    /// The place of the volume among the features.
    pub volume: usize,
}

impl Prior for Pressure {
    fn evaluate(&self, point: &Point, by_base: Option<&mut [f64]>, _: &mut Vec<f64>) -> Result<f64> {
        by_base.into_iter().for_each(|by_base| by_base[self.volume] += self.pressure);
        Ok(self.pressure * point.q[self.volume])
    }

    fn add_hessian(&self, _: &mut Hessian) -> Result<()> {
        Ok(())
    }
}
