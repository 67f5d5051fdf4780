//! The Hessian at a stationary point, from one call along each mode, and its normal modes.
//!
//! The surrogate, fitted to those calls, supplies the anharmonicity that a one-sided difference would take for
//! curvature. What it still misses of each gradient corrects its Hessian, so a system too wide to fit loses little.

use super::harmonic::Modes;
use super::saved::Saved;
use super::task::{Answer, Kind, Plan, Stop, Task};
use crate::error::{Result, check_finite};
use crate::format::envelope::require;
use crate::format::fields::Fields;
use crate::geometry::cell::{Vec3, position};
use crate::geometry::constraint::checked_atoms;
use crate::geometry::neighbours::{Link, links_within};
use crate::geometry::space::{INDEPENDENT, Space};
use crate::numerics::dense::{from_columns, product, symmetric_eigen, times_vector};
use crate::numerics::vector::{difference, distance, extend_basis, norm, normalise, project_out, scaled};
use crate::search::context::Context;
use crate::search::steps::spectrum::Spectrum;
use crate::units::Dimension;
use faer::Mat;

pub const KIND: Kind = Kind {
    name: "vibrations",
    tag: "Vibrations",
    is_local: true,
    options: &["min_curvature", "masses"],
    results: &["order", "zero_point_energy"],
    arrays: &["frequencies", "modes", "hessian"],
    load: |saved| Ok(Box::new(load(saved)?)),
};

/// As fractions of `probe_step`: the step where the surrogate can be fitted to every call, and where it cannot.
const STEP: f64 = 2.0 / 3.0;
const PLAIN_STEP: f64 = 0.2;
/// A bond shorter than this many Å is stiff and anharmonic, and may stretch by this fraction of `probe_step` only.
const SHORT_BOND: f64 = 1.7;
const STRETCH: f64 = 0.2;
/// The calls are fitted if they make no more equations than this.
const MOST_EQUATIONS: usize = 8000;
/// In steps: how far from the centre an observation is of use. One with an energy must also be this far to stand in
/// for a call, or its noise would tell.
const REACH: f64 = 1.6;
const LEAST_REACH: f64 = 0.7;
/// A direction needs no call if less than this fraction of it is unmeasured.
const UNMEASURED: f64 = 0.3;
/// A direction is taken from the surrogate alone if its steps are this fraction of the longest.
const SHORTEST: f64 = 1e-2;
/// How many square matrices it holds at once.
const MATRICES: f64 = 8.0;

#[derive(Clone)]
pub struct Vibrations {
    x: Vec<f64>,
    /// Those that move; empty for all.
    atoms: Vec<usize>,
    centre: Option<usize>,
    /// Whether the calls along the modes have been asked for.
    has_asked: bool,
    /// Over the free coordinates, in eV/Å²; empty until it is known.
    hessian: Vec<f64>,
}

/// Each with its unit vector.
fn short_bonds(context: Context, x: &[f64]) -> Result<Vec<(Link, Vec3)>> {
    let system = context.system();
    let links = if system.has_atoms() { links_within(system, x, SHORT_BOND)? } else { Vec::new() };
    let with_axis = |(link, length): (Link, f64)| {
        let shift = system.cell.translation(Vec3::from(link.image.map(|cells| cells as f64)));
        (link, (position(x, link.second as usize) + shift - position(x, link.first as usize)) / length)
    };
    Ok(links.into_iter().map(with_axis).collect())
}

impl Vibrations {
    pub fn new(x: Vec<f64>, atoms: Vec<usize>) -> Self {
        Self { x, atoms, centre: None, has_asked: false, hessian: Vec::new() }
    }

    /// The free coordinates of the atoms that move.
    pub fn coordinates(&self, context: Context) -> Vec<usize> {
        let is_moving = |coordinate: &usize| self.atoms.is_empty() || self.atoms.contains(&(coordinate / 3));
        context.system().free.iter().copied().filter(is_moving).collect()
    }

    /// An orthonormal basis of the directions that do not vibrate, in coordinates that are multiplied by `weights`.
    fn still(&self, context: Context, x: &[f64], weights: &[f64]) -> Vec<Vec<f64>> {
        let system = context.system();
        let is_resting = |&slot: &usize| !self.atoms.is_empty() && !self.atoms.contains(&(system.free[slot] / 3));
        let unit = |slot: usize| (0..weights.len()).map(|i| f64::from(i == slot)).collect();
        let mut basis: Vec<Vec<f64>> = (0..weights.len()).filter(is_resting).map(unit).collect();
        // Atoms at rest hold the others in place.
        let space = Space { is_invariant: context.space.is_invariant && basis.is_empty(), ..context.space };
        space
            .excluded_weighted(x, weights)
            .into_iter()
            .for_each(|vector| _ = extend_basis(&mut basis, vector, INDEPENDENT));
        basis
    }

    fn unweighted_still(&self, context: Context, x: &[f64]) -> Vec<Vec<f64>> {
        self.still(context, x, &vec![1.0; context.system().free.len()])
    }

