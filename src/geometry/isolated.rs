//! A molecule alone in a periodic box, which turns as freely as one without a box.

use super::cell::{Cell, Vec3, position};
use super::neighbours::links_within;
use super::system::System;
use crate::numerics::vector::sum;

#[derive(Clone)]
pub struct Isolated {
    /// The same atoms without their cell.
    pub system: System,
    /// The lattice translations that make the molecule whole, if the host has wrapped it.
    pub shifts: Vec<f64>,
}

impl Isolated {
    /// `None` without a fixed cell, with fixed atoms, or if an atom of any geometry is within `reach` Å of another image.
    pub fn of(system: &System, geometries: &[impl AsRef<[f64]>], reach: f64) -> Option<Self> {
        let first = geometries.first()?.as_ref();
        let is_roomy = system.cell.reach(reach).amax() < 1.0;
        if !system.cell.is_periodic()
            || !system.has_atoms()
            || system.has_fixed()
            || system.strain.is_some()
            || !is_roomy
        {
            return None;
        }
        let shifts = joining_shifts(system, first, reach)?;
        let is_alone = |x: &[f64]| {
            links_within(system, &sum(x, 1.0, &shifts), reach).is_ok_and(|all| all.iter().all(|l| l.0.image == [0; 3]))
        };
        let is_isolated = geometries.iter().all(|x| is_alone(x.as_ref()));
        is_isolated.then(|| Self { system: System { cell: Cell::default(), ..system.clone() }, shifts })
    }
}

/// Moves each atom to the image that is within `reach` of those already placed, or else nearest the first.
fn joining_shifts(system: &System, x: &[f64], reach: f64) -> Option<Vec<f64>> {
    let mut neighbours = vec![Vec::new(); system.numbers.len()];
    for (link, _) in links_within(system, x, reach).ok()? {
        let shift = system.cell.translation(link.image.map(|cells| cells as f64).into());
        neighbours[link.first as usize].push((link.second as usize, shift));
        neighbours[link.second as usize].push((link.first as usize, -shift));
    }
    let mut shifts: Vec<Option<Vec3>> = vec![None; neighbours.len()];
    for root in 0..neighbours.len() {
        let mut waiting = vec![(root, -system.cell.nearest_translation(position(x, root) - position(x, 0)))];
        while let Some((atom, shift)) = waiting.pop() {
            if shifts[atom].is_none() {
                shifts[atom] = Some(shift);
                waiting.extend(neighbours[atom].iter().map(|(other, further)| (*other, shift + further)));
            }
        }
    }
    Some(shifts.into_iter().flatten().flat_map(<[f64; 3]>::from).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrapped_molecule_is_made_whole_and_a_chain_is_not_alone() {
        let mut system = System::atoms(&[8, 1, 1]).unwrap();
        let wrapped = [0.2, 5.0, 5.0, 11.3, 5.0, 5.0, 0.5, 5.9, 5.0];
        system.cell = Cell::new(&[12.0, 0.0, 0.0, 0.0, 12.0, 0.0, 0.0, 0.0, 12.0], [true; 3]).unwrap();
        let alone = Isolated::of(&system, &[wrapped], 5.0).unwrap();
        assert_eq!(alone.shifts, [0.0, 0.0, 0.0, -12.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
        assert!(Isolated::of(&system, &[[0.0, 0.0, 0.0, 4.0, 0.0, 0.0, 8.0, 0.0, 0.0]], 5.0).is_none());
    }
}
