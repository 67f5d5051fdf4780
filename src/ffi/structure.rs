//! The structure of a model: its symmetry, tail and active subspace, and its covariance as an operator.

use super::guard::guard;
use super::model::chemgp_model;
use super::pointers::{count, create, exactly, input, optional_input, output, read, store, table, write};
use super::search::chemgp_search;
use crate::error::{Error, Result, invalid};
use crate::geometry::symmetry::{LARGEST_GROUP, Symmetry};
use crate::kernel::tail::TailFunctions;
use crate::numerics::estimate::Estimate;
use crate::numerics::fenv;
use std::ffi::c_void;

/// Averages the kernel over the group that these operations generate, of order at most 1000.
/// Distance features ignore rotations, so for them permutations are enough. Not for periodic systems.
/// @param n_operations 0 removes the symmetry.
/// @param n the length of a geometry.
/// @param permutations [n_operations * n_atoms], or [n_operations * n] for plain coordinates, or NULL. Atom i of
///        the image comes from atom permutation[i], counted from 0.
/// @param matrices [n_operations * 9], or [n_operations * n * n] for plain coordinates, or NULL. Each is orthogonal
///        and row-major, and acts about the origin.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_set_symmetry(
    model: *mut chemgp_model,
    n_operations: i64,
    n: i64,
    permutations: *const i64,
    matrices: *const f64,
) -> i32 {
    guard(|| {
        let mut model = write(model)?;
        let (n, operations) = (exactly("n", n, model.dimension())?, count("n_operations", n_operations)?);
        if operations > LARGEST_GROUP {
            return Err(invalid("n_operations", format!("must be at most {LARGEST_GROUP}")));
        }
        let (items, entries) = if model.system().has_atoms() { (n / 3, 9) } else { (n, n * n) };
        let (permutations, matrices) =
            (optional_input(permutations, operations * items), optional_input(matrices, operations * entries));
        let operation = |k: usize| Symmetry {
            permutation: permutations
                .map_or(Vec::new(), |all| all[k * items..][..items].iter().map(|&i| i as usize).collect()),
            matrix: matrices.map_or(Vec::new(), |all| all[k * entries..][..entries].to_vec()),
        };
        model.set_symmetry(&(0..operations).map(operation).collect::<Vec<_>>())
    })
}

/// Fills [n_functions] values at [n] coordinates, and [n_functions * n] gradients, one function's after another.
/// Return 0, or anything else to fail with CHEMGP_ERROR_CALLBACK. It runs on whichever threads predict.
#[allow(non_camel_case_types)]
pub type chemgp_tail_callback = Option<
    extern "C" fn(
        n: i64,
        x: *const f64,
        n_functions: i64,
        values: *mut f64,
        gradients: *mut f64,
        user_data: *mut c_void,
    ) -> i32,
>;

/// Adds basis functions of the host's to the dense solver's tail. Set them again after loading a checkpoint.
/// @param n_functions at most 2000; 0 removes them.
/// @param callback may be NULL if there are none.
/// @param user_data passed to the callback; it must outlive the model and every copy or search made from it.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_set_tail(
    model: *mut chemgp_model,
    n_functions: i64,
    callback: chemgp_tail_callback,
    user_data: *mut c_void,
) -> i32 {
    guard(|| {
        let (mut model, (count, functions)) = (write(model)?, tail_through(n_functions, callback, user_data)?);
        model.set_tail(count, functions)
    })
}

/// As `chemgp_model_set_tail`, for a search that was loaded from a checkpoint.
/// @param n_functions at most 2000; 0 removes them.
/// @param callback may be NULL if there are none.
/// @param user_data passed to the callback; it must outlive the search and every model taken from it.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_set_tail(
    search: *mut chemgp_search,
    n_functions: i64,
    callback: chemgp_tail_callback,
    user_data: *mut c_void,
) -> i32 {
    guard(|| {
        let (mut search, (count, functions)) = (write(search)?, tail_through(n_functions, callback, user_data)?);
        search.set_tail(count, functions)
    })
}

