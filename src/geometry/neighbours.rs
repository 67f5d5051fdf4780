//! Pairs of atoms within a distance, found through bins so that the cost is linear in atoms.
//!
//! Every periodic image that can reach the cell is put in a cube as wide as the cutoff, and each atom looks in the 27
//! cubes around it (the cell-list method). It fails on coincident atoms, and on an absurd number of neighbours.

use super::cell::{Vec3, position};
use super::system::System;
use crate::error::{Error, Result, invalid};
use std::collections::HashMap;

/// Atoms closer than this, in Å, are taken for a mistake.
pub const COINCIDENT: f64 = 0.01;
/// Over ten times what the densest solid has within the default cutoff.
const MOST_PAIRS_PER_ATOM: usize = 2000;
/// Bin numbers stop here, so that adding one cannot overflow.
const FARTHEST_BIN: f64 = 1e15;
/// In Å.
pub const DEFAULT_CUTOFF: f64 = 5.5;

/// Atom `first`, and atom `second` moved by `image` lattice vectors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Link {
    pub first: u32,
    pub second: u32,
    pub image: [i64; 3],
}

impl Link {
    pub fn atoms(&self) -> [usize; 2] {
        [self.first as usize, self.second as usize]
    }

    /// Adds `pull` to the second atom's part of a vector over all coordinates, and takes it from the first's.
    pub fn add_pull(&self, pull: Vec3, whole: &mut [f64]) {
        let [first, second] = self.atoms();
        for axis in 0..3 {
            whole[3 * first + axis] -= pull[axis];
            whole[3 * second + axis] += pull[axis];
        }
    }

    /// From the first atom to the second.
    pub fn separation(&self, system: &System, x: &[f64]) -> Vec3 {
        let shift = system.cell.translation(self.image.map(|n| n as f64).into());
        let between = position(x, self.second as usize) + shift - position(x, self.first as usize);
        system.strain.as_ref().map_or(between, |strain| strain.stretch(x) * between)
    }
}

pub fn coincident_atoms(first: u32, second: u32) -> Error {
    invalid("x", format!("atoms {first} and {second} (counted from 0) coincide: they are within {COINCIDENT} Å"))
}

/// Every link shorter than `cutoff` with a mobile atom, sorted, with its length.
/// An atom's distance to its own image is left out, unless the cell may change.
pub fn links_within(system: &System, x: &[f64], cutoff: f64) -> Result<Vec<(Link, f64)>> {
    let ((cell, x), atoms) = (system.deformed(x), system.numbers.len());
    let (cell, x) = (&cell, &x[..]);
    let bin_of =
        |place: Vec3| [0, 1, 2].map(|axis| (place[axis] / cutoff).floor().clamp(-FARTHEST_BIN, FARTHEST_BIN) as i64);
    let homes: Vec<Vec3> = (0..atoms).map(|atom| cell.fractional(position(x, atom)).map(f64::floor)).collect();
    let wrapped = |atom: usize| position(x, atom) - cell.translation(homes[atom]);
    let reach = cell.reach(cutoff);

    let mut bins: HashMap<[i64; 3], Vec<(usize, Vec3, Vec3)>> = HashMap::new();
    for atom in 0..atoms {
        let inside = cell.fractional(wrapped(atom)).map(|f| f.clamp(0.0, 1.0));
        let images = |axis: usize| match reach[axis] {
            0.0 => 0..=0,
            reach => (-reach - inside[axis]).ceil() as i32..=(1.0 + reach - inside[axis]).floor() as i32,
        };
        for (a, b, c) in images(0).flat_map(|a| images(1).flat_map(move |b| images(2).map(move |c| (a, b, c)))) {
            let image = Vec3::new(a.into(), b.into(), c.into());
            let place = wrapped(atom) + cell.translation(image);
            bins.entry(bin_of(place)).or_default().push((atom, image, place));
        }
    }

    let mut links = Vec::new();
    for first in 0..atoms {
        let (here, before) = (wrapped(first), links.len());
        let [a, b, c] = bin_of(here);
        let around = (0..27).filter_map(|n| bins.get(&[a + n / 9 - 1, b + n / 3 % 3 - 1, c + n % 3 - 1]));
        let is_listed = |(second, image, _): &&(usize, Vec3, Vec3)| {
            *second > first || (*second == first && system.strain.is_some() && image.as_slice() > &[0.0; 3][..])
        };
        for &(second, image, place) in around.flatten().filter(is_listed) {
            let length = (place - here).norm();
            if length < cutoff && (system.is_mobile(first) || system.is_mobile(second)) {
                if length < COINCIDENT {
                    return Err(coincident_atoms(first as u32, second as u32));
                }
                let image = (image + homes[first] - homes[second]).map(|n| n as i64).into();
                links.push((Link { first: first as u32, second: second as u32, image }, length));
            }
        }
        if links.len() - before > MOST_PAIRS_PER_ATOM {
            let cause = format!(
                "atom {first} (counted from 0) has over {MOST_PAIRS_PER_ATOM} neighbours; check units and cutoff"
            );
            return Err(invalid("x", cause));
        }
    }
    links.sort_unstable_by_key(|(link, _)| *link);
    Ok(links)
}

