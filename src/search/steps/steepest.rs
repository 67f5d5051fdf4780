//! One step of steepest descent in mass-weighted coordinates, exact for the surrogate's local quadratic (Page and
//! McIver, J. Chem. Phys. 88, 922, 1988). It is stable however stiff the bonds are.

use super::spectrum::Spectrum;
use crate::error::{Result, TINY};
use crate::search::context::Context;

const BISECTIONS: usize = 40;
/// In Da·Å²/eV: the times between which a step is looked for.
const TIMES: [f64; 2] = [1e-8, 1e6];
/// No exponent grows beyond this.
const LARGEST_EXPONENT: f64 = 50.0;

pub fn divided(vector: &[f64], weights: &[f64]) -> Vec<f64> {
    vector.iter().zip(weights).map(|(value, weight)| value / weight).collect()
}

/// The Cartesian step that takes the furthest atom `length` Å, or to the bottom of the quadratic if that is nearer.
pub fn steepest_step(context: Context, x: &[f64], gradient: &[f64], length: f64) -> Result<Vec<f64>> {
    let roots = context.root_masses();
    let gradient = divided(gradient, &roots);
    let spectrum = Spectrum::of(context, x, &[&gradient], Some(&roots))?;
    let slopes = spectrum.components(&gradient);
    let after = |time: f64| {
        let travel = |(slope, &curvature): (&f64, &f64)| match curvature.abs() < TINY {
            true => -slope * time,
            false => slope * (-curvature * time).min(LARGEST_EXPONENT).exp_m1() / curvature,
        };
        divided(&spectrum.combine(&slopes.iter().zip(&spectrum.curvatures).map(travel).collect::<Vec<_>>()), &roots)
    };
    let [mut short, mut long] = TIMES;
    for _ in 0..BISECTIONS {
        let middle = (short * long).sqrt();
        *if context.space.largest_atom(&after(middle)) < length { &mut short } else { &mut long } = middle;
    }
    Ok(after(short))
}
