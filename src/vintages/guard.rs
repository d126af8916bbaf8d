//! Whether new results may be published: the signs that a data release is broken although every
//! file of it can be read. Each sign has a flag that overrides it.

use std::collections::BTreeSet;

use clap::Args;
use serde_json::Value as Json;

use super::changes::Changes;
use super::inputs::{self, InputFile, Rows, Succession};
use super::publication::ResultFiles;
use crate::failure::Failure;

const ANY_LOSS: &str = "--max-shrink 1";
const ALLOW_MISSING: &str = "--allow-missing";
const ALLOW_FAILURES: &str = "--allow-failures";
const ALLOW_UNSOUND: &str = "--allow-unsound";
/// Offices suppress different cells in each release, so a column may lose this share of its values.
const SUPPRESSED: f64 = 0.5;
const NAMED: usize = 5;

#[derive(Args)]
pub(crate) struct Guard {
    /// Publish nothing if a file has lost more than this share of its rows, as a half-uploaded
    /// one has. 1 allows any loss, also of whole files, groups and units
    #[arg(long, env = "ISARD_MAX_SHRINK", value_name = "SHARE", default_value_t = 0.01)]
    max_shrink: f64,
    /// Publish even if groups or units of the latest vintage have disappeared
    #[arg(long, env = "ISARD_ALLOW_MISSING")]
    allow_missing: bool,
    /// Publish even if groups or sweep points fail that did not in the latest vintage
    #[arg(long, env = "ISARD_ALLOW_FAILURES")]
    allow_failures: bool,
    /// Publish even if results have become unsound, as an explosive VAR's are
    #[arg(long, env = "ISARD_ALLOW_UNSOUND")]
    allow_unsound: bool,
}

/// Whether the same job gave the same files, as it does for an archive that is packed afresh.
pub(crate) fn is_repetition(before: &ResultFiles, after: &ResultFiles) -> bool {
    before.outputs() == after.outputs() && inputs::changed_keys(&before.run, &after.run).is_empty()
}

impl Guard {
    /// Compares the `run.json` of the latest vintage with that of its successor.
    pub(crate) fn check(
        &self,
        before: &Json,
        after: &Json,
        changes: &Changes,
    ) -> Result<(), Failure> {
        let successions = inputs::successions(before, after);
        let losses: Vec<String> = successions.iter().filter_map(|it| self.loss(it)).collect();
        let lost = changes.members.lost();
        let is_watched = !self.allow_missing
            && self.max_shrink < 1.0
            && inputs::is_selected_alike(before, after);
        let missing = (is_watched && !lost.missing.is_empty())
            .then(|| format!("The results no longer hold {}.", some_of(&lost.missing, "; ")));
        let signs = [
            (!losses.is_empty()).then(|| (some_of(&losses, " "), ANY_LOSS)),
            missing.map(|sign| (sign, if losses.is_empty() { ALLOW_MISSING } else { ANY_LOSS })),
            failures(before, after, &lost.failed)
                .filter(|_| !self.allow_failures)
                .map(|sign| (sign, ALLOW_FAILURES)),
            unsoundness(before, after)
                .filter(|_| !self.allow_unsound)
                .map(|sign| (sign, ALLOW_UNSOUND)),
        ];
        let (signs, flags): (Vec<_>, BTreeSet<_>) = signs.into_iter().flatten().unzip();
        if signs.is_empty() {
            return Ok(());
        }
        Err(Failure::refused(format!(
            "this release looks broken, so nothing is published. {} If it is right, pass {}.",
            signs.join(" "),
            Vec::from_iter(flags).join(" ")
        )))
    }

    fn loss(&self, succession: &Succession) -> Option<String> {
        let before = succession.before.as_ref().filter(|_| self.max_shrink < 1.0)?;
        let Some(after) = &succession.after else {
            let gone = || format!("{} is gone, and was in the latest vintage.", before.name);
            return succession.is_sought.then(gone);
        };
        if before.sheets.is_empty() || after.sheets.is_empty() {
            return shortfall(after, "bytes", [before.bytes, after.bytes], self.max_shrink);
        }
        before.sheets.iter().find_map(|(sheet, old)| {
            // The one file of an archive may be named by its release.
            let only = after.sheets.values().next().filter(|_| before.sheets.len() == 1);
            let new = after.sheets.get(sheet).or(only)?;
            self.loss_of_rows(after, [old, new], succession.is_selected_alike)
        })
    }

    fn loss_of_rows(
        &self,
        file: &InputFile,
        [old, new]: [&Rows; 2],
        is_alike: bool,
    ) -> Option<String> {
        let read = shortfall(file, "rows", [old.read, new.read], self.max_shrink);
        let used =
            shortfall(file, "rows that the job can use", [old.used, new.used], self.max_shrink);
        let values = old.values.iter().find_map(|(column, &had)| {
            let (what, has) = (format!("values in `{column}`"), *new.values.get(column)?);
            shortfall(file, &what, [had, has], self.max_shrink.max(SUPPRESSED))
        });
        let read = read.map(|sign| sign + " It may be half uploaded.");
        read.or(used.filter(|_| is_alike)).or(values)
    }
}

