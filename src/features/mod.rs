//! From coordinates to features, with their derivatives.

pub mod hessian;
pub mod map;
