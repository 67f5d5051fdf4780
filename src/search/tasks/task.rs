//! What every kind of search is to the driver.

use crate::error::Result;
use crate::format::v3;
use crate::model::handle::Model;
use crate::model::stationary::StationaryPoint;
use crate::search::context::Context;
use crate::search::progress::Progress;
use crate::search::recovery::Failure;
use crate::search::steps::order::second_mode;
use crate::units::Dimension;
use serde::{Deserialize, Serialize};
use std::any::Any;
use std::ops::Range;

/// Why a search ended. None of these is an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Stop {
    /// True forces met the tolerance, and for a saddle or band showed a negative curvature.
    Converged,
    /// `max_calls` evaluations are spent.
    MaxCalls,
    /// The forces no longer fall: the tolerance is below their noise or precision.
    Stalled,
    /// The energy rose past `max_energy`.
    EnergyCeiling,
    /// Every attempt ended without a first-order saddle, or the band has no barrier.
    NoSaddle,
    /// Evaluations kept failing.
    EvaluationsFailed,
    /// A reaction's saddle has another number of imaginary frequencies than one.
    WrongOrder,
    /// An end of a reaction keeps an imaginary frequency.
    NoRate,
    /// A reaction's steps do not join the ends that were given.
    OtherEnds,
    /// The cell keeps shrinking or growing.
    CellUnstable,
}

impl Stop {
    pub fn name(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::MaxCalls => "max_calls",
            Self::Stalled => "stalled",
            Self::EnergyCeiling => "energy_ceiling",
            Self::NoSaddle => "no_saddle",
            Self::EvaluationsFailed => "evaluations_failed",
            Self::WrongOrder => "wrong_order",
            Self::NoRate => "no_rate",
            Self::OtherEnds => "other_ends",
            Self::CellUnstable => "cell_unstable",
        }
    }
}

pub enum Plan {
    Evaluate(Vec<Vec<f64>>),
    Stop(Stop),
}

impl Plan {
    pub fn one(x: Vec<f64>) -> Self {
        Self::Evaluate(vec![x])
    }
}

/// A result by name, in eV and Å. The driver converts it for the host.
pub enum Answer {
    Count(usize),
    Text(&'static str),
    Real(f64, Dimension),
    Reals(Vec<f64>, Dimension),
    /// Each over the free coordinates.
    Vectors(Vec<Vec<f64>>, Dimension),
    Geometries(Vec<Vec<f64>>),
    /// Each after its geometry.
    Gradients(Vec<(Vec<f64>, Vec<f64>)>),
}

pub struct Kind {
    /// The result `task`.
    pub name: &'static str,
    /// Whether it walks on the search's own surrogate. Bayesian optimisation fits its own, and jumps.
    pub is_local: bool,
    /// The options that it heeds besides the common ones, and the results and arrays that `Task::get` may give.
    pub options: &'static [&'static str],
    pub results: &'static [&'static str],
    pub arrays: &'static [&'static str],
}

impl Kind {
    /// Whether it has a result or an array of this name.
    pub fn has(&self, name: &str) -> bool {
        self.results.contains(&name) || self.arrays.contains(&name)
    }
}

/// A part of a task that is about to begin.
pub struct Beginning {
    /// The geometries whose common bonds the surrogate's prior should hold.
    pub anchors: Vec<Vec<f64>>,
    /// The part, if it may be pre-optimised on a guide, and its tolerance in eV/Å.
    pub task: Option<Box<dyn Task>>,
    pub tolerance: f64,
}

pub trait Task: Any + Duplicate + Send + Sync {
    fn kind(&self) -> &'static Kind;

    /// Called once every geometry of the last plan is answered, and again if an option changes after a stop.
    fn plan(&mut self, context: Context) -> Result<Plan>;

    /// The observation that stands as the result so far.
    fn result(&self) -> Option<usize>;

    /// The observation that it is working from.
    fn current(&self) -> Option<usize> {
        self.result()
    }

    /// A task that is made of others has the driver prepare for each as for a new search, and then calls `begin_part`.
    fn beginning(&self, _context: Context) -> Option<Beginning> {
        None
    }

    fn begin_part(&mut self, _warm_start: Option<Box<dyn Task>>) {}

    /// For the log.
    fn activity(&self) -> &'static str;

    fn record(&self) -> v3::Task;

    /// What should be falling, unless the last plan only measures something.
    fn progress(&self, _context: Context) -> Option<Progress> {
        None
    }

    /// Another plan in place of the last, if the recovery table has a remedy for a failure that the driver has noticed.
    fn recover(&mut self, _context: Context, _failure: Failure) -> Result<Option<Plan>> {
        Ok(None)
    }

    /// The stationary points that it has established. The model keeps them for later searches.
    fn established(&self, _context: Context) -> Vec<StationaryPoint> {
        Vec::new()
    }

    /// What the host should know of a result that has converged, in one sentence.
    fn warning(&self, _context: Context) -> Option<String> {
        None
    }

    /// Whether the last plan asked for geometries that the host gave, which have no good point to fall back on.
    fn is_starting(&self) -> bool {
        self.result().is_none()
    }

