use super::example;
use isard_engine::testing::{Harness, Ran};

fn run(overrides: &[&str]) -> Result<Ran, String> {
    let quick = ["model.leave_one_out=false", "model.persistence=false"];
    Harness::of::<super::Phillips>().run_with(&example::files(), &[&quick, overrides].concat())
}

/// The example with `more` at the end of its job file.
fn example_with(more: &str) -> Vec<(&'static str, String)> {
    let mut files = example::files();
    files[0].1.push_str(more);
    files
}

#[test]
fn the_example_recovers_its_slope_and_slack_alone_does_not() {
    let misses_by = |overrides: &[&str]| {
        let ran = run(overrides).unwrap();
        (ran.numbers("estimates", "estimate")[0] - example::KAPPA)
            / ran.numbers("estimates", "std_error")[0]
    };
    assert!(misses_by(&[]).abs() < 2.0);
    assert!(misses_by(&["variables.instrument='unemployment'"]) < -2.0);
}

#[test]
fn each_stage_reports_its_rows() {
    let ran = Harness::of::<super::Phillips>().run(&example::files()).unwrap();
    // 24 regions have 240 quarters. Lags take 4 and leads 8, and 8 regions lack 20 of inflation.
    let wanted = "sample,n,units\nfirst_stage,5472,24\ninstrumented,5664,24\noverlap,5344,24\n\
                  panel,5760,24\nsecond_stage,5536,24\n";
    assert_eq!(ran.table("samples").to_csv(), wanted);
    assert_eq!(ran.numbers("estimates", "n"), [5536.0; 3]);
    assert_eq!(ran.numbers("first_stage", "n"), [5472.0; 4]);
    assert_eq!(ran.numbers("persistence", "n"), [5544.0; 4]);
    assert_eq!(ran.table("leave_one_out").rows(), 24);
}

#[test]
fn a_gap_takes_the_rows_whose_leads_or_lags_fall_in_it() {
    let ran = run(&["data.filter=\"region != 'Region 02' or quarter != '2000Q1'\""]).unwrap();
    assert_eq!(ran.numbers("first_stage", "n")[0], 5472.0 - 9.0 - 1.0);
    assert_eq!(ran.numbers("estimates", "n")[0], 5536.0 - 2.0);
}

#[test]
fn without_a_relative_price_there_is_no_lambda() {
    let mut files = example::files();
    files[0].1 = files[0].1.replace("relative_price = ", "# ");
    let ran = Harness::of::<super::Phillips>().run(&files).unwrap();
    assert_eq!(ran.table("estimates").get("term"), Some(&vec!["kappa", "psi"].into()));
    assert_eq!((ran.table("first_stage").rows(), ran.table("persistence").rows()), (1, 1));
}

#[test]
fn a_group_is_estimated_as_if_it_were_alone() {
    let half = "columns.half=\"region > 'Region 15'\"";
    let grouped = run(&[half, "data.by='half'", "model.leave_one_out=true"]).unwrap();
    let alone = run(&[half, "data.filter='half'", "model.leave_one_out=true"]).unwrap();
    for (table, column) in [("estimates", "std_error"), ("leave_one_out", "kappa")] {
        assert!(grouped.numbers(table, column).ends_with(&alone.numbers(table, column)));
    }
}

#[test]
fn without_persistence_the_aggregate_slope_is_kappa_times_the_periods() {
    let fitted = |more: &[&str]| {
        let ran =
            run(&[&["aggregate.slack='2'", "aggregate.expected='1'"], more].concat()).unwrap();
        (ran.numbers("aggregate_fit", "fitted")[0], ran.numbers("estimates", "estimate")[0])
    };
    let (got, kappa) = fitted(&["aggregate.rho=0"]);
    assert!((got - (1.0 - 4.0 * kappa * 2.0)).abs() < 1e-14);
    let (got, _) = fitted(&["aggregate.rho=0.5", "aggregate.kappa=0.25", "model.beta=1"]);
    assert_eq!(got, 1.0 - 4.0 * 0.25 * 2.0 / 0.5);
}

#[test]
fn a_sweep_reads_the_data_once_and_survives_a_point_that_fails() {
    let sweep = "[sweep]\n\"model.beta\" = [0.9, 0.99]\n\"model.truncation\" = [8, 240]\n";
    let ran = Harness::of::<super::Phillips>().run(&example_with(sweep)).unwrap();
    assert_eq!(ran.computed("prepare"), 1);
    assert_eq!(
        ran.numbers("estimates", "estimate")[3..],
        run(&[]).unwrap().numbers("estimates", "estimate")
    );
    let failures = ran.failures();
    assert_eq!(failures.rows(), 2);
    assert!(failures.to_csv().contains("no row has 240 later periods; lower model.truncation"));
}

