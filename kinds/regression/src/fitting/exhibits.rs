//! The coefficient plot and the regression table.

use isard_common::bands::percent;
use isard_common::formula::{Equation, ErrorForm, ErrorSpec, INTERCEPT, Product};
use isard_tables::exhibit::{Exhibit, Rows};
use isard_tables::{Table, Value};

use super::keys::Estimator;

/// With groups, a panel for each term that compares them; without, one row for each term. The
/// columns `series` tell models apart.
pub(crate) fn coefficient_plot(
    coefficients: &Table,
    by: &[String],
    series: &[String],
    level: f64,
) -> Exhibit {
    let is_slope = |term: &Value| *term != Value::from(INTERCEPT);
    let has_slopes =
        coefficients.get("term").is_some_and(|terms| terms.values().any(|term| is_slope(&term)));
    let rows = Rows::of(coefficients).keep("term", |term| !has_slopes || is_slope(term));
    let plot = match by {
        [] => rows.plot("term", "estimate"),
        _ => rows.plot(by, "estimate").facet("term").panels(12).sorted(),
    };
    plot.series(series)
        .band("conf_low", "conf_high")
        .reference(0.0)
        .y_label("Estimate")
        .dots("coefficients", "Coefficients")
        .with_caption(format!("Whiskers are {} confidence intervals.", percent(level)))
}

/// `model` is a sentence that says what was fitted.
pub(crate) fn regression_table(
    coefficients: &Table,
    fit: &Table,
    by: &[String],
    model: &str,
    errors: &ErrorSpec,
) -> Exhibit {
    let statistics =
        [("n", "Observations"), ("clusters", "Clusters"), ("r2", "R²"), ("r2_within", "Within R²")];
    Rows::of(coefficients)
        .regression(by)
        .footer(&Rows::of(fit), statistics)
        .table("regression", "Estimates")
        .with_caption(format!("{model} {}", describe_errors(errors)))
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

/// What is fitted by least squares, as a sentence for a caption.
pub(crate) fn describe(equation: &Equation) -> String {
    let method = Estimator::Ols.method(!equation.instrumented.is_empty());
    let factors: Vec<Product> =
        equation.effects.iter().map(|effect| effect.factor.clone()).collect();
    let effects = match &factors[..] {
        [] => String::new(),
        factors => format!(", with fixed effects for {}", listed(factors, " and ")),
    };
    format!("The outcome is {}, fitted by {method}{effects}.", equation.outcome.text)
}

/// What is assumed of the errors, as a sentence for a caption.
pub(crate) fn describe_errors(errors: &ErrorSpec) -> String {
    let (clusters, text) = (listed(errors.clusters(), " and by "), errors.text.trim());
    match errors.form {
        ErrorForm::Iid => "Errors are taken to be independent, with one variance.".into(),
        ErrorForm::Robust => "Errors are robust to heteroskedasticity.".into(),
        ErrorForm::Hc2 | ErrorForm::Hc3 => {
            format!("Errors are robust to heteroskedasticity ({}).", text.to_uppercase())
        }
        ErrorForm::Clustered(_) => format!("Errors are clustered by {clusters}."),
        ErrorForm::Jackknife(_) => {
            format!("Errors come from leaving out one cluster of {clusters} at a time.")
        }
        ErrorForm::NeweyWest { .. } => format!("Errors are Newey and West's: `{text}`."),
        ErrorForm::DriscollKraay { .. } => format!("Errors are Driscoll and Kraay's: `{text}`."),
        ErrorForm::Conley { .. } => {
            format!("Errors are Conley's, with a uniform kernel: `{text}`.")
        }
        ErrorForm::ShiftShare { .. } => {
            format!("Errors are Adão, Kolesár and Morales's: `{text}`.")
        }
    }
}

/// Crossed columns as a paper sets them: "a × b, c and d".
pub(crate) fn listed(factors: &[Product], before_last: &str) -> String {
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
