//! The model handle: its life, its observations and its training.

use super::guard::{chemgp_log_callback, guard, log_through};
use super::pointers::{
    Handle, count, create, destroy, exactly, flags, index_of, input, optional_input, read, required, store,
    store_sized, table, write,
};
use crate::error::invalid;
use crate::geometry::system::{MOST_ATOMS, MOST_DIMENSIONS, check_size};
use crate::model::handle::Model;
use crate::model::observe::Sample;
use std::ffi::c_void;
use std::sync::RwLock;

/// A Gaussian process on energies and gradients.
#[allow(non_camel_case_types)]
pub struct chemgp_model(RwLock<Model>);

impl Handle for chemgp_model {
    type Inner = Model;
    const NAME: &'static str = "model";

    fn wrap(lock: RwLock<Model>) -> Self {
        Self(lock)
    }

    fn lock(&self) -> &RwLock<Model> {
        &self.0
    }
}

/// Creates a model of atoms.
/// @param n_atoms 1 to 1,000,000, fixed atoms included.
/// @param atomic_numbers [n_atoms], each 1 to 118.
/// @param out receives the model, or NULL on failure. Free it with `chemgp_model_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_new(n_atoms: i64, atomic_numbers: *const i32, out: *mut *mut chemgp_model) -> i32 {
    guard(|| {
        create(out, || {
            Model::new(input("atomic_numbers", atomic_numbers, check_size("n_atoms", n_atoms, MOST_ATOMS)?)?)
        })
    })
}

/// Creates a model of a function of plain coordinates.
/// @param dimension 1 to 1,000,000.
/// @param out receives the model, or NULL on failure. Free it with `chemgp_model_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_new_cartesian(dimension: i64, out: *mut *mut chemgp_model) -> i32 {
    guard(|| create(out, || Model::cartesian(check_size("dimension", dimension, MOST_DIMENSIONS)?)))
}

/// Copies a model with its options, observations and log callback.
/// @param out receives the copy, or NULL on failure. Free it with `chemgp_model_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_clone(model: *const chemgp_model, out: *mut *mut chemgp_model) -> i32 {
    guard(|| create(out, || Ok(read(model)?.clone())))
}

/// Frees a model. NULL is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_free(model: *mut chemgp_model) {
    guard(|| destroy(model));
}

/// Sends the progress of long fits to `callback`. A model is silent until this is called.
/// @param callback NULL silences the model again.
/// @param user_data passed to the callback; it must outlive the model and every copy or search made from it.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_set_log(
    model: *mut chemgp_model,
    callback: chemgp_log_callback,
    user_data: *mut c_void,
) -> i32 {
    guard(|| write(model).map(|mut model| model.set_log(log_through(callback, user_data))))
}

/// Fixes atoms or single axes. Call it before the first observation.
/// @param n_flags the number of atoms, or the number of coordinates.
/// @param fixed [n_flags], non-zero for what does not move.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_set_fixed(model: *mut chemgp_model, n_flags: i64, fixed: *const i32) -> i32 {
    guard(|| {
        let mut model = write(model)?;
        let atoms = model.system().numbers.len() as i64;
        let coordinates = if atoms > 0 { 3 * atoms } else { model.dimension() as i64 };
        if n_flags != coordinates && (n_flags != atoms || atoms == 0) {
            return Err(invalid(
                "n_flags",
                format!("is {n_flags}, but there are {atoms} atoms and {coordinates} coordinates"),
            ));
        }
        model.set_fixed(&flags(input("fixed", fixed, n_flags as usize)?))
    })
}

/// Makes the system periodic. Call it before the first observation.
/// @param cell [9] lengths: the three lattice vectors one after another.
/// @param periodic [3], non-zero for each lattice vector that is periodic; NULL means all.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_set_cell(model: *mut chemgp_model, cell: *const f64, periodic: *const i32) -> i32 {
    guard(|| {
        let periodic = optional_input(periodic, 3).map_or([true; 3], |flags| [0, 1, 2].map(|axis| flags[axis] != 0));
        write(model)?.set_cell(input("cell", cell, 9)?, periodic)
    })
}

/// Adds an energy and its gradient.
/// @param n the length of `x`.
/// @param x [n] lengths.
/// @param energy the total energy.
/// @param gradient [n] energy / length: dE/dx, not forces. Fixed components are ignored.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_add_obs(
    model: *mut chemgp_model,
    n: i64,
    x: *const f64,
    energy: f64,
    gradient: *const f64,
) -> i32 {
    guard(|| {
        let mut model = write(model)?;
        let n = exactly("n", n, model.dimension())?;
        model.add_obs(input("x", x, n)?, energy, input("gradient", gradient, n)?)
    })
}

/// Finds the observation nearest to a geometry, among those with an energy if any has one.
/// @param n the length of `x`.
/// @param x [n] lengths.
/// @param index receives its index, from 0.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_get_nearest(model: *const chemgp_model, n: i64, x: *const f64, index: *mut i64) -> i32 {
    guard(|| {
        let model = read(model)?;
        *required("index", index)? = model.nearest(input("x", x, exactly("n", n, model.dimension())?)?)? as i64;
        Ok(())
    })
}

