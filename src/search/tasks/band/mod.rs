//! The climbing-image band.

mod frontier;
mod interpolate;
pub mod plan;
mod relax;
mod results;
pub mod state;
mod tangent;
