//! What is known at one geometry, in eV and Å.

#[derive(Clone, Debug, PartialEq)]
pub struct Observation {
    /// Every coordinate, unwrapped.
    pub x: Vec<f64>,
    pub energy: Option<f64>,
    /// Over the free coordinates, or empty.
    pub gradient: Vec<f64>,
    /// The free coordinates whose derivative is known, rising; `None` if all of `gradient` is.
    pub known: Option<Vec<usize>>,
}

impl Observation {
    pub fn is_complete(&self) -> bool {
        self.energy.is_some() && !self.gradient.is_empty() && self.known.is_none()
    }

    /// Numbered as a site's rows.
    pub fn rows(&self) -> Vec<usize> {
        let derivatives = self.known.clone().unwrap_or_else(|| (0..self.gradient.len()).collect());
        self.energy.map(|_| 0).into_iter().chain(derivatives.into_iter().map(|slot| slot + 1)).collect()
    }

    /// An upper bound on the equations that it gives.
    pub fn size(&self) -> usize {
        usize::from(self.energy.is_some()) + self.known.as_ref().map_or(self.gradient.len(), Vec::len)
    }
}
