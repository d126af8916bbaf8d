//! Averages a program's results over replicates, for `[calibrate]` and the sweep's charts.

use std::borrow::Cow;

use foldhash::fast::RandomState;
use indexmap::IndexMap;
use isard_tables::Table;

use crate::data::Group;
use crate::evaluator::REPLICATE;
use crate::run::digest::{Estimate, Series};

/// The most combinations of a table's columns and groups that a sweep's charts draw.
const MOST_SERIES: usize = 12;

/// Its fields are in the order in which results are sorted.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Evaluation {
    /// Counted from the first that is gathered.
    pub(super) point: u32,
    /// A position among the gathered groups.
    pub(super) group: u32,
    pub(super) replicate: u32,
}

pub(super) struct OwnedRows {
    pub(super) owners: Vec<Evaluation>,
    pub(super) table: Table,
}

impl OwnedRows {
    /// One evaluation's rows keep their order.
    pub(super) fn sorted(self) -> Self {
        if self.owners.is_sorted() {
            return self;
        }
        let mut order: Vec<u32> = (0..self.owners.len() as u32).collect();
        order.sort_by_key(|&row| self.owners[row as usize]);
        let owners = order.iter().map(|&row| self.owners[row as usize]).collect();
        Self { owners, table: self.table.take(&order) }
    }
}

/// Each moment across the sweep, or each number of a table that has one row for an evaluation.
/// `rows` are sorted.
pub(super) fn of(name: &str, rows: &OwnedRows, groups: &[Group]) -> Vec<Series> {
    let OwnedRows { owners, table } = rows;
    let moments = table.get("moment").filter(|_| name == "moments");
    let is_one_row_each = owners.windows(2).all(|pair| pair[0] != pair[1]);
    if moments.is_none() && (!is_one_row_each || name.starts_with('_')) {
        return Vec::new();
    }
    // Each block of points lists its groups anew, so equal ones are found by their spelling.
    let mut distinct = IndexMap::new();
    let places: Vec<usize> =
        groups.iter().map(|it| distinct.insert_full(it.to_string(), it).0).collect();
    let is_followed = |column: &str| match moments {
        Some(_) => column == "value",
        None => column != REPLICATE && groups[0].keys.iter().all(|(key, _)| key != column),
    };
    let mut all = IndexMap::<(usize, Cow<str>), Vec<(u32, f64)>, RandomState>::default();
    for (column, cells) in table.columns().filter(|(column, _)| is_followed(column)) {
        let values = cells.as_numbers().unwrap_or_default();
        for (row, (owner, &value)) in owners.iter().zip(values).enumerate() {
            let name = moments.map_or(column.into(), |it| it.get(row).to_string().into());
            let key = (places[owner.group as usize], name);
            if moments.is_some() || all.len() < MOST_SERIES || all.contains_key(&key) {
                all.entry(key).or_default().push((owner.point, value));
            }
        }
    }
    let series = all.into_iter().map(|((group, name), values)| Series {
        group: distinct[group].clone(),
        name: name.into_owned(),
        is_moment: moments.is_some(),
        values: values.chunk_by(|one, next| one.0 == next.0).map(mean).collect(),
    });
    series.collect()
}

fn mean(at_one_point: &[(u32, f64)]) -> (u32, Estimate) {
    let sum: f64 = at_one_point.iter().map(|(_, value)| value).sum();
    (at_one_point[0].0, Estimate { value: sum / at_one_point.len() as f64, band: None })
}
