//! The threads that run tasks, which take leases from one queue in order.
//!
//! On a bucket there are more of them than cores, so that some wait for the store while others
//! compute.

use std::any::Any;
use std::collections::{BTreeMap, VecDeque};
use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{io, thread};

use isard_proto::report::Verdict;
use isard_proto::{Lease, Report, Returned};
use isard_shared::store::{Meter, Traffic};
use isard_shared::task::{Executor, Task};
use isard_stop::Stopped;
use rustix::time::{ClockId, clock_gettime};
use tokio::sync::mpsc;

use crate::cores::{Claim, Cores, Handle};

/// What a main thread gets, since deeply nested expressions recurse.
const STACK_BYTES: usize = 8 << 20;

/// Dropping it does not wait: each thread ends after its current task.
pub(crate) struct Pool {
    queue: Arc<Queue>,
    finished: mpsc::UnboundedReceiver<(Session, Report)>,
    session: Session,
    /// Leases of this session that are not reported yet.
    outstanding: usize,
    /// Tasks of earlier sessions that are still running.
    orphans: u32,
    /// Why the store turns this worker away, once a task has found that it does.
    pub(crate) denial: Option<String>,
}

/// Counts connections. A lease means nothing outside the one that it came by.
type Session = u64;

struct Queue {
    state: Mutex<State>,
    changed: Condvar,
    threads: usize,
    cores: Cores,
}

#[derive(Default)]
struct State {
    leases: VecDeque<(Session, Lease)>,
    started: BTreeMap<(Session, u64), Arc<Handle>>,
    closed: bool,
}

impl Pool {
    pub(crate) fn start(
        executor: Arc<dyn Executor>,
        threads: NonZeroUsize,
        lookahead: usize,
    ) -> io::Result<Self> {
        let (threads, (reports, finished)) = (threads.get(), mpsc::unbounded_channel());
        let (state, changed, cores) = (Mutex::default(), Condvar::new(), Cores::new(threads));
        let queue = Arc::new(Queue { state, changed, threads, cores });
        let pool = Self { queue, finished, session: 0, outstanding: 0, orphans: 0, denial: None };
        for number in 0..threads + lookahead {
            let (queue, executor, reports) =
                (pool.queue.clone(), executor.clone(), reports.clone());
            let thread = thread::Builder::new().name(format!("compute-{number}"));
            thread.stack_size(STACK_BYTES).spawn(move || {
                while let Some((session, lease, handle)) = queue.next() {
                    let claim = Claim::new(&queue.cores, &handle, (session, lease.id));
                    let report = compute(&*executor, &lease, &handle, claim);
                    queue.lock().started.remove(&(session, lease.id));
                    // An error only says that the pool is gone.
                    let _ = reports.send((session, report));
                }
            })?;
        }
        Ok(pool)
    }

    pub(crate) fn push(&mut self, leases: Vec<Lease>) {
        self.outstanding += leases.len();
        let wake: fn(&Condvar) = match leases.len() {
            0 => return,
            1 => Condvar::notify_one,
            _ => Condvar::notify_all,
        };
        self.queue.lock().leases.extend(leases.into_iter().map(|lease| (self.session, lease)));
        wake(&self.queue.changed);
    }

    /// Takes back the leases that have not begun to compute. Those that were started early report
    /// for themselves.
    pub(crate) fn recall(&mut self) -> Vec<Report> {
        self.withdraw(|_, handle| handle.is_none_or(|it| !it.is_committed.load(Ordering::Relaxed)))
    }

    /// Takes back these leases, and cuts short those that are running.
    pub(crate) fn stop(&mut self, leases: &[u64]) -> Vec<Report> {
        self.withdraw(|lease, _| leases.contains(&lease))
    }

