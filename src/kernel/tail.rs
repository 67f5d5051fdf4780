//! Basis functions with a flat prior, which the dense solver fits alongside the kernel.

use crate::error::{Result, check_finite, wrong_state};
use std::sync::Arc;

/// Fills the value of each function at a geometry, and then each one's gradient in turn.
pub type TailFunctions = dyn Fn(&[f64], &mut [f64], &mut [f64]) -> Result<()> + Send + Sync;

pub const MOST_TAIL_FUNCTIONS: usize = 2000;

/// The host's functions. A checkpoint keeps only their number.
#[derive(Clone, Default)]
pub struct HostTail {
    pub count: usize,
    pub functions: Option<Arc<TailFunctions>>,
}

#[derive(Clone, Default)]
pub struct Tail {
    /// Of the polynomials in the free coordinates, up to two.
    pub degree: Option<usize>,
    /// Polynomials are centred here, for the sake of rounding.
    pub origin: Vec<f64>,
    pub host: HostTail,
    /// One host unit of length, in Å.
    pub length_unit: f64,
}

impl Tail {
    pub fn len(&self, free: usize) -> usize {
        self.host.count + self.degree.map_or(0, |degree| [1, 1 + free, (1 + free) * (2 + free) / 2][degree])
    }

    /// For each function, its value and then its derivative by each free coordinate.
    pub fn rows(&self, free: &[usize], x: &[f64]) -> Result<Vec<Vec<f64>>> {
        debug_assert!(self.degree <= Some(2));
        // Products of two factors, each of them one (factor 0) or a coordinate.
        let factor = |k: usize| if k == 0 { 1.0 } else { x[free[k - 1]] - self.origin[free[k - 1]] };
        let last = |needed: usize| if self.degree >= Some(needed) { free.len() } else { 0 };
        let monomial = |(a, b): (usize, usize)| {
            let mut row = vec![0.0; 1 + free.len()];
            row[a] += factor(b);
            row[b] += factor(a);
            row[0] = factor(a) * factor(b);
            row
        };
        let pairs = (0..=last(2)).flat_map(|a| (a..=last(1)).map(move |b| (a, b))).filter(|_| self.degree.is_some());
        let mut rows: Vec<Vec<f64>> = pairs.map(monomial).collect();
        if self.host.count > 0 {
            let missing = || wrong_state("tail: the checkpoint had tail functions, which must be set again");
            let mut values = vec![0.0; self.host.count];
            let mut gradients = vec![0.0; self.host.count * x.len()];
            let host_x: Vec<f64> = x.iter().map(|value| value / self.length_unit).collect();
            let functions = self.host.functions.as_ref().ok_or_else(missing)?;
            functions(&host_x, &mut values, &mut gradients)?;
            check_finite("tail values", &values).and(check_finite("tail gradients", &gradients))?;
            let row = |(value, gradient): (f64, &[f64])| {
                [value].into_iter().chain(free.iter().map(|&i| gradient[i] / self.length_unit)).collect()
            };
            rows.extend(values.into_iter().zip(gradients.chunks(x.len())).map(row));
        }
        Ok(rows)
    }
}
