//! A global VAR for each group, with a bootstrap.

mod draws;
mod estimate;
mod example;
mod exhibits;
mod plan;
mod prepare;
mod spec;
mod tables;
#[cfg(test)]
mod tests;

use isard_tables::exhibit::Exhibit;
use prepare::Prepared;
use spec::Spec;

use isard_common::bands::BAND_COLUMNS;
use isard_engine::Fault;
use isard_engine::data::{Loader, Sources};
use isard_engine::kind::{Columns, Job, Kind, Outline, Results};
use isard_engine::step::{Planner, Slices, StepType};

pub(crate) struct Gvar;

impl Kind for Gvar {
    const NAME: &'static str = "gvar";
    const SUMMARY: &'static str =
        "How places respond to national and local shocks, by a global VAR for each product";
    const VERSION: u32 = 1;
    const STEPS: &'static [StepType] = &[
        StepType::of::<estimate::Estimate>(),
        StepType::of::<estimate::Analyse>(),
        StepType::of::<draws::Draw>(),
        StepType::of::<draws::Summarise>(),
        StepType::of::<tables::GroupTables>(),
        StepType::of::<tables::MeanTables>(),
    ];
    const LATE_KEYS: &'static [&'static str] =
        &["model.lags", "model.max_lags", "model.pooled", "responses", "bootstrap", "forecast"];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        [&spec.data.panel]
            .into_iter()
            .chain(&spec.data.places)
            .chain(spec.data.crosswalk_tables())
            .chain(spec.model.weights.source())
            .collect()
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        prepare::prepare(&job.spec, loader, slices)
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        plan::plan(job, prepared, planner)
    }

    fn outline(job: &Job<Spec>, prepared: &Prepared) -> Outline {
        let spec = &job.spec;
        let (groups, units, variables) =
            (prepared.groups.len(), prepared.units.len(), spec.variables.len());
        let Ok((request, (lags, _))) =
            spec.request().and_then(|request| Ok((request, spec.most_lags()?)))
        else {
            return Outline::default();
        };
        let (responses, series) =
            (2 * (request.horizon + 1) * request.of.len(), groups * units * variables);
        let (by, unit) = (|| Columns::new().keys(&*spec.data.by), [&spec.data.unit]);
        let bands = BAND_COLUMNS.into_iter().filter(|_| spec.bootstrap.replicates > 0);
        let values = |keys: Columns| keys.numbers(["estimate"]).numbers(bands.clone());
        let shock = |keys: Columns| keys.codes(["shock"]).counts(["horizon"]);
        let of_unit = |keys: Columns| keys.keys(unit).codes(["variable"]);
        let mut outline = Outline::default()
            .table("responses", groups * units * responses, values(of_unit(shock(by()))))
            .table(
                "responses_by_group",
                groups * responses,
                values(shock(by()).codes(["variable"])),
            )
            .table("responses_by_unit", units * responses, values(of_unit(shock(Columns::new()))))
            .table(
                "variance_shares",
                series,
                of_unit(by()).numbers(["national_share", "shock_share"]),
            )
            .table(
                "dependence",
                groups * variables,
                by().codes(["variable"]).numbers(["mean_correlation", "cd", "alpha"]),
            )
            .table(
                "coefficients",
                series * (2 + (3 * lags + 1) * variables),
                of_unit(by()).codes(["term"]).numbers(["estimate", "std_error"]),
            )
            .table(
                "fit",
                groups,
                by().counts(["periods", "lags"])
                    .numbers(["spectral_radius"])
                    .counts(["failed_replicates"]),
            );
        if request.forecast > 0 {
            let columns = values(of_unit(by()).dates(&spec.data.time));
            outline = outline.table("forecasts", series * request.forecast, columns);
        }
        let last = vec![("horizon", (request.horizon as f64).into())];
        outline.headline_where("responses_by_group", "estimate", &["shock", "variable"], last)
    }

    fn exhibits(
        job: &Job<Spec>,
        prepared: &Prepared,
        results: &Results,
    ) -> Result<Vec<Exhibit>, Fault> {
        exhibits::exhibits(job, prepared, results)
    }

    fn example() -> Vec<(&'static str, String)> {
        example::files()
    }
}
