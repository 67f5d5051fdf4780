//! Processes out of a minimum, as kinetic Monte Carlo needs them: a saddle, its two minima, and their prefactors.

mod found;
mod job;
pub mod plan;
mod push;
