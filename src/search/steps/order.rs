//! Finds the negative modes of a stationary point by a few steps of Davidson's method (J. Comput. Phys. 17, 87, 1975).
//!
//! The surrogate proposes a mode, a probe along it adds to the evidence, and the surrogate, fitted to that probe,
//! proposes the next. A mode counts as negative only if true gradients show it. It ends when no soft mode is in doubt,
//! or when the probes are spent.

use super::evidence::{Evidence, Prober, Secant, lowest_curvature, nearest_secant};
use super::spectrum::Spectrum;
use crate::error::{Result, TINY};
use crate::geometry::cell::position;
use crate::geometry::rigid::linear_axis;
use crate::model::stationary::{Mode, StationaryPoint};
use crate::numerics::vector::{add_scaled, distance, dot, extend_basis, norm, normalise, project_out, scaled};
use crate::search::context::Context;
use crate::search::rules::RULES;

/// How many of the latest observations count as the walk.
const LONGEST_WALK: usize = 200;
/// A unit vector adds to a basis if this much of it is new.
const NEW_PART: f64 = 0.05;

/// Has the point this many negative modes, 0 or 1?
#[derive(Clone, Copy)]
pub struct Question {
    pub order: usize,
    /// Whether to look for the first in every direction, since no walk has shown the surrogate where it is.
    pub is_patient: bool,
    /// Whether to look for one too many. Otherwise that is tested only if the surrogate shows it.
    pub is_thorough: bool,
}

pub enum Verdict {
    /// Evaluate this geometry, add it to the evidence, and ask again.
    Probe(Vec<f64>),
    /// With at most one negative mode more than was asked for.
    Established(StationaryPoint),
}

/// `hint` is a unit vector near the lowest mode, or empty.
pub fn examine(context: Context, evidence: &mut Evidence, hint: &[f64], question: Question) -> Result<Verdict> {
    let (x, Question { order, is_patient, is_thorough }) = (context.x(evidence.centre), question);
    let is_enough = |point: &&StationaryPoint| {
        let is_clear = point.negative_modes.first().is_some_and(|mode| mode.curvature < -context.min_curvature());
        let is_tested = point.is_order_tested && point.probes.len() >= order + context.settings.order_probes;
        (order == 0 || is_clear) && (is_tested || !is_thorough)
    };
    if let Some(point) = context.established(evidence.centre).filter(is_enough) {
        return Ok(Verdict::Established(point.clone()));
    }
    let spectrum = Spectrum::with_lowest_mode(context, x, hint)?;
    if order == 1 && evidence.probes.is_empty() && spectrum.len() > 0 {
        evidence.add(&secant_of_walk(context, evidence.centre, spectrum.mode(0)));
    }
    let min_curvature = context.min_curvature_beside(spectrum.stiffest());
    let test = Test { context, evidence, secants: evidence.secants(context), spectrum, min_curvature };
    let mut negative_modes = Vec::new();
    let next = if order == 1 && !test.has_negative_mode() {
        test.towards_negative_mode(hint, is_patient)
    } else {
        negative_modes.extend((0..order).map(|k| test.mode(k)).chain(test.further_negative_mode(order)));
        if negative_modes.len() > order { None } else { test.doubtful_direction(order, is_thorough)? }
    };
    Ok(match next {
        Some(direction) => {
            Verdict::Probe(Prober::new(context, x)?.along(&direction, test.spectrum.curvature_along(&direction)))
        }
        None => Verdict::Established(evidence.conclude(context, negative_modes, is_thorough)),
    })
}

/// One of the last steps, if it went along `mode` and showed a negative curvature.
fn secant_of_walk(context: Context, centre: usize, mode: &[f64]) -> Option<usize> {
    let lengths = 0.5 * RULES.probe_length..RULES.longest_secant;
    let is_evidence = |&index: &usize| {
        let secant = Secant::between(context, centre, index);
        lengths.contains(&(secant.length / context.settings.probe_step))
            && secant.share(mode) > RULES.sampled
            && secant.curvature() < -context.min_curvature()
    };
    context.sound().rev().take(RULES.most_probes).find(is_evidence)
}

struct Test<'a> {
    context: Context<'a>,
    evidence: &'a Evidence,
    secants: Vec<Secant>,
    spectrum: Spectrum,
    /// In eV/Å².
    min_curvature: f64,
}

