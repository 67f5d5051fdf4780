//! Checkpoints. Nothing here knows a live type: each of those converts itself to and from these records.

pub mod envelope;
mod fields;
pub mod file;
pub mod migration;
pub mod v1;
pub mod v2;
pub mod v3;
