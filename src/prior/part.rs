//! A known part of the energy. `solver::equations` subtracts it from observations, and `solver::mean` adds it back.

use crate::error::Result;
use crate::features::hessian::Hessian;
use crate::features::map::Point;

pub trait Prior: Send + Sync {
    /// The energy in eV. Adds its derivatives by base coordinates to `by_base`; `work` is overwritten.
    fn evaluate(&self, point: &Point, by_base: Option<&mut [f64]>, work: &mut Vec<f64>) -> Result<f64>;

    /// Adds its second derivatives to a Hessian that has its first ones already.
    fn add_hessian(&self, hessian: &mut Hessian) -> Result<()>;
}
