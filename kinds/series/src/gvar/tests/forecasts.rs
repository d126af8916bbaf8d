//! Conditions, and forecasts from earlier origins.

use super::shocks::OIL;
use super::*;

fn run_given(harness: &Harness, conditions: &str, overrides: &[&str]) -> Result<Ran, String> {
    let (panel, oil) = (whole(&["milk", "tea"]), shocks::oil(1980, 2019));
    let files = [
        ("job.toml", JOB),
        ("panel.csv", &panel),
        ("places.csv", PLACES),
        ("oil.csv", &oil),
        ("given.csv", conditions),
    ];
    let keys = ["forecast.horizon=3", "forecast.conditions='given.csv'"];
    harness.run_with(&files, &[&OIL, &keys, overrides].concat())
}

#[test]
fn conditions_hold_in_every_replicate_of_the_groups_that_they_bind() {
    let harness = Harness::of::<Gvar>();
    let given = "product,unit,variable,time,value\ntea,3,b,2021,0.7\ntea,,oil,2020,-2.1\n";
    let ran = run_given(&harness, given, &[]).unwrap();
    let [milk, tea] = ["milk", "tea"].map(|product| of_product(&ran, "forecasts", product));
    assert_eq!(numbers(&milk, "conditional"), numbers(&milk, "estimate"));
    assert_eq!(numbers(&milk, "conditional_low"), numbers(&milk, "conf_low"));
    let own = tea.matching("city", 3.0).unwrap().matching("variable", "b").unwrap();
    for column in ["conditional", "conditional_low", "conditional_high"] {
        assert!((numbers(&own, column)[1] - 0.7).abs() < 1e-12);
        assert!(
            (numbers(&tea.matching("variable", "oil").unwrap(), column)[0] + 2.1).abs() < 1e-12
        );
    }

    // Other values need one analysis and one chunk, of the conditional paths alone.
    let other = run_given(&harness, &given.replace("0.7", "0.9"), &[]).unwrap();
    assert_eq!([other.computed("fit"), other.computed("simulate")], [0, 2]);
    assert_eq!(other.numbers("forecasts", "conf_low"), ran.numbers("forecasts", "conf_low"));
    let short = run_given(&harness, "", &["forecast.conditions={oil=[-2.1]}"]).unwrap();
    let long = run_given(&harness, "variable,year,value\noil,2020,-2.1\n", &[]).unwrap();
    assert_eq!(short.table("forecasts").to_csv(), long.table("forecasts").to_csv());
}

#[test]
fn conditions_by_date_equal_those_of_a_file() {
    let harness = Harness::of::<Gvar>();
    let forecasts = |file, keys: &[&str]| {
        run_given(&harness, file, keys).map(|ran| ran.table("forecasts").to_csv())
    };
    let file = forecasts("variable,year,value\noil,2022,1\noil,2021,-2\n", &[]).unwrap();
    let dated = |dates| forecasts("", &[&format!("forecast.conditions={{oil={{{dates}}}}}")]);
    assert_eq!(dated("2021=-2, 2022-12-31=1").unwrap(), file);
    assert!(dated("2019=1").unwrap_err().contains("starts in 2020"));
    assert!(dated("2021=1, 2021-06-30=2").unwrap_err().contains("Remove one"));
    assert!(dated("rate=1").unwrap_err().contains("no date like 2019"));
}

#[test]
fn more_conditions_at_one_date_than_the_fit_has_dates_fail_the_group() {
    let rows = (0..6).flat_map(|city| ["a", "b"].map(|name| format!("{city},{name},2020,0.5\n")));
    let given = "city,variable,year,value\n".to_owned() + &rows.collect::<String>();
    let keys = ["data.from=2007", "model.weights={scheme='none'}"];
    let failures =
        run_given(&Harness::of::<Gvar>(), &given, &keys).map(|ran| ran.failures().to_csv());
    assert!(failures.unwrap_or_else(|message| message).contains("follows from the others"));
}

