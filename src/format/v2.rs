//! Version 2 of the payload, for searches; a model's is still version 1. Frozen, as that is.
//!
//! It wraps a version 1 search, whose tasks may hold more fields. A field that a file lacks takes the value that
//! means "nothing seen yet", which is all the migration there is.

use super::v1;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Search<'a> {
    pub search: v1::Search<'a>,
    pub flaws: Flaws,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Flaws {
    /// Forces on one coordinate, in eV/Å.
    pub field: f64,
    pub ripple: f64,
    pub scatter: f64,
    /// In Å.
    pub ripple_length: f64,
    /// The observations that are not fitted, rising.
    pub set_aside: Vec<usize>,
    /// Those of them that stay so.
    pub culprits: Vec<usize>,
}

impl<'a> From<v1::Search<'a>> for Search<'a> {
    fn from(search: v1::Search<'a>) -> Self {
        Self { search, flaws: Flaws::default() }
    }
}
