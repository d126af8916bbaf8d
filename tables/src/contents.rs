//! How readers get a file's bytes.

use std::io::{self, Read};
use std::sync::Arc;

use bytes::Bytes;

/// A file that can be read from its start any number of times.
pub trait Contents: Send + Sync {
    fn open(&self) -> io::Result<Box<dyn Read + Send + '_>>;

    /// The length in bytes, as stored.
    fn size(&self) -> u64;

    /// Whether it is a program's file, and had a run bit.
    fn is_executable(&self) -> bool {
        false
    }

    fn cache(&self) -> Option<Arc<dyn ColumnCache>> {
        None
    }
}

/// Where one file's parsed columns are kept, under names that its reader chooses.
pub trait ColumnCache: Send + Sync {
    /// The entry of each name, in order.
    fn get<'a>(&'a self, names: &'a [Bytes]) -> Box<dyn Iterator<Item = Option<Bytes>> + 'a>;

    /// Each entry follows its name.
    fn put(&self, entries: &mut dyn Iterator<Item = (Bytes, Bytes)>);
}

impl Contents for Vec<u8> {
    fn open(&self) -> io::Result<Box<dyn Read + Send + '_>> {
        Ok(Box::new(self.as_slice()))
    }

    fn size(&self) -> u64 {
        self.len() as u64
    }
}

impl Contents for Bytes {
    fn open(&self) -> io::Result<Box<dyn Read + Send + '_>> {
        Ok(Box::new(&self[..]))
    }

    fn size(&self) -> u64 {
        self.len() as u64
    }
}
