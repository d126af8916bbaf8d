//! Where values lie in the store. Small ones share an object, called a pack.

use bytes::Bytes;
use foldhash::fast::RandomState;
use indexmap::IndexMap;
use isard_shared::Key;
use serde::{Deserialize, Serialize};

use super::stored::encode;

/// The places of values, by their keys.
pub(crate) type Places = IndexMap<Key, Place, RandomState>;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Place {
    /// It is the object of its own key.
    Whole,
    /// The same, and it is read a few [parts](super::Parts) at a time.
    Piecemeal,
    /// A pack has two parts for each value: the cause of its failure, and its bytes.
    Packed { pack: Key, position: usize },
}

/// A pack that is being filled.
///
/// Whether a value ends its pack is decided by its own key, which is a hash, as in content-defined
/// chunking. So the boundaries do not depend on the values before, and a change in one group leaves
/// the packs of the others as they were.
#[derive(Default)]
pub(crate) struct OpenPack {
    keys: Vec<Key>,
    weight: f64,
}

impl OpenPack {
    /// A pack is closed at this many times the usual size, even if no key has ended it.
    const HEAVIEST: f64 = 3.0;

    /// Adds a value whose size is the share `weight` of a usual pack. Returns whether it ends the
    /// pack.
    pub(crate) fn add(&mut self, key: Key, weight: f64) -> bool {
        self.keys.push(key);
        self.weight += weight;
        key.as_fraction() < weight || self.weight >= Self::HEAVIEST
    }

    /// Records where its values are, empties the pack, and returns its key unless it had no values.
    pub(crate) fn close(&mut self, places: &mut Places) -> Option<Key> {
        let keys = Some(std::mem::take(self).keys).filter(|keys| !keys.is_empty())?;
        let pack = Key::of(&encode(&("pack", &keys)));
        places.extend(
            keys.into_iter()
                .zip(0..)
                .map(|(key, position)| (key, Place::Packed { pack, position })),
        );
        Some(pack)
    }
}

/// Adds to a pack's parts those of a value's own [object](super::stored::object).
pub(crate) fn add_to_pack(pack: &mut Vec<Bytes>, mut object: Vec<Bytes>) {
    object.resize(2, Bytes::new());
    pack.extend(object);
}

/// The parts that the value at `position` would have in an object of its own.
pub(super) fn unpack(pack: &[Bytes], position: usize) -> Option<&[Bytes]> {
    let pair = pack.get(2 * position..2 * position + 2)?;
    Some(if pair[0].is_empty() { pair } else { &pair[..1] })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn packs(values: impl Iterator<Item = u32>) -> Vec<Key> {
        let (mut open, mut places) = (OpenPack::default(), Places::default());
        let mut packs = Vec::new();
        for value in values {
            if open.add(Key::of(&value.to_le_bytes()), 1.0 / 64.0) {
                packs.extend(open.close(&mut places));
            }
        }
        packs.into_iter().chain(open.close(&mut places)).collect()
    }

    #[test]
    fn a_value_more_or_less_changes_few_packs() {
        let all = packs(0..6400);
        assert!((80..130).contains(&all.len()), "{}", all.len());
        for gone in [0, 1000, 3333, 6399] {
            let others = packs((0..6400).filter(|&value| value != gone));
            let changed = others.iter().filter(|pack| !all.contains(pack)).count();
            assert!(changed <= 3, "{changed} packs changed");
        }
    }
}
