//! Real workers and a real coordinator over loopback, with tasks that do what each test needs.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Barrier, Mutex};

use isard_coordinator::{Coordinator, Timing};
use isard_shared::Key;
use isard_shared::plan::{Plan, Stage};
use isard_shared::record::{Delivered, Ending, Outcome, Request, TaskCounts};
use isard_shared::task::{Done, Next, Task, TaskError};
use tokio::net::TcpListener;
use tokio::sync::Notify;
use tokio::task::JoinHandle;
use tokio::time::timeout;

use super::*;

const LEASE: Duration = Duration::from_millis(500);
const DEADLINE: Duration = Duration::from_secs(60);

/// Calls its function with the index of each task of the first stage.
struct Scripted<F>(F);

impl<F: Fn(u64) + Send + Sync + 'static> Executor for Scripted<F> {
    fn build(&self) -> String {
        "test".into()
    }

    fn run(&self, task: Task<'_>) -> Result<Done, TaskError> {
        let delivered = Delivered { result: Key::of(b""), failures: 0 };
        if task.stage == 0 {
            self.0(task.index);
        }
        let next = (task.stage == 1).then_some(Next::Delivered(delivered));
        Ok(Done { next, ..Done::default() })
    }
}

struct Cluster {
    store: Store,
    address: SocketAddr,
    coordinator: Coordinator,
    drain: CancellationToken,
}

impl Cluster {
    async fn start() -> Self {
        Self::start_on(Store::in_memory(), ([127, 0, 0, 1], 0).into()).await
    }

    async fn start_on(store: Store, address: SocketAddr) -> Self {
        let listener = TcpListener::bind(address).await.unwrap();
        let address = listener.local_addr().unwrap();
        let timing = Timing { lease: LEASE, ..Timing::default() };
        let config = isard_coordinator::Config {
            store: store.clone(),
            token: None,
            tls: None,
            only: None,
            timing,
        };
        let coordinator = Coordinator::start(listener, config);
        Self { store, address, coordinator, drain: CancellationToken::new() }
    }

    fn hire(
        &self,
        threads: usize,
        task: impl Fn(u64) + Send + Sync + 'static,
    ) -> JoinHandle<Result<(), WorkerError>> {
        self.hire_for(threads, Arc::new(Scripted(task)))
    }

    fn hire_for(
        &self,
        threads: usize,
        executor: Arc<dyn Executor>,
    ) -> JoinHandle<Result<(), WorkerError>> {
        let config = Config {
            coordinator: Location::Url(self.address.to_string()),
            credentials: Credentials::default(),
            threads: threads.try_into().unwrap(),
            store: Some(self.store.clone()),
            job: None,
        };
        tokio::spawn(run(config, executor, self.drain.clone()))
    }

    async fn request(&self, tasks: u64) -> JobId {
        let stages =
            vec![Stage::independent("draw", tasks, 1.0), Stage::independent("end", 1, 0.0)];
        let request = Request {
            runs_programs: false,
            title: "test".into(),
            build: "test".into(),
            submitted: jiff::Timestamp::now(),
            definition: Key::of(&tasks.to_le_bytes()),
            first_plan: Plan { context: Vec::new(), stages },
        };
        let id = JobId::of(request.definition);
        record::submit(&self.store, &id, &request).await.unwrap();
        id
    }

    async fn see_through(&self, id: &JobId) -> Outcome {
        timeout(DEADLINE, self.coordinator.see_through(id)).await.unwrap().unwrap()
    }

    async fn run(&self, tasks: u64) -> Outcome {
        self.see_through(&self.request(tasks).await).await
    }

    /// Runs a job only until `moment`.
    async fn run_until(&self, id: &JobId, moment: &Notify) {
        tokio::select! {
            outcome = self.see_through(id) => panic!("{outcome:?} came too soon"),
            () = moment.notified() => {}
        }
    }
}

/// Holds a compute thread at one point until the test lets it go on.
struct Gate {
    reached: Notify,
    open: Barrier,
}

impl Gate {
    fn new() -> Arc<Self> {
        Arc::new(Self { reached: Notify::new(), open: Barrier::new(2) })
    }

    fn pass(&self) {
        self.reached.notify_one();
        self.open.wait();
    }
}

#[tokio::test]
async fn each_task_runs_once_and_the_outcome_is_stored_before_it_is_reported() {
    let (cluster, seen) = (Cluster::start().await, Arc::new(Mutex::new(Vec::new())));
    let seeing = seen.clone();
    cluster.hire(3, move |index| seeing.lock().unwrap().push(index));
    let id = cluster.request(3000).await;
    let outcome = cluster.see_through(&id).await;
    assert_eq!(outcome.tasks, TaskCounts { computed: 3001, reused: 0 });
    assert_eq!(record::outcome(&cluster.store, &id).await.unwrap(), Some(outcome));
    let mut seen = seen.lock().unwrap();
    seen.sort_unstable();
    assert!(seen.iter().copied().eq(0..3000));
}

#[tokio::test]
async fn tasks_prefetched_behind_a_blocked_one_reach_the_other_worker() {
    // The first to reach a task from 100 on stays there until all the others have run.
    let (cluster, ran) = (Cluster::start().await, Arc::new((Mutex::new(0), Barrier::new(2))));
    let task = move |index| {
        let count = ran.0.lock().map(|mut count| {
            *count += u32::from(index >= 100);
            *count
        });
        if index >= 100 && matches!(count.unwrap(), 1 | 900) {
            ran.1.wait();
        }
    };
    cluster.hire(1, task.clone());
    cluster.hire(1, task);
    assert_eq!(cluster.run(1000).await.tasks.computed, 1001);
}

