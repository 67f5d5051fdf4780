//! The saddle search: probe for the mode, follow it on the surrogate, and establish the end with true forces.
//!
//! An attempt that fails is followed by whatever the recovery table says. It stops on a saddle of first order, above
//! `max_energy`, or when nothing is left to try.

use super::task::{Answer, Kind, Plan, Stop, Task, mode_answer, order_answer};
use crate::error::Result;
use crate::format::envelope::require;
use crate::format::v3;
use crate::geometry::contacts::fragment_count;
use crate::model::stationary::StationaryPoint;
use crate::numerics::vector::{argmax, distance, dot, norm, normalise, scaled, sort_rising};
use crate::options::search::SearchSettings;
use crate::search::context::Context;
use crate::search::progress::Progress;
use crate::search::recovery::{Attempt, Failure, Recovery, Remedy, Subject};
use crate::search::rules::RULES;
use crate::search::saved::Saved;
use crate::search::steps::climb::{Choice, climb, continuation};
use crate::search::steps::evidence::Evidence;
use crate::search::steps::glide::glide;
use crate::search::steps::guess::{has_left_guess, reaction_directions};
use crate::search::steps::order::{Question, Verdict, examine, is_twin_bend};
use crate::search::steps::region::{Region, at_egg_box_scale};
use crate::search::steps::spectrum::Spectrum;
use crate::search::steps::trust::{Goal, TrustRadius};
use crate::units::Dimension;

pub const KIND: Kind = Kind {
    name: "saddle",
    is_local: true,
    options: &["method", "min_curvature", "max_energy", "max_attempts", "order_probes", "symmetry_tolerance"],
    results: &["curvature", "second_curvature", "order_margin", "barrier", "attempts", "left_guess"],
    arrays: &["mode"],
};

#[derive(Clone)]
enum Stage {
    /// Waiting for the energy of the minimum that the search leaves.
    Floor,
    Start,
    /// Turning the first mode towards the lowest, with so many probes so far.
    Turning {
        probes: usize,
    },
    Walking,
    Probing(Evidence),
    Found(StationaryPoint),
    GivenUp(Attempt),
}

#[derive(Clone)]
pub struct Saddle {
    start: Vec<f64>,
    /// The host's unit direction over free coordinates, or empty.
    direction: Vec<f64>,
    minimum: Option<Vec<f64>>,
    /// The energy that `max_energy` counts from.
    floor: Option<f64>,
    stage: Stage,
    /// The observation at `start`.
    origin: Option<usize>,
    current: Option<usize>,
    mode: Vec<f64>,
    curvature: Option<f64>,
    trust: TrustRadius,
    /// In this attempt.
    steps: usize,
    recovery: Recovery,
}

/// In eV: how far above its minimum a push may climb, as in eOn, unless `max_energy` is set.
const DEFAULT_CEILING: f64 = 20.0;

pub const LEFT_GUESS: &str = "this saddle's mode has nothing to do with the guess's, so it belongs to another reaction, \
    such as a rotation; yours may have no barrier, or need a nearer guess or a band";

impl Saddle {
    pub fn new(start: Vec<f64>, direction: Vec<f64>, minimum: Option<Vec<f64>>) -> Self {
        Self {
            start,
            direction,
            stage: if minimum.is_some() { Stage::Floor } else { Stage::Start },
            minimum,
            floor: None,
            origin: None,
            current: None,
            mode: Vec::new(),
            curvature: None,
            trust: TrustRadius::new(1.0),
            steps: 0,
            recovery: Recovery::default(),
        }
    }

    /// Begins with this fraction of `max_step`.
    pub fn with_trust(self, fraction: f64) -> Self {
        Self { trust: TrustRadius::new(fraction), ..self }
    }

    /// Plans as a part of another task, which has no use for a second attempt.
    pub fn plan_once(&mut self, context: Context) -> Result<Plan> {
        self.plan(Context { settings: &SearchSettings { max_attempts: 1, ..context.settings.clone() }, ..context })
    }

    /// The unit mode followed.
    pub fn mode(&self) -> &[f64] {
        &self.mode
    }

    /// In eV/Å², along that mode.
    pub fn curvature(&self) -> f64 {
        self.curvature.unwrap_or(0.0)
    }

