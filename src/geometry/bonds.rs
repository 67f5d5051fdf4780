//! Which atoms are bonded, the molecules that they make, and the bonds that a reaction changes.

use super::cell::position;
use super::constraint::checked_atoms;
use super::neighbours::{Link, links_within};
use super::system::System;
use crate::error::{Result, invalid};
use crate::numerics::vector::normalise;
use std::collections::{BTreeMap, BTreeSet};

/// In sums of covalent radii: the longest bond.
pub const BONDED: f64 = 1.25;
/// A reaction may name so many bonds to form, and as many to break.
pub const MOST_CHANGES: usize = 100;

/// In Å. The covalent radius of hydrogen is that in other compounds, by which H₂ would have no bond.
const HYDROGEN_BOND_LENGTH: f64 = 0.74;

/// In Å: the usual length of a bond between the atoms of a link.
pub fn usual_length(system: &System, link: &Link) -> f64 {
    let [first, second] = link.atoms();
    system.bond_length(first, second).max(HYDROGEN_BOND_LENGTH)
}

/// Those between two fixed atoms are left out.
#[derive(Clone, PartialEq)]
pub struct Bonds(pub BTreeSet<Link>);

impl Bonds {
    pub fn of(system: &System, x: &[f64]) -> Result<Self> {
        let longest =
            (0..system.numbers.len()).map(|atom| system.bond_length(atom, atom)).fold(HYDROGEN_BOND_LENGTH, f64::max);
        let links = if system.has_atoms() { links_within(system, x, BONDED * longest)? } else { Vec::new() };
        Ok(Self(links.into_iter().map(|(link, _)| link).filter(|link| is_bond(system, x, link)).collect()))
    }

    pub fn neighbours(&self, system: &System) -> Vec<Vec<usize>> {
        let mut neighbours = vec![Vec::new(); system.numbers.len()];
        for [first, second] in self.0.iter().map(Link::atoms) {
            neighbours[first].push(second);
            neighbours[second].push(first);
        }
        neighbours
    }

    /// The atoms of each, rising.
    pub fn molecules(&self, system: &System) -> Vec<Vec<usize>> {
        let (neighbours, mut molecules) = (self.neighbours(system), Vec::new());
        let mut is_placed = vec![false; neighbours.len()];
        for root in 0..neighbours.len() {
            let (mut molecule, mut waiting) = (Vec::new(), vec![root]);
            while let Some(atom) = waiting.pop() {
                if !std::mem::replace(&mut is_placed[atom], true) {
                    molecule.push(atom);
                    waiting.extend(&neighbours[atom]);
                }
            }
            molecule.sort_unstable();
            molecules.extend((!molecule.is_empty()).then_some(molecule));
        }
        molecules
    }

    /// Whether they are the same but for the numbering of like atoms, by Weisfeiler and Leman's refinement of colours.
    /// That can confuse only graphs whose atoms all look alike at every distance, such as one ring and two.
    pub fn is_isomorphic(&self, other: &Self, system: &System) -> bool {
        let neighbours = [self, other].map(|bonds| bonds.neighbours(system));
        let mut colours = [(); 2].map(|()| system.numbers.iter().map(|&number| number as usize).collect::<Vec<_>>());
        let sorted = |mut values: Vec<usize>| {
            values.sort_unstable();
            values
        };
        let mut count = 0;
        loop {
            let mut palette = BTreeMap::new();
            for (colours, neighbours) in colours.iter_mut().zip(&neighbours) {
                let refined = neighbours.iter().zip(colours.iter()).map(|(around, &own)| {
                    let next = palette.len();
                    *palette.entry((own, sorted(around.iter().map(|&atom| colours[atom]).collect()))).or_insert(next)
                });
                *colours = refined.collect();
            }
            if std::mem::replace(&mut count, palette.len()) == palette.len() {
                break;
            }
        }
        let sizes = |bonds: &Self| sorted(bonds.molecules(system).iter().map(Vec::len).collect());
        let [own, others] = colours.map(sorted);
        own == others && sizes(self) == sizes(other)
    }

    pub fn change_to(&self, other: &Self) -> BondChange {
        let only = |these: &Self, those: &Self| these.0.difference(&those.0).copied().collect();
        BondChange { forming: only(other, self), breaking: only(self, other) }
    }

    pub fn changed(&self, change: &BondChange) -> Self {
        Self(self.0.iter().filter(|link| !change.breaking.contains(link)).chain(&change.forming).copied().collect())
    }
}

fn is_bond(system: &System, x: &[f64], link: &Link) -> bool {
    link.separation(system, x).norm() < BONDED * usual_length(system, link)
}

#[derive(Clone, Default, PartialEq)]
pub struct BondChange {
    pub forming: Vec<Link>,
    pub breaking: Vec<Link>,
}

