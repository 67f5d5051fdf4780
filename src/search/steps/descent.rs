//! A verified descent from a saddle, or from any point with a negative mode.
//!
//! Forces are small beside a broad top and on a ridge too. So it ends only where the force passes, the energy has
//! fallen and has little left to fall, and true gradients curve up along the way it came and along any direction that
//! symmetry hid. From a ridge it steps off and goes on.

use super::evidence::{Evidence, Prober, Secant};
use super::minimise::minimise;
use super::order::{Question, Verdict, examine};
use super::region::Region;
use super::relaxation::Relaxation;
use super::trust::true_change;
use crate::error::Result;
use crate::format::v3;
use crate::model::stationary::StationaryPoint;
use crate::numerics::vector::{dot, normalise, scaled};
use crate::search::context::Context;
use crate::search::progress::Progress;
use crate::search::rules::RULES;
use crate::search::saved::Saved;

/// The first point of a descent along the unit `mode` of a saddle: an atom moves `length` Å past the true top, which a
/// force that merely passes may leave some way off.
pub fn step_off(context: Context, top: usize, mode: &[f64], curvature: f64, length: f64) -> Vec<f64> {
    let to_top = (dot(&context.gradient(top), mode) / curvature.abs().max(context.min_curvature())).max(0.0);
    let per_atom = context.space.largest_atom(mode);
    context.space.moved(context.x(top), (length + (2.0 * to_top * per_atom).min(RULES.furthest_top)) / per_atom, mode)
}

#[derive(Clone)]
enum Stage {
    Relaxing,
    Probing(Evidence),
    Ended(StationaryPoint),
}

#[derive(Clone)]
pub struct Descent {
    /// The observation that it descends from.
    top: usize,
    pub relaxation: Relaxation,
    stage: Stage,
}

impl Descent {
    /// `behind` is the last observation on the way from `top` to `start`.
    pub fn new(top: usize, behind: usize, start: Vec<f64>) -> Self {
        Self {
            top,
            relaxation: Relaxation { previous: Some(behind), ..Relaxation::new(start) },
            stage: Stage::Relaxing,
        }
    }

    /// The minimum, once it is established.
    pub fn end(&self) -> Option<&StationaryPoint> {
        if let Stage::Ended(point) = &self.stage { Some(point) } else { None }
    }

    pub fn is_probing(&self) -> bool {
        matches!(self.stage, Stage::Probing(_))
    }

    pub fn progress(&self, context: Context) -> Option<Progress> {
        self.relaxation.progress(context).filter(|_| !self.is_probing())
    }

    /// The next geometry to evaluate, or `None` once it has ended.
    pub fn plan(&mut self, mut context: Context) -> Result<Option<Vec<f64>>> {
        let mut probed = None;
        match std::mem::replace(&mut self.stage, Stage::Relaxing) {
            Stage::Ended(point) if context.is_stationary(point.observation) => {
                self.stage = Stage::Ended(point);
                return Ok(None);
            }
            Stage::Probing(mut evidence) => {
                evidence.add(std::mem::take(&mut context.answers));
                probed = Some(evidence);
            }
            _ => {}
        }
        let next = self.relaxation.plan(context)?;
        let Some(current) = self.relaxation.current.filter(|_| next.is_none()) else { return Ok(next) };
        // Steps that have failed to lower the energy down to this radius show that there is no way down to find.
        let may_step = self.relaxation.trust.radius(context) > 0.5 * context.settings.probe_step;
        let region = Region::to_the_bottom(context, current, self.relaxation.trust.radius(context))?;
        let (x, fallen) = (region.origin, -true_change(context, self.top, current)?);
        if probed.is_none() && may_step {
            let bottom = minimise(&region, x)?;
            let allowed = (RULES.remaining_fall * context.curvature_scale()).min(RULES.remaining_share * fallen);
            if region.fall_to(&bottom)? > allowed.max(0.0) {
                return self.step(&region, bottom);
            }
        }
        let mut evidence = probed.unwrap_or_else(|| Evidence::at(context, current));
        let mut way = scaled(&context.space.chord(x, context.x(self.top)), -1.0);
        let has_curved_up = self
            .relaxation
            .previous
            .filter(|&behind| behind != self.top)
            .is_some_and(|behind| Secant::between(context, current, behind).curvature() > 0.0);
        let verdict = if normalise(&mut way) > 0.0 && !has_curved_up && evidence.probes.is_empty() {
            Verdict::Probe(Prober::new(context, x)?.along(&way, 0.0))
        } else {
            examine(context, &mut evidence, &way, Question { order: 0, is_patient: false, is_thorough: true })?
        };
        match verdict {
            Verdict::Probe(x) => {
                self.stage = Stage::Probing(evidence);
                Ok(Some(x))
            }
            Verdict::Established(point) => {
                match point.negative_modes.first().map(|mode| &mode.direction).or((fallen <= 0.0).then_some(&way)) {
                    Some(downhill) if may_step => {
                        let length =
                            -(RULES.sidestep * region.radius).copysign(dot(downhill, &context.gradient(current)));
                        let aside = region.advance(x, &scaled(downhill, length))?.0;
                        let bottom = minimise(&region, &aside)?;
                        // A surrogate that has yet to learn of the mode would walk straight back.
                        let is_aside = dot(&context.space.displacement(x, &bottom), downhill) / length > RULES.sampled;
                        self.step(&region, if is_aside { bottom } else { aside })
                    }
                    _ => {
                        self.stage = Stage::Ended(point);
                        Ok(None)
                    }
                }
            }
        }
    }

