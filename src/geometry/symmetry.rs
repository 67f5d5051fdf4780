//! A finite group of orthogonal maps that leave the energy unchanged. The kernel is averaged over it.

use super::system::{FIXED, System};
use crate::error::{Result, check_vector, invalid};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Every covariance costs this many times more, so larger groups are refused.
pub const LARGEST_GROUP: usize = 1000;
/// For entries of an operation: smaller ones are zero, and closer ones are the same.
const ZERO_ENTRY: f64 = 1e-6;
const SAME_ENTRY: f64 = 1e-5;
/// How far the rows of a host's matrix may be from orthonormal.
const ORTHOGONALITY: f64 = 1e-8;

/// A sparse matrix over all coordinates: for each row, its (column, value) entries.
#[derive(Clone, Debug, PartialEq)]
pub struct Operation(Vec<Vec<(usize, f64)>>);

/// An operation as the host gives it. Either part may be empty, for the identity.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Symmetry {
    /// Atom (or plain coordinate) `i` of the image comes from atom `permutation[i]`.
    pub permutation: Vec<usize>,
    /// Orthogonal and row-major, applied about the origin: 3 × 3 for atoms, else dimension × dimension.
    pub matrix: Vec<f64>,
}

impl Operation {
    fn new(system: &System, Symmetry { permutation, matrix }: &Symmetry) -> Result<Self> {
        let (width, side) = if system.has_atoms() { (3, 3) } else { (1, system.dimension()) };
        let count = system.dimension() / width;
        let mut sorted = permutation.clone();
        sorted.sort_unstable();
        if !permutation.is_empty() && !sorted.into_iter().eq(0..count) {
            return Err(invalid("permutations", format!("each must hold every one of the {count} indices once")));
        }
        if system.has_atoms()
            && permutation.iter().enumerate().any(|(to, &from)| system.numbers[to] != system.numbers[from])
        {
            return Err(invalid("permutations", "one exchanges atoms of different elements"));
        }
        let source = |i: usize| permutation.get(i / width).map_or(i, |from| from * width + i % width);
        let mut operation = Self((0..system.dimension()).map(|i| vec![(source(i), 1.0)]).collect());
        if !matrix.is_empty() {
            check_vector("matrices", matrix, side * side)?;
            let rows: Vec<&[f64]> = matrix.chunks(side).collect();
            let defect = |i: usize, j: usize| crate::numerics::vector::dot(rows[i], rows[j]) - f64::from(i == j);
            if (0..side).any(|i| (0..=i).any(|j| defect(i, j).abs() > ORTHOGONALITY)) {
                return Err(invalid("matrices", "each must be orthogonal, to eight digits"));
            }
            let row = |i: usize| (0..side).map(|k| (i - i % side + k, rows[i % side][k])).collect();
            operation = Self((0..system.dimension()).map(row).collect()).after(&operation);
        }
        let is_fixed = |i: usize| system.slots[i] == FIXED;
        if operation.0.iter().enumerate().any(|(i, row)| row.iter().any(|&(j, _)| is_fixed(i) != is_fixed(j))) {
            return Err(invalid("permutations", "an operation mixes fixed coordinates with free ones"));
        }
        Ok(operation)
    }

    fn after(&self, first: &Self) -> Self {
        let row = |entries: &Vec<(usize, f64)>| {
            let mut sums = BTreeMap::new();
            for &(middle, outer) in entries {
                first.0[middle].iter().for_each(|&(column, inner)| *sums.entry(column).or_insert(0.0) += outer * inner);
            }
            sums.into_iter().filter(|entry: &(usize, f64)| entry.1.abs() > ZERO_ENTRY).collect()
        };
        Self(self.0.iter().map(row).collect())
    }

    fn resembles(&self, other: &Self) -> bool {
        let is_alike = |(a, b): (&(usize, f64), &(usize, f64))| a.0 == b.0 && (a.1 - b.1).abs() < SAME_ENTRY;
        self.0.iter().zip(&other.0).all(|(a, b)| a.len() == b.len() && a.iter().zip(b).all(is_alike))
    }
}

/// The operations with the places of the free coordinates. Empty when there is no symmetry.
#[derive(Clone, Debug, Default)]
pub struct Group {
    operations: Vec<Operation>,
    slots: Vec<u32>,
}

impl Group {
    /// The group that `generators` generate.
    pub fn generated(system: &System, generators: &[Symmetry]) -> Result<Self> {
        if generators.is_empty() {
            return Ok(Self::default());
        }
        let generators = generators.iter().map(|given| Operation::new(system, given)).collect::<Result<Vec<_>>>()?;
        let (mut operations, mut next) = (vec![Operation::new(system, &Symmetry::default())?], 0);
        while next < operations.len() {
            for generator in &generators {
                let product = generator.after(&operations[next]);
                if !operations.iter().any(|known| known.resembles(&product)) {
                    operations.push(product);
                }
            }
            if operations.len() > LARGEST_GROUP {
                return Err(invalid("n_operations", format!("they generate more than {LARGEST_GROUP} operations")));
            }
            next += 1;
        }
        Ok(Self { operations, slots: system.slots.clone() })
    }

    pub fn len(&self) -> usize {
        self.operations.len()
    }

    pub fn is_empty(&self) -> bool {
        self.operations.is_empty()
    }

    /// Writes the image of a geometry under operation `g`.
    pub fn image_into(&self, g: usize, x: &[f64], image: &mut Vec<f64>) {
        image.clear();
        image.extend(self.operations[g].0.iter().map(|row| row.iter().map(|&(j, value)| value * x[j]).sum::<f64>()));
    }

    /// The (row, column, value) entries of operation `g` over free coordinates.
    pub fn entries(&self, g: usize) -> impl Iterator<Item = (usize, usize, f64)> {
        let free_rows = self.operations[g].0.iter().zip(&self.slots).filter(|(_, slot)| **slot != FIXED);
        free_rows.flat_map(move |(row, &slot)| {
            row.iter().map(move |&(j, value)| (slot as usize, self.slots[j] as usize, value))
        })
    }

    /// As `entries`, over the rows of sites: the energy, which no operation changes, comes first.
    pub fn site_entries(&self, g: usize) -> impl Iterator<Item = (usize, usize, f64)> {
        [(0, 0, 1.0)].into_iter().chain(self.entries(g).map(|(row, column, value)| (row + 1, column + 1, value)))
    }
}
