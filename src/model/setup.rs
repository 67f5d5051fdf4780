//! All that describes a model apart from its data and what training finds, and which of it goes together.

use super::reduction::Reduction;
use crate::error::{Result, check_vector, invalid, wrong_state};
use crate::features::pairs::element_pairs;
use crate::geometry::cell::Cell;
use crate::geometry::strain::Strain;
use crate::geometry::symmetry::{Group, LARGEST_GROUP, Symmetry};
use crate::geometry::system::System;
use crate::kernel::external::Roughness;
use crate::kernel::profile::Profile;
use crate::kernel::tail::HostTail;
use crate::numerics::vector::scaled;
use crate::options::model::{FeatureKind, GivenGrid, ModelOptions, ModelSettings};
use crate::solver::kind::{Need, SolverKind};
use crate::solver::observation::Observation;

/// Per axis.
const MOST_GRID_POINTS: usize = 10_000_000;

#[derive(Clone)]
pub struct Setup {
    pub system: System,
    /// As the host gave it, so that units may be set before or after.
    pub lattice: Option<(Vec<f64>, [bool; 3])>,
    pub options: ModelOptions,
    pub grid: GivenGrid,
    pub symmetries: Vec<Symmetry>,
    pub host_tail: HostTail,
    pub reduction: Reduction,
    /// The prior holds the bonds common to these geometries, or if there are none, those of the first observed.
    pub anchors: Vec<Vec<f64>>,
    /// Set only in the model that a search fits, and saved with the search.
    pub roughness: Roughness,
    /// `resolve` derives these two, and the system's cell, from the rest.
    pub settings: ModelSettings,
    pub group: Group,
}

/// Which pairs of atoms are features.
#[derive(Clone, Copy, PartialEq)]
pub enum PairRule {
    NoPairs,
    /// In Å; `None` is the default.
    Within(Option<f64>),
}

impl Setup {
    pub fn new(system: System) -> Result<Self> {
        let (options, grid) = (ModelOptions::default(), GivenGrid::default());
        Ok(Self {
            settings: options.settings(&system, &grid)?,
            system,
            lattice: None,
            options,
            grid,
            symmetries: Vec::new(),
            host_tail: HostTail::default(),
            reduction: Reduction::default(),
            anchors: Vec::new(),
            roughness: Roughness::default(),
            group: Group::default(),
        })
    }

    pub fn resolve(&mut self) -> Result<()> {
        self.check_grid()?;
        let stepwise = self.settings.solver.stepwise;
        self.settings = self.options.settings(&self.system, &self.grid)?;
        self.settings.solver.stepwise = stepwise;
        if let Some((cell, periodic)) = &self.lattice {
            if !self.system.has_atoms() {
                return Err(invalid("cell", "a model of plain coordinates has no cell"));
            }
            let (rows, kernel) = (scaled(cell, self.settings.units.length), &self.settings.kernel);
            let (cell, atoms) = (Cell::new(&rows, *periodic)?, self.system.numbers.len());
            let strain = kernel.freedom.map(|freedom| Strain::new(&rows, &cell, atoms, freedom, kernel.pressure));
            self.system.cell = if strain.is_some() { cell.reduced() } else { cell };
            self.system.set_strain(strain.transpose()?)?;
        }
        if self.host_tail.count > 0 {
            self.require_fixed_cell("a tail of the host's")?;
        }
        if self.symmetries.len() > LARGEST_GROUP {
            return Err(invalid("n_operations", format!("must be at most {LARGEST_GROUP}")));
        }
        self.group = Group::generated(&self.system, &self.symmetries)?;
        Ok(())
    }

    fn check_grid(&self) -> Result<()> {
        let (GivenGrid { bounds, points }, axes) = (&self.grid, self.system.free.len());
        if !bounds.is_empty() {
            check_vector("values", bounds, 2 * axes)?;
            if (0..axes).any(|axis| bounds[axis] >= bounds[axes + axis]) {
                let cause = "grid_bounds takes every lower bound, then every upper one, which must be higher";
                return Err(invalid("values", cause));
            }
        }
        if ![0, 1, axes].contains(&points.len()) || points.iter().any(|count| !(2..=MOST_GRID_POINTS).contains(count)) {
            let cause = format!("grid_points takes 1 or {axes} whole numbers from 2 to {MOST_GRID_POINTS:e}");
            return Err(invalid("values", cause));
        }
        Ok(())
    }

