//! The Rust API from outside the crate.

mod boundary;
mod checkpoints;
mod model;
mod round_trips;
mod searches;
mod surfaces;
