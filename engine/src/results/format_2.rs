//! The format in which results are written. Rows are Protocol Buffers and exhibits are CBOR, so
//! both can gain fields. `docs/store.md` has the schema.

use bytes::Bytes;
use isard_tables::{StoredTable, Table};
use prost::Message;

use super::manifest::{Section, unreadable};
use super::segment::{Segment, Tables, labelled};
use crate::Fault;
use crate::step::{Delivery, decode, open_tables, stored_tables};

#[derive(Message)]
struct StoredShard {
    #[prost(message, repeated, tag = "1")]
    segments: Vec<StoredSegment>,
}

#[derive(Message)]
struct StoredSegment {
    #[prost(message, repeated, tag = "1")]
    tables: Vec<StoredTable>,
    /// In place of `tables`: the key of a delivery, in hexadecimal.
    #[prost(string, optional, tag = "2")]
    delivery: Option<String>,
    /// One row, which leads each of the delivery's.
    #[prost(message, optional, tag = "3")]
    labels: Option<StoredTable>,
    /// The delivery's size.
    #[prost(uint64, tag = "4")]
    cells: u64,
}

pub(crate) fn write_segments(segments: &[Segment]) -> Bytes {
    let stored = |segment: &Segment| match segment {
        Segment::Rows(tables) => {
            StoredSegment { tables: stored_tables(tables), ..Default::default() }
        }
        Segment::Delivery { key, labels, cells } => StoredSegment {
            tables: Vec::new(),
            delivery: Some(key.to_string()),
            labels: Some(StoredTable::of("", &labelled(Table::of_rows(1), labels))),
            cells: *cells,
        },
    };
    StoredShard { segments: segments.iter().map(stored).collect() }.encode_to_vec().into()
}

pub(super) fn segments(bytes: &[u8]) -> Result<Vec<Segment>, Fault> {
    let open = |StoredSegment { tables, delivery, labels, cells }| {
        let Some(key) = delivery else {
            return Ok(Segment::Rows(open_tables(tables).map_err(unreadable)?));
        };
        let (_, labels) = labels.unwrap_or_default().open().map_err(unreadable)?;
        let labels = labels.into_columns().map(|(name, column)| (name, column.get(0))).collect();
        Ok(Segment::Delivery { key: key.parse().map_err(unreadable)?, labels, cells })
    };
    StoredShard::decode(bytes).map_err(unreadable)?.segments.into_iter().map(open).collect()
}

pub(super) fn write_tables(tables: &[(String, Table)]) -> Bytes {
    StoredSegment { tables: stored_tables(tables), ..Default::default() }.encode_to_vec().into()
}

pub(super) fn tables(bytes: &[u8]) -> Result<Tables, Fault> {
    open_tables(StoredSegment::decode(bytes).map_err(unreadable)?.tables).map_err(unreadable)
}

pub(super) fn failures(bytes: &[u8]) -> Result<Table, Fault> {
    Ok(tables(bytes)?.pop().unwrap_or_default().1)
}

pub(super) fn delivery(bytes: &[u8]) -> Result<Tables, Fault> {
    Ok(decode::<Delivery>(bytes)?.tables)
}

pub(super) fn write_sections(sections: &[Section]) -> Bytes {
    let mut bytes = Vec::new();
    ciborium::into_writer(sections, &mut bytes).expect("memory takes any write");
    bytes.into()
}

pub(super) fn sections(bytes: &[u8]) -> Result<Vec<Section>, Fault> {
    ciborium::from_reader(bytes).map_err(unreadable)
}
