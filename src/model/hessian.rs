//! Takes a host's Hessian as the gradients that it implies a short step along each of its modes.
//!
//! They have no energies, so no search mistakes one for an evaluation.

use super::handle::Model;
use super::observe::Sample;
use crate::error::{Result, check_length, invalid};
use crate::geometry::space::Space;
use crate::numerics::dense::{symmetric_eigen, times_vector};
use crate::numerics::vector::{distance, extend_basis, scaled, sum};
use crate::solver::observation::Observation;
use faer::Mat;

/// In Å: short enough for a quadratic to hold, and long enough for the fit to resolve.
const STEP: f64 = 0.002;
/// The fraction to which a step is known again, after rounding.
const SAME_STEP: f64 = 1e-6;
/// Wider systems need a solver that takes no gradients without energies.
const WIDEST_HESSIAN: usize = 300;
/// The softest modes are taken until they make this many equations, which is all of them up to 30 atoms.
const MOST_EQUATIONS: usize = 8000;
/// The fraction of its size by which a Hessian may differ from its transpose.
const ASYMMETRY: f64 = 0.1;
/// The fraction of a mode that must be no rigid motion.
const INTERNAL_PART: f64 = 0.3;

impl Model {
    /// The observations that stand for a Hessian at `x`.
    pub(crate) fn hessian_gradients(&self, x: &[f64]) -> Vec<usize> {
        let is_implied = |&index: &usize| {
            let held = &self.observations()[index];
            held.energy.is_none() && (distance(&held.x, x) - STEP).abs() < SAME_STEP * STEP && self.has_gradient(index)
        };
        (0..self.observation_count()).filter(is_implied).collect()
    }

    /// Adds an energy and its gradient, unless they are held, and the Hessian there, row after row over all coordinates.
    pub fn add_hessian(&mut self, x: &[f64], energy: f64, gradient: &[f64], hessian: &[f64]) -> Result<()> {
        self.setup.require_unreduced("a Hessian").and(self.setup.require_smoothness(2, "a Hessian"))?;
        let (system, size) = (self.system(), self.dimension());
        if system.free.len() > WIDEST_HESSIAN {
            return Err(invalid("hessian", format!("is taken for at most {WIDEST_HESSIAN} free coordinates")));
        }
        check_length("hessian", hessian.len(), size * size)?;
        let rows = system.free.iter().map(|&i| self.without_fixed("hessian", &hessian[i * size..][..size]));
        let rows = rows.collect::<Result<Vec<_>>>()?;
        let given = Mat::from_fn(rows.len(), rows.len(), |i, j| rows[i][system.free[j]] * self.units().curvature());
        if (&given - given.transpose()).norm_l2() > ASYMMETRY * given.norm_l2() {
            return Err(invalid("hessian", "is not symmetric"));
        }
        let matrix = (&given + given.transpose()) * 0.5;
        let centre = self.convert(Sample { x, energy: Some(energy), gradient: Some(gradient), known: None })?;

        let (_, modes) = symmetric_eigen(matrix.as_ref())?;
        let mut basis = Space::unconstrained(system, self.is_invariant()).excluded(&centre.x);
        let rigid = basis.len();
        (0..modes.ncols()).for_each(|k| _ = extend_basis(&mut basis, modes.col_as_slice(k).to_vec(), INTERNAL_PART));
        let implied = |mode: &Vec<f64>| Observation {
            x: system.moved(&centre.x, STEP, mode),
            energy: None,
            gradient: sum(&centre.gradient, 1.0, &times_vector(matrix.as_ref(), &scaled(mode, STEP))),
            known: None,
        };
        let mut added: Vec<Observation> =
            basis[rigid..].iter().take(MOST_EQUATIONS / system.free.len()).map(implied).collect();
        if !self.hessian_gradients(&centre.x).is_empty() {
            return Err(invalid("hessian", "one is held at this geometry already, and two would be averaged"));
        }
        if !self.observations().iter().any(|held| held.x == centre.x && held.is_complete()) {
            added.insert(0, centre);
        }
        self.extend(added, |_, observation| Ok(observation))
    }
}
