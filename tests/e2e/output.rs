//! What `--out` promises.

use crate::support::Folder;

pub(crate) const JOB: &str = "kind = 'aggregate'\n[data]\ntable = 'rows.csv'\nby = 'place'\n[statistics]\ntotal = 'sum(x)'\n";

pub(crate) fn study() -> Folder {
    let folder = Folder::new();
    folder.write("job.toml", JOB);
    folder.write("rows.csv", "place,x\nb,1\na,2\na,4\n");
    folder
}

fn names(folder: &Folder, path: &str) -> Vec<String> {
    let entries = std::fs::read_dir(folder.path(path)).unwrap();
    let mut names: Vec<_> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn a_second_run_replaces_the_first_and_keeps_other_files() {
    for other_files in [false, true] {
        let folder = study();
        folder.isard(&["run", "job.toml"]).expect(0);
        assert_eq!(folder.read("results/aggregate.csv"), "place,total\na,6\nb,1\n");
        if other_files {
            folder.write("results/charts/mine.txt", "notes");
        }
        folder.isard(&["run", "job.toml", "--format", "parquet"]).expect(0);
        assert_eq!(
            names(&folder, "results"),
            ["aggregate.parquet", "charts", "latex", "report.html", "run.json"]
        );
        assert_eq!(folder.path("results/charts/mine.txt").exists(), other_files);
        assert_eq!(folder.json("results/run.json")["tasks"]["computed"], 0);
        assert_eq!(names(&folder, "."), [".isard", "job.toml", "results", "rows.csv"]);
    }
}

#[test]
fn the_jobs_own_folder_can_take_the_results() {
    let folder = study();
    for _ in 0..2 {
        folder.isard(&["run", "job.toml", "--out", "."]).expect(0);
    }
    assert_eq!(folder.read("job.toml"), JOB);
    assert_eq!(folder.read("aggregate.csv"), "place,total\na,6\nb,1\n");
}

#[test]
fn a_file_that_isard_did_not_write_is_never_replaced() {
    let folder = study();
    folder.write("results/aggregate.csv", "mine");
    folder.isard(&["run", "job.toml"]).expect(2).says(&["aggregate.csv is in the way"]);
    assert_eq!(names(&folder, "results"), ["aggregate.csv"]);

    folder.write("foreign/run.json", r#"{"outputs": {}}"#);
    folder
        .isard(&["run", "job.toml", "--out", "foreign"])
        .expect(2)
        .says(&["run.json is in the way"]);

    folder.isard(&["run", "job.toml", "--out", "other"]).expect(0);
    folder.write("other/aggregate.csv", "edited");
    folder.isard(&["run", "job.toml", "--out", "other"]).expect(0).says(&["was changed"]);
    assert_eq!(folder.read("other/aggregate.csv.edited-1"), "edited");
}

#[test]
fn a_refused_job_leaves_earlier_results_alone() {
    let folder = study();
    folder.isard(&["run", "job.toml"]).expect(0);
    let before = folder.read("results/run.json");
    folder.write("rows.csv", "place,x\nb,1\na,two\na,4\n");
    folder.isard(&["run", "job.toml"]).expect(2).says(&["rows.csv", "row 3", "two"]);
    folder
        .isard(&["run", "job.toml", "--set", "data.by=plcae"])
        .expect(2)
        .says(&["plcae", "place"]);
    folder
        .isard(&["run", "job.toml", "--set", "data.table=row.csv"])
        .expect(2)
        .says(&["rows.csv?"]);
    assert_eq!(folder.read("results/run.json"), before);
}

#[test]
fn an_unwritable_folder_is_named_before_any_work() {
    let folder = study();
    folder
        .isard(&["run", "job.toml", "--out", "rows.csv/out"])
        .expect(2)
        .says(&["--out rows.csv/out", "not a folder"]);
    assert!(!folder.path(".isard").exists());
}

#[test]
fn an_address_is_not_taken_for_a_folder() {
    let folder = study();
    for out in ["s3://bucket/results", "s3:/bucket/results", "file:///results"] {
        folder.isard(&["run", "job.toml", "--out", out]).expect(2).says(&["must be a folder"]);
    }
    folder.isard(&["run", "job.toml", "--store", "s3:/bucket"]).expect(1).says(&["two slashes"]);
    assert_eq!(names(&folder, "."), ["job.toml", "rows.csv"]);
}

#[test]
fn check_states_the_plan_and_writes_nothing() {
    let folder = study();
    let page =
        folder.isard(&["check", "job.toml", "--set", "sweep.seed=[1, 2, 3]"]).expect(0).stdout;
    assert!(page.contains("3 sweep points") && page.contains("separated by commas"), "{page}");
    assert_eq!(names(&folder, "."), ["job.toml", "rows.csv"]);
}

#[test]
fn a_job_file_from_windows_reads_like_any_other() {
    let folder = study();
    let text = format!("\u{feff}{}", JOB.replace('\n', "\r\n"));
    folder.write("job.toml", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>());
    folder.isard(&["run", "job.toml"]).expect(0);
    assert_eq!(folder.read("results/aggregate.csv"), "place,total\na,6\nb,1\n");
}

#[test]
fn globs_stack_their_files_and_cycles_are_named() {
    let folder = study();
    folder.write("rows-2.csv", "place,x\nb,10\n");
    folder.isard(&["run", "job.toml", "--set", "data.table=rows*.csv"]).expect(0);
    assert_eq!(folder.read("results/aggregate.csv"), "place,total\na,6\nb,11\n");

    let reading =
        |job| JOB.replace("'rows.csv'", &format!("{{ job = '{job}', table = 'aggregate' }}"));
    folder.write("a.toml", reading("b.toml"));
    folder.write("b.toml", reading("a.toml"));
    folder.isard(&["run", "a.toml"]).expect(2).says(&["cycle", "a.toml reads b.toml reads a.toml"]);
}
