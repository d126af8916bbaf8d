//! The tables `coefficients` and `fit`, which every fit has, and the warnings that go with them.

use isard_engine::Fault;
use isard_engine::data::Group;
use isard_engine::kind::{Columns, Job, Outline};
use isard_engine::step::Delivery;
use isard_models::regression::{
    Coefficient, Distribution, Errors, Inference, Quality, RowCounts, Statistics,
};
use isard_tables::{Table, Value};
use serde::Serialize;

use super::estimate::Fitted;
use super::keys::SmallSample;

/// The most names that a warning lists.
const NAMED_IN_WARNINGS: usize = 8;
pub(super) const INFERENCE: [&str; 6] =
    ["estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"];
const ROW_COUNTS: [&str; 4] = ["n", "missing", "singletons", "separated"];
const STATISTICS: [&str; 10] = [
    "outcome_mean",
    "r2_correlation",
    "f_statistic",
    "f_p_value",
    "rmse",
    "r2_adjusted",
    "log_likelihood",
    "aic",
    "bic",
    "r2_pseudo",
];

/// Declares `coefficients` and `fit`, which `keys` lead.
pub(crate) fn outline(keys: &Columns, fits: usize, coefficients: usize) -> Outline {
    let fit = (keys.clone())
        .counts(ROW_COUNTS)
        .codes(["collinear"])
        .counts(["parameters", "clusters"])
        .numbers(["r2", "r2_within", "deviance"])
        .counts(["iterations"])
        .additions()
        .numbers(STATISTICS);
    Outline::default()
        .table("coefficients", coefficients, keys.clone().codes(["term"]).numbers(INFERENCE))
        .table("fit", fits, fit)
        .headline("coefficients", "estimate", &["term"])
}

/// The row of `fit` that counts the rows without a `by` value, and its empty keys.
pub(crate) fn ungrouped(by: &[String], rows: usize) -> (Group, Delivery) {
    let keys = by.iter().map(|name| (name.clone(), Value::Missing)).collect();
    let counts = RowCounts { missing: rows, ..RowCounts::default() };
    (
        Group { keys },
        Delivery::default().table("fit", fit_row(counts, "", [f64::NAN; 6], [f64::NAN; 10])),
    )
}

/// The name of the figure data that charts an `i()` term.
pub(crate) fn profile_name(term: &str) -> String {
    format!("profile of {term}")
}

#[derive(Clone, Copy, Serialize)]
pub(crate) struct Reporting {
    pub(crate) small_sample: SmallSample,
    pub(crate) level: f64,
}

impl Reporting {
    pub(crate) fn of<Spec>(job: &Job<Spec>) -> Self {
        Self { small_sample: SmallSample::default(), level: job.level.unwrap_or(0.95) }
    }
}

impl Fitted {
    /// The tables of a fit without instruments, under iid errors.
    pub(crate) fn plain_delivery(&self, reporting: Reporting) -> Result<Delivery, Fault> {
        let inference = self
            .fit
            .inference(&Errors::Iid, reporting.small_sample.into())
            .map_err(Fault::failed)?;
        let warning = self.want_of_errors(&inference);
        Ok(self.delivery(&inference, &[], reporting.level).warnings(warning))
    }

    pub(super) fn delivery(
        &self,
        inference: &Inference,
        collinear_instruments: &[&str],
        level: f64,
    ) -> Delivery {
        let regressors = self.names.regressors().zip(&inference.coefficients);
        let collinear =
            regressors.filter(|(_, coefficient)| coefficient.is_none()).map(|(name, _)| name);
        let collinear: Vec<&str> = collinear.chain(collinear_instruments.iter().copied()).collect();
        let (distribution, names) =
            (inference.distribution, self.estimated().map(|(name, _)| name));
        let reach = distribution.critical_value(level);
        let rows =
            inference.coefficients.iter().flatten().map(|&own| inferred(own, distribution, reach));
        let coefficients = with_numbers(
            Table::new().with("term", names.collect::<Vec<_>>()),
            INFERENCE,
            &rows.collect::<Vec<_>>(),
        );
        let mut delivery = Delivery::default()
            .table("coefficients", coefficients)
            .table("fit", self.summary(inference, &collinear));
        for profile in &self.names.profiles {
            let point = |(level, regressor): &(Value, Option<usize>)| {
                let coefficient = match *regressor {
                    Some(regressor) => inference.coefficients[regressor]?,
                    None => Coefficient { estimate: 0.0, std_error: Some(0.0) },
                };
                let level = level.as_number().map_or_else(|| level.clone(), Value::Number);
                Some((level, inferred(coefficient, distribution, reach)))
            };
            let (levels, rows): (Vec<Value>, Vec<_>) =
                profile.points.iter().filter_map(point).unzip();
            let points = with_numbers(Table::new().with("term", levels), INFERENCE, &rows);
            delivery = delivery.figure_data(&profile_name(&profile.term), points);
        }
        let warning = (!collinear.is_empty()).then(|| {
            format!(
                "Left out as collinear with the fixed effects or earlier terms: {}.",
                some_of(&collinear)
            )
        });
        delivery.warnings(warning)
    }

