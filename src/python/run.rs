//! Runs core work off the GIL, on our own threads, while the caller watches for Ctrl-C.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::workers::{Control, lock};
use crate::{Error, Result};

pyo3::import_exception!(ranktrend.errors, InputError);

const POLL_INTERVAL: Duration = Duration::from_millis(50);

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error {
            Error::Input(message) => InputError::new_err(message),
            Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        }
    }
}

/// Runs `work` in a pool of `threads`, and tells `progress` the units done so far.
///
/// A signal, or an exception from `progress`, cancels the work and is raised once it has stopped.
pub fn run<T: Send>(
    py: Python<'_>,
    threads: usize,
    progress: Option<&Py<PyAny>>,
    work: impl FnOnce(&Control) -> Result<T> + Send,
) -> PyResult<T> {
    let pool = pool(py, threads)?;
    let control = Control::default();
    let watch = |py: Python<'_>| {
        py.check_signals()?;
        progress.map_or(Ok(()), |report| {
            report.call1(py, (control.done(),)).map(drop)
        })
    };
    let outcome = py.detach(|| {
        pool.in_place_scope(|scope| {
            let (sender, receiver) = channel();
            let control = &control;
            // The receiver is gone only after a cancellation, when no one wants the result.
            scope.spawn(move |_| {
                drop(sender.send(catch_unwind(AssertUnwindSafe(|| work(control)))));
            });
            loop {
                match receiver.recv_timeout(POLL_INTERVAL) {
                    Ok(outcome) => return outcome.map_err(|panic| internal_error(&*panic)),
                    Err(RecvTimeoutError::Disconnected) => return Err(internal_error(&())),
                    Err(RecvTimeoutError::Timeout) => {
                        Python::attach(watch).inspect_err(|_| control.cancel())?;
                    }
                }
            }
        })
    })??;
    watch(py)?;
    Ok(outcome)
}

fn internal_error(panic: &dyn std::any::Any) -> PyErr {
    let cause = (panic.downcast_ref::<String>().map(String::as_str))
        .or_else(|| panic.downcast_ref::<&str>().copied())
        .unwrap_or("unknown cause");
    PyRuntimeError::new_err(format!(
        "internal error in ranktrend, please report it: {cause}"
    ))
}

/// The last pool, reused while the process and the thread count stay the same.
///
/// It is locked only under the GIL, so no fork can happen while it is held.
fn pool(_attached: Python<'_>, threads: usize) -> PyResult<Arc<ThreadPool>> {
    static LAST: Mutex<Option<(u32, Arc<ThreadPool>)>> = Mutex::new(None);
    let mut last = lock(&LAST);
    let process = std::process::id();
    // A forked child has none of its parent's threads: even dropping their pool could block.
    std::mem::forget(last.take_if(|(owner, _)| *owner != process));
    if let Some((_, pool)) = last
        .as_ref()
        .filter(|(_, pool)| pool.current_num_threads() == threads)
    {
        return Ok(Arc::clone(pool));
    }
    let pool = ThreadPoolBuilder::new()
        .num_threads(threads)
        .thread_name(|index| format!("ranktrend-{index}"))
        .build()
        .map_err(|error| {
            InputError::new_err(format!(
                "could not start {threads} threads ({error}); lower `threads=`"
            ))
        })?;
    Ok(Arc::clone(&last.insert((process, Arc::new(pool))).1))
}
