//! `kind = "bayes-gvar"`: a hierarchical global VAR with factor stochastic volatility.
//!
//! Chains `sample` side by side, each from the best of its `pilot`s if it has any. Each run of their
//! draws is then `follow`ed through the stacked VAR, to a shock's effects and to forecasts, and each
//! range of the resulting cells is `summarise`d over all runs. So a new question samples nothing.

mod cells;
mod chain;
mod data;
mod example;
mod exhibits;
mod follow;
mod forecast;
mod outline;
mod plan;
mod prepare;
mod question;
mod spec;
mod specification;
mod tabulate;
#[cfg(test)]
mod tests;
mod totals;
mod warnings;

use isard_common::{chains, neighbours};
use isard_engine::Fault;
use isard_engine::data::{BoundarySource, Loader, Sources};
use isard_engine::kind::{Job, Kind, Outline, Results};
use isard_engine::step::{Planner, Slices, StepType};
use isard_tables::exhibit::Exhibit;

use self::data::Prepared;
use self::plan::Plan;
use self::spec::Spec;

pub(crate) struct BayesGvar;

impl Kind for BayesGvar {
    const NAME: &'static str = "bayes-gvar";
    const SUMMARY: &'static str =
        "A hierarchical Bayesian global VAR with factor stochastic volatility";
    const VERSION: u32 = 3;
    const STEPS: &'static [StepType] = &[
        StepType::of::<chain::Pilot>(),
        StepType::of::<chain::Sample>(),
        StepType::of::<chains::Replay<chain::Sample>>(),
        StepType::of::<follow::Follow>(),
        StepType::of::<forecast::Predict>(),
        StepType::of::<forecast::Score>(),
        StepType::of::<totals::Total>(),
        StepType::of::<totals::DevianceAtMeans>(),
        StepType::of::<chains::Summarise<f64, ()>>(),
        StepType::of::<chains::Export<f64, ()>>(),
        StepType::of::<tabulate::Tabulate>(),
        StepType::of::<neighbours::ListNeighbours>(),
    ];
    const LATE_KEYS: &'static [&'static str] = &[
        "model.factors",
        "model.max_root",
        "priors",
        "sampler",
        "responses.shock",
        "responses.order",
        "responses.signs",
        "responses.impact",
        "responses.covariance",
        "responses.of",
        "responses.horizon",
        "responses.cumulative",
        "forecast.horizon",
    ];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        let data = &spec.data;
        [&data.panel, &data.national]
            .into_iter()
            .chain(&data.places)
            .chain(data.crosswalk_tables())
            .chain(spec.model.weights.source())
            .chain(spec.forecast.conditions.iter().filter_map(|given| given.source()))
            .collect()
    }

    fn boundaries(Spec { data, model, .. }: &Spec) -> Option<(&BoundarySource, &str)> {
        Some((data.boundaries.as_ref().or(model.weights.boundaries())?, &data.unit))
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        prepare::prepare(job, loader, slices)
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        Plan::new(job, prepared).map(|plan| plan.add_to(planner))
    }

    fn outline(job: &Job<Spec>, prepared: &Prepared) -> Outline {
        let outline = |plan| outline::outline(&job.spec, prepared, &plan);
        Plan::new(job, prepared).map(outline).unwrap_or_default()
    }

    fn exhibits(
        job: &Job<Spec>,
        prepared: &Prepared,
        results: &Results,
    ) -> Result<Vec<Exhibit>, Fault> {
        exhibits::all(job, prepared, results)
    }

    fn example() -> Vec<(&'static str, String)> {
        example::files()
    }
}
