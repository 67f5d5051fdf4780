//! The rotational symmetry number: how many proper rotations take a molecule into itself. Isotopes are unlike atoms.

use crate::geometry::cell::{Vec3, position};
use crate::geometry::rigid::centre_of_mass;
use crate::numerics::vector::argmax;
use nalgebra::Matrix3;

/// In Å: how far an atom may be from its image, since an optimiser leaves a rotor a few degrees off. If the rotations
/// that pass form no group, the next is tried.
const TOLERANCES: [f64; 3] = [0.1, 0.05, 0.02];
/// In Da.
const SAME_MASS: f64 = 1e-3;

/// Orthonormal axes, the first along `first` and the second towards `second`.
fn axes(first: Vec3, second: Vec3) -> Option<Matrix3<f64>> {
    let (along, normal) = (first.try_normalize(0.0)?, first.cross(&second).try_normalize(0.0)?);
    Some(Matrix3::from_columns(&[along, normal.cross(&along), normal]))
}

/// `rotations` is 0 for an atom, 2 for a linear molecule and else 3.
pub fn rotational_symmetry(masses: &[f64], x: &[f64], rotations: usize) -> usize {
    let centre = centre_of_mass(masses, x);
    let arms: Vec<Vec3> = (0..masses.len()).map(|atom| position(x, atom) - centre).collect();
    let is_alike = |a: usize, b: usize| (masses[a] - masses[b]).abs() < SAME_MASS;
    let permutation = |operation: Matrix3<f64>, tolerance: f64| -> Option<Vec<usize>> {
        let image = |a: usize| {
            let place = operation * arms[a];
            (0..arms.len()).find(|&b| is_alike(a, b) && (place - arms[b]).norm() < tolerance)
        };
        (0..arms.len()).map(image).collect()
    };
    if rotations < 3 {
        return 1 + usize::from(rotations == 2 && permutation(-Matrix3::identity(), TOLERANCES[0]).is_some());
    }
    // Two atoms far from the centre and from each other's line fix a rotation best.
    let first = argmax(arms.iter().map(|arm| arm.norm())).unwrap_or(0);
    let second = argmax(arms.iter().map(|arm| arm.cross(&arms[first]).norm())).unwrap_or(0);
    let Some(own) = axes(arms[first], arms[second]) else { return 1 };
    for tolerance in TOLERANCES {
        let partners = |a: usize| -> Vec<usize> {
            (0..arms.len()).filter(|&b| is_alike(a, b) && (arms[a].norm() - arms[b].norm()).abs() < tolerance).collect()
        };
        let (span, seconds) = ((arms[first] - arms[second]).norm(), partners(second));
        let pairs = partners(first).into_iter().flat_map(|a| seconds.iter().map(move |&b| (a, b)));
        let found: Vec<Vec<usize>> = pairs
            .filter(|&(a, b)| ((arms[a] - arms[b]).norm() - span).abs() < 2.0 * tolerance)
            .filter_map(|(a, b)| permutation(axes(arms[a], arms[b])? * own.transpose(), tolerance))
            .collect();
        let has_product = |p: &Vec<usize>, q: &Vec<usize>| {
            found.iter().any(|r| [first, second].into_iter().all(|atom| r[atom] == p[q[atom]]))
        };
        if found.iter().all(|p| found.iter().all(|q| has_product(p, q))) {
            return found.len().max(1);
        }
    }
    1
}
