//! The keys beyond the paper's model: scales, pilots, other shocks, and forecasts.

use isard_tables::Period;

use super::*;

const SOUND: &str = "model.standardise = true\nmodel.contemporaneous = true";
const FIFTY: &str = "sampler = { chains = 2, sweeps = 100, thin = 2 }";

/// Five states, from 2010 to 2024.
fn small(more: &[&str]) -> Vec<(&'static str, String)> {
    let sample =
        "data.filter = \"state in ['S01', 'S02', 'S03', 'S04', 'S05']\"\ndata.from = '2010Q1'";
    files(&[&[sample, NEAREST], more].concat().join("\n"))
}

fn run_small(harness: &Harness, more: &[&str]) -> Ran {
    harness.run(&small(&[&[SOUND], more].concat())).unwrap()
}

fn warning<'a>(ran: &'a Ran, words: &str) -> &'a str {
    let found = ran.warnings().iter().find(|warning| warning.contains(words));
    found.unwrap_or_else(|| panic!("{words:?} is not in {:?}", ran.warnings()))
}

fn cell(ran: &Ran, table: &str, keys: &[(&str, &str)], column: &str) -> f64 {
    let [value] = numbers(&only(&ran.table(table), keys), column)[..] else { panic!("{keys:?}") };
    value
}

#[test]
fn a_change_of_units_leaves_a_standardised_jobs_answers_as_they_were() {
    let more =
        ["sampler = { chains = 2, sweeps = 200, pilots = true }", "forecast.holdout = 2", SOUND];
    let harness = Harness::of::<BayesGvar>();
    let plain = harness.run(&small(&more)).unwrap();
    // Powers of two leave no rounding for the sampler to amplify.
    let units = ["variables.jobs=\"jobs / 128\"", "national.uncertainty=\"1024 * uncertainty\""];
    let changed = harness.run_with(&small(&more), &units).unwrap();
    for (variable, scale) in [("jobs", 1.0 / 128.0), ("uncertainty", 1024.0), ("income", 1.0)] {
        let of = |ran: &Ran, table, column| {
            numbers(&only(&ran.table(table), &[("variable", variable)]), column)
        };
        for (table, column) in [
            ("responses", "median"),
            ("forecasts", "conf_low"),
            ("volatility", "estimate"),
            ("scales", "scale"),
        ] {
            let rescaled: Vec<_> =
                of(&changed, table, column).iter().map(|value| value / scale).collect();
            assert_close(&rescaled, &of(&plain, table, column));
        }
        let scores: Vec<_> = of(&changed, "scores", "log_score")
            .iter()
            .map(|score| score + f64::ln(scale))
            .collect();
        assert_close(&scores, &of(&plain, "scores", "log_score"));
    }
    for (table, column) in
        [("variance_shares", "median"), ("parameters", "estimate"), ("error_correlations", "gap")]
    {
        assert_close(&changed.numbers(table, column), &plain.numbers(table, column));
    }
    let jacobian = 2.0 * 57.0 * (1024f64.ln() - 5.0 * 128f64.ln());
    assert!(
        (changed.numbers("fit", "dic")[0] - plain.numbers("fit", "dic")[0] - jacobian).abs() < 1e-6
    );
}

#[test]
fn new_signs_orderings_and_conditions_sample_nothing() {
    let harness = Harness::of::<BayesGvar>();
    let pilots = FIFTY.replace('}', ", pilots = true }");
    let first = run_small(&harness, &[&pilots]);
    assert_eq!([first.computed("pilot"), first.table("pilots").rows() as u64], [4, 4]);
    let [ordered, signed, ..] = [
        "responses = { shock = 'S02.jobs', order = ['uncertainty', 'income', 'S02.jobs'] }",
        "responses = { shock = 'S02.jobs', order = ['income', 'uncertainty'], signs = { uncertainty = '0', income = '0', 'S02.jobs' = '+' } }",
        "responses = { shock = 'jobs', covariance = 'residuals' }\nmodel.max_root = 2",
        "forecast = { horizon = 2, conditions = { rate = [1] } }",
    ]
    .map(|question| {
        let ran = run_small(&harness, &[&pilots, question]);
        assert_eq!(["pilot", "sample", "replay"].map(|stage| ran.computed(stage)), [0; 3], "{question}");
        assert_eq!(ran.table("parameters"), first.table("parameters"));
        ran
    });
    // Zeros on the series before the shock are the ordering.
    for table in ["responses_by_unit", "variance_shares", "history"] {
        assert_close(&signed.numbers(table, "median"), &ordered.numbers(table, "median"));
    }
}

