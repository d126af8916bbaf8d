//! A folder with a job of simulated data, and the commands that make a cluster there.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::sync::OnceLock;

use isard_shared::Key;
use isard_shared::record::TaskCounts;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use super::process::{Process, free_ports, get, wait_until};
use crate::support::{Folder, files_under};

pub(super) const TOKEN: &str = "correct-horse-battery";
/// Enough for over a hundred tasks, so that faults land in the middle of the job.
const PRODUCTS: u32 = 16;

const JOB: &str = r#"
kind = "gvar"
seed = 1

[data]
panel = "panel.csv"
by = "product"
unit = "city"
time = "year"

[variables]
price = "price"
wage = "wage"

[model]
weights = { scheme = "none" }

[responses]
horizon = 2

[bootstrap]
replicates = 4000
"#;

/// A hash of each result table.
pub(super) type Tables = BTreeMap<String, Key>;

pub(super) struct Site {
    folder: Folder,
    pub(super) port: u16,
    pub(super) variables: BTreeMap<&'static str, String>,
    processes: Cell<u32>,
}

/// What one thread gives when nothing goes wrong.
pub(super) fn calm() -> &'static (Tables, TaskCounts) {
    static CALM: OnceLock<(Tables, TaskCounts)> = OnceLock::new();
    CALM.get_or_init(|| {
        let site = Site::with_products(PRODUCTS);
        let counts = site.run("--threads 1");
        assert!(site.tables().contains_key("responses.csv") && counts.reused == 0);
        (site.tables(), counts)
    })
}

impl Site {
    /// A site with the job of [`calm`].
    pub(super) fn new() -> Self {
        // Not later, when a fault would have to wait for it.
        calm();
        Self::with_products(PRODUCTS)
    }

    pub(super) fn with_products(products: u32) -> Self {
        let (folder, port) = (Folder::new(), free_ports());
        folder.write("job.toml", JOB);
        folder.write("panel.csv", simulated_panel(products));
        let variables = [
            ("ISARD_STORE", "store".into()),
            ("ISARD_TOKEN", TOKEN.into()),
            ("ISARD_LISTEN", format!("127.0.0.1:{port}")),
            ("ISARD_COORDINATOR", format!("http://127.0.0.1:{port}")),
        ];
        Self { folder, port, variables: variables.into(), processes: Cell::new(0) }
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.folder.path(name)
    }

    pub(super) fn start(&self, arguments: &str) -> Process {
        self.start_with(arguments, &[])
    }

    /// Starts `isard` with some variables changed, or removed.
    pub(super) fn start_with(&self, arguments: &str, changes: &[(&str, Option<&str>)]) -> Process {
        let mut command = self.folder.command(&[]);
        command.args(arguments.split_whitespace()).envs(&self.variables);
        for (name, value) in changes {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
        self.spawn(arguments.split(' ').next().unwrap(), &mut command)
    }

    pub(super) fn spawn(&self, name: &str, command: &mut Command) -> Process {
        let number = self.processes.replace(self.processes.get() + 1);
        Process::spawn(command.current_dir(self.path("")), self.path(&format!("{name}-{number}")))
    }

    pub(super) fn coordinator(&self, options: &str) -> Process {
        let mut coordinator = self.start(&format!("coordinator {options}"));
        coordinator.await_log("listening at");
        coordinator
    }

    pub(super) fn worker(&self) -> Process {
        self.start("worker --threads 1")
    }

    /// Submits the job and returns its id.
    pub(super) fn submit(&self) -> String {
        self.start("submit job.toml").exits_with(0).trim().to_owned()
    }

    /// Submits the job, and leaves the client waiting for it.
    pub(super) fn submit_and_wait(&self) -> Process {
        let client = self.start("submit job.toml --out out");
        wait_until("the job runs", || self.metric("jobs_running") == 1);
        client
    }

    pub(super) fn run(&self, options: &str) -> TaskCounts {
        self.start(&format!("run job.toml --out out {options}")).exits_with(0);
        self.counts()
    }

    pub(super) fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.start(&format!("{arguments} --json")).exits_with(0)).unwrap()
    }

    /// Zero while the coordinator is away.
    pub(super) fn metric(&self, name: &str) -> u64 {
        let reply = get(self.port, "/metrics", Some(&format!("Bearer {TOKEN}")));
        let value = reply.lines().find_map(|line| line.strip_prefix(&format!("isard_{name} ")));
        value.map_or(0, |value| value.parse().unwrap())
    }

    /// Waits until the coordinator has seen this many tasks computed.
    #[track_caller]
    pub(super) fn await_computed(&self, tasks: u64) {
        wait_until("tasks are computed", || self.metric("tasks_computed_total") >= tasks);
    }

    pub(super) fn objects(&self) -> Vec<PathBuf> {
        let is_whole = |path: &PathBuf| !path.to_string_lossy().contains('#');
        files_under(&self.path("store/v1/objects")).into_iter().filter(is_whole).collect()
    }

    pub(super) fn counts(&self) -> TaskCounts {
        serde_json::from_value(self.folder.json("out/run.json")["tasks"].take()).unwrap()
    }

    pub(super) fn tables(&self) -> Tables {
        let tables = files_under(&self.path("out")).into_iter();
        let hashed = |path: PathBuf| {
            (path.file_name().unwrap().to_string_lossy().into(), Key::of(&fs::read(&path).unwrap()))
        };
        tables.filter(|path| path.extension().is_some_and(|it| it == "csv")).map(hashed).collect()
    }

    #[track_caller]
    pub(super) fn assert_calm_result(&self, mut client: Process) {
        client.exits_with(0);
        let (counts, (tables, calm_counts)) = (self.counts(), calm());
        assert_eq!(self.tables(), *tables);
        assert_eq!(counts.computed + counts.reused, calm_counts.computed);
    }
}

fn simulated_panel(products: u32) -> String {
    let (mut random, mut panel) =
        (ChaCha8Rng::seed_from_u64(1), "product,city,year,price,wage\n".to_owned());
    for (product, city) in (0..products).flat_map(|product| (0..4).map(move |city| (product, city)))
    {
        for year in 1960..2020 {
            let (price, wage): (f32, f32) = random.random();
            panel += &format!("p{product},c{city},{year},{price},{wage}\n");
        }
    }
    panel
}
