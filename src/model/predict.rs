//! Predictions.

use super::handle::Model;
use crate::error::{Error, Result, check_finite, check_length, invalid};
use crate::features::hessian::Hessian;
use crate::numerics::vector::scaled;
use crate::solver::kind::Need;
use crate::solver::mean::Scratch;
use std::cell::RefCell;

/// The posterior mean at one geometry. The gradient is zero along fixed coordinates.
#[derive(Clone, Debug, PartialEq)]
pub struct Prediction {
    pub energy: f64,
    pub gradient: Vec<f64>,
}

thread_local! {
    static SOLVER_SCRATCH: RefCell<Scratch> = RefCell::default();
    /// The geometry in Å, and the gradient over the free coordinates.
    static CONVERSIONS: RefCell<(Vec<f64>, Vec<f64>)> = RefCell::default();
}

/// Variances are computed this many points at a time, which bounds their memory.
const VARIANCE_BATCH: usize = 128;
/// As a fraction of a spline's reach, which is at least twice the diameter of the data and the grid.
const SPLINE_VALIDITY: f64 = 0.65;
/// How many square matrices writing out a Hessian holds at once.
const HESSIAN_COPIES: f64 = 4.0;

fn require_finite<'a>(values: impl IntoIterator<Item = &'a f64>) -> Result<()> {
    if values.into_iter().all(|value| value.is_finite()) {
        return Ok(());
    }
    Err(Error::Numerical("x: the prediction overflowed; check the units and the length scale".into()))
}

impl Model {
    pub fn predict(&self, x: &[f64]) -> Result<Prediction> {
        let mut gradient = vec![0.0; self.dimension()];
        Ok(Prediction { energy: self.predict_into(x, Some(&mut gradient))?, gradient })
    }

    /// As `predict`, on random Fourier features whatever the `solver` option says.
    pub fn predict_rff(&self, x: &[f64]) -> Result<Prediction> {
        let mut gradient = vec![0.0; self.dimension()];
        Ok(Prediction { energy: self.predict_rff_into(x, Some(&mut gradient))?, gradient })
    }

    /// Returns the energy and fills `gradient`. Once the fit is current this allocates nothing.
    pub fn predict_into(&self, x: &[f64], gradient: Option<&mut [f64]>) -> Result<f64> {
        self.host_mean(false, x, gradient)
    }

    pub fn predict_rff_into(&self, x: &[f64], gradient: Option<&mut [f64]>) -> Result<f64> {
        self.host_mean(true, x, gradient)
    }

    fn host_mean(&self, rff: bool, x: &[f64], gradient: Option<&mut [f64]>) -> Result<f64> {
        check_length("gradient", gradient.as_ref().map_or(self.dimension(), |out| out.len()), self.dimension())?;
        // Taken, not borrowed: a log callback during the fit may predict on another model.
        let (mut placed, mut free) = CONVERSIONS.take();
        free.resize(self.system().free.len(), 0.0);
        let energy = self
            .place_into(x, &mut placed)
            .and_then(|()| self.mean_of(rff, &placed, gradient.is_some().then_some(&mut free[..])));
        if let (Ok(_), Some(gradient)) = (&energy, gradient) {
            match self.setup.reduction.is_active() {
                true => self.setup.reduction.lift_into(&free, 1.0 / self.units().force(), gradient),
                false if self.strain().is_some() => {
                    gradient.copy_from_slice(&self.host_gradient(&placed, self.turn_of(x)?, &free))
                }
                false => self.system().scatter(&free, 1.0 / self.units().force(), gradient),
            }
        }
        let energy = energy.map(|enthalpy| enthalpy - self.work(&placed));
        CONVERSIONS.set((placed, free));
        Ok(energy? / self.units().energy)
    }

    fn mean_of(&self, rff: bool, x: &[f64], mut gradient: Option<&mut [f64]>) -> Result<f64> {
        let energy = self.with_posterior(rff, |posterior, problem| {
            let mut scratch = SOLVER_SCRATCH.take();
            let energy = posterior.mean().evaluate(problem.kernel, x, gradient.as_deref_mut(), &mut scratch);
            SOLVER_SCRATCH.set(scratch);
            energy
        })?;
        require_finite(gradient.as_deref().unwrap_or_default().iter().chain([&energy]))?;
        Ok(energy)
    }

    pub(crate) fn mean(&self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        let mut gradient = vec![0.0; self.system().free.len()];
        Ok((self.mean_of(false, x, Some(&mut gradient))?, gradient))
    }

    pub(crate) fn mean_hessian(&self, x: &[f64]) -> Result<Hessian> {
        self.setup.require_smoothness(2, "a Hessian")?;
        self.with_posterior(false, |posterior, problem| posterior.mean().hessian(problem.kernel, x))
    }

