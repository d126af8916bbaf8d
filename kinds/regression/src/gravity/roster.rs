//! Numbering keys across the batches of a stream.

use foldhash::HashMap;
use isard_tables::{Key, Levels, Period, Table, Value};

/// The distinct keys seen so far. `01001` and `1001` are one, spelled the longer way.
#[derive(Default)]
pub(super) struct Roster {
    names: Vec<String>,
    numbers: HashMap<Vec<OwnedKey>, u32>,
    labels: Vec<Vec<Value>>,
}

#[derive(PartialEq, Eq, Hash)]
enum OwnedKey {
    Number(u64),
    Period(Period),
    Text(Box<str>),
    Missing,
}

impl From<Key<'_>> for OwnedKey {
    fn from(key: Key) -> Self {
        match key {
            Key::Number(number) => Self::Number(number.to_bits()),
            Key::Period(period) => Self::Period(period),
            Key::Text(text) => Self::Text(text.into()),
            Key::Missing => Self::Missing,
        }
    }
}

impl Roster {
    /// The number of each row of a batch, or [`Levels::MISSING`]. `keys` has a row for each level.
    pub(super) fn enrol(&mut self, levels: &Levels, keys: &Table) -> Vec<u32> {
        self.names = keys.names().map(str::to_owned).collect();
        let numbers: Vec<u32> = (0..levels.count()).map(|level| self.number(keys, level)).collect();
        let number = |&code: &u32| numbers.get(code as usize).copied().unwrap_or(Levels::MISSING);
        levels.codes.iter().map(number).collect()
    }

    fn number(&mut self, keys: &Table, row: usize) -> u32 {
        let cells = || keys.columns().map(|(_, column)| column);
        let next = self.labels.len() as u32;
        let number = *self
            .numbers
            .entry(cells().map(|column| column.key(row).into()).collect())
            .or_insert(next);
        if number == next {
            self.labels.push(vec![Value::Missing; self.names.len()]);
        }
        let spelling = |value: &Value| match value {
            Value::Missing => None,
            Value::Text(text) => Some(text.len()),
            _ => Some(0),
        };
        for (label, cell) in
            self.labels[number as usize].iter_mut().zip(cells().map(|column| column.get(row)))
        {
            if spelling(&cell) > spelling(label) {
                *label = cell;
            }
        }
        number
    }

    /// Each number's rank among the keys, and the keys in that order.
    pub(super) fn sorted(self) -> (Vec<u32>, Table) {
        let mut keys = Table::of_rows(self.labels.len());
        for (index, name) in self.names.iter().enumerate() {
            keys.set(
                name,
                self.labels.iter().map(|label| label[index].clone()).collect::<Vec<_>>(),
            );
        }
        let levels = Levels::of_all(keys.columns().map(|(_, column)| column), keys.rows());
        (levels.codes, keys.take(&levels.examples))
    }
}
