//! Standard errors, tests, instruments and bootstraps.

use super::*;

/// Without small-sample factors.
fn bare_errors(errors: &str) -> Vec<f64> {
    let model = format!("formula = 'y ~ x + z | firm'\nsmall_sample = 'none'\nerrors = '{errors}'");
    std_errors(&dated(&format!("{model}\n[columns]\nlat = 'firm'\nlon = '2 * firm'")))
}

#[test]
fn without_lags_or_distance_the_errors_are_robust_or_clustered() {
    for (errors, plain) in
        [("NW(0)", "robust"), ("DK(0)", "~year"), ("conley(0)", "cluster ~ firm")]
    {
        assert_close(&bare_errors(errors), &bare_errors(plain));
    }
    assert!(bare_errors("NW(2)") != bare_errors("NW(0)"));
}

#[test]
fn the_jackknife_sums_the_squared_moves_without_each_cluster() {
    let ran = dated("formula = 'y ~ x | firm'\nerrors = 'jackknife ~ kind'");
    let without = |kind: &str| {
        let model = format!("[[models]]\nformula = 'y ~ x | firm'\nfilter = \"kind != '{kind}'\"");
        (estimates(&dated(&model))[0] - estimates(&ran)[0]).powi(2)
    };
    assert_close(
        &std_errors(&ran),
        &[(["p", "q", "r"].map(without).iter().sum::<f64>() * 2.0 / 3.0).sqrt()],
    );
}

#[test]
fn what_leaves_the_errors_empty_is_named() {
    let ran = dated("formula = 'y ~ x + I(firm == 3)'\nerrors = 'jackknife ~ firm'");
    assert!(
        std_errors(&ran)[1].is_nan()
            && warns(&ran, "without the cluster 003, `I(firm == 3)` is collinear")
    );
    let ran = dated("formula = 'y ~ x + I(firm == 1 and year == 2002)'\nerrors = 'hc3'");
    assert!(std_errors(&ran)[1].is_nan() && warns(&ran, "d.csv, row 12 has a leverage of 1"));
}

#[test]
fn a_test_of_a_sum_is_a_coefficient_of_the_model_rewritten() {
    let tests = "[parameters]\nk = 2\n[tests]\nsum = 'x + z'\nscaled = 'k * (x + z)'\nlisted = ['x + z']\ntwice = ['x', '2 * x']";
    let ran = dated(&format!(
        "formula = 'y ~ x + z | year'\nerrors = '~firm'\nsave = ['covariance']\n{tests}"
    ));
    let rewritten = dated("formula = 'y ~ x + I(z - x) | year'\nerrors = '~firm'");
    let (sum, error) = (estimates(&rewritten)[0], std_errors(&rewritten)[0]);
    assert_close(&ran.numbers("tests", "estimate")[..2], &[sum, 2.0 * sum]);
    assert_close(
        &ran.numbers("tests", "statistic")[..3],
        &[sum / error, sum / error, (sum / error).powi(2)],
    );
    assert_close(&[ran.numbers("covariance", "covariance").iter().sum()], &[error * error]);
    assert!(
        ran.numbers("tests", "statistic")[3].is_nan() && warns(&ran, "`twice` has no statistic")
    );
}

#[test]
fn a_typed_term_stands_for_all_its_columns_in_the_models_that_have_it() {
    let ran = dated(
        "formula = 'y ~ sw(l(x, 0:1), factor(kind))'\n[tests]\nlags = ['`l(x, 0:1)`']\nkinds = ['`factor(kind)`']",
    );
    assert_eq!(texts(&ran, "tests", "test"), ["lags", "kinds"]);
    assert_close(&ran.numbers("tests", "statistic"), &ran.numbers("fit", "f_statistic"));
}

#[test]
fn only_a_weak_first_stage_is_warned_of() {
    assert!(warns(&fit("y ~ 1 | firm | x ~ w"), "instruments are weak"));
    let strong = fit("y ~ 1 | firm | x ~ z");
    assert!(!warns(&strong, "weak"));
    let t = fit("x ~ z | firm").numbers("coefficients", "statistic")[0];
    assert_close(&strong.numbers("diagnostics", "statistic")[..4], &[t * t; 4]);
}

#[test]
fn with_one_sector_for_each_row_akm_errors_are_robust() {
    let shares: String =
        (0..96).map(|row| format!("{},{},{row},1\n", row / 8, 2000 + row % 8)).collect();
    let job = |errors: &str, shares: &str| {
        let data =
            format!("{DATED}\nshares = {{ table = 's.csv', sector = 'sector', share = 'share' }}");
        let model =
            format!("formula = 'y ~ w | x ~ z'\nsmall_sample = 'none'\nerrors = '{errors}'");
        let [job, table] = panel(&data, &model);
        [job, table, ("s.csv", format!("firm,year,sector,share\n{shares}"))]
    };
    let [akm, robust] =
        ["akm", "robust"].map(|errors| std_errors(&run(&job(errors, &shares)).unwrap()));
    assert!(akm[1].is_nan());
    assert_close(&akm[2..], &robust[2..]);
    assert_says(
        &refusal(&job("akm", &format!("{shares}0,2000,0,0.5\n"))),
        &["s.csv, row", "sector = 0 appears twice"],
    );
}

#[test]
fn few_clusters_are_enumerated_whatever_the_seed() {
    let ran = |seed| {
        let job = panel(
            DATED,
            "formula = 'y ~ x + w | year'\nerrors = '~firm'\n[bootstrap]\nreplicates = 5000\nterms = 'w'",
        );
        Harness::of::<Regress>().run_with(&job, &[seed]).unwrap().table("bootstrap")
    };
    assert_eq!(testing::numbers(&ran("seed=1"), "replicates"), [4096.0]);
    assert_eq!(
        testing::numbers(&ran("seed=1"), "p_value"),
        testing::numbers(&ran("seed=2"), "p_value")
    );
}

#[test]
fn the_pairs_bootstrap_of_a_mean_has_its_textbook_error() {
    let ran = dated(
        "formula = 'x ~ 1'\nerrors = 'robust'\nsmall_sample = 'none'\n[bootstrap]\nreplicates = 2000\nscheme = 'pairs'",
    );
    // The draws' standard deviation is itself uncertain by 1/√(2 · 2000), which is 1.6%.
    assert!((ran.numbers("bootstrap", "std_error")[0] / std_errors(&ran)[0] - 1.0).abs() < 0.06);
    let rare = dated(
        "formula = 'y ~ I(firm == 3)'\nerrors = '~firm'\n[bootstrap]\nreplicates = 400\nscheme = 'pairs'",
    );
    let share = rare.numbers("bootstrap", "failed_replicates")[0] / 400.0;
    assert!(
        (share - (11.0 / 12.0f64).powi(12)).abs() < 0.08 && warns(&rare, "replicates are left out")
    );
}
