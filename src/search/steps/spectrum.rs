//! The surrogate's normal modes at one geometry: all of them for small systems, and for large ones those of a
//! Krylov subspace, found from Hessian-vector products by block Lanczos. It also solves the trust-region subproblem in
//! those modes (Moré and Sorensen, SIAM J. Sci. Stat. Comput. 4, 553, 1983). It fails only if an eigenproblem does.

use crate::error::{Result, TINY};
use crate::numerics::dense::{add_product, from_columns, product, symmetric_eigen, times_vector};
use crate::numerics::random::Random;
use crate::numerics::vector::{add_scaled, extend_basis, largest_magnitude, normalise, project_out};
use crate::search::context::Context;
use faer::Mat;

/// Above this many free coordinates no dense Hessian is formed.
const LARGEST_DENSE: usize = 200;
const KRYLOV_VECTORS: usize = 40;
/// A unit vector adds to the subspace if this much of it is new.
const NEW_FRACTION: f64 = 1e-8;
/// Restarts end when the lowest curvature falls by less than this fraction.
const MOST_RESTARTS: usize = 6;
const SETTLED_FRACTION: f64 = 1e-3;
/// No stiffness counts as less than this fraction of the largest.
const LEAST_STIFFNESS: f64 = 1e-4;
/// The shift is refined until a step is within this factor of its radius.
const MOST_SHIFTS: usize = 20;
const RADIUS_SLACK: f64 = 1.001;

pub struct Spectrum {
    /// In eV/Å², rising. Rigid motions are left out.
    pub curvatures: Vec<f64>,
    pub modes: Mat<f64>,
    rigid: Vec<Vec<f64>>,
}

impl Spectrum {
    /// A Krylov subspace grows from `seeds`, so pass the gradient and the mode being followed.
    pub fn at(context: Context, x: &[f64], seeds: &[&[f64]]) -> Result<Self> {
        Self::of(context, x, seeds, None)
    }

    /// With `weights`, in coordinates that are multiplied by them.
    pub fn of(context: Context, x: &[f64], seeds: &[&[f64]], weights: Option<&[f64]>) -> Result<Self> {
        let (hessian, map) = (context.hessian(x)?, &context.model.kernel()?.map);
        let rigid =
            weights.map_or_else(|| context.space.excluded(x), |weights| context.space.excluded_weighted(x, weights));
        if map.dimension() <= LARGEST_DENSE {
            return Self::of_matrix(hessian.dense(map), weights, rigid);
        }
        let unweighted = |mut vector: Vec<f64>| {
            vector.iter_mut().zip(weights.unwrap_or_default()).for_each(|(value, weight)| *value /= weight);
            vector
        };
        let times = |vector: &[f64]| unweighted(hessian.times(map, &unweighted(vector.to_vec())));
        let (curvatures, modes) = lanczos_modes(&times, map.dimension(), &rigid, seeds)?;
        Ok(Self { curvatures, modes, rigid })
    }

    /// Every mode of a Hessian but those along the orthonormal `excluded`.
    pub fn of_matrix(mut matrix: Mat<f64>, weights: Option<&[f64]>, excluded: Vec<Vec<f64>>) -> Result<Self> {
        if let Some(weights) = weights {
            matrix = Mat::from_fn(weights.len(), weights.len(), |i, j| matrix[(i, j)] / (weights[i] * weights[j]));
        }
        let (curvatures, modes) = all_modes(matrix, &excluded)?;
        Ok(Self { curvatures, modes, rigid: excluded })
    }

    /// Restarts the Krylov subspace from its lowest mode until that mode settles.
    pub fn with_lowest_mode(context: Context, x: &[f64], guess: &[f64]) -> Result<Self> {
        let mut spectrum = Self::at(context, x, &[guess])?;
        for _ in 0..if spectrum.is_complete() { 0 } else { MOST_RESTARTS } {
            let before = spectrum.curvatures[0];
            spectrum = Self::at(context, x, &[spectrum.mode(0)])?;
            if before - spectrum.curvatures[0] < SETTLED_FRACTION * before.abs() {
                break;
            }
        }
        Ok(spectrum)
    }

    pub fn len(&self) -> usize {
        self.curvatures.len()
    }

    pub fn stiffest(&self) -> f64 {
        largest_magnitude(&self.curvatures)
    }

    pub fn is_complete(&self) -> bool {
        self.len() + self.rigid.len() == self.modes.nrows()
    }

    pub fn mode(&self, index: usize) -> &[f64] {
        self.modes.col_as_slice(index)
    }

    pub fn components(&self, vector: &[f64]) -> Vec<f64> {
        times_vector(self.modes.transpose(), vector)
    }

    pub fn curvature_along(&self, direction: &[f64]) -> f64 {
        self.components(direction).iter().zip(&self.curvatures).map(|(part, curvature)| part * part * curvature).sum()
    }

