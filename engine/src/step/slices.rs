//! Stores *slices*: the pieces of prepared data, usually one for each group, that steps read.

use std::cell::RefCell;

use bytes::Bytes;
use isard_shared::{Key, Store};

use super::place::{OpenPack, Place, Places, add_to_pack};
use super::stored::{Ref, Stored, encode, object};
use crate::Fault;

/// A slice up to this size shares an object with others.
const SMALL_BYTES: usize = 32 << 10;
const PACK_BYTES: usize = 96 << 10;
/// What a slice adds to a pack beside its own bytes.
const ENTRY_BYTES: usize = 96;
/// Objects are held back until they have this many bytes, and then go to a bucket together.
const UPLOAD_BYTES: usize = 32 << 20;

pub struct Slices<'a> {
    store: &'a Store,
    state: RefCell<State>,
}

#[derive(Default)]
struct State {
    places: Places,
    pack: OpenPack,
    pack_parts: Vec<Bytes>,
    unwritten: Vec<(Key, Vec<Bytes>)>,
    unwritten_bytes: usize,
}

impl<'a> Slices<'a> {
    pub(crate) fn new(store: &'a Store) -> Self {
        Self { store, state: RefCell::default() }
    }

    /// Stores a value under the hash of its content, so that unchanged data keeps its results.
    pub fn put<T: Stored>(&self, slice: &T) -> Result<Ref<T>, Fault> {
        self.put_object(object(Ok(slice)), T::IS_PIECEMEAL).map(Ref::new)
    }

    fn put_object(&self, parts: Vec<Bytes>, is_piecemeal: bool) -> Result<Key, Fault> {
        isard_stop::check();
        let hashes: Vec<Key> = parts.iter().map(|part| Key::of(part)).collect();
        let key = Key::of(&encode(&("slice", hashes)));
        let mut state = self.state.borrow_mut();
        if state.places.contains_key(&key) {
            return Ok(key);
        }
        state.places.insert(key, if is_piecemeal { Place::Piecemeal } else { Place::Whole });
        let bytes: usize = parts.iter().map(Bytes::len).sum();
        state.unwritten_bytes += bytes;
        if is_piecemeal || bytes > SMALL_BYTES {
            state.unwritten.push((key, parts));
        } else {
            add_to_pack(&mut state.pack_parts, parts);
            if state.pack.add(key, (bytes + ENTRY_BYTES) as f64 / PACK_BYTES as f64) {
                state.close_pack();
            }
        }
        if !self.store.is_remote() || state.unwritten_bytes >= UPLOAD_BYTES {
            state.write(self.store)?;
        }
        Ok(key)
    }

    /// Writes what is left, and returns the slices' places in the order in which they were put.
    pub(crate) fn finish(self) -> Result<Places, Fault> {
        let mut state = self.state.into_inner();
        state.close_pack();
        state.write(self.store)?;
        Ok(state.places)
    }
}

impl State {
    fn close_pack(&mut self) {
        if let Some(pack) = self.pack.close(&mut self.places) {
            self.unwritten.push((pack, std::mem::take(&mut self.pack_parts)));
        }
    }

    fn write(&mut self, store: &Store) -> Result<(), Fault> {
        self.unwritten_bytes = 0;
        if !self.unwritten.is_empty() {
            store.wait(store.put_missing(std::mem::take(&mut self.unwritten)))?;
        }
        Ok(())
    }
}