    /// The attempt that it reports once it has given up.
    pub fn given_up(&self) -> Option<Attempt> {
        if let Stage::GivenUp(attempt) = self.stage { Some(attempt) } else { None }
    }

    pub fn is_walking(&self) -> bool {
        matches!(self.stage, Stage::Walking)
    }

    fn subject(&self) -> Subject {
        if self.minimum.is_some() { Subject::Push } else { Subject::Guess }
    }

    /// Begins an attempt from `origin`, along `mode`. False if nothing can move that way.
    fn set_out(&mut self, context: Context, origin: usize, mut mode: Vec<f64>, trust: f64) -> bool {
        context.space.confine(context.x(origin), &mut mode);
        let can_move = normalise(&mut mode) > 0.0;
        (self.current, self.mode, self.curvature, self.steps) = (Some(origin), mode, None, 0);
        (self.stage, self.trust) = (Stage::Walking, TrustRadius::new(trust));
        can_move
    }

    /// The guess's mode of this rank. That of a lone atom is zero.
    fn guessed_mode(context: Context, origin: usize, rank: usize) -> Result<Vec<f64>> {
        let likeliest = reaction_directions(context, context.x(origin), rank + 1)?.pop();
        Ok(likeliest.unwrap_or_else(|| vec![0.0; context.system().free.len()]))
    }

    fn first_mode(&self, context: Context, origin: usize) -> Result<Vec<f64>> {
        if self.direction.is_empty() { Self::guessed_mode(context, origin, 0) } else { Ok(self.direction.clone()) }
    }

    fn begin(&mut self, context: Context, origin: usize) -> Result<Plan> {
        self.origin = Some(origin);
        self.floor.get_or_insert(context.energy(origin));
        if !self.set_out(context, origin, self.first_mode(context, origin)?, self.trust.fraction) {
            return Ok(self.give_up(Attempt::new(Failure::NoNegativeMode, Some(origin))));
        }
        let has_mode = context.established(origin).is_some_and(|point| !point.negative_modes.is_empty());
        if has_mode || self.is_on_known_ground(context) || context.guided.is_some() || self.is_given(context, origin) {
            return self.walk(context, origin);
        }
        Ok(self.probe_along_mode(context, origin, 0))
    }

    /// Whether this is the host's start, and its force passes as it is.
    fn is_given(&self, context: Context, index: usize) -> bool {
        self.minimum.is_none() && self.origin == Some(index) && context.is_stationary(index)
    }

    /// Whether earlier pushes have taught the surrogate the surroundings of this minimum.
    fn is_on_known_ground(&self, context: Context) -> bool {
        self.minimum.is_some()
            && context.model.is_invariant()
            && self.origin.is_some_and(|origin| origin >= RULES.known_ground)
    }

    fn probe_along_mode(&mut self, context: Context, from: usize, probes: usize) -> Plan {
        self.stage = Stage::Turning { probes };
        // Uphill, the way that the walk will go.
        let side = 1.0_f64.copysign(dot(&self.mode, &context.gradient(from)));
        Plan::one(context.space.moved(context.x(from), side * context.settings.probe_step, &self.mode))
    }

    fn turn(&mut self, context: Context, current: usize, probes: usize) -> Result<Plan> {
        let probed = self.mode.clone();
        let spectrum = Spectrum::with_lowest_mode(context, context.x(current), &probed)?;
        if spectrum.len() == 0 {
            return Ok(self.give_up(Attempt::new(Failure::NoNegativeMode, Some(current))));
        }
        let followed = continuation(&spectrum, &mut self.mode, Choice::Nearest);
        self.curvature = Some(spectrum.curvatures[followed]);
        if dot(&probed, &self.mode).abs() > RULES.agreement || probes >= RULES.most_turns {
            return self.walk(context, current);
        }
        Ok(self.probe_along_mode(context, current, probes))
    }

