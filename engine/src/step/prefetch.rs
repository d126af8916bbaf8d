//! Downloads a task's inputs from S3 in parallel, before the task reads them.

use std::ops::Range;

use bytes::Bytes;
use foldhash::HashMap;
use futures::future::join_all;
use indexmap::IndexSet;
use isard_shared::store::REQUESTS_AT_ONCE;
use isard_shared::{Key, Store};

use super::place::Place;

/// What one round of requests may bring of whole objects. The rest of a larger one is read in turn.
const ROUND_BYTES: u64 = 8 << 20;
/// What a task may hold of its inputs' parts.
const PARTS_BYTES: u64 = 64 << 20;

/// The objects that a task is expected to read, in the order in which it names them.
#[derive(Default)]
pub(super) struct Prefetch {
    objects: IndexSet<Key>,
    piecemeal: IndexSet<Key>,
    /// Those of `objects` that the last round asked for.
    asked: Range<usize>,
    /// The parts that the task reads of each of `piecemeal`, if it has said.
    wanted_parts: Range<usize>,
    parts: HashMap<(Key, usize), Bytes>,
}

impl Prefetch {
    pub(super) fn new(values: impl Iterator<Item = (Key, Place)>, parts: Range<usize>) -> Self {
        let mut prefetch = Self { wanted_parts: parts, ..Self::default() };
        for (key, place) in values {
            if place == Place::Piecemeal {
                prefetch.piecemeal.insert(key);
            }
            match place {
                Place::Piecemeal if !prefetch.wanted_parts.is_empty() => false,
                Place::Packed { pack, .. } => prefetch.objects.insert(pack),
                _ => prefetch.objects.insert(key),
            };
        }
        prefetch
    }

    /// Asks for the first inputs.
    pub(super) fn start(&mut self, store: &Store) {
        let (parts, first_part) = (self.wanted_parts.clone(), self.wanted_parts.start);
        self.asked = 0..self.objects.len().min(REQUESTS_AT_ONCE);
        let parts = async {
            if parts.is_empty() { Vec::new() } else { self.fetch_parts(store, 0, first_part).await }
        };
        let ((), parts) = store.wait(futures::future::join(self.fetch_objects(store), parts));
        self.parts.extend(parts);
    }

    /// Asks for `object`, which is about to be read, along with the inputs after it.
    pub(super) fn before_reading(&mut self, store: &Store, object: Key) {
        if let Some(position) = self.objects.get_index_of(&object)
            && !self.asked.contains(&position)
        {
            self.asked = position..self.objects.len().min(position + REQUESTS_AT_ONCE);
            store.wait(self.fetch_objects(store));
        }
    }

    /// One of the wanted parts. It comes with its neighbours, and with those of the next inputs.
    pub(super) fn take_part(&mut self, store: &Store, object: Key, number: usize) -> Option<Bytes> {
        let position = self.piecemeal.get_index_of(&object).filter(|_| self.wants(number))?;
        if !self.parts.contains_key(&(object, number)) {
            self.parts.retain(|&(_, held), _| held >= number);
            let parts = store.wait(self.fetch_parts(store, position, number));
            self.parts.extend(parts);
        }
        self.parts.remove(&(object, number))
    }

    pub(super) fn wants(&self, part: usize) -> bool {
        self.wanted_parts.contains(&part)
    }

    async fn fetch_objects(&self, store: &Store) {
        let share = ROUND_BYTES / self.asked.len().max(1) as u64;
        // Of an object that is read piecemeal, only its parts' places and its head.
        let length = |key| if self.piecemeal.contains(key) { 0 } else { share };
        let objects = self.objects[self.asked.clone()].iter();
        join_all(objects.map(|key| store.prefetch(*key, length(key)))).await;
    }

    /// A failure is left for the read to report.
    async fn fetch_parts(
        &self,
        store: &Store,
        first_object: usize,
        first_part: usize,
    ) -> Vec<((Key, usize), Bytes)> {
        let share = PARTS_BYTES / self.piecemeal.len().max(1) as u64;
        let lacking = |key: &&Key| !self.parts.contains_key(&(**key, first_part));
        let objects = self.piecemeal[first_object..].iter().filter(lacking).take(REQUESTS_AT_ONCE);
        let reads = objects.map(|&key| async move {
            let parts = store.get_parts(key, first_part..self.wanted_parts.end, share).await;
            (first_part..).map(move |number| (key, number)).zip(parts.unwrap_or_default())
        });
        join_all(reads).await.into_iter().flatten().collect()
    }
}
