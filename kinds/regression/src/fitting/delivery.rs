//! The tables `coefficients`, `fit` and `first_stage`, and the warnings that go with them.

use isard_models::regression::{Coefficient, Error, Errors, Fit, Inference, Quality, RowCounts};
use isard_tables::Table;
use serde::{Deserialize, Serialize};

use super::{ColumnNames, SmallSample};
use isard_engine::Fault;
use isard_engine::kind::{Columns, Job, Outline};
use isard_engine::step::Delivery;

/// The most collinear terms that a warning names. `fit` names them all.
const NAMED_IN_WARNINGS: usize = 8;

/// Declares `coefficients` and `fit`.
pub(crate) fn outline(by: &[String], groups: usize, coefficients: usize) -> Outline {
    let numbers = ["estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"];
    let fit = Columns::new()
        .keys(by)
        .counts(["n", "missing", "singletons", "separated"])
        .codes(["collinear"])
        .counts(["parameters", "clusters"])
        .numbers(["r2", "r2_within", "deviance"])
        .counts(["iterations"]);
    Outline::default()
        .table(
            "coefficients",
            coefficients,
            Columns::new().keys(by).codes(["term"]).numbers(numbers),
        )
        .table("fit", groups, fit)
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

/// A fit with its columns' names, and with all of its group's rows counted.
#[derive(Serialize, Deserialize)]
pub(crate) struct Fitted {
    pub(crate) fit: Fit,
    names: ColumnNames,
    missing: usize,
}

impl Fitted {
    /// `missing` counts the rows that never reached the model.
    pub(crate) fn new(
        fit: Result<Fit, Error>,
        names: ColumnNames,
        missing: usize,
    ) -> Result<Self, Fault> {
        match fit {
            Ok(fit) => Ok(Self { fit, names, missing }),
            Err(Error::NoRows(rows)) => Err(Fault::failed(Error::NoRows(RowCounts {
                missing: rows.missing + missing,
                ..rows
            }))),
            Err(error) => Err(Fault::failed(error)),
        }
    }

    pub(crate) fn delivery(
        &self,
        errors: &Errors,
        reporting: Reporting,
    ) -> Result<Delivery, Fault> {
        let rule = reporting.small_sample.into();
        let inference = self.fit.inference(errors, rule).map_err(Fault::failed)?;
        let names = || self.names.terms.iter().chain(&self.names.instrumented);
        let mut collinear: Vec<&str> = dropped(names(), &inference).collect();
        let coefficients =
            coefficients(&estimated(names(), &inference), &inference, reporting.level);

        let first_stages = self.fit.first_stages(errors, rule).map_err(Fault::failed)?;
        let stages = self.names.instrumented.iter().zip(&first_stages);
        let stages: Vec<_> =
            stages.filter_map(|(name, stage)| Some((name, stage.as_ref()?))).collect();
        let exogenous = || self.names.terms.iter().chain(&self.names.instruments);
        let mut first_stage = Table::new();
        for (outcome, stage) in &stages {
            let mut rows = estimates(&estimated(exogenous(), stage));
            rows.insert(0, "outcome", vec![outcome.as_str(); rows.rows()]);
            first_stage.append(&rows);
        }
        if let Some((_, stage)) = stages.first() {
            collinear.extend(
                dropped(exogenous(), stage).skip(dropped(self.names.terms.iter(), stage).count()),
            );
        }

        let delivery = Delivery::default()
            .table("coefficients", coefficients)
            .table("fit", self.summary(&inference, &collinear))
            .warnings(self.warnings(&inference, &collinear));
        Ok(if stages.is_empty() { delivery } else { delivery.table("first_stage", first_stage) })
    }

    fn summary(&self, inference: &Inference, collinear: &[&str]) -> Table {
        let RowCounts { used, missing, singletons, separated } = self.fit.rows;
        let (r2, r2_within, deviance, iterations) = match self.fit.quality {
            Quality::LeastSquares { r2, r2_within } => (r2, r2_within, None, None),
            Quality::Likelihood { deviance, iterations, .. } => {
                (None, None, Some(deviance), Some(iterations as f64))
            }
        };
        let cell = |value: Option<f64>| vec![value.unwrap_or(f64::NAN)];
        Table::new()
            .with("n", vec![used])
            .with("missing", vec![missing + self.missing])
            .with("singletons", vec![singletons])
            .with("separated", vec![separated])
            .with("collinear", vec![collinear.join("; ")])
            .with("parameters", vec![inference.parameters])
            .with("clusters", cell(inference.clusters.map(|count| count as f64)))
            .with("r2", cell(r2))
            .with("r2_within", cell(r2_within))
            .with("deviance", cell(deviance))
            .with("iterations", cell(iterations))
    }

    fn warnings(&self, inference: &Inference, collinear: &[&str]) -> Vec<String> {
        let mut warnings = Vec::new();
        if !collinear.is_empty() {
            let named = collinear[..collinear.len().min(NAMED_IN_WARNINGS)].join("`, `");
            let more = if collinear.len() > NAMED_IN_WARNINGS { " and more" } else { "" };
            warnings.push(format!(
                "Left out as collinear with the fixed effects or earlier terms: `{named}`{more}."
            ));
        }
        if inference.repaired {
            warnings.push(
                "The multiway clustered variance had negative eigenvalues, which were set to zero. \
                 Its standard errors are unreliable; cluster one way."
                    .into(),
            );
        }
        if inference.coefficients.iter().flatten().any(|term| term.std_error.is_none()) {
            let (rows, parameters) = (self.fit.rows.used, inference.parameters);
            warnings.push(match inference.clusters {
                Some(1) => {
                    "There are no standard errors, because there is only one cluster.".into()
                }
                _ => format!(
                    "There are no standard errors: {rows} rows fit {parameters} parameters."
                ),
            });
        }
        warnings
    }
}

fn dropped<'a>(
    names: impl Iterator<Item = &'a String>,
    inference: &Inference,
) -> impl Iterator<Item = &'a str> {
    let columns = names.zip(&inference.coefficients);
    columns.filter(|(_, coefficient)| coefficient.is_none()).map(|(name, _)| name.as_str())
}

fn estimated<'a>(
    names: impl Iterator<Item = &'a String>,
    inference: &Inference,
) -> Vec<(&'a str, Coefficient)> {
    let columns = names.zip(&inference.coefficients);
    columns.filter_map(|(name, &coefficient)| Some((name.as_str(), coefficient?))).collect()
}

fn column(terms: &[(&str, Coefficient)], value: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    terms.iter().map(|(_, term)| value(term.estimate, term.std_error.unwrap_or(f64::NAN))).collect()
}

fn estimates(terms: &[(&str, Coefficient)]) -> Table {
    Table::new()
        .with("term", terms.iter().map(|&(name, _)| name).collect::<Vec<_>>())
        .with("estimate", column(terms, |estimate, _| estimate))
        .with("std_error", column(terms, |_, error| error))
}

fn coefficients(terms: &[(&str, Coefficient)], inference: &Inference, level: f64) -> Table {
    let distribution = inference.distribution;
    let reach = distribution.critical_value(level);
    let statistic = |estimate, error: f64| if error > 0.0 { estimate / error } else { f64::NAN };
    estimates(terms)
        .with("statistic", column(terms, statistic))
        .with(
            "p_value",
            column(terms, |estimate, error| distribution.p_value(statistic(estimate, error))),
        )
        .with("conf_low", column(terms, |estimate, error| estimate - reach * error))
        .with("conf_high", column(terms, |estimate, error| estimate + reach * error))
}