#[tokio::test]
async fn a_panic_fails_the_job_by_name_and_spares_the_worker() {
    let cluster = Cluster::start().await;
    cluster.hire(1, |index| assert!(index != 7, "seven is too many"));
    let Ending::Failed(cause) = cluster.run(10).await.ending else { panic!("it did not fail") };
    assert!(cause.contains("task 7 of stage \"draw\"") && cause.contains("seven is"), "{cause}");
    assert_eq!(cluster.run(5).await.ending.exit_code(), 0);
}

#[tokio::test]
async fn a_task_may_outlast_its_lease() {
    let (cluster, runs) = (Cluster::start().await, Arc::new(Mutex::new(0)));
    let counted = runs.clone();
    cluster.hire(2, move |_| {
        *counted.lock().unwrap() += 1;
        std::thread::sleep(LEASE * 3);
    });
    cluster.run(1).await;
    assert_eq!(*runs.lock().unwrap(), 1);
}

#[tokio::test]
async fn a_drain_finishes_the_running_task_and_hands_back_the_rest() {
    let (mut cluster, gate) = (Cluster::start().await, Gate::new());
    let held = gate.clone();
    let leaving = cluster.hire(1, move |index| match index {
        ..50 => {}
        50 => held.pass(),
        _ => panic!("it started a task while it drained"),
    });
    let id = cluster.request(1000).await;
    cluster.run_until(&id, &gate.reached).await;
    std::mem::take(&mut cluster.drain).cancel();
    // This runtime has one thread, so the worker sees the drain before the sleep ends.
    sleep(Duration::from_millis(1)).await;
    assert!(!leaving.is_finished());
    gate.open.wait();
    leaving.await.unwrap().unwrap();
    cluster.hire(1, |index| assert!(index > 50, "a finished task ran again"));
    assert_eq!(cluster.see_through(&id).await.ending.exit_code(), 0);
}

#[tokio::test]
async fn a_busy_worker_finds_a_restarted_coordinator() {
    let (cluster, gate, is_first) = (Cluster::start().await, Gate::new(), Mutex::new(true));
    let held = gate.clone();
    cluster.hire(2, move |_| {
        if std::mem::take(&mut *is_first.lock().unwrap()) {
            held.pass();
        }
    });
    let id = cluster.request(100).await;
    cluster.run_until(&id, &gate.reached).await;
    let Cluster { store, address, coordinator, .. } = cluster;
    drop(coordinator);
    while TcpListener::bind(address).await.is_err() {
        tokio::task::yield_now().await;
    }
    let outcome = Cluster::start_on(store, address).await.see_through(&id).await;
    assert_eq!(outcome.ending.exit_code(), 0);
    gate.open.wait();
}

#[tokio::test]
async fn a_worker_on_another_store_is_turned_away_by_name() {
    let mut cluster = Cluster::start().await;
    cluster.store = Store::in_memory();
    let error = cluster.hire(1, |_| {}).await.unwrap().unwrap_err().to_string();
    assert!(error.contains("another store"), "{error}");
}

#[tokio::test]
async fn cancelling_a_job_frees_the_thread_of_a_task_that_would_never_end() {
    let (cluster, started) = (Cluster::start().await, Arc::new(Notify::new()));
    let (told, is_first) = (started.clone(), Mutex::new(true));
    cluster.hire(1, move |_| {
        if std::mem::take(&mut *is_first.lock().unwrap()) {
            told.notify_one();
            loop {
                isard_stop::check();
                std::thread::yield_now();
            }
        }
    });
    let id = cluster.request(1).await;
    cluster.run_until(&id, &started).await;
    let mut remote = Credentials::default().remote(&cluster.address.to_string()).unwrap();
    remote.cancel_job(isard_proto::CancelJobRequest { job: id.to_string() }).await.unwrap();
    assert_eq!(cluster.run(2).await.ending.exit_code(), 0);
}

/// Tasks that wait for a store, compute, and wait again. Each counts who else does the same.
#[derive(Default)]
struct OnBucket {
    started: AtomicUsize,
    computing: AtomicUsize,
    most_started: AtomicUsize,
    most_computing: AtomicUsize,
}

impl Executor for OnBucket {
    fn build(&self) -> String {
        "test".into()
    }

    fn lookahead(&self) -> usize {
        3
    }

    fn run(&self, task: Task<'_>) -> Result<Done, TaskError> {
        let pause = || std::thread::sleep(Duration::from_millis(2));
        self.most_started.fetch_max(self.started.fetch_add(1, SeqCst) + 1, SeqCst);
        pause();
        self.started.fetch_sub(1, SeqCst);
        task.core.take();
        self.most_computing.fetch_max(self.computing.fetch_add(1, SeqCst) + 1, SeqCst);
        pause();
        self.computing.fetch_sub(1, SeqCst);
        task.core.release();
        pause();
        Scripted(|_| {}).run(task)
    }
}

#[tokio::test]
async fn more_tasks_than_threads_wait_for_a_bucket_and_no_more_compute() {
    let (cluster, tasks) = (Cluster::start().await, Arc::new(OnBucket::default()));
    cluster.hire_for(1, tasks.clone());
    assert_eq!(cluster.run(200).await.tasks.computed, 201);
    assert!(tasks.most_started.load(SeqCst) > 1);
    assert_eq!(tasks.most_computing.load(SeqCst), 1);
}
