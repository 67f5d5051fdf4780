//! The models of a guide, and of what it leaves unexplained.

use super::handle::Model;
use super::hyperparameters::Hyperparameters;
use crate::error::Result;
use crate::kernel::tail::HostTail;
use crate::options::model::PairPrior;
use crate::solver::observation::Observation;

/// A remainder needs only this fraction of the prior's offset, since the guide supplies the curvature.
const OFFSET_SHARE: f64 = 0.1;

impl Model {
    /// An empty model like this one. The host's tail is of the true potential, and is left out.
    pub(crate) fn for_a_guide(&self) -> Result<Self> {
        let mut model =
            Self::empty(self.setup.clone(), Hyperparameters { subset: Vec::new(), ..self.hyperparameters.clone() });
        model.edit(|setup| setup.host_tail = HostTail::default()).map(|()| model)
    }

    /// This model's kernel on other observations, without the prior's pair potentials and pressure, which the guide replaces.
    pub(crate) fn of_remainders(&self, remainders: Vec<Observation>) -> Result<Self> {
        let mut setup = self.setup.clone();
        (setup.settings.kernel.prior, setup.settings.kernel.pressure) = (PairPrior::None, 0.0);
        let offset = &mut setup.settings.solver.prior_offset;
        *offset = offset.map(|offset| OFFSET_SHARE * offset);
        let mut model = Self::empty(setup, self.hyperparameters.clone());
        model.data.links = self.data.links.clone();
        model.extend(remainders, |_, remainder| Ok(remainder))?;
        Ok(model)
    }
}
