//! The climbing-image band.

mod crowding;
mod ends;
mod explore;
mod finish;
mod interpolate;
pub mod plan;
mod relax;
mod remedies;
mod restraints;
mod results;
pub mod state;
mod strict;
mod summit;
mod tangent;
