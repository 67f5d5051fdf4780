//! Options, results and arrays of a search, by name.

use super::handle::Search;
use super::progress::Watch;
use super::tasks::list::KINDS;
use super::tasks::task::{Answer, Stop};
use crate::error::{Error, Result, invalid, unknown_name, wrong_state};
use crate::geometry::strain::{Strain, Tensor};
use crate::numerics::vector::scaled;
use crate::options::search::{COMMON, OF_RESULTS, OF_WALKS};
use crate::options::value::Value;
use crate::solver::observation::Observation;
use crate::units::Dimension;

/// Those of every kind of search.
const RESULTS: [&str; 14] = [
    "task",
    "advice",
    "set_aside",
    "dimension",
    "n_atoms",
    "calls",
    "failures",
    "stop",
    "energy",
    "force",
    "stress",
    "attempts",
    "guide_calls",
    "guide_trusted",
];
const ARRAYS: [&str; 7] =
    ["x", "masses", "history_set_aside", "gradient", "asked_images", "history_energies", "history_forces"];

fn all_results() -> Vec<&'static str> {
    RESULTS.into_iter().chain(KINDS.iter().flat_map(|kind| kind.results).copied()).collect()
}

pub(super) fn all_arrays() -> Vec<&'static str> {
    ARRAYS.into_iter().chain(KINDS.iter().flat_map(|kind| kind.arrays).copied()).collect()
}

impl Search {
    /// Sets an option; `docs/options.md` lists them. A search that has stopped looks again at whether it should,
    /// so a tighter `tolerance` or a higher `max_calls` lets it go on.
    pub fn set(&mut self, name: &str, value: impl Into<Value>) -> Result<()> {
        let (mut options, units) = (self.state.options.clone(), self.state.surrogate.all.units());
        let results: Vec<&str> = all_results().into_iter().filter(|result| !OF_RESULTS.contains(result)).collect();
        options.set(name, value.into(), units, &results)?;
        let kind = self.state.task.kind();
        if !(COMMON.contains(&name) || kind.options.contains(&name) || (kind.is_local && OF_WALKS.contains(&name))) {
            // A host that sets every option to what it already is asks for nothing.
            if options.get(name, units, &[])? == self.get(name)? {
                return Ok(());
            }
            return Err(invalid("name", format!("{name} has no effect on a {} search", kind.name)));
        }
        let state = &mut self.state;
        if options.get(name, units, &[])? != state.options.get(name, units, &[])?
            || (name, kind.name) == ("images", "band")
        {
            state.task.check_option(name)?;
        }
        if options != state.options {
            let settings = state.surrogate.settings_for(&options);
            if settings.stress_tolerance.is_some() && state.surrogate.all.system().strain.is_none() {
                return Err(invalid("name", "stress_tolerance has no effect unless the model has variable_cell"));
            }
            if settings.symmetry_tolerance != state.settings.symmetry_tolerance {
                state.keep_symmetry(settings.symmetry_tolerance)?;
            }
            state.settings = settings;
            state.options = options;
            if OF_RESULTS.contains(&name) {
                return Ok(());
            }
            // A pause must not change where a search goes.
            if name != "max_calls" || state.stop == Some(Stop::Stalled) {
                state.watch = Watch::default();
            }
            state.stop = None;
        }
        Ok(())
    }

    /// The evaluated geometry that stands as the result: the newest until the search has chosen one.
    fn result_index(&self) -> Result<usize> {
        let index = self.state.task.result().or(self.state.history.last().copied());
        index.ok_or_else(|| wrong_state("search: nothing has been evaluated yet"))
    }

    fn result(&self) -> Result<&Observation> {
        Ok(&self.state.surrogate.observations()[self.result_index()?])
    }

    fn lacks(&self, name: &str) -> Error {
        let kind = self.state.task.kind();
        let when = if kind.has(name) { " yet" } else { "" };
        wrong_state(format!("search: this {} search has no {name}{when}", kind.name))
    }

