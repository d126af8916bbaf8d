//! The report of a `phillips` job.

use isard_models::phillips::PersistenceRule;
use isard_tables::Table;
use isard_tables::exhibit::{Exhibit, Rows, relabelled};

use super::prepare::Prepared;
use super::spec::{Effects, Spec};
use isard_engine::Fault;
use isard_engine::data::TimeAxis;
use isard_engine::kind::{Job, Results};

pub(super) fn all(
    job: &Job<Spec>,
    prepared: &Prepared,
    results: &Results,
) -> Result<Vec<Exhibit>, Fault> {
    let spec = &job.spec;
    let (by, unit) = (&spec.data.by[..], &spec.data.unit);
    let mut exhibits = Vec::new();
    let estimates = results.table("estimates")?;
    exhibits.extend(estimates.as_ref().map(|table| slopes(spec, table)));
    if let Some(table) = results.table("scatters")? {
        exhibits.extend(scatters(spec, &table));
    }
    if let Some(table) = results.table("first_stage")? {
        exhibits.push(equations(by, &table, "first_stage", "First stages").with_caption(format!(
            "Each column regresses a present value on the instruments at lag {}, with {}, on all \
             rows that have it. Errors are clustered by {unit}.",
            spec.model.lag,
            effects(spec)
        )));
    }
    if let Some(table) = results.table("persistence")? {
        let by_date = match spec.model.persistence() {
            Some(PersistenceRule::CommonRows) => " and date",
            _ => "",
        };
        let exhibit = equations(by, &table, "persistence", "Persistence of the present values");
        exhibits.push(exhibit.with_caption(format!(
            "Each column regresses a present value on the first lags of the present values, with \
             {}. Dividing inflation by the periods that it spans assumes random walks: slopes near \
             1 on the own lag, and near 0 on the other. Errors are clustered by {unit}{by_date}.",
            effects(spec)
        )));
    }
    if let Some(table) = results.table("leave_one_out")? {
        exhibits.push(leave_one_out(spec, &table, estimates.as_ref()));
    }
    if let Some((table, national)) = results.table("aggregate_fit")?.zip(prepared.national.as_ref())
    {
        exhibits.push(aggregate_fit(by, &national.time, table));
    }
    if let Some(table) = results.table("aggregate_slope")? {
        let mut rows = Rows::of(&table).columns(by).column_as("zeta", "ζ");
        if spec.aggregate.as_ref().is_some_and(|asked| asked.rho.or(asked.zeta).is_none()) {
            rows = rows.column_as("zeta_se", "Standard error").column_as("n", "Dates");
        }
        let table = rows.column_as("slope", "Slope").table("aggregate_slope", "The national slope");
        exhibits.push(table.with_caption(
            "ζ is the expected present value of a unit of slack. The slope is ζ times κ times the \
             periods that inflation spans.",
        ));
    }
    exhibits.extend(results.table("samples")?.map(|table| samples(by, &table)));
    Ok(exhibits)
}

fn aggregate_fit(by: &[String], time: &TimeAxis, table: Table) -> Exhibit {
    let table = time.for_charts(table);
    let plot = match table.get("actual") {
        Some(_) => {
            Rows::of(&table).plot(time.name(), ["fitted", "actual"]).facet(by).y_label("Inflation")
        }
        None => Rows::of(&table).plot(time.name(), "fitted").series(by).y_label("Fitted inflation"),
    };
    plot.x_label("").lines("aggregate_fit", "What the slope implies for the nation").with_caption(
        "The fit is expected inflation, less the national slope times national slack.",
    )
}

fn effects(spec: &Spec) -> String {
    match spec.model.effects {
        Effects::None => "a constant".to_owned(),
        Effects::Unit => format!("{} effects", spec.data.unit),
        Effects::Both => format!("{} and time effects", spec.data.unit),
    }
}

