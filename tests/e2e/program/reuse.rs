//! What a second run computes.

use super::{BY_STATE, DOUBLE, PANEL, Study};

#[test]
fn a_changed_file_command_or_version_computes_everything_again() {
    let (study, sweep) = (Study::new(DOUBLE), "sweep.parameters.x=[1, 2]");
    let all = [":1:0", ":2:0"];
    assert_eq!(study.evaluates(&[sweep]), all);
    assert!(study.evaluates(&[sweep]).is_empty());
    assert_eq!(study.0.json("results/run.json")["tasks"]["computed"], 0);
    assert!(study.evaluates(&[sweep, "program.time_limit=1h"]).is_empty());
    assert_eq!(study.evaluates(&[sweep, "program.version=numpy 3"]), all);
    assert_eq!(study.evaluates(&[sweep, "program.command.1=./model.sh"]), all);
    study.0.write("model.sh", format!("{DOUBLE}# a comment"));
    assert_eq!(study.evaluates(&[sweep]), all);
}

#[test]
fn more_replicates_compute_the_new_ones_and_a_last_batch_that_was_not_full() {
    let study = Study::new(DOUBLE);
    assert_eq!(study.evaluates(&["program.batch=2", "program.replicates=5"]).len(), 5);
    let more = study.evaluates(&["program.batch=2", "program.replicates=7"]);
    assert_eq!(more, [":1:4", ":1:5", ":1:6"]);
}

#[test]
fn more_sobol_points_compute_only_the_new_ones() {
    let study = Study::new(DOUBLE);
    let drawn =
        ["sweep.parameters.x={ from = 0, to = 1 }", "program.batch=4", "program.replicates=2"];
    let first = study.evaluates(&[&drawn[..], &["sweep.sobol=8"]].concat());
    let before = study.table("values");
    let more = study.evaluates(&[&drawn[..], &["sweep.sobol=14"]].concat());
    assert_eq!((first.len(), more.len()), (16, 12));
    assert!(
        more.iter().all(|it| !first.contains(it)) && study.table("values").starts_with(&before)
    );
}

#[test]
fn a_change_in_one_group_computes_that_group() {
    let study = Study::new(DOUBLE);
    assert_eq!(study.evaluates(&BY_STATE), ["01:1:0", "06:1:0"]);
    study.0.write("panel.csv", format!("{PANEL}06,4\n"));
    assert_eq!(study.evaluates(&BY_STATE), ["06:1:0"]);
}

#[test]
fn gc_keeps_a_programs_results() {
    let study = Study::new(DOUBLE);
    study.evaluates(&[]);
    study.0.isard(&["gc", "--store", ".isard", "--grace", "0s"]).expect(0);
    assert_eq!(study.evaluates(&["program.replicates=2"]), [":1:1"]);
}
