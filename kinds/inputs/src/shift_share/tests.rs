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
fn shares_may_be_those_of_a_base_date_or_lagged() {
    for (shares, share) in [("2001", 0.1), ("'lagged'", 0.1), ("'2002'", 0.3)] {
        let ran = run(JOBS, &[&format!("model.shares={shares}")]).unwrap();
        assert!(
            (ran.numbers("instrument", "instrument")[0] - 100.0 * share * 2_f64.ln()).abs() < 1e-12
        );
    }
    assert!(run(JOBS, &["model.shares=1990"]).err().unwrap().contains("no selected row"));
}

#[test]
fn the_saved_shares_and_shocks_make_up_the_instrument() {
    let ran = run(JOBS, &["model.leave_out=false", "model.save=['shares','shocks']"]).unwrap();
    let shocks = [55.0 / 80.0, 230.0 / 110.0].map(|ratio: f64| 100.0 * ratio.ln());
    assert!(
        ran.numbers("shocks", "shock")
            .iter()
            .zip(shocks)
            .all(|(ours, truth)| (ours - truth).abs() < 1e-12)
    );
    assert_eq!(ran.numbers("shares", "share"), [0.3, 0.2]);
    assert!(
        (ran.numbers("instrument", "instrument")[0] - 0.3 * shocks[0] - 0.2 * shocks[1]).abs()
            < 1e-12
    );
}

#[test]
fn outside_shocks_may_come_later_than_the_shares() {
    let job = JOB.replace("[model]", "shocks = { table = 'imports.csv', value = 'rise' }\n[model]\nnation = 0\ntotal = 'total'\nshares = 2002");
    let imports = "industry,year,rise\nore,2010,10\ncloth,2010,-20\ntea,2010,1\n";
    let files = [("job.toml", job.as_str()), ("jobs.csv", JOBS), ("imports.csv", imports)];
    let ran = Harness::of::<super::ShiftShare>().run_with(&files, &[]).unwrap();
    assert_eq!(ran.table("instrument").to_csv(), "fips,year,instrument\n01,2010,-3\n");
    assert!(ran.warnings().concat().contains("no shares: tea"));
}

#[test]
fn a_nation_among_the_states_is_warned_of() {
    let warnings = |nation: u32| {
        let rows = [("A", 3), ("B", 4), ("C", 5), ("US", nation)]
            .map(|(unit, jobs)| format!("{unit},ore,2001,{jobs}\n{unit},ore,2002,{jobs}\n"));
        let table = format!("fips,industry,year,jobs\n{}", rows.concat());
        let ran = Harness::of::<super::ShiftShare>()
            .run_with(&[("job.toml", JOB), ("jobs.csv", &table)], &[]);
        ran.unwrap().warnings().concat()
    };
    assert!(warnings(12).contains("`model.nation = \"US\"`"));
    assert_eq!(warnings(6), "");
}

#[test]
fn a_span_longer_than_the_data_fails() {
    assert!(run(JOBS, &["model.span=2"]).unwrap().failures().to_csv().contains("lower model.span"));
}

#[test]
fn the_example_gives_its_locked_results() {
    isard_engine::testing::check_example::<super::ShiftShare>(env!("CARGO_MANIFEST_DIR"));
}
