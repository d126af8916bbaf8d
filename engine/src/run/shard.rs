//! A *shard* is the range of a job's result rows that one task collects.

use std::ops::Range;

use isard_shared::Key;
use serde::{Deserialize, Serialize};

/// A run of the result's rows, which one task collects. It also computes the points that are cheap.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Shard {
    pub(super) points: Range<u64>,
    /// Which of their deliveries, where one point has too many for a shard.
    pub(super) deliveries: Option<Range<usize>>,
    pub(super) key: Key,
    pub(super) seconds: f64,
}
