//! The Gaussian process before it is fitted: the blocks of features, the kernel's terms and the prior's parts.

use super::setup::Setup;
use crate::error::{Result, invalid};
use crate::features::block::Block;
use crate::features::cartesian::Cartesian;
use crate::features::map::FeatureMap;
use crate::features::pairs::Pairs;
use crate::geometry::neighbours::Link;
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
        let blocks: Vec<Arc<dyn Block>> = match &pairs {
            Some(pairs) => vec![pairs.clone()],
            None => vec![Arc::new(Cartesian::new(system))],
        };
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
        }
        let (profile, noise, group) = (settings.profile, settings.noise, setup.group.clone());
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