    fn summary(&self, inference: &Inference, collinear: &[&str]) -> Table {
        let known = |value: Option<f64>| value.unwrap_or(f64::NAN);
        let [r2, r2_within, deviance, iterations] = match self.fit.quality {
            Quality::LeastSquares { r2, r2_within } => {
                [known(r2), known(r2_within), f64::NAN, f64::NAN]
            }
            Quality::Likelihood { deviance, iterations, .. } => {
                [f64::NAN, f64::NAN, deviance, iterations as f64]
            }
        };
        let clusters = known(inference.clusters.map(|count| count as f64));
        let has_intercept = self.names.has_intercept && self.position(0).is_some();
        let slopes = inference.covariance.nrows() - usize::from(has_intercept);
        let wald = (slopes > 0).then(|| inference.wald_of_last(slopes));
        let (f, p_value) = wald.map_or((f64::NAN, f64::NAN), |test| (test.statistic, test.p_value));
        let Statistics {
            outcome_mean,
            r2_correlation,
            rmse,
            r2_adjusted,
            log_likelihood,
            aic,
            bic,
            r2_pseudo,
        } = self.fit.statistics(self.names.has_intercept);
        fit_row(
            RowCounts { missing: self.fit.rows.missing + self.missing, ..self.fit.rows },
            &collinear.join("; "),
            [inference.parameters as f64, clusters, r2, r2_within, deviance, iterations],
            [
                outcome_mean,
                r2_correlation,
                f,
                p_value,
                rmse,
                r2_adjusted,
                log_likelihood,
                aic,
                bic,
                r2_pseudo,
            ],
        )
    }

    /// Says why there are no standard errors, if the sample is too small for any.
    pub(super) fn want_of_errors(&self, inference: &Inference) -> Option<String> {
        let mut coefficients = inference.coefficients.iter().flatten().peekable();
        let has_none =
            coefficients.peek().is_some() && coefficients.all(|term| term.std_error.is_none());
        let (rows, parameters) = (self.fit.rows.used, inference.parameters);
        has_none.then(|| match inference.clusters {
            Some(0 | 1) => {
                "There are no standard errors, because there is only one cluster.".into()
            }
            _ => format!("There are no standard errors: {rows} rows fit {parameters} parameters."),
        })
    }
}

fn fit_row(counts: RowCounts, collinear: &str, quality: [f64; 6], statistics: [f64; 10]) -> Table {
    let counts = [counts.used, counts.missing, counts.singletons, counts.separated]
        .map(|count| count as f64);
    let row = with_numbers(Table::new(), ROW_COUNTS, &[counts]).with("collinear", vec![collinear]);
    let names = ["parameters", "clusters", "r2", "r2_within", "deviance", "iterations"];
    with_numbers(with_numbers(row, names, &[quality]), STATISTICS, &[statistics])
}

/// The cells of [`INFERENCE`]. An interval reaches `reach` standard errors to each side.
pub(super) fn inferred(
    coefficient: Coefficient,
    distribution: Distribution,
    reach: f64,
) -> [f64; 6] {
    let (estimate, error) = (coefficient.estimate, coefficient.std_error.unwrap_or(f64::NAN));
    let statistic = if error > 0.0 { estimate / error } else { f64::NAN };
    [
        estimate,
        error,
        statistic,
        distribution.p_value(statistic),
        estimate - reach * error,
        estimate + reach * error,
    ]
}

/// Adds columns that are given row by row. What is not finite is left empty.
pub(super) fn with_numbers<const N: usize>(
    table: Table,
    names: [&str; N],
    rows: &[[f64; N]],
) -> Table {
    names.into_iter().enumerate().fold(table, |table, (at, name)| {
        let cell = |row: &[f64; N]| if row[at].is_finite() { row[at] } else { f64::NAN };
        table.with(name, rows.iter().map(cell).collect::<Vec<_>>())
    })
}

/// Degrees of freedom as a cell.
pub(super) fn degrees(degrees: Option<usize>) -> f64 {
    degrees.map_or(f64::NAN, |degrees| degrees as f64)
}

/// The first few names, in backticks.
pub(super) fn some_of(names: &[&str]) -> String {
    let named = names[..names.len().min(NAMED_IN_WARNINGS)].join("`, `");
    format!("`{named}`{}", if names.len() > NAMED_IN_WARNINGS { " and more" } else { "" })
}
