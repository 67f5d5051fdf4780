//! The envelope of a checkpoint.
//!
//! Layout, little-endian: 8 bytes of magic, a u32 version, a u32 kind, the u64 length of the payload,
//! the payload in CBOR, and the CRC-32 of everything before it.

use crate::error::{Error, Result};
use crate::numerics::resources::Resources;
use serde::Serialize;
use serde::de::DeserializeOwned;

const MAGIC: &[u8; 8] = b"CHEMGP\r\n";
const VERSION: u32 = 3;
pub(super) const HEADER: usize = 24;
const CHECKSUM: usize = 4;
/// Deeper than any payload, and shallow enough for a small stack.
const DEEPEST_NESTING: usize = 24;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Model = 1,
    Search = 2,
}

pub fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::Checkpoint(format!("is damaged: {cause}"))
}

/// For checks on what a payload holds.
pub fn require(holds: bool, what: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(damaged(format_args!("{what} is not valid"))) }
}

/// Turns the refusal of a saved value into a checkpoint error.
pub fn blame(error: Error) -> Error {
    match error {
        Error::Memory { .. } | Error::Checkpoint(_) => error,
        other => damaged(other),
    }
}

pub fn seal(kind: Kind, version: u32, payload: &impl Serialize) -> Result<Vec<u8>> {
    let mut bytes = [&MAGIC[..], &version.to_le_bytes(), &(kind as u32).to_le_bytes(), &[0; 8]].concat();
    ciborium::into_writer(payload, &mut bytes).map_err(|error| Error::Internal(error.to_string()))?;
    let length = (bytes.len() - HEADER) as u64;
    bytes[16..HEADER].copy_from_slice(&length.to_le_bytes());
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    Ok(bytes)
}

fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// Zero if the bytes are too few to tell.
pub fn version(bytes: &[u8]) -> u64 {
    bytes.get(8..12).map_or(0, little_endian)
}

/// Checks the first bytes of a checkpoint of `size` bytes in all.
pub(super) fn check_header(start: &[u8], size: u64) -> Result<()> {
    if !MAGIC.starts_with(&start[..start.len().min(MAGIC.len())]) {
        return Err(Error::Checkpoint("is not a chemgp checkpoint".into()));
    }
    if start.len() < HEADER {
        return Err(Error::Checkpoint(format!("is cut short: it has only {size} bytes")));
    }
    let version = version(start);
    if version > VERSION.into() {
        return Err(Error::Checkpoint(format!("has format version {version}, newer than this library's {VERSION}")));
    }
    require(version > 0, "the format version")?;
    let expected = little_endian(&start[16..HEADER]).saturating_add((HEADER + CHECKSUM) as u64);
    if size < expected {
        return Err(Error::Checkpoint(format!("is cut short: it has {size} of {expected} bytes")));
    }
    require(size == expected, "the length")
}

pub fn open<T: DeserializeOwned>(kind: Kind, bytes: &[u8]) -> Result<T> {
    check_header(bytes, bytes.len() as u64)?;
    let (body, checksum) = bytes.split_at(bytes.len() - CHECKSUM);
    if little_endian(checksum) != crc32fast::hash(body).into() {
        return Err(damaged("the checksum does not match"));
    }
    if little_endian(&body[12..16]) != kind as u64 {
        let cause = if kind == Kind::Model {
            "does not hold a model; load it as a search"
        } else {
            "does not hold a search; load it as a model"
        };
        return Err(Error::Checkpoint(cause.into()));
    }
    // Decoding grows arrays as their elements arrive, so a false length allocates nothing.
    Resources::UNLIMITED.reserve("the checkpoint", bytes.len() as f64, 0.0)?;
    ciborium::de::from_reader_with_recursion_limit(&body[HEADER..], DEEPEST_NESTING).map_err(damaged)
}
