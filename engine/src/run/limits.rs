//! The largest job: how many tasks it may have, and how much it may write.

use foldhash::HashSet;
use isard_shared::{Key, Store};

use super::expected::ExpectedTable;
use super::session::Session;
use super::tasks::PointTasks;
use crate::{Fault, JobFile};

const MOST_TASKS: u64 = 20_000_000;
const MOST_OUTPUT_GIGABYTES: u64 = 500;

pub(super) fn check_tasks(file: &JobFile, tasks: u64) -> Result<(), Fault> {
    if tasks <= MOST_TASKS {
        return Ok(());
    }
    Err(Fault::refused(format!(
        "{} has more than {MOST_TASKS} tasks, which is the limit. Split its sweep over several jobs.",
        file.source.name
    )))
}

/// Refuses far too many tasks without planning them all. It goes by the sweep's first and last
/// points, whichever has the fewer.
pub(super) fn check_tasks_early(store: &Store, session: &Session) -> Result<(), Fault> {
    let last = session.file.sweep.points() - 1;
    let at_first = estimate_tasks(store, session, 0)?;
    if at_first <= MOST_TASKS {
        return Ok(());
    }
    check_tasks(&session.file, at_first.min(estimate_tasks(store, session, last)?))
}

/// Each of the point's tasks counts once for each setting of the swept keys that change it.
fn estimate_tasks(store: &Store, session: &Session, number: u64) -> Result<u64, Fault> {
    let (sweep, mut points) = (&session.file.sweep, session.file.points());
    let mut keys_at = |number| -> Result<HashSet<Key>, Fault> {
        let point = session.point(store, &mut points, number)?;
        let tasks = if point.is_cheap { Vec::new() } else { PointTasks::new(point.planner).tasks };
        Ok(tasks.iter().map(|task| task.key).collect())
    };
    let mut copies: Vec<(Key, u64)> = keys_at(number)?.into_iter().map(|key| (key, 1)).collect();
    if (copies.len() as u64).saturating_mul(sweep.points()) <= MOST_TASKS {
        return Ok(0);
    }
    let mut digits = HashSet::default();
    for axis in sweep.axes.iter().filter(|axis| sweep.count(axis) > 1 && digits.insert(axis.digit))
    {
        let neighbour = sweep.position(axis, number).checked_sub(1).unwrap_or(1);
        let shared = keys_at(sweep.moved(number, axis, neighbour))?;
        for (_, count) in copies.iter_mut().filter(|(key, _)| !shared.contains(key)) {
            *count *= sweep.count(axis);
        }
    }
    Ok(copies.iter().map(|(_, count)| count).sum())
}

pub(super) fn check_output(file: &JobFile, tables: &[ExpectedTable]) -> Result<(), Fault> {
    let kept = || tables.iter().filter(|table| file.keeps(&table.name));
    let gigabytes = kept().map(|table| table.bytes() as f64 / 1e9).sum::<f64>();
    match kept().max_by_key(|table| table.bytes()) {
        Some(largest) if gigabytes > MOST_OUTPUT_GIGABYTES as f64 => Err(Fault::refused(format!(
            "{} would write roughly {gigabytes:.0} GB, most of it in the table `{}`, and the limit \
             is {MOST_OUTPUT_GIGABYTES} GB. Name the tables that you need in `output.tables`, or \
             split the job.",
            file.source.name, largest.name
        ))),
        _ => Ok(()),
    }
}
