//! Samples, estimates and their reuse.

use isard_engine::step::{decode, encode};
use isard_models::regression::{Factor, Model};

use super::*;

#[test]
fn a_line_through_four_points_has_its_textbook_table() {
    let csv = "x,y\n0,1\n1,3\n2,2\n3,6\n";
    let ran = run(&files("", "formula = 'y ~ x'\n[output]\nlevel = 0.9", csv)).unwrap();
    assert_eq!(texts(&ran, "coefficients", "term"), ["Intercept", "x"]);
    assert_close(&ran.numbers("coefficients", "estimate"), &[0.9, 1.4]);
    assert_close(&ran.numbers("fit", "r2"), &[0.7]);
    // With 2 degrees of freedom, p = 1 − t / √(2 + t²), which here is 1 − √r2.
    let (error, quantile) = (0.42f64.sqrt(), (2.0 * 0.81 / 0.19f64).sqrt());
    assert_close(&ran.numbers("coefficients", "std_error")[1..], &[error]);
    assert_close(&ran.numbers("coefficients", "p_value")[1..], &[1.0 - 0.7f64.sqrt()]);
    assert_close(&ran.numbers("coefficients", "conf_high")[1..], &[1.4 + quantile * error]);
}

#[test]
fn fixed_effects_and_dummies_give_equal_slopes_and_errors() {
    let (absorbed, dummies) = (fit("y ~ x | firm + kind"), fit("y ~ x + C(firm) + C(kind)"));
    for column in ["estimate", "std_error"] {
        let slope = &dummies.numbers("coefficients", column)[1..2];
        assert_close(&absorbed.numbers("coefficients", column), slope);
    }
    assert_eq!(texts(&dummies, "coefficients", "term")[2], "C(firm)[001]");
}

#[test]
fn products_with_dummies_equal_their_expressions() {
    let products = fit("y ~ x + C(kind):x + C(kind):C(year > 2003)");
    let names = ["C(kind)[q]:x", "C(kind)[r]:x", "C(kind)[q]:C(year > 2003)[1]"];
    assert_eq!(texts(&products, "coefficients", "term")[2..5], names);
    let spelled = fit(
        "y ~ x + I(x * (kind == \"q\")) + x:I(kind == \"r\") + I(kind == \"q\" and year > 2003) \
         + I(kind == \"r\" and year > 2003)",
    );
    assert_close(&estimates(&products), &estimates(&spelled));
}

#[test]
fn the_instrumental_slope_is_the_reduced_form_over_the_first_stage() {
    let ran = fit("y ~ 1 | firm | x ~ z + I(2 * z)");
    let slope = |formula| fit(formula).numbers("coefficients", "estimate")[0];
    assert_close(&ran.numbers("first_stage", "estimate"), &[slope("x ~ z | firm")]);
    let ratio = slope("y ~ z | firm") / slope("x ~ z | firm");
    assert_close(&ran.numbers("coefficients", "estimate"), &[ratio]);
    assert_eq!(texts(&ran, "fit", "collinear"), ["I(2 * z)"]);
}

#[test]
fn an_absorbed_term_is_reported_even_when_multiplied_by_a_million() {
    let ran = fit("y ~ I(1e6 * sqrt(year + firm ^ 0) + 1e6 * firm) + x | firm + year");
    assert_eq!(texts(&ran, "coefficients", "term"), ["x"]);
    assert!(texts(&ran, "fit", "collinear")[0].starts_with("I(1e6") && warns(&ran, "collinear"));
}

#[test]
fn every_row_is_used_missing_a_singleton_or_separated() {
    let csv = "f,y,x,w\n1,1,1,1\n1,2,3,1\n1,0,2,1\n1,,1,1\n1,3,0,1\n1,3,1,0\n,3,1,1\n\
               2,5,1,1\n3,0,1,1\n3,0,2,1\n";
    let model = "formula = 'y ~ log(x) | f'\nestimator = 'ppml'";
    let ran = run(&files("weight = 'w'", model, csv)).unwrap();
    let counts =
        ["n", "missing", "singletons", "separated"].map(|name| ran.numbers("fit", name)[0]);
    assert_eq!(counts, [3.0, 4.0, 1.0, 2.0]);
    assert!(warns(&ran, "`log(x)` has no finite value in 1 of 10 rows"));
}

#[test]
fn a_row_without_a_unit_or_a_date_is_missing_in_its_group() {
    let strays = "a,,2000,p,1,1,1,1\nb,001,,p,1,1,1,1\nb,,,p,1,1,1,1\n,001,2000,p,1,1,1,1\n";
    let csv = format!("{HEADER}{strays}{}", rows().concat());
    let missing = |keys: &str| {
        run(&files(keys, "formula = 'y ~ x'", &csv)).unwrap().numbers("fit", "missing")
    };
    // The last row of `fit` counts the row that has no group.
    assert_eq!(missing("by = 'g'\nunit = 'firm'\ntime = 'year'"), [1.0, 2.0, 1.0]);
    assert_eq!(missing("time = 'year'"), [2.0]);
}

#[test]
fn undefined_values_are_counted_once_over_all_groups_and_terms() {
    let csv = "g,x,y\na,0,1\na,1,3\na,2,2\nb,-1,1\nb,1,1\n";
    let ran = run(&files("by = 'g'", "formula = 'y ~ log(x) + x:log(x)'", csv)).unwrap();
    assert!(warns(&ran, "`log(x)` has no finite value in 2 of 5 rows"));
}

