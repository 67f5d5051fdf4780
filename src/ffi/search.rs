//! The search handle: its life, and asking and telling.

use super::guard::{chemgp_log_callback, guard, log_through};
use super::model::chemgp_model;
use super::pointers::{
    Handle, count, create, destroy, exactly, index_of, input, optional_input, output, read, required, store, table,
    write,
};
use crate::error::{Error, invalid};
use crate::numerics::fenv;
use crate::numerics::vector::scale;
use crate::options::search::MOST_IMAGES;
use crate::search::handle::{Evaluation, Search};
use crate::search::tasks::task::Stop;
use std::ffi::c_void;
use std::sync::RwLock;

/// The search goes on: evaluate the geometry and tell.
pub const CHEMGP_RUNNING: i32 = 0;
/// True forces met the tolerance, and for a saddle or band showed a negative curvature.
pub const CHEMGP_STOP_CONVERGED: i32 = 1;
/// `max_calls` evaluations are spent.
pub const CHEMGP_STOP_MAX_CALLS: i32 = 2;
/// The forces no longer fall: the tolerance is below their noise or precision.
pub const CHEMGP_STOP_STALLED: i32 = 3;
/// The energy rose past `max_energy`.
pub const CHEMGP_STOP_ENERGY_CEILING: i32 = 4;
/// Every attempt ended without a first-order saddle, or the band has no barrier.
pub const CHEMGP_STOP_NO_SADDLE: i32 = 5;
/// Evaluations kept failing.
pub const CHEMGP_STOP_EVALUATIONS_FAILED: i32 = 6;
/// A reaction's saddle has another number of imaginary frequencies than one.
pub const CHEMGP_STOP_WRONG_ORDER: i32 = 7;
/// An end of a reaction keeps an imaginary frequency.
pub const CHEMGP_STOP_NO_RATE: i32 = 8;
/// A reaction's steps do not join the ends that were given.
pub const CHEMGP_STOP_OTHER_ENDS: i32 = 9;
/// A cell that may change keeps shrinking or growing.
pub const CHEMGP_STOP_CELL_UNSTABLE: i32 = 10;

fn stop_code(stop: Option<Stop>) -> i32 {
    match stop {
        None => CHEMGP_RUNNING,
        Some(Stop::Converged) => CHEMGP_STOP_CONVERGED,
        Some(Stop::MaxCalls) => CHEMGP_STOP_MAX_CALLS,
        Some(Stop::Stalled) => CHEMGP_STOP_STALLED,
        Some(Stop::EnergyCeiling) => CHEMGP_STOP_ENERGY_CEILING,
        Some(Stop::NoSaddle) => CHEMGP_STOP_NO_SADDLE,
        Some(Stop::EvaluationsFailed) => CHEMGP_STOP_EVALUATIONS_FAILED,
        Some(Stop::WrongOrder) => CHEMGP_STOP_WRONG_ORDER,
        Some(Stop::NoRate) => CHEMGP_STOP_NO_RATE,
        Some(Stop::OtherEnds) => CHEMGP_STOP_OTHER_ENDS,
        Some(Stop::CellUnstable) => CHEMGP_STOP_CELL_UNSTABLE,
    }
}

/// An ask/tell search. It owns a copy of the model that it was made from.
#[allow(non_camel_case_types)]
pub struct chemgp_search(RwLock<Search>);

impl Handle for chemgp_search {
    type Inner = Search;
    const NAME: &'static str = "search";

    fn wrap(lock: RwLock<Search>) -> Self {
        Self(lock)
    }

    fn lock(&self) -> &RwLock<Search> {
        &self.0
    }
}

/// Starts a minimisation.
/// @param model is copied, with its options and observations, and may be freed afterwards.
/// @param n the length of `x`.
/// @param x [n] lengths: where to start.
/// @param out receives the search, or NULL on failure. Free it with `chemgp_search_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_new_minimum(
    model: *const chemgp_model,
    n: i64,
    x: *const f64,
    out: *mut *mut chemgp_search,
) -> i32 {
    guard(|| {
        create(out, || {
            let model = read(model)?;
            Search::minimum(&model, input("x", x, exactly("n", n, model.dimension())?)?)
        })
    })
}

