mod extensions;

use isard_tables::Table;

use super::*;
use isard_engine::testing::{self, Harness, Ran, numbers};

/// The example's data, under a job with these further top-level keys.
fn files(more: &str) -> Vec<(&'static str, String)> {
    let job = format!(
        r#"
        kind = "bayes-gvar"
        data.panel = "panel.csv"
        data.national = "national.csv"
        data.places = "places.csv"
        data.unit = "state"
        data.time = "quarter"
        national = {{ uncertainty = "uncertainty", rate = "rate" }}
        variables.jobs = "jobs"
        variables.income = "income"
        model.factors = 1
        {more}"#
    );
    let data = example::files().into_iter().filter(|(name, _)| name.ends_with(".csv"));
    data.chain([("job.toml", job)]).collect()
}

const NEAREST: &str = "model.weights = { scheme = 'nearest', k = 3 }";
const SHORT: &str = "sampler = { chains = 2, sweeps = 60 }";

fn run_on(harness: &Harness, more: &[&str]) -> Ran {
    harness.run(&files(&more.join("\n"))).unwrap()
}

fn run(more: &[&str]) -> Ran {
    run_on(&Harness::of::<BayesGvar>(), more)
}

fn only(table: &Table, keys: &[(&str, &str)]) -> Table {
    keys.iter().fold(table.clone(), |table, &(name, value)| table.matching(name, value).unwrap())
}

fn assert_close(ours: &[f64], expected: &[f64]) {
    assert_eq!(ours.len(), expected.len());
    assert!(
        ours.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-12),
        "{ours:?}, {expected:?}"
    );
}

#[test]
fn the_simulated_coefficients_are_found_under_their_names() {
    let ran = run(&[NEAREST, "sampler = { chains = 2, sweeps = 900, burn = 200 }"]);
    for (block, equation, term, truth) in [
        ("pooled_mean", "jobs", "jobs.l1", 0.3),
        ("pooled_mean", "jobs", "jobs.star.l1", 0.2),
        ("pooled_mean", "jobs", "uncertainty.l1", -0.5),
        ("pooled_sd", "jobs", "uncertainty.l1", 0.19),
        ("pooled_mean", "income", "income.star.l1", 0.0),
        ("pooled_mean", "income", "rate.l1", -0.1),
        ("national", "rate", "rate.l1", 0.7),
        ("national", "uncertainty", "uncertainty.l1", 0.6),
    ] {
        let keys = [("block", block), ("equation", equation), ("term", term)];
        let row = only(&ran.table("parameters"), &keys);
        let [mean, spread] = ["estimate", "std_error"].map(|column| numbers(&row, column)[0]);
        assert!((mean - truth).abs() < 3.0 * spread && spread < 0.1, "{keys:?}: {mean} ± {spread}");
    }
}

#[test]
fn regions_and_the_nation_are_weighted_means_of_their_units() {
    let places = "responses = { region = 'region', size = 'output', horizon = 2, of = 'income' }";
    let ran = run(&[NEAREST, SHORT, places]);
    let file = &files("")[2].1;
    let sizes = file.lines().skip(1).map(|line| line.split(',').collect::<Vec<_>>());
    let sizes: Vec<(&str, f64)> =
        sizes.map(|cells| (cells[3], cells[4].parse().unwrap())).collect();
    let mean = |table: &str, counts: fn(&str) -> bool| -> Vec<f64> {
        let weights: Vec<_> =
            sizes.iter().map(|&(region, size)| size * f64::from(counts(region))).collect();
        let mean = |units: &[f64]| {
            units.iter().zip(&weights).map(|(x, weight)| x * weight).sum::<f64>()
                / weights.iter().sum::<f64>()
        };
        numbers(&ran.table(table), "estimate").chunks(sizes.len()).map(mean).collect()
    };
    let of = |table: &str, key| numbers(&only(&ran.table(table), &[key]), "estimate");
    let (west, is_west) = (("region", "West"), |region: &str| region == "West");
    assert_close(&of("responses", ("variable", "income")), &mean("responses_by_unit", |_| true));
    assert_close(&of("responses_by_region", west), &mean("responses_by_unit", is_west));
    assert_close(&of("variance_shares_by_region", west), &mean("variance_shares", is_west));
}

const LONG: &str = "sampler = { chains = 2, sweeps = 1000, thin = 25 }";

