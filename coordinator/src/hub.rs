//! Holds the scheduler behind a lock, feeds it events, and carries out the actions that it returns.

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Instant;

use isard_proto::{GetStatusResponse, Incident, JobState, JobStatus, WorkResponse};
use isard_shared::record::{Outcome, Request};
use isard_shared::{JobId, Store};
use jiff::Timestamp;
use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;

use crate::scheduler::{Action, Event, Scheduler, WorkerId};
use crate::{Timing, status};

/// How many ended jobs, and how many incidents, status reports remember.
const HISTORY: usize = 100;
/// Rust's exit code after a panic. Codes 0 to 3 would tell Kubernetes and Slurm that the job has
/// ended.
const PANICKED: i32 = 101;

pub(crate) struct Hub {
    pub(crate) store: Store,
    pub(crate) only: Option<JobId>,
    pub(crate) timing: Timing,
    /// Held while a job's records are read, so that it cannot start and end meanwhile.
    pub(crate) admission: tokio::sync::Mutex<()>,
    pub(crate) store_identity: Mutex<String>,
    pub(crate) stopped: CancellationToken,
    started: Instant,
    connections: AtomicU64,
    state: Mutex<State>,
}

/// A handle by which callers wait for a job to end.
#[derive(Clone)]
pub(crate) struct Ticket {
    pub(crate) id: JobId,
    pub(crate) request: Arc<Request>,
    pub(crate) outcome: watch::Sender<Option<Outcome>>,
}

/// Sums since the coordinator started.
#[derive(Clone, Debug, Default)]
pub(crate) struct Totals {
    pub(crate) computed: u64,
    pub(crate) reused: u64,
    pub(crate) incidents: u64,
    pub(crate) ended: BTreeMap<JobState, u64>,
}

#[derive(Default)]
struct State {
    scheduler: Scheduler,
    outboxes: BTreeMap<WorkerId, mpsc::UnboundedSender<WorkResponse>>,
    /// Jobs that run, or whose outcome is being written.
    open: BTreeMap<JobId, Open>,
    ended: VecDeque<JobStatus>,
    incidents: VecDeque<Incident>,
    totals: Totals,
    dismissed: bool,
}

struct Open {
    ticket: Ticket,
    started: Timestamp,
    recording: Option<Outcome>,
}

impl Ticket {
    pub(crate) fn new(id: JobId, request: Request, outcome: Option<Outcome>) -> Self {
        Self { id, request: Arc::new(request), outcome: watch::Sender::new(outcome) }
    }

    pub(crate) async fn ended(&self) -> Outcome {
        let mut outcomes = self.outcome.subscribe();
        let ended = outcomes.wait_for(Option::is_some).await.ok().and_then(|ended| ended.clone());
        ended.expect("the ticket itself keeps the channel open")
    }
}

impl Hub {
    pub(crate) fn new(store: Store, only: Option<JobId>, timing: Timing) -> Arc<Self> {
        Arc::new(Self {
            store,
            only,
            timing,
            admission: Default::default(),
            store_identity: Default::default(),
            stopped: CancellationToken::new(),
            started: Instant::now(),
            connections: AtomicU64::new(0),
            state: Mutex::new(State { scheduler: Scheduler::new(timing), ..State::default() }),
        })
    }

    /// Runs in the background until it ends or the coordinator stops.
    pub(crate) fn spawn(&self, work: impl Future<Output = ()> + Send + 'static) {
        tokio::spawn(self.stopped.clone().run_until_cancelled_owned(work));
    }

    pub(crate) fn tell(self: &Arc<Self>, event: Event) {
        self.apply(&mut self.state(), event);
    }

    fn apply(self: &Arc<Self>, state: &mut State, event: Event) {
        let mut mail = BTreeMap::<WorkerId, WorkResponse>::new();
        for action in state.scheduler.on(event, self.started.elapsed()) {
            match action {
                Action::Lease(worker, lease) => mail.entry(worker).or_default().leases.push(lease),
                Action::Recall(worker) => {
                    // A recall also covers the leases before it, so those go first.
                    let recall = WorkResponse { recall: true, ..Default::default() };
                    if let Some(earlier) = mail.insert(worker, recall) {
                        state.send(worker, earlier);
                    }
                }
                Action::Stop(worker, lease) => mail.entry(worker).or_default().stop.push(lease),
                Action::Disconnect(worker) => drop(state.outboxes.remove(&worker)),
                Action::Warn(message) => state.warn(message),
                Action::End { job, ending, tasks, stages } => {
                    let Some(open) = state.open.get_mut(&job) else { continue };
                    let (started, ended) = (open.started, Timestamp::now());
                    let outcome = Outcome { ending, tasks, started, ended, stages };
                    open.recording = Some(outcome.clone());
                    self.spawn(self.clone().record(job, outcome));
                }
            }
        }
        mail.into_iter().for_each(|(worker, message)| state.send(worker, message));
    }

