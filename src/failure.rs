//! Why a command stops, and the exit code that says so.

use std::fmt::Display;
use std::process::ExitCode;

use isard_engine::Fault;
use isard_shared::StoreError;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    /// The system failed: exit code 1.
    #[error("{0}")]
    System(String),
    /// The same, where running the job again repairs the store.
    #[error("{0}. Run or submit the job again, which computes only what was lost.")]
    Lost(StoreError),
    /// The job, its data or the command line is wrong: exit code 2.
    #[error("{0}")]
    Refused(String),
}

impl Failure {
    pub(crate) fn system(message: impl Display) -> Self {
        Self::System(message.to_string())
    }

    pub(crate) fn refused(message: impl Display) -> Self {
        Self::Refused(message.to_string())
    }

    pub(crate) fn exit_code(&self) -> ExitCode {
        ExitCode::from(if matches!(self, Self::Refused(_)) { 2 } else { 1 })
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Missing(_) | StoreError::Damaged(_) => Self::Lost(error),
            other => Self::system(other),
        }
    }
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Store(error) => error.into(),
            refusal => Self::refused(refusal),
        }
    }
}

/// Runs work that blocks, such as reading files, off the runtime's threads.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> Result<T, Failure> {
    tokio::task::spawn_blocking(work).await.map_err(Failure::system)?
}