impl Test<'_> {
    /// A mode's sign is rounding's choice, so it is taken from a fixed vector.
    fn direction(&self, k: usize) -> Vec<f64> {
        let mode = self.spectrum.mode(k);
        scaled(mode, 1.0_f64.copysign(dot(mode, &self.context.random(0).normals(mode.len()))))
    }

    fn mode(&self, k: usize) -> Mode {
        Mode { direction: self.direction(k), curvature: self.spectrum.curvatures[k] }
    }

    fn is_tested(&self, k: usize) -> bool {
        nearest_secant(&self.secants, self.spectrum.mode(k), RULES.tested).is_some()
    }

    fn share(&self, k: usize) -> f64 {
        self.secants.iter().map(|secant| secant.share(self.spectrum.mode(k))).sum()
    }

    fn soft_modes(&self, first: usize) -> std::ops::Range<usize> {
        first..self.spectrum.len().min(RULES.soft_modes)
    }

    /// Whether the surrogate's lowest mode is negative, and true gradients along it agree.
    fn has_negative_mode(&self) -> bool {
        lowest_curvature(&self.secants) < -self.min_curvature
            && self.spectrum.curvatures.first().is_some_and(|&lowest| lowest < -self.min_curvature)
            && self.share(0) > RULES.sampled
    }

    /// The next direction in which to look for the first negative mode.
    fn towards_negative_mode(&self, hint: &[f64], is_patient: bool) -> Option<Vec<f64>> {
        let (count, most) =
            (self.secants.len(), if is_patient { RULES.most_probes_of_start } else { RULES.most_probes });
        if self.spectrum.len() == 0 || self.evidence.probes.len() >= most {
            return None;
        }
        if count == 0 && is_patient && !hint.is_empty() {
            return Some(hint.to_vec());
        }
        let is_known = nearest_secant(&self.secants, self.spectrum.mode(0), RULES.tested.powf(0.25)).is_some();
        // A surrogate that has seen no negative curvature proposes by its prior, so every other probe asks it nothing.
        let is_proposed = !is_patient || self.spectrum.curvatures[0] < 0.0 || count % 2 == 0;
        if !is_known && is_proposed {
            return Some(self.direction(0));
        }
        let (mut mixture, mut tested) = (vec![0.0; self.spectrum.mode(0).len()], Vec::new());
        for (k, curvature) in self.spectrum.curvatures.iter().enumerate() {
            add_scaled(&mut mixture, 1.0 / (curvature.abs() + self.context.curvature_scale()), &self.direction(k));
        }
        self.secants.iter().for_each(|secant| _ = extend_basis(&mut tested, secant.direction.clone(), NEW_PART));
        project_out(&mut mixture, &tested);
        (is_patient && tested.len() < self.spectrum.len() && normalise(&mut mixture) > TINY).then_some(mixture)
    }

    /// In eV/Å²: how far a secant may be from the curvature of the smooth surface.
    fn secant_error(&self, secant: &Secant) -> f64 {
        let noise = self.context.roughness.force_noise.max(self.context.roughness.egg_box);
        RULES.secant_error * self.context.curvature_scale() + RULES.noise_deviations * noise / secant.length
    }

    /// A tested mode from `first` on that is negative. The surrogate may correct a secant only within that one's error.
    fn further_negative_mode(&self, first: usize) -> Option<Mode> {
        self.soft_modes(first).find_map(|k| {
            let secant = nearest_secant(&self.secants, self.spectrum.mode(k), RULES.tested)?;
            let shown = secant.curvature_of(self.spectrum.mode(k));
            // A grid's egg-box error can hold a mode that the smooth surface lets go, so noise excuses no positive secant.
            let least = shown - RULES.secant_error * self.context.curvature_scale();
            let curvature = self.spectrum.curvatures[k].max(least).min(shown + self.secant_error(secant));
            (curvature < -RULES.further_mode * self.min_curvature).then(|| Mode { curvature, ..self.mode(k) })
        })
    }

    /// A unit direction along which there may be a negative mode beyond the `first`.
    fn doubtful_direction(&self, first: usize, is_thorough: bool) -> Result<Option<Vec<f64>>> {
        let (spent, extra) = (self.evidence.probes.len(), self.context.settings.order_probes);
        if spent >= RULES.most_probes + extra {
            return Ok(None);
        }
        let direction = |k: usize| self.direction(k);
        let seems_negative = |&k: &usize| {
            let mode = self.spectrum.mode(k);
            let is_shown = |secant: &Secant| secant.curvature_of(mode) < -self.secant_error(secant);
            self.spectrum.curvatures[k] < 0.0
                || nearest_secant(&self.secants, mode, RULES.sampled).is_some_and(is_shown)
        };
        let untested = || self.soft_modes(first).filter(|&k| !self.is_tested(k));
        if let Some(k) = untested().find(seems_negative) {
            return Ok(Some(direction(k)));
        }
        if !is_thorough {
            return Ok(None);
        }
        if let Some(k) = (first..self.spectrum.len()).find(|&k| spent < first + extra && !self.is_tested(k)) {
            return Ok(Some(direction(k)));
        }
        let hidden = self.hidden_modes(first);
        let margins = margins(self.context, self.context.x(self.evidence.centre), &self.spectrum, first)?;
        let is_doubtful = |&&(k, margin): &&(usize, f64)| {
            hidden.contains(&k) && self.share(k) < RULES.tested && margin < RULES.hidden_margin
        };
        // One call along all the hidden modes shows whether the surrogate is wrong about any.
        if !hidden.is_empty() && hidden.iter().map(|&k| self.share(k)).sum::<f64>() < 2.0 * RULES.sampled {
            let mut mixture = vec![0.0; self.context.system().free.len()];
            hidden.iter().for_each(|&k| add_scaled(&mut mixture, 1.0, &direction(k)));
            normalise(&mut mixture);
            return Ok(Some(mixture));
        }
        Ok(margins.iter().find(is_doubtful).map(|&(k, _)| direction(k)))
    }

    /// The soft modes that the walk never moved along. A symmetric one never leaves its mirror plane.
    fn hidden_modes(&self, first: usize) -> Vec<usize> {
        let (context, probe_step) = (self.context, self.context.settings.probe_step);
        let walk = context.sound().rev().take(LONGEST_WALK).filter(|index| !self.evidence.probes.contains(index));
        let offsets: Vec<Vec<f64>> = walk.map(|index| context.step(self.evidence.centre, index)).collect();
        let reach = offsets.iter().map(|offset| norm(offset)).fold(0.0, f64::max);
        let least = RULES.hidden_part * reach.clamp(3.0 * probe_step, 60.0 * probe_step);
        let is_off_walk = |direction: &[f64]| offsets.iter().all(|offset| dot(offset, direction).abs() < least);
        // A probe off the plane mixes the surrogate's modes, but it and its response stay off the plane.
        let mut off_plane = Vec::new();
        for secant in self.secants.iter().filter(|secant| is_off_walk(&secant.direction)) {
            for mut direction in [secant.direction.clone(), secant.response.clone()] {
                normalise(&mut direction);
                extend_basis(&mut off_plane, direction, NEW_PART);
            }
        }
        let is_hidden = |&k: &usize| {
            let mode = self.spectrum.mode(k);
            is_off_walk(mode)
                || off_plane.iter().map(|along| dot(along, mode).powi(2)).sum::<f64>() > 2.0 * RULES.sampled
        };
        self.soft_modes(first).filter(is_hidden).collect()
    }
}