fn shortfall(file: &InputFile, what: &str, [had, has]: [u64; 2], allowed: f64) -> Option<String> {
    ((has as f64) < had as f64 * (1.0 - allowed))
        .then(|| format!("{} has {has} {what}, and had {had} in the latest vintage.", file.name))
}

fn failures(before: &Json, after: &Json, newly_failed: &[&str]) -> Option<String> {
    let [had, has] = [before, after].map(|run| run["failures"].as_u64().unwrap_or(0));
    let among = match newly_failed {
        [] => String::new(),
        groups => format!(" New among them: {}.", some_of(groups, "; ")),
    };
    (has > had || !newly_failed.is_empty()).then(|| {
        format!(
            "{has} groups or sweep points fail on this release, and {had} did on the last; \
             `isard run` lists them.{among}"
        )
    })
}

/// Names what is unsound now and was sound. A cause starts with its group or sweep point, if any.
fn unsoundness(before: &Json, after: &Json) -> Option<String> {
    fn causes(run: &Json) -> impl Iterator<Item = (&str, &str)> {
        let all = run["unsound"].as_array().into_iter().flatten().filter_map(Json::as_str);
        all.map(|cause| (cause.split_once(": ").unwrap_or_default().0, cause.trim_end_matches('.')))
    }
    let mut new = Vec::new();
    for (_, [before, after]) in inputs::jobs(before, after) {
        let known: BTreeSet<&str> = causes(before).map(|(place, _)| place).collect();
        new.extend(causes(after).filter(|(place, _)| !known.contains(place)).map(|it| it.1));
    }
    (!new.is_empty()).then(|| format!("Results have become unsound: {}.", some_of(&new, "; ")))
}

fn some_of(all: &[impl AsRef<str>], separator: &str) -> String {
    let named: Vec<&str> = all.iter().take(NAMED).map(AsRef::as_ref).collect();
    match all.len() - named.len() {
        0 => named.join(separator),
        more => format!("{} (and {more} more)", named.join(separator)),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    const STRICT: Guard = Guard {
        max_shrink: 0.01,
        allow_missing: false,
        allow_failures: false,
        allow_unsound: false,
    };

    fn run(source: &str, files: &[(&str, u64)]) -> Json {
        let each = |key: &str| -> Json {
            files.iter().map(|(file, rows)| json!({"file": file, key: rows})).collect()
        };
        json!({"job": {"data": {"table": source}}, "inputs": each("bytes"), "files": each("rows_read")})
    }

    fn verdict(guard: &Guard, before: &Json, after: &Json) -> Option<String> {
        guard.check(before, after, &Changes::default()).err().map(|failure| failure.to_string())
    }

    #[test]
    fn a_file_is_followed_through_a_change_of_name() {
        let url = "https://example.org/a.csv";
        let (released, keyed) = (format!("{url}?hidden-0123abcd"), format!("{url}?key=${{KEY}}"));
        for (source, old, new) in [("r-*.csv", "r-may.csv", "r-june.csv"), (url, &released, &keyed)]
        {
            let before = run(source, &[(old, 100)]);
            assert_eq!(verdict(&STRICT, &before, &run(source, &[(new, 100)])), None);
            let sign = verdict(&STRICT, &before, &run(source, &[(new, 50)])).unwrap();
            assert!(sign.contains("has 50 rows, and had 100"), "{sign}");
        }
    }

    #[test]
    fn a_globs_lost_file_is_missed_even_beside_a_new_one_but_a_dropped_source_is_not() {
        let before = run("d/*.csv", &[("d/1.csv", 9), ("d/2.csv", 9)]);
        let after = run("d/*.csv", &[("d/2.csv", 9), ("d/3.csv", 9)]);
        assert!(verdict(&STRICT, &before, &after).unwrap().contains("d/1.csv is gone"));
        assert_eq!(verdict(&STRICT, &before, &run("d/2.csv", &[("d/2.csv", 9)])), None);
    }

    #[test]
    fn results_that_become_unsound_are_held_back_and_those_that_were_are_not() {
        let sound = json!({});
        let unsound = |cause| json!({"upstream": {"upstream/var": {"unsound": [cause]}}});
        let sign = verdict(&STRICT, &sound, &unsound("a root of 7")).unwrap();
        assert!(sign.contains("a root of 7") && sign.ends_with("pass --allow-unsound."), "{sign}");
        assert_eq!(verdict(&STRICT, &unsound("a root of 6"), &unsound("a root of 7")), None);
        assert!(
            verdict(&STRICT, &unsound("tea: explosive"), &unsound("milk: explosive")).is_some()
        );
        let lenient = Guard { allow_unsound: true, ..STRICT };
        assert_eq!(verdict(&lenient, &sound, &unsound("a root of 7")), None);
    }
}
