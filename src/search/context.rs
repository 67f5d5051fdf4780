//! The read-only view that steps and tasks plan from.

use crate::error::Result;
use crate::features::hessian::Hessian;
use crate::geometry::cell::position;
use crate::geometry::space::Space;
use crate::geometry::system::System;
use crate::kernel::external::Roughness;
use crate::model::handle::Model;
use crate::model::stationary::StationaryPoint;
use crate::numerics::random::Random;
use crate::numerics::vector::{argmin, distance, project_out, sum};
use crate::options::search::SearchSettings;
use crate::solver::observation::Observation;
use std::borrow::Cow;

/// Geometries this close, in Å, are one and the same.
pub const SAME_POINT: f64 = 1e-11;
/// In eV/Å²: a system is soft if it has shown no curvature as large, over this many observations.
const FIRM: f64 = 2.0;
const RECENT: usize = 100;

/// With a guide that is believed, the surrogate is the sum of these two models.
#[derive(Clone, Copy)]
pub struct Guided<'a> {
    pub guide: &'a Model,
    pub remainder: &'a Model,
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// Of the working set. It knows nothing of a guide, so predictions go through the context.
    pub model: &'a Model,
    pub guided: Option<Guided<'a>>,
    /// Holds every observation, and is not fitted.
    pub all: &'a Model,
    /// All of them; tasks refer to them by index.
    pub observations: &'a [Observation],
    /// Those that contradict their neighbours, and are not fitted.
    pub set_aside: &'a [usize],
    pub roughness: Roughness,
    /// In eV/Å on one coordinate: the noise of forces that the observations have shown.
    pub measured_noise: f64,
    /// Whether Hessians hold a grid's egg-box error, which matters only within the last of its waves.
    pub sees_egg_box: bool,
    pub settings: &'a SearchSettings,
    pub space: Space<'a>,
    /// In Da: one per atom, or per plain coordinate.
    pub masses: &'a [f64],
    /// The observations that answer the last plan, in its order. After a failed evaluation one lies short of
    /// the point asked for.
    pub answers: &'a [usize],
    /// Whether any evaluation of the last plan failed.
    pub backed_off: bool,
    /// How many evaluations the host can run at once.
    pub workers: usize,
}

/// The complete observation nearest to `x` that is not set aside, and how far it is in Å.
pub fn nearest(observations: &[Observation], set_aside: &[usize], x: &[f64]) -> Option<(usize, f64)> {
    let is_sound = |index: usize| observations[index].is_complete() && !set_aside.contains(&index);
    let gap = |index: usize| if is_sound(index) { distance(&observations[index].x, x) } else { f64::INFINITY };
    let index = argmin((0..observations.len()).map(gap))?;
    Some((index, gap(index))).filter(|(_, gap)| gap.is_finite())
}

