//! The model's predictions.

use super::guard::guard;
use super::model::chemgp_model;
use super::pointers::{exactly, input, optional_output, output, read, required, store, table};
use crate::error::{Result, check_finite};
use crate::model::handle::Model;
use crate::numerics::vector::scale;

type MeanFunction = fn(&Model, &[f64], Option<&mut [f64]>) -> Result<f64>;
type VarianceFunction = fn(&Model, &[f64]) -> Result<f64>;

fn predict_with(
    (mean, variance_of): (MeanFunction, VarianceFunction),
    model: *const chemgp_model,
    (n, x): (i64, *const f64),
    [energy, gradient, variance]: [*mut f64; 3],
) -> i32 {
    guard(|| {
        let model = read(model)?;
        let x = input("x", x, exactly("n", n, model.dimension())?)?;
        if !variance.is_null() {
            store(variance, &[variance_of(&model, x)?]);
        }
        store(energy, &[mean(&model, x, optional_output(gradient, x.len()))?]);
        Ok(())
    })
}

fn predict_forces(model: &Model, x: &[f64], mut forces: Option<&mut [f64]>) -> Result<f64> {
    let energy = model.predict_into(x, forces.as_deref_mut())?;
    scale(forces.unwrap_or_default(), -1.0);
    Ok(energy)
}

/// Predicts from every observation added so far. Any output may be NULL; the variance costs the most.
/// @param n the length of `x`.
/// @param x [n] lengths.
/// @param energy receives the energy.
/// @param gradient receives [n] energy / length: dE/dx, zero along fixed coordinates.
/// @param variance receives the variance of the energy, in energy squared.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_predict(
    model: *const chemgp_model,
    n: i64,
    x: *const f64,
    energy: *mut f64,
    gradient: *mut f64,
    variance: *mut f64,
) -> i32 {
    predict_with((Model::predict_into, Model::variance), model, (n, x), [energy, gradient, variance])
}

/// As `chemgp_model_predict`, on random Fourier features.
/// @param n the length of `x`.
/// @param x [n] lengths.
/// @param energy receives the energy.
/// @param gradient receives [n] energy / length: dE/dx.
/// @param variance receives the variance of the energy, in energy squared.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_predict_rff(
    model: *const chemgp_model,
    n: i64,
    x: *const f64,
    energy: *mut f64,
    gradient: *mut f64,
    variance: *mut f64,
) -> i32 {
    predict_with((Model::predict_rff_into, Model::variance_rff), model, (n, x), [energy, gradient, variance])
}

/// As `chemgp_model_predict`, with forces in place of the gradient.
/// @param n the length of `x`.
/// @param x [n] lengths.
/// @param energy receives the energy.
/// @param forces receives [n] energy / length: -dE/dx.
/// @param variance receives the variance of the energy, in energy squared.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_predict_forces(
    model: *const chemgp_model,
    n: i64,
    x: *const f64,
    energy: *mut f64,
    forces: *mut f64,
    variance: *mut f64,
) -> i32 {
    predict_with((predict_forces, Model::variance), model, (n, x), [energy, forces, variance])
}

/// Predicts at many geometries. Any output may be NULL.
/// @param n_points how many.
/// @param n the length of one geometry.
/// @param x [n_points * n] lengths, one geometry after another.
/// @param energies receives [n_points].
/// @param gradients receives [n_points * n] energy / length.
/// @param variances receives [n_points] energy squared.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_predict_batch(
    model: *const chemgp_model,
    n_points: i64,
    n: i64,
    x: *const f64,
    energies: *mut f64,
    gradients: *mut f64,
    variances: *mut f64,
) -> i32 {
    guard(|| {
        let model = read(model)?;
        let n = exactly("n", n, model.dimension())?;
        let points = input("x", x, table("n_points", n_points, n)?)?;
        check_finite("x", points)?;
        if !variances.is_null() {
            store(variances, &model.variance_batch(points)?);
        }
        let (mut energies, mut gradients) =
            (optional_output(energies, points.len() / n), optional_output(gradients, points.len()));
        for (i, x) in points.chunks(n).enumerate() {
            let energy = model.predict_into(x, gradients.as_mut().map(|gradients| &mut gradients[i * n..][..n]))?;
            if let Some(energies) = &mut energies {
                energies[i] = energy;
            }
        }
        Ok(())
    })
}

/// Predicts the Hessian.
/// @param n the length of `x`.
/// @param x [n] lengths.
/// @param hessian receives [n * n] energy / length squared: symmetric, zero along fixed coordinates.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_predict_hessian(
    model: *const chemgp_model,
    n: i64,
    x: *const f64,
    hessian: *mut f64,
) -> i32 {
    guard(|| {
        let model = read(model)?;
        let n = exactly("n", n, model.dimension())?;
        output("hessian", hessian, n * n)?.copy_from_slice(&model.hessian(input("x", x, n)?)?);
        Ok(())
    })
}

/// Multiplies the predicted Hessian by a vector without forming it.
/// @param n the length of `x`.
/// @param x [n] lengths.
/// @param vector [n].
/// @param product receives [n]: the vector's unit times energy / length squared.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_predict_hessian_times(
    model: *const chemgp_model,
    n: i64,
    x: *const f64,
    vector: *const f64,
    product: *mut f64,
) -> i32 {
    guard(|| {
        let model = read(model)?;
        let n = exactly("n", n, model.dimension())?;
        let values = model.hessian_times(input("x", x, n)?, input("vector", vector, n)?)?;
        output("product", product, n)?.copy_from_slice(&values);
        Ok(())
    })
}

/// Predicts the variance of each gradient component.
/// @param n the length of `x`.
/// @param x [n] lengths.
/// @param variances receives [n] (energy / length) squared.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_predict_gradient_variance(
    model: *const chemgp_model,
    n: i64,
    x: *const f64,
    variances: *mut f64,
) -> i32 {
    guard(|| {
        let model = read(model)?;
        let n = exactly("n", n, model.dimension())?;
        output("variances", variances, n)?.copy_from_slice(&model.gradient_variance(input("x", x, n)?)?);
        Ok(())
    })
}

/// Predicts a lower confidence bound on the energy.
/// @param n the length of `x`.
/// @param x [n] lengths.
/// @param kappa how many standard deviations to subtract.
/// @param bound receives the bound, an energy.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_model_predict_lcb(
    model: *const chemgp_model,
    n: i64,
    x: *const f64,
    kappa: f64,
    bound: *mut f64,
) -> i32 {
    guard(|| {
        let model = read(model)?;
        let x = input("x", x, exactly("n", n, model.dimension())?)?;
        *required("bound", bound)? = model.lower_confidence_bound(x, kappa)?;
        Ok(())
    })
}
