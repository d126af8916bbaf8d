//! How a step reads slices and the outputs of earlier steps.

use std::any::Any;
use std::cell::RefCell;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use foldhash::HashMap;
use isard_shared::{Key, Store, StoreError};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::place::{Place, Places, unpack};
use super::prefetch::Prefetch;
use super::stored::{Parts, Ref, Stored, decode, succeeded};
use crate::Fault;

/// How many objects are asked at once for a part whose size is unknown.
const PARTS_AHEAD: usize = 32;
/// Where a [`Parts`] object keeps its head; its parts follow.
const HEAD: usize = 1;
/// Enough for a step that reads from several stages and slices, each in order.
const OPEN_PACKS: usize = 16;

pub(super) type Shared = Arc<dyn Any + Send + Sync>;

/// Each method passes on the [`Fault::Failed`] of the step that it reads.
pub struct Reader<'a> {
    store: &'a Store,
    /// A value that is in none of these is the object of its own key.
    places: Vec<Arc<Places>>,
    prefetch: RefCell<Prefetch>,
    packs: RefCell<VecDeque<(Key, Arc<[Bytes]>)>>,
    /// The outputs of a cheap sweep point, which never reach the store.
    pub(super) outputs: RefCell<HashMap<Key, Result<Shared, Fault>>>,
    /// Kept only for runs of sweep points, which read the same slices over and over.
    slices: Option<RefCell<HashMap<Key, Shared>>>,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(store: &'a Store, places: Vec<Arc<Places>>) -> Self {
        let (prefetch, packs, outputs) = Default::default();
        Self { store, places, prefetch, packs, outputs, slices: None }
    }

    /// A reader that decodes each slice once.
    pub(crate) fn remembering(store: &'a Store, slices: Arc<Places>) -> Self {
        Self { slices: Some(RefCell::default()), ..Self::new(store, vec![slices]) }
    }

    /// Moves on to a sweep point whose slices may be others.
    pub(crate) fn set_slices(&mut self, slices: &Arc<Places>) {
        self.places.clear();
        self.places.push(Arc::clone(slices));
    }

    /// Starts to fetch the values that will be read, and of the piecemeal ones these `parts`.
    pub(crate) fn fetch_ahead(&self, values: impl FnOnce() -> Vec<Key>, parts: Range<usize>) {
        if self.store.is_remote() {
            let values = values().into_iter().map(|key| (key, self.place(key)));
            let mut prefetch = Prefetch::new(values, HEAD + 1 + parts.start..HEAD + 1 + parts.end);
            prefetch.start(self.store);
            self.prefetch.replace(prefetch);
        }
    }

    pub fn get<T: Stored>(&self, name: Ref<T>) -> Result<Arc<T>, Fault> {
        if let Some(found) = self.in_memory(name) {
            return found;
        }
        let value = Arc::new(self.read(name.key)?);
        self.remember(name.key, Arc::clone(&value) as Shared);
        Ok(value)
    }

    /// Like [`get`](Self::get), for a value that is read once and not worth keeping.
    pub fn take<T: Stored + Clone>(&self, name: Ref<T>) -> Result<T, Fault> {
        match self.in_memory(name) {
            Some(found) => found.map(Arc::unwrap_or_clone),
            None => self.read(name.key),
        }
    }

    /// Part `number` of each of `names`, in order. They are fetched a few at a time, as the
    /// iterator advances. A step that reads several parts of each names them in its
    /// [`parts`](super::Step::parts).
    pub fn part_of_each<'b, Part, Head>(
        &'b self,
        names: &'b [Ref<Parts<Part, Head>>],
        number: usize,
    ) -> impl Iterator<Item = Result<Part, Fault>> + 'b
    where
        Part: Clone + Serialize + DeserializeOwned + Send + Sync + 'static,
        Head: Serialize + DeserializeOwned + Send + Sync + 'static,
    {
        let keys = names.iter().map(|name| name.key).collect();
        names.iter().zip(self.stored_parts(keys, HEAD + 1 + number)).map(move |(&name, stored)| {
            match (stored?, self.in_memory(name)) {
                (Some(part), _) => decode(&part),
                (None, whole) => (whole.transpose()?)
                    .and_then(|whole| whole.parts.get(number).cloned())
                    .ok_or_else(|| absent(name.key)),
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
        self.prefetch.borrow_mut().before_reading(self.store, name.key);
        self.part_of_each(&[name], number).next().unwrap_or_else(|| Err(absent(name.key)))
    }

    pub fn head<Part, Head>(&self, name: Ref<Parts<Part, Head>>) -> Result<Head, Fault>
    where
        Part: Serialize + DeserializeOwned + Send + Sync + 'static,
        Head: Clone + Serialize + DeserializeOwned + Send + Sync + 'static,
    {
        if let Some(whole) = self.in_memory(name) {
            return Ok(whole?.head.clone());
        }
        decode(&self.stored_head(name.key)?)
    }

    // What follows is not generic where it need not be, so that the store's futures are compiled here
    // and not in every kind.

    fn stored_head(&self, key: Key) -> Result<Bytes, Fault> {
        self.prefetch.borrow_mut().before_reading(self.store, key);
        self.store.wait(self.read_part(key, HEAD))
    }

    /// One part of each object, or `None` for an output that is in memory.
    fn stored_parts(
        &self,
        keys: Vec<Key>,
        part: usize,
    ) -> Box<dyn Iterator<Item = Result<Option<Bytes>, Fault>> + '_> {
        let reads = keys.into_iter().map(move |key| {
            let prefetched = self.prefetch.borrow_mut().take_part(self.store, key, part);
            async move {
                if prefetched.is_some() || self.outputs.borrow().contains_key(&key) {
                    return Ok(prefetched);
                }
                self.read_part(key, part).await.map(Some)
            }
        });
        // Prefetching waits for the store itself, so it must not happen inside a wait.
        match self.prefetch.borrow().wants(part) {
            true => Box::new(reads.map(|read| self.store.wait(read))),
            false => Box::new(self.store.read_ahead(reads, PARTS_AHEAD)),
        }
    }

    fn place(&self, key: Key) -> Place {
        self.places.iter().find_map(|places| places.get(&key).copied()).unwrap_or(Place::Whole)
    }

    fn in_memory<T: Stored>(&self, name: Ref<T>) -> Option<Result<Arc<T>, Fault>> {
        // Two slices of different types can have the same bytes, and so the same key.
        self.remembered(name.key)?.map(|value| value.downcast().ok()).transpose()
    }

    fn remembered(&self, key: Key) -> Option<Result<Shared, Fault>> {
        let slice = || Some(Ok(Arc::clone(self.slices.as_ref()?.borrow().get(&key)?)));
        self.outputs.borrow().get(&key).cloned().or_else(slice)
    }

    fn remember(&self, key: Key, value: Shared) {
        if let Some(slices) = &self.slices {
            slices.borrow_mut().insert(key, value);
        }
    }

    fn read<T: Stored>(&self, key: Key) -> Result<T, Fault> {
        T::from_parts(&self.value_parts(key)?)
    }

    fn value_parts(&self, key: Key) -> Result<Vec<Bytes>, Fault> {
        match self.place(key) {
            Place::Packed { pack, position } => {
                let parts = self.pack(pack)?;
                Ok(succeeded(unpack(&parts, position).ok_or_else(|| absent(pack))?)?.to_vec())
            }
            _ => Ok(succeeded(&self.object(key)?)?.to_vec()),
        }
    }

    fn pack(&self, key: Key) -> Result<Arc<[Bytes]>, Fault> {
        let mut packs = self.packs.borrow_mut();
        let known = packs.iter().position(|(known, _)| *known == key);
        let parts = match known.and_then(|position| packs.remove(position)) {
            Some((_, parts)) => parts,
            None => self.object(key)?.into(),
        };
        packs.truncate(OPEN_PACKS - 1);
        packs.push_front((key, Arc::clone(&parts)));
        Ok(parts)
    }

    fn object(&self, key: Key) -> Result<Vec<Bytes>, Fault> {
        self.prefetch.borrow_mut().before_reading(self.store, key);
        Ok(self.store.wait(self.store.get(key))?)
    }

    async fn read_part(&self, key: Key, number: usize) -> Result<Bytes, Fault> {
        match self.store.get_part(key, number).await? {
            Some(part) => Ok(part),
            None => {
                Err(succeeded(&self.store.get(key).await?).err().unwrap_or_else(|| absent(key)))
            }
        }
    }
}

fn absent(key: Key) -> Fault {
    StoreError::Unusable(format!("the object {key} has fewer parts than its plan says")).into()
}
