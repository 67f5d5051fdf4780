//! The first band: image-dependent pair potential (IDPP) interpolation, which keeps atoms apart (Smidstrup, Pedersen,
//! Stokbro and Jónsson, J. Chem. Phys. 140, 214106, 2014). L-BFGS minimises the sum over images, with weak springs,
//! until its gradient is small or its iterations are spent.

use crate::error::Result;
use crate::geometry::elements::is_metal;
use crate::geometry::neighbours::links_within;
use crate::geometry::space::Space;
use crate::geometry::system::System;
use crate::numerics::lbfgs::{self, Limits};
use crate::numerics::random::Random;
use crate::numerics::vector::{add_scaled, difference, dot, sum};

/// Pairs further apart than this at both ends and all along the straight path, in Å, are ignored.
const REACH: f64 = 6.0;
/// Ties neighbouring images together, in Å⁻⁴.
const SPRING: f64 = 0.01;
/// In Å: the random shift of the inner images, and the distance below which the weight of a pair stops growing.
const STIR: f64 = 0.02;
const SHORTEST: f64 = 1e-6;
const LIMITS: Limits = Limits { iterations: 300, tolerance: 1e-3, step: 0.1 };

/// From `first` to `last` as it lies nearest: turned to face it, or in the nearest cell.
pub fn shortest_line(space: Space, first: &[f64], last: &[f64], count: usize) -> Vec<Vec<f64>> {
    let span = difference(&space.moved(first, 1.0, &space.chord(first, last)), first);
    (0..count).map(|i| sum(first, i as f64 / (count - 1) as f64, &span)).collect()
}

/// Moves the inner images onto the constraints, and puts back the last end as the host gave it.
pub fn fasten(space: Space, images: &mut [Vec<f64>], last: Vec<f64>) {
    let end = images.len() - 1;
    images[1..end].iter_mut().for_each(|image| *image = space.held(std::mem::take(image)));
    images[end] = last;
}

/// Moves the inner images so that this `power` of their inverse distances runs evenly from end to end. An atom then nears
/// its new partner before it has left the old, where even distances would send it through empty space.
pub fn even_out_distances(system: &System, images: &mut [Vec<f64>], power: i32, mut random: Random) -> Result<()> {
    let (last, free) = (images.len() - 1, system.free.len());
    // Atoms that pass through each other need to be told on which side to pass.
    let mut stir = random.normals(free);
    stir[free - system.strain_count()..].fill(0.0);
    let stretches: Vec<_> = images.iter().map(|x| system.strain.as_ref().map(|strain| strain.stretch(x))).collect();
    let mut links = Vec::new();
    for (i, image) in images.iter_mut().enumerate() {
        if i > 0 && i < last {
            *image = system.moved(image, STIR, &stir);
        }
        links.extend(links_within(system, image, REACH).unwrap_or_default().into_iter().map(|(link, _)| link));
    }
    links.sort_unstable();
    links.dedup();
    let ends: Vec<[f64; 2]> =
        links.iter().map(|link| [0, last].map(|end| link.separation(system, &images[end]).norm())).collect();
    let shifted = |shifts: &[f64]| -> Vec<Vec<f64>> {
        let image = |i: usize| {
            if i == 0 || i == last {
                images[i].clone()
            } else {
                system.moved(&images[i], 1.0, &shifts[(i - 1) * free..])
            }
        };
        (0..=last).map(image).collect()
    };
    let objective = |shifts: &[f64]| {
        let band = shifted(shifts);
        let (mut value, mut gradients) = (0.0, vec![vec![0.0; system.dimension()]; last + 1]);
        for i in 1..=last {
            let chord = difference(&band[i], &band[i - 1]);
            value += SPRING * dot(&chord, &chord);
            add_scaled(&mut gradients[i], 2.0 * SPRING, &chord);
            add_scaled(&mut gradients[i - 1], -2.0 * SPRING, &chord);
            for (link, [start, end]) in links.iter().zip(&ends).filter(|_| i < last) {
                let between = link.separation(system, &band[i]);
                let length = between.norm().max(SHORTEST);
                let along = i as f64 / last as f64;
                // A metal has no partner to keep, and is only crushed by being drawn to one.
                let power = if [link.first, link.second].iter().all(|&atom| is_metal(system.numbers[atom as usize])) {
                    -1
                } else {
                    power
                };
                let excess = length
                    - ((1.0 - along) / start.powi(power) + along / end.powi(power)).powf(-1.0 / f64::from(power));
                value += excess * excess / length.powi(4);
                let pull = between * (2.0 * excess * (1.0 - 2.0 * excess / length) / length.powi(5));
                link.add_pull(stretches[i].map_or(pull, |stretch| stretch * pull), &mut gradients[i]);
            }
        }
        // Each image keeps its cell.
        gradients.iter_mut().for_each(|gradient| gradient[system.dimension() - system.strain_count()..].fill(0.0));
        Ok((value, gradients[1..last].iter().flat_map(|gradient| system.free_part(gradient)).collect()))
    };
    let (shifts, _) = lbfgs::minimise(objective, vec![0.0; (last - 1) * free], &LIMITS)?;
    let band = shifted(&shifts);
    images.clone_from_slice(&band);
    Ok(())
}
