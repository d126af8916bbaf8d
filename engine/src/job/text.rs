//! A job as its user gave it.

use serde::{Deserialize, Serialize};

/// A job as its user gave it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct JobText {
    /// The file's name, for messages.
    pub name: String,
    pub text: String,
    /// Each `--set key=value`.
    pub overrides: Vec<String>,
}

impl JobText {
    /// The largest job file, in bytes.
    pub const LIMIT: usize = 4 << 20;
}
