//! The kinds of search.

pub mod band;
pub mod bayesian;
pub mod harmonic;
pub mod list;
pub mod minimum;
pub mod path;
pub mod process;
pub mod reaction;
pub mod saddle;
pub mod scan;
pub mod task;
pub mod vibrations;
