//! Farthest point sampling, over all points or around the images of a band.
//!
//! Picks a well-spread subset greedily, and stops at the count or when no candidate is left.

use super::vector::{argmax, sort_rising};

/// Starts from the last candidate, the newest, and keeps adding the one farthest from those chosen.
pub fn farthest_points(candidates: &[usize], count: usize, distance: impl Fn(usize, usize) -> f64) -> Vec<usize> {
    let mut open: Vec<(usize, f64)> = candidates.iter().rev().map(|&index| (index, f64::INFINITY)).collect();
    let mut chosen = Vec::new();
    while chosen.len() < count
        && let Some(farthest) = argmax(open.iter().map(|entry| entry.1))
    {
        let (index, _) = open.remove(farthest);
        chosen.push(index);
        open.iter_mut().for_each(|(other, gap)| *gap = gap.min(distance(index, *other)));
    }
    chosen
}

/// The union, in rising order, of the `per_bead` points nearest to each bead.
pub fn nearest_to_beads(
    points: usize,
    beads: usize,
    per_bead: usize,
    distance: impl Fn(usize, usize) -> f64,
) -> Vec<usize> {
    let mut union = Vec::new();
    for bead in 0..beads {
        let gaps: Vec<f64> = (0..points).map(|point| distance(bead, point)).collect();
        let mut ranked: Vec<usize> = (0..points).collect();
        sort_rising(&mut ranked, &|point| gaps[point]);
        union.extend(ranked.iter().take(per_bead));
    }
    union.sort_unstable();
    union.dedup();
    union
}
