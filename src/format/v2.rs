//! Version 2 of the payload, for searches; a model's is still version 1. Frozen, as that is.
//!
//! It wraps a version 1 search, whose tasks may hold more fields. A field that a file lacks takes the value that
//! means "nothing seen yet", which is all the migration there is.

use super::fields::Fields;
use super::v1;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Search<'a> {
    pub search: v1::Search<'a>,
    pub flaws: Flaws,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub constraints: Vec<Constraint>,
    /// In Da; empty for those of the elements.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub masses: Vec<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub guide: Option<Guide<'a>>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Guide<'a> {
    /// Of the guide's own energies and gradients.
    pub model: v1::Model<'a>,
    pub working_set: Option<Vec<usize>>,
    pub calls: usize,
    /// The geometries where it failed last.
    pub failed: Vec<Vec<f64>>,
    pub doubt: f64,
    /// Where its Hessian was last measured, or empty.
    pub surveyed: Vec<f64>,
    /// The task as the host began it, by its tag; empty unless another stands in for it.
    pub fallback: BTreeMap<String, Fields>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Constraint {
    /// One for a plane, two for a distance, three for an angle, four for a torsion.
    pub atoms: Vec<usize>,
    /// The plane's unit normal, or each atom's lattice translation.
    pub vectors: Vec<[f64; 3]>,
    /// In Å or radians; none for the coordinate of a scan.
    pub value: Option<f64>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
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
        Self { search, flaws: Flaws::default(), constraints: Vec::new(), masses: Vec::new(), guide: None }
    }
}
