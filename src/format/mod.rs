//! Checkpoints. Nothing here knows a live type: each of those converts itself to and from these records.

pub mod envelope;
pub mod fields;
pub mod file;
pub mod v1;
pub mod v2;
