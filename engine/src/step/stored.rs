//! Values as stored objects. An object's first part is empty, or is the cause of a failure.

use std::cell::RefCell;
use std::marker::PhantomData;

use bytes::Bytes;
use isard_shared::{Key, StoreError};
use postcard::ser_flavors::Flavor;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize, Serializer};

use crate::Fault;

/// Raise it with any change to what the engine stores, or to how files are read.
pub(crate) const ENGINE_VERSION: u32 = 5;

thread_local! {
    /// The refs that have been serialised, while [`refs_met`] runs.
    static MET: RefCell<Option<Vec<Key>>> = const { RefCell::new(None) };
}

/// The name of a slice or of a step's output, with the type that it holds.
#[derive(Deserialize)]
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

impl<T> Serialize for Ref<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        meet(self.key);
        (self.key, ()).serialize(serializer)
    }
}

#[inline(never)]
fn meet(key: Key) {
    MET.with_borrow_mut(|met| met.iter_mut().for_each(|met| met.push(key)));
}

/// The refs that `serialise` visits, in order, so that no step has to list those among its fields.
pub(super) fn refs_met(serialise: &dyn Fn()) -> Vec<Key> {
    MET.set(Some(Vec::new()));
    serialise();
    MET.take().unwrap_or_default()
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

/// An output whose parts later steps can read separately. For example, the head is a sampler's
/// checkpoint, and each part holds the draws of some quantities.
pub struct Parts<Part, Head = ()> {
    pub head: Head,
    pub parts: Vec<Part>,
}

/// A value that an object can hold. The encoding is postcard, which does not describe itself:
/// `untagged`, `flatten` and `skip_serializing_if` do not survive it.
pub trait Stored: Sized + Send + Sync + 'static {
    /// Whether it is read a few parts at a time.
    const IS_PIECEMEAL: bool = false;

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
    const IS_PIECEMEAL: bool = true;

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
    encode_after(Vec::new(), value).into()
}

/// All encoding goes through here, since each of postcard's other ways compiles a type's code again.
pub(super) fn encode_after<T: Serialize + ?Sized>(bytes: Vec<u8>, value: &T) -> Vec<u8> {
    postcard::serialize_with_flavor(value, Appending(bytes))
        .expect("stored types know their lengths")
}

struct Appending(Vec<u8>);

impl Flavor for Appending {
    type Output = Vec<u8>;

    #[inline]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.0.push(byte);
        Ok(())
    }

    #[inline]
    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        self.0.extend_from_slice(bytes);
        Ok(())
    }

    fn finalize(self) -> postcard::Result<Vec<u8>> {
        Ok(self.0)
    }
}

/// The checksum has passed, so a failure here means that a type changed and its version did not.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Fault> {
    postcard::from_bytes(bytes).map_err(|error| of_other_format(std::any::type_name::<T>(), error))
}

fn of_other_format(name: &str, error: postcard::Error) -> Fault {
    StoreError::Unusable(format!("a stored {name} is not of this build's format: {error}")).into()
}

/// The parts of the object for a step's output, or for its numerical failure.
pub(super) fn object<T: Stored>(output: Result<&T, &str>) -> Vec<Bytes> {
    match output {
        Ok(value) => std::iter::once(Bytes::new()).chain(value.to_parts()).collect(),
        Err(cause) => vec![encode(cause)],
    }
}

/// The value's parts of an [`object`].
pub(crate) fn succeeded(parts: &[Bytes]) -> Result<&[Bytes], Fault> {
    match parts {
        [cause] => Err(Fault::Failed(decode(cause)?)),
        _ => Ok(parts.get(1..).unwrap_or_default()),
    }
}
