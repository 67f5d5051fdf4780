//! Relaxes a climbing-image band on the surrogate, each image by Newton steps across the path.

use crate::error::{Error, Result};
use crate::numerics::vector::{
    add_scaled, argmax, distance, dot, largest_magnitude, norm, normalise, project_out, scale, scaled, sum,
};
use crate::search::settings::Norm;
use crate::search::spectrum::Spectrum;
use crate::search::task::Context;
use crate::search::walk::{largest_log_ratio, pair_distances};

/// Sweeps that share one set of Hessians.
const SWEEPS_PER_HESSIAN: usize = 8;
/// The frontier is where some distance differs by this factor from every observation.
const FRONTIER_STRETCH: f64 = 1.8;
/// An image rests once an atom has moved this fraction of `max_step` in one relaxation.
const TRAVEL: f64 = 0.4;
/// As a fraction of the sum of covalent radii; triple bonds are near 0.78.
const SHORTEST_BOND: f64 = 0.72;
/// In eV/Å: the force across the path below which the top may climb.
const SETTLED_FORCE: f64 = 1.5;
/// How much an Å of plain movement counts in the spacing of images, beside the change in features.
const CARTESIAN_WEIGHT: f64 = 0.1;

/// Chords from an inner image to its neighbours, and its upwind tangent.
pub struct Neighbourhood {
    behind: Vec<f64>,
    ahead: Vec<f64>,
    pub tangent: Vec<f64>,
}

impl Neighbourhood {
    pub fn of(context: Context, images: &[Vec<f64>], energies: &[f64], i: usize) -> Self {
        let (behind, ahead) = (context.chord(&images[i], &images[i - 1]), context.chord(&images[i], &images[i + 1]));
        let (rise_behind, rise_ahead) = (energies[i - 1] - energies[i], energies[i + 1] - energies[i]);
        // Henkelman and Jónsson's tangent: towards the higher neighbour, and blended at an extremum.
        let (small, large) =
            (rise_behind.abs().min(rise_ahead.abs()), rise_behind.abs().max(rise_ahead.abs()).max(1e-100));
        let lesser = if rise_behind * rise_ahead < 0.0 { 0.0 } else { small / large };
        let (forward, backward) = if rise_ahead > rise_behind { (1.0, lesser) } else { (lesser, 1.0) };
        let mut tangent = sum(&scaled(&ahead, forward), -backward, &behind);
        project_out(&mut tangent, &context.rigid_motions(&images[i]));
        normalise(&mut tangent);
        Self { behind, ahead, tangent }
    }

    pub fn across(&self, gradient: &[f64]) -> Vec<f64> {
        sum(gradient, -dot(gradient, &self.tangent), &self.tangent)
    }
}

/// Measures how far a geometry is from everything observed.
pub struct Frontier<'a> {
    context: Context<'a>,
    distances: Vec<Vec<f64>>,
}

impl<'a> Frontier<'a> {
    pub fn new(context: Context<'a>) -> Result<Self> {
        let distances =
            context.model.observations.iter().map(|o| pair_distances(context, &o.x)).collect::<Result<_>>()?;
        Ok(Self { context, distances })
    }

    /// Above one, the surrogate is not to be trusted.
    pub fn remoteness(&self, x: &[f64]) -> Result<f64> {
        let (context, own) = (self.context, pair_distances(self.context, x)?);
        let gap = |(observation, distances): (&crate::solver::observation::Observation, &Vec<f64>)| {
            if own.is_empty() {
                let moved = Norm::LargestAtom.of(context.system(), &context.chord(x, &observation.x));
                return moved / context.settings.max_step;
            }
            largest_log_ratio(&own, distances) / FRONTIER_STRETCH.ln()
        };
        Ok(context.model.observations.iter().zip(&self.distances).map(gap).fold(f64::INFINITY, f64::min))
    }
}

/// Each pair's bond length over its distance.
fn features_of(context: Context, x: &[f64]) -> Result<Vec<f64>> {
    Ok(pair_distances(context, x)?
        .iter()
        .zip(context.model.pairs().into_iter().flat_map(|pairs| &pairs.bond_lengths))
        .map(|(r, bond)| bond / r)
        .collect())
}

pub struct Relaxation<'a> {
    context: Context<'a>,
    pub images: Vec<Vec<f64>>,
    pub energies: Vec<f64>,
    gradients: Vec<Vec<f64>>,
    /// Unscaled features, in which images are spread evenly.
    features: Vec<Vec<f64>>,
    pub top: usize,
}

