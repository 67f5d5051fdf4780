//! Geometries that are built without a force call, from springs between atoms: a product from its bonds, molecules
//! brought together to react, and molecules taken far apart.

use super::bonds::{BondChange, Bonds, usual_length};
use super::cell::{Vec3, position};
use super::elements::is_metal;
use super::neighbours::{Link, links_within};
use super::system::System;
use crate::error::Result;
use crate::numerics::lbfgs::{self, Limits};
use crate::numerics::random::Random;
use nalgebra::{Quaternion, UnitQuaternion};
use std::collections::BTreeMap;

/// The stiffness of a bond, of the distance across an angle, of a contact, of a bond to a metal that may give way, and of any other distance that should stay.
const BOND: f64 = 10.0;
const ANGLE: f64 = 2.0;
const CONTACT: f64 = 1.0;
const LOOSE: f64 = 0.1;
const SHAPE: f64 = 0.05;
/// In Å: how much further apart than a bond two atoms that are not bonded touch.
const CLEARANCE: f64 = 1.3;
/// In bond lengths: a broken bond is at least this long, or large atoms would fall back.
const BROKEN: f64 = 1.7;
/// In Å: atoms further apart than this get no spring.
const REACH: f64 = 7.0;
/// The springs go from the reactant's lengths to the product's in so many stages, so that atoms pass round each other.
const STAGES: usize = 8;
/// In Å: the random shift that breaks a mirror plane, in which many reactions are forbidden.
const STIR: f64 = 0.1;
/// In Å: molecules are docked if every bond that forms between them is longer than this. They then stay this much
/// further apart than a bond, as in a loose complex; any nearer, and they might react while they are relaxed.
const LONGEST_APPROACH: f64 = 4.0;
const DOCKED: f64 = 1.9;
/// Docking tries so many orientations, and a later one must be better by this factor.
const ORIENTATIONS: usize = 8;
const BETTER: f64 = 0.8;
const LIMITS: Limits = Limits { iterations: 300, tolerance: 1e-3, step: 0.2 };

#[derive(Clone, Copy)]
struct Spring {
    link: Link,
    length: f64,
    stiffness: f64,
    only_repels: bool,
}

impl Spring {
    fn new(link: Link, length: f64, stiffness: f64) -> Self {
        Self { link, length, stiffness, only_repels: false }
    }

    fn contact(system: &System, link: Link) -> Self {
        Self { link, length: usual_length(system, &link) + CLEARANCE, stiffness: CONTACT, only_repels: true }
    }
}

/// The minimum nearest to `x`, and its strain.
fn relaxed(system: &System, x: &[f64], springs: &[Spring]) -> Result<(Vec<f64>, f64)> {
    let strain = |shift: &[f64]| {
        let (x, mut value, mut gradient) = (system.moved(x, 1.0, shift), 0.0, vec![0.0; x.len()]);
        for spring in springs {
            let between = spring.link.separation(system, &x);
            let excess = between.norm() - spring.length;
            if excess < 0.0 || !spring.only_repels {
                value += 0.5 * spring.stiffness * excess * excess;
                let along = between.try_normalize(0.0).unwrap_or_default();
                spring.link.add_pull(along * spring.stiffness * excess, &mut gradient);
            }
        }
        Ok((value, system.free_part(&gradient)))
    };
    let (shift, value) = lbfgs::minimise(strain, vec![0.0; system.free.len()], &LIMITS)?;
    Ok((system.moved(x, 1.0, &shift), value))
}

/// In radians: the bond angle at a main-group atom, by its number of neighbours and lone pairs.
fn bond_angle(system: &System, neighbours: &[Vec<usize>], centre: usize) -> Option<f64> {
    let valence = |atom: usize| match system.numbers[atom] {
        6 | 14 | 32 => 4_usize,
        5 | 7 | 15 | 33 => 3,
        8 | 16 | 34 | 52 => 2,
        _ => 1,
    };
    let spare: usize =
        neighbours[centre].iter().map(|&atom| valence(atom).saturating_sub(neighbours[atom].len())).sum();
    let degrees = match (neighbours[centre].len(), valence(centre)) {
        (2, 3 | 4) if spare >= 2 => 180.0,
        (2 | 3, _) if spare >= 1 || system.numbers[centre] == 5 => 119.0,
        (2..=4, _) => 109.5,
        _ => return None,
    };
    (!is_metal(system.numbers[centre])).then_some(f64::to_radians(degrees))
}