#[test]
fn a_response_that_the_job_fixes_is_exact_and_no_sign_of_bad_mixing() {
    let shock = "responses = { shock = 'rate', order = ['uncertainty', 'rate'], impact = -0.25, cumulative = ['rate'] }";
    let harness = Harness::of::<BayesGvar>();
    let [summed, plain] = [shock, &shock.replace("['rate']", "false")]
        .map(|shock| run_small(&harness, &[FIFTY, shock, "priors.slope_spread = { jobs = 0.01 }"]));
    let response = |ran, variable, horizon, column| {
        cell(ran, "responses", &[("variable", variable), ("horizon", horizon)], column)
    };
    assert_eq!(["conf_low", "conf_high"].map(|end| response(&plain, "rate", "0", end)), [-0.25; 2]);
    assert_eq!(response(&plain, "uncertainty", "0", "std_error"), 0.0);
    assert_close(
        &[response(&summed, "rate", "1", "estimate")],
        &[response(&plain, "rate", "1", "estimate") - 0.25],
    );
    assert_eq!(
        response(&summed, "jobs", "3", "estimate"),
        response(&plain, "jobs", "3", "estimate")
    );
    assert!(!plain.warnings().concat().contains("response/rate/0"));
    let spread = [("block", "pooled_sd"), ("equation", "jobs"), ("term", "income.star.l1")];
    assert_close(&[cell(&plain, "parameters", &spread, "median")], &[0.01]);
    let rows = |quantity| only(&plain.table("diagnostics"), &[("quantity", quantity)]).rows();
    assert_eq!([rows("pooled_sd/jobs/income.star.l1"), rows("pooled_sd/jobs/rate.l0")], [0, 1]);
}

#[test]
fn dropped_draws_leave_the_responses_and_stay_in_the_parameters() {
    let (harness, sampler) = (
        Harness::of::<BayesGvar>(),
        "sampler = { chains = 2, sweeps = 200, thin = 2, export = true }",
    );
    let all = run_small(&harness, &[sampler]);
    let below_the_median =
        format!("model.max_root = {}", all.numbers("fit", "median_root")[0] - 0.005);
    let some = run_small(&harness, &[sampler, &below_the_median]);
    let left = some.numbers("fit", "response_draws")[0];
    assert!((20.0..50.0).contains(&left) && all.numbers("fit", "response_draws") == [100.0]);
    assert!(
        warning(&some, "draws are left")
            .contains(&format!("`model.max_root` took {}", 100.0 - left))
    );
    assert_eq!(some.table("parameters"), all.table("parameters"));
    let draws = |ran: &Ran, quantity| {
        numbers(&only(&ran.table("draws"), &[("quantity", quantity)]), "value")
    };
    let kept = draws(&some, "response/jobs/2");
    assert!(kept.len() as f64 == left && draws(&some, "deviance").len() == 100);
    assert!(kept.iter().all(|value| draws(&all, "response/jobs/2").contains(value)));
    let estimate = cell(&some, "responses", &[("variable", "jobs"), ("horizon", "2")], "estimate");
    assert_close(&[kept.iter().sum::<f64>() / left], &[estimate]);

    let impossible = "responses.signs = { uncertainty = '+-+-+-+-', rate = '++--++--' }";
    for (more, words) in [
        ("model.max_root = 0.01", "`model.max_root` took 100"),
        (impossible, "`responses.signs` took"),
    ] {
        let failures =
            run_small(&harness, &[sampler, more, "forecast.horizon = 1"]).failures().to_csv();
        assert!(
            failures.contains("results need 20 draws") && failures.contains(words),
            "{failures}"
        );
    }
}

#[test]
fn conditions_hold_in_every_draw_and_leave_the_first_forecast_alone() {
    let harness = Harness::of::<BayesGvar>();
    let free = run_small(&harness, &[FIFTY, "forecast.horizon = 3", "responses.size = 'output'"]);
    let given = "forecast = { horizon = 3, conditions = { rate = [1, 2], jobs = [-3], 'S02.jobs' = [0.5] } }";
    let bound = run_small(&harness, &[FIFTY, given, "responses.size = 'output'"]);
    assert_eq!(free.numbers("forecasts", "estimate"), bound.numbers("forecasts", "median"));
    assert_eq!(free.table("forecasts").rows(), 3 * (4 + 10));
    let rows = |variable, horizon| {
        only(&bound.table("forecasts"), &[("variable", variable), ("horizon", horizon)])
    };
    for end in ["conditional_low", "conditional_high"] {
        let mut jobs = numbers(&rows("jobs", "1"), end);
        jobs.retain(|value| (value + 3.0).abs() < 1e-9 || (value - 0.5).abs() < 1e-9);
        assert!(jobs.len() == 2 && (numbers(&rows("rate", "2"), end)[0] - 2.0).abs() < 1e-9);
    }
}

