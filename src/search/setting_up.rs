//! What a host gives a search besides options: constraints, masses and a Hessian.

use super::context::Context;
use super::guide::belief::Guide;
use super::guide::low_fidelity::{LowFidelity, Potential};
use super::handle::{Evaluation, Search};
use super::named::all_arrays;
use super::state::State;
use super::tasks::task::Stop;
use crate::error::{Result, check_vector, invalid, unknown_name, wrong_state};
use crate::geometry::cell::Vec3;
use crate::geometry::constraint::{Constraint, checked_atoms};
use crate::geometry::elements::check_masses;
use crate::geometry::space::Space;
use crate::geometry::space_group::KeptSymmetry;
use crate::numerics::vector::{norm, project_out};
use std::sync::Arc;

pub const MOST_CONSTRAINTS: usize = 2000;
/// A constraint depends on others if less than this fraction of its gradient is its own.
const OWN_PART: f64 = 1e-4;

impl State {
    /// The geometry that the host began with.
    fn origin(&self) -> Result<&[f64]> {
        self.surrogate.all.first_anchor().ok_or_else(|| wrong_state("search: has no starting geometry"))
    }

    fn has_begun(&self) -> bool {
        !self.requests.is_empty() || self.calls() > 0 || self.stop.is_some()
    }

    /// That of the start, or that which a band's ends share, within `tolerance` Å.
    pub(super) fn symmetry_within(&self, tolerance: Option<f64>) -> Result<Option<Arc<KeptSymmetry>>> {
        if tolerance.is_some() && !self.constraints.is_empty() {
            return Err(invalid("value", "symmetry_tolerance cannot go with held coordinates, lines or planes"));
        }
        let of = |tolerance| {
            let (model, origin) = (&self.surrogate.all, self.origin()?);
            KeptSymmetry::of(model.system(), origin, &model.anchors()[1..], tolerance).map(Arc::new)
        };
        tolerance.map(of).transpose()
    }

    pub(super) fn keep_symmetry(&mut self, tolerance: Option<f64>) -> Result<()> {
        if self.has_begun() {
            return Err(wrong_state("search: symmetry_tolerance must be set before the first ask"));
        }
        self.symmetry_within(tolerance).map(|symmetry| self.symmetry = symmetry)
    }

    /// The whole force on a converged result, if that passes only without the part that would break the symmetry.
    pub(super) fn force_against_symmetry(&self) -> Option<f64> {
        let context = self.context();
        let free = Context { space: Space { symmetry: None, ..context.space }, ..context };
        let result = self.task.result().filter(|_| self.stop == Some(Stop::Converged) && self.symmetry.is_some())?;
        (!free.is_stationary(result)).then(|| free.force(result))
    }

    /// Lets a band go on without its symmetry, if its ends had that so roughly that the top's whole force does not pass.
    pub(super) fn release_symmetry(&mut self) -> Result<()> {
        if self.force_against_symmetry().is_some() && !self.task.beads().is_empty() {
            self.options.set("symmetry_tolerance", 0.0.into(), self.surrogate.all.units(), &[])?;
            (self.settings.symmetry_tolerance, self.symmetry, self.stop) = (None, None, None);
        }
        Ok(())
    }

    /// Adds constraints, or none if one contradicts or repeats those before it.
    pub(super) fn constrain(&mut self, added: Vec<Constraint>) -> Result<()> {
        if self.has_begun() {
            return Err(wrong_state("search: constraints must be set before the first ask"));
        }
        self.surrogate.all.require_fixed_cell("a held coordinate, line or plane")?;
        if self.symmetry.is_some() {
            return Err(invalid("search", "a held coordinate, line or plane cannot go with symmetry_tolerance"));
        }
        if self.constraints.len() + added.len() > MOST_CONSTRAINTS {
            return Err(invalid("search", format!("can have at most {MOST_CONSTRAINTS} constraints")));
        }
        let (mut all, context, x) = (self.constraints.clone(), self.context(), self.origin()?);
        // A line is two planes, of which fixed coordinates may make one needless.
        let mut spare = added.len() - 1;
        for constraint in added {
            let (gradient, before) =
                (constraint.gradient(context.system(), x), Space { constraints: &all, ..context.space });
            let mut own = gradient.clone();
            project_out(&mut own, &before.normals(x));
            if norm(&own) <= OWN_PART * norm(&gradient).max(OWN_PART) {
                if spare > 0 {
                    spare -= 1;
                    continue;
                }
                let is_related = |other: &&Constraint| other.atoms.iter().any(|atom| constraint.atoms.contains(atom));
                let mut others: Vec<String> = all.iter().filter(is_related).take(4).map(Constraint::name).collect();
                others.dedup();
                let others = if norm(&gradient) < OWN_PART || others.is_empty() {
                    "the fixed coordinates".into()
                } else {
                    others.join(", ")
                };
                return Err(invalid("atoms", format!("{} is already decided by {others}", constraint.name())));
            }
            all.push(constraint);
        }
        let space = Space { constraints: &all, ..context.space };
        let moved = space.held(x.to_vec());
        if !all.iter().all(|constraint| constraint.is_met(&moved)) || moved.iter().any(|x| x.is_nan()) {
            let name = all[all.len() - 1].name();
            return Err(invalid("value", format!("{name} cannot have this value together with the other constraints")));
        }
        self.task.check_space(Context { space, ..context })?;
        self.constraints = all;
        Ok(())
    }

