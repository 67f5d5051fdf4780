//! The covariance function: a radial profile over features, plus terms that add over pairs of atoms.

pub mod covariance;
pub mod pair_terms;
pub mod profile;
pub mod sensitivity;
pub mod site;
pub mod tail;

use crate::features::map::FeatureMap;
use pair_terms::PairTerms;
use profile::Profile;

/// Every variance here is relative to the signal variance.
#[derive(Clone)]
pub struct Kernel {
    pub map: FeatureMap,
    pub profile: Profile,
    pub terms: PairTerms,
    pub noise: Noise,
    pub group: crate::geometry::symmetry::Group,
    pub tail: tail::Tail,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Noise {
    pub energy: f64,
    pub gradient: f64,
}

impl Noise {
    /// Row 0 of a site is its energy.
    pub fn of_row(self, row: usize) -> f64 {
        if row == 0 { self.energy } else { self.gradient }
    }
}
