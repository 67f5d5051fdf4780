//! Completes curvature evidence to a Hessian, with one probe along each mode.
//!
//! The Hessian is the symmetric matrix that best takes each step to its change of gradient, less the bonds' known
//! anharmonicity. No surrogate enters it, so neither earlier searches' observations nor noisy energies can bend it.

use super::anharmonicity::{Anharmonicity, spring_hessian};
use super::evidence::{Evidence, Prober, Secant};
use super::spectrum::Spectrum;
use crate::error::Result;
use crate::geometry::space::INDEPENDENT;
use crate::kernel::external::Roughness;
use crate::model::stationary::Mode;
use crate::numerics::dense::{add_product, column, from_columns, product, symmetric_eigen, times_vector};
use crate::numerics::vector::{
    add_scaled, difference, dot, extend_basis, largest_magnitude, norm, normalise, project_out, scaled,
};
use crate::search::context::Context;
use crate::search::rules::RULES;
use faer::Mat;

/// As fractions of the length that a probe along it would have: an earlier one that can stand in for it.
const USABLE_LENGTHS: std::ops::Range<f64> = 0.45..1.1;
/// A direction needs no call if less than this fraction of it is unmeasured.
const UNMEASURED: f64 = 0.3;
/// How many square matrices it holds at once.
const MATRICES: f64 = 8.0;

/// An eigenvector's sign is rounding's choice, which must not decide the side of a probe or of a path.
pub fn oriented(mode: &[f64]) -> Vec<f64> {
    let lead: f64 = mode.iter().enumerate().map(|(i, part)| part / (1.0 + i as f64).sqrt()).sum();
    scaled(mode, lead.signum())
}

/// The directions that vibrate around one geometry.
pub struct Frame<'a> {
    pub context: Context<'a>,
    x: &'a [f64],
    /// An orthonormal basis of the others.
    still: Vec<Vec<f64>>,
    prober: Prober<'a>,
    /// The atoms of molecules that do not feel each other, so that one call can probe them all; or empty.
    pub molecules: Vec<Vec<usize>>,
}

/// A Hessian over the free coordinates in eV/Å², and the noise of one component of a gradient in eV/Å.
pub struct Estimate {
    pub matrix: Mat<f64>,
    pub noise: f64,
}

/// What the error of a curvature is made of.
pub struct Errors {
    /// What was taken for anharmonicity.
    correction: Mat<f64>,
    /// What the probes' energies show of anharmonicity besides.
    unexplained: Mat<f64>,
    /// The inverse of the sum of each step times itself, in 1/Å².
    leverage: Mat<f64>,
    /// As columns, in Å.
    steps: Mat<f64>,
    /// In eV/Å and eV/Å²: the noise of a gradient, and the curvature of a grid's egg-box error.
    noise: f64,
    egg_box: f64,
    /// In eV/Å²: a softer mode of atoms is still as anharmonic as one of this curvature.
    least_curvature: f64,
}

impl Errors {
    /// In eV/Å², along a unit vector: what is left of anharmonicity, and what noise adds.
    pub fn along(&self, Mode { direction: mode, curvature }: &Mode) -> (f64, f64) {
        let form = |matrix: &Mat<f64>| dot(mode, &times_vector(matrix.as_ref(), mode)).abs();
        // A call from the other side does not lessen this, since terms of even order do not cancel.
        let reach = largest_magnitude(&times_vector(self.steps.transpose(), mode));
        let unmodelled = RULES.cubic_doubt * curvature.abs().max(self.least_curvature) * reach;
        let noise = self.noise * (2.0 * form(&self.leverage)).sqrt();
        (
            unmodelled.hypot(RULES.anharmonic_doubt * form(&self.correction)).hypot(form(&self.unexplained)),
            noise.hypot(self.egg_box),
        )
    }

    /// In Å: how far to one side the probes along a unit vector lie. It is zero for a central difference.
    pub fn lean(&self, mode: &[f64]) -> f64 {
        let parts = times_vector(self.steps.transpose(), mode);
        parts.iter().map(|part| part.powi(3)).sum::<f64>() / dot(&parts, &parts).max(f64::MIN_POSITIVE)
    }
}

impl<'a> Frame<'a> {
    pub fn new(context: Context<'a>, x: &'a [f64], still: Vec<Vec<f64>>) -> Result<Self> {
        let size = context.system().free.len();
        context.model.resources().reserve("the Hessian", MATRICES * (size as f64).powi(2), 0.0)?;
        Ok(Self { context, x, still, prober: Prober::new(context, x)?, molecules: Vec::new() })
    }

    fn vibrating_part(&self, vector: &[f64]) -> Vec<f64> {
        let mut part = vector.to_vec();
        project_out(&mut part, &self.still);
        part
    }

    /// A host's Hessian has neither noise nor anharmonicity.
    fn is_exact(&self, secant: &Secant) -> bool {
        self.context.observations[secant.probe].energy.is_none()
    }

