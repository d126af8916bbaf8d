//! Counts what one task asks of the store.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use serde::{Deserialize, Serialize};

/// Requests to the store, and the bytes of their objects. Retries are not counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Traffic {
    pub requests: u64,
    pub bytes_read: u64,
    pub bytes_written: u64,
}

impl std::ops::AddAssign for Traffic {
    fn add_assign(&mut self, other: Self) {
        self.requests += other.requests;
        self.bytes_read += other.bytes_read;
        self.bytes_written += other.bytes_written;
    }
}

/// Sums the [`Traffic`] of every store that is [metered](super::Store::metered) by it.
#[derive(Debug, Default)]
pub struct Meter {
    requests: AtomicU64,
    bytes_read: AtomicU64,
    bytes_written: AtomicU64,
}

impl Meter {
    pub(super) fn count(&self, bytes_read: usize, bytes_written: usize) {
        self.requests.fetch_add(1, Relaxed);
        self.bytes_read.fetch_add(bytes_read as u64, Relaxed);
        self.bytes_written.fetch_add(bytes_written as u64, Relaxed);
    }

    pub fn traffic(&self) -> Traffic {
        Traffic {
            requests: self.requests.load(Relaxed),
            bytes_read: self.bytes_read.load(Relaxed),
            bytes_written: self.bytes_written.load(Relaxed),
        }
    }
}
