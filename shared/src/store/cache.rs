//! What a worker remembers of a bucket's objects, to spare round trips.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use bytes::Bytes;

use crate::Key;

/// What an entry costs beside its bytes.
const OVERHEAD: usize = 256;

/// The first bytes of an object, or all of them. They are not verified yet.
#[derive(Clone, Debug)]
pub(super) struct Prefix {
    pub(super) bytes: Bytes,
    /// Of the whole object.
    pub(super) size: u64,
}

impl Prefix {
    /// Whether reading the object's first `length` bytes would give nothing more.
    pub(super) fn covers(&self, length: u64) -> bool {
        self.bytes.len() as u64 >= length.min(self.size)
    }
}

/// Prefixes by key. Those that were used longest ago give way first.
#[derive(Debug)]
pub(super) struct Cache {
    capacity: usize,
    state: Mutex<State>,
}

#[derive(Debug, Default)]
struct State {
    prefixes: HashMap<Key, (Prefix, u64)>,
    by_last_use: BTreeMap<u64, Key>,
    clock: u64,
    bytes: usize,
    downloads: HashMap<Key, Weak<tokio::sync::Mutex<()>>>,
}

impl Cache {
    pub(super) fn new(capacity: usize) -> Self {
        Self { capacity, state: Mutex::default() }
    }

    pub(super) fn get(&self, key: Key) -> Option<Prefix> {
        let mut state = self.state();
        let prefix = state.remove(key)?;
        state.insert(key, prefix.clone());
        Some(prefix)
    }

    pub(super) fn insert(&self, key: Key, prefix: Prefix) {
        let mut state = self.state();
        state.remove(key);
        if prefix.bytes.len() > self.capacity / 4 {
            return;
        }
        state.insert(key, prefix);
        while state.bytes > self.capacity
            && let Some((_, &oldest)) = state.by_last_use.first_key_value()
        {
            state.remove(oldest);
        }
    }

    pub(super) fn forget(&self, key: Key) {
        self.state().remove(key);
    }

    /// A lock to hold while downloading, so that tasks which want one object share one download.
    pub(super) fn turn(&self, key: Key) -> Arc<tokio::sync::Mutex<()>> {
        let mut state = self.state();
        state.downloads.retain(|_, turn| turn.strong_count() > 0);
        let turn = state.downloads.get(&key).and_then(Weak::upgrade).unwrap_or_default();
        state.downloads.insert(key, Arc::downgrade(&turn));
        turn
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn insert(&mut self, key: Key, prefix: Prefix) {
        self.clock += 1;
        self.bytes += prefix.bytes.len() + OVERHEAD;
        self.by_last_use.insert(self.clock, key);
        self.prefixes.insert(key, (prefix, self.clock));
    }

    fn remove(&mut self, key: Key) -> Option<Prefix> {
        let (prefix, used) = self.prefixes.remove(&key)?;
        self.by_last_use.remove(&used);
        self.bytes -= prefix.bytes.len() + OVERHEAD;
        Some(prefix)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_was_used_longest_ago_gives_way() {
        let (cache, key) = (Cache::new(4 * (1000 + OVERHEAD)), |number: u8| Key::of(&[number]));
        let add =
            |number| cache.insert(key(number), Prefix { bytes: vec![0; 1000].into(), size: 1000 });
        (0..4).for_each(add);
        cache.get(key(0));
        add(4);
        let kept = [0, 1, 2, 3, 4].map(|number| cache.get(key(number)).is_some());
        assert_eq!(kept, [true, false, true, true, true]);
    }
}
