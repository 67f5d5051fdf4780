//! Local interpolation on a uniform axis.

/// How far rounding may put a point beyond an end, in steps.
const EDGE_SLACK: f64 = 1e-9;
/// Nodes in the widest stencil.
pub const WIDEST: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scheme {
    /// Keys' cubic convolution: four nodes, one continuous derivative, third order.
    Cubic,
    /// Quintic Hermite with five-point slopes and curvatures: six nodes, two continuous derivatives, fifth order.
    Quintic,
}

/// Each node's weight as a polynomial in the position t within the cell, by rising power.
const CUBIC: [[f64; 6]; 4] = [
    [0.0, -0.5, 1.0, -0.5, 0.0, 0.0],
    [1.0, 0.0, -2.5, 1.5, 0.0, 0.0],
    [0.0, 0.5, 2.0, -1.5, 0.0, 0.0],
    [0.0, 0.0, -0.5, 0.5, 0.0, 0.0],
];
const QUINTIC_TIMES_24: [[f64; 6]; 6] = [
    [0.0, 2.0, -1.0, -9.0, 13.0, -5.0],
    [0.0, -16.0, 16.0, 39.0, -64.0, 25.0],
    [24.0, 0.0, -30.0, -70.0, 126.0, -50.0],
    [0.0, 16.0, 16.0, 66.0, -124.0, 50.0],
    [0.0, -2.0, -1.0, -33.0, 61.0, -25.0],
    [0.0, 0.0, 0.0, 7.0, -12.0, 5.0],
];

#[derive(Clone, Copy, Debug)]
pub struct Axis {
    pub low: f64,
    pub high: f64,
    pub step: f64,
    /// Nodes in all: those from `low` to `high`, and the stencil's margin beyond each.
    pub nodes: usize,
    scheme: Scheme,
}

impl Axis {
    /// `inside` nodes, at least two, run from `low` to `high`.
    pub fn new(low: f64, high: f64, inside: usize, scheme: Scheme) -> Self {
        debug_assert!(inside >= 2);
        let margins = if scheme == Scheme::Cubic { 2 } else { 4 };
        Self { low, high, step: (high - low) / (inside - 1) as f64, nodes: inside + margins, scheme }
    }

    pub fn width(&self) -> usize {
        if self.scheme == Scheme::Cubic { 4 } else { WIDEST }
    }

    pub fn inside(&self) -> usize {
        self.nodes + 2 - self.width()
    }

    pub fn contains(&self, x: f64) -> bool {
        let slack = EDGE_SLACK * self.step;
        (self.low - slack..=self.high + slack).contains(&x)
    }

    /// The first node of the stencil at `x`, and the weights that give the derivative of this order.
    pub fn stencil(&self, x: f64, order: usize) -> (usize, [f64; WIDEST]) {
        let place = (x - self.low) / self.step;
        let cell = (place.max(0.0) as usize).min(self.inside() - 2);
        let t = place - cell as f64;
        let (table, divisor): (&[[f64; 6]], _) =
            if self.scheme == Scheme::Cubic { (&CUBIC, 1.0) } else { (&QUINTIC_TIMES_24, 24.0) };
        let scale = 1.0 / (divisor * self.step.powi(order as i32));
        let mut weights = [0.0; WIDEST];
        for (weight, polynomial) in weights.iter_mut().zip(table) {
            let falling = |power: usize| (power + 1 - order..=power).product::<usize>() as f64;
            *weight = scale * (order..6).rev().fold(0.0, |sum, power| sum * t + falling(power) * polynomial[power]);
        }
        (cell, weights)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_scheme_is_exact_for_polynomials_of_its_degree() {
        for (scheme, degree) in [(Scheme::Cubic, 2), (Scheme::Quintic, 4)] {
            let axis = Axis::new(1.0, 3.0, 5, scheme);
            let node = |k: usize| 1.0 + 0.5 * (k as f64 + 1.0 - axis.width() as f64 / 2.0);
            for (x, order) in [1.0, 1.3, 2.5, 3.0_f64].into_iter().flat_map(|x| [(x, 0), (x, 1), (x, 2)]) {
                let (first, weights) = axis.stencil(x, order);
                let found: f64 = (0..axis.width()).map(|k| weights[k] * node(first + k).powi(degree)).sum();
                let expected = [1, degree, degree * (degree - 1)][order] as f64 * x.powi(degree - order as i32);
                assert!(
                    (found - expected).abs() < 1e-10 && first + axis.width() <= axis.nodes,
                    "{scheme:?} {x} {order}"
                );
            }
        }
    }
}
