//! `run.json`: what was run, on what, and how it went.

use isard_engine::results::Manifest;
use isard_shared::JobId;
use isard_shared::record::Outcome;
use serde_json::{Map, Value as Json, json};

pub(super) fn describe(
    id: &JobId,
    outcome: &Outcome,
    manifest: &Manifest,
    upstream: &[(String, Manifest)],
) -> Map<String, Json> {
    let seconds = outcome.ended.duration_since(outcome.started).as_secs_f64();
    let mut run = entries([("version", env!("CARGO_PKG_VERSION").into()), ("id", json!(id))]);
    run.extend(of_job(manifest));
    let upstream =
        upstream.iter().map(|(folder, manifest)| (folder.clone(), Json::Object(of_job(manifest))));
    run.extend(entries([
        ("tasks", json!(outcome.tasks)),
        (
            "timings",
            json!({ "started": outcome.started, "ended": outcome.ended, "seconds": seconds, "stages": outcome.stages }),
        ),
        ("upstream", upstream.collect()),
    ]));
    run
}

fn of_job(manifest: &Manifest) -> Map<String, Json> {
    let inputs = manifest
        .inputs
        .iter()
        .map(|file| json!({ "file": file.name, "bytes": file.bytes, "blake3": file.blake3 }));
    let tables = manifest.tables.iter().map(|table| {
        let columns = table.columns.iter().zip(&table.types);
        let columns = columns.map(|((name, _), holds)| json!({ "name": name, "type": holds }));
        (table.name.clone(), json!({ "rows": table.rows, "columns": columns.collect::<Json>() }))
    });
    entries([
        ("title", json!(manifest.resolved.get("title"))),
        ("job_file", json!(manifest.job.name)),
        ("job", manifest.resolved.clone()),
        ("inputs", inputs.collect()),
        ("files", json!(manifest.files)),
        ("points", manifest.points.into()),
        ("tables", tables.collect()),
        ("warnings", json!(manifest.warnings)),
        ("unsound", json!(manifest.unsound)),
        ("failures", manifest.failures.into()),
    ])
}

fn entries<const N: usize>(entries: [(&str, Json); N]) -> Map<String, Json> {
    entries.into_iter().map(|(key, value)| (key.to_owned(), value)).collect()
}