#[test]
fn a_holdout_is_the_shorter_sample_with_scores_that_suit_its_bands() {
    let (harness, sampler) = (
        Harness::of::<BayesGvar>(),
        "sampler = { chains = 2, sweeps = 500, burn = 100, thin = 1 }",
    );
    let held = run_small(
        &harness,
        &[sampler, "forecast = { holdout = 4, horizon = 1 }", "responses.horizon = 0"],
    );
    let short = run_small(
        &harness,
        &[sampler, "forecast.horizon = 1", "data.to = '2023Q4'", "responses.horizon = 0"],
    );
    assert!(short.computed("sample") == 0 && held.table("forecasts") == short.table("forecasts"));
    let line = files("")[1].1.lines().find(|line| line.starts_with("2024Q1")).unwrap().to_owned();
    let rate: f64 = line.rsplit(',').next().unwrap().parse().unwrap();
    assert_eq!(cell(&held, "scores", &[("variable", "rate")], "actual"), rate);
    // The predictive density is nearly normal.
    let [means, spreads] = ["median", "std_error"].map(|column| held.numbers("forecasts", column));
    let [actual, scores] = ["actual", "log_score"].map(|column| held.numbers("scores", column));
    let gap = |row: usize| {
        let distance = (actual[row] - means[row]) / spreads[row];
        (scores[row] + (distance.powi(2) + std::f64::consts::TAU.ln()) / 2.0 + spreads[row].ln())
            .abs()
    };
    assert!(scores.len() == 14 && (0..14).map(gap).sum::<f64>() / 14.0 < 0.2);
}

#[test]
fn one_more_quarter_computes_one_more_origin() {
    let harness = Harness::of::<BayesGvar>();
    let run = |last: &str| {
        let origins =
            format!("forecast = {{ horizon = 2, origins = {{ from = '2023Q3', to = '{last}' }} }}");
        run_small(
            &harness,
            &[
                "sampler = { chains = 2, sweeps = 20, burn = 0 }",
                &origins,
                &format!("data.to = '{last}'"),
            ],
        )
    };
    let (shorter, longer) = (run("2024Q2"), run("2024Q3"));
    assert_eq!([shorter.computed("sample"), longer.computed("sample")], [4 * 2, 2]);
    let from = |ran: &Ran| {
        numbers(
            &ran.table("forecasts").matching("origin", Period::quarter(2024, 2)).unwrap(),
            "estimate",
        )
    };
    assert!(from(&shorter).len() == 2 * 14 && from(&shorter) == from(&longer));
    let keys = [("variable", "rate"), ("horizon", "1"), ("benchmark", "ar1")];
    assert_eq!(cell(&longer, "forecast_accuracy", &keys, "n"), 4.0);
    assert!(
        longer
            .exhibits()
            .iter()
            .any(|exhibit| exhibit.name == "forecast_accuracy" && !exhibit.is_empty())
    );
}

#[test]
fn a_series_that_stands_still_is_warned_of_until_it_has_a_floor() {
    let still =
        "variables.pegged = \"if(state == 'S02' and quarter < '2012Q1', 1, jobs * income)\"";
    let harness = Harness::of::<BayesGvar>();
    let [without, with] = ["", "model.volatility_floor = 0.1"]
        .map(|floor| run_small(&harness, &[SHORT, still, floor]));
    assert!(warning(&without, "volatility_floor = 0.1").contains("in `pegged` of the unit S02. "));
    assert!(!with.warnings().concat().contains("volatility_floor"));
}

#[test]
fn a_seasonal_series_is_warned_of_and_found_in_its_table() {
    let seasonal =
        "variables.sales = \"jobs * income + if(state == 'S04' and quarter(quarter) == 4, 9, 0)\"";
    let ran = run_small(&Harness::of::<BayesGvar>(), &[SHORT, seasonal]);
    assert!(warning(&ran, "`sales` is plainly seasonal in 1 of its 5").contains("S04"));
    assert!(cell(&ran, "seasonality", &[("state", "S04"), ("variable", "sales")], "share") > 0.9);
}

#[test]
fn a_correlation_that_the_factors_miss_is_warned_of_until_it_is_cured() {
    // On this scale the series gets almost no loading, though the factor drives it.
    let harness = Harness::of::<BayesGvar>();
    let run = |more: &str| {
        let files = files(
            &[NEAREST, "sampler = { chains = 2, sweeps = 200 }", "responses.horizon = 0", more]
                .join("\n"),
        );
        harness.run_with(&files, &["national.uncertainty=\"1000 * uncertainty\""]).unwrap()
    };
    let missed = warning(&run(""), "impacts are misjudged").to_owned();
    assert!(
        missed.contains("`uncertainty` and `jobs`") && missed.contains("model.standardise"),
        "{missed}"
    );
    for cure in [SOUND, "responses.covariance = 'residuals'"] {
        assert!(!run(cure).warnings().concat().contains("misjudged"), "{cure}");
    }
}

