//! The grid of the interpolating solvers, and the stencils that tie a point to it.

use crate::error::{Result, invalid};
use crate::kernel::profile::Profile;
use crate::numerics::interpolation::{Axis, Scheme, WIDEST};
use crate::numerics::toeplitz::Pair;
use crate::solver::problem::Problem;

/// Nodes per length scale for the squared exponential with quintic interpolation.
const SMOOTH_DENSITY: f64 = 14.0;
/// Nodes per length scale otherwise.
const ROUGH_DENSITY: f64 = 25.0;
/// The least default number of nodes on an axis.
const FEWEST_NODES: usize = 12;
/// A stencil has 6ᵈ nodes, so a full grid stops here.
pub const MOST_AXES: usize = 4;

/// How far the default grid reaches beyond the data, as a fraction of their extent.
const MARGIN: f64 = 0.1;

/// One axis per free coordinate, with at most `most` nodes each unless the host has set more.
pub fn axes(problem: Problem, most: usize) -> Result<Vec<Axis>> {
    let Problem { system, kernel, observations, config, .. } = problem;
    let settings = &config.grid;
    let (count, mut axes) = (system.free.len(), Vec::new());
    for (axis, &i) in system.free.iter().enumerate() {
        let (low, high) =
            observations.iter().fold((f64::MAX, f64::MIN), |(low, high), o| (low.min(o.x[i]), high.max(o.x[i])));
        let length = kernel.map.length_scale(axis);
        let margin = if high > low { MARGIN * (high - low) } else { length };
        let bounds = if settings.bounds.is_empty() {
            [low - margin, high + margin]
        } else {
            [0, count].map(|side| settings.bounds[side + axis])
        };
        let per_length = match (kernel.profile, config.grid.scheme) {
            (Profile::SquaredExponential, Scheme::Quintic) => SMOOTH_DENSITY,
            (Profile::Cubic | Profile::ThinPlate, _) => f64::INFINITY,
            _ => ROUGH_DENSITY,
        };
        // Without noise to hide it, a rough profile has structure down to the spacing of the data.
        let follows_data = config.may_raise_noise && kernel.profile != Profile::SquaredExponential;
        let for_data = if follows_data { (observations.len() as f64).powf(1.0 / count as f64) } else { 0.0 };
        let for_kernel = per_length * (bounds[1] - bounds[0]) / length;
        let wanted = (for_kernel.max(for_data) as usize).clamp(FEWEST_NODES.min(most), most);
        let inside = settings.points.get(axis).or(settings.points.first()).copied().unwrap_or(wanted);
        axes.push(Axis::new(bounds[0], bounds[1], inside, settings.scheme));
        require_inside(&axes[axis], axis, low).and(require_inside(&axes[axis], axis, high))?;
    }
    Ok(axes)
}

pub fn require_inside(axis: &Axis, index: usize, x: f64) -> Result<()> {
    if axis.contains(x) {
        return Ok(());
    }
    Err(invalid(
        "x",
        format!(
            "{x} is outside the grid, which runs from {} to {} along axis {index}; set grid_bounds",
            axis.low, axis.high
        ),
    ))
}

/// Along one axis, the weights for the value and for the derivative.
pub type Weights = [[f64; WIDEST]; 2];

/// The value, then the derivative along each axis, for two grids at once.
pub type Jet = [Pair; 1 + MOST_AXES];

#[derive(Clone)]
pub struct Grid {
    pub axes: Vec<Axis>,
    strides: Vec<usize>,
}

#[inline(always)]
fn add(sum: &mut Pair, weight: f64, value: Pair) {
    *sum = [sum[0] + weight * value[0], sum[1] + weight * value[1]];
}

impl Grid {
    pub fn new(axes: Vec<Axis>) -> Self {
        debug_assert!((1..=MOST_AXES).contains(&axes.len()));
        let strides = (0..axes.len()).map(|axis| axes[axis + 1..].iter().map(|later| later.nodes).product()).collect();
        Self { axes, strides }
    }

    pub fn shape(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.nodes).collect()
    }

    pub fn len(&self) -> usize {
        self.strides[0] * self.axes[0].nodes
    }

    /// The stencil's first node and each axis's weights, for derivatives of `orders` and one higher.
    pub fn stencil(
        &self,
        free: &[usize],
        x: &[f64],
        orders: [usize; MOST_AXES],
    ) -> Result<(usize, [Weights; MOST_AXES])> {
        let (mut first, mut weights) = (0, [Weights::default(); MOST_AXES]);
        for (index, (axis, &i)) in self.axes.iter().zip(free).enumerate() {
            require_inside(axis, index, x[i])?;
            let (node, value) = axis.stencil(x[i], orders[index]);
            let (_, slope) = axis.stencil(x[i], orders[index] + 1);
            first += node * self.strides[index];
            weights[index] = [value, slope];
        }
        Ok((first, weights))
    }

    /// Interpolates. Sums run one axis at a time, so that derivatives cost little more than the value.
    pub fn gather(&self, values: &[Pair], first: usize, weights: &[Weights]) -> Jet {
        let mut jet = Jet::default();
        let axis = self.axes.len() - weights.len();
        let width = self.axes[0].width();
        let [value, slope] = &weights[0];
        match weights {
            [_] => [jet[0], jet[1]] = Self::gather_line(&values[first..first + width], &weights[0]),
            [_, last] => {
                for k in 0..width {
                    let [level, rise] = Self::gather_line(&values[first + k * self.strides[axis]..][..width], last);
                    add(&mut jet[0], value[k], level);
                    add(&mut jet[1], slope[k], level);
                    add(&mut jet[2], value[k], rise);
                }
            }
            _ => {
                for k in 0..width {
                    let inner = self.gather(values, first + k * self.strides[axis], &weights[1..]);
                    add(&mut jet[0], value[k], inner[0]);
                    add(&mut jet[1], slope[k], inner[0]);
                    (1..MOST_AXES).for_each(|later| add(&mut jet[1 + later], value[k], inner[later]));
                }
            }
        }
        jet
    }

    #[inline(always)]
    fn gather_line(line: &[Pair], [value, slope]: &Weights) -> [Pair; 2] {
        let mut sums = [[0.0; 2]; 2];
        for ((&node, &value), &slope) in line.iter().zip(value).zip(slope) {
            add(&mut sums[0], value, node);
            add(&mut sums[1], slope, node);
        }
        sums
    }

    /// The transpose of `gather`.
    pub fn scatter(&self, values: &mut [Pair], first: usize, weights: &[Weights], jet: &Jet) {
        let axis = self.axes.len() - weights.len();
        let width = self.axes[0].width();
        let [value, slope] = &weights[0];
        for k in 0..width {
            let (start, mut inner) = (first + k * self.strides[axis], Jet::default());
            add(&mut inner[0], value[k], jet[0]);
            add(&mut inner[0], slope[k], jet[1]);
            (1..MOST_AXES).for_each(|later| add(&mut inner[later], value[k], jet[1 + later]));
            match weights {
                [_] => add(&mut values[start], 1.0, inner[0]),
                [_, [value, slope]] => {
                    for ((node, &value), &slope) in values[start..start + width].iter_mut().zip(value).zip(slope) {
                        add(node, value, inner[0]);
                        add(node, slope, inner[1]);
                    }
                }
                _ => self.scatter(values, start, &weights[1..], &inner),
            }
        }
    }
}
