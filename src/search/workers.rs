//! Gives each worker its next geometry as soon as it is free, while the other workers' calls are still out.

use super::handle::Search;
use super::state::{Request, State};
use super::tasks::task::Plan;
use crate::error::{Result, invalid};

pub const MOST_WORKERS: usize = 100_000;

impl Search {
    /// The next geometry for `worker`, one of `workers`; answer it with `tell_at(worker, …)`.
    ///
    /// `None` means that it has to wait for another worker's answer, or else that the search has stopped. A geometry
    /// that this worker has left unanswered is given to it again. Fewer `workers` than before take back the others' calls.
    pub fn ask_for(&mut self, worker: usize, workers: usize) -> Result<Option<Vec<f64>>> {
        if !(1..=MOST_WORKERS).contains(&workers) {
            return Err(invalid("workers", format!("must be from 1 to {MOST_WORKERS}, not {workers}")));
        }
        if worker >= workers {
            return Err(invalid("worker", format!("is {worker} (counted from 0), but there are {workers}")));
        }
        self.state.asked.resize(workers, None);
        let unanswered = self.state.asked[worker].take();
        if unanswered.is_some() && self.state.has_calls_to_give() {
            self.state.asked[worker] = unanswered;
            return Ok(unanswered.map(|request| self.to_host(&self.state.requests[request].x)));
        }
        if self.state.asked.iter().all(Option::is_none) {
            self.advance(workers)?;
            self.state.asked.resize(workers, None);
        } else if self.state.unassigned().is_none() {
            self.state.plan_answered_parts(workers)?;
        }
        let request = self.state.unassigned().filter(|_| self.state.has_calls_to_give());
        self.state.asked[worker] = request;
        Ok(request.map(|request| self.to_host(&self.state.requests[request].x)))
    }
}

impl State {
    fn unassigned(&self) -> Option<usize> {
        (0..self.requests.len()).find(|&i| self.requests[i].answer.is_none() && !self.asked.contains(&Some(i)))
    }

    /// A search that is about to stop, or to drop requests, first lets the calls that are out come in.
    fn has_calls_to_give(&self) -> bool {
        let promised = self.calls() + self.asked.iter().flatten().count();
        self.stop.is_none() && promised < self.settings.max_calls && self.exhaustion().is_none()
    }

    /// Lets those of a task's independent parts go on that have all their answers.
    fn plan_answered_parts(&mut self, workers: usize) -> Result<()> {
        let sizes = self.task.independent_parts(self.context());
        let is_plain = sizes.iter().sum::<usize>() == self.requests.len() && self.checking_request().is_none();
        if !is_plain || !self.has_calls_to_give() {
            return Ok(());
        }
        let part_of: Vec<usize> = sizes.iter().enumerate().flat_map(|(part, &size)| vec![part; size]).collect();
        let mut is_waiting = vec![false; sizes.len()];
        part_of.iter().zip(&self.requests).for_each(|(&part, request)| is_waiting[part] |= request.answer.is_none());
        if !is_waiting.contains(&false) {
            return Ok(());
        }
        let (kept, answered): (Vec<usize>, Vec<usize>) = (0..part_of.len()).partition(|&i| is_waiting[part_of[i]]);
        let answered: Vec<Request> = answered.iter().map(|&i| self.requests[i].clone()).collect();
        let whole = self.task.clone();
        self.task.pause_parts(&is_waiting);
        let (task, plan) = self.plan_after(&answered, workers).inspect_err(|_| self.task = whole)?;
        self.task = task;
        self.note_stationary_points();
        self.requests = kept.iter().map(|&i| self.requests[i].clone()).collect();
        self.asked.iter_mut().for_each(|asked| *asked = asked.and_then(|old| kept.binary_search(&old).ok()));
        if let Plan::Evaluate(points) = plan {
            self.requests.extend(self.requests_for(points));
        }
        Ok(())
    }
}
