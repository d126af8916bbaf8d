//! Whole jobs, run in memory and on one thread.

use std::collections::HashMap;
use std::sync::Arc;

use isard_shared::plan::Plan;
use isard_shared::store::Meter;
use isard_shared::task::{Executor, Next, Task, TaskError};
use isard_shared::{Key, Store};
use isard_tables::Table;
use isard_tables::exhibit::Exhibit;

use super::declared;
use crate::data::Location;
use crate::entry;
use crate::kind::Kind;
use crate::results::Results;
use crate::run::{self, Declared};
use crate::{Definition, Fault, Input, JobFile, JobText, Kinds, Member, Runner, StoredFile};

/// Runs `job.toml` of `files`, which are names and contents. The error is the user's message.
pub fn run<K: Kind>(files: &[(&str, impl AsRef<[u8]>)]) -> Result<Ran, String> {
    Harness::of::<K>().run(files)
}

/// The message with which the job is refused.
pub fn refusal<K: Kind>(files: &[(&str, impl AsRef<[u8]>)]) -> String {
    run::<K>(files).err().expect("the job is refused")
}

/// One column of numbers.
pub fn numbers(table: &Table, column: &str) -> Vec<f64> {
    table.column(column).unwrap().as_numbers().unwrap().to_vec()
}

/// A store that outlives one run. Each run panics if its tables differ from their declarations.
pub struct Harness {
    kinds: Kinds,
    pub store: Store,
}

impl Harness {
    pub fn of<K: Kind>() -> Self {
        Self::new(Kinds::new(const { &[entry::<K>()] }))
    }

    /// For chains of jobs of several kinds.
    pub fn new(kinds: Kinds) -> Self {
        Self { kinds, store: Store::in_memory() }
    }

    pub fn run<T: AsRef<[u8]>>(&self, files: &[(&str, T)]) -> Result<Ran, String> {
        self.run_with(files, &[])
    }

    /// As with `--set` for each of `overrides`.
    pub fn run_with<T: AsRef<[u8]>>(
        &self,
        files: &[(&str, T)],
        overrides: &[&str],
    ) -> Result<Ran, String> {
        let files = files.iter().map(|(name, contents)| (*name, contents.as_ref())).collect();
        let mut members = Vec::new();
        self.add("job.toml", overrides, &files, &mut members).map_err(|fault| fault.to_string())?;
        let definition = Definition::new(self.kinds, members);
        let request = self.store.wait(definition.store(&self.store, String::new())).unwrap();
        let runner = Runner::new(self.kinds, self.store.clone());
        let mut computed = HashMap::new();
        let result =
            match run_plans(&runner, self.store.meter(), &request.first_plan, false, &mut computed)
            {
                // As a coordinator does.
                Err(TaskError::Lost(_)) => {
                    run_plans(&runner, self.store.meter(), &request.first_plan, true, &mut computed)
                }
                other => other,
            };
        let results =
            Results::open(&self.store, result.map_err(|error| error.to_string())?).unwrap();
        let Declared { tables, is_open, slices } =
            run::declared(self.kinds, &self.store, definition).unwrap();
        declared::assert_kept(&tables, is_open, &results);
        Ok(Ran { results, slices, computed })
    }

    fn add(
        &self,
        name: &str,
        overrides: &[&str],
        files: &HashMap<&str, &[u8]>,
        members: &mut Vec<Member>,
    ) -> Result<usize, Fault> {
        let job = JobText {
            name: name.to_owned(),
            text: String::from_utf8_lossy(files[name]).into_owned(),
            overrides: overrides.iter().map(|&text| text.to_owned()).collect(),
        };
        let mut inputs = Vec::new();
        for location in JobFile::parse(self.kinds, job.clone())?.locations()? {
            let input = match &location {
                Location::Job { job, .. } => Input::Job(self.add(job, &[], files, members)?),
                Location::File(path) | Location::Program(path) => {
                    let mut contents = *files.get(&**path).unwrap_or_else(|| panic!("no {path}"));
                    let file = StoredFile::upload(Some(&self.store), path.clone(), &mut contents);
                    Input::Files(vec![file.unwrap()?])
                }
            };
            inputs.push((location, input));
        }
        members.push(Member { job, inputs });
        Ok(members.len() - 1)
    }
}

/// Runs a job's tasks in order, counts those that were computed, and returns its result's key.
fn run_plans(
    runner: &Runner,
    meter: &Arc<Meter>,
    first: &Plan,
    must_verify: bool,
    computed: &mut HashMap<String, u64>,
) -> Result<Key, TaskError> {
    let mut plan = first.clone();
    loop {
        let mut next = None;
        for (stage, shape) in plan.stages.iter().enumerate() {
            for index in 0..shape.tasks() {
                let task = Task::alone(&plan.context, stage, index);
                let done = runner.run(Task { must_verify, meter: meter.clone(), ..task })?;
                *computed.entry(shape.name.clone()).or_default() += u64::from(!done.reused);
                next = done.next;
            }
        }
        match next.expect("a plan's last task says what follows") {
            Next::Plan(following) => plan = following,
            Next::Delivered(delivered) => return Ok(delivered.result),
        }
    }
}

pub struct Ran {
    pub results: Results,
    pub(super) slices: Vec<Key>,
    computed: HashMap<String, u64>,
}

impl Ran {
    pub fn table(&self, name: &str) -> Table {
        self.results
            .table(name)
            .unwrap()
            .unwrap_or_else(|| panic!("no table {name}: {:?}", self.failures()))
    }

    pub fn numbers(&self, table: &str, column: &str) -> Vec<f64> {
        numbers(&self.table(table), column)
    }

    pub fn failures(&self) -> Table {
        self.results.failures().unwrap()
    }

    pub fn warnings(&self) -> &[String] {
        &self.results.manifest.warnings
    }

    pub fn exhibits(&self) -> Vec<Exhibit> {
        self.results.sections().unwrap().into_iter().flat_map(|section| section.exhibits).collect()
    }

    /// How many tasks of a stage were computed, and not reused.
    pub fn computed(&self, stage: &str) -> u64 {
        self.computed.get(stage).copied().unwrap_or(0)
    }
}
