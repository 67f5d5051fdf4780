//! How well the surrogate knows that a stationary point has no second negative mode.
//!
//! The deviation of a curvature is read from the growth of the energy's variance along its mode. Only the softest
//! modes are looked at, since no surrogate mistakes a bond's stretch for a negative mode.

use super::spectrum::Spectrum;
use crate::error::{Result, TINY};
use crate::geometry::rigid::distance_from_line;
use crate::numerics::vector::dot;
use crate::search::context::Context;

const SOFTEST_MODES: usize = 10;
/// As a multiple of `probe_step`: where along a mode the variance is read.
const LEVER: f64 = 3.0;
/// A second mode counts as negative at this fraction of `min_curvature`.
pub const SECOND_MODE: f64 = 0.6;
/// In Å: a molecule whose atoms are all this near a line may be linear, as far as its forces can tell.
const NEARLY_LINEAR: f64 = 0.02;

/// A mode above the lowest, and by how many deviations it is clear of counting as negative.
pub struct Margin {
    pub mode: usize,
    pub deviations: f64,
}

/// The least sure first.
pub fn margins(context: Context, x: &[f64], spectrum: &Spectrum) -> Result<Vec<Margin>> {
    let (modes, lever) = (1..spectrum.len().min(SOFTEST_MODES), LEVER * context.settings.probe_step);
    let along = |mode| [-lever, lever].map(|shift| context.space.moved(x, shift, spectrum.mode(mode)));
    let points: Vec<_> = std::iter::once(x.to_vec()).chain(modes.clone().flat_map(along)).collect();
    let deviations = context.deviations(&points)?;
    let margin = |mode: usize| {
        let sides = &deviations[2 * mode - 1..=2 * mode];
        let growth = (0.5 * dot(sides, sides) - deviations[0].powi(2)).max(0.0).sqrt();
        let clearance = spectrum.curvatures[mode] + SECOND_MODE * context.min_curvature_beside(spectrum.stiffest());
        Margin { mode, deviations: clearance / (2.0 * growth / lever.powi(2)).max(TINY) }
    };
    let mut margins: Vec<Margin> = modes.map(margin).collect();
    margins.sort_by(|a, b| a.deviations.total_cmp(&b.deviations));
    Ok(margins)
}

/// Whether `mode` bends a linear molecule. It then has a twin of the same curvature, which the spectrum takes for a
/// rotation as soon as the molecule is a little bent.
pub fn is_twin_bend(context: Context, x: &[f64], mode: &[f64]) -> bool {
    let (system, lever) = (context.system(), LEVER * context.settings.probe_step);
    let is_free_to_turn = context.space.is_invariant
        && !system.has_fixed()
        && !system.cell.is_periodic()
        && context.space.constraints.is_empty();
    let most_bent = [-lever, lever].map(|shift| distance_from_line(&context.space.moved(x, shift, mode)));
    is_free_to_turn
        && system.numbers.len() > 2
        && distance_from_line(x) < NEARLY_LINEAR
        && most_bent[0].max(most_bent[1]) > 1.5 * NEARLY_LINEAR.min(0.2 * lever)
}

/// The second curvature in eV/Å², and the least margin. `None` if there is only one mode.
pub fn second_mode(context: Context, x: &[f64], lowest: &[f64]) -> Result<Option<(f64, f64)>> {
    let spectrum = Spectrum::with_lowest_mode(context, x, lowest)?;
    let Some(least) = margins(context, x, &spectrum)?.first().map(|margin| margin.deviations) else { return Ok(None) };
    Ok(Some(match is_twin_bend(context, x, spectrum.mode(0)) && spectrum.curvatures[0] < 0.0 {
        true => (spectrum.curvatures[0], -least.abs()),
        false => (spectrum.curvatures[1], least),
    }))
}
