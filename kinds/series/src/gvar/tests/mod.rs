mod forecasts;
mod shocks;

use std::fmt::Write;

use isard_models::random::{Replicate, Seed};
use isard_tables::{Table, Value};
use rand::RngExt;

use super::Gvar;
use isard_engine::testing::{Harness, Ran, numbers};

const JOB: &str = r#"
kind = "gvar"
[data]
panel = "panel.csv"
places = "places.csv"
by = "product"
unit = "city"
time = "year"
[variables]
a = "x"
b = "y"
[model]
weights = { scheme = "group", column = "state" }
[responses]
horizon = 5
[bootstrap]
replicates = 40
"#;

const PLACES: &str =
    "city,state,people,area\n0,N,1,1\n1,N,2,1\n2,S,3,1\n3,S,4,\n4,S,5,1\n5,W,6,1\n6,W,7,1\n";

/// A row's product, city and year.
type Keys<'a> = (&'a str, u64, u64);

/// Noise for six cities and forty years. `edit` changes a row's x and y, or drops the row.
fn panel(products: &[&str], edit: impl Fn(Keys, [f64; 2]) -> Option<[f64; 2]>) -> String {
    let mut text = "product,city,year,x,y\n".to_owned();
    for product in products {
        let mut stream = Seed::new(product.len() as u64).stream(Replicate(0));
        for (city, year) in (0..6).flat_map(|city| (1980..2020).map(move |year| (city, year))) {
            if let Some([x, y]) = edit((product, city, year), [stream.random(), stream.random()]) {
                writeln!(text, "{product},{city},{year},{x},{y}").unwrap();
            }
        }
    }
    text
}

fn whole(products: &[&str]) -> String {
    panel(products, |_, values| Some(values))
}

fn run_on(harness: &Harness, panel: &str, overrides: &[&str]) -> Result<Ran, String> {
    let oil = shocks::oil(1980, 2019);
    harness.run_with(
        &[("job.toml", JOB), ("panel.csv", panel), ("places.csv", PLACES), ("oil.csv", &oil)],
        overrides,
    )
}

fn run(panel: &str, overrides: &[&str]) -> Result<Ran, String> {
    run_on(&Harness::of::<Gvar>(), panel, overrides)
}

/// The rows of one product, without its column.
fn of_product(ran: &Ran, table: &str, product: &str) -> Table {
    let mut table = ran.table(table).matching("product", product).unwrap();
    table.remove("product");
    table
}

#[test]
fn twice_the_replicates_reuses_the_first_half() {
    let (harness, panel) = (Harness::of::<Gvar>(), whole(&["tea"]));
    let first = run_on(&harness, &panel, &["bootstrap.replicates=1000"]).unwrap();
    let second = run_on(&harness, &panel, &["bootstrap.replicates=2000"]).unwrap();
    assert_eq!(
        [first.computed("simulate"), second.computed("simulate"), second.computed("fit")],
        [2, 1, 0]
    );
    assert_eq!(
        second.table("responses"),
        run(&panel, &["bootstrap.replicates=2000"]).unwrap().table("responses")
    );
}

#[test]
fn means_are_taken_within_each_replicate() {
    let ran = run(&whole(&["tea", "milk"]), &["bootstrap.replicates=1"]).unwrap();
    for column in ["estimate", "median"] {
        let [tea, milk] =
            ["tea", "milk"].map(|product| numbers(&of_product(&ran, "responses", product), column));
        let means: Vec<f64> = milk.iter().zip(&tea).map(|(milk, tea)| (milk + tea) / 2.0).collect();
        assert_eq!(ran.numbers("responses_by_unit", column), means);
        let over_cities = numbers(&of_product(&ran, "responses_by_group", "tea"), column)[0];
        assert!((over_cities - tea.iter().step_by(2).take(6).sum::<f64>() / 6.0).abs() < 1e-15);
    }
}

#[test]
fn every_group_draws_the_same_dates() {
    // Names of one length get the same data, so their mean has the same bands only if this holds.
    let ran = run(&whole(&["tea", "gin"]), &[]).unwrap();
    assert_eq!(ran.table("responses_by_unit"), of_product(&ran, "responses", "tea"));
}

