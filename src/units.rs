//! The host's units. Everything below the handles is in eV and Å.

pub(crate) const LENGTH_UNITS: &[&str] = &["angstrom", "bohr", "nm"];
pub(crate) const ENERGY_UNITS: &[&str] = &["ev", "hartree", "rydberg", "kj/mol", "kcal/mol"];

// CODATA 2018.
pub(crate) const BOHR: f64 = 0.529_177_210_903;
pub(crate) const HARTREE: f64 = 27.211_386_245_988;
const KJ_PER_MOL: f64 = 1.0 / 96.485_332_123_31;

/// One host unit, in Å and in eV.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Units {
    pub length: f64,
    pub energy: f64,
}

/// The physical dimension of an option's value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Dimension {
    None,
    Length,
    Energy,
    Force,
    Curvature,
}

impl Units {
    pub fn named(length: &str, energy: &str) -> Self {
        let length = match length {
            "bohr" => BOHR,
            "nm" => 10.0,
            _ => 1.0,
        };
        let energy = match energy {
            "hartree" => HARTREE,
            "rydberg" => HARTREE / 2.0,
            "kj/mol" => KJ_PER_MOL,
            "kcal/mol" => 4.184 * KJ_PER_MOL,
            _ => 1.0,
        };
        Self { length, energy }
    }

    pub fn all() -> impl Iterator<Item = Self> {
        LENGTH_UNITS.iter().flat_map(|length| ENERGY_UNITS.iter().map(|energy| Self::named(length, energy)))
    }

    pub fn force(self) -> f64 {
        self.energy / self.length
    }

    pub fn curvature(self) -> f64 {
        self.force() / self.length
    }

    pub fn of(self, dimension: Dimension) -> f64 {
        match dimension {
            Dimension::None => 1.0,
            Dimension::Length => self.length,
            Dimension::Energy => self.energy,
            Dimension::Force => self.force(),
            Dimension::Curvature => self.curvature(),
        }
    }
}