    /// What has gone wrong with this attempt, if anything has.
    fn failure(&self, context: Context, current: usize) -> Result<Option<Failure>> {
        let (system, x) = (context.system(), context.x(current));
        let rise = self.floor.map_or(0.0, |floor| context.energy(current) - floor);
        let has_ceiling = self.minimum.is_some() || context.settings.max_energy.is_some();
        let most_steps = (RULES.attempt_steps + system.free.len() / 10)
            .min(RULES.steps_per_coordinate * system.free.len() * self.recovery.starts());
        let may_go_back = self.recovery.starts() == 1
            && self.recovery.remedy(self.subject(), Failure::LeftGuess, context.settings.max_attempts).is_some();
        let has_slid = system.has_atoms()
            && self.steps <= RULES.early_steps
            && rise < -RULES.slide
            && self.curvature.is_some_and(|k| k > -RULES.clear_curvature);
        Ok(if self.steps > RULES.steps_to_settle && fragment_count(system, x)? > fragment_count(system, &self.start)? {
            Some(Failure::CameApart)
        } else if !has_ceiling && system.has_atoms() && rise > RULES.hopeless_rise {
            Some(Failure::TooHigh)
        } else if self.steps > most_steps {
            Some(Failure::NoNegativeMode)
        } else if may_go_back && has_slid {
            Some(Failure::LeftGuess)
        } else {
            None
        })
    }

    fn walk(&mut self, context: Context, current: usize) -> Result<Plan> {
        self.stage = Stage::Walking;
        let ceiling = context.settings.max_energy.or(self.minimum.as_ref().map(|_| DEFAULT_CEILING));
        if ceiling.zip(self.floor).is_some_and(|(ceiling, floor)| context.energy(current) - floor > ceiling) {
            return Ok(Plan::Stop(Stop::EnergyCeiling));
        }
        if let Some(failure) = self.failure(context, current)? {
            return self.fail(context, Attempt::new(failure, Some(current)));
        }
        if context.is_stationary(current) {
            return self.examine(context, Evidence::at(context, current));
        }
        let region = Region::for_climb(context, current, self.trust.radius(context))?;
        // After a failure a walk keeps to its mode, or a shoulder in another would draw it back to the same place.
        let choice =
            if self.minimum.is_none() && self.recovery.starts() == 1 { Choice::Reaction } else { Choice::Nearest };
        let mut arrival = climb(&region, &self.mode, choice)?;
        // Before its first step the surrogate would lead any push to a saddle that is known.
        if self.is_on_known_ground(context) && self.steps > 0 && self.trust.fraction >= 1.0 {
            arrival = glide(context, arrival, self.origin.unwrap_or(0))?;
        }
        self.trust.predict(&region, &arrival.x)?;
        (self.mode, self.curvature, self.steps) = (arrival.mode, Some(arrival.curvature), self.steps + 1);
        Ok(Plan::one(arrival.x))
    }

    fn examine(&mut self, context: Context, mut evidence: Evidence) -> Result<Plan> {
        let (centre, x) = (evidence.centre, context.x(evidence.centre));
        let is_patient = self.is_given(context, centre);
        let question = Question { order: 1, is_patient, is_thorough: context.settings.doubts_order };
        let point = match examine(context, &mut evidence, &self.mode, question)? {
            Verdict::Probe(x) => {
                self.stage = Stage::Probing(evidence);
                return Ok(Plan::one(x));
            }
            Verdict::Established(point) => point,
        };
        let Some(lowest) = point.negative_modes.first() else {
            self.curvature = Some(evidence.lowest_curvature(context)).filter(|lowest| lowest.is_finite());
            return self.fail(context, Attempt::flat(centre, evidence.lowest_curvature(context)));
        };
        let side = 1.0_f64.copysign(dot(&lowest.direction, &self.mode));
        (self.mode, self.curvature) = (scaled(&lowest.direction, side), Some(lowest.curvature));
        if is_twin_bend(context, x, &self.mode) {
            return self.fail(context, Attempt::new(Failure::TwinBend, Some(centre)));
        }
        if let Some(second) = point.negative_modes.get(1) {
            (self.stage, self.steps) = (Stage::Walking, self.steps + 1);
            let region = Region::around(context, centre, context.settings.max_step)?;
            let side = -(1.0_f64.copysign(dot(&second.direction, &context.gradient(centre))));
            return Ok(Plan::one(
                region.advance(x, &scaled(&second.direction, side * RULES.sidestep * region.radius))?.0,
            ));
        }
        self.stage = Stage::Found(point);
        Ok(Plan::Stop(Stop::Converged))
    }

