//! The cointegrated global VAR of the GVAR Toolbox, for each group.
//!
//! `prepare` merges units and numbers their series in a `directory`. For each sweep point,
//! `settings` and `request` turn the job's names into those numbers, and `plan` adds the steps.

mod diagnose;
mod directory;
mod draws;
mod estimate;
mod example;
mod exhibits;
mod forecast;
mod outline;
mod panel;
mod plan;
mod prepare;
mod records;
mod request;
mod schemas;
mod settings;
mod spec;
mod tabulate;
#[cfg(test)]
mod tests;
mod units;
mod weights;

use isard_common::neighbours::ListNeighbours;
use isard_engine::Fault;
use isard_engine::data::{Loader, Sources};
use isard_engine::kind::{Job, Kind, Outline, Results};
use isard_engine::step::{Planner, Slices, StepType};
use isard_tables::exhibit::Exhibit;

use prepare::Prepared;
use spec::Spec;

pub(crate) struct VecmGvar;

impl Kind for VecmGvar {
    const NAME: &'static str = "vecm-gvar";
    const SUMMARY: &'static str =
        "How shocks spread between economies, by the GVAR Toolbox's cointegrated global VAR";
    const VERSION: u32 = 3;
    const STEPS: &'static [StepType] = &[
        StepType::of::<estimate::Estimate>(),
        StepType::of::<forecast::FromOrigin>(),
        StepType::of::<estimate::Analyse>(),
        StepType::of::<diagnose::Diagnose>(),
        StepType::of::<forecast::Project>(),
        StepType::of::<draws::Draw>(),
        StepType::of::<draws::Summarise>(),
        StepType::of::<draws::Calibrate>(),
        StepType::of::<tabulate::Tabulate>(),
        StepType::of::<ListNeighbours>(),
    ];
    const LATE_KEYS: &'static [&'static str] = &[
        "model.foreign",
        "model.lags",
        "model.max_lags",
        "model.case",
        "model.rank",
        "tests",
        "responses.shocks",
        "responses.of",
        "responses.horizon",
        "responses.cumulative",
        "responses.identification",
        "responses.order",
        "responses.covariance",
        "responses.linked",
        "responses.shrinkage",
        "bootstrap",
        "forecast.horizon",
        "forecast.floors",
        "cycles",
    ];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        [&spec.data.panel]
            .into_iter()
            .chain(&spec.data.places)
            .chain(spec.data.crosswalk_tables())
            .chain(spec.model.weightings().filter_map(|(_, weighting)| weighting.scheme.source()))
            .chain(spec.forecast.conditions.iter().filter_map(|conditions| conditions.source()))
            .collect()
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        prepare::prepare(job, loader, slices)
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        prepared.groups.iter().try_for_each(|member| plan::plan(job, prepared, member, planner))
    }

    fn outline(job: &Job<Spec>, prepared: &Prepared) -> Outline {
        outline::outline(&job.spec, prepared)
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