impl<'a> Relaxation<'a> {
    pub fn new(context: Context<'a>, images: Vec<Vec<f64>>) -> Result<Self> {
        let count = images.len();
        let empty = vec![Vec::new(); count];
        let mut band =
            Self { context, images, energies: vec![0.0; count], gradients: empty.clone(), features: empty, top: 1 };
        (0..count).try_for_each(|i| band.refresh(i))?;
        band.top = band.highest();
        Ok(band)
    }

    fn refresh(&mut self, i: usize) -> Result<()> {
        (self.energies[i], self.gradients[i]) = self.context.model.mean(&self.images[i])?;
        self.features[i] = features_of(self.context, &self.images[i])?;
        Ok(())
    }

    /// Moves an image, unless that would push two atoms further into each other than any bond does.
    pub fn place(&mut self, i: usize, x: Vec<f64>) -> Result<bool> {
        let closest = |features: &[f64]| largest_magnitude(features);
        let allowed = [0, self.images.len() - 1]
            .map(|end| 1.1 * closest(&self.features[end]))
            .into_iter()
            .fold(1.0 / SHORTEST_BOND, f64::max);
        match features_of(self.context, &x) {
            Ok(features) if closest(&features) <= allowed.max(closest(&self.features[i])) => {
                (self.energies[i], self.gradients[i]) = self.context.model.mean(&x)?;
                (self.images[i], self.features[i]) = (x, features);
                Ok(true)
            }
            Ok(_) | Err(Error::InvalidArgument { .. }) => Ok(false),
            Err(error) => Err(error),
        }
    }

    pub fn highest(&self) -> usize {
        1 + argmax(self.energies[1..self.images.len() - 1].iter().copied()).unwrap_or(0)
    }

    pub fn neighbourhood(&self, i: usize) -> Neighbourhood {
        Neighbourhood::of(self.context, &self.images, &self.energies, i)
    }

    /// Mostly the change of bonding, so that images gather where the reaction happens.
    fn spacing(&self, i: usize, j: usize, chord: &[f64]) -> f64 {
        distance(&self.features[i], &self.features[j]).hypot(CARTESIAN_WEIGHT * norm(chord))
    }

    /// The highest point between two images by cubic interpolation, as (first image, fraction, energy).
    pub fn hidden_summit(&self) -> Option<(usize, f64, f64)> {
        let summit = |i: usize| {
            let start = dot(&self.gradients[i], &self.context.chord(&self.images[i], &self.images[i + 1]));
            let end = -dot(&self.gradients[i + 1], &self.context.chord(&self.images[i + 1], &self.images[i]));
            let rise = self.energies[i + 1] - self.energies[i];
            let height =
                move |t: f64| t * (start + t * (3.0 * rise - 2.0 * start - end + t * (start + end - 2.0 * rise)));
            (2..=8).map(move |k| (i, 0.1 * f64::from(k), self.energies[i] + height(0.1 * f64::from(k))))
        };
        (0..self.images.len() - 1).flat_map(summit).max_by(|a, b| a.2.total_cmp(&b.2))
    }

    /// The highest energy along the band, between images too.
    pub fn summit(&self) -> f64 {
        self.hidden_summit().map_or(f64::MIN, |summit| summit.2).max(self.energies[self.highest()])
    }

    /// Summits this close are level: 0.1 eV, or a twentieth of a high barrier.
    pub fn margin(&self) -> f64 {
        (0.05 * (self.energies[self.highest()] - self.energies[0].min(self.energies[self.images.len() - 1]))).max(0.1)
    }

    pub fn between(&self, i: usize, fraction: f64) -> Vec<f64> {
        self.context.system().moved(
            &self.images[i],
            fraction,
            &self.context.chord(&self.images[i], &self.images[i + 1]),
        )
    }

