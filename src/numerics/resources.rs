//! The threads and memory that a computation may use.

use crate::error::{Error, Result};
use faer::MatMut;
use std::cell::Cell;
use std::sync::Mutex;

const DOUBLE_BYTES: f64 = size_of::<f64>() as f64;
const MEGABYTE: f64 = 1024.0 * 1024.0;
/// Room for the packing buffers of matrix products and for small temporaries.
const WORKSPACE_BYTES: f64 = 96.0 * MEGABYTE;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Resources {
    pub threads: usize,
    pub memory_limit_mb: f64,
}

impl Resources {
    /// Bounded only by what the system gives.
    pub const UNLIMITED: Self = Self { threads: 1, memory_limit_mb: f64::INFINITY };

    pub fn allows(&self, doubles: f64) -> bool {
        DOUBLE_BYTES * doubles <= self.memory_limit_mb * MEGABYTE
    }

    /// Refuses work that will hold `doubles` numbers in all, `held` of them allocated already.
    pub fn reserve(&self, what: &'static str, doubles: f64, held: f64) -> Result<()> {
        let refusal = |cause| Err(Error::Memory { what, needed_mb: (DOUBLE_BYTES * doubles / MEGABYTE).ceil(), cause });
        if !self.allows(doubles) {
            return refusal(format!("more than memory_limit_mb = {}", self.memory_limit_mb));
        }
        // A failed allocation would abort the host, so ask the system first, in a way that can fail.
        let mut probe: Vec<u8> = Vec::new();
        let wanted = DOUBLE_BYTES * (doubles - held).max(0.0) + WORKSPACE_BYTES * self.threads as f64;
        if probe.try_reserve_exact(wanted as usize).is_err() {
            return refusal(format!("and the system will not give {:.0} MB more (see ulimit -v)", wanted / MEGABYTE));
        }
        std::hint::black_box(&probe);
        Ok(())
    }
}

thread_local! {
    static IS_HELPER: Cell<bool> = const { Cell::new(false) };
}

/// Whether `for_each` started this thread.
pub fn is_helper_thread() -> bool {
    IS_HELPER.get()
}

/// Runs `work` on every task. Threads live for this call only, so a host may fork between calls.
pub fn for_each<T: Send>(threads: usize, tasks: impl IntoIterator<Item = T>, work: impl Fn(T) + Sync) {
    if threads <= 1 {
        return tasks.into_iter().for_each(work);
    }
    let tasks: Vec<T> = tasks.into_iter().collect();
    let helpers = threads.min(tasks.len()).saturating_sub(1);
    let queue = Mutex::new(tasks.into_iter());
    let next = || queue.lock().ok().and_then(|mut queue| queue.next());
    with_helpers(helpers, &|| std::iter::from_fn(next).for_each(&work));
}

/// Runs `drain` on this thread and on `helpers` more.
fn with_helpers(helpers: usize, drain: &(dyn Fn() + Sync)) {
    let help = || {
        IS_HELPER.set(true);
        drain();
    };
    std::thread::scope(|scope| {
        // If the system refuses a thread, the others do its share.
        let spawned: Vec<_> =
            (0..helpers).filter_map(|_| std::thread::Builder::new().spawn_scoped(scope, help).ok()).collect();
        drain();
        for helper in spawned {
            if let Err(panic) = helper.join() {
                std::panic::resume_unwind(panic);
            }
        }
    });
}

/// Cuts a matrix into bands of the given heights.
pub fn row_bands<'a>(mut matrix: MatMut<'a, f64>, heights: impl IntoIterator<Item = usize>) -> Vec<MatMut<'a, f64>> {
    let mut bands = Vec::new();
    for height in heights {
        let (band, rest) = matrix.split_at_row_mut(height);
        bands.push(band);
        matrix = rest;
    }
    bands
}

/// The sizes of at most `parts` nearly equal pieces of `total`.
pub fn even_parts(total: usize, parts: usize) -> impl Iterator<Item = usize> {
    let size = total.div_ceil(parts.max(1)).max(1);
    (0..total).step_by(size).map(move |start| size.min(total - start))
}
