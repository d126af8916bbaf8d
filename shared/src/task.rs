//! The line between a worker, which moves leases, and whatever computes them.

use crate::plan::Plan;
use crate::record::Delivered;
use crate::store::StoreError;

/// One task of a [`Plan`].
#[derive(Clone, Copy, Debug)]
pub struct Task<'a> {
    pub context: &'a [u8],
    pub stage: usize,
    pub index: u64,
}

/// Runs tasks on the caller's thread, which must not belong to an async runtime.
pub trait Executor: Send + Sync + 'static {
    /// A fingerprint of the algorithms. Only jobs submitted under the same one may run here.
    fn build(&self) -> String;

    /// Makes sure that the task's result is in the store, whole. Running it twice is harmless.
    fn run(&self, task: Task<'_>) -> Result<Done, TaskError>;
}

#[derive(Clone, Debug, PartialEq)]
pub struct Done {
    /// The store held the result already.
    pub reused: bool,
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
            StoreError::Denied(_) | StoreError::Unusable(_) => Self::Fatal(message),
        }
    }
}
