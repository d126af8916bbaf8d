//! Reading objects: whole, or some of their parts, in as few requests as will do.

use std::ops::Range;

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{GetOptions, ObjectStoreExt};

use super::cache::Prefix;
use super::envelope::{self, Entry};
use super::names::object_name;
use super::{REQUESTS_AT_ONCE, Store, StoreError, absent_as_none, damaged};
use crate::Key;

/// The fewest bytes that are requested from the start of an object. They hold the offsets of 340
/// parts.
const SHORTEST_PREFIX: u64 = 16 << 10;

impl Store {
    /// Whether an object exists. Only a [verifying](Self::verifying) store also looks for damage.
    pub async fn has(&self, key: Key) -> Result<bool, StoreError> {
        if self.is_verifying {
            return Ok(absent_as_none(self.download(key).await)?.is_some());
        }
        let name = object_name(key);
        self.meter.count(0, 0);
        let found = self.objects.head(&Path::from(&*name)).await;
        let found = match found.map_err(|error| self.explain(&name, &error)) {
            // The answer to HEAD has no body, and only that tells expired keys from a wrong request.
            Err(StoreError::Denied(_) | StoreError::Unusable(_)) => {
                self.read_range(&name, 0..1).await.map(drop)
            }
            other => other.map(drop),
        };
        Ok(absent_as_none(found)?.is_some())
    }

    /// Whether the store [has](Self::has) every one of these objects.
    pub async fn has_all(&self, keys: impl IntoIterator<Item = Key>) -> Result<bool, StoreError> {
        // Verifying holds whole objects in memory.
        let at_once = if self.is_verifying { 4 } else { REQUESTS_AT_ONCE };
        let keys: Vec<Key> = keys.into_iter().collect();
        let found = stream::iter(keys).map(|key| self.has(key)).buffer_unordered(at_once);
        found.try_all(|is_there| async move { is_there }).await
    }

    /// Every part of an object, verified.
    pub async fn get(&self, key: Key) -> Result<Vec<Bytes>, StoreError> {
        if self.cache.is_none() {
            return self.download(key).await;
        }
        match envelope::open(&object_name(key), &self.prefix(key, u64::MAX).await?.bytes) {
            Some(parts) => Ok(parts),
            None => self.download(key).await,
        }
    }

    /// Like [`get`](Self::get), where the caller can make the object again.
    pub async fn find(&self, key: Key) -> Result<Option<Vec<Bytes>>, StoreError> {
        absent_as_none(self.get(key).await)
    }

    /// One part of an object, verified, without reading the others. `None` if it has fewer parts.
    pub async fn get_part(&self, key: Key, number: usize) -> Result<Option<Bytes>, StoreError> {
        Ok(self.get_parts(key, number..number + 1, 0).await?.pop())
    }

    /// The first of the parts in `numbers`, and as many after it as fit in `budget` bytes, in one
    /// request once their places are known. Empty if the object has fewer parts.
    pub async fn get_parts(
        &self,
        key: Key,
        numbers: Range<usize>,
        budget: u64,
    ) -> Result<Vec<Bytes>, StoreError> {
        match self.try_parts(key, numbers.clone(), budget).await? {
            Some(parts) => Ok(parts),
            // Only the whole object tells a short one from a damaged one.
            None => Ok(self.download(key).await?.into_iter().skip(numbers.start).take(1).collect()),
        }
    }

    /// Starts on an object that is about to be read: its first `length` bytes go into the cache.
    /// A failure is left for the read to report.
    pub async fn prefetch(&self, key: Key, length: u64) {
        if self.cache.is_some() {
            let _ = self.prefix(key, length.max(SHORTEST_PREFIX)).await;
        }
    }

    /// As [`prefetch`](Self::prefetch) for a whole object, without waiting for it.
    pub fn prefetch_in_background(&self, key: Key) {
        if let (Some(runtime), Some(_)) = (&self.runtime, &self.cache) {
            let store = self.clone();
            runtime.spawn(async move { store.prefetch(key, u64::MAX).await });
        }
    }