/// The soft modes from `first` on, the least sure first, each with the deviations by which it is clear of negative.
/// The deviation of a curvature is read from the growth of the energy's variance along its mode.
fn margins(context: Context, x: &[f64], spectrum: &Spectrum, first: usize) -> Result<Vec<(usize, f64)>> {
    let (modes, lever) = (first..spectrum.len().min(RULES.soft_modes), 3.0 * context.settings.probe_step);
    let along = |k| [-lever, lever].map(|shift| context.space.moved(x, shift, spectrum.mode(k)));
    let points: Vec<_> = std::iter::once(x.to_vec()).chain(modes.clone().flat_map(along)).collect();
    let deviations = context.deviations(&points)?;
    let margin = |(k, sides): (usize, &[f64])| {
        let growth = (0.5 * dot(sides, sides) - deviations[0].powi(2)).max(0.0).sqrt();
        let clearance = spectrum.curvatures[k] + RULES.further_mode * context.min_curvature_beside(spectrum.stiffest());
        (k, clearance / (2.0 * growth / lever.powi(2)).max(TINY))
    };
    let mut margins: Vec<(usize, f64)> = modes.zip(deviations[1..].chunks(2)).map(margin).collect();
    margins.sort_by(|a, b| a.1.total_cmp(&b.1));
    Ok(margins)
}

