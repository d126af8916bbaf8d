//! What a job has done, counting each task once however often it ran.

use std::collections::BTreeMap;
use std::time::Duration;

use isard_shared::plan::Stage;
use isard_shared::record::{StageTime, TaskCounts};
use isard_shared::store::Traffic;
use isard_shared::task::{Done, TaskError};

use super::bitmap::Bitmap;

#[derive(Clone, Debug, Default)]
pub(crate) struct Report {
    pub(crate) lease: u64,
    pub(crate) took: Duration,
    pub(crate) cpu: Duration,
    pub(crate) traffic: Traffic,
    /// `None` if the task was not started, or was stopped.
    pub(crate) result: Option<Result<Done, TaskError>>,
}

/// Identifies a stage within its job. It stays the same if the job starts over, since plans are
/// numbered by their contexts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Position {
    pub(super) plan: u32,
    pub(super) stage: u32,
}

#[derive(Debug, Default)]
pub(super) struct Ledger {
    stages: BTreeMap<Position, Account>,
    done: u64,
    computed: u64,
    /// Tasks that were never planned, since the result that they lead to was there.
    pub(super) skipped: u64,
}

#[derive(Debug, Default)]
struct Account {
    done: Bitmap,
    computed: Bitmap,
    time: StageTime,
}

impl Ledger {
    /// A task counts as computed if any of its runs computed it.
    pub(super) fn count(&mut self, position: Position, index: u64, reused: bool) {
        let account = self.stages.entry(position).or_default();
        self.done += u64::from(account.done.insert(index));
        self.computed += u64::from(!reused && account.computed.insert(index));
    }

    /// Adds what one attempt at a task used.
    pub(super) fn charge(&mut self, position: Position, report: &Report) {
        let time = &mut self.stages.entry(position).or_default().time;
        time.cpu_seconds += report.cpu.as_secs_f64();
        time.longest_task_seconds = time.longest_task_seconds.max(report.took.as_secs_f64());
        time.traffic += report.traffic;
    }

    pub(super) fn spend(&mut self, position: Position, stage: &Stage, spent: Duration) {
        let time = &mut self.stages.entry(position).or_default().time;
        (time.name, time.tasks) = (stage.name.clone(), stage.tasks());
        time.longest_chain = stage.chains.iter().map(|chains| chains.length).max().unwrap_or(0);
        time.seconds += spent.as_secs_f64();
    }

    pub(super) fn counts(&self) -> TaskCounts {
        TaskCounts { computed: self.computed, reused: self.done - self.computed + self.skipped }
    }

    pub(super) fn into_times(self) -> Vec<StageTime> {
        let times = self.stages.into_values().map(|account| account.time);
        times.filter(|time| time.tasks > 0).collect()
    }
}
