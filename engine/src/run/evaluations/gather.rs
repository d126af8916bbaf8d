//! Turns the stored answers of batches into result rows, sorted by sweep point, group and
//! replicate, with those keys as their first columns.

use std::collections::BTreeSet;
use std::ops::Range;

use bytes::Bytes;
use indexmap::IndexMap;
use isard_shared::StoreError;
use isard_tables::{Column, Table, Value};

use super::batches::Batch;
use super::rounds::Rounds;
use super::series::{self, Evaluation, OwnedRows};
use super::setting::{Evaluating, swept_column};
use crate::Fault;
use crate::data::Group;
use crate::evaluator::{Answer, REPLICATE};
use crate::results::{Segment, TableSchema, write_segments};
use crate::run::digest::Digest;
use crate::step::encode;

/// The most bytes of stored answers that one task sorts.
const MOST_BYTES: usize = 2 << 30;

/// The object of the shard that has these sweep points.
pub(in crate::run) fn collect(job: Evaluating, points: Range<u64>) -> Result<Vec<Bytes>, Fault> {
    let mut gathered = Gathered::read(job, points)?;
    let (mut digest, mut kept) = (Digest::default(), Vec::new());
    for (evaluation, cause) in std::mem::take(&mut gathered.failures) {
        digest.fail(gathered.labels(evaluation), cause);
    }
    for (evaluation, warning) in std::mem::take(&mut gathered.warnings) {
        digest.warn(&gathered.labels(evaluation), vec![warning]);
    }
    let mut tables = std::mem::take(&mut gathered.tables);
    // The charts have room for a few series, and moments come first.
    tables.get_index_of("moments").inspect(|&position| tables.move_index(position, 0));
    for (name, rows) in tables {
        let rows = rows.sorted();
        if !job.session.file.sweep.axes.is_empty() {
            digest.series.extend(series::of(&name, &rows, &gathered.groups));
        }
        if job.session.file.keeps(&name) {
            let table = gathered.with_swept_keys(&rows.owners, gathered.keyed(&name, &rows)?);
            digest.count(&name, &[], &table)?;
            kept.push((name, table));
        }
    }
    Ok(vec![encode(&digest), write_segments(&[Segment::Rows(kept)])])
}

/// One sweep point's tables, for the report.
pub(in crate::run) fn tables_at(
    job: Evaluating,
    point: u64,
) -> Result<IndexMap<String, Table>, Fault> {
    let mut gathered = Gathered::read(job, point..point + 1)?;
    let tables = std::mem::take(&mut gathered.tables).into_iter();
    tables.map(|(name, rows)| Ok((name.clone(), gathered.keyed(&name, &rows.sorted())?))).collect()
}

/// Warns where a shard's tables have other columns than those of the shards before it.
pub(in crate::run) fn warn_of_uneven_columns(earlier: &mut Digest, shard: &Digest) {
    fn names(table: &TableSchema) -> impl Iterator<Item = &str> {
        table.columns.iter().map(|(name, _)| name.as_str())
    }
    let warnings = shard.tables.iter().filter_map(|table| {
        let known = earlier.tables.iter().find(|known| known.name == table.name)?;
        uneven_columns(&table.name, names(known), names(table))
    });
    earlier.warn(&[], warnings.collect());
}

/// The warning, if two results of one table have different columns.
fn uneven_columns<'a>(
    table: &str,
    earlier: impl Iterator<Item = &'a str>,
    later: impl Iterator<Item = &'a str>,
) -> Option<String> {
    let (earlier, later): (BTreeSet<_>, BTreeSet<_>) = (earlier.collect(), later.collect());
    let odd: Vec<_> = earlier.symmetric_difference(&later).map(|it| format!("`{it}`")).collect();
    (!odd.is_empty()).then(|| {
        format!(
            "The table `{table}` has another set of columns in some evaluations than in others. \
             Cells of {} are left empty where the program did not write them.",
            odd.join(", ")
        )
    })
}

struct Gathered<'a> {
    job: Evaluating<'a>,
    points: Range<u64>,
    /// Those of each block in turn.
    groups: Vec<Group>,
    tables: IndexMap<String, OwnedRows>,
    failures: Vec<(Evaluation, String)>,
    warnings: Vec<(Evaluation, String)>,
}

impl<'a> Gathered<'a> {
    fn read(job: Evaluating<'a>, points: Range<u64>) -> Result<Self, Fault> {
        let (groups, tables, failures, warnings) = Default::default();
        let mut gathered = Self { job, points: points.clone(), groups, tables, failures, warnings };
        let mut bytes = 0;
        job.for_each_batch(points, |batch, group, rounds| {
            if !rounds.is_settled() {
                return Err(StoreError::Missing(rounds.next_key().to_string()).into());
            }
            bytes += rounds.bytes;
            if bytes > MOST_BYTES {
                return Err(Fault::refused(format!(
                    "{}: the program's results are too large: over {} GiB for {} sweep points, \
                     which one task must put in order. Have it write less, or split the job.",
                    job.session.file.source.name,
                    MOST_BYTES >> 30,
                    gathered.points.end - gathered.points.start
                )));
            }
            if batch.replicates.start == 0 {
                gathered.groups.push(group.clone());
            }
            gathered.add(batch, rounds);
            Ok(())
        })?;
        gathered.failures.sort();
        Ok(gathered)
    }

