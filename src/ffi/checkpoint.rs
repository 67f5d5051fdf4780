//! Saving and loading, to files and to buffers.

use super::guard::guard;
use super::model::chemgp_model;
use super::pointers::{count, create, input, path as path_of, read, store_sized};
use super::search::chemgp_search;
use crate::model::handle::Model;
use crate::search::handle::Search;
use std::ffi::c_char;

/// Saves a model. After a crash or a full disk the file holds the last good checkpoint.
/// @param path replaced if it exists.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_save(model: *const chemgp_model, path: *const c_char) -> i32 {
    guard(|| read(model)?.save(path_of(path)?))
}

/// Loads a model. It has no log callback.
/// @param path written by `chemgp_model_save`.
/// @param out receives the model, or NULL on failure. Free it with `chemgp_model_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_load(path: *const c_char, out: *mut *mut chemgp_model) -> i32 {
    guard(|| create(out, || Model::load(path_of(path)?)))
}

/// Saves a model to memory, in the format of a file.
/// @param capacity the bytes in `buffer`.
/// @param buffer receives [length] bytes; NULL asks only for the length.
/// @param length receives the size in bytes; may be NULL if `buffer` is not.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_save_buffer(
    model: *const chemgp_model,
    capacity: i64,
    buffer: *mut u8,
    length: *mut i64,
) -> i32 {
    guard(|| store_sized(&read(model)?.to_bytes()?, capacity, buffer, length))
}

/// Loads a model from memory.
/// @param length the size of the checkpoint in bytes.
/// @param buffer [length] bytes.
/// @param out receives the model, or NULL on failure. Free it with `chemgp_model_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_load_buffer(length: i64, buffer: *const u8, out: *mut *mut chemgp_model) -> i32 {
    guard(|| create(out, || Model::from_bytes(input("buffer", buffer, count("length", length)?)?)))
}

/// Saves a search, at any moment. After a crash or a full disk the file holds the last good checkpoint.
/// @param path replaced if it exists.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_save(search: *const chemgp_search, path: *const c_char) -> i32 {
    guard(|| read(search)?.save(path_of(path)?))
}

/// Loads a search. It has no log callback.
/// @param path written by `chemgp_search_save`.
/// @param out receives the search, or NULL on failure. Free it with `chemgp_search_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_load(path: *const c_char, out: *mut *mut chemgp_search) -> i32 {
    guard(|| create(out, || Search::load(path_of(path)?)))
}

/// Saves a search to memory, in the format of a file.
/// @param capacity the bytes in `buffer`.
/// @param buffer receives [length] bytes; NULL asks only for the length.
/// @param length receives the size in bytes; may be NULL if `buffer` is not.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_save_buffer(
    search: *const chemgp_search,
    capacity: i64,
    buffer: *mut u8,
    length: *mut i64,
) -> i32 {
    guard(|| store_sized(&read(search)?.to_bytes()?, capacity, buffer, length))
}

/// Loads a search from memory.
/// @param length the size of the checkpoint in bytes.
/// @param buffer [length] bytes.
/// @param out receives the search, or NULL on failure. Free it with `chemgp_search_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_load_buffer(length: i64, buffer: *const u8, out: *mut *mut chemgp_search) -> i32 {
    guard(|| create(out, || Search::from_bytes(input("buffer", buffer, count("length", length)?)?)))
}