    fn is_fitted(&self, context: Context) -> bool {
        let size = context.system().free.len();
        context.model.is_invariant()
            && size * if self.atoms.is_empty() { size } else { 3 * self.atoms.len() } <= MOST_EQUATIONS
    }

    fn step(&self, context: Context) -> f64 {
        context.settings.probe_step * if self.is_fitted(context) { STEP } else { PLAIN_STEP }
    }

    /// The step along a unit direction.
    fn step_along(&self, context: Context, bonds: &[(Link, Vec3)], direction: &[f64]) -> f64 {
        let whole = context.system().padded(direction);
        let of_atom = |atom: u32| position(&whole, atom as usize);
        let stretches = bonds.iter().map(|(link, axis)| axis.dot(&(of_atom(link.second) - of_atom(link.first))).abs());
        self.step(context).min(STRETCH * context.settings.probe_step / stretches.fold(0.0, f64::max))
    }

    /// The observations of a whole gradient that are about a step from `x`, or less.
    fn neighbours(&self, context: Context, x: &[f64]) -> Result<Vec<usize>> {
        let (reach, bonds) = (REACH * self.step(context), short_bonds(context, x)?);
        let is_beside = |&index: &usize| {
            let observation = &context.observations[index];
            let is_whole = !observation.gradient.is_empty() && observation.known.is_none();
            is_whole && !context.set_aside.contains(&index) && distance(&observation.x, x) <= reach
        };
        let is_harmonic = |&index: &usize| {
            let mut offset = context.space.displacement(x, context.x(index));
            normalise(&mut offset) <= REACH * self.step_along(context, &bonds, &offset)
        };
        Ok((0..context.observations.len()).filter(is_beside).filter(is_harmonic).collect())
    }

    /// The geometries that complete what is measured around `x`.
    fn probes(&self, context: Context, x: &[f64]) -> Result<Vec<Vec<f64>>> {
        let (size, mut basis) = (context.system().free.len(), self.unweighted_still(context, x));
        context.model.resources().reserve("the Hessian", MATRICES * (size as f64).powi(2), 0.0)?;
        let directions = match self.centre {
            Some(_) => context.hessian(x)?.dense(&context.model.kernel()?.map),
            None => Mat::identity(size, size),
        };
        let modes = Spectrum::of_matrix(directions, None, basis.clone())?;
        let (still, bonds) = (basis.len(), short_bonds(context, x)?);
        let step = |direction: &[f64]| self.step_along(context, &bonds, direction);
        for index in self.neighbours(context, x)? {
            let mut offset = context.space.displacement(x, context.x(index));
            let is_telling =
                normalise(&mut offset) >= LEAST_REACH * step(&offset) || context.observations[index].energy.is_none();
            let mut own = offset.clone();
            project_out(&mut own, &basis[..still]);
            if is_telling && distance(&own, &offset) < UNMEASURED {
                extend_basis(&mut basis, own, 1.0 - UNMEASURED);
            }
        }
        let measured = basis.len();
        // Of a mode that is partly measured, the rest is probed; a second pass takes up the remainders.
        for tolerance in [UNMEASURED, INDEPENDENT.sqrt()] {
            (0..modes.len())
                .for_each(|k| _ = basis.len() < size && extend_basis(&mut basis, modes.mode(k).to_vec(), tolerance));
        }
        Ok(basis[measured..].iter().map(|direction| context.space.moved(x, step(direction), direction)).collect())
    }

    fn estimate(&self, context: Context, centre: usize) -> Result<Mat<f64>> {
        let (x, size) = (context.x(centre), context.system().free.len());
        let still = self.unweighted_still(context, x);
        let predicted = context.hessian(x)?.dense(&context.model.kernel()?.map);
        let misfit = |index: usize| Ok(difference(&context.gradient(index), &context.mean(context.x(index))?.1));
        let (at_centre, mut steps, mut misses): (Vec<f64>, _, _) = (misfit(centre)?, Vec::new(), Vec::new());
        for index in self.neighbours(context, x)? {
            let offset = context.space.displacement(x, context.x(index));
            let mut own = offset.clone();
            project_out(&mut own, &still);
            if distance(&own, &offset) < UNMEASURED * norm(&offset) {
                // A host's Hessian has no anharmonicity, and a surrogate of plain coordinates knows of none.
                let is_harmonic = context.observations[index].energy.is_none() || !context.model.is_invariant();
                let change = difference(&context.gradient(index), &context.gradient(centre));
                misses.push(match is_harmonic {
                    true => difference(&change, &times_vector(predicted.as_ref(), &offset)),
                    false => difference(&misfit(index)?, &at_centre),
                });
                steps.push(own);
            }
        }
        // The least-squares correction: misses · stepsᵀ · (steps · stepsᵀ)⁻¹.
        let (steps, misses) = (from_columns(size, &steps), from_columns(size, &misses));
        let (spreads, axes) = symmetric_eigen(product(steps.as_ref(), steps.transpose()).as_ref())?;
        let least = (SHORTEST * self.step(context)).powi(2);
        let inverted =
            Mat::from_fn(size, size, |i, k| if spreads[k] > least { axes[(i, k)] / spreads[k] } else { 0.0 });
        let inverse = product(inverted.as_ref(), axes.transpose());
        let correction = product(product(misses.as_ref(), steps.transpose()).as_ref(), inverse.as_ref());
        let whole = predicted + correction;
        let still = from_columns(size, &still);
        let projector = Mat::<f64>::identity(size, size) - product(still.as_ref(), still.transpose());
        let projected = product(product(projector.as_ref(), whole.as_ref()).as_ref(), projector.as_ref());
        Ok((&projected + projected.transpose()) * 0.5)
    }

