//! The stage `read`, and the store as a cache of files' parsed columns.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use bytes::Bytes;
use indexmap::IndexSet;
use isard_shared::{Key, Store, StoreError};
use isard_tables::ColumnCache;

use crate::data::Location;
use crate::step::{ENGINE_VERSION, encode};
use crate::{Fault, Input, JobFile, Member, StoredFile};

/// A smaller file is parsed sooner than a bucket answers.
const SMALLEST_CACHED: u64 = 2 << 20;
/// How many columns may be on their way from or to a bucket, in bytes of their file.
const BYTES_AT_ONCE: u64 = 256 << 20;

/// Whether its columns are worth keeping. Those of binary formats are as quick to read again.
pub(super) fn is_cached(file: &StoredFile) -> bool {
    let extension = file.name.rsplit('.').next().unwrap_or_default().to_ascii_lowercase();
    file.bytes >= SMALLEST_CACHED && !matches!(&*extension, "parquet" | "pq" | "dta")
}

/// The files that get a task to parse them, each with its position at its location. None do if one
/// task would read them all anyway, or if the kind holds no whole columns.
pub(super) fn files_to_read<'a>(
    file: &JobFile,
    member: &'a Member,
) -> Vec<(&'a Location, usize, &'a StoredFile)> {
    let mut large = Vec::new();
    for (location, input) in &member.inputs {
        if let (Location::File(_), Input::Files(files)) = (location, input) {
            let files = files.iter().enumerate().filter(|(_, file)| is_cached(file));
            large.extend(files.map(|(position, file)| (location, position, file)));
        }
    }
    if file.kind.about().streams || (large.len() == 1 && file.variants() == 1) {
        large.clear();
    }
    large
}

/// What a task has met in the store while it read its files.
#[derive(Default)]
pub(super) struct Trail {
    /// Readers know only bad input, so a failure of the store is kept here and overrides theirs.
    pub(super) failure: OnceLock<Fault>,
    columns: Mutex<IndexSet<Key>>,
    /// The latest block, since a reader opens its file several times to find its format and header.
    pub(super) block: Mutex<Option<(Key, Bytes)>>,
}

impl Trail {
    /// The parsed columns that were read or written.
    pub(super) fn columns(&self) -> Vec<Key> {
        self.columns.lock().unwrap_or_else(PoisonError::into_inner).iter().copied().collect()
    }

    fn note(&self, column: Key) {
        self.columns.lock().unwrap_or_else(PoisonError::into_inner).insert(column);
    }

    fn unless_failed<T>(&self, outcome: Result<T, StoreError>) -> Option<T> {
        outcome.map_err(|error| self.failure.get_or_init(|| error.into())).ok()
    }
}

/// One file's parsed columns.
pub(super) struct StoredColumns {
    pub(super) store: Store,
    pub(super) file: StoredFile,
    pub(super) trail: Arc<Trail>,
}

impl StoredColumns {
    fn key(&self, name: &[u8]) -> Key {
        Key::of(&encode(&("column", ENGINE_VERSION, &self.file.blake3, name)))
    }

    /// A column is rarely over a quarter of its file.
    fn at_once(&self) -> usize {
        (4 * BYTES_AT_ONCE / self.file.bytes).max(1) as usize
    }
}

impl ColumnCache for StoredColumns {
    fn get<'a>(&'a self, names: &'a [Bytes]) -> Box<dyn Iterator<Item = Option<Bytes>> + 'a> {
        let reads = names.iter().map(|name| async {
            let key = self.key(name);
            let mut parts = self.trail.unless_failed(self.store.find(key).await)??;
            self.trail.note(key);
            parts.pop()
        });
        Box::new(self.store.read_ahead(reads, self.at_once()))
    }

    fn put(&self, entries: &mut dyn Iterator<Item = (Bytes, Bytes)>) {
        let writes = entries.map(|(name, cells)| async move {
            let key = self.key(&name);
            self.trail.note(key);
            self.trail.unless_failed(self.store.put(key, vec![cells]).await);
        });
        self.store.read_ahead(writes, self.at_once()).for_each(drop);
    }
}