#[test]
fn a_failed_group_is_named_and_sinks_nothing_else() {
    let twins = |(product, ..): Keys, [x, y]: [f64; 2]| {
        Some([x, if product == "milk" { 2.0 * x } else { y }])
    };
    let ran = run(&panel(&["milk", "tea"], twins), &[]).unwrap();
    let failures = ran.failures();
    assert_eq!((failures.rows(), failures.column("product").unwrap().get(0)), (1, "milk".into()));
    assert!(
        failures.column("cause").unwrap().get(0).to_string().contains("`b.mean.l1` is collinear")
    );
    assert_eq!(
        ran.table("responses_by_unit"),
        run(&whole(&["tea"]), &[]).unwrap().table("responses_by_unit")
    );
    assert!(ran.warnings().concat().contains("1 of 2 groups"));
}

#[test]
fn a_group_whose_responses_overflow_leaves_the_bands_of_the_means_whole() {
    let exploding = |(product, city, year): Keys, [x, y]: [f64; 2]| {
        let trend = f64::from((product, city) == ("milk", 5)) * 2.1f64.powi(year as i32 - 2000);
        Some([x + trend / 10.0, y])
    };
    let keys = ["responses.horizon=1000", "responses.of='a'", "bootstrap.replicates=2"];
    let ran = run(&panel(&["milk", "tea"], exploding), &keys).unwrap();
    assert!(ran.failures().column("cause").unwrap().get(0).to_string().contains("overflow"));
    assert_eq!(ran.table("responses_by_unit"), of_product(&ran, "responses", "tea"));
}

#[test]
fn a_dropped_unit_is_averaged_over_the_groups_that_have_it() {
    let holed =
        panel(&["milk", "tea"], |keys, values| (keys != ("milk", 2, 2000)).then_some(values));
    let ran = run(&holed, &["data.unbalanced='drop-units'"]).unwrap();
    let city = |table: Table| table.matching("city", 2.0).unwrap();
    assert_eq!(city(of_product(&ran, "responses", "milk")).rows(), 0);
    assert_eq!(city(ran.table("responses_by_unit")), city(of_product(&ran, "responses", "tea")));
    let without =
        run(&panel(&["milk"], |keys, values| (keys.1 != 2).then_some(values)), &[]).unwrap();
    assert_eq!(of_product(&ran, "responses", "milk"), of_product(&without, "responses", "milk"));
}

#[test]
fn an_unstable_group_keeps_its_rows_with_empty_shares() {
    let growing = |(_, city, year): Keys, [x, y]: [f64; 2]| {
        Some([x + f64::from(city == 0) * 1.2f64.powi(year as i32 - 1980), y])
    };
    let ran = run(&panel(&["tea"], growing), &[]).unwrap();
    assert!(ran.numbers("fit", "spectral_radius")[0] > 1.0 && ran.failures().rows() == 0);
    assert_eq!(
        ran.numbers("variance_shares", "national_share")
            .iter()
            .filter(|share| share.is_nan())
            .count(),
        12
    );
    assert!(ran.warnings().concat().contains("not stable"));
}

#[test]
fn terms_are_named_and_a_lone_unit_has_none_for_neighbours() {
    let ran = run(&whole(&["tea", "milk"]), &["model.pooled=['b']"]).unwrap();
    let terms = |city: f64| {
        let rows = of_product(&ran, "coefficients", "tea").matching("city", city).unwrap();
        let terms = rows.matching("variable", "a").unwrap();
        terms
            .column("term")
            .unwrap()
            .values()
            .map(|term| term.to_string())
            .collect::<Vec<_>>()
            .join(" ")
    };
    let all = "a.l1 a.mean.l0 a.mean.l1 a.star.l1 b.l1 b.mean.l0 b.mean.l1 b.pooled.l0 b.pooled.l1 b.star.l1 intercept";
    assert_eq!(terms(0.0), all);
    assert_eq!(terms(5.0), all.replace("a.star.l1 ", "").replace("b.star.l1 ", ""));
}

