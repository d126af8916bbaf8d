//! A job's *layout*: the stored outcome of planning, by which a worker finds the sweep point and
//! the steps of a task from its number.

use std::ops::Range;

use isard_shared::plan::Stage;
use serde::{Deserialize, Serialize};

use super::evaluations::Batching;
use super::expected::ExpectedTable;
use super::shard::Shard;
use crate::data::FileReport;

#[derive(Serialize, Deserialize)]
pub(crate) struct Layout {
    pub(super) files: Vec<FileReport>,
    pub(super) warnings: Vec<String>,
    pub(crate) tables: Vec<ExpectedTable>,
    /// The kind may also deliver tables that it has not declared.
    pub(crate) is_open: bool,
    /// The kind's stages that have any task.
    pub(super) stages: Vec<StageTasks>,
    /// In place of `stages`, where the kind runs programs.
    pub(super) batching: Option<Batching>,
    pub(super) shards: Vec<Shard>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StageTasks {
    pub(super) shape: Stage,
    spans: Vec<Span>,
    count: u64,
}

/// Consecutive tasks of a stage that are also consecutive among one sweep point's.
#[derive(Serialize, Deserialize)]
struct Span {
    start: u64,
    point: u64,
    start_in_point: usize,
}

impl Layout {
    pub(super) fn collect_stage(&self) -> Stage {
        let seconds = self.shards.iter().map(|shard| shard.seconds).sum();
        let name =
            if self.stages.is_empty() && self.batching.is_none() { "sweep" } else { "collect" };
        Stage::independent(name, self.shards.len() as u64, seconds)
    }
}

impl StageTasks {
    pub(super) fn new(name: &str) -> Self {
        let shape = Stage { name: name.to_owned(), seconds: 0.0, chains: Vec::new() };
        Self { shape, spans: Vec::new(), count: 0 }
    }

    pub(super) fn count(&self) -> u64 {
        self.count
    }

    /// Adds these tasks of `point`, as one chain.
    pub(super) fn push_chain(&mut self, point: u64, tasks: Range<usize>, seconds: f64) {
        let follows_on = self.spans.last().is_some_and(|span| {
            (span.point, span.start_in_point + (self.count - span.start) as usize)
                == (point, tasks.start)
        });
        if !follows_on {
            self.spans.push(Span { start: self.count, point, start_in_point: tasks.start });
        }
        self.shape.push_chain(tasks.len() as u64);
        self.shape.seconds += seconds;
        self.count += tasks.len() as u64;
    }

    /// The sweep point of a task, and its position among that point's.
    pub(super) fn locate(&self, task: u64) -> (u64, usize) {
        let span = &self.spans[self.spans.partition_point(|span| span.start <= task) - 1];
        (span.point, span.start_in_point + (task - span.start) as usize)
    }
}
