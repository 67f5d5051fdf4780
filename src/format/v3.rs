//! Version 3 of the payload. Frozen once released, as the others are.
//!
//! Every task has a typed record, and a field that is not known is an error. Units and indices are as in version 1.

use super::{v1, v2};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

macro_rules! records {
    ($($record:item)+) => {
        $(#[derive(Serialize, Deserialize)] #[serde(deny_unknown_fields)] $record)+
    };
}

/// A geometry, its energy, that one's deviation, and the gradient.
pub type Image = (Vec<f64>, f64, f64, Vec<f64>);
/// Two atoms, and the lattice vectors by which the second is moved.
pub type Bond = ([usize; 2], [i64; 3]);

records! {
    /// A model that knows no stationary point is still saved as version 1.
    pub struct Model<'a> {
        pub model: v1::Model<'a>,
        pub stationary_points: Vec<StationaryPoint>,
    }

    pub struct StationaryPoint {
        pub observation: usize,
        pub probes: Vec<usize>,
        /// Each a unit vector and its curvature.
        pub negative_modes: Vec<(Vec<f64>, f64)>,
        pub is_order_tested: bool,
        /// How many held it.
        pub constraints: usize,
    }

    pub struct Search<'a> {
        pub model: Model<'a>,
        /// The observations that are fitted, if not all.
        pub working_set: Option<Vec<usize>>,
        pub options: BTreeMap<String, v1::Value>,
        pub task: Task,
        pub requests: Vec<v1::Request>,
        /// The requests that the last ask gave out, each until it is told.
        pub asked: Vec<Option<usize>>,
        /// Added to a geometry before the host sees it.
        pub frame: Vec<f64>,
        pub stop: Option<Stop>,
        pub failures: usize,
        /// The observation of each successful call.
        pub history: Vec<usize>,
        pub trained_at: usize,
        pub consistency: v1::Consistency,
        pub watch: Watch,
        pub flaws: Flaws,
        pub constraints: Vec<v2::Constraint>,
        /// In Da; empty for those of the elements.
        pub masses: Vec<f64>,
        pub guide: Option<Guide<'a>>,
    }

    #[derive(Clone, Copy, PartialEq)]
    pub enum Stop {
        Converged,
        MaxCalls,
        Stalled,
        EnergyCeiling,
        NoSaddle,
        EvaluationsFailed,
        WrongOrder,
        NoRate,
        OtherEnds,
        CellUnstable,
    }

    #[derive(Default)]
    pub struct Watch {
        pub parts: usize,
        pub visited: Vec<usize>,
        pub best: f64,
        pub idle_calls: usize,
    }

    pub struct Flaws {
        /// Forces on one coordinate, in eV/Å, that the fit allows for.
        pub field: f64,
        pub egg_box: f64,
        pub force_noise: f64,
        /// In Å.
        pub egg_box_length: f64,
        /// The noise of forces that observations have shown, in eV/Å.
        pub measured_noise: f64,
        /// The observations that are not fitted, rising.
        pub outliers: Vec<usize>,
    }

    pub struct Guide<'a> {
        /// Of the guide's own energies and gradients.
        pub model: v1::Model<'a>,
        pub working_set: Option<Vec<usize>>,
        pub calls: usize,
        /// The geometries where it failed last.
        pub failed: Vec<Vec<f64>>,
        pub doubt: f64,
        /// Where its Hessian was last measured, or empty.
        pub hessian_at: Vec<f64>,
        /// The task as the host began it, while another stands in for it.
        pub fallback: Option<Task>,
    }

    pub enum Task {
        Minimum(Minimum),
        Saddle(Saddle),
        Band(Band),
        Bayesian(Bayesian),
        Path(Path),
        Vibrations(Vibrations),
        Scan(Scan),
        /// A single process too.
        Exploration(Exploration),
        /// A saddle search that bonds steer too.
        Reaction(Reaction),
    }

    pub struct TrustRadius {
        /// Of `max_step`.
        pub fraction: f64,
        pub predicted: Option<f64>,
    }

    pub struct Evidence {
        pub centre: usize,
        pub probes: Vec<usize>,
    }

    #[derive(Clone, Copy, PartialEq)]
    pub enum Failure {
        NoNegativeMode,
        TooSoft,
        TwinBend,
        SecondOrder,
        CameApart,
        TooHigh,
        LeftGuess,
        EmptySpace,
        NoBarrier,
        MinimumInTheMiddle,
        DeadEnd,
        Stalled,
        EvaluationsFail,
    }

    #[derive(Clone, Copy)]
    pub struct Attempt {
        pub failure: Failure,
        pub at: Option<usize>,
        pub curvature: f64,
    }

    pub struct Relaxation {
        pub start: Vec<f64>,
        pub current: Option<usize>,
        pub previous: Option<usize>,
        pub trust: TrustRadius,
    }

    pub struct Descent {
        pub top: usize,
        pub relaxation: Relaxation,
        pub stage: DescentStage,
    }

    pub enum DescentStage {
        Relaxing,
        Probing(Evidence),
        Ended(StationaryPoint),
    }

    pub enum Minimum {
        /// With a guide's minimum that is yet to be tried.
        Relaxing(Relaxation, Option<Vec<f64>>),
        Descending(Descent),
    }

    pub struct Saddle {
        pub start: Vec<f64>,
        /// Empty if the host gave none.
        pub direction: Vec<f64>,
        pub minimum: Option<Vec<f64>>,
        /// The energy that `max_energy` counts from.
        pub floor: Option<f64>,
        pub stage: SaddleStage,
        pub origin: Option<usize>,
        pub current: Option<usize>,
        pub mode: Vec<f64>,
        pub curvature: Option<f64>,
        pub trust: TrustRadius,
        pub steps: usize,
        pub attempts: Vec<Attempt>,
    }

    pub enum SaddleStage {
        Floor,
        Start,
        Turning { probes: usize },
        Walking,
        Probing(Evidence),
        Found(StationaryPoint),
        GivenUp(Attempt),
    }

    pub struct Band {
        pub images: Vec<Vec<f64>>,
        /// How many of them the host sees.
        pub shown: usize,
        pub ends: Vec<usize>,
        pub top: usize,
        pub top_observation: Option<usize>,
        pub asked: Vec<usize>,
        pub stage: BandStage,
        pub attempts: Vec<Attempt>,
        pub trust: TrustRadius,
        /// How often an image was moved onto a hidden summit.
        pub exposures: usize,
        pub mode: Vec<f64>,
        pub curvature: Option<f64>,
    }

    pub enum BandStage {
        Exploring,
        Probing(Evidence),
        Finishing(StationaryPoint),
        GivenUp(Attempt),
    }

    pub struct Bayesian {
        pub lower: Vec<f64>,
        pub upper: Vec<f64>,
        pub best: Option<usize>,
        pub plans: usize,
        pub episodes: usize,
        pub episode_start: usize,
    }

    pub struct Path {
        pub start: Vec<f64>,
        pub direction: Vec<f64>,
        pub saddle: Saddle,
        /// None or two.
        pub sides: Vec<Side>,
        pub asked: Vec<usize>,
    }

    pub struct Side {
        pub start: Vec<f64>,
        pub images: Vec<Image>,
        pub calls: Vec<usize>,
        pub descent: Option<Descent>,
    }

    pub struct Vibrations {
        pub x: Vec<f64>,
        /// Empty for all.
        pub atoms: Vec<usize>,
        pub are_molecules_apart: bool,
        pub evidence: Option<Evidence>,
        pub stage: VibrationsStage,
    }

    pub enum VibrationsStage {
        Probing,
        OtherSide,
        Done(Hessian),
    }

    pub struct Hessian {
        /// Over the free coordinates.
        pub matrix: Vec<f64>,
        /// Of a component of the gradient.
        pub noise: f64,
        /// The option, when it was measured.
        pub probe_step: Option<f64>,
    }

    pub struct Scan {
        pub start: Vec<f64>,
        /// How many of the first constraints are scanned.
        pub coordinates: usize,
        /// In Å or radians, point by point.
        pub values: Vec<f64>,
        pub points: Vec<usize>,
        pub top: usize,
        pub relaxation: Option<Relaxation>,
    }

    pub struct Exploration {
        /// The host's push; empty for an exploration.
        pub given: Vec<f64>,
        pub atoms: Vec<usize>,
        pub relaxation: Relaxation,
        pub start: Option<usize>,
        pub jobs: Vec<Job>,
        pub found: Vec<Process>,
        pub pushes: usize,
        /// The options of the latest pushes, and how many were made before those.
        pub series: Option<(Series, usize)>,
        pub tolerance: f64,
        pub repeats: usize,
        /// How the last push that was lost has failed.
        pub loss: Option<Attempt>,
    }

    #[derive(Clone, Copy, PartialEq)]
    pub struct Series {
        pub push_seed: u64,
        pub push_size: f64,
        pub push_radius: f64,
        pub max_energy: Option<f64>,
        pub min_curvature: f64,
        pub max_attempts: usize,
    }

    pub struct Job {
        pub saddle: Saddle,
        pub process: Option<Process>,
        pub descent: Option<Descent>,
        pub vibrations: Vec<Vibrations>,
        pub asked: usize,
    }

    pub struct Process {
        pub saddle: usize,
        pub mode: Vec<f64>,
        pub ends: Vec<usize>,
        pub prefactors: Vec<f64>,
    }

    pub struct Reaction {
        pub start: ReactionStart,
        pub images: Vec<Vec<f64>>,
        pub forming: Vec<Bond>,
        pub breaking: Vec<Bond>,
        /// Whether it goes on from the saddle.
        pub is_whole: bool,
        /// Those that vibrate; empty for all.
        pub atoms: Vec<usize>,
        /// The given ends that are relaxed.
        pub given: Vec<usize>,
        pub are_ends_loose: bool,
        pub steps: Vec<ReactionStep>,
        pub band: Option<Band>,
        pub bands: usize,
        pub is_cut_short: bool,
        pub part: Option<ReactionPart>,
        pub parts: usize,
    }

    #[derive(Clone, Copy, PartialEq)]
    pub enum ReactionStart {
        Guess,
        Ends,
        /// With the bonds that change.
        Reactant,
    }

    pub struct ReactionPart {
        pub stage: ReactionStage,
        pub task: Box<Task>,
        /// Empty once it has begun.
        pub anchors: Vec<Vec<f64>>,
        pub is_done: bool,
    }

    /// Side 0 is the reactant's.
    #[derive(Clone, Copy, PartialEq)]
    pub enum ReactionStage {
        /// Relaxing a given end.
        Given { side: usize },
        /// For a step that will come at this place.
        Band { step: usize },
        Saddle { step: usize },
        Modes { step: usize },
        Path { step: usize },
        /// Relaxing an end of a path further.
        Lower { step: usize, side: usize },
        EndModes { step: usize, side: usize },
        /// Relaxing the molecules of an end far from each other.
        Separate { step: usize, side: usize },
        SeparatedModes { step: usize, side: usize },
    }

    pub struct ReactionStep {
        pub guess: Vec<f64>,
        pub mode: Vec<f64>,
        pub saddle: Option<usize>,
        pub curvature: f64,
        pub left_guess: bool,
        pub modes: Option<Vibrations>,
        pub retries: usize,
        pub path: Vec<Image>,
        pub top: usize,
        pub ends: Vec<ReactionEnd>,
    }

    pub struct ReactionEnd {
        pub at: usize,
        pub is_apart: bool,
        pub modes: Option<Vibrations>,
        pub retries: usize,
        pub separations: usize,
        pub separated: Option<usize>,
        pub separated_modes: Option<Vibrations>,
    }
}
