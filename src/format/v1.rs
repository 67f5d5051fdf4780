//! Version 1 of the payload. Frozen: every name here, and the order of fields, is part of released files.
//!
//! Options, the cell, the grid and length scales are in the host's units, and all else in eV and Å.
//! A geometry holds every coordinate, and a gradient or direction the free ones. Indices count from 0.

use super::fields::Fields;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::collections::BTreeMap;

#[derive(Serialize, Deserialize)]
pub enum Value {
    Int(i64),
    Real(f64),
    Text(String),
}

/// A model's inputs. Fits are recomputed, so the format outlives solvers.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Model<'a> {
    /// Empty for plain coordinates.
    pub atomic_numbers: Vec<i32>,
    /// One per coordinate.
    pub fixed: Vec<bool>,
    /// The three vectors one after another, and which are periodic.
    pub lattice: Option<(Vec<f64>, [bool; 3])>,
    /// Those that were set.
    pub options: BTreeMap<String, Value>,
    pub observations: Vec<Observation<'a>>,
    /// Up to two geometries, whose common bonds the prior holds.
    pub anchors: Vec<Vec<f64>>,
    /// Empty if neither set nor trained.
    pub length_scales: Vec<f64>,
    pub symmetries: Vec<Symmetry>,
    pub grid: Grid,
    /// How many the host had given.
    pub tail_functions: usize,
    /// The directions of a reduced model, whose other fields are along them.
    pub subspace: Vec<Vec<f64>>,
    /// Of the last training.
    pub subset: Vec<usize>,
    pub negative_log_likelihood: Option<f64>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Observation<'a> {
    pub x: Cow<'a, [f64]>,
    pub energy: Option<f64>,
    /// Empty if it was not observed.
    pub gradient: Cow<'a, [f64]>,
    /// The components that were, if not all.
    pub known: Option<Vec<usize>>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Symmetry {
    pub permutation: Vec<usize>,
    pub matrix: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Grid {
    pub bounds: Vec<f64>,
    pub points: Vec<usize>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Search<'a> {
    pub model: Model<'a>,
    /// The observations that are fitted, if not all.
    pub working_set: Option<Vec<usize>>,
    pub options: BTreeMap<String, Value>,
    pub state: State,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct State {
    /// One entry, with these fields:
    ///
    /// - `Minimum`: start, current, trust
    /// - `Saddle`: start, direction, minimum, floor, stage, origin, current, mode, curvature, trust, attempt, steps,
    ///   flat_steps
    /// - `Band`: images, fallbacks, ends, top, top_observation, asked, confirmation, is_confirmed, false_tops, mode,
    ///   curvature
    /// - `Bayesian`: lower, upper, best, plans, episodes, episode_start
    pub task: BTreeMap<String, Fields>,
    pub requests: Vec<Request>,
    /// The requests that the last ask gave out, or `ANSWERED`.
    pub asked: Vec<usize>,
    /// Added to a geometry before the host sees it.
    pub frame: Vec<f64>,
    pub stop: Option<Stop>,
    pub failures: usize,
    /// The observation of each successful call.
    pub history: Vec<usize>,
    pub trained_at: usize,
    pub consistency: Consistency,
    pub best_force: f64,
    pub idle_steps: usize,
}

pub const ANSWERED: usize = u32::MAX as usize;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Request {
    pub x: Vec<f64>,
    pub answer: Option<usize>,
    pub failures: usize,
    pub checks: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Stop {
    Converged,
    MaxCalls,
    Stalled,
    EnergyCeiling,
    NoSaddle,
    EvaluationsFailed,
}

#[derive(Serialize, Deserialize)]
pub enum Consistency {
    Unknown,
    Suspect(usize),
    Verified,
}

/// A saddle's `stage`.
#[derive(Serialize, Deserialize)]
pub enum Stage {
    Minimum,
    Start,
    Probe { done: usize },
    Walk,
    Confirm(Confirmation),
}

/// Also a band's `confirmation`.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Confirmation {
    pub probes: Vec<usize>,
}
