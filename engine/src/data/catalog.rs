//! Where a job's files and tables come from.

use isard_tables::{Contents, Error, Table};

use super::source::Location;

/// Finds what a job's locations stand for.
pub trait Catalog {
    fn open(&self, location: &Location) -> Result<Opened, Error>;
}

pub enum Opened {
    /// Each file with its name for messages. Several are stacked.
    Files(Vec<(String, Box<dyn Contents>)>),
    Table(Table),
}
