//! Posteriors: each takes observations in and answers with a mean and variances.

pub mod dense;
pub mod equations;
mod expansion;
#[cfg(test)]
mod fixtures;
mod fourier;
pub mod iterative;
pub mod kind;
pub mod likelihood;
pub mod mean;
pub mod observation;
pub mod posterior;
pub mod problem;
pub mod rff;
pub mod subspace;
mod tail;
