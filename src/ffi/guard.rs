//! What stands between the host and the library: no panic, print or floating-point trap gets past it.

use super::pointers::text;
use super::status::{CHEMGP_SUCCESS, report};
use crate::error::{Error, Result, invalid};
use crate::log::Log;
use crate::numerics::fenv;
use std::cell::Cell;
use std::ffi::{CString, c_char, c_void};
use std::ops::ControlFlow;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

thread_local! {
    static INSIDE: Cell<bool> = const { Cell::new(false) };
}

/// Panics of a Rust host that shares this standard library still reach its own hook.
fn silence_own_panics() {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        let hosts = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !INSIDE.get() && !crate::numerics::resources::is_helper_thread() {
                hosts(info);
            }
        }));
    });
}

/// Runs the body of an exported function and turns its outcome into a status.
pub fn guard(body: impl FnOnce() -> Result<()>) -> i32 {
    let mut body = Some(body);
    guarded(&mut || body.take().map_or(Ok(()), |body| body()))
}

/// For bindings to other languages, which can see faults that C cannot, such as an array's shape. It makes
/// "argument: cause" this thread's last error, and returns CHEMGP_ERROR_INVALID_ARGUMENT.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_refuse_argument(argument: *const c_char, cause: *const c_char) -> i32 {
    guard(|| Err(invalid(text("argument", argument)?, text("cause", cause)?)))
}

/// Not generic, so that it is compiled once.
fn guarded(body: &mut dyn FnMut() -> Result<()>) -> i32 {
    fenv::without_traps(|| {
        let was_inside = INSIDE.replace(true);
        let outcome = panic::catch_unwind(AssertUnwindSafe(|| {
            silence_own_panics();
            body()
        }));
        INSIDE.set(was_inside);
        let outcome = outcome.unwrap_or_else(|payload| {
            let text = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
            Err(Error::Internal(text.unwrap_or("a panic without a message").into()))
        });
        outcome.map_or_else(|error| report(&error), |()| CHEMGP_SUCCESS)
    })
}

/// Receives one line of progress, without a newline, on the calling thread. The line is valid during the call.
/// Return 0 to go on, or anything else to cancel the fit or search.
#[allow(non_camel_case_types)]
pub type chemgp_log_callback = Option<extern "C" fn(line: *const c_char, user_data: *mut c_void) -> i32>;

pub fn log_through(callback: chemgp_log_callback, user_data: *mut c_void) -> Log {
    let Some(callback) = callback else { return Log::default() };
    let address = user_data.expose_provenance();
    Log::new(move |line| {
        let line = CString::new(line).unwrap_or_default();
        match fenv::as_host(|| callback(line.as_ptr(), std::ptr::with_exposed_provenance_mut(address))) {
            0 => ControlFlow::Continue(()),
            _ => ControlFlow::Break(()),
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ffi::status::CHEMGP_ERROR_INTERNAL;

    #[test]
    fn a_panic_becomes_a_status() {
        assert_eq!(guard(|| panic!("broken")), CHEMGP_ERROR_INTERNAL);
    }
}
