//! Sharing work among threads, with cancellation and progress.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use crate::{Error, Result};

/// The link between running work and whoever waits for it.
#[derive(Debug, Default)]
pub struct Control {
    cancelled: AtomicBool,
    done: AtomicU64,
}

impl Control {
    /// Asks the work to stop at its next [`check`](Self::check).
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Fails once the work is cancelled. Long loops call this several times a second.
    pub fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) {
            return Err(Error::Interrupted);
        }
        Ok(())
    }

    /// Records finished units of work.
    pub fn advance(&self, units: u64) {
        self.done.fetch_add(units, Relaxed);
    }

    /// The units of work finished so far.
    pub fn done(&self) -> u64 {
        self.done.load(Relaxed)
    }
}

/// Locks a mutex even if a holder panicked; that panic is reported on its own.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Makes one state for each thread of the current pool.
pub fn per_thread<S>(make: impl FnMut() -> S) -> Vec<S> {
    std::iter::repeat_with(make)
        .take(rayon::current_num_threads())
        .collect()
}

/// Hands `jobs` out in order to one worker per state, so that buffers are reused.
///
/// If jobs fail, the error is the earliest job's, whatever the number of threads.
pub fn share<S: Send, J>(
    states: &mut [S],
    jobs: impl Iterator<Item = J> + Send,
    control: &Control,
    work: impl Fn(&mut S, J) -> Result<()> + Sync,
) -> Result<()> {
    let queue = Mutex::new(Some(jobs.enumerate()));
    let next = || lock(&queue).as_mut().and_then(Iterator::next);
    let failure = states
        .par_iter_mut()
        .with_max_len(1)
        .filter_map(|state| {
            while let Some((position, job)) = next() {
                if let Err(error) = control.check().and_then(|()| work(state, job)) {
                    *lock(&queue) = None;
                    return Some((position, error));
                }
            }
            None
        })
        .min_by_key(|&(position, _)| position);
    failure.map_or(Ok(()), |(_, error)| Err(error))
}
