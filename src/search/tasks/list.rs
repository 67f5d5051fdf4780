//! Every kind of task.

use super::task::Kind;
use super::{band, bayesian, minimum, path, process, saddle, scan, vibrations};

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
];
