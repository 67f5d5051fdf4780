//! The cache of fitted posteriors, kept up to date behind `&self`.

use crate::error::{Error, Result};
use crate::solver::kind::SolverKind;
use crate::solver::posterior::Posterior;
use crate::solver::problem::Problem;
use std::cell::Cell;
use std::sync::{PoisonError, RwLock};

struct Fit {
    kind: SolverKind,
    seen: usize,
    posterior: Box<dyn Posterior>,
}

/// Random features have a place of their own, so that a host can alternate between the two predictions.
#[derive(Default)]
pub struct Fits {
    main: RwLock<Option<Fit>>,
    rff: RwLock<Option<Fit>>,
}

impl Clone for Fits {
    /// A copy fits again when it is first asked.
    fn clone(&self) -> Self {
        Self::default()
    }
}

thread_local! {
    /// The model that this thread is fitting; its log callback must not wait for that fit.
    static FITTING: Cell<*const Fits> = const { Cell::new(std::ptr::null()) };
}

struct Fitting(*const Fits);

impl Drop for Fitting {
    fn drop(&mut self) {
        FITTING.set(self.0);
    }
}

impl Fits {
    pub fn forget_rff(&mut self) {
        self.rff = RwLock::default();
    }

    /// Runs `work` on a posterior that has seen every observation. `choose` is asked only if one has to be fitted.
    pub fn with_posterior<R>(
        &self,
        problem: Problem,
        rff: bool,
        choose: impl Fn() -> Result<SolverKind>,
        work: impl FnOnce(&dyn Posterior, Problem) -> Result<R>,
    ) -> Result<R> {
        let slot = if rff { &self.rff } else { &self.main };
        loop {
            if std::ptr::eq(FITTING.get(), self) {
                return Err(Error::Busy("model"));
            }
            let held = slot.read().unwrap_or_else(PoisonError::into_inner);
            if let Some(fit) = held.as_ref().filter(|fit| fit.seen == problem.observations.len()) {
                return work(&*fit.posterior, problem);
            }
            drop(held);
            self.catch_up(slot, problem, choose()?)?;
        }
    }

    fn catch_up(&self, slot: &RwLock<Option<Fit>>, problem: Problem, kind: SolverKind) -> Result<()> {
        let (mut held, seen) = (slot.write().unwrap_or_else(PoisonError::into_inner), problem.observations.len());
        // Another thread may have fitted meanwhile.
        if held.as_ref().is_none_or(|fit| fit.seen != seen) {
            let _fitting = Fitting(FITTING.replace(self));
            // Taken out, so that a failure leaves no half-updated fit behind.
            let kept = held.take().filter(|fit| fit.kind == kind);
            let mut posterior = kept.map_or_else(|| kind.posterior(), |fit| fit.posterior);
            posterior.absorb(problem)?;
            *held = Some(Fit { kind, seen, posterior });
        }
        Ok(())
    }
}