#[test]
fn pooling_a_single_group_changes_nothing() {
    let [plain, pooled] =
        [&[][..], &["model.pooled=['a']"]].map(|keys| run(&whole(&["tea"]), keys).unwrap());
    assert_eq!(pooled.table("responses"), plain.table("responses"));
    assert!(pooled.warnings().concat().contains("only once"));
}

#[test]
fn forecasts_follow_the_sample_and_their_bands_cover_future_shocks() {
    let keys =
        ["forecast.horizon=2", "bootstrap.replicates=400", "model.lags='bic'", "model.max_lags=2"];
    let ran = run(&whole(&["tea"]), &keys).unwrap();
    assert_eq!(ran.numbers("fit", "lags"), [1.0]);
    let years: Vec<Value> =
        ran.table("forecasts").column("year").unwrap().values().take(2).collect();
    assert_eq!(years.iter().map(Value::to_string).collect::<Vec<_>>(), ["2020", "2021"]);
    // The data are uniform on (0, 1), whose standard deviation is 0.29.
    let mean = |column| isard_models::summary::mean(&ran.numbers("forecasts", column));
    assert!((mean("estimate") - 0.5).abs() < 0.06 && (mean("std_error") - 0.3).abs() < 0.04);
}

#[test]
fn each_refusal_names_its_cause() {
    let both = ["milk", "tea"];
    let without =
        |lost: fn(Keys) -> bool| panel(&both, |keys, values| (!lost(keys)).then_some(values));
    let constant = panel(&both, |(product, city, _), [x, y]| {
        Some([x, if (product, city) == ("tea", 3) { 0.1 } else { y }])
    });
    for (panel, key, words) in [
        (
            without(|keys| keys == ("tea", 4, 1999)),
            "seed=0",
            &["tea", "4 has no row for 1999", "drop-units"][..],
        ),
        (without(|keys| (keys.0, keys.1) == ("tea", 4)), "seed=0", &["product = tea lacks 4"]),
        (without(|keys| keys.1 > 0), "seed=0", &["only one unit"]),
        (
            whole(&both).replace("tea,5,", "tea,77,").replace("milk,5,", "milk,77,"),
            "seed=0",
            &["places.csv", "77"],
        ),
        (constant, "seed=0", &["`b` is constant for 3 in product = tea"]),
        (whole(&both), "model.lags=6", &["model.lags", "34 dates for 39 regressors", "milk"]),
        (whole(&both), "model.lags=0", &["`model.lags` is 0"]),
        (whole(&both), "model.lags='hq'", &["\"bic\" or \"aic\""]),
        (
            whole(&both),
            "data.filter='city in [2, 3, 4]'",
            &["gives 2 in product = milk equal weights"],
        ),
        (whole(&both), "responses.shock='c'", &["responses.shock", "`c`"]),
        (whole(&both), "bootstrap.replicates=99000000000", &["at most 1000000"]),
    ] {
        let message = run(&panel, &[key]).err().expect(words[0]);
        assert!(words.iter().all(|words| message.contains(words)), "{message}");
    }
}

#[test]
fn the_example_gives_its_locked_results() {
    isard_engine::testing::check_example::<Gvar>(env!("CARGO_MANIFEST_DIR"));
}

#[test]
fn a_key_that_a_second_table_calls_otherwise_is_refused_with_how_to_rename_it() {
    let (panel, places) = (whole(&["tea"]), PLACES.replace("city", "town"));
    let files = [("job.toml", JOB), ("panel.csv", &panel), ("places.csv", &places)];
    let run = |keys: &[&str]| Harness::of::<Gvar>().run_with(&files, keys);
    let refusal = |keys| run(keys).err().expect("a refusal");
    assert!(refusal(&[]).contains("columns = { \"city\" = "), "{}", refusal(&[]));
    assert!(run(&["data.places={path='places.csv', columns={city='town'}}"]).is_ok());
    assert!(!refusal(&["data.unit=cty"]).contains("rename"));
}
