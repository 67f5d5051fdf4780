//! Reading a checkpoint's file, and writing it so that a crash leaves the last good one.

use super::envelope::{HEADER, check_header};
use crate::error::{Error, Result};
use crate::numerics::resources::Resources;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

fn io_error(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| Error::Io(format!("{}: {error}", path.display()))
}

pub fn read(path: &Path) -> Result<Vec<u8>> {
    let metadata = fs::metadata(path).map_err(io_error(path))?;
    if !metadata.is_file() {
        return Err(io_error(path)(io::Error::other("is not a regular file")));
    }
    let (mut file, mut bytes) = (File::open(path).map_err(io_error(path))?, Vec::new());
    let size = file.metadata().map_err(io_error(path))?.len();
    (&mut file).take(HEADER as u64).read_to_end(&mut bytes).map_err(io_error(path))?;
    check_header(&bytes, size)?;
    Resources::UNLIMITED.reserve("the checkpoint", size as f64 / 8.0, 0.0)?;
    file.read_to_end(&mut bytes).map_err(io_error(path))?;
    Ok(bytes)
}

/// Writes beside `path`, flushes to the disk, then renames.
pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    static SAVES: AtomicU64 = AtomicU64::new(0);
    // A link is followed, not replaced.
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let existing = fs::metadata(&target).ok();
    if target.file_name().is_none() || existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        return Err(io_error(path)(io::Error::other("is not a regular file")));
    }
    // Ranks on different machines may share a process number and a folder.
    let clock = std::time::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.subsec_nanos());
    let draft = target.with_file_name(format!(
        ".chemgp-{}-{clock}-{}.tmp",
        std::process::id(),
        SAVES.fetch_add(1, Ordering::Relaxed)
    ));
    let mut file = File::create_new(&draft).map_err(io_error(path))?;
    let mut finish = || {
        if let Some(metadata) = &existing {
            // Some file systems have no permissions to keep.
            let _ = file.set_permissions(metadata.permissions());
        }
        file.write_all(bytes)?;
        file.sync_all()?;
        fs::rename(&draft, &target)
    };
    finish().inspect_err(|_| drop(fs::remove_file(&draft))).map_err(io_error(path))?;
    // Not every file system can flush a folder, and the file is whole either way.
    let _ = File::open(target.with_file_name(".")).and_then(|folder| folder.sync_all());
    Ok(())
}
