//! How close two atoms of an image may come.
//!
//! Covalent radii bound a bond between non-metals well. They say little of a metal or an ion, so those may come only
//! a little closer than their elements have been seen to.

use crate::error::Result;
use crate::features::block::Block;
use crate::geometry::elements::is_metal;
use crate::numerics::vector::largest_magnitude;
use crate::search::context::Context;
use crate::search::rules::RULES;

/// Each pair's bond length over its distance.
pub fn features_of(context: Context, x: &[f64]) -> Result<Vec<f64>> {
    let bond_lengths = context.model.pairs().into_iter().flat_map(|pairs| &pairs.bond_lengths);
    Ok(context.distances(x)?.iter().zip(bond_lengths).map(|(r, bond)| bond / r).collect())
}

/// The largest feature that each pair may have.
#[derive(Clone)]
pub struct Crowding(Vec<f64>);

impl Crowding {
    pub fn new(context: Context, images: &[Vec<f64>]) -> Result<Self> {
        let Some(pairs) = context.model.pairs() else { return Ok(Self(Vec::new())) };
        let mut most = 1.0 / RULES.shortest_bond;
        for end in [&images[0], &images[images.len() - 1]] {
            most = most.max(RULES.tighter_than_ends * largest_magnitude(&features_of(context, end)?));
        }
        let has_metal = |f: usize| {
            let pair = &pairs.pairs[f];
            [pair.first, pair.second].iter().any(|&atom| is_metal(context.system().numbers[atom as usize]))
        };
        let mut by_class = vec![0.0_f64; pairs.class_count()];
        let has_metals = context.system().numbers.iter().any(|&number| is_metal(number));
        if has_metals {
            let seen = context.model.observations().iter().map(|observation| &observation.x);
            for x in seen.chain([&images[0], &images[images.len() - 1]]) {
                for (feature, &class) in features_of(context, x)?.into_iter().zip(&pairs.classes) {
                    by_class[class] = by_class[class].max(RULES.tighter_than_seen * feature);
                }
            }
        }
        let is_solid = has_metals && context.system().cell.is_periodic();
        let limit = |f: usize| match (has_metal(f), by_class[pairs.classes[f]]) {
            (true, seen) => seen.max(1.0 / RULES.shortest_metal_bond).min(most),
            (false, seen) if is_solid && seen < 1.0 / RULES.longest_solid_bond => seen.max(1.0 / RULES.anion_contact),
            _ => most,
        };
        Ok(Self((0..pairs.len()).map(limit).collect()))
    }

    /// Whether an image may move from `before` to `features`. One that is already too tight may stay so.
    pub fn allows(&self, features: &[f64], before: &[f64]) -> bool {
        let tightest =
            |features: &[f64]| features.iter().zip(&self.0).map(|(own, most)| own / most).fold(1.0, f64::max);
        tightest(features) <= tightest(before)
    }
}