#[test]
fn new_responses_reuse_the_draws_and_only_responses_are_cumulated() {
    let harness = Harness::of::<BayesGvar>();
    let plain = run_on(&harness, &[NEAREST, LONG, "responses.size = 'output'"]);
    let summed =
        run_on(&harness, &[NEAREST, LONG, "responses = { cumulative = true, region = 'region' }"]);
    assert_eq!([plain.computed("sample"), summed.computed("sample")], [4, 0]);
    for (table, key) in [("responses", "rate"), ("responses_by_unit", "jobs")] {
        let path = |ran: &Ran| {
            let rows = only(&ran.table(table), &[("variable", key)]);
            numbers(&rows.matching("state", "S07").unwrap_or(rows), "estimate")
        };
        let running =
            |sum: &mut f64, response| Some(std::mem::replace(sum, *sum + response) + response);
        assert_close(
            &path(&summed),
            &path(&plain).into_iter().scan(0.0, running).collect::<Vec<_>>(),
        );
    }
    assert_eq!(plain.table("variance_shares"), summed.table("variance_shares"));
}

#[test]
fn raising_sweeps_continues_the_chains_to_the_same_tables() {
    let (harness, longer) = (Harness::of::<BayesGvar>(), LONG.replace("1000", "1300"));
    run_on(&harness, &[NEAREST, LONG]);
    let (continued, fresh) = (run_on(&harness, &[NEAREST, &longer]), run(&[NEAREST, &longer]));
    assert_eq!([continued.computed("sample"), continued.computed("replay")], [2, 2]);
    assert_eq!(numbers(&continued.table("fit"), "draws"), [2.0 * 26.0]);
    for table in ["responses_by_unit", "history", "volatility", "diagnostics", "fit"] {
        assert_eq!(continued.table(table), fresh.table(table), "{table}");
    }
}

#[test]
fn exported_draws_are_those_that_were_summarised() {
    let ran = run(&[
        NEAREST,
        "model.lags = 5",
        "responses.horizon = 40",
        &SHORT.replace('}', ", export = true }"),
    ]);
    let draws = |quantity| numbers(&only(&ran.table("draws"), &[("quantity", quantity)]), "value");
    let mean = |quantity| [draws(quantity).iter().sum::<f64>() / 12.0];
    let response = only(&ran.table("responses"), &[("variable", "jobs"), ("horizon", "3")]);
    assert_close(&mean("response/jobs/3"), &numbers(&response, "estimate"));
    assert!(
        (mean("deviance")[0] / numbers(&ran.table("fit"), "mean_deviance")[0] - 1.0).abs() < 1e-12
    );
    assert_eq!(ran.table("draws").rows(), 12 * ran.table("diagnostics").rows());
}

#[test]
fn a_unit_without_neighbours_and_exact_zeros_give_finite_results() {
    let ran = run(&[
        SHORT,
        "columns.club = \"if(state == 'S05', 'alone', region)\"",
        "model.weights = { scheme = 'group', column = 'club' }",
        "variables.gains = 'if(jobs > 0, jobs, 0)'",
    ]);
    assert!(
        ran.warnings()
            .iter()
            .any(|warning| warning.contains("no neighbours") && warning.contains("S05"))
    );
    for table in ["responses_by_unit", "variance_shares", "history", "volatility"] {
        assert!(
            numbers(&ran.table(table), "std_error").iter().all(|spread| *spread > 0.0),
            "{table}"
        );
    }
}

#[test]
fn explosive_draws_are_counted_and_kept() {
    let ran = run(&[NEAREST, SHORT]);
    assert_eq!(numbers(&ran.table("fit"), "explosive_draws"), [0.0]);
    let mut files = files(&format!("{NEAREST}\n{SHORT}"));
    let grow = |(at, line): (usize, &str)| match line.rsplit_once(',') {
        Some((start, rate)) if at > 0 => {
            format!("{start},{}\n", rate.parse::<f64>().unwrap() + 1.04f64.powi(at as i32))
        }
        _ => format!("{line}\n"),
    };
    files[1].1 = files[1].1.lines().enumerate().map(grow).collect();
    let ran = testing::run::<BayesGvar>(&files).unwrap();
    assert_eq!(
        ["draws", "explosive_draws"].map(|column| numbers(&ran.table("fit"), column)[0]),
        [12.0; 2]
    );
    assert!(ran.warnings().iter().any(|warning| warning.contains("12 of 12 draws are explosive")));
}

