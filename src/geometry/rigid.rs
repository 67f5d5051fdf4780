//! Translations and rotations that leave the energy unchanged.
//!
//! The allowed ones are the null space of what they would do to fixed coordinates and lattice vectors. The best
//! rotation between two geometries is Horn's (J. Opt. Soc. Am. A 4, 629, 1987).

use super::cell::{Vec3, position};
use super::system::{FIXED, System};
use crate::error::Result;
use crate::numerics::dense::{from_columns, product, symmetric_eigen, times_vector};
use crate::numerics::vector::{add_scaled, argmax, dot, extend_basis};
use faer::Mat;
use nalgebra::{Matrix3, Quaternion, UnitQuaternion};

/// In Å, as the root of the least moment of inertia of unit masses: a molecule that is linear to the features, and one
/// that is linear but for what an optimiser leaves.
const LINEAR: f64 = 1e-3;
const NEARLY_LINEAR: f64 = 0.05;
/// In Å: how thin a flat molecule is. Of its atoms only so many are moved, each if this much of its move is new.
const FLAT: f64 = 1e-5;
const MOST_UNSEEN_ATOMS: usize = 12;
const NEW_PART: f64 = 0.1;
/// An eigenvalue under this fraction of the trace is rounding.
const NULL_FRACTION: f64 = 1e-13;
/// A bias towards no rotation, relative to the overlap, which leaves a linear molecule unturned about its axis.
const UNTURNED_BIAS: f64 = 1e-9;
/// In radians. The screw's series are rounding below it.
const SMALLEST_TURN: f64 = 1e-5;

/// An orthonormal basis, over the free coordinates, of the rigid motions that move nothing fixed and keep the cell.
pub fn rigid_motions(system: &System, x: &[f64]) -> Vec<Vec<f64>> {
    let mut basis = Vec::new();
    // The turn of a linear molecule about its own axis is no motion.
    allowed_motions(system, x).into_iter().for_each(|motion| _ = extend_basis(&mut basis, motion, LINEAR));
    basis
}

/// The same without the turn of a nearly linear molecule about its axis, which is its second bend.
pub fn rigid_motions_by_inertia(system: &System, x: &[f64]) -> Vec<Vec<f64>> {
    let (allowed, mut basis) = (from_columns(system.free.len(), &allowed_motions(system, x)), Vec::new());
    // The squared lengths of the principal axes are the moments of inertia.
    let inertia =
        (allowed.ncols() > 0).then(|| symmetric_eigen(product(allowed.transpose(), allowed.as_ref()).as_ref()));
    let Some(Ok((moments, axes))) = inertia else { return basis };
    for k in (0..moments.len()).rev() {
        extend_basis(&mut basis, times_vector(allowed.as_ref(), axes.col_as_slice(k)), NEARLY_LINEAR);
    }
    basis
}

pub fn centre_of_mass(masses: &[f64], x: &[f64]) -> Vec3 {
    masses.iter().enumerate().map(|(atom, mass)| position(x, atom) * *mass).sum::<Vec3>() / masses.iter().sum::<f64>()
}

/// The three moments of inertia, rising.
pub fn principal_moments(masses: &[f64], x: &[f64]) -> Result<Vec<f64>> {
    let centre = centre_of_mass(masses, x);
    let inertia = Mat::from_fn(3, 3, |i, j| {
        let part = |arm: Vec3| f64::from(i == j) * arm.norm_squared() - arm[i] * arm[j];
        masses.iter().enumerate().map(|(atom, mass)| mass * part(position(x, atom) - centre)).sum()
    });
    Ok(symmetric_eigen(inertia.as_ref())?.0)
}

/// How far the free coordinates move, per Å or radian of each allowed motion.
fn allowed_motions(system: &System, x: &[f64]) -> Vec<Vec<f64>> {
    let atoms = system.numbers.len();
    if atoms == 0 {
        return Vec::new();
    }
    let centre = centre(system.atoms_part(x));
    // How one component of a point moves under three translations and three rotations.
    let response = |arm: Vec3, axis: usize, translation: f64| {
        let (along, turn) = (Vec3::ith(axis, translation), arm.cross(&Vec3::ith(axis, 1.0)));
        [along.x, along.y, along.z, turn.x, turn.y, turn.z]
    };
    let of_coordinate =
        |i: usize| if i < 3 * atoms { response(position(x, i / 3) - centre, i % 3, 1.0) } else { [0.0; 6] };
    let fixed = (0..system.dimension()).filter(|&i| system.slots[i] == FIXED).map(of_coordinate);
    let lattice = system.cell.periodic_vectors().flat_map(|vector| (0..3).map(move |axis| response(vector, axis, 0.0)));
    let mut forbidden = Mat::<f64>::zeros(6, 6);
    for row in fixed.chain(lattice) {
        (0..6).for_each(|j| add_scaled(forbidden.col_as_slice_mut(j), row[j], &row));
    }
    let Ok((costs, combinations)) = symmetric_eigen(forbidden.as_ref()) else { return Vec::new() };

    let trace = costs.iter().sum::<f64>();
    let motion = |k| system.free.iter().map(|&i| dot(&of_coordinate(i), combinations.col_as_slice(k))).collect();
    (0..6).filter(|&k| costs[k] <= NULL_FRACTION * trace).map(motion).collect()
}

