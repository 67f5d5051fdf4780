//! The model's arrays, by name.

use super::handle::Model;
use crate::error::{Result, invalid, unknown_name};
use crate::features::pairs::element_pairs;
use crate::numerics::vector::scaled;
use crate::solver::iterative::ski::Interpolated;

const ARRAYS: [&str; 11] = [
    "atomic_numbers",
    "fixed",
    "cell",
    "periodic",
    "length_scales",
    "grid_bounds",
    "grid_points",
    "element_pairs",
    "covariance_diagonal",
    "gradient_spectrum",
    "subspace",
];

impl Model {
    /// One, or with `anisotropic` one per pair of elements (per free coordinate for Cartesian features).
    pub fn length_scales(&self) -> Vec<f64> {
        let (kernel, given) = (&self.settings().kernel, &self.hyperparameters.length_scales);
        if kernel.profile.is_spline() {
            return vec![self.data.spline_reach(&self.setup) / kernel.length_scale_unit];
        }
        let default = [kernel.default_length_scale / kernel.length_scale_unit];
        let lengths = if given.is_empty() { &default } else { &given[..] };
        let count = if kernel.anisotropic { self.setup.class_count() } else { 1 };
        lengths.iter().copied().cycle().take(count).collect()
    }

    /// Giving one per class turns `anisotropic` on.
    pub fn set_length_scales(&mut self, lengths: &[f64]) -> Result<()> {
        self.change(|setup, hyperparameters| hyperparameters.set_length_scales(setup, lengths))
    }

    /// Reads an array by name; `docs/options.md` lists them.
    pub fn get_array(&self, name: &str) -> Result<Vec<f64>> {
        let (setup, system) = (&self.setup, self.system());
        let axes = || self.problem().and_then(Interpolated::grid).map(|grid| grid.axes);
        Ok(match name {
            "atomic_numbers" => system.numbers.iter().map(|&number| number.into()).collect(),
            "fixed" if setup.reduction.is_active() => vec![0.0; self.dimension()],
            "fixed" => system.fixed().into_iter().map(f64::from).collect(),
            "cell" => setup.lattice.as_ref().map_or(vec![0.0; 9], |(cell, _)| cell.clone()),
            "periodic" => setup.lattice.as_ref().map_or([false; 3], |(_, periodic)| *periodic).map(f64::from).to_vec(),
            "length_scales" => self.length_scales(),
            "gradient_spectrum" => self.gradient_spectrum()?,
            "subspace" => setup.reduction.0.concat(),
            "grid_bounds" if !setup.grid.bounds.is_empty() => setup.grid.bounds.clone(),
            "grid_bounds" => {
                let (low, high): (Vec<f64>, Vec<f64>) = axes()?.iter().map(|axis| (axis.low, axis.high)).unzip();
                scaled(&[low, high].concat(), 1.0 / self.units().length)
            }
            "grid_points" => axes()?.iter().map(|axis| axis.inside() as f64).collect(),
            "covariance_diagonal" => self.covariance_diagonal()?,
            "element_pairs" => element_pairs(system).into_iter().flat_map(|(a, b)| [a.into(), b.into()]).collect(),
            _ => return Err(unknown_name(name, ARRAYS)),
        })
    }

    pub fn set_array(&mut self, name: &str, values: &[f64]) -> Result<()> {
        // Zero is refused as a count.
        let whole = |&count: &f64| if count.fract() == 0.0 { count as usize } else { 0 };
        match name {
            "length_scales" => self.set_length_scales(values),
            "grid_bounds" => self.edit(|setup| setup.grid.bounds = values.to_vec()),
            "grid_points" => self.edit(|setup| setup.grid.points = values.iter().map(whole).collect()),
            _ if ARRAYS.contains(&name) => Err(invalid("name", format!("{name} is a result and cannot be set"))),
            _ => Err(unknown_name(name, ARRAYS)),
        }
    }
}
