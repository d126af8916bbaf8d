//! Why a command stops, and the exit code that says so.

use std::fmt::Display;
use std::process::ExitCode;
use std::time::Duration;

use futures::stream::FuturesOrdered;
use futures::{TryFutureExt, TryStreamExt};
use isard_engine::Fault;
use isard_shared::StoreError;
use isard_shared::store::Patience;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    /// The system failed: exit code 1.
    #[error("{0}")]
    System(String),
    /// The same, where running the job again repairs the store.
    #[error("{0}. Run or submit the job again, which computes only what was lost.")]
    Lost(StoreError),
    /// The same, where the store may work again in a moment.
    #[error("{0}")]
    Unavailable(StoreError),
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
            StoreError::Unavailable(_) => Self::Unavailable(error),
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

/// How long to wait for the store when someone is at a terminal, and can run the same command
/// again.
pub(crate) const AT_A_TERMINAL: Duration = Duration::from_secs(30);
/// As long as a coordinator waits by default.
pub(crate) const IN_A_CLUSTER: Duration = Duration::from_secs(3600);

/// Repeats work that is safe to repeat, while a store is unavailable.
pub(crate) async fn patiently<T, E: Into<Failure>, F: Future<Output = Result<T, E>>>(
    patience: Patience,
    mut attempt: impl FnMut() -> F,
) -> Result<T, Failure> {
    let attempt = || attempt().err_into::<Failure>();
    let repeated = patience.repeat(attempt, |failure| match failure {
        Failure::Unavailable(cause) => Some(cause),
        _ => None,
    });
    repeated.await
}

/// Runs work that blocks, such as reading files, off the runtime's threads.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> Result<T, Failure> {
    tokio::task::spawn_blocking(work).await.map_err(Failure::system)?
}

/// Awaits all at once. Of several failures the first in the list is told, whichever came first.
pub(crate) async fn in_order<T>(
    all: impl Iterator<Item = impl Future<Output = Result<T, Failure>>>,
) -> Result<Vec<T>, Failure> {
    all.collect::<FuturesOrdered<_>>().try_collect().await
}