    /// A result of the task's, or else of the driver's.
    fn answer(&self, name: &str) -> Result<Option<Answer>> {
        let (state, context) = (&self.state, self.state.context());
        if let Some(answer) = state.task.get(name, context)? {
            return Ok(Some(answer));
        }
        let history = state.history.iter();
        Ok(Some(match name {
            "dimension" => Answer::Count(self.dimension()),
            "calls" => Answer::Count(self.calls()),
            "guide_calls" => Answer::Count(state.guide.as_ref().map_or(0, |guide| guide.low_fidelity.calls)),
            "guide_trusted" => Answer::Count(
                state.guide.as_ref().is_some_and(|guide| guide.is_believed() && guide.has_answered()).into(),
            ),
            "failures" => Answer::Count(state.failures),
            "set_aside" => Answer::Count(state.surrogate.set_aside.len()),
            "history_set_aside" => {
                Answer::Reals(history.map(|i| f64::from(context.set_aside.contains(i))).collect(), Dimension::None)
            }
            "masses" => Answer::Reals(state.masses.clone(), Dimension::None),
            "attempts" => Answer::Count(1),
            "energy" => Answer::Real(self.result()?.energy.unwrap_or(f64::NAN), Dimension::Energy),
            "force" => Answer::Real(context.force(self.result_index()?), Dimension::Force),
            "x" => Answer::Geometries(vec![match (self.result(), state.requests.first()) {
                (Err(_), Some(request)) => request.x.clone(),
                (result, _) => result?.x.clone(),
            }]),
            "gradient" => Answer::Gradients(vec![(self.result()?.x.clone(), self.result()?.gradient.clone())]),
            "stress" if context.system().strain.is_some() => {
                let index = self.result_index()?;
                let of = |strain: &Strain| strain.stress(&strain.at(context.x(index)), &context.gradient(index)).amax();
                Answer::Real(context.system().strain.as_ref().map_or(0.0, of), Dimension::Stress)
            }
            "asked_images" if state.task.kind().name == "band" => {
                let images = state.asked.iter().flatten().filter_map(|&request| state.task.bead_of(context, request));
                Answer::Reals(images.map(|image| image as f64).collect(), Dimension::None)
            }
            "history_energies" => {
                Answer::Reals(history.filter_map(|&i| context.observations[i].energy).collect(), Dimension::Energy)
            }
            "history_forces" => Answer::Reals(history.map(|&i| context.force(i)).collect(), Dimension::Force),
            _ => return Ok(None),
        }))
    }

    /// The search as it will end, for a result that it does not have yet.
    fn ended_with(&self, name: &str) -> Result<Self> {
        self.state.task.kind().has(name).then(|| self.ended()).flatten().ok_or_else(|| self.lacks(name))
    }

    /// Reads an option or a result.
    pub fn get(&self, name: &str) -> Result<Value> {
        let (state, units) = (&self.state, self.state.surrogate.all.units());
        Ok(match (name, self.answer(name)?) {
            (_, Some(Answer::Count(count))) => Value::count(count),
            (_, Some(Answer::Real(value, dimension))) => Value::Real(value / units.of(dimension)),
            (_, Some(Answer::Text(text))) => text.into(),
            ("n_atoms", _) => state.surrogate.all.get(name)?,
            ("advice", _) => state.advice().as_str().into(),
            ("task", _) => state.task.kind().name.into(),
            ("stop", _) => state.stop.map_or("running", Stop::name).into(),
            _ => match state.settings.in_force(&state.options, name, units) {
                Some(value) => value,
                None if all_results().contains(&name) => self.ended_with(name)?.get(name)?,
                None => state.options.get(name, units, &all_results())?,
            },
        })
    }

    pub fn get_int(&self, name: &str) -> Result<i64> {
        self.get(name)?.int(name)
    }

    pub fn get_real(&self, name: &str) -> Result<f64> {
        self.get(name)?.real(name)
    }

    pub fn get_text(&self, name: &str) -> Result<String> {
        self.get(name)?.text(name)
    }

    /// Reads an array by name; `docs/options.md` lists them.
    pub fn get_array(&self, name: &str) -> Result<Vec<f64>> {
        if all_results().contains(&name) {
            return Err(invalid("name", format!("{name} is not an array")));
        }
        let model = &self.state.surrogate.all;
        let converted = |values: &[f64], dimension| scaled(values, 1.0 / model.units().of(dimension));
        match self.answer(name)? {
            Some(Answer::Reals(values, dimension)) => Ok(converted(&values, dimension)),
            Some(Answer::Vectors(vectors, dimension)) => {
                Ok(vectors.iter().flat_map(|vector| model.host_direction(&converted(vector, dimension))).collect())
            }
            Some(Answer::Gradients(gradients)) => Ok(gradients
                .iter()
                .flat_map(|(x, gradient)| model.host_gradient(x, Tensor::identity(), gradient))
                .collect()),
            Some(Answer::Geometries(geometries)) => Ok(geometries.iter().flat_map(|x| self.to_host(x)).collect()),
            _ if all_arrays().contains(&name) => self.ended_with(name)?.get_array(name),
            _ => Err(unknown_name(name, all_arrays())),
        }
    }
}
