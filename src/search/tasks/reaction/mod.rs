//! A reaction's whole job, made of the other tasks.

mod chain;
mod parts;
pub mod plan;
mod rates;
mod results;
pub mod state;
