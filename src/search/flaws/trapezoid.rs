//! Two observations compared: over a short step, the change of energy must match the trapezoid rule on the gradients.

use crate::geometry::space::Space;
use crate::numerics::vector::{difference, dot, norm};
use crate::solver::observation::Observation;

pub struct Comparison {
    pub step: Vec<f64>,
    /// In eV: the change of energy, the change that the gradients imply, and how much their two estimates differ.
    pub actual: f64,
    pub implied: f64,
    pub spread: f64,
    /// The length of the change of gradient, in eV/Å.
    pub swing: f64,
    /// In eV: the strain's share of `implied`, and the pressure's share of that and of `actual`.
    pub of_strain: f64,
    pub of_pressure: f64,
}

impl Comparison {
    pub fn of(space: Space, a: &Observation, b: &Observation) -> Option<Self> {
        let actual = b.energy.filter(|_| b.is_complete())? - a.energy.filter(|_| a.is_complete())?;
        let step = space.displacement(&a.x, &b.x);
        let (first, second) = (dot(&a.gradient, &step), dot(&b.gradient, &step));
        let swing = norm(&difference(&b.gradient, &a.gradient));
        let (of_strain, of_pressure) = space.system.strain.as_ref().map_or((0.0, 0.0), |strain| {
            let along = |at: &Observation| dot(strain.part(&at.gradient), strain.part(&step));
            (0.5 * (along(a) + along(b)), strain.work(&b.x) - strain.work(&a.x))
        });
        let (implied, spread) = (0.5 * (first + second), (first - second).abs());
        Some(Self { step, actual, implied, spread, swing, of_strain, of_pressure })
    }

    pub fn discrepancy(&self) -> f64 {
        (self.actual - self.implied).abs()
    }
}
