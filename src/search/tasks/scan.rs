//! A relaxed scan: one constrained minimisation for each value of some distances, angles or torsions, on one surrogate.
//!
//! Each begins where the surrogate expects it to end. The scanned coordinates are the search's first constraints.

use super::task::{Answer, Kind, Plan, Stop, Task};
use crate::error::{Result, TINY, check_finite, invalid};
use crate::format::envelope::require;
use crate::format::v3;
use crate::geometry::constraint::Constraint;
use crate::geometry::space::Space;
use crate::numerics::dense::symmetric_eigen;
use crate::numerics::vector::{add_scaled, argmax, dot, normalise};
use crate::search::context::Context;
use crate::search::progress::Progress;
use crate::search::rules::RULES;
use crate::search::saved::Saved;
use crate::search::steps::minimise::minimise;
use crate::search::steps::region::Region;
use crate::search::steps::relaxation::Relaxation;
use crate::search::steps::spectrum::Spectrum;
use crate::units::Dimension;
use faer::Mat;

pub const KIND: Kind = Kind {
    name: "scan",
    is_local: true,
    options: &[],
    results: &["barrier", "top_image"],
    arrays: &["mode", "path", "path_energies", "path_deviations", "path_gradients", "scan_values", "scan_atoms"],
};

pub const MOST_COORDINATES: usize = 16;
pub const MOST_VALUES: usize = 10_000;
/// In Å or radians.
const SAME_VALUE: f64 = 1e-9;
const MOST_STEPS: usize = 200;

#[derive(Clone)]
pub struct Scan {
    start: Vec<f64>,
    /// In Å or radians: for each point, the value of each coordinate.
    values: Vec<Vec<f64>>,
    /// The minimum for each value so far, and the highest of them.
    points: Vec<usize>,
    top: usize,
    /// For the value after those. Before the first, the start is evaluated as it is.
    relaxation: Option<Relaxation>,
}

impl Scan {
    /// `lists` has the values of each coordinate. A grid is visited so that one coordinate moves at a time.
    pub fn new(start: Vec<f64>, lists: &[Vec<f64>], is_grid: bool) -> Self {
        let mut values = vec![Vec::new(); if is_grid { 1 } else { lists[0].len() }];
        for list in lists {
            if is_grid {
                let to_and_fro =
                    |row: usize, k: usize| list[if row.is_multiple_of(2) { k } else { list.len() - 1 - k }];
                let longer =
                    |n: usize| [&values[n / list.len()][..], &[to_and_fro(n / list.len(), n % list.len())]].concat();
                values = (0..values.len() * list.len()).map(longer).collect();
            } else {
                values.iter_mut().zip(list).for_each(|(point, &value)| point.push(value));
            }
        }
        Self { start, values, points: Vec::new(), top: 0, relaxation: None }
    }

    fn coordinates(&self) -> usize {
        self.values[0].len()
    }

    fn constraints_at(&self, context: Context, point: usize) -> Vec<Constraint> {
        let mut constraints = context.space.constraints.to_vec();
        for (constraint, &value) in constraints.iter_mut().zip(self.values.get(point).into_iter().flatten()) {
            constraint.value = Some(constraint.holdable(value));
        }
        constraints
    }

