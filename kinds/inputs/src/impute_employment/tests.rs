use isard_engine::testing::{self, Ran};

const JOB: &str = "kind = 'impute-employment'\n[data]\ntable = 'cbp.csv'\n";

fn file(rows: &str) -> String {
    format!("fipstate,fipscty,naics,empflag,emp\n{}\n", rows.replace(' ', "\n"))
}

fn column(ran: &Ran, name: &str) -> Vec<String> {
    ran.table("employment").column(name).unwrap().values().map(|value| value.to_string()).collect()
}

#[test]
fn a_code_hangs_under_the_nearest_that_its_county_has() {
    // In the first county 3211 skips a level, to sector 31. The second has no such sector.
    let rows =
        "1,1,3211//,B,0 1,1,------,,100 1,1,31----,B,0 1,1,23----,,60 1,3,------,,7 1,3,3211//,A,0";
    let ran =
        testing::run::<super::ImputeEmployment>(&[("job.toml", JOB), ("cbp.csv", &file(rows))])
            .unwrap();
    assert_eq!(column(&ran, "fips"), ["01001", "01001", "01001", "01001", "01003", "01003"]);
    assert_eq!(column(&ran, "naics"), ["------", "23----", "31----", "3211//", "------", "3211//"]);
    assert_eq!(ran.numbers("employment", "employment"), [100.0, 60.0, 40.0, 40.0, 7.0, 7.0]);
    assert_eq!(ran.numbers("employment", "imputed"), [0.0, 0.0, 1.0, 1.0, 0.0, 1.0]);
    assert_eq!(ran.numbers("employment", "leaf"), [0.0, 1.0, 0.0, 1.0, 0.0, 1.0]);
    assert!(ran.warnings().is_empty());
}

#[test]
fn a_table_of_parents_replaces_the_digits() {
    let job = format!("{JOB}parents = 'sic.csv'");
    let rows = file("1,1,----,,30 1,1,20--,B,0 1,1,2000,,12 1,1,1900,A,0");
    let run = |parents: &str| {
        testing::run::<super::ImputeEmployment>(&[
            ("job.toml", &*job),
            ("cbp.csv", &rows),
            ("sic.csv", parents),
        ])
    };
    let ran = run("code,parent\n20--,----\n2000,20--\n1900,1000\n1000,20--\n").unwrap();
    assert_eq!(ran.numbers("employment", "employment"), [30.0, 18.0, 30.0, 12.0]);
    assert!(run("code,parent\n20--,2000\n2000,20--\n").err().unwrap().contains("cycle"));
}

#[test]
fn the_leaves_of_the_example_sum_to_its_totals() {
    let ran = testing::run::<super::ImputeEmployment>(&[
        ("job.toml", JOB),
        ("cbp.csv", &super::example::counties()),
    ])
    .unwrap();
    let sum = |name: &str, value: isard_tables::Value| -> f64 {
        let rows = ran.table("employment").matching(name, value).unwrap();
        rows.column("employment").unwrap().as_numbers().unwrap().iter().sum()
    };
    assert!((sum("leaf", 1.0.into()) - sum("naics", "------".into())).abs() < 1e-6);
    assert!(sum("imputed", 1.0.into()) > 1e4 && ran.warnings().is_empty());
}

#[test]
fn children_that_cannot_reach_their_parent_are_counted() {
    let ran = testing::run::<super::ImputeEmployment>(&[
        ("job.toml", JOB),
        ("cbp.csv", &file("1,1,------,,50 1,1,23----,A,0")),
    ]);
    assert!(ran.unwrap().warnings()[0].contains("in 1 cell"));
}

#[test]
fn each_refusal_names_its_row() {
    for (rows, words) in [
        ("1,1,------,,9 1,1,23----,Z,0", "row 3: `empflag` is Z"),
        (
            "1,1,------,,9 1,1,23----,A,0 1,1,23----,,4",
            "row 4: county 01001 has the code 23---- twice",
        ),
        ("1,1,------,,9 1,3,23----,A,0", "row 3: county 01003 has no total"),
        ("1,1,------,M,0 1,1,23----,M,0", "row 3: county 01001 has 23---- with the flag M"),
        ("1,1,------,,9 1,1,23----,,", "row 3: `emp` is missing"),
        ("1,1,------,,9 1,1000,------,,9", "row 3: `fipscty` must be"),
    ] {
        let message = testing::refusal::<super::ImputeEmployment>(&[
            ("job.toml", JOB),
            ("cbp.csv", &file(rows)),
        ]);
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn each_group_is_filled_as_if_it_were_alone() {
    let years = ["1,1,------,,100 1,1,23----,,60 1,1,31----,B,0", "1,1,------,,30 1,1,31----,B,0"];
    let mut stacked = "year,".to_owned() + file("").trim_end();
    for (year, rows) in (2012..).zip(years) {
        stacked.extend(rows.split(' ').map(|row| format!("\n{year},{row}")));
    }
    let run = |job: &str| {
        testing::run::<super::ImputeEmployment>(&[("job.toml", job), ("cbp.csv", &stacked)])
    };
    let ran = run(&format!("{JOB}by = 'year'")).unwrap();
    assert_eq!(column(&ran, "year"), ["2012", "2012", "2012", "2013", "2013"]);
    assert_eq!(ran.numbers("employment", "employment"), [100.0, 60.0, 40.0, 30.0, 30.0]);
    assert!(run(JOB).err().unwrap().contains("set `data.by`"));
}

#[test]
fn the_example_gives_its_locked_results() {
    isard_engine::testing::check_example::<super::ImputeEmployment>(env!("CARGO_MANIFEST_DIR"));
}
