//! A search to and from its record.

use super::flaws::consistency::Consistency;
use super::guide::belief::Guide;
use super::guide::low_fidelity::LowFidelity;
use super::handle::Search;
use super::progress::Watch;
use super::saved::Saved;
use super::setting_up::MOST_CONSTRAINTS;
use super::state::{Request, State, default_masses};
use super::surrogate::Surrogate;
use super::tasks::list;
use super::tasks::task::Stop;
use crate::error::{Result, check_finite};
use crate::format::envelope::{self, Kind, blame, require};
use crate::format::{file, migration, v1, v2, v3};
use crate::geometry::constraint::{Constraint, checked_atoms};
use crate::geometry::elements::check_masses;
use crate::kernel::external::Roughness;
use crate::log::Log;
use crate::model::handle::Model;
use crate::options::search::SPECS;
use crate::options::table::Options;
use crate::solver::observation::Observation;
use std::path::Path;

/// In eV/Å and Å: far outside what a search can have found.
const LARGEST_ROUGHNESS: f64 = 1e100;
const SHORTEST_EGG_BOX: f64 = 1e-6;

const STOPS: [(Stop, v3::Stop); 10] = [
    (Stop::Converged, v3::Stop::Converged),
    (Stop::MaxCalls, v3::Stop::MaxCalls),
    (Stop::Stalled, v3::Stop::Stalled),
    (Stop::EnergyCeiling, v3::Stop::EnergyCeiling),
    (Stop::NoSaddle, v3::Stop::NoSaddle),
    (Stop::EvaluationsFailed, v3::Stop::EvaluationsFailed),
    (Stop::WrongOrder, v3::Stop::WrongOrder),
    (Stop::NoRate, v3::Stop::NoRate),
    (Stop::OtherEnds, v3::Stop::OtherEnds),
    (Stop::CellUnstable, v3::Stop::CellUnstable),
];

impl Search {
    /// Writes a checkpoint atomically, at any moment. The log callback is not saved.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        file::write(path.as_ref(), &self.to_bytes()?)
    }

    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_bytes(&file::read(path.as_ref())?)
    }

    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        envelope::seal(Kind::Search, 3, &record(&self.state)?)
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let saved = match envelope::version(bytes) {
            1 => migration::search(envelope::open::<v1::Search>(Kind::Search, bytes)?.into())?,
            2 => migration::search(envelope::open(Kind::Search, bytes)?)?,
            _ => envelope::open(Kind::Search, bytes)?,
        };
        Ok(Self { state: restore(saved).map_err(blame)?, log: Log::default() })
    }
}

fn record(state: &State) -> Result<v3::Search<'_>> {
    let Surrogate { all, working, roughness, measured_noise, set_aside, .. } = &state.surrogate;
    let Roughness { field, egg_box, egg_box_length, force_noise } = *roughness;
    let (measured_noise, outliers) = (*measured_noise, set_aside.clone());
    let request = |Request { x, answer, failures, checks }| v1::Request { x, answer, failures, checks };
    let constraint = |Constraint { atoms, vectors, value }| v2::Constraint {
        atoms,
        vectors: vectors.into_iter().map(Into::into).collect(),
        value,
    };
    Ok(v3::Search {
        model: all.whole_record()?,
        working_set: working.as_ref().map(|(indices, _)| indices.clone()),
        options: state.options.record(),
        task: state.task.record(),
        requests: state.requests.iter().cloned().map(request).collect(),
        asked: state.asked.clone(),
        frame: state.frame.clone(),
        stop: STOPS.into_iter().find(|(live, _)| Some(*live) == state.stop).map(|(_, saved)| saved),
        failures: state.failures,
        history: state.history.clone(),
        trained_at: state.trained_at,
        consistency: match state.consistency {
            Consistency::Unknown => v1::Consistency::Unknown,
            Consistency::Suspect(index) => v1::Consistency::Suspect(index),
            Consistency::Verified => v1::Consistency::Verified,
        },
        watch: state.watch.record(),
        flaws: v3::Flaws { field, egg_box, force_noise, egg_box_length, measured_noise, outliers },
        constraints: state.constraints.iter().cloned().map(constraint).collect(),
        masses: if state.masses == default_masses(all.system()) { Vec::new() } else { state.masses.clone() },
        guide: state.guide.as_ref().map(record_guide).transpose()?,
    })
}

fn record_guide(guide: &Guide) -> Result<v3::Guide<'_>> {
    let LowFidelity { surrogate, calls, failed, .. } = &guide.low_fidelity;
    Ok(v3::Guide {
        model: surrogate.all.record()?,
        working_set: surrogate.working.as_ref().map(|(indices, _)| indices.clone()),
        calls: *calls,
        failed: failed.clone(),
        doubt: guide.doubt,
        hessian_at: guide.hessian_at.clone(),
        fallback: guide.fallback.as_ref().map(|task| task.record()),
    })
}

