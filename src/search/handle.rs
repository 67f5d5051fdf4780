//! The search handle: asking, telling and the log, in the host's units.

use super::state::State;
use super::tasks::task::Stop;
use crate::error::{Error, Result, check_finite, invalid, wrong_state};
use crate::log::Log;
use crate::model::handle::Model;
use crate::numerics::vector::{scaled, sum};

/// A search for a minimum, a saddle or a minimum energy path. It owns a copy of the model it starts from.
///
/// ```
/// use chemgp::{Model, Search, Stop};
///
/// let mut search = Search::saddle(&Model::cartesian(2)?, &[0.3, 0.2], None)?;
/// while let Some(p) = search.ask()? {
///     search.tell(p[0].cos() + p[1] * p[1], &[-p[0].sin(), 2.0 * p[1]])?;
/// }
/// assert_eq!(search.stop(), Some(Stop::Converged));
/// # Ok::<(), chemgp::Error>(())
/// ```
#[derive(Clone)]
pub struct Search {
    pub(super) state: State,
    pub(super) log: Log,
}

/// What a force callback reports.
pub enum Evaluation {
    /// The energy; the gradient buffer is filled.
    Energy(f64),
    /// The geometry could not be computed; the search backs off.
    Failed,
}

impl Search {
    /// The next geometry to evaluate, or `None` once the search has stopped. Asking again gives the same one.
    pub fn ask(&mut self) -> Result<Option<Vec<f64>>> {
        Ok(self.ask_batch(1)?.pop())
    }

    /// Up to `workers` geometries to evaluate side by side; none once the search has stopped.
    /// Answer them in any order with `tell_at`. Asking again gives out those still unanswered.
    pub fn ask_batch(&mut self, workers: usize) -> Result<Vec<Vec<f64>>> {
        if workers == 0 {
            return Err(invalid("max_points", "must be at least 1"));
        }
        self.advance(workers)?;
        let state = &mut self.state;
        let room = if state.stop.is_some() { 0 } else { workers.min(state.settings.max_calls - state.calls()) };
        state.asked =
            (0..state.requests.len()).filter(|&i| state.requests[i].answer.is_none()).take(room).map(Some).collect();
        Ok(self.state.asked.iter().flatten().map(|&i| self.to_host(&self.state.requests[i].x)).collect())
    }

    /// Plans, and logs what that has decided. No geometry is out afterwards.
    pub(super) fn advance(&mut self, workers: usize) -> Result<()> {
        let (was_running, before) = (self.state.stop.is_none(), self.state.surrogate.set_aside.clone());
        self.state.advance(workers)?;
        self.state.asked.clear();
        self.report_set_aside(&before)?;
        match self.state.stop.filter(|stop| was_running && !matches!(stop, Stop::Converged | Stop::MaxCalls)) {
            Some(stop) => self.log.line(|| format!("{}: {}", stop.name(), self.state.advice())),
            None => Ok(()),
        }
    }

    /// Answers the first unanswered geometry of the last ask.
    pub fn tell(&mut self, energy: f64, gradient: &[f64]) -> Result<()> {
        self.tell_at(self.first_waiting(), energy, gradient)
    }

    pub fn tell_forces(&mut self, energy: f64, forces: &[f64]) -> Result<()> {
        self.tell_forces_at(self.first_waiting(), energy, forces)
    }

    /// Says that the geometry could not be evaluated. The search backs off and goes on.
    pub fn tell_failure(&mut self) -> Result<()> {
        self.tell_failure_at(self.first_waiting())
    }

    pub fn tell_forces_at(&mut self, index: usize, energy: f64, forces: &[f64]) -> Result<()> {
        self.tell_at(index, energy, &scaled(&self.state.surrogate.all.without_fixed("forces", forces)?, -1.0))
    }

    /// Answers geometry `index` of the last batch.
    pub fn tell_at(&mut self, index: usize, energy: f64, gradient: &[f64]) -> Result<()> {
        let request = self.waiting(index)?;
        check_finite("energy", &[energy])?;
        let gradient = &self.state.surrogate.all.without_fixed("gradient", gradient)?;
        let (model, x) = (&self.state.surrogate.all, &self.state.requests[request].x);
        model.check_stress(gradient)?;
        let (observation, units) = (model.answer_at(x, energy, gradient), model.units());
        let before = self.state.surrogate.set_aside.clone();
        self.state.accept(request, observation)?;
        self.state.asked[index] = None;
        let context = self.state.context();
        let force = context.force(context.observations.len() - 1) / units.force();
        self.report(|| format!("energy {energy:.6}  force {force:.6}"))?;
        self.report_set_aside(&before)
    }

