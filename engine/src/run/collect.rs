//! The task of a batch of sweep points: compute the cheap ones, and sum up all of them.

use bytes::Bytes;
use isard_shared::Store;
use isard_tables::{Table, Value};

use super::digest::Digest;
use super::layout::Batch;
use super::session::Session;
use crate::Fault;
use crate::results::{Segment, labelled};
use crate::step::{Reader, encode};

pub(super) fn collect(
    store: &Store,
    session: &Session,
    batch: &Batch,
) -> Result<Vec<Bytes>, Fault> {
    let file = &session.file;
    let reader = Reader::for_batch(store);
    let mut points = file.points();
    let mut digest = Digest::default();
    let mut segments = Vec::new();
    for number in batch.points.clone() {
        let point = session.point(&mut points, number)?;
        if point.is_cheap {
            reader.run_point(&point.planner).map_err(|fault| file.locate(fault, Some(number)))?;
        }
        let outline = point.job.outline(point.prepared);
        let offset = (number - batch.points.start) as u32;
        let earlier_failures = digest.failures.len();
        let mut labels = file.sweep.labels(number);
        for (group, name) in &point.planner.deliveries {
            labels.truncate(file.sweep.axes.len());
            labels.extend(group.keys.iter().cloned());
            let delivery = match reader.take(*name) {
                Err(Fault::Failed(cause)) => {
                    digest.fail(earlier_failures, &labels, cause);
                    continue;
                }
                other => other?,
            };
            digest.distrust(&labels, delivery.unsound);
            digest.warn(&labels, delivery.warnings);
            for (name, table) in delivery.tables {
                digest.follow(offset, group, &name, &table, &outline.headlines);
                if file.keeps(&name) {
                    digest.count(&name, &labels, &table)?;
                    if point.is_cheap {
                        append(&mut segments, name, table, &labels);
                    }
                }
            }
            if !point.is_cheap {
                segments.push(Segment::Stored { labels: labels.clone(), delivery: *name });
            }
        }
    }
    Ok(vec![encode(&digest), encode(&segments)])
}

fn append(segments: &mut Vec<Segment>, name: String, table: Table, labels: &[(String, Value)]) {
    let table = labelled(table, labels);
    match segments.last_mut() {
        Some(Segment::Rows(tables)) => match tables.iter_mut().find(|(known, _)| *known == name) {
            Some((_, rows)) => rows.append(&table),
            None => tables.push((name, table)),
        },
        _ => segments.push(Segment::Rows(vec![(name, table)])),
    }
}
