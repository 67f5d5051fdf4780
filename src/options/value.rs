//! The value of an option or a result.

use crate::error::{Error, Result, invalid};
use serde::{Deserialize, Serialize};

/// The value of an option or of a result read by name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Value {
    Int(i64),
    Real(f64),
    Text(String),
}

impl From<i64> for Value {
    fn from(value: i64) -> Self {
        Self::Int(value)
    }
}

impl From<f64> for Value {
    fn from(value: f64) -> Self {
        Self::Real(value)
    }
}

impl From<&str> for Value {
    fn from(value: &str) -> Self {
        Self::Text(value.into())
    }
}

impl Value {
    pub(crate) fn count(count: usize) -> Self {
        Self::Int(count as i64)
    }

    fn mismatch(&self, name: &str) -> Error {
        let kind = match self {
            Self::Int(_) => "an integer",
            Self::Real(_) => "a real number",
            Self::Text(_) => "text",
        };
        invalid("name", format!("{name} is {kind}"))
    }

    pub(crate) fn int(self, name: &str) -> Result<i64> {
        match self {
            Self::Int(value) => Ok(value),
            other => Err(other.mismatch(name)),
        }
    }

    pub(crate) fn real(self, name: &str) -> Result<f64> {
        match self {
            Self::Real(value) => Ok(value),
            Self::Int(value) => Ok(value as f64),
            other => Err(other.mismatch(name)),
        }
    }

    pub(crate) fn text(self, name: &str) -> Result<String> {
        match self {
            Self::Text(value) => Ok(value),
            other => Err(other.mismatch(name)),
        }
    }
}
