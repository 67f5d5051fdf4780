//! The reaction path as a task. A saddle search first confirms the start and finds its mode. The two sides then go one
//! after the other, or side by side for two workers. It converges when both end at minima.

use super::side::{Image, Side};
use crate::error::{Result, wrong_state};
use crate::format::envelope::require;
use crate::format::v3;
use crate::model::stationary::StationaryPoint;
use crate::numerics::vector::{dot, normalise, scaled};
use crate::options::search::SearchSettings;
use crate::search::context::Context;
use crate::search::progress::Progress;
use crate::search::saved::Saved;
use crate::search::steps::descent::Descent;
use crate::search::steps::spectrum::Spectrum;
use crate::search::steps::steepest::divided;
use crate::search::tasks::saddle::Saddle;
use crate::search::tasks::task::{Answer, Kind, Plan, Stop, Task};
use crate::units::Dimension;

pub const KIND: Kind = Kind {
    name: "path",
    is_local: true,
    options: &["min_curvature", "masses"],
    results: &["curvature", "barrier", "reverse_barrier", "top_image"],
    arrays: &["mode", "path", "path_energies", "path_deviations", "path_gradients", "path_lengths", "ends_apart"],
};

#[derive(Clone)]
pub struct Path {
    start: Vec<f64>,
    /// The host's unit direction towards the last image, or empty.
    direction: Vec<f64>,
    saddle: Saddle,
    /// Towards the first image and the last, once the saddle is confirmed.
    sides: Vec<Side>,
    /// The sides that the last plan asked for.
    asked: Vec<usize>,
}

impl Path {
    pub fn new(start: Vec<f64>, direction: Vec<f64>) -> Self {
        let saddle = Saddle::new(start.clone(), direction.clone(), None);
        Self { start, direction, saddle, sides: Vec::new(), asked: Vec::new() }
    }

    fn has_strayed(&self, context: Context, x: &[f64]) -> bool {
        context.space.gap(&self.start, x) > 2.0 * context.settings.max_step
    }

    /// The saddle's mode, towards the last image.
    fn forwards(&self) -> Vec<f64> {
        let mode = self.saddle.mode();
        scaled(
            mode,
            if self.direction.is_empty() || mode.is_empty() { 1.0 } else { dot(mode, &self.direction).signum() },
        )
    }

    fn begin_sides(&mut self, context: Context, top: usize) -> Result<()> {
        let roots = context.root_masses();
        let seed: Vec<f64> = self.saddle.mode().iter().zip(&roots).map(|(value, root)| value * root).collect();
        let mut mode = divided(Spectrum::of(context, context.x(top), &[&seed], Some(&roots))?.mode(0), &roots);
        normalise(&mut mode);
        // What true gradients have established outranks a surrogate that has lost sight of it.
        if dot(&mode, self.saddle.mode()).abs() < 0.5 {
            mode = self.saddle.mode().to_vec();
        }
        let sign = dot(&mode, &self.forwards()).signum();
        self.sides =
            [-sign, sign].map(|sign| Side::new(context, top, &scaled(&mode, sign), self.saddle.curvature())).into();
        Ok(())
    }

    /// The observations at its two ends.
    pub fn ends(&self) -> Option<[usize; 2]> {
        let [first, last] = &self.sides[..] else { return None };
        Some([first.end()?, last.end()?])
    }

    /// From the first end to the last, and the saddle's place among them.
    pub fn images(&self, context: Context) -> Option<(Vec<Image>, usize)> {
        let [first, last] = &self.sides[..] else { return None };
        let of_side = |side: &Side| {
            let end = side.end().map(|end| Image::observed(context, end));
            // The surrogate may have gone a little past the true bottom.
            let is_above =
                |image: &&Image| end.as_ref().is_none_or(|end| image.energy > end.energy && image.x != end.x);
            side.images.iter().filter(is_above).cloned().chain(end.clone()).collect::<Vec<_>>()
        };
        let mut images: Vec<Image> = of_side(first).into_iter().rev().collect();
        let top = images.len();
        images.push(Image::observed(context, first.calls[0]));
        images.extend(of_side(last));
        Some((images, top))
    }
}

/// The distance along a path from its image `top`, in Å times the root of a Da.
fn lengths(context: Context, images: &[Image], top: usize) -> Vec<f64> {
    let (roots, mut lengths) = (context.root_masses(), vec![0.0]);
    for pair in images.windows(2) {
        let chord = context.space.chord(&pair[0].x, &pair[1].x);
        let length = chord.iter().zip(&roots).map(|(step, root)| (step * root).powi(2)).sum::<f64>().sqrt();
        lengths.push(lengths[lengths.len() - 1] + length);
    }
    lengths.iter().map(|length| length - lengths[top]).collect()
}

/// One of the results whose names begin with `path`, or `top_image`.
pub fn path_answer(context: Context, name: &str, images: Vec<Image>, top: usize) -> Answer {
    let reals = |of: fn(&Image) -> f64| Answer::Reals(images.iter().map(of).collect(), Dimension::Energy);
    match name {
        "top_image" => Answer::Count(top),
        "path_energies" => reals(|image| image.energy),
        "path_deviations" => reals(|image| image.deviation),
        "path_lengths" => Answer::Reals(lengths(context, &images, top), Dimension::Length),
        "path_gradients" => Answer::Vectors(images.into_iter().map(|image| image.gradient).collect(), Dimension::Force),
        _ => Answer::Geometries(images.into_iter().map(|image| image.x).collect()),
    }
}