/// The pairs that two bonds of one atom span, each with that atom and the two bonds.
fn angles(system: &System, bonds: &Bonds) -> BTreeMap<Link, (usize, [Link; 2])> {
    let mut arms = vec![Vec::new(); system.numbers.len()];
    for &link in &bonds.0 {
        arms[link.first as usize].push((link.second, link.image, link));
        arms[link.second as usize].push((link.first, link.image.map(|cells| -cells), link));
    }
    let mut angles = BTreeMap::new();
    for (centre, arms) in arms.iter().enumerate() {
        for (a, b) in arms.iter().flat_map(|a| arms.iter().filter(|b| a.0 < b.0).map(move |b| (a, b))) {
            let image = std::array::from_fn(|axis| b.1[axis] - a.1[axis]);
            angles.insert(Link { first: a.0, second: b.0, image }, (centre, [a.2, b.2]));
        }
    }
    angles
}

/// The reactant with these bonds changed, and the rest of its shape kept as far as they allow.
pub fn product(system: &System, reactant: &[f64], change: &BondChange, mut random: Random) -> Result<Vec<f64>> {
    let before = Bonds::of(system, reactant)?;
    let after = before.changed(change);
    let (neighbours, [old_angles, new_angles]) =
        (after.neighbours(system), [&before, &after].map(|of| angles(system, of)));
    let present = |link: &Link| link.separation(system, reactant).norm();
    let bond = |link: &Link| match change.forming.contains(link) {
        true => usual_length(system, link),
        false => present(link),
    };
    let is_changed = |atom: usize| change.links().any(|link| link.atoms().contains(&atom));
    // Two atoms on a metal may share a neighbour at almost any distance.
    let is_parting = |centre: usize, link: &Link| change.breaking.contains(link) && is_metal(system.numbers[centre]);
    let near = links_within(system, reactant, REACH)?.into_iter().map(|(link, _)| link);
    let mut links: Vec<Link> = near.chain(after.0.iter().copied()).chain(new_angles.keys().copied()).collect();
    links.sort_unstable();
    links.dedup();
    let mut springs = Vec::new();
    for link in links {
        let is_beside_metal = link.atoms().iter().any(|&atom| is_metal(system.numbers[atom]));
        if after.0.contains(&link) {
            // An atom that leaves its partner on a metal takes other metal atoms for partners.
            let is_loose =
                is_beside_metal && !change.forming.contains(&link) && link.atoms().into_iter().any(is_changed);
            springs.push(Spring::new(link, bond(&link), if is_loose { LOOSE } else { BOND }));
            springs.extend(is_loose.then(|| Spring { only_repels: true, ..Spring::new(link, bond(&link), BOND) }));
        } else if is_beside_metal && link.atoms().into_iter().any(is_changed) && !change.breaking.contains(&link) {
            springs.push(Spring {
                length: usual_length(system, &link),
                stiffness: BOND,
                ..Spring::contact(system, link)
            });
        } else if let Some((centre, [a, b])) = new_angles.get(&link).filter(|own| !is_parting(own.0, &link)) {
            let (a, b) = (bond(a), bond(b));
            let across = |angle: f64| (a * a + b * b - 2.0 * a * b * angle.cos()).sqrt();
            springs.push(match (is_changed(*centre), bond_angle(system, &neighbours, *centre)) {
                (true, Some(angle)) => Spring::new(link, across(angle), ANGLE),
                (false, Some(_)) => Spring::new(link, present(&link), ANGLE),
                _ => Spring {
                    length: across(std::f64::consts::FRAC_PI_2).min(present(&link)),
                    ..Spring::contact(system, link)
                },
            });
        } else {
            let mut contact = Spring::contact(system, link);
            if change.breaking.contains(&link) {
                contact.length = contact.length.max(BROKEN * usual_length(system, &link));
            }
            let was_joined = before.0.contains(&link) || old_angles.contains_key(&link);
            springs.push(Spring {
                length: if was_joined { contact.length } else { contact.length.min(present(&link)) },
                ..contact
            });
            if !was_joined && !link.atoms().into_iter().any(is_changed) {
                springs.push(Spring::new(link, present(&link), SHAPE / present(&link).powi(2)));
            }
        }
    }
    let mut x = system.moved(reactant, STIR, &random.normals(system.free.len()));
    for stage in 1..=STAGES {
        let part = stage as f64 / STAGES as f64;
        let on_the_way = |spring: &Spring| {
            let first =
                if spring.only_repels { present(&spring.link).min(spring.length) } else { present(&spring.link) };
            Spring { length: (1.0 - part) * first + part * spring.length, ..*spring }
        };
        x = relaxed(system, &x, &springs.iter().map(on_the_way).collect::<Vec<_>>())?.0;
    }
    Ok(x)
}

fn centre(x: &[f64], atoms: &[usize]) -> Vec3 {
    atoms.iter().map(|&atom| position(x, atom)).sum::<Vec3>() / atoms.len() as f64
}

