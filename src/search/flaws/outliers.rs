//! The leave-one-out test: is an observation of atoms at odds with the others, as an unconverged SCF's is?
//!
//! Each neighbour predicts its energy by the trapezoid rule, and bounds its gradient, with room for the noise and for
//! what a surface of chemical stiffness can do between the two. The observation that most neighbours contradict, less
//! those that vouch for it, is left out, until none has more against it than for it. Of two that have only each other,
//! the newer goes; a third then settles the matter, either way.

use super::trapezoid::Comparison;
use crate::geometry::contacts::CONTACT;
use crate::geometry::neighbours::{Link, links_within};
use crate::geometry::space::Space;
use crate::numerics::vector::norm;
use crate::search::rules::RULES;
use crate::solver::observation::Observation;

/// Two neighbours, by their indices.
struct Edge {
    ends: [usize; 2],
    /// In eV: how far the energies are off, and how far they may be.
    discrepancy: f64,
    allowed: f64,
    is_clash: bool,
}

fn edge(space: Space, observations: &[Observation], ends: [usize; 2]) -> Option<Edge> {
    let [a, b] = ends.map(|index| &observations[index]);
    let comparison = Comparison::of(space, a, b).filter(|found| space.largest_atom(&found.step) < RULES.neighbourly)?;
    let length = norm(&comparison.step);
    let cubes: f64 = space.system.padded(&comparison.step).chunks(3).map(|atom| norm(atom).powi(3)).sum();
    let work = norm(&a.gradient).max(norm(&b.gradient)) * length;
    let allowed = RULES.energy_slack
        + RULES.trapezoid_error * space.largest_atom(&comparison.step) * work
        + RULES.anharmonicity * cubes;
    let stiffness =
        RULES.stiffest + RULES.stiffening * space.largest_atom(&a.gradient).max(space.largest_atom(&b.gradient));
    let has_jumped = comparison.swing > RULES.force_slack * space.step_growth() + stiffness * length;
    let discrepancy = if has_jumped { f64::INFINITY } else { comparison.discrepancy() };
    let is_clash = discrepancy > allowed;
    (!(is_clash && has_far_pair(space, &a.x, &comparison.step))).then_some(Edge {
        ends,
        discrepancy,
        allowed,
        is_clash,
    })
}

/// A small molecule shares one atom's move among all as it turns, so only their distances show how far it has gone.
fn has_far_pair(space: Space, x: &[f64], step: &[f64]) -> bool {
    let (system, moved) = (space.system, space.system.moved(x, 1.0, step));
    let is_far =
        |(link, length): &(Link, f64)| (link.separation(system, &moved).norm() - length).abs() > RULES.neighbourly;
    links_within(system, x, CONTACT).is_ok_and(|links| links.iter().any(is_far))
}

/// The indices to set aside, rising, given those that were.
pub fn outliers(space: Space, observations: &[Observation], before: &[usize]) -> Vec<usize> {
    let recent = observations.len().saturating_sub(RULES.outlier_window)..observations.len();
    let mut found: Vec<usize> = before.iter().copied().filter(|index| !recent.contains(index)).collect();
    let pairs = recent.clone().flat_map(|j| (recent.start..j).map(move |i| [i, j]));
    let mut edges: Vec<Edge> = pairs.filter_map(|ends| edge(space, observations, ends)).collect();
    while edges.iter().any(|edge| edge.is_clash) {
        let charge = |index: &usize| {
            let own = || edges.iter().filter(|edge| edge.ends.contains(index));
            let worst = own().filter(|edge| edge.is_clash).map(|edge| edge.discrepancy).fold(0.0, f64::max);
            // A neighbour vouches only if it would have noticed such an error.
            let vouchers = own().filter(|edge| !edge.is_clash && edge.allowed + edge.discrepancy < worst).count();
            own().filter(|edge| edge.is_clash).count().saturating_sub(vouchers)
        };
        let Some(outlier) = recent.clone().max_by_key(charge).filter(|index| charge(index) > 0) else { break };
        edges.retain(|edge| !edge.ends.contains(&outlier));
        found.push(outlier);
    }
    found.sort_unstable();
    found
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::system::System;
    use crate::numerics::{
        random::Random,
        vector::{dot, scaled},
    };

    #[test]
    fn it_finds_the_one_wrong_point_wherever_it_is() {
        let (system, mut random) = (System::atoms(&[6, 8]).unwrap(), Random::new(1, 0));
        let space = Space::unconstrained(&system, false);
        let in_bowl =
            |x: Vec<f64>| Observation { energy: Some(5.0 * dot(&x, &x)), gradient: scaled(&x, 10.0), x, known: None };
        let sound: Vec<_> = (0..5).map(|_| in_bowl(scaled(&random.normals(6), 0.04))).collect();
        assert_eq!(outliers(space, &sound, &[]), [0; 0]);
        for wrong in 0..5 {
            let mut observations = sound.clone();
            observations[wrong].energy = sound[wrong].energy.map(|energy| energy - 1.5);
            assert_eq!(outliers(space, &observations, &[]), [wrong]);
        }
    }
}
