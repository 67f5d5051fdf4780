//! The solvers, and the one table of what each can do.

use super::dense::Dense;
use super::iterative::posterior::Iterative;
use super::iterative::structure::Structure;
use super::posterior::Posterior;
use super::rff::RandomFeatures;
use super::subspace::Subspace;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SolverKind {
    Dense,
    Rff,
    Iterative(Structure),
    Subspace,
}

/// Something that a model has and not every solver can fit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Need {
    Distances,
    Symmetry,
    Spline,
    Tail,
    Counts,
    /// An observation that lacks its energy or part of its gradient.
    PartialData,
    /// More derivatives than the profile has.
    Smoothing,
}

impl SolverKind {
    pub const GRID: Self = Self::Iterative(Structure::Grid);
    pub const MATRIX_FREE: Self = Self::Iterative(Structure::Exact);

    pub fn can(self, need: Need) -> bool {
        use Need::*;
        let abilities: &[Need] = match self {
            Self::Dense => &[Distances, Symmetry, Spline, Tail, PartialData],
            Self::Rff => &[Distances, Symmetry, PartialData],
            Self::Subspace => &[Distances, Spline],
            Self::Iterative(Structure::Exact) => &[Distances, Symmetry, Spline, Counts, PartialData],
            Self::Iterative(Structure::Grid) => &[Spline, Counts, PartialData, Smoothing],
            Self::Iterative(Structure::Product) => &[Spline, Counts, PartialData],
        };
        abilities.contains(&need)
    }

    /// Whether it holds only within the bounds of a grid.
    pub fn is_gridded(self) -> bool {
        matches!(self, Self::Iterative(Structure::Grid | Structure::Product))
    }

    pub fn posterior(self) -> Box<dyn Posterior> {
        match self {
            Self::Dense => Box::<Dense>::default(),
            Self::Rff => Box::<RandomFeatures>::default(),
            Self::Iterative(structure) => Box::new(Iterative::new(structure)),
            Self::Subspace => Box::<Subspace>::default(),
        }
    }
}

impl Need {
    /// Follows a solver's name.
    pub fn refusal(self) -> &'static str {
        match self {
            Self::Distances => "needs Cartesian features and no symmetry",
            Self::Symmetry => "takes no symmetry; use dense, rff or matrix_free",
            Self::Spline => "needs a profile that has a spectrum, which a spline lacks",
            Self::Tail => "cannot fit this tail: tails need the dense solver and no symmetry",
            Self::Counts => "cannot fit counts; use matrix_free, ski or skip",
            Self::PartialData => "needs an energy and a whole gradient everywhere",
            Self::Smoothing => "cannot smooth a rough profile; use ski",
        }
    }
}
