//! Bayesian optimisation with gradients in a box.

pub mod episodes;
mod improvement;
mod views;
