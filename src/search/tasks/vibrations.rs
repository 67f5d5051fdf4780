//! The normal modes of a stationary point. It completes the curvature evidence with one call along each mode that is
//! still untested, and then calls from the other side where a mode is ill determined.

use super::harmonic::Modes;
use super::task::{Answer, Kind, Plan, Stop, Task};
use crate::error::{Result, check_finite};
use crate::format::envelope::require;
use crate::format::v3;
use crate::geometry::bonds::Bonds;
use crate::geometry::constraint::{Constraint, checked_atoms};
use crate::geometry::contacts::CONTACT;
use crate::geometry::isolated::Isolated;
use crate::geometry::rigid::rigid_motions_by_inertia;
use crate::geometry::space::{INDEPENDENT, Space};
use crate::geometry::system::System;
use crate::model::stationary::StationaryPoint;
use crate::numerics::vector::{extend_basis, norm, scaled};
use crate::search::context::Context;
use crate::search::saved::Saved;
use crate::search::steps::evidence::Evidence;
use crate::search::steps::hessian::{Errors, Estimate, Frame};
use crate::search::steps::spectrum::Spectrum;
use crate::units::Dimension;
use faer::Mat;

pub const KIND: Kind = Kind {
    name: "vibrations",
    is_local: true,
    options: &[
        "min_curvature",
        "masses",
        "temperature",
        "standard_state",
        "multiplicity",
        "symmetry_number",
        "quasi_rrho",
    ],
    results: &[
        "order",
        "soft_modes",
        "zero_point_energy",
        "enthalpy",
        "entropy",
        "free_energy",
        "symmetry_number",
        "is_gas",
    ],
    arrays: &["frequencies", "frequency_errors", "modes", "hessian"],
};

#[derive(Clone)]
enum Stage {
    Probing,
    OtherSide,
    /// Over the free coordinates, with the noise of a gradient and the `probe_step` that it was measured at, if known.
    Done {
        hessian: Vec<f64>,
        noise: f64,
        probe_step: Option<f64>,
    },
}

#[derive(Clone)]
pub struct Vibrations {
    x: Vec<f64>,
    /// Those that move; empty for all.
    atoms: Vec<usize>,
    /// Whether each molecule moves and turns freely on its own.
    are_molecules_apart: bool,
    /// Once the centre has been evaluated.
    evidence: Option<Evidence>,
    stage: Stage,
}

impl Vibrations {
    pub fn new(x: Vec<f64>, atoms: Vec<usize>) -> Self {
        Self { x, atoms, are_molecules_apart: false, evidence: None, stage: Stage::Probing }
    }

    /// Of free molecules that are too far apart to feel each other.
    pub fn of_molecules(x: Vec<f64>) -> Self {
        Self { are_molecules_apart: true, ..Self::new(x, Vec::new()) }
    }

    /// Whether it has its Hessian, at the present `probe_step`.
    pub fn is_measured(&self, context: Context) -> bool {
        matches!(self.stage, Stage::Done { probe_step, .. } if probe_step.is_none_or(|step| step == context.settings.probe_step))
    }

    /// The atoms of each molecule that moves and turns freely.
    fn molecules(&self, context: Context) -> Result<Vec<Vec<usize>>> {
        let (space, system) = (context.space, context.system());
        let is_free = space.is_free_molecule() && !space.constraints.iter().any(Constraint::is_plane);
        Ok(match is_free && self.are_molecules_apart {
            true => Bonds::of(system, &self.x)?.molecules(system),
            false => Vec::from_iter(is_free.then(|| (0..system.numbers.len()).collect())),
        })
    }

    /// The rigid motions of each molecule, in coordinates that are multiplied by `weights`.
    fn motions_of_molecules(&self, context: Context, x: &[f64], weights: &[f64]) -> Result<Vec<Vec<f64>>> {
        let mut motions = Vec::new();
        for atoms in self.molecules(context)? {
            let coordinates: Vec<usize> = atoms.iter().flat_map(|atom| 3 * atom..3 * atom + 3).collect();
            let own: Vec<f64> = coordinates.iter().map(|&i| x[i]).collect();
            for motion in rigid_motions_by_inertia(&System::atoms(&vec![1; atoms.len()])?, &own) {
                let mut whole = vec![0.0; x.len()];
                coordinates.iter().zip(motion).for_each(|(&i, part)| whole[i] = part * weights[i]);
                motions.push(whole);
            }
        }
        Ok(motions)
    }

    /// The free coordinates of the atoms that move.
    pub fn coordinates(&self, context: Context) -> Vec<usize> {
        let is_moving = |coordinate: &usize| self.atoms.is_empty() || self.atoms.contains(&(coordinate / 3));
        context.system().free.iter().copied().filter(is_moving).collect()
    }