    /// `None` until the Hessian is known.
    pub fn modes(&self, context: Context) -> Result<Option<Modes>> {
        let Some(centre) = self.centre.filter(|_| !self.hessian.is_empty()) else { return Ok(None) };
        let (size, roots) = (context.system().free.len(), context.root_masses());
        let matrix = Mat::from_fn(size, size, |i, j| self.hessian[i * size + j]);
        let spectrum = Spectrum::of_matrix(matrix, Some(&roots), self.still(context, context.x(centre), &roots))?;
        Ok(Some(Modes::new(context, centre, spectrum, &self.atoms)))
    }
}

impl Task for Vibrations {
    fn kind(&self) -> &'static Kind {
        &KIND
    }

    fn plan(&mut self, context: Context) -> Result<Plan> {
        if !self.hessian.is_empty() {
            return Ok(Plan::Stop(Stop::Converged));
        }
        self.centre = self.centre.or(context.answers.first().copied());
        let Some(centre) = self.centre else {
            let x = context.space.held(self.x.clone());
            // A centre that is known costs nothing, and gives modes to probe along. Otherwise all go in one batch.
            let probes = if context.find(&x).is_some() { None } else { Some(self.probes(context, &x)?) };
            self.has_asked = probes.is_some();
            return Ok(Plan::Evaluate([vec![x], probes.unwrap_or_default()].concat()));
        };
        // A centre that has proved wrong gives way to the call that was made in its place.
        let centre = if context.set_aside.contains(&centre) {
            context.nearest(&self.x).map_or(centre, |found| found.0)
        } else {
            centre
        };
        self.centre = Some(centre);
        if !std::mem::replace(&mut self.has_asked, true) {
            let probes = self.probes(context, context.x(centre))?;
            if !probes.is_empty() {
                return Ok(Plan::Evaluate(probes));
            }
        }
        let hessian = self.estimate(context, centre)?;
        self.hessian = hessian.col_iter().flat_map(|column| column.iter().copied()).collect();
        Ok(Plan::Stop(Stop::Converged))
    }

    fn result(&self) -> Option<usize> {
        self.centre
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
        let centre = self.centre.map_or(&self.x[..], |centre| context.x(centre));
        let offset = context.space.displacement(centre, failed);
        let stir =
            || scaled(&context.random(context.observations.len()).normals(offset.len()), 1e-3 * self.step(context));
        let is_centre = norm(&offset) < SHORTEST * self.step(context) * (offset.len() as f64).sqrt();
        Some(if is_centre {
            context.space.moved(failed, 1.0, &stir())
        } else {
            context.space.moved(centre, -0.9, &offset)
        })
    }

    fn focus(&self, context: Context) -> Vec<usize> {
        let centre = self.centre.or(context.answers.first().copied());
        let around = centre
            .filter(|_| self.is_fitted(context))
            .and_then(|centre| self.neighbours(context, context.x(centre)).ok());
        around.unwrap_or_default().into_iter().chain(centre).collect()
    }

    fn get(&self, name: &str, context: Context) -> Result<Option<Answer>> {
        if name == "hessian" && !self.hessian.is_empty() {
            let (system, size) = (context.system(), context.system().free.len());
            let row =
                |&slot: &u32| self.hessian.chunks(size).nth(slot as usize).map_or(vec![0.0; size], <[f64]>::to_vec);
            return Ok(Some(Answer::Vectors(system.slots.iter().map(row).collect(), Dimension::Curvature)));
        }
        Ok(if KIND.has(name) { self.modes(context)?.map(|modes| modes.answer(name)) } else { None })
    }

    fn save(&self) -> Fields {
        Fields::new()
            .with("x", &self.x)
            .with("atoms", &self.atoms)
            .with("centre", self.centre)
            .with("has_asked", self.has_asked)
            .with("hessian", &self.hessian)
    }
}

pub fn load(saved: Saved) -> Result<Vibrations> {
    let vibrations = Vibrations {
        x: saved.geometry("x")?,
        atoms: saved.fields.get("atoms")?,
        centre: saved.observation("centre")?,
        has_asked: saved.fields.get("has_asked")?,
        hessian: saved.fields.get("hessian")?,
    };
    let system = saved.model.system();
    if !vibrations.atoms.is_empty() {
        checked_atoms("atoms", system, &vibrations.atoms)?;
    }
    require([0, system.free.len().pow(2)].contains(&vibrations.hessian.len()), "the Hessian")?;
    check_finite("the Hessian", &vibrations.hessian).map(|()| vibrations)
}
