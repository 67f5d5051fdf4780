//! MAP hyperparameters on a subset of the observations.

use super::Model;
use crate::error::{Error, Result, invalid};
use crate::kernel::sum::Kernel;
use crate::numerics::fps::{farthest_points, nearest_to_beads};
use crate::numerics::scg::{self, Limits};
use crate::numerics::vector::{argmin, distance};
use crate::options::Value;
use crate::solver::likelihood::{Evidence, dense_evidence};
use crate::solver::observation::Observation;
use crate::solver::problem::Problem;

/// Independent normal priors on the logarithms of the length scales, then of the noises if they are trained.
pub(super) struct Hyperprior {
    pub lengths: usize,
    pub centres: Vec<f64>,
    pub widths: Vec<f64>,
}

impl Hyperprior {
    pub(super) fn apply(&self, logarithms: &[f64], kernel: &mut Kernel) {
        let values: Vec<f64> = logarithms.iter().map(|logarithm| logarithm.exp()).collect();
        if self.lengths > 0 {
            kernel.map.set_length_scales(&values[..self.lengths]);
        }
        if let [energy, gradient] = values[self.lengths..] {
            (kernel.noise.energy, kernel.noise.gradient) = (energy, gradient);
        }
    }

    pub(super) fn allows(&self, logarithms: &[f64]) -> bool {
        let (lengths, noises) = logarithms.split_at(self.lengths);
        lengths.iter().all(|length| length.abs() < 25.0)
            && noises.iter().zip([-30.0..13.0, -60.0..60.0]).all(|(noise, range)| range.contains(noise))
    }

    /// −ln of the posterior, and its gradient.
    fn posterior(&self, logarithms: &[f64], evidence: Evidence) -> (f64, Vec<f64>) {
        let Evidence { value, by_length_scale, by_noise } = evidence;
        let mut gradient = if self.lengths == 1 {
            vec![by_length_scale.iter().sum()]
        } else {
            by_length_scale[..self.lengths].to_vec()
        };
        gradient.extend(&by_noise[..logarithms.len() - self.lengths]);
        self.added_to(logarithms, value, gradient)
    }