/// In Å: wide enough for few bins, and narrow enough for few pairs.
const SEPARATION_BIN: f64 = 0.5;

/// Refuses coincident atoms.
pub fn check_separation(system: &System, x: &[f64]) -> Result<()> {
    if system.has_atoms() { links_within(system, x, SEPARATION_BIN).map(drop) } else { Ok(()) }
}

/// Isolated systems up to this size keep every pair.
const SMALL_MOLECULE: usize = 64;
/// A list is extended only when a pair that it lacks comes this fraction of the cutoff close.
const INNER_FRACTION: f64 = 0.8;

/// The list that covers `x` as well as all that `known` covers, or `None` if `known` will do.
pub fn extended_links(system: &System, known: &[Link], x: &[f64], cutoff: Option<f64>) -> Result<Option<Vec<Link>>> {
    let atoms = system.numbers.len();
    if cutoff.map_or(atoms <= SMALL_MOLECULE, f64::is_infinite) && !system.cell.is_periodic() {
        let pairs = (0..atoms).flat_map(|first| (first + 1..atoms).map(move |second| (first, second)));
        let all = pairs
            .filter(|&(first, second)| system.is_mobile(first) || system.is_mobile(second))
            .map(|(first, second)| Link { first: first as u32, second: second as u32, image: [0; 3] });
        return Ok((known.is_empty() && atoms > 1).then(|| all.collect()));
    }
    let cutoff = cutoff.unwrap_or(DEFAULT_CUTOFF);
    let near = links_within(system, x, cutoff)?;
    let is_missing =
        |(link, length): &(Link, f64)| *length < INNER_FRACTION * cutoff && known.binary_search(link).is_err();
    if near.is_empty() || (!known.is_empty() && !near.iter().any(is_missing)) {
        return Ok(None);
    }
    let mut links: Vec<Link> = known.iter().copied().chain(near.into_iter().map(|(link, _)| link)).collect();
    links.sort_unstable();
    links.dedup();
    Ok(Some(links))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::cell::Cell;
    use crate::numerics::{random::Random, vector::scaled};

    #[test]
    fn bins_find_the_pairs_of_a_loop_over_images() {
        let mut system = System::atoms(&[29; 4]).unwrap();
        for (seed, periodic) in
            [[true; 3], [true, false, true], [false, true, false], [false; 3]].into_iter().enumerate()
        {
            system.cell = Cell::new(&[3.0, 0.0, 0.0, 1.7, 2.8, 0.0, 0.4, -0.9, 4.0], periodic).unwrap();
            let x = scaled(&Random::new(seed as u64, 0).normals(12), 3.0);
            let mut expected = Vec::new();
            for (first, second) in (0..4).flat_map(|i| (i + 1..4).map(move |j| (i, j))) {
                for image in (0..25 * 25 * 25).map(|n| [n / 625 - 12, n / 25 % 25 - 12, n % 25 - 12]) {
                    let shift = system.cell.translation(Vec3::from(image.map(|n: i64| n as f64)));
                    let allowed = (0..3).all(|axis| periodic[axis] || image[axis] == 0);
                    if allowed && (position(&x, second) + shift - position(&x, first)).norm() < 5.5 {
                        expected.push(Link { first: first as u32, second: second as u32, image });
                    }
                }
            }
            let found: Vec<Link> = links_within(&system, &x, 5.5).unwrap().into_iter().map(|(link, _)| link).collect();
            assert_eq!(found, expected);
        }
    }
}
