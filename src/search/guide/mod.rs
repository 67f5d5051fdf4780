//! A host's cheap potential as the prior mean, so that true forces have only the difference to teach.
//!
//! Walks on the surrogate take Hessians and thousands of gradients, far more than a guide should be asked for. So the
//! guide has a surrogate of its own, which is taught wherever the search is about to go.

pub mod belief;
pub mod low_fidelity;