/// Whether `mode` bends a linear molecule, so that it has a twin of the same curvature.
pub fn is_twin_bend(context: Context, x: &[f64], mode: &[f64]) -> bool {
    let is_free = context.space.is_free_molecule() && context.space.constraints.is_empty();
    is_free.then(|| linear_axis(&context.space.body(x).1)).flatten().is_some_and(|axis| {
        let along: Vec<f64> =
            (0..mode.len() / 3).flat_map(|k| <[f64; 3]>::from(axis * axis.dot(&position(mode, k)))).collect();
        norm(&along) < distance(&along, mode)
    })
}

/// The surrogate's second curvature in eV/Å², and the least margin. `None` if there is only one mode.
pub fn second_mode(context: Context, x: &[f64], lowest: &[f64]) -> Result<Option<(f64, f64)>> {
    let spectrum = Spectrum::with_lowest_mode(context, x, lowest)?;
    Ok(margins(context, x, &spectrum, 1)?.first().map(|&(_, least)| (spectrum.curvatures[1], least)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::fixtures::Fixture;

    const SADDLE: Question = Question { order: 1, is_patient: true, is_thorough: true };

    /// At the origin, after a walk through these points.
    fn established(fixture: &mut Fixture, walk: &[[f64; 4]], question: Question) -> StationaryPoint {
        walk.iter().for_each(|x| _ = fixture.evaluate(x));
        let centre = fixture.evaluate(&[0.0; 4]);
        let mut evidence = Evidence::at(fixture.context(), centre);
        loop {
            match examine(fixture.context(), &mut evidence, &[], question).unwrap() {
                Verdict::Probe(x) => evidence.add(&[fixture.evaluate(&x)]),
                Verdict::Established(point) => return point,
            }
        }
    }

    fn quadratic(x: &[f64], curvatures: [f64; 4]) -> f64 {
        x.iter().zip(curvatures).map(|(x, curvature)| 0.5 * curvature * x * x).sum()
    }

    #[test]
    fn a_negative_mode_is_found_with_no_walk_to_show_it() {
        let point = established(&mut Fixture::new(4, |x| quadratic(x, [1.0, 3.0, -0.7, 8.0])), &[], SADDLE);
        let [mode] = &point.negative_modes[..] else { panic!("{point:?}") };
        assert!((mode.curvature + 0.7).abs() < 0.1 && mode.direction[2].abs() > 0.98, "{point:?}");
    }

    #[test]
    fn a_minimum_has_none() {
        let mut fixture = Fixture::new(4, |x| quadratic(x, [1.0, 3.0, 0.2, 8.0]));
        assert!(established(&mut fixture, &[], SADDLE).negative_modes.is_empty());
    }

    #[test]
    fn a_mode_that_symmetry_hid_from_the_walk_is_tested() {
        let walk = [[0.3, 0.2, 0.0, 0.1], [-0.1, 0.1, 0.0, -0.2], [0.1, -0.1, 0.0, 0.05], [0.05, 0.0, 0.0, 0.0]];
        let mut ridge = Fixture::new(4, |x| quadratic(x, [-2.0, 3.0, -0.5, 8.0]));
        let point = established(&mut ridge, &walk, Question { is_patient: false, ..SADDLE });
        assert!(point.negative_modes.len() == 2 && point.negative_modes[1].direction[2].abs() > 0.95, "{point:?}");
    }

    #[test]
    fn what_is_established_is_taken_over_without_a_call() {
        let mut fixture = Fixture::new(4, |x| quadratic(x, [1.0, 3.0, -0.7, 8.0]));
        let point = established(&mut fixture, &[], SADDLE);
        fixture.state.surrogate.all.establish(point.clone());
        let calls = fixture.calls();
        assert_eq!((established(&mut fixture, &[], SADDLE), fixture.calls()), (point, calls));
    }
}
