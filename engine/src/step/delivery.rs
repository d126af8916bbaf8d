//! The output of a step whose tables are results.

use isard_tables::{StoredTable, Table};
use prost::Message;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// Rows of result tables. A table's deliveries are stacked in the order in which they were planned.
#[derive(Clone, Debug, Default)]
pub struct Delivery {
    pub tables: Vec<(String, Table)>,
    pub figure_data: Vec<(String, Table)>,
    pub warnings: Vec<String>,
    pub unsound: Vec<String>,
}

impl Delivery {
    pub fn table(mut self, name: &str, table: Table) -> Self {
        self.tables.push((name.to_owned(), table));
        self
    }

    /// A table that the report's charts need and that is not written out.
    pub fn figure_data(mut self, name: &str, table: Table) -> Self {
        self.figure_data.push((name.to_owned(), table));
        self
    }

    /// Warnings are shown with the group and sweep point that they came from.
    pub fn warnings(mut self, warnings: impl IntoIterator<Item = String>) -> Self {
        self.warnings.extend(warnings);
        self
    }

    /// Says why these results should not be published, as in "the model is explosive". `refresh`
    /// then holds them back. Users are told by a warning, which this does not add.
    pub fn unsound(mut self, causes: impl IntoIterator<Item = String>) -> Self {
        self.unsound.extend(causes);
        self
    }
}

/// A result refers to its large deliveries and does not copy them, so later releases read this.
#[derive(Message)]
struct StoredDelivery {
    #[prost(message, repeated, tag = "1")]
    tables: Vec<StoredTable>,
    #[prost(message, repeated, tag = "2")]
    figure_data: Vec<StoredTable>,
    #[prost(string, repeated, tag = "3")]
    warnings: Vec<String>,
    #[prost(string, repeated, tag = "4")]
    unsound: Vec<String>,
}

pub(crate) fn stored_tables(tables: &[(String, Table)]) -> Vec<StoredTable> {
    tables.iter().map(|(name, table)| StoredTable::of(name, table)).collect()
}

pub(crate) fn open_tables(
    tables: Vec<StoredTable>,
) -> Result<Vec<(String, Table)>, isard_tables::Error> {
    tables.into_iter().map(StoredTable::open).collect()
}

/// In postcard, bytes follow their length as they do in a length-delimited message.
impl Serialize for Delivery {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let bytes = StoredDelivery {
            tables: stored_tables(&self.tables),
            figure_data: stored_tables(&self.figure_data),
            warnings: self.warnings.clone(),
            unsound: self.unsound.clone(),
        }
        .encode_to_vec();
        serializer.serialize_bytes(&bytes)
    }
}

impl<'de> Deserialize<'de> for Delivery {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let StoredDelivery { tables, figure_data, warnings, unsound } =
            Message::decode(<&[u8]>::deserialize(deserializer)?).map_err(de::Error::custom)?;
        let open = |tables| open_tables(tables).map_err(de::Error::custom);
        Ok(Self { tables: open(tables)?, figure_data: open(figure_data)?, warnings, unsound })
    }
}