    /// Whether the last plan's geometries measure something, and are not meant to lower a force.
    fn is_measuring(&self) -> bool {
        false
    }

    /// Whether it is one of many short searches out of a minimum, each of which pays for a fit of its own.
    fn is_a_push(&self) -> bool {
        false
    }

    /// Gives up the part of the work that asked for this geometry of the last plan, if it can do without. Returns the
    /// places of all that part's geometries.
    fn abandon_part(&mut self, _failed: usize) -> Option<Range<usize>> {
        None
    }

    /// How many geometries of the last plan belong to each part that can go on without the others' answers.
    fn independent_parts(&self, _context: Context) -> Vec<usize> {
        Vec::new()
    }

    /// These parts sit out the next plan, and then come first, with the geometries that they had.
    fn pause_parts(&mut self, _is_paused: &[bool]) {}

    /// Whether it may have a `warm_start`, and so is worth pre-optimising on a guide.
    fn has_warm_start(&self) -> bool {
        false
    }

    /// Once it has converged: the same task, begun at its result.
    fn warm_start(&self, _context: Context) -> Option<Box<dyn Task>> {
        None
    }

    /// Whether its start is pushed off a minimum, so that observations there say little of where it will end.
    fn leaves_a_minimum(&self) -> bool {
        false
    }

    /// How many failures it may have beyond `max_failures`.
    fn spare_failures(&self) -> usize {
        0
    }

    /// The observations that the surrogate must be fitted to, besides the newest.
    fn focus(&self, _context: Context) -> Vec<usize> {
        self.result().into_iter().collect()
    }

    /// The geometries near which the surrogate must be good, besides the newest.
    fn beads(&self) -> &[Vec<f64>] {
        &[]
    }

    /// The bead that a geometry of the last plan stands for.
    fn bead_of(&self, _context: Context, _request: usize) -> Option<usize> {
        None
    }

    /// Where to ask instead of a geometry that failed, if halfway to the nearest good one will not do.
    fn retreat(&self, _context: Context, _failed: &[f64]) -> Option<Vec<f64>> {
        None
    }

    /// Brings a geometry that the driver chose, after a failure, to where this task may ask.
    fn confine(&self, _context: Context, _x: &mut Vec<f64>) {}

    /// One of its own results, or an option whose value in force it knows better; `None` if it has none yet.
    fn get(&self, _name: &str, _context: Context) -> Result<Option<Answer>> {
        Ok(None)
    }

    /// The cause and the remedy, in one sentence, after it has stopped with `NoSaddle`.
    fn why_no_saddle(&self, _context: Context) -> String {
        "no saddle was found; start nearer to one".into()
    }

    /// Refuses an option of its own that comes too late.
    fn check_option(&self, _name: &str) -> Result<()> {
        Ok(())
    }

    /// Takes the array `vibrating`, if that is among its options.
    fn set_vibrating(&mut self, _context: Context, _flags: &[f64]) -> Result<()> {
        Ok(())
    }

    /// Refuses constraints or masses that it could not heed.
    fn check_space(&self, _context: Context) -> Result<()> {
        Ok(())
    }

    /// Refuses a model whose structure it would drop.
    fn check_model(&self, _model: &Model) -> Result<()> {
        Ok(())
    }
}

pub trait Duplicate {
    fn duplicate(&self) -> Box<dyn Task>;
}

impl<T: Task + Clone + 'static> Duplicate for T {
    fn duplicate(&self) -> Box<dyn Task> {
        Box::new(self.clone())
    }
}

impl Clone for Box<dyn Task> {
    fn clone(&self) -> Self {
        (**self).duplicate()
    }
}

/// A warning, if a barrier counts from one of these observations and that is an outlier.
pub fn predicted_end(context: Context, ends: &[usize]) -> Option<String> {
    ends.iter().any(|end| context.set_aside.contains(end)).then(|| {
        "the energy of a minimum contradicts those beside it, so the barrier counts from a predicted one; compute that \
         minimum again with a tighter SCF"
            .into()
    })
}

/// The results `mode` and `curvature` of a task that has found them.
pub fn mode_answer(name: &str, mode: &[f64], curvature: Option<f64>) -> Option<Answer> {
    curvature.and_then(|curvature| match name {
        "mode" => Some(Answer::Vectors(vec![mode.to_vec()], Dimension::None)),
        "curvature" => Some(Answer::Real(curvature, Dimension::Curvature)),
        _ => None,
    })
}

/// The results `second_curvature` and `order_margin` at an observation. With only one mode both are infinite.
pub fn order_answer(name: &str, context: Context, at: Option<usize>, mode: &[f64]) -> Result<Option<Answer>> {
    let Some(index) = at else { return Ok(None) };
    let (curvature, margin) = second_mode(context, context.x(index), mode)?.unwrap_or((f64::INFINITY, f64::INFINITY));
    Ok(Some(match name {
        "second_curvature" => Answer::Real(curvature, Dimension::Curvature),
        _ => Answer::Real(margin, Dimension::None),
    }))
}
