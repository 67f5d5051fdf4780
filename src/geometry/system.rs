//! What is being modelled: atoms or plain coordinates, which of them move, and the cell.

use super::cell::{Cell, Vec3, position};
use super::elements::{HEAVIEST_ELEMENT, covalent_radius};
use super::strain::Strain;
use crate::error::{Result, check_length, invalid};
use std::borrow::Cow;

pub const MOST_ATOMS: usize = 1_000_000;
pub const MOST_DIMENSIONS: usize = 1_000_000;
/// The slot of a fixed coordinate: past the end of every vector over free coordinates.
pub const FIXED: u32 = u32::MAX;

/// Positions hold every coordinate; gradients, steps and Hessians hold the free ones only.
#[derive(Clone, Debug)]
pub struct System {
    /// Empty for plain coordinates.
    pub numbers: Vec<i32>,
    pub cell: Cell,
    /// Present if the cell may change. `cell` is then the reference, and the strain's coordinates follow the atoms'.
    pub strain: Option<Strain>,
    /// For each coordinate, its place among the free ones.
    pub slots: Vec<u32>,
    pub free: Vec<usize>,
}

pub fn check_size(argument: &str, size: i64, most: usize) -> Result<usize> {
    if size < 1 || size as u64 > most as u64 {
        return Err(invalid(argument, format!("must be from 1 to {most}, not {size}")));
    }
    Ok(size as usize)
}

impl System {
    pub fn atoms(numbers: &[i32]) -> Result<Self> {
        check_size("n_atoms", numbers.len() as i64, MOST_ATOMS)?;
        if let Some(i) = numbers.iter().position(|number| !(1..=HEAVIEST_ELEMENT).contains(number)) {
            let cause = format!("element {i} (counted from 0) is {}, outside 1 to {HEAVIEST_ELEMENT}", numbers[i]);
            return Err(invalid("atomic_numbers", cause));
        }
        Ok(Self::all_free(numbers.to_vec(), 3 * numbers.len()))
    }

    pub fn cartesian(dimension: usize) -> Result<Self> {
        Ok(Self::all_free(Vec::new(), check_size("dimension", dimension as i64, MOST_DIMENSIONS)?))
    }

    fn all_free(numbers: Vec<i32>, dimension: usize) -> Self {
        let (slots, free) = ((0..dimension as u32).collect(), (0..dimension).collect());
        Self { numbers, cell: Cell::default(), strain: None, slots, free }
    }

    pub fn set_strain(&mut self, strain: Option<Strain>) -> Result<()> {
        let fixed = self.fixed();
        self.strain = strain;
        self.slots.resize(fixed.len() + self.strain_count(), FIXED);
        self.fix(&fixed)
    }

    pub fn strain_count(&self) -> usize {
        self.strain.as_ref().map_or(0, |strain| strain.basis.len())
    }

    /// A vector without the strain's elements.
    pub fn atoms_part<'a, T>(&self, vector: &'a [T]) -> &'a [T] {
        &vector[..vector.len() - self.strain_count()]
    }

    /// The true cell and positions at a geometry.
    pub fn deformed<'a>(&self, x: &'a [f64]) -> (Cell, Cow<'a, [f64]>) {
        let Some(stretch) = self.strain.as_ref().map(|strain| strain.stretch(x)) else {
            return (self.cell.clone(), x.into());
        };
        let places = (0..self.numbers.len()).flat_map(|atom| <[f64; 3]>::from(stretch * position(x, atom)));
        (self.cell.deformed(&stretch), places.collect())
    }

    /// Takes a flag for each coordinate but the strain's.
    pub fn fix(&mut self, fixed: &[bool]) -> Result<()> {
        check_length("fixed", fixed.len(), self.atoms_part(&self.slots).len())?;
        let free: Vec<usize> = (0..self.dimension()).filter(|&i| fixed.get(i) != Some(&true)).collect();
        if free.is_empty() {
            return Err(invalid("fixed", "every coordinate is fixed, so nothing can move"));
        }
        self.slots.fill(FIXED);
        free.iter().enumerate().for_each(|(slot, &i)| self.slots[i] = slot as u32);
        self.free = free;
        Ok(())
    }

    /// A flag per coordinate, but for the strain's.
    pub fn fixed(&self) -> Vec<bool> {
        self.atoms_part(&self.slots).iter().map(|&slot| slot == FIXED).collect()
    }

    pub fn dimension(&self) -> usize {
        self.slots.len()
    }

    pub fn has_atoms(&self) -> bool {
        !self.numbers.is_empty()
    }

    pub fn has_fixed(&self) -> bool {
        self.free.len() < self.dimension()
    }

    pub fn atom_slots(&self, atom: usize) -> [u32; 3] {
        std::array::from_fn(|axis| self.slots[3 * atom + axis])
    }

    pub fn is_mobile(&self, atom: usize) -> bool {
        self.strain.is_some() || self.atom_slots(atom) != [FIXED; 3]
    }

    pub fn bond_length(&self, first: usize, second: usize) -> f64 {
        covalent_radius(self.numbers[first]) + covalent_radius(self.numbers[second])
    }

    pub fn free_part(&self, full: &[f64]) -> Vec<f64> {
        self.free.iter().map(|&i| full[i]).collect()
    }

    /// Writes `scale · free` into the free coordinates of `full`, and zero into the others.
    pub fn scatter(&self, free: &[f64], scale: f64, full: &mut [f64]) {
        for (out, &slot) in full.iter_mut().zip(&self.slots) {
            *out = free.get(slot as usize).map_or(0.0, |value| scale * value);
        }
    }

    pub fn padded(&self, free: &[f64]) -> Vec<f64> {
        let mut full = vec![0.0; self.dimension()];
        self.scatter(free, 1.0, &mut full);
        full
    }

    /// `x + scale · step`, for a step over the free coordinates.
    pub fn moved(&self, x: &[f64], scale: f64, step: &[f64]) -> Vec<f64> {
        let mut moved = x.to_vec();
        self.free.iter().zip(step).for_each(|(&i, step)| moved[i] += scale * step);
        moved
    }

    /// The drift to set aside when matching `x` to `reference`, and the squared distance that remains.
    pub fn periodic_match(&self, x: &[f64], reference: &[f64]) -> (Vec3, f64) {
        let shift = |atom| position(x, atom) - position(reference, atom);
        let remaining = |drift: Vec3| -> f64 {
            (0..self.numbers.len()).map(|atom| self.cell.shortest(shift(atom) - drift).norm_squared()).sum()
        };
        let still = (Vec3::zeros(), remaining(Vec3::zeros()));
        if self.has_fixed() {
            return still;
        }
        // With no fixed atom the whole crystal may have moved, even by half a cell.
        let drift = self.cell.shortest(shift(0));
        let drifted = (drift, remaining(drift));
        if drifted.1 < still.1 { drifted } else { still }
    }

    /// Moves each atom by a lattice translation to lie nearest its place in `reference`.
    pub fn unwrap(&self, x: &mut [f64], reference: &[f64]) {
        if !self.cell.is_periodic() {
            return;
        }
        let (drift, _) = self.periodic_match(x, reference);
        for atom in 0..self.numbers.len() {
            let jump = self.cell.nearest_translation(position(x, atom) - position(reference, atom) - drift);
            (0..3).for_each(|axis| x[3 * atom + axis] -= jump[axis]);
        }
    }
}
