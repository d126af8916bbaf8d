//! Divides a program's evaluations into batches, each of which is one launch of the program.
//!
//! A batch covers a range of sweep points and a range of replicates, for one group. Its boundaries
//! do not depend on how many replicates or Sobol points there are, so asking for more reuses every
//! full batch.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// Consecutive sweep points that differ only in parameters which the data does not use.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Stretch {
    pub(super) points: Range<u64>,
    pub(super) groups: u64,
    pub(super) replicates: u32,
    /// The most evaluations in a batch.
    pub(super) size: u32,
    /// More Sobol points would lengthen it.
    pub(super) may_grow: bool,
}

/// The points that a batch spans, with all their groups and replicates.
#[derive(Clone, Debug)]
pub(super) struct PointBlock {
    pub(super) points: Range<u64>,
    groups: u64,
    replicates: u32,
    replicates_in_a_batch: u32,
}

/// The evaluations of one task, numbered with the replicates running fastest.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Batch {
    pub(super) points: Range<u64>,
    pub(super) group: usize,
    pub(super) replicates: Range<u32>,
}

impl Stretch {
    /// The block that holds this sweep point.
    pub(super) fn block_at(&self, point: u64) -> PointBlock {
        let size = u64::from(self.size);
        let start = point - (point - self.points.start) % size;
        let points = start..self.points.end.min(start + size);
        // A short block fills its batches with replicates, unless more points would undo them.
        let room = if self.may_grow { 1 } else { size / (points.end - start) };
        let (groups, replicates) = (self.groups, self.replicates);
        PointBlock { points, groups, replicates, replicates_in_a_batch: room as u32 }
    }

    pub(super) fn batches(&self) -> u64 {
        let last = self.block_at(self.points.end - 1);
        let before = (last.points.start - self.points.start) / u64::from(self.size);
        before.saturating_mul(self.batches_in_a_full_block()).saturating_add(last.batches())
    }

    pub(super) fn batch(&self, number: u64) -> Batch {
        let in_a_block = self.batches_in_a_full_block();
        let block = self.block_at(self.points.start + number / in_a_block * u64::from(self.size));
        block.batch(number % in_a_block)
    }

    fn batches_in_a_full_block(&self) -> u64 {
        self.groups * u64::from(self.replicates)
    }
}

impl PointBlock {
    pub(super) fn batches(&self) -> u64 {
        self.groups * self.batches_in_a_group()
    }

    pub(super) fn batch(&self, number: u64) -> Batch {
        let first = (number % self.batches_in_a_group()) as u32 * self.replicates_in_a_batch;
        Batch {
            points: self.points.clone(),
            group: (number / self.batches_in_a_group()) as usize,
            replicates: first..self.replicates.min(first + self.replicates_in_a_batch),
        }
    }

    fn batches_in_a_group(&self) -> u64 {
        self.replicates.div_ceil(self.replicates_in_a_batch).into()
    }
}

impl Batch {
    pub(super) fn evaluations(&self) -> u32 {
        (self.points.end - self.points.start) as u32 * self.replicates.len() as u32
    }

    /// An evaluation's sweep point and replicate.
    pub(super) fn locate(&self, evaluation: u32) -> (u64, u32) {
        let width = self.replicates.len() as u32;
        let point = self.points.start + u64::from(evaluation / width);
        (point, self.replicates.start + evaluation % width)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn batches(points: u64, replicates: u32, size: u32, may_grow: bool) -> Vec<Batch> {
        let stretch = Stretch { points: 5..5 + points, groups: 2, replicates, size, may_grow };
        (0..stretch.batches()).map(|number| stretch.batch(number)).collect()
    }

    fn shapes() -> impl Iterator<Item = (u64, u32, u32)> {
        let sizes = |(points, replicates)| (1..8).map(move |size| (points, replicates, size));
        (1..10)
            .flat_map(|points| (1..8).map(move |replicates| (points, replicates)))
            .flat_map(sizes)
    }

    #[test]
    fn each_evaluation_is_in_one_batch_of_at_most_the_size() {
        for ((points, replicates, size), may_grow) in
            shapes().flat_map(|it| [(it, false), (it, true)])
        {
            let mut seen = BTreeSet::new();
            for batch in batches(points, replicates, size, may_grow) {
                assert!(batch.evaluations() <= size);
                for (point, replicate) in (0..batch.evaluations()).map(|at| batch.locate(at)) {
                    assert!((5..5 + points).contains(&point) && replicate < replicates);
                    assert!(batch.group < 2 && seen.insert((point, batch.group, replicate)));
                }
            }
            assert_eq!(seen.len() as u64, 2 * points * u64::from(replicates));
        }
    }

    #[test]
    fn more_replicates_or_draws_keep_every_full_batch() {
        for (points, replicates, size) in shapes() {
            for (more_points, may_grow) in [(0, false), (0, true), (3, true)] {
                let larger = batches(points + more_points, replicates + 2, size, may_grow);
                let mut lost = batches(points, replicates, size, may_grow);
                lost.retain(|batch| !larger.contains(batch));
                assert!(lost.iter().all(|batch| batch.evaluations() < size), "{lost:?}");
                assert!(more_points > 0 || lost.len() <= 2, "only each group's last: {lost:?}");
            }
        }
    }
}
