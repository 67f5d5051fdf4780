//! Seeded random pushes around one atom, as eOn makes them.

use crate::error::Result;
use crate::geometry::neighbours::links_within;
use crate::numerics::random::Random;
use crate::search::context::Context;

/// In bond lengths: neighbours within this count for an atom's coordination.
const COORDINATED: f64 = 1.3;

/// The mobile atoms with the fewest neighbours.
fn least_coordinated(context: Context, x: &[f64]) -> Result<Vec<usize>> {
    let (system, atoms) = (context.system(), 0..context.system().numbers.len());
    let longest = atoms.clone().map(|atom| system.bond_length(atom, atom)).fold(0.0, f64::max);
    let mut counts = vec![0; atoms.len()];
    for (link, length) in links_within(system, x, COORDINATED * longest)? {
        let ends = [link.first as usize, link.second as usize];
        if length < COORDINATED * system.bond_length(ends[0], ends[1]) {
            ends.into_iter().for_each(|atom| counts[atom] += 1);
        }
    }
    let mobile: Vec<usize> = atoms.filter(|&atom| system.is_mobile(atom)).collect();
    let fewest = mobile.iter().map(|&atom| counts[atom]).min();
    Ok(mobile.into_iter().filter(|&atom| Some(counts[atom]) == fewest).collect())
}

/// The mobile atoms within `radius` Å of any of `centres`, with those, rising.
pub fn surroundings(context: Context, x: &[f64], centres: &[usize], radius: f64) -> Result<Vec<usize>> {
    let mut atoms = centres.to_vec();
    for (link, _) in if radius > 0.0 { links_within(context.system(), x, radius)? } else { Vec::new() } {
        let [first, second] = [link.first as usize, link.second as usize];
        atoms.extend(
            centres.contains(&first).then_some(second).into_iter().chain(centres.contains(&second).then_some(first)),
        );
    }
    atoms.retain(|&atom| context.system().is_mobile(atom));
    atoms.sort_unstable();
    atoms.dedup();
    Ok(atoms)
}

/// Push number `count`, over the free coordinates. It is centred on each of `chosen` in turn, or else on each of the
/// least coordinated.
pub fn push(context: Context, x: &[f64], chosen: &[usize], count: usize) -> Result<Vec<f64>> {
    let (system, settings) = (context.system(), context.settings);
    let mut random = Random::new(settings.push_seed, count as u64);
    let mut push = vec![0.0; system.dimension()];
    if system.has_atoms() {
        let centres = if chosen.is_empty() { &least_coordinated(context, x)? } else { chosen };
        let centre = centres[count % centres.len()];
        for atom in surroundings(context, x, &[centre], settings.push_radius)? {
            push[3 * atom..][..3].copy_from_slice(&random.normals(3));
        }
    } else {
        push = random.normals(push.len());
    }
    let mut push: Vec<f64> = system.free_part(&push).into_iter().map(|value| value * settings.push_size).collect();
    context.space.confine(x, &mut push);
    Ok(push)
}
