//! National series, sizes, spillovers, uneven samples and the correction of bias.

use super::*;

/// A table of national series, which the keys [`OIL`] bring into the job.
pub(super) fn oil(first: u64, last: u64) -> String {
    let row = |year: u64| format!("{year},{}\n", (year as f64 * year as f64).sin());
    "year,price\n".to_owned() + &(first..=last).map(row).collect::<String>()
}

pub(super) const OIL: [&str; 2] = ["data.national='oil.csv'", "national.oil='price'"];

fn run_with_oil(oil: &str, overrides: &[&str]) -> Result<Ran, String> {
    let panel = whole(&["tea"]);
    let files =
        [("job.toml", JOB), ("panel.csv", &panel), ("places.csv", PLACES), ("oil.csv", oil)];
    Harness::of::<Gvar>().run_with(&files, &[&OIL, overrides].concat())
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    assert!(!found.is_empty() && found.len() == expected.len());
    assert!(
        found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-6),
        "{found:?} is not {expected:?}"
    );
}

#[test]
fn a_shock_to_a_national_series_has_its_own_rows_and_no_local_ones() {
    let oil = oil(1970, 2030);
    let [plain, summed] = ["false", "['oil']"].map(|list| {
        let keys =
            ["responses.shock='oil'", "responses.of='b'", &format!("responses.cumulative={list}")];
        run_with_oil(&oil, &keys).unwrap()
    });
    assert_eq!(plain.table("responses").rows(), 6 * 6);
    assert_eq!(plain.table("responses"), summed.table("responses"));
    let path = |ran: &Ran| {
        numbers(&ran.table("responses_by_group").matching("variable", "oil").unwrap(), "estimate")
    };
    assert_close(&path(&summed)[5..], &[path(&plain).iter().sum()]);
    assert_eq!(plain.table("coefficients").matching("term", "oil.l0").unwrap().rows(), 12);
}

#[test]
fn the_sample_is_the_dates_that_the_national_series_share() {
    let short = run_with_oil(&oil(1985, 2030), &[]).unwrap();
    assert!(short.warnings().concat().contains("lack 5 of the panel's 40 dates"));
    let holed = oil(1960, 2030).replace("1983,", "1950,");
    assert_eq!(
        run_with_oil(&holed, &["data.from=1985"]).unwrap().table("responses"),
        short.table("responses")
    );
    assert!(run_with_oil(&holed, &[]).err().unwrap().contains("1983"));
    assert!(run_with_oil(&oil(1950, 1960), &[]).err().unwrap().contains("share no date"));
}

#[test]
fn a_unit_of_twice_the_size_counts_as_two() {
    let panel = whole(&["milk", "tea"]);
    let twins =
        panel.lines().filter(|row| row.contains(",5,")).map(|row| row.replace(",5,", ",6,") + "\n");
    let doubled = panel.clone() + &twins.collect::<String>();
    let keys = [
        "model.weights={scheme='none'}",
        "model.pooled=['a']",
        "bootstrap.replicates=9",
        "columns.size='1 + (city == 5)'",
        "model.size='size'",
    ];
    let (sized, doubled) = (run(&panel, &keys).unwrap(), run(&doubled, &keys[..3]).unwrap());
    for column in ["estimate", "conf_low"] {
        assert_close(
            &sized.numbers("responses_by_group", column),
            &doubled.numbers("responses_by_group", column),
        );
    }
    // `responses.size` weighs the responses alone.
    let otherwise = run(&panel, &[&keys[..], &["responses.size='people'"]].concat()).unwrap();
    assert_eq!(otherwise.table("responses"), sized.table("responses"));
    let first = &otherwise.numbers("responses", "estimate")[..12];
    let mean = first.iter().step_by(2).zip(1..).map(|(value, size)| value * f64::from(size) / 21.0);
    assert_close(&otherwise.numbers("responses_by_group", "estimate")[..1], &[mean.sum()]);
}

#[test]
fn equal_weights_are_not_collinear_with_means_by_size() {
    let keys = ["model.weights={scheme='equal'}", "model.size='people'"];
    assert_eq!(run(&whole(&["tea"]), &keys).unwrap().failures().rows(), 0);
}

