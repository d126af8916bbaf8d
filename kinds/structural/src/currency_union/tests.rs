use isard_tables::Table;

use isard_engine::testing::{self, Harness};

fn job(keys: &str) -> String {
    format!("kind = 'currency-union'\n{keys}")
}

fn first(table: &Table, name: &str) -> f64 {
    table.column(name).unwrap().as_numbers().unwrap()[0]
}

#[test]
fn responses_are_labelled_with_their_horizon_variable_and_shock() {
    let ran =
        testing::run::<super::CurrencyUnion>(&[("job.toml", &job("[model]\nrho = 0.5"))]).unwrap();
    let responses = ran.table("responses");
    assert_eq!(responses.rows(), 13 * 26 * 6);
    assert_eq!(responses, responses.sorted_by(&["horizon", "variable", "shock"]).unwrap());
    let response = |horizon: f64, variable, shock| {
        let rows =
            responses.matching("horizon", horizon).unwrap().matching("variable", variable).unwrap();
        first(&rows.matching("shock", shock).unwrap(), "estimate")
    };
    assert!((response(3.0, "xi", "e_xi") - 0.125).abs() < 1e-14);
    let rule = 1.5 * (response(0.0, "pi", "e_r") + response(0.0, "n", "e_r")) + 1.0;
    assert!((response(0.0, "r", "e_r") - rule).abs() < 1e-14 && rule < 0.9);
}

#[test]
fn the_band_of_the_estimates_follows_the_level_and_the_seed() {
    let recovery = |keys: &str| {
        let job = job(&format!("{keys}\n[monte_carlo]\nsimulations = 400"));
        testing::run::<super::CurrencyUnion>(&[("job.toml", &job)]).unwrap().table("recovery")
    };
    let (wide, narrow) = (recovery(""), recovery("[output]\nlevel = 0.5"));
    let limit = first(&wide, "limit");
    assert!((limit - 0.0060123).abs() < 5e-8);
    let ends = [
        first(&wide, "conf_low"),
        first(&narrow, "conf_low"),
        limit,
        first(&narrow, "conf_high"),
        first(&wide, "conf_high"),
    ];
    assert!(ends.is_sorted_by(|lower, higher| lower < higher));
    assert_eq!(first(&wide, "median"), first(&narrow, "median"));
    assert_ne!(first(&wide, "median"), first(&recovery("seed = 1"), "median"));
}

#[test]
fn more_simulations_reuse_the_full_chunks_and_give_what_a_fresh_run_does() {
    let asking = |simulations: usize| job(&format!("[monte_carlo]\nsimulations = {simulations}"));
    let harness = Harness::of::<super::CurrencyUnion>();
    assert_eq!(harness.run(&[("job.toml", &asking(8200))]).unwrap().computed("simulate"), 3);
    let more = harness.run(&[("job.toml", &asking(8300))]).unwrap();
    assert_eq!(more.computed("simulate"), 1);
    assert_eq!(
        more.table("recovery"),
        testing::run::<super::CurrencyUnion>(&[("job.toml", &asking(8300))])
            .unwrap()
            .table("recovery")
    );
}

#[test]
fn values_out_of_range_are_refused_by_key() {
    let cases = [
        ("model.beta", "0"),
        ("model.beta", "1.01"),
        ("model.rho", "-1"),
        ("model.zeta", "1"),
        ("model.phi_n", "0"),
        ("model.theta", "1"),
        ("model.sigma", "0"),
        ("model.frisch", "0"),
        ("model.sd_demand", "-1"),
        ("model.sd_supply", "-0.1"),
        ("responses.horizon", "10001"),
        ("monte_carlo.simulations", "1"),
        ("monte_carlo.simulations", "10000001"),
        ("monte_carlo.periods", "24"),
        ("monte_carlo.truncation", "100001"),
    ];
    for (key, value) in cases {
        let refusal = testing::refusal::<super::CurrencyUnion>(&[(
            "job.toml",
            &job(&format!("{key} = {value}")),
        )]);
        assert!(refusal.contains(&format!("`{key}` is {value}, and must be")), "{refusal}");
    }
}

#[test]
fn the_example_gives_its_locked_results() {
    isard_engine::testing::check_example::<super::CurrencyUnion>(env!("CARGO_MANIFEST_DIR"));
}