    fn step(&mut self, region: &Region, x: Vec<f64>) -> Result<Option<Vec<f64>>> {
        self.relaxation.trust.predict(region, &x).map(|()| Some(x))
    }

    pub fn record(&self) -> v3::Descent {
        let stage = match &self.stage {
            Stage::Relaxing => v3::DescentStage::Relaxing,
            Stage::Probing(evidence) => v3::DescentStage::Probing(evidence.record()),
            Stage::Ended(point) => v3::DescentStage::Ended(point.record()),
        };
        v3::Descent { top: self.top, relaxation: self.relaxation.record(), stage }
    }

    pub fn restore(v3::Descent { top, relaxation, stage }: v3::Descent, saved: Saved) -> Result<Self> {
        let stage = match stage {
            v3::DescentStage::Relaxing => Stage::Relaxing,
            v3::DescentStage::Probing(evidence) => Stage::Probing(Evidence::restore(evidence, saved.model)?),
            v3::DescentStage::Ended(point) => Stage::Ended(StationaryPoint::restore(point, saved.model)?),
        };
        Ok(Self { top: saved.observation(top)?, relaxation: Relaxation::restore(relaxation, saved)?, stage })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::fixtures::Fixture;

    /// From the saddle at the origin, along the first axis.
    fn end_of(surface: fn(&[f64]) -> f64, tolerance: f64) -> Vec<f64> {
        let mut fixture = Fixture::new(2, surface);
        fixture.state.settings.tolerance = tolerance;
        let (top, mut answers) = (fixture.evaluate(&[0.0, 0.0]), Vec::new());
        let mut descent = Descent::new(top, top, vec![0.05, 0.0]);
        while let Some(x) = descent.plan(fixture.context().answering(&answers)).unwrap() {
            answers = vec![fixture.evaluate(&x)];
            assert!(fixture.calls() < 40);
        }
        fixture.context().x(descent.end().unwrap().observation).to_vec()
    }

    #[test]
    fn it_goes_on_where_the_force_passes_all_the_way_down() {
        let end = end_of(|x| 0.02 * (2.0 * x[0]).cos() + x[1] * x[1], 0.05);
        assert!((end[0] - std::f64::consts::FRAC_PI_2).abs() < 0.3, "{end:?}");
    }

    #[test]
    fn it_leaves_a_ridge_that_symmetry_leads_it_to() {
        let end = end_of(|x| (x[0] * x[0] - 1.0).powi(2) + (0.5 - x[0] * x[0]) * x[1] * x[1] + x[1].powi(4), 1e-3);
        assert!(end[1].abs() > 0.5, "{end:?}");
    }
}
