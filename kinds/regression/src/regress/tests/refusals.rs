//! Each refusal names its cause and a remedy.

use super::*;

fn assert_refused(mistakes: &[(&str, &str, &[&str])]) {
    for (data, model, words) in mistakes {
        assert_says(&refusal(&panel(data, model)), words);
    }
}

#[test]
fn a_name_that_no_model_has_is_refused_with_the_nearest() {
    let lagged = |more: &str| {
        refusal(&panel(
            DATED,
            &format!(
                "formula = 'f(y, h) ~ l(x) + i(kind)'\nerrors = 'robust'\n[responses]\n{more}"
            ),
        ))
    };
    assert_says(
        &lagged("shock = 'l(xx)'"),
        &["responses.shock", "`l(xx)`", "Did you mean `l(x)`?"],
    );
    assert_says(&lagged("[bootstrap]\nterms = ['l(z)']"), &["bootstrap.terms", "`l(z)`", "`l(x)`"]);
    assert_says(&lagged("[tests]\nt = '`l(z)` + 1'"), &["tests.t", "`l(z)`", "`l(x)`"]);
    assert_says(&lagged("[tests]\nt = 'l(x) + 1'"), &["tests.t", "in backticks"]);
    assert_says(&lagged("[tests]\nt = '`l(x)` == 1'"), &["tests.t", "write `a - b`"]);
    assert_says(&lagged("[tests]\nt = '`i(kind)`'"), &["tests.t", "several columns"]);
    let twice = "formula = 'y ~ x'\n[[models]]\n[[models]]\nname = '1'";
    assert_refused(&[
        ("", twice, &["models.1.name", "`1`"]),
        ("", "[[models]]", &["needs a `formula`"]),
    ]);
}

#[test]
fn a_missing_key_or_argument_is_named() {
    assert_refused(&[
        ("", "formula = 'y ~ l(x)'", &["model.formula", "`data.time`"]),
        ("", "formula = 'y ~ x'\nerrors = 'DK(2)'", &["model.errors", "`data.time`"]),
        ("time = 'year'", "formula = 'y ~ x'\nerrors = 'NW(2)'", &["appears twice", "`data.unit`"]),
        ("time = 'year'", "formula = 'y ~ x'\nerrors = 'NW'", &["\"NW(4)\""]),
        ("", "formula = 'y ~ x'\nerrors = 'conley ~ x + z'", &["needs a cutoff"]),
        ("", "formula = 'y ~ x'\nerrors = 'akm'", &["`data.shares"]),
        ("", "formula = 'y ~ x'\nsave = ['fitted']", &["model.save", "`data.unit`"]),
        (DATED, "formula = 'y ~ x'\n[responses]", &["`f(y, h)`"]),
        (DATED, "formula = 'f(y, h) ~ x'\n[responses]\n[parameters]\nh = 1", &["Rename"]),
        ("by = 'term'", "formula = 'y ~ x'\n[columns]\nterm = 'g'", &["two columns named `term`"]),
    ]);
}

#[test]
fn a_bad_value_is_refused_with_its_row() {
    assert_refused(&[
        (
            "",
            "formula = 'y ~ x'\nerrors = 'conley(9) ~ year + x'",
            &["d.csv, row", "`year` is 200"],
        ),
        ("", "formula = 'w ~ x'\nestimator = 'logit'", &["d.csv, row", "`w` is", "0 or 1"]),
        ("", "formula = 'y ~ kind:x'", &["d.csv, row", "write factor(kind) in its place"]),
    ]);
}

#[test]
fn what_does_not_suit_the_estimator_is_refused_with_what_would() {
    let wild = "\n[bootstrap]\nreplicates = 9";
    assert_refused(&[
        (
            "",
            "formula = 'y ~ x'\nestimator = 'ppml'\nerrors = 'hc2'",
            &["least squares", "\"robust\""],
        ),
        ("", "formula = 'y ~ 1 | x ~ z'\nerrors = 'hc3'", &["without instruments"]),
        ("", "formula = 'y > 1 ~ 1 | x ~ z'\nestimator = 'probit'", &["`estimator = 'ols'`"]),
        ("", &format!("formula = 'y ~ x'\nestimator = 'ppml'{wild}"), &["`scheme = \"pairs\"`"]),
        (
            "",
            &format!("formula = 'y ~ x'\nerrors = '~firm + year'{wild}"),
            &["one way of clustering"],
        ),
        (
            "shares = { table = 'd.csv', sector = 'kind', share = 'w' }",
            "formula = 'y ~ 1 | x ~ z + w'\nerrors = 'akm'",
            &["several instruments"],
        ),
    ]);
    let csv: String = (0..4200).map(|row| format!("{},{},{row}\n", row / 2, row % 2050)).collect();
    let leveraged =
        files("", "formula = 'y ~ 1 | a + b'\nerrors = 'hc2'", &format!("a,b,y\n{csv}"));
    assert_says(&refusal(&leveraged), &["2050 levels and slopes", "\"robust\""]);
}
