//! The mean of the process before any observation.

pub mod bend_springs;
pub mod level;
pub mod pair_wells;
pub mod part;
pub mod pressure;
