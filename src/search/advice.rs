//! One sentence on why a search stopped, and what to do about it.

use super::rules::RULES;
use super::state::State;
use super::tasks::task::Stop;
use crate::geometry::cell::{Vec3, position};
use crate::geometry::strain::{REASONABLE, Tensor};
use crate::numerics::vector::{difference, norm};

/// A net force lasts if it stays within this fraction of itself over this many calls.
const STEADY: f64 = 0.2;
const STEADY_CALLS: usize = 8;
/// The forces' floor is read from this many calls, and a tolerance of this many times their middle one is advised.
const STALLED_CALLS: usize = 10;
const SAFE_FACTOR: f64 = 1.5;

impl State {
    /// The size of a net force, in eV/Å, that no move has changed and that alone keeps the search from converging.
    pub fn lasting_net_force(&self) -> Option<f64> {
        let (context, recent) = (self.context(), &self.history[self.history.len().checked_sub(STEADY_CALLS)?..]);
        let (system, atoms) = (context.system(), context.system().numbers.len());
        if atoms == 0 || system.has_fixed() {
            return None;
        }
        let net = |&index: &usize| (0..atoms).map(|atom| position(&context.gradient(index), atom)).sum::<Vec3>();
        let last = net(&recent[STEADY_CALLS - 1]);
        let shared: Vec<f64> =
            (0..system.dimension()).map(|i| last[i % 3] / atoms as f64 * f64::from(i < 3 * atoms)).collect();
        let rest = difference(&context.gradient(recent[STEADY_CALLS - 1]), &shared);
        let is_steady = recent.iter().all(|index| (net(index) - last).norm() < STEADY * last.norm());
        let has_drifted = norm(&difference(context.x(recent[0]), context.x(recent[STEADY_CALLS - 1])))
            > self.settings.max_step * (atoms as f64).sqrt();
        let is_the_obstacle = context.size(&shared) > self.settings.tolerance.max(context.size(&rest));
        (is_steady && has_drifted && is_the_obstacle).then(|| last.norm())
    }

    /// The deformation of a cell that the search has followed out of all reason.
    pub fn runaway_stretch(&self) -> Option<Tensor> {
        let stretch = self.surrogate.all.system().strain.as_ref()?.stretch(self.context().x(self.task.current()?));
        (!REASONABLE.contain(&stretch)).then_some(stretch)
    }

    /// Empty while the search runs, and mostly once it has converged. Figures are in the host's units.
    pub fn advice(&self) -> String {
        if let Some(force) = self.force_against_symmetry() {
            return format!(
                "it converged within its symmetry, but the whole force is {:.2e}; the start or the forces have that \
                 symmetry only roughly, so make the start exactly symmetric, or go on without keeping symmetry",
                force / self.surrogate.all.units().force()
            );
        }
        match self.stop {
            None => String::new(),
            Some(Stop::Converged | Stop::WrongOrder | Stop::NoRate | Stop::OtherEnds) => {
                self.task.warning(self.context()).unwrap_or_default()
            }
            Some(Stop::MaxCalls) => "the calls are spent; raise max_calls to go on from here".into(),
            Some(Stop::EvaluationsFailed) if self.failures == 0 => {
                "energies keep contradicting their neighbours; tighten the host's SCF, or look for a change of state"
                    .into()
            }
            Some(Stop::EvaluationsFailed) => {
                "evaluations keep failing, even near good geometries; read the host's own output for the cause".into()
            }
            Some(Stop::EnergyCeiling) => {
                "the energy rose past max_energy with no saddle on the way; try another direction, or raise it".into()
            }
            Some(Stop::CellUnstable) => format!(
                "the cell keeps collapsing or expanding, and has {:.2} times the volume of the model's; check the sign \
                 and unit of the pressure and the stress, or if such a change is meant, make a new model of the last cell",
                self.runaway_stretch().map_or(1.0, |stretch| stretch.determinant())
            ),
            Some(Stop::Stalled) => self.cause_of_stall(),
            Some(Stop::NoSaddle) => self.task.why_no_saddle(self.context()),
        }
    }

    fn cause_of_stall(&self) -> String {
        let (context, unit) = (self.context(), self.surrogate.all.units().force());
        if let Some(force) = self.lasting_net_force() {
            return format!(
                "a net force of {:.1e} acts wherever the atoms are, so they cannot rest; fix an atom, or take the mean \
                 force off",
                force / unit
            );
        }
        let recent = self.history.iter().rev().take(STALLED_CALLS);
        let mut forces: Vec<f64> = recent.map(|&index| context.force(index) / unit).collect();
        forces.sort_by(f64::total_cmp);
        let floor = forces.get(forces.len() / 2).copied().unwrap_or(0.0);
        let (noise, tolerance) = (self.force_noise() / unit, SAFE_FACTOR * floor);
        if RULES.noise_reach * noise > floor {
            return format!(
                "the forces stay near {floor:.1e}, and have a measured noise of {noise:.1e}; tighten the host's SCF or \
                 grid, or raise the tolerance to {tolerance:.1e}"
            );
        }
        if floor * unit <= RULES.largest_noise {
            return format!(
                "the forces stay near {floor:.1e}, as on a surface that is rough at that level, such as a learned \
                 potential's or a coarse grid's; raise the tolerance to {tolerance:.1e}"
            );
        }
        let remedy = match self.task.beads() {
            [] => "look for a change of electronic state there, or start from another geometry",
            _ => "if the path has several steps, minimise its lowest inner image and run a band for each half",
        };
        format!("the forces stay near {floor:.1e} and no step lowers them; {remedy}")
    }
}
