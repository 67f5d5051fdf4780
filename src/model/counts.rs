//! Trains a model of counts: Newton steps on finite differences of Laplace's approximation to the likelihood, from the
//! best of a few starts, for up to `train_iterations`.

use super::handle::Model;
use super::hyperprior::Hyperprior;
use crate::error::Result;
use crate::numerics::stencil_newton;
use crate::numerics::vector::argmin;
use crate::solver::iterative::laplace::{default_log_intensity, negative_log_likelihood};
use crate::solver::problem::{Config, Counts, Problem};

/// Of the normal prior on the logarithm of the signal's deviation.
const SIGNAL_WIDTH: f64 = 3.0;

impl Model {
    /// The parameters are the logarithms of the length scales and of the signal's deviation, and the log intensity.
    pub(super) fn train_counts(&mut self, counts: Counts) -> Result<()> {
        let (problem, structure) = (self.problem()?, self.structure()?);
        let prior = Hyperprior::new(self, self.observations());
        let lengths = prior.lengths;
        let mut likelihood = f64::NAN;
        let mut objective = |parameters: &[f64]| {
            let mut kernel = problem.kernel.clone();
            prior.apply(&parameters[..lengths], &mut kernel);
            let config = Config { signal_variance: Some((2.0 * parameters[lengths]).exp()), ..problem.config.clone() };
            let counts = Counts { log_intensity: Some(parameters[lengths + 1]), ..counts };
            likelihood =
                negative_log_likelihood(Problem { kernel: &kernel, config: &config, ..problem }, structure, counts)?;
            problem.log.line(|| format!("train: -ln p {likelihood:.2} at {parameters:.2?}"))?;
            // Weak priors keep featureless data from running off to a limit.
            Ok(prior.added_to(&parameters[..lengths], likelihood, vec![0.0; lengths]).0
                + 0.5 * (parameters[lengths] / SIGNAL_WIDTH).powi(2))
        };
        let rest = [
            0.5 * problem.config.signal_variance.unwrap_or(1.0).ln(),
            counts.log_intensity.unwrap_or(default_log_intensity(problem)),
        ];
        let mut starts: Vec<Vec<f64>> =
            prior.starting_points(self).iter().map(|start| [&start[..lengths], &rest].concat()).collect();
        let values = starts.iter().map(|start| objective(start)).collect::<Result<Vec<f64>>>()?;
        let start = starts.swap_remove(argmin(values).unwrap_or(0));
        let (best, _) = stencil_newton::minimise(&mut objective, start, self.settings().training.iterations)?;
        objective(&best)?;
        let mut trained = self.clone();
        trained.change_options(|options| options.set_counts((2.0 * best[lengths]).exp(), best[lengths + 1]))?;
        prior.adopt(&mut trained, &best[..lengths], (0..self.observation_count()).collect(), likelihood)?;
        *self = trained;
        Ok(())
    }
}
