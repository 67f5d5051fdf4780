//! A task's state in versions 1 and 2: a record with named fields.

use super::envelope::damaged;
use crate::error::Result;
use ciborium::Value;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// A CBOR map whose keys keep their order.
#[derive(Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Fields(Value);

impl Fields {
    /// For a field that an earlier version did not have.
    pub fn get_or_default<T: DeserializeOwned + Default>(&self, name: &str) -> Result<T> {
        let is_held = self.0.as_map().into_iter().flatten().any(|(key, _)| key.as_text() == Some(name));
        if is_held { self.get(name) } else { Ok(T::default()) }
    }

    pub fn get<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        let mut entries = self.0.as_map().into_iter().flatten();
        let entry = entries.find(|(key, _)| key.as_text() == Some(name));
        let (_, value) = entry.ok_or_else(|| damaged(format_args!("{name} is missing")))?;
        value.deserialized().map_err(|_| damaged(format_args!("{name} is not valid")))
    }
}