impl Task for Path {
    fn kind(&self) -> &'static Kind {
        &KIND
    }

    fn plan(&mut self, context: Context) -> Result<Plan> {
        let mut answers = context.answers;
        // A tighter tolerance moves the saddle, and the path with it.
        if let Some(top) = self.result().filter(|&top| !self.sides.is_empty() && !context.is_stationary(top)) {
            *self = Self::new(context.x(top).to_vec(), self.forwards());
            answers = &[];
        }
        if self.sides.is_empty() {
            // The host says that this is the saddle, so no call goes on doubting its order.
            let settings = &SearchSettings { doubts_order: false, ..context.settings.clone() };
            match (self.saddle.plan_once(Context { settings, answers, ..context })?, self.saddle.result()) {
                (Plan::Stop(Stop::Converged), Some(top)) => self.begin_sides(context, top)?,
                (Plan::Evaluate(points), _) if !self.has_strayed(context, &points[0]) => {
                    return Ok(Plan::Evaluate(points));
                }
                _ => return Ok(Plan::Stop(Stop::NoSaddle)),
            }
            answers = &[];
        }
        let (before, mut points) = (std::mem::take(&mut self.asked), Vec::new());
        for (k, side) in self.sides.iter_mut().enumerate() {
            let own = before.iter().position(|&asked| asked == k).and_then(|place| answers.get(place..=place));
            // A tighter tolerance wakes a side that had ended.
            let is_due = !side.is_done(context);
            if (own.is_some() || (is_due && points.len() < context.workers))
                && let Some(x) = side.plan(context.answering(own.unwrap_or_default()))?
            {
                points.push(x);
                self.asked.push(k);
            }
        }
        Ok(if points.is_empty() { Plan::Stop(Stop::Converged) } else { Plan::Evaluate(points) })
    }

    fn result(&self) -> Option<usize> {
        self.saddle.result()
    }

    fn activity(&self) -> &'static str {
        match self.asked.first() {
            Some(&side) if self.sides[side].descent.is_some() => "descend",
            Some(_) => "follow",
            None => self.saddle.activity(),
        }
    }

    fn is_measuring(&self) -> bool {
        let is_measuring = |&side: &usize| self.sides[side].descent.as_ref().is_none_or(Descent::is_probing);
        if self.sides.is_empty() { self.saddle.is_measuring() } else { self.asked.iter().all(is_measuring) }
    }

    fn progress(&self, context: Context) -> Option<Progress> {
        let Some(&side) = self.asked.first() else { return self.saddle.progress(context) };
        Some(self.sides[side].descent.as_ref()?.progress(context)?.after(1 + side))
    }

    fn established(&self, context: Context) -> Vec<StationaryPoint> {
        let ends = self.sides.iter().filter_map(|side| side.descent.as_ref()?.end().cloned());
        self.saddle.established(context).into_iter().chain(ends).collect()
    }

    fn focus(&self, context: Context) -> Vec<usize> {
        let of_side = |side: &Side| side.end().or(side.calls.last().copied());
        let active = self.asked.iter().filter_map(|&side| of_side(&self.sides[side]));
        // The side that has yet to begin needs the saddle's surroundings.
        let saddle = self.result().filter(|_| self.sides.iter().all(|side| !side.is_done(context)));
        active.chain(saddle).chain(context.answers.iter().copied()).collect()
    }

    fn get(&self, name: &str, context: Context) -> Result<Option<Answer>> {
        if matches!(name, "mode" | "curvature") {
            return Ok(self.saddle.get(name, context)?.map(|answer| match answer {
                Answer::Vectors(_, dimension) => Answer::Vectors(vec![self.forwards()], dimension),
                other => other,
            }));
        }
        let Some((images, top)) = KIND.has(name).then(|| self.images(context)).flatten() else { return Ok(None) };
        let ends = [&images[0], &images[images.len() - 1]];
        Ok(Some(match name {
            "barrier" => Answer::Real(images[top].energy - ends[0].energy, Dimension::Energy),
            "reverse_barrier" => Answer::Real(images[top].energy - ends[1].energy, Dimension::Energy),
            "ends_apart" => {
                let flags = ends.iter().map(|end| self.sides[0].has_come_apart(context, &end.x).map(f64::from));
                Answer::Reals(flags.collect::<Result<_>>()?, Dimension::None)
            }
            _ => path_answer(context, name, images, top),
        }))
    }

    fn why_no_saddle(&self, _: Context) -> String {
        "the start is no first-order saddle, nor beside one; run a saddle search first".into()
    }

    fn check_option(&self, name: &str) -> Result<()> {
        if name == "masses" && !self.sides.is_empty() {
            return Err(wrong_state("masses: must be set before the path leaves its saddle"));
        }
        Ok(())
    }

    fn record(&self) -> v3::Task {
        v3::Task::Path(v3::Path {
            start: self.start.clone(),
            direction: self.direction.clone(),
            saddle: self.saddle.own_record(),
            sides: self.sides.iter().map(Side::record).collect(),
            asked: self.asked.clone(),
        })
    }
}

impl Path {
    pub fn restore(v3::Path { start, direction, saddle, sides, asked }: v3::Path, saved: Saved) -> Result<Self> {
        require(matches!(sides.len(), 0 | 2) && asked.iter().all(|&side| side < sides.len()), "the path")?;
        Ok(Self {
            start: saved.geometry(start)?,
            direction: saved.direction(direction)?,
            saddle: Saddle::restore(saddle, saved)?,
            sides: sides.into_iter().map(|side| Side::restore(side, saved)).collect::<Result<_>>()?,
            asked,
        })
    }
}
