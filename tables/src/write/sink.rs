//! What each format's writer provides.

use std::borrow::Cow;
use std::io;

use crate::Column;

/// One format's side of a [`TableWriter`].
pub(super) trait Sink: Send {
    /// `columns` follow the schema. Each is of the schema's kind, or else wholly missing numbers.
    fn write(&mut self, columns: &[Cow<Column>], rows: usize) -> io::Result<()>;

    fn finish(self: Box<Self>) -> io::Result<()>;
}
