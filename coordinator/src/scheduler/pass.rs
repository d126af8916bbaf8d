//! The progress of one stage: which of its tasks are waiting, leased to a worker, or done. A job
//! that starts over makes a new pass over each stage.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use isard_shared::plan::Stage;

use super::bitmap::Bitmap;
use super::frontier::Frontier;

/// A task that is not done is in exactly one place: behind its predecessor, in one of the queues,
/// or with a worker (two, if it is `doubled`).
#[derive(Debug, Default)]
pub(super) struct Pass {
    pub(super) opened: Duration,
    pub(super) tasks: u64,
    pub(super) left: u64,
    /// Tasks that are not done and that a worker holds.
    pub(super) leased: u64,
    frontier: Frontier,
    suspects: VecDeque<u64>,
    quarantined: VecDeque<u64>,
    doubled: BTreeSet<u64>,
    done: Bitmap,
    /// How long the next task may take. It rises at once and falls slowly.
    pub(super) estimate: Option<Duration>,
    computed: u32,
    computing: Duration,
}

/// How a task is handed out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Handling {
    Ordinary,
    /// A worker died while holding it. It is never prefetched again, so that after another death it
    /// is certain that the task was running.
    Suspect,
    /// Several workers have died while running it, so it runs last, and alone on its worker.
    Quarantined,
}

impl Pass {
    pub(super) fn new(stage: &Stage, now: Duration) -> Self {
        let (tasks, frontier) = (stage.tasks(), Frontier::new(stage));
        Self { opened: now, tasks, left: tasks, frontier, ..Self::default() }
    }

    pub(super) fn ready(&self) -> u64 {
        self.frontier.len() + (self.suspects.len() + self.quarantined.len()) as u64
    }

    /// How many tasks in a row [`take`](Self::take) would call ordinary.
    pub(super) fn prefetchable(&self) -> u64 {
        if self.suspects.is_empty() { self.frontier.len() } else { 0 }
    }

    pub(super) fn take(&mut self) -> Option<(u64, Handling)> {
        let taken = (self.suspects.pop_front().map(|index| (index, Handling::Suspect)))
            .or_else(|| self.frontier.pop().map(|index| (index, Handling::Ordinary)))
            .or_else(|| self.quarantined.pop_front().map(|index| (index, Handling::Quarantined)));
        self.leased += u64::from(taken.is_some());
        taken
    }

    pub(super) fn is_done(&self, index: u64) -> bool {
        self.done.contains(index)
    }

    /// Takes back one copy of a task that a worker did not finish.
    pub(super) fn release(&mut self, index: u64, handling: Handling) {
        if self.is_done(index) || self.doubled.remove(&index) {
            return;
        }
        self.leased -= 1;
        match handling {
            Handling::Ordinary => self.frontier.put_back(index),
            Handling::Suspect => self.suspects.push_back(index),
            Handling::Quarantined => self.quarantined.push_back(index),
        }
    }

    /// Returns whether this was the first copy to finish.
    pub(super) fn finish(&mut self, index: u64, took: Duration, reused: bool) -> bool {
        if !self.done.insert(index) {
            return false;
        }
        self.left -= 1;
        self.leased -= 1;
        self.doubled.remove(&index);
        self.frontier.finish(index);
        self.estimate = Some(self.estimate.map_or(took, |old| took.max((old * 7 + took) / 8)));
        if !reused {
            self.computed += 1;
            self.computing += took;
        }
        true
    }

    /// The mean time of the tasks that were computed.
    pub(super) fn typical(&self) -> Option<Duration> {
        self.computing.checked_div(self.computed)
    }

    /// Returns whether a second copy of a leased task may start.
    pub(super) fn double(&mut self, index: u64) -> bool {
        !self.is_done(index) && self.doubled.insert(index)
    }
}
