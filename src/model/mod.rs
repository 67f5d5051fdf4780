//! The model handle: observations in, predictions out.
//!
//! Public methods use the host's units and every coordinate. Crate-level ones use eV and Å, unwrapped
//! positions, and gradients over the free coordinates.

mod arrays;
mod checkpoint;
mod choice;
mod counts;
mod covariance;
mod data;
mod established;
mod fits;
pub mod handle;
mod hessian;
mod hyperparameters;
mod hyperprior;
mod named;
pub mod observe;
pub mod predict;
mod process;
mod reduce;
pub mod reduction;
mod remainder;
mod setup;
pub mod stationary;
mod train;
mod train_all;
mod variable_cell;
mod view;
