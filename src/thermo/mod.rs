//! Statistical thermodynamics and rate theory, as plain functions in eV, Å, Da, K and 1/cm.

pub mod constants;
pub mod kinetics;
pub mod partition;
pub mod symmetry;
