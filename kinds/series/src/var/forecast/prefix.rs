//! The part of a sample up to a forecast origin, identified by a hash that does not change when
//! later dates are added.

use isard_engine::step::{Ref, encode};
use serde::{Deserialize, Serialize, Serializer};

/// A hash of all that a fit up to one origin depends on.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Fingerprint([u8; 32]);

impl Fingerprint {
    pub(crate) fn of(content: &impl Serialize) -> Self {
        Self(blake3::hash(&encode(content)).into())
    }

    /// For each origin, that of `labels` and of what `at` gives for every date up to it.
    pub(crate) fn of_each<Values: Serialize>(
        labels: &impl Serialize,
        origins: std::ops::Range<usize>,
        at: impl Fn(usize) -> Values,
    ) -> Vec<Self> {
        let extend = |earlier: &mut Self, date: usize| {
            *earlier = Self::of(&(*earlier, at(date)));
            Some(*earlier)
        };
        (0..origins.end).scan(Self::of(labels), extend).skip(origins.start).collect()
    }
}

/// The first `dates` of a stored sample, as a field of a step.
///
/// A `Ref` would change the step's key with every new date. This enters the key by its fingerprint
/// alone, so a longer sample reuses the earlier origins, and no copy is stored for each of them.
pub(crate) struct Prefix<T> {
    pub(crate) whole: Ref<T>,
    pub(crate) dates: usize,
    /// Of everything that the step reads from `whole`.
    pub(crate) fingerprint: Fingerprint,
}

impl<T> Clone for Prefix<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Prefix<T> {}

impl<T> Serialize for Prefix<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.dates, self.fingerprint).serialize(serializer)
    }
}
