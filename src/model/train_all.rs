//! Trains on every observation. Large problems take Newton steps with the average information matrix on a likelihood
//! estimated from probes (Dong, Eriksson, Nickisch, Bindel and Wilson, 2017), from a start fitted to a few clusters.
//! It ends on a small gain or step, or after `train_iterations`.

use super::handle::Model;
use super::hyperprior::{Hyperprior, has_length_scale};
use crate::error::{Error, Result};
use crate::kernel::profile::Profile;
use crate::numerics::dense::{symmetric_eigen, times_vector};
use crate::numerics::random::Random;
use crate::numerics::vector::{dot, largest_magnitude, scaled, sum};
use crate::solver::equations::problem_size;
use crate::solver::iterative::stochastic::{Parameter, Score, score};
use crate::solver::kind::SolverKind;
use crate::solver::problem::Problem;

/// Up to this many equations the exact likelihood is quicker than probing.
const MOST_FACTORED_EQUATIONS: f64 = 2000.0;
/// The subset that gives a larger problem its starting point has about this many.
const STARTING_EQUATIONS: f64 = 700.0;
/// A solve that takes longer means too little noise, and training moves on.
const MOST_ITERATIONS_WITH_FREE_NOISE: usize = 200;
const CLUSTERS: u64 = 12;
/// In the logarithm of a parameter.
const LONGEST_STEP: f64 = 2.0;
const SHORTEST_STEP: f64 = 0.02;
const SPLINE_EXTRA_NOISE: f64 = 10.0;
/// After a bad step, the next may be this fraction of it.
const RETREAT: f64 = 0.3;
/// In −ln p per equation; less changes no prediction.
const LEAST_GAIN: f64 = 1e-3;

/// The Newton step on the log posterior, no parameter changing by more than `reach`, and the gain it promises.
fn newton_step(prior: &Hyperprior, at: &[f64], score: &Score, reach: f64) -> Result<(Vec<f64>, f64)> {
    let (_, gradient) = prior.added_to(at, 0.0, score.gradient.clone());
    let mut information = score.information.clone();
    prior.widths.iter().enumerate().for_each(|(i, width)| information[(i, i)] += width.powi(-2));
    let (values, vectors) = symmetric_eigen(information.as_ref())?;
    let mut components = times_vector(vectors.transpose(), &gradient);
    components
        .iter_mut()
        .zip(values)
        .for_each(|(component, value)| *component = (-*component / value.abs()).clamp(-reach, reach));
    let step = times_vector(vectors.as_ref(), &components);
    let gain = -0.5 * dot(&step, &gradient);
    Ok((step, gain))
}

impl Model {
    /// Trains on every observation. Large problems are never factored: they take Newton steps on a likelihood
    /// estimated from `probes` seeded probes.
    pub fn train(&mut self) -> Result<()> {
        if let Some(counts) = self.settings().solver.counts {
            return self.train_counts(counts);
        }
        let (equations, count) = (problem_size(self.problem()?).0, self.observations().len());
        if equations <= MOST_FACTORED_EQUATIONS
            && self.settings().solver_kind.is_none_or(|kind| kind == SolverKind::Dense)
        {
            return self.train_fps(count);
        }
        let mut trained = self.clone();
        if !has_length_scale(self)
            && self.settings().kernel.profile != Profile::ThinPlate
            && self.system().free.len() as f64 <= STARTING_EQUATIONS
        {
            // Points far apart cannot tell noise from fine structure, so the subset is a few clusters.
            let size = ((count as f64 * STARTING_EQUATIONS / equations) as usize).max(2);
            let centres = (0..CLUSTERS)
                .map(|k| self.observations()[Random::new(self.settings().solver.seed, k).below(count)].x.clone());
            trained.train_on(self.near_beads(&centres.collect::<Vec<_>>(), size.div_ceil(CLUSTERS as usize), size))?;
        }
        trained.refine_by_probing()?;
        *self = trained;
        Ok(())
    }

    fn refine_by_probing(&mut self) -> Result<()> {
        let (problem, structure) = (self.problem()?, self.structure()?);
        let prior = Hyperprior::new(self, self.observations());
        let mut config = problem.config.clone();
        if self.settings().training.with_noise && !self.settings().training.is_cg_limit_given {
            config.cg.iterations = MOST_ITERATIONS_WITH_FREE_NOISE;
        }
        let problem = Problem { config: &config, ..problem };
        let parameters = Parameter::list(prior.lengths, prior.centres.len() > prior.lengths);
        if parameters.is_empty() {
            self.hyperparameters.subset = (0..self.observation_count()).collect();
            return Ok(());
        }
        let evaluate = |logarithms: &[f64]| {
            let mut kernel = problem.kernel.clone();
            prior.apply(logarithms, &mut kernel);
            let found = score(Problem { kernel: &kernel, ..problem }, structure, &parameters)?;
            problem.log.line(|| {
                format!("train: -ln p {:.2} +- {:.2} at {logarithms:.2?}", found.value.value, found.value.error)
            })?;
            Ok::<_, Error>((prior.added_to(logarithms, found.value.value, found.gradient.clone()).0, found))
        };
        let mut at = prior.starting_points(self).swap_remove(0);
        let noises = prior.lengths..at.len();
        if self.settings().kernel.profile.is_spline() && !self.settings().training.is_noise_given {
            // Coming down from much noise, every solve on the way is easy.
            at.iter_mut().skip(prior.lengths + 1).for_each(|gradient_noise| *gradient_noise += SPLINE_EXTRA_NOISE);
        }
        let (mut first, mut reach) = (evaluate(&at), LONGEST_STEP);
        while matches!(first, Err(Error::NotConverged { .. })) && !noises.is_empty() && at[prior.lengths] < 0.0 {
            at[noises.clone()].iter_mut().for_each(|noise| *noise += 2.0 * LONGEST_STEP);
            first = evaluate(&at);
        }
        let mut best = first?;
        for _ in 0..self.settings().training.iterations {
            let (step, gain) = newton_step(&prior, &at, &best.1, reach)?;
            if gain < LEAST_GAIN * problem_size(problem).0 || largest_magnitude(&step) < SHORTEST_STEP {
                break;
            }
            let trial = sum(&at, 1.0, &step);
            match prior.allows(&trial).then(|| evaluate(&trial)) {
                Some(Ok(found)) if found.0 < best.0 + best.1.value.error => (at, best) = (trial, found),
                // Too ill-conditioned to solve is as bad as unlikely.
                None | Some(Ok(_) | Err(Error::NotConverged { .. } | Error::Numerical(_))) => {
                    reach = largest_magnitude(&scaled(&step, RETREAT))
                }
                Some(Err(error)) => return Err(error),
            }
        }
        prior.adopt(self, &at, (0..self.observation_count()).collect(), best.1.value.value)
    }
}