    /// Runs `work` in the space that vibrates. A molecule that does not touch its images turns freely in its box, and
    /// atoms at rest hold the others in place.
    fn in_space<T>(&self, context: Context, work: impl FnOnce(Context) -> T) -> T {
        let isolated = Isolated::of(context.system(), &[&self.x], CONTACT);
        let is_invariant = context.space.is_invariant && self.atoms.is_empty();
        work(Context { space: Space { is_invariant, isolated: isolated.as_ref(), ..context.space }, ..context })
    }

    /// An orthonormal basis of the directions that do not vibrate, in coordinates that are multiplied by `weights`.
    fn still(&self, context: Context, x: &[f64], weights: &[f64]) -> Result<Vec<Vec<f64>>> {
        let system = context.system();
        let is_resting = |&slot: &usize| !self.atoms.is_empty() && !self.atoms.contains(&(system.free[slot] / 3));
        let unit = |slot: usize| (0..weights.len()).map(|i| f64::from(i == slot)).collect();
        let mut basis: Vec<Vec<f64>> = (0..weights.len()).filter(is_resting).map(unit).collect();
        let excluded = match self.are_molecules_apart {
            true => self.motions_of_molecules(context, x, weights)?,
            false => context.space.excluded_weighted(x, weights),
        };
        for vector in excluded {
            extend_basis(&mut basis, vector, INDEPENDENT);
        }
        Ok(basis)
    }

    fn frame<'a>(&self, context: Context<'a>, x: &'a [f64]) -> Result<Frame<'a>> {
        let mut frame = Frame::new(context, x, self.still(context, x, &vec![1.0; context.system().free.len()])?)?;
        frame.molecules = if self.are_molecules_apart { self.molecules(context)? } else { Vec::new() };
        Ok(frame)
    }

    fn modes_of(&self, frame: &Frame, evidence: &Evidence, estimate: Estimate) -> Result<(Modes, Errors)> {
        let (context, errors, roots) = (frame.context, frame.errors(evidence, &estimate)?, frame.context.root_masses());
        let still = self.still(context, context.x(evidence.centre), &roots)?;
        let spectrum = Spectrum::of_matrix(estimate.matrix, Some(&roots), still)?;
        Ok((Modes::new(context, evidence.centre, spectrum, &errors, &self.molecules(context)?), errors))
    }

    /// `None` until the Hessian is known.
    pub fn modes(&self, context: Context) -> Result<Option<Modes>> {
        let (Stage::Done { hessian, noise, .. }, Some(evidence)) = (&self.stage, &self.evidence) else {
            return Ok(None);
        };
        let size = context.system().free.len();
        let estimate = Estimate { matrix: Mat::from_fn(size, size, |i, j| hessian[i * size + j]), noise: *noise };
        self.in_space(context, |context| {
            self.modes_of(&self.frame(context, context.x(evidence.centre))?, evidence, estimate)
                .map(|(modes, _)| Some(modes))
        })
    }

    fn measure(&mut self, context: Context) -> Result<Plan> {
        let Some(centre) = self.evidence.as_ref().map(|evidence| evidence.centre).or(context.answers.first().copied())
        else {
            let x = context.space.held(self.x.clone());
            // The centre's gradient gives better modes to probe along, so it comes first unless one round can do all.
            let may_batch = context.workers > 1 && context.find(&x).is_none();
            let mut probes = if may_batch { self.frame(context, &x)?.missing_probes(None)? } else { Vec::new() };
            if probes.len() >= context.workers {
                probes.clear();
            }
            return Ok(Plan::Evaluate([vec![x], probes].concat()));
        };
        // A centre that has proved wrong gives way to the call that was made in its place.
        let is_wrong = context.set_aside.contains(&centre);
        let centre = context.nearest(&self.x).filter(|_| is_wrong).map_or(centre, |found| found.0);
        let probes = self.evidence.take().unwrap_or_else(|| Evidence::at(context, centre)).probes;
        let mut evidence = Evidence { centre, probes: Vec::new() };
        evidence.add(probes.iter().chain(context.answers));
        self.evidence = Some(evidence.clone());
        let frame = self.frame(context, context.x(centre))?;
        let missing = frame.missing_probes(Some(&evidence))?;
        if !missing.is_empty() {
            return Ok(Plan::Evaluate(missing));
        }
        let Estimate { matrix, noise } = frame.estimate(&evidence)?;
        if matches!(self.stage, Stage::Probing) {
            let (modes, errors) = self.modes_of(&frame, &evidence, Estimate { matrix: matrix.clone(), noise })?;
            let others: Vec<_> = modes.ill_determined().map(|mode| frame.other_side(&errors, mode)).collect();
            if !others.is_empty() {
                self.stage = Stage::OtherSide;
                return Ok(Plan::Evaluate(others));
            }
        }
        let hessian = matrix.col_iter().flat_map(|column| column.iter().copied()).collect();
        self.stage = Stage::Done { hessian, noise, probe_step: Some(context.settings.probe_step) };
        Ok(Plan::Stop(Stop::Converged))
    }

