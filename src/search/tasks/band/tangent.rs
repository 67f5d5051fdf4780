//! The upwind tangent of a band (Henkelman and Jónsson, J. Chem. Phys. 113, 9978, 2000): towards the higher
//! neighbour, and blended at an extremum.

use crate::error::TINY;
use crate::geometry::space::Space;
use crate::numerics::vector::{dot, normalise, scaled, sum};

/// Chords from an inner image to its neighbours, and its unit tangent.
pub struct Neighbourhood {
    pub behind: Vec<f64>,
    pub ahead: Vec<f64>,
    pub tangent: Vec<f64>,
}

impl Neighbourhood {
    pub fn of(space: Space, images: &[Vec<f64>], energies: &[f64], i: usize) -> Self {
        debug_assert!(i > 0 && i + 1 < images.len());
        let (behind, ahead) = (space.chord(&images[i], &images[i - 1]), space.chord(&images[i], &images[i + 1]));
        let (rise_behind, rise_ahead) = (energies[i - 1] - energies[i], energies[i + 1] - energies[i]);
        let small = rise_behind.abs().min(rise_ahead.abs());
        let large = rise_behind.abs().max(rise_ahead.abs()).max(TINY);
        let lesser = if rise_behind * rise_ahead < 0.0 { 0.0 } else { small / large };
        let (forward, backward) = if rise_ahead > rise_behind { (1.0, lesser) } else { (lesser, 1.0) };
        let mut tangent = sum(&scaled(&ahead, forward), -backward, &behind);
        space.confine(&images[i], &mut tangent);
        normalise(&mut tangent);
        Self { behind, ahead, tangent }
    }

    pub fn across(&self, gradient: &[f64]) -> Vec<f64> {
        sum(gradient, -dot(gradient, &self.tangent), &self.tangent)
    }
}
