//! The model: a handle over a set-up, a data set, hyperparameters and a cache of fits. Every change to it goes
//! through `change` or `extend`, which leave it as it was if they fail.

use super::choice::{automatic, check_solver, working_set_size};
use super::data::{DataSet, links_covering};
use super::fits::Fits;
use super::hyperparameters::Hyperparameters;
use super::process::Process;
use super::setup::{PairRule, Setup};
use crate::error::{Result, check_length, invalid, wrong_state};
use crate::features::pairs::Pairs;
use crate::geometry::neighbours::Link;
use crate::geometry::strain::TENSOR;
use crate::geometry::symmetry::Symmetry;
use crate::geometry::system::System;
use crate::kernel::external::Roughness;
use crate::kernel::sum::Kernel;
use crate::kernel::tail::{HostTail, MOST_TAIL_FUNCTIONS};
use crate::log::Log;
use crate::numerics::resources::Resources;
use crate::options::model::{ModelOptions, ModelSettings};
use crate::solver::kind::SolverKind;
use crate::solver::observation::Observation;
use crate::solver::posterior::Posterior;
use crate::solver::problem::Problem;
use crate::units::Units;
use std::sync::Arc;

/// A Gaussian process on energies and gradients. Predictions reflect every observation added so far.
///
/// ```
/// let mut model = chemgp::Model::cartesian(1)?;
/// for x in [-1.0, 0.0, 1.0_f64] {
///     model.add_obs(&[x], x * x, &[2.0 * x])?;
/// }
/// assert!((model.predict(&[0.5])?.energy - 0.25).abs() < 0.1);
/// # Ok::<(), chemgp::Error>(())
/// ```
#[derive(Clone)]
pub struct Model {
    pub(super) setup: Setup,
    pub(super) data: DataSet,
    pub(super) hyperparameters: Hyperparameters,
    /// Present once there is an observation.
    process: Option<Process>,
    pub(super) fits: Fits,
    pub(crate) log: Log,
}

impl Model {
    /// A model of atoms with these atomic numbers.
    pub fn new(atomic_numbers: &[i32]) -> Result<Self> {
        Ok(Self::empty(Setup::new(System::atoms(atomic_numbers)?)?, Hyperparameters::default()))
    }

    /// A model of a function of plain coordinates.
    pub fn cartesian(dimension: usize) -> Result<Self> {
        Ok(Self::empty(Setup::new(System::cartesian(dimension)?)?, Hyperparameters::default()))
    }

    pub(super) fn empty(setup: Setup, hyperparameters: Hyperparameters) -> Self {
        let (data, fits, log) = Default::default();
        Self { setup, data, hyperparameters, process: None, fits, log }
    }

    /// The length of a geometry: three per atom, fixed atoms included, and nine more if the cell may change.
    pub fn dimension(&self) -> usize {
        if self.strain().is_some() {
            return 3 * self.system().numbers.len() + TENSOR;
        }
        self.setup.reduction.0.first().map_or(self.system().dimension(), Vec::len)
    }

    pub fn observation_count(&self) -> usize {
        self.observations().len()
    }

    pub fn set_log(&mut self, log: Log) {
        self.log = log;
    }

    /// Takes one flag per atom or one per coordinate. Must come before the first observation.
    pub fn set_fixed(&mut self, fixed: &[bool]) -> Result<()> {
        self.require_empty("fixed")?;
        let (setup, system) = (&self.setup, self.system());
        let has_axis_scales = self.hyperparameters.length_scales.len() > 1 && setup.pair_rule() == PairRule::NoPairs;
        let has_grid = !setup.grid.bounds.is_empty() || setup.grid.points.len() > 1;
        if has_axis_scales || has_grid || !setup.symmetries.is_empty() {
            return Err(wrong_state("fixed: must be set before a symmetry, a grid or a length scale per axis"));
        }
        let repeats = if system.has_atoms() && fixed.len() == system.numbers.len() { 3 } else { 1 };
        let by_coordinate: Vec<bool> = fixed.iter().flat_map(|&flag| std::iter::repeat_n(flag, repeats)).collect();
        self.change(|setup, _| setup.system.fix(&by_coordinate))
    }

    /// Takes the three lattice vectors one after another. Must come before the first observation.
    pub fn set_cell(&mut self, cell: &[f64], periodic: [bool; 3]) -> Result<()> {
        self.require_empty("cell")?;
        check_length("cell", cell.len(), 9)?;
        self.edit(|setup| setup.lattice = Some((cell.to_vec(), periodic)))
    }

    /// Averages the kernel over the group that `generators` generate; none removes the symmetry.
    /// Distance features ignore rotations, so for them a permutation is enough.
    pub fn set_symmetry(&mut self, generators: &[Symmetry]) -> Result<()> {
        if !generators.is_empty() {
            self.setup.require_unreduced("symmetry")?;
        }
        self.edit(|setup| setup.symmetries = generators.to_vec())
    }

