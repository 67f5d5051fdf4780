//! Gaussian-process surrogates for saddle searches, behind a C API.
//!
//! [`Model`] learns a potential energy surface from energies and gradients, [`Search`] finds minima, saddles and
//! paths on it, and [`Proxy`] saves the calls of another optimiser. The manual is under `docs/`.

#![deny(unsafe_code)]

mod checkpoint;
mod error;
mod features;
#[allow(unsafe_code)]
mod ffi;
mod geometry;
mod kernel;
mod log;
mod model;
mod numerics;
mod options;
mod prior;
mod search;
mod solver;
mod units;

pub use error::{Error, Result};
pub use geometry::symmetry::Symmetry;
pub use log::Log;
pub use model::{Model, Prediction, Sample};
pub use numerics::estimate::Estimate;
pub use options::Value;
pub use search::{Evaluation, Proxy, Search, Stop};
pub use solver::iterative::stochastic::LogDeterminant;

pub const VERSION: &str = env!("CARGO_PKG_VERSION");
