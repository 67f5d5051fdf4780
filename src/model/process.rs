//! The Gaussian process before it is fitted: the blocks of features, the kernel's terms and the prior's parts.

use super::setup::Setup;
use crate::error::{Result, invalid};
use crate::features::bends::Bends;
use crate::features::block::Block;
use crate::features::cartesian::Cartesian;
use crate::features::map::FeatureMap;
use crate::features::pairs::Pairs;
use crate::features::strained::Strained;
use crate::features::volume::Volume;
use crate::geometry::bend::bends;
use crate::geometry::neighbours::Link;
use crate::kernel::bend_terms::BendTerms;
use crate::kernel::external::External;
use crate::kernel::pair_terms::PairTerms;
use crate::kernel::sum::Kernel;
use crate::kernel::tail::{MOST_TAIL_FUNCTIONS, Tail};
use crate::kernel::term::Term;
use crate::options::model::{FeatureKind, PairPrior};
use crate::prior::bend_springs::BendSprings;
use crate::prior::pair_wells::PairWells;
use crate::prior::part::Prior;
use crate::prior::pressure::Pressure;
use crate::solver::kind::Need;
use std::sync::Arc;

/// What a pair, and an angle or torsion, cost in the features, the terms and the prior together.
const NUMBERS_PER_PAIR: f64 = 64.0;
const NUMBERS_PER_BEND: f64 = 128.0;

#[derive(Clone)]
pub struct Process {
    pub kernel: Kernel,
    pub priors: Vec<Arc<dyn Prior>>,
    /// The first block of features, unless that is Cartesian.
    pub pairs: Option<Arc<Pairs>>,
}

impl Process {
    /// `first` is the first geometry observed, and `lengths` are in the features' own units.
    pub fn new(setup: &Setup, links: &[Link], lengths: &[f64], first: &[f64]) -> Result<Self> {
        let (system, settings) = (&setup.system, &setup.settings.kernel);
        setup.check_symmetry()?;
        setup.settings.solver.resources.reserve("the list of pairs", NUMBERS_PER_PAIR * links.len() as f64, 0.0)?;
        let is_scaled = settings.features == FeatureKind::ScaledInverseDistance;
        let pairs =
            (settings.features != FeatureKind::Cartesian).then(|| Arc::new(Pairs::new(system, links, is_scaled)));
        let mut blocks: Vec<Arc<dyn Block>> = match &pairs {
            Some(pairs) => vec![Strained::around(pairs.clone(), system)],
            None => vec![Arc::new(Cartesian::new(system))],
        };
        let places: Vec<&[f64]> =
            if setup.anchors.is_empty() { vec![first] } else { setup.anchors.iter().map(Vec::as_slice).collect() };
        // The list of bends is not closed under a permutation.
        let bend_settings = settings.bends.filter(|_| setup.symmetries.is_empty());
        let found = bend_settings.map_or(Ok(Vec::new()), |with| bends(system, &places, with.reach))?;
        setup.settings.solver.resources.reserve("the list of angles", NUMBERS_PER_BEND * found.len() as f64, 0.0)?;
        let bends = (!found.is_empty()).then(|| Arc::new(Bends::new(system, found, places[0])));
        blocks.extend(bends.clone().map(|bends| Strained::around(bends, system)));
        let (mut terms, mut priors) = (Vec::<Arc<dyn Term>>::new(), Vec::<Arc<dyn Prior>>::new());
        if let Some(strain) = system.strain.as_ref().filter(|_| settings.pressure != 0.0) {
            let volume = blocks.iter().map(|block| block.len()).sum();
            priors.push(Arc::new(Pressure { pressure: settings.pressure, volume }));
            blocks.push(Strained::around(Arc::new(Volume(strain.lattice.determinant().abs())), system));
        }
        let has_external = pairs.is_some() && setup.roughness.has_term();
        if has_external {
            blocks.push(Arc::new(Cartesian::weightless(system)));
        }
        let mut map = FeatureMap::new(system, blocks);
        map.set_length_scales(lengths);

        if let Some(pairs) = &pairs {
            let anchors = places.iter().map(|x| map.point(x)).collect::<Result<Vec<_>>>()?;
            match settings.prior {
                PairPrior::Bonded => {
                    priors.push(Arc::new(PairWells::with_bonds(system, pairs, &anchors, settings.well_depth)))
                }
                PairPrior::Repulsive => priors.push(Arc::new(PairWells::walls(pairs))),
                PairPrior::None => {}
            }
            if settings.pair_terms {
                terms.push(Arc::new(PairTerms::new(pairs.clone(), &anchors[0])));
            }
            if let Some((bends, with)) = bends.zip(bend_settings) {
                if settings.prior == PairPrior::Bonded {
                    priors.push(Arc::new(BendSprings::new(&bends, pairs.len(), with.stiffness)));
                }
                terms.push(Arc::new(BendTerms::new(system, bends, pairs.len(), with.variances, &anchors[0])));
            }
            if has_external {
                terms.push(Arc::new(External::new(
                    system,
                    map.len() - system.free.len(),
                    setup.roughness,
                    &anchors[0],
                )));
            }
        }
        let (profile, mut noise, group) = (settings.profile, settings.noise, setup.group.clone());
        noise.gradient += setup.roughness.force_noise.powi(2);
        Ok(Self { kernel: Kernel { map, profile, terms, noise, group, tail: tail(setup, first)? }, priors, pairs })
    }
}

