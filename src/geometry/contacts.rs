//! Whether atoms are crushed together, or have come apart.

use super::neighbours::{Link, links_within};
use super::system::System;
use crate::error::Result;

/// In Å: no pair further apart than this can be crushed.
const LONGEST_CRUSHED: f64 = 2.5;
/// Atoms no longer react with each other beyond both of these: a distance in Å, and a number of bond lengths.
pub const CONTACT: f64 = 3.3;
const CONTACT_BONDS: f64 = 1.6;

/// Whether two atoms are closer than `fraction` of their bond length.
pub fn is_crushed(system: &System, x: &[f64], fraction: f64) -> bool {
    let is_close = |&(link, length): &(Link, f64)| {
        length < fraction * system.bond_length(link.first as usize, link.second as usize)
    };
    // The search for neighbours fails on atoms that coincide.
    system.has_atoms() && links_within(system, x, LONGEST_CRUSHED).map_or(true, |links| links.iter().any(is_close))
}

/// How many separate pieces the atoms make. Fixed atoms count as joined.
pub fn fragment_count(system: &System, x: &[f64]) -> Result<usize> {
    count_pieces(system, x, CONTACT)
}

/// The same by bonds alone, stretched ones included.
pub fn molecule_count(system: &System, x: &[f64]) -> Result<usize> {
    count_pieces(system, x, 0.0)
}

fn count_pieces(system: &System, x: &[f64], least_contact: f64) -> Result<usize> {
    let atoms = system.numbers.len();
    if atoms == 0 {
        return Ok(1);
    }
    let first_fixed = (0..atoms).find(|&atom| !system.is_mobile(atom));
    let mut parents: Vec<usize> =
        (0..atoms).map(|atom| first_fixed.filter(|_| !system.is_mobile(atom)).unwrap_or(atom)).collect();
    let contact = |first: usize, second: usize| least_contact.max(CONTACT_BONDS * system.bond_length(first, second));
    let longest_contact = (0..atoms).map(|atom| contact(atom, atom)).fold(0.0, f64::max);
    for (link, length) in links_within(system, x, longest_contact)? {
        let (first, second) = (link.first as usize, link.second as usize);
        if length < contact(first, second) {
            let (first, second) = (root(&mut parents, first), root(&mut parents, second));
            parents[first] = second;
        }
    }
    Ok((0..atoms).filter(|&atom| parents[atom] == atom).count())
}

/// Union-find with path halving.
fn root(parents: &mut [usize], mut atom: usize) -> usize {
    while parents[atom] != atom {
        parents[atom] = parents[parents[atom]];
        atom = parents[atom];
    }
    atom
}
