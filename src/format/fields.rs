//! A record with named fields, for a task's state. The names are written out where it is saved and loaded, so that
//! renaming a live field cannot change a file.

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
    pub fn new() -> Self {
        Self(Value::Map(Vec::new()))
    }

    pub fn with(mut self, name: &str, value: impl Serialize) -> Self {
        let value = Value::serialized(&value).expect("numbers, text and lists of them can be encoded");
        self.0.as_map_mut().expect("fields are written to a map").push((name.into(), value));
        self
    }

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
