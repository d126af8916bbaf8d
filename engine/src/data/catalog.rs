//! The trait that resolves a source's location to files, or to another job's table.

use isard_tables::{Contents, Error, Table};

use super::source::Location;

/// Finds what a job's locations stand for.
pub trait Catalog {
    fn open(&self, location: &Location) -> Result<Opened, Error>;
}

/// A file with its name for messages.
pub(super) type NamedFile = (String, Box<dyn Contents>);

pub enum Opened {
    /// Several are stacked.
    Files(Vec<NamedFile>),
    Table(Table),
}