    /// The probes of a fitting length that lie within the vibrating directions.
    fn usable(&self, evidence: &Evidence) -> Vec<Secant> {
        let mut secants = evidence.secants(self.context);
        if !self.molecules.is_empty() {
            secants =
                secants.iter().flat_map(|secant| self.molecules.iter().map(|atoms| secant.part_of(atoms))).collect();
        }
        let normals = self.context.space.normals(self.x);
        secants.retain(|secant| {
            // A probe that follows a constraint curves away from its tangent.
            let mut tangent = secant.direction.clone();
            project_out(&mut tangent, &normals);
            let length = secant.length * normalise(&mut tangent);
            let is_inside = norm(&self.vibrating_part(&tangent)).powi(2) > 1.0 - (0.1 * UNMEASURED).powi(2);
            is_inside && (self.is_exact(secant) || USABLE_LENGTHS.contains(&(length / self.prober.length(&tangent))))
        });
        secants
    }

    /// The geometries that complete the evidence. Without any, they follow the modes of springs on the bonds.
    pub fn missing_probes(&self, evidence: Option<&Evidence>) -> Result<Vec<Vec<f64>>> {
        let (context, size, mut basis) = (self.context, self.context.system().free.len(), self.still.clone());
        for secant in evidence.map_or(Vec::new(), |evidence| self.usable(evidence)) {
            extend_basis(&mut basis, secant.direction, 1.0 - UNMEASURED);
        }
        let measured = basis.len();
        if measured >= size {
            return Ok(Vec::new());
        }
        let guess = match evidence {
            Some(_) => context.hessian(self.x)?.dense(&context.model.kernel()?.map),
            None => spring_hessian(context.system(), &self.prober.bonds),
        };
        // Along the modes of what is unmeasured.
        let probes = |basis: Vec<Vec<f64>>| -> Result<Vec<Vec<f64>>> {
            let modes = Spectrum::of_matrix(guess.clone(), None, basis)?;
            Ok((0..modes.len()).map(|k| self.prober.along(&oriented(modes.mode(k)), modes.curvatures[k])).collect())
        };
        if self.molecules.is_empty() {
            return probes(basis);
        }
        let mut joined: Vec<Vec<f64>> = Vec::new();
        for atoms in &self.molecules {
            let mut excluded = basis.clone();
            for other in (0..size).filter(|i| !atoms.contains(&(i / 3))) {
                extend_basis(&mut excluded, (0..size).map(|i| f64::from(i == other)).collect(), INDEPENDENT);
            }
            let own = if excluded.len() < size { probes(excluded)? } else { Vec::new() };
            joined.resize(joined.len().max(own.len()), self.x.to_vec());
            joined.iter_mut().zip(own).for_each(|(x, probe)| add_scaled(x, 1.0, &difference(&probe, self.x)));
        }
        Ok(joined)
    }

    /// The steps as columns, and the inverse of the sum of each times itself.
    fn steps(&self, secants: &[Secant]) -> Result<(Mat<f64>, Mat<f64>)> {
        let size = self.context.system().free.len();
        let step = |secant: &Secant| scaled(&self.vibrating_part(&secant.direction), secant.length);
        let steps = from_columns(size, &secants.iter().map(step).collect::<Vec<_>>());
        let (spreads, axes) = symmetric_eigen(product(steps.as_ref(), steps.transpose()).as_ref())?;
        let least = INDEPENDENT * spreads[size - 1];
        let inverted =
            Mat::from_fn(size, size, |i, k| if spreads[k] > least { axes[(i, k)] / spreads[k] } else { 0.0 });
        Ok((steps, product(inverted.as_ref(), axes.transpose())))
    }

    /// The symmetric matrix that best takes each step to its change.
    fn least_squares(&self, (steps, leverage): &(Mat<f64>, Mat<f64>), changes: &[Vec<f64>]) -> Mat<f64> {
        let changes: Vec<Vec<f64>> = changes.iter().map(|change| self.vibrating_part(change)).collect();
        let outer = product(from_columns(steps.nrows(), &changes).as_ref(), steps.transpose());
        let matrix = product(outer.as_ref(), leverage.as_ref());
        (&matrix + matrix.transpose()) * 0.5
    }

    pub fn estimate(&self, evidence: &Evidence) -> Result<Estimate> {
        let secants = self.usable(evidence);
        let (steps, plain) = (self.steps(&secants)?, secants.iter().map(Secant::change).collect::<Vec<_>>());
        let model = Anharmonicity::new(self.context.system(), &self.prober.bonds, &self.least_squares(&steps, &plain));
        let harmonic = |secant: &Secant| match self.is_exact(secant) {
            true => secant.change(),
            false => difference(&secant.change(), &model.of(&scaled(&secant.direction, secant.length))),
        };
        let changes: Vec<Vec<f64>> = secants.iter().map(harmonic).collect();
        let noise = asymmetry(&secants, &changes).max(self.context.measured_noise);
        Ok(Estimate { matrix: self.least_squares(&steps, &changes), noise })
    }

