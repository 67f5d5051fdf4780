//! Options by name, so that a new one never changes the ABI. Each handle has a table of `Spec`s.

use super::value::Value;
use crate::error::{Result, invalid, unknown_name};
use crate::format::v1;
use crate::units::{Dimension, Units};
use std::collections::BTreeMap;

/// The names of a text option's choices, and what each means.
pub struct Choices<T: 'static> {
    pub names: &'static [&'static str],
    pub meanings: &'static [T],
}

macro_rules! choices {
    ($($name:literal => $meaning:expr),+ $(,)?) => {
        Choices { names: &[$($name),+], meanings: &[$($meaning),+] }
    };
}
pub(super) use choices;

impl<T: PartialEq> Choices<T> {
    pub fn name_of(&self, meaning: T) -> &'static str {
        self.names[self.meanings.iter().position(|other| *other == meaning).expect("every meaning has a name")]
    }
}

pub enum Kind {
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

pub struct Spec {
    pub name: &'static str,
    pub kind: Kind,
}

pub const fn int(name: &'static str, default: i64, min: i64, max: i64) -> Spec {
    Spec { name, kind: Kind::Int { default, min, max } }
}

pub const fn flag(name: &'static str, default: bool) -> Spec {
    int(name, default as i64, 0, 1)
}

pub const fn real(name: &'static str, default: f64, min: f64, max: f64, dimension: Dimension) -> Spec {
    Spec { name, kind: Kind::Real { default, min, max, dimension } }
}

pub const fn choice(name: &'static str, choices: &'static [&'static str]) -> Spec {
    Spec { name, kind: Kind::Choice(choices) }
}

/// What the host has set, in the host's units, so that the order of settings does not matter.
#[derive(Clone)]
pub struct Options {
    specs: &'static [Spec],
    pub(super) given: BTreeMap<String, Value>,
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

    pub fn record(&self) -> BTreeMap<String, v1::Value> {
        let record = |value: &Value| match value.clone() {
            Value::Int(value) => v1::Value::Int(value),
            Value::Real(value) => v1::Value::Real(value),
            Value::Text(value) => v1::Value::Text(value),
        };
        self.given.iter().map(|(name, value)| (name.clone(), record(value))).collect()
    }

    /// Takes saved options. A release took values that were set before their unit, so any unit may pass one.
    pub fn restore(specs: &'static [Spec], saved: BTreeMap<String, v1::Value>) -> Result<Self> {
        let mut options = Self::new(specs);
        for (name, value) in saved {
            let value = match value {
                v1::Value::Int(value) => Value::Int(value),
                v1::Value::Real(value) => Value::Real(value),
                v1::Value::Text(value) => Value::Text(value),
            };
            if !Units::all().any(|units| options.set(&name, value.clone(), units, &[]).is_ok()) {
                options.set(&name, value, Units::INTERNAL, &[])?;
            }
        }
        Ok(options)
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

    pub(super) fn is_given(&self, name: &str) -> bool {
        self.given.contains_key(name)
    }

    fn kind(&self, name: &str) -> &'static Kind {
        &self.specs.iter().find(|spec| spec.name == name).expect("the library asks only for options in its table").kind
    }

    pub(super) fn count(&self, name: &str) -> usize {
        match (self.given.get(name), self.kind(name)) {
            (Some(Value::Int(value)), _) | (None, Kind::Int { default: value, .. }) => *value as usize,
            _ => unreachable!("{name} is an integer option"),
        }
    }

    pub(super) fn flag(&self, name: &str) -> bool {
        self.count(name) != 0
    }

    /// The value in eV and Å.
    pub(super) fn real(&self, name: &str, units: Units) -> f64 {
        match (self.given.get(name), self.kind(name)) {
            (Some(Value::Real(value)), Kind::Real { dimension, .. }) => value * units.of(*dimension),
            (None, Kind::Real { default, .. }) => *default,
            _ => unreachable!("{name} is a real option"),
        }
    }

    pub(super) fn given_real(&self, name: &str, units: Units) -> Option<f64> {
        self.is_given(name).then(|| self.real(name, units))
    }

    /// The meaning of a text option, if the host has set it.
    pub(super) fn given_choice<T: Copy>(&self, name: &str, choices: Choices<T>) -> Option<T> {
        let Some(Value::Text(text)) = self.given.get(name) else { return None };
        choices.names.iter().position(|name| name == text).map(|index| choices.meanings[index])
    }

    pub(super) fn choice<T: Copy>(&self, name: &str, choices: Choices<T>) -> T {
        let default = choices.meanings[0];
        self.given_choice(name, choices).unwrap_or(default)
    }
}

impl PartialEq for Options {
    fn eq(&self, other: &Self) -> bool {
        self.given == other.given
    }
}
