//! What tasks are made of.

pub mod climb;
pub mod confirm;
pub mod descend;
pub mod dimer;
pub mod glide;
pub mod guess;
pub mod order;
pub mod place;
pub mod region;
pub mod spectrum;
pub mod steepest;
