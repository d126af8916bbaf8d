//! Numbers for a key's values that hold from one batch of rows to the next.

use std::hash::{Hash, Hasher};

use foldhash::fast::RandomState;
use indexmap::{Equivalent, IndexSet};
use isard_tables::{Column, Key, Levels, Value};

/// Values are numbered as they first appear, and told apart by their [`Key`].
#[derive(Default)]
pub(super) struct Labels(IndexSet<Label, RandomState>);

struct Label(Value);

impl Labels {
    /// The number of each cell. None may be missing.
    pub(super) fn number(&mut self, column: &Column) -> Vec<u32> {
        let Levels { codes, examples } = Levels::of(column);
        let number = |&row: &u32| {
            let known = self.0.get_index_of(&column.key(row as usize));
            known.unwrap_or_else(|| self.0.insert_full(Label(column.get(row as usize))).0) as u32
        };
        let numbers: Vec<_> = examples.iter().map(number).collect();
        codes.iter().map(|&code| numbers[code as usize]).collect()
    }

    pub(super) fn value(&self, number: u32) -> &Value {
        &self.0[number as usize].0
    }

    /// Each number's place in sorted order, which does not depend on the order of the rows.
    pub(super) fn ranks(&self) -> Vec<u32> {
        let mut sorted: Vec<_> = self.0.iter().map(|label| label.0.key()).zip(0_usize..).collect();
        sorted.sort_unstable();
        let mut ranks = vec![0; sorted.len()];
        for (rank, (_, number)) in (0..).zip(sorted) {
            ranks[number] = rank;
        }
        ranks
    }
}

impl Hash for Label {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.key().hash(state);
    }
}

impl PartialEq for Label {
    fn eq(&self, other: &Self) -> bool {
        self.0.key() == other.0.key()
    }
}

impl Eq for Label {}

impl Equivalent<Label> for Key<'_> {
    fn equivalent(&self, label: &Label) -> bool {
        *self == label.0.key()
    }
}
