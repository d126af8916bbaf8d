//! The task that builds one shard of the result: it gathers the rows of its sweep points, and first
//! computes the points that are too cheap to have tasks of their own.

use std::sync::Arc;

use bytes::Bytes;
use isard_shared::Store;
use isard_shared::store::REQUESTS_AT_ONCE;
use isard_shared::task::Core;
use isard_tables::Table;

use super::digest::Digest;
use super::expected::{LeftOut, left_out_of};
use super::session::Session;
use super::shard::Shard;
use super::tasks::PointTasks;
use crate::data::Group;
use crate::outline::Outline;
use crate::results::{Labels, Segment, labelled, write_segments};
use crate::step::{Delivery, Place, Places, Reader, Ref, decode, encode};
use crate::{Fault, JobFile};

/// A delivery with more cells than this is not copied into the shard, which only holds its key.
const MOST_COPIED_CELLS: usize = 50_000;

pub(super) fn collect(
    store: &Store,
    core: &dyn Core,
    session: &Session,
    shard: &Shard,
) -> Result<Vec<Bytes>, Fault> {
    let (file, start) = (&session.file, shard.points.start);
    session.load_for(store, shard.points.clone())?;
    let mut reader = Reader::remembering(store, Arc::clone(session.slices(store, start)?));
    core.take();
    let (mut rows, mut points) = (ShardRows::new(file, start), file.points());
    let mut stored = StoredPoints::default();
    for number in shard.points.clone() {
        if shard.deliveries.is_some() {
            // A point that has many shards is planned once for all of them.
            let outline = session.outline(store, &mut points, number)?;
            stored.add(number, outline, &*session.tasks(store, number)?, shard);
            continue;
        }
        let point = session.point(store, &mut points, number)?;
        let outline = point.job.outline(point.prepared);
        if !point.is_cheap {
            stored.add(number, outline, &PointTasks::new(point.planner), shard);
            continue;
        }
        std::mem::take(&mut stored).pass_on(store, &mut rows)?;
        reader.set_slices(point.slices);
        point.planner.run_in_memory(&reader).map_err(|fault| file.locate(fault, Some(number)))?;
        let deliveries = point.planner.deliveries.iter();
        rows.add_point(
            number,
            &outline,
            deliveries.map(|(group, name)| (group, reader.take(*name), None)),
        )?;
    }
    stored.pass_on(store, &mut rows)?;
    Ok(rows.into_parts())
}

/// Passes on each shard's digest, in order, with the shard's first point.
pub(super) fn for_each_digest(
    store: &Store,
    session: &Session,
    mut take: impl FnMut(u64, Digest),
) -> Result<(), Fault> {
    let shards = &session.layout(store)?.shards;
    let reads = shards.iter().map(|shard| store.get_part(shard.key, 0));
    for (shard, digest) in shards.iter().zip(store.read_ahead(reads, REQUESTS_AT_ONCE)) {
        take(shard.points.start, decode(&digest?.unwrap_or_default())?);
    }
    Ok(())
}

type Deliveries = Vec<(Group, Ref<Delivery>)>;

/// Consecutive points whose deliveries are in the store, and are read many at a time.
#[derive(Default)]
struct StoredPoints {
    points: Vec<(u64, Outline, Deliveries)>,
    places: Places,
}

impl StoredPoints {
    fn add(&mut self, number: u64, outline: Outline, tasks: &PointTasks, shard: &Shard) {
        let all = &tasks.planner.deliveries;
        let own = &all[shard.deliveries.clone().unwrap_or(0..all.len())];
        self.places.extend(own.iter().map(|(_, name)| (name.key, tasks.place(name.key))));
        self.points.push((number, outline, own.to_vec()));
    }

