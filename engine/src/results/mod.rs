//! A finished job's results, as clients read them. This needs the store and nothing else: no kind
//! and no job file, so that the results of any release open in every later one.

mod format_1;
mod format_2;
mod manifest;
mod segment;

use std::collections::BTreeSet;

use bytes::Bytes;
pub(crate) use format_2::write_segments;
use isard_shared::store::REQUESTS_AT_ONCE;
use isard_shared::{Key, Store, StoreError};
use isard_tables::Table;
pub(crate) use manifest::FORMAT;
pub use manifest::{Manifest, Section, TableSchema};
use segment::Tables;
pub(crate) use segment::{Labels, Segment, labelled};

use crate::Fault;
pub use crate::outline::ColumnType;
use crate::step::succeeded;

/// The part of a shard's object that holds its segments.
const SEGMENTS: usize = 1;
/// How many cells may be on their way from a bucket.
const CELLS_AHEAD: u64 = 1 << 24;

/// How one format's parts are read.
struct Decoders {
    sections: fn(&[u8]) -> Result<Vec<Section>, Fault>,
    failures: fn(&[u8]) -> Result<Table, Fault>,
    own_tables: fn(&[u8]) -> Result<Tables, Fault>,
    segments: fn(&[u8]) -> Result<Vec<Segment>, Fault>,
    delivery: fn(&[u8]) -> Result<Tables, Fault>,
}

const FORMAT_1: Decoders = Decoders {
    sections: format_1::sections,
    failures: format_1::failures,
    own_tables: format_1::tables,
    segments: format_1::segments,
    delivery: format_1::tables,
};

const FORMAT_2: Decoders = Decoders {
    sections: format_2::sections,
    failures: format_2::failures,
    own_tables: format_2::tables,
    segments: format_2::segments,
    delivery: format_2::delivery,
};

/// The parts of a result's object.
pub(crate) fn to_parts(
    manifest: &Manifest,
    sections: &[Section],
    failures: Table,
    own_tables: &[(String, Table)],
) -> Vec<Bytes> {
    vec![
        serde_json::to_vec(manifest).expect("a manifest has only text keys").into(),
        format_2::write_sections(sections),
        format_2::write_tables(&[("failures".to_owned(), failures)]),
        format_2::write_tables(own_tables),
    ]
}

/// Its methods block, so call them outside the async runtime.
pub struct Results {
    store: Store,
    key: Key,
    pub manifest: Manifest,
    decoders: Decoders,
    sections: Bytes,
    failures: Bytes,
    own_tables: Bytes,
}

impl Results {
    pub fn open(store: &Store, key: Key) -> Result<Self, Fault> {
        store.wait(Self::load(store, key))
    }

    pub(crate) async fn load(store: &Store, key: Key) -> Result<Self, Fault> {
        let [manifest, sections, failures, own_tables, ..] = &store.get(key).await?[..] else {
            return Err(StoreError::Damaged(key.to_string()).into());
        };
        let manifest = Manifest::read(manifest)?;
        let decoders = if manifest.format == 1 { FORMAT_1 } else { FORMAT_2 };
        let [sections, failures, own_tables] = [sections, failures, own_tables].map(Bytes::clone);
        Ok(Self { store: store.clone(), key, manifest, decoders, sections, failures, own_tables })
    }

    /// A result that is still being finished, for the sake of its tables.
    pub(crate) fn unstored(
        store: &Store,
        key: Key,
        manifest: Manifest,
        own_tables: &[(String, Table)],
    ) -> Self {
        let (own_tables, [sections, failures]) =
            (format_2::write_tables(own_tables), Default::default());
        Self {
            store: store.clone(),
            key,
            manifest,
            decoders: FORMAT_2,
            sections,
            failures,
            own_tables,
        }
    }

    pub fn key(&self) -> Key {
        self.key
    }

    pub fn sections(&self) -> Result<Vec<Section>, Fault> {
        (self.decoders.sections)(&self.sections)
    }

    /// The keys and the cause of each group and sweep point that failed.
    pub fn failures(&self) -> Result<Table, Fault> {
        (self.decoders.failures)(&self.failures)
    }

    /// Passes on the rows of every table, piece by piece and in order, with the table's position
    /// in the manifest.
    pub fn stream<E: From<Fault>>(
        &self,
        mut take: impl FnMut(usize, &Table) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut pass_on = |tables: Tables| {
            tables.iter().try_for_each(|(name, table)| {
                let position = self.manifest.tables.iter().position(|schema| schema.name == *name);
                position.map_or(Ok(()), |position| take(position, table))
            })
        };
        for segments in self.shards() {
            let segments = segments?;
            let cells = |segment: &Segment| match segment {
                Segment::Delivery { cells, .. } => *cells,
                Segment::Rows(_) => 0,
            };
            let ahead = CELLS_AHEAD / segments.iter().map(cells).fold(1, u64::max);
            let reads = segments.into_iter().map(|segment| self.rows_of(segment));
            self.store.read_ahead(reads, ahead as usize).try_for_each(|rows| pass_on(rows?))?;
        }
        pass_on((self.decoders.own_tables)(&self.own_tables)?)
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
        self.add_own_objects(objects)?;
        let loads = self.manifest.upstream.iter().map(|&key| Self::load(&self.store, key));
        let mut upstream = self.store.read_ahead(loads, REQUESTS_AT_ONCE);
        upstream.try_for_each(|results| results?.add_own_objects(objects))
    }

    fn add_own_objects(&self, objects: &mut BTreeSet<Key>) -> Result<(), Fault> {
        let Manifest { format, shards, deliveries, .. } = &self.manifest;
        objects.extend(shards.iter().chain(deliveries).chain([&self.key]));
        if *format > 1 {
            return Ok(());
        }
        for segments in self.shards() {
            objects.extend(segments?.into_iter().filter_map(|segment| match segment {
                Segment::Delivery { key, .. } => Some(key),
                Segment::Rows(_) => None,
            }));
        }
        Ok(())
    }

    fn shards(&self) -> impl Iterator<Item = Result<Vec<Segment>, Fault>> {
        let Manifest { shards, tables, .. } = &self.manifest;
        let cells: u64 = tables.iter().map(|table| table.rows * table.columns.len() as u64).sum();
        let ahead = CELLS_AHEAD * shards.len() as u64 / cells.max(1);
        let reads = shards.iter().map(|&shard| self.store.get(shard));
        self.store
            .read_ahead(reads, ahead as usize)
            .map(|parts| (self.decoders.segments)(parts?.get(SEGMENTS).map_or(&[], |part| part)))
    }

    async fn rows_of(&self, segment: Segment) -> Result<Tables, Fault> {
        match segment {
            Segment::Rows(tables) => Ok(tables),
            Segment::Delivery { key, labels, .. } => {
                let parts = self.store.get(key).await?;
                let tables =
                    (self.decoders.delivery)(succeeded(&parts)?.first().map_or(&[], |it| it))?;
                Ok(tables
                    .into_iter()
                    .map(|(name, table)| (name, labelled(table, &labels)))
                    .collect())
            }
        }
    }
}