    /// The step of one image, and the force that it has yet to lose.
    fn step(&self, i: usize, spectrum: &Spectrum, climbs: bool) -> (Vec<f64>, f64) {
        let (around, gradient) = (self.neighbourhood(i), &self.gradients[i]);
        let slope = dot(gradient, &around.tangent);
        let (behind, ahead) = (norm(&around.behind), norm(&around.ahead));
        let longest = (0.25 * self.context.settings.max_step).min(0.5 * (behind + ahead));
        let overlap = dot(spectrum.mode(0), &around.tangent).abs();
        if climbs && spectrum.curvatures[0] < 0.0 && overlap > 0.3 {
            return (spectrum.step(gradient, Some(0), longest), self.context.size(gradient));
        }
        // Moving across the path turns the tangent, which acts as one more spring.
        let upwind = if slope > 0.0 { ahead } else { behind };
        let shift = slope.abs() / upwind.max(1e-100) + 0.3 * norm(&around.across(gradient)) / longest.max(1e-100);
        let (downhill, yielding) = (spectrum.soften(gradient, shift), spectrum.soften(&around.tangent, shift));
        let hold = dot(&around.tangent, &downhill) / dot(&around.tangent, &yielding).max(1e-100);
        let mut step = sum(&scaled(&downhill, -1.0), hold, &yielding);
        if climbs {
            let stiffness = 4.0 * (2.0 * self.energies[i] - self.energies[i - 1] - self.energies[i + 1]).abs()
                / (behind + ahead).powi(2);
            let limit = 0.25 * if slope > 0.0 { ahead } else { behind };
            add_scaled(&mut step, (0.5 * slope / stiffness.max(1e-100)).clamp(-limit, limit), &around.tangent);
        } else {
            let (back, front) = (self.spacing(i, i - 1, &around.behind), self.spacing(i, i + 1, &around.ahead));
            let imbalance = (front - back) / (front + back).max(1e-100);
            add_scaled(&mut step, 0.5 * imbalance * if imbalance > 0.0 { ahead } else { behind }, &around.tangent);
        }
        let excess = norm(&step) / longest.max(1e-100);
        scale(&mut step, 1.0 / excess.max(1.0));
        (step, self.context.size(&if climbs { gradient.clone() } else { around.across(gradient) }))
    }

    /// Relaxes until no force exceeds `goal`. Images stop at the frontier, and `pinned` stays where it is.
    pub fn run(&mut self, frontier: &Frontier, pinned: Option<usize>, goal: f64, rounds: usize) -> Result<()> {
        let (context, inner) = (self.context, 1..self.images.len() - 1);
        let began = self.images.clone();
        let mut damping = vec![1.0_f64; self.images.len()];
        let mut last_steps = vec![vec![0.0; context.system().free.len()]; self.images.len()];
        for round in 0..rounds {
            self.top = pinned.unwrap_or(self.highest());
            let (mut moving, ceiling) = (Vec::new(), self.summit() + 0.5 * self.margin());
            for i in inner.clone().filter(|&i| Some(i) != pinned) {
                let moved = Norm::LargestAtom.of(context.system(), &context.chord(&self.images[i], &began[i]));
                if frontier.remoteness(&self.images[i])? <= 1.0 && moved < TRAVEL * context.settings.max_step {
                    let seeds = [&self.gradients[i][..], &self.neighbourhood(i).tangent];
                    moving.push((i, Spectrum::at(context, &self.images[i], &seeds)?, 0.0));
                }
            }
            // Climbing before the band is near the path would run up the valley's walls.
            let climbs = |i: usize, band: &Self| {
                let is_summit = band.energies[i] > band.energies[i - 1].max(band.energies[i + 1]);
                let is_settled = band.features[i].is_empty()
                    || Norm::LargestAtom.of(context.system(), &band.neighbourhood(i).across(&band.gradients[i]))
                        < SETTLED_FORCE;
                i == band.top && is_summit && is_settled && band.energies[i] < ceiling && round > 0
            };
            for _ in 0..SWEEPS_PER_HESSIAN {
                let (mut worst, mut longest): (f64, f64) = (0.0, 0.0);
                for (i, spectrum, travelled) in moving.iter_mut().filter(|entry| entry.2 < context.settings.max_step) {
                    let (step, force) = self.step(*i, spectrum, climbs(*i, self));
                    damping[*i] = if dot(&step, &last_steps[*i]) < 0.0 {
                        (0.6 * damping[*i]).max(0.1)
                    } else {
                        (1.2 * damping[*i]).min(1.0)
                    };
                    if !self.place(*i, context.system().moved(&self.images[*i], damping[*i], &step))? {
                        *travelled = f64::INFINITY;
                    }
                    *travelled += damping[*i] * norm(&step);
                    (worst, longest) = (worst.max(force), longest.max(norm(&step)));
                    last_steps[*i] = step;
                }
                if round > 0
                    && worst <= goal
                    && longest < 0.05 * context.settings.max_step
                    && moving.iter().all(|entry| entry.2 < context.settings.max_step)
                {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}
