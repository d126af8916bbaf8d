//! Which tasks of a stage may start.

use std::collections::VecDeque;

use isard_shared::plan::Stage;

/// Hands out the first task of each chain, and then each successor as it is unlocked. Going
/// breadth first keeps the chains level, so that none is left to run alone at the end.
#[derive(Debug, Default)]
pub(super) struct Frontier {
    spans: Vec<Span>,
    /// The span that holds `next_head`.
    span: usize,
    next_head: u64,
    heads_left: u64,
    /// Successors, and tasks that came back.
    queue: VecDeque<u64>,
}

/// Consecutive chains of one length.
#[derive(Clone, Copy, Debug)]
struct Span {
    end: u64,
    length: u64,
}

impl Frontier {
    pub(super) fn new(stage: &Stage) -> Self {
        let mut frontier = Self::default();
        let mut end = 0;
        for chains in stage.chains.iter().filter(|chains| chains.count > 0 && chains.length > 0) {
            end += chains.count * chains.length;
            frontier.spans.push(Span { end, length: chains.length });
            frontier.heads_left += chains.count;
        }
        frontier
    }

    pub(super) fn len(&self) -> u64 {
        self.heads_left + self.queue.len() as u64
    }

    pub(super) fn pop(&mut self) -> Option<u64> {
        if self.heads_left == 0 {
            return self.queue.pop_front();
        }
        let (head, span) = (self.next_head, self.spans[self.span]);
        self.heads_left -= 1;
        self.next_head += span.length;
        self.span += usize::from(self.next_head == span.end);
        Some(head)
    }

    pub(super) fn put_back(&mut self, index: u64) {
        self.queue.push_back(index);
    }

    /// Unlocks the task after `index` in its chain, if there is one.
    pub(super) fn finish(&mut self, index: u64) {
        let span = self.spans[self.spans.partition_point(|span| span.end <= index)];
        if !(span.end - (index + 1)).is_multiple_of(span.length) {
            self.queue.push_back(index + 1);
        }
    }
}
