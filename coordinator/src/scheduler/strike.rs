//! Workers' deaths, and what they say of the memory that a task needs.

/// A worker's death, counted against a task that it was running.
#[derive(Debug)]
pub(super) struct Strike {
    pub(super) worker: String,
    /// The bytes that the task needs, if it was for want of memory that the worker died.
    pub(super) appetite: u64,
}

impl Strike {
    /// Such a worker is next given half as many of these tasks at once, or none if it had one.
    pub(super) fn new(worker: &str, memory: u64, running: usize) -> Self {
        let appetite = match running as u64 / 2 {
            0 if memory > 0 => memory + 1,
            half => memory / half.max(1),
        };
        Self { worker: worker.to_owned(), appetite }
    }
}

/// What one task's strikes say of its whole stage. A single death may be an eviction's or a
/// broken node's, and says nothing.
pub(super) fn appetite(strikes: &[Strike]) -> u64 {
    if strikes.len() < 2 { 0 } else { strikes.iter().map(|it| it.appetite).max().unwrap_or(0) }
}