    pub(super) fn added_to(&self, logarithms: &[f64], mut value: f64, mut gradient: Vec<f64>) -> (f64, Vec<f64>) {
        for (i, slope) in gradient.iter_mut().enumerate() {
            let score = (logarithms[i] - self.centres[i]) / self.widths[i];
            value += 0.5 * score * score;
            *slope += score / self.widths[i];
        }
        (value, gradient)
    }
}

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
        let count = if subset_size == 0 { self.options.count("fps_history") } else { subset_size };
        self.train_on(self.spread_out(&(0..self.observations.len()).collect::<Vec<_>>(), count))
    }

    /// Trains on the `per_bead` observations nearest to each of `images`, trimmed to `max_gp_points`.
    pub fn train_per_bead(&mut self, images: &[f64], per_bead: usize) -> Result<()> {
        let images = self.place_all("images", images)?;
        if images.is_empty() || per_bead == 0 {
            return Err(invalid(if per_bead == 0 { "per_bead" } else { "n_images" }, "must be at least 1"));
        }
        self.train_on(self.near_beads(&images, per_bead, self.options.count("max_gp_points")))
    }

    /// The observations that the last training used, in the order chosen.
    pub fn subset(&self) -> &[usize] {
        &self.subset
    }

    fn spread_out(&self, candidates: &[usize], count: usize) -> Vec<usize> {
        let x = |index: usize| &self.observations[index].x[..];
        farthest_points(candidates, count, |a, b| self.settings.metric.distance(&self.system, x(a), x(b)))
    }

    pub(crate) fn near_beads(&self, images: &[Vec<f64>], per_bead: usize, most: usize) -> Vec<usize> {
        let gap = |bead: usize, index: usize| {
            self.settings.metric.distance(&self.system, &images[bead], &self.observations[index].x)
        };
        let union = nearest_to_beads(self.observations.len(), images.len(), per_bead, gap);
        if union.len() > most { self.spread_out(&union, most) } else { union }
    }

    /// Atoms have a natural scale. Plain coordinates have only the extent of their data.
    pub(super) fn hyperprior(&self, observations: &[Observation], classes: usize) -> Hyperprior {
        let lengths = if self.settings.profile.is_spline() {
            0
        } else if self.settings.anisotropic {
            classes
        } else {
            1
        };
        let (mut centres, mut widths) = (vec![self.settings.default_length_scale.ln(); lengths], vec![1.0; lengths]);
        if !self.system.has_atoms() {
            let bound =
                |i: usize, pick: fn(f64, f64) -> f64| observations.iter().map(|o| o.x[i]).reduce(pick).unwrap_or(0.0);
            let corner = |pick| self.system.free.iter().map(|&i| bound(i, pick)).collect::<Vec<f64>>();
            let (low, high) = (corner(f64::min), corner(f64::max));
            for (axis, centre) in centres.iter_mut().enumerate().filter(|_| !self.options.is_given("length_scale")) {
                let extent = if lengths == 1 { distance(&low, &high) } else { high[axis] - low[axis] };
                *centre = if extent > 0.0 { (extent / 2.0).ln().clamp(-20.0, 20.0) } else { *centre };
            }
            widths.fill(2.0);
        }
        if self.options.flag("train_noise") {
            let noise = 1e-4_f64.ln();
            let scale = centres.first().copied().unwrap_or(self.spline_reach(&self.settings).ln());
            centres.extend([noise, noise - if self.system.has_atoms() { 0.0 } else { 2.0 * scale }]);
            widths.extend([6.0; 2]);
        }
        Hyperprior { lengths, centres, widths }
    }

    /// The present hyperparameters, and for plain coordinates a ladder of scales: their likelihood has plateaus.
    pub(super) fn starting_points(&self, prior: &Hyperprior) -> Vec<Vec<f64>> {
        let lengths = self.internal_length_scales(&self.settings);
        let mut present = prior.centres.clone();
        (0..prior.lengths).for_each(|i| present[i] = lengths[i % lengths.len()].ln());
        if present.len() > prior.lengths && self.options.is_given("noise") {
            present[prior.lengths..]
                .copy_from_slice(&[self.settings.noise.energy.ln(), self.settings.noise.gradient.ln()]);
        }
        let mut starts = vec![present];
        if !self.system.has_atoms() && self.length_scales.is_empty() && !self.options.is_given("length_scale") {
            for shrink in [0.0, 1.2, 2.4, 3.6] {
                let mut start = prior.centres.clone();
                start[..prior.lengths].iter_mut().for_each(|length| *length -= shrink);
                start.iter_mut().skip(prior.lengths + 1).for_each(|gradient_noise| *gradient_noise += 2.0 * shrink);
                starts.push(start);
            }
        }
        starts
    }

    pub(super) fn train_on(&mut self, subset: Vec<usize>) -> Result<()> {
        if self.settings.solver.counts.is_some() {
            return Err(invalid("likelihood", "counts are trained on all of the data, not on a subset; call train"));
        }
        let observations: Vec<Observation> = subset.iter().map(|&index| self.observations[index].clone()).collect();
        let problem = Problem { observations: &observations, ..self.problem()? };
        let mut kernel = problem.kernel.clone();
        let prior = self.hyperprior(&observations, kernel.map.class_count);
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
        let mut starts = self.starting_points(&prior);
        let values = starts.iter().map(|start| Ok(objective(start)?.0)).collect::<Result<Vec<f64>>>()?;
        let start = starts.swap_remove(argmin(values).unwrap_or(0));
        let equations: usize = observations.iter().map(Observation::size).sum();
        let limits =
            Limits { iterations: self.options.count("train_iterations"), gain: 1e-4 * equations as f64, step: 1.0 };
        let (best, _) = scg::minimise(&mut objective, start, &limits)?;
        let Some(&Trial { likelihood, .. }) = tried.iter().find(|trial| trial.logarithms == best) else {
            return Err(Error::Numerical(
                "the subset's covariance is not positive definite; raise the noise option".into(),
            ));
        };
        self.adopt(&best, prior.lengths)?;
        (self.subset, self.negative_log_likelihood) = (subset, Some(likelihood));
        Ok(())
    }

    pub(super) fn adopt(&mut self, logarithms: &[f64], lengths: usize) -> Result<()> {
        self.length_scales = logarithms[..lengths].iter().map(|l| l.exp() / self.settings.length_scale_unit).collect();
        if let [energy, gradient] = logarithms[lengths..] {
            self.set("noise", Value::Real(energy.exp()))?;
            self.set("gradient_noise", Value::Real(gradient.exp() * self.units().length.powi(2)))?;
        }
        self.rebuild()
    }
}
