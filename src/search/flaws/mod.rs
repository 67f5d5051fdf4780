//! Reads a host's flaws off its observations.

pub mod consistency;
pub mod energy_noise;
pub mod force_noise;
pub mod outliers;
pub mod roughness;
mod trapezoid;