    async fn try_parts(
        &self,
        key: Key,
        numbers: Range<usize>,
        budget: u64,
    ) -> Result<Option<Vec<Bytes>>, StoreError> {
        let name = object_name(key);
        // Twice what is needed, since later parts are likely to be read next.
        let described = envelope::preamble_bytes(numbers.end) as u64;
        let start = match self.remembered(key).filter(|start| start.covers(described)) {
            Some(start) => start,
            None => self.prefix(key, SHORTEST_PREFIX.max(2 * described)).await?,
        };
        let mut entries = numbers.map_while(|number| Entry::read(&start.bytes, number, start.size));
        let Some(first) = entries.next() else { return Ok(None) };
        let offset = first.range.start;
        let fits =
            |entry: &Entry| entry.range.start >= offset && entry.range.end - offset <= budget;
        let entries: Vec<Entry> = std::iter::once(first).chain(entries.take_while(fits)).collect();
        let end = entries.iter().map(|entry| entry.range.end).max().unwrap_or(offset);
        let bytes = match start.covers(end) {
            _ if offset == end => Bytes::new(),
            true => start.bytes.slice(offset as usize..end as usize),
            false => match self.read_range(&name, offset..end).await {
                Err(StoreError::Damaged(_)) => return Ok(None),
                read => read?.bytes,
            },
        };
        let cut = |entry: &Entry| {
            let within = (entry.range.start - offset) as usize..(entry.range.end - offset) as usize;
            let is_sound = entry.describes(&name, bytes.get(within.clone())?);
            is_sound.then(|| bytes.slice(within))
        };
        Ok(entries.iter().map(cut).collect())
    }

    /// Reads a whole object past the cache. A damaged one is removed, so that whoever next asks
    /// whether it exists makes it again.
    async fn download(&self, key: Key) -> Result<Vec<Bytes>, StoreError> {
        self.cache.iter().for_each(|cache| cache.forget(key));
        let name = object_name(key);
        if let Some(parts) = envelope::open(&name, &self.read(&name).await?) {
            return Ok(parts);
        }
        // The fault may have been the transfer's.
        let read = self.read_sealed(&name).await;
        if matches!(read, Err(StoreError::Damaged(_))) {
            // A caller that may not delete still hears of the damage.
            let _ = self.remove(key).await;
        }
        read
    }

    fn remembered(&self, key: Key) -> Option<Prefix> {
        self.cache.as_ref()?.get(key)
    }

    /// At least an object's first `length` bytes, or all that it has.
    async fn prefix(&self, key: Key, length: u64) -> Result<Prefix, StoreError> {
        let turn = self.cache.as_ref().map(|cache| cache.turn(key));
        let _turn = match &turn {
            Some(turn) => Some(turn.lock().await),
            None => None,
        };
        let name = object_name(key);
        let prefix = match self.remembered(key) {
            Some(known) if known.covers(length) => return Ok(known),
            // A short start is cheaper to read again than a long rest is to copy.
            Some(known) if known.bytes.len() as u64 > known.size / 8 => {
                let rest = known.bytes.len() as u64..length.min(known.size);
                let bytes = self.read_range(&name, rest).await.map(|rest| rest.bytes);
                bytes.map(|rest| Prefix { bytes: [known.bytes, rest].concat().into(), ..known })
            }
            _ if length == u64::MAX => {
                self.read(&name).await.map(|bytes| Prefix { size: bytes.len() as u64, bytes })
            }
            _ => self.read_range(&name, 0..length).await,
        };
        let prefix = match prefix {
            // It is shorter than the range's start. Callers find nothing in this, and download it.
            Err(StoreError::Damaged(_)) => return Ok(Prefix { bytes: Bytes::new(), size: 0 }),
            other => other?,
        };
        self.cache.iter().for_each(|cache| cache.insert(key, prefix.clone()));
        Ok(prefix)
    }

    pub(super) async fn read(&self, name: &str) -> Result<Bytes, StoreError> {
        let read = async { self.objects.get(&name.into()).await?.bytes().await }.await;
        self.meter.count(read.as_ref().map_or(0, Bytes::len), 0);
        read.map_err(|error| self.explain(name, &error))
    }

    pub(super) async fn read_sealed(&self, name: &str) -> Result<Vec<Bytes>, StoreError> {
        envelope::open(name, &self.read(name).await?).ok_or_else(|| damaged(name))
    }

    /// What there is of `range`, with the size of the whole object.
    async fn read_range(&self, name: &str, range: Range<u64>) -> Result<Prefix, StoreError> {
        let (path, start) = (Path::from(name), range.start);
        let read = async {
            let options = GetOptions::new().with_range(Some(range));
            let reply = self.objects.get_opts(&path, options).await?;
            Ok(Prefix { size: reply.meta.size, bytes: reply.bytes().await? })
        };
        let read = read.await;
        self.meter.count(read.as_ref().map_or(0, |read| read.bytes.len()), 0);
        let error = match read {
            Ok(found) => return Ok(found),
            Err(error) => self.explain(name, &error),
        };
        // A range past the end of a truncated object fails as if the store had.
        let is_truncated = matches!(error, StoreError::Unavailable(_))
            && self.objects.head(&path).await.is_ok_and(|meta| meta.size <= start);
        Err(if is_truncated { StoreError::Damaged(name.to_owned()) } else { error })
    }
}
