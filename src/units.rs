//! The host's units. Everything below the handles is in eV and Å.

// CODATA 2018.
pub const BOHR: f64 = 0.529_177_210_903;
pub const HARTREE: f64 = 27.211_386_245_988;
const KJ_PER_MOL: f64 = 1.0 / 96.485_332_123_31;

/// In Å: ångström, bohr and nanometre.
pub const LENGTHS: [f64; 3] = [1.0, BOHR, 10.0];
/// In eV: electronvolt, hartree, rydberg, kJ/mol and kcal/mol.
pub const ENERGIES: [f64; 5] = [1.0, HARTREE, HARTREE / 2.0, KJ_PER_MOL, 4.184 * KJ_PER_MOL];

/// One host unit, in Å and in eV.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Units {
    pub length: f64,
    pub energy: f64,
}

/// The physical dimension of an option's value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dimension {
    None,
    Length,
    Energy,
    Force,
    Curvature,
    Stress,
}

impl Units {
    pub const INTERNAL: Self = Self { length: 1.0, energy: 1.0 };

    pub fn all() -> impl Iterator<Item = Self> {
        LENGTHS.into_iter().flat_map(|length| ENERGIES.map(|energy| Self { length, energy }))
    }

    pub fn force(self) -> f64 {
        self.energy / self.length
    }

    pub fn curvature(self) -> f64 {
        self.force() / self.length
    }

    pub fn stress(self) -> f64 {
        self.curvature() / self.length
    }

    pub fn of(self, dimension: Dimension) -> f64 {
        match dimension {
            Dimension::None => 1.0,
            Dimension::Length => self.length,
            Dimension::Energy => self.energy,
            Dimension::Force => self.force(),
            Dimension::Curvature => self.curvature(),
            Dimension::Stress => self.stress(),
        }
    }
}
