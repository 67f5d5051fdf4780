//! Distances between two geometries.

use super::cell::position;
use super::system::System;
use crate::numerics::{assignment::least_cost, vector};
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Metric {
    Euclidean,
    EarthMovers,
}

impl Metric {
    pub fn distance(self, system: &System, a: &[f64], b: &[f64]) -> f64 {
        match self {
            Self::Euclidean => vector::distance(a, b),
            Self::EarthMovers => earth_movers_distance(system, a, b),
        }
    }
}

/// For each element, the mean distance that its mobile atoms travel under the best matching; the largest of these.
fn earth_movers_distance(system: &System, a: &[f64], b: &[f64]) -> f64 {
    let mut by_element: BTreeMap<i32, Vec<usize>> = BTreeMap::new();
    for (atom, &number) in system.numbers.iter().enumerate().filter(|(atom, _)| system.is_mobile(*atom)) {
        by_element.entry(number).or_default().push(atom);
    }
    let mean_travel = |atoms: &Vec<usize>| {
        let travel = |i: usize, j: usize| system.cell.shortest(position(a, i) - position(b, j)).norm();
        let cost: Vec<f64> = atoms.iter().flat_map(|&i| atoms.iter().map(move |&j| travel(i, j))).collect();
        least_cost(&cost, atoms.len()) / atoms.len() as f64
    };
    by_element.values().map(mean_travel).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn swapping_like_atoms_costs_nothing_and_the_worst_element_counts() {
        let system = System::atoms(&[8, 1, 1]).unwrap();
        let a = [0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0];
        let swapped = [0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 1.0, 0.0, 0.0];
        let stretched = [0.0, 0.0, 0.1, 0.0, 1.6, 0.0, 1.0, 0.0, 0.0];
        assert_eq!(Metric::EarthMovers.distance(&system, &a, &swapped), 0.0);
        assert!((Metric::EarthMovers.distance(&system, &a, &stretched) - 0.3).abs() < 1e-12);
    }
}