/// Starts a saddle search from a guess.
/// @param model is copied, with its options and observations, and may be freed afterwards.
/// @param n the length of `x`.
/// @param x [n] lengths: the guess.
/// @param direction [n] of any size: the mode to climb along; NULL has it guessed.
/// @param out receives the search, or NULL on failure. Free it with `chemgp_search_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_new_saddle(
    model: *const chemgp_model,
    n: i64,
    x: *const f64,
    direction: *const f64,
    out: *mut *mut chemgp_search,
) -> i32 {
    guard(|| {
        create(out, || {
            let model = read(model)?;
            let n = exactly("n", n, model.dimension())?;
            Search::saddle(&model, input("x", x, n)?, optional_input(direction, n))
        })
    })
}

/// Starts a saddle search from a displaced minimum. It stops at the option `max_energy` above the minimum.
/// @param model is copied, with its options and observations, and may be freed afterwards.
/// @param n the length of `minimum`.
/// @param minimum [n] lengths.
/// @param displacement [n] lengths, added to the minimum; also the first direction to climb along.
/// @param out receives the search, or NULL on failure. Free it with `chemgp_search_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_new_saddle_from_minimum(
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
            Search::saddle_from_minimum(&model, input("minimum", minimum, n)?, input("displacement", displacement, n)?)
        })
    })
}

/// Starts a climbing-image band.
/// @param model is copied, with its options and observations, and may be freed afterwards.
/// @param n_images 2 for the ends alone, which are joined by the option `images`; else up to 1000.
/// @param n the length of one image.
/// @param images [n_images * n] lengths, one image after another, ends included.
/// @param out receives the search, or NULL on failure. Free it with `chemgp_search_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_new_band(
    model: *const chemgp_model,
    n_images: i64,
    n: i64,
    images: *const f64,
    out: *mut *mut chemgp_search,
) -> i32 {
    guard(|| {
        create(out, || {
            let model = read(model)?;
            if !(2..=MOST_IMAGES as i64).contains(&n_images) {
                return Err(invalid("n_images", format!("must be from 2 to {MOST_IMAGES}, not {n_images}")));
            }
            Search::band(
                &model,
                input("images", images, table("n_images", n_images, exactly("n", n, model.dimension())?)?)?,
            )
        })
    })
}

/// Starts Bayesian optimisation of a function of plain coordinates within a box. It runs until `max_calls`.
/// @param model is copied, with its options and observations, and may be freed afterwards.
/// @param n the length of `lower`.
/// @param lower [n] lengths; fixed coordinates stay here.
/// @param upper [n] lengths.
/// @param out receives the search, or NULL on failure. Free it with `chemgp_search_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_new_bayesian(
    model: *const chemgp_model,
    n: i64,
    lower: *const f64,
    upper: *const f64,
    out: *mut *mut chemgp_search,
) -> i32 {
    guard(|| {
        create(out, || {
            let model = read(model)?;
            let n = exactly("n", n, model.dimension())?;
            Search::bayesian(&model, input("lower", lower, n)?, input("upper", upper, n)?)
        })
    })
}

/// Frees a search. NULL is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_free(search: *mut chemgp_search) {
    guard(|| destroy(search));
}

/// Sends one line per evaluation to `callback`. A search starts with its model's callback.
/// A tell whose line is answered by cancelling returns CHEMGP_ERROR_CANCELLED, and its observation is kept.
/// @param callback NULL silences the search.
/// @param user_data passed to the callback; it must outlive the search and every model taken from it.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_set_log(
    search: *mut chemgp_search,
    callback: chemgp_log_callback,
    user_data: *mut c_void,
) -> i32 {
    guard(|| write(search).map(|mut search| search.set_log(log_through(callback, user_data))))
}

/// Copies out the search's model, with every observation so far.
/// @param out receives the model, or NULL on failure. Free it with `chemgp_model_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_get_model(search: *const chemgp_search, out: *mut *mut chemgp_model) -> i32 {
    guard(|| create(out, || Ok(read(search)?.model())))
}

