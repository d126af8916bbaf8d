//! A global VAR for each group, with a bootstrap.

mod analyse;
mod cells;
mod draws;
mod estimate;
mod example;
mod exhibits;
mod means;
mod outline;
mod places;
mod plan;
mod prepare;
mod questions;
mod responses;
mod series;
mod spec;
mod tables;
#[cfg(test)]
mod tests;

use isard_tables::exhibit::Exhibit;
use prepare::Prepared;
use spec::Spec;

use isard_common::neighbours::ListNeighbours;
use isard_engine::Fault;
use isard_engine::data::{BoundarySource, Loader, Sources};
use isard_engine::kind::{Job, Kind, Outline, Results};
use isard_engine::step::{Planner, Slices, StepType};

pub(crate) struct Gvar;

impl Kind for Gvar {
    const NAME: &'static str = "gvar";
    const SUMMARY: &'static str =
        "How places respond to national and local shocks, by a global VAR for each product";
    const VERSION: u32 = 4;
    const STEPS: &'static [StepType] = &[
        StepType::of::<estimate::Estimate>(),
        StepType::of::<estimate::Correct>(),
        StepType::of::<estimate::ForecastFromOrigin>(),
        StepType::of::<analyse::Analyse>(),
        StepType::of::<draws::Draw>(),
        StepType::of::<draws::Summarise>(),
        StepType::of::<tables::GroupTables>(),
        StepType::of::<means::MeanTables>(),
        StepType::of::<ListNeighbours>(),
    ];
    const LATE_KEYS: &'static [&'static str] = &[
        "model.lags",
        "model.max_lags",
        "model.pooled",
        "responses.shock",
        "responses.of",
        "responses.horizon",
        "responses.cumulative",
        "responses.units",
        "bootstrap",
        "forecast.horizon",
    ];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        [&spec.data.panel]
            .into_iter()
            .chain(&spec.data.national)
            .chain(&spec.data.places)
            .chain(spec.forecast.conditions.as_ref().and_then(|given| given.source()))
            .chain(spec.data.crosswalk_tables())
            .chain(spec.model.weights.source())
            .collect()
    }

    fn boundaries(Spec { data, model, .. }: &Spec) -> Option<(&BoundarySource, &str)> {
        Some((data.boundaries.as_ref().or(model.weights.boundaries())?, &data.unit))
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        prepare::prepare(&job.spec, loader, slices)
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        plan::plan(job, prepared, planner)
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
