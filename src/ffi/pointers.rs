//! Every dereference of a host's pointer.
//!
//! The functions here are private to `ffi`, whose exported functions pass them only what the host passed in.
//! Each is sound under the contract in `chemgp.h`.

use crate::error::{Error, Result, check_length, invalid};
use std::ffi::{CStr, c_char};
use std::path::Path;
use std::sync::{RwLock, RwLockReadGuard, RwLockWriteGuard, TryLockError};

/// Many calls may read a handle at once; one that would change it meanwhile is refused, not queued.
pub trait Handle: Sized {
    type Inner;
    const NAME: &'static str;
    fn wrap(lock: RwLock<Self::Inner>) -> Self;
    fn lock(&self) -> &RwLock<Self::Inner>;
}

fn lock_of<'a, H: Handle + 'a>(handle: *const H) -> Result<&'a RwLock<H::Inner>> {
    // SAFETY: a handle that is not NULL came from `create` and has not been freed.
    unsafe { handle.as_ref() }.map(H::lock).ok_or(Error::NullPointer(H::NAME))
}

fn acquired<G>(attempt: std::result::Result<G, TryLockError<G>>, name: &'static str) -> Result<G> {
    match attempt {
        Ok(guard) => Ok(guard),
        // The host was told of that panic, and may still save its observations.
        Err(TryLockError::Poisoned(poisoned)) => Ok(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => Err(Error::Busy(name)),
    }
}

pub fn read<'a, H: Handle + 'a>(handle: *const H) -> Result<RwLockReadGuard<'a, H::Inner>> {
    acquired(lock_of(handle)?.try_read(), H::NAME)
}

pub fn write<'a, H: Handle + 'a>(handle: *mut H) -> Result<RwLockWriteGuard<'a, H::Inner>> {
    acquired(lock_of(handle)?.try_write(), H::NAME)
}

/// Stores a new handle in `out`, or NULL if `build` fails.
pub fn create<H: Handle>(out: *mut *mut H, build: impl FnOnce() -> Result<H::Inner>) -> Result<()> {
    let out = required("out", out)?;
    *out = std::ptr::null_mut();
    *out = Box::into_raw(Box::new(H::wrap(RwLock::new(build()?))));
    Ok(())
}

/// A handle that a running call holds, as when a callback frees it, is left alone.
pub fn destroy<H: Handle>(handle: *mut H) -> Result<()> {
    if !handle.is_null() {
        drop(write(handle)?);
        // SAFETY: the handle came from `Box::into_raw` in `create`, and the host frees it once.
        drop(unsafe { Box::from_raw(handle) });
    }
    Ok(())
}

/// No array in a real address space is longer.
const LONGEST_ARRAY: i64 = 1 << 40;

pub fn count(name: &str, value: i64) -> Result<usize> {
    if !(0..=LONGEST_ARRAY).contains(&value) {
        return Err(invalid(name, format!("must be from 0 to {LONGEST_ARRAY}, not {value}")));
    }
    Ok(value as usize)
}

/// Checks a length from the host before any array is read with it.
pub fn index_of(name: &str, value: i64) -> Result<usize> {
    usize::try_from(value).map_err(|_| invalid(name, format!("is {value} (counted from 0), which is before the first")))
}

pub fn exactly(name: &str, value: i64, expected: usize) -> Result<usize> {
    if value != expected as i64 {
        return Err(invalid(name, format!("is {value}, but the length must be {expected}")));
    }
    Ok(expected)
}

/// The length of `rows` arrays of `width` values, one after another.
pub fn table(name: &str, rows: i64, width: usize) -> Result<usize> {
    count(name, (count(name, rows)? as i64).saturating_mul(width as i64))
}

pub fn optional_input<'a, T>(pointer: *const T, length: usize) -> Option<&'a [T]> {
    // SAFETY: the host gave `length` readable values, which it leaves alone during the call.
    (!pointer.is_null()).then(|| unsafe { std::slice::from_raw_parts(pointer, length) })
}

pub fn input<'a, T>(name: &'static str, pointer: *const T, length: usize) -> Result<&'a [T]> {
    optional_input(pointer, length).ok_or(Error::NullPointer(name))
}

pub fn flags(values: &[i32]) -> Vec<bool> {
    values.iter().map(|&value| value != 0).collect()
}

pub fn optional_output<'a, T>(pointer: *mut T, length: usize) -> Option<&'a mut [T]> {
    // SAFETY: the host gave room for `length` values, which overlaps no other argument.
    (!pointer.is_null()).then(|| unsafe { std::slice::from_raw_parts_mut(pointer, length) })
}

pub fn output<'a, T>(name: &'static str, pointer: *mut T, length: usize) -> Result<&'a mut [T]> {
    optional_output(pointer, length).ok_or(Error::NullPointer(name))
}

pub fn required<'a, T>(name: &'static str, pointer: *mut T) -> Result<&'a mut T> {
    Ok(&mut output(name, pointer, 1)?[0])
}

/// Copies into an output that may be NULL.
pub fn store<T: Copy>(pointer: *mut T, values: &[T]) {
    if let Some(out) = optional_output(pointer, values.len()) {
        out.copy_from_slice(values);
    }
}

/// The convention for results of unknown size: `length` always gets the size, and a NULL buffer asks only that.
pub fn store_sized<T: Copy>(values: &[T], capacity: i64, buffer: *mut T, length: *mut i64) -> Result<()> {
    store(length, &[values.len() as i64]);
    if buffer.is_null() {
        return required("length", length).map(|_| ());
    }
    check_length("capacity", count("capacity", capacity)?.min(values.len()), values.len())?;
    store(buffer, values);
    Ok(())
}

pub fn store_text(text: &str, capacity: i64, buffer: *mut c_char) -> Result<()> {
    required("value", buffer)?;
    let bytes: Vec<c_char> = text.bytes().chain([0]).map(|byte| byte as c_char).collect();
    store_sized(&bytes, capacity, buffer, std::ptr::null_mut())
}

fn bytes<'a>(name: &'static str, pointer: *const c_char) -> Result<&'a [u8]> {
    input(name, pointer, 1)?;
    // SAFETY: the pointer is not NULL, and the host's string ends in a NUL.
    Ok(unsafe { CStr::from_ptr(pointer) }.to_bytes())
}

pub fn text<'a>(name: &'static str, pointer: *const c_char) -> Result<&'a str> {
    std::str::from_utf8(bytes(name, pointer)?).map_err(|_| invalid(name, "is not UTF-8"))
}

pub fn path<'a>(pointer: *const c_char) -> Result<&'a Path> {
    #[cfg(unix)]
    return Ok(Path::new(<std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes("path", pointer)?)));
    #[cfg(not(unix))]
    return Ok(Path::new(text("path", pointer)?));
}