    fn planes(&self, atom: usize, name: &str, vector: [f64; 3], is_line: bool) -> Result<Vec<Constraint>> {
        let system = self.surrogate.all.system();
        checked_atoms("atom", system, &[atom]).and(check_vector(name, &vector, 3))?;
        let unit = Vec3::from(vector).try_normalize(0.0).ok_or_else(|| invalid(name, "is zero"))?;
        let across = unit.cross(&Vec3::ith(unit.iamin(), 1.0)).normalize();
        let normals = if is_line { vec![across, unit.cross(&across)] } else { vec![unit] };
        normals.into_iter().map(|normal| Ok(Constraint::plane(atom, normal, self.origin()?))).collect()
    }
}

impl Search {
    /// Holds the distance, angle or torsion of two, three or four atoms, at `value` or else as it is at the start.
    /// Angles are in degrees. Constraints come before the first ask, and the start is moved to meet them.
    pub fn hold(&mut self, atoms: &[usize], value: Option<f64>) -> Result<()> {
        let (model, x) = (&self.state.surrogate.all, self.state.origin()?);
        let mut constraint = Constraint::internal(model.system(), atoms, x)?;
        let value =
            value.map(|value| if constraint.is_angular() { value.to_radians() } else { value * model.units().length });
        value.map_or(Ok(()), |value| constraint.check_value("value", value))?;
        constraint.value = Some(value.unwrap_or(constraint.measure(x)));
        self.state.constrain(vec![constraint])
    }

    /// Lets an atom move only along a line through its start.
    pub fn hold_to_line(&mut self, atom: usize, direction: [f64; 3]) -> Result<()> {
        self.state.constrain(self.state.planes(atom, "direction", direction, true)?)
    }

    /// Lets an atom move only within a plane through its start.
    pub fn hold_to_plane(&mut self, atom: usize, normal: [f64; 3]) -> Result<()> {
        self.state.constrain(self.state.planes(atom, "normal", normal, false)?)
    }

    /// Sets `masses`, in Da: one per atom, or per plain coordinate. Vibrations and reactions take them at any time.
    /// A reaction also takes `vibrating`, a flag for each atom, before its first ask.
    pub fn set_array(&mut self, name: &str, values: &[f64]) -> Result<()> {
        let (kind, state) = (self.state.task.kind(), &mut self.state);
        match name {
            "masses" if values == state.masses => Ok(()),
            "masses" | "vibrating" if !kind.options.contains(&name) => {
                let verb = if name == "masses" { "have" } else { "has" };
                Err(invalid("name", format!("{name} {verb} no effect on a {} search", kind.name)))
            }
            "vibrating" => {
                let mut task = state.task.clone();
                task.set_vibrating(state.context(), values).map(|()| state.task = task)
            }
            "masses" => {
                check_masses("values", values, state.masses.len()).and(state.task.check_option(name))?;
                state.masses = values.to_vec();
                Ok(())
            }
            _ if all_arrays().contains(&name) => Err(invalid("name", format!("{name} is a result and cannot be set"))),
            _ => Err(unknown_name(name, all_arrays())),
        }
    }

    /// Gives it a cheap potential, which fills the gradient, so that true forces have only the difference to teach.
    /// A checkpoint holds what the guide has said but not the function, so set it again after loading.
    pub fn set_guide(
        &mut self,
        potential: impl Fn(&[f64], &mut [f64]) -> Result<Evaluation> + Send + Sync + 'static,
    ) -> Result<()> {
        if !self.state.task.kind().is_local {
            return Err(invalid("search", "Bayesian optimisation takes no guide"));
        }
        let potential: Potential = Arc::new(move |x, gradient| {
            Ok(match potential(x, gradient)? {
                Evaluation::Energy(energy) => Some(energy),
                Evaluation::Failed => None,
            })
        });
        let state = &mut self.state;
        let mut guide = Guide::new(LowFidelity::new(&state.surrogate.all, Some(potential.clone()))?);
        if let Some(held) = &state.guide {
            let mut low_fidelity = LowFidelity { potential: Some(potential), ..held.low_fidelity.clone() };
            match low_fidelity.repeats_itself(&state.frame)? {
                true => guide = Guide { low_fidelity, ..held.clone() },
                false => guide.fallback = held.fallback.clone(),
            }
        }
        state.guide = Some(guide);
        Ok(())
    }

    /// Forgets the guide and its observations. A start that it has already chosen stays.
    pub fn remove_guide(&mut self) {
        self.state.guide = None;
    }

    /// As `Model::add_hessian`. It counts as no call.
    pub fn add_hessian(&mut self, x: &[f64], energy: f64, gradient: &[f64], hessian: &[f64]) -> Result<()> {
        if !self.state.task.kind().is_local {
            return Err(invalid("search", "Bayesian optimisation takes no Hessian"));
        }
        self.state.surrogate.all.add_hessian(x, energy, gradient, hessian)
    }
}
