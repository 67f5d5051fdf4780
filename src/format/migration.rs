//! From a search of version 2 to one of version 3. Observations, results and the calls that are out are all kept; what
//! an earlier version did not record takes the value that means "nothing seen yet".

use super::envelope::damaged;
use super::fields::Fields;
use super::v3::*;
use super::{v1, v2};
use crate::error::{Error, Result};
use std::collections::BTreeMap;

/// No search makes more attempts.
const MOST_ATTEMPTS: usize = 1000;

pub fn search(v2::Search { search, flaws, constraints, masses, guide }: v2::Search) -> Result<Search> {
    let v1::Search { model, working_set, options, state } = search;
    let migration = Migration { stop: state.stop, constraints: constraints.len() };
    let of_guide = |v2::Guide { model, working_set, calls, failed, doubt, surveyed, fallback }| {
        let fallback = (!fallback.is_empty()).then(|| Migration { stop: None, ..migration }.task(&fallback));
        Ok::<_, Error>(Guide {
            model,
            working_set,
            calls,
            failed,
            doubt,
            hessian_at: surveyed,
            fallback: fallback.transpose()?,
        })
    };
    Ok(Search {
        model: Model { model, stationary_points: Vec::new() },
        working_set,
        options,
        task: migration.task(&state.task)?,
        requests: state.requests,
        asked: state.asked.into_iter().map(|request| (request != v1::ANSWERED).then_some(request)).collect(),
        frame: state.frame,
        stop: state.stop.map(|stop| match stop {
            v1::Stop::Converged => Stop::Converged,
            v1::Stop::MaxCalls => Stop::MaxCalls,
            v1::Stop::Stalled => Stop::Stalled,
            v1::Stop::EnergyCeiling => Stop::EnergyCeiling,
            v1::Stop::NoSaddle => Stop::NoSaddle,
            v1::Stop::EvaluationsFailed => Stop::EvaluationsFailed,
        }),
        failures: state.failures,
        history: state.history,
        trained_at: state.trained_at,
        consistency: state.consistency,
        watch: Watch::default(),
        flaws: Flaws {
            field: flaws.field,
            egg_box: flaws.ripple,
            force_noise: flaws.scatter,
            egg_box_length: flaws.ripple_length,
            measured_noise: 0.0,
            outliers: flaws.set_aside,
        },
        constraints,
        masses,
        guide: guide.map(of_guide).transpose()?,
    })
}

#[derive(Clone, Copy)]
struct Migration {
    stop: Option<v1::Stop>,
    constraints: usize,
}

fn part<T>(fields: &Fields, name: &str, read: impl Fn(&Fields) -> Result<T>) -> Result<Option<T>> {
    fields.get::<Option<Fields>>(name)?.as_ref().map(read).transpose()
}

fn parts<T>(fields: &Fields, name: &str, read: impl Fn(&Fields) -> Result<T>) -> Result<Vec<T>> {
    fields.get::<Vec<Fields>>(name)?.iter().map(read).collect()
}

fn relaxation(fields: &Fields) -> Result<Relaxation> {
    let trust = TrustRadius { fraction: fields.get("trust")?, predicted: None };
    Ok(Relaxation { start: fields.get("start")?, current: fields.get("current")?, previous: None, trust })
}

fn setback(fields: &Fields) -> Result<Attempt> {
    let (name, curvature) = fields.get_or_default::<Option<(String, f64)>>("setback")?.unwrap_or_default();
    let failure = match &name[..] {
        "" | "no_way_up" => Failure::NoNegativeMode,
        "too_soft" => Failure::TooSoft,
        "twin_bend" => Failure::TwinBend,
        "came_apart" => Failure::CameApart,
        "too_high" => Failure::TooHigh,
        "no_barrier" => Failure::NoBarrier,
        "minimum_in_the_middle" => Failure::MinimumInTheMiddle,
        _ => return Err(damaged("the setback is not known")),
    };
    Ok(Attempt { failure, at: None, curvature })
}

