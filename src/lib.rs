//! Gaussian-process surrogates for saddle searches, behind a C API.
//!
//! [`Model`] learns a potential energy surface from energies and gradients, [`Search`] finds minima, saddles and
//! paths on it, and [`Proxy`] saves the calls of another optimiser. The manual is under `docs/`.

#![deny(unsafe_code)]

mod error;
mod features;
#[allow(unsafe_code)]
mod ffi;
mod format;
mod geometry;
mod kernel;
mod log;
mod model;
mod numerics;
mod options;
mod prior;
mod search;
mod solver;
mod thermo;
mod units;

pub use error::{Error, Result};
pub use geometry::symmetry::Symmetry;
pub use log::Log;
pub use model::handle::Model;
pub use model::observe::Sample;
pub use model::predict::Prediction;
pub use numerics::estimate::Estimate;
pub use options::value::Value;
pub use search::handle::{Evaluation, Search};
pub use search::proxy::Proxy;
pub use search::rate::Rate;
pub use search::start_reaction::Given;
pub use search::tasks::task::Stop;
pub use solver::iterative::stochastic::LogDeterminant;
pub use thermo::kinetics::{eckart_factor, eyring_rate, wigner_factor};
pub use thermo::partition::{Conditions, StandardState, Thermochemistry, thermochemistry};

pub const VERSION: &str = env!("CARGO_PKG_VERSION");
