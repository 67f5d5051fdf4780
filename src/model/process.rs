//! The Gaussian process before it is fitted: the blocks of features, the kernel's terms and the prior's parts.

use super::setup::Setup;
use crate::error::{Result, invalid};
use crate::features::block::Block;
use crate::features::cartesian::Cartesian;
use crate::features::map::FeatureMap;
use crate::features::pairs::Pairs;
use crate::geometry::neighbours::Link;
use crate::kernel::external::External;
use crate::kernel::pair_terms::PairTerms;
use crate::kernel::sum::Kernel;
use crate::kernel::tail::{MOST_TAIL_FUNCTIONS, Tail};
use crate::kernel::term::Term;
use crate::options::model::{FeatureKind, PairPrior};
use crate::prior::pair_wells::PairWells;
use crate::prior::part::Prior;
use crate::solver::kind::Need;
use std::sync::Arc;

/// What a pair costs in the features, the terms and the prior together.
const NUMBERS_PER_PAIR: f64 = 64.0;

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
            Some(pairs) => vec![pairs.clone()],
            None => vec![Arc::new(Cartesian::new(system))],
        };
        let has_external = pairs.is_some() && setup.roughness.has_term();
        if has_external {
            blocks.push(Arc::new(Cartesian::weightless(system)));
        }
        let mut map = FeatureMap::new(system, blocks);
        map.set_length_scales(lengths);

        let (mut terms, mut priors) = (Vec::<Arc<dyn Term>>::new(), Vec::<Arc<dyn Prior>>::new());
        if let Some(pairs) = &pairs {
            let anchors = match &setup.anchors[..] {
                [] => vec![map.point(first)?],
                anchors => anchors.iter().map(|x| map.point(x)).collect::<Result<_>>()?,
            };
            match settings.prior {
                PairPrior::Bonded => priors.push(Arc::new(PairWells::with_bonds(system, pairs, &anchors))),
                PairPrior::Repulsive => priors.push(Arc::new(PairWells::walls(pairs))),
                PairPrior::None => {}
            }
            if settings.pair_terms {
                terms.push(Arc::new(PairTerms::new(pairs.clone(), &anchors[0])));
            }
            if has_external {
                terms.push(Arc::new(External::new(system, pairs.pairs.len(), setup.roughness, &anchors[0])));
            }
        }
        let (profile, mut noise, group) = (settings.profile, settings.noise, setup.group.clone());
        noise.gradient += setup.roughness.scatter.powi(2);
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
        let roughness = Roughness { field: 0.05, ripple: 0.03, ripple_length: 0.04, scatter: 0.0 };
        let model = model.roughened(&[0, 1, 2], roughness).unwrap();
        assert!(distance(&model.mean(&model.observations()[1].x).unwrap().1, &pull) < 1e-4);

        let (along, step) = (random.normals(9), 1e-5);
        let [behind, ahead] = [-step, step].map(|shift| model.mean(&sum(&water, shift, &along)).unwrap());
        assert!(((ahead.0 - behind.0) / (2.0 * step) - dot(&model.mean(&water).unwrap().1, &along)).abs() < 1e-4);
        let bend = scaled(&sum(&ahead.1, -1.0, &behind.1), 0.5 / step);
        assert!(distance(&model.hessian_times(&water, &along).unwrap(), &bend) < 1e-2);
    }
}
