//! What bonds say about a saddle search: where to start, and when a molecule has come apart.

use super::spectrum::Spectrum;
use super::task::Context;
use crate::error::Result;
use crate::geometry::elements::is_metal;
use crate::numerics::dense::{from_columns, product, symmetric_eigen};
use crate::numerics::vector::normalise;

/// In units of the bond length.
const BONDED: f64 = 1.25;
const HALF_BOND: f64 = 1.35;
const HALF_BOND_WIDTH: f64 = 0.2;
/// In eV/Å². No mode counts as softer, since the surrogate cannot yet tell.
const LEAST_STIFFNESS: f64 = 1.0;
/// A large system's guess looks at no more half-formed bonds than this.
const MOST_HALF_BONDS: usize = 800;

/// How much each pair of the model looks like a bond that is half made or half broken.
fn half_bond_weights(context: Context, distances: &[f64]) -> Result<Vec<f64>> {
    let (system, Some(map)) = (context.system(), context.model.pairs()) else { return Ok(Vec::new()) };
    let stretch = |f: usize| distances[f] / map.bond_lengths[f];
    let mut neighbours = vec![Vec::new(); system.numbers.len()];
    for (_, pair) in map.pairs.iter().enumerate().filter(|&(f, _)| stretch(f) < BONDED) {
        neighbours[pair.first as usize].push(pair.second);
        neighbours[pair.second as usize].push(pair.first);
    }
    let weight = |(f, pair): (usize, &crate::features::pairs::Pair)| {
        let (first, second) = (pair.first as usize, pair.second as usize);
        if is_metal(system.numbers[first]) && is_metal(system.numbers[second]) {
            return 0.0;
        }
        // The ends of a bond angle are this far apart without reacting.
        let spans_angle = neighbours[first].iter().any(|atom| neighbours[second].contains(atom));
        (-((stretch(f) - HALF_BOND) / HALF_BOND_WIDTH).powi(2)).exp() * if spans_angle { 0.1 } else { 1.0 }
    };
    Ok(map.pairs.iter().enumerate().map(weight).collect())
}

/// Unit directions to climb along, likeliest first: those that most stretch half-formed bonds for their
/// stiffness, or where there are no such bonds, the softest modes.
pub fn reaction_directions(context: Context, x: &[f64], count: usize) -> Result<Vec<Vec<f64>>> {
    let map = &context.model.kernel()?.map;
    let point = map.point(x)?;
    let weights = half_bond_weights(context, &point.q)?;
    let mut stretches = Vec::new();
    let mut ranked: Vec<usize> = (0..weights.len()).filter(|&f| weights[f] > 1e-3).collect();
    ranked.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
    for &f in ranked.iter().take(MOST_HALF_BONDS) {
        stretches.push(vec![0.0; map.dimension()]);
        let pair = &context.model.pairs().expect("only pairs have weights").pairs[f];
        pair.spread(pair.measure(x)?.1.map(|e| e * weights[f].sqrt()), stretches.last_mut().expect("just pushed"));
    }
    let spectrum = match stretches.first() {
        Some(strongest) => Spectrum::at(context, x, &[strongest])?,
        None => Spectrum::with_lowest_mode(context, x, &[])?,
    };
    let count = count.min(spectrum.len());
    if stretches.is_empty() {
        return Ok((0..count).map(|k| spectrum.mode(k).to_vec()).collect());
    }
    let softness: Vec<f64> = spectrum.curvatures.iter().map(|k| (k.abs() + LEAST_STIFFNESS).powf(-0.5)).collect();
    let mut reach = product(spectrum.modes.transpose(), from_columns(map.dimension(), &stretches).as_ref());
    softness
        .iter()
        .enumerate()
        .for_each(|(k, softness)| reach.row_mut(k).iter_mut().for_each(|value| *value *= softness));
    let (_, vectors) = symmetric_eigen(product(reach.as_ref(), reach.transpose()).as_ref())?;
    let direction = |rank: usize| {
        let components: Vec<f64> =
            vectors.col(spectrum.len() - 1 - rank).iter().zip(&softness).map(|(v, s)| v * s).collect();
        let mut direction = spectrum.combine(&components);
        normalise(&mut direction);
        direction
    };
    Ok((0..count).map(direction).collect())
}