    /// Never negative. With `with_gradient`, each point's energy is followed by its free gradient components.
    pub(crate) fn posterior_variances(&self, rff: bool, points: &[Vec<f64>], with_gradient: bool) -> Result<Vec<f64>> {
        self.require_within_reach(points)?;
        self.with_posterior(rff, |posterior, problem| {
            let signal = problem.config.signal_variance.unwrap_or(posterior.signal_variance());
            let relative = posterior.variances(problem, points, with_gradient)?;
            require_finite(relative.iter().chain([&signal]))?;
            Ok(relative.into_iter().map(|variance| signal * variance.max(0.0)).collect())
        })
    }

    /// Without a linear tail, a spline is a covariance only among points well within its reach of each other.
    fn require_within_reach(&self, points: &[Vec<f64>]) -> Result<()> {
        let kernel = self.kernel()?;
        if !kernel.profile.is_spline() || (kernel.tail.degree >= Some(1) && self.solver_kind().can(Need::Tail)) {
            return Ok(());
        }
        let reach = SPLINE_VALIDITY * self.data.spline_reach(&self.setup);
        if points.iter().all(|x| self.data.to_far_corner(x) <= reach) {
            return Ok(());
        }
        Err(invalid("x", "is too far from the data for a spline's variance; use the dense solver with a linear tail"))
    }

    pub(super) fn place_all(&self, argument: &str, points: &[f64]) -> Result<Vec<Vec<f64>>> {
        if !points.len().is_multiple_of(self.dimension()) {
            let cause = format!("has length {}, which is no multiple of {}", points.len(), self.dimension());
            return Err(invalid(argument, cause));
        }
        check_finite(argument, points)?;
        points.chunks(self.dimension()).map(|x| self.place(x)).collect()
    }

    /// The variance of the energy.
    pub fn variance(&self, x: &[f64]) -> Result<f64> {
        self.host_variance(false, x)
    }

    pub fn variance_rff(&self, x: &[f64]) -> Result<f64> {
        self.host_variance(true, x)
    }

    fn host_variance(&self, rff: bool, x: &[f64]) -> Result<f64> {
        Ok(self.posterior_variances(rff, &[self.place(x)?], false)?[0] / self.units().energy.powi(2))
    }

    /// The variance of the energy at geometries that lie one after another.
    pub fn variance_batch(&self, points: &[f64]) -> Result<Vec<f64>> {
        let mut variances = Vec::new();
        for batch in points.chunks(VARIANCE_BATCH * self.dimension()) {
            variances.extend(self.posterior_variances(false, &self.place_all("x", batch)?, false)?);
        }
        Ok(scaled(&variances, self.units().energy.powi(-2)))
    }

    /// The mean at geometries that lie one after another.
    pub fn predict_batch(&self, points: &[f64]) -> Result<Vec<Prediction>> {
        points.chunks(self.dimension()).map(|x| self.predict(x)).collect()
    }

    /// The variance of each gradient component.
    pub fn gradient_variance(&self, x: &[f64]) -> Result<Vec<f64>> {
        self.setup
            .require_unreduced("the gradient's variance")
            .and(self.setup.require_smoothness(1, "the gradient's variance"))?;
        let variances = self.posterior_variances(false, &[self.place(x)?], true)?;
        Ok(self.system().padded(&scaled(&variances[1..], self.units().force().powi(-2))))
    }

    /// The energy less `kappa` standard deviations.
    pub fn lower_confidence_bound(&self, x: &[f64], kappa: f64) -> Result<f64> {
        check_finite("kappa", &[kappa])?;
        Ok(self.predict_into(x, None)? - kappa * self.variance(x)?.sqrt())
    }

    /// The symmetric Hessian, row after row; zero along fixed coordinates.
    pub fn hessian(&self, x: &[f64]) -> Result<Vec<f64>> {
        self.require_fixed_cell("a Hessian")?;
        let (x, size) = (self.place(x)?, self.dimension());
        self.resources().reserve("the Hessian", HESSIAN_COPIES * (size as f64).powi(2), 0.0)?;
        let matrix = self.mean_hessian(&x)?.dense(&self.kernel()?.map);
        let widened = |free: Vec<f64>| self.setup.reduction.lift(self.system().padded(&free));
        let symmetric = |j: usize| {
            (0..matrix.nrows()).map(|i| 0.5 * (matrix[(i, j)] + matrix[(j, i)]) / self.units().curvature()).collect()
        };
        let columns: Vec<Vec<f64>> = (0..matrix.ncols()).map(|j| widened(symmetric(j))).collect();
        let full: Vec<f64> =
            (0..size).flat_map(|i| widened(columns.iter().map(|column| column[i]).collect())).collect();
        require_finite(&full)?;
        Ok(full)
    }

    /// The Hessian times a vector, without forming the Hessian.
    pub fn hessian_times(&self, x: &[f64], vector: &[f64]) -> Result<Vec<f64>> {
        self.require_fixed_cell("a Hessian")?;
        let vector = &self.without_fixed("vector", vector)?;
        let product = self
            .mean_hessian(&self.place(x)?)?
            .times(&self.kernel()?.map, &self.system().free_part(&self.setup.reduction.project(vector)));
        require_finite(&product)?;
        Ok(self.setup.reduction.lift(self.system().padded(&scaled(&product, 1.0 / self.units().curvature()))))
    }
}