#[test]
fn an_origins_own_local_spillovers_are_its_responses() {
    let holed =
        panel(&["milk", "tea"], |keys, values| (keys != ("milk", 2, 2000)).then_some(values));
    let keys = [
        "responses.units=[5, '2']",
        "data.unbalanced='drop-units'",
        "bootstrap.method='bias-corrected'",
    ];
    let ran = run(&holed, &keys).unwrap();
    assert_eq!(ran.table("spillovers").rows(), 2 * 6 * 2 * (5 + 2 * 6));
    for (product, city) in [("milk", 5.0), ("tea", 2.0)] {
        let own = |name| {
            of_product(&ran, name, product)
                .matching("shock", "local")
                .unwrap()
                .matching("city", city)
                .unwrap()
        };
        let spillovers = own("spillovers").matching("origin", city).unwrap();
        for column in ["estimate", "conf_low", "p_value"] {
            assert_close(&numbers(&spillovers, column), &numbers(&own("responses"), column));
        }
    }
}

#[test]
fn the_correction_brings_estimates_inside_their_bands_and_changes_only_responses() {
    let [plain, corrected] = ["plain", "bias-corrected"].map(|method| {
        let keys = [
            &format!("bootstrap.method='{method}'"),
            "bootstrap.replicates=200",
            "forecast.horizon=2",
        ];
        run(&whole(&["tea"]), &keys).unwrap()
    });
    let outside = |ran: &Ran| {
        let [estimates, highs] =
            ["estimate", "conf_high"].map(|name| ran.numbers("responses_by_group", name));
        estimates.iter().zip(highs).filter(|(estimate, high)| *estimate > high).count()
    };
    assert!(outside(&plain) > 0 && outside(&corrected) == 0);
    assert_eq!(corrected.numbers("fit", "bias_share"), [1.0]);
    assert!(!corrected.warnings().concat().contains("bias-corrected"));
    for table in ["coefficients", "variance_shares", "forecasts"] {
        assert_eq!(plain.table(table), corrected.table(table));
    }
    let short = run(&whole(&["tea"]), &["responses.horizon=1"]).unwrap();
    assert!(short.warnings().concat().contains("bias-corrected"));
}

#[test]
fn common_dates_run_from_the_latest_start_to_the_earliest_end() {
    let both = ["milk", "tea"];
    let is_kept = |(product, city, year): Keys| match (product, city) {
        ("milk", 1) => year >= 1983,
        ("tea", 4) => year <= 2017,
        _ => true,
    };
    let ragged = panel(&both, |keys, values| is_kept(keys).then_some(values));
    assert!(run(&ragged, &[]).err().unwrap().contains("common-dates"));
    let key = ["data.unbalanced='common-dates'"];
    let (ran, trimmed) = (
        run(&ragged, &key).unwrap(),
        run(&whole(&both), &["data.from=1983", "data.to=2017"]).unwrap(),
    );
    assert_eq!(ran.table("responses"), trimmed.table("responses"));
    for words in ["loses 5", "1983, of 1 (product = milk)", "2017, of 4 (product = tea)"] {
        assert!(ran.warnings().concat().contains(words), "{:?}", ran.warnings());
    }
    let holed = panel(&both, |keys, values| (keys != ("tea", 2, 2000)).then_some(values));
    assert!(run(&holed, &key).err().unwrap().contains("2 has no row for 2000"));
}

#[test]
fn each_refusal_names_its_key_and_cause() {
    let cases: [(&[&str], &[&str]); 13] = [
        (&[OIL[0]], &["`data.national` needs `[national]`"]),
        (&[OIL[1]], &["`national` needs `data.national`"]),
        (&[OIL[0], "national.a='price'"], &["`national.a`", "[variables]"]),
        (&[OIL[0], "national.oil='0 * price'"], &["`national.oil` is constant"]),
        (&["responses.cumulative=['c']"], &["responses.cumulative", "`c`"]),
        (&["responses.units=[9]"], &["responses.units", "`9`"]),
        (&["responses.units=[1, '1']"], &["responses.units", "twice"]),
        (
            &[OIL[0], OIL[1], "responses.shock='oil'", "responses.units=[1]"],
            &["responses.units", "`oil`"],
        ),
        (&["model.size='city'"], &["model.size", "is 0 for 0", "places.csv"]),
        (&["responses.size='area'"], &["responses.size", "is missing for 3"]),
        (
            &["bootstrap.method='bias-corrected'", "bootstrap.replicates=0"],
            &["bootstrap.method", "replicates"],
        ),
        (&["variables.b='year * year'"], &["variables.b", "`[national]`"]),
        (&["bootstrap.method='kilian'"], &["bootstrap.method", "bias-corrected"]),
    ];
    for (keys, words) in cases {
        let message = run(&whole(&["tea"]), keys).err().expect(words[0]);
        assert!(words.iter().all(|words| message.contains(words)), "{message}");
    }
}
