//! `results.lock`: the rounded results of a kind's example, beside the versions that gave them.
//!
//! A store would go on serving a step's old output after its arithmetic changed. So the lock fails
//! a test when results move, and can be rewritten only once a version has been raised.

use std::collections::BTreeMap;
use std::{env, fs};

use isard_shared::Key;
use isard_tables::Column;
use isard_tables::exhibit::Body;
use serde::{Deserialize, Serialize};

use super::harness::{Ran, run};
use crate::kind::Kind;
use crate::step::encode;

const UPDATE: &str = "ISARD_UPDATE_LOCK";
/// Above the rounding of the lock and the differences between CPU types.
const TOLERANCE: f64 = 1e-6;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Lock {
    /// The kind's own version.
    version: u32,
    /// A hash of the example's files.
    example: String,
    /// A hash of what `prepare` made of them. It may differ between CPU types, so it only ever
    /// permits a rewrite.
    slices: String,
    steps: BTreeMap<String, u32>,
    /// For each `table.column`, its [`summary`].
    results: BTreeMap<String, [f64; 3]>,
}

/// Runs a kind's example, which must succeed, draw a chart, and give the results in the kind's
/// `results.lock`. With `ISARD_UPDATE_LOCK=1` it rewrites the lock, if the versions allow that.
pub fn check_example<K: Kind>(crate_folder: &str) {
    let files = K::example();
    assert!(files[0].1.to_lowercase().contains("simulated") || files.len() == 1);
    let ran = run::<K>(&files).unwrap_or_else(|refusal| panic!("{refusal}"));
    assert_eq!(ran.failures().rows(), 0, "{}", ran.failures().to_csv());
    let exhibits = ran.exhibits();
    assert!(exhibits.iter().any(|exhibit| matches!(exhibit.body, Body::Chart(_))));
    for exhibit in exhibits {
        assert!(!exhibit.is_empty(), "{}: {}", exhibit.name, exhibit.caption);
    }
    let path = format!("{crate_folder}/src/{}/results.lock", K::NAME.replace('-', "_"));
    let locked = fs::read_to_string(&path).ok().map(|text| toml::from_str::<Lock>(&text).unwrap());
    let now = Lock::of::<K>(&files, &ran);
    match locked.map_or(Verdict::Stale, |locked| locked.judge(&now)) {
        Verdict::Holds => {}
        Verdict::Stale if env::var_os(UPDATE).is_some() => {
            fs::write(path, toml::to_string(&now).unwrap()).unwrap();
        }
        Verdict::Stale => panic!("{path} is out of date. Run this test with {UPDATE}=1."),
        Verdict::Broken(moved) => panic!(
            "{moved:?} moved, and stores would go on serving the old values. Raise the VERSION \
             of the step that changed (the kind's, for `prepare`), then set {UPDATE}=1."
        ),
    }
}

#[derive(Debug, PartialEq)]
enum Verdict {
    Holds,
    /// It must be rewritten, and may be.
    Stale,
    /// These columns moved under the same versions.
    Broken(Vec<String>),
}

impl Lock {
    fn of<K: Kind>(files: &[(&str, String)], ran: &Ran) -> Self {
        let hash = |bytes: &[u8]| Key::of(bytes).to_string()[..12].to_owned();
        let mut results = BTreeMap::new();
        for schema in &ran.results.manifest.tables {
            for (name, column) in ran.table(&schema.name).columns() {
                results.insert(format!("{}.{name}", schema.name), summary(column));
            }
        }
        let steps =
            K::STEPS.iter().map(|step| (format!("{}: {}", step.stage, step.name), step.version));
        Self {
            version: K::VERSION,
            example: hash(&encode(files)),
            slices: hash(&encode(&ran.slices)),
            steps: steps.collect(),
            results,
        }
    }

    fn judge(&self, now: &Self) -> Verdict {
        let has_moved = |name: &&String| match (self.results.get(*name), now.results.get(*name)) {
            (Some(old), Some(new)) => {
                // A column of rounding errors, such as a residual, is compared absolutely.
                let allowed = TOLERANCE * old[1].max(1e-3);
                old.iter().zip(new).any(|(old, new)| (old - new).abs() > allowed)
            }
            _ => true,
        };
        let added = now.results.keys().filter(|name| !self.results.contains_key(*name));
        let moved: Vec<String> =
            self.results.keys().chain(added).filter(has_moved).cloned().collect();
        let is_rekeyed = self.steps != now.steps
            || self.example != now.example
            || (self.version != now.version && self.slices != now.slices);
        match moved.is_empty() {
            false if !is_rekeyed => Verdict::Broken(moved),
            true if !is_rekeyed && self.version == now.version => Verdict::Holds,
            _ => Verdict::Stale,
        }
    }
}

/// The count of a column's numbers (text is summed by its letters), their mean size, and a mean whose
/// weights differ from row to row, so that signs and order count too.
fn summary(column: &Column) -> [f64; 3] {
    let spelled = |cell: isard_tables::Value| cell.to_string().bytes().map(f64::from).sum();
    let cells: Vec<f64> =
        column.as_numbers().map_or_else(|| column.values().map(spelled).collect(), <[f64]>::to_vec);
    let finite = || cells.iter().enumerate().filter(|(_, cell)| cell.is_finite());
    let count = finite().count() as f64;
    let size: f64 = finite().map(|(_, cell)| cell.abs()).sum();
    let weighted: f64 = finite().map(|(row, cell)| cell * (row % 7 + 1) as f64 / 7.0).sum();
    let rounded = |sum: f64| format!("{:.8e}", sum / count.max(1.0)).parse().unwrap();
    [count, rounded(size), rounded(weighted)]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lock(draws: &[f64], kind: u32, sampler: u32) -> Lock {
        Lock {
            version: kind,
            example: "e".into(),
            slices: "s".into(),
            steps: [("sample".into(), sampler)].into(),
            results: [("draws.value".into(), summary(&draws.to_vec().into()))].into(),
        }
    }

    #[test]
    fn results_may_move_only_with_the_version_of_a_step() {
        let (locked, other) = (lock(&[1.0, 2.0], 1, 1), [1.0, 2.0001]);
        let broken = Verdict::Broken(vec!["draws.value".into()]);
        assert_eq!(locked.judge(&lock(&[1.0, 2.0 + 1e-12], 1, 1)), Verdict::Holds);
        assert_eq!(locked.judge(&lock(&other, 1, 1)), broken);
        assert_eq!(locked.judge(&lock(&[2.0, 1.0], 1, 1)), broken);
        assert_eq!(locked.judge(&lock(&other, 2, 1)), broken);
        assert_eq!(locked.judge(&lock(&other, 1, 2)), Verdict::Stale);
        assert_eq!(locked.judge(&lock(&[1.0, 2.0], 2, 1)), Verdict::Stale);
    }
}