fn tail(setup: &Setup, origin: &[f64]) -> Result<Tail> {
    let settings = &setup.settings;
    let can_fit = settings.solver_kind.is_none_or(|kind| kind.can(Need::Tail)) && setup.symmetries.is_empty();
    let tail = Tail {
        degree: settings.kernel.tail_degree.filter(|_| can_fit),
        origin: origin.to_vec(),
        host: setup.host_tail.clone(),
        length_unit: settings.units.length,
    };
    if tail.len(setup.system.free.len()) > 2 * MOST_TAIL_FUNCTIONS {
        return Err(invalid("tail", format!("has over {} functions; lower its degree", 2 * MOST_TAIL_FUNCTIONS)));
    }
    Ok(tail)
}

#[cfg(test)]
mod tests {
    use crate::kernel::external::Roughness;
    use crate::model::handle::Model;
    use crate::numerics::{
        random::Random,
        vector::{distance, dot, scaled, sum},
    };

    #[test]
    fn the_external_term_fits_a_net_force_and_has_true_derivatives() {
        let (mut model, mut random) = (Model::new(&[8, 1, 1]).unwrap(), Random::new(5, 0));
        let (water, pull) = ([0.0, 0.0, 0.0, 0.96, 0.0, 0.0, -0.24, 0.93, 0.0], scaled(&random.normals(9), 0.05));
        for _ in 0..3 {
            let x = sum(&water, 0.03, &random.normals(9));
            model.add_obs(&x, dot(&pull, &x), &pull).unwrap();
        }
        let roughness = Roughness { field: 0.05, egg_box: 0.03, egg_box_length: 0.04, force_noise: 0.0 };
        let model = model.roughened(&[0, 1, 2], roughness).unwrap();
        assert!(distance(&model.mean(&model.observations()[1].x).unwrap().1, &pull) < 1e-4);

        let (along, step) = (random.normals(9), 1e-5);
        let [behind, ahead] = [-step, step].map(|shift| model.mean(&sum(&water, shift, &along)).unwrap());
        assert!(((ahead.0 - behind.0) / (2.0 * step) - dot(&model.mean(&water).unwrap().1, &along)).abs() < 1e-4);
        let bend = scaled(&sum(&ahead.1, -1.0, &behind.1), 0.5 / step);
        assert!(distance(&model.hessian_times(&water, &along).unwrap(), &bend) < 1e-2);
    }

