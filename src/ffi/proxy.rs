//! The proxy handle.

use super::guard::guard;
use super::model::chemgp_model;
use super::pointers::{Handle, create, destroy, exactly, input, read, required, store, store_text, text, write};
use crate::search::proxy::Proxy;
use std::ffi::c_char;
use std::sync::RwLock;

/// A stand-in for the true potential, for hosts that keep their own optimiser.
#[allow(non_camel_case_types)]
pub struct chemgp_proxy(RwLock<Proxy>);

impl Handle for chemgp_proxy {
    type Inner = Proxy;
    const NAME: &'static str = "proxy";

    fn wrap(lock: RwLock<Proxy>) -> Self {
        Self(lock)
    }

    fn lock(&self) -> &RwLock<Proxy> {
        &self.0
    }
}

/// Creates a proxy. Set its option `tolerance` to the force at which the host's optimiser stops.
/// @param model is copied, with its options and observations, and may be freed afterwards.
/// @param out receives the proxy, or NULL on failure. Free it with `chemgp_proxy_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_proxy_new(model: *const chemgp_model, out: *mut *mut chemgp_proxy) -> i32 {
    guard(|| create(out, || Proxy::new(&*read(model)?)))
}

/// Frees a proxy. NULL is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_proxy_free(proxy: *mut chemgp_proxy) {
    guard(|| destroy(proxy));
}

/// Sets an integer option, or a real one to a whole number.
/// @param name as in docs/options.md.
/// @param value in the handle's units.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_proxy_set_int(proxy: *mut chemgp_proxy, name: *const c_char, value: i64) -> i32 {
    guard(|| write(proxy)?.set(text("name", name)?, value))
}

/// Sets a text option.
/// @param name as in docs/options.md.
/// @param value one of the option's choices, in either case.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_proxy_set_text(proxy: *mut chemgp_proxy, name: *const c_char, value: *const c_char) -> i32 {
    guard(|| write(proxy)?.set(text("name", name)?, text("value", value)?))
}

/// Reads a text option.
/// @param name as in docs/options.md.
/// @param capacity the bytes in `value`; 64 hold any answer.
/// @param value receives the text and a NUL.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_proxy_get_text(
    proxy: *const chemgp_proxy,
    name: *const c_char,
    capacity: i64,
    value: *mut c_char,
) -> i32 {
    guard(|| {
        let name = text("name", name)?;
        store_text(&read(proxy)?.get(name)?.text(name)?, capacity, value)
    })
}

/// Sets a real option.
/// @param name as in docs/options.md.
/// @param value in the handle's units.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_proxy_set_real(proxy: *mut chemgp_proxy, name: *const c_char, value: f64) -> i32 {
    guard(|| write(proxy)?.set(text("name", name)?, value))
}

/// Reads an option.
/// @param name as in docs/options.md.
/// @param value receives it, in the handle's units.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_proxy_get_real(proxy: *const chemgp_proxy, name: *const c_char, value: *mut f64) -> i32 {
    guard(|| {
        let name = text("name", name)?;
        *required("value", value)? = read(proxy)?.get(name)?.real(name)?;
        Ok(())
    })
}

/// Reads a count.
/// @param name as in docs/options.md.
/// @param value receives it.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_proxy_get_int(proxy: *const chemgp_proxy, name: *const c_char, value: *mut i64) -> i32 {
    guard(|| {
        let name = text("name", name)?;
        *required("value", value)? = read(proxy)?.get(name)?.int(name)?;
        Ok(())
    })
}

/// Answers from the surrogate if its uncertainty allows and the forces are not near the tolerance.
/// @param n the length of `x`.
/// @param x [n] lengths.
/// @param answered receives 1 if the outputs are filled, or 0 if the host must compute and tell.
/// @param energy receives the energy; may be NULL.
/// @param gradient receives [n] energy / length: dE/dx; may be NULL.
/// @param variance receives the variance of the energy; may be NULL.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_proxy_ask(
    proxy: *mut chemgp_proxy,
    n: i64,
    x: *const f64,
    answered: *mut i32,
    energy: *mut f64,
    gradient: *mut f64,
    variance: *mut f64,
) -> i32 {
    guard(|| {
        let (mut proxy, answered) = (write(proxy)?, required("answered", answered)?);
        let x = input("x", x, exactly("n", n, proxy.dimension())?)?;
        let answer = proxy.ask(x)?;
        *answered = answer.is_some().into();
        if let Some((prediction, spread)) = answer {
            store(energy, &[prediction.energy]);
            store(gradient, &prediction.gradient);
            store(variance, &[spread]);
        }
        Ok(())
    })
}

/// Teaches the proxy a true energy and gradient.
/// @param n the length of `x`.
/// @param x [n] lengths.
/// @param energy the total energy.
/// @param gradient [n] energy / length: dE/dx, not forces.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_proxy_tell(
    proxy: *mut chemgp_proxy,
    n: i64,
    x: *const f64,
    energy: f64,
    gradient: *const f64,
) -> i32 {
    guard(|| {
        let mut proxy = write(proxy)?;
        let n = exactly("n", n, proxy.dimension())?;
        proxy.tell(input("x", x, n)?, energy, input("gradient", gradient, n)?)
    })
}

/// Copies out the proxy's model, with every observation so far. Save that to checkpoint a proxy.
/// @param out receives the model, or NULL on failure. Free it with `chemgp_model_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_proxy_get_model(proxy: *const chemgp_proxy, out: *mut *mut chemgp_model) -> i32 {
    guard(|| create(out, || Ok(read(proxy)?.model())))
}