#[test]
fn each_refusal_of_an_extension_names_its_key_and_its_cause() {
    let jobs = ["S01", "S02", "S03", "S04", "S05"].map(|unit| format!("'{unit}.jobs'"));
    let order = format!("responses = {{ shock = 'jobs', order = ['jobs', {}] }}", jobs.join(", "));
    let implied = format!(
        "forecast = {{ horizon = 1, conditions = {{ jobs = [1], {} = [1] }} }}",
        jobs.join(" = [1], ")
    );
    let spike =
        "variables.swing = \"if(state == 'S04', if(quarter == '2010Q1', 1, 0), jobs * income)\"";
    let nine: String =
        (0..7).map(|n| format!("variables.v{n} = 'jobs * income + {n}'\n")).collect();
    for (more, key, cause) in [
        ("responses.shock = 'S09.jobs'", "responses.shock", "no unit S09"),
        ("responses.order = ['uncertainty', 'wage']", "responses.order", "`wage`"),
        ("responses.order = ['uncertainty', 'rate', 'rate']", "responses.order", "`rate` twice"),
        ("responses.order = ['rate']", "responses.order", "lacks the shock, `uncertainty`"),
        (&order, "responses.order", "mean of `jobs` beside all"),
        ("responses.signs = { wage = '+' }", "responses.signs", "`wage`"),
        ("responses.signs = { rate = '+x' }", "responses.signs", "`x` for `rate` at horizon 1"),
        ("responses.signs = { rate = '0.' }", "responses.signs", "no `+` or `-`"),
        ("responses.signs = { rate = '00+' }", "responses.signs", "2 zeros"),
        ("responses.impact = 0", "responses.impact", "other than 0"),
        (
            "responses = { impact = 1, signs = { uncertainty = '.+' } }",
            "responses.impact",
            "`uncertainty` at horizon 0",
        ),
        ("responses.cumulative = ['wage']", "responses.cumulative", "`wage`"),
        (
            "responses = { covariance = 'residuals', signs = { jobs = '+', income = '+' } }\ndata.to = '2011Q1'",
            "responses.covariance",
            "4 are fitted",
        ),
        ("forecast.conditions = { rate = [1] }", "forecast.conditions", "needs `forecast.horizon`"),
        (
            "forecast = { horizon = 1, conditions = { rate = [1, 2] } }",
            "forecast.conditions",
            "2025Q2",
        ),
        (&implied, "forecast.conditions", "mean of `jobs` in 2025Q1"),
        ("forecast.horizon = 401", "forecast.horizon", "at most 400"),
        ("forecast.holdout = 56", "forecast.holdout", "at most 55"),
        (
            "forecast = { holdout = 1, origins = { from = '2020Q1', to = '2020Q2' } }",
            "forecast.holdout",
            "`forecast.origins`",
        ),
        (
            "forecast = { horizon = 1, origins = { from = '2010Q4', to = '2020Q2' } }",
            "forecast.origins.from",
            "2011Q1 or later",
        ),
        (
            "forecast = { horizon = 1, origins = { from = '2020Q1', to = '2030Q2' } }",
            "forecast.origins.to",
            "outside the sample",
        ),
        (
            "forecast = { horizon = 1, origins = { from = '2020Q1', to = '2024Q1' } }\nsampler.sweeps = 500000",
            "forecast.origins",
            "18 fits",
        ),
        ("priors.slope_spread = { jobs = 0 }", "priors.slope_spread.jobs", "positive"),
        ("priors.slope_spread = { rate = 1 }", "priors.slope_spread", "`rate`"),
        ("model.max_root = 0", "model.max_root", "positive"),
        ("model.volatility_floor = 1.5", "model.volatility_floor", "from 0 to 1"),
        (
            &format!("{spike}\nmodel.standardise = true"),
            "model.standardise",
            "`swing` of the unit S04 is explained exactly",
        ),
        (&format!("{spike}\nmodel.volatility_floor = 0.1"), "model.volatility_floor", "S04"),
    ] {
        let message = testing::refusal::<BayesGvar>(&small(&[more]));
        assert!(
            message.contains(&format!("`{key}`")) && message.contains(cause),
            "{more}: {message}"
        );
    }
    for (more, factors, cause) in [
        (&*nine, "model.factors=4", "more than 70 starts"),
        ("", "model.factors=9", "5 units allow 4"),
    ] {
        let refused = Harness::of::<BayesGvar>()
            .run_with(&small(&[more, "sampler.pilots = true"]), &[factors]);
        let message = refused.err().unwrap();
        assert!(message.contains("`sampler.pilots`") && message.contains(cause), "{message}");
    }
}
