//! The reaction path: steepest descent in mass-weighted coordinates from a saddle to both minima.

pub mod plan;
pub mod side;
