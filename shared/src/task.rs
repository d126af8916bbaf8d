//! The interface between a worker, which receives tasks and reports on them, and the executor that
//! computes them.

use std::sync::Arc;

use crate::JobId;
use crate::plan::Plan;
use crate::record::Delivered;
use crate::store::{Meter, StoreError};

/// One task of a [`Plan`].
#[derive(Clone)]
pub struct Task<'a> {
    pub context: &'a [u8],
    pub stage: usize,
    pub index: u64,
    /// The job has found a damaged object, so stored objects must be verified before they are
    /// reused.
    pub must_verify: bool,
    pub core: &'a dyn Core,
    /// Counts the task's requests to the store.
    pub meter: Arc<Meter>,
}

impl<'a> Task<'a> {
    /// A task that has the machine to itself.
    pub fn alone(context: &'a [u8], stage: usize, index: u64) -> Self {
        Self { context, stage, index, must_verify: false, core: &Unshared, meter: Arc::default() }
    }
}

/// A task's claim on a CPU. Before and after it holds one, a task only waits for the store, and
/// other tasks compute meanwhile.
pub trait Core {
    /// Waits for a free core, unless the task has one. It unwinds if the task is stopped.
    fn take(&self);

    fn release(&self);
}

struct Unshared;

impl Core for Unshared {
    fn take(&self) {}

    fn release(&self) {}
}

/// The jobs whose programs a worker runs. A program is a user's own code.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Trust {
    #[default]
    NoJob,
    OneJob(JobId),
    EveryJob,
}

impl Trust {
    pub fn covers(&self, job: &JobId) -> bool {
        match self {
            Self::NoJob => false,
            Self::OneJob(trusted) => trusted == job,
            Self::EveryJob => true,
        }
    }
}

/// Runs tasks on the caller's thread, which must not belong to an async runtime.
pub trait Executor: Send + Sync + 'static {
    /// A fingerprint of the algorithms. Only jobs submitted under the same one may run here.
    fn build(&self) -> String;

    fn trust(&self) -> Trust {
        Trust::NoJob
    }

    /// How many tasks for each thread are worth starting early, to wait for the store.
    fn lookahead(&self) -> usize {
        0
    }

    /// Makes sure that the task's result is in the store, whole. Running it twice is harmless.
    fn run(&self, task: Task<'_>) -> Result<Done, TaskError>;
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Done {
    /// The store held the result already.
    pub reused: bool,
    /// Further tasks that count as reused, since the result that they lead to is there.
    pub skipped: u64,
    /// Set by the task of a plan's last stage, and by no other.
    pub next: Option<Next>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Next {
    Plan(Plan),
    Delivered(Delivered),
}

/// Why a task has no result, split by what the coordinator does about it.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum TaskError {
    /// The job or its data is wrong: end the job, with exit code 2.
    #[error("{0}")]
    Refused(String),
    /// An object that an earlier task wrote is missing or damaged: start the job over, which
    /// computes that object again and reuses the rest.
    #[error("{0}")]
    Lost(String),
    /// The store did not answer or is full: try again later.
    #[error("{0}")]
    Unavailable(String),
    /// The store turns this worker away: it stands down, and others take over.
    #[error("{0}")]
    Denied(String),
    /// Trying again cannot help: end the job, with exit code 1.
    #[error("{0}")]
    Fatal(String),
}

impl From<StoreError> for TaskError {
    fn from(error: StoreError) -> Self {
        let message = error.to_string();
        match error {
            StoreError::Missing(_) | StoreError::Damaged(_) => Self::Lost(message),
            StoreError::Unavailable(_) => Self::Unavailable(message),
            StoreError::Denied(_) => Self::Denied(message),
            StoreError::Unusable(_) => Self::Fatal(message),
        }
    }
}
