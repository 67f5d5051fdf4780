//! Tells a field, a grid's egg-box error and noise apart, by the net force and torque, to which chemistry adds nothing.
//!
//! Those few numbers per observation are a small Gaussian process of their own. Its likelihood is compared over a
//! coarse table of mixtures, with the overall size in closed form.

use crate::geometry::rigid::unseen_motions;
use crate::geometry::space::Space;
use crate::geometry::system::System;
use crate::kernel::external::{Roughness, Wave};
use crate::numerics::vector::{difference, dot, norm};
use crate::solver::observation::Observation;
use faer::{Mat, Side};

/// How many of the latest observations are read.
const WINDOW: usize = 10;
/// In Å; about a fifth of a grid's spacing. A tie goes to the earlier entry, here and below.
const EGG_BOX_LENGTHS: [f64; 3] = [0.04, 0.02, 0.08];
/// The sizes of the field, the egg-box error and the noise, relative to each other.
const MIXTURES: [[f64; 3]; 10] = [
    [1.0, 1.0, 0.01],
    [0.0, 1.0, 0.003],
    [0.0, 1.0, 0.03],
    [0.0, 1.0, 0.2],
    [1.0, 0.003, 0.001],
    [1.0, 0.03, 0.003],
    [1.0, 0.03, 0.03],
    [1.0, 0.2, 0.01],
    [1.0, 0.1, 0.2],
    [0.0, 0.0, 1.0],
];
/// A mixture replaces an earlier one in the table if it is likelier by this many natural logarithms.
const CLEAR_GAIN: f64 = 1.0;

/// One motion that distances cannot see, at one observation.
struct Reading<'a> {
    observation: usize,
    x: &'a [f64],
    motion: Vec<f64>,
    force: f64,
}

fn covariance(system: &System, readings: &[Reading], uniform: f64, wave: &Wave) -> Mat<f64> {
    let mut matrix = Mat::zeros(readings.len(), readings.len());
    let (mut between, mut slopes) = (None, Vec::new());
    for (i, a) in readings.iter().enumerate() {
        for (j, b) in readings[..=i].iter().enumerate() {
            if between.replace((a.observation, b.observation)) != Some((a.observation, b.observation)) {
                let gaps = system.free_part(&difference(a.x, b.x));
                slopes = gaps.iter().enumerate().map(|(k, &gap)| uniform + wave.slope_covariance(k, gap)).collect();
            }
            matrix[(i, j)] = slopes.iter().zip(&a.motion).zip(&b.motion).map(|((k, a), b)| k * a * b).sum();
        }
    }
    matrix
}

/// The likeliest scale of a covariance, and minus the log likelihood there.
fn fit(covariance: &Mat<f64>, forces: &[f64]) -> Option<(f64, f64)> {
    let factor = covariance.llt(Side::Lower).ok()?;
    let (lower, mut whitened) = (factor.L(), Vec::with_capacity(forces.len()));
    for (i, force) in forces.iter().enumerate() {
        let explained: f64 = whitened.iter().enumerate().map(|(j, value)| lower[(i, j)] * value).sum();
        whitened.push((force - explained) / lower[(i, i)]);
    }
    let count = forces.len() as f64;
    let scale = norm(&whitened) / count.sqrt();
    Some((scale, count * scale.ln() + (0..forces.len()).map(|i| lower[(i, i)].ln()).sum::<f64>()))
}

/// `None` while the net force and torque per motion are under `least` eV/Å.
pub fn roughness(space: Space, observations: &[&Observation], least: f64) -> Option<Roughness> {
    let (system, mut readings) = (space.system, Vec::new());
    for (observation, found) in observations.iter().rev().take(WINDOW).enumerate() {
        let reading =
            |motion: Vec<f64>| Reading { observation, x: &found.x, force: dot(&motion, &found.gradient), motion };
        let (body, whole) = space.body(&found.x);
        readings.extend(unseen_motions(body, &whole).into_iter().map(reading));
    }
    let forces: Vec<f64> = readings.iter().map(|reading| reading.force).collect();
    if norm(&forces) <= least * (forces.len() as f64).sqrt() {
        return None;
    }
    let of_field = covariance(system, &readings, 1.0, &Wave::response(system, 1.0));
    let mut best: Option<(f64, Roughness)> = None;
    for egg_box_length in EGG_BOX_LENGTHS {
        let of_egg_box = covariance(system, &readings, 0.0, &Wave::egg_box(system, 1.0, egg_box_length));
        for [field, egg_box, force_noise] in MIXTURES {
            let mixed = Mat::from_fn(forces.len(), forces.len(), |i, j| {
                field.powi(2) * of_field[(i, j)]
                    + egg_box.powi(2) * of_egg_box[(i, j)]
                    + force_noise.powi(2) * f64::from(i == j)
            });
            let Some((scale, cost)) = fit(&mixed, &forces) else { continue };
            if best.is_none_or(|(least, _)| cost < least - CLEAR_GAIN) {
                let [field, egg_box, force_noise] = [field, egg_box, force_noise].map(|size| size * scale);
                best = Some((cost, Roughness { field, egg_box, egg_box_length, force_noise }));
            }
        }
    }
    best.map(|(_, roughness)| roughness)
}

/// Whether two estimates are so close that the fit need not be made again.
pub fn is_alike(a: Roughness, b: Roughness) -> bool {
    let sizes = |of: Roughness| [of.field, of.egg_box, of.force_noise];
    a.egg_box_length == b.egg_box_length
        && sizes(a).into_iter().zip(sizes(b)).all(|(a, b)| a <= 2.0 * b && b <= 2.0 * a)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::{random::Random, vector::sum};

    fn read(mut force: impl FnMut(usize, f64) -> f64) -> Option<Roughness> {
        let (system, mut random) = (System::atoms(&[6, 7, 8, 8]).unwrap(), Random::new(3, 0));
        let centre = random.normals(12);
        let mut observe = |_| {
            let x = sum(&centre, 0.02, &random.normals(12));
            let gradient = x.iter().enumerate().map(|(i, &x)| force(i, x)).collect();
            Observation { x, energy: Some(0.0), gradient, known: None }
        };
        let observations: Vec<_> = (0..WINDOW).map(&mut observe).collect();
        roughness(Space::unconstrained(&system, true), &observations.iter().collect::<Vec<_>>(), 1e-3)
    }

    #[test]
    fn it_tells_the_flaws_apart() {
        assert_eq!(read(|_, _| 0.0), None);
        let field = read(|i, _| 0.05 * (i as f64).cos()).unwrap();
        assert!(field.field > 10.0 * field.egg_box.max(field.force_noise), "{field:?}");
        let egg_box = read(|_, x| 0.03 * (33.0 * x).sin()).unwrap();
        assert!(egg_box.egg_box > 0.01 && egg_box.egg_box > 4.0 * egg_box.force_noise, "{egg_box:?}");
        let mut random = Random::new(4, 0);
        let force_noise = read(|_, _| 0.01 * random.normal()).unwrap();
        assert!((force_noise.force_noise / 0.01 - 1.0).abs() < 0.3 && !force_noise.has_term(), "{force_noise:?}");
    }
}
