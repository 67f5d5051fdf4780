//! What tasks are made of.

pub mod anharmonicity;
pub mod climb;
pub mod descent;
pub mod dimer;
pub mod evidence;
pub mod glide;
pub mod guess;
pub mod hessian;
pub mod minimise;
pub mod order;
pub mod place;
pub mod region;
pub mod relaxation;
pub mod sameness;
pub mod spectrum;
pub mod steepest;
pub mod trust;
