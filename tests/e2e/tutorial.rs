//! Follows `docs/tutorial.md` as a reader would, and holds what it shows against what happens.

use std::path::Path;
use std::process::Command;

use crate::support::{Folder, Ran};

const PAGE: &str = include_str!("../../docs/tutorial.md");

#[test]
fn the_tutorial_works_and_shows_what_happens() {
    let folder = Folder::new();
    let (mut printed, mut out, mut shown) = (String::new(), "results", 0);
    let parts: Vec<&str> = PAGE.split("```").collect();
    for pair in parts.chunks_exact(2) {
        let (prose, (language, block)) = (pair[0], pair[1].split_once('\n').unwrap());
        // The file that the sentence before the block ends with.
        let file = prose.trim_end().strip_suffix("`:").and_then(|prose| prose.rsplit('`').next());
        match (language, file.map(|name| format!("study/{name}"))) {
            ("sh", _) => {
                printed = shell(&folder, block);
                out = block.split_once("--out ").map_or("results", |(_, name)| name.trim());
            }
            ("text", _) if block.contains("std_error") => {
                assert_rows(block, &folder.read(&format!("study/{out}/coefficients.csv")));
                shown += 1;
            }
            ("text", _) => {
                for line in block.lines().filter(|&line| line != "...") {
                    assert!(printed.contains(line), "no {line:?} in: {printed}");
                }
                shown += 1;
            }
            (_, Some(path)) if folder.path(&path).exists() => {
                folder.write(&path, folder.read(&path) + block);
            }
            (_, Some(path)) => folder.write(&path, block),
            (_, None) => {
                let job = folder.read("study/job.toml");
                assert!(block.lines().all(|line| job.contains(line)), "{block} is not in {job}");
            }
        }
    }
    assert_eq!(shown, PAGE.matches("```text").count());
    for name in ["report.html", "tests.csv", "latex/regression.tex", "charts/coefficients.svg"] {
        assert!(PAGE.contains(name) && folder.path("study/results").join(name).exists(), "{name}");
    }
}

/// Runs a block in the example's folder, once there is one, and returns all that it prints.
fn shell(folder: &Folder, block: &str) -> String {
    let binaries = Path::new(env!("CARGO_BIN_EXE_isard")).parent().unwrap();
    let here = if folder.path("study").exists() { "study" } else { "." };
    let mut command = Command::new("/bin/sh");
    command.args(["-ec", block]).current_dir(folder.path(here)).env_clear().env("PATH", binaries);
    let ran = Ran::of(&mut command).expect(0);
    ran.stdout + &ran.stderr
}

/// Each row that the page shows must start a row of the table, to the five digits of a terminal.
fn assert_rows(shown: &str, csv: &str) {
    let is_same = |(shown, cell): (&str, &str)| match (shown.parse::<f64>(), cell.parse::<f64>()) {
        (Ok(shown), Ok(cell)) => (shown / cell - 1.0).abs() < 5e-5,
        _ => shown == cell,
    };
    for line in shown.lines() {
        let cells = line.split("  ").map(str::trim).filter(|cell| !cell.is_empty());
        let is_found = csv.lines().any(|row| cells.clone().zip(row.split(',')).all(is_same));
        assert!(is_found, "no {line:?} in: {csv}");
    }
}
