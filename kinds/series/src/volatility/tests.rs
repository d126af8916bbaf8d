use super::example::{TRUTH, growth};
use isard_engine::testing::{self, Harness, numbers};

const JOB: &str = r#"
kind = "volatility"
data = { table = "growth.csv", by = "region", time = "quarter" }
model = { value = "growth", demean = true }
"#;

fn run(more: &str) -> testing::Ran {
    testing::run::<super::Volatility>(&[
        ("job.toml", &format!("{JOB}{more}")),
        ("growth.csv", &growth()),
    ])
    .unwrap()
}

#[test]
fn each_groups_truth_is_recovered() {
    let ran = run("sampler = { sweeps = 3000, burn = 500 }");
    for (region, truth) in TRUTH {
        let rows = ran.table("parameters").matching("region", region).unwrap();
        let found = numbers(&rows, "estimate").into_iter().zip(numbers(&rows, "std_error"));
        assert!(
            found.zip(truth).all(|((mean, spread), truth)| (mean - truth).abs() < 3.0 * spread)
        );
    }
    assert_eq!(ran.table("volatility").rows(), 4 * 200);
}

#[test]
fn exported_draws_are_those_that_were_summarised() {
    // Nine chains take two registers, and the burn-in ends inside a step.
    let ran = run("sampler = { chains = 9, sweeps = 1100, burn = 933, thin = 7, export = true }");
    let of_oilfields = |name| {
        ran.table(name).matching("region", "Oilfields").unwrap().matching("term", "phi").unwrap()
    };
    let (draws, summary) = (of_oilfields("draws"), of_oilfields("parameters"));
    let sweeps: Vec<_> = (940..=1100).step_by(7).map(f64::from).collect();
    assert_eq!(numbers(&draws, "sweep"), sweeps.repeat(9));
    let mut values = numbers(&draws, "value");
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    assert!((mean - numbers(&summary, "estimate")[0]).abs() < 1e-14);
    assert_ne!(values[..sweeps.len()], values[8 * sweeps.len()..]);
    assert_eq!(isard_models::summary::quantile(&mut values, 0.5), numbers(&summary, "median")[0]);
}

#[test]
fn chains_that_have_not_mixed_are_warned_of() {
    let ran = run("sampler = { sweeps = 12, burn = 0, thin = 1 }");
    assert!(ran.warnings().iter().any(|warning| warning.contains("have not mixed")));
}

#[test]
fn raising_sweeps_continues_the_chains_to_the_same_tables() {
    let (data, harness) = (growth(), Harness::of::<super::Volatility>());
    let [short, long] = [2000, 4000].map(|sweeps| format!("{JOB}sampler.sweeps = {sweeps}"));
    harness.run(&[("job.toml", &short), ("growth.csv", &data)]).unwrap();
    let continued = harness.run(&[("job.toml", &long), ("growth.csv", &data)]).unwrap();
    assert_eq!([continued.computed("sample"), continued.computed("replay")], [4 * 2, 0]);
    assert_eq!(continued.table("volatility"), run("sampler.sweeps = 4000").table("volatility"));
}

#[test]
fn each_refusal_names_its_cause() {
    let series = |values: &str| {
        let rows = values.split(' ').zip(2000..).map(|(value, year)| format!("A,{year},{value}\n"));
        format!("region,quarter,growth\n{}", rows.collect::<String>())
    };
    for (values, more, words) in [
        ("1 2 NA 4 3 1", "", "2002"),
        ("2 2 2 2 2", "", "is constant for region = A"),
        ("1 2 3", "", "has 3 dates"),
        ("1e40 2 3 1", "", "Rescale"),
        ("1 2 4 3", "sampler = { sweeps = 10, burn = 10 }", "`sampler.burn` is 10"),
        ("1 2 4 3", "sampler.sweeps = 30", "it keeps 3"),
        ("1 2 4 3", "sampler.thin = 0", "`sampler.thin` is 0"),
        ("1 2 4 3", "sampler.chains = 0", "`sampler.chains` is 0"),
        ("1 2 4 3", "priors.sigma_scale = 0", "`priors.sigma_scale` is 0"),
    ] {
        let files = [("job.toml", &*format!("{JOB}{more}")), ("growth.csv", &series(values))];
        let message = testing::refusal::<super::Volatility>(&files);
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_crosswalk_renames_the_groups() {
    let rows = growth();
    let column = rows.lines().next().unwrap().split(',').position(|name| name == "region").unwrap();
    let region = rows.lines().nth(1).unwrap().split(',').nth(column).unwrap();
    let linked = r#"by = "area", crosswalks = [{ table = "areas.csv", on = { region = "old" } }]"#;
    let job = JOB.replace(r#"by = "region""#, linked) + "sampler = { chains = 1, sweeps = 100 }";
    let areas = format!("old,area\n{region},Renamed\n");
    let ran = testing::run::<super::Volatility>(&[
        ("job.toml", &job),
        ("growth.csv", &rows),
        ("areas.csv", &areas),
    ]);
    assert_eq!(ran.unwrap().table("parameters").matching("area", "Renamed").unwrap().rows(), 3);
}

#[test]
fn a_series_in_levels_is_warned_of() {
    let job = format!("{JOB}sampler = {{ chains = 1, sweeps = 100 }}");
    let is_warned = |rows: &str| {
        let ran = testing::run::<super::Volatility>(&[("job.toml", &*job), ("growth.csv", rows)])
            .unwrap();
        ran.warnings().concat().contains("looks like a level")
    };
    let trend: Vec<String> = (1900..2000).map(|year| format!("A,{year},{year}\n")).collect();
    assert!(is_warned(&format!("region,quarter,growth\n{}", trend.concat())));
    assert!(!is_warned(&growth()));
}

#[test]
fn the_example_gives_its_locked_results() {
    isard_engine::testing::check_example::<super::Volatility>(env!("CARGO_MANIFEST_DIR"));
}
