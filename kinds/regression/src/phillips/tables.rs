//! Estimates as tidy tables.

use isard_models::phillips::{Estimate, Scatters, Size, Slopes};
use isard_models::regression::Distribution;
use isard_tables::Table;

const REGRESSORS: [&str; 2] = ["slack", "relative_price"];

struct Row {
    term: &'static str,
    estimate: Estimate,
    size: Size,
}

fn rows<'a>(slopes: &'a Slopes, terms: &'a [&'static str]) -> impl Iterator<Item = Row> {
    let row = |(&term, &estimate)| Row { term, estimate, size: slopes.size };
    terms.iter().zip(&slopes.estimates).map(row)
}

fn column<T, Cell>(rows: &[T], cell: impl Fn(&T) -> Cell) -> Vec<Cell> {
    rows.iter().map(cell).collect()
}

fn with_estimates(keys: Table, rows: &[Row]) -> Table {
    keys.with("term", column(rows, |row| row.term))
        .with("estimate", column(rows, |row| row.estimate.value))
        .with("std_error", column(rows, |row| row.estimate.std_error))
        .with("n", column(rows, |row| row.size.rows))
}

/// κ, λ and ψ. Their intervals use t, with one degree of freedom fewer than there are clusters.
pub(super) fn estimates(curve: &Slopes, clusters: usize, psi: &Slopes, level: f64) -> Table {
    let rows: Vec<_> = rows(curve, &["kappa", "lambda"]).chain(rows(psi, &["psi"])).collect();
    let bands = column(&rows, |Row { term, estimate, size }| {
        let clusters = if *term == "psi" { size.units } else { clusters };
        let reach = Distribution::Student(clusters - 1).critical_value(level) * estimate.std_error;
        (estimate.value - reach, estimate.value + reach)
    });
    with_estimates(Table::new(), &rows)
        .with("conf_low", column(&bands, |band| band.0))
        .with("conf_high", column(&bands, |band| band.1))
}

/// One equation for each regressor, whose terms are `first_term` and the relative price.
pub(super) fn equations(equations: &[Slopes], first_term: &'static str) -> Table {
    let terms = [first_term, REGRESSORS[1]];
    let mut all = Vec::new();
    for (outcome, slopes) in REGRESSORS.into_iter().zip(equations) {
        all.extend(rows(slopes, &terms).map(|row| (outcome, row)));
    }
    all.sort_by_key(|(outcome, row)| (*outcome, row.term));
    let (outcomes, rows): (Vec<_>, Vec<_>) = all.into_iter().unzip();
    with_estimates(Table::new().with("outcome", outcomes), &rows)
}

pub(super) fn samples(samples: &[(&str, Size)]) -> Table {
    Table::new()
        .with("sample", column(samples, |sample| sample.0))
        .with("n", column(samples, |sample| sample.1.rows))
        .with("units", column(samples, |sample| sample.1.units))
}

/// One row for each bin. Inflation and slack share the bins of the instrument.
pub(super) fn scatters(scatters: &Scatters) -> Table {
    let Scatters { inflation_on_slack, inflation_on_instrument, slack_on_instrument } = scatters;
    Table::new()
        .with("slack", column(inflation_on_slack, |bin| bin[0]))
        .with("inflation_by_slack", column(inflation_on_slack, |bin| bin[1]))
        .with("instrument", column(slack_on_instrument, |bin| bin[0]))
        .with("slack_by_instrument", column(slack_on_instrument, |bin| bin[1]))
        .with("inflation_by_instrument", column(inflation_on_instrument, |bin| bin[1]))
}
