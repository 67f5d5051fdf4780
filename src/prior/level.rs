//! The constant part of the prior, which follows the observed energies.

/// Tracks the energies, in eV and less the other parts of the prior.
#[derive(Clone, Copy, Default)]
pub struct Level {
    /// Subtracted first, since totals such as −7301.29 eV would cost digits.
    pub reference: f64,
    highest: f64,
    sum: f64,
    count: usize,
}

impl Level {
    /// Records an energy and returns it relative to the reference.
    pub fn record(&mut self, energy: f64) -> f64 {
        if self.count == 0 {
            self.reference = energy;
        }
        let relative = energy - self.reference;
        (self.highest, self.sum, self.count) = (self.highest.max(relative), self.sum + relative, self.count + 1);
        relative
    }

    /// Relative to the reference: `offset` above the highest energy, or without one their average.
    pub fn constant(&self, offset: Option<f64>) -> f64 {
        offset.map_or(self.sum / self.count.max(1) as f64, |offset| self.highest + offset)
    }
}
