//! The store: the only state there is. `docs/store.md` gives its format.

mod backend;
mod cache;
mod download;
mod envelope;
mod error;
pub mod folder;
mod meter;
mod names;
mod patience;
mod profile;
mod s3;
#[cfg(test)]
mod tests;
mod upload;

use std::sync::Arc;
use std::time::Duration;

pub use backend::Address;
use bytes::Bytes;
use cache::Cache;
pub use error::{StoreError, is_in_another_region};
use futures::{Stream, StreamExt, TryStreamExt};
use jiff::Timestamp;
pub use meter::{Meter, Traffic};
use names::{FORMAT, MARKER, OBJECTS, object_name, versioned};
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt, PutMode, PutPayload};
pub use patience::Patience;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::Key;

/// How many small requests go out together, which hides a bucket's latency.
pub const REQUESTS_AT_ONCE: usize = 64;
/// How often a thread that waits for a bucket looks whether its task was stopped.
const STOP_INTERVAL: Duration = Duration::from_millis(200);

#[derive(Serialize, Deserialize)]
struct Marker {
    format: u16,
}

/// A folder or a bucket of checksummed objects. Clones share one connection.
///
/// *Objects* are named by a [`Key`]. Writing one twice is harmless, and one that a power cut tears
/// is computed again, so they are not synced to disk. *Records* have plain names and are synced.
#[derive(Clone, Debug)]
pub struct Store {
    url: Arc<str>,
    objects: Arc<dyn ObjectStore>,
    records: Arc<dyn ObjectStore>,
    /// Drives network I/O for callers outside the runtime. A folder needs none.
    runtime: Option<tokio::runtime::Handle>,
    cache: Option<Arc<Cache>>,
    meter: Arc<Meter>,
    is_verifying: bool,
}

/// An object as a listing shows it.
#[derive(Clone, Copy, Debug)]
pub struct Listing {
    pub key: Key,
    pub bytes: u64,
    pub written: Timestamp,
}

impl Store {
    /// Opens the store at a path, `file://` or `s3://` address, making it if there is none.
    pub async fn open(url: &str) -> Result<Self, StoreError> {
        let address = Address::parse(url)?;
        if let Address::Folder(path) = &address {
            std::fs::create_dir_all(path).map_err(|error| {
                StoreError::Unusable(format!("the store {address} cannot be created: {error}"))
            })?;
        }
        let store = Self::connect(&address)?;
        if !store.is_marked().await? {
            store.write(&*store.records, MARKER, json(&Marker { format: FORMAT }).into()).await?;
        }
        Ok(store)
    }

    /// Opens a store without writing anything, for commands that only look.
    pub async fn open_existing(url: &str) -> Result<Self, StoreError> {
        let address = Address::parse(url)?;
        let absent = || StoreError::Unusable(format!("there is no isard store at {address}"));
        if matches!(&address, Address::Folder(path) if !path.is_dir()) {
            return Err(absent());
        }
        let store = Self::connect(&address)?;
        let exists = store.is_marked().await? || !store.list_records("jobs").await?.is_empty();
        if exists { Ok(store) } else { Err(absent()) }
    }

    pub fn in_memory() -> Self {
        let memory = Arc::new(object_store::memory::InMemory::new());
        Self::over("memory", memory.clone(), memory, None)
    }

    /// A store that is treated as a bucket, on any backend. Call it inside the async runtime.
    pub fn remote(url: &str, backend: Arc<dyn ObjectStore>) -> Self {
        Self::over(url, backend.clone(), backend, Some(tokio::runtime::Handle::current()))
    }

    fn over(
        url: &str,
        objects: Arc<dyn ObjectStore>,
        records: Arc<dyn ObjectStore>,
        runtime: Option<tokio::runtime::Handle>,
    ) -> Self {
        let (url, meter) = (url.into(), Arc::default());
        Self { url, objects, records, runtime, cache: None, meter, is_verifying: false }
    }

