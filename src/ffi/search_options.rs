//! The search's options, results and arrays, by name.

use super::guard::guard;
use super::pointers::{read, required, store_sized, store_text, text, write};
use super::search::chemgp_search;
use std::ffi::c_char;

/// Sets an integer option.
/// @param name as in docs/options.md.
/// @param value 0 or 1 for a switch.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_set_int(search: *mut chemgp_search, name: *const c_char, value: i64) -> i32 {
    guard(|| write(search)?.set(text("name", name)?, value))
}

/// Sets a real option.
/// @param name as in docs/options.md.
/// @param value in the handle's units.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_set_real(search: *mut chemgp_search, name: *const c_char, value: f64) -> i32 {
    guard(|| write(search)?.set(text("name", name)?, value))
}

/// Sets a text option.
/// @param name as in docs/options.md.
/// @param value one of the option's choices, in either case.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_set_text(search: *mut chemgp_search, name: *const c_char, value: *const c_char) -> i32 {
    guard(|| write(search)?.set(text("name", name)?, text("value", value)?))
}

/// Reads an integer option or result.
/// @param name as in docs/options.md.
/// @param value receives it.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_get_int(search: *const chemgp_search, name: *const c_char, value: *mut i64) -> i32 {
    guard(|| {
        *required("value", value)? = read(search)?.get_int(text("name", name)?)?;
        Ok(())
    })
}

/// Reads a real or integer option or result.
/// @param name as in docs/options.md.
/// @param value receives it, in the handle's units.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_get_real(search: *const chemgp_search, name: *const c_char, value: *mut f64) -> i32 {
    guard(|| {
        *required("value", value)? = read(search)?.get_real(text("name", name)?)?;
        Ok(())
    })
}

/// Reads a text option or result.
/// @param name as in docs/options.md.
/// @param capacity the bytes in `value`; 512 hold `advice`, and 64 any other answer.
/// @param value receives the text and a NUL.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_get_text(
    search: *const chemgp_search,
    name: *const c_char,
    capacity: i64,
    value: *mut c_char,
) -> i32 {
    guard(|| store_text(&read(search)?.get_text(text("name", name)?)?, capacity, value))
}

/// Reads an array.
/// @param name as in docs/options.md, which gives its shape.
/// @param capacity the room in `values`.
/// @param values receives [length] values in the handle's units; NULL asks only for the length.
/// @param length receives its length; may be NULL if `values` is not.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_get_array(
    search: *const chemgp_search,
    name: *const c_char,
    capacity: i64,
    values: *mut f64,
    length: *mut i64,
) -> i32 {
    guard(|| store_sized(&read(search)?.get_array(text("name", name)?)?, capacity, values, length))
}
