//! What goes on a result's page.

use std::path::Path;

use indicatif::HumanCount;
use isard_engine::results::{self, Manifest};
use isard_report::{Report, Section};
use isard_shared::{Key, Store};
use isard_tables::Table;
use isard_tables::exhibit::Rows;
use serde_json::Value as Json;

use super::folder::{rewrite, unwritten};
use crate::failure::{Failure, blocking};
use crate::kinds::KINDS;

const LISTED_INPUTS: usize = 6;

/// Writes the report in `folder` again, with a section before the job's own, and `run` as its
/// `run.json`.
pub(crate) async fn open_report_with(
    opening: &Section,
    run: &Json,
    store: &Store,
    result: Key,
    folder: &Path,
) -> Result<(), Failure> {
    let (opening, run) = (opening.clone(), run.clone());
    let (store, folder) = (store.clone(), folder.to_owned());
    blocking(move || {
        let results = results::Results::open(&store, result)?;
        let mut report = compose(&results.manifest, results.sections()?, &results.failures()?);
        report.links = links(&run["upstream"]);
        if let Some(first) = report.sections.first_mut() {
            first.heading.get_or_insert_with(|| "Results".to_owned());
        }
        report.sections.insert(0, opening);
        rewrite(&folder, super::REPORT, &report.html(), run)
            .map_err(|error| unwritten(&folder, &error))
    })
    .await
}

/// The report of each job in `upstream`, which is that entry of `run.json`.
pub(super) fn links(upstream: &Json) -> Vec<(String, String)> {
    let link = |(folder, job): (&String, &Json)| {
        let title = job["title"].as_str().or(job["job_file"].as_str()).unwrap_or(folder);
        (format!("{folder}/{}", super::REPORT), title.to_owned())
    };
    let mut links: Vec<_> = upstream.as_object().into_iter().flatten().map(link).collect();
    links.sort_by(|one, other| one.1.cmp(&other.1));
    links
}

/// The page has no time or count of tasks, so the same job gives the same bytes.
pub(super) fn compose(
    manifest: &Manifest,
    sections: Vec<results::Section>,
    failures: &Table,
) -> Report {
    let Manifest { kind, job, inputs, points, tables, .. } = manifest;
    let mut data: Vec<String> =
        inputs.iter().take(LISTED_INPUTS).map(|file| file.name.clone()).collect();
    data.extend(
        (inputs.len() > LISTED_INPUTS)
            .then(|| format!("and {} more", inputs.len() - LISTED_INPUTS)),
    );
    let tables: Vec<&str> = tables.iter().map(|table| table.name.as_str()).collect();
    let facts = [
        ("Job", job.name.clone()),
        ("Changed keys", job.overrides.join("; ")),
        ("Data", data.join(", ")),
        (
            "Sweep",
            if *points > 1 { format!("{} points", HumanCount(*points)) } else { String::new() },
        ),
        ("Tables", tables.join(", ")),
        ("Made by", format!("isard {}, kind {kind}", env!("CARGO_PKG_VERSION"))),
    ];
    let mut warnings = manifest.warnings.clone();
    let sections = sections
        .into_iter()
        .map(|section| Section { heading: section.heading, exhibits: section.exhibits });
    let mut sections: Vec<Section> = sections.collect();
    if failures.rows() > 0 {
        let count = failures.rows();
        warnings.insert(0, format!("{count} of the groups or sweep points failed. They are in failures.csv, and in no table."));
        let exhibit = Rows::of(failures).table("failures", "Groups and sweep points that failed");
        sections.push(Section { heading: Some("Failures".to_owned()), exhibits: vec![exhibit] });
    }
    let summary = KINDS.summaries().find(|(name, _)| name == kind).map(|(_, summary)| summary);
    Report {
        title: manifest.resolved["title"]
            .as_str()
            .unwrap_or(summary.unwrap_or(kind).trim_end_matches('.'))
            .to_owned(),
        links: Vec::new(),
        facts: facts
            .into_iter()
            .filter(|fact| !fact.1.is_empty())
            .map(|(name, fact)| (name.to_owned(), fact))
            .collect(),
        warnings,
        sections,
        job: job.text.clone(),
    }
}
