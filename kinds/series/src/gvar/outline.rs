//! The tables of a `gvar` job, and their columns.

use isard_common::bands::BAND_COLUMNS;
use isard_common::seasonality;
use isard_engine::kind::{Columns, Outline};

use super::prepare::Prepared;
use super::spec::{Method, Spec};
use crate::var::forecast::Declaration;

pub(super) fn outline(spec: &Spec, prepared: &Prepared) -> Outline {
    let (Ok(impulse), Ok((lags, _))) = (spec.impulse(), spec.most_lags()) else {
        return Outline::default();
    };
    let (groups, units, variables) =
        (prepared.groups.len(), prepared.units.len(), spec.variables.len());
    let (responses, series) = (impulse.shocks() * impulse.per_shock(), groups * units * variables);
    let has_bands = spec.bootstrap.replicates > 0;
    let means = responses + impulse.national.len() * (impulse.horizon + 1);
    let nationals = spec.national.len() + spec.model.pooled.len() + variables;
    let terms = 1 + (lags + 1) * nationals + 2 * lags * variables;

    let by = || Columns::new().keys(&*spec.data.by);
    let shock = |keys: Columns| keys.codes(["shock"]).counts(["horizon"]);
    let of_unit = |keys: Columns| keys.keys([&spec.data.unit]).codes(["variable"]);
    let values = |keys: Columns| match keys.numbers(["estimate"]) {
        columns if has_bands => columns.numbers(BAND_COLUMNS).additions().numbers(["p_value"]),
        columns => columns,
    };
    let dependence = (by().codes(["variable"]).numbers(["mean_correlation", "cd", "alpha"]))
        .additions()
        .numbers(["alpha_se", "alpha_low", "alpha_high"]);
    let coefficients = of_unit(by()).codes(["term"]).numbers(["estimate", "std_error"]);
    let fit = (by().counts(["periods", "lags"]).numbers(["spectral_radius"]))
        .counts(["failed_replicates"])
        .additions()
        .numbers((spec.bootstrap.method == Method::BiasCorrected).then_some("bias_share"));
    let mut outline = Outline::default()
        .table("responses", groups * units * responses, values(of_unit(shock(by()))))
        .table("responses_by_group", groups * means, values(shock(by()).codes(["variable"])))
        .table("responses_by_unit", units * responses, values(of_unit(shock(Columns::new()))))
        .table("variance_shares", series, of_unit(by()).numbers(["national_share", "shock_share"]))
        .table("dependence", groups * variables, dependence)
        .table("coefficients", series * terms, coefficients)
        .table("fit", groups, fit);
    if let origins @ 1.. = spec.responses.units.len() {
        let columns = values(of_unit(by().codes(["shock", "origin"]).counts(["horizon"])));
        outline = outline.table("spillovers", groups * origins * units * responses, columns);
    }
    let forecasts = Declaration {
        keys: &spec.key_columns(),
        series: series + groups * spec.national.len(),
        horizon: spec.forecast.horizon,
        has_bands,
        has_conditions: spec.forecast.conditions.is_some(),
        origins: prepared.origins.as_ref().map(|origins| origins.len()),
    };
    let last = vec![("horizon", (impulse.horizon as f64).into())];
    let outline =
        spec.model.weights.declare(outline, &spec.data.by, &spec.data.unit, groups * units);
    forecasts
        .add_to(outline)
        .added_table(
            seasonality::TABLE,
            series,
            seasonality::columns(&spec.data.by, &spec.data.unit),
        )
        .headline_where("responses_by_group", "estimate", &["shock", "variable"], last)
}
