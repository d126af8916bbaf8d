//! What a coordinator costs: `cargo bench -p isard-worker --bench cluster [-- SCALE]`.
//!
//! The coordinator runs in a process of its own, so that its memory and CPU time are its own.
//! This process holds real workers, each with its own gRPC connection, whose tasks compute
//! nothing. Each scenario prints one line of JSON. It reads `/proc`, so it needs Linux.

use std::error::Error;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use isard_coordinator::{Coordinator, Timing};
use isard_shared::link::Credentials;
use isard_shared::plan::{Plan, Stage};
use isard_shared::record::{self, Delivered, Request};
use isard_shared::task::{Done, Executor, Next, Task, TaskError};
use isard_shared::{JobId, Key, Store};
use isard_worker::{Config, Location};
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::task::JoinSet;

type Fallible<T = ()> = Result<T, Box<dyn Error>>;

const TOKEN: &str = "benchmark";
const BUILD: &str = "benchmark";

#[derive(Clone, Copy)]
enum Work {
    /// Looks for its result in an in-memory store, and writes an empty one.
    Store,
    Nothing,
    /// Too long to be prefetched, so each task costs a message each way, as real ones do.
    Sleep,
}

/// Name, workers, tasks and what each task does.
const SCENARIOS: [(&str, usize, f64, Work); 3] = [
    ("empty", 2, 200_000.0, Work::Store),
    ("million", 1000, 1_000_000.0, Work::Nothing),
    ("unbatched", 1000, 20_000.0, Work::Sleep),
];

#[tokio::main]
async fn main() -> Fallible {
    isard_coordinator::allow_many_connections();
    let arguments: Vec<_> = std::env::args().skip(1).filter(|it| it != "--bench").collect();
    let scale = match &*arguments {
        [role, tasks] if role == "coordinator" => return coordinate(tasks.parse()?).await,
        [scale] => scale.parse()?,
        _ => 1.0,
    };
    for (name, workers, tasks, work) in SCENARIOS {
        let mut figures = measure(workers, (tasks * scale) as u64, work).await?;
        figures["scenario"] = name.into();
        println!("{figures}");
    }
    Ok(())
}

struct Idler {
    work: Work,
    store: Store,
    runs: AtomicU64,
}

impl Executor for Idler {
    fn build(&self) -> String {
        BUILD.into()
    }

    fn run(&self, task: Task<'_>) -> Result<Done, TaskError> {
        let key = Key::of(&task.index.to_le_bytes());
        if task.stage == 1 {
            let delivered = Delivered { result: key, failures: 0 };
            return Ok(Done { reused: false, skipped: 0, next: Some(Next::Delivered(delivered)) });
        }
        self.runs.fetch_add(1, Ordering::Relaxed);
        match self.work {
            Work::Store if self.store.wait(self.store.find(key))?.is_none() => {
                self.store.wait(self.store.put(key, vec![Vec::new().into()]))?;
            }
            Work::Sleep => std::thread::sleep(Duration::from_millis(300)),
            Work::Store | Work::Nothing => {}
        }
        Ok(Done { reused: false, skipped: 0, next: None })
    }
}

async fn measure(workers: usize, tasks: u64, work: Work) -> Fallible<Value> {
    let mut coordinator = Command::new(std::env::current_exe()?)
        .args(["coordinator", &tasks.to_string()])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    let mut lines = BufReader::new(coordinator.stdout.take().ok_or("no pipe")?).lines();
    let mut line = || Fallible::Ok(lines.next().ok_or("the coordinator has died")??);
    let (url, credentials) =
        (line()?, Credentials { token: Some(TOKEN.parse()?), authority: None });
    let idler = Arc::new(Idler { work, store: Store::in_memory(), runs: 0.into() });
    let mut crew = JoinSet::new();
    for _ in 0..workers {
        let (coordinator, credentials) = (Location::Url(url.clone()), credentials.clone());
        let config =
            Config { coordinator, credentials, threads: 1.try_into()?, store: None, job: None };
        crew.spawn(isard_worker::run(config, idler.clone(), Default::default()));
    }
    let mut remote = credentials.remote(&url)?;
    while remote.get_status(isard_proto::GetStatusRequest::default()).await?.get_ref().workers.len()
        < workers
    {
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    drop(remote);
    writeln!(coordinator.stdin.take().ok_or("no pipe")?, "start")?;
    let mut figures: Value = serde_json::from_str(&line()?)?;
    coordinator.wait()?;
    figures["workers"] = workers.into();
    figures["tasks"] = tasks.into();
    figures["runs"] = idler.runs.load(Ordering::Relaxed).into();
    Ok(figures)
}

/// Prints its URL, runs one job when a line comes in, and prints what that cost.
async fn coordinate(tasks: u64) -> Fallible {
    let (store, definition) = (Store::in_memory(), Key::of(b"benchmark"));
    let id = JobId::of(definition);
    let stages = vec![Stage::independent("idle", tasks, 1.0), Stage::independent("end", 1, 0.0)];
    let request = Request {
        runs_programs: false,
        title: "benchmark".into(),
        build: BUILD.into(),
        submitted: jiff::Timestamp::now(),
        definition,
        first_plan: Plan { context: vec![0; 33], stages },
    };
    record::submit(&store, &id, &request).await?;
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    println!("http://{}", listener.local_addr()?);
    let (token, only, timing) = (Some(TOKEN.parse()?), Some(id.clone()), Timing::default());
    let config = isard_coordinator::Config { store, token, tls: None, only, timing };
    let coordinator = Coordinator::start(listener, config);
    std::io::stdin().read_line(&mut String::new())?;

    let (start, cpu_before) = (Instant::now(), cpu_seconds()?);
    let outcome = coordinator.see_through(&id).await?;
    let figures = json!({
        "computed": outcome.tasks.computed,
        "seconds": start.elapsed().as_secs_f64(),
        "coordinator_cpu_seconds": cpu_seconds()? - cpu_before,
        "coordinator_peak_mib": peak_mib()?,
    });
    println!("{figures}");
    coordinator.dismiss_workers().await;
    Ok(())
}

/// User and system time, which `/proc` gives in hundredths of a second.
fn cpu_seconds() -> Fallible<f64> {
    let stat = std::fs::read_to_string("/proc/self/stat")?;
    let after_name = stat.rsplit(") ").next().unwrap_or_default().split(' ');
    Ok(after_name.skip(11).take(2).map(str::parse::<f64>).sum::<Result<f64, _>>()? / 100.0)
}

fn peak_mib() -> Fallible<f64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
    Ok(peak.ok_or("/proc gives no peak memory")?.trim().parse::<f64>()? / 1024.0)
}
