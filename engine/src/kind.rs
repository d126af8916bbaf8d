//! What a kind of job provides. `docs/adding-a-kind.md` walks through it.

use std::sync::Arc;

use indexmap::IndexMap;
use isard_tables::Table;
use isard_tables::exhibit::{Atlas, Exhibit};
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Fault;
use crate::data::{BoundarySource, Loader, Sources};
use crate::evaluator::Evaluator;
pub use crate::outline::{ColumnType, Columns, Outline};
use crate::step::{Planner, Reader, Slices, StepType};

pub trait Kind: 'static {
    /// The job file's `kind`.
    const NAME: &'static str;
    /// One line, for `--help`.
    const SUMMARY: &'static str;
    /// Raise it with any change to `prepare`, `plan`, `outline` or `exhibits`. That discards no
    /// step: each has a [version](crate::step::Step::VERSION) of its own.
    const VERSION: u32;
    /// Every type of step that `plan` may add, in the order in which their stages run.
    const STEPS: &'static [StepType];
    /// The keys, or whole sections, that `sources` and `prepare` never look at, such as `"model"`
    /// or `"model.lags"`. Sweep points that differ only there share one `Prepared`. `seed` and
    /// `output` are always late, and so is a parameter that only late keys mention.
    const LATE_KEYS: &'static [&'static str];
    /// Whether `prepare` streams its main table, which is then not parsed ahead.
    const STREAMS: bool = false;
    /// It has an [`evaluator`](Self::evaluator) in place of steps, and workers must trust its jobs.
    const RUNS_PROGRAMS: bool = false;

    /// The job file, less `kind`, `title`, `[[charts]]`, `seed`, `[columns]`, `[parameters]`, `[sweep]`, `[calibrate]` and
    /// `[output]`. Every struct in it denies unknown fields, and its doc comments are the schema's.
    type Spec: Serialize + DeserializeOwned + JsonSchema;
    /// What `plan` needs to know of the data: groups, sizes and slices. Keep it small.
    type Prepared: Serialize + DeserializeOwned + Send + Sync;

    /// Every source that the job names, crosswalks included.
    fn sources(spec: &Self::Spec) -> Vec<&Sources>;

    /// The shapes for the kind's own maps, and the column that names a place. They need not be among
    /// its `sources`, and reach `exhibits` as [`Results::atlas`].
    fn boundaries(_spec: &Self::Spec) -> Option<(&BoundarySource, &str)> {
        None
    }

    /// Paths and globs under the job's folder, for [`Loader::files`].
    fn program_files(_: &Self::Spec) -> &[String] {
        &[]
    }

    /// Reads and validates the users' files, and stores a slice for each group.
    fn prepare(
        job: &Job<Self::Spec>,
        loader: &mut Loader,
        slices: &Slices,
    ) -> Result<Self::Prepared, Fault>;

    /// Validates one sweep point's late keys and adds its steps. It may run a million times.
    fn plan(
        job: &Job<Self::Spec>,
        prepared: &Self::Prepared,
        planner: &mut Planner,
    ) -> Result<(), Fault>;

    /// Checks the late keys that can only be judged against the slices, and returns warnings. It
    /// runs once for each sweep point, after `plan`, in `check` as in `run`.
    fn validate(
        _job: &Job<Self::Spec>,
        _prepared: &Self::Prepared,
        _reader: &Reader,
    ) -> Result<Vec<String>, Fault> {
        Ok(Vec::new())
    }

    /// Of a kind that [runs programs](Self::RUNS_PROGRAMS), at a sweep point that `plan` accepted.
    fn evaluator<'a>(
        _: &'a Job<Self::Spec>,
        _: &'a Self::Prepared,
    ) -> Option<Box<dyn Evaluator + 'a>> {
        None
    }

    /// What one sweep point will deliver. It runs as often as `plan`, and only after it.
    fn outline(job: &Job<Self::Spec>, prepared: &Self::Prepared) -> Outline;

    /// The report's charts and tables for one sweep point.
    fn exhibits(
        job: &Job<Self::Spec>,
        prepared: &Self::Prepared,
        results: &Results,
    ) -> Result<Vec<Exhibit>, Fault>;

    /// A commented `job.toml` and its simulated data, by file name.
    fn example() -> Vec<(&'static str, String)>;
}

/// The job at one sweep point.
pub struct Job<Spec> {
    pub spec: Spec,
    pub seed: u64,
    /// `output.level`, known to lie strictly between 0 and 1. Its default is the kind's.
    pub level: Option<f64>,
    pub parameters: IndexMap<String, f64>,
    /// `[columns]`. The loader applies them; they are here for kinds that evaluate late.
    pub columns: IndexMap<String, String>,
    /// The keys of `[sweep]`. They may shape a plan, but never a result.
    pub swept: Arc<[String]>,
    /// `output.tables`, for kinds with a table that is written only when it is named.
    pub tables: Vec<String>,
}

/// One sweep point's deliveries, read on demand.
pub struct Results<'a> {
    /// The tables that a program wrote. Other kinds know their own.
    pub names: &'a [String],
    pub load: &'a dyn Fn(&str) -> Result<Option<Table>, Fault>,
    /// The shapes of [`Kind::boundaries`].
    pub atlas: Option<&'a Atlas>,
}

impl Results<'_> {
    /// A table or figure data over all groups, led by the groups' columns. `None` if no step
    /// delivered it, as when every group failed.
    pub fn table(&self, name: &str) -> Result<Option<Table>, Fault> {
        (self.load)(name)
    }
}
