//! Posteriors that need only products with the covariance matrix.

mod exact;
mod grid;
pub mod laplace;
mod neighbours;
mod operator;
pub mod posterior;
pub mod ski;
mod skip;
mod stencils;
pub mod stochastic;
pub mod structure;
mod system;