    /// Ends where this attempt failed, so that the advice is true of the result.
    fn give_up(&mut self, attempt: Attempt) -> Plan {
        (self.current, self.stage) = (attempt.at.or(self.current), Stage::GivenUp(attempt));
        Plan::Stop(Stop::NoSaddle)
    }

    fn fail(&mut self, context: Context, attempt: Attempt) -> Result<Plan> {
        let is_at_guess = |at: usize| context.space.gap(&self.start, context.x(at)) < context.settings.max_step;
        let is_described = |attempt: &Attempt| {
            attempt.failure == Failure::TwinBend || attempt.curvature < -0.05 * context.min_curvature()
        };
        // The host's guess was of that very point, so no other will do.
        let fall = attempt.at.zip(self.floor).map_or(0.0, |(at, floor)| floor - context.energy(at));
        let is_meant = self.recovery.attempts.is_empty()
            && self.minimum.is_none()
            && attempt.at.is_some_and(is_at_guess)
            && (fall < 2.0 * RULES.slide || attempt.failure == Failure::TwinBend);
        if !(is_meant && is_described(&attempt))
            && let Some(plan) = self.try_remedy(context, attempt)?
        {
            return Ok(plan);
        }
        // What went wrong first says most about the guess.
        let is_telling =
            |earlier: &&Attempt| earlier.failure != Failure::LeftGuess && attempt.failure != Failure::TwinBend;
        Ok(self.give_up(self.recovery.attempts.iter().find(is_telling).copied().unwrap_or(attempt)))
    }

    fn try_remedy(&mut self, context: Context, attempt: Attempt) -> Result<Option<Plan>> {
        if norm(&self.mode) == 0.0 {
            return Ok(None);
        }
        let remedy = self.recovery.after(self.subject(), attempt, context.settings.max_attempts);
        let (Some(remedy), Some(origin), Some(current)) = (remedy, self.origin, self.current) else { return Ok(None) };
        let (space, max_step, count) = (context.space, context.settings.max_step, self.recovery.attempts.len());
        Ok(Some(match (remedy, self.minimum.clone()) {
            (Remedy::ShorterSteps, _) => {
                let trust = 0.5_f64.powi(self.recovery.count(Failure::LeftGuess) as i32);
                self.set_out(context, origin, self.first_mode(context, origin)?, trust);
                self.walk(context, origin)?
            }
            (Remedy::OppositeSide, Some(minimum)) => {
                let back = space.chord(context.x(current), &minimum);
                let opposite = space.moved(&minimum, max_step / space.largest_atom(&back).max(max_step), &back);
                self.set_out(context, current, back, 1.0);
                Plan::one(opposite)
            }
            (Remedy::RandomDirection, _) => {
                let mut random = context.random(count);
                let stirred = self.direction.iter().map(|component| component * (1.0 + random.normal())).collect();
                self.set_out(context, origin, stirred, 1.0);
                self.probe_along_mode(context, origin, 0)
            }
            _ => {
                let tried = self.recovery.starts().saturating_sub(2);
                self.set_out(context, origin, Self::guessed_mode(context, origin, tried / 2)?, 1.0);
                let largest = self.mode[argmax(self.mode.iter().map(|component| component.abs())).unwrap_or(0)];
                let side = if tried.is_multiple_of(2) { 1.0 } else { -1.0 } * largest.signum();
                let step = scaled(&self.mode, side * max_step / space.largest_atom(&self.mode).max(f64::MIN_POSITIVE));
                Plan::one(Region::around(context, origin, max_step)?.advance(context.x(origin), &step)?.0)
            }
        }))
    }

    /// Takes the newest observation in place of one that has proved wrong, and predicts a wrong floor.
    fn leave_outliers(&mut self, context: Context, newest: Option<usize>) {
        let base = self.minimum.as_ref().unwrap_or(&self.start);
        if let Some(&wrong) = context.set_aside.iter().find(|&&index| context.x(index) == &base[..]) {
            self.floor = Some(context.energy(wrong));
        }
        for held in [&mut self.origin, &mut self.current] {
            if held.is_some_and(|index| context.set_aside.contains(&index)) {
                *held = held.and_then(|index| context.nearest(context.x(index))).map(|(index, _)| index).or(newest);
            }
        }
    }