/// One coordinate per rigid motion, such that holding them pins the system as firmly as possible.
/// A gradient that is free of rigid motion is determined by its other components.
pub fn pinning_coordinates(motions: &[Vec<f64>]) -> Vec<usize> {
    let mut remaining = motions.to_vec();
    let mut pinned = Vec::new();
    while let Some(motion) = remaining.pop() {
        let Some(pivot) = argmax(motion.iter().map(|v| v.abs())) else { break };
        for other in &mut remaining {
            let ratio = other[pivot] / motion[pivot];
            add_scaled(other, -ratio, &motion);
        }
        pinned.push(pivot);
    }
    pinned
}

/// `x` moved rigidly to lie nearest `reference`, as far as the cell and fixed atoms allow.
pub fn aligned(system: &System, x: &[f64], reference: &[f64]) -> Vec<f64> {
    let atoms = system.numbers.len();
    if atoms == 0 || system.has_fixed() {
        return x.to_vec();
    }
    let (own_centre, their_centre) = (centre(system.atoms_part(x)), centre(system.atoms_part(reference)));
    let mut rotation = UnitQuaternion::identity();
    if !system.cell.is_periodic() {
        // Horn's method: the best rotation is the top eigenvector of a 4 × 4 matrix.
        let arms = |atom| (position(x, atom) - own_centre) * (position(reference, atom) - their_centre).transpose();
        let overlap: Matrix3<f64> = (0..atoms).map(arms).sum();
        let (trace, skew) = (overlap.trace(), overlap - overlap.transpose());
        let twist = [skew[(1, 2)], skew[(2, 0)], skew[(0, 1)]];
        let horn = Mat::from_fn(4, 4, |i, j| match (i, j) {
            (0, 0) => trace + UNTURNED_BIAS * overlap.norm() + f64::MIN_POSITIVE,
            (0, k) | (k, 0) => twist[k - 1],
            _ => overlap[(i - 1, j - 1)] + overlap[(j - 1, i - 1)] - if i == j { trace } else { 0.0 },
        });
        if let Ok((_, vectors)) = symmetric_eigen(horn.as_ref()) {
            let top = vectors.col_as_slice(3);
            rotation = UnitQuaternion::from_quaternion(Quaternion::new(top[0], top[1], top[2], top[3]));
        }
    }
    let places =
        (0..atoms).flat_map(|atom| <[f64; 3]>::from(rotation * (position(x, atom) - own_centre) + their_centre));
    places.chain(x[3 * atoms..].iter().copied()).collect()
}

/// Follows a combination of `rigid_motions` exactly, as a screw, so that no distance changes.
pub fn moved_rigidly(system: &System, x: &[f64], motion: &[f64]) -> Vec<f64> {
    let (velocities, centre, atoms) = (system.padded(motion), centre(system.atoms_part(x)), 0..system.numbers.len());
    let arm = |atom| position(x, atom) - centre;
    let momentum: Vec3 = atoms.clone().map(|atom| arm(atom).cross(&position(&velocities, atom))).sum();
    let spread: Matrix3<f64> = atoms.clone().map(|atom| arm(atom) * arm(atom).transpose()).sum();
    let inertia = Matrix3::identity() * (spread.trace() * (1.0 + UNTURNED_BIAS) + f64::EPSILON) - spread;
    let turn = inertia.try_inverse().map_or(Vec3::zeros(), |inverse| inverse * momentum);
    let angle = turn.norm().max(SMALLEST_TURN);
    let (sideways, inwards) = ((1.0 - angle.cos()) / angle.powi(2), (angle - angle.sin()) / angle.powi(3));
    let travel = |atom| {
        let velocity = position(&velocities, atom);
        <[f64; 3]>::from(velocity + turn.cross(&velocity) * sideways + turn.cross(&turn.cross(&velocity)) * inwards)
    };
    let mut moves: Vec<f64> = atoms.flat_map(travel).collect();
    moves.resize(x.len(), 0.0);
    system.moved(x, 1.0, &system.free_part(&moves))
}

/// Each atom's move out of the plane or line that all atoms lie in, to which distances are as blind as to a rotation.
/// With the rigid motions, they make the orthonormal basis returned.
pub fn unseen_motions(system: &System, x: &[f64]) -> Vec<Vec<f64>> {
    let (mut basis, centre, atoms) = (rigid_motions(system, x), centre(x), 0..system.numbers.len());
    if system.cell.is_periodic() || system.has_fixed() {
        return basis;
    }
    let arm = |atom| position(x, atom) - centre;
    let spread: Matrix3<f64> = atoms.clone().map(|atom| arm(atom) * arm(atom).transpose()).sum();
    let Ok((extents, axes)) = symmetric_eigen(Mat::from_fn(3, 3, |i, j| spread[(i, j)]).as_ref()) else { return basis };
    for axis in (0..3).filter(|&axis| extents[axis] < FLAT.powi(2)) {
        for atom in atoms.clone().take(MOST_UNSEEN_ATOMS) {
            let mut motion = vec![0.0; x.len()];
            motion[3 * atom..][..3].copy_from_slice(axes.col_as_slice(axis));
            extend_basis(&mut basis, motion, NEW_PART);
        }
    }
    basis
}