impl<'a> Context<'a> {
    pub fn system(&self) -> &'a System {
        self.space.system
    }

    /// Whether the surrogate knows of a grid or a field, so that it matters where a shape is put.
    pub fn is_placed(&self) -> bool {
        self.roughness.has_term()
    }

    pub fn x(&self, index: usize) -> &'a [f64] {
        &self.observations[index].x
    }

    /// The straight step from one observation to another.
    pub fn step(&self, from: usize, to: usize) -> Vec<f64> {
        self.space.displacement(self.x(from), self.x(to))
    }

    /// The complete observations that are no outliers, oldest first.
    pub fn sound(self) -> impl DoubleEndedIterator<Item = usize> {
        let is_sound = move |index: &usize| self.observations[*index].is_complete() && !self.set_aside.contains(index);
        (0..self.observations.len()).filter(is_sound)
    }

    /// What an earlier task has established at an observation, under as many constraints and by probes that meet these.
    pub fn established(&self, index: usize) -> Option<&'a StationaryPoint> {
        let point = self.all.stationary_points().iter().find(|point| point.observation == index)?;
        let are_allowed = point.probes.iter().all(|&probe| self.space.allows(self.x(probe)));
        (point.constraints == self.space.constraint_count() && are_allowed).then_some(point)
    }

    /// Predicted, for an observation that is set aside.
    pub fn energy(&self, index: usize) -> f64 {
        debug_assert!(self.observations[index].is_complete());
        let predicted = self.set_aside.contains(&index).then(|| self.predict(self.x(index)).ok()).flatten();
        predicted.map(|(energy, _)| energy).or(self.observations[index].energy).unwrap_or(f64::NAN)
    }

    /// In eV: how far an energy may be off.
    pub fn energy_noise(&self) -> Result<f64> {
        Ok((self.model.settings().kernel.noise.energy * self.energy_variance()?).sqrt())
    }

    /// In eV²: what the noise is relative to. For atoms the fitted signal variance is mostly the prior's offset.
    pub fn energy_variance(&self) -> Result<f64> {
        if self.model.is_invariant() { Ok(1.0) } else { self.model.signal_variance() }
    }

    /// One for bonded atoms and plain coordinates, and less in proportion for softer matter such as a noble gas.
    pub fn curvature_scale(&self) -> f64 {
        let recent = &self.observations[self.observations.len().saturating_sub(RECENT)..];
        let secant = |pair: &[Observation]| {
            let is_whole = pair.iter().all(Observation::is_complete);
            is_whole.then(|| distance(&pair[0].gradient, &pair[1].gradient) / distance(&pair[0].x, &pair[1].x))
        };
        let stiffest = recent.windows(2).filter_map(secant).reduce(f64::max);
        stiffest.filter(|_| self.system().has_atoms()).map_or(1.0, |stiffest| (stiffest / FIRM).min(1.0))
    }

    /// In eV/Å²: how negative a curvature must be to count. Soft matter has no stiff bonds beside its soft modes, so
    /// this falls faster than its curvature scale.
    pub fn min_curvature(&self) -> f64 {
        self.min_curvature_beside(f64::INFINITY)
    }

    /// The same at a place whose stiffest mode is known, which tells more than a step that ran into a wall.
    pub fn min_curvature_beside(&self, stiffest: f64) -> f64 {
        let is_scaled = self.system().numbers.len() > 2 && !self.settings.is_min_curvature_given;
        self.settings.min_curvature * if is_scaled { self.curvature_scale().min(stiffest / FIRM).powi(2) } else { 1.0 }
    }

    /// Without the part that the constraints bear.
    pub fn gradient(&self, index: usize) -> Cow<'a, [f64]> {
        let mut gradient = Cow::from(&self.observations[index].gradient);
        if self.space.constraint_count() > 0 {
            project_out(gradient.to_mut(), &self.space.normals(self.x(index)));
        }
        gradient
    }

    /// The surrogate's energy and its whole gradient.
    pub fn predict(&self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        let Some(Guided { guide, remainder, .. }) = self.guided else { return self.model.mean(x) };
        let (first, second) = (guide.mean(x)?, remainder.mean(x)?);
        Ok((first.0 + second.0, sum(&second.1, 1.0, &first.1)))
    }

    /// As `Model::posterior_variances`.
    pub fn variances(&self, points: &[Vec<f64>], with_gradient: bool) -> Result<Vec<f64>> {
        let of = |model: &Model| model.posterior_variances(false, points, with_gradient);
        let Some(Guided { guide, remainder, .. }) = self.guided else { return of(self.model) };
        Ok(sum(&of(remainder)?, 1.0, &of(guide)?))
    }

    /// The surrogate's energy, and its gradient without the part that the constraints bear.
    pub fn mean(&self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        let (energy, mut gradient) = self.predict(x)?;
        project_out(&mut gradient, &self.space.normals(x));
        Ok((energy, gradient))
    }

    /// The surrogate's Hessian, with the curvature of the constraints.
    pub fn hessian(&self, x: &[f64]) -> Result<Hessian> {
        let mut hessian = self.guided.map_or(self.model, |guided| guided.remainder).mean_hessian(x)?;
        if self.is_placed() && !self.sees_egg_box {
            // The external term's features are the last.
            let start = hessian.second.len() - self.system().free.len();
            hessian.second[start..].fill(0.0);
        }
        if let Some(Guided { guide, remainder, .. }) = self.guided {
            let of_guide = (guide.kernel()?.map.clone(), guide.mean_hessian(x)?);
            let parts = [(remainder.kernel()?.map.clone(), hessian), of_guide];
            hessian = Hessian::sum_of(parts.into());
        }
        if !self.space.constraints.is_empty() {
            hessian.add_columns(&self.space.bending(x, &self.predict(x)?.1));
        }
        Ok(hessian)
    }

    /// The root of the mass that each free coordinate moves, in Da.
    pub fn root_masses(&self) -> Vec<f64> {
        let each = self.system().dimension() / self.masses.len();
        self.system().free.iter().map(|&i| self.masses[i / each].sqrt()).collect()
    }

    /// For a part of a task, which is given only its own answers.
    pub fn answering<'b>(self, answers: &'b [usize]) -> Context<'b>
    where
        'a: 'b,
    {
        Context { answers, workers: 1, ..self }
    }

    /// The observation at `x`, if there is one.
    pub fn find(&self, x: &[f64]) -> Option<usize> {
        self.nearest(x).filter(|&(_, gap)| gap <= SAME_POINT).map(|(index, _)| index)
    }

    pub fn nearest(&self, x: &[f64]) -> Option<(usize, f64)> {
        nearest(self.observations, self.set_aside, x)
    }

    /// The convergence norm of a gradient. Where the cell may change, it is right for the reference cell.
    pub fn size(&self, gradient: &[f64]) -> f64 {
        self.size_at(&vec![0.0; self.system().strain_count()], gradient)
    }

    /// A stress counts as the force that is as far from its tolerance.
    fn size_at(&self, x: &[f64], gradient: &[f64]) -> f64 {
        let (system, settings) = (self.system(), self.settings);
        let Some(strain) = &system.strain else { return settings.norm.of(system, gradient) };
        let (at, by_places, atoms) = (strain.at(x), system.padded(gradient), system.numbers.len());
        let mut forces =
            Vec::from_iter((0..atoms).flat_map(|atom| <[f64; 3]>::from(at.inverse * position(&by_places, atom))));
        forces.resize(by_places.len(), 0.0);
        let stress = strain.stress(&at, gradient);
        let as_force = match settings.stress_tolerance {
            Some(tolerance) => stress.amax() * settings.tolerance.max(f64::MIN_POSITIVE) / tolerance,
            // As ASE's cell filters count it, with 1 Å for the length that they leave out.
            None => stress.row_iter().map(|row| row.norm()).fold(0.0, f64::max) * at.volume / atoms as f64,
        };
        settings.norm.of_atoms(system, system.atoms_part(&system.free_part(&forces))).max(as_force)
    }

    /// The convergence norm at an observation.
    pub fn force(&self, index: usize) -> f64 {
        self.size_at(self.x(index), &self.gradient(index))
    }

    pub fn is_stationary(&self, index: usize) -> bool {
        self.force(index) <= self.settings.tolerance && !self.set_aside.contains(&index)
    }

    /// The standard deviation of the energy at each geometry, in eV.
    pub fn deviations(&self, points: &[Vec<f64>]) -> Result<Vec<f64>> {
        Ok(self.variances(points, false)?.into_iter().map(f64::sqrt).collect())
    }

    /// Of the model's pairs of atoms, in Å. Empty for Cartesian features.
    pub fn distances(&self, x: &[f64]) -> Result<Vec<f64>> {
        self.model.pairs().map_or(Ok(Vec::new()), |pairs| pairs.distances(x))
    }

    pub fn random(&self, stream: usize) -> Random {
        Random::new(self.model.settings().solver.seed, stream as u64)
    }
}