    pub fn own_record(&self) -> v3::Vibrations {
        let stage = match self.stage.clone() {
            Stage::Probing => v3::VibrationsStage::Probing,
            Stage::OtherSide => v3::VibrationsStage::OtherSide,
            Stage::Done { hessian: matrix, noise, probe_step } => {
                v3::VibrationsStage::Done(v3::Hessian { matrix, noise, probe_step })
            }
        };
        let evidence = self.evidence.as_ref().map(Evidence::record);
        v3::Vibrations {
            x: self.x.clone(),
            atoms: self.atoms.clone(),
            are_molecules_apart: self.are_molecules_apart,
            evidence,
            stage,
        }
    }

    pub fn restore(
        v3::Vibrations { x, atoms, are_molecules_apart, evidence, stage }: v3::Vibrations,
        saved: Saved,
    ) -> Result<Self> {
        let system = saved.model.system();
        if !atoms.is_empty() {
            checked_atoms("atoms", system, &atoms)?;
        }
        let stage = match stage {
            v3::VibrationsStage::Probing => Stage::Probing,
            v3::VibrationsStage::OtherSide => Stage::OtherSide,
            v3::VibrationsStage::Done(v3::Hessian { matrix, noise, probe_step }) => {
                require(matrix.len() == system.free.len().pow(2) && noise.is_finite(), "the Hessian")?;
                check_finite("the Hessian", &matrix)?;
                Stage::Done { hessian: matrix, noise, probe_step }
            }
        };
        let evidence = evidence.map(|evidence| Evidence::restore(evidence, saved.model)).transpose()?;
        Ok(Self { x: saved.geometry(x)?, atoms, are_molecules_apart, evidence, stage })
    }
}

impl Task for Vibrations {
    fn kind(&self) -> &'static Kind {
        &KIND
    }

    fn plan(&mut self, context: Context) -> Result<Plan> {
        if self.is_measured(context) {
            return Ok(Plan::Stop(Stop::Converged));
        }
        if let Stage::Done { .. } = self.stage {
            self.stage = Stage::Probing;
            self.evidence.iter_mut().for_each(|evidence| evidence.probes.clear());
        }
        self.clone().in_space(context, |context| self.measure(context))
    }

    fn result(&self) -> Option<usize> {
        self.evidence.as_ref().map(|evidence| evidence.centre)
    }

    fn established(&self, context: Context) -> Vec<StationaryPoint> {
        let (Some(evidence), Ok(Some(modes))) = (&self.evidence, self.modes(context)) else { return Vec::new() };
        // A few atoms against the rest tell nothing sure of the whole.
        let point = evidence.conclude(context, modes.imaginary(), true);
        if self.atoms.is_empty() { vec![point] } else { Vec::new() }
    }

    fn activity(&self) -> &'static str {
        "vibrate"
    }

    fn is_starting(&self) -> bool {
        false
    }

    fn is_measuring(&self) -> bool {
        true
    }

    /// A call that failed is made again on the far side of the centre, and a little shorter.
    fn retreat(&self, context: Context, failed: &[f64]) -> Option<Vec<f64>> {
        let centre = self.result().map_or(&self.x[..], |centre| context.x(centre));
        let (offset, stir) = (context.space.displacement(centre, failed), 1e-4 * context.settings.probe_step);
        let is_centre = norm(&offset) < 10.0 * stir * (offset.len() as f64).sqrt();
        Some(if is_centre {
            let random = context.random(context.observations.len()).normals(offset.len());
            context.space.moved(failed, 1.0, &scaled(&random, stir))
        } else {
            context.space.moved(centre, -0.9, &offset)
        })
    }

    fn get(&self, name: &str, context: Context) -> Result<Option<Answer>> {
        if let ("hessian", Stage::Done { hessian, .. }) = (name, &self.stage) {
            let (system, size) = (context.system(), context.system().free.len());
            let row = |&slot: &u32| hessian.chunks(size).nth(slot as usize).map_or(vec![0.0; size], <[f64]>::to_vec);
            return Ok(Some(Answer::Vectors(system.slots.iter().map(row).collect(), Dimension::Curvature)));
        }
        // An earlier release kept no evidence to read errors from.
        let has_errors = !matches!(self.stage, Stage::Done { probe_step: None, .. });
        let is_held = KIND.has(name) && (has_errors || name != "frequency_errors");
        let modes = if is_held { self.modes(context)? } else { None };
        modes.map(|modes| modes.answer(name, context.settings.conditions)).transpose()
    }

    fn record(&self) -> v3::Task {
        v3::Task::Vibrations(self.own_record())
    }
}
