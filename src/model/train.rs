//! Trains on a subset of the observations: the maximum of the posterior of the hyperparameters, by scaled conjugate
//! gradients on the exact likelihood, from the best of a few starts. Subsets are chosen as in ChemGP's tutorial
//! "Scalability: FPS + RFF". It ends on a small gain or after `train_iterations`, and fails if no start can be factored.

use super::handle::Model;
use super::hyperprior::Hyperprior;
use crate::error::{Error, Result, invalid};
use crate::numerics::fps::{farthest_points, nearest_to_beads};
use crate::numerics::scg::{self, Limits};
use crate::numerics::vector::argmin;
use crate::solver::likelihood::dense_evidence;
use crate::solver::observation::Observation;
use crate::solver::problem::Problem;

/// In −ln p per equation.
const LEAST_GAIN: f64 = 1e-4;
/// In the logarithm of a parameter.
const LONGEST_STEP: f64 = 1.0;

struct Trial {
    logarithms: Vec<f64>,
    /// −ln of the posterior, with its gradient.
    posterior: (f64, Vec<f64>),
    likelihood: f64,
}

impl Model {
    /// Trains on `subset_size` observations chosen by farthest point sampling; 0 means `fps_history`.
    /// Prediction still uses every observation.
    pub fn train_fps(&mut self, subset_size: usize) -> Result<()> {
        let count = if subset_size == 0 { self.settings().training.subset_size } else { subset_size };
        self.train_on(self.spread_out(&(0..self.observations().len()).collect::<Vec<_>>(), count))
    }

    /// Trains on the `per_bead` observations nearest to each of `images`, trimmed to `max_gp_points`.
    pub fn train_per_bead(&mut self, images: &[f64], per_bead: usize) -> Result<()> {
        let images = self.place_all("images", images)?;
        if images.is_empty() || per_bead == 0 {
            return Err(invalid(if per_bead == 0 { "per_bead" } else { "n_images" }, "must be at least 1"));
        }
        self.train_on(self.near_beads(&images, per_bead, self.settings().training.most_points))
    }

    /// The observations that the last training used, in the order chosen.
    pub fn subset(&self) -> &[usize] {
        &self.hyperparameters.subset
    }

    fn spread_out(&self, candidates: &[usize], count: usize) -> Vec<usize> {
        let x = |index: usize| &self.observations()[index].x[..];
        farthest_points(candidates, count, |a, b| self.settings().training.metric.distance(self.system(), x(a), x(b)))
    }

    pub(crate) fn near_beads(&self, images: &[Vec<f64>], per_bead: usize, most: usize) -> Vec<usize> {
        let gap = |bead: usize, index: usize| {
            self.settings().training.metric.distance(self.system(), &images[bead], &self.observations()[index].x)
        };
        let union = nearest_to_beads(self.observations().len(), images.len(), per_bead, gap);
        if union.len() > most { self.spread_out(&union, most) } else { union }
    }

    pub(super) fn train_on(&mut self, subset: Vec<usize>) -> Result<()> {
        if self.settings().solver.counts.is_some() {
            return Err(invalid("likelihood", "counts are trained on all of the data, not on a subset; call train"));
        }
        let observations: Vec<Observation> = subset.iter().map(|&index| self.observations()[index].clone()).collect();
        let problem = Problem { observations: &observations, ..self.problem()? };
        let mut kernel = problem.kernel.clone();
        let prior = Hyperprior::new(self, &observations);
        // Kept because the optimiser revisits its starting point.
        let mut tried: Vec<Trial> = Vec::new();
        let mut objective = |logarithms: &[f64]| -> Result<(f64, Vec<f64>)> {
            if let Some(known) = tried.iter().find(|trial| trial.logarithms == logarithms) {
                return Ok(known.posterior.clone());
            }
            let forbidden = (f64::INFINITY, vec![0.0; logarithms.len()]);
            if !prior.allows(logarithms) {
                return Ok(forbidden);
            }
            prior.apply(logarithms, &mut kernel);
            let evidence = match dense_evidence(Problem { kernel: &kernel, ..problem }) {
                Ok(evidence) if evidence.value.is_finite() => evidence,
                Ok(_) | Err(Error::Numerical(_)) => return Ok(forbidden),
                Err(error) => return Err(error),
            };
            let likelihood = evidence.value;
            problem.log.line(|| format!("train: evaluation {}, -ln p {likelihood:.4}", tried.len() + 1))?;
            let posterior = prior.posterior(logarithms, evidence);
            tried.push(Trial { logarithms: logarithms.to_vec(), posterior: posterior.clone(), likelihood });
            Ok(posterior)
        };
        let mut starts = prior.starting_points(self);
        let values = starts.iter().map(|start| Ok(objective(start)?.0)).collect::<Result<Vec<f64>>>()?;
        let start = starts.swap_remove(argmin(values).unwrap_or(0));
        let equations: usize = observations.iter().map(Observation::size).sum();
        let limits = Limits {
            iterations: self.settings().training.iterations,
            gain: LEAST_GAIN * equations as f64,
            step: LONGEST_STEP,
        };
        let (best, _) = scg::minimise(&mut objective, start, &limits)?;
        let Some(&Trial { likelihood, .. }) = tried.iter().find(|trial| trial.logarithms == best) else {
            return Err(Error::Numerical(
                "the subset's covariance is not positive definite; raise the noise option".into(),
            ));
        };
        prior.adopt(self, &best, subset, likelihood)
    }
}