    /// A cubic term makes a secant's curvature wrong by six times what the trapezoid rule misses of its energy, over the
    /// square of its length. Only what stands out from the other probes counts, since the rest may be noise.
    fn unexplained(&self, centre: usize, secants: &[Secant], correction: &Mat<f64>) -> Mat<f64> {
        let (context, size) = (self.context, correction.nrows());
        let with_energy: Vec<&Secant> =
            secants.iter().filter(|own| self.molecules.is_empty() && !self.is_exact(own)).collect();
        let error = |own: &&Secant| {
            let slope = dot(&context.gradient(centre), &own.direction) + 0.5 * own.curvature() * own.length;
            let missed = slope * own.length - (context.energy(own.probe) - context.energy(centre));
            6.0 * missed / own.length.powi(2) + dot(&own.direction, &times_vector(correction.as_ref(), &own.direction))
        };
        let errors: Vec<f64> = with_energy.iter().map(error).collect();
        let mut sizes: Vec<f64> =
            with_energy.iter().zip(&errors).map(|(own, error)| error.abs() * own.length.powi(2)).collect();
        sizes.sort_by(f64::total_cmp);
        let floor = RULES.outstanding_energy * sizes.get(sizes.len() / 2).unwrap_or(&0.0);
        // An error as large as the curvature itself is the energy's own, as in single precision.
        let is_telling = |(own, error): &(&Secant, f64)| {
            error.abs() * own.length.powi(2) > floor && error.abs() < own.curvature().abs()
        };
        let mut matrix = Mat::zeros(size, size);
        for (own, error) in with_energy.into_iter().zip(errors).filter(is_telling) {
            add_product(matrix.as_mut(), error, column(&own.direction), column(&own.direction).transpose());
        }
        matrix
    }

    pub fn errors(&self, evidence: &Evidence, estimate: &Estimate) -> Result<Errors> {
        let secants = self.usable(evidence);
        let steps = self.steps(&secants)?;
        let plain = self.least_squares(&steps, &secants.iter().map(Secant::change).collect::<Vec<_>>());
        let Roughness { egg_box, egg_box_length, .. } = self.context.roughness;
        let least_curvature =
            RULES.stiff_mode * self.context.curvature_scale() * f64::from(self.context.system().has_atoms());
        let (noise, egg_box) = (estimate.noise, egg_box / egg_box_length.max(f64::MIN_POSITIVE));
        let correction = &estimate.matrix - plain;
        Ok(Errors {
            unexplained: self.unexplained(evidence.centre, &secants, &correction),
            correction,
            leverage: steps.1,
            steps: steps.0,
            noise,
            egg_box,
            least_curvature,
        })
    }

    /// The probe along a mode on the side that the evidence has seen less of.
    pub fn other_side(&self, errors: &Errors, mode: &Mode) -> Vec<f64> {
        let side = -(1.0_f64.copysign(errors.lean(&mode.direction)));
        self.prober.along(&scaled(&mode.direction, side), mode.curvature)
    }
}

/// The noise of one component of a gradient, in eV/Å, from how far the changes are from those of a symmetric matrix.
fn asymmetry(secants: &[Secant], changes: &[Vec<f64>]) -> f64 {
    let pairs = (0..secants.len()).flat_map(|j| (0..j).map(move |i| (i, j)));
    let work = |i: usize, j: usize| secants[i].length * dot(&secants[i].direction, &changes[j]);
    let miss =
        |(i, j)| (work(i, j) - work(j, i)).powi(2) / (2.0 * (secants[i].length.powi(2) + secants[j].length.powi(2)));
    let mut misses: Vec<f64> = pairs.map(miss).collect();
    misses.sort_by(f64::total_cmp);
    // The median of a squared normal deviate is 0.455.
    misses.get(misses.len() / 2).map_or(0.0, |median| (median / 0.455).sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::fixtures::Fixture;

    #[test]
    fn complete_evidence_gives_the_hessian_and_the_other_side_takes_out_a_cubic_term() {
        let mut fixture = Fixture::new(2, |x| x[0] * x[0] + 0.5 * x[0] * x[1] - 2.0 * x[1] * x[1] + 5.0 * x[0].powi(3));
        let (x, exact) = ([0.0; 2], faer::mat![[2.0, 0.5], [0.5, -4.0]]);
        let mut evidence = Evidence { centre: fixture.evaluate(&x), probes: Vec::new() };
        let probes = Frame::new(fixture.context(), &x, Vec::new()).unwrap().missing_probes(None).unwrap();
        assert_eq!(probes.len(), 2);
        for (side, bounds) in [(1.0, 0.02..0.1), (-1.0, 0.0..1e-6)] {
            probes.iter().for_each(|probe| evidence.add(&[fixture.evaluate(&scaled(probe, side))]));
            let frame = Frame::new(fixture.context(), &x, Vec::new()).unwrap();
            assert!(frame.missing_probes(Some(&evidence)).unwrap().is_empty());
            let miss = (frame.estimate(&evidence).unwrap().matrix - &exact).norm_l2();
            assert!(bounds.contains(&miss), "{miss}");
        }
    }
}
