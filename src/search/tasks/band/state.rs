//! What a band holds between plans: its first layout, and its form in a checkpoint.

use super::interpolate::{even_out_distances, fasten, shortest_line};
use crate::error::{Result, invalid};
use crate::format::envelope::require;
use crate::format::v3;
use crate::geometry::contacts;
use crate::geometry::rigid::aligned;
use crate::geometry::system::System;
use crate::model::stationary::StationaryPoint;
use crate::numerics::vector::{difference, distance, largest_magnitude};
use crate::options::search::MOST_IMAGES;
use crate::search::context::Context;
use crate::search::recovery::{Attempt, Recovery};
use crate::search::saved::Saved;
use crate::search::steps::evidence::Evidence;
use crate::search::steps::trust::TrustRadius;

/// In bond lengths: an inner image with closer atoms is repaired, and an end is refused.
const CRUSHED_IMAGE: f64 = 0.55;
pub const CRUSHED_END: f64 = 0.4;
/// In Å: how far a fixed coordinate may differ between images, and how far the ends must.
const SAME_FIXED_PLACE: f64 = 1e-3;
const SAME_ENDS: f64 = 1e-6;

#[derive(Clone)]
pub enum Stage {
    Exploring,
    /// The top's force passes, and its curvature is being tested.
    Probing(Evidence),
    /// The top is a saddle, and the other images are being made sure of.
    Finishing(StationaryPoint),
    GivenUp(Attempt),
}

#[derive(Clone)]
pub struct Band {
    pub images: Vec<Vec<f64>>,
    /// How many the host has asked for, and sees. A band that is stuck adds more of its own.
    pub shown: usize,
    /// The observations at the two ends, once told.
    pub ends: Vec<usize>,
    pub top: usize,
    /// The last observation of the top image.
    pub top_observation: Option<usize>,
    /// The images that the last plan asked for.
    pub asked: Vec<usize>,
    pub stage: Stage,
    pub recovery: Recovery,
    /// Of mode following from the top.
    pub trust: TrustRadius,
    /// How often an image has been moved onto a hidden summit.
    pub exposures: usize,
    pub mode: Vec<f64>,
    pub curvature: Option<f64>,
}

impl Band {
    pub fn new(system: &System, images: Vec<Vec<f64>>) -> Result<Self> {
        let (first, last) = (&images[0], &images[images.len() - 1]);
        for (name, end) in [("first", first), ("last", last)] {
            if contacts::is_crushed(system, end, CRUSHED_END) {
                return Err(invalid("images", format!("the {name} image has two atoms nearly on top of each other")));
            }
        }
        for (i, image) in images.iter().enumerate() {
            let shift = difference(image, first);
            if largest_magnitude(&difference(&shift, &system.padded(&system.free_part(&shift)))) > SAME_FIXED_PLACE {
                return Err(invalid(
                    "images",
                    format!("a fixed coordinate differs between images 0 and {i} (counted from 0)"),
                ));
            }
        }
        let shaped = if system.numbers.len() > 1 { &aligned(system, last, first) } else { last };
        if distance(shaped, first) < SAME_ENDS {
            return Err(invalid("images", "the two ends are the same geometry"));
        }
        Ok(Self {
            shown: images.len(),
            images,
            ends: Vec::new(),
            top: 1,
            top_observation: None,
            asked: Vec::new(),
            stage: Stage::Exploring,
            recovery: Recovery::default(),
            trust: TrustRadius::new(1.0),
            exposures: 0,
            mode: Vec::new(),
            curvature: None,
        })
    }

    pub fn lay_out(&mut self, context: Context) -> Result<()> {
        let (system, given) = (context.system(), self.images.len());
        let [first, last] = [0, given - 1].map(|end| context.space.held(self.images[end].clone()));
        self.images[0] = first.clone();
        let is_crushed = |image: &Vec<f64>| contacts::is_crushed(system, image, CRUSHED_IMAGE);
        let is_bunched = self.images.windows(2).any(|pair| pair[0] == pair[1]);
        let needs_path = given == 2 || is_bunched;
        if needs_path {
            let count = if given == 2 { context.settings.images } else { given };
            self.images = shortest_line(context.space, &first, &last, count);
        }
        let count = self.images.len();
        if system.numbers.len() > 1 && (needs_path || self.images[1..count - 1].iter().any(is_crushed)) {
            even_out_distances(system, &mut self.images, 1, context.random(0))?;
            if let Some(i) = (1..count - 1).find(|&i| contacts::is_crushed(system, &self.images[i], CRUSHED_END)) {
                return Err(invalid(
                    "images",
                    format!(
                        "image {i} (counted from 0) has two atoms nearly in one place; give a band that goes round"
                    ),
                ));
            }
        }
        fasten(context.space, &mut self.images, last);
        (self.top, self.shown) = (count / 2, count);
        Ok(())
    }

    pub fn own_record(&self) -> v3::Band {
        let Self { images, shown, ends, top, top_observation, asked, exposures, mode, curvature, .. } = self.clone();
        let stage = match &self.stage {
            Stage::Exploring => v3::BandStage::Exploring,
            Stage::Probing(evidence) => v3::BandStage::Probing(evidence.record()),
            Stage::Finishing(point) => v3::BandStage::Finishing(point.record()),
            Stage::GivenUp(attempt) => v3::BandStage::GivenUp(attempt.record()),
        };
        let (attempts, trust) = (self.recovery.record(), self.trust.record());
        v3::Band {
            images,
            shown,
            ends,
            top,
            top_observation,
            asked,
            stage,
            attempts,
            trust,
            exposures,
            mode,
            curvature,
        }
    }

    pub fn restore(record: v3::Band, saved: Saved) -> Result<Self> {
        let band = Self {
            images: saved.geometries(record.images)?,
            shown: record.shown,
            ends: saved.observations(record.ends)?,
            top: record.top,
            top_observation: saved.optional(record.top_observation)?,
            asked: record.asked,
            stage: match record.stage {
                v3::BandStage::Exploring => Stage::Exploring,
                v3::BandStage::Probing(evidence) => Stage::Probing(Evidence::restore(evidence, saved.model)?),
                v3::BandStage::Finishing(point) => Stage::Finishing(StationaryPoint::restore(point, saved.model)?),
                v3::BandStage::GivenUp(attempt) => Stage::GivenUp(Attempt::restore(attempt, saved)?),
            },
            recovery: Recovery::restore(record.attempts, saved)?,
            trust: TrustRadius::restore(record.trust)?,
            exposures: saved.count(record.exposures)?,
            mode: saved.direction(record.mode)?,
            curvature: record.curvature,
        };
        require(band.is_sound(), "the band").map(|()| band)
    }

    pub fn is_sound(&self) -> bool {
        let count = self.images.len();
        let is_laid_out = (1..count.saturating_sub(1)).contains(&self.top) && (3..=count).contains(&self.shown);
        let is_fresh = count == 2 && self.top == 1 && self.ends.is_empty() && self.asked.is_empty();
        let is_indexed = self.asked.iter().all(|&image| image < count) && matches!(self.ends.len(), 0 | 2);
        count <= MOST_IMAGES && (is_laid_out || is_fresh) && is_indexed
    }
}
