//! Finding the rows of one table that have another's keys.

use std::collections::BTreeSet;
use std::fmt::{self, Write};

use foldhash::HashMap;

use crate::twins::Twins;
use crate::zeros::shortest;
use crate::{Column, Key, Levels, Value};

/// A table's rows by key. Cells match if their files spell them alike. They also match as [`Key`]s
/// do, unless either side has two spellings of that code. A missing key matches nothing.
pub struct Index {
    /// The first level of each [`canonical`] key.
    levels: HashMap<String, u32>,
    /// For a level, the next with the same canonical key.
    next_twin: HashMap<u32, u32>,
    /// Each key's cell at each level.
    labels: Vec<(Column, Twins)>,
    rows: Vec<Vec<u32>>,
}

/// For each row that was looked up, the indexed rows with its key.
pub struct Matches<'a> {
    codes: Vec<u32>,
    partners: Vec<&'a [u32]>,
    /// A fraction that matched another spelling of it, as `10.20` may `10.2`, and that spelling.
    pub respelled: Option<[String; 2]>,
}

impl Index {
    /// `keys` are one or more columns of one table.
    pub fn new(keys: &[&Column]) -> Self {
        let levels = Levels::of_all(keys.iter().copied(), 0);
        let (mut firsts, mut next_twin) = (HashMap::default(), HashMap::default());
        for (level, &row) in (0..).zip(&levels.examples) {
            next_twin.extend(firsts.insert(canonical(keys, row), level).map(|twin| (level, twin)));
        }
        let labels = keys.iter().map(|key| (key.take(&levels.examples), Twins::of(key))).collect();
        Self { levels: firsts, next_twin, labels, rows: levels.rows() }
    }

    /// The rows of each distinct key.
    pub fn groups(&self) -> &[Vec<u32>] {
        &self.rows
    }

    pub fn look_up(&self, keys: &[&Column]) -> Matches<'_> {
        let Levels { codes, examples } = Levels::of_all(keys.iter().copied(), 0);
        let twins: Vec<Twins> = keys.iter().map(|key| Twins::of(key)).collect();
        let sides = || keys.iter().zip(&twins).zip(&self.labels);
        let agrees = |row: usize, level: usize| {
            sides().all(|((key, ours), (labels, theirs))| {
                let is_same_key = key.key(row) == labels.key(level);
                is_same_key && ours.is_empty() && theirs.is_empty() || {
                    let word = key.spelling(row);
                    labels.spelling(level) == word
                        || is_same_key && !ours.has(&word) && !theirs.has(&word)
                }
            })
        };
        let respelling = |row: usize, level: usize| {
            sides().find_map(|((key, _), (labels, _))| {
                let is_fraction = matches!(key.key(row), Key::Number(it) if it.fract() != 0.0);
                let words = is_fraction.then(|| [key.spelling(row), labels.spelling(level)]);
                words.filter(|[ours, theirs]| ours != theirs)
            })
        };
        let mut respelled = None;
        let partners = examples.iter().map(|&row| {
            let first = self.levels.get(&canonical(keys, row)).copied();
            let alike = std::iter::successors(first, |level| self.next_twin.get(level).copied());
            let row = row as usize;
            let Some(level) = alike.map(|level| level as usize).find(|&level| agrees(row, level))
            else {
                return &[][..];
            };
            respelled = respelled.take().or_else(|| respelling(row, level));
            &self.rows[level]
        });
        let partners = partners.collect();
        Matches { codes, partners, respelled }
    }
}

impl<'a> Matches<'a> {
    /// Each row's partners, in the order of rows.
    pub fn iter(&self) -> impl Iterator<Item = &'a [u32]> {
        self.codes.iter().map(|&code| self.partners.get(code as usize).copied().unwrap_or_default())
    }

    /// The count of matching pairs, which can be far more than either table's rows.
    pub fn pair_count(&self) -> usize {
        self.iter().map(<[u32]>::len).sum()
    }

    /// Each matching pair's row among those looked up, and among those indexed.
    pub fn pairs(&self) -> (Vec<u32>, Vec<u32>) {
        let mut ours = Vec::with_capacity(self.codes.len());
        let mut theirs = Vec::with_capacity(self.codes.len());
        for (partners, row) in self.iter().zip(0..) {
            for &partner in partners {
                ours.push(row);
                theirs.push(partner);
            }
        }
        (ours, theirs)
    }

    /// The rows without a partner.
    pub fn unmatched(&self) -> Vec<u32> {
        self.iter()
            .zip(0..)
            .filter(|(partners, _)| partners.is_empty())
            .map(|(_, row)| row)
            .collect()
    }
}

/// One spelling for all cells that may match.
fn canonical(keys: &[&Column], row: u32) -> String {
    let mut spelled = String::new();
    for column in keys {
        // Writing to a string cannot fail.
        let _ = match column.key(row as usize) {
            Key::Number(number) => write!(spelled, "{}\0", Value::Number(number)),
            Key::Period(period) => write!(spelled, "{period}\0"),
            Key::Text(text) => write!(spelled, "{}\0", shortest(text).unwrap_or(text)),
            Key::Missing => Ok(()),
        };
    }
    spelled
}

/// A count of rows that found no partner, with the first few of their keys in sorted order.
#[derive(Debug, Default)]
pub struct Unmatched {
    pub rows: usize,
    examples: BTreeSet<String>,
}

impl Unmatched {
    const SHOWN: usize = 5;

    pub fn add(&mut self, keys: &[&Column], rows: &[u32]) {
        self.rows += rows.len();
        let keys: Vec<Column> = keys.iter().map(|column| column.take(rows)).collect();
        let levels = Levels::of_all(&keys, 0);
        let blank = levels.codes.iter().position(|&code| code == Levels::MISSING);
        for row in levels.examples.iter().map(|&row| row as usize).chain(blank) {
            let cell = |column: &Column| match column.get(row) {
                Value::Missing => "(missing)".to_owned(),
                value => value.to_string(),
            };
            self.examples.insert(keys.iter().map(cell).collect::<Vec<_>>().join(", "));
            if self.examples.len() > Self::SHOWN + 1 {
                self.examples.pop_last();
            }
        }
    }
}

/// The examples.
impl fmt::Display for Unmatched {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown: Vec<&str> = self.examples.iter().take(Self::SHOWN).map(String::as_str).collect();
        let more = if self.examples.len() > Self::SHOWN { "; …" } else { "" };
        write!(f, "{}{more}", shown.join("; "))
    }
}
