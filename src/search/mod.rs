//! Searches as ask/tell state machines: the host asks for a geometry, computes forces, and tells the result.
//!
//! The files here are the driver. `tasks` decide what to ask for, out of `steps`, from the view in `context`.

mod advice;
mod answers;
mod checkpoint;
mod context;
mod create;
#[cfg(test)]
mod fixtures;
mod flaws;
mod guide;
mod guiding;
pub mod handle;
mod named;
mod planning;
mod progress;
pub mod proxy;
mod queries;
pub mod rate;
mod recovery;
mod rules;
mod saved;
mod setting_up;
pub mod start_reaction;
mod state;
mod steps;
mod surrogate;
pub mod tasks;
mod workers;