    pub fn own_record(&self) -> v3::Saddle {
        let Self { start, direction, minimum, floor, origin, current, mode, curvature, trust, steps, .. } =
            self.clone();
        let stage = match &self.stage {
            Stage::Floor => v3::SaddleStage::Floor,
            Stage::Start => v3::SaddleStage::Start,
            &Stage::Turning { probes } => v3::SaddleStage::Turning { probes },
            Stage::Walking => v3::SaddleStage::Walking,
            Stage::Probing(evidence) => v3::SaddleStage::Probing(evidence.record()),
            Stage::Found(point) => v3::SaddleStage::Found(point.record()),
            Stage::GivenUp(attempt) => v3::SaddleStage::GivenUp(attempt.record()),
        };
        let (trust, attempts) = (trust.record(), self.recovery.record());
        v3::Saddle { start, direction, minimum, floor, stage, origin, current, mode, curvature, trust, steps, attempts }
    }

    pub fn restore(record: v3::Saddle, saved: Saved) -> Result<Self> {
        let stage = match record.stage {
            v3::SaddleStage::Floor => Stage::Floor,
            v3::SaddleStage::Start => Stage::Start,
            v3::SaddleStage::Turning { probes } => Stage::Turning { probes: saved.count(probes)? },
            v3::SaddleStage::Walking => Stage::Walking,
            v3::SaddleStage::Probing(evidence) => Stage::Probing(Evidence::restore(evidence, saved.model)?),
            v3::SaddleStage::Found(point) => Stage::Found(StationaryPoint::restore(point, saved.model)?),
            v3::SaddleStage::GivenUp(attempt) => Stage::GivenUp(Attempt::restore(attempt, saved)?),
        };
        require(matches!(stage, Stage::Floor | Stage::Start) || !record.mode.is_empty(), "the mode")?;
        require(record.minimum.is_none() || !record.direction.is_empty(), "the displacement")?;
        Ok(Self {
            start: saved.geometry(record.start)?,
            direction: saved.direction(record.direction)?,
            minimum: record.minimum.map(|x| saved.geometry(x)).transpose()?,
            floor: record.floor,
            stage,
            origin: saved.optional(record.origin)?,
            current: saved.optional(record.current)?,
            mode: saved.direction(record.mode)?,
            curvature: record.curvature,
            trust: TrustRadius::restore(record.trust)?,
            steps: saved.count(record.steps)?,
            recovery: Recovery::restore(record.attempts, saved)?,
        })
    }
}

