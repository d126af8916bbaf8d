//! Volatility paths, parameters, and whether the chains have mixed.

use isard_tables::exhibit::{Exhibit, Rows, relabelled};

use super::spec::{Series, Spec};
use super::steps::ADVICE;
use isard_common::bands::{level, percent};
use isard_common::chains::{band_caption, dated, diagnostics_table, trace_chart};
use isard_engine::Fault;
use isard_engine::kind::{Job, Results};

const SYMBOLS: [(&str, &str); 3] = [("mu", "μ"), ("phi", "φ"), ("sigma", "σ")];

pub(super) fn all(
    job: &Job<Spec>,
    groups: &[Series],
    results: &Results,
) -> Result<Vec<Exhibit>, Fault> {
    let (by, time, bands) = (&job.spec.data.by[..], &job.spec.data.time[..], band_caption(job));
    let with_symbols = |name: &'static str| {
        results.table(name).map(|table| table.map(|table| relabelled(table, "term", &SYMBOLS)))
    };
    let mut exhibits = Vec::new();
    if let (Some(paths), Some(first)) = (results.table("volatility")?, groups.first()) {
        let paths = dated(paths, time, first.frequency)?;
        let plot =
            Rows::of(&paths).plot(&time[0], "median").band("conf_low", "conf_high").facet(by);
        let chart = plot
            .reference(0.0)
            .x_label("")
            .y_label("Standard deviation")
            .lines("volatility", "Volatility");
        exhibits.push(chart.with_caption(&bands));
    }
    if let Some(parameters) = with_symbols("parameters")? {
        let rows = Rows::of(&parameters);
        let meanings = "The log variance has mean μ and persistence φ, and σ is the standard \
                        deviation of its innovations.";
        exhibits.push(if groups.len() > 1 {
            let plot = rows.plot(by, "median").band("conf_low", "conf_high").facet("term");
            plot.y_label("Posterior median")
                .dots("parameters", "Parameters")
                .with_caption(format!("{} {meanings}", bands.replace("bands", "whiskers")))
        } else {
            rows.columns(by)
                .column_as("term", "")
                .column_as("estimate", "Mean")
                .column_as("std_error", "Standard deviation")
                .column_as("median", "Median")
                .column_as("conf_low", "Lower bound")
                .column_as("conf_high", "Upper bound")
                .table("parameters", "Parameters")
                .with_caption(format!(
                    "The bounds hold {} of the posterior draws. {meanings}",
                    percent(level(job))
                ))
        });
    }
    if let Some(diagnostics) = with_symbols("diagnostics")? {
        exhibits.push(diagnostics_table(&diagnostics, (by, "term"), ADVICE)?);
    }
    if let Some(traces) = with_symbols("traces")? {
        exhibits.push(trace_chart(&traces, (by, "term"), "the parameters"));
    }
    Ok(exhibits)
}
