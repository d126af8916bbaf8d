//! The coefficient plot and the regression table.

use isard_tables::exhibit::{Exhibit, Rows};
use isard_tables::{Table, Value};

use super::{ErrorSpec, Estimator, Formula, Product};

/// With groups, a panel for each term that compares them; without, one row for each term.
pub(crate) fn coefficient_plot(coefficients: &Table, by: &[String], level: f64) -> Exhibit {
    let is_slope = |term: &Value| *term != Value::from(super::INTERCEPT);
    let has_slopes =
        coefficients.get("term").is_some_and(|terms| terms.values().any(|term| is_slope(&term)));
    let rows = Rows::of(coefficients).keep("term", |term| !has_slopes || is_slope(term));
    let plot = match by {
        [] => rows.plot("term", "estimate"),
        _ => rows.plot(by, "estimate").facet("term").panels(12).sorted(),
    };
    let percent = Value::Number((level * 1e6).round() / 1e4);
    plot.band("conf_low", "conf_high")
        .reference(0.0)
        .y_label("Estimate")
        .dots("coefficients", "Coefficients")
        .with_caption(format!("Whiskers are {percent}% confidence intervals."))
}

/// `model` is a sentence that says what was fitted.
pub(crate) fn regression_table(
    coefficients: &Table,
    fit: &Table,
    by: &[String],
    model: &str,
    errors: &ErrorSpec,
) -> Exhibit {
    let errors = match errors {
        ErrorSpec::Iid => "Errors are taken to be independent, with one variance.".to_owned(),
        ErrorSpec::Robust => "Errors are robust to heteroskedasticity.".to_owned(),
        ErrorSpec::Clustered(ways) => {
            format!("Errors are clustered by {}.", listed(ways, " and by "))
        }
    };
    let statistics =
        [("n", "Observations"), ("clusters", "Clusters"), ("r2", "R²"), ("r2_within", "Within R²")];
    Rows::of(coefficients)
        .regression(by)
        .footer(&Rows::of(fit), statistics)
        .table("regression", "Estimates")
        .with_caption(format!("{model} {errors}"))
}

/// Accounts for every row of each group.
pub(crate) fn sample_table(fit: &Table, by: &[String]) -> Exhibit {
    let rows = Rows::of(fit)
        .columns(by)
        .column_as("n", "Used")
        .column_as("missing", "Missing")
        .column_as("singletons", "Singletons")
        .column_as("separated", "Separated");
    let has_collinear =
        fit.get("collinear").is_some_and(|names| names.values().any(|name| !name.is_missing()));
    let rows = if has_collinear { rows.column_as("collinear", "Collinear terms") } else { rows };
    rows.table("sample", "Rows used and dropped")
}

/// What is fitted, as a sentence for a caption.
pub(crate) fn describe(formula: &Formula, estimator: Estimator) -> String {
    let method = match estimator {
        Estimator::Ols if formula.instrumented.is_empty() => "least squares",
        Estimator::Ols => "two-stage least squares",
        Estimator::Ppml => "Poisson pseudo-maximum likelihood",
    };
    let effects = match &formula.effects[..] {
        [] => String::new(),
        effects => format!(", with fixed effects for {}", listed(effects, " and ")),
    };
    format!("The outcome is {}, fitted by {method}{effects}.", formula.outcome.text)
}

/// Crossed columns as a paper sets them: "a × b, c and d".
fn listed(factors: &[Product], before_last: &str) -> String {
    let name = |factor: &Product| {
        factor.atoms.iter().map(|atom| atom.text.as_str()).collect::<Vec<_>>().join(" × ")
    };
    match &factors.iter().map(name).collect::<Vec<_>>()[..] {
        [first @ .., last] if !first.is_empty() => {
            format!("{}{before_last}{last}", first.join(", "))
        }
        only => only.concat(),
    }
}
