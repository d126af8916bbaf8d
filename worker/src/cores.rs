//! Lets only as many tasks compute at once as the worker has threads.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use isard_shared::task::Core;
use isard_stop::Signal;

/// The worker's cores, which go to the oldest leases first.
pub(crate) struct Cores {
    state: Mutex<State>,
    changed: Condvar,
}

struct State {
    free: usize,
    /// The leases that wait for one.
    waiting: BTreeSet<(u64, u64)>,
}

/// What the pool can see and do of a task that has started.
#[derive(Default)]
pub(crate) struct Handle {
    pub(crate) signal: Signal,
    /// The task has gone too far to be returned when the coordinator recalls queued tasks.
    pub(crate) is_committed: AtomicBool,
}

impl Cores {
    pub(crate) fn new(free: usize) -> Self {
        Self {
            state: Mutex::new(State { free, waiting: BTreeSet::new() }),
            changed: Condvar::new(),
        }
    }

    /// Wakes the tasks that wait for a core, so that they check whether they were stopped.
    pub(crate) fn wake(&self) {
        let _state = self.state();
        self.changed.notify_all();
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One task's claim. Dropping it frees the core.
pub(crate) struct Claim<'a> {
    cores: &'a Cores,
    handle: &'a Handle,
    /// Its session and lease.
    rank: (u64, u64),
    has_core: Cell<bool>,
    waited: Cell<Duration>,
}

impl<'a> Claim<'a> {
    pub(crate) fn new(cores: &'a Cores, handle: &'a Handle, rank: (u64, u64)) -> Self {
        Self { cores, handle, rank, has_core: Cell::default(), waited: Cell::default() }
    }

    /// How long other tasks kept it from a core.
    pub(crate) fn waited(&self) -> Duration {
        self.waited.get()
    }
}

impl Core for Claim<'_> {
    fn take(&self) {
        if self.has_core.get() {
            return;
        }
        let (start, mut state) = (Instant::now(), self.cores.state());
        state.waiting.insert(self.rank);
        let must_wait = |state: &mut State| {
            let is_next = state.waiting.iter().take(state.free).any(|rank| *rank == self.rank);
            !is_next && !self.handle.signal.is_raised()
        };
        state =
            self.cores.changed.wait_while(state, must_wait).unwrap_or_else(PoisonError::into_inner);
        state.waiting.remove(&self.rank);
        if self.handle.signal.is_raised() {
            self.cores.changed.notify_all();
        } else {
            state.free -= 1;
            self.has_core.set(true);
            self.handle.is_committed.store(true, Ordering::Relaxed);
        }
        drop(state);
        self.waited.set(self.waited.get() + start.elapsed());
        isard_stop::check();
    }

    fn release(&self) {
        if self.has_core.replace(false) {
            self.cores.state().free += 1;
            self.cores.changed.notify_all();
        }
    }
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        self.release();
    }
}
