//! Why a job, or one part of it, has no result.

use std::fmt::Display;

use isard_shared::StoreError;
use isard_shared::task::TaskError;

/// An error in a job. The variants differ in what the engine does next.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Fault {
    /// The job or its data is wrong. The whole job stops, with exit code 2.
    #[error("{0}")]
    Refused(String),
    /// A refusal that is about one key of the job file, whose line is added to the message.
    #[error("`{key}` {complaint}")]
    Key { key: String, complaint: String },
    /// A group or sweep point failed numerically. It is stored like a result, passed on by every
    /// step that reads it, and listed in `failures.csv`.
    #[error("{0}")]
    Failed(String),
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl Fault {
    pub fn refused(message: impl Display) -> Self {
        Self::Refused(message.to_string())
    }

    /// As in `Fault::key("model.sigma", "is 1, and must be above 1")`.
    pub fn key(key: impl Into<String>, complaint: impl Display) -> Self {
        Self::Key { key: key.into(), complaint: complaint.to_string() }
    }

    pub fn failed(cause: impl Display) -> Self {
        Self::Failed(cause.to_string())
    }
}

/// Refuses `key` unless `holds`, as in `require(sigma > 1.0, "model.sigma", sigma, "above 1")`.
pub fn require(
    holds: bool,
    key: &str,
    value: impl Display,
    rule: impl Display,
) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(Fault::key(key, format!("is {value}, and must be {rule}."))) }
}

/// `None` for a numerical failure, for steps that go on with the groups that did not fail.
pub fn unless_failed<T>(result: Result<T, Fault>) -> Result<Option<T>, Fault> {
    match result {
        Err(Fault::Failed(_)) => Ok(None),
        other => other.map(Some),
    }
}

impl From<isard_tables::Error> for Fault {
    fn from(error: isard_tables::Error) -> Self {
        Self::refused(error)
    }
}

impl From<Fault> for TaskError {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Store(error) => error.into(),
            refusal => Self::Refused(refusal.to_string()),
        }
    }
}

/// The remedy for a word that is not among `known`.
pub fn choices(word: &str, known: &[&str]) -> String {
    let all = known.iter().map(|known| format!("`{known}`")).collect::<Vec<_>>().join(", ");
    match isard_tables::nearest(word, known.iter().copied()) {
        _ if known.is_empty() => "Remove it.".to_owned(),
        Some(nearest) => format!("Did you mean `{nearest}`? The choices are {all}."),
        None => format!("The choices are {all}."),
    }
}

/// As in "1 row" and "2 rows".
pub fn counted(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}