fn restore_guide(record: v3::Guide, truth: &Surrogate) -> Result<Guide> {
    let (mut surrogate, saved) = (Surrogate::new(Model::restore(record.model)?), Saved { model: &truth.all });
    let (own, true_system) = (surrogate.all.system(), truth.all.system());
    let is_alike = own.numbers == true_system.numbers && own.slots == true_system.slots;
    let is_whole = surrogate.observations().iter().all(Observation::is_complete);
    require(is_alike && is_whole && record.doubt.is_finite(), "the guide")?;
    restore_working_set(&mut surrogate, record.working_set)?;
    let (calls, failed) = (saved.count(record.calls)?, saved.geometries(record.failed)?);
    let mut guide = Guide {
        doubt: record.doubt,
        hessian_at: if record.hessian_at.is_empty() { Vec::new() } else { saved.geometry(record.hessian_at)? },
        fallback: record.fallback.map(|task| list::restore(task, saved)).transpose()?,
        ..Guide::new(LowFidelity { potential: None, surrogate, calls, failed })
    };
    guide.refit(truth.fitted()).map(|()| guide)
}

fn restore_working_set(surrogate: &mut Surrogate, saved: Option<Vec<usize>>) -> Result<()> {
    surrogate.all.set_stepwise(true);
    surrogate.all.require_searchable()?;
    let Some(indices) = saved else { return Ok(()) };
    let is_held = indices.last().is_some_and(|&last| last < surrogate.observations().len());
    require(is_held && indices.is_sorted_by(|a, b| a < b), "the working set")?;
    surrogate.choose(indices)
}

fn restore_flaws(surrogate: &mut Surrogate, saved: v3::Flaws) -> Result<()> {
    let v3::Flaws { field, egg_box, force_noise, egg_box_length, measured_noise, outliers } = saved;
    let sizes = [field, egg_box, force_noise, egg_box_length, measured_noise];
    (surrogate.roughness, surrogate.measured_noise) =
        (Roughness { field, egg_box, egg_box_length, force_noise }, measured_noise);
    let is_sized = sizes.iter().all(|size| (0.0..LARGEST_ROUGHNESS).contains(size));
    let is_taken = surrogate.roughness == Roughness::default() || surrogate.all.takes_roughness();
    require(is_sized && is_taken && (egg_box == 0.0 || egg_box_length > SHORTEST_EGG_BOX), "the roughness")?;
    require(outliers.is_sorted_by(|a, b| a < b), "the list of outliers")?;
    surrogate.set_aside = Saved { model: &surrogate.all }.observations(outliers)?;
    Ok(())
}

fn restore(record: v3::Search) -> Result<State> {
    let (asked, constraints, masses) = (&record.asked, &record.constraints, &record.masses);
    let is_waiting = |&index: &usize| record.requests.get(index).is_some_and(|request| request.answer.is_none());
    let is_repeated = |k: usize| asked[k].is_some() && asked[..k].contains(&asked[k]);
    require(asked.iter().flatten().all(is_waiting) && !(0..asked.len()).any(is_repeated), "the last ask")?;
    let mut surrogate = Surrogate::new(Model::restore_whole(record.model)?);
    let most = if surrogate.all.system().strain.is_some() { 0 } else { MOST_CONSTRAINTS };
    require(constraints.len() <= most, "the list of constraints")?;
    let of_elements = default_masses(surrogate.all.system());
    let masses = if masses.is_empty() {
        of_elements
    } else {
        check_masses("masses", masses, of_elements.len()).map(|()| masses.clone())?
    };
    restore_flaws(&mut surrogate, record.flaws)?;
    restore_working_set(&mut surrogate, record.working_set)?;
    let saved = Saved { model: &surrogate.all };
    let (task, frame) = (list::restore(record.task, saved)?, saved.geometry(record.frame)?);
    let mut state = State {
        guide: record.guide.map(|guide| restore_guide(guide, &surrogate)).transpose()?,
        constraints: record.constraints.into_iter().map(|one| restore_constraint(one, saved)).collect::<Result<_>>()?,
        masses,
        requests: record.requests.into_iter().map(|one| restore_request(one, saved)).collect::<Result<_>>()?,
        asked: record.asked,
        stop: STOPS.into_iter().find(|(_, stop)| Some(*stop) == record.stop).map(|(live, _)| live),
        failures: saved.count(record.failures)?,
        history: saved.observations(record.history)?,
        trained_at: saved.count(record.trained_at)?,
        consistency: match record.consistency {
            v1::Consistency::Unknown => Consistency::Unknown,
            v1::Consistency::Suspect(index) => Consistency::Suspect(saved.observation(index)?),
            v1::Consistency::Verified => Consistency::Verified,
        },
        watch: Watch::restore(record.watch, saved)?,
        ..State::new(surrogate, Options::restore(SPECS, record.options)?, task, frame)
    };
    state.symmetry = state.symmetry_within(state.settings.symmetry_tolerance)?;
    state.task.check_space(state.context()).map(|()| state)
}

fn restore_constraint(v2::Constraint { atoms, vectors, value }: v2::Constraint, saved: Saved) -> Result<Constraint> {
    checked_atoms("a constraint", saved.model.system(), &atoms)?;
    require((1..=4).contains(&atoms.len()) && vectors.len() == atoms.len(), "a constraint")?;
    check_finite("a constraint", &[vectors.as_flattened(), value.as_slice()].concat())?;
    Ok(Constraint { atoms, vectors: vectors.into_iter().map(Into::into).collect(), value })
}

fn restore_request(v1::Request { x, answer, failures, checks }: v1::Request, saved: Saved) -> Result<Request> {
    let (answer, checks) = (saved.optional(answer)?, saved.optional(checks)?);
    Ok(Request { x: saved.geometry(x)?, answer, failures: saved.count(failures)?, checks })
}