fn attempts(fields: &Fields, count: &str) -> Result<Vec<Attempt>> {
    Ok(vec![setback(fields)?; fields.get::<usize>(count)?.min(MOST_ATTEMPTS)])
}

fn vibrations(fields: &Fields) -> Result<Vibrations> {
    let matrix: Vec<f64> = fields.get("hessian")?;
    Ok(Vibrations {
        x: fields.get("x")?,
        atoms: fields.get("atoms")?,
        are_molecules_apart: false,
        evidence: fields.get::<Option<usize>>("centre")?.map(|centre| Evidence { centre, probes: Vec::new() }),
        stage: match matrix.is_empty() {
            true => VibrationsStage::Probing,
            false => VibrationsStage::Done(Hessian { matrix, noise: 0.0, probe_step: None }),
        },
    })
}

fn process(fields: &Fields) -> Result<Process> {
    let (saddle, mode) = (fields.get("saddle")?, fields.get("mode")?);
    Ok(Process { saddle, mode, ends: fields.get("ends")?, prefactors: fields.get("prefactors")? })
}

impl Migration {
    fn task(self, saved: &BTreeMap<String, Fields>) -> Result<Task> {
        let (tag, fields) = saved.first_key_value().ok_or_else(|| damaged("the kind of search is not known"))?;
        Ok(match &tag[..] {
            "Minimum" => Task::Minimum(Minimum::Relaxing(relaxation(fields)?, fields.get_or_default("lead")?)),
            "Saddle" => Task::Saddle(self.saddle(fields, self.stop)?),
            "Band" => Task::Band(self.band(fields)?),
            "Bayesian" => Task::Bayesian(Bayesian {
                lower: fields.get("lower")?,
                upper: fields.get("upper")?,
                best: fields.get("best")?,
                plans: fields.get("plans")?,
                episodes: fields.get("episodes")?,
                episode_start: fields.get("episode_start")?,
            }),
            "Path" => Task::Path(self.path(fields)?),
            "Vibrations" => Task::Vibrations(vibrations(fields)?),
            "Scan" => Task::Scan(Scan {
                start: fields.get("start")?,
                coordinates: 1,
                values: fields.get("values")?,
                points: fields.get("points")?,
                top: fields.get("top")?,
                relaxation: part(fields, "relaxation", relaxation)?,
            }),
            "Process" | "Exploration" => Task::Exploration(self.exploration(fields)?),
            _ => return Err(damaged("the kind of search is not known")),
        })
    }

    fn point(self, observation: usize, probes: Vec<usize>, mode: Option<(Vec<f64>, f64)>) -> StationaryPoint {
        let negative_modes = mode.into_iter().collect();
        StationaryPoint { observation, probes, negative_modes, is_order_tested: false, constraints: self.constraints }
    }

    /// `stop` is how this saddle search ended, if it has.
    fn saddle(self, fields: &Fields, stop: Option<v1::Stop>) -> Result<Saddle> {
        let (current, mode, curvature): (Option<usize>, Vec<f64>, Option<f64>) =
            (fields.get("current")?, fields.get("mode")?, fields.get("curvature")?);
        let stage = match (fields.get("stage")?, current, stop) {
            (_, Some(_), Some(v1::Stop::NoSaddle)) => SaddleStage::GivenUp(setback(fields)?),
            (v1::Stage::Minimum, ..) => SaddleStage::Floor,
            (v1::Stage::Start, ..) | (_, None, _) => SaddleStage::Start,
            (v1::Stage::Probe { done }, ..) => SaddleStage::Turning { probes: done },
            (v1::Stage::Walk, ..) => SaddleStage::Walking,
            (v1::Stage::Confirm(v1::Confirmation { probes }), Some(centre), stop) => match stop.zip(curvature) {
                Some((v1::Stop::Converged, curvature)) => {
                    SaddleStage::Found(self.point(centre, probes, Some((mode.clone(), curvature))))
                }
                _ => SaddleStage::Probing(Evidence { centre, probes }),
            },
        };
        Ok(Saddle {
            start: fields.get("start")?,
            direction: fields.get("direction")?,
            minimum: fields.get("minimum")?,
            floor: fields.get("floor")?,
            stage,
            origin: fields.get("origin")?,
            current,
            mode,
            curvature,
            trust: TrustRadius { fraction: fields.get("trust")?, predicted: None },
            steps: fields.get("steps")?,
            attempts: attempts(fields, "attempt")?,
        })
    }