    fn add(&mut self, batch: &Batch, rounds: Rounds) {
        let (points, group) = (self.points.clone(), self.groups.len() as u32 - 1);
        let locate = |number: u32| {
            let (point, replicate) = batch.locate(number);
            let offset = points.contains(&point).then(|| (point - points.start) as u32);
            Some(Evaluation { point: offset?, group, replicate })
        };
        let mut is_silent = vec![true; batch.evaluations() as usize];
        let mut failures = Vec::new();
        for answers in rounds.list.into_iter().map(|round| round.answers) {
            for Answer { name, owners, mut table } in answers.tables {
                owners.iter().for_each(|&owner| is_silent[owner as usize] = false);
                let located: Vec<_> = owners.iter().map(|&owner| locate(owner)).collect();
                if located.contains(&None) {
                    let rows = (0..).zip(&located).filter_map(|(row, it)| it.map(|_| row));
                    table = table.take(&rows.collect::<Vec<_>>());
                }
                self.append(name, located.into_iter().flatten().collect(), table);
            }
            self.warnings
                .extend(answers.warnings.into_iter().filter_map(|it| Some((locate(0)?, it))));
            failures = answers.failures;
        }
        for (number, cause) in failures {
            is_silent[number as usize] = false;
            self.failures.extend(locate(number).map(|evaluation| (evaluation, cause)));
        }
        let silent =
            (0..).zip(is_silent).filter_map(|(it, is_silent)| locate(it).filter(|_| is_silent));
        let warning = "The program wrote no row for this evaluation, in any table.";
        self.warnings.extend(silent.map(|evaluation| (evaluation, warning.to_owned())));
    }

    fn append(&mut self, name: String, owners: Vec<Evaluation>, table: Table) {
        match self.tables.get_mut(&name) {
            Some(rows) if !rows.owners.is_empty() => {
                let Some(&first) = owners.first() else { return };
                let warning = uneven_columns(&name, rows.table.names(), table.names());
                self.warnings.extend(warning.map(|warning| (first, warning)));
                rows.owners.extend(owners);
                rows.table.append(&table);
            }
            _ => drop(self.tables.insert(name, OwnedRows { owners, table })),
        }
    }

    fn labels(&self, evaluation: Evaluation) -> Vec<(String, Value)> {
        let mut labels =
            self.job.session.file.sweep.labels(self.points.start + u64::from(evaluation.point));
        labels.extend(self.groups[evaluation.group as usize].keys.iter().cloned());
        let replicate = (REPLICATE.to_owned(), f64::from(evaluation.replicate).into());
        labels.extend(self.job.batching.is_replicated.then_some(replicate));
        labels
    }

    /// The rows, led by their group and replicate. A program may have written those too.
    fn keyed(&self, name: &str, rows: &OwnedRows) -> Result<Table, Fault> {
        let mut keys = Table::new();
        for group in &self.groups {
            let cells = group.keys.iter().map(|(name, value)| (name, Column::repeat(value, 1)));
            keys.append(&cells.fold(Table::of_rows(1), |row, (name, cell)| row.with(name, cell)));
        }
        keys = keys.take(&rows.owners.iter().map(|owner| owner.group).collect::<Vec<_>>());
        if self.job.batching.is_replicated {
            let replicates = rows.owners.iter().map(|owner| f64::from(owner.replicate));
            keys = keys.with(REPLICATE, replicates.collect::<Vec<_>>());
        }
        for (column, cells) in rows.table.columns() {
            let repeats = |key: &Column| {
                let is_same = |row| {
                    cells.key(row) == key.key(row)
                        || cells.get(row).to_string() == key.get(row).to_string()
                };
                (0..cells.len()).all(|row| cells.is_missing(row) || is_same(row))
            };
            match keys.get(column).map(repeats) {
                None => keys = keys.with(column, cells.clone()),
                Some(true) => {}
                Some(false) => {
                    return Err(Fault::refused(format!(
                        "{}: isard leads the table `{name}` with the column `{column}`, and the \
                         program wrote other values under that name. Give its column another.",
                        self.job.session.file.source.name
                    )));
                }
            }
        }
        Ok(keys)
    }

    fn with_swept_keys(&self, owners: &[Evaluation], mut table: Table) -> Table {
        let sweep = &self.job.session.file.sweep;
        let points: Vec<u32> = owners.iter().map(|owner| owner.point).collect();
        for (position, axis) in sweep.axes.iter().enumerate() {
            let cells = swept_column(sweep, axis, self.points.clone());
            table.insert(position, axis.key.as_str(), cells.take(&points));
        }
        table
    }
}