impl BondChange {
    /// Between the nearest images in `x`.
    pub fn new(system: &System, x: &[f64], forming: &[[usize; 2]], breaking: &[[usize; 2]]) -> Result<Self> {
        let mut listed = BTreeSet::new();
        let mut links = |argument: &str, pairs: &[[usize; 2]]| -> Result<Vec<Link>> {
            if pairs.len() > MOST_CHANGES {
                return Err(invalid(argument, format!("may list at most {MOST_CHANGES} bonds")));
            }
            let link = |&[a, b]: &[usize; 2]| {
                checked_atoms(argument, system, &[a, b])?;
                let (first, second) = (a.min(b), a.max(b));
                let shift = system.cell.nearest_translation(position(x, second) - position(x, first));
                let image = system.cell.fractional(-shift).map(|cells| cells.round() as i64).into();
                let link = Link { first: first as u32, second: second as u32, image };
                match (listed.insert(link), system.is_mobile(a) || system.is_mobile(b)) {
                    (false, _) => Err(invalid(argument, format!("{} are listed twice", named(&link)))),
                    (_, false) => Err(invalid(argument, format!("{} are both fixed", named(&link)))),
                    _ => Ok(link),
                }
            };
            pairs.iter().map(link).collect()
        };
        let change = Self { forming: links("forming", forming)?, breaking: links("breaking", breaking)? };
        if change.is_empty() {
            Err(invalid("forming", "name at least one bond to form or to break"))
        } else {
            Ok(change)
        }
    }

    pub fn is_empty(&self) -> bool {
        self.forming.is_empty() && self.breaking.is_empty()
    }

    pub fn links(&self) -> impl Iterator<Item = &Link> {
        self.forming.iter().chain(&self.breaking)
    }

    /// Refuses a reactant that has a bond to form, or lacks one to break.
    pub fn check_reactant(&self, system: &System, x: &[f64]) -> Result<()> {
        let apart = |link: &Link| format!(": they are {:.2} Å apart", link.separation(system, x).norm());
        if let Some(link) = self.forming.iter().find(|link| is_bond(system, x, link)) {
            return Err(invalid("forming", format!("{} are bonded already{}", named(link), apart(link))));
        }
        match self.breaking.iter().find(|link| !is_bond(system, x, link)) {
            Some(link) => Err(invalid("breaking", format!("{} are not bonded{}", named(link), apart(link)))),
            None => Ok(()),
        }
    }

    /// How many of its bonds are at `x` as they should be in the product.
    pub fn made(&self, system: &System, x: &[f64]) -> usize {
        self.forming.iter().filter(|link| is_bond(system, x, link)).count()
            + self.breaking.iter().filter(|link| !is_bond(system, x, link)).count()
    }

    /// Whether a unit mode over the free coordinates stretches a forming bond and a breaking one by this much, if it has any.
    pub fn is_along(&self, system: &System, x: &[f64], mode: &[f64], least_stretch: f64) -> bool {
        let whole = system.padded(mode);
        let is_stretched = |link: &Link| {
            let [first, second] = link.atoms().map(|atom| position(&whole, atom));
            (second - first).dot(&link.separation(system, x).normalize()).abs() > least_stretch
        };
        [&self.forming, &self.breaking].iter().all(|links| links.is_empty() || links.iter().any(is_stretched))
    }

    /// The unit vector, over the free coordinates, that most stretches the bonds to break and shortens those to form.
    pub fn direction(&self, system: &System, x: &[f64]) -> Vec<f64> {
        let mut whole = vec![0.0; x.len()];
        for (link, sign) in
            self.forming.iter().map(|link| (link, -1.0)).chain(self.breaking.iter().map(|link| (link, 1.0)))
        {
            link.add_pull(link.separation(system, x).normalize() * sign, &mut whole);
        }
        let mut direction = system.free_part(&whole);
        normalise(&mut direction);
        direction
    }
}

fn named(link: &Link) -> String {
    format!("atoms {} and {} (counted from 0)", link.first, link.second)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bonds(pairs: &[[u32; 2]]) -> Bonds {
        Bonds(pairs.iter().map(|&[first, second]| Link { first, second, image: [0; 3] }).collect())
    }

    #[test]
    fn like_atoms_may_change_places_and_isomers_differ() {
        let system = System::atoms(&[6, 8, 1, 1]).unwrap();
        let (carbene, renumbered) = (bonds(&[[0, 1], [0, 2], [1, 3]]), bonds(&[[0, 1], [0, 3], [1, 2]]));
        assert!(carbene.is_isomorphic(&renumbered, &system));
        assert!(!carbene.is_isomorphic(&bonds(&[[0, 1], [0, 2], [0, 3]]), &system));
        assert_eq!(bonds(&[[0, 1], [2, 3]]).molecules(&system), [[0, 1], [2, 3]]);
    }
}
