//! The model's arrays, by name.

use super::Model;
use super::settings::GivenGrid;
use crate::error::{Result, check_vector, invalid, unknown_name};
use crate::features::pairs::element_pairs;
use crate::geometry::system::FIXED;
use crate::model::settings::FeatureKind;
use crate::numerics::vector::scaled;
use crate::options::Value;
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
const MOST_GRID_POINTS: f64 = 1e7;

impl Model {
    fn class_count(&self) -> usize {
        match self.settings.features {
            FeatureKind::Cartesian => self.system.free.len(),
            _ => element_pairs(&self.system).len(),
        }
    }

    /// One, or with `anisotropic` one per pair of elements (per free coordinate for Cartesian features).
    pub fn length_scales(&self) -> Vec<f64> {
        if self.settings.profile.is_spline() {
            return vec![self.spline_reach(&self.settings) / self.settings.length_scale_unit];
        }
        let default = [self.settings.default_length_scale / self.settings.length_scale_unit];
        let lengths = if self.length_scales.is_empty() { &default } else { &self.length_scales[..] };
        let count = if self.options.flag("anisotropic") { self.class_count() } else { 1 };
        lengths.iter().copied().cycle().take(count).collect()
    }

    /// Giving one per class turns `anisotropic` on.
    pub fn set_length_scales(&mut self, lengths: &[f64]) -> Result<()> {
        if lengths.len() != 1 && lengths.len() != self.class_count() {
            let cause = format!("has length {}; give 1 length scale or {}", lengths.len(), self.class_count());
            return Err(invalid("values", cause));
        }
        if let Some(bad) = lengths.iter().find(|length| !(1e-12..=1e12).contains(*length)) {
            return Err(invalid("values", format!("a length scale must be from 1e-12 to 1e12, not {bad:e}")));
        }
        self.reconfigure(&self.settings.clone(), lengths.to_vec())?;
        if lengths.len() > 1 {
            self.options.given.insert("anisotropic".into(), Value::Int(1));
            self.settings.anisotropic = true;
        }
        Ok(())
    }

    pub(super) fn set_grid(&mut self, grid: GivenGrid) -> Result<()> {
        let axes = self.system.free.len();
        if !grid.bounds.is_empty() {
            check_vector("values", &grid.bounds, 2 * axes)?;
            if (0..axes).any(|axis| grid.bounds[axis] >= grid.bounds[axes + axis]) {
                return Err(invalid(
                    "values",
                    "grid_bounds takes every lower bound, then every upper one, which must be higher",
                ));
            }
        }
        if ![0, 1, axes].contains(&grid.points.len())
            || grid.points.iter().any(|&count| !(2.0..=MOST_GRID_POINTS).contains(&(count as f64)))
        {
            return Err(invalid(
                "values",
                format!("grid_points takes 1 or {axes} whole numbers from 2 to {MOST_GRID_POINTS:e}"),
            ));
        }
        let previous = std::mem::replace(&mut self.grid, grid);
        let settings = self
            .settings_for(&self.options)
            .and_then(|settings| self.reconfigure(&settings, self.length_scales.clone()).map(|()| settings));
        self.settings = settings.inspect_err(|_| self.grid = previous)?;
        Ok(())
    }

    /// Reads an array by name; `docs/options.md` lists them.
    pub fn get_array(&self, name: &str) -> Result<Vec<f64>> {
        match name {
            "atomic_numbers" => Ok(self.system.numbers.iter().map(|&number| number.into()).collect()),
            "fixed" if self.reduction.is_active() => Ok(vec![0.0; self.dimension()]),
            "fixed" => Ok(self.system.slots.iter().map(|&slot| f64::from(slot == FIXED)).collect()),
            "cell" => Ok(self.lattice.as_ref().map_or(vec![0.0; 9], |(cell, _)| cell.clone())),
            "periodic" => Ok(self.lattice.as_ref().map_or([false; 3], |lattice| lattice.1).map(f64::from).to_vec()),
            "length_scales" => Ok(self.length_scales()),
            "gradient_spectrum" => self.gradient_spectrum(),
            "subspace" => Ok(self.reduction.0.concat()),
            "grid_bounds" if !self.grid.bounds.is_empty() => Ok(self.grid.bounds.clone()),
            "grid_bounds" => {
                let axes = Interpolated::grid(self.problem()?)?.axes;
                Ok(scaled(
                    &axes.iter().map(|axis| axis.low).chain(axes.iter().map(|axis| axis.high)).collect::<Vec<_>>(),
                    1.0 / self.units().length,
                ))
            }
            "grid_points" => {
                Ok(Interpolated::grid(self.problem()?)?.axes.iter().map(|axis| axis.inside() as f64).collect())
            }
            "covariance_diagonal" => self.covariance_diagonal(),
            "element_pairs" => {
                Ok(element_pairs(&self.system).into_iter().flat_map(|(a, b)| [a.into(), b.into()]).collect())
            }
            _ => Err(unknown_name(name, ARRAYS)),
        }
    }

    pub fn set_array(&mut self, name: &str, values: &[f64]) -> Result<()> {
        match name {
            "length_scales" => self.set_length_scales(values),
            "grid_bounds" => self.set_grid(GivenGrid { bounds: values.to_vec(), ..self.grid.clone() }),
            "grid_points" => {
                let points =
                    values.iter().map(|&count| if count.fract() == 0.0 { count as usize } else { 0 }).collect();
                self.set_grid(GivenGrid { points, ..self.grid.clone() })
            }
            _ if ARRAYS.contains(&name) => Err(invalid("name", format!("{name} is a result and cannot be set"))),
            _ => Err(unknown_name(name, ARRAYS)),
        }
    }
}