#[test]
fn a_failed_factorisation_names_the_unit_the_equation_and_the_sweep() {
    // Beside coefficients this loose, a series that repeats another leaves a singular matrix.
    let ran = run(&[
        NEAREST,
        SHORT,
        "variables.copy = \"if(state == 'S11', jobs, jobs * income)\"",
        "priors.spread_scale = 1e30",
    ]);
    let cause = ran.failures().column("cause").unwrap().get(0).to_string();
    assert!(
        cause.contains("in sweep 2 of chain 1") && cause.contains("` of the unit S11"),
        "{cause}"
    );
}

#[test]
fn each_refusal_names_its_cause() {
    for (more, words) in [
        ("responses.shock = 'wage'", "`responses.shock` names `wage`"),
        ("responses.of = ['rate']", "`rate`, which is not in [variables]"),
        ("responses.horizon = 1000000000", "`responses.horizon`"),
        ("variables.rate = 'jobs'", "`national.rate` is also in [variables]"),
        ("variables.flat = \"if(state == 'S03', 1, jobs)\"", "`flat` of the unit S03 is constant"),
        ("data.filter = \"state != 'S02' or quarter != '1990Q1'\"", "1990Q1"),
        ("data.filter = \"state == 'S02'\"", "has one unit"),
        ("data.to = '1985Q4'", "leave 4 of the data's 4 dates"),
        ("model.lags = 0", "`model.lags` is 0"),
        ("model.lags = 40", "120 terms"),
        ("priors.loading_variance = -1", "`priors.loading_variance` is -1"),
        ("sampler = { sweeps = 100, burn = 100 }", "`sampler.burn` is 100"),
        ("columns.none = '0 * output'\nresponses.size = 'none'", "sums to 0"),
        ("responses.size = 'lon'", "must not be negative"),
        ("model.weights.scheme = 'none'", "gives no unit a neighbour"),
    ] {
        let weights = if more.contains("weights") { "" } else { "model.weights.scheme = 'equal'" };
        let message = testing::refusal::<BayesGvar>(&files(&format!("{weights}\n{more}")));
        assert!(message.contains(words), "{message}");
    }
}

/// The kind as a later release has it, with other captions.
struct Recaptioned;

impl Kind for Recaptioned {
    const NAME: &'static str = BayesGvar::NAME;
    const SUMMARY: &'static str = BayesGvar::SUMMARY;
    const VERSION: u32 = BayesGvar::VERSION + 1;
    const STEPS: &'static [StepType] = BayesGvar::STEPS;
    const LATE_KEYS: &'static [&'static str] = BayesGvar::LATE_KEYS;
    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        BayesGvar::sources(spec)
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        BayesGvar::prepare(job, loader, slices)
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        BayesGvar::plan(job, prepared, planner)
    }

    fn outline(job: &Job<Spec>, prepared: &Prepared) -> Outline {
        BayesGvar::outline(job, prepared)
    }

    fn exhibits(
        job: &Job<Spec>,
        prepared: &Prepared,
        results: &Results,
    ) -> Result<Vec<Exhibit>, Fault> {
        let exhibits = BayesGvar::exhibits(job, prepared, results)?;
        Ok(exhibits.into_iter().map(|exhibit| exhibit.with_caption("Reworded.")).collect())
    }

    fn example() -> Vec<(&'static str, String)> {
        BayesGvar::example()
    }
}

#[test]
fn a_new_caption_discards_no_draws() {
    let (harness, mut later) = (Harness::of::<BayesGvar>(), Harness::of::<Recaptioned>());
    later.store = harness.store.clone();
    let [before, after] = [&harness, &later].map(|harness| run_on(harness, &[NEAREST, LONG]));
    let is_reworded = |ran: &Ran| ran.exhibits()[0].caption.starts_with("Reworded.");
    assert!(!is_reworded(&before) && is_reworded(&after));
    for stage in ["sample", "follow", "summarise"] {
        assert!(before.computed(stage) > 0 && after.computed(stage) == 0, "{stage}");
    }
}

#[test]
fn the_example_gives_its_locked_results() {
    isard_engine::testing::check_example::<BayesGvar>(env!("CARGO_MANIFEST_DIR"));
}