    fn connect(address: &Address) -> Result<Self, StoreError> {
        let (url, objects) = (address.to_string(), address.connect(false)?);
        Ok(match address {
            Address::Folder(_) => Self::over(&url, objects, address.connect(true)?, None),
            Address::S3 { .. } => Self::remote(&url, objects),
        })
    }

    async fn is_marked(&self) -> Result<bool, StoreError> {
        let marker = match self.read(MARKER).await {
            Err(StoreError::Missing(_)) => return Ok(false),
            other => other?,
        };
        match serde_json::from_slice(&marker) {
            Ok(Marker { format }) if format > FORMAT => Err(StoreError::Unusable(format!(
                "the store {} has format {format}, and this isard reads up to {FORMAT}. \
                 Upgrade isard.",
                self.url
            ))),
            parsed => Ok(parsed.is_ok()),
        }
    }

    /// The address, as an absolute path or an `s3://` URL.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Whether each request crosses a network.
    pub fn is_remote(&self) -> bool {
        self.runtime.is_some()
    }

    /// The same store, which keeps up to `bytes` of a bucket's objects in memory.
    pub fn cached(&self, bytes: usize) -> Self {
        Self { cache: self.is_remote().then(|| Arc::new(Cache::new(bytes))), ..self.clone() }
    }

    /// The same store, whose requests `meter` counts.
    pub fn metered(&self, meter: Arc<Meter>) -> Self {
        Self { meter, ..self.clone() }
    }

    pub fn meter(&self) -> &Arc<Meter> {
        &self.meter
    }

    /// The same store, which reads an object whole before it says that it [has](Self::has) it.
    /// Once some damage has been found, this finds the rest.
    pub fn verifying(&self) -> Self {
        Self { is_verifying: true, ..self.clone() }
    }

    pub fn is_verifying(&self) -> bool {
        self.is_verifying
    }

    /// Runs one of this store's futures to its end, from a thread that may block.
    pub fn wait<F: Future>(&self, future: F) -> F::Output {
        isard_stop::check();
        let Some(runtime) = &self.runtime else { return futures::executor::block_on(future) };
        let mut future = std::pin::pin!(future);
        loop {
            match runtime.block_on(async { tokio::time::timeout(STOP_INTERVAL, &mut future).await })
            {
                Ok(output) => return output,
                Err(_) => isard_stop::check(),
            }
        }
    }

    /// The outputs of this store's futures, in order, for a thread that may block. A bucket gets
    /// up to `ahead` of them at a time.
    pub fn read_ahead<F: Future>(
        &self,
        reads: impl IntoIterator<Item = F>,
        ahead: usize,
    ) -> impl Iterator<Item = F::Output> {
        let ahead = if self.is_remote() { ahead.clamp(1, REQUESTS_AT_ONCE) } else { 1 };
        self.iterate(futures::stream::iter(reads).buffered(ahead))
    }

    fn iterate<S: Stream>(&self, stream: S) -> impl Iterator<Item = S::Item> {
        let mut stream = Box::pin(stream);
        std::iter::from_fn(move || self.wait(stream.next()))
    }

    pub async fn list(&self) -> Result<Vec<Listing>, StoreError> {
        let listing = |meta: ObjectMeta| {
            let key = meta.location.filename()?.parse().ok()?;
            let written = Timestamp::from_millisecond(meta.last_modified.timestamp_millis());
            Some(Listing { key, bytes: meta.size, written: written.ok()? })
        };
        Ok(self.list_under(OBJECTS).await?.into_iter().filter_map(listing).collect())
    }

    pub async fn remove(&self, key: Key) -> Result<(), StoreError> {
        self.cache.iter().for_each(|cache| cache.forget(key));
        self.delete(&object_name(key)).await
    }

