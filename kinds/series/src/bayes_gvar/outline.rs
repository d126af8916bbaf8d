//! The tables that a sweep point delivers, with their columns.

use isard_common::chains::{diagnostics_columns, draws_columns, summary_columns};
use isard_common::seasonality;
use isard_engine::kind::{Columns, Outline};

use super::cells::Quantity;
use super::data::Prepared;
use super::plan::Plan;
use super::spec::Spec;
use crate::var::forecast::Declaration;

pub(super) fn outline(spec: &Spec, prepared: &Prepared, plan: &Plan) -> Outline {
    let (data, region, contents) = (&spec.data, spec.region_heading(), &plan.contents);
    let (shape, rows) = (&contents.shape, |quantity| contents.count(quantity));
    let horizons = || Columns::new().counts(["horizon"]);
    let by = |place: &str| summary_columns(horizons().keys([place]).codes(["variable"]));
    let series = || Columns::new().keys([&data.unit]).codes(["variable"]);
    let history =
        summary_columns(Columns::new().dates(&data.time).keys([region]).codes(["variable"]));
    let volatility = series().dates(&data.time).numbers(["estimate", "std_error"]);
    let parameters = summary_columns(Columns::new().codes(["block", "equation", "term"]));
    let fit = (Columns::new().counts(["periods", "series", "draws"]))
        .numbers(["mean_deviance", "effective_parameters", "dic"])
        .counts(["explosive_draws"])
        .additions()
        .numbers(["median_root"])
        .counts(["response_draws"]);
    let correlations =
        Columns::new().codes(["variable", "other"]).numbers(["model", "residual", "gap"]);
    let mut outline = Outline::default()
        .table(
            "responses",
            rows(Quantity::Responses),
            summary_columns(horizons().codes(["variable"])),
        )
        .table("responses_by_unit", rows(Quantity::ResponsesByUnit), by(&data.unit))
        .table("responses_by_region", rows(Quantity::ResponsesByRegion), by(region))
        .table("variance_shares", rows(Quantity::Shares), by(&data.unit))
        .table("variance_shares_by_region", rows(Quantity::SharesByRegion), by(region))
        .table("history", rows(Quantity::History), history)
        .table("volatility", shape.series() * shape.periods, volatility)
        .table("parameters", contents.estimated.len() + contents.fixed.len(), parameters)
        .table("diagnostics", contents.watched(), diagnostics_columns(&[], "quantity"))
        .table("fit", 1, fit)
        .added_table("error_correlations", rows(Quantity::Correlations) / 3, correlations)
        .added_table(seasonality::TABLE, shape.series(), seasonality::columns(&[], &data.unit))
        .headline("fit", "dic", &[]);
    if spec.model.standardise {
        outline = outline.table("scales", shape.series(), series().numbers(["centre", "scale"]));
    }
    if spec.sampler.pilots {
        let columns = Columns::new().counts(["chain"]).codes(["start"]).numbers(["mean_deviance"]);
        outline = outline.table("pilots", plan.schedule.chains * plan.starts.len(), columns);
    }
    if spec.sampler.export {
        let draws = contents.watched() * spec.sampler.draws();
        outline = outline.parquet_table("draws", draws, draws_columns(&[], "quantity"));
    }
    let observables = shape.observables().count();
    if let scored @ 1.. = spec.forecast.scored_steps() {
        let columns =
            series().dates(&data.time).counts(["horizon"]).numbers(["actual", "log_score"]);
        outline = outline.table("scores", scored * observables, columns);
    }
    let forecasts = Declaration {
        keys: &spec.key_columns(),
        series: observables,
        horizon: spec.forecast.steps(),
        has_bands: true,
        has_conditions: prepared.scenario.is_some(),
        origins: prepared.origins.as_ref().map(Vec::len),
    };
    spec.model.weights.declare(
        forecasts.add_to(outline),
        &[],
        &data.unit,
        prepared.labels.units.len(),
    )
}
