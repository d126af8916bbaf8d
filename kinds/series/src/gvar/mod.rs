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

use isard_engine::Fault;
use isard_engine::data::{Loader, Sources};
use isard_engine::kind::{Job, Kind, Outline, Results};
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
        let values = if spec.bootstrap.replicates > 0 { 5 } else { 1 };
        let mut outline = Outline::default()
            .table("responses", groups * units * responses, 5 + values)
            .table("responses_by_group", groups * responses, 4 + values)
            .table("responses_by_unit", units * responses, 4 + values)
            .table("variance_shares", series, 5)
            .table("dependence", groups * variables, 5)
            .table("coefficients", series * (2 + (3 * lags + 1) * variables), 6)
            .table("fit", groups, 5);
        if request.forecast > 0 {
            outline = outline.table("forecasts", series * request.forecast, 4 + values);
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
