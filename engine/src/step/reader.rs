//! How a step reads slices and the outputs of earlier steps.

use std::cell::RefCell;
use std::sync::Arc;

use bytes::Bytes;
use foldhash::HashMap;
use futures::{StreamExt, stream};
use isard_shared::{Key, Store, StoreError};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::planner::Shared;
use super::stored::succeeded;
use super::{Parts, Planner, Ref, Stored, decode};
use crate::Fault;

/// Requests in flight when many objects are read, which hides a bucket's latency.
const CONCURRENT_READS: usize = 16;
/// Where a [`Parts`] object keeps its head; its parts follow.
const HEAD: usize = 1;

/// Each method passes on the [`Fault::Failed`] of the step that it reads.
pub struct Reader<'a> {
    store: &'a Store,
    /// The outputs of a cheap sweep point, which never reach the store.
    outputs: RefCell<HashMap<Key, Result<Shared, Fault>>>,
    /// Kept only for batches of cheap points, which read the same slices over and over.
    slices: Option<RefCell<HashMap<Key, Shared>>>,
}

impl<'a> Reader<'a> {
    pub fn new(store: &'a Store) -> Self {
        Self { store, outputs: RefCell::default(), slices: None }
    }

    pub fn for_batch(store: &'a Store) -> Self {
        Self { slices: Some(RefCell::default()), ..Self::new(store) }
    }

    pub fn get<T: Stored>(&self, name: Ref<T>) -> Result<Arc<T>, Fault> {
        if let Some(found) = self.in_memory(name) {
            return found;
        }
        let value = Arc::new(self.read(name.key)?);
        if let Some(slices) = &self.slices {
            slices.borrow_mut().insert(name.key, Arc::clone(&value) as Shared);
        }
        Ok(value)
    }

    /// Part `number` of each of `names`, in order. They are fetched a few at a time, as the
    /// iterator advances.
    pub fn part_of_each<'b, Part, Head>(
        &'b self,
        names: &'b [Ref<Parts<Part, Head>>],
        number: usize,
    ) -> impl Iterator<Item = Result<Part, Fault>> + 'b
    where
        Part: Clone + Serialize + DeserializeOwned + Send + Sync + 'static,
        Head: Serialize + DeserializeOwned + Send + Sync + 'static,
    {
        self.each(names, move |name| async move {
            match self.in_memory(name) {
                Some(whole) => whole?.parts.get(number).cloned().ok_or_else(|| absent(name.key)),
                None => decode(&self.read_part(name.key, HEAD + 1 + number).await?),
            }
        })
    }

    pub fn part<Part, Head>(
        &self,
        name: Ref<Parts<Part, Head>>,
        number: usize,
    ) -> Result<Part, Fault>
    where
        Part: Clone + Serialize + DeserializeOwned + Send + Sync + 'static,
        Head: Serialize + DeserializeOwned + Send + Sync + 'static,
    {
        self.part_of_each(&[name], number).next().unwrap_or_else(|| Err(absent(name.key)))
    }

    pub fn head<Part, Head>(&self, name: Ref<Parts<Part, Head>>) -> Result<Head, Fault>
    where
        Part: Serialize + DeserializeOwned + Send + Sync + 'static,
        Head: Clone + Serialize + DeserializeOwned + Send + Sync + 'static,
    {
        match self.in_memory(name) {
            Some(whole) => Ok(whole?.head.clone()),
            None => decode(&self.store.wait(self.read_part(name.key, HEAD))?),
        }
    }

    /// Like [`get`](Self::get), for a value that is read once and not worth keeping.
    pub fn take<T: Stored + Clone>(&self, name: Ref<T>) -> Result<T, Fault> {
        match self.in_memory(name) {
            Some(found) => found.map(Arc::unwrap_or_clone),
            None => self.read(name.key),
        }
    }

    /// Runs a cheap point's steps in memory. What it shares with the point before is not run again.
    pub fn run_point(&self, point: &Planner) -> Result<(), Fault> {
        let mut previous = self.outputs.take();
        let mut steps: Vec<_> = point.steps.iter().collect();
        steps.sort_by_key(|step| step.stage);
        for step in steps {
            let output =
                match previous.remove(&step.key).unwrap_or_else(|| step.run_in_memory(self)) {
                    Err(fault) if !matches!(fault, Fault::Failed(_)) => return Err(fault),
                    output => output,
                };
            self.outputs.borrow_mut().insert(step.key, output);
        }
        Ok(())
    }

    fn in_memory<T: Stored>(&self, name: Ref<T>) -> Option<Result<Arc<T>, Fault>> {
        let slice = || Some(Ok(Arc::clone(self.slices.as_ref()?.borrow().get(&name.key)?)));
        let found = self.outputs.borrow().get(&name.key).cloned().or_else(slice)?;
        // Two slices of different types can have the same bytes, and so the same key.
        found.map(|value| value.downcast().ok()).transpose()
    }

    fn read<T: Stored>(&self, key: Key) -> Result<T, Fault> {
        T::from_parts(succeeded(&self.store.wait(self.store.get(key))?)?)
    }

    async fn read_part(&self, key: Key, number: usize) -> Result<Bytes, Fault> {
        match self.store.get_part(key, number).await? {
            Some(part) => Ok(part),
            None => {
                Err(succeeded(&self.store.get(key).await?).err().unwrap_or_else(|| absent(key)))
            }
        }
    }

    fn each<'b, Name: Copy, Read: Future + 'b>(
        &'b self,
        names: &'b [Name],
        read: impl Fn(Name) -> Read + 'b,
    ) -> impl Iterator<Item = Read::Output> + 'b {
        names.chunks(CONCURRENT_READS).flat_map(move |names| {
            let reads = stream::iter(names.iter().map(|&name| read(name)));
            self.store.wait(reads.buffered(CONCURRENT_READS).collect::<Vec<_>>())
        })
    }
}

fn absent(key: Key) -> Fault {
    StoreError::Unusable(format!("the object {key} has fewer parts than its plan says")).into()
}
