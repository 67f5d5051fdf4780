//! The kinds of search.

pub mod band;
pub mod bayesian;
pub mod list;
pub mod minimum;
pub mod saddle;
pub mod saved;
mod setback;
pub mod task;
