//! How many rows of a changed input file are new, revised or gone.
//!
//! Both releases are read from the store, so only `refresh` can count them. It keeps the counts in
//! the vintage's `run.json`, where `diff` finds them.

use std::collections::HashMap;

use futures::future::{join, join_all, try_join_all};
use futures::{StreamExt, stream};
use isard_engine::StoredFile;
use isard_engine::results::Results;
use isard_shared::record::{self, Ending};
use isard_shared::{JobId, Key, Store};
use isard_tables::{ColumnKind, ReadOptions, Reader, Table};
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::inputs::{self, InputFile, Rows, Succession};
use crate::failure::blocking;

/// The entry of `run.json`.
pub(crate) const REVISIONS: &str = "revisions";
/// Larger files are not compared, since the client may be a small machine.
const MOST_BYTES: u64 = 128 << 20;
const MOST_CELLS: u64 = 10_000_000;
const FILES_AT_ONCE: usize = 4;

#[derive(Serialize, Deserialize)]
pub(crate) struct Revision {
    file: String,
    /// The hashes of the two releases.
    before: String,
    after: String,
    #[serde(flatten)]
    counts: Counts,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Counts {
    pub(super) new: u64,
    pub(super) revised: u64,
    pub(super) removed: u64,
}

/// What `run` says of the step from one release of a file to another.
pub(super) fn recorded(run: &Json, before: &InputFile, after: &InputFile) -> Option<Counts> {
    let all = Vec::<Revision>::deserialize(&run[REVISIONS]).ok()?;
    all.into_iter()
        .find(|it| it.before == before.hash && it.after == after.hash)
        .map(|it| it.counts)
}

/// Compares the changed inputs of two runs. A file that the store no longer has is passed over.
pub(crate) async fn count_revisions(store: &Store, before: &Json, after: &Json) -> Vec<Revision> {
    let (old, new) = join(stored_inputs(store, before), stored_inputs(store, after)).await;
    let stored: &Vec<StoredFile> = &old.into_iter().chain(new).flatten().collect();
    let compare = |Succession { before, after, keys, .. }| async move {
        let (before, after): (InputFile, InputFile) = before.zip(after)?;
        if before.hash == after.hash {
            return None;
        }
        let (old, new) =
            join(read_used(store, stored, &before), read_used(store, stored, &after)).await;
        let (mut old, mut new) = (old?, new?);
        super::changes::align_codes(&mut old, &mut new);
        let counts = count(&old, &new, &keys);
        let [file, before, after] = [after.name, before.hash, after.hash].map(String::from);
        Some(Revision { file, before, after, counts })
    };
    let successions = stream::iter(inputs::successions(before, after));
    let revisions: Vec<_> = successions.map(compare).buffered(FILES_AT_ONCE).collect().await;
    revisions.into_iter().flatten().collect()
}

/// The files that a run and its upstream jobs read.
async fn stored_inputs(store: &Store, run: &Json) -> Option<Vec<StoredFile>> {
    let id: JobId = run["id"].as_str()?.parse().ok()?;
    let Ending::Delivered(delivered) = record::result(store, &id).await.ok()??.ending else {
        return None;
    };
    let manifest = |key: Key| {
        let store = store.clone();
        blocking(move || Ok(Results::open(&store, key)?.manifest))
    };
    let own = manifest(delivered.result).await.ok()?;
    let upstream = join_all(own.upstream.iter().copied().map(manifest)).await;
    Some(upstream.into_iter().flatten().chain([own]).flat_map(|job| job.inputs).collect())
}

/// The columns that the job used of a file with one sheet, if it reads as it did for the job.
async fn read_used(store: &Store, stored: &[StoredFile], file: &InputFile<'_>) -> Option<Table> {
    let [(&sheet, Rows { read, values, header_row, .. })] = Vec::from_iter(&file.sheets)[..] else {
        return None;
    };
    if file.bytes > MOST_BYTES || read * values.len() as u64 > MOST_CELLS {
        return None;
    }
    let blocks = &stored.iter().find(|it| it.blake3 == file.hash)?.blocks;
    let blocks = try_join_all(blocks.iter().map(|&block| store.get(block))).await.ok()?;
    let (name, bytes) = (file.name.to_owned(), blocks.concat().concat());
    let sheet = (!sheet.is_empty()).then(|| sheet.to_owned());
    let options = ReadOptions { sheet, header_row: *header_row, ..ReadOptions::default() };
    let columns: Vec<String> = values.keys().map(|&name| name.to_owned()).collect();
    let parse = move || Reader::open(&name, Box::new(bytes), &options)?.read(&columns);
    let table = tokio::task::spawn_blocking(parse).await.ok()?.ok()?.table;
    (table.rows() as u64 == *read).then_some(table)
}

/// Rows that are in both tables cancel. Of the rest, an old and a new one with the same labels,
/// such as a city and a date, are one revised row. `keys` names labels that may be numbers.
fn count(old: &Table, new: &Table, keys: &[&str]) -> Counts {
    let shared: Vec<&str> = new.names().filter(|name| old.get(name).is_some()).collect();
    let is_label = |name: &&str| {
        keys.contains(name) || new.get(name).is_some_and(|it| it.kind() != ColumnKind::Number)
    };
    let (labels, values): (Vec<&str>, Vec<&str>) = shared.into_iter().partition(is_label);
    let mut surplus = HashMap::<_, i64>::new();
    for (table, sign) in [(old, -1), (new, 1)] {
        for row in 0..table.rows() {
            let cells = [&labels, &values].map(|names| super::changes::key(table, names, row));
            *surplus.entry(cells).or_default() += sign;
        }
    }
    let mut unmatched = HashMap::<_, [u64; 2]>::new();
    for ([labels, _], rows) in surplus.into_iter().filter(|(_, rows)| *rows != 0) {
        unmatched.entry(labels).or_default()[usize::from(rows > 0)] += rows.unsigned_abs();
    }
    unmatched.into_values().fold(Counts::default(), |sum, [gone, come]| Counts {
        new: sum.new + come.saturating_sub(gone),
        revised: sum.revised + gone.min(come),
        removed: sum.removed + gone.saturating_sub(come),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_that_rolls_on_is_no_revision_and_equal_rows_count_singly() {
        let table = |years: &[f64], wages: &[f64]| {
            Table::new().with("wage", wages.to_vec()).with("year", years.to_vec())
        };
        let old = table(&[1.0, 2.0, 3.0, 3.0], &[5.0, 6.0, 7.0, 7.0]);
        let new = table(&[5.0, 4.0, 3.0, 3.0, 2.0], &[9.0, 8.0, 7.5, 7.0, 6.0]);
        assert_eq!(count(&old, &new, &["year"]), Counts { new: 2, revised: 1, removed: 1 });
        assert_eq!(count(&old, &old, &[]), Counts::default());
    }
}