/// Asks for the next geometry. Asking again before a tell gives the same one.
/// @param n the length of `x`.
/// @param x receives [n] lengths: the geometry to evaluate, or the result once the search has stopped.
/// @param stop receives CHEMGP_RUNNING, or the CHEMGP_STOP_* reason for which the search has stopped.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_ask(search: *mut chemgp_search, n: i64, x: *mut f64, stop: *mut i32) -> i32 {
    guard(|| {
        let mut search = write(search)?;
        let (x, stop) = (output("x", x, exactly("n", n, search.dimension())?)?, required("stop", stop)?);
        x.copy_from_slice(&search.ask()?.map_or_else(|| search.get_array("x"), Ok)?);
        *stop = stop_code(search.stop());
        Ok(())
    })
}

/// Asks for geometries to evaluate side by side. Minimum and saddle searches, and scans, give one at a time.
/// Answer them in any order with the `_at` functions. Asking again gives out those still unanswered.
/// @param max_points the number of workers, at least 1.
/// @param n the length of one geometry.
/// @param x receives up to [max_points * n] lengths, one geometry after another.
/// @param n_points receives how many; 0 once the search has stopped.
/// @param stop receives CHEMGP_RUNNING or a CHEMGP_STOP_* reason; may be NULL.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_ask_batch(
    search: *mut chemgp_search,
    max_points: i64,
    n: i64,
    x: *mut f64,
    n_points: *mut i64,
    stop: *mut i32,
) -> i32 {
    guard(|| {
        let mut search = write(search)?;
        let n = exactly("n", n, search.dimension())?;
        let (x, n_points) = (output("x", x, table("max_points", max_points, n)?)?, required("n_points", n_points)?);
        let points = search.ask_batch(x.len() / n)?;
        x.chunks_mut(n).zip(&points).for_each(|(out, point)| out.copy_from_slice(point));
        *n_points = points.len() as i64;
        store(stop, &[stop_code(search.stop())]);
        Ok(())
    })
}

/// Asks for one worker's next geometry while the other workers' calls are still out. Answer it with an `_at`
/// function, whose index is then the worker. A geometry that this worker has left unanswered is given out again.
/// @param worker from 0.
/// @param workers how many there are.
/// @param n the length of `x`.
/// @param x receives [n] lengths, if there is work.
/// @param has_work receives 1, or 0 if the worker must wait for another's answer or the search has stopped.
/// @param stop receives CHEMGP_RUNNING or a CHEMGP_STOP_* reason; may be NULL.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_ask_for(
    search: *mut chemgp_search,
    worker: i64,
    workers: i64,
    n: i64,
    x: *mut f64,
    has_work: *mut i32,
    stop: *mut i32,
) -> i32 {
    guard(|| {
        let mut search = write(search)?;
        let (x, has_work) = (output("x", x, exactly("n", n, search.dimension())?)?, required("has_work", has_work)?);
        let next = search.ask_for(index_of("worker", worker)?, count("workers", workers)?)?;
        next.iter().for_each(|next| x.copy_from_slice(next));
        *has_work = next.is_some().into();
        store(stop, &[stop_code(search.stop())]);
        Ok(())
    })
}

/// Tells the energy and gradient at the geometry last asked for.
/// @param n the length of `gradient`.
/// @param energy the total energy.
/// @param gradient [n] energy / length: dE/dx, not forces.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_tell(search: *mut chemgp_search, n: i64, energy: f64, gradient: *const f64) -> i32 {
    guard(|| {
        let mut search = write(search)?;
        let gradient = input("gradient", gradient, exactly("n", n, search.dimension())?)?;
        search.tell(energy, gradient)
    })
}

/// Tells the energy and forces at the geometry last asked for.
/// @param n the length of `forces`.
/// @param energy the total energy.
/// @param forces [n] energy / length: -dE/dx.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_tell_forces(
    search: *mut chemgp_search,
    n: i64,
    energy: f64,
    forces: *const f64,
) -> i32 {
    guard(|| {
        let mut search = write(search)?;
        let forces = input("forces", forces, exactly("n", n, search.dimension())?)?;
        search.tell_forces(energy, forces)
    })
}

/// Tells that the geometry last asked for could not be evaluated. The search backs off and goes on.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_tell_failure(search: *mut chemgp_search) -> i32 {
    guard(|| write(search)?.tell_failure())
}