    /// Drives the coordinates to the values of `point`, the rest following as cheaply as it can.
    fn predict(&self, context: Context, from: &[f64], point: usize) -> Result<Vec<f64>> {
        let (constraints, max_step) = (self.constraints_at(context, point), context.settings.max_step);
        let (scanned, others) = constraints.split_at(self.coordinates());
        let others = Context { space: Space { constraints: others, ..context.space }, ..context };
        let mut x = from.to_vec();
        for _ in 0..MOST_STEPS {
            let slopes: Vec<Vec<f64>> = scanned.iter().map(|own| own.gradient(context.system(), &x)).collect();
            let misses: Vec<f64> = scanned.iter().map(|own| own.miss(&x)).collect();
            let spectrum = Spectrum::at(others, &x, &slopes.iter().map(Vec::as_slice).collect::<Vec<_>>())?;
            let yielding: Vec<Vec<f64>> =
                slopes.iter().map(|slope| spectrum.soften(slope, RULES.scan_stiffness)).collect();
            let compliance = Mat::from_fn(slopes.len(), slopes.len(), |i, j| dot(&slopes[i], &yielding[j]));
            let ((sizes, mixtures), mut step) = (symmetric_eigen(compliance.as_ref())?, vec![0.0; slopes[0].len()]);
            for (k, size) in sizes.into_iter().enumerate() {
                let force = -dot(mixtures.col_as_slice(k), &misses) / size.max(TINY);
                mixtures
                    .col_as_slice(k)
                    .iter()
                    .zip(&yielding)
                    .for_each(|(part, way)| add_scaled(&mut step, force * part, way));
            }
            let fraction = (RULES.scan_step * max_step / context.space.largest_atom(&step)).min(1.0);
            let mut held = constraints.clone();
            held.iter_mut().zip(&misses).for_each(|(own, miss)| own.value = Some(own.measure(&x) - fraction * miss));
            let on_the_way = Context { space: Space { constraints: &held, ..context.space }, ..context };
            let moved = on_the_way.space.moved(&x, fraction, &step);
            x = minimise(&Region::predicted(on_the_way, &moved, RULES.scan_relaxation * max_step)?, &moved)?;
            if fraction >= 1.0 {
                break;
            }
        }
        let x = Space { constraints: &constraints, ..context.space }.held(x);
        if !constraints.iter().all(|constraint| constraint.is_met(&x)) {
            let missed = scanned.iter().find(|own| !own.is_met(&x)).unwrap_or(&scanned[0]);
            return Err(invalid(
                "values",
                format!("{} cannot reach value {point} within the other constraints", missed.name()),
            ));
        }
        Ok(x)
    }
}