/// The axis of a molecule of more than two atoms that is nearly linear.
pub fn linear_axis(x: &[f64]) -> Option<Vec3> {
    let centre = centre(x);
    let arms: Vec<Vec3> = (0..x.len() / 3).map(|atom| position(x, atom) - centre).collect();
    let spread: Matrix3<f64> = arms.iter().map(|arm| arm * arm.transpose()).sum();
    let (extents, axes) = symmetric_eigen(Mat::from_fn(3, 3, |i, j| spread[(i, j)]).as_ref()).ok()?;
    (arms.len() > 2 && extents[0] + extents[1] < NEARLY_LINEAR.powi(2)).then(|| position(axes.col_as_slice(2), 0))
}

fn centre(x: &[f64]) -> Vec3 {
    (0..x.len() / 3).map(|atom| position(x, atom)).sum::<Vec3>() / (x.len() / 3) as f64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::cell::Cell;
    use crate::numerics::{random::Random, vector::distance};

    #[test]
    fn counts_the_motions_of_each_kind_of_system() {
        let bent = [0.0, 0.0, 0.0, 1.0, 0.0, 0.0, -0.3, 0.9, 0.1];
        let mut system = System::atoms(&[8, 1, 1]).unwrap();
        assert_eq!(rigid_motions(&system, &bent).len(), 6);
        assert_eq!(rigid_motions(&system, &[0.0, 0.0, 0.0, 1.0, 1.0, 1.0, -1.0, -1.0, -1.0]).len(), 5);
        for (fixed_atoms, expected) in [(1, 3), (2, 1)] {
            system.fix(&std::array::from_fn::<_, 9, _>(|i| i < 3 * fixed_atoms)).unwrap();
            assert_eq!(rigid_motions(&system, &bent).len(), expected);
        }
        system.fix(&[false; 9]).unwrap();
        for (periodic, expected) in [([true, false, false], 4), ([true, true, false], 3)] {
            system.cell = Cell::new(&[5.0, 0.0, 0.0, 1.0, 5.0, 0.0, 0.0, 0.0, 5.0], periodic).unwrap();
            assert_eq!(rigid_motions(&system, &bent).len(), expected);
        }
    }

    #[test]
    fn a_nearly_linear_molecule_has_five_motions_however_it_is_turned() {
        let system = System::atoms(&[1, 6, 7]).unwrap();
        for (bend, expected) in [(0.0, 5), (0.03, 5), (0.3, 6)] {
            for angle in [0.0, 0.4, 1.3] {
                let (turn, x) = (UnitQuaternion::from_euler_angles(angle, 2.0 * angle, 0.7), [-1.06, bend, 0.0]);
                let places = [Vec3::from(x), Vec3::zeros(), Vec3::x() * 1.14];
                let x: Vec<f64> = places.iter().flat_map(|place| <[f64; 3]>::from(turn * place)).collect();
                assert_eq!(rigid_motions_by_inertia(&system, &x).len(), expected);
                assert_eq!(linear_axis(&x).is_some(), expected == 5);
            }
        }
    }

    #[test]
    fn a_rigid_move_keeps_distances_and_fixed_atoms() {
        let (x, mut system) = (Random::new(2, 0).normals(15), System::atoms(&[6; 5]).unwrap());
        for fixed_atoms in 0..3 {
            system.fix(&std::array::from_fn::<_, 15, _>(|i| i < 3 * fixed_atoms)).unwrap();
            let mut motion = vec![0.0; system.free.len()];
            rigid_motions(&system, &x).iter().for_each(|one| add_scaled(&mut motion, 0.9, one));
            let moved = moved_rigidly(&system, &x, &motion);
            let length = |x: &[f64], atom: usize| (position(x, atom) - position(x, (atom + 1) % 5)).norm();
            assert!(distance(&moved, &x) > 0.8 && moved[..3 * fixed_atoms] == x[..3 * fixed_atoms]);
            assert!((0..5).all(|atom| (length(&moved, atom) - length(&x, atom)).abs() < 1e-7));
        }
    }

    #[test]
    fn alignment_undoes_a_rigid_motion() {
        let x = Random::new(2, 0).normals(15);
        let turn = UnitQuaternion::from_euler_angles(2.0, -0.7, 1.1);
        let moved: Vec<f64> = (0..5).flat_map(|atom| <[f64; 3]>::from(turn * position(&x, atom) + Vec3::x())).collect();
        assert!(distance(&aligned(&System::atoms(&[6; 5]).unwrap(), &moved, &x), &x) < 1e-7);
    }
}
