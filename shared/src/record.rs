//! What the store knows of each job: that it was asked for, and how it ended.

use std::collections::BTreeMap;

use futures::future::{try_join, try_join_all};
use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::plan::Plan;
use crate::store::Traffic;
use crate::{JobId, Key, Store, StoreError};

const FOLDER: &str = "jobs";
const REQUEST: &str = "request";
const OUTCOME: &str = "outcome";
/// The outcome of an earlier run that delivered, set aside when another run took its place.
const RESULT: &str = "result";
const PROGRESS: &str = "progress";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Request {
    /// For people: the kind and the job file's name.
    pub title: String,
    /// The [`Executor::build`](crate::task::Executor::build) of the client that submitted it.
    pub build: String,
    pub submitted: Timestamp,
    pub definition: Key,
    /// Only workers that [trust](crate::task::Trust) the job may have its tasks.
    #[serde(default)]
    pub runs_programs: bool,
    pub first_plan: Plan,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Outcome {
    pub ending: Ending,
    pub tasks: TaskCounts,
    pub started: Timestamp,
    pub ended: Timestamp,
    /// What each stage took, in the order in which they ran.
    pub stages: Vec<StageTime>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Ending {
    Delivered(Delivered),
    Refused(String),
    Failed(String),
    Cancelled,
}

impl Outcome {
    fn has_result(&self) -> bool {
        matches!(self.ending, Ending::Delivered(_))
    }
}

impl Ending {
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Delivered(Delivered { failures: 0, .. }) => 0,
            Self::Failed(_) | Self::Cancelled => 1,
            Self::Refused(_) => 2,
            Self::Delivered(_) => 3,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Delivered {
    pub result: Key,
    /// Groups and sweep points that failed numerically.
    pub failures: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct TaskCounts {
    pub computed: u64,
    pub reused: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StageTime {
    pub name: String,
    pub tasks: u64,
    /// From its start to its end.
    pub seconds: f64,
    /// Of all its tasks' threads.
    pub cpu_seconds: f64,
    /// The most that one task took, with its waits for the store.
    pub longest_task_seconds: f64,
    /// The most tasks that had to run one after another, as a chain's do.
    pub longest_chain: u64,
    #[serde(flatten)]
    pub traffic: Traffic,
}

/// How far a job has come, for clients that have no route to its coordinator.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    /// From 0 to 1.
    pub fraction: f64,
    /// The stage, its tasks and the time left, in words.
    pub summary: String,
    /// What holds the job up.
    pub obstacle: Option<String>,
}

/// A job that the store has a request for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Listed {
    pub id: JobId,
    pub ended: bool,
}

/// Records a request, and reopens the job if it had ended. A result that it had is kept.
pub async fn submit(store: &Store, id: &JobId, request: &Request) -> Result<(), StoreError> {
    try_join(write(store, id, REQUEST, request), set_result_aside(store, id)).await?;
    store.remove_record(&name(id, OUTCOME)).await
}

pub async fn end(store: &Store, id: &JobId, outcome: &Outcome) -> Result<(), StoreError> {
    if !outcome.has_result() {
        // Another cluster may have delivered the job meanwhile.
        set_result_aside(store, id).await?;
    }
    write(store, id, OUTCOME, outcome).await
}

async fn set_result_aside(store: &Store, id: &JobId) -> Result<(), StoreError> {
    match outcome(store, id).await?.filter(Outcome::has_result) {
        Some(earlier) => write(store, id, RESULT, &earlier).await,
        None => Ok(()),
    }
}

pub async fn request(store: &Store, id: &JobId) -> Result<Option<Request>, StoreError> {
    read(store, id, REQUEST).await
}

pub async fn outcome(store: &Store, id: &JobId) -> Result<Option<Outcome>, StoreError> {
    read(store, id, OUTCOME).await
}

/// The outcome of the latest run that delivered a result, whatever became of the runs after it.
pub async fn result(store: &Store, id: &JobId) -> Result<Option<Outcome>, StoreError> {
    match outcome(store, id).await?.filter(Outcome::has_result) {
        Some(latest) => Ok(Some(latest)),
        None => read(store, id, RESULT).await,
    }
}

pub async fn progress(store: &Store, id: &JobId) -> Result<Option<Progress>, StoreError> {
    read(store, id, PROGRESS).await
}

pub async fn set_progress(store: &Store, id: &JobId, now: &Progress) -> Result<(), StoreError> {
    write(store, id, PROGRESS, now).await
}

/// Drops a job's records, the request first, so that it never looks unfinished.
pub async fn forget(store: &Store, id: &JobId) -> Result<(), StoreError> {
    store.remove_record(&name(id, REQUEST)).await?;
    let others = [OUTCOME, RESULT, PROGRESS].map(|record| name(id, record));
    try_join_all(others.iter().map(|name| store.remove_record(name))).await.map(drop)
}

pub async fn list(store: &Store) -> Result<Vec<Listed>, StoreError> {
    let mut records = BTreeMap::<JobId, (bool, bool)>::new();
    for entry in store.list_records(FOLDER).await? {
        let Some((Ok(id), record)) = entry.split_once('/').map(|(id, rest)| (id.parse(), rest))
        else {
            continue;
        };
        let (requested, ended) = records.entry(id).or_default();
        *requested |= record == REQUEST;
        *ended |= record == OUTCOME;
    }
    let requested = records.into_iter().filter(|(_, (requested, _))| *requested);
    Ok(requested.map(|(id, (_, ended))| Listed { id, ended }).collect())
}

fn name(id: &JobId, record: &str) -> String {
    format!("{FOLDER}/{id}/{record}")
}

async fn write(
    store: &Store,
    id: &JobId,
    record: &str,
    value: &impl Serialize,
) -> Result<(), StoreError> {
    store.put_record(&name(id, record), value).await
}

async fn read<T: DeserializeOwned>(
    store: &Store,
    id: &JobId,
    record: &str,
) -> Result<Option<T>, StoreError> {
    store.get_record(&name(id, record)).await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_cancellation_that_comes_after_another_clusters_result_keeps_it() {
        let (store, key) = (Store::in_memory(), Key::of(b"result"));
        let id = JobId::of(key);
        let delivered = Ending::Delivered(Delivered { result: key, failures: 0 });
        for ending in [delivered.clone(), Ending::Cancelled] {
            let (started, ended) = (Timestamp::UNIX_EPOCH, Timestamp::UNIX_EPOCH);
            let (tasks, stages) = Default::default();
            end(&store, &id, &Outcome { ending, tasks, started, ended, stages }).await.unwrap();
        }
        assert_eq!(result(&store, &id).await.unwrap().unwrap().ending, delivered);
    }
}
