//! From coordinates to features, with their derivatives.

pub mod bends;
pub mod block;
pub mod cartesian;
pub mod hessian;
pub mod map;
pub mod pairs;
pub mod strained;
pub mod volume;