    pub fn combine(&self, components: &[f64]) -> Vec<f64> {
        times_vector(self.modes.as_ref(), components)
    }

    /// The size of each curvature, kept clear of zero.
    pub fn stiffnesses(&self) -> Vec<f64> {
        let floor = (LEAST_STIFFNESS * largest_magnitude(&self.curvatures)).max(TINY);
        self.curvatures.iter().map(|curvature| curvature.abs().max(floor)).collect()
    }

    /// `(|H| + shift)⁻¹ vector`, taking the stiffest mode's curvature for whatever the modes do not span.
    pub fn soften(&self, vector: &[f64], shift: f64) -> Vec<f64> {
        let stiffnesses = self.stiffnesses();
        let rest = if self.is_complete() { 0.0 } else { 1.0 / (largest_magnitude(&stiffnesses) + shift) };
        let mut components = self.components(vector);
        components
            .iter_mut()
            .zip(stiffnesses)
            .for_each(|(value, stiffness)| *value *= 1.0 / (stiffness + shift) - rest);
        let mut softened = self.combine(&components);
        add_scaled(&mut softened, rest, vector);
        project_out(&mut softened, &self.rigid);
        softened
    }

    /// The restricted Newton step: down along every mode but `uphill`, and no longer than `radius`.
    pub fn step(&self, gradient: &[f64], uphill: Option<usize>, radius: f64) -> Vec<f64> {
        let (mut slopes, stiffnesses) = (self.components(gradient), self.stiffnesses());
        if let Some(mode) = uphill {
            slopes[mode] = -slopes[mode];
        }
        // Newton's method on 1/length, which is nearly linear in the shift.
        let mut shift = 0.0;
        for _ in 0..MOST_SHIFTS {
            let moment =
                |power| slopes.iter().zip(&stiffnesses).map(|(g, k)| g * g / (k + shift).powi(power)).sum::<f64>();
            let length = moment(2).sqrt();
            if length <= RADIUS_SLACK * radius {
                break;
            }
            shift += (length / radius - 1.0) * length * length / moment(3);
        }
        self.combine(&slopes.iter().zip(&stiffnesses).map(|(g, k)| -g / (k + shift)).collect::<Vec<_>>())
    }
}

fn all_modes(mut matrix: Mat<f64>, rigid: &[Vec<f64>]) -> Result<(Vec<f64>, Mat<f64>)> {
    let size = matrix.nrows();
    if !rigid.is_empty() {
        // P H P, with the rigid motions lifted above every other mode so that they can be cut off.
        let motions = from_columns(size, rigid);
        let coupling = product(matrix.as_ref(), motions.as_ref());
        let mut inner = product(motions.transpose(), coupling.as_ref());
        let lift = 2.0 * matrix.norm_l2() + TINY;
        (0..rigid.len()).for_each(|k| inner[(k, k)] += lift);
        add_product(matrix.as_mut(), -1.0, coupling.as_ref(), motions.transpose());
        let correction = product(motions.as_ref(), inner.as_ref()) - coupling;
        add_product(matrix.as_mut(), 1.0, motions.as_ref(), correction.transpose());
    }
    let (mut curvatures, mut modes) = symmetric_eigen(matrix.as_ref())?;
    curvatures.truncate(size.saturating_sub(rigid.len()));
    modes.truncate(size, curvatures.len());
    Ok((curvatures, modes))
}

/// Block Lanczos with full reorthogonalisation.
fn lanczos_modes(
    times: &dyn Fn(&[f64]) -> Vec<f64>,
    size: usize,
    rigid: &[Vec<f64>],
    seeds: &[&[f64]],
) -> Result<(Vec<f64>, Mat<f64>)> {
    let mut basis = rigid.to_vec();
    let offer = |basis: &mut Vec<Vec<f64>>, mut vector: Vec<f64>| {
        normalise(&mut vector);
        extend_basis(basis, vector, NEW_FRACTION);
    };
    seeds.iter().filter(|seed| !seed.is_empty()).for_each(|seed| offer(&mut basis, seed.to_vec()));
    if basis.len() == rigid.len() {
        offer(&mut basis, Random::new(0, 0).normals(size));
    }
    let mut images = Vec::new();
    while let Some(vector) = basis.get(rigid.len() + images.len()) {
        let image = times(vector);
        if basis.len() < rigid.len() + KRYLOV_VECTORS {
            offer(&mut basis, image.clone());
        }
        images.push(image);
    }
    let (basis, images) = (from_columns(size, &basis[rigid.len()..]), from_columns(size, &images));
    let (curvatures, rotation) = symmetric_eigen(product(basis.transpose(), images.as_ref()).as_ref())?;
    Ok((curvatures, product(basis.as_ref(), rotation.as_ref())))
}
