//! Stores and jobs of earlier versions. Never write these again: a later version adds its own.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::Folder;

fn files(root: &Path, pattern: &str) -> Vec<(String, Vec<u8>)> {
    let pattern = format!("{}/{pattern}", glob::Pattern::escape(&root.to_string_lossy()));
    let paths = glob::glob(&pattern).unwrap().flatten().filter(|path| path.is_file());
    let relative = |path: &Path| path.strip_prefix(root).unwrap().to_string_lossy().into_owned();
    paths.map(|path| (relative(&path), fs::read(path).unwrap())).collect()
}

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

#[test]
fn the_results_in_a_store_of_format_1_come_out_whole() {
    assert_comes_out_whole(&fixture("store-1"));
}

#[test]
fn the_results_in_a_store_of_format_2_come_out_whole() {
    assert_comes_out_whole(&fixture("store-2"));
}

/// Each kind's `tables.txt` has a line for each table: its file and its header. Large inputs are
/// gzipped under their own names.
#[test]
fn the_first_releases_examples_keep_their_tables_and_columns() {
    let kinds: Vec<_> = fs::read_dir(fixture("examples-1")).unwrap().flatten().collect();
    assert_eq!(kinds.len(), 18);
    for kind in kinds.iter().map(|entry| entry.path()) {
        let folder = Folder::new();
        folder.isard(&["run", kind.join("job.toml").to_str().unwrap()]).expect(0);
        for line in fs::read_to_string(kind.join("tables.txt")).unwrap().lines() {
            let (table, released) = line.split_once(' ').unwrap();
            let text = folder.read(&format!("results/{table}"));
            let header = format!("{},", text.lines().next().unwrap());
            assert!(header.starts_with(&format!("{released},")), "{kind:?}, {table}: {header}");
        }
    }
}

fn assert_comes_out_whole(fixture: &Path) {
    let folder = Folder::new();
    for (name, bytes) in files(fixture, "store/**/*") {
        folder.write(&name, bytes);
    }
    let status = folder.isard(&["status", "--store", "store", "--json"]).expect(0).stdout;
    let status: serde_json::Value = serde_json::from_str(&status).unwrap();
    let jobs = status["jobs"].as_array().unwrap();
    assert_eq!(jobs.len(), 3);
    folder.isard(&["gc", "--store", "store", "--grace", "0s"]).expect(0);
    for id in jobs.iter().map(|job| job["id"].as_str().unwrap()) {
        let expected = files(&fixture.join("expected").join(id), "**/*.csv");
        let code = if expected.iter().any(|(name, _)| name == "failures.csv") { 3 } else { 0 };
        folder.isard(&["fetch", id, "--store", "store", "--out", id]).expect(code);
        assert!(!expected.is_empty() && files(&folder.path(id), "**/*.csv") == expected, "{id}");
        assert!(folder.read(&format!("{id}/report.html")).contains("<svg"));
    }
}
