//! The kernel as the sum of its terms.

use super::coupling::Coupling;
use super::profile::Profile;
use super::tail::Tail;
use super::term::Term;
use crate::features::map::{FeatureMap, Point};
use crate::geometry::symmetry::Group;
use crate::numerics::vector::squared_distance;
use std::sync::Arc;

/// Every variance here is relative to the signal variance.
#[derive(Clone)]
pub struct Kernel {
    pub map: FeatureMap,
    /// Of the radial term.
    pub profile: Profile,
    pub terms: Vec<Arc<dyn Term>>,
    pub noise: Noise,
    pub group: Group,
    pub tail: Tail,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Noise {
    pub energy: f64,
    /// Per Å².
    pub gradient: f64,
}

impl Noise {
    /// Row 0 of a site is its energy.
    pub fn of_row(self, row: usize) -> f64 {
        if row == 0 { self.energy } else { self.gradient }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Parts {
    All,
    /// For random features, which stand in for the radial term.
    WithoutRadial,
}

impl Kernel {
    /// The covariance of two points, without the terms' shared functions.
    pub fn couple(&self, parts: Parts, a: &Point, b: &Point, coupling: &mut Coupling) {
        let radial = match parts {
            Parts::All => self.profile.derivatives(squared_distance(&a.u, &b.u)),
            Parts::WithoutRadial => [0.0; 4],
        };
        coupling.set_radial(radial, a, b);
        self.terms.iter().for_each(|term| term.couple(a, b, coupling));
    }

    /// How many shared functions the terms have together.
    pub fn shared_count(&self) -> usize {
        self.terms.iter().map(|term| term.shared_count()).sum()
    }
}
