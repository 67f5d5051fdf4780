//! The one error type of the library.

/// Why a call failed. Each variant is one negative status of the C API.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("{0}: is NULL")]
    NullPointer(&'static str),
    #[error("{argument}: {cause}")]
    InvalidArgument { argument: String, cause: String },
    #[error("name: {name:?} is not known; did you mean {nearest:?}?")]
    UnknownName { name: String, nearest: &'static str },
    #[error("{0}")]
    WrongState(String),
    #[error("{what} needs {needed_mb:.0} MB, {cause}")]
    Memory { what: &'static str, needed_mb: f64, cause: String },
    #[error("{0}")]
    Numerical(String),
    #[error("path: {0}")]
    Io(String),
    #[error("checkpoint: {0}")]
    Checkpoint(String),
    #[error("callback: returned {0}")]
    Callback(i32),
    #[error("{0}: the handle is in use by a call that conflicts with this one")]
    Busy(&'static str),
    #[error("{0}")]
    Inconsistent(String),
    #[error(
        "conjugate gradients stopped after {iterations} iterations at a relative residual of {residual:.2e}, \
         above cg_tolerance {tolerance:.2e}; raise cg_max_iterations, preconditioner_rank or the noise"
    )]
    NotConverged { iterations: usize, residual: f64, tolerance: f64 },
    #[error("cancelled by the log callback")]
    Cancelled,
    #[error("internal error: {0}")]
    Internal(String),
}

pub type Result<T> = std::result::Result<T, Error>;

/// No coordinate, energy or gradient may be larger: their squares and products must stay finite.
pub const LARGEST_VALUE: f64 = 1e50;
/// A floor for divisors, under which no such value can overflow.
pub const TINY: f64 = 1e-100;

pub(crate) fn invalid(argument: &str, cause: impl Into<String>) -> Error {
    Error::InvalidArgument { argument: argument.into(), cause: cause.into() }
}

pub(crate) fn wrong_state(cause: impl Into<String>) -> Error {
    Error::WrongState(cause.into())
}

pub(crate) fn unknown_name(name: &str, known: impl IntoIterator<Item = &'static str>) -> Error {
    let shown: String = name.chars().take(64).collect();
    let lowered = shown.to_lowercase();
    let likeness =
        |other: &str| strsim::jaro_winkler(&lowered, other) + strsim::normalized_levenshtein(&lowered, other);
    let nearest = known.into_iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or("");
    Error::UnknownName { name: shown, nearest }
}

pub(crate) fn check_length(argument: &str, length: usize, expected: usize) -> Result<()> {
    if length == expected {
        return Ok(());
    }
    Err(invalid(argument, format!("has length {length}, but {expected} values are expected")))
}

pub(crate) fn check_finite(argument: &str, values: &[f64]) -> Result<()> {
    match values.iter().position(|v| v.is_nan() || v.abs() > LARGEST_VALUE) {
        None => Ok(()),
        Some(i) => {
            let cause = format!(
                "element {i} (counted from 0) is {:e}; values must be finite and within {LARGEST_VALUE:e}",
                values[i]
            );
            Err(invalid(argument, cause))
        }
    }
}

/// Checks the length, then the values.
pub(crate) fn check_vector(argument: &str, values: &[f64], expected: usize) -> Result<()> {
    check_length(argument, values.len(), expected)?;
    check_finite(argument, values)
}
