//! Numerical building blocks that know no chemistry.

pub mod assignment;
pub mod cg;
pub mod cholesky;
pub mod dense;
pub mod estimate;
#[allow(unsafe_code)]
pub mod fenv;
pub mod fps;
pub mod interpolation;
pub mod kd_tree;
pub mod lbfgs;
pub mod pivoted;
pub mod preconditioner;
pub mod random;
pub mod resources;
pub mod scg;
pub mod simd;
pub mod stencil_newton;
pub mod toeplitz;
pub mod vector;
pub mod whitening;
