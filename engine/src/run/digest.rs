//! A shard's *digest*: the summary of its tables, failures, warnings and charted values that
//! `finish` reads in place of its rows.

use bytes::Bytes;
use foldhash::{HashMap, HashSet};
use indexmap::{IndexMap, IndexSet};
use isard_shared::Key;
use isard_tables::{ColumnKind, Table, Value};
use serde::{Deserialize, Serialize};

use super::expected::named_twice;
use crate::Fault;
use crate::data::Group;
use crate::outline::Headline;
use crate::results::{Labels, TableSchema};
use crate::step::encode;

const MOST_WARNINGS: usize = 200;
const MOST_HEADLINES: usize = 12;
/// Up to this many series, a linear search is faster than a hash table.
const FEW_SERIES: usize = 32;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Digest {
    pub(super) tables: Vec<TableSchema>,
    pub(super) failures: Vec<Failure>,
    pub(super) series: Vec<Series>,
    pub(super) unsound: IndexSet<String>,
    warnings: IndexMap<String, Occurrence>,
    unlisted_warnings: u64,
    /// The large deliveries that the shard refers to.
    pub(super) deliveries: Vec<Key>,
    /// Each of `failures`, encoded.
    #[serde(skip)]
    listed_failures: HashSet<Bytes>,
    /// Where each of `series` is, by its encoded group and name.
    #[serde(skip)]
    positions: HashMap<Bytes, usize>,
}

#[derive(PartialEq, Serialize, Deserialize)]
pub(super) struct Failure {
    pub(super) labels: Vec<(String, Value)>,
    pub(super) cause: String,
}

#[derive(Serialize, Deserialize)]
struct Occurrence {
    first: String,
    count: u64,
}

/// One value, followed across sweep points.
#[derive(Serialize, Deserialize)]
pub(super) struct Series {
    pub(super) group: Group,
    pub(super) name: String,
    pub(super) is_moment: bool,
    /// Each with its point, counted from the shard's first.
    pub(super) values: Vec<(u32, Estimate)>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Estimate {
    pub(super) value: f64,
    pub(super) band: Option<(f64, f64)>,
}

impl Digest {
    /// Records a failure once, although every delivery that reads a failed step reports it.
    pub(super) fn fail(&mut self, labels: Labels, cause: String) {
        let failure = Failure { labels, cause };
        if self.listed_failures.insert(encode(&failure)) {
            self.failures.push(failure);
        }
    }

    pub(super) fn warn(&mut self, labels: &[(String, Value)], warnings: Vec<String>) {
        for warning in warnings {
            let first = Group { keys: labels.to_vec() }.to_string();
            self.add_warning(warning, Occurrence { first, count: 1 });
        }
    }

    pub(super) fn distrust(&mut self, labels: &[(String, Value)], causes: Vec<String>) {
        for cause in causes.into_iter().take(MOST_WARNINGS - self.unsound.len()) {
            let place = Group { keys: labels.to_vec() }.to_string();
            self.unsound.insert(if place.is_empty() { cause } else { format!("{place}: {cause}") });
        }
    }

