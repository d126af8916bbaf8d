use isard_engine::testing::{Harness, Ran};

const JOB: &str = "kind = 'shift-share'
[data]
table = 'jobs.csv'
unit = 'fips'
industry = 'industry'
time = 'year'
value = 'jobs'
[model]
span = 1
";

const JOBS: &str = "fips,industry,year,jobs
01,ore,2001,10
01,ore,2002,30
01,cloth,2001,(D)
01,cloth,2002,30
01,total,2001,100
01,total,2002,100
00,ore,2001,110
00,ore,2002,230
00,cloth,2001,80
00,cloth,2002,55
00,total,2001,900
00,total,2002,900
";

fn run(table: &str, overrides: &[&str]) -> Result<Ran, String> {
    let totals = ["model.nation=0", "model.total='total'"];
    Harness::of::<super::ShiftShare>()
        .run_with(&[("job.toml", JOB), ("jobs.csv", table)], &[&totals, overrides].concat())
}

#[test]
fn a_suppressed_cell_is_skipped_with_a_warning() {
    let ran = run(JOBS, &[]).unwrap();
    assert!(ran.table("instrument").to_csv().starts_with("fips,year,instrument\n01,2002,"));
    assert!((ran.numbers("instrument", "instrument")[0] - 20.0 * 2_f64.ln()).abs() < 1e-12);
    assert!(ran.warnings().concat().contains("1 of the 2 terms"));
}

#[test]
fn refusals_name_their_cause() {
    for (table, change, words) in [
        (JOBS, "model.span=0", &["model.span", "at least 1"][..]),
        (JOBS, "model.total='Totl'", &["model.total", "Did you mean `total`"]),
        (JOBS, "model.nation='US'", &["model.nation", "`00`"]),
        (
            &JOBS.replace("2002,230", "2002,29"),
            "seed=0",
            &["row 3", "above the nation's 29", "row 9"],
        ),
        (&JOBS.replace("2001,10\n", "2001,-1\n"), "seed=0", &["row 2", "negative"]),
        (&format!("{JOBS}01,ore,2002,31\n"), "seed=0", &["row 14", "appears twice"]),
    ] {
        let message = run(table, &[change]).err().unwrap();
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
    }
}

#[test]
fn a_span_longer_than_the_data_fails() {
    assert!(run(JOBS, &["model.span=2"]).unwrap().failures().to_csv().contains("lower model.span"));
}

#[test]
fn the_example_gives_its_locked_results() {
    isard_engine::testing::check_example::<super::ShiftShare>(env!("CARGO_MANIFEST_DIR"));
}
