//! Why an attempt at a saddle ended without one, and what the host can do about it.

use crate::error::Result;
use crate::format::envelope::damaged;
use crate::format::fields::Fields;
use crate::search::context::Context;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Setback {
    #[default]
    NoWayUp,
    /// At a stationary point, with its curvature in eV/Å².
    TooSoft(f64),
    TwinBend,
    CameApart,
    TooHigh,
    NoBarrier,
    MinimumInTheMiddle,
}

/// The names in a checkpoint.
const NAMES: [(&str, Setback); 7] = [
    ("no_way_up", Setback::NoWayUp),
    ("too_soft", Setback::TooSoft(0.0)),
    ("twin_bend", Setback::TwinBend),
    ("came_apart", Setback::CameApart),
    ("too_high", Setback::TooHigh),
    ("no_barrier", Setback::NoBarrier),
    ("minimum_in_the_middle", Setback::MinimumInTheMiddle),
];

impl Setback {
    /// At a stationary point whose lowest curvature does not count as negative.
    pub fn of_curvature(curvature: f64, otherwise: Self) -> Self {
        if curvature < 0.0 { Self::TooSoft(curvature) } else { otherwise }
    }

    pub fn advice(self, context: Context) -> String {
        match self {
            Self::NoWayUp => "no attempt found a negative curvature that leads to a saddle; start nearer to one, give \
                              a direction, or run a band between the two minima"
                .into(),
            Self::TooSoft(curvature) => {
                let curvature = curvature / context.model.units().curvature();
                format!(
                    "the stationary point's curvature of {curvature:.1e} is too soft to count as negative; if it is \
                     above the noise, set min_curvature to {:.1e}",
                    -0.5 * curvature
                )
            }
            Self::TwinBend => "the stationary point is linear and both its bends curve down, so it is of second \
                               order; take it as the top of an inversion, or start from another guess"
                .into(),
            Self::CameApart => "the atoms come apart on the way up, as if the reaction had no barrier; start nearer \
                                to the saddle, or give a direction"
                .into(),
            Self::TooHigh => "the energy rises without a saddle on the way; start nearer to one, give a direction, \
                              or set max_energy to climb further"
                .into(),
            Self::NoBarrier => "the path has no barrier, for no image lies above the higher end; minimise that end, \
                                which is probably no minimum"
                .into(),
            Self::MinimumInTheMiddle => "the path has a minimum in the middle, below both ends, and no barrier above \
                                         them; minimise the lowest image and the ends, and run a band for each half"
                .into(),
        }
    }

    pub fn saved_in(self, fields: Fields) -> Fields {
        let is_same = |entry: &&(&str, Self)| std::mem::discriminant(&entry.1) == std::mem::discriminant(&self);
        let curvature = if let Self::TooSoft(curvature) = self { curvature } else { 0.0 };
        fields.with("setback", (NAMES.iter().find(is_same).unwrap_or(&NAMES[0]).0, curvature))
    }

    pub fn load(fields: &Fields) -> Result<Self> {
        let Some((name, curvature)) = fields.get_or_default::<Option<(String, f64)>>("setback")? else {
            return Ok(Self::default());
        };
        match NAMES.iter().find(|entry| entry.0 == name).ok_or_else(|| damaged("the setback is not known"))?.1 {
            Self::TooSoft(_) => Ok(Self::TooSoft(curvature)),
            other => Ok(other),
        }
    }
}
