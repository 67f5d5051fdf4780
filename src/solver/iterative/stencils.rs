//! The sparse matrix W that interpolates values and derivatives from a grid.

use super::grid::{Grid, Jet, MOST_AXES, Weights};
use crate::error::Result;
use crate::numerics::toeplitz::Pair;
use faer::MatMut;

pub struct Location {
    first_node: usize,
    first_row: usize,
    /// Bit r is set if row r (the energy, then each derivative) is an equation.
    rows: u8,
}

impl Location {
    pub fn rows(&self) -> impl Iterator<Item = (usize, usize)> {
        (self.first_row..).zip((0..=MOST_AXES).filter(|row| self.rows & (1 << row) != 0))
    }
}

/// The rows of W.
#[derive(Default)]
pub struct Stencils {
    pub locations: Vec<Location>,
    weights: Vec<Weights>,
    pub rows: usize,
}

impl Stencils {
    pub fn push(
        &mut self,
        grid: &Grid,
        free: &[usize],
        x: &[f64],
        rows: impl IntoIterator<Item = usize>,
    ) -> Result<()> {
        let (first_node, weights) = grid.stencil(free, x, [0; MOST_AXES])?;
        let rows = rows.into_iter().fold(0, |mask, row| mask | 1 << row);
        self.locations.push(Location { first_node, first_row: self.rows, rows });
        self.weights.extend(&weights[..free.len()]);
        self.rows += rows.count_ones() as usize;
        Ok(())
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Location, &[Weights])> {
        self.locations.iter().zip(self.weights.chunks_exact((self.weights.len() / self.locations.len().max(1)).max(1)))
    }

    /// Wᵀ times two vectors, given entry by entry.
    pub fn scatter(&self, grid: &Grid, entry: impl Fn(usize) -> Pair) -> Vec<Pair> {
        let mut values = vec![[0.0; 2]; grid.len()];
        for (location, weights) in self.iter() {
            let mut jet = Jet::default();
            location.rows().for_each(|(index, row)| jet[row] = entry(index));
            if jet != Jet::default() {
                grid.scatter(&mut values, location.first_node, weights, &jet);
            }
        }
        values
    }

    /// Writes W times two grids into one or two columns.
    pub fn gather(&self, grid: &Grid, values: &[Pair], mut out: MatMut<f64>) {
        for (location, weights) in self.iter() {
            let jet = grid.gather(values, location.first_node, weights);
            for (index, row) in location.rows() {
                (0..out.ncols()).for_each(|lane| out[(index, lane)] = jet[row][lane]);
            }
        }
    }
}