    /// Adds `count` basis functions of the host's to the dense solver's tail; 0 removes them. `functions` takes a
    /// geometry, and fills each function's value and then each one's gradient in turn.
    pub fn set_tail(
        &mut self,
        count: usize,
        functions: impl Fn(&[f64], &mut [f64], &mut [f64]) -> Result<()> + Send + Sync + 'static,
    ) -> Result<()> {
        self.setup.require_unreduced("a tail of the host's")?;
        if count > MOST_TAIL_FUNCTIONS {
            return Err(invalid("n_functions", format!("must be at most {MOST_TAIL_FUNCTIONS}")));
        }
        self.edit(|setup| setup.host_tail = HostTail { count, functions: Some(Arc::new(functions)) })
    }

    /// Edits copies of the set-up and hyperparameters, and takes them if the observations go with them.
    pub(super) fn change(&mut self, edit: impl FnOnce(&mut Setup, &mut Hyperparameters) -> Result<()>) -> Result<()> {
        let (mut setup, mut hyperparameters) = (self.setup.clone(), self.hyperparameters.clone());
        edit(&mut setup, &mut hyperparameters)?;
        setup.resolve()?;
        setup.check_symmetry()?;
        self.observations().iter().try_for_each(|observation| setup.admit(observation))?;
        let has_other_pairs = setup.pair_rule() != self.setup.pair_rule();
        let links = if has_other_pairs { self.data.links_under(&setup)? } else { self.data.links.clone() };
        self.process = self.process_for(&setup, &hyperparameters, &links)?;
        (self.setup, self.hyperparameters) = (setup, hyperparameters);
        (self.data.links, self.fits) = (links, Fits::default());
        Ok(())
    }

    pub(super) fn edit(&mut self, edit: impl FnOnce(&mut Setup)) -> Result<()> {
        self.change(|setup, _| {
            edit(setup);
            Ok(())
        })
    }

    pub(crate) fn change_options(&mut self, edit: impl FnOnce(&mut ModelOptions) -> Result<()>) -> Result<()> {
        self.change(|setup, _| edit(&mut setup.options))
    }