fn slopes(spec: &Spec, estimates: &Table) -> Exhibit {
    let label = |term: isard_tables::Value| match term.to_string().as_str() {
        "kappa" => "κ: present value of slack",
        "lambda" => "λ: present value of the relative price",
        _ => "ψ: lagged slack",
    };
    let mut table = estimates.clone();
    if let Some(terms) = estimates.get("term") {
        table.set("term", terms.values().map(label).collect::<Vec<_>>());
    }
    let (rows, model) = (Rows::of(&table), &spec.model);
    let regression = rows.clone().regression(&spec.data.by[..]);
    let regression = regression.footer(&rows, [("n", "Rows in the second stage")]);
    let jackknife =
        if model.uses_jackknife() { " Those of κ and λ are by the jackknife." } else { "" };
    let sample = model
        .sample
        .as_ref()
        .map(|sample| format!(" The second stage has the rows where {sample}."));
    let sample = sample.unwrap_or_default();
    regression.table("estimates", "The slope of the Phillips curve").with_caption(format!(
        "The outcome is minus inflation, with {}. Present values discount {} leads at β = {}; \
         their slopes are by two-sample two-stage least squares, and are per period. ψ is from an \
         IV regression of its own. The instrument is {} at lag {}. Errors are clustered by {}.{jackknife}{sample}",
        effects(spec),
        model.truncation,
        model.beta,
        spec.variables.instrument,
        model.lag,
        spec.data.unit,
    ))
}

fn scatters(spec: &Spec, bins: &Table) -> Vec<Exhibit> {
    let controls = match spec.variables.relative_price {
        Some(_) => " and the lagged relative price",
        None => "",
    };
    let caption = format!(
        "Means in bins with equal numbers of rows, and the line through them. Both axes are net of \
         {}{controls}.",
        effects(spec)
    );
    let scatter = |(x, x_label), (y, y_label), title| {
        let plot = Rows::of(bins).plot(x, y).facet(&spec.data.by[..]).fit();
        plot.x_label(x_label).y_label(y_label).scatter(y, title).with_caption(&caption)
    };
    let (slack, instrument) = (("slack", "Lagged slack"), ("instrument", "Lagged instrument"));
    let mut exhibits =
        vec![scatter(slack, ("inflation_by_slack", "Inflation"), "Inflation against slack")];
    if spec.variables.instrument != spec.variables.slack {
        exhibits.extend([
            scatter(
                instrument,
                ("slack_by_instrument", "Lagged slack"),
                "Slack against the instrument",
            ),
            scatter(
                instrument,
                ("inflation_by_instrument", "Inflation"),
                "Inflation against the instrument",
            ),
        ]);
    }
    exhibits
}

fn equations(by: &[String], table: &Table, name: &str, title: &str) -> Exhibit {
    let labels =
        [("instrument", "Instrument"), ("relative_price", "Relative price"), ("slack", "Slack")];
    let table = relabelled(relabelled(table.clone(), "term", &labels), "outcome", &labels);
    let rows = Rows::of(&table);
    rows.clone().regression((by, "outcome")).footer(&rows, [("n", "Rows")]).table(name, title)
}

fn leave_one_out(spec: &Spec, table: &Table, estimates: Option<&Table>) -> Exhibit {
    let unit = &spec.data.unit;
    let mut plot =
        Rows::of(table).plot(unit, "kappa").facet(&spec.data.by[..]).sorted().y_label("κ");
    let mut caption = format!("Each dot is the estimate without one {unit}.");
    let kappa = |estimates: &Table| estimates.get("estimate")?.as_numbers()?.first().copied();
    if let Some(kappa) = estimates.filter(|_| spec.data.by.is_empty()).and_then(kappa) {
        plot = plot.reference(kappa);
        caption.push_str(" The rule is the estimate with all of them.");
    }
    plot.dots("leave_one_out", &format!("κ, leaving out one {unit} at a time"))
        .with_caption(caption)
}

/// From the largest sample to the smallest.
fn samples(by: &[String], table: &Table) -> Exhibit {
    let mut ordered = Table::new();
    for (sample, label) in [
        ("panel", "The panel"),
        ("instrumented", "With lagged instruments"),
        ("second_stage", "Second stage: also with inflation"),
        ("first_stage", "First stage: also with the present values"),
        ("overlap", "In both stages"),
    ] {
        let mut rows = table.matching("sample", sample).unwrap_or_default();
        rows.set("sample", vec![label; rows.rows()]);
        ordered.append(&rows);
    }
    let rows = Rows::of(&ordered).columns(by).column_as("sample", "");
    rows.column_as("n", "Rows")
        .column_as("units", "Units")
        .table("samples", "The rows of each stage")
}