fn tail_through(
    n_functions: i64,
    callback: chemgp_tail_callback,
    user_data: *mut c_void,
) -> Result<(usize, Box<TailFunctions>)> {
    let Some(callback) = callback else {
        return if n_functions == 0 {
            Ok((0, Box::new(|_, _, _| Ok(()))))
        } else {
            Err(Error::NullPointer("callback"))
        };
    };
    let address = user_data.expose_provenance();
    let functions = move |x: &[f64], values: &mut [f64], gradients: &mut [f64]| {
        let (n, user_data) = (x.len() as i64, std::ptr::with_exposed_provenance_mut(address));
        let call = || callback(n, x.as_ptr(), n_functions, values.as_mut_ptr(), gradients.as_mut_ptr(), user_data);
        match fenv::as_host(call) {
            0 => Ok(()),
            code => Err(Error::Callback(code)),
        }
    };
    Ok((count("n_functions", n_functions)?, Box::new(functions)))
}

/// Makes a model that takes the same geometries but depends only on the active subspace of the observed gradients.
/// It keeps the options and observations, and any solver then works in the smaller space. For plain coordinates.
/// @param dimension how many directions to keep; 0 chooses by the array `gradient_spectrum`.
/// @param out receives the model, or NULL on failure. Free it with `chemgp_model_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_reduce(model: *const chemgp_model, dimension: i64, out: *mut *mut chemgp_model) -> i32 {
    guard(|| create(out, || read(model)?.reduced(count("dimension", dimension)?)))
}

/// Multiplies vectors by the observations' noise-free covariance, as the model's solver does. The matrix is
/// relative to the signal variance and in eV and angstrom; docs/solvers.md gives the order of its rows.
/// @param derivative -1 for the matrix, or k for its derivative by the logarithm of length scale k, from 0.
/// @param n_vectors how many.
/// @param n_equations the result `n_equations`.
/// @param vectors [n_vectors * n_equations], one after another.
/// @param products receives [n_vectors * n_equations].
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_covariance_times(
    model: *const chemgp_model,
    derivative: i64,
    n_vectors: i64,
    n_equations: i64,
    vectors: *const f64,
    products: *mut f64,
) -> i32 {
    guard(|| {
        let model = read(model)?;
        let size = table("n_vectors", n_vectors, exactly("n_equations", n_equations, model.equation_count()?)?)?;
        let derivative = (derivative != -1).then(|| count("derivative", derivative)).transpose()?;
        output("products", products, size)?
            .copy_from_slice(&model.covariance_times(input("vectors", vectors, size)?, derivative)?);
        Ok(())
    })
}

/// Estimates the log determinant of the noisy covariance from the option `probes` seeded probes. Each output
/// holds its values and then as many standard errors, and may be NULL.
/// @param n_parameters the number of length scales plus 2. Derivatives are by the logarithms of the length scales,
///        of `noise` and of `gradient_noise`.
/// @param value receives [2].
/// @param gradient receives [2 * n_parameters].
/// @param hessian receives [2 * n_parameters * n_parameters]; it costs a further solve per parameter.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_log_determinant(
    model: *const chemgp_model,
    n_parameters: i64,
    value: *mut f64,
    gradient: *mut f64,
    hessian: *mut f64,
) -> i32 {
    guard(|| {
        let model = read(model)?;
        exactly("n_parameters", n_parameters, model.length_scales().len() + 2)?;
        let found = model.log_determinant(!hessian.is_null())?;
        let flat = |estimates: &[Estimate]| {
            estimates.iter().map(|e| e.value).chain(estimates.iter().map(|e| e.error)).collect::<Vec<_>>()
        };
        store(value, &flat(&[found.value]));
        store(gradient, &flat(&found.gradient));
        store(hessian, &flat(&found.hessian));
        Ok(())
    })
}
