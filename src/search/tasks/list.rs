//! Every kind of task.

use super::task::Kind;
use super::{band, bayesian, minimum, saddle};

pub const KINDS: &[&Kind] = &[&minimum::KIND, &saddle::KIND, &band::plan::KIND, &bayesian::episodes::KIND];
