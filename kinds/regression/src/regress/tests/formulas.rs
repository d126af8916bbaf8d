//! What the shorthands of formulas fit, several models, and local projections.

use super::*;

#[test]
fn absorbed_slopes_are_those_of_a_factor_times_its_variable() {
    let absorbed = dated("formula = 'y ~ z | kind[x]'\nsave = ['fixed_effects']");
    let spelled = dated("formula = 'y ~ 0 + z + factor(kind) + factor(kind):x'");
    assert_close(&estimates(&absorbed), &estimates(&spelled)[..1]);
    assert_close(
        &std_errors(&absorbed),
        &std_errors(&dated("formula = 'y ~ z + factor(kind)*x'"))[1..2],
    );
    assert_eq!(texts(&absorbed, "fixed_effects", "term")[..2], ["Intercept", "x"]);
    assert_close(
        &absorbed.numbers("fixed_effects", "estimate"),
        &[1, 4, 2, 5, 3, 6].map(|at| estimates(&spelled)[at]),
    );
}

#[test]
fn a_date_in_brackets_counts_periods_from_year_0() {
    let rows: String =
        (1..=4).map(|quarter| format!("a,2000Q{quarter},{}\n", 2 * (7_999 + quarter))).collect();
    let model = "formula = 'y ~ 0 | g[[t]]'\nsave = ['fixed_effects']";
    let ran = run(&files("", model, &format!("g,t,y\n{rows}"))).unwrap();
    assert_close(&ran.numbers("fixed_effects", "estimate"), &[2.0]);
}

#[test]
fn offset_terms_and_effects_add_up_to_the_index() {
    let column = |at: usize| {
        rows()[..96]
            .iter()
            .map(|row| row.split(',').nth(at).unwrap().parse().unwrap())
            .collect::<Vec<f64>>()
    };
    for (estimator, link) in [("ols", (|mean| mean) as fn(f64) -> f64), ("ppml", f64::ln)] {
        let ran = dated(&format!(
            "formula = 'y ~ x + offset(z / 4) | firm + year'\nestimator = '{estimator}'\nsave = ['fitted', 'fixed_effects']"
        ));
        let (effects, levels) =
            (ran.numbers("fitted", "effects"), ran.numbers("fixed_effects", "estimate"));
        let (slope, x, z) = (estimates(&ran)[0], column(5), column(6));
        let index: Vec<f64> =
            (0..96).map(|row| z[row] / 4.0 + slope * x[row] + effects[row]).collect();
        assert_close(
            &ran.numbers("fitted", "fitted").into_iter().map(link).collect::<Vec<_>>(),
            &index,
        );
        assert_close(&ran.numbers("fitted", "observed"), &column(4));
        assert_close(
            &effects,
            &(0..96).map(|row| levels[row / 8] + levels[12 + row % 8]).collect::<Vec<_>>(),
        );
        assert_eq!(levels[12], 0.0, "the later effect's lowest level");
    }
}

#[test]
fn a_reference_level_shifts_the_others() {
    let first = estimates(&dated("formula = 'y ~ i(year) | firm'"));
    let ran = dated("formula = 'y ~ i(year, ref = 2007) | firm'");
    assert_eq!(texts(&ran, "coefficients", "term")[0], "year::2000");
    assert_close(
        &estimates(&ran),
        &[0.0].iter().chain(&first[..6]).map(|b| b - first[6]).collect::<Vec<_>>(),
    );
    let kept = dated("formula = \"y ~ i(kind, x, keep = c('p', 'r'))\"");
    assert_eq!(texts(&kept, "coefficients", "term"), ["Intercept", "kind::p:x", "kind::r:x"]);
}

#[test]
fn a_group_that_lacks_the_reference_fails_alone() {
    let csv = "g,k,y\na,1,1\na,2,3\na,2,2\nb,2,1\nb,3,2\nb,3,4\n";
    let ran = run(&files("by = 'g'", "formula = 'y ~ i(k, ref = 1)'", csv)).unwrap();
    assert_eq!(texts(&ran, "fit", "g"), ["a"]);
    assert_says(&format!("{:?}", ran.failures()), &["`k` is never 1"]);
    assert_says(
        &refusal(&files("by = 'g'", "formula = 'y ~ i(k, ref = 0)'", csv)),
        &["from 1 to 3"],
    );
}

