//! What a search holds: its surrogate, its options, and the requests and counts between a plan and its answers.

use super::context::Context;
use super::flaws::consistency::Consistency;
use super::guide::belief::Guide;
use super::progress::Watch;
use super::surrogate::Surrogate;
use super::tasks::task::{Stop, Task};
use crate::geometry::constraint::Constraint;
use crate::geometry::elements::mass;
use crate::geometry::space::Space;
use crate::geometry::space_group::KeptSymmetry;
use crate::geometry::system::System;
use crate::options::search::SearchSettings;
use crate::options::table::Options;
use std::sync::Arc;

#[derive(Clone)]
pub struct State {
    pub surrogate: Surrogate,
    pub guide: Option<Guide>,
    pub options: Options,
    pub settings: SearchSettings,
    pub task: Box<dyn Task>,
    pub constraints: Vec<Constraint>,
    /// It follows from the option `symmetry_tolerance` and the start.
    pub symmetry: Option<Arc<KeptSymmetry>>,
    /// In Da: one per atom, or per plain coordinate.
    pub masses: Vec<f64>,
    /// The task's last plan.
    pub requests: Vec<Request>,
    /// The requests that the last ask gave out, in its order, each until it is told.
    pub asked: Vec<Option<usize>>,
    /// The lattice translations from the model's images of the atoms to the host's.
    pub frame: Vec<f64>,
    pub stop: Option<Stop>,
    pub failures: usize,
    /// The observation of each successful call.
    pub history: Vec<usize>,
    /// How many observations the last training saw.
    pub trained_at: usize,
    pub consistency: Consistency,
    pub watch: Watch,
}

#[derive(Clone)]
pub struct Request {
    pub x: Vec<f64>,
    pub answer: Option<usize>,
    pub failures: usize,
    /// Set when this is no part of the task's plan, but tests this observation: against energies, or for noise.
    pub checks: Option<usize>,
}

pub fn default_masses(system: &System) -> Vec<f64> {
    if system.has_atoms() {
        system.numbers.iter().map(|&number| mass(number)).collect()
    } else {
        vec![1.0; system.dimension()]
    }
}

impl State {
    pub fn new(surrogate: Surrogate, options: Options, task: Box<dyn Task>, frame: Vec<f64>) -> Self {
        Self {
            constraints: Vec::new(),
            symmetry: None,
            masses: default_masses(surrogate.all.system()),
            settings: surrogate.settings_for(&options),
            surrogate,
            guide: None,
            options,
            task,
            requests: Vec::new(),
            asked: Vec::new(),
            frame,
            stop: None,
            failures: 0,
            history: Vec::new(),
            trained_at: 0,
            consistency: Consistency::Unknown,
            watch: Watch::default(),
        }
    }

    pub fn calls(&self) -> usize {
        self.history.len() + self.failures
    }

    pub fn context(&self) -> Context<'_> {
        Context {
            model: self.surrogate.fitted(),
            guided: self.guide.as_ref().and_then(Guide::guided),
            all: &self.surrogate.all,
            measured_noise: self.surrogate.measured_noise,
            observations: self.surrogate.observations(),
            set_aside: &self.surrogate.set_aside,
            roughness: self.surrogate.roughness,
            sees_egg_box: false,
            settings: &self.settings,
            space: Space {
                constraints: &self.constraints,
                symmetry: self.symmetry.as_deref(),
                ..self.surrogate.space()
            },
            masses: &self.masses,
            answers: &[],
            backed_off: false,
            workers: 1,
        }
    }
}
