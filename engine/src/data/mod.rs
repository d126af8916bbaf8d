//! From a job's `[data]` and `[columns]` to the rows that a kind estimates on.
//!
//! A kind declares its own `[data]` from the key types here, says what it needs in a
//! [`Selection`], and gets a [`Frame`] from the [`Loader`]:
//!
//! ```ignore
//! data_section! {
//!     struct Data dated by time {
//!         panel: Sources,
//!         places: Sources,
//!         #[serde(default)]
//!         by: Names,
//!         unit: String,
//!         time: Names,
//!         #[serde(default)]
//!         unbalanced: Unbalanced,
//!     }
//! }
//!
//! // `variables` is an `IndexMap<String, Expr>`. Only the columns that are named get read.
//! let selection = data
//!     .select("data.panel", &data.panel)
//!     .by(&data.by)
//!     .unit(&data.unit)
//!     .expressions(variables.values());
//! let frame = loader.load(&selection)?;
//!
//! // Row by row: every vector that a frame returns has `frame.rows()` entries.
//! let growth = frame.evaluate_numbers(&variables["growth"])?;
//! for (group, rows) in frame.groups() {
//!     return Err(frame.error(rows[0] as usize, "says the file and row, then this"));
//! }
//!
//! // Or as balanced arrays, with each unit's row of another table.
//! let places = loader.load(&Selection::new("data.places", &data.places).columns([&data.unit, "lat"]))?;
//! for panel in frame.panels(loader, &variables, data.unbalanced, Span::Common)? {
//!     let latitudes = places.aligned(&data.unit, &panel.units)?.numbers("lat")?;
//! }
//! ```
//!
//! National series are a frame without units: see [`Frame::series`] and [`Panel::share_dates`].
//! A source too large to hold goes through [`Loader::stream`].
//!
//! Rows pass through `files`, then `open` (with `stack`, `wide`, `collapse` and `quarterly`), then
//! `pipeline` (joins in `link`, the filter, crosswalks), and are keyed and sorted in `arrange`.

mod arrange;
mod boundaries;
mod catalog;
mod codes;
mod collapse;
mod context;
mod dating;
mod files;
mod frame;
mod keys;
mod link;
mod loader;
mod names;
mod open;
mod panel;
mod piece;
mod pipeline;
mod quarterly;
mod section;
mod selection;
mod shape;
mod source;
mod spacing;
mod stack;
pub mod testing;
#[cfg(test)]
mod tests;
mod time_axis;
mod typos;
mod wide;

pub use crate::data_section;
pub use boundaries::BoundarySource;
pub use catalog::{Catalog, Opened};
pub use context::Provenance;
pub use frame::{Frame, Group};
pub use isard_tables::{Expr, FileReport};
pub use keys::{Crosswalk, Date};
pub use loader::{Loader, Reading};
pub use names::Names;
pub use panel::{Panel, Span, Unbalanced};
pub use selection::Selection;
pub use source::Sources;
pub use source::{DownloadKeys, Location};
pub use time_axis::TimeAxis;