#[test]
fn a_step_is_the_gap_between_the_dates_that_pass_the_filter() {
    let keys =
        "unit = ['g', 'firm']\ntime = 'year'\nfilter = 'year in [2000, 2002, 2006]'\nto = 2002";
    let [stepped, lagged] = ["l(x)", "lag(x, 2)"]
        .map(|term| run(&panel(keys, &format!("formula = 'y ~ {term}'"))).unwrap());
    assert_eq!(estimates(&stepped), estimates(&lagged));
    assert!(warns(&stepped, "2 periods apart") && !warns(&lagged, "periods apart"));
    assert!(!warns(&stepped, "no two dates"));
    assert!(warns(
        &run(&panel(keys, "formula = 'y ~ lag(x)'")).unwrap(),
        "no two dates are 1 year"
    ));
}

#[test]
fn c_is_warned_of_where_it_differs_from_factor() {
    assert!(
        warns(&fit("y ~ C(kind):x"), "`factor(kind)`") && !warns(&fit("y ~ C(kind)*x"), "factor(")
    );
}

#[test]
fn each_of_several_models_is_what_it_would_be_alone() {
    let models = "errors = '~firm'\n[[models]]\nformula = 'y ~ csw(x, l(z))'\n\
                  [[models]]\nname = 'late'\nformula = 'y ~ l(x)'\nfilter = 'year > 2003'\nweight = 'w'";
    let ran = dated(models);
    assert_eq!(texts(&ran, "models", "model"), ["1", "2", "late"]);
    assert_eq!(texts(&ran, "models", "formula")[1], "y ~ x + l(z)");
    // A model's filter comes before its lags, so 2004 has none.
    assert_eq!(ran.numbers("fit", "n"), [96.0, 84.0, 36.0]);
    let keys = "unit = 'firm'\ntime = 'year'\nweight = 'w'\nfilter = \"g == 'a' and year > 2003\"";
    let alone = run(&panel(keys, "formula = 'y ~ l(x)'\nerrors = '~firm'")).unwrap();
    assert_eq!(std_errors(&ran)[5..], std_errors(&alone));
}

#[test]
fn each_horizon_is_its_own_regression() {
    let model = "formula = 'sum(f(y, 0:h)) ~ 1 | firm | x ~ z'\nerrors = 'DK(h + 1)'\n[responses]\nshock = 'x'\nhorizon = 2";
    let ran = dated(model);
    let alone = dated("formula = 'y + lead(y) + lead(y, 2) ~ 1 | firm | x ~ z'\nerrors = 'DK(3)'");
    assert_close(&ran.numbers("responses", "estimate")[2..], &estimates(&alone));
    assert_close(&ran.numbers("responses", "std_error")[2..], &std_errors(&alone));
    assert_eq!(ran.numbers("responses", "n"), [96.0, 84.0, 72.0]);
    let common = dated(&format!("{model}\ncommon_sample = true"));
    assert_eq!(
        [common.numbers("responses", "n"), common.numbers("fit", "missing")],
        [[72.0; 3], [24.0; 3]]
    );
}

#[test]
fn a_logit_on_one_dummy_gives_the_log_odds_ratio() {
    let csv = "y,x,s\n1,0,0\n0,0,0\n0,0,0\n1,1,1\n1,1,1\n1,1,0\n0,1,0\n";
    let ran = run(&files("", "formula = 'y ~ x'\nestimator = 'logit'\nsmall_sample = 'none'", csv))
        .unwrap();
    assert_close(&estimates(&ran), &[0.5f64.ln(), 6f64.ln()]);
    assert_close(&std_errors(&ran)[1..], &[(1.0 + 0.5 + 1.0 / 3.0 + 1.0f64).sqrt()]);
    let separated = run(&files("", "formula = 'y ~ x + s'\nestimator = 'probit'", csv)).unwrap();
    assert_says(&format!("{:?}", separated.failures()), &["`s` separates the outcome"]);
}
