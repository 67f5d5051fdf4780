//! Guesses the mode to climb along from the bonds: the direction that most stretches the half-formed ones for its
//! stiffness, which is the top eigenvector of a small generalised eigenproblem in the surrogate's modes.

use super::spectrum::Spectrum;
use crate::error::Result;
use crate::features::pairs::{Pair, Pairs};
use crate::geometry::bonds::BONDED;
use crate::geometry::elements::is_metal;
use crate::geometry::system::System;
use crate::numerics::dense::{from_columns, product, symmetric_eigen};
use crate::numerics::vector::{dot, normalise, sort_rising};
use crate::search::context::Context;
use crate::search::rules::RULES;

/// In bond lengths, shorter and longer: a guess's bonds count as part of its reaction over a wider range.
const RELATED_WIDTHS: [f64; 2] = [0.16, 0.33];
/// A large system's guess looks at no more half-formed bonds than this.
const MOST_HALF_BONDS: usize = 800;

/// How much each pair looks like a bond that is half made or half broken, from 0 to 1.
fn half_bond_weights(system: &System, pairs: &Pairs, x: &[f64], widths: [f64; 2]) -> Result<Vec<f64>> {
    let stretches: Vec<f64> = pairs.distances(x)?.iter().zip(&pairs.bond_lengths).map(|(r, bond)| r / bond).collect();
    let mut neighbours = vec![Vec::new(); system.numbers.len()];
    for (pair, _) in pairs.pairs.iter().zip(&stretches).filter(|(_, stretch)| **stretch < BONDED) {
        neighbours[pair.first as usize].push(pair.second);
        neighbours[pair.second as usize].push(pair.first);
    }
    let weight = |(pair, stretch): (&Pair, f64)| {
        let (first, second) = (pair.first as usize, pair.second as usize);
        if is_metal(system.numbers[first]) && is_metal(system.numbers[second]) {
            return 0.0;
        }
        let spans_angle = neighbours[first].iter().any(|atom| neighbours[second].contains(atom));
        let width = widths[usize::from(stretch > RULES.half_bond)];
        (-((stretch - RULES.half_bond) / width).powi(2)).exp() * if spans_angle { RULES.across_angle } else { 1.0 }
    };
    Ok(pairs.pairs.iter().zip(stretches).map(weight).collect())
}

/// The gradient of each half-formed bond's length, times the root of its weight, strongest first.
fn half_bond_stretches(context: Context, x: &[f64]) -> Result<Vec<Vec<f64>>> {
    let Some(pairs) = context.model.pairs() else { return Ok(Vec::new()) };
    let (system, weights) =
        (context.system(), half_bond_weights(context.system(), pairs, x, [RULES.half_bond_width; 2])?);
    if weights.iter().all(|&weight| weight < RULES.half_formed) {
        return Ok(Vec::new());
    }
    let mut ranked: Vec<usize> = (0..weights.len()).filter(|&f| weights[f] > RULES.least_weight).collect();
    sort_rising(&mut ranked, &|f| -weights[f]);
    ranked.truncate(MOST_HALF_BONDS);
    let deformation = pairs.stretch(x);
    let stretch = |&f: &usize| {
        let (mut gradient, (_, direction)) =
            (vec![0.0; system.free.len()], pairs.pairs[f].measure(x, deformation.as_ref())?);
        pairs.pairs[f].spread(direction.map(|e| e * weights[f].sqrt()), &mut gradient);
        Ok(gradient)
    };
    ranked.iter().map(stretch).collect()
}

/// Up to `count` unit directions, likeliest first. Where no bond is half formed, they are the softest modes.
pub fn reaction_directions(context: Context, x: &[f64], count: usize) -> Result<Vec<Vec<f64>>> {
    let stretches = half_bond_stretches(context, x)?;
    let Some(strongest) = stretches.first() else {
        let spectrum = Spectrum::with_lowest_mode(context, x, &[])?;
        return Ok((0..count.min(spectrum.len())).map(|k| spectrum.mode(k).to_vec()).collect());
    };
    let spectrum = Spectrum::at(context, x, &[strongest])?;
    let softness: Vec<f64> = spectrum.curvatures.iter().map(|k| (k.abs() + RULES.least_stiffness).powf(-0.5)).collect();
    let mut reach = product(spectrum.modes.transpose(), from_columns(strongest.len(), &stretches).as_ref());
    for (row, softness) in reach.row_iter_mut().zip(&softness) {
        row.iter_mut().for_each(|value| *value *= softness);
    }
    let (_, vectors) = symmetric_eigen(product(reach.as_ref(), reach.transpose()).as_ref())?;
    let direction = |rank: usize| {
        let components: Vec<f64> =
            vectors.col(spectrum.len() - 1 - rank).iter().zip(&softness).map(|(v, s)| v * s).collect();
        let mut direction = spectrum.combine(&components);
        normalise(&mut direction);
        direction
    };
    Ok((0..count.min(spectrum.len())).map(direction).collect())
}

/// Whether a walk from `guess` has come to `x` and follows a `mode` that has nothing to do with the guess's: it
/// stretches none of the guess's half-formed bonds, and either a half-formed or whole bond is gone or it is across the host's `direction`.
pub fn has_left_guess(context: Context, guess: &[f64], direction: &[f64], x: &[f64], mode: &[f64]) -> Result<bool> {
    let is_across = !direction.is_empty() && dot(direction, mode).abs() < RULES.unrelated;
    let Some(pairs) = context.model.pairs() else { return Ok(is_across) };
    let (weights, mut is_lost, mut is_related) =
        (half_bond_weights(context.system(), pairs, guess, RELATED_WIDTHS)?, false, false);
    let deformation = pairs.stretch(x);
    for (f, before) in pairs.distances(guess)?.into_iter().enumerate() {
        let (now, axis) = pairs.pairs[f].measure(x, deformation.as_ref())?;
        let stretch: f64 = pairs.pairs[f].row(axis).map(|(slot, part)| part * mode[slot]).sum();
        is_lost |= weights[f] > RULES.clear_weight && (now - before).abs() > RULES.lost_half_bond;
        let broken = (RULES.half_bond + RULES.half_bond_width) * pairs.bond_lengths[f];
        is_lost |= before < BONDED * pairs.bond_lengths[f] && now > broken;
        is_related |= weights[f].sqrt() * stretch.abs() > RULES.unrelated && now < 2.0 * pairs.bond_lengths[f];
    }
    Ok(!is_related && if direction.is_empty() { is_lost } else { is_across })
}