    fn withdraw(&mut self, chosen: impl Fn(u64, Option<&Handle>) -> bool) -> Vec<Report> {
        let mut state = self.queue.lock();
        let (withdrawn, kept): (VecDeque<_>, _) =
            state.leases.drain(..).partition(|(_, lease)| chosen(lease.id, None));
        state.leases = kept;
        for (&(_, lease), handle) in state.started.range((self.session, 0)..) {
            if chosen(lease, Some(handle)) {
                handle.signal.raise();
            }
        }
        self.queue.cores.wake();
        self.outstanding -= withdrawn.len();
        withdrawn.iter().map(|(_, lease)| returned(lease)).collect()
    }

    /// Waits for a task to end, and returns all that this session has to report. Cancel safe.
    pub(crate) async fn reports(&mut self) -> Vec<Report> {
        let mut finished = Vec::new();
        self.finished.recv_many(&mut finished, usize::MAX).await;
        let ended = finished.len();
        for (_, report) in &finished {
            if let Some(Verdict::Denied(cause)) = &report.verdict {
                self.denial = Some(cause.clone());
            }
        }
        finished.retain(|(session, _)| *session == self.session);
        self.outstanding -= finished.len();
        self.orphans -= (ended - finished.len()) as u32;
        finished.into_iter().map(|(_, report)| report).collect()
    }

    /// Drops the waiting leases, and lets the running ones finish unreported.
    pub(crate) fn end_session(&mut self) {
        self.recall();
        self.orphans += std::mem::take(&mut self.outstanding) as u32;
        self.session += 1;
    }

    pub(crate) fn orphans(&self) -> u32 {
        self.orphans
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.outstanding == 0 && self.orphans == 0
    }

    pub(crate) async fn finish_started(&mut self) {
        while !self.is_empty() {
            self.reports().await;
        }
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        *self.queue.lock() = State { closed: true, ..State::default() };
        self.queue.changed.notify_all();
    }
}

impl Queue {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Blocks until there is a lease, or the pool is gone.
    fn next(&self) -> Option<(Session, Lease, Arc<Handle>)> {
        let is_open_and_empty = |state: &mut State| state.leases.is_empty() && !state.closed;
        let mut state = self.changed.wait_while(self.lock(), is_open_and_empty).ok()?;
        let (session, lease) = state.leases.pop_front()?;
        let is_committed = (state.started.len() < self.threads).into();
        let handle = Arc::new(Handle { is_committed, ..Handle::default() });
        state.started.insert((session, lease.id), handle.clone());
        Some((session, lease, handle))
    }
}

pub(crate) fn returned(lease: &Lease) -> Report {
    Report { lease: lease.id, verdict: Some(Verdict::Returned(Returned {})), ..Report::default() }
}

fn compute(executor: &dyn Executor, lease: &Lease, handle: &Handle, claim: Claim) -> Report {
    let Lease { job, stage_name: stage, index, .. } = lease;
    let _span = tracing::debug_span!("task", job, stage, index).entered();
    let meter = Arc::new(Meter::default());
    let task = Task {
        context: &lease.context,
        stage: lease.stage as usize,
        index: *index,
        must_verify: lease.verify,
        core: &claim,
        meter: meter.clone(),
    };
    let (start, cpu_before) = (Instant::now(), thread_cpu_time());
    let verdict = match catch_unwind(AssertUnwindSafe(|| handle.signal.run(|| executor.run(task))))
    {
        Ok(Ok(result)) => result.map_or_else(Verdict::from, Verdict::from),
        Ok(Err(Stopped)) => Verdict::Returned(Returned {}),
        Err(panic) => Verdict::Fatal(format!("it panicked, which is a bug: {}", message(&*panic))),
    };
    let micros = start.elapsed().saturating_sub(claim.waited()).as_micros() as u64;
    let cpu_micros = thread_cpu_time().saturating_sub(cpu_before).as_micros() as u64;
    tracing::debug!(micros, "task ended");
    let (Traffic { requests, bytes_read, bytes_written }, verdict) =
        (meter.traffic(), Some(verdict));
    Report { lease: lease.id, micros, verdict, cpu_micros, requests, bytes_read, bytes_written }
}

fn thread_cpu_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}

fn message(panic: &dyn Any) -> &str {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    text.or_else(|| panic.downcast_ref().copied()).unwrap_or("no message")
}
