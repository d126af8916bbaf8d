//! What a result holds. It is the first part of the result's object, as JSON.

use isard_shared::{Key, StoreError};
use isard_tables::exhibit::Exhibit;
use isard_tables::{ColumnKind, FileReport};
use serde::{Deserialize, Serialize};

use crate::outline::ColumnType;
use crate::{Fault, JobText, StoredFile};

/// The format in which results are written.
pub(crate) const FORMAT: u32 = 2;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Manifest {
    #[serde(default = "first_format")]
    pub(crate) format: u32,
    pub kind: String,
    pub job: JobText,
    pub resolved: serde_json::Value,
    pub inputs: Vec<StoredFile>,
    pub files: Vec<FileReport>,
    pub points: u64,
    pub tables: Vec<TableSchema>,
    pub warnings: Vec<String>,
    /// Why the kind holds these results unfit to publish, if it does.
    #[serde(default)]
    pub unsound: Vec<String>,
    /// Rows of the failures table, those of upstream jobs included.
    pub failures: u64,
    /// The results of the jobs that this one reads, directly or not.
    pub upstream: Vec<Key>,
    /// The objects that hold the tables' rows, in order.
    #[serde(alias = "batches")]
    pub(crate) shards: Vec<Key>,
    /// The large deliveries that the shards refer to. Format 1 does not list them.
    #[serde(default)]
    pub(crate) deliveries: Vec<Key>,
    /// How many tasks led to it.
    #[serde(default)]
    pub(crate) tasks: u64,
}

fn first_format() -> u32 {
    1
}

impl Manifest {
    pub(crate) fn read(json: &[u8]) -> Result<Self, Fault> {
        let mut manifest: Self = serde_json::from_slice(json).map_err(unreadable)?;
        if manifest.format > FORMAT {
            return Err(unreadable(format_args!("it has format {}", manifest.format)));
        }
        for table in manifest.tables.iter_mut().filter(|table| table.types.is_empty()) {
            table.types = table.columns.iter().map(|it| ColumnType::settled(None, it.1)).collect();
        }
        Ok(manifest)
    }
}

/// The checksum has passed, so it is not damage that keeps a result from being understood.
pub(super) fn unreadable(cause: impl std::fmt::Display) -> Fault {
    StoreError::Unusable(format!("a later isard wrote this result ({cause}). Upgrade isard."))
        .into()
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TableSchema {
    pub name: String,
    pub columns: Vec<(String, ColumnKind)>,
    /// What each of `columns` means. Format 1 does not tell counts and flags from numbers.
    #[serde(default)]
    pub types: Vec<ColumnType>,
    pub rows: u64,
    /// It is written as Parquet whatever the other tables are.
    pub parquet: bool,
}

/// Exhibits that belong together.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Section {
    pub heading: Option<String>,
    pub exhibits: Vec<Exhibit>,
}
