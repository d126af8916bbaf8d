//! What a command is given, and what becomes of its results.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use super::{BY_STATE, DOUBLE, Study};

#[test]
fn rows_follow_point_group_and_replicate_whatever_the_batch() {
    let study = Study::new(DOUBLE);
    let mut expected = "parameters.x,state,replicate,y\n".to_owned();
    for (x, state) in [3, 1, 2].into_iter().flat_map(|x| [(x, "01"), (x, "06")]) {
        expected += &format!("{x},{state},0,{0}\n{x},{state},1,{0}\n", 2 * x);
    }
    for (batch, starts) in [(1, 12), (2, 6), (6, 2)] {
        let batch = format!("program.batch={batch}");
        let shape = [&batch, "program.replicates=2", "sweep.parameters.x=[3, 1, 2]"];
        study.run(&[&BY_STATE[..], &shape].concat()).expect(0);
        assert_eq!((study.table("values"), study.take("starts").len()), (expected.clone(), starts));
    }
}

#[test]
fn the_data_is_a_groups_rows_after_filter_and_columns_at_each_setting() {
    let study = Study::new("cp data.csv results/rows.csv");
    let changes =
        ["columns.scaled=wage * x", "data.filter=wage != 2", "sweep.parameters.x=[1, 10]"];
    study.run(&[&BY_STATE[..], &changes].concat()).expect(0);
    let rows = "parameters.x,state,wage,scaled\n1,01,1,1\n1,06,3,3\n10,01,1,10\n10,06,3,30\n";
    assert_eq!(study.table("rows"), rows);
}

#[test]
fn parquet_goes_in_and_comes_out() {
    let study = Study::new("cp points.parquet results/");
    let changes = ["program.format=parquet", "program.batch=2", "sweep.parameters.x=[0.1, 7]"];
    study.run(&changes).expect(0);
    let points = study.table("points");
    assert!(
        points.starts_with("parameters.x,replicate,seed,x\n0.1,0,") && points.ends_with(",7\n")
    );
}

#[test]
fn a_seed_follows_the_jobs_seed_and_the_replicate_alone() {
    let study = Study::new("cut -d, -f1,3 points.csv | sed 1s/seed/drawn/ > results/seeds.csv");
    let seeds = |changes: &[&str]| -> Vec<String> {
        study.run(&[&["program.replicates=2"], changes].concat()).expect(0);
        let table = study.table("seeds");
        table.lines().skip(1).map(|line| line.rsplit(',').next().unwrap().to_owned()).collect()
    };
    let first = seeds(&[]);
    assert_ne!(first[0], first[1]);
    let wider = [&BY_STATE[..], &["sweep.parameters.x=[5, 6]", "program.batch=3"]].concat();
    assert_eq!(seeds(&wider), [&first[..]; 4].concat());
    assert!(seeds(&["seed=1"]).iter().all(|seed| !first.contains(seed)));
}

#[test]
fn files_keep_their_paths_and_run_bits_and_no_shell_reads_the_command() {
    let study = Study::new("");
    let script = "#!/bin/sh\nfound=$(find . -type f | LC_ALL=C sort | xargs)\n\
                  [ -x lib/a.txt ] || printf 'found,word\\n%s,%s\\n' \"$found\" \"$1\" > results/a.csv";
    study.0.write("bin/run", script);
    fs::set_permissions(study.0.path("bin/run"), fs::Permissions::from_mode(0o700)).unwrap();
    ["lib/a.txt", "lib/b.md", "deep/er/c"].iter().for_each(|name| study.0.write(name, ""));
    let files = "program.files=['./bin/run', 'lib/*.txt', 'deep']";
    study.run(&[files, "program.command=['bin/run', '$HOME *']"]).expect(0);
    let found = "./bin/run ./deep/er/c ./lib/a.txt ./points.csv";
    assert_eq!(study.table("a"), format!("found,word\n{found},$HOME *\n"));
}

#[test]
fn calibration_reads_moments_averaged_over_replicates() {
    let script = r#"awk -F, 'NR == 1 { print "point,moment,value" }
                    NR > 1 { print $1 ",mean," $4 + $2 }' points.csv > results/moments.csv"#;
    let study = Study::new(script);
    let shape = ["program.replicates=3", "program.batch=2", "sweep.parameters.x=[1, 2, 4]"];
    study.run(&[&shape[..], &["calibrate.targets.mean=3"]].concat()).expect(0);
    let ranked = "parameters.x,rank,distance,mean\n1,2,1,2\n2,1,0,3\n4,3,4,5\n";
    assert_eq!(study.table("calibration"), ranked);
    assert!(study.0.read("results/report.html").contains("<svg"));
}

#[test]
fn a_wrong_job_is_refused_by_check() {
    let (study, outside) = (Study::new(DOUBLE), Study::new(""));
    symlink(outside.0.path("model.sh"), study.0.path("link.sh")).unwrap();
    study.0.write("points.csv", "");
    let absolute = format!("program.files=['{}']", study.0.path("model.sh").display());
    for (change, words) in [
        ("program.files=['../model.sh']", "../model.sh, which is outside the job's folder"),
        (&absolute, "which is outside the job's folder"),
        ("program.files=['*.sh']", "link.sh is a link that leads outside"),
        ("program.files=['modle.sh']", "Did you mean model.sh?"),
        ("program.files=['points.csv']", "includes points.csv"),
        ("program.command=[]", "names no program"),
        ("program.batch=0", "`program.batch` is 0"),
        ("program.replicates=0", "`program.replicates` is 0"),
        ("program.time_limit=soon", "`program.time_limit` is \"soon\""),
        ("parameters.seed=1", "is a column of points.csv"),
        ("sweep.parameters.x=[1, 'high']", "parameters.x"),
        ("columns.z=1 + 1", "there is no [data]"),
    ] {
        study.0.isard(&["check", "job.toml", "--set", change]).expect(2).says(&[words]);
    }
    study.0.isard(&["check", "job.toml"]).expect(0);
    assert!(study.take("starts").is_empty());
}
