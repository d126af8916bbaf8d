//! Plans a `program` job: finds the runs of sweep points that can share a batch, and counts their
//! batches.

use isard_shared::Store;

use super::batches::Stretch;
use super::batching::Batching;
use crate::Fault;
use crate::run::session::{Point, Session};

const MOST_BATCHES: u64 = 20_000_000;

impl Batching {
    /// Validates every sweep point.
    pub(in crate::run) fn new(store: &Store, session: &Session) -> Result<Self, Fault> {
        let file = &session.file;
        let (sweep, mut points) = (&file.sweep, file.points());
        // A stretch is planned at its first point, so a value that is no number could hide in one.
        for axis in sweep.axes.iter().filter(|axis| axis.bounds().is_none()) {
            for position in 0..sweep.count(axis) {
                points.at(sweep.moved(0, axis, position))?;
            }
        }
        let length = file.points_sharing_a_start();
        let mut batching = Self::default();
        for first in (0..sweep.points()).step_by(length as usize) {
            let Point { job, prepared, .. } = session.point(store, &mut points, first)?;
            let evaluator = job.evaluator(prepared);
            batching.by.extend(evaluator.group(0).keys.iter().map(|(name, _)| name.clone()));
            let stretch = Stretch {
                points: first..first + length,
                groups: evaluator.groups() as u64,
                replicates: evaluator.replicates(),
                size: evaluator.batch(),
                may_grow: sweep.is_drawn() && length == sweep.points(),
            };
            batching.is_replicated |= stretch.replicates > 1;
            let batches = stretch.batches();
            batching.stretches.push((batching.batches, stretch));
            batching.batches = batching.batches.saturating_add(batches);
            if batching.batches > MOST_BATCHES {
                return Err(Fault::refused(format!(
                    "{} starts its command more than {MOST_BATCHES} times, which is the limit. \
                     Raise `program.batch`.",
                    file.source.name
                )));
            }
        }
        Ok(batching)
    }
}
