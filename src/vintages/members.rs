//! The groups and units that two sets of results hold, to find those that have disappeared.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use isard_tables::{Column, Table};
use serde_json::Value as Json;

use super::inputs::columns_named;

/// A group's keys and a unit's, either of which may be empty.
type Member = (String, String);

#[derive(Default)]
pub(super) struct Members {
    by: Vec<String>,
    unit: Vec<String>,
    /// Each with its name for people, such as `product=milk, city=Oslo`.
    before: BTreeMap<Member, String>,
    after: BTreeMap<Member, String>,
    failed_groups: BTreeSet<String>,
}

/// Names of what earlier results held, and later ones do not.
#[derive(Default)]
pub(super) struct Lost<'a> {
    pub(super) failed: Vec<&'a str>,
    pub(super) missing: Vec<&'a str>,
}

impl Members {
    /// Follows the columns that the job in this `run.json` names.
    pub(super) fn of(run: &Json) -> Self {
        let names = |key| columns_named(run, key).into_iter().map(String::from).collect();
        Self { by: names("by"), unit: names("unit"), ..Self::default() }
    }

    /// Notes the members of one table, as it was and as it is. Their codes must be spelled alike.
    pub(super) fn add(&mut self, old: &Table, new: &Table) {
        // A table that the job no longer writes says nothing of the data.
        if new.columns().len() > 0 {
            let (before, after) = (self.found_in(old), self.found_in(new));
            self.before.extend(before);
            self.after.extend(after);
        }
    }

    pub(super) fn add_failures(&mut self, failures: &Table) {
        let groups = self.found_in(failures).into_iter().map(|((group, _), _)| group);
        self.failed_groups.extend(groups);
    }

    /// The units of a lost group are not listed beside it.
    pub(super) fn lost(&self) -> Lost<'_> {
        let lost = || self.before.iter().filter(|(member, _)| !self.after.contains_key(member));
        let groups: BTreeSet<&String> =
            lost().filter(|((_, unit), _)| unit.is_empty()).map(|((group, _), _)| group).collect();
        let is_told =
            |group: &String| groups.contains(group) || (group.is_empty() && !groups.is_empty());
        let mut names = Lost::default();
        for ((group, _), name) in lost().filter(|((at, unit), _)| unit.is_empty() || !is_told(at)) {
            let has_failed = self.failed_groups.contains(group);
            if has_failed { &mut names.failed } else { &mut names.missing }.push(name.as_str());
        }
        names
    }

    fn found_in(&self, table: &Table) -> Vec<(Member, String)> {
        let (by, unit) = (columns(table, &self.by), columns(table, &self.unit));
        let mut found = distinct(&by, &[], table.rows());
        found.extend(distinct(&by, &unit, table.rows()));
        found
    }
}

type Named<'a> = (&'a str, &'a Column);

/// All of the named columns, or none.
fn columns<'a>(table: &'a Table, names: &'a [String]) -> Vec<Named<'a>> {
    let found = names.iter().map(|name| Some((name.as_str(), table.get(name)?)));
    found.collect::<Option<_>>().unwrap_or_default()
}

fn distinct(by: &[Named], unit: &[Named], rows: usize) -> Vec<(Member, String)> {
    let all = || by.iter().chain(unit);
    let mut seen = HashSet::new();
    let is_new = |&row: &usize| {
        all().any(|(_, column)| !column.is_missing(row))
            && seen.insert(Vec::from_iter(all().map(|(_, column)| column.exact_key(row))))
    };
    let member = |row: usize| {
        let spell = |columns: &[Named]| -> String {
            columns.iter().map(|(_, column)| format!("{:?}", column.exact_key(row))).collect()
        };
        let parts: Vec<_> =
            all().map(|(name, column)| format!("{name}={}", column.get(row))).collect();
        ((spell(by), spell(unit)), parts.join(", "))
    };
    (0..rows).filter(is_new).map(member).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_unit_is_lost_from_one_group_and_a_failed_group_is_told_apart() {
        let run = serde_json::json!({"job": {"data": {"by": ["product"], "unit": "city"}}});
        let table = |products: &[&str], cities: &[&str]| {
            Table::new().with("product", products.to_vec()).with("city", cities.to_vec())
        };
        let mut members = Members::of(&run);
        let mut old =
            table(&["milk", "milk", "tea", "rice", "oats"], &["01", "02", "02", "01", "01"]);
        let mut new = table(&["milk", "tea"], &["1", "2"]);
        crate::vintages::changes::align_codes(&mut old, &mut new);
        members.add(&old, &new);
        members.add_failures(&Table::new().with("product", vec!["rice"]));
        let lost = members.lost();
        assert_eq!(lost.missing, ["product=milk, city=02", "product=oats"]);
        assert_eq!(lost.failed, ["product=rice"]);
    }
}
