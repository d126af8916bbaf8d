//! Numbers the batches and shards of a `program` job, for its layout.

use std::ops::Range;

use indexmap::IndexSet;
use isard_shared::Key;
use isard_shared::plan::Stage;
use serde::{Deserialize, Serialize};

use super::batches::{Batch, PointBlock, Stretch};
use crate::evaluator::REPLICATE;
use crate::outline::ColumnType;
use crate::run::shard::Shard;
use crate::step::encode;

/// A shard takes blocks until it has this many batches, or this many points.
const SHARD_BATCHES: u64 = 64;
const SHARD_POINTS: u64 = 8192;
/// Nothing is known of a program's speed. This only weighs the progress bar.
const SECONDS_FOR_A_BATCH: f64 = 1.0;
const SECONDS_TO_COLLECT_A_BATCH: f64 = 1e-3;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Batching {
    /// Each with the number of its first batch.
    pub(super) stretches: Vec<(u64, Stretch)>,
    pub(super) batches: u64,
    /// Whether any sweep point has several replicates.
    pub(super) is_replicated: bool,
    /// The columns that name groups.
    pub(super) by: IndexSet<String>,
}

impl Batching {
    pub(crate) fn stage(&self) -> Stage {
        Stage::independent("evaluate", self.batches, self.batches as f64 * SECONDS_FOR_A_BATCH)
    }

    /// The type of a column that the engine adds to the program's own.
    pub(crate) fn type_of(&self, column: &str) -> Option<ColumnType> {
        let replicate = (self.is_replicated && column == REPLICATE).then_some(ColumnType::Count);
        replicate.or(self.by.contains(column).then_some(ColumnType::Code))
    }

    /// `run` is the key of the layout, so that no shard outlives the failures that it lists.
    pub(in crate::run) fn shards(&self, run: Key) -> Vec<Shard> {
        let all = 0..self.stretches.last().map_or(0, |(_, stretch)| stretch.points.end);
        let (mut shards, mut start, mut batches) = (Vec::new(), 0, 0);
        for block in self.blocks(all.clone()) {
            let end = block.points.end;
            batches += block.batches();
            if batches >= SHARD_BATCHES || end - start >= SHARD_POINTS || end == all.end {
                let (points, seconds) = (start..end, batches as f64 * SECONDS_TO_COLLECT_A_BATCH);
                let key = Key::of(&encode(&("shard", run, &points)));
                shards.push(Shard { points, deliveries: None, key, seconds });
                (start, batches) = (end, 0);
            }
        }
        shards
    }

    pub(super) fn batches(&self) -> u64 {
        self.batches
    }

    pub(super) fn batch(&self, number: u64) -> Batch {
        let after = self.stretches.partition_point(|(first, _)| *first <= number);
        let (first, stretch) = &self.stretches[after - 1];
        stretch.batch(number - first)
    }

    /// Those that hold any of these sweep points.
    pub(super) fn blocks(&self, points: Range<u64>) -> impl Iterator<Item = PointBlock> {
        let block_at = move |point: u64| {
            let before = self.stretches.partition_point(|(_, stretch)| stretch.points.end <= point);
            (point < points.end).then(|| self.stretches[before].1.block_at(point))
        };
        std::iter::successors(block_at(points.start), move |block| block_at(block.points.end))
    }
}