/// Adds an energy and its forces.
/// @param n the length of `x`.
/// @param x [n] lengths.
/// @param energy the total energy.
/// @param forces [n] energy / length: -dE/dx.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_add_obs_forces(
    model: *mut chemgp_model,
    n: i64,
    x: *const f64,
    energy: f64,
    forces: *const f64,
) -> i32 {
    guard(|| {
        let mut model = write(model)?;
        let n = exactly("n", n, model.dimension())?;
        model.add_obs_forces(input("x", x, n)?, energy, input("forces", forces, n)?)
    })
}

/// Adds an energy alone.
/// @param n the length of `x`.
/// @param x [n] lengths.
/// @param energy the total energy.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_add_energy(model: *mut chemgp_model, n: i64, x: *const f64, energy: f64) -> i32 {
    chemgp_model_add_batch(model, 1, n, x, &energy, std::ptr::null(), std::ptr::null())
}

/// Adds one or many observations, whole or partial: all of them, or on failure none.
/// @param n_points how many.
/// @param n the length of one geometry.
/// @param x [n_points * n] lengths, one geometry after another.
/// @param energies [n_points], or NULL if only gradients are known.
/// @param gradients [n_points * n] energy / length, or NULL if only energies are known.
/// @param known [n_points * n], non-zero for each gradient component that is known; NULL means all.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_add_batch(
    model: *mut chemgp_model,
    n_points: i64,
    n: i64,
    x: *const f64,
    energies: *const f64,
    gradients: *const f64,
    known: *const i32,
) -> i32 {
    guard(|| {
        let mut model = write(model)?;
        let n = exactly("n", n, model.dimension())?;
        let size = table("n_points", n_points, n)?;
        model.resources().reserve("holding the observations", size as f64, size as f64)?;
        let (x, energies) = (input("x", x, size)?, optional_input(energies, size / n));
        let (gradients, known) = (optional_input(gradients, size), optional_input(known, size).map(flags));
        model.add_samples((0..size / n).map(|i| Sample {
            x: &x[i * n..][..n],
            energy: energies.map(|energies| energies[i]),
            gradient: gradients.map(|gradients| &gradients[i * n..][..n]),
            known: known.as_ref().map(|known| &known[i * n..][..n]),
        }))
    })
}

/// Reads an observation back. What was not observed is NaN. Any output may be NULL.
/// @param index from 0, in the order added.
/// @param n the length of `x`.
/// @param x receives [n] lengths, unwrapped.
/// @param energy receives the energy.
/// @param gradient receives [n] energy / length.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_get_obs(
    model: *const chemgp_model,
    index: i64,
    n: i64,
    x: *mut f64,
    energy: *mut f64,
    gradient: *mut f64,
) -> i32 {
    guard(|| {
        let model = read(model)?;
        exactly("n", n, model.dimension())?;
        let observation = model.observation(index_of("index", index)?)?;
        store(x, &observation.0);
        store(energy, &[observation.1]);
        store(gradient, &observation.2);
        Ok(())
    })
}

/// Trains the hyperparameters on observations chosen by farthest point sampling from the newest.
/// Prediction still uses every observation.
/// @param subset_size how many to choose; 0 means the option `fps_history`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_train_fps(model: *mut chemgp_model, subset_size: i64) -> i32 {
    guard(|| write(model)?.train_fps(count("subset_size", subset_size)?))
}

/// Trains on the observations nearest to each image of a band, trimmed to the option `max_gp_points`.
/// @param n_images at least 1.
/// @param n the length of one image.
/// @param images [n_images * n] lengths, one image after another.
/// @param per_bead how many observations to take for each image.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_train_per_bead(
    model: *mut chemgp_model,
    n_images: i64,
    n: i64,
    images: *const f64,
    per_bead: i64,
) -> i32 {
    guard(|| {
        let mut model = write(model)?;
        let size = table("n_images", n_images, exactly("n", n, model.dimension())?)?;
        model.train_per_bead(input("images", images, size)?, count("per_bead", per_bead)?)
    })
}

/// Trains the hyperparameters on every observation; large problems without a factorisation.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_train(model: *mut chemgp_model) -> i32 {
    guard(|| write(model)?.train())
}

/// Reads which observations the last training used.
/// @param capacity the room in `indices`.
/// @param indices receives [length] indices from 0; NULL asks only for the length.
/// @param length receives their number; may be NULL if `indices` is not.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_get_subset(
    model: *const chemgp_model,
    capacity: i64,
    indices: *mut i64,
    length: *mut i64,
) -> i32 {
    guard(|| {
        let subset: Vec<i64> = read(model)?.subset().iter().map(|&index| index as i64).collect();
        store_sized(&subset, capacity, indices, length)
    })
}