    fn band(self, fields: &Fields) -> Result<Band> {
        let (images, top_observation): (Vec<Vec<f64>>, Option<usize>) =
            (fields.get("images")?, fields.get("top_observation")?);
        let (mode, curvature): (Vec<f64>, Option<f64>) = (fields.get("mode")?, fields.get("curvature")?);
        let confirmed = curvature.filter(|_| fields.get("is_confirmed") == Ok(true));
        let stage = match (top_observation, fields.get::<Option<v1::Confirmation>>("confirmation")?, confirmed) {
            _ if self.stop == Some(v1::Stop::NoSaddle) => BandStage::GivenUp(setback(fields)?),
            (Some(centre), Some(v1::Confirmation { probes }), _) => BandStage::Probing(Evidence { centre, probes }),
            (Some(top), _, Some(k)) => BandStage::Finishing(self.point(top, Vec::new(), Some((mode.clone(), k)))),
            _ => BandStage::Exploring,
        };
        Ok(Band {
            shown: images.len(),
            images,
            ends: fields.get("ends")?,
            top: fields.get("top")?,
            top_observation,
            asked: fields.get("asked")?,
            stage,
            attempts: attempts(fields, "false_tops")?,
            trust: TrustRadius { fraction: 1.0, predicted: None },
            exposures: fields.get_or_default("exposures")?,
            mode,
            curvature,
        })
    }

    fn path(self, fields: &Fields) -> Result<Path> {
        let side = |fields: &Fields| {
            let (calls, is_done): (Vec<usize>, bool) = (fields.get("calls")?, fields.get("is_done")?);
            let descent = part(fields, "relaxation", relaxation)?.zip(calls.first()).map(|(relaxation, &top)| {
                let end = relaxation.current.filter(|_| is_done).map(|end| self.point(end, Vec::new(), None));
                Descent { top, relaxation, stage: end.map_or(DescentStage::Relaxing, DescentStage::Ended) }
            });
            Ok(Side { start: fields.get("start")?, images: fields.get("images")?, calls, descent })
        };
        let sides = parts(fields, "sides", side)?;
        let saddle = self.saddle(&fields.get("saddle")?, (!sides.is_empty()).then_some(v1::Stop::Converged))?;
        let (start, direction) = (fields.get("start")?, fields.get("direction")?);
        Ok(Path { start, direction, saddle, sides, asked: fields.get("asked")? })
    }

    fn exploration(self, fields: &Fields) -> Result<Exploration> {
        let job = |fields: &Fields| {
            let (process, relaxation) = (part(fields, "process", process)?, part(fields, "relaxation", relaxation)?);
            let descent = |(relaxation, process): (_, &Process)| Descent {
                top: process.saddle,
                relaxation,
                stage: DescentStage::Relaxing,
            };
            Ok(Job {
                saddle: self.saddle(&fields.get("saddle")?, process.as_ref().map(|_| v1::Stop::Converged))?,
                descent: relaxation.zip(process.as_ref()).map(descent),
                process,
                vibrations: parts(fields, "vibrations", vibrations)?,
                asked: fields.get("asked")?,
            })
        };
        Ok(Exploration {
            given: fields.get("given")?,
            atoms: fields.get("atoms")?,
            relaxation: relaxation(&fields.get("relaxation")?)?,
            start: fields.get("start")?,
            jobs: parts(fields, "jobs", job)?,
            found: parts(fields, "found", process)?,
            pushes: fields.get("pushes")?,
            series: None,
            tolerance: fields.get("tolerance")?,
            repeats: fields.get("repeats")?,
            loss: (fields.get::<bool>("was_too_high")?).then_some(Attempt {
                failure: Failure::TooHigh,
                at: None,
                curvature: 0.0,
            }),
        })
    }
}