    /// The average over a group is a valid kernel only if each operation preserves distances between features.
    pub fn check_symmetry(&self) -> Result<()> {
        let (group, kernel) = (&self.group, &self.settings.kernel);
        if !group.is_empty() && self.system.cell.is_periodic() {
            let cause = "symmetry needs an isolated system; a list of periodic pairs is not closed under it";
            return Err(invalid("model", cause));
        }
        let mixes_axes = (0..group.len()).any(|g| group.entries(g).any(|(row, column, _)| row != column));
        if mixes_axes && kernel.features == FeatureKind::Cartesian && kernel.anisotropic {
            return Err(invalid("model", "a symmetry that mixes coordinates needs one length scale for all of them"));
        }
        Ok(())
    }

    /// Checked whenever an option changes or an observation arrives.
    pub fn admit(&self, observation: &Observation) -> Result<()> {
        let (settings, profile) = (&self.settings, self.settings.kernel.profile);
        if settings.kernel.freedom.is_some() && self.lattice.is_none() {
            return Err(wrong_state("model: variable_cell is on, so set its cell first"));
        }
        let has_gradient = observation.size() > usize::from(observation.energy.is_some());
        if has_gradient && profile == Profile::Matern12 {
            return Err(invalid("profile", "matern12 has no derivative, so it cannot take gradients"));
        }
        if has_gradient && profile == Profile::ThinPlate && !self.is_smoothed() {
            return Err(invalid(
                "profile",
                "thin_plate gives gradients an infinite variance; use cubic, or first set the solver ski, which smooths it",
            ));
        }
        let is_count = observation.energy.is_some_and(|count| count >= 0.0 && count.fract() == 0.0);
        if settings.solver.counts.is_some() && (has_gradient || !is_count) {
            return Err(invalid("energy", "the poisson likelihood takes whole counts from zero up, and no gradients"));
        }
        if settings.solver_kind.is_some_and(SolverKind::is_gridded) {
            let (low, high) = settings.solver.grid.bounds.split_at(settings.solver.grid.bounds.len() / 2);
            let is_outside = |&axis: &usize| !(low[axis]..=high[axis]).contains(&observation.x[self.system.free[axis]]);
            if let Some(axis) = (0..low.len()).find(is_outside) {
                return Err(invalid("x", format!("an observation is outside grid_bounds along axis {axis}")));
            }
        }
        Ok(())
    }

    fn is_smoothed(&self) -> bool {
        self.settings.solver_kind.is_some_and(|kind| kind.can(Need::Smoothing))
    }

    /// Hessians need two derivatives of the mean, and the gradient's variance needs one of the process.
    pub fn require_smoothness(&self, derivatives: usize, what: &str) -> Result<()> {
        if self.settings.kernel.profile.smoothness() >= derivatives || self.is_smoothed() {
            return Ok(());
        }
        Err(invalid("profile", format!("is too rough for {what}; use matern52, matern72 or squared_exponential")))
    }

    /// For what has meaning only in the host's own coordinates.
    pub fn require_unreduced(&self, what: &str) -> Result<()> {
        if self.reduction.is_active() {
            return Err(invalid("model", format!("{what} is not available on a reduced model")));
        }
        self.require_fixed_cell(what)
    }

    pub fn require_fixed_cell(&self, what: &str) -> Result<()> {
        if self.settings.kernel.freedom.is_some() {
            return Err(invalid("model", format!("{what} needs a fixed cell, and variable_cell is on")));
        }
        Ok(())
    }

    pub fn pair_rule(&self) -> PairRule {
        match self.settings.kernel.features {
            FeatureKind::Cartesian => PairRule::NoPairs,
            // Only the list of all pairs is sure to be closed under a permutation.
            _ if !self.symmetries.is_empty() => PairRule::Within(Some(f64::INFINITY)),
            _ => PairRule::Within(self.settings.kernel.cutoff),
        }
    }

    /// How many length scales an anisotropic kernel has.
    pub fn class_count(&self) -> usize {
        match self.pair_rule() {
            PairRule::NoPairs => self.system.free.len(),
            PairRule::Within(_) => element_pairs(&self.system).len(),
        }
    }
}