    fn pass_on(self, store: &Store, rows: &mut ShardRows) -> Result<(), Fault> {
        if self.points.is_empty() {
            return Ok(());
        }
        let places = Arc::new(self.places);
        let reader = Reader::new(store, vec![Arc::clone(&places)]);
        reader.fetch_ahead(|| places.keys().copied().collect(), 0..0);
        for (number, outline, deliveries) in &self.points {
            let deliveries = deliveries.iter().map(|&(ref group, name)| {
                (group, reader.take(name), (places[&name.key] == Place::Whole).then_some(name))
            });
            rows.add_point(*number, outline, deliveries)?;
        }
        Ok(())
    }
}

/// A shard's object, as it is built.
pub(super) struct ShardRows<'a> {
    file: &'a JobFile,
    first_point: u64,
    digest: Digest,
    segments: Vec<Segment>,
}

impl<'a> ShardRows<'a> {
    pub(super) fn new(file: &'a JobFile, first_point: u64) -> Self {
        Self { file, first_point, digest: Digest::default(), segments: Vec::new() }
    }

    /// Adds each group's delivery or failure, with the delivery's name if it is an object of its own.
    pub(super) fn add_point<'g>(
        &mut self,
        number: u64,
        outline: &Outline,
        deliveries: impl Iterator<Item = (&'g Group, Result<Delivery, Fault>, Option<Ref<Delivery>>)>,
    ) -> Result<(), Fault> {
        let (file, offset) = (self.file, (number - self.first_point) as u32);
        let (mut labels, left_out) = (file.sweep.labels(number), left_out_of(file, outline)?);
        for (group, delivery, object) in deliveries {
            isard_stop::check();
            labels.truncate(file.sweep.axes.len());
            labels.extend(group.keys.iter().cloned());
            let mut delivery = match delivery {
                Err(Fault::Failed(cause)) => {
                    self.digest.fail(labels.clone(), cause);
                    continue;
                }
                other => other?,
            };
            self.digest.distrust(&labels, delivery.unsound);
            self.digest.warn(&labels, delivery.warnings);
            for (name, table) in &delivery.tables {
                self.digest.follow(offset, group, name, table, &outline.headlines);
            }
            delivery.tables.retain(|(name, _)| file.keeps(name));
            for column in &left_out {
                leave_out(&mut delivery.tables, column);
            }
            self.add_tables(delivery.tables, &labels, object.filter(|_| left_out.is_empty()))?;
        }
        Ok(())
    }

    fn add_tables(
        &mut self,
        tables: Vec<(String, Table)>,
        labels: &Labels,
        object: Option<Ref<Delivery>>,
    ) -> Result<(), Fault> {
        let mut cells = 0;
        for (name, table) in &tables {
            self.digest.count(name, labels, table)?;
            cells += table.rows() * table.names().len();
        }
        if let Some(Ref { key, .. }) = object.filter(|_| cells > MOST_COPIED_CELLS) {
            self.digest.deliveries.push(key);
            self.segments.push(Segment::Delivery {
                key,
                labels: labels.clone(),
                cells: cells as u64,
            });
            return Ok(());
        }
        for (name, table) in tables {
            let table = labelled(table, labels);
            match self.segments.last_mut() {
                Some(Segment::Rows(tables)) => match tables.iter_mut().find(|it| it.0 == name) {
                    Some((_, rows)) => rows.append(&table),
                    None => tables.push((name, table)),
                },
                _ => self.segments.push(Segment::Rows(vec![(name, table)])),
            }
        }
        Ok(())
    }

    pub(super) fn into_parts(self) -> Vec<Bytes> {
        vec![encode(&self.digest), write_segments(&self.segments)]
    }
}

/// Drops a kind's own column, which comes after any key of the same name.
fn leave_out(tables: &mut [(String, Table)], column: &LeftOut) {
    for (_, table) in tables.iter_mut().filter(|(name, _)| *name == column.table) {
        let names: Vec<&str> = table.names().collect();
        let Some(own) = names.iter().rposition(|name| *name == column.name) else { continue };
        let rows = Table::of_rows(table.rows());
        let others = std::mem::take(table).into_columns().enumerate().filter(|(at, _)| *at != own);
        *table = others.fold(rows, |table, (_, (name, cells))| table.with(name, cells));
    }
}
