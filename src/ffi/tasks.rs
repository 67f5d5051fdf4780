//! The tasks around a saddle: its path, vibrations and rate, scans, and processes out of a minimum.

use super::guard::guard;
use super::model::chemgp_model;
use super::pointers::{count, create, exactly, input, optional_input, read, store};
use super::search::chemgp_search;
use crate::error::{Result, invalid};
use crate::geometry::system::check_size;
use crate::model::handle::Model;
use crate::search::handle::Search;
use crate::search::tasks::scan::{MOST_COORDINATES, MOST_VALUES};

/// A host's list of atoms, of which there can be no more than `most`.
pub(super) fn atom_list(n_atoms: i64, atoms: *const i32, most: usize) -> Result<Vec<usize>> {
    if count("n_atoms", n_atoms)? > most {
        return Err(invalid("n_atoms", format!("must be at most {most}, not {n_atoms}")));
    }
    indices("atoms", input("atoms", atoms, n_atoms as usize)?)
}

pub(super) fn indices(argument: &str, atoms: &[i32]) -> Result<Vec<usize>> {
    let index = |&atom: &i32| {
        usize::try_from(atom).map_err(|_| invalid(argument, format!("there is no atom {atom} (counted from 0)")))
    };
    atoms.iter().map(index).collect()
}

fn chosen_atoms(model: &Model, n_atoms: i64, atoms: *const i32) -> Result<Option<Vec<usize>>> {
    (!atoms.is_null()).then(|| atom_list(n_atoms, atoms, model.dimension())).transpose()
}

/// Starts a reaction path: steepest descent in mass-weighted coordinates from a saddle to both minima.
/// @param model is copied, with its options and observations, and may be freed afterwards.
/// @param n the length of `saddle`.
/// @param saddle [n] lengths.
/// @param direction [n] of any size: the saddle's mode, pointing to the last image; NULL has it found.
/// @param out receives the search, or NULL on failure. Free it with `chemgp_search_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_new_path(
    model: *const chemgp_model,
    n: i64,
    saddle: *const f64,
    direction: *const f64,
    out: *mut *mut chemgp_search,
) -> i32 {
    guard(|| {
        create(out, || {
            let model = read(model)?;
            let n = exactly("n", n, model.dimension())?;
            Search::path(&model, input("saddle", saddle, n)?, optional_input(direction, n))
        })
    })
}

/// Starts a search for the normal modes at a stationary point. `chemgp_search_ask_batch` gives all its calls at once.
/// @param model is copied, with its options and observations, and may be freed afterwards.
/// @param n the length of `x`.
/// @param x [n] lengths.
/// @param n_atoms the length of `atoms`.
/// @param atoms [n_atoms] indices from 0: those that vibrate; NULL for all that are free.
/// @param out receives the search, or NULL on failure. Free it with `chemgp_search_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_new_vibrations(
    model: *const chemgp_model,
    n: i64,
    x: *const f64,
    n_atoms: i64,
    atoms: *const i32,
    out: *mut *mut chemgp_search,
) -> i32 {
    guard(|| {
        create(out, || {
            let model = read(model)?;
            let x = input("x", x, exactly("n", n, model.dimension())?)?;
            Search::vibrations(&model, x, chosen_atoms(&model, n_atoms, atoms)?.as_deref())
        })
    })
}

/// Starts a relaxed scan of a distance, an angle or a torsion.
/// @param model is copied, with its options and observations, and may be freed afterwards.
/// @param n the length of `x`.
/// @param x [n] lengths: where to start.
/// @param n_atoms 2 for a distance, 3 for an angle, 4 for a torsion.
/// @param atoms [n_atoms] indices from 0.
/// @param n_values from 1 to 10000.
/// @param values [n_values] lengths or degrees, in the order to visit them.
/// @param out receives the search, or NULL on failure. Free it with `chemgp_search_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_new_scan(
    model: *const chemgp_model,
    n: i64,
    x: *const f64,
    n_atoms: i64,
    atoms: *const i32,
    n_values: i64,
    values: *const f64,
    out: *mut *mut chemgp_search,
) -> i32 {
    guard(|| {
        create(out, || {
            let model = read(model)?;
            let x = input("x", x, exactly("n", n, model.dimension())?)?;
            if !(1..=MOST_VALUES as i64).contains(&n_values) {
                return Err(invalid("n_values", format!("must be from 1 to {MOST_VALUES}, not {n_values}")));
            }
            Search::scan(&model, x, &atom_list(n_atoms, atoms, 4)?, input("values", values, n_values as usize)?)
        })
    })
}

