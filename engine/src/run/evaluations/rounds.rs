//! Stores a batch's results as *rounds*, so that answers are kept for good but failures are retried
//! by the next run.
//!
//! A batch's first round holds the answers of the evaluations that succeeded, and the failures of
//! the rest. A later run adds a round for those that failed. No round is ever replaced, so when a
//! task runs twice, the first to finish decides what everyone reads.

use isard_shared::{Key, Store};
use serde::{Deserialize, Serialize};

use crate::Fault;
use crate::evaluator::Answers;
use crate::step::{decode, encode};

#[derive(Serialize, Deserialize)]
pub(super) struct Round {
    /// Names the run that made it.
    pub(super) run: Key,
    /// By the batch's own numbers for its evaluations.
    pub(super) answers: Answers,
}

/// A batch's stored rounds, up to the one after which this run has nothing left to try, if there is
/// one.
pub(super) struct Rounds {
    batch: Key,
    run: Key,
    pub(super) list: Vec<Round>,
    pub(super) bytes: usize,
}

impl Rounds {
    pub(super) async fn read(store: &Store, batch: Key, run: Key) -> Result<Self, Fault> {
        let mut rounds = Self { batch, run, list: Vec::new(), bytes: 0 };
        while !rounds.is_settled()
            && let Some(parts) = store.find(rounds.next_key()).await?
        {
            let bytes = parts.first().map_or(&[][..], |part| part);
            rounds.bytes += bytes.len();
            rounds.list.push(decode(bytes)?);
        }
        Ok(rounds)
    }

    /// Nothing has failed, or this run has tried it.
    pub(super) fn is_settled(&self) -> bool {
        self.list
            .last()
            .is_some_and(|last| last.answers.failures.is_empty() || last.run == self.run)
    }

    /// Which of a batch's `evaluations` have no answer.
    pub(super) fn unanswered(&self, evaluations: u32) -> Vec<u32> {
        match self.list.last() {
            Some(last) => last.answers.failures.iter().map(|(evaluation, _)| *evaluation).collect(),
            None => (0..evaluations).collect(),
        }
    }

    /// Stores the next round, unless another task was first. Says whether this one was.
    pub(super) async fn add(&self, store: &Store, answers: Answers) -> Result<bool, Fault> {
        let round = encode(&Round { run: self.run, answers });
        Ok(store.put_new(self.next_key(), vec![round]).await?)
    }

    /// Of the rounds that there are, and of the next.
    pub(super) fn keys(&self) -> impl Iterator<Item = Key> {
        (0..=self.list.len()).map(|round| self.key(round))
    }

    pub(super) fn next_key(&self) -> Key {
        self.key(self.list.len())
    }

    fn key(&self, round: usize) -> Key {
        Key::of(&encode(&("round", self.batch, round)))
    }
}
