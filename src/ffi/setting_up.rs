//! What a host gives besides options: constraints, masses and a Hessian.

use super::guard::guard;
use super::model::chemgp_model;
use super::pointers::{count, exactly, input, optional_input, table, text, write};
use super::search::chemgp_search;
use super::tasks::atom_list;
use crate::error::{Result, invalid};
use std::ffi::c_char;

fn vector(name: &'static str, values: *const f64) -> Result<[f64; 3]> {
    input(name, values, 3).map(|values| [values[0], values[1], values[2]])
}

fn index(atom: i32) -> Result<usize> {
    count("atom", atom.into())
}

/// Holds a distance, an angle or a torsion. Constraints come before the first ask, and the start is moved to meet them.
/// @param n_atoms 2 for a distance, 3 for an angle, 4 for a torsion.
/// @param atoms [n_atoms] indices from 0.
/// @param value a length or degrees; NULL keeps it as it is at the start.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_hold(
    search: *mut chemgp_search,
    n_atoms: i64,
    atoms: *const i32,
    value: *const f64,
) -> i32 {
    guard(|| write(search)?.hold(&atom_list(n_atoms, atoms, 4)?, optional_input(value, 1).map(|value| value[0])))
}

/// Lets an atom move only along a line through its start.
/// @param atom from 0.
/// @param direction [3] of any size.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_hold_to_line(search: *mut chemgp_search, atom: i32, direction: *const f64) -> i32 {
    guard(|| write(search)?.hold_to_line(index(atom)?, vector("direction", direction)?))
}

/// Lets an atom move only within a plane through its start.
/// @param atom from 0.
/// @param normal [3] of any size.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_hold_to_plane(search: *mut chemgp_search, atom: i32, normal: *const f64) -> i32 {
    guard(|| write(search)?.hold_to_plane(index(atom)?, vector("normal", normal)?))
}

/// Sets an array.
/// @param name `masses`, in Da: one per atom, or per plain coordinate. For a reaction also `vibrating`: one per
/// atom, and non-zero for those that vibrate.
/// @param length the length of `values`.
/// @param values [length] values.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_set_array(
    search: *mut chemgp_search,
    name: *const c_char,
    length: i64,
    values: *const f64,
) -> i32 {
    guard(|| {
        let mut search = write(search)?;
        if count("length", length)? > search.dimension() {
            return Err(invalid("length", format!("must be at most {}, not {length}", search.dimension())));
        }
        search.set_array(text("name", name)?, input("values", values, length as usize)?)
    })
}

/// Adds an energy and its gradient, unless they are held, and the Hessian there.
/// @param n the length of `x`.
/// @param x [n] lengths.
/// @param energy the total energy.
/// @param gradient [n] energy / length: dE/dx.
/// @param hessian [n * n] energy / length^2.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_add_hessian(
    model: *mut chemgp_model,
    n: i64,
    x: *const f64,
    energy: f64,
    gradient: *const f64,
    hessian: *const f64,
) -> i32 {
    guard(|| {
        let mut model = write(model)?;
        let size = exactly("n", n, model.dimension())?;
        let hessian = input("hessian", hessian, table("n", n, size)?)?;
        model.add_hessian(input("x", x, size)?, energy, input("gradient", gradient, size)?, hessian)
    })
}

/// As `chemgp_model_add_hessian`, for a search's own model. It counts as no call.
/// @param n the length of `x`.
/// @param x [n] lengths.
/// @param energy the total energy.
/// @param gradient [n] energy / length: dE/dx.
/// @param hessian [n * n] energy / length^2.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_add_hessian(
    search: *mut chemgp_search,
    n: i64,
    x: *const f64,
    energy: f64,
    gradient: *const f64,
    hessian: *const f64,
) -> i32 {
    guard(|| {
        let mut search = write(search)?;
        let size = exactly("n", n, search.dimension())?;
        let hessian = input("hessian", hessian, table("n", n, size)?)?;
        search.add_hessian(input("x", x, size)?, energy, input("gradient", gradient, size)?, hessian)
    })
}
