//! Builds the kernel, picks a solver, and keeps its fit up to date behind `&self`.

use super::Model;
use super::settings::{FeatureKind, PairPrior};
use super::settings::{Settings, SolverKind};
use crate::error::{Error, Result, wrong_state};
use crate::features::map::FeatureMap;
use crate::features::{block::Block, cartesian::Cartesian, pairs::Pairs};
use crate::geometry::neighbours::Link;
use crate::kernel::pair_terms::PairTerms;
use crate::kernel::sum::Kernel;
use crate::kernel::tail::{MOST_TAIL_FUNCTIONS, Tail};
use crate::kernel::term::Term;
use crate::numerics::vector::scaled;
use crate::prior::{pair_wells::PairWells, part::Prior};
use crate::solver::dense::Dense;
use crate::solver::equations::problem_size;
use crate::solver::iterative::posterior::Iterative;
use crate::solver::iterative::structure::Structure;
use crate::solver::posterior::Posterior;
use crate::solver::problem::Problem;
use crate::solver::rff::RandomFeatures;
use crate::solver::subspace::Subspace;
use std::cell::Cell;
use std::sync::{Arc, PoisonError, RwLock};

/// A factor of this order takes 1 GB and about half a minute.
pub const MOST_DENSE_EQUATIONS: f64 = 16_000.0;
/// With more free coordinates, extending a dense factor costs a search over a tenth of a second per step.
const WIDEST_DENSE_SEARCH: usize = 300;
/// Exact products cost the square of this.
const MOST_POINTS_OFF_GRID: usize = 2000;
const SUBSPACE_WORKING_SET: usize = 24;

#[derive(Clone)]
pub struct Built {
    pub kernel: Kernel,
    priors: Vec<Arc<dyn Prior>>,
    pairs: Option<Arc<Pairs>>,
}

struct Fit {
    kind: SolverKind,
    seen: usize,
    posterior: Box<dyn Posterior>,
}

/// Random features have a place of their own, so that a host can alternate between the two predictions.
#[derive(Default)]
pub struct Fits {
    main: RwLock<Option<Fit>>,
    rff: RwLock<Option<Fit>>,
}

impl Clone for Fits {
    /// A copy fits again when it is first asked.
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl Fits {
    pub fn forget_rff(&mut self) {
        self.rff = RwLock::default();
    }
}

thread_local! {
    /// The model that this thread is fitting; its log callback must not wait for that fit.
    static FITTING: Cell<*const Fits> = const { Cell::new(std::ptr::null()) };
}

struct Fitting(*const Fits);

impl Drop for Fitting {
    fn drop(&mut self) {
        FITTING.set(self.0);
    }
}

impl Model {
    /// In the features' own units.
    pub(super) fn internal_length_scales(&self, settings: &Settings) -> Vec<f64> {
        if settings.profile.is_spline() {
            return vec![self.spline_reach(settings)];
        }
        if self.length_scales.is_empty() {
            return vec![settings.default_length_scale];
        }
        scaled(&self.length_scales, settings.length_scale_unit)
    }

    /// A spline has no length scale, but its positive definite form must reach well past the data and any grid.
    /// A power of two changes seldom as data arrive.
    pub(super) fn spline_reach(&self, settings: &Settings) -> f64 {
        let (low, high) = settings.solver.grid.bounds.split_at(settings.solver.grid.bounds.len() / 2);
        let of_data = self.extent.iter().map(|[low, high]| (high - low).powi(2)).sum::<f64>().sqrt();
        let diameter = of_data.max(crate::numerics::vector::distance(low, high));
        if diameter > 0.0 { (2.0 * diameter).log2().ceil().exp2() } else { 1.0 }
    }

    pub(super) fn build_kernel(&self, settings: &Settings, links: &[Link], first: &[f64]) -> Result<Built> {
        settings.solver.resources.reserve("the list of pairs", 64.0 * links.len() as f64, 0.0)?;
        let group = self.symmetry_group(settings)?;
        let pairs = (settings.features != FeatureKind::Cartesian).then(|| {
            Arc::new(Pairs::new(&self.system, links, settings.features == FeatureKind::ScaledInverseDistance))
        });
        let block: Arc<dyn Block> = match &pairs {
            Some(pairs) => pairs.clone(),
            None => Arc::new(Cartesian::new(&self.system)),
        };
        let mut map = FeatureMap::new(&self.system, vec![block]);
        map.set_length_scales(&self.internal_length_scales(settings));
        let is_dense = settings.solver_kind.is_none_or(|kind| kind == SolverKind::Dense) && self.symmetries.is_empty();
        let (degree, length_unit) = (settings.tail_degree.filter(|_| is_dense), settings.units.length);
        let tail = Tail { degree, origin: first.to_vec(), host: self.host_tail.clone(), length_unit };
        if tail.len(map.dimension()) > 2 * MOST_TAIL_FUNCTIONS {
            return Err(crate::error::invalid(
                "tail",
                format!("has over {} functions; lower its degree", 2 * MOST_TAIL_FUNCTIONS),
            ));
        }
        let first = [first.to_vec()];
        let anchors = if self.anchors.is_empty() { &first } else { &self.anchors[..] };
        let anchors = anchors.iter().map(|x| map.point(x)).collect::<Result<Vec<_>>>()?;
        let (mut terms, mut priors) = (Vec::<Arc<dyn Term>>::new(), Vec::<Arc<dyn Prior>>::new());
        if let Some(pairs) = &pairs {
            match settings.prior {
                PairPrior::Bonded => priors.push(Arc::new(PairWells::with_bonds(&self.system, pairs, &anchors))),
                PairPrior::Repulsive => priors.push(Arc::new(PairWells::walls(pairs))),
                PairPrior::None => {}
            }
            if settings.pair_terms {
                terms.push(Arc::new(PairTerms::new(pairs.clone(), &anchors[0])));
            }
        }
        let kernel = Kernel { map, profile: settings.profile, terms, noise: settings.noise, group, tail };
        Ok(Built { kernel, priors, pairs })
    }

