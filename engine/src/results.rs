//! A finished job's results, as clients read them. This needs the store and nothing else: no kind
//! and no job file, so that the results of any release open in every later one.

use std::collections::BTreeSet;

use bytes::Bytes;
use isard_shared::{Key, Store, StoreError};
use isard_tables::exhibit::Exhibit;
use isard_tables::{Column, ColumnKind, Table, Value};
use serde::{Deserialize, Serialize};

use crate::data::FileReport;
pub use crate::outline::ColumnType;
use crate::step::{Delivery, Reader, Ref, decode, encode};
use crate::{Fault, JobText, StoredFile};

/// What a result holds. It is the first part of the result's object, as JSON.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Manifest {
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
    pub(crate) batches: Vec<Key>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TableSchema {
    pub name: String,
    pub columns: Vec<(String, ColumnKind)>,
    /// What each of `columns` means. Format 1 has none.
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

/// Consecutive rows of the result tables. A batch's last part is a list of these.
#[derive(Serialize, Deserialize)]
pub(crate) enum Segment {
    Rows(Vec<(String, Table)>),
    /// A step's delivery, to be led by these columns.
    Stored {
        labels: Vec<(String, Value)>,
        delivery: Ref<Delivery>,
    },
}

/// The parts of a result's object.
#[derive(Clone, Copy)]
enum Part {
    Manifest,
    Sections,
    Failures,
    OwnTables,
}

/// The part of a batch's object that holds its segments.
pub(crate) const SEGMENTS: usize = 1;

pub(crate) fn to_parts(
    manifest: &Manifest,
    sections: &[Section],
    failures: &Table,
    own_tables: &[(String, Table)],
) -> Vec<Bytes> {
    let manifest = serde_json::to_vec(manifest).expect("a manifest has only text keys");
    vec![manifest.into(), encode(sections), encode(failures), encode(own_tables)]
}

/// Its methods block, so call them outside the async runtime.
pub struct Results {
    store: Store,
    key: Key,
    pub manifest: Manifest,
}

impl Results {
    pub fn open(store: &Store, key: Key) -> Result<Self, Fault> {
        let manifest = serde_json::from_slice(&read_part(store, key, Part::Manifest as usize)?)
            .map_err(|error| StoreError::Unusable(format!("a later isard wrote this: {error}")))?;
        Ok(Self { store: store.clone(), key, manifest })
    }

    pub fn key(&self) -> Key {
        self.key
    }

    pub fn sections(&self) -> Result<Vec<Section>, Fault> {
        decode(&self.part(Part::Sections)?)
    }

    /// The keys and the cause of each group and sweep point that failed.
    pub fn failures(&self) -> Result<Table, Fault> {
        decode(&self.part(Part::Failures)?)
    }

    /// Passes on the rows of every table, piece by piece and in order, with the table's position
    /// in the manifest.
    pub fn stream<E: From<Fault>>(
        &self,
        mut take: impl FnMut(usize, &Table) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut pass_on = |tables: Vec<(String, Table)>, labels: &[(String, Value)]| {
            tables.into_iter().try_for_each(|(name, table)| {
                match self.manifest.tables.iter().position(|schema| schema.name == name) {
                    Some(position) => take(position, &labelled(table, labels)),
                    None => Ok(()),
                }
            })
        };
        let reader = Reader::new(&self.store);
        for &batch in &self.manifest.batches {
            for segment in self.segments(batch)? {
                match segment {
                    Segment::Rows(tables) => pass_on(tables, &[])?,
                    Segment::Stored { labels, delivery } => {
                        pass_on(reader.take(delivery)?.tables, &labels)?;
                    }
                }
            }
        }
        pass_on(decode(&self.part(Part::OwnTables)?)?, &[])
    }

    /// One whole table, or `None` if the job wrote none of that name.
    pub fn table(&self, name: &str) -> Result<Option<Table>, Fault> {
        let Some(wanted) = self.manifest.tables.iter().position(|schema| schema.name == name)
        else {
            return Ok(None);
        };
        let mut whole = Table::new();
        self.stream(|position, rows| {
            if position == wanted {
                whole.append(rows);
            }
            Ok::<_, Fault>(())
        })?;
        Ok(Some(whole))
    }

    /// Adds the objects that reading this result, and those upstream of it, needs.
    pub fn add_objects(&self, objects: &mut BTreeSet<Key>) -> Result<(), Fault> {
        objects.insert(self.key);
        for &batch in &self.manifest.batches {
            objects.insert(batch);
            for segment in self.segments(batch)? {
                if let Segment::Stored { delivery, .. } = segment {
                    objects.insert(delivery.key);
                }
            }
        }
        for &upstream in &self.manifest.upstream {
            if !objects.contains(&upstream) {
                Self::open(&self.store, upstream)?.add_objects(objects)?;
            }
        }
        Ok(())
    }

    fn segments(&self, batch: Key) -> Result<Vec<Segment>, Fault> {
        decode(&read_part(&self.store, batch, SEGMENTS)?)
    }

    fn part(&self, part: Part) -> Result<Bytes, Fault> {
        read_part(&self.store, self.key, part as usize)
    }
}

pub(crate) fn read_part(store: &Store, key: Key, number: usize) -> Result<Bytes, Fault> {
    let part = store.wait(store.get_part(key, number))?;
    Ok(part.ok_or_else(|| StoreError::Damaged(key.to_string()))?)
}

/// `table`, led by a constant column for each label.
pub(crate) fn labelled(mut table: Table, labels: &[(String, Value)]) -> Table {
    let rows = table.rows();
    for (position, (name, value)) in labels.iter().enumerate() {
        table.insert(position, name.as_str(), Column::repeat(value, rows));
    }
    table
}