    fn report_set_aside(&self, before: &[usize]) -> Result<()> {
        let surrogate = &self.state.surrogate;
        for &outlier in surrogate.set_aside.iter().filter(|outlier| !before.contains(outlier)) {
            let energy = surrogate.observations()[outlier].energy.unwrap_or(f64::NAN) / surrogate.all.units().energy;
            self.log.line(|| format!("set aside: the observation of energy {energy:.6} contradicts its neighbours"))?;
        }
        Ok(())
    }

    pub fn tell_failure_at(&mut self, index: usize) -> Result<()> {
        let request = self.waiting(index)?;
        self.state.back_off(request);
        self.state.failures += 1;
        self.state.asked[index] = None;
        self.report(|| "failed; backing off".into())
    }

    /// Asks and tells until the search stops. `evaluate` fills the gradient. Its error ends the run and leaves
    /// the search whole, so `run` may be called again.
    pub fn run<E: From<Error>>(
        &mut self,
        mut evaluate: impl FnMut(&[f64], &mut [f64]) -> std::result::Result<Evaluation, E>,
    ) -> std::result::Result<Stop, E> {
        let mut gradient = vec![0.0; self.dimension()];
        loop {
            match (self.ask()?, self.state.stop) {
                (Some(x), _) => match evaluate(&x, &mut gradient)? {
                    Evaluation::Energy(energy) => self.tell(energy, &gradient)?,
                    Evaluation::Failed => self.tell_failure()?,
                },
                (None, stop) => return Ok(stop.unwrap_or(Stop::MaxCalls)),
            }
        }
    }

    /// The search as the next ask would leave it, if that would end it: a host may save after its last tell.
    pub(super) fn ended(&self) -> Option<Self> {
        let State { stop, guide, requests, .. } = &self.state;
        let is_answered = !requests.is_empty() && requests.iter().all(|request| request.answer.is_some());
        let mut copy = (stop.is_none() && guide.is_none() && is_answered).then(|| self.clone())?;
        copy.state.advance(1).ok().and(copy.state.stop).map(|_| copy)
    }

    /// Why the search ended, as of the last ask.
    pub fn stop(&self) -> Option<Stop> {
        self.state.stop
    }

    /// Evaluations told so far, failed ones included.
    pub fn calls(&self) -> usize {
        self.state.calls()
    }

    pub fn dimension(&self) -> usize {
        self.state.surrogate.all.dimension()
    }

    /// A copy of the model with every observation so far but those set aside, from which another search can start.
    pub fn model(&self) -> Model {
        let mut model = self.state.surrogate.kept_model();
        model.set_stepwise(false);
        model.set_log(self.log.clone());
        model
    }

    /// As `Model::set_tail`. A checkpoint holds no functions, so a search that had some needs them again.
    pub fn set_tail(
        &mut self,
        count: usize,
        functions: impl Fn(&[f64], &mut [f64], &mut [f64]) -> Result<()> + Send + Sync + 'static,
    ) -> Result<()> {
        let mut surrogate = self.state.surrogate.clone();
        surrogate.adjust(|model| model.set_tail(count, functions))?;
        self.state.task.check_model(&surrogate.all)?;
        self.state.surrogate = surrogate;
        Ok(())
    }

    /// Receives one line per evaluation.
    pub fn set_log(&mut self, log: Log) {
        self.log = log;
    }

    fn report(&self, outcome: impl FnOnce() -> String) -> Result<()> {
        let activity = if self.state.task.is_starting() { "start" } else { self.state.task.activity() };
        self.log.line(|| format!("call {:4}  {activity:8} {}", self.calls(), outcome()))
    }

    fn first_waiting(&self) -> usize {
        self.state.asked.iter().position(Option::is_some).unwrap_or(0)
    }

    fn waiting(&self, index: usize) -> Result<usize> {
        match self.state.asked.get(index) {
            Some(&Some(request)) => Ok(request),
            _ if self.state.asked.iter().all(Option::is_none) => {
                Err(wrong_state("search: tell without ask; no geometry is waiting for an answer"))
            }
            _ => Err(invalid("index", format!("geometry {index} (counted from 0) is not waiting for an answer"))),
        }
    }

    pub(super) fn to_host(&self, x: &[f64]) -> Vec<f64> {
        self.state.surrogate.all.host_geometry(&sum(x, 1.0, &self.state.frame))
    }
}
