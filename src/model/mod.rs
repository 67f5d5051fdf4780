//! The model handle: observations in, predictions out.
//!
//! Public methods use the host's units and every coordinate. Crate-level ones use eV and Å, unwrapped
//! positions, and gradients over the free coordinates.

mod arrays;
mod checkpoint;
mod counts;
mod covariance;
mod fit;
mod named;
mod observe;
mod predict;
pub(crate) mod settings;
mod subspace;
mod symmetry;
mod train;
mod train_all;
mod validity;
mod view;

use crate::error::{Result, check_length, invalid, wrong_state};
use crate::geometry::cell::Cell;
use crate::geometry::neighbours::Link;
use crate::geometry::symmetry::Symmetry;
use crate::geometry::system::System;
use crate::kernel::tail::{HostTail, MOST_TAIL_FUNCTIONS};
use crate::log::Log;
use crate::numerics::vector::scaled;
use crate::options::Options;
use crate::solver::observation::Observation;
use crate::units::Units;
pub(crate) use checkpoint::SavedModel;
use fit::Fits;
pub use observe::Sample;
pub use predict::Prediction;
pub(crate) use settings::Settings;
pub(crate) use subspace::{Reduction, dominant_count, gradient_modes};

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
    pub(crate) system: System,
    /// As the host gave it, so that units may be set before or after.
    lattice: Option<(Vec<f64>, [bool; 3])>,
    pub(crate) options: Options,
    pub(crate) settings: Settings,
    pub(crate) observations: Vec<Observation>,
    /// Observations far enough apart that each is the one to unwrap some query by.
    landmarks: Vec<usize>,
    links: Vec<Link>,
    /// The prior holds the bonds common to these geometries, or if there are none, those of the first observed.
    anchors: Vec<Vec<f64>>,
    /// Trained or set, in the host's units; empty for the `length_scale` option.
    length_scales: Vec<f64>,
    symmetries: Vec<Symmetry>,
    grid: settings::GivenGrid,
    host_tail: HostTail,
    reduction: Reduction,
    /// The lowest and highest value of each coordinate among the observations.
    extent: Vec<[f64; 2]>,
    subset: Vec<usize>,
    negative_log_likelihood: Option<f64>,
    /// Present once there is an observation.
    kernel: Option<fit::Built>,
    fits: Fits,
    pub(crate) log: Log,
}

impl Model {
    /// A model of atoms with these atomic numbers.
    pub fn new(atomic_numbers: &[i32]) -> Result<Self> {
        Self::of(System::atoms(atomic_numbers)?)
    }

    /// A model of a function of plain coordinates.
    pub fn cartesian(dimension: usize) -> Result<Self> {
        Self::of(System::cartesian(dimension)?)
    }

    fn of(system: System) -> Result<Self> {
        let options = Options::new(settings::SPECS);
        Ok(Self {
            settings: Settings::new(&options, &system, &Default::default())?,
            system,
            lattice: None,
            options,
            observations: Vec::new(),
            landmarks: Vec::new(),
            links: Vec::new(),
            anchors: Vec::new(),
            length_scales: Vec::new(),
            symmetries: Vec::new(),
            grid: Default::default(),
            host_tail: HostTail::default(),
            reduction: Reduction::default(),
            extent: Vec::new(),
            subset: Vec::new(),
            negative_log_likelihood: None,
            kernel: None,
            fits: Fits::default(),
            log: Log::default(),
        })
    }

    /// The length of a geometry: three per atom, fixed atoms included.
    pub fn dimension(&self) -> usize {
        self.reduction.0.first().map_or(self.system.dimension(), Vec::len)
    }

    pub fn observation_count(&self) -> usize {
        self.observations.len()
    }

    pub fn set_log(&mut self, log: Log) {
        self.log = log;
    }

    /// Takes one flag per atom or one per coordinate. Must come before the first observation.
    pub fn set_fixed(&mut self, fixed: &[bool]) -> Result<()> {
        self.require_empty("fixed")?;
        let has_axis_scales =
            self.length_scales.len() > 1 && self.settings.features == crate::model::settings::FeatureKind::Cartesian;
        if has_axis_scales || !(self.symmetries.is_empty() && self.grid.bounds.is_empty() && self.grid.points.len() < 2)
        {
            return Err(wrong_state("fixed: must be set before a symmetry, a grid or a length scale per axis"));
        }
        if self.system.has_atoms() && fixed.len() == self.system.numbers.len() {
            return self.set_fixed(&fixed.iter().flat_map(|&flag| [flag; 3]).collect::<Vec<_>>());
        }
        self.system.fix(fixed)
    }

    /// Takes the three lattice vectors one after another. Must come before the first observation.
    pub fn set_cell(&mut self, cell: &[f64], periodic: [bool; 3]) -> Result<()> {
        self.require_empty("cell")?;
        check_length("cell", cell.len(), 9)?;
        if !self.system.has_atoms() {
            return Err(invalid("cell", "a model of plain coordinates has no cell"));
        }
        if periodic.contains(&true) && !self.symmetries.is_empty() {
            return Err(invalid("cell", "a model with symmetry cannot be periodic"));
        }
        self.system.cell = Cell::new(&scaled(cell, self.units().length), periodic)?;
        self.lattice = Some((cell.to_vec(), periodic));
        Ok(())
    }

    /// Adds `count` basis functions of the host's to the dense solver's tail; 0 removes them. `functions` takes a
    /// geometry, and fills each function's value and then each one's gradient in turn.
    pub fn set_tail(
        &mut self,
        count: usize,
        functions: impl Fn(&[f64], &mut [f64], &mut [f64]) -> Result<()> + Send + Sync + 'static,
    ) -> Result<()> {
        self.require_unreduced("a tail of the host's")?;
        if count > MOST_TAIL_FUNCTIONS {
            return Err(invalid("n_functions", format!("must be at most {MOST_TAIL_FUNCTIONS}")));
        }
        let previous =
            std::mem::replace(&mut self.host_tail, HostTail { count, functions: Some(std::sync::Arc::new(functions)) });
        self.rebuild().inspect_err(|_| self.host_tail = previous)
    }

    fn settings_for(&self, options: &Options) -> Result<Settings> {
        let mut settings = Settings::new(options, &self.system, &self.grid)?;
        settings.solver.stepwise = self.settings.solver.stepwise;
        Ok(settings)
    }

    fn require_empty(&self, what: &str) -> Result<()> {
        if self.observations.is_empty() {
            return Ok(());
        }
        Err(wrong_state(format!("{what}: must be set before the first observation")))
    }

    pub(crate) fn units(&self) -> Units {
        self.settings.units
    }
}
