use isard_engine::testing::{Harness, Ran, assert_close};
use isard_models::random::{Replicate, Seed};
use ndarray::{Array3, Axis, s};
use rand::RngExt;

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

const UNITS: usize = 5;
const INDUSTRIES: usize = 4;
const YEARS: usize = 7;

/// Jobs by unit, industry and year, of which about `suppressed` are NaN.
fn random_jobs(suppressed: f64) -> Array3<f64> {
    let mut stream = Seed::new(5).stream(Replicate(0));
    Array3::from_shape_simple_fn((UNITS, INDUSTRIES, YEARS), || {
        if stream.random_bool(suppressed) { f64::NAN } else { stream.random_range(10.0..900.0) }
    })
}

/// The file lists the cells backwards, so that nothing can rest on their order.
fn run_on(jobs: &Array3<f64>, overrides: &[&str]) -> Ran {
    let mut rows: Vec<String> = (jobs.indexed_iter())
        .map(|((unit, industry, year), jobs)| format!("{unit},{industry},{},{jobs}\n", 2000 + year))
        .collect();
    rows.push("fips,industry,year,jobs\n".into());
    rows.reverse();
    Harness::of::<super::ShiftShare>()
        .run_with(&[("job.toml", JOB), ("jobs.csv", &rows.concat())], overrides)
        .unwrap()
}

/// The sum of the values that are known, if any is.
fn known_sum(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    values.into_iter().filter(|value| !value.is_nan()).reduce(|sum, value| sum + value)
}

/// The manual's formula on a dense array, where NaN marks a term to skip.
#[test]
fn every_rule_of_shares_and_shocks_gives_what_plain_loops_do() {
    let jobs = random_jobs(0.1);
    let share = |unit, industry, year| {
        let total = known_sum((0..INDUSTRIES).map(|industry| jobs[[unit, industry, year]]));
        jobs[[unit, industry, year]] / total.unwrap_or(f64::NAN)
    };
    for (rule, span, leave_out) in
        [("'mean'", 1, true), ("'mean'", 3, false), ("'lagged'", 2, true), ("2001", 2, false)]
    {
        let term = |unit, industry, year: usize| {
            let size = |year| {
                if leave_out && jobs[[unit, industry, year]].is_nan() {
                    return f64::NAN;
                }
                let counted = (0..UNITS).filter(|&other| other != unit || !leave_out);
                known_sum(counted.map(|other| jobs[[other, industry, year]])).unwrap_or(f64::NAN)
            };
            let shares = || (0..YEARS).map(|year| share(unit, industry, year));
            let share = match rule {
                "'mean'" => {
                    known_sum(shares()).unwrap() / shares().filter(|it| !it.is_nan()).count() as f64
                }
                "'lagged'" => share(unit, industry, year - span),
                _ => share(unit, industry, 1),
            };
            share * 100.0 * (size(year) / size(year - span)).ln()
        };
        let cells = (0..UNITS).flat_map(|unit| (span..YEARS).map(move |year| (unit, year)));
        let wanted: Vec<f64> = cells
            .filter_map(|(unit, year)| known_sum((0..INDUSTRIES).map(|it| term(unit, it, year))))
            .collect();
        let keys = [
            format!("model.shares={rule}"),
            format!("model.span={span}"),
            format!("model.leave_out={leave_out}"),
        ];
        let ran = run_on(&jobs, &keys.each_ref().map(String::as_str));
        assert_close(&ran.numbers("instrument", "instrument"), &wanted);
    }
}

/// If an industry grows alike everywhere, a unit's growth is Σ lagged share × the industry's growth.
#[test]
fn lagged_shares_and_shocks_predict_a_unit_that_has_no_shock_of_its_own() {
    let levels = random_jobs(0.0);
    let jobs = Array3::from_shape_fn(levels.dim(), |(unit, industry, year)| {
        levels[[unit, industry, 0]] * levels[[0, industry, year]]
    });
    let ran = run_on(&jobs, &["model.shares='lagged'", "model.save=['shares']"]);
    let (shares, shocks) = (ran.numbers("shares", "share"), ran.numbers("shares", "shock"));
    let parts: Vec<f64> =
        shares.iter().zip(shocks).map(|(share, shock)| share * (shock / 100.0).exp()).collect();
    let predicted: Vec<f64> = parts.chunks(INDUSTRIES).map(|parts| parts.iter().sum()).collect();
    let totals = jobs.sum_axis(Axis(1));
    let growth = &totals.slice(s![.., 1..]) / &totals.slice(s![.., ..-1]);
    assert_close(&predicted, &Vec::from_iter(growth));
}

#[test]
fn a_units_own_boom_stays_out_of_its_instrument() {
    let calm = random_jobs(0.0);
    let mut boom = calm.clone();
    boom.slice_mut(s![0, 1, 1..]).mapv_inplace(|jobs| 50.0 * jobs);
    let first_unit = |jobs, leave_out| {
        let ran = run_on(jobs, &["model.shares=2000", leave_out]);
        ran.numbers("instrument", "instrument")[..YEARS - 1].to_vec()
    };
    let [apart, within] = ["model.leave_out=true", "model.leave_out=false"];
    assert_close(&first_unit(&boom, apart), &first_unit(&calm, apart));
    assert!(first_unit(&boom, within)[0] > first_unit(&calm, within)[0] + 1.0);
}