/// The molecules of `x`, each turned about its centre, in a row with at least `gap` Å between them.
fn in_a_row(x: &[f64], molecules: &[Vec<usize>], gap: f64, mut turn: impl FnMut() -> UnitQuaternion<f64>) -> Vec<f64> {
    let (mut row, start) = (x.to_vec(), centre(x, &molecules[0]));
    let along = (centre(x, &molecules[molecules.len() - 1]) - start).try_normalize(1e-3).unwrap_or(Vec3::x());
    let mut edge = None;
    for atoms in molecules {
        let (own, rotation) = (centre(x, atoms), turn());
        let radius = atoms.iter().map(|&atom| (position(x, atom) - own).norm()).fold(0.0, f64::max);
        let distance = edge.map_or(0.0, |edge| edge + gap + radius);
        for &atom in atoms {
            let place = start + along * distance + rotation * (position(x, atom) - own);
            row[3 * atom..][..3].copy_from_slice(place.as_slice());
        }
        edge = Some(distance + radius);
    }
    row
}

/// The molecules of `x` as they are, with at least `gap` Å between them.
pub fn separated(x: &[f64], molecules: &[Vec<usize>], gap: f64) -> Vec<f64> {
    in_a_row(x, molecules, gap, UnitQuaternion::identity)
}

/// `x`, with free molecules that were drawn far apart brought to where the bonds of `change` can form. `other` is the
/// reaction's other end, if it is known, which tells how they face each other.
pub fn docked(
    system: &System,
    x: &[f64],
    change: &BondChange,
    other: Option<&[f64]>,
    mut random: Random,
) -> Result<Vec<f64>> {
    if system.has_fixed() || system.cell.is_periodic() {
        return Ok(x.to_vec());
    }
    let (molecules, forming) = (Bonds::of(system, x)?.molecules(system), &change.forming);
    let is_within = |molecules: &[Vec<usize>], link: &Link| {
        molecules.iter().any(|atoms| link.atoms().iter().all(|atom| atoms.binary_search(atom).is_ok()))
    };
    let length = |link: &Link, x: &[f64]| link.separation(system, x).norm();
    let between = forming.iter().filter(|link| !is_within(&molecules, link)).map(|link| length(link, x));
    if between.reduce(f64::min).is_none_or(|shortest| shortest < LONGEST_APPROACH) {
        return Ok(x.to_vec());
    }
    let joined = other.map(|other| Bonds::of(system, other)).transpose()?.map(|bonds| bonds.molecules(system));
    let (count, mut springs) = (system.numbers.len() as u32, Vec::new());
    for link in (0..count).flat_map(|second| (0..second).map(move |first| Link { first, second, image: [0; 3] })) {
        let length_docked = usual_length(system, &link) + DOCKED;
        if is_within(&molecules, &link) {
            springs.push(Spring::new(link, length(&link, x), BOND));
            continue;
        }
        springs.push(Spring { length: length_docked, ..Spring::contact(system, link) });
        if forming.contains(&link) {
            springs.push(Spring::new(link, length_docked, CONTACT));
        } else if let (Some(other), Some(joined)) = (other, &joined)
            && is_within(joined, &link)
        {
            springs.push(Spring::new(link, length(&link, other) + CLEARANCE, CONTACT / length(&link, other).powi(2)));
        }
    }
    // An atom that changes its partner is attacked from behind, unless the old partner joins the attacker too.
    let joining: Vec<&Link> = forming.iter().filter(|link| !is_within(&molecules, link)).collect();
    for (&made, broken) in joining.iter().flat_map(|made| change.breaking.iter().map(move |broken| (made, broken))) {
        let Some(centre) = made.atoms().into_iter().find(|atom| broken.atoms().contains(atom)) else { continue };
        let [new, old] = [made, broken].map(|link| link.atoms().iter().sum::<usize>() - centre);
        if !joining.iter().any(|link| link.atoms().contains(&old)) {
            let across = Link { first: new as u32, second: old as u32, image: [0; 3] };
            springs.push(Spring::new(across, usual_length(system, made) + DOCKED + length(broken, x), CONTACT));
        }
    }
    let mut best = relaxed(system, &separated(x, &molecules, CLEARANCE), &springs)?;
    for _ in 1..ORIENTATIONS {
        let turn = || {
            let parts = random.normals(4);
            UnitQuaternion::from_quaternion(Quaternion::new(parts[0], parts[1], parts[2], parts[3]))
        };
        let found = relaxed(system, &in_a_row(x, &molecules, CLEARANCE, turn), &springs)?;
        if found.1 < BETTER * best.1 {
            best = found;
        }
    }
    Ok(best.0)
}
