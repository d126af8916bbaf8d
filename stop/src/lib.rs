//! Stops a computation from another thread.
//!
//! A worker runs each task under a [`Signal`]. Long loops call [`check`], which unwinds the task
//! once the signal is raised. Unwinding spares every numerical function an error that only the
//! worker could act on, and it runs destructors, so files are removed and child processes ended.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local! {
    static CURRENT: RefCell<Option<Signal>> = const { RefCell::new(None) };
}

/// Asks a computation to stop. Clones share one flag.
#[derive(Clone, Debug, Default)]
pub struct Signal(Arc<AtomicBool>);

/// The computation was cut short by its [`Signal`].
#[derive(Debug, PartialEq, Eq)]
pub struct Stopped;

impl Signal {
    pub fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// Runs `work` on this thread, until it ends or meets a [`check`] after the signal is raised.
    pub fn run<T>(&self, work: impl FnOnce() -> T) -> Result<T, Stopped> {
        let outer = CURRENT.replace(Some(self.clone()));
        let ended = catch_unwind(AssertUnwindSafe(work));
        CURRENT.set(outer);
        ended.map_err(|panic| if panic.is::<Stopped>() { Stopped } else { resume_unwind(panic) })
    }
}

/// Leaves the computation if its signal is raised. It takes a few nanoseconds, and does nothing
/// outside [`Signal::run`]. Any loop that can last a second calls it.
#[inline]
pub fn check() {
    if CURRENT.with_borrow(|signal| signal.as_ref().is_some_and(Signal::is_raised)) {
        resume_unwind(Box::new(Stopped));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_ends_at_the_first_check_after_the_signal() {
        let (signal, mut rounds) = (Signal::default(), 0);
        let ended = signal.run(|| {
            for round in 1..10 {
                check();
                rounds = round;
                if round == 3 {
                    signal.raise();
                }
            }
        });
        assert_eq!((ended, rounds), (Err(Stopped), 3));
        check();
        assert_eq!(Signal::default().run(|| 7), Ok(7));
    }

    #[test]
    fn a_panic_is_not_taken_for_a_stop() {
        let run = || Signal::default().run(|| resume_unwind(Box::new("a bug")));
        assert!(catch_unwind(run).is_err());
    }
}