impl Task for Saddle {
    fn kind(&self) -> &'static Kind {
        &KIND
    }

    fn plan(&mut self, context: Context) -> Result<Plan> {
        let context = self.current.map_or(Ok(context), |current| at_egg_box_scale(context, current, &self.mode))?;
        let newest = context.answers.first().copied();
        self.leave_outliers(context, newest);
        match (self.stage.clone(), newest, self.current) {
            (Stage::Floor, None, _) => Ok(Plan::one(self.minimum.clone().unwrap_or_else(|| self.start.clone()))),
            (Stage::Floor, Some(newest), _) => {
                (self.floor, self.stage) = (Some(context.energy(newest)), Stage::Start);
                Ok(Plan::one(self.start.clone()))
            }
            (Stage::Start, Some(newest), _) => self.begin(context, newest),
            (Stage::Start, None, _) | (_, _, None) => Ok(Plan::one(self.start.clone())),
            (Stage::Turning { probes }, _, Some(current)) => self.turn(context, current, probes + 1),
            (Stage::Walking, Some(newest), Some(current)) => {
                let is_accepted = self.trust.accepts(context, current, newest, Goal::Saddle)?;
                self.current = Some(if is_accepted { newest } else { current });
                self.walk(context, if is_accepted { newest } else { current })
            }
            (Stage::Probing(mut evidence), _, _) if context.is_stationary(evidence.centre) => {
                evidence.add(&newest);
                self.examine(context, evidence)
            }
            (Stage::Found(point), _, _) if context.is_stationary(point.observation) => {
                self.examine(context, Evidence { centre: point.observation, probes: point.probes })
            }
            // The other failures may no longer hold under the option that has changed.
            (Stage::GivenUp(attempt), ..) if !matches!(attempt.failure, Failure::TooHigh | Failure::TooSoft) => {
                self.fail(context, attempt)
            }
            (_, _, Some(current)) => self.walk(context, current),
        }
    }

    fn recover(&mut self, context: Context, failure: Failure) -> Result<Option<Plan>> {
        // A walk that stalls beside a saddle has met the surface's roughness, and another attempt would meet it too.
        let is_astray = self.curvature() > -RULES.clear_curvature * context.curvature_scale()
            && context.measured_noise == 0.0
            && context.system().has_atoms()
            && self.current.is_some_and(|current| {
                context.force(current) > RULES.largest_noise.min(5.0 * context.settings.tolerance)
            });
        self.try_remedy(context, Attempt::new(if is_astray { Failure::DeadEnd } else { failure }, self.current))
    }

    fn result(&self) -> Option<usize> {
        self.current
    }

    fn progress(&self, context: Context) -> Option<Progress> {
        let current = self.current.filter(|_| self.is_walking())?;
        Some(Progress::of_force(context, current).after(self.recovery.attempts.len()))
    }

    fn established(&self, _: Context) -> Vec<StationaryPoint> {
        if let Stage::Found(point) = &self.stage { vec![point.clone()] } else { Vec::new() }
    }

    fn focus(&self, context: Context) -> Vec<usize> {
        // The saddles that earlier pushes found tell most about the next.
        let Some(&here) = context.answers.last().filter(|_| self.is_a_push() && matches!(self.stage, Stage::Start))
        else {
            return self.current.into_iter().collect();
        };
        let mut landmarks: Vec<usize> =
            context.sound().filter(|&index| index != here && context.is_stationary(index)).collect();
        sort_rising(&mut landmarks, &|index| distance(context.x(index), context.x(here)));
        landmarks.truncate(RULES.landmarks);
        landmarks
    }

    fn is_a_push(&self) -> bool {
        self.minimum.is_some() && self.origin.is_none_or(|origin| origin >= RULES.known_ground)
    }

    fn is_measuring(&self) -> bool {
        matches!(self.stage, Stage::Probing(_))
    }

    fn has_warm_start(&self) -> bool {
        true
    }

    fn leaves_a_minimum(&self) -> bool {
        self.minimum.is_some()
    }

    fn warm_start(&self, context: Context) -> Option<Box<dyn Task>> {
        // A guide that has lost the reaction has no start to offer.
        let current = self.current.filter(|_| self.warning(context).is_none())?;
        Some(Box::new(Self::new(context.x(current).to_vec(), self.mode.clone(), self.minimum.clone())))
    }

    fn activity(&self) -> &'static str {
        match self.stage {
            Stage::Turning { .. } => "probe",
            Stage::Probing(_) => "confirm",
            _ => "climb",
        }
    }

    fn get(&self, name: &str, context: Context) -> Result<Option<Answer>> {
        Ok(match name {
            "attempts" => Some(Answer::Count(self.recovery.starts())),
            "left_guess" => Some(Answer::Count(self.warning(context).is_some().into())),
            "barrier" => self.minimum.as_ref().and(self.floor).map(|floor| {
                Answer::Real(self.current.map_or(0.0, |current| context.energy(current) - floor), Dimension::Energy)
            }),
            "second_curvature" | "order_margin" => order_answer(name, context, self.current, &self.mode)?,
            _ => mode_answer(name, &self.mode, self.curvature),
        })
    }

    fn warning(&self, context: Context) -> Option<String> {
        let Stage::Found(point) = &self.stage else { return None };
        let has_left = has_left_guess(context, &self.start, &self.direction, context.x(point.observation), &self.mode);
        (self.minimum.is_none() && has_left == Ok(true)).then(|| LEFT_GUESS.into())
    }

    fn why_no_saddle(&self, context: Context) -> String {
        self.given_up().unwrap_or(Attempt::new(Failure::NoNegativeMode, None)).advice(context)
    }

    fn record(&self) -> v3::Task {
        v3::Task::Saddle(self.own_record())
    }
}
