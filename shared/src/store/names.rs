//! What a store's files are called.

use crate::Key;

/// The version of the layout and of the envelope.
pub(super) const FORMAT: u16 = 1;

pub(super) const MARKER: &str = "isard-store.json";

pub(super) const OBJECTS: &str = "objects";

pub(super) fn versioned(name: &str) -> String {
    format!("v{FORMAT}/{name}")
}

pub(super) fn object_name(key: Key) -> String {
    let key = key.to_string();
    versioned(&format!("{OBJECTS}/{}/{key}", &key[..2]))
}