#[test]
fn an_origins_forecast_is_that_of_the_sample_which_ends_there() {
    let (harness, panel) = (Harness::of::<Gvar>(), whole(&["milk", "tea"]));
    let run = |last: u64, origins: bool| {
        let [to, span] =
            [format!("data.to={last}"), format!("forecast.origins={{from=2010, to={last}}}")];
        let keys = [
            "forecast.horizon=2",
            "model.pooled=['a']",
            "model.lags='aic'",
            "model.max_lags=2",
            &to,
            &span,
        ];
        run_on(&harness, &panel, &keys[..5 + usize::from(origins)]).unwrap()
    };
    let (ran, alone) = (run(2018, true), run(2012, false));
    let from = |origin| {
        ran.table("forecasts").matching("origin", isard_tables::Period::year(origin)).unwrap()
    };
    assert_eq!(numbers(&from(2012), "estimate"), alone.numbers("forecasts", "estimate"));
    // One step ahead, the outturn is the next origin's random walk.
    let next = |origin, column| numbers(&from(origin).matching("horizon", 1.0).unwrap(), column);
    assert_eq!(next(2012, "actual"), next(2013, "random_walk"));
    assert!(next(2012, "conf_low")[0].is_nan() && next(2018, "conf_low")[0].is_finite());

    let error = |origin| next(origin, "estimate")[0] - next(origin, "actual")[0];
    let rmse = ((2010..2018).map(|origin| error(origin).powi(2)).sum::<f64>() / 8.0).sqrt();
    assert!((ran.numbers("forecast_accuracy", "rmse")[0] - rmse).abs() < 1e-14);
    assert_eq!(ran.numbers("forecast_accuracy", "n")[..4], [8.0, 8.0, 7.0, 7.0]);

    // Each group has one more origin, and a new fit of the whole.
    assert_eq!(run(2019, true).computed("fit"), 2 * 2);
}

#[test]
fn series_that_see_past_an_origin_are_named() {
    let keys = [
        "forecast.horizon=1",
        "forecast.origins={from=2010, to=2012}",
        "columns.z='lead(y)'",
        "variables.b='z'",
    ];
    assert!(run(&whole(&["tea"]), &keys).unwrap().warnings().concat().contains("`b` uses `lead`"));
}

#[test]
fn each_refusal_names_its_row_or_key() {
    let cases: [(&str, &str, &[&str]); 12] = [
        ("9,a,2020,1", "seed=0", &["given.csv, row 2", "no unit 9"]),
        ("1,c,2020,1", "seed=0", &["row 2", "no such series"]),
        (",a,2020,1", "seed=0", &["row 2", "Name the unit"]),
        ("1,oil,2020,1", "seed=0", &["row 2", "is national"]),
        ("1,a,2019,1", "seed=0", &["row 2", "starts in 2020"]),
        ("1,a,2023,1", "seed=0", &["row 2", "`forecast.horizon` is 3"]),
        ("1,a,2020,", "seed=0", &["row 2", "no `value`"]),
        ("1,a,2020,1\n1,a,2020,2", "seed=0", &["row 2", "row 3"]),
        ("1,a,2020,1", "forecast.horizon=0", &["`forecast.conditions` needs `forecast.horizon`"]),
        (
            "1,a,2020,1",
            "forecast.origins={from=2010, to=2020}",
            &["forecast.origins.to", "outside the sample"],
        ),
        ("1,a,2020,1", "forecast.origins={from=2012, to=2010}", &["forecast.origins", "backwards"]),
        (
            "1,a,2020,1",
            "forecast.origins={from=1985, to=2010}",
            &["forecast.origins.from", "Start from 1992"],
        ),
    ];
    for (rows, key, words) in cases {
        let given = format!("city,variable,year,value\n{rows}\n");
        let message = run_given(&Harness::of::<Gvar>(), &given, &[key]).err().expect("a refusal");
        assert!(words.iter().all(|words| message.contains(words)), "{message}");
    }
}

#[test]
fn a_condition_binds_one_of_two_groups_that_differ_in_their_zeros() {
    let (panel, given) = (
        whole(&["011", "11", "012"]),
        "product,city,variable,year,value\n11,3,b,2020,9\n12,3,b,2020,9\n",
    );
    let files =
        [("job.toml", JOB), ("panel.csv", &panel), ("places.csv", PLACES), ("given.csv", given)];
    let keys = ["forecast.horizon=1", "forecast.conditions='given.csv'"];
    let ran = Harness::of::<Gvar>().run_with(&files, &keys).unwrap();
    let products = isard_engine::testing::texts(&ran, "forecasts", "product");
    let paths = products.iter().zip(ran.numbers("forecasts", "conditional"));
    let bound = paths.filter(|(_, value)| (value - 9.0).abs() < 1e-9).map(|(product, _)| product);
    assert_eq!(Vec::from_iter(bound), ["11", "012"]);
}
