//! What a reaction holds between plans, and its form in a checkpoint.

use crate::error::Result;
use crate::format::envelope::require;
use crate::format::v3;
use crate::geometry::bonds::{BondChange, MOST_CHANGES};
use crate::geometry::constraint::checked_atoms;
use crate::geometry::neighbours::Link;
use crate::search::saved::Saved;
use crate::search::tasks::band::state::Band;
use crate::search::tasks::path::side::Image;
use crate::search::tasks::task::Task;
use crate::search::tasks::vibrations::Vibrations;

pub use v3::{ReactionStage as Stage, ReactionStart as Start};

/// The task that is at work, or that has stopped the reaction.
#[derive(Clone)]
pub struct Part {
    pub stage: Stage,
    pub task: Box<dyn Task>,
    /// The geometries that it starts from, until the driver has prepared for it.
    pub anchors: Vec<Vec<f64>>,
    pub is_done: bool,
}

/// A minimum that a path has led to.
#[derive(Clone)]
pub struct End {
    pub at: usize,
    /// Whether it is in more pieces than its saddle, with no contact between them.
    pub is_apart: bool,
    pub modes: Option<Vibrations>,
    /// How often its vibrations have sent it back to be relaxed further.
    pub retries: usize,
    /// How often its molecules have been relaxed apart; the observation there if that has worked, and their vibrations.
    pub separations: usize,
    pub separated: Option<usize>,
    pub separated_modes: Option<Vibrations>,
}

impl End {
    pub fn new(at: usize, is_apart: bool) -> Self {
        Self { at, is_apart, modes: None, retries: 0, separations: 0, separated: None, separated_modes: None }
    }
}

/// One saddle, with its path and its two minima.
#[derive(Clone)]
pub struct Step {
    /// Where its saddle search starts, and the direction to the product there, which may be empty.
    pub guess: Vec<f64>,
    pub mode: Vec<f64>,
    pub saddle: Option<usize>,
    /// The saddle's, in eV and eV/Å².
    pub energy: f64,
    pub curvature: f64,
    pub left_guess: bool,
    pub modes: Option<Vibrations>,
    pub retries: usize,
    /// From the reactant to the product, and the saddle's place on it.
    pub path: Vec<Image>,
    pub top: usize,
    /// None or two.
    pub ends: Vec<End>,
}

impl Step {
    pub fn new(guess: Vec<f64>, mode: Vec<f64>) -> Self {
        let (path, ends) = (Vec::new(), Vec::new());
        Self {
            guess,
            mode,
            saddle: None,
            energy: 0.0,
            curvature: 0.0,
            left_guess: false,
            modes: None,
            retries: 0,
            path,
            top: 0,
            ends,
        }
    }
}

#[derive(Clone)]
pub struct Reaction {
    pub start: Start,
    /// The guess, or the images from the reactant to the product. After `Start::Reactant`, the product is a built one.
    pub images: Vec<Vec<f64>>,
    pub change: BondChange,
    /// Whether it goes on from the saddle to the minima and the vibrations.
    pub is_whole: bool,
    /// Those that vibrate; empty for all.
    pub atoms: Vec<usize>,
    /// The two given ends, once they are relaxed.
    pub given: Vec<usize>,
    /// Whether those are relaxed only as far as a band needs, which will do if its barrier is high.
    pub are_ends_loose: bool,
    /// From the reactant to the product.
    pub steps: Vec<Step>,
    /// The first band, once it has converged, and how many have been begun.
    pub band: Option<Band>,
    pub bands: usize,
    /// Whether a search for a further step has failed.
    pub is_cut_short: bool,
    pub part: Option<Part>,
    /// How many parts have been begun.
    pub parts: usize,
}

impl Reaction {
    pub fn new(start: Start, images: Vec<Vec<f64>>, change: BondChange, is_whole: bool) -> Self {
        let (atoms, given, steps) = (Vec::new(), Vec::new(), Vec::new());
        Self {
            start,
            images,
            change,
            is_whole,
            atoms,
            given,
            steps,
            band: None,
            are_ends_loose: start != Start::Guess,
            bands: 0,
            is_cut_short: false,
            part: None,
            parts: 0,
        }
    }

    pub fn own_record(&self) -> v3::Reaction {
        let Self { start, images, is_whole, atoms, given, bands, is_cut_short, parts, .. } = self.clone();
        let links = |links: &[Link]| links.iter().map(|link| (link.atoms(), link.image)).collect();
        let end = |end: &End| v3::ReactionEnd {
            at: end.at,
            is_apart: end.is_apart,
            modes: end.modes.as_ref().map(Vibrations::own_record),
            retries: end.retries,
            separations: end.separations,
            separated: end.separated,
            separated_modes: end.separated_modes.as_ref().map(Vibrations::own_record),
        };
        let step = |step: &Step| v3::ReactionStep {
            guess: step.guess.clone(),
            mode: step.mode.clone(),
            saddle: step.saddle,
            curvature: step.curvature,
            left_guess: step.left_guess,
            modes: step.modes.as_ref().map(Vibrations::own_record),
            retries: step.retries,
            path: step.path.iter().map(Image::record).collect(),
            top: step.top,
            ends: step.ends.iter().map(end).collect(),
        };
        v3::Reaction {
            start,
            images,
            forming: links(&self.change.forming),
            breaking: links(&self.change.breaking),
            is_whole,
            atoms,
            given,
            are_ends_loose: self.are_ends_loose,
            steps: self.steps.iter().map(step).collect(),
            band: self.band.as_ref().map(Band::own_record),
            bands,
            is_cut_short,
            part: self.part.as_ref().map(|part| v3::ReactionPart {
                stage: part.stage,
                task: Box::new(part.task.record()),
                anchors: part.anchors.clone(),
                is_done: part.is_done,
            }),
            parts,
        }
    }