#[test]
fn lags_follow_each_units_calendar() {
    let ran = run(&panel("by = 'g'\nunit = 'firm'\ntime = 'year'", "formula = 'y ~ lag(x, 2)'"));
    assert_eq!(ran.unwrap().numbers("fit", "missing"), [24.0, 24.0]);
}

#[test]
fn the_order_of_rows_changes_no_bit() {
    let model = "formula = 'y ~ x + C(kind) | year'\nerrors = '~firm + year'";
    let reversed: String = rows().into_iter().rev().collect();
    let forward = run(&panel("weight = 'w'", model)).unwrap();
    let backward = run(&files("weight = 'w'", model, &format!("{HEADER}{reversed}")));
    assert_eq!(forward.table("coefficients"), backward.unwrap().table("coefficients"));
}

#[test]
fn only_the_group_whose_rows_changed_is_fitted_again() {
    let (harness, model) =
        (Harness::of::<Regress>(), "formula = 'y ~ C(kind) | firm'\nerrors = '~year'");
    assert_eq!(harness.run(&panel("by = 'g'\nweight = 'w'", model)).unwrap().computed("fit"), 2);
    // The new row comes first, and brings a level to every column.
    let csv = format!("{HEADER}a,-5,1990,k,1,1,1,2.5\n{}", rows().concat());
    assert_eq!(
        harness.run(&files("by = 'g'\nweight = 'w'", model, &csv)).unwrap().computed("fit"),
        1
    );
}

#[test]
fn points_that_differ_in_their_errors_share_a_fit() {
    let model = "formula = 'y ~ x | firm'\nestimator = 'ppml'";
    let sweep = "[sweep]\n'model.errors' = ['iid', '~year', '~firm^kind']";
    let swept = run(&panel("", &format!("{model}\n{sweep}"))).unwrap();
    assert_eq!(swept.computed("shared fits"), 1);
    let alone = run(&panel("", &format!("{model}\nerrors = '~year'"))).unwrap();
    let errors = swept.table("coefficients").matching("model.errors", "~year").unwrap();
    assert_eq!(errors.get("std_error"), alone.table("coefficients").get("std_error"));
}

#[test]
fn a_group_without_rows_fails_alone() {
    let csv = "g,x,y\na,0,1\na,1,3\na,2,2\nb,1,\n";
    let ran = run(&files("by = 'g'", "formula = 'y ~ C(x > 0)'", csv)).unwrap();
    assert_eq!(texts(&ran, "fit", "g"), ["a"]);
    assert_says(&format!("{:?}", ran.failures()), &["no rows are left: 1 missing"]);
}

#[test]
fn mistakes_are_refused_with_their_remedy() {
    let mistakes: [(&str, &str, &[&str]); 8] = [
        ("", "formula = 'y ~ x/z'", &["model.formula", "at character 6", "I(a / b)"]),
        ("", "formula = 'y ~ x | frim'", &["`frim`", "Did you mean `firm`?"]),
        ("", "formula = 'y ~ kind'", &["d.csv, row", "`kind`", "wrap it in C()"]),
        ("weight = 'x'", "formula = 'y ~ z'", &["d.csv, row", "`x` is -"]),
        ("", "formula = 'x ~ z'\nestimator = 'ppml'", &["d.csv, row", "`x` is -"]),
        ("", "formula = 'y ~ 1 | x + w ~ z'", &["instruments (1)", "terms (2)"]),
        (
            "",
            "formula = 'y ~ 1 | x ~ z'\nestimator = 'ppml'",
            &["instruments need `estimator = 'ols'`"],
        ),
        ("", "formula = 'y ~ x'\nerrors = 'firm'", &["model.errors", "~state"]),
    ];
    for (data, model, words) in mistakes {
        assert_says(&refusal(&panel(data, model)), words);
    }
}

#[test]
fn a_column_cannot_take_the_name_of_the_constant() {
    let csv = "Intercept,y\n0,1\n1,3\n2,2\n3,6\n";
    let refusal = refusal(&files("", "formula = 'y ~ Intercept'", csv));
    assert_says(&refusal, &["model.formula", "`Intercept`"]);
}

#[test]
fn thousands_of_dummies_are_refused() {
    let csv: String = (0..3000).map(|row| format!("{row},{}\n", row % 7)).collect();
    let message = refusal(&files("", "formula = 'y ~ C(id)'", &format!("id,y\n{csv}")));
    assert_says(&message, &["3000 columns", "`C(id)`", "after a |"]);
}

#[test]
fn a_stored_model_comes_back_whatever_its_number_of_levels() {
    let effects = [vec![0, 65_535], vec![65_536, 1], vec![]].map(Factor::from_codes).to_vec();
    let terms = vec![vec![f64::MIN_POSITIVE, -0.1].into()];
    let model = Model { outcome: vec![1e300, 2.5], terms, effects, ..Model::default() };
    assert_eq!(decode::<Model>(&encode(&model)).unwrap(), model);
}

#[test]
fn each_term_whose_blanks_cost_rows_is_named() {
    let csv = "x,y,k\n0,1,a\n1,3,b\n2,2,a\n3,6,b\n5,4,a\n,2,a\n4,1,\n6,5,\n";
    let ran = run(&files("", "formula = 'y ~ x + C(k)'", csv)).unwrap();
    assert!(warns(&ran, "`x` is missing in 1 of 8 rows"));
    assert!(warns(&ran, "`C(k)` is missing in 2 of 8 rows"));
    assert!(!warns(&ran, "`y` is missing"));
}

#[test]
fn the_example_gives_its_locked_results() {
    isard_engine::testing::check_example::<Regress>(env!("CARGO_MANIFEST_DIR"));
}
