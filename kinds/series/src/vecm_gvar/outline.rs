//! The tables that one sweep point delivers.

use isard_common::seasonality;
use isard_engine::kind::Outline;
use isard_models::vecm_gvar::Outcome;
use isard_models::vecm_gvar::diagnostics::STABILITY_TESTS;

use super::prepare::{Member, Prepared};
use super::spec::Spec;
use super::{schemas, tabulate};
use crate::var::forecast::Declaration;

/// The tables of outcomes that a job asks for.
pub(super) fn outcomes(spec: &Spec) -> Vec<Outcome> {
    let (has_shocks, has_regions) =
        (!spec.responses.shocks.is_empty(), spec.responses.region.is_some());
    let wanted = [
        (Outcome::Persistence, true),
        (Outcome::Responses, has_shocks),
        (Outcome::RegionalResponses, has_shocks && has_regions),
        (Outcome::Decomposition, has_shocks),
        (Outcome::RegionalDecomposition, has_shocks && has_regions),
    ];
    wanted.into_iter().filter_map(|(outcome, is_wanted)| is_wanted.then_some(outcome)).collect()
}

pub(super) fn outline(spec: &Spec, prepared: &Prepared) -> Outline {
    let total = |count: fn(&Member) -> usize| prepared.groups.iter().map(count).sum::<usize>();
    let (series, units) =
        (total(|group| group.directory.series), total(|group| group.directory.dominant()));
    let values = total(|group| group.directory.series * group.directory.dates.len());
    let (keys, has_bands) = (spec.key_columns(), spec.bootstrap.replicates > 0);
    let (groups, variables) = (prepared.groups.len(), spec.series().count());
    let mut outline = Outline::default();
    for (schema, rows) in [
        (&schemas::FIT, groups),
        (&schemas::UNITS, units),
        (&schemas::SERIES, 2 * values),
        (&schemas::WEIGHTS, series * units / groups),
        (&schemas::DESCRIPTIVES, 3 * series),
        (&schemas::UNIT_ROOTS, 16 * series),
        (&schemas::LAG_ORDERS, 8 * series),
        (&schemas::RANK_TESTS, series),
        (&schemas::RELATIONS, series * variables),
        (&schemas::COEFFICIENTS, 2 * series * variables),
        (&schemas::ELASTICITIES, series),
        (&schemas::EQUATIONS, series),
        (&schemas::EXOGENEITY, units * variables),
        (&schemas::CORRELATIONS, series),
        (&schemas::STABILITY, series * STABILITY_TESTS.len()),
        (&schemas::EIGENVALUES, 2 * series),
        (&schemas::CYCLES, values),
    ] {
        outline = outline.table(schema.name, rows, schema.columns(&keys, false));
    }
    let (horizon, shocks) = (spec.responses.horizon, spec.responses.shocks.len());
    for outcome in outcomes(spec) {
        let rows = match outcome {
            Outcome::Responses | Outcome::Decomposition => shocks * series,
            Outcome::RegionalResponses | Outcome::RegionalDecomposition => shocks * series / 3,
            Outcome::Persistence => series / 2,
        };
        let schema = tabulate::schema(outcome);
        outline =
            outline.table(schema.name, rows * (horizon + 1), schema.columns(&keys, has_bands));
    }
    let forecasts = Declaration {
        keys: &keys,
        series,
        horizon: spec.forecast.horizon,
        has_bands: false,
        has_conditions: spec.forecast.conditions.is_some(),
        origins: spec.forecast.origins.map(|_| total(|group| group.origins.len()) / groups),
    };
    let outline = forecasts.add_to(outline).added_table(
        seasonality::TABLE,
        series,
        seasonality::columns(&keys.by, &keys.unit),
    );
    let outline = spec.model.weights.scheme.declare(outline, &keys.by, &keys.unit, units);
    match shocks > 0 && spec.responses.region.is_some() {
        true => {
            let last = vec![("horizon", (horizon as f64).into())];
            outline.headline_where(
                "responses_by_region",
                "estimate",
                &["shock", "region", "variable"],
                last,
            )
        }
        false => outline.headline("fit", "relations", &[]),
    }
}
