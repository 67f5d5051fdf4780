//! Options by name, so that a new one never changes the ABI. Each handle has a table of `Spec`s.

use crate::error::{Result, invalid, unknown_name};
use crate::units::{Dimension, Units};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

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

    fn mismatch(&self, name: &str) -> crate::Error {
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

pub(crate) enum Kind {
    Int {
        default: i64,
        min: i64,
        max: i64,
    },
    /// The default and the bounds are in eV and Å.
    Real {
        default: f64,
        min: f64,
        max: f64,
        dimension: Dimension,
    },
    /// The first choice is the default.
    Choice(&'static [&'static str]),
}

pub(crate) struct Spec {
    pub name: &'static str,
    pub kind: Kind,
}

pub(crate) const fn int(name: &'static str, default: i64, min: i64, max: i64) -> Spec {
    Spec { name, kind: Kind::Int { default, min, max } }
}

pub(crate) const fn flag(name: &'static str, default: bool) -> Spec {
    int(name, default as i64, 0, 1)
}

pub(crate) const fn real(name: &'static str, default: f64, min: f64, max: f64, dimension: Dimension) -> Spec {
    Spec { name, kind: Kind::Real { default, min, max, dimension } }
}

pub(crate) const fn choice(name: &'static str, choices: &'static [&'static str]) -> Spec {
    Spec { name, kind: Kind::Choice(choices) }
}

/// What the host has set, in the host's units, so that the order of settings does not matter.
#[derive(Clone)]
pub(crate) struct Options {
    specs: &'static [Spec],
    pub given: BTreeMap<String, Value>,
}

impl Options {
    pub fn new(specs: &'static [Spec]) -> Self {
        Self { specs, given: BTreeMap::new() }
    }

    /// `results` are the handle's read-only names, for the error message.
    fn spec(&self, name: &str, results: &[&'static str]) -> Result<&'static Spec> {
        if results.contains(&name) {
            return Err(invalid("name", format!("{name} is a result and cannot be set")));
        }
        let names = self.specs.iter().map(|spec| spec.name).chain(results.iter().copied());
        self.specs.iter().find(|spec| spec.name == name).ok_or_else(|| unknown_name(name, names))
    }

    pub fn set(&mut self, name: &str, value: Value, units: Units, results: &[&'static str]) -> Result<()> {
        let refuse = |cause: String| Err(invalid("value", format!("{name} {cause}")));
        let checked = match (&self.spec(name, results)?.kind, value) {
            (Kind::Int { min, max, .. }, Value::Int(value)) => {
                if value < *min || value > *max {
                    return refuse(format!("must be from {min} to {max}, not {value}"));
                }
                Value::Int(value)
            }
            (Kind::Real { min, max, dimension, .. }, value @ (Value::Real(_) | Value::Int(_))) => {
                let (value, unit) = (value.real(name)?, units.of(*dimension));
                if !(min / unit..=max / unit).contains(&value) {
                    let note =
                        if *dimension == Dimension::None { "" } else { " (in the units now set; set those first)" };
                    return refuse(format!("must be from {:e} to {:e}, not {value:e}{note}", min / unit, max / unit));
                }
                Value::Real(value)
            }
            (Kind::Choice(choices), Value::Text(value)) => {
                let lowered = value.to_lowercase();
                if !choices.contains(&lowered.as_str()) {
                    return refuse(format!("must be one of {}, not {value:?}", choices.join(", ")));
                }
                Value::Text(lowered)
            }
            (Kind::Int { .. }, _) => return refuse("takes an integer".into()),
            (Kind::Real { .. }, _) => return refuse("takes a real number".into()),
            (Kind::Choice(choices), _) => return refuse(format!("takes text, one of {}", choices.join(", "))),
        };
        self.given.insert(name.into(), checked);
        Ok(())
    }

    /// Checks every value again, as a change of units needs.
    pub fn recheck(&self, units: Units) -> Result<()> {
        let mut fresh = Self::new(self.specs);
        self.given.iter().try_for_each(|(name, value)| fresh.set(name, value.clone(), units, &[]))
    }

    /// Sets saved options. A release took values that were set before their unit, so any unit may pass one.
    pub fn restore(&mut self, saved: BTreeMap<String, Value>, units: Units) -> Result<()> {
        for (name, value) in saved {
            if let Err(refusal) = self.set(&name, value.clone(), units, &[])
                && !Units::all().any(|units| self.set(&name, value.clone(), units, &[]).is_ok())
            {
                return Err(refusal);
            }
        }
        Ok(())
    }

    /// The value in the host's units.
    pub fn get(&self, name: &str, units: Units, results: &[&'static str]) -> Result<Value> {
        let default = match self.spec(name, results)?.kind {
            Kind::Int { default, .. } => Value::Int(default),
            Kind::Real { default, dimension, .. } => Value::Real(default / units.of(dimension)),
            Kind::Choice(choices) => choices[0].into(),
        };
        Ok(self.given.get(name).cloned().unwrap_or(default))
    }

    pub fn is_given(&self, name: &str) -> bool {
        self.given.contains_key(name)
    }

    fn kind(&self, name: &str) -> &'static Kind {
        &self.specs.iter().find(|spec| spec.name == name).expect("the library asks only for options in its table").kind
    }

    pub fn count(&self, name: &str) -> usize {
        match (self.given.get(name), self.kind(name)) {
            (Some(Value::Int(value)), _) | (None, Kind::Int { default: value, .. }) => *value as usize,
            _ => unreachable!("{name} is an integer option"),
        }
    }

    pub fn flag(&self, name: &str) -> bool {
        self.count(name) != 0
    }

    /// The value in eV and Å.
    pub fn real(&self, name: &str, units: Units) -> f64 {
        match (self.given.get(name), self.kind(name)) {
            (Some(Value::Real(value)), Kind::Real { dimension, .. }) => value * units.of(*dimension),
            (None, Kind::Real { default, .. }) => *default,
            _ => unreachable!("{name} is a real option"),
        }
    }

    pub fn given_real(&self, name: &str, units: Units) -> Option<f64> {
        self.is_given(name).then(|| self.real(name, units))
    }

    pub fn text(&self, name: &str) -> &'static str {
        let Kind::Choice(choices) = self.kind(name) else { unreachable!("{name} is a text option") };
        let chosen = |choice: &&&str| matches!(self.given.get(name), Some(Value::Text(text)) if text == **choice);
        choices.iter().find(chosen).unwrap_or(&choices[0])
    }
}
