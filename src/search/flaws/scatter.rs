//! Estimates the noise of forces from small triangles of observations, around which true forces do no work.

use crate::geometry::space::Space;
use crate::numerics::vector::{difference, distance, dot, norm};
use crate::solver::observation::Observation;

/// How many of the latest observations make triangles.
const WINDOW: usize = 8;
/// As a fraction of `max_step`: the longest side.
const LONGEST_SIDE: f64 = 0.2;
/// Per Å: the trapezoid rule's own error is at most this times two sides and the largest change of gradient.
const ANHARMONICITY: f64 = 1.0;

/// What one triangle shows of the noise on a coordinate, in eV/Å. `None` if it is too large to tell.
fn excess(space: Space, corners: [&Observation; 3], max_step: f64) -> Option<f64> {
    let (mut work, mut swing, mut sides) = (0.0, 0.0_f64, [0.0; 3]);
    for (k, side) in sides.iter_mut().enumerate() {
        let (from, to) = (corners[k], corners[(k + 1) % 3]);
        let step = space.displacement(&from.x, &to.x);
        work += 0.5 * (dot(&from.gradient, &step) + dot(&to.gradient, &step));
        (*side, swing) = (norm(&step), swing.max(norm(&difference(&to.gradient, &from.gradient))));
    }
    sides.sort_by(f64::total_cmp);
    let allowed = ANHARMONICITY * sides[0] * sides[2] * swing;
    // Each corner's noise works along half of the opposite side.
    (sides[0] > 0.0 && sides[2] < LONGEST_SIDE * max_step)
        .then(|| (work.abs() - allowed).max(0.0) / (0.5 * norm(&sides)))
}

/// In eV/Å on one coordinate; zero if no triangle shows any.
pub fn force_noise(space: Space, observations: &[&Observation], max_step: f64) -> f64 {
    let recent = &observations[observations.len().saturating_sub(WINDOW)..];
    let is_near = |i: usize, j: usize| distance(&recent[i].x, &recent[j].x) < LONGEST_SIDE * max_step;
    let sides = (0..recent.len()).flat_map(|j| (0..j).map(move |i| (i, j))).filter(|&(i, j)| is_near(i, j));
    let triangles = sides.flat_map(|(i, j)| (j + 1..recent.len()).map(move |k| [recent[i], recent[j], recent[k]]));
    let found: Vec<f64> = triangles.filter_map(|corners| excess(space, corners, max_step)).collect();
    norm(&found) / (found.len().max(1) as f64).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::system::System;
    use crate::numerics::{
        random::Random,
        vector::{scaled, sum},
    };

    #[test]
    fn it_reads_the_noise_that_was_put_in_and_no_more() {
        let (system, mut random) = (System::cartesian(12).unwrap(), Random::new(1, 0));
        for noise in [0.0, 0.02] {
            let mut observe = |_| {
                let x = scaled(&random.normals(12), 0.003);
                let slopes: Vec<f64> = x.iter().map(|x| 8.0 * x - 20.0 * x * x).collect();
                Observation { energy: Some(0.0), gradient: sum(&slopes, noise, &random.normals(12)), x, known: None }
            };
            let observations: Vec<_> = (0..WINDOW).map(&mut observe).collect();
            let space = Space { system: &system, is_invariant: false };
            let found = force_noise(space, &observations.iter().collect::<Vec<_>>(), 0.4);
            assert!((found - noise).abs() <= 0.4 * noise + 1e-4, "{found}");
        }
    }
}
