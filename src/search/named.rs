//! Options, results and arrays of a search, by name.

use super::Search;
use super::settings::Settings;
use super::task::{Stop, Task};
use crate::error::{Result, invalid, unknown_name, wrong_state};
use crate::numerics::vector::scaled;
use crate::options::Value;
use crate::solver::observation::Observation;

const RESULTS: &[&str] = &[
    "task",
    "dimension",
    "calls",
    "failures",
    "stop",
    "energy",
    "force",
    "curvature",
    "barrier",
    "top_image",
    "attempts",
];

const ARRAYS: [&str; 10] = [
    "x",
    "gradient",
    "mode",
    "path",
    "path_energies",
    "path_deviations",
    "path_gradients",
    "asked_images",
    "history_energies",
    "history_forces",
];

impl Search {
    /// Sets an option; `docs/options.md` lists them. A search that has stopped looks again at whether it should,
    /// so a tighter `tolerance` or a higher `max_calls` lets it go on.
    pub fn set(&mut self, name: &str, value: impl Into<Value>) -> Result<()> {
        let (mut options, units) = (self.options.clone(), self.surrogate.all.units());
        options.set(name, value.into(), units, RESULTS)?;
        if !self.state.task.heeds(name) {
            // A host that sets every option to what it already is asks for nothing.
            if options.get(name, units, RESULTS)? == self.get(name)? {
                return Ok(());
            }
            return Err(invalid("name", format!("{name} has no effect on a {} search", self.state.task.name())));
        }
        if name == "images" && !matches!(&self.state.task, Task::Band(band) if band.images.len() == 2) {
            return Err(wrong_state("images: applies to a band given by its two ends, before the first ask"));
        }
        if options.given != self.options.given {
            self.settings = Settings::new(&options, units, self.surrogate.all.system.has_atoms());
            (self.options, self.state.stop, self.state.idle_steps) = (options, None, 0);
        }
        Ok(())
    }

    /// The evaluated geometry that stands as the result: the newest until the search has chosen one.
    fn result(&self) -> Result<&Observation> {
        let index = self.state.task.result().or(self.state.history.last().copied());
        Ok(&self.surrogate.observations()
            [index.ok_or_else(|| wrong_state("search: nothing has been evaluated yet"))?])
    }

    fn mode_and_curvature(&self) -> Result<(&[f64], f64)> {
        self.state
            .task
            .mode()
            .ok_or_else(|| wrong_state("search: has no mode yet; only saddle and band searches find one"))
    }

    fn band_task(&self) -> Result<&super::band::Band> {
        match &self.state.task {
            Task::Band(band) => Ok(band),
            _ => Err(wrong_state("search: is not a band")),
        }
    }

    /// The energy of each image and its standard deviation, which is zero where the image was evaluated.
    fn profile(&self) -> Result<(Vec<f64>, Vec<f64>)> {
        let (images, model) = (&self.band_task()?.images, self.surrogate.fitted());
        let variances = model.posterior_variances(false, images, false)?;
        let entry = |(x, variance): (&Vec<f64>, f64)| {
            let known = self.surrogate.find(x).and_then(|index| self.surrogate.observations()[index].energy);
            let (energy, deviation) =
                known.map_or_else(|| model.mean(x).map(|mean| (mean.0, variance.sqrt())), |e| Ok((e, 0.0)))?;
            Ok((energy / model.units().energy, deviation / model.units().energy))
        };
        images.iter().zip(variances).map(entry).collect()
    }

    /// Reads an option or a result.
    pub fn get(&self, name: &str) -> Result<Value> {
        let (system, units) = (&self.surrogate.all.system, self.surrogate.all.units());
        let energy = || Ok::<_, crate::Error>(self.result()?.energy.unwrap_or(f64::NAN) / units.energy);
        Ok(match name {
            "dimension" => Value::count(self.dimension()),
            "task" => self.state.task.name().into(),
            "calls" => Value::count(self.calls()),
            "failures" => Value::count(self.state.failures),
            "stop" => self.state.stop.map_or("running", Stop::name).into(),
            "energy" => Value::Real(energy()?),
            "force" => Value::Real(self.settings.norm.of(system, &self.result()?.gradient) / units.force()),
            "curvature" => Value::Real(self.mode_and_curvature()?.1 / units.curvature()),
            "barrier" => Value::Real(match &self.state.task {
                Task::Saddle(saddle) if saddle.minimum.is_some() => {
                    energy()? - saddle.floor.unwrap_or(f64::NAN) / units.energy
                }
                _ => energy()? - self.profile()?.0[0],
            }),
            "top_image" => Value::count(self.band_task()?.top),
            "attempts" => {
                Value::count(if let Task::Saddle(saddle) = &self.state.task { saddle.attempt + 1 } else { 1 })
            }
            "check_consistency" if !self.state.task.is_local() => Value::Int(0),
            "probe_step" if !self.options.is_given(name) => Value::Real(self.settings.probe_step / units.length),
            "train_every" => Value::count(self.settings.train_every),
            "images" if self.state.task.beads().len() > 2 => Value::count(self.state.task.beads().len()),
            _ => self.options.get(name, units, RESULTS)?,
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
        let (system, units) = (&self.surrogate.all.system, self.surrogate.all.units());
        let history = self.state.history.iter().map(|&index| &self.surrogate.observations()[index]);
        Ok(match name {
            "x" => match (self.result(), self.state.requests.first()) {
                (Err(_), Some(request)) => self.to_host(&request.x),
                (result, _) => self.to_host(&result?.x),
            },
            "gradient" => system.padded(&scaled(&self.result()?.gradient, 1.0 / units.force())),
            "mode" => system.padded(self.mode_and_curvature()?.0),
            "path" => self.band_task()?.images.iter().flat_map(|image| self.to_host(image)).collect(),
            "path_energies" => self.profile()?.0,
            "path_deviations" => self.profile()?.1,
            "path_gradients" => {
                let gradient = |x: &Vec<f64>| match self.surrogate.find(x) {
                    Some(index) => Ok(self.surrogate.observations()[index].gradient.clone()),
                    None => self.surrogate.fitted().mean(x).map(|mean| mean.1),
                };
                let gradients = self.band_task()?.images.iter().map(gradient).collect::<Result<Vec<_>>>()?;
                gradients.iter().flat_map(|gradient| system.padded(&scaled(gradient, 1.0 / units.force()))).collect()
            }
            "asked_images" => {
                let band = self.band_task()?;
                let waiting = self.state.asked.iter().filter(|&&request| request != super::ANSWERED);
                waiting.map(|&request| *band.asked.get(request).unwrap_or(&band.top) as f64).collect()
            }
            "history_energies" => history.filter_map(|observation| Some(observation.energy? / units.energy)).collect(),
            "history_forces" => history.map(|o| self.settings.norm.of(system, &o.gradient) / units.force()).collect(),
            _ if RESULTS.contains(&name) => return Err(invalid("name", format!("{name} is not an array"))),
            _ => return Err(unknown_name(name, ARRAYS)),
        })
    }
}
