//! Searches as ask/tell state machines: the host asks for a geometry, computes forces, and tells the result.
//!
//! The files here are the driver. `tasks` decide what to ask for, out of `steps`, from the view in `context`.

mod checkpoint;
mod consistency;
mod context;
mod create;
pub mod handle;
mod named;
mod planning;
pub mod proxy;
mod queries;
mod state;
mod steps;
mod surrogate;
pub mod tasks;