    /// Hydrogen peroxide with a third hydrogen: the angle at the first oxygen, and how far that hydrogen is from it.
    fn peroxide(angle: f64, apart: f64) -> Vec<f64> {
        vec![
            0.0,
            0.0,
            0.0,
            1.45,
            0.0,
            0.0,
            angle.cos(),
            angle.sin(),
            0.0,
            1.7,
            0.3,
            0.9,
            0.0,
            -0.6 * apart,
            0.8 * apart,
        ]
    }

    fn with_angles(solver: &str) -> Model {
        let (mut model, mut random) = (Model::new(&[8, 8, 1, 1, 1]).unwrap(), Random::new(6, 0));
        model.set("angle_terms", 1).unwrap();
        model.set("solver", solver).unwrap();
        model.set("cg_tolerance", 1e-11).unwrap();
        let teacher = |x: &[f64]| {
            let mut one = Model::new(&[8, 8, 1, 1, 1]).unwrap();
            one.add_obs(&peroxide(1.9, 1.0), 0.0, &[0.0; 15]).unwrap();
            one.mean(x).unwrap()
        };
        for _ in 0..4 {
            let x = sum(&peroxide(2.0, 1.1), 0.05, &random.normals(15));
            model.add_obs(&x, teacher(&x).0, &teacher(&x).1).unwrap();
        }
        model
    }

    #[test]
    fn angle_terms_have_true_derivatives_through_a_straight_angle_and_a_breaking_bond() {
        let (model, along, step) = (with_angles("dense"), Random::new(7, 0).normals(15), 1e-5);
        assert!(model.kernel().unwrap().map.len() > 10 + 3 * 4);
        for x in [peroxide(2.0, 1.1), peroxide(std::f64::consts::PI, 1.1), peroxide(2.0, 1.35), peroxide(1.5, 4.0)] {
            let [behind, ahead] = [-step, step].map(|shift| model.mean(&sum(&x, shift, &along)).unwrap());
            assert!(((ahead.0 - behind.0) / (2.0 * step) - dot(&model.mean(&x).unwrap().1, &along)).abs() < 1e-4);
            let bend = scaled(&sum(&ahead.1, -1.0, &behind.1), 0.5 / step);
            assert!(distance(&model.hessian_times(&x, &along).unwrap(), &bend) < 1e-2);
            let dense: Vec<f64> = model.hessian(&x).unwrap().chunks(15).map(|row| dot(row, &along)).collect();
            assert!(distance(&dense, &bend) < 1e-2);
        }
    }

    #[test]
    fn a_model_with_angle_terms_trains() {
        let water = [0.0, 0.0, 0.0, 0.96, 0.0, 0.0, -0.24, 0.93, 0.0];
        for anisotropic in [0, 1] {
            let mut model = Model::new(&[8, 1, 1]).unwrap();
            model.set("angle_terms", 1).unwrap();
            model.set("anisotropic", anisotropic).unwrap();
            for shift in [0.0, 0.05, 0.1] {
                let (mut x, mut gradient) = (water, [0.0; 9]);
                (x[3], gradient[0], gradient[3]) = (x[3] + shift, -40.0 * shift, 40.0 * shift);
                model.add_obs(&x, 20.0 * shift * shift, &gradient).unwrap();
            }
            let before = model.length_scales();
            model.train_fps(0).unwrap();
            assert_ne!(model.length_scales(), before);
        }
    }

    #[test]
    fn angle_terms_interpolate_alike_in_every_solver() {
        let (dense, x) = (with_angles("dense"), peroxide(2.05, 1.12));
        let seen = &dense.observations()[2];
        assert!(distance(&dense.mean(&seen.x).unwrap().1, &seen.gradient) < 1e-4);
        assert!(distance(&with_angles("matrix_free").mean(&x).unwrap().1, &dense.mean(&x).unwrap().1) < 1e-3);
        assert!(distance(&with_angles("subspace").mean(&x).unwrap().1, &dense.mean(&x).unwrap().1) < 0.05);
    }
}
