//! Values as stored objects. An object's first part is empty, or is the cause of a failure.

use std::cell::RefCell;
use std::marker::PhantomData;

use bytes::Bytes;
use isard_shared::{Key, Store, StoreError};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::Fault;

/// The name of a slice or of a step's output, with the type that it holds.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Ref<T> {
    pub key: Key,
    holds: PhantomData<fn() -> T>,
}

impl<T> Ref<T> {
    pub(super) fn new(key: Key) -> Self {
        Self { key, holds: PhantomData }
    }
}

impl<T> Clone for Ref<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Ref<T> {}

impl<T> std::fmt::Debug for Ref<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.key.fmt(f)
    }
}

/// An output that later steps read piecemeal: draws by range of cells, say, under a checkpoint.
pub struct Parts<Part, Head = ()> {
    pub head: Head,
    pub parts: Vec<Part>,
}

/// A value that an object can hold. The encoding is postcard, which does not describe itself:
/// `untagged`, `flatten` and `skip_serializing_if` do not survive it.
pub trait Stored: Sized + Send + Sync + 'static {
    fn to_parts(&self) -> Vec<Bytes>;
    fn from_parts(parts: &[Bytes]) -> Result<Self, Fault>;
}

impl<T: Serialize + DeserializeOwned + Send + Sync + 'static> Stored for T {
    fn to_parts(&self) -> Vec<Bytes> {
        vec![encode(self)]
    }

    fn from_parts(parts: &[Bytes]) -> Result<Self, Fault> {
        decode(parts.first().map_or(&[], |part| part))
    }
}

impl<Part, Head> Stored for Parts<Part, Head>
where
    Part: Serialize + DeserializeOwned + Send + Sync + 'static,
    Head: Serialize + DeserializeOwned + Send + Sync + 'static,
{
    fn to_parts(&self) -> Vec<Bytes> {
        std::iter::once(encode(&self.head)).chain(self.parts.iter().map(encode)).collect()
    }

    fn from_parts(parts: &[Bytes]) -> Result<Self, Fault> {
        let head = Head::from_parts(parts)?;
        let parts = parts.iter().skip(1).map(|part| decode(part)).collect::<Result<_, _>>()?;
        Ok(Self { head, parts })
    }
}

pub fn encode<T: Serialize + ?Sized>(value: &T) -> Bytes {
    postcard::to_stdvec(value).expect("stored types know their lengths").into()
}

/// The checksum has passed, so a failure here means that a type changed and its version did not.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Fault> {
    postcard::from_bytes(bytes).map_err(|error| {
        let name = std::any::type_name::<T>();
        StoreError::Unusable(format!("a stored {name} is not of this build's format: {error}"))
            .into()
    })
}

/// The parts of the object for a step's output, or for its numerical failure.
pub(super) fn object<T: Stored>(output: Result<&T, &str>) -> Vec<Bytes> {
    match output {
        Ok(value) => std::iter::once(Bytes::new()).chain(value.to_parts()).collect(),
        Err(cause) => vec![encode(cause)],
    }
}

/// The value's parts of an [`object`].
pub(super) fn succeeded(parts: &[Bytes]) -> Result<&[Bytes], Fault> {
    match parts {
        [cause] => Err(Fault::Failed(decode(cause)?)),
        _ => Ok(parts.get(1..).unwrap_or_default()),
    }
}

/// Where `prepare` puts what steps will read.
pub struct Slices<'a> {
    /// `None` while a job is only being checked.
    store: Option<&'a Store>,
    written: RefCell<indexmap::IndexSet<Key>>,
}

impl<'a> Slices<'a> {
    pub fn new(store: Option<&'a Store>) -> Self {
        Self { store, written: RefCell::default() }
    }

    /// Stores a value under the hash of its content, so that unchanged data keeps its results.
    pub fn put<T: Stored>(&self, slice: &T) -> Result<Ref<T>, Fault> {
        self.put_object(object(Ok(slice))).map(Ref::new)
    }

    fn put_object(&self, parts: Vec<Bytes>) -> Result<Key, Fault> {
        let hashes: Vec<Key> = parts.iter().map(|part| Key::of(part)).collect();
        let key = Key::of(&encode(&("slice", hashes)));
        if self.written.borrow_mut().insert(key)
            && let Some(store) = self.store
        {
            store.wait(store.put(key, parts))?;
        }
        Ok(key)
    }

    pub fn into_keys(self) -> Vec<Key> {
        self.written.into_inner().into_iter().collect()
    }
}
