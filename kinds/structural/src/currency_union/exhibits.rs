//! Responses, moments, and the distribution of the Monte Carlo's estimates.

use isard_engine::Fault;
use isard_engine::kind::{Job, Results};
use isard_tables::exhibit::{Exhibit, Rows, relabelled};
use isard_tables::{Table, Value};

use super::spec::{DEFAULT_LEVEL, Spec};
use super::steps::DRAWS_SHOWN;

/// The shocks that move the regions apart, each with its chart's name and its description.
const SHOCKS: [(&str, &str, &str); 2] = [
    ("e_xi", "demand_responses", "tradeable demand"),
    ("nuNH", "supply_responses", "the cost of home non-tradeables"),
];

/// Each panel's title, with its variable at home and abroad.
const PANELS: [(&str, [&str; 2]); 4] = [
    ("Employment", ["nH", "nF"]),
    ("Consumption", ["cH", "cF"]),
    ("Non-tradeable inflation", ["piNH", "piNF"]),
    ("Relative price of non-tradeables", ["qNH", "qNF"]),
];

pub(super) fn all(job: &Job<Spec>, results: &Results) -> Result<Vec<Exhibit>, Fault> {
    let mut exhibits = Vec::new();
    if let Some(responses) = results.table("responses")? {
        let labelled = labelled(&responses)?;
        exhibits
            .extend(SHOCKS.map(|(shock, name, what)| response_chart(&labelled, shock, name, what)));
    }
    if let Some(moments) = results.table("moments")? {
        let labels = [
            ("annual_unemployment_sd", "Standard deviation"),
            ("demand_share", "Share due to demand"),
        ];
        let moments = relabelled(moments, "moment", &labels);
        exhibits.push(Rows::of(&moments).table("moments", "Exact moments").with_caption(
            "The standard deviation of the gap between the regions' unemployment, averaged over \
             four quarters, and the demand shock's share of its variance.",
        ));
    }
    if let (Some(draws), Some(recovery)) = (results.table("draws")?, results.table("recovery")?) {
        exhibits.extend(monte_carlo(job, &draws, &recovery));
    }
    Ok(exhibits)
}

/// The responses that are charted, in the order of the panels, with a panel and a region.
fn labelled(responses: &Table) -> Result<Table, Fault> {
    let mut labelled = Table::new();
    for (panel, variables) in PANELS {
        for (region, variable) in ["Home", "Foreign"].into_iter().zip(variables) {
            let rows = responses.matching("variable", variable)?;
            let count = rows.rows();
            labelled.append(
                &rows.with("panel", vec![panel; count]).with("region", vec![region; count]),
            );
        }
    }
    Ok(labelled)
}

fn response_chart(responses: &Table, shock: &str, name: &str, what: &str) -> Exhibit {
    Rows::of(responses)
        .only("shock", shock)
        .plot("horizon", "estimate")
        .facet("panel")
        .series("region")
        .reference(0.0)
        .x_label("Quarters after the shock")
        .y_label("Deviation from the steady state")
        .lines(name, &format!("Responses to a rise in {what}"))
        .with_caption(format!("The shock, `{shock}`, has size 1 and comes in quarter 0."))
}

fn monte_carlo(job: &Job<Spec>, draws: &Table, recovery: &Table) -> [Exhibit; 2] {
    let kappa = job.spec.model.kappa;
    let which = if draws.rows() == DRAWS_SHOWN { "The first " } else { "" };
    let histogram = Rows::of(draws)
        .values("estimate")
        .reference(kappa)
        .x_label("Estimate of κ")
        .histogram("estimates", "Estimates of κ on the model's own data")
        .with_caption(format!(
            "{which}{} simulations. The rule marks the true κ, {}.",
            draws.rows(),
            Value::Number(kappa)
        ));
    let tail = 50.0 * (1.0 - job.level.unwrap_or(DEFAULT_LEVEL));
    let quantile = |percent: f64| format!("{}% quantile", (percent * 1e6).round() / 1e6);
    let table = Rows::of(recovery)
        .column_as("limit", "Limit")
        .column_as("conf_low", &quantile(tail))
        .column_as("median", "Median")
        .column_as("conf_high", &quantile(100.0 - tail))
        .column_as("std_error", "Standard deviation")
        .table("recovery", "Recovery of κ")
        .with_caption(
            "The limit is the estimate in an endless sample; truncation keeps it from the true κ.",
        );
    [histogram, table]
}
