//! Retries while the store is down, for work such as a client's uploads, which no coordinator would
//! retry.

use std::time::{Duration, Instant};

use super::StoreError;

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(4);
/// Enough for a server to restart, and soon enough to name a mistyped address.
const FOR_AN_ANSWER: Duration = Duration::from_secs(5);

/// How long work is repeated while the store is unavailable.
#[derive(Clone, Copy, Debug)]
pub struct Patience {
    /// How long to retry if the server answers that it is failing or full.
    failing: Duration,
    /// How long to retry if the server does not answer.
    unreachable: Duration,
}

impl Patience {
    /// For a store that has been reached before, by this process or by the one that started it.
    pub const fn of(limit: Duration) -> Self {
        Self { failing: limit, unreachable: limit }
    }

    /// For an address that may be mistyped.
    pub fn at_first_contact(self) -> Self {
        Self { unreachable: self.unreachable.min(FOR_AN_ANSWER), ..self }
    }

    /// Repeats `attempt` for as long as `cause` finds a passing failure of the store in its error.
    pub async fn repeat<T, E, F: Future<Output = Result<T, E>>>(
        self,
        mut attempt: impl FnMut() -> F,
        cause: impl Fn(&E) -> Option<&StoreError>,
    ) -> Result<T, E> {
        let (mut since, mut pause) = (None, FIRST_PAUSE);
        loop {
            let error = match attempt().await {
                Ok(done) => return Ok(done),
                Err(error) => error,
            };
            let Some(passing @ StoreError::Unavailable(_)) = cause(&error) else {
                return Err(error);
            };
            let limit = if passing.is_unreachable() { self.unreachable } else { self.failing };
            let left = limit.saturating_sub(since.get_or_insert_with(Instant::now).elapsed());
            if left.is_zero() {
                return Err(error);
            }
            if pause == FIRST_PAUSE {
                tracing::warn!("{passing}; trying again");
            }
            drop(error);
            tokio::time::sleep(pause.min(left)).await;
            pause = (pause * 2).min(LONGEST_PAUSE);
        }
    }
}
