//! Every kind of task.

use super::task::{Kind, Task};
use super::{band, bayesian, minimum, path, process, reaction, saddle, scan, vibrations};
use crate::error::Result;
use crate::format::v3;
use crate::search::saved::Saved;

pub const KINDS: &[&Kind] = &[
    &minimum::KIND,
    &saddle::KIND,
    &band::plan::KIND,
    &bayesian::episodes::KIND,
    &path::plan::KIND,
    &vibrations::KIND,
    &scan::KIND,
    &process::plan::PROCESS,
    &process::plan::EXPLORATION,
    &reaction::plan::KIND,
];

/// Refuses any state that the task could not have left.
pub fn restore(record: v3::Task, saved: Saved) -> Result<Box<dyn Task>> {
    Ok(match record {
        v3::Task::Minimum(record) => Box::new(minimum::Minimum::restore(record, saved)?),
        v3::Task::Saddle(record) => Box::new(saddle::Saddle::restore(record, saved)?),
        v3::Task::Band(record) => Box::new(band::state::Band::restore(record, saved)?),
        v3::Task::Bayesian(record) => Box::new(bayesian::episodes::Bayesian::restore(record, saved)?),
        v3::Task::Path(record) => Box::new(path::plan::Path::restore(record, saved)?),
        v3::Task::Vibrations(record) => Box::new(vibrations::Vibrations::restore(record, saved)?),
        v3::Task::Scan(record) => Box::new(scan::Scan::restore(record, saved)?),
        v3::Task::Exploration(record) => Box::new(process::plan::Exploration::restore(record, saved)?),
        v3::Task::Reaction(record) => Box::new(reaction::state::Reaction::restore(record, saved, restore)?),
    })
}