    /// Adds the observation that `convert` makes of each item, or none if one is refused.
    pub(super) fn extend<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        convert: impl Fn(&Self, T) -> Result<Observation>,
    ) -> Result<()> {
        let (mark, reach) = (self.data.mark(), self.data.spline_reach(&self.setup));
        let mut wider: Option<Vec<Link>> = None;
        let pushed = items.into_iter().try_for_each(|item| {
            let observation = convert(self, item)?;
            self.setup.admit(&observation)?;
            let known = wider.as_deref().unwrap_or(&self.data.links);
            wider = links_covering(&self.setup, known, &observation.x)?.or(wider.take());
            self.data.push(&self.setup.system, observation);
            Ok(())
        });
        pushed.and_then(|()| self.follow_data(wider, reach)).inspect_err(|_| self.data.undo(mark))
    }

    /// Builds the process anew if the data have outgrown its list of pairs or a spline's `reach`.
    fn follow_data(&mut self, wider: Option<Vec<Link>>, reach: f64) -> Result<()> {
        let has_outgrown = self.settings().kernel.profile.is_spline() && self.data.spline_reach(&self.setup) != reach;
        if wider.is_some() || has_outgrown || self.process.is_none() {
            let links = wider.unwrap_or_else(|| self.data.links.clone());
            self.process = self.process_for(&self.setup, &self.hyperparameters, &links)?;
            (self.data.links, self.fits) = (links, Fits::default());
        }
        Ok(())
    }

    fn process_for(&self, setup: &Setup, hyperparameters: &Hyperparameters, links: &[Link]) -> Result<Option<Process>> {
        let lengths = hyperparameters.lengths(setup, &self.data);
        self.observations().first().map(|first| Process::new(setup, links, &lengths, &first.x)).transpose()
    }

    /// Makes the prior hold the bonds common to `anchors`.
    pub(crate) fn anchor(&mut self, anchors: Vec<Vec<f64>>) -> Result<()> {
        self.edit(|setup| setup.anchors = anchors)
    }

    pub(crate) fn anchors(&self) -> &[Vec<f64>] {
        &self.setup.anchors
    }

    pub(crate) fn first_anchor(&self) -> Option<&[f64]> {
        self.setup.anchors.first().map(Vec::as_slice)
    }

    /// A search fits one observation at a time, so that its results do not depend on when fits happened.
    pub(crate) fn set_stepwise(&mut self, stepwise: bool) {
        (self.setup.settings.solver.stepwise, self.fits) = (stepwise, Fits::default());
    }

    /// Whether it can learn what its distances cannot see. A group's images would not share a grid or a field.
    pub(crate) fn takes_roughness(&self) -> bool {
        self.is_invariant() && !self.has_symmetry() && self.settings().solver_kind != Some(SolverKind::Rff)
    }

    pub(crate) fn has_symmetry(&self) -> bool {
        !self.setup.symmetries.is_empty()
    }

    /// The same model on some of its observations.
    pub(crate) fn restricted_to(&self, indices: &[usize]) -> Result<Self> {
        self.roughened(indices, Roughness::default())
    }

    pub(crate) fn roughened(&self, indices: &[usize], roughness: Roughness) -> Result<Self> {
        let mut model = Self::empty(Setup { roughness, ..self.setup.clone() }, self.hyperparameters.clone());
        // With every pair so far, it is seldom outgrown and fitted anew.
        model.data.links = self.data.links.clone();
        model.extend(indices, |_, &index| Ok(self.observations()[index].clone()))?;
        Ok(model)
    }

    pub(super) fn require_empty(&self, what: &str) -> Result<()> {
        if self.observations().is_empty() {
            return Ok(());
        }
        Err(wrong_state(format!("{what}: must be set before the first observation")))
    }

    pub(crate) fn require_fixed_cell(&self, what: &str) -> Result<()> {
        self.setup.require_fixed_cell(what)
    }

    pub(crate) fn require_searchable(&self) -> Result<()> {
        match (self.settings().kernel.freedom, self.strain()) {
            (None, _) => self.setup.require_unreduced("a search")?,
            (Some(_), None) => return Err(wrong_state("model: variable_cell is on, so set its cell first")),
            (Some(_), Some(_)) => self.check_fixed_axes()?,
        }
        self.setup.require_smoothness(2, "a search")?;
        if self.settings().solver.counts.is_some() {
            Err(invalid("model", "a search cannot run on counts"))
        } else {
            Ok(())
        }
    }

    pub(crate) fn system(&self) -> &System {
        &self.setup.system
    }

    pub(crate) fn observations(&self) -> &[Observation] {
        &self.data.observations
    }

    pub(crate) fn settings(&self) -> &ModelSettings {
        &self.setup.settings
    }

    pub(crate) fn units(&self) -> Units {
        self.settings().units
    }

    pub(crate) fn resources(&self) -> Resources {
        self.settings().solver.resources
    }

    pub(crate) fn working_set_size(&self) -> usize {
        // The gradients that stand for a Hessian are of use only together.
        let implied = self.observations().iter().filter(|observation| observation.energy.is_none()).count();
        working_set_size(&self.setup, implied)
    }

    pub(crate) fn is_working_set_given(&self) -> bool {
        self.settings().training.is_most_points_given
    }

    /// Whether its features ignore translations and rotations.
    pub(crate) fn is_invariant(&self) -> bool {
        self.setup.pair_rule() != PairRule::NoPairs
    }

    fn process(&self) -> Result<&Process> {
        self.process.as_ref().ok_or_else(|| wrong_state("model: has no observations yet; add one first"))
    }

    pub(crate) fn kernel(&self) -> Result<&Kernel> {
        Ok(&self.process()?.kernel)
    }

    pub(crate) fn pairs(&self) -> Option<&Pairs> {
        self.process.as_ref()?.pairs.as_deref()
    }

    pub(super) fn problem(&self) -> Result<Problem<'_>> {
        let (Process { kernel, priors, .. }, config) = (self.process()?, &self.settings().solver);
        Ok(Problem { system: self.system(), kernel, priors, observations: self.observations(), config, log: &self.log })
    }

    pub(crate) fn solver_kind(&self) -> SolverKind {
        let by_size = || self.problem().map_or(SolverKind::Dense, |problem| automatic(&self.setup, problem));
        self.settings().solver_kind.unwrap_or_else(by_size)
    }

    pub(super) fn checked_solver(&self, kind: SolverKind) -> Result<SolverKind> {
        check_solver(kind, &self.setup, self.observations()).map(|()| kind)
    }

    /// Runs `work` on a posterior that has seen every observation.
    pub(super) fn with_posterior<R>(
        &self,
        rff: bool,
        work: impl FnOnce(&dyn Posterior, Problem) -> Result<R>,
    ) -> Result<R> {
        if rff {
            self.require_fixed_cell("a prediction by random features")?;
        }
        let rff = rff || self.settings().solver_kind == Some(SolverKind::Rff);
        let choose = || self.checked_solver(if rff { SolverKind::Rff } else { self.solver_kind() });
        self.fits.with_posterior(self.problem()?, rff, choose, work)
    }
}