    fn add_warning(&mut self, warning: String, occurrence: Occurrence) {
        let has_room = self.warnings.len() < MOST_WARNINGS;
        match self.warnings.get_mut(&warning) {
            Some(known) => known.count += occurrence.count,
            None if has_room => drop(self.warnings.insert(warning, occurrence)),
            None => self.unlisted_warnings += occurrence.count,
        }
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = String> {
        let listed =
            self.warnings.iter().map(|(warning, Occurrence { first, count })| match count {
                _ if first.is_empty() => warning.clone(),
                1 => format!("{first}: {warning}"),
                _ => format!("{first}, and {} more: {warning}", count - 1),
            });
        let unlisted = self.unlisted_warnings;
        listed.chain((unlisted > 0).then(|| format!("{unlisted} further warnings are not listed.")))
    }

    /// Notes the columns and rows that `table` will have once its labels lead it.
    pub(super) fn count(
        &mut self,
        name: &str,
        labels: &[(String, Value)],
        table: &Table,
    ) -> Result<(), Fault> {
        let leading = labels.iter().map(|(name, value)| (name.as_str(), kind_of(value)));
        let columns = leading.chain(table.columns().map(|(name, column)| (name, column.kind())));
        let schema = self.schema(name);
        schema.rows += table.rows() as u64;
        let mut pairs = columns.clone().zip(&schema.columns);
        let is_known = labels.len() + table.names().len() == schema.columns.len()
            && pairs.all(|((name, kind), known)| name == known.0 && kind == known.1);
        if !is_known {
            let mut names = std::collections::HashSet::new();
            if let Some((twice, _)) = columns.clone().find(|(name, _)| !names.insert(*name)) {
                return Err(named_twice(name, twice));
            }
            widen(&mut schema.columns, columns);
        }
        Ok(())
    }

    fn schema(&mut self, name: &str) -> &mut TableSchema {
        let position =
            self.tables.iter().position(|schema| schema.name == name).unwrap_or_else(|| {
                let name = name.to_owned();
                self.tables.push(TableSchema {
                    name,
                    columns: Vec::new(),
                    types: Vec::new(),
                    rows: 0,
                    parquet: false,
                });
                self.tables.len() - 1
            });
        &mut self.tables[position]
    }

    /// Records the moments and the headline values that `table` holds.
    pub(super) fn follow(
        &mut self,
        point: u32,
        group: &Group,
        name: &str,
        table: &Table,
        headlines: &[Headline],
    ) {
        let moments =
            Headline { table: "moments", value: "value", keys: &["moment"], only: Vec::new() };
        let is_moment = name == moments.table;
        let headlines = if is_moment { std::slice::from_ref(&moments) } else { headlines };
        let numbers = |column: &str| table.get(column).and_then(|column| column.as_numbers());
        for headline in headlines.iter().filter(|headline| headline.table == name) {
            let Some(values) = numbers(headline.value) else { continue };
            let bands = numbers("conf_low")
                .zip(numbers("conf_high"))
                .filter(|_| headline.value == "estimate");
            let is_selected = |&row: &usize| {
                let mut tests = headline.only.iter();
                tests.all(|(name, value)| {
                    table.get(name).is_some_and(|column| column.key(row) == value.key())
                })
            };
            let most = if is_moment { usize::MAX } else { MOST_HEADLINES };
            for row in (0..table.rows()).filter(is_selected).take(most) {
                let band = bands.map(|(low, high)| (low[row], high[row]));
                let value = (point, Estimate { value: values[row], band });
                self.add_value(group, row_name(headline, table, row), is_moment, value);
            }
        }
    }

    fn add_value(&mut self, group: &Group, name: String, is_moment: bool, value: (u32, Estimate)) {
        let known = match self.series.len() {
            ..=FEW_SERIES => {
                self.series.iter().position(|it| it.name == name && it.group == *group)
            }
            _ => self.positions.get(&encode(&(group, &name))).copied(),
        };
        match known {
            Some(position) => self.series[position].values.push(value),
            None if is_moment || self.series.len() < MOST_HEADLINES => {
                self.positions.insert(encode(&(group, &name)), self.series.len());
                self.series.push(Series {
                    group: group.clone(),
                    name,
                    is_moment,
                    values: vec![value],
                });
            }
            None => {}
        }
    }

    /// Adds a later shard's tables, failures and warnings.
    pub(super) fn absorb(&mut self, other: Self) {
        for table in other.tables {
            let schema = self.schema(&table.name);
            schema.rows += table.rows;
            widen(
                &mut schema.columns,
                table.columns.iter().map(|(name, kind)| (name.as_str(), *kind)),
            );
        }
        other.failures.into_iter().for_each(|failure| self.fail(failure.labels, failure.cause));
        self.deliveries.extend(other.deliveries);
        self.unsound.extend(other.unsound.into_iter().take(MOST_WARNINGS - self.unsound.len()));
        self.unlisted_warnings += other.unlisted_warnings;
        for (warning, occurrence) in other.warnings {
            self.add_warning(warning, occurrence);
        }
    }
}

/// `kappa`, `horizon 4, power` or `dic`.
fn row_name(headline: &Headline, table: &Table, row: usize) -> String {
    let keys = headline.keys.iter().filter_map(|&key| Some((key, table.get(key)?.get(row))));
    let mut words: Vec<String> = keys
        .map(|(key, value)| match value {
            Value::Text(text) => text,
            other => format!("{key} {other}"),
        })
        .collect();
    if words.is_empty() || !matches!(headline.value, "estimate" | "value") {
        words.insert(0, headline.value.to_owned());
    }
    words.join(", ")
}

/// Adds the columns that `known` lacks, each after the one that it follows in `columns`.
fn widen<'a>(
    known: &mut Vec<(String, ColumnKind)>,
    columns: impl Iterator<Item = (&'a str, ColumnKind)>,
) {
    let mut next = 0;
    for (name, kind) in columns {
        match known.iter().position(|(known, _)| known == name) {
            Some(position) => {
                known[position].1 = known[position].1.unify(kind);
                next = position;
            }
            None => known.insert(next, (name.to_owned(), kind)),
        }
        next += 1;
    }
}

fn kind_of(value: &Value) -> ColumnKind {
    match value {
        Value::Missing | Value::Number(_) => ColumnKind::Number,
        Value::Text(_) => ColumnKind::Text,
        Value::Period(_) => ColumnKind::Period,
    }
}