    /// Opens a worker's outbox, which closes when the scheduler is done with the worker.
    pub(crate) fn connect(&self) -> (WorkerId, mpsc::UnboundedReceiver<WorkResponse>) {
        let worker = WorkerId(self.connections.fetch_add(1, Ordering::Relaxed));
        let (outbox, messages) = mpsc::unbounded_channel();
        let mut state = self.state();
        state.outboxes.insert(worker, outbox);
        let heartbeat_millis = self.timing.heartbeat().as_millis().try_into().unwrap_or(u32::MAX);
        let dismissed = state.dismissed;
        state.send(worker, WorkResponse { heartbeat_millis, dismissed, ..Default::default() });
        (worker, messages)
    }

    /// Tells every worker, present or still to come, to exit.
    pub(crate) fn dismiss_workers(&self) {
        let mut state = self.state();
        state.dismissed = true;
        for &worker in state.outboxes.keys() {
            state.send(worker, WorkResponse { dismissed: true, ..Default::default() });
        }
    }

    pub(crate) fn start(self: &Arc<Self>, ticket: Ticket) {
        let (job, request) = (ticket.id.clone(), ticket.request.clone());
        let mut state = self.state();
        state.ended.retain(|ended| ended.id != job.as_str());
        state.open.insert(job.clone(), Open { ticket, started: Timestamp::now(), recording: None });
        let (build, plan) = (request.build.clone(), request.first_plan.clone());
        let runs_programs = request.runs_programs;
        self.apply(&mut state, Event::Submitted { job, build, runs_programs, plan });
    }

    /// An open job's ticket, and whether its outcome is being written.
    pub(crate) fn ticket(&self, id: &JobId) -> Option<(Ticket, bool)> {
        self.state().open.get(id).map(|open| (open.ticket.clone(), open.recording.is_some()))
    }

    pub(crate) fn running(&self) -> Vec<Ticket> {
        let state = self.state();
        let running = state.open.values().filter(|open| open.recording.is_none());
        running.map(|open| open.ticket.clone()).collect()
    }

    /// Reports a job as ended.
    pub(crate) fn close(&self, id: &JobId, outcome: Outcome) {
        self.state().close(id, outcome);
    }

    /// Ends a run with an outcome that someone else wrote, unless it has ended by itself.
    pub(crate) fn supersede(self: &Arc<Self>, ticket: &Ticket, outcome: Outcome) {
        let mut state = self.state();
        let is_same_run = |open: &Open| open.ticket.outcome.same_channel(&ticket.outcome);
        if state.open.get(&ticket.id).is_some_and(|it| is_same_run(it) && it.recording.is_none()) {
            state.close(&ticket.id, outcome);
            self.apply(&mut state, Event::Cancelled(ticket.id.clone()));
        }
    }

    pub(crate) fn warn(&self, message: String) {
        self.state().warn(message);
    }

    pub(crate) fn describe(&self, ticket: &Ticket) -> JobStatus {
        self.describe_in(&self.state(), ticket)
    }

    fn describe_in(&self, state: &State, Ticket { id, request, outcome }: &Ticket) -> JobStatus {
        let mut job = status::recorded(id, request, outcome.borrow().as_ref());
        if job.state() != JobState::Unfinished {
            return job;
        }
        job.set_state(JobState::Running);
        if let Some(view) = state.scheduler.job(id, self.started.elapsed()) {
            (job.computed, job.reused) = (view.tasks.computed, view.tasks.reused);
            (job.progress, job.cause) = (Some(view.progress), view.obstacle);
        } else if let Some(outcome) = state.open.get(id).and_then(|open| open.recording.as_ref()) {
            (job.computed, job.reused) = (outcome.tasks.computed, outcome.tasks.reused);
        }
        job
    }

    pub(crate) fn status(&self) -> (GetStatusResponse, Totals) {
        let state = self.state();
        let open = state.open.values().map(|open| self.describe_in(&state, &open.ticket));
        let status = GetStatusResponse {
            jobs: open.chain(state.ended.iter().cloned()).collect(),
            workers: state.scheduler.workers(),
            incidents: state.incidents.iter().cloned().collect(),
        };
        (status, state.totals.clone())
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(|_| {
            // The store has all that matters, so a restart is safe where carrying on is not.
            tracing::error!("the scheduler has panicked");
            std::process::exit(PANICKED)
        })
    }
}

impl State {
    fn send(&self, worker: WorkerId, message: WorkResponse) {
        if let Some(outbox) = self.outboxes.get(&worker) {
            // If the stream has closed, `Event::Left` is on its way.
            let _ = outbox.send(message);
        }
    }

    fn warn(&mut self, message: String) {
        tracing::warn!("{}", status::printable(&message));
        self.totals.incidents += 1;
        self.incidents.truncate(HISTORY - 1);
        self.incidents.push_front(Incident { time: status::time(Timestamp::now()), message });
    }

    fn close(&mut self, id: &JobId, outcome: Outcome) {
        let Some(Open { ticket, .. }) = self.open.remove(id) else { return };
        let job = status::recorded(id, &ticket.request, Some(&outcome));
        let (state, computed, reused) = (job.state().word(), job.computed, job.reused);
        tracing::info!(job = %id, state, computed, reused, cause = job.cause, "job ended");
        self.totals.computed += computed;
        self.totals.reused += reused;
        *self.totals.ended.entry(job.state()).or_default() += 1;
        self.ended.truncate(HISTORY - 1);
        self.ended.push_front(job);
        ticket.outcome.send_replace(Some(outcome));
    }
}