    /// Removes what killed processes left half written in a folder, if it is older than `grace`.
    pub fn remove_unfinished_writes(&self, grace: Duration) {
        let Ok(Address::Folder(root)) = Address::parse(&self.url) else { return };
        let entries = |folder| std::fs::read_dir(folder).into_iter().flatten().flatten();
        for file in entries(root.join(versioned(OBJECTS))).flat_map(|shard| entries(shard.path())) {
            // `object_store` writes NAME#1, and renames it when it is whole.
            let is_staged = file.file_name().to_string_lossy().contains('#');
            let age = file.metadata().ok().and_then(|meta| meta.modified().ok()?.elapsed().ok());
            if is_staged && age.is_some_and(|age| age >= grace.max(Duration::from_secs(60))) {
                let _ = std::fs::remove_file(file.path());
            }
        }
    }

    pub async fn put_record(&self, name: &str, value: &impl Serialize) -> Result<(), StoreError> {
        let name = versioned(name);
        self.write(&*self.records, &name, sealed(&name, vec![json(value)])).await
    }

    /// Writes a record unless a whole one is there. Only reading it tells whose write stands.
    pub(crate) async fn create_record(
        &self,
        name: &str,
        value: &impl Serialize,
    ) -> Result<(), StoreError> {
        let name = versioned(name);
        let (path, payload) = (Path::from(&*name), sealed(&name, vec![json(value)]));
        let created = self.records.put_opts(&path, payload.clone(), PutMode::Create.into()).await;
        let Err(refusal) = created else { return Ok(()) };
        let is_taken = matches!(refusal, object_store::Error::AlreadyExists { .. });
        match self.read_sealed(&name).await {
            Err(StoreError::Missing(_)) if is_taken => Ok(()),
            // A disk without hard links, or a server without conditional writes, can only overwrite.
            Err(StoreError::Missing(_) | StoreError::Damaged(_)) => {
                self.write(&*self.records, &name, payload).await
            }
            found => found.map(drop),
        }
    }

    /// A record, or `None` if it is missing or damaged.
    pub async fn get_record<T: DeserializeOwned>(
        &self,
        name: &str,
    ) -> Result<Option<T>, StoreError> {
        let name = versioned(name);
        let Some(parts) = absent_as_none(self.read_sealed(&name).await)? else { return Ok(None) };
        serde_json::from_slice(&parts.concat()).map(Some).map_err(|error| {
            StoreError::Unusable(format!("{name} was written by a later isard: {error}"))
        })
    }

    pub(crate) async fn remove_record(&self, name: &str) -> Result<(), StoreError> {
        self.delete(&versioned(name)).await
    }

    /// The names of the records in `folder`, relative to it.
    pub(crate) async fn list_records(&self, folder: &str) -> Result<Vec<String>, StoreError> {
        let prefix = versioned(folder) + "/";
        let relative =
            |meta: ObjectMeta| Some(meta.location.as_ref().strip_prefix(&prefix)?.into());
        Ok(self.list_under(folder).await?.into_iter().filter_map(relative).collect())
    }

    async fn list_under(&self, folder: &str) -> Result<Vec<ObjectMeta>, StoreError> {
        let name = versioned(folder);
        let listing = self.objects.list(Some(&Path::from(&*name))).boxed();
        listing.try_collect().await.map_err(|error| self.explain(&name, &error))
    }

    async fn delete(&self, name: &str) -> Result<(), StoreError> {
        let deleted = self.records.delete(&name.into()).await;
        absent_as_none(deleted.map_err(|error| self.explain(name, &error))).map(drop)
    }

    fn explain(&self, name: &str, error: &object_store::Error) -> StoreError {
        StoreError::explain(&self.url, name, error)
    }
}

fn sealed(name: &str, parts: Vec<Bytes>) -> PutPayload {
    std::iter::once(envelope::preamble(name, &parts)).chain(parts).collect()
}

fn json(value: &impl Serialize) -> Bytes {
    serde_json::to_vec(value).expect("records have only text keys").into()
}

fn damaged(name: &str) -> StoreError {
    tracing::warn!(object = name, "a stored object is damaged, and will be made again");
    StoreError::Damaged(name.to_owned())
}

fn absent_as_none<T>(result: Result<T, StoreError>) -> Result<Option<T>, StoreError> {
    match result {
        Err(StoreError::Missing(_) | StoreError::Damaged(_)) => Ok(None),
        other => other.map(Some),
    }
}