#[test]
fn failures_name_their_cause() {
    for (change, cause) in [
        (
            "variables.inflation=\"if(quarter > '2010Q1', inflation, lag(inflation, 999))\"",
            "the first stage has more rows than the second",
        ),
        ("variables.instrument='2 * relative_price'", "the instruments are collinear"),
        ("model.lag=240", "lower model.lag"),
    ] {
        let failures = run(&[change]).unwrap().failures().to_csv();
        assert!(failures.contains(cause), "{failures}");
    }
}

#[test]
fn refusals_name_their_key_or_row() {
    for change in [
        "model.beta=0",
        "model.beta=1.01",
        "model.lag=0",
        "model.periods=0",
        "aggregate.rho=-1",
        "model.sample=0",
        "model.persistence=1",
    ] {
        let (message, key) = (run(&[change]).err().unwrap(), change.split('=').next().unwrap());
        assert!(message.contains(key), "{message}");
    }
    let mut files = example::files();
    files[1].1.push_str("Region 03,1985Q2,1,5,0,0\n");
    let message = Harness::of::<super::Phillips>().run(&files).err().unwrap();
    assert!(message.contains("row 5762") && message.contains("appears twice"), "{message}");
}

#[test]
fn a_sample_limits_the_second_stage_and_takes_its_errors_from_the_jackknife() {
    let early = "model.sample=\"quarter < '1975Q1'\"";
    let (ran, whole) = (run(&[early, "model.leave_one_out=true"]).unwrap(), run(&[]).unwrap());
    assert_eq!(ran.table("first_stage"), whole.table("first_stage"));
    assert_eq!(ran.numbers("estimates", "n"), [16.0 * 56.0 + 8.0 * 40.0; 3]);
    let kappas = ran.numbers("leave_one_out", "kappa");
    let mean = kappas.iter().sum::<f64>() / 24.0;
    let squares: f64 = kappas.iter().map(|kappa| (kappa - mean).powi(2)).sum();
    let column = |name| ran.numbers("estimates", name)[0];
    assert!((column("std_error") / (squares * 23.0 / 24.0).sqrt() - 1.0).abs() < 1e-12);
    // The 97.5% point of t(23).
    assert!(
        ((column("conf_high") - column("estimate")) / column("std_error") - 2.068658).abs() < 1e-6
    );
    let failures = run(&[early, "model.errors='two-sample'"]).unwrap().failures().to_csv();
    assert!(failures.contains("jackknife"), "{failures}");
}

#[test]
fn the_jackknife_is_empty_if_a_unit_cannot_be_left_out() {
    let ran = run(&["model.sample=\"region == 'Region 02'\"", "model.effects='unit'"]).unwrap();
    assert!(ran.numbers("estimates", "estimate")[0].is_finite());
    assert!(ran.numbers("estimates", "std_error")[0].is_nan());
    assert!(ran.warnings().concat().contains("left empty. Without Region 02"));
}

#[test]
fn zeta_is_given_implied_or_estimated() {
    let mut files = example::files();
    files[0].1 = files[0].1.replace("rho = 0.9", "inflation = '7'");
    let run = |more: &[&str]| Harness::of::<super::Phillips>().run_with(&files, more);
    let (given, implied) =
        (run(&["aggregate.zeta=2"]).unwrap(), run(&["aggregate.rho=0.5", "model.beta=1"]).unwrap());
    assert_eq!(implied.numbers("aggregate_slope", "zeta"), [2.0]);
    assert_eq!(
        given.numbers("aggregate_slope", "slope"),
        [8.0 * given.numbers("estimates", "estimate")[0]]
    );
    assert_eq!(given.numbers("aggregate_fit", "actual"), [7.0; 240]);
    let estimated = run(&[]).unwrap();
    let [zeta, error, rows] =
        ["zeta", "zeta_se", "n"].map(|name| estimated.numbers("aggregate_slope", name)[0]);
    let truth: f64 = (0..=8).map(|lead| (0.99 * 0.9_f64).powi(lead)).sum();
    assert!(rows == 232.0 && (zeta - truth).abs() < 2.5 * error, "{zeta} ({error})");
    assert!(run(&["aggregate.zeta=2", "aggregate.rho=0.5"]).err().unwrap().contains("Remove one"));
}

#[test]
fn the_example_gives_its_locked_results() {
    isard_engine::testing::check_example::<super::Phillips>(env!("CARGO_MANIFEST_DIR"));
}