    /// Applies a change of settings, length scales or anchor that leaves the pairs as they are.
    pub(crate) fn rebuild(&mut self) -> Result<()> {
        if let Some(first) = self.observations.first() {
            self.kernel = Some(self.build_kernel(&self.settings, &self.links, &first.x)?);
        }
        self.fits = Fits::default();
        Ok(())
    }

    fn built(&self) -> Result<&Built> {
        self.kernel.as_ref().ok_or_else(|| wrong_state("model: has no observations yet; add one first"))
    }

    pub(crate) fn kernel(&self) -> Result<&Kernel> {
        Ok(&self.built()?.kernel)
    }

    pub(crate) fn pairs(&self) -> Option<&Pairs> {
        self.kernel.as_ref()?.pairs.as_deref()
    }

    pub(super) fn problem(&self) -> Result<Problem<'_>> {
        let (Self { system, observations, log, .. }, Built { kernel, priors, .. }) = (self, self.built()?);
        Ok(Problem { system, kernel, priors, observations, config: &self.settings.solver, log })
    }

    pub(crate) fn solver_kind(&self) -> SolverKind {
        let (None, Ok(problem)) = (self.settings.solver_kind, self.problem()) else {
            return self.settings.solver_kind.unwrap_or(SolverKind::Dense);
        };
        let (config, is_wide) = (problem.config, self.system.free.len() > WIDEST_DENSE_SEARCH);
        let is_dense_affordable =
            problem_size(problem).0 <= MOST_DENSE_EQUATIONS && config.resources.allows(Dense::size(problem, 0));
        let suits_grid = !self.system.has_atoms() && self.symmetries.is_empty() && self.system.free.len() <= 3;
        if self.has_chosen_tail() && config.counts.is_none() {
            SolverKind::Dense
        } else if suits_grid
            && self.observations.len() > MOST_POINTS_OFF_GRID
            && (!is_dense_affordable || config.counts.is_some())
        {
            SolverKind::Iterative(Structure::Grid)
        } else if config.counts.is_some() {
            SolverKind::Iterative(Structure::Exact)
        } else if is_dense_affordable && !(config.stepwise && is_wide) {
            SolverKind::Dense
        } else if is_wide && self.observations.len() <= 2 * SUBSPACE_WORKING_SET && Subspace::suits(problem) {
            SolverKind::Subspace
        } else if is_dense_affordable {
            SolverKind::Dense
        } else {
            SolverKind::Iterative(Structure::Exact)
        }
    }

    /// How many observations a search fits at once. Unless it is set, wide systems get fewer.
    pub(crate) fn working_set_size(&self) -> usize {
        let (most, free) = (self.options.count("max_gp_points"), self.system.free.len());
        if self.options.is_given("max_gp_points") { most } else { most.min((8000 / free).max(SUBSPACE_WORKING_SET)) }
    }

    /// Runs `work` on a posterior that has seen every observation.
    pub(super) fn with_posterior<R>(
        &self,
        rff: bool,
        work: impl FnOnce(&dyn Posterior, Problem) -> Result<R>,
    ) -> Result<R> {
        if std::ptr::eq(FITTING.get(), &self.fits) {
            return Err(Error::Busy("model"));
        }
        let problem = self.problem()?;
        let rff = rff || self.settings.solver_kind == Some(SolverKind::Rff);
        let slot = if rff { &self.fits.rff } else { &self.fits.main };
        let is_current = |fit: &&Fit| fit.seen == self.observations.len();
        loop {
            if let Some(fit) = slot.read().unwrap_or_else(PoisonError::into_inner).as_ref().filter(is_current) {
                return work(&*fit.posterior, problem);
            }
            let mut stale = slot.write().unwrap_or_else(PoisonError::into_inner);
            if stale.as_ref().filter(is_current).is_none() {
                let _fitting = Fitting(FITTING.replace(&self.fits));
                let kind = if rff { SolverKind::Rff } else { self.solver_kind() };
                self.check_solver(kind)?;
                // Taken out, so that a failure leaves no half-updated fit behind.
                let kept = stale.take().filter(|fit| fit.kind == kind);
                let mut posterior = kept.map_or_else(|| new_posterior(kind), |fit| fit.posterior);
                posterior.absorb(problem)?;
                *stale = Some(Fit { kind, seen: self.observations.len(), posterior });
            }
        }
    }
}

fn new_posterior(kind: SolverKind) -> Box<dyn Posterior> {
    match kind {
        SolverKind::Dense => Box::<Dense>::default(),
        SolverKind::Rff => Box::<RandomFeatures>::default(),
        SolverKind::Iterative(structure) => Box::new(Iterative::new(structure)),
        SolverKind::Subspace => Box::<Subspace>::default(),
    }
}

impl Model {
    /// Makes the prior hold the bonds common to `anchors`, and fits one observation at a time, as searches need.
    pub(crate) fn anchor_for_search(&mut self, anchors: Vec<Vec<f64>>) -> Result<()> {
        (self.anchors, self.settings.solver.stepwise) = (anchors, true);
        self.rebuild()
    }

    /// The same model on some of its observations.
    pub(crate) fn restricted_to(&self, indices: &[usize]) -> Result<Self> {
        let mut model = Self {
            observations: Vec::new(),
            landmarks: Vec::new(),
            links: Vec::new(),
            extent: Vec::new(),
            kernel: None,
            ..self.clone()
        };
        model.extend(indices, |_, &index| Ok(self.observations[index].clone()))?;
        Ok(model)
    }
}