/// Starts a relaxed scan of several distances, angles or torsions.
/// @param model is copied, with its options and observations, and may be freed afterwards.
/// @param n the length of `x`.
/// @param x [n] lengths: where to start.
/// @param n_coordinates from 1 to 16.
/// @param atoms [4 * n_coordinates] indices from 0: four for each coordinate, with -1 for those that it does not use.
/// @param counts [n_coordinates] how many values each has.
/// @param values [the sum of counts] lengths or degrees: those of the first coordinate, then those of the second.
/// @param is_grid 0 moves them together; non-zero visits every combination. There may be 10000 points.
/// @param out receives the search, or NULL on failure. Free it with `chemgp_search_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_new_scan_several(
    model: *const chemgp_model,
    n: i64,
    x: *const f64,
    n_coordinates: i64,
    atoms: *const i32,
    counts: *const i64,
    values: *const f64,
    is_grid: i32,
    out: *mut *mut chemgp_search,
) -> i32 {
    guard(|| {
        create(out, || {
            let model = read(model)?;
            let x = input("x", x, exactly("n", n, model.dimension())?)?;
            let size = check_size("n_coordinates", n_coordinates, MOST_COORDINATES)?;
            let counts = input("counts", counts, size)?.iter().map(|&count| check_size("counts", count, MOST_VALUES));
            let counts = counts.collect::<Result<Vec<_>>>()?;
            let listed = |four: &[i32]| {
                let used = 4 - four.iter().rev().take_while(|&&atom| atom == -1).count();
                indices("atoms", &four[..used])
            };
            let lists = input("atoms", atoms, 4 * size)?.chunks(4).map(listed).collect::<Result<Vec<_>>>()?;
            let (mut rest, mut coordinates) = (input("values", values, counts.iter().sum())?, Vec::new());
            for (atoms, count) in lists.iter().zip(counts) {
                coordinates.push((&atoms[..], &rest[..count]));
                rest = &rest[count..];
            }
            Search::scan_several(&model, x, &coordinates, is_grid != 0)
        })
    })
}

/// Starts a process search: the saddle that a push leads to, both its minima, and with the option `prefactors` those.
/// @param model is copied, with its options and observations, and may be freed afterwards.
/// @param n the length of `minimum`.
/// @param minimum [n] lengths.
/// @param displacement [n] lengths: the push.
/// @param out receives the search, or NULL on failure. Free it with `chemgp_search_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_new_process(
    model: *const chemgp_model,
    n: i64,
    minimum: *const f64,
    displacement: *const f64,
    out: *mut *mut chemgp_search,
) -> i32 {
    guard(|| {
        create(out, || {
            let model = read(model)?;
            let n = exactly("n", n, model.dimension())?;
            Search::process(&model, input("minimum", minimum, n)?, input("displacement", displacement, n)?)
        })
    })
}

/// Starts an exploration: the distinct processes that its own random pushes lead to.
/// @param model is copied, with its options and observations, and may be freed afterwards.
/// @param n the length of `minimum`.
/// @param minimum [n] lengths.
/// @param n_atoms the length of `atoms`.
/// @param atoms [n_atoms] indices from 0: those to push around; NULL for the least coordinated.
/// @param out receives the search, or NULL on failure. Free it with `chemgp_search_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_new_exploration(
    model: *const chemgp_model,
    n: i64,
    minimum: *const f64,
    n_atoms: i64,
    atoms: *const i32,
    out: *mut *mut chemgp_search,
) -> i32 {
    guard(|| {
        create(out, || {
            let model = read(model)?;
            let minimum = input("minimum", minimum, exactly("n", n, model.dimension())?)?;
            Search::exploration(&model, minimum, chosen_atoms(&model, n_atoms, atoms)?.as_deref())
        })
    })
}

/// The rate constant of harmonic transition-state theory, from two searches for vibrations that have converged.
/// @param temperature in K.
/// @param prefactor receives it in 1/s; may be NULL.
/// @param rate receives it in 1/s; may be NULL.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_get_rate(
    minimum: *const chemgp_search,
    saddle: *const chemgp_search,
    temperature: f64,
    prefactor: *mut f64,
    rate: *mut f64,
) -> i32 {
    guard(|| {
        let found = Search::rate(&*read(minimum)?, &*read(saddle)?, temperature)?;
        store(prefactor, &[found.prefactor]);
        store(rate, &[found.constant]);
        Ok(())
    })
}
