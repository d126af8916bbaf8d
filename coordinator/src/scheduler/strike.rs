//! A *strike* is a worker's death, counted against a task that it was running. Repeated strikes
//! suggest that the task ran out of memory, and give an estimate of how much it needs.

/// A worker's death, counted against a task that it was running.
#[derive(Debug)]
pub(super) struct Strike {
    pub(super) worker: String,
    /// The memory, in bytes, that the task needs if the worker died from lack of it.
    pub(super) appetite: u64,
}

impl Strike {
    /// Estimates the need so that a worker of this size is next given half as many of these tasks
    /// at once, or none if it was running only one.
    pub(super) fn new(worker: &str, memory: u64, running: usize) -> Self {
        let appetite = match running as u64 / 2 {
            0 if memory > 0 => memory + 1,
            half => memory / half.max(1),
        };
        Self { worker: worker.to_owned(), appetite }
    }
}

/// The memory that every task of the stage is taken to need, given one task's strikes. A single
/// death is ignored, since it may be due to an eviction or a broken node.
pub(super) fn appetite(strikes: &[Strike]) -> u64 {
    if strikes.len() < 2 { 0 } else { strikes.iter().map(|it| it.appetite).max().unwrap_or(0) }
}