impl Task for Scan {
    fn kind(&self) -> &'static Kind {
        &KIND
    }

    fn plan(&mut self, mut context: Context) -> Result<Plan> {
        // A tighter tolerance sends it back to the first point that no longer passes.
        if let Some(loose) = self.points.iter().position(|&point| !context.is_stationary(point)) {
            self.relaxation = Some(Relaxation::new(context.x(self.points[loose]).to_vec()));
            self.points.truncate(loose);
            (self.top, context.answers) = (self.top.min(loose.saturating_sub(1)), &[]);
        }
        let constraints = self.constraints_at(context, self.points.len());
        let at_value = Context { space: Space { constraints: &constraints, ..context.space }, ..context };
        let from = match (&mut self.relaxation, context.answers.first()) {
            (Some(relaxation), _) => match (relaxation.plan(at_value)?, relaxation.current) {
                (None, Some(found)) => {
                    self.points.push(found);
                    self.top = argmax(self.points.iter().map(|&point| context.energy(point))).unwrap_or(0);
                    found
                }
                (next, _) => return Ok(Plan::Evaluate(next.into_iter().collect())),
            },
            (None, _) if self.points.len() == self.values.len() => return Ok(Plan::Stop(Stop::Converged)),
            (None, None) => return Ok(Plan::one(self.start.clone())),
            (None, Some(&start)) => start,
        };
        self.relaxation = None;
        if self.points.len() == self.values.len() {
            return Ok(Plan::Stop(Stop::Converged));
        }
        let next = self.points.len();
        let is_there = self.points.is_empty()
            && constraints[..self.coordinates()].iter().all(|own| own.miss(context.x(from)).abs() < SAME_VALUE);
        let x = if is_there { context.x(from).to_vec() } else { self.predict(context, context.x(from), next)? };
        self.relaxation = Some(Relaxation::new(x.clone()));
        Ok(Plan::one(x))
    }

    fn result(&self) -> Option<usize> {
        self.points.get(self.top).copied().or(self.relaxation.as_ref().and_then(|own| own.current))
    }

    fn activity(&self) -> &'static str {
        "scan"
    }

    fn is_starting(&self) -> bool {
        self.relaxation.is_none() && self.points.is_empty()
    }

    fn progress(&self, context: Context) -> Option<Progress> {
        Some(self.relaxation.as_ref()?.progress(context)?.after(self.points.len()))
    }

    fn focus(&self, _: Context) -> Vec<usize> {
        self.relaxation.as_ref().and_then(|own| own.current).into_iter().collect()
    }

    fn confine(&self, context: Context, x: &mut Vec<f64>) {
        if self.relaxation.is_some() {
            *x = Space { constraints: &self.constraints_at(context, self.points.len()), ..context.space }
                .held(std::mem::take(x));
        }
    }

    fn get(&self, name: &str, context: Context) -> Result<Option<Answer>> {
        let (points, coordinate) = (self.points.iter(), &context.space.constraints[0]);
        let Some(&top) = self.points.get(self.top) else { return Ok(None) };
        Ok(Some(match name {
            "scan_atoms" => {
                let padded = |own: &Constraint| {
                    (0..4).map(|k| own.atoms.get(k).map_or(-1.0, |&atom| atom as f64)).collect::<Vec<_>>()
                };
                Answer::Reals(
                    context.space.constraints[..self.coordinates()].iter().flat_map(padded).collect(),
                    Dimension::None,
                )
            }
            "top_image" => Answer::Count(self.top),
            "barrier" => Answer::Real(context.energy(top) - context.energy(self.points[0]), Dimension::Energy),
            "path" => Answer::Geometries(points.map(|&point| context.x(point).to_vec()).collect()),
            "path_energies" => Answer::Reals(points.map(|&point| context.energy(point)).collect(), Dimension::Energy),
            "path_deviations" => Answer::Reals(vec![0.0; self.points.len()], Dimension::Energy),
            "path_gradients" => Answer::Vectors(
                points.map(|&point| context.observations[point].gradient.clone()).collect(),
                Dimension::Force,
            ),
            "scan_values" => {
                let shown = |(own, value): (&Constraint, &f64)| match own.is_angular() {
                    true => value.to_degrees(),
                    false => value / context.model.units().length,
                };
                let rows = self.values[..self.points.len()].iter();
                Answer::Reals(
                    rows.flat_map(|row| context.space.constraints.iter().zip(row).map(shown)).collect(),
                    Dimension::None,
                )
            }
            "mode" => {
                let around = [self.top.saturating_sub(1), (self.top + 1).min(self.points.len() - 1)];
                let [behind, ahead] =
                    around.map(|point| context.space.chord(context.x(top), context.x(self.points[point])));
                let mut mode: Vec<f64> = ahead.iter().zip(behind).map(|(ahead, behind)| ahead - behind).collect();
                if normalise(&mut mode) == 0.0 {
                    mode = coordinate.gradient(context.system(), context.x(top));
                    normalise(&mut mode);
                }
                Answer::Vectors(vec![mode], Dimension::None)
            }
            _ => return Ok(None),
        }))
    }

    fn check_space(&self, context: Context) -> Result<()> {
        let scanned = context.space.constraints.get(..self.coordinates());
        require(scanned.is_some_and(|all| all.iter().all(|own| own.value.is_none())), "the scanned coordinate")
    }

    fn record(&self) -> v3::Task {
        let Self { start, values, points, top, relaxation } = self.clone();
        let (coordinates, values, relaxation) =
            (self.coordinates(), values.concat(), relaxation.as_ref().map(Relaxation::record));
        v3::Task::Scan(v3::Scan { start, coordinates, values, points, top, relaxation })
    }
}

impl Scan {
    pub fn restore(
        v3::Scan { start, coordinates, values, points, top, relaxation }: v3::Scan,
        saved: Saved,
    ) -> Result<Self> {
        check_finite("the values", &values)?;
        require(coordinates > 0 && !values.is_empty() && values.len().is_multiple_of(coordinates), "the scan")?;
        let values: Vec<Vec<f64>> = values.chunks(coordinates).map(<[f64]>::to_vec).collect();
        require(points.len() + usize::from(relaxation.is_some()) <= values.len(), "the scan")?;
        let relaxation = relaxation.map(|relaxation| Relaxation::restore(relaxation, saved)).transpose()?;
        let (start, points, top) = (saved.geometry(start)?, saved.observations(points)?, saved.count(top)?);
        Ok(Self { start, values, points, top, relaxation })
    }
}