    pub fn restore(
        record: v3::Reaction,
        saved: Saved,
        task: fn(v3::Task, Saved) -> Result<Box<dyn Task>>,
    ) -> Result<Self> {
        let system = saved.model.system();
        let link = |(atoms, image): ([usize; 2], [i64; 3])| {
            checked_atoms("a bond", system, &atoms)?;
            require(image.iter().all(|cells| cells.unsigned_abs() < 1 << 40), "a bond")?;
            Ok(Link { first: atoms[0] as u32, second: atoms[1] as u32, image })
        };
        let links = |links: Vec<_>| {
            require(links.len() <= MOST_CHANGES, "the bonds")?;
            links.into_iter().map(link).collect::<Result<Vec<_>>>()
        };
        let modes = |modes: Option<v3::Vibrations>| modes.map(|modes| Vibrations::restore(modes, saved)).transpose();
        let end = |end: v3::ReactionEnd| {
            Ok(End {
                at: saved.observation(end.at)?,
                is_apart: end.is_apart,
                modes: modes(end.modes)?,
                retries: saved.count(end.retries)?,
                separations: saved.count(end.separations)?,
                separated: saved.optional(end.separated)?,
                separated_modes: modes(end.separated_modes)?,
            })
        };
        let step = |step: v3::ReactionStep| {
            let has_path = step.ends.len() == 2 && step.top < step.path.len() && step.saddle.is_some();
            require(has_path || (step.ends.is_empty() && step.path.is_empty()), "a step")?;
            require(step.saddle.is_none() || !step.mode.is_empty(), "a step")?;
            Ok(Step {
                guess: saved.geometry(step.guess)?,
                mode: saved.direction(step.mode)?,
                saddle: saved.optional(step.saddle)?,
                energy: step.saddle.and_then(|at| saved.model.observations()[at].energy).unwrap_or(0.0),
                curvature: step.curvature,
                left_guess: step.left_guess,
                modes: modes(step.modes)?,
                retries: saved.count(step.retries)?,
                path: step.path.into_iter().map(|image| Image::restore(image, saved)).collect::<Result<_>>()?,
                top: step.top,
                ends: step.ends.into_iter().map(end).collect::<Result<_>>()?,
            })
        };
        let part = |v3::ReactionPart { stage, task: record, anchors, is_done }| {
            let fits = matches!(
                (stage, &*record),
                (Stage::Given { side: 0 | 1 } | Stage::Lower { .. } | Stage::Separate { .. }, v3::Task::Minimum(_))
                    | (Stage::Band { .. }, v3::Task::Band(_))
                    | (Stage::Saddle { .. }, v3::Task::Saddle(_))
                    | (Stage::Path { .. }, v3::Task::Path(_))
                    | (
                        Stage::Modes { .. } | Stage::EndModes { .. } | Stage::SeparatedModes { .. },
                        v3::Task::Vibrations(_)
                    )
            );
            require(fits, "the reaction's stage")?;
            Ok(Part { stage, task: task(*record, saved)?, anchors: saved.geometries(anchors)?, is_done })
        };
        if !record.atoms.is_empty() {
            checked_atoms("atoms", system, &record.atoms)?;
        }
        let reaction = Self {
            start: record.start,
            images: saved.geometries(record.images)?,
            change: BondChange { forming: links(record.forming)?, breaking: links(record.breaking)? },
            is_whole: record.is_whole,
            atoms: record.atoms,
            given: saved.observations(record.given)?,
            are_ends_loose: record.are_ends_loose,
            steps: record.steps.into_iter().map(step).collect::<Result<_>>()?,
            band: record.band.map(|band| Band::restore(band, saved)).transpose()?,
            bands: saved.count(record.bands)?,
            is_cut_short: record.is_cut_short,
            part: record.part.map(part).transpose()?,
            parts: saved.count(record.parts)?,
        };
        require(reaction.is_sound(), "the reaction").map(|()| reaction)
    }

    fn is_sound(&self) -> bool {
        let has_images = match self.start {
            Start::Guess => self.images.len() == 1 && self.given.is_empty(),
            _ => self.images.len() >= 2 && (self.given.len() == 2 || (self.given.len() < 2 && self.steps.is_empty())),
        };
        let is_indexed = self.part.as_ref().is_none_or(|part| match part.stage {
            _ if part.is_done => true,
            Stage::Given { side } => self.start != Start::Guess && side <= self.given.len(),
            Stage::Band { step } => step <= self.steps.len() && self.given.len() == 2,
            Stage::Saddle { step } => step < self.steps.len(),
            Stage::Modes { step } | Stage::Path { step } => {
                self.steps.get(step).is_some_and(|step| step.saddle.is_some())
            }
            Stage::Lower { step, side }
            | Stage::EndModes { step, side }
            | Stage::Separate { step, side }
            | Stage::SeparatedModes { step, side } => self.steps.get(step).is_some_and(|step| side < step.ends.len()),
        });
        has_images && is_indexed
    }
}
