//! Commands that go wrong.

use std::fs;

use super::{BY_STATE, DOUBLE, Study};

const SIX_IN_A_BATCH: [&str; 2] = ["sweep.parameters.x=[1, 2, 3, 4, 5, 6]", "program.batch=6"];
const HAS_FOUR: &str = "grep -q ',4$' points.csv &&";

#[track_caller]
fn assert_four_fails_alone(study: &Study, changes: &[&str], words: &str) {
    study.run(&[&SIX_IN_A_BATCH, changes].concat()).expect(3);
    assert_eq!(study.table("values"), "parameters.x,y\n1,2\n2,4\n3,6\n5,10\n6,12\n");
    let failures = study.table("failures");
    assert!(
        failures.starts_with("parameters.x,cause\n4,") && failures.contains(words),
        "{failures}"
    );
    assert_eq!(study.0.json("results/run.json")["failures"], 1);
}

#[test]
fn a_start_that_fails_is_split_and_gives_the_end_of_its_standard_error() {
    let study = Study::after(&format!("{HAS_FOUR} seq 99999 >&2 && echo diverged >&2 && exit 7"));
    assert_four_fails_alone(&study, &[], "99999\ndiverged");
    let failures = study.table("failures");
    assert!(failures.contains("exit code 7") && failures.len() < 2200);
}

#[test]
fn so_is_one_that_leaves_an_unreadable_table_or_none_or_too_large_a_one() {
    for (line, words) in [
        ("printf 'point,a\\n0\\n' > results/more.csv", "results/more.csv cannot be read: row 2"),
        ("exit 0", "wrote no table in results/"),
        ("dd of=results/more.csv bs=1 seek=300000000 count=0", "too large: 286 MiB"),
        ("kill -9 $$", "killed by signal 9"),
    ] {
        assert_four_fails_alone(&Study::after(&format!("{HAS_FOUR} {line}")), &[], words);
    }
}

#[test]
fn so_is_one_that_passes_its_time_limit() {
    let study = Study::after(&format!("{HAS_FOUR} sleep 600"));
    // A loaded machine may make a sound start late too. That is tried again like any failure.
    let changes = ["sweep.parameters.x=[3, 4]", "program.batch=2", "program.time_limit=1s"];
    let only_four_fails =
        |_| study.run(&changes).code == 3 && study.0.json("results/run.json")["failures"] == 1;
    assert!((0..20).any(only_four_fails));
    assert_eq!(study.table("values"), "parameters.x,y\n3,6\n");
    assert!(study.table("failures").contains("4,the command passed its time limit of 1s"));
}

#[test]
fn the_next_run_tries_a_failure_again_and_nothing_else() {
    let study =
        Study::after(&format!("{HAS_FOUR} echo >> $1/tries && ! [ -e $1/mended ] && exit 1"));
    assert_four_fails_alone(&study, &[], "exit code 1");
    study.take("evaluations");
    study.take("tries");
    assert_four_fails_alone(&study, &[], "exit code 1");
    assert_eq!(study.take("tries").len(), 1);
    study.0.write("mended", "");
    assert_eq!(study.evaluates(&SIX_IN_A_BATCH), [":4:0"]);
    assert!(study.table("values").contains("3,6\n4,8\n5,10"));
    assert!(!study.0.path("results/failures.csv").exists());
    assert!(study.evaluates(&SIX_IN_A_BATCH).is_empty());
    assert_eq!(study.0.json("results/run.json")["tasks"]["computed"], 0);
}

#[test]
fn a_job_that_reads_a_program_gets_what_a_later_run_mended() {
    let study = Study::after("grep -q ^06 data.csv && ! [ -e $1/mended ] && exit 1");
    study.0.write("job.toml", study.0.read("job.toml") + "[data]\ntable='panel.csv'\nby='state'");
    let reader = "kind = 'program'\ndata.table = { job = 'job.toml', table = 'values' }\n\
                  program.command = ['cp', 'data.csv', 'results/copy.csv']";
    study.0.write("reader.toml", reader);
    study.0.isard(&["run", "reader.toml"]).expect(3);
    study.0.write("mended", "");
    study.0.isard(&["run", "reader.toml"]).expect(0);
    assert_eq!(study.table("copy"), "state,y\n01,2\n06,2\n");
}

#[test]
fn a_command_that_cannot_start_stops_the_job() {
    let study = Study::new(DOUBLE);
    for (command, words) in [
        ("['python9', 'model.py']", "`python9` is not found on the worker's PATH"),
        ("['sh model.sh']", "No shell reads the command"),
        ("['./model.sh']", "run bit"),
    ] {
        study.run(&[&format!("program.command={command}")]).expect(2).says(&[words]);
    }
}

#[test]
fn a_command_that_always_fails_stops_the_job_at_once() {
    let study = Study::new("echo >> $1/starts; echo \"No module named 'numpy'\" >&2; exit 1");
    for batch in ["1", "500", "10000"] {
        let (sweep, batch) = ("sweep.parameters.x={from=0,to=1,steps=10000}", batch);
        let run = ["run", "job.toml", "--threads", "1", "--set", sweep, "--set"];
        let ran = study.0.isard(&[&run[..], &[&format!("program.batch={batch}")]].concat());
        ran.expect(2).says(&["each of the first 8 evaluations", "No module named 'numpy'"]);
        assert!(study.take("starts").len() < 1000);
    }
    Study::new("true").run(&[]).expect(2).says(&["its only evaluation", "wrote no table"]);
}

#[test]
fn a_first_group_that_fails_throughout_does_not_stop_the_others() {
    let study = Study::after("grep -q ^01 data.csv && exit 1");
    study.run(&[&BY_STATE[..], &["program.replicates=10"]].concat()).expect(3);
    assert_eq!(
        (study.table("values").lines().count(), study.table("failures").lines().count()),
        (11, 11)
    );
    assert!(study.table("failures").starts_with("state,replicate,cause\n01,0,"));
}

#[test]
fn another_set_of_columns_and_an_evaluation_without_rows_are_warned_of() {
    let script =
        "grep -q ',0$' points.csv && name=a || name=b; printf '%s\\n1\\n' $name > results/t.csv";
    let study = Study::new(script);
    // In the second job, other tasks collect the point with a `b`.
    for shape in [&["program.replicates=1"], &["program.replicates=64"]] {
        let ran = study.run(&[&["sweep.parameters.x=[0, 1]"], &shape[..]].concat());
        ran.expect(0).says(&["`t` has another set of columns", "`a`, `b`"]);
        let table = study.table("t");
        assert!(table.contains(",1,\n") && table.contains(",,1\n"), "{table}");
    }
    let study = Study::new("printf 'point,y\\n0,1\\n' > results/t.csv");
    study
        .run(&SIX_IN_A_BATCH)
        .expect(0)
        .says(&["parameters.x = 2, and 4 more: The program wrote no row"]);
}

#[test]
fn a_time_limit_or_the_commands_end_ends_its_children_too() {
    let children = "sleep 600 & echo $! >> $1/ids; setsid sleep 600 & echo $! >> $1/ids";
    for (last, limit, code) in [(DOUBLE, "1h", 0), ("wait", "1s", 2)] {
        let study = Study::new(&format!("pwd > $1/folder; {children}\n{last}"));
        study.run(&[&format!("program.time_limit={limit}")]).expect(code);
        for id in study.take("ids") {
            assert!(fs::metadata(format!("/proc/{id}")).is_err(), "{id} still runs");
        }
        assert!(study.take("folder").iter().all(|folder| fs::metadata(folder).is_err()));
    }
}
