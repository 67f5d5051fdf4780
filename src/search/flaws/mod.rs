//! Reads a host's flaws off its observations.

pub mod consistency;
pub mod culprit;
pub mod outliers;
pub mod roughness;
pub mod scatter;
mod trapezoid;
pub mod wobble;