/// As `chemgp_search_tell`, for one geometry of a batch.
/// @param index its place in the last batch, or its worker, from 0.
/// @param n the length of `gradient`.
/// @param energy the total energy.
/// @param gradient [n] energy / length: dE/dx.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_tell_at(
    search: *mut chemgp_search,
    index: i64,
    n: i64,
    energy: f64,
    gradient: *const f64,
) -> i32 {
    guard(|| {
        let mut search = write(search)?;
        let gradient = input("gradient", gradient, exactly("n", n, search.dimension())?)?;
        search.tell_at(index_of("index", index)?, energy, gradient)
    })
}

/// As `chemgp_search_tell_forces`, for one geometry of a batch.
/// @param index its place in the last batch, or its worker, from 0.
/// @param n the length of `forces`.
/// @param energy the total energy.
/// @param forces [n] energy / length: -dE/dx.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_tell_forces_at(
    search: *mut chemgp_search,
    index: i64,
    n: i64,
    energy: f64,
    forces: *const f64,
) -> i32 {
    guard(|| {
        let mut search = write(search)?;
        let forces = input("forces", forces, exactly("n", n, search.dimension())?)?;
        search.tell_forces_at(index_of("index", index)?, energy, forces)
    })
}

/// As `chemgp_search_tell_failure`, for one geometry of a batch.
/// @param index its place in the last batch, from 0.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_tell_failure_at(search: *mut chemgp_search, index: i64) -> i32 {
    guard(|| write(search)?.tell_failure_at(index_of("index", index)?))
}

/// Computes the energy and [n] derivatives at [n] coordinates, on the calling thread. Return 0 on success, a
/// positive value if this geometry failed, or a negative value to stop the run with CHEMGP_ERROR_CALLBACK.
/// It must return: no exception or longjmp may leave it (chemgp::Search::run allows exceptions).
#[allow(non_camel_case_types)]
pub type chemgp_potential_callback = Option<
    extern "C" fn(n: i64, x: *const f64, energy: *mut f64, derivatives: *mut f64, user_data: *mut c_void) -> i32,
>;

/// `sign` turns the callback's derivatives into a gradient.
pub(super) fn evaluate_through(
    callback: chemgp_potential_callback,
    user_data: *mut c_void,
    sign: f64,
    x: &[f64],
    gradient: &mut [f64],
) -> crate::error::Result<Evaluation> {
    let (callback, mut energy) = (callback.ok_or(Error::NullPointer("callback"))?, f64::NAN);
    match fenv::as_host(|| callback(x.len() as i64, x.as_ptr(), &mut energy, gradient.as_mut_ptr(), user_data)) {
        0 => {
            scale(gradient, sign);
            Ok(Evaluation::Energy(energy))
        }
        1.. => Ok(Evaluation::Failed),
        code => Err(Error::Callback(code)),
    }
}

fn run(
    search: *mut chemgp_search,
    callback: chemgp_potential_callback,
    user_data: *mut c_void,
    stop: *mut i32,
    sign: f64,
) -> i32 {
    guard(|| {
        let mut search = write(search)?;
        callback.ok_or(Error::NullPointer("callback"))?;
        let stop = required("stop", stop)?;
        *stop = CHEMGP_RUNNING;
        let reason = search.run(|x, gradient| evaluate_through(callback, user_data, sign, x, gradient))?;
        *stop = stop_code(Some(reason));
        Ok(())
    })
}

/// Asks and tells until the search stops. After an error the search is whole and can run again.
/// @param callback gives the energy and the gradient dE/dx.
/// @param user_data passed to the callback.
/// @param stop receives the CHEMGP_STOP_* reason.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_run(
    search: *mut chemgp_search,
    callback: chemgp_potential_callback,
    user_data: *mut c_void,
    stop: *mut i32,
) -> i32 {
    run(search, callback, user_data, stop, 1.0)
}

/// As `chemgp_search_run`, for a callback that gives forces.
/// @param callback gives the energy and the forces -dE/dx.
/// @param user_data passed to the callback.
/// @param stop receives the CHEMGP_STOP_* reason.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_run_forces(
    search: *mut chemgp_search,
    callback: chemgp_potential_callback,
    user_data: *mut c_void,
    stop: *mut i32,
) -> i32 {
    run(search, callback, user_data, stop, -1.0)
}
