//! The observations, and what follows from their geometries: the list of pairs, the periodic images, the extent.

use super::setup::{PairRule, Setup};
use super::stationary::StationaryPoint;
use crate::error::Result;
use crate::geometry::cell::position;
use crate::geometry::neighbours::{Link, check_separation, extended_links};
use crate::geometry::system::System;
use crate::numerics::vector::{argmin, distance};
use crate::solver::observation::Observation;

/// An observation becomes a landmark when an atom is this fraction of the cell from every earlier one.
const LANDMARK_SPACING: f64 = 0.1;
/// From this many atoms on, memory is checked before pairs are listed, for this many pairs and numbers each.
const MANY_ATOMS: f64 = 1000.0;
const PAIRS_PER_ATOM: f64 = 60.0;
const NUMBERS_PER_LINK: f64 = 20.0;

#[derive(Clone, Default)]
pub struct DataSet {
    pub observations: Vec<Observation>,
    pub links: Vec<Link>,
    pub stationary_points: Vec<StationaryPoint>,
    /// Observations far enough apart that each is the one to unwrap some query by.
    landmarks: Vec<usize>,
    /// The lowest and highest value of each coordinate.
    extent: Vec<[f64; 2]>,
}

/// What `DataSet::undo` needs.
pub struct Mark {
    observations: usize,
    landmarks: usize,
    extent: Vec<[f64; 2]>,
}

impl DataSet {
    pub fn mark(&self) -> Mark {
        Mark { observations: self.observations.len(), landmarks: self.landmarks.len(), extent: self.extent.clone() }
    }

    pub fn undo(&mut self, mark: Mark) {
        self.observations.truncate(mark.observations);
        self.landmarks.truncate(mark.landmarks);
        self.extent = mark.extent;
    }

    /// Leaves the list of pairs to the caller.
    pub fn push(&mut self, system: &System, observation: Observation) {
        self.extent.resize(observation.x.len(), [f64::MAX, f64::MIN]);
        for ([low, high], &x) in self.extent.iter_mut().zip(&observation.x) {
            (*low, *high) = (low.min(x), high.max(x));
        }
        if system.cell.is_periodic() && self.is_far_from_landmarks(system, &observation.x) {
            self.landmarks.push(self.observations.len());
        }
        self.observations.push(observation);
    }

    fn is_far_from_landmarks(&self, system: &System, x: &[f64]) -> bool {
        self.landmarks.iter().all(|&index| {
            let landmark = &self.observations[index].x;
            let shift = |atom| system.cell.fractional(position(x, atom) - position(landmark, atom));
            (0..system.numbers.len()).any(|atom| shift(atom).amax() > LANDMARK_SPACING)
        })
    }

    /// Moves each atom to its image nearest the closest observation.
    pub fn unwrap(&self, system: &System, x: &mut [f64]) {
        let landmark = |index: usize| &self.observations[self.landmarks[index]].x;
        let gaps = (0..self.landmarks.len()).map(|index| system.periodic_match(x, landmark(index)).1);
        if let Some(nearest) = argmin(gaps) {
            system.unwrap(x, landmark(nearest));
        }
    }

    /// The list of pairs that these observations would have given under `setup`.
    pub fn links_under(&self, setup: &Setup) -> Result<Vec<Link>> {
        let mut links = Vec::new();
        for observation in &self.observations {
            links = links_covering(setup, &links, &observation.x)?.unwrap_or(links);
        }
        Ok(links)
    }

    /// A spline has no length scale, but its positive definite form must reach well past the data and any grid.
    /// In Å, and a power of two, which changes seldom as data arrive.
    pub fn spline_reach(&self, setup: &Setup) -> f64 {
        let bounds = &setup.settings.solver.grid.bounds;
        let (low, high) = bounds.split_at(bounds.len() / 2);
        let of_data = self.extent.iter().map(|[low, high]| (high - low).powi(2)).sum::<f64>().sqrt();
        let diameter = of_data.max(distance(low, high));
        if diameter > 0.0 { (2.0 * diameter).log2().ceil().exp2() } else { 1.0 }
    }

    /// The distance from `x` to the farthest corner of the box around the data.
    pub fn to_far_corner(&self, x: &[f64]) -> f64 {
        x.iter().zip(&self.extent).map(|(x, [low, high])| (x - low).max(high - x).powi(2)).sum::<f64>().sqrt()
    }
}

/// Refuses coincident atoms, and returns a wider list of pairs if `x` needs one.
pub fn links_covering(setup: &Setup, known: &[Link], x: &[f64]) -> Result<Option<Vec<Link>>> {
    let atoms = setup.system.numbers.len() as f64;
    if atoms > MANY_ATOMS {
        let pairs = atoms * if setup.symmetries.is_empty() { PAIRS_PER_ATOM } else { atoms / 2.0 };
        setup.settings.solver.resources.reserve("the list of pairs", NUMBERS_PER_LINK * pairs, 0.0)?;
    }
    check_separation(&setup.system, x)?;
    match setup.pair_rule() {
        PairRule::NoPairs => Ok(None),
        PairRule::Within(cutoff) => extended_links(&setup.system, known, x, cutoff),
    }
}
